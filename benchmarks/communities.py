"""`CommunityModel` against Leiden, Louvain, spectral clustering, NMF and Mixed-SCORE."""

from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_mutual_info_score as ami
from sklearn.preprocessing import MultiLabelBinarizer

from benchmarks import graph_peers as peers
from benchmarks import harness
from benchmarks.harness import print_header, print_row, timed
from tfjd.applications import CommunityModel
from tfjd.arrays import Array, Flags
from tfjd.datasets import read_graph
from tfjd.datasets.planted import planted_graph

DISJOINT = "polblogs football dolphins email_eu_core cora pubmed lastfm_asia facebook_pages"
OVERLAPPING = "facebook_ego_348 facebook_ego_414 facebook_ego_1684 blogcatalog"
METHODS = {
    "tfjd": lambda graph, k: CommunityModel(k).fit_predict(graph),
    "moments alone": lambda graph, k: CommunityModel(k, refine=False).fit_predict(graph),
    "regularised spectral": peers.regularised_spectral,
    "scikit-learn spectral": peers.spectral,
    "tfjd, k not given": lambda graph, _: CommunityModel().fit_predict(graph),
    "Leiden": lambda graph, _: peers.leiden(peers.as_igraph(graph)),
    "Louvain": peers.louvain,
}


def load(data: Path, name: str, whole: bool = False) -> tuple[csr_array, Flags]:
    """Return a graph, or its largest component, and which classes each node has."""
    graph = read_graph(next((data / "graphs" / name).glob("edges*")))
    lines = (data / "graphs" / name / "labels.txt").read_text().splitlines()
    classes = {node: labels for node, *labels in map(str.split, lines)}
    parts = connected_components(graph.adjacency)[1]
    kept = np.flatnonzero(whole | (parts == np.bincount(parts).argmax()))
    truth = MultiLabelBinarizer().fit_transform([classes.get(graph.nodes[n], []) for n in kept])
    return with_small_indices(graph.adjacency[kept][:, kept]), truth > 0


def with_small_indices(matrix: csr_array) -> csr_array:
    indices = (array.astype(np.int32) for array in (matrix.indices, matrix.indptr))
    return csr_array((matrix.data.astype(float), *indices), shape=matrix.shape)


def disjoint(data: Path | None) -> None:
    if not data:
        return
    print_header("AMI (ms)", *METHODS)
    scores = []
    for name in DISJOINT.split():
        graph, truth = load(data, name)
        fits = [timed(partial(method, graph, truth.shape[1])) for method in METHODS.values()]
        scores.append([ami(truth.argmax(axis=1), labels) for _, labels in fits])
        print_row(
            name, *(f"{a:.3f} ({1e3 * s:,.0f})" for a, (s, _) in zip(scores[-1], fits, strict=True))
        )
    print_row("mean", *(f"{score:.3f}" for score in np.mean(scores, axis=0)))


def best_match_f1(truth: Flags, found: Flags) -> float:
    """Match each set with its best in the other family, and average the two directions."""
    found = found[:, found.any(axis=0)]
    f1 = 2 * (truth.T @ found.astype(float)) / (truth.sum(axis=0)[:, None] + found.sum(axis=0))
    return float(f1.max(axis=0).mean() + f1.max(axis=1).mean()) / 2


def overlapping(data: Path | None) -> None:
    """Under NMF, as under ours, a third of a node's largest share makes it a member."""
    if not data:
        return
    print_header("best-match F1", "tfjd", "NMF", "tfjd, k not given", "Leiden")
    scores = []
    for name in OVERLAPPING.split():
        graph, truth = load(data, name, whole=True)
        shares, labels = peers.nmf(graph, truth.shape[1]), peers.leiden(peers.as_igraph(graph))
        found = [
            CommunityModel(truth.shape[1]).fit(graph).overlaps_,
            shares >= shares.max(axis=1, keepdims=True) / 3,
            CommunityModel().fit(graph).overlaps_,
            labels[:, None] == np.unique(labels),
        ]
        scores.append([best_match_f1(truth, sets) for sets in found])
        print_row(name, *(f"{score:.3f}" for score in scores[-1]))
    print_row("mean", *(f"{score:.3f}" for score in np.mean(scores, axis=0)))


