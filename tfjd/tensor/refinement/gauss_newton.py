"""Damped Gauss-Newton (Levenberg-Marquardt), which crosses the plateaus that stall ALS.

The damping follows Nielsen's rule: it falls when a step gains what the linear model promised.
"""

from tfjd.arrays import EPSILON, Array
from tfjd.numerics.fixed_point import Iterations, Limits, converge
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import balance, stack
from tfjd.tensor.normal_equations import damped_step
from tfjd.tensor.refinement.estimate import FIRST_DAMPING, Estimate

# Rescaling one mode against another leaves the model unchanged, so some damping must remain.
LEAST_DAMPING = 1e-10
# Looser or fewer conjugate-gradient steps cost more outer iterations than they save.
INNER_LIMITS = Limits(1e-2, 40)


def gauss_newton(
    tensor: Tensor, start: Estimate, tied: tuple[int, ...], limits: Limits
) -> Estimate:
    """Minimise ‖tensor − model‖² until an iteration gains less than the share `tol` of it."""
    (model, loss, damping), progress = converge(_steps(tensor, start, tied, limits.tol), limits)
    return Estimate(tensor.unstack(model), loss, progress, damping)


def _steps(
    tensor: Tensor, start: Estimate, tied: tuple[int, ...], tol: float
) -> Iterations[tuple[Array, float, float]]:
    model = stack(balance(start.factors, tied) if tied else start.factors)
    loss, descent = tensor.misfit(model)
    rounding = 100 * EPSILON * tensor.energy
    damping = start.damping
    growth = 2.0
    while True:
        step, promised = damped_step(model, descent, tensor.offsets, damping, *INNER_LIMITS)
        if tensor.observed_share < 1:  # Gaps scale JᵀJ down by the observed share, on average.
            step /= tensor.observed_share
            promised /= tensor.observed_share
        trial = model + step
        if tied:
            trial = stack(balance(tensor.unstack(trial), tied))
        # A gain too small to matter, or to measure, is not checked. That saves a pass.
        if 0 <= promised < max(tol * loss * min(1, FIRST_DAMPING / damping), rounding):
            yield (trial, loss - promised, damping), 0.0
        trial_loss, trial_descent = tensor.misfit(trial)
        if trial_loss < loss and promised > 0:
            gain = loss - trial_loss
            change = max(gain, promised) / max(loss, rounding)
            damping = max(damping * max(1 / 3, 1 - (2 * gain / promised - 1) ** 3), LEAST_DAMPING)
            growth = 2.0
            model = trial
            loss = trial_loss
            descent = trial_descent
        else:
            change = max(abs(promised) / max(loss, rounding), tol)
            damping = min(damping * growth, 1e30)
            growth *= 2
        yield (model, loss, damping), change
