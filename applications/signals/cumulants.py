"""Slices of the fourth cumulant, which are diagonal for independent sources.

For white x with P = E[x xᵀ], the slice along a Hermitian H is

    E[(xᴴ H x) x xᴴ] − tr(H) I − H − P Hᵀ Pᴴ.
"""

import numpy as np

from tfjd.arrays import Array
from tfjd.boundary import limits
from tfjd.runtime.threads import matmul, split, sum_parts

# Products of pairs of channels are formed for this many samples at a time.
BLOCK = 1024
# Two equal sources, half mixed, have a quarter of their squared kurtosis.
HALF_MIXED = 1.5


def cumulant_slices(white: Array, only_squares: bool = False) -> Array:
    """Return the slices along a basis of all H, or of the diagonal ones."""
    (n_samples, d), is_complex = white.shape, np.iscomplexobj(white)
    if not only_squares:
        size = (24.0 + 72 * is_complex) * d**4
        limits.check_memory(size, f"JADE for {d} sources", "Lower n_components.")
    i, j = np.triu_indices(d)
    # Each H picks the real part of one product x_i conj(x_j), or the imaginary part.
    real = np.flatnonzero((i == j) | (not only_squares))
    imaginary = np.flatnonzero((i != j) & is_complex & (not only_squares))
    picked = np.r_[real, imaginary]

    def moments(part: slice) -> Array:
        total = np.zeros((len(picked), len(i)), white.dtype)
        for first in range(part.start, part.stop, BLOCK):
            block = white[first : min(first + BLOCK, part.stop)].T.copy()
            forms = pairs = block[i] * block.conj()[j]
            if only_squares or is_complex:
                forms = np.vstack([pairs[real].real, pairs[imaginary].imag])
            total += forms @ pairs.T
        return total

    triangles = sum_parts(moments, split(n_samples, 1.0 * n_samples * len(i) * len(picked)))
    slices, forms = np.zeros((2, len(picked), d, d), white.dtype)
    slices[:, j, i], slices[:, i, j] = triangles.conj() / n_samples, triangles / n_samples
    forms[np.arange(len(picked)), i[picked], j[picked]] = 0.5
    if is_complex:
        forms[len(real) :] *= 1j
    forms += forms.conj().mT
    pseudo = white.T @ white / n_samples
    mirrored = pseudo @ forms.mT @ pseudo.conj() if is_complex else forms
    slices -= np.einsum("lii->l", forms)[:, None, None] * np.eye(d) + forms + mirrored
    # A slice off the diagonal stands for itself and its twin.
    return slices * np.where(i == j, 1, np.sqrt(2))[picked, None, None]


def unmixing_turns(sources: Array) -> Array | None:
    """Return a rotation by 45° of the pairs of real sources whose kurtosis that raises, if any."""
    (n_samples, d), squares = sources.shape, sources * sources
    even = matmul(squares.T, squares) / n_samples - 1
    odd, own = matmul((squares * sources).T, sources) / n_samples, even.diagonal() - 2
    # The kurtosis of (y_i ± y_j) / √2 is this mean, plus or minus E[y_i³ y_j + y_i y_j³].
    mean = (own[:, None] + own + 6 * even) / 4
    gains = np.triu(
        2 * (mean**2 + (odd + odd.T) ** 2) - HALF_MIXED * (own[:, None] ** 2 + own**2), 1
    )
    if gains.max() <= 0:
        return None
    turn = np.eye(d)
    while gains.max() > 0:
        pair = list(np.unravel_index(gains.argmax(), gains.shape))
        turn[np.ix_(pair, pair)] = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
        gains[pair] = gains[:, pair] = 0
    return turn
