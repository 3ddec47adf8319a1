"""Pham's criterion for positive definite matrices, by quasi-Newton steps.

With C_l = B M_l Bᴴ and λ_l its diagonal, Σ_l w_l (Σ_i log λ_l[i] − log det C_l) is minus the log
likelihood of Gaussian sources. For B ← (I + E) B it has, near a diagonal set,

    gradient G_ij = Σ_l w_l C_l[i, j] / λ_l[i],    Hessian [[h_ij, 1], [1, h_ji]] for each pair,

with h_ij = Σ_l w_l λ_l[j] / λ_l[i] (Ablin, Cardoso and Gramfort). Real sets are never diagonal, so
Anderson's method corrects these steps from the last few.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from tfjd.arrays import EPSILON, Array
from tfjd.diagonalization.solvers.contraction import Symmetric
from tfjd.numerics.anderson import Anderson
from tfjd.numerics.fixed_point import Iterations, next_step_size
from tfjd.runtime.blas import inner

# Pairs whose variances are proportional have a singular Hessian. It is damped by this much, and
# more where the pair's gradient is large.
LEAST_DAMPING = 1e-10
LARGEST_STEP = 0.5
# A step is halved up to this many times, until it lowers the criterion.
N_TRIALS = 16


class _Point(NamedTuple):
    rows: Array
    criterion: float
    gradient: Array
    ratios: Array  # h
    variances: Array


def likelihood(matrices: Array, shares: Array, start: Array, tol: float) -> Iterations[Array]:
    """Minimise the criterion for matrices of unit trace, whose weights w sum to one."""
    held = Symmetric(matrices, matrices.dtype.kind == "c")

    def at(rows: Array) -> _Point:
        diagonals, couplings = held.contract(rows, shares)
        variances = diagonals.real
        if not variances.min() > 0:
            return _Point(rows, np.inf, couplings, couplings, variances)
        criterion = (shares @ np.log(variances)).sum() - 2 * np.linalg.slogdet(rows)[1]
        gradient = couplings.conj().T.copy()
        gradient.flat[:: len(rows) + 1] = 0
        return _Point(rows, criterion, gradient, (shares / variances.T) @ variances, variances)

    # Rows of unit variance, so that the steps' sizes mean the same for every pair.
    mean = (shares @ matrices.reshape(len(shares), -1)).reshape(start.shape)
    point = at(start / np.sqrt(np.einsum("ij,ij->i", start @ mean, start.conj()).real)[:, None])
    rounding = 16 * EPSILON * inner(point.rows.T * (shares @ (1 / point.variances)), point.rows.T)
    anderson = Anderson()
    last_size = 0.0
    while np.abs(point.gradient).max() >= rounding:
        step = _newton_step(point)
        size = float(np.abs(step).max())
        change = next_step_size(size, last_size)
        last_size = size
        yield point.rows + step @ point.rows if change < tol else point.rows, change

        plain = step * min(1, LARGEST_STEP / size)
        halves = (plain / 2**n for n in range(N_TRIALS))
        for step in chain([anderson.lengthened(plain, LARGEST_STEP)], halves):
            trial = at(point.rows + step @ point.rows)
            if trial.criterion <= point.criterion + rounding:
                break
            anderson.forget()
        else:
            return
        point = trial
    yield point.rows, 0.0


def _newton_step(point: _Point) -> Array:
    """Multiply minus the gradient by the inverse of each pair's Hessian."""
    ratios = point.ratios * (1 + LEAST_DAMPING + np.abs(point.gradient * point.gradient.T))
    return (point.gradient.conj().T - ratios.T * point.gradient) / (ratios * ratios.T - 1)
