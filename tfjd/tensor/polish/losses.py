"""What a polish minimises. A new loss is one function of the type `Minimiser`."""

from collections.abc import Callable

from tfjd.tensor.kinds.masked import Masked
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.polish.alternating import alternate
from tfjd.tensor.polish.constraints import Constraints
from tfjd.tensor.polish.gauss_newton import gauss_newton
from tfjd.tensor.polish.progress import Limits, Polished
from tfjd.tensor.polish.variational import fit_rows

Minimiser = Callable[[Tensor, Polished, Constraints, Limits], Polished]

# With less than this share of the energy left over there is nothing to shrink. Gauss-Newton then
# finishes, as it measures the loss without cancellation.
ALL_BUT_EXACT = 1e-9


def least_squares(
    tensor: Tensor, start: Polished, constraints: Constraints, limits: Limits, shrink: bool = False
) -> Polished:
    """Minimise ‖tensor − model‖² over the observed entries."""
    if isinstance(tensor, Masked):
        fit = fit_rows(tensor, start.factors, constraints, limits, shrink)
        if not constraints.is_free or fit.loss > ALL_BUT_EXACT * tensor.energy:
            return fit
        return gauss_newton(tensor, fit.factors, constraints.tied, *limits, 1e-6)._replace(
            cost=fit.cost
        )
    if constraints.is_free:
        return gauss_newton(tensor, start.factors, constraints.tied, *limits, start.damping)
    return alternate(tensor, start.factors, constraints, limits)


def shrunk(tensor: Tensor, start: Polished, constraints: Constraints, limits: Limits) -> Polished:
    """As `least_squares`, but where entries are missing, shrink what few of them support."""
    return least_squares(tensor, start, constraints, limits, shrink=True)
