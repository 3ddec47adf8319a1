"""The route from a checked set of matrices to its factors: compress, start, iterate, expand.

The tensor layer calls `solve` directly; users reach it through `api`.
"""

import numpy as np
import scipy.linalg

from tfjd.arrays import Array, Indices
from tfjd.diagonalization import starts
from tfjd.diagonalization.definite import checked_definite
from tfjd.diagonalization.paper.dilation import dilate_factors, dilate_matrices, pair_components
from tfjd.diagonalization.paper.qrj1d import leading_factors, qrj1d
from tfjd.diagonalization.problem import Settings
from tfjd.diagonalization.solvers.gauss_newton import gauss_newton
from tfjd.diagonalization.solvers.likelihood import likelihood
from tfjd.diagonalization.solvers.simultaneous import rotations
from tfjd.diagonalization.stack import Stack
from tfjd.diagonalization.subspace import leading_subspace
from tfjd.linalg.columns import extend_columns, nearest_orthonormal, unit_columns
from tfjd.numerics.fixed_point import Progress, converge


def solve(
    stack: Stack, rank: int, settings: Settings, init: list[Array] | str = "auto"
) -> tuple[list[Array], Progress]:
    """Return the unit factors of each side, for a set of at least that numerical rank."""
    if not stack.symmetric:
        return _solve_asymmetric(stack, rank, settings, init)
    factors, progress = _solve_symmetric(
        stack, rank, settings, init if isinstance(init, str) else init[0]
    )
    return [factors], progress


def _solve_symmetric(
    stack: Stack, rank: int, settings: Settings, init: Array | str
) -> tuple[Array, Progress]:
    d = stack.shape[1]
    if rank == d or (not settings.subspace and isinstance(init, str) and init == "identity"):
        return _solve_square(stack, stack.about_scaled(), rank, settings, init)

    basis = stack.partner(leading_subspace(stack, rank, settings.rng))
    cores = stack.cores(basis, stack.partner(basis))
    if not isinstance(init, str):
        init = init[_independent_rows(init @ basis)] @ basis
    if settings.subspace:
        factors, progress = _solve_square(stack, cores, rank, settings, init)
        return basis @ factors, progress
    leading_rows = _start(cores, settings, init, stack.hermitian) @ basis.conj().T
    start = np.vstack([leading_rows, extend_columns(basis, d)[:, rank:].conj().T])
    return _solve_square(stack, stack.scaled(), rank, settings, start)


def _solve_asymmetric(
    stack: Stack, rank: int, settings: Settings, init: list[Array] | str
) -> tuple[list[Array], Progress]:
    bases = [
        np.eye(rank) if view.shape[2] == rank else leading_subspace(view, rank, settings.rng)
        for view in stack.views[::-1]
    ]
    cores = stack.cores(*bases)
    start = _two_sided_start(cores, bases, settings, init)
    if not settings.subspace:
        rows = [side @ basis.conj().T for side, basis in zip(start, bases, strict=True)]
        return _solve_by_dilation(stack.scaled(), rows, settings)
    if settings.method == "dilation" or settings.orthogonal:
        factors, progress = _solve_by_dilation(cores, list(start), settings)
    else:
        iterations = gauss_newton(cores, start, settings.limits.tol)
        diagonalizers, progress = converge(iterations, settings.limits)
        factors = [leading_factors(side, rank) for side in diagonalizers]
    return [basis @ side for basis, side in zip(bases, factors, strict=True)], progress


def _solve_by_dilation(
    matrices: Array, start: list[Array], settings: Settings
) -> tuple[list[Array], Progress]:
    # The start is dilated too: the twins are a double eigenvalue of any pencil of dilations.
    rows = dilate_factors(start[0].T, start[1].T).T
    dilated = Stack.of(dilate_matrices(matrices), symmetric=True)
    factors, progress = _solve_symmetric(dilated, len(rows), settings, rows)
    sides = pair_components(factors, matrices.shape[1])
    return [nearest_orthonormal(side) if settings.orthogonal else side for side in sides], progress


def _solve_square(
    stack: Stack, matrices: Array, rank: int, settings: Settings, init: Array | str
) -> tuple[Array, Progress]:
    """`matrices` are the stack's, scaled and perhaps compressed."""
    limits = settings.limits
    hermitian = stack.hermitian
    if settings.method == "likelihood":
        return _solve_definite(stack, matrices, settings, init)
    start = _start(matrices, settings, init, hermitian)
    if settings.orthogonal:
        rows, progress = converge(rotations(matrices, start, rank, limits.tol, hermitian), limits)
        return rows[:rank].conj().T, progress
    if settings.method == "qrj1d" or not settings.subspace:
        rows, progress = converge(qrj1d(matrices, start, rank, hermitian), limits)
    else:
        iterations = gauss_newton(matrices, start[None], limits.tol, hermitian)
        sides, progress = converge(iterations, limits)
        rows = sides[0]
    return leading_factors(rows, rank), progress


def _solve_definite(
    stack: Stack, matrices: Array, settings: Settings, init: Array | str
) -> tuple[Array, Progress]:
    matrices, shares = checked_definite(matrices, stack.shares, stack.precision)
    if isinstance(init, str) and init == "auto":
        start = starts.whitened_start(matrices, shares, settings.rng)
    else:
        start = _start(matrices, settings, init, stack.hermitian).astype(matrices.dtype)
    iterations = likelihood(matrices, shares, start, settings.limits.tol)
    rows, progress = converge(iterations, settings.limits)
    return leading_factors(rows, len(start)), progress


def _start(matrices: Array, settings: Settings, init: Array | str, hermitian: bool) -> Array:
    if not isinstance(init, str):
        return _usable_start(init, settings)
    if init == "identity":
        return np.eye(matrices.shape[1])
    if settings.orthogonal:
        return starts.eigenvector_start(matrices, settings.rng, hermitian)
    return starts.pencil_start(matrices, settings.rng, hermitian)


def _two_sided_start(
    cores: Array, bases: list[Array], settings: Settings, init: list[Array] | str
) -> Array:
    if not isinstance(init, str):
        kept = _independent_rows(init[0] @ bases[0])
        pairs = zip(init, bases, strict=True)
        return np.stack([_usable_start(rows[kept] @ basis, settings) for rows, basis in pairs])
    if init == "identity":
        return np.stack([np.eye(cores.shape[1])] * 2)
    if settings.orthogonal:
        return starts.singular_vector_start(cores, settings.rng)
    return starts.two_sided_pencil_start(cores, settings.rng)


def _usable_start(rows: Array, settings: Settings) -> Array:
    """Bring given rows to unit length, and to the nearest orthogonal or invertible matrix."""
    left, singular_values, right = np.linalg.svd(unit_columns(rows.T).T)
    if settings.orthogonal:
        return left @ right
    # Rows that were independent in the full space may not be so within the data's subspace.
    return left * np.maximum(singular_values, 1e-12 * max(singular_values[0], 1)) @ right


def _independent_rows(rows: Array) -> Indices:
    """Return the indices of as many well separated rows as there are columns."""
    return np.sort(scipy.linalg.qr(rows.T, pivoting=True, mode="r")[1][: rows.shape[1]])
