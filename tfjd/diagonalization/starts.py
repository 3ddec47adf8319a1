"""Starting points: the eigenvectors of one combination of the matrices, or of a pencil of two.

Each is exact on noise-free input, and by the paper's convergence lemma it lies in the basin of the
global optimum when the noise is small.
"""

import numpy as np
import scipy.linalg

from tfjd.arrays import Array
from tfjd.linalg.columns import unit_columns

# Noise of this relative size makes a singular or defective pencil regular. The solver removes it.
JITTER = 1e-13


def eigenvector_start(matrices: Array, rng: np.random.Generator) -> Array:
    """Return the orthogonal diagonalizer of one random combination of symmetric matrices."""
    combination = rng.standard_normal(len(matrices)) @ matrices.reshape(len(matrices), -1)
    return np.linalg.eigh(combination.reshape(matrices.shape[1:])).eigenvectors.T


def pencil_start(matrices: Array, rng: np.random.Generator) -> Array:
    """Return the joint diagonalizer of two combinations of symmetric matrices."""
    first, second = (matrix + matrix.T for matrix in _pencil(matrices, rng))
    try:
        # Several times faster, where the first combination is definite.
        vectors = scipy.linalg.eigh(second, first * np.sign(np.trace(first)), check_finite=False)[1]
    except np.linalg.LinAlgError:
        vectors = _real_eigenvectors(first, second)
    return unit_columns(vectors).T


def two_sided_pencil_start(matrices: Array, rng: np.random.Generator) -> Array:
    """Return A and B such that A M Bᵀ is diagonal for two combinations M of square matrices."""
    first, second = _pencil(matrices, rng)
    right = _real_eigenvectors(first, second)
    left = np.linalg.pinv(first @ right, rcond=0).T
    return np.stack([unit_columns(left).T, unit_columns(right).T])


def singular_vector_start(matrices: Array, rng: np.random.Generator) -> Array:
    """Return orthogonal A and B such that A M Bᵀ is diagonal for one random combination M."""
    left, _, right = np.linalg.svd(np.tensordot(rng.standard_normal(len(matrices)), matrices, 1))
    return np.stack([left.T, right])


def _pencil(matrices: Array, rng: np.random.Generator) -> Array:
    """Return two generic combinations that lean towards the strongest matrices."""
    flat = matrices.reshape(len(matrices), -1)
    coefficients = rng.standard_normal((2, len(flat)))
    coefficients[0] = np.abs(coefficients[0])  # Keeps the first definite if all the matrices are.
    coefficients = (coefficients @ flat) @ flat.T
    first, second = coefficients / np.linalg.norm(coefficients, axis=1, keepdims=True)
    pair = np.stack([first, second - (second @ first) * first]) @ flat
    pair += JITTER * np.abs(pair).max() * rng.standard_normal(pair.shape)
    return pair.reshape(2, *matrices.shape[1:])


def _real_eigenvectors(first: Array, second: Array) -> Array:
    vectors = np.linalg.eig(np.linalg.solve(first, second)).eigenvectors
    # For a conjugate pair this gives Re + Im and Re − Im, which span the same real plane.
    return vectors.real + vectors.imag
