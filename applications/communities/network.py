"""A user's graph, checked and reduced to its nodes and a sparse matrix of edge weights."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from tfjd.applications.communities.inputs import checked_weight, read_links
from tfjd.arrays import Flags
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
        return next(kept for kept in choices if kept.sum() >= min(n_communities, len(kept)))

    def within(self, kept: Flags) -> "Network":
        weights = self.weights if kept.all() else self.weights[kept][:, kept]
        return Network(weights, self.directed, self.bipartite)


def checked_network(graph: Any, weight: Any) -> tuple[list[Hashable], Network, float]:
    """Return the nodes, the graph without self-loops, and the unit that its weights are in."""
    nodes, weights, directed, sides = read_links(graph, checked_weight(weight))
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
    relative = weights.data / weights.data.max()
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
    return nodes, network, float(unit * weights.data.max())
