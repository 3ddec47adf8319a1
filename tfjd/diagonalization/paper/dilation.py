"""The paper's reduction of asymmetric matrices to symmetric ones.

With M = U Λ Vᵀ and W = [[U, U], [V, −V]] / √2,

    [[0, M], [Mᵀ, 0]] = W diag(Λ, −Λ) Wᵀ,

so each component appears twice, with weights λ and −λ.
"""

import numpy as np

from tfjd.arrays import Array
from tfjd.linalg.columns import column_products, phases, unit_columns


def dilate_matrices(matrices: Array) -> Array:
    n_matrices, d1, d2 = matrices.shape
    dilated = np.zeros((n_matrices, d1 + d2, d1 + d2), matrices.dtype)
    dilated[:, :d1, d1:] = matrices
    dilated[:, d1:, :d1] = matrices.transpose(0, 2, 1)
    return dilated


def dilate_factors(left: Array, right: Array) -> Array:
    """Return W. Leading axes, if any, are kept."""
    return np.block([[left, left], [right, -right]]) / np.sqrt(2)


def pair_components(factors: Array, d1: int) -> tuple[Array, Array]:
    """Recover U and V from the columns of W, which come in any order, sign and scale.

    The weights ±λ of a pair are proportional, so a non-orthogonal solver may return any columns
    (αu, βv) for it. Their halves still point along u and v, which is all that pairing uses.
    """
    halves = unit_columns(factors[:d1]), unit_columns(factors[d1:])
    likeness = np.abs((halves[0].conj().T @ halves[0]) * (halves[1].conj().T @ halves[1]))
    np.fill_diagonal(likeness, -1)
    pairs = []
    for _ in range(factors.shape[1] // 2):
        pair = np.unravel_index(likeness.argmax(), likeness.shape)
        pairs.append(pair)
        likeness[pair, :] = likeness[:, pair] = -1
    first, second = np.transpose(pairs)

    def merge(half: Array) -> Array:
        turn = phases(column_products(half[:, second], half[:, first]))
        return unit_columns(half[:, first] + turn * half[:, second])

    return merge(factors[:d1]), merge(factors[d1:])
