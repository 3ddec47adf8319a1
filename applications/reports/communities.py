"""What is shown of a graph's communities."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from tfjd.applications.communities.memberships import Memberships
from tfjd.applications.communities.model import CommunityModel
from tfjd.applications.reports import community_charts
from tfjd.applications.reports.gexf import write_gexf
from tfjd.applications.reports.result import Result, Section, Sheet, matrix_sheet
from tfjd.arrays import Array, Indices
from tfjd.datasets.graphs import Graph

N_LEADING = 6
N_BRIDGES = 15
N_LISTED = 50
# Without -k, tables have columns for as many communities as fit in these cells, or this many.
MOST_CELLS, LEAST_COLUMNS = 5e7, 128
# Past this many cells, memberships are written to four decimals, and most are then zero.
EXACT_CELLS = 1e6
BLOCK_CELLS = 2**20


def communities_result(model: CommunityModel, graph: Graph, overlap: bool, source: str) -> Result:
    k, nodes, labels = model.n_communities_, graph.nodes, model.labels_
    degrees = graph.adjacency.sum(axis=1) + graph.directed * graph.adjacency.sum(axis=0)
    memberships, members = model._memberships(), model._members(overlap)
    weights = degrees * memberships.in_own(labels)
    confidence = np.bincount(labels, model.confidence_) / np.bincount(labels)
    rows = []
    for c, own in enumerate(members):
        leading = own[np.lexsort((-weights[own], labels[own] != c))[:N_LEADING]]
        rows.append([c, len(own), float(confidence[c]), ", ".join(nodes[n] for n in leading)])
    summary = Sheet(["community", "nodes", "confidence", "leading nodes"], rows)
    width = k
    if model.n_communities == "auto":
        width = min(k, max(LEAST_COLUMNS, int(MOST_CELLS / len(nodes))))
    levels = Sheet(
        ["level", "communities", "largest", "reported"],
        [
            [
                number,
                int(level.max()) + 1,
                int((level == 0).sum()),
                "yes" * bool(level.max() + 1 == k),
            ]
            for number, level in enumerate(model.hierarchy_)
        ],
    )
    layers = _layers(model, graph)

    def tables() -> dict[str, Sheet]:
        shares = _membership_rows(memberships, width)
        by_node = zip(nodes, labels.tolist(), model.confidence_.tolist(), shares, strict=True)
        listed = ([nodes[node], c] for c, own in enumerate(members) for node in own)
        connectivity = model._connectivity(width)
        return {
            "communities": summary,
            "nodes": Sheet(
                ["node", "community", "confidence", *(f"membership {c}" for c in range(width))],
                ([*first, *rest] for *first, rest in by_node),
            ),
            "hierarchy": matrix_sheet("node", nodes, "level", np.transpose(model.hierarchy_)),
            **_connectivity_sheets(connectivity, model.layers_),
            **({"members": Sheet(["node", "community"], listed)} if overlap else {}),
            **({"layers": layers} if graph.layers else {}),
        }

    def sections() -> list[Section]:
        told = "Information is what one edge tells about the communities, in nats."
        return [
            community_charts.drawing(model, graph, [str(row[3]) for row in rows]),
            Section(
                "Communities",
                "Confidence is the mean probability that a member belongs."
                + f" These are the {N_LISTED} largest." * (k > N_LISTED),
                sheet=Sheet(summary.header, rows[:N_LISTED]),
            ),
            Section(
                "Levels",
                "Each level divides the one before it."
                + " Click a box to open it." * (len(model.hierarchy_) > 1),
                community_charts.hierarchy(model) if len(model.hierarchy_) > 1 else None,
                levels,
            ),
            *([Section("Layers", told, sheet=layers)] if graph.layers else []),
            community_charts.connectivity(model),
            Section(
                "Bridging nodes",
                "The nodes with the most links in a second community.",
                sheet=_bridges(model, memberships, degrees),
            ),
        ]

    json = {
        "n_nodes": len(nodes),
        "n_edges": graph.n_edges,
        "communities": [[nodes[node] for node in own.tolist()] for own in members],
        "modularity": model.modularity_,
        "hierarchy": [_named(level, nodes) for level in model.hierarchy_],
        **({"layers": {name: told for name, _, told in layers.rows}} if graph.layers else {}),
    }
    facts = _facts(model, graph)
    marks = {"community": labels, "confidence": model.confidence_}
    marks |= {f"level {number}": level for number, level in enumerate(model.hierarchy_)}
    gephi = {"graph.gexf": partial(write_gexf, graph=graph, attributes=marks)}
    return Result(f"Communities of {source}", facts, summary, json, tables, sections, model, gephi)


def _facts(model: CommunityModel, graph: Graph) -> str:
    k, kind = model.n_communities_, "directed edges" if graph.directed else "edges"
    facts = f"{k:,} communit{'y' if k == 1 else 'ies'} in {len(graph.nodes):,} nodes"
    facts += f" and {graph.n_edges:,} {kind}" + f" of {len(graph.layers)} layers" * bool(
        graph.layers
    )
    facts += f"; modularity {round(model.modularity_, 3) + 0.0:.3f}"
    if n_apart := int((~model.placed_).sum()):
        facts += f"; {n_apart:,} nodes of small components were put in the largest"
    return facts


def _named(labels: Indices, nodes: list[str]) -> list[list[str]]:
    members: list[list[str]] = [[] for _ in range(labels.max() + 1)]
    for node, label in zip(nodes, labels.tolist(), strict=True):
        members[label].append(node)
    return members


def _layers(model: CommunityModel, graph: Graph) -> Sheet:
    counts = [Graph(graph.nodes, layer, graph.directed).n_edges for layer in graph.layers.values()]
    rows = zip(graph.layers, counts, model.layer_information_.tolist(), strict=False)
    return Sheet(["layer", "edges", "information"], list(rows))


def _connectivity_sheets(by_layer: Array, names: list[Any]) -> dict[str, Sheet]:
    numbers = range(by_layer.shape[1])
    total = matrix_sheet("from", numbers, "to", by_layer.sum(axis=0))
    rows = (
        [name, *row]
        for name, matrix in zip(names, by_layer, strict=True)
        for row in matrix_sheet("from", numbers, "to", matrix).rows
    )
    each = {"layer-connectivity": Sheet(["layer", *total.header], rows)}
    return {"connectivity": total, **(each if len(names) > 1 else {})}


def _membership_rows(memberships: Memberships, width: int) -> Iterator[list[float]]:
    n, step = len(memberships.rest), max(1, BLOCK_CELLS // len(memberships.prior))
    for start in range(0, n, step):
        block = memberships.dense(slice(start, start + step))[:, :width]
        yield from (block.round(4) if n * width > EXACT_CELLS else block).tolist()


def _bridges(model: CommunityModel, memberships: Memberships, degrees: Array) -> Sheet:
    second, shares = memberships.second(model.labels_)
    rows = [
        [model.nodes_[n], int(model.labels_[n]), int(second[n]), float(shares[n])]
        for n in np.argsort(-shares * degrees, kind="stable")[:N_BRIDGES]
        if shares[n] > 0.1
    ]
    return Sheet(["node", "community", "second community", "membership there"], rows)