def membership_error(truth: Array, found: Array) -> float:
    distances = cdist(truth.T, found.T, "cityblock") / len(truth) / 2
    return float(distances[linear_sum_assignment(distances)].sum())


def mixed() -> None:
    print_header("nodes", "mean degree", "tfjd", "moments alone", "NMF", "Mixed-SCORE")
    for n, degree in [(1000, 30), (4000, 120), (16_000, 480)]:
        truth = np.random.default_rng(0).dirichlet(np.full(4, 0.2), n)
        graph = planted_graph(truth, 0.9 * np.eye(4) + 0.1, degree, uneven=True)
        ours = (
            CommunityModel(4, refine=refine).fit(graph).memberships_ for refine in (True, False)
        )
        found = *ours, peers.nmf(graph, 4), peers.mixed_score(graph, 4)
        print_row(f"{n:,}", degree, *(membership_error(truth, shares) for shares in found))


def lfr() -> None:
    """Plot AMI on LFR graphs against the share of each node's edges that leave its community."""
    names = ["tfjd", "moments alone", "regularised spectral", "tfjd, k not given", "Leiden"]
    options = {"average_degree": 20, "max_degree": 100, "min_community": 100, "max_community": 400}
    print_header("share of edges between communities", *names)
    rows = []
    for mu in np.arange(0.05, 0.7, 0.075):
        graph = nx.LFR_benchmark_graph(3000, 2.5, 1.5, mu, **options, seed=1)
        graph.remove_edges_from(nx.selfloop_edges(graph))
        truth = np.array([min(graph.nodes[node]["community"]) for node in graph])
        adjacency = with_small_indices(nx.to_scipy_sparse_array(graph))
        mixing = float(np.mean(np.not_equal(*truth[np.array(adjacency.nonzero())])))
        rows.append([mixing, *(ami(truth, METHODS[n](adjacency, len(set(truth)))) for n in names)])
        print_row(*(f"{value:.3f}" for value in rows[-1]))
    ax = Figure((6.5, 3.6), layout="constrained").subplots()
    ax.plot(np.array(rows)[:, 0], np.array(rows)[:, 1:], "o-", ms=3, label=names)
    ax.set(xlabel="share of edges between communities", ylabel="AMI")
    ax.legend(frameon=False)
    harness.save_figure(ax.figure, "lfr")


def scale(data: Path | None) -> None:
    """Leiden gets igraph's default of two iterations, and building its graph is not timed."""
    print_header(
        "graph", "k", "s", "peak GB", "AMI", "modularity", "Leiden s", "its AMI", "its modularity"
    )
    cases = []
    for n in (100_000, 1_000_000):
        truth = np.arange(n) % 10
        cases.append(
            (
                f"planted, {n:,} nodes",
                planted_graph(np.eye(10)[truth], 20 * np.eye(10) + 1, 20),
                10,
                truth,
            )
        )
    if data:
        cases.append(
            ("com_dblp", read_graph(data / "graphs/com_dblp/edges.txt.gz").adjacency, 100, None)
        )
    for name, graph, k, truth in cases:
        seconds, labels = timed(call := partial(CommunityModel(k).fit_predict, graph))
        peak, peer_graph = harness.peak_bytes(call) / 1e9, peers.as_igraph(graph)
        theirs, their_labels = timed(partial(peers.leiden, peer_graph, 2))
        scores = [
            (
                "–" if truth is None else f"{ami(truth, found):.3f}",
                peer_graph.modularity(found.tolist()),
            )
            for found in (labels, their_labels)
        ]
        print_row(name, k, seconds, peak, *scores[0], theirs, *scores[1])


if __name__ == "__main__":
    harness.main(
        __doc__, ["igraph", "networkx", "scikit-learn"], disjoint, overlapping, mixed, lfr, scale
    )
