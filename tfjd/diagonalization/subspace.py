"""The leading subspace common to a set of matrices, by randomized block iteration."""

import numpy as np

from tfjd.arrays import EPSILON, Array
from tfjd.diagonalization.stack import Stack
from tfjd.runtime.threads import map_parts, split, sum_parts

# Spare directions let the iteration converge when the spectrum has no gap at the rank.
OVERSAMPLING = 6
# Stop once a pass gains less than this share of one noise direction's energy: the basis then
# moves by much less than its statistical error.
SETTLED = 1e-3
# Without a gap near the rank, further passes only trade directions of equal energy.
MAX_PASSES = 12


def leading_subspace(stack: Stack, rank: int, rng: np.random.Generator) -> Array:
    """Return a basis of the rows' leading space: the eigenvectors of Σ M_lᵀ conj(M_l)."""
    d = stack.shape[2]
    width = rank + OVERSAMPLING
    if 3 * width >= d:  # One pass over the whole space costs no more than a few over a block.
        return _rank_directions(stack, np.eye(d))[0][:, :rank].conj()
    block = np.linalg.qr(rng.standard_normal((d, width))).Q
    previous = np.zeros(rank)
    for _ in range(MAX_PASSES):
        block = np.linalg.qr(_gram_times(stack, block)).Q
        block, energies = _rank_directions(stack, block)
        gain = (energies[:rank] - previous).max()
        if gain <= SETTLED * energies[-1] + d * EPSILON * energies[0]:
            break
        previous = energies[:rank]
    return block[:, :rank].conj()


def _gram_times(stack: Stack, block: Array) -> Array:
    """Return Σ M_lᴴ M_l @ block."""
    images = stack.times(block).conj() * stack.multipliers[:, None, None]
    parts = split(len(images), 2.0 * stack.matrices.size * block.shape[1])
    return sum_parts(
        lambda part: (images[part].transpose(0, 2, 1) @ stack.matrices[part]).sum(axis=0), parts
    ).T.conj()


def _rank_directions(stack: Stack, block: Array) -> tuple[Array, Array]:
    """Rotate `block` to the directions of most energy Σ‖M_l q‖², and return the energies."""
    images = stack.times(block).reshape(-1, block.shape[1])
    # QR keeps the weak directions that the Gram matrix would lose to rounding.
    parts = split(len(images), 16.0 * images.size * block.shape[1])
    triangles = map_parts(lambda part: np.linalg.qr(images[part], mode="r"), parts)
    stacked = np.vstack([*triangles, np.zeros((block.shape[1],) * 2)])
    _, singular_values, rotation = np.linalg.svd(stacked, full_matrices=False)
    return block @ rotation.conj().T, singular_values**2
