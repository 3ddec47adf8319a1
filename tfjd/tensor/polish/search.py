"""The search for the best model: the projections' answer, polished and then challenged."""

from typing import NamedTuple

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array
from tfjd.tensor.compression import solve_mode
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, overlaps
from tfjd.tensor.plan import FIRST_DAMPING, Limits, Plan, Polished
from tfjd.tensor.polish.alternating import alternate, turn_positive
from tfjd.tensor.polish.gauss_newton import gauss_newton
from tfjd.tensor.trust.residual import excess_over_noise, is_exact, strongest_term

# Data that fit the model loosely have local optima. On real tensors a challenger finds the best
# one about every second time.
N_CHALLENGERS = 4
# No better optimum is near if all that is left over is this much weaker than any component.
RIVAL = 0.05
# Enough to rank candidates; only the winner is polished fully.
ROUGH = Limits(2e-4, 80)
# Enough for a spare component to show itself as the least useful.
BRIEF = Limits(1e-3, 10)


class Problem(NamedTuple):
    """A tensor, and where its models compete: on its core, or on itself if entries are missing."""

    whole: Tensor
    arena: Tensor


def polish(
    tensor: Tensor, start: Factors, plan: Plan, limits: Limits, damping: float = FIRST_DAMPING
) -> Polished:
    """Run the polish that suits the plan's constraints."""
    max_iter = min(limits.max_iter, plan.limits.max_iter)
    if plan.orthogonal or plan.nonnegative:
        return alternate(tensor, start, plan, limits.tol, max_iter)
    return gauss_newton(tensor, start, plan.tied, limits.tol, max_iter, damping)


def complete(problem: Problem, start: Factors, rank: int, plan: Plan) -> Polished:
    """Polish roughly, and unless that fits exactly, add the components that are still missing."""
    model = polish(problem.arena, start, plan, ROUGH)
    factors = model.factors
    if _rank(factors) == rank or is_exact(problem.whole, model.loss):
        return model
    while _rank(factors) < rank:
        term = strongest_term(problem.arena, factors, plan.rng)[1]
        factors = [np.hstack(pair) for pair in zip(factors, term, strict=True)]
    return polish(problem.arena, factors, plan, ROUGH)


def challenge(problem: Problem, model: Polished, plan: Plan) -> list[Polished]:
    """Return the model and, if it leaves more than noise, some rivals to it, best first."""
    found, rank = [model], _rank(model.factors)
    if not plan.challenge or plan.orthogonal:
        return found
    energy = strongest_term(problem.arena, model.factors, plan.rng)[0]
    is_structured = excess_over_noise(problem.whole, model.loss, rank, plan.tied, energy) > 1
    # Under a mask a component can look strong and yet lie all in the gaps.
    is_rivalled = (
        problem.whole.observed_share < 1 or energy > RIVAL * _removal_costs(model.factors).min()
    )
    if is_structured and is_rivalled:
        while len(found) <= N_CHALLENGERS and not is_exact(problem.whole, found[-1].loss):
            found.append(polish(problem.arena, _challenger(problem.arena, rank, plan), plan, ROUGH))
    return sorted(found, key=lambda model: model.loss)


def best_nonnegative(tensor: Tensor, models: list[Polished], plan: Plan) -> Polished:
    """Return the best that unconstrained models lead to in a few non-negative iterations."""
    fits = (polish(tensor, turn_positive(model.factors), plan, BRIEF) for model in models)
    return min(fits, key=lambda model: model.loss)


def _challenger(core: Tensor, rank: int, plan: Plan) -> Factors:
    """Fit one component too many from a random start, and drop the least useful.

    The spare component lets the fit pass around most local optima.
    """
    factors = [plan.rng.standard_normal((d, rank + 1)) for d in core.shape]
    factors[0] *= 0
    for mode in range(len(factors)):
        factors[mode] = solve_mode(core, factors, mode)
    factors = polish(core, factors, plan, BRIEF).factors
    costs = _removal_costs(factors)
    mode, weakest = divmod(int(costs.argmin()), rank + 1)
    factors = [np.delete(factor, weakest, axis=1) for factor in factors]
    factors[mode] = solve_mode(core, factors, mode)
    return factors


def _removal_costs(factors: Factors) -> Array:
    """Return how much the model changes if a component goes and one mode is fitted again."""
    grams = np.array([overlaps(factors, factors, mode) for mode in range(len(factors))])
    grams += (100 * EPSILON * grams + TINY**0.5) * np.eye(_rank(factors))
    sizes = [np.einsum("ir,ir->r", factor, factor) for factor in factors]
    return sizes / np.linalg.inv(grams).diagonal(axis1=1, axis2=2)


def _rank(factors: Factors) -> int:
    return factors[0].shape[1]
