"""The polish for constrained factors: least squares for one mode at a time."""

from tfjd.arrays import EPSILON, Array
from tfjd.runtime.blas import inner
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, product_without, stack
from tfjd.tensor.polish.constraints import Constraints
from tfjd.tensor.polish.fixed_point import iterate
from tfjd.tensor.polish.progress import Limits, Polished


def alternate(tensor: Tensor, start: Factors, constraints: Constraints, limits: Limits) -> Polished:
    """Minimise ‖tensor − model‖² over the factors that meet the constraints."""
    rounding = 100 * EPSILON * tensor.energy

    def sweep(point: Array) -> tuple[Array, float, float]:
        model = constraints.usable(point, tensor.offsets)
        factors = tensor.unstack(model)
        grams = [factor.T @ factor.conj() for factor in factors]
        for mode, projection in enumerate(tensor.sweep(factors)):
            factor, gram = factors[mode], product_without(grams, mode)
            factor[:] = constraints.rules[mode].improved(factor, gram, projection)
            grams[mode] = factor.T @ factor.conj()
        loss = tensor.energy - 2 * inner(factor, projection) + inner(grams[-1].conj(), gram)
        if constraints.tied:
            model = stack(constraints.nearest(factors))
            loss = tensor.misfit(model)[0]
        return model, loss, loss

    model, n_iter, change = iterate(sweep, stack(constraints.nearest(start)), limits, rounding)
    factors = constraints.nearest(tensor.unstack(model))
    return Polished(factors, tensor.misfit(stack(factors))[0], n_iter, change)
