"""Afsari's QRJ1D algorithm for non-orthogonal factors, and its sorted form.

Every invertible matrix is an orthogonal one times a triangular one, so sweeps of rotations
alternate with sweeps of shears. Each lowers the off-diagonal loss as far as it can.
"""

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array, Indices
from tfjd.diagonalization.paper.jacobi import sweep
from tfjd.diagonalization.paper.packed import (
    Packed,
    mirror,
    pack,
    rounding_energy,
    swap_if_heavier,
)
from tfjd.diagonalization.trust.identifiability import ALWAYS_NAMED, separations
from tfjd.linalg.columns import unit_columns
from tfjd.numerics.fixed_point import Iterations
from tfjd.runtime.compilation import kernel

# Longer shears make the diagonalizer ill-conditioned before the rotations can correct them.
LARGEST_SHEAR = 1.0
# A row with next to nothing in it must not be blown up at once to the size of the others.
LARGEST_RESCALING = 100.0
# Caps the estimated rate of convergence, which is meaningless once the steps are rounding.
SLOWEST_RATE = 0.99


def qrj1d(matrices: Array, start: Array, rank: int, hermitian: bool = False) -> Iterations[Array]:
    """Minimise the off-diagonal entries in the first `rank` rows of B M_l Bᵀ."""
    packed = pack(matrices, start, hermitian)
    factors = leading_factors(start, rank)
    last_movement = np.inf
    while True:
        if rank < len(start):
            _shorten_leading_rows(packed, matrices, factors, hermitian)
        _balance(packed, rank)
        rounding = rounding_energy(packed.entries)
        sweep(packed, rank, EPSILON * 100, rounding)
        shear_sweep(*packed, rank, rounding)

        previous = factors
        factors = leading_factors(packed.diagonalizer, rank)
        movement = _movement(packed, previous, factors)
        rate = min(movement / max(last_movement, TINY), SLOWEST_RATE)
        last_movement = movement
        # Convergence is linear and can be slow, so count the steps still to come as well.
        yield packed.diagonalizer, movement / (1 - rate)


def leading_factors(diagonalizer: Array, rank: int) -> Array:
    """Return the first `rank` columns of the inverse, at unit length."""
    return unit_columns(np.linalg.solve(diagonalizer, np.eye(len(diagonalizer), rank)))


def _movement(packed: Packed, previous: Array, factors: Array) -> float:
    """Return how far the factors moved, apart from mixing among those with proportional weights.

    The loss cannot settle such mixing. The twins of a dilation are the usual case.
    """
    rank = factors.shape[1]
    diagonals = packed.entries[np.diagonal(packed.places)[:rank]].T
    free = (separations(diagonals, False, True) < ALWAYS_NAMED) | np.eye(rank, dtype=bool)
    mixing = np.linalg.lstsq(factors, previous)[0]
    return float(np.abs(previous - factors @ (mixing * free)).max())


def _shorten_leading_rows(packed: Packed, matrices: Array, factors: Array, hermitian: bool) -> None:
    """Project the leading rows on the factors' span, which leaves the factors as they are.

    What a row holds outside that span meets only noise, which the sweeps would fit without end.
    """
    entries, places, rows = packed
    rank = factors.shape[1]
    basis = np.linalg.qr(factors).Q
    rows[:rank] = rows[:rank] @ basis @ basis.conj().T
    leading = (rows[:rank] @ matrices @ (rows.conj() if hermitian else rows).T).transpose(1, 2, 0)
    if hermitian:
        entries[places.T[:rank]] = leading.conj()
    entries[places[:rank]] = leading


def _balance(packed: Packed, rank: int) -> None:
    """Rescale the leading rows to equal size; otherwise the loss neglects the small ones."""
    entries, places, rows = packed
    energies = np.einsum("pn,pn->p", entries.conj(), entries).real[places[:rank]]
    sizes = np.maximum(energies.sum(axis=1) ** 0.25, TINY)
    scales = np.ones(len(rows))
    scales[:rank] = sizes.max() / np.maximum(sizes, sizes.max() / LARGEST_RESCALING)
    scales /= sizes.max()
    entry_scales = np.empty(len(entries))
    entry_scales[places] = np.outer(scales, scales)
    entries *= entry_scales[:, None]
    rows *= scales[:, None]


@kernel
def shear_sweep(entries: Array, places: Indices, rows: Array, rank: int, rounding: float) -> None:
    """Add the best multiple of row i to row j, for each pair i < j with i < rank.

    With sums over the matrices and over m ≠ j, the multiple is −Σ conj(C[i, m]) C[j, m] over
    Σ |C[i, m]|².
    A pair with opposite weights takes only m = i: noise alone would steer the other terms, and
    the twins of a dilation would drift without end.
    """
    d, n_matrices = len(rows), entries.shape[1]
    for i in range(rank):
        for j in range(i + 1, d):
            ii, ij, jj = places[i, i], places[i, j], places[j, j]
            z_ii = z_ij = z_jj = overlap = energy = 0.0
            for n in range(n_matrices):
                x, y = entries[ii, n], entries[jj, n]
                z_ii, z_jj = z_ii + abs(x) ** 2, z_jj + abs(y) ** 2
                z_ij += (x * y.conjugate()).real
            tied = j < rank and z_ij < 0 and z_ij**2 > (1 - ALWAYS_NAMED) * z_ii * z_jj
            for m in range(d):
                if m == i or (m != j and not tied):
                    im, jm = places[i, m], places[j, m]
                    for n in range(n_matrices):
                        overlap += entries[im, n].conjugate() * entries[jm, n]
                        energy += (entries[im, n].conjugate() * entries[im, n]).real
            if energy > rounding:
                a = -overlap * (1 / max(energy, abs(overlap) / LARGEST_SHEAR))
                ji, across = places[j, i], a if ij == places[j, i] else a.conjugate()
                for n in range(n_matrices):
                    entries[jj, n] += a * entries[ij, n] + across * (
                        entries[ji, n] + a * entries[ii, n]
                    )
                for m in range(d):
                    rows[j, m] += a * rows[i, m]
                    if m != j:
                        im, jm = places[i, m], places[j, m]
                        for n in range(n_matrices):
                            entries[jm, n] += a * entries[im, n]
                mirror(entries, places, j)
            if rank < d:
                swap_if_heavier(entries, places, rows, i, j)
