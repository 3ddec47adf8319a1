"""Refinement under the degree-corrected block model, by mean-field EM.

The weight from i to j has mean d_i d_j ω[c_i, c_j] / Σd, so ω is how much more two communities are
linked than their degrees alone would have them.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import iadd

import numpy as np

from tfjd.applications.communities.groups import label_cost
from tfjd.applications.communities.network import Network
from tfjd.arrays import Array, Indices
from tfjd.linalg.sparse_rows import SparseRows
from tfjd.numerics.fixed_point import Iterations, Limits, converge
from tfjd.runtime.threads import matmul

Evidence = Callable[[Array], Array]

# How firmly a node starts in its nearest community: all but wholly, unless there is a near tie.
FIRMNESS = 200.0
# Real graphs keep trading a few border nodes for ever, to no gain.
LIMITS = Limits(2e-3, 12)
# All nodes move at once, so whole steps would empty small communities into their neighbours.
STEP = 0.5


def firm(cosines: Array) -> Array:
    # The points of a dense graph all lie close together.
    usual_gap = np.ptp(cosines, axis=1).mean().clip(1e-6, 1)
    return softmax_rows(FIRMNESS / usual_gap * cosines)


def refine(
    layers: Sequence[Network], start: Array, cohesive: bool, other: Evidence | None = None
) -> Array:
    """Return each node's probability of each community. Each layer has an ω of its own.

    A `cohesive` model has one ω for all pairs of different communities. That keeps it from
    turning communities into cores and peripheries. `other` gives evidence beside the edges'. With
    none, the likeliest labels are never less likely than the start's.
    """

    def passes(current: Array) -> Iterations[Array]:
        while True:
            evidence = reduce(iadd, (_layer_evidence(layer, current, cohesive) for layer in layers))
            evidence += np.log(np.ones(len(current), np.float32) @ current + 1e-3)
            if other:
                evidence += other(current)
            updated = softmax_rows(evidence)
            yield updated, np.abs(updated - current).sum() / len(current)
            current = current + STEP * (updated - current)

    posteriors, _ = converge(passes(start), LIMITS)
    if other:
        return posteriors
    before, after = (
        log_likelihood(layers, b.argmax(axis=1), cohesive) for b in (start, posteriors)
    )
    return posteriors if after >= before else start


def log_likelihood(layers: Sequence[Network], labels: Indices, cohesive: bool = False) -> float:
    """Return the log likelihood of the edges, over that under a single community."""
    total = 0.0
    for layer in layers:
        k = int(labels.max()) + 1
        weights = layer.weights
        pairs = np.repeat(labels * k, np.diff(weights.indptr)) + labels[weights.indices]
        links = np.bincount(pairs, weights.data, k * k).reshape(k, k)
        total += (links * np.log(_affinity(links, cohesive))).sum() / (1 if layer.directed else 2)
    return float(total)


def saving(layers: Sequence[Network], labels: Indices) -> float:
    """Return the nats by which a few communities, with any ω, shorten the graph's description."""
    sizes = np.bincount(labels)
    k = np.count_nonzero(sizes)
    cost = label_cost(sizes[sizes > 0])
    for layer in layers:
        n_free = (k - 1) ** 2 if layer.directed else k * (k - 1) / 2
        cost += n_free / 2 * np.log1p(layer.weights.sum() / k**2)
    return log_likelihood(layers, labels) - cost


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


def _layer_evidence(layer: Network, posteriors: Array, cohesive: bool) -> Array:
    near = layer.outgoing.times(posteriors)
    links = matmul(posteriors.T, near).astype(np.float64)
    affinity = _affinity(links, cohesive)
    evidence = _evidence(layer.outgoing, near, affinity, links.sum(axis=0))
    if layer.directed:
        near = layer.incoming.times(posteriors)
        evidence += _evidence(layer.incoming, near, affinity.T, links.sum(axis=1))
    return evidence


def _evidence(rows: SparseRows, near: Array, affinity: Array, volumes: Array) -> Array:
    """Return the log likelihood of a node's edges in one direction, for each community."""
    expected = (affinity @ volumes / volumes.sum()).astype(np.float32)
    evidence = matmul(near, np.log(affinity.T).astype(np.float32)) - rows.sums[:, None] * expected
    # Edges that are light beside the graph's are still all that their node has to go by.
    lightness = np.diff(rows.matrix.indptr).astype(np.float32) / np.maximum(rows.sums, 1e-20)
    return evidence * np.maximum(lightness, 1)[:, None]
