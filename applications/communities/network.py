"""A user's graph, checked and reduced to its nodes and a sparse matrix of edge weights."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from tfjd.arrays import Array, Flags
from tfjd.boundary import checks
from tfjd.datasets.graphs import Graph
from tfjd.linalg.sparse_rows import SparseRows

# A component is small if it has under this share of the nodes of a typical community.
SMALL = 0.25


@dataclass(frozen=True)
class Network:
    """`weights[i, j]` is the edge from i to j. A bipartite graph's edges all run one way."""

    weights: csr_array
    directed: bool
    bipartite: bool = False

    def __len__(self) -> int:
        return self.weights.shape[0]

    @cached_property
    def outgoing(self) -> SparseRows:
        return SparseRows(self.weights)

    @cached_property
    def incoming(self) -> SparseRows:
        return SparseRows(self.weights.T.tocsr()) if self.directed else self.outgoing

    @cached_property
    def undirected(self) -> "Network":
        return Network(self.weights + self.weights.T, False) if self.directed else self

    def unweighted(self) -> "Network":
        return Network((self.weights > 0).astype(np.float32), self.directed, self.bipartite)

    def main_part(self, n_communities: int) -> Flags:
        """Flag the nodes of the components that are large enough to hold a community."""
        # On a symmetric matrix the strong components are the same, and need no transpose.
        labels = connected_components(self.undirected.weights, connection="strong")[1]
        sizes = np.bincount(labels)
        choices = (
            sizes[labels] > size for size in (max(1, SMALL * sizes.max() / n_communities), 1, 0)
        )
        return next(kept for kept in choices if kept.sum() >= n_communities)

    def within(self, kept: Flags) -> "Network":
        weights = self.weights if kept.all() else self.weights[kept][:, kept]
        return Network(weights, self.directed, self.bipartite)


def checked_network(graph: Any, weight: str | None) -> tuple[list[Hashable], Network, float]:
    """Return the nodes, the graph without self-loops, and the unit that its weights are in."""
    if hasattr(graph, "is_directed") and hasattr(graph, "adj"):
        nodes, weights, sides = _from_networkx(graph, weight)
        directed = graph.is_directed()
    else:
        is_read = isinstance(graph, Graph)
        nodes, weights, sides = _from_matrix(graph.adjacency if is_read else graph)
        nodes = list(graph.nodes) if is_read else nodes
        directed = sides is None and not _is_symmetric(weights)
    if weights.nnz and weights.data.min() < 0:
        entries = weights.tocoo()
        ends = [nodes[side[entries.data.argmin()]] for side in entries.coords]
        raise ValueError(f"The edge {ends[0]!r}–{ends[1]!r} has a negative weight; none may have.")
    if weights.diagonal().any():
        weights = weights - csr_array(diags_array(weights.diagonal()))
    weights.eliminate_zeros()
    if not weights.nnz:
        raise ValueError("The graph has no edges with a positive weight between different nodes.")
    # In this unit a weight's variance equals its mean, as a count's does.
    relative = weights.data / weights.data.max() if weight else np.ones(weights.nnz)
    unit = relative @ relative / relative.sum()
    arrays = (
        (relative / unit).astype(np.float32),
        *(a.astype(np.int32) for a in (weights.indices, weights.indptr)),
    )
    scaled = csr_array(arrays, shape=weights.shape)
    if sides is not None:
        scaled = csr_array(scaled.multiply(sides[:, None]))
        scaled.eliminate_zeros()
    network = Network(scaled, directed or sides is not None, sides is not None)
    return nodes, network, float(unit * weights.data.max()) if weight else 1.0


def _from_networkx(
    graph: Any, weight: str | None
) -> tuple[list[Hashable], csr_array, Flags | None]:
    nodes = list(graph)
    index = {node: number for number, node in enumerate(nodes)}
    edges = list(graph.edges(data=weight or object(), default=1))
    ends = np.array([(index[u], index[v]) for u, v, _ in edges], np.int64).reshape(-1, 2).T
    values = np.array([edge_weight(*edge) for edge in edges])
    weights = csr_array((values, tuple(ends)), shape=(len(nodes), len(nodes)))
    if graph.is_directed():
        return nodes, weights, None
    marks = [mark for _, mark in graph.nodes(data="bipartite")]
    sides = np.array([mark == marks[0] for mark in marks], bool)
    is_bipartite = None not in marks and (sides[ends[0]] != sides[ends[1]]).all()
    return nodes, weights + weights.T, sides if is_bipartite else None


def edge_weight(u: Hashable, v: Hashable, value: Any) -> float:
    try:
        if 0 <= (number := float(value)) < np.inf:
            return number
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"The edge {u!r}–{v!r} has weight {value!r}, but weights must be numbers, and not "
        "negative, NaN or infinite. Pass weight=None to ignore them."
    )


def _from_matrix(matrix: Any) -> tuple[list[Hashable], csr_array, Flags | None]:
    weights = csr_array(checks.sample_matrix(matrix, "The adjacency matrix"), copy=True)
    weights.sum_duplicates()
    n_rows, n_columns = weights.shape
    rows = list(matrix.index) if hasattr(matrix, "columns") else list(range(n_rows))
    if n_rows == n_columns:
        return rows, weights, None
    columns = list(getattr(matrix, "columns", range(n_rows, n_rows + n_columns)))
    if not set(rows).isdisjoint(columns):
        rows, columns = list(range(n_rows)), list(range(n_rows, n_rows + n_columns))
    entries, size = weights.tocoo(), n_rows + n_columns
    square = coo_array((entries.data, (entries.row, entries.col + n_rows)), shape=(size, size))
    return rows + columns, square.tocsr(), np.arange(size) < n_rows


def _is_symmetric(weights: csr_array) -> bool:
    probe: Array = np.cos(np.arange(weights.shape[0]) ** 1.5)
    forward, backward = weights @ probe, probe @ weights
    return bool(np.abs(forward - backward).max() <= 1e-6 * np.abs(forward).max())
