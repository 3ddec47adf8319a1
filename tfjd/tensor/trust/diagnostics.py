"""How far to trust a CP model: its factors' errors, its core consistency, and divergence."""

from math import factorial

import numpy as np

from tfjd.arrays import EPSILON, Array, Indices
from tfjd.diagonalization.trust.sensitivity import LARGEST_ERROR
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, overlaps, stack, to_dense
from tfjd.tensor.polish.normal_equations import damped_step

# The errors are averaged over this many draws of noise, each a sum of random rank-one terms.
N_DRAWS = 24
TERMS_PER_DRAW = 64
# Two components whose cosine is below this nearly cancel.
CANCELLING = -0.85
# Three or more can cancel too, which shows as weights far above the norm of their sum.
OVERWEIGHT = 3.0


def factor_errors(
    weights: Array, units: Factors, variance: float, tied: tuple[int, ...], orthogonal: bool
) -> Array:
    """Return how far white noise turns each component, to first order, in its worst mode.

    The covariance of the factors is σ² (JᵀJ)⁺. Outside their span it has a closed form.
    """
    k, sizes = len(weights), np.abs(weights)
    factors = [unit * sizes ** (1 / len(units)) for unit in units]
    if orthogonal:
        pairs = 1 / (sizes**2 + sizes[:, None] ** 2)
        inside = np.tile(pairs.sum(axis=0) - np.diagonal(pairs), (len(units), 1))
        inside[list(tied)] *= factorial(len(tied)) / max(len(tied), 1)
    else:
        inside = _variance_within_span(factors, tied)
    worst = np.zeros(k)
    for mode, unit in enumerate(units):
        gram = overlaps(units, units, mode) + 100 * EPSILON * np.eye(k)
        outside = max(len(unit) - k, 0) * np.diagonal(np.linalg.inv(gram)) / sizes**2
        if mode in tied:
            outside = outside * factorial(len(tied) - 1)
        worst = np.maximum(worst, inside[mode] + outside)
    return np.minimum(np.sqrt(variance * worst), LARGEST_ERROR)


def _variance_within_span(factors: Factors, tied: tuple[int, ...]) -> Array:
    """Return each column's squared turn, by solving the Gauss-Newton equations for drawn noise."""
    rng = np.random.default_rng(0)
    small = [np.linalg.qr(factor).R for factor in factors]
    offsets = np.cumsum([0, *map(len, small)])
    total = np.zeros((len(small), small[0].shape[1]))
    for _ in range(N_DRAWS):
        noise = [rng.choice([-1.0, 1.0], (len(factor), TERMS_PER_DRAW)) for factor in small]
        descent = stack([noise[n] @ overlaps(noise, small, n) for n in range(len(small))])
        step = damped_step(stack(small), descent, offsets, 1e-10, 1e-4, 300)[0]
        moves = np.split(step, offsets[1:-1])
        for mode, factor in enumerate(small):
            move = np.mean([moves[n] for n in tied], axis=0) if mode in tied else moves[mode]
            squared = (factor**2).sum(axis=0)
            across = move - factor * (factor * move).sum(axis=0) / squared
            total[mode] += (across**2).sum(axis=0) / squared
    return total * factorial(len(tied)) / (N_DRAWS * TERMS_PER_DRAW)


def core_consistency(tensor: Tensor, weights: Array, units: Factors) -> float:
    """Return Bro and Kiers's diagnostic: how diagonal the best Tucker core for these factors is.

    100 means that the components do not interact. It falls steeply once there are too many.
    """
    balanced = [unit * np.abs(weights) ** (1 / len(units)) for unit in units]
    balanced[0] = balanced[0] * np.sign(weights)
    tensor = tensor.filled(balanced)
    inverses = [np.linalg.pinv(factor) for factor in balanced]
    # With a side shorter than the rank, even an exact model has no diagonal core. Compare with its.
    own = [inverse @ factor for inverse, factor in zip(inverses, balanced, strict=True)]
    gap = tensor.multiply([inverse.T for inverse in inverses]) - to_dense(own)
    return float(100 * (1 - np.vdot(gap, gap) / overlaps(own, own).sum()))


def diverging(weights: Array, units: Factors) -> Indices:
    """Return the components that grow large only to cancel one another."""
    cosines = overlaps(units, units) * np.outer(np.sign(weights), np.sign(weights))
    sizes = np.abs(weights)
    norm = np.sqrt(max(sizes @ cosines @ sizes, 0))
    return np.flatnonzero((cosines.min(axis=0) < CANCELLING) | (sizes > OVERWEIGHT * norm))
