"""What a polish minimises. A new loss is one function of the type `Minimiser`."""

from collections.abc import Callable

from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.polish.alternating import alternate
from tfjd.tensor.polish.constraints import Constraints
from tfjd.tensor.polish.gauss_newton import gauss_newton
from tfjd.tensor.polish.progress import Limits, Polished

Minimiser = Callable[[Tensor, Polished, Constraints, Limits], Polished]


def least_squares(
    tensor: Tensor, start: Polished, constraints: Constraints, limits: Limits
) -> Polished:
    """Minimise ‖tensor − model‖² over the observed entries."""
    if constraints.is_free:
        return gauss_newton(tensor, start.factors, constraints.tied, *limits, start.damping)
    return alternate(tensor, start.factors, constraints, *limits)
