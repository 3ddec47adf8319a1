"""Pham's criterion for positive definite matrices, by quasi-Newton steps.

With C_l = B M_l Bᴴ and λ_l its diagonal, Σ_l w_l (Σ_i log λ_l[i] − log det C_l) is minus the log
likelihood of Gaussian sources. For B ← (I + E) B it has, near a diagonal set,

    gradient G_ij = Σ_l w_l C_l[i, j] / λ_l[i],    Hessian [[h_ij, 1], [1, h_ji]] for each pair,

with h_ij = Σ_l w_l λ_l[j] / λ_l[i] (Ablin, Cardoso and Gramfort). Real sets are never diagonal, so
L-BFGS corrects that Hessian from the last few steps.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array
from tfjd.diagonalization.solvers.contraction import Symmetric
from tfjd.runtime.blas import inner
from tfjd.runtime.progress import Progress

MEMORY = 7
# Pairs whose variances are proportional have a singular Hessian. It is damped by the first of
# these, plus the second times the pair's gradients.
LEAST_DAMPING, DAMPING = 1e-10, 0.3
LARGEST_STEP = 0.5
# A step is shortened by this factor, up to this many times, until it lowers the criterion.
SHORTER, N_TRIALS = 0.4, 12
# While each step is this much shorter than the last, the pairs' Hessians need no correction.
FAST = 0.6

Solver = Callable[[Array], Array]


class _Point(NamedTuple):
    rows: Array
    criterion: float
    gradient: Array
    ratios: Array  # h
    variances: Array


def likelihood(
    matrices: Array, shares: Array, start: Array, tol: float, max_iter: int
) -> tuple[Array, Progress]:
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
    history: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
    size = 0.0
    for n_iter in range(1, max_iter + 1):
        solve = _pair_solver(point)
        step, last = solve(point.gradient), size
        size = float(np.abs(step).max())
        change = size * size / max(size, last, TINY)  # The next step, if they go on shrinking.
        if np.abs(point.gradient).max() < rounding:
            return point.rows, Progress(n_iter, 0.0)
        if change < tol:
            return point.rows - step @ point.rows, Progress(n_iter, change)
        if history and size > FAST * last:
            step = _corrected(point.gradient, solve, history)
        step *= -min(1, LARGEST_STEP / np.abs(step).max())
        for _ in range(N_TRIALS):
            trial = at(point.rows + step @ point.rows)
            if trial.criterion <= point.criterion + rounding:
                break
            step *= SHORTER
        else:
            if not history:
                break
            history.clear()
            continue
        difference = trial.gradient - point.gradient
        if (curvature := inner(step, difference)) > 0:
            history.append((step, difference, curvature))
        point = trial
    return point.rows, Progress(n_iter, change)


def _pair_solver(point: _Point) -> Solver:
    """Return what multiplies a gradient by the inverse of each pair's Hessian."""
    damping = 1 + LEAST_DAMPING + DAMPING * np.abs(point.gradient * point.gradient.T)
    ratios = point.ratios * damping
    determinants = ratios * ratios.T - 1
    return lambda gradient: (ratios.T * gradient - gradient.conj().T) / determinants


def _corrected(gradient: Array, solve: Solver, history: deque[tuple[Array, Array, float]]) -> Array:
    """L-BFGS's two loops, around the pairs' Hessians."""
    rest, amounts = gradient, []
    for step, difference, curvature in reversed(history):
        amounts.append(inner(step, rest) / curvature)
        rest = rest - amounts[-1] * difference
    result = solve(rest)
    for (step, difference, curvature), amount in zip(history, amounts[::-1], strict=True):
        result += (amount - inner(difference, result) / curvature) * step
    return result
