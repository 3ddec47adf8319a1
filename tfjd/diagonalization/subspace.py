"""The leading subspace common to a set of matrices."""

from functools import partial

import numpy as np

from tfjd.arrays import EPSILON, Array
from tfjd.diagonalization.stack import Stack
from tfjd.numerics.subspace import Eigenpairs, leading_eigenpairs, random_start
from tfjd.runtime.threads import map_parts, split, sum_parts

# Without a gap near the rank, further passes only trade directions of equal energy.
MOST_PASSES = 12


def leading_subspace(stack: Stack, rank: int, rng: np.random.Generator) -> Array:
    """Return a basis of the rows' leading space: the eigenvectors of Σ M_lᵀ conj(M_l)."""
    d = stack.shape[2]
    start = random_start(d, rank, rng)
    if 3 * start.shape[1] >= d:  # One pass over the whole space costs no more than a few of these.
        return _by_energy(stack, np.eye(d))[:, :rank].conj()

    def is_settled(pairs: Eigenpairs) -> bool:
        """Say whether the next pass leaves less error than a thousandth of the noise's energy."""
        values = pairs.values
        noise = max(values[-1], 0) + d * EPSILON * values[0]
        errors = pairs.first(rank).residuals() ** 2 * noise**2
        return bool((errors <= 1e-3 * noise * values[:rank] ** 3).all() and values[0] > 2 * noise)

    pairs = leading_eigenpairs(partial(_gram_times, stack), start, MOST_PASSES, is_settled)
    return _by_energy(stack, np.linalg.qr(pairs.images).Q)[:, :rank].conj()


def _gram_times(stack: Stack, block: Array) -> Array:
    """Return Σ M_lᴴ M_l @ block."""
    images = stack.times(block).conj() * stack.multipliers[:, None, None]
    parts = split(len(images), 2.0 * stack.matrices.size * block.shape[1])
    return sum_parts(
        lambda part: (images[part].transpose(0, 2, 1) @ stack.matrices[part]).sum(axis=0), parts
    ).T.conj()


def _by_energy(stack: Stack, block: Array) -> Array:
    """Rotate `block` to the directions of most energy Σ‖M_l q‖², strongest first."""
    images = stack.times(block).reshape(-1, block.shape[1])
    # QR keeps the weak directions that the Gram matrix would lose to rounding.
    parts = split(len(images), 16.0 * images.size * block.shape[1])
    triangles = map_parts(lambda part: np.linalg.qr(images[part], mode="r"), parts)
    stacked = np.vstack([*triangles, np.zeros((block.shape[1],) * 2)])
    return block @ np.linalg.svd(stacked, full_matrices=False).Vh.conj().T
