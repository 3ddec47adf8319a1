"""Gauss-Newton for non-orthogonal factors (the FFDiag and UWEDGE family), on one or two sides.

If A and B miss the factors by E and F, then to first order the entries of C_l = A M_l Bᵀ are

    C_l[i, j] = E_ij λ_l[j] + F_ji λ_l[i],

a least-squares problem in two unknowns for each pair. Its solution gives A ← (I + E)⁻¹ A and
B ← (I + F)⁻¹ B. Symmetric matrices have one side: A = B and E = F.
"""

import numpy as np

from tfjd.arrays import EPSILON, Array
from tfjd.diagonalization.solvers.acceleration import Anderson
from tfjd.diagonalization.solvers.contraction import contract
from tfjd.runtime.blas import inner, rescale
from tfjd.runtime.compilation import kernel
from tfjd.runtime.progress import Progress

# The linear model says nothing about adding more than one whole row to another.
LARGEST_STEP = 1.0
# Keeps the step finite for a pair with proportional weights.
LEAST_DAMPING = 1e-12


def gauss_newton(
    matrices: Array, start: Array, tol: float, max_iter: int
) -> tuple[Array, Progress]:
    """Diagonalize k×k matrices from `start`: (1, k, k) if they are symmetric, else (2, k, k)."""
    stacks = [matrices]
    if len(start) == 2:
        stacks.append(np.ascontiguousarray(matrices.transpose(0, 2, 1)))
    rounding = 4 * EPSILON * float(np.linalg.norm(matrices))
    identity = np.eye(matrices.shape[1])
    diagonalizers = start.copy()
    couplings = np.empty(start.shape)
    anderson = Anderson()
    for n_iter in range(1, max_iter + 1):  # noqa: B007
        for side, stack in enumerate(stacks):
            diagonals, couplings[side], _ = contract(
                stack, diagonalizers[side], diagonalizers[-1 - side]
            )
        step = pair_steps(diagonalizers, couplings, diagonals.T @ diagonals, rounding)
        change = float(np.abs(step).max())
        step = anderson.extrapolate(step, change)
        if change > LARGEST_STEP:
            step *= LARGEST_STEP / change
        # A hair over the identity, so that a step of exactly ±1 cannot make the sum singular.
        diagonalizers = np.linalg.solve((1 + LEAST_DAMPING) * identity + step, diagonalizers)
        if change < tol:
            break
    return diagonalizers, Progress(n_iter, change)


def pair_steps(diagonalizers: Array, couplings: Array, gram: Array, rounding: float) -> Array:
    """Rescale the diagonalizers' rows in place so that each ‖λ[i]‖ is one, and return E and F.

    `gram` is z_ij = Σ_l λ_l[i] λ_l[j], which after the rescaling is the correlation ρ_ij. The
    damping μ grows with the couplings, so that a pair far from diagonal moves cautiously:

        E_ij = (μ y_ij − ρ_ij y'_ji) / (μ² − ρ_ij²),    y' being the other side's couplings.
    """
    steps, space = np.zeros(diagonalizers.shape), np.empty((4, len(gram)))
    _solve_pairs(steps, diagonalizers, couplings, gram, rounding, space)
    return steps


@kernel
def _solve_pairs(
    steps: Array, diagonalizers: Array, couplings: Array, gram: Array, rounding: float, space: Array
) -> None:
    n_sides, k, _ = diagonalizers.shape
    scales, sizes, lengths = space[0], space[1], space[2:]
    for i in range(k):
        for side in range(n_sides):
            lengths[side, i] = np.sqrt(inner(diagonalizers[side, i], diagonalizers[side, i]))
        sizes[i] = max(np.sqrt(gram[i, i]), rounding * lengths[0, i] * lengths[n_sides - 1, i])
        scales[i] = 1 / np.sqrt(sizes[i])
        for side in range(n_sides):
            lengths[side, i] *= scales[i]
            rescale(diagonalizers[side, i], scales[i])
    for side in range(n_sides):
        other = n_sides - 1 - side
        for i in range(k):
            for j in range(k):
                forward = couplings[side, i, j] * scales[i] * scales[j] / sizes[j]
                backward = couplings[other, j, i] * scales[i] * scales[j] / sizes[i]
                noise = rounding * lengths[side, i] * lengths[other, j]
                if i != j and max(abs(forward), abs(backward)) > noise:
                    rho = gram[i, j] / (sizes[i] * sizes[j])
                    mu = 1 + max(LEAST_DAMPING, noise) + forward * forward + backward * backward
                    steps[side, i, j] = (mu * forward - rho * backward) / (mu * mu - rho * rho)
