"""De Lathauwer's reduction, for a rank above two of a tensor's three sides.

Let E_1 … E_R span the slices along the long mode. That span holds R matrices of rank one,
a_r b_rᵀ = Σ_s W_sr E_s, and a matrix has rank one if all its 2×2 minors vanish. The minors of
Σ_s w_s E_s are linear in w wᵀ, and the kernel of that map is the matrices W D Wᵀ with D diagonal.
So one joint diagonalization gives W.
"""

from math import comb

import numpy as np
import scipy.linalg

from tfjd.arrays import Array
from tfjd.diagonalization.problem import Settings
from tfjd.diagonalization.route import solve
from tfjd.diagonalization.stack import Stack

# The kernel comes from an eigenproblem of side R (R + 1) / 2, which takes seconds at this rank.
LARGEST_RANK = 80


def reach(n_rows: int, n_columns: int, symmetric: bool) -> int:
    """Return the largest rank at which the minors are enough to leave no other kernel."""
    n_minors = comb(n_rows, 2) * comb(n_columns, 2)
    if symmetric:
        n_minors = comb(comb(n_rows, 2) + 1, 2) - comb(n_rows, 4)
    return min(int((1 + (1 + 8 * n_minors) ** 0.5) / 2), LARGEST_RANK)


def rank_one_members(slices: Array, rank: int, settings: Settings) -> Array:
    """Return the matrices of rank one in the slices' leading span, each flattened to a column."""
    span = np.linalg.svd(slices.reshape(len(slices), -1), full_matrices=False).Vh[:rank]
    s, t = np.triu_indices(rank)
    gram = _minor_products(span.reshape(rank, *slices.shape[1:]), s, t)
    vectors = scipy.linalg.eigh(gram, subset_by_index=(0, rank - 1), check_finite=False)[1]
    kernel = np.empty((rank, rank, rank), slices.dtype)
    kernel[:, s, t] = kernel[:, t, s] = vectors.T * np.where(s == t, 1, 0.5**0.5)
    (mixing,), _ = solve(Stack.of(kernel, symmetric=True), rank, settings)
    return span.T @ mixing


def _minor_products(span: Array, s: Array, t: Array) -> Array:
    """Return the map's Gram matrix without forming it. For orthonormal E, the pairs (s, t) and
    (u, v) have the product δ_su δ_tv + δ_sv δ_tu − tr(E_sᴴ E_u E_tᴴ E_v) − tr(E_sᴴ E_v E_tᴴ E_u).
    """
    rank = len(span)
    pairs = np.einsum("sji,ujk->suik", span.conj(), span, optimize=True)
    flat, mirrored = pairs.reshape(rank**2, -1), pairs.swapaxes(2, 3).reshape(rank**2, -1)
    gram = np.empty((len(s), len(s)), span.dtype)
    for first in range(rank):
        traces = flat[first * rank : (first + 1) * rank] @ mirrored[first * rank :].T
        by_t = traces.reshape(rank, -1, rank).swapaxes(0, 1)
        gram[s == first] = -by_t[:, s, t] - by_t[:, t, s]
    gram.flat[:: len(s) + 1] += 1 + (s == t)
    counts = np.where(s == t, 1, 2**0.5)
    return gram * counts * counts[:, None]
