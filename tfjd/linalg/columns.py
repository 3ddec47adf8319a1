"""Operations on the columns of a factor matrix, shared by every layer."""

import numpy as np

from tfjd.arrays import TINY, Array, Indices

# Entries this close to the largest count as tied with it, so that rounding cannot flip a sign.
SIGN_TIE = 1e-6


def unit_columns(matrix: Array) -> Array:
    """Scale each column to length one. A zero column stays zero."""
    return matrix / np.maximum(np.linalg.norm(matrix, axis=0), TINY)


def squares(array: Array) -> Array:
    """Return each entry's squared magnitude."""
    return array.real**2 + array.imag**2 if array.dtype.kind == "c" else array * array


def column_products(first: Array, second: Array) -> Array:
    """Return the inner product of each column of `first`, conjugated, with that of `second`."""
    return np.einsum("ij,ij->j", first.conj(), second)


def phases(values: Array) -> Array:
    """Return each value over its magnitude: ±1 if it is real, and 1 for zero."""
    if values.dtype.kind == "c":
        return np.exp(1j * np.angle(values))
    return np.where(values < 0, -1.0, 1.0)


def canonical_signs(matrix: Array) -> Array:
    """Return the ±1, or complex phase, for each column that makes its largest entry positive."""
    size = np.abs(matrix)
    first_largest = (size >= (1 - SIGN_TIE) * size.max(axis=0)).argmax(axis=0)
    return phases(matrix[first_largest, np.arange(matrix.shape[1])]).conj()


def nearest_orthonormal(matrix: Array) -> Array:
    """Return the matrix with orthonormal columns that is closest to `matrix`."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def extend_columns(matrix: Array, count: int) -> Array:
    """Append unit columns, orthogonal to all the others, until there are `count`."""
    n_rows, n_columns = matrix.shape
    if n_columns == count:
        return matrix
    basis = np.linalg.qr(np.hstack([matrix, np.eye(n_rows, count - n_columns)])).Q
    return np.hstack([matrix, basis[:, n_columns:]])


def match_columns(reference: Array, estimate: Array) -> tuple[Indices, Array]:
    """Pair each reference column with an estimated one, whatever their order, sign and length.

    Returns the index of each reference column's partner, and the distance between the two as unit
    vectors.
    """
    from scipy.optimize import linear_sum_assignment

    reference, estimate = unit_columns(reference), unit_columns(estimate)
    cosines = reference.conj().T @ estimate
    rows, partners = linear_sum_assignment(np.abs(cosines), maximize=True)
    aligned = estimate[:, partners] * phases(cosines[rows, partners]).conj()
    return partners, np.linalg.norm(aligned - reference[:, rows], axis=0)
