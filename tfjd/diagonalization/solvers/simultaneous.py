"""Jacobi's rotations for all pairs at once, by matrix products. Sweeps finish what they leave."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from tfjd.arrays import Array
from tfjd.diagonalization.paper.jacobi import jacobi
from tfjd.diagonalization.solvers.contraction import contract
from tfjd.numerics.fixed_point import Iterations, next_step_size

# From this size on, rotating all pairs at once beats rotating them in turn.
SIMULTANEOUS_FROM = 28
# Simultaneous rotations go on while each gains at most this share of the one before last.
STALLED = 0.5
# Single precision is twice as fast, and can bring the angles down to this.
SINGLE_TOL = 1e-7
# That is all there is to gain where this share of the energy is off the diagonal, as noise.
NOISY = 5e-6


class _Outcome(NamedTuple):
    rows: Array
    change: float = np.inf  # Finite if the angles fell below the tolerance.
    is_optimal: bool = False
    is_noisy: bool = False


def rotations(
    matrices: Array, start: Array, rank: int, tol: float, hermitian: bool = False
) -> Iterations[Array]:
    """As `jacobi`, and faster for large real matrices of full rank."""
    outcome = _Outcome(start)
    if rank == len(start) >= SIMULTANEOUS_FROM and matrices.dtype == np.float64:
        outcome = yield from _rotate(matrices.astype(np.float32), start, max(tol, SINGLE_TOL))
        if outcome.change < np.inf and not (outcome.is_noisy and tol >= SINGLE_TOL):
            outcome = yield from _rotate(matrices, outcome.rows, tol)
        if outcome.is_optimal:
            yield outcome.rows, outcome.change
    yield from jacobi(matrices, outcome.rows, rank, tol, hermitian)


def _rotate(
    matrices: Array, rows: Array, tol: float
) -> Generator[tuple[Array, float], None, _Outcome]:
    """Apply every pair's angle at once, for as long as that converges quickly."""
    identity = np.eye(len(rows))
    best = rows
    best_energy = largest = 0.0
    gains = [np.inf, np.inf]
    while True:
        diagonals, couplings, image_energies = contract(matrices, rows, rows)
        gram = diagonals.T @ diagonals
        energies = np.diagonal(gram)
        rounding = 16 * np.finfo(matrices.dtype).eps * energies.sum()
        if energies.sum() < best_energy - rounding:
            return _Outcome(best)
        best = rows
        best_energy = energies.sum()
        # The sweep's formula without Σo², which only matters far from the optimum.
        slopes = couplings.T - couplings
        gaps = np.abs(energies[:, None] + energies - 2 * gram)
        angles = np.arctan2(2 * slopes, gaps + rounding / len(rows)) / 2
        rows = np.linalg.solve(identity - angles / 2, rows + angles @ rows / 2)  # Cayley transform.

        change = next_step_size(float(angles.max()), largest)
        largest = float(angles.max())
        if change < tol:
            # A pair is at its best angle, not its worst, if Σh² > Σo²; a row's energy bounds Σo².
            off_diagonal = image_energies - energies + rounding
            np.fill_diagonal(gaps, np.inf)
            is_optimal = gaps > 4 * np.minimum.outer(off_diagonal, off_diagonal)
            is_noisy = image_energies.sum() > (1 + NOISY) * energies.sum()
            return _Outcome(rows, change, bool(is_optimal.all()), is_noisy)
        yield rows, change
        gains.append(float(np.vdot(angles, slopes)))
        if gains[-1] > STALLED * gains[-3]:
            return _Outcome(rows)
