"""The polish for constrained factors: one mode at a time, with extrapolation."""

import numpy as np

from tfjd.arrays import EPSILON, Array
from tfjd.linalg.columns import nearest_orthonormal
from tfjd.runtime.compilation import kernel
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, balance, normalize, overlaps, stack
from tfjd.tensor.plan import Plan, Polished

# Coordinate descent is cheap beside a pass over the tensor, so each mode is solved almost fully.
COORDINATE_PASSES = 10
# Extrapolation grows by the first factor while it helps and shrinks by the second when it does not.
MOMENTUM = (1.1, 0.5)
# A component clipped to nothing keeps this weight, far below any tensor's, so that it can return.
DORMANT = 1e-70


def alternate(tensor: Tensor, start: Factors, plan: Plan, tol: float, max_iter: int) -> Polished:
    """Minimise ‖tensor − model‖² over orthonormal or non-negative factors."""
    model = previous = stack(constrain(start, plan))
    loss, descent = tensor.misfit(model)
    rounding = 100 * EPSILON * tensor.energy
    momentum, gains = 0.5, [np.inf]
    for n_iter in range(1, max_iter + 1):  # noqa: B007
        swept = stack(constrain(_sweep(tensor, model, descent, plan), plan))
        model = stack(constrain(tensor.unstack(swept + momentum * (swept - previous)), plan))
        new_loss, descent = tensor.misfit(model)
        if new_loss < loss:
            momentum = min(momentum * MOMENTUM[0], 1.0)
        else:
            model, momentum = swept, momentum * MOMENTUM[1]
            new_loss, descent = tensor.misfit(model)
        gains.append(abs(loss - new_loss))
        loss, previous = new_loss, swept
        # An overshoot can gain little by chance, so two iterations must agree.
        if (change := max(max(gains[-2:]) - rounding, 0) / max(loss, rounding)) < tol:
            break
    return Polished(tensor.unstack(model), loss, n_iter, change)


def constrain(factors: Factors, plan: Plan) -> Factors:
    """Return the nearest model that meets the plan's constraints."""
    if plan.nonnegative:
        factors = [np.maximum(factor, 0) for factor in factors]
    weights, units = normalize(balance(factors, plan.tied))
    if plan.orthogonal:
        units = [nearest_orthonormal(unit) for unit in units]
    return [unit * np.maximum(weights, DORMANT) ** (1 / len(units)) for unit in units]


def turn_positive(factors: Factors) -> Factors:
    """Flip each column's sign so that most of it is positive."""
    return [f * np.where(np.einsum("ir,ir->r", f, np.abs(f)) < 0, -1, 1) for f in factors]


def _sweep(tensor: Tensor, model: Array, descent: Array, plan: Plan) -> Factors:
    model = model.copy()
    factors = tensor.unstack(model)
    for mode, factor in enumerate(factors):
        if mode > 0:
            descent = tensor.misfit(model)[1]
        gram = overlaps(factors, factors, mode)
        projection = tensor.unstack(descent)[mode] + factor @ gram
        if plan.nonnegative:
            nonnegative_rows(factor, gram, projection, COORDINATE_PASSES)
        else:  # Procrustes, then the best length for each column.
            unit = nearest_orthonormal(projection * np.linalg.norm(factor, axis=0))
            sizes = np.maximum(np.diagonal(gram), EPSILON**2 * gram.max())
            factor[:] = unit * np.einsum("ir,ir->r", unit, projection) / sizes
    return factors


@kernel
def nonnegative_rows(rows: Array, gram: Array, targets: Array, n_passes: int) -> None:
    """Lower x G xᵀ − 2 x·b over x ≥ 0 for each row x and its target b, a coordinate at a time."""
    n_rows, k = rows.shape
    for i in range(n_rows):
        for _ in range(n_passes):
            for r in range(k):
                if gram[r, r] > 0:
                    slope = targets[i, r]
                    for s in range(k):
                        slope -= gram[r, s] * rows[i, s]
                    rows[i, r] = max(rows[i, r] + slope / gram[r, r], 0.0)
