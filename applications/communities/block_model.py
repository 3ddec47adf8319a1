"""Refinement under the degree-corrected block model, by mean-field EM.

The weight from i to j has mean d_i d_j ω[c_i, c_j] / Σd, so ω is how much more two communities are
linked than their degrees alone would have them.
"""

import numpy as np

from tfjd.applications.communities.network import Network
from tfjd.arrays import Array
from tfjd.linalg.sparse_rows import SparseRows
from tfjd.runtime.threads import matmul

# Real graphs keep trading a few border nodes for ever, to no gain.
MOST_PASSES = 12
SETTLED = 1e-3
# All nodes move at once, so each goes half way; otherwise neighbours would swap sides in step.
STEP = 0.5
# Two communities are parts of one if ω between them is above one and this share of ω within.
PARTS = 0.05


def refine(network: Network, beliefs: Array, cohesive: bool) -> Array:
    """Return each node's probability of each community.

    A `cohesive` model has one ω for all pairs of different communities. That keeps it from
    turning communities into cores and peripheries.
    """
    for _ in range(MOST_PASSES):
        near = network.outgoing.times(beliefs)
        links = matmul(beliefs.T, near).astype(np.float64)
        affinity = _affinity(links, cohesive)
        evidence = _evidence(network.outgoing, near, affinity, links.sum(axis=0))
        if network.directed:
            near = network.incoming.times(beliefs)
            evidence += _evidence(network.incoming, near, affinity.T, links.sum(axis=1))
        evidence += np.log(np.ones(len(beliefs), np.float32) @ beliefs + 1e-3)
        step = STEP * (softmax_rows(evidence) - beliefs)
        beliefs = beliefs + step
        if np.abs(step).sum() < SETTLED * len(beliefs):
            break
    return beliefs + step


def join_parts(network: Network, beliefs: Array) -> Array:
    """Join communities that are only parts of one, and drop those that have no node."""
    beliefs = beliefs[:, np.unique(beliefs.argmax(axis=1))] + np.float32(1e-30)
    links = matmul(beliefs.T, network.outgoing.times(beliefs)).astype(np.float64)
    groups = np.eye(len(links))
    while groups.shape[1] > 1:
        affinity = _affinity(groups.T @ links @ groups, False)
        inside = np.sqrt(np.diagonal(affinity))
        closeness = np.triu((affinity > 1) * affinity / inside / inside[:, None], 1)
        if closeness.max() < PARTS:
            break
        first, second = np.unravel_index(closeness.argmax(), closeness.shape)
        groups[:, first] += groups[:, second]
        groups = np.delete(groups, second, axis=1)
    joined = beliefs @ groups.astype(np.float32)
    return joined / joined.sum(axis=1, keepdims=True)


def links_between(network: Network, labels: Array, k: int) -> Array:
    """Return the total weight from each community to each other."""
    members = np.eye(k, dtype=np.float32)[labels]
    return matmul(members.T.astype(np.float64), network.outgoing.times(members).astype(np.float64))


def information(links: Array) -> float:
    """Return the model's log likelihood for each edge, over that of a single community."""
    return float((links * np.log(_affinity(links, False))).sum() / links.sum())


def softmax_rows(scores: Array) -> Array:
    shares = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -60))
    return shares / (shares @ np.ones(shares.shape[1], shares.dtype))[:, None]


def _affinity(links: Array, cohesive: bool) -> Array:
    expected = np.outer(links.sum(axis=1), links.sum(axis=0)) / links.sum()
    affinity = (links + 1) / (expected + 1)
    if cohesive:
        apart = ~np.eye(len(links), dtype=bool)
        affinity[apart] = (links[apart].sum() + 1) / (expected[apart].sum() + 1)
    return affinity


def _evidence(rows: SparseRows, near: Array, affinity: Array, volumes: Array) -> Array:
    """Return the log likelihood of a node's edges in one direction, for each community."""
    expected = (affinity @ volumes / volumes.sum()).astype(np.float32)
    evidence = matmul(near, np.log(affinity.T).astype(np.float32)) - rows.sums[:, None] * expected
    # Edges that are light beside the graph's are still all that their node has to go by.
    lightness = np.diff(rows.matrix.indptr).astype(np.float32) / np.maximum(rows.sums, 1e-20)
    return evidence * np.maximum(lightness, 1)[:, None]
