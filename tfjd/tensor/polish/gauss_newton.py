"""The polish: damped Gauss-Newton (Levenberg-Marquardt), which crosses the swamps of ALS."""

from tfjd.arrays import EPSILON
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, balance, stack
from tfjd.tensor.polish.normal_equations import damped_step
from tfjd.tensor.polish.progress import FIRST_DAMPING, Polished

# Rescaling one mode against another leaves the model unchanged, so some damping must remain.
LEAST_DAMPING = 1e-10
# Looser or fewer conjugate-gradient steps cost more outer iterations than they save.
INNER_TOL = 1e-2
INNER_ITERATIONS = 40


def gauss_newton(
    tensor: Tensor,
    start: Factors,
    tied: tuple[int, ...],
    tol: float,
    max_iter: int,
    damping: float,
) -> Polished:
    """Minimise ‖tensor − model‖² until an iteration gains less than the share `tol` of it."""
    model = stack(balance(start, tied) if tied else start)
    loss, descent = tensor.misfit(model)
    rounding, growth = 100 * EPSILON * tensor.energy, 2.0
    # Missing entries scale JᵀJ down by the observed share, on average.
    stretch = 1 / tensor.observed_share
    for n_iter in range(1, max_iter + 1):
        step, promised = damped_step(
            model, descent, tensor.offsets, damping, INNER_TOL, INNER_ITERATIONS
        )
        promised *= stretch
        trial = model + (step if stretch == 1 else stretch * step)
        if tied:
            trial = stack(balance(tensor.unstack(trial), tied))
        # A gain too small to matter, or to measure, is taken on trust. That saves a pass.
        if 0 <= promised < max(tol * loss * min(1, FIRST_DAMPING / damping), rounding):
            return Polished(tensor.unstack(trial), loss - promised, n_iter, 0.0, damping)
        trial_loss, trial_descent = tensor.misfit(trial)
        change = abs(promised) / max(loss, rounding)
        if trial_loss < loss and promised > 0:
            kept = (loss - trial_loss) / promised
            damping = max(damping * max(1 / 3, 1 - (2 * kept - 1) ** 3), LEAST_DAMPING)
            model, loss, descent, growth = trial, trial_loss, trial_descent, 2.0
            if change * max(kept, 1) < tol:
                change = 0.0
                break
        elif damping * growth < 1e30:
            damping, growth = damping * growth, 2 * growth
    return Polished(tensor.unstack(model), loss, n_iter, change, damping)
