"""What a refinement minimises. A new loss is one function of the type `Minimiser`."""

from collections.abc import Callable

from tfjd.numerics.fixed_point import Limits
from tfjd.tensor.kinds.masked import Masked
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.refinement.alternating import CompleteRows, alternate
from tfjd.tensor.refinement.constraints import Constraints
from tfjd.tensor.refinement.estimate import Estimate
from tfjd.tensor.refinement.gauss_newton import gauss_newton
from tfjd.tensor.refinement.variational import RowsWithGaps

Minimiser = Callable[[Tensor, Estimate, Constraints, Limits], Estimate]

# With less than this share of the energy left over there is nothing to shrink. Gauss-Newton then
# finishes, as it measures the loss without cancellation.
ALL_BUT_EXACT = 1e-9


def least_squares(
    tensor: Tensor, start: Estimate, constraints: Constraints, limits: Limits, shrink: bool = False
) -> Estimate:
    """Minimise ‖tensor − model‖² over the observed entries."""
    if constraints.is_free and not isinstance(tensor, Masked):
        return gauss_newton(tensor, start, constraints.tied, limits)
    factors = constraints.nearest(start.factors)
    if not isinstance(tensor, Masked):
        fit = alternate(tensor, CompleteRows(tensor, constraints), factors, constraints, limits)
        return fit._replace(cost=None)
    solver = RowsWithGaps(tensor, factors, constraints, shrink)
    fit = alternate(tensor, solver, factors, constraints, limits)
    if constraints.is_free and fit.loss < ALL_BUT_EXACT * tensor.energy:
        return gauss_newton(tensor, fit._replace(damping=1e-6), constraints.tied, limits)
    return fit


def shrunk(tensor: Tensor, start: Estimate, constraints: Constraints, limits: Limits) -> Estimate:
    """As `least_squares`, but where entries are missing, shrink what few of them support."""
    return least_squares(tensor, start, constraints, limits, shrink=True)
