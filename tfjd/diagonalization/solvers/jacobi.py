"""The Jacobi algorithm for orthogonal factors (Cardoso and Souloumiac), and its sorted form."""

from typing import NamedTuple

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array, Indices
from tfjd.diagonalization.solvers.contraction import contract
from tfjd.diagonalization.solvers.packed import Packed, pack, rounding_energy, swap_if_heavier
from tfjd.diagonalization.solvers.unitary import unitary_sweep
from tfjd.runtime.compilation import kernel, subroutine
from tfjd.runtime.progress import Progress

# From this size on, rotating all pairs at once by matrix products beats rotating them in turn.
SIMULTANEOUS_FROM = 28
# Simultaneous rotations go on while each gains at most this share of the one before last.
STALLED = 0.5
# Single precision is twice as fast, and can bring the angles down to this.
SINGLE_TOL = 1e-7
# That is all there is to gain where this share of the energy is off the diagonal, as noise.
NOISY = 5e-6
# Sweeps that shrink the angles by less than the first of these turn each pair past its best angle,
# up to the second multiple. The rate is measured over this many sweeps.
SLOW, MOST_STRETCH, WINDOW = 0.4, 1.6, 3


class _Rotations(NamedTuple):
    rows: Array
    n_iter: int = 0
    change: float = np.inf  # The turn that is still to come, as far as can be told.
    rate: float = 1.0  # The last step's size over that of the one before.
    is_optimal: bool = False
    is_noisy: bool = False


def jacobi(
    matrices: Array, start: Array, rank: int, tol: float, max_iter: int, hermitian: bool = False
) -> tuple[Array, Progress]:
    """Minimise the off-diagonal entries in the first `rank` rows of B M_l Bᵀ over orthogonal B."""
    early = _Rotations(start)
    if rank == len(start) >= SIMULTANEOUS_FROM and matrices.dtype == np.float64:
        single = matrices.astype(np.float32)
        early = _rotate_simultaneously(single, early, max(tol, SINGLE_TOL), max_iter - 1)
        if early.change < np.inf and not (early.is_noisy and tol >= SINGLE_TOL):
            early = _rotate_simultaneously(matrices, early, tol, max_iter - 1)
        if early.is_optimal:
            return early.rows, Progress(early.n_iter, early.change)
    packed = pack(matrices, early.rows, hermitian)
    rounding, turns, stretch = rounding_energy(packed.entries), [0.0], 1.0
    for n_iter in range(early.n_iter + 1, max_iter + 1):  # noqa: B007
        turns.append(sweep(packed, rank, tol, rounding, stretch))
        # The turn still to come, if the steps go on shrinking as they do.
        change = turns[-1] ** 2 / max(*turns[-2:], TINY)
        if change < tol:
            break
        if len(turns) > WINDOW + 1:
            stretch, turns = _next_stretch(stretch, turns[-1] / turns[2]), turns[-1:]
    return packed.diagonalizer, Progress(n_iter, change)


def sweep(packed: Packed, rank: int, tol: float, rounding: float, stretch: float = 1.0) -> float:
    """Rotate every pair once, and return the largest angle."""
    if packed.entries.dtype.kind == "c":
        return unitary_sweep(*packed, rank, tol, rounding)
    return rotation_sweep(*packed, rank, tol, rounding, stretch)


def _next_stretch(stretch: float, shrinkage: float) -> float:
    """Return Young's best over-relaxation, given how the angles shrank under this one."""
    rate = min(shrinkage, 1.0) ** (1 / (WINDOW - 1))
    if rate < max(SLOW, stretch - 1):
        return stretch
    plain_rate = min((rate + stretch - 1) ** 2 / (rate * stretch**2), 1.0)
    return min(2 / (1 + np.sqrt(1 - plain_rate)), MOST_STRETCH)


