"""The probability of each node's label given all the others', in time that grows with the edges.

The model is the cohesive one of `block_model.py`. A node weighs only the communities that it has
edges to, and takes all the rest as one.
"""

import numpy as np

from tfjd.applications.communities.network import Network, membership_matrix
from tfjd.arrays import Array, Indices


def label_confidence(network: Network, labels: Indices) -> Array:
    n, k = len(labels), labels.max() + 1
    sizes, own = np.bincount(labels), membership_matrix(labels, k)
    degrees, near = network.degrees.astype(np.float64), network.weights @ own
    volumes, inside = np.bincount(labels, degrees), near.multiply(own).sum(axis=0)
    total, expected = volumes.sum(), volumes**2 / volumes.sum()
    between = (total - inside.sum() + 1) / (total - expected.sum() + 1)
    within = np.maximum(inside / np.maximum(expected, 1e-30), between)
    gains, costs = np.log(within / between), (within - between) * volumes / total
    # Edges that are light beside the graph's are still all that their node has to go by.
    lightness = np.maximum(np.diff(network.weights.indptr) / np.maximum(degrees, 1e-20), 1)

    own_links, entries = near.multiply(own).sum(axis=1), near.tocoo()
    is_other = entries.col != labels[entries.row]
    nodes, others, links = entries.row[is_other], entries.col[is_other], entries.data[is_other]
    ours = own_links * gains[labels] - degrees * costs[labels]

    def odds(scores: Array, rows: Indices | slice, counts: Array) -> Array:
        excess = np.minimum((scores - ours[rows]) * lightness[rows], 50)
        return np.exp(excess) * counts / sizes[labels[rows]]

    touched = odds(links * gains[others] - degrees[nodes] * costs[others], nodes, sizes[others])
    n_untouched = n - sizes[labels] - np.bincount(nodes, sizes[others], n)
    rest = odds(-degrees * (costs @ volumes / total), slice(None), n_untouched)
    is_closed = ~network.open_communities(labels)[labels]
    return np.where(is_closed, 1.0, 1 / (1 + np.bincount(nodes, touched, n) + rest))
