"""The polish for constrained factors: one mode at a time, with extrapolation."""

import numpy as np

from tfjd.arrays import EPSILON, Array
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, overlaps, stack
from tfjd.tensor.polish.constraints import Constraints
from tfjd.tensor.polish.progress import Polished

# Extrapolation grows by the first factor while it helps and shrinks by the second when it does not.
MOMENTUM = (1.1, 0.5)


def alternate(
    tensor: Tensor, start: Factors, constraints: Constraints, tol: float, max_iter: int
) -> Polished:
    """Minimise ‖tensor − model‖² over the factors that meet the constraints."""
    model = previous = stack(constraints.nearest(start))
    loss, descent = tensor.misfit(model)
    rounding = 100 * EPSILON * tensor.energy
    momentum, gains = 0.5, [np.inf]
    for n_iter in range(1, max_iter + 1):  # noqa: B007
        swept = stack(constraints.nearest(_sweep(tensor, model, descent, constraints)))
        model = stack(constraints.nearest(tensor.unstack(swept + momentum * (swept - previous))))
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


def _sweep(tensor: Tensor, model: Array, descent: Array, constraints: Constraints) -> Factors:
    model = model.copy()
    factors = tensor.unstack(model)
    for mode, (factor, rule) in enumerate(zip(factors, constraints.rules, strict=True)):
        if mode > 0:
            descent = tensor.misfit(model)[1]
        gram = overlaps(factors, factors, mode)
        factor[:] = rule.improved(factor, gram, tensor.unstack(descent)[mode] + factor @ gram)
    return factors
