"""What is shown of a graph's communities."""

from functools import partial

import numpy as np

from tfjd.applications.communities.model import CommunityModel
from tfjd.applications.reports.result import Picture, Result, Section, Sheet, matrix_sheet
from tfjd.arrays import Array
from tfjd.datasets.graphs import Graph

N_LEADING = 6
N_BRIDGES = 15


def communities_result(model: CommunityModel, graph: Graph, overlap: bool, source: str) -> Result:
    k, nodes = model.n_communities_, graph.nodes
    degrees = graph.adjacency.sum(axis=1) + graph.directed * graph.adjacency.sum(axis=0)
    belongs = model.overlaps_ if overlap else model.labels_[:, None] == np.arange(k)
    members = [np.flatnonzero(column) for column in belongs.T]
    rows = []
    for c, own in enumerate(members):
        leading = own[np.argsort(-degrees[own] * model.memberships_[own, c], kind="stable")]
        names = ", ".join(nodes[node] for node in leading[:N_LEADING])
        rows.append([c, len(own), float(model.confidence_[model.labels_ == c].mean()), names])
    summary = Sheet(["community", "nodes", "confidence", "leading nodes"], rows)

    def tables() -> dict[str, Sheet]:
        header, shares = matrix_sheet("node", nodes, "membership", model.memberships_)
        extras = zip(model.labels_.tolist(), model.confidence_.tolist(), shares, strict=True)
        listed = (
            [node, c] for c, own in enumerate(members) for node in map(nodes.__getitem__, own)
        )
        return {
            "communities": summary,
            "nodes": Sheet(
                ["node", "community", "confidence", *header[1:]],
                ([node, label, confidence, *row] for label, confidence, (node, *row) in extras),
            ),
            "connectivity": matrix_sheet("from", range(k), "to", model.connectivity_),
            **({"members": Sheet(["node", "community"], listed)} if overlap else {}),
        }

    def sections() -> list[Section]:
        from tfjd.applications import plots

        drawing = "Colour is the community, and size the number of links."
        if len(nodes) > plots.MOST_NODES:
            drawing = "Each disc is a community, sized by its nodes. Lines show the heaviest links."
        return [
            Section(
                "The graph", drawing, Picture(partial(plots.plot_communities, model, graph), (9, 6))
            ),
            Section(
                "Communities",
                "Confidence is the mean probability that a member belongs.",
                sheet=summary,
            ),
            Section(
                "Links between communities",
                "A dark diagonal means communities that keep to themselves.",
                Picture(partial(plots.plot_connectivity, model), (5.5, 4.2)),
            ),
            Section(
                "Bridging nodes",
                "The nodes with the most links in a second community.",
                sheet=_bridges(model, degrees),
            ),
        ]

    kind = "directed edges" if graph.directed else "edges"
    facts = f"{k} communities in {len(nodes):,} nodes and {graph.n_edges:,} {kind}"
    if n_apart := int((~model.profiles_.any(axis=1)).sum()):
        facts += f"; {n_apart:,} nodes of small components were put in the largest"
    communities = [[nodes[node] for node in own] for own in members]
    json = {"n_nodes": len(nodes), "n_edges": graph.n_edges, "communities": communities}
    return Result(f"Communities of {source}", facts, summary, json, tables, sections, model)


def _bridges(model: CommunityModel, degrees: Array) -> Sheet:
    others = np.where(
        model.labels_[:, None] == np.arange(model.n_communities_), 0, model.memberships_
    )
    links = others.max(axis=1) * degrees * (model.confidence_ > 0)
    rows = [
        [model.nodes_[n], int(model.labels_[n]), int(others[n].argmax()), float(others[n].max())]
        for n in np.argsort(-links, kind="stable")[:N_BRIDGES]
        if others[n].max() > 0.1
    ]
    return Sheet(["node", "community", "second community", "membership there"], rows)
