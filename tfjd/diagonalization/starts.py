"""Starting points: the eigenvectors of one combination of the matrices, or of a pencil of two.

Each is exact on noise-free input, and by the paper's convergence lemma it lies in the basin of the
global optimum when the noise is small.
"""

import numpy as np
from scipy.linalg import lapack

from tfjd.arrays import Array
from tfjd.linalg.columns import phases, unit_columns

# Noise of this relative size makes a singular or defective pencil regular. The solver removes it.
JITTER = 1e-13


def eigenvector_start(matrices: Array, rng: np.random.Generator, hermitian: bool = False) -> Array:
    """Return the orthogonal diagonalizer of one random combination of symmetric matrices."""
    combination = rng.standard_normal(len(matrices)) @ matrices.reshape(len(matrices), -1)
    combination = combination.reshape(matrices.shape[1:])
    if combination.dtype.kind == "c" and not hermitian:
        return np.linalg.svd(combination).U.conj().T
    return np.linalg.eigh(combination).eigenvectors.conj().T


def pencil_start(matrices: Array, rng: np.random.Generator, hermitian: bool = False) -> Array:
    """Return the joint diagonalizer of two combinations of symmetric matrices."""
    pair = _pencil(matrices, rng)
    first, second = pair + (pair.conj() if hermitian else pair).transpose(0, 2, 1)
    vectors, failure = None, True
    if hermitian or pair.dtype.kind != "c":  # Several times faster, if the first is definite.
        solve = lapack.zhegvd if hermitian else lapack.dsygvd
        _, vectors, failure = solve(second, first if first[0, 0].real > 0 else -first)
    if vectors is None or failure:
        vectors = _eigenvectors(first, second, hermitian)
    return unit_columns(vectors.conj() if hermitian else vectors).T


def whitened_start(matrices: Array, shares: Array, rng: np.random.Generator) -> Array:
    """Return the joint diagonalizer of a definite set's mean and of one random combination."""
    mixes = np.stack([shares, shares * rng.standard_normal(len(shares))])
    mean, other = (mixes @ matrices.reshape(len(shares), -1)).reshape(2, *matrices.shape[1:])
    solve = lapack.zhegvd if matrices.dtype.kind == "c" else lapack.dsygvd
    return solve(other, mean)[1].conj().T


def two_sided_pencil_start(matrices: Array, rng: np.random.Generator) -> Array:
    """Return A and B such that A M Bᵀ is diagonal for two combinations M of square matrices."""
    first, second = _pencil(matrices, rng)
    right = _eigenvectors(first, second)
    left = np.linalg.pinv(first @ right, rcond=0).T
    return np.stack([unit_columns(left).T, unit_columns(right).T])


def singular_vector_start(matrices: Array, rng: np.random.Generator) -> Array:
    """Return orthogonal A and B such that A M Bᵀ is diagonal for one random combination M."""
    left, _, right = np.linalg.svd(np.tensordot(rng.standard_normal(len(matrices)), matrices, 1))
    return np.stack([left.T, right]).conj()


def _pencil(matrices: Array, rng: np.random.Generator) -> Array:
    """Return two generic combinations that lean towards the strongest matrices."""
    flat = matrices.reshape(len(matrices), -1)
    coefficients = rng.standard_normal((2, len(flat)))
    coefficients[0] = np.abs(coefficients[0])  # Keeps the first definite if all the matrices are.
    coefficients = ((coefficients @ flat).conj() @ flat.T).real
    first, second = coefficients / np.linalg.norm(coefficients, axis=1, keepdims=True)
    pair = np.stack([first, second - (second @ first) * first]) @ flat
    pair += JITTER * np.abs(pair).max() * rng.standard_normal(pair.shape)
    return pair.reshape(2, *matrices.shape[1:])


def _eigenvectors(first: Array, second: Array, hermitian: bool = False) -> Array:
    values, vectors = np.linalg.eig(np.linalg.solve(first, second))
    if first.dtype.kind != "c":
        # For a conjugate pair this gives Re + Im and Re − Im, which span the same real plane.
        return vectors.real + vectors.imag
    if hermitian:  # A conjugate pair has vᴴ M v = 0, but their sum and difference have not.
        twins = np.abs(values[:, None] - values.conj()).argmin(axis=1)
        order = np.arange(len(values))
        signs = np.sign(twins - order) * (twins[twins] == order)
        forms = np.einsum("ij,ij->j", vectors[:, twins].conj(), first @ vectors)
        vectors = vectors + vectors[:, twins] * signs * phases(forms)
    return vectors
