"""Gauss-Newton for non-orthogonal factors (the FFDiag and UWEDGE family), on one or two sides.

If A and B miss the factors by E and F, then to first order the entries of C_l = A M_l Bᵀ are

    C_l[i, j] = E_ij λ_l[j] + F_ji λ_l[i],

a least-squares problem in two unknowns for each pair. Its solution gives A ← (I + E)⁻¹ A and
B ← (I + F)⁻¹ B. Symmetric matrices have one side: A = B and E = F, or if they are Hermitian,
the conjugates of those.
"""

import numpy as np

from tfjd.arrays import EPSILON, Array
from tfjd.diagonalization.solvers.acceleration import Anderson
from tfjd.diagonalization.solvers.contraction import Symmetric, contract
from tfjd.runtime.blas import inner, rescale
from tfjd.runtime.compilation import kernel
from tfjd.runtime.progress import Progress

# The linear model says nothing about adding more than one whole row to another.
LARGEST_STEP = 1.0
# Keeps the step finite for a pair with proportional weights.
LEAST_DAMPING = 1e-12
# While a step's norm is below this, I − E serves for the inverse of I + E.
FIRST_ORDER = 0.3
# Sets with this many entries, and a tolerance below this, start in single precision.
SINGLE_FROM, SINGLE_BELOW = 25_000, 1e-3
# Fewer matrices leave many pairs almost tied, and those magnify its rounding.
FEWEST_IN_SINGLE = 8
# It gives way once this many steps are no shorter, within this multiple of its rounding.
STALLED, NEAR_FLOOR = 3, 100.0


class _Iteration:
    """The diagonalizers, and what their last steps say about the next."""

    def __init__(self, start: Array, hermitian: bool) -> None:
        self.diagonalizers, self.hermitian = start.copy(), hermitian
        self.anderson, self.n_iter = Anderson(), 0
        self.change, self.rate, self.sizes = np.inf, 1.0, [np.inf]
        self.is_same_precision = True

    def run(self, matrices: Array, rounding: float, tol: float, last: int) -> None:
        is_two_sided = len(self.diagonalizers) == 2
        if is_two_sided:
            transposes = np.ascontiguousarray(matrices.transpose(0, 2, 1))
        else:
            symmetric = Symmetric(matrices, self.hermitian)
        couplings = np.empty_like(self.diagonalizers)
        while self.n_iter < last:
            if is_two_sided:
                left, right = self.diagonalizers
                couplings[0] = contract(matrices, left, right).couplings
                diagonals, couplings[1], _ = contract(transposes, right, left)
            else:
                diagonals, couplings[0] = symmetric.contract(self.diagonalizers[0])
            gram = diagonals.T @ diagonals.conj()
            self._take(pair_steps(self.diagonalizers, couplings, gram, rounding, self.hermitian))
            if self.change < tol or (matrices.dtype == np.float32 and self._is_at_floor(rounding)):
                break

    def _take(self, step: Array) -> None:
        size, k = float(np.abs(step).max()), step.shape[-1]
        step = self.anderson.extrapolate(step, size)
        if k * size < FIRST_ORDER:
            self.diagonalizers -= step @ self.diagonalizers
        else:
            step *= min(LARGEST_STEP / size, 1)
            # A hair over the identity, so that a step of exactly ±1 cannot make the sum singular.
            step += (1 + LEAST_DAMPING) * np.eye(k)
            self.diagonalizers = np.linalg.solve(step, self.diagonalizers)
        # The next step, if they go on shrinking as they do. A change of precision hides the rate.
        if self.is_same_precision:
            self.rate = min(size / self.sizes[-1], 1.0) if 0 < self.sizes[-1] < np.inf else 1.0
        self.change, self.n_iter, self.is_same_precision = size * self.rate, self.n_iter + 1, True
        self.sizes.append(size)

    def _is_at_floor(self, rounding: float) -> bool:
        noise = rounding * np.square(self.diagonalizers).sum(axis=-1).max()
        is_stalled = min(self.sizes[-STALLED:]) > min(self.sizes[:-STALLED], default=np.inf)
        return bool(self.change < noise * (NEAR_FLOOR if is_stalled else 1))


def gauss_newton(
    matrices: Array, start: Array, tol: float, max_iter: int, hermitian: bool = False
) -> tuple[Array, Progress]:
    """Diagonalize k×k matrices from `start`: (1, k, k) if they are symmetric, else (2, k, k)."""
    state, size = _Iteration(start.astype(matrices.dtype), hermitian), np.linalg.norm(matrices)
    is_large = matrices.size >= SINGLE_FROM and len(matrices) >= FEWEST_IN_SINGLE
    if is_large and matrices.dtype == np.float64 and tol < SINGLE_BELOW:
        rounding = float(np.finfo(np.float32).eps) * float(size) / matrices.shape[1]
        state.run(matrices.astype(np.float32), rounding, tol, max_iter - 1)
        state.anderson.history.clear()
        state.is_same_precision = state.sizes[-1] == 0
    state.run(matrices, 4 * EPSILON * float(size), tol, max_iter)
    return state.diagonalizers, Progress(state.n_iter, state.change)


def pair_steps(
    diagonalizers: Array, couplings: Array, gram: Array, rounding: float, hermitian: bool = False
) -> Array:
    """Rescale the diagonalizers' rows in place so that each ‖λ[i]‖ is one, and return E and F.

    `gram` is z_ij = Σ_l λ_l[i] conj(λ_l[j]), which after the rescaling is the correlation ρ_ij. The
    damping μ grows with the couplings, so that a pair far from diagonal moves cautiously:

        E_ij = (μ y_ij − ρ_ij y'_ji) / (μ² − |ρ_ij|²),    y' being the other side's couplings.
    """
    steps, space = np.zeros_like(diagonalizers), np.empty((4, len(gram)))
    mirrored = couplings.conj() if hermitian else couplings
    _solve_pairs(steps, diagonalizers, couplings, mirrored, gram, rounding, space)
    return steps


@kernel
def _solve_pairs(
    steps: Array,
    diagonalizers: Array,
    couplings: Array,
    mirrored: Array,
    gram: Array,
    rounding: float,
    space: Array,
) -> None:
    n_sides, k, _ = diagonalizers.shape
    scales, sizes, lengths = space[0], space[1], space[2:]
    for i in range(k):
        for side in range(n_sides):
            lengths[side, i] = np.sqrt(inner(diagonalizers[side, i], diagonalizers[side, i]))
        sizes[i] = max(np.sqrt(gram[i, i].real), rounding * lengths[0, i] * lengths[n_sides - 1, i])
        scales[i] = 1 / np.sqrt(sizes[i])
        for side in range(n_sides):
            lengths[side, i] *= scales[i]
            rescale(diagonalizers[side, i], scales[i])
    for side in range(n_sides):
        other = n_sides - 1 - side
        for i in range(k):
            for j in range(k):
                forward = couplings[side, i, j] * scales[i] * scales[j] / sizes[j]
                backward = mirrored[other, j, i] * scales[i] * scales[j] / sizes[i]
                noise = rounding * lengths[side, i] * lengths[other, j]
                if i != j and max(abs(forward), abs(backward)) > noise:
                    rho = gram[i, j] / (sizes[i] * sizes[j])
                    mu = 1 + max(LEAST_DAMPING, noise) + abs(forward) ** 2 + abs(backward) ** 2
                    steps[side, i, j] = (mu * forward - rho * backward) / (mu * mu - abs(rho) ** 2)