def _rotate_simultaneously(matrices: Array, state: _Rotations, tol: float, last: int) -> _Rotations:
    """Apply every pair's angle at once, for as long as that converges quickly."""
    rows, rate, largest = state.rows, state.rate, 0.0
    identity, precision = np.eye(len(rows)), np.finfo(matrices.dtype).eps
    best, best_energy, gains = rows, 0.0, [np.inf] * 3
    for n_iter in range(state.n_iter + 1, last + 1):
        diagonals, couplings, image_energies = contract(matrices, rows, rows)
        gram = diagonals.T @ diagonals
        energies = np.diagonal(gram)
        rounding = 16 * precision * energies.sum()
        if energies.sum() < best_energy - rounding:
            return _Rotations(best, n_iter)
        best, best_energy = rows, energies.sum()
        # The sweep's formula without Σo², which only matters far from the optimum.
        slopes = couplings.T - couplings
        gaps = np.abs(energies[:, None] + energies - 2 * gram)
        angles = np.arctan2(2 * slopes, gaps + rounding / len(rows)) / 2
        rows = np.linalg.solve(identity - angles / 2, rows + angles @ rows / 2)  # Cayley transform.

        previous, largest = largest, float(angles.max())
        rate = min(largest / previous, 1.0) if previous else rate
        if largest * rate < tol:
            # A pair is at its best angle, not its worst, if Σh² > Σo²; a row's energy bounds Σo².
            off_diagonal = image_energies - energies + rounding
            np.fill_diagonal(gaps, np.inf)
            is_optimal = gaps > 4 * np.minimum.outer(off_diagonal, off_diagonal)
            is_noisy = image_energies.sum() > (1 + NOISY) * energies.sum()
            return _Rotations(rows, n_iter, largest * rate, rate, bool(is_optimal.all()), is_noisy)
        gains.append(float(np.vdot(angles, slopes)))
        if gains[-1] > STALLED * gains[-3]:
            return _Rotations(rows, n_iter)
    return _Rotations(rows, max(last, state.n_iter))


@kernel
def rotation_sweep(
    entries: Array,
    places: Indices,
    rows: Array,
    rank: int,
    tol: float,
    rounding: float,
    stretch: float,
) -> float:
    """Rotate each pair i < j with i < rank by its best angle, and return the largest angle.

    With h = C[i, i] − C[j, j] and o = 2 C[i, j], and sums over the matrices, the angle is
    ¼ atan2(2 Σho, Σh² − Σo²). Any `stretch` of it below two still lowers the loss. Below full rank,
    swaps gather the components in the first rows.
    """
    d, n_matrices = len(rows), entries.shape[1]
    largest = 0.0
    for i in range(rank):
        for j in range(i + 1, d):
            ii, ij, jj = places[i, i], places[i, j], places[j, j]
            hh = ho = oo = 0.0
            for n in range(n_matrices):
                h, o = entries[ii, n] - entries[jj, n], 2 * entries[ij, n]
                hh, ho, oo = hh + h * h, ho + h * o, oo + o * o
            # Rotate unless the pair is diagonal to rounding, or its angle is below tol.
            if oo > rounding and abs(ho) > tol * (hh - oo) / 2 + EPSILON * (hh + oo):
                angle = np.arctan2(2 * ho, hh - oo) / 4
                rotate(entries, places, rows, i, j, stretch * angle)
                largest = max(largest, abs(angle))
            if rank < d and swap_if_heavier(entries, places, rows, i, j):
                largest = np.pi / 2
    return largest


@subroutine
def rotate(entries: Array, places: Indices, rows: Array, i: int, j: int, angle: float) -> None:
    """Apply the Givens rotation of rows i and j to every matrix, and to the diagonalizer."""
    c, s = np.cos(angle), np.sin(angle)
    for m in range(len(rows)):
        x, y = rows[i, m], rows[j, m]
        rows[i, m], rows[j, m] = c * x + s * y, c * y - s * x
        if m != i and m != j:
            im, jm = places[i, m], places[j, m]
            for n in range(entries.shape[1]):
                x, y = entries[im, n], entries[jm, n]
                entries[im, n], entries[jm, n] = c * x + s * y, c * y - s * x
    ii, ij, jj = places[i, i], places[i, j], places[j, j]
    for n in range(entries.shape[1]):
        x, y, z = entries[ii, n], entries[jj, n], entries[ij, n]
        entries[ii, n] = c * c * x + 2 * c * s * z + s * s * y
        entries[jj, n] = s * s * x - 2 * c * s * z + c * c * y
        entries[ij, n] = c * s * (y - x) + (c * c - s * s) * z
