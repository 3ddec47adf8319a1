"""Nodes as points: the leading eigenvectors of the regularised graph, smoothed on the sphere."""

from typing import NamedTuple

import numpy as np

from tfjd.applications.communities.network import Network
from tfjd.arrays import Array
from tfjd.linalg.sparse_rows import SparseRows
from tfjd.numerics.subspace import Operator, leading_eigenpairs, random_start
from tfjd.runtime.threads import matmul

# The eigensolver's products with the graph. The smoothing makes up for what they leave.
N_PASSES = 16
# Spare directions let it converge, and show where the noise begins.
LEAST_SPARE = 6
# A sparse graph has many tight little groups, each with an eigenvector of its own. Keeping twice
# the wanted number, and this many more, leaves room for the large communities.
ROOM = 32
# The widths tried in turn when the number of communities is not given.
AUTO_WIDTHS = (16, 48, 128)
# Up to this many groups, LAPACK's eigensolver is the faster.
MOST_DENSE = 160
# Smoothing ends after this many passes, or when the wanted directions hold this share of energy.
SMOOTHING_PASSES = 20
CONCENTRATED = 0.95


class Spectrum(NamedTuple):
    """Eigenpairs of (D + τ)^−½ A (D + τ)^−½, and how many stand above its noise.

    With τ = r² − 1 and r² the mean degree, an eigenvalue above 1 / r is a negative one of the Bethe
    Hessian (r² − 1) − r A + D, which counts communities (Saade, Krzakala and Zdeborová).
    """

    values: Array
    vectors: Array
    n_real: int


def spectrum(network: Network, n_communities: int | None, rng: np.random.Generator) -> Spectrum:
    """Widen the eigenproblem until it reaches the noise, or has all the room that helps."""
    k = n_communities
    rows = network.outgoing
    widths = AUTO_WIDTHS if k is None else (k + LEAST_SPARE, 2 * k + ROOM)
    for width in widths:
        values, vectors = _eigenpairs(rows, regulariser(rows), min(width, len(network)), rng)
        found = Spectrum(values, vectors, int((values > noise_level(rows)).sum()))
        if found.n_real <= width - LEAST_SPARE // 2 or width >= len(network):
            break
    return found


def group_spectrum(rows: SparseRows, sizes: Array, k: int, rng: np.random.Generator) -> Spectrum:
    """As `spectrum`, among the vectors that are the same throughout each group of nodes."""
    spare = max(rows.sums.sum() / sizes.sum() - 1, 1) * sizes
    scales = ((rows.sums + spare) ** -0.5).astype(np.float32)[:, None]
    width = min(k + LEAST_SPARE, len(sizes))
    if len(sizes) > MOST_DENSE:
        return Spectrum(*_eigenpairs(rows, scales, width, rng), width)
    values, vectors = np.linalg.eigh(scales * rows.matrix.toarray() * scales.T)
    return Spectrum(values[::-1][:width], vectors[:, ::-1][:, :width], width)


def cohesive_points(rows: SparseRows, found: Spectrum, k: int, sizes: Array | None = None) -> Array:
    """Return unit rows in k dimensions, in which tightly linked nodes lie close together.

    Averaging each point with its neighbours', and putting it back on the sphere, lets large
    communities win over little groups, because every node then counts the same.
    """
    kept = max(k, found.n_real)
    strengths = np.maximum(found.values[:kept], 1e-2 * abs(found.values[0]))
    points = unit_rows(found.vectors[:, :kept] * strengths**2)
    # Making the groups has done most of the averaging.
    for _ in range(SMOOTHING_PASSES if sizes is None else 1):
        counted = points if sizes is None else points * sizes[:, None]
        energies, axes = np.linalg.eigh(matmul(counted.T, points))
        if energies[-k:].sum() > CONCENTRATED * energies.sum():
            break
        points = smoothed(rows, points)
    return unit_rows(matmul(points, axes[:, -k:]))


def smoothed(rows: SparseRows, points: Array) -> Array:
    return rows.times(points, lambda near, part: unit_rows(unit_rows(near) + points[part]))


def singular_pairs(
    network: Network, k: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return the regularised graph's leading singular values, and its vectors for each side."""
    left, right = regulariser(network.outgoing), regulariser(network.incoming)

    def forward(block: Array) -> Array:
        return left * network.outgoing.times(right * block)

    def gram(block: Array) -> Array:
        return right * network.incoming.times(left * forward(block))

    start = random_start(len(network), k, rng).astype(np.float32)
    energies, receiving, _ = leading_eigenpairs(gram, start, N_PASSES // 2).first(k)
    values = np.sqrt(np.maximum(energies, 1e-6 * energies[0]))
    return values, forward(receiving) / values, receiving


def lowest_eigenvalue(network: Network, top: float, rng: np.random.Generator) -> float:
    """Estimate the regularised graph's most negative eigenvalue, from above."""
    times = _scaled_product(network.outgoing, regulariser(network.outgoing))
    start = rng.standard_normal((len(network), 2), np.float32)
    return -float(leading_eigenpairs(lambda b: -times(b), start, N_PASSES, bound=top).values[0])


def noise_level(rows: SparseRows) -> float:
    """Return 1 / r, the edge of the noise in the regularised graph's spectrum."""
    return float(max(rows.sums[rows.sums > 0].mean(), 2) ** -0.5)


def straying(n: int) -> float:
    """Return the factor by which the largest eigenvalue of noise can pass its edge."""
    return float(1 + 2 * n ** (-2 / 3))


def regulariser(rows: SparseRows) -> Array:
    return (rows.sums[:, None] + np.float32(noise_level(rows) ** -2 - 1)) ** -0.5


def unit_rows(points: Array) -> Array:
    return points / (np.sqrt(np.einsum("ij,ij->i", points, points))[:, None] + np.float32(1e-30))


def _eigenpairs(
    rows: SparseRows, scales: Array, width: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    # The mean of D / (D + τ) over a node's edges bounds the spectrum closely enough.
    reach = np.sqrt((rows.times(scales**2)[:, 0] * scales[:, 0] ** 2 * rows.sums).max())
    start = rng.standard_normal((len(scales), width), np.float32)
    bound = float(np.clip(reach, 1e-3, 1.0))
    return leading_eigenpairs(_scaled_product(rows, scales), start, N_PASSES, bound=bound)[:2]


def _scaled_product(rows: SparseRows, scales: Array) -> Operator:
    return lambda block: rows.times(scales * block, lambda product, part: scales[part] * product)
