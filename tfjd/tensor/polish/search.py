"""The search for the best model: the projections' answer, polished and then challenged."""

from typing import NamedTuple

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array
from tfjd.tensor.compression import Compression, solve_mode
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, overlaps
from tfjd.tensor.plan import Plan
from tfjd.tensor.polish.progress import Limits, Polished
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


def candidates(
    tensor: Tensor, compression: Compression, projected: Factors, rank: int, plan: Plan
) -> list[Polished]:
    """Polish and challenge a model of the core, and return models of the tensor, best first."""
    relaxed, on_core = plan.on_core(), Problem(tensor, compression.core)
    model = _complete(on_core, projected, rank, relaxed)
    if not tensor.is_like_its_core:
        on_itself = Problem(tensor, tensor)
        model = _complete(on_itself, compression.expand(model.factors), rank, relaxed)
        return _challenge(on_itself, model, relaxed)
    found = _challenge(on_core, model, relaxed)
    if relaxed == plan:  # The winner is known, so most of its last polish can be on the core too.
        found = [plan.polish(compression.core, found[0])]
    return [model._replace(factors=compression.expand(model.factors)) for model in found]


def best_start(tensor: Tensor, models: list[Polished], plan: Plan) -> Polished:
    """Return the best model once each has briefly met what the core could not ask of it."""
    if plan.on_core() == plan:
        return models[0]
    starts = (Polished(plan.constraints.oriented(model.factors)) for model in models)
    return min((plan.polish(tensor, start, BRIEF) for start in starts), key=lambda fit: fit.loss)


def _complete(problem: Problem, start: Factors, rank: int, plan: Plan) -> Polished:
    """Polish roughly, and unless that fits exactly, add the components that are still missing."""
    model = plan.polish(problem.arena, Polished(start), ROUGH)
    factors = model.factors
    if _rank(factors) == rank or is_exact(problem.whole, model.loss):
        return model
    while _rank(factors) < rank:
        term = strongest_term(problem.arena, factors, plan.rng)[1]
        factors = [np.hstack(pair) for pair in zip(factors, term, strict=True)]
    return plan.polish(problem.arena, Polished(factors), ROUGH)


def _challenge(problem: Problem, model: Polished, plan: Plan) -> list[Polished]:
    """Return the model and, if it leaves more than noise, some rivals to it, best first."""
    found, rank = [model], _rank(model.factors)
    if not plan.challenge or plan.constraints.is_orthogonal:
        return found
    energy = strongest_term(problem.arena, model.factors, plan.rng)[0]
    is_structured = excess_over_noise(problem.whole, model.loss, rank, plan.tied, energy) > 1
    # Under a mask a component can look strong and yet lie all in the gaps.
    is_rivalled = (
        problem.whole.observed_share < 1 or energy > RIVAL * _removal_costs(model.factors).min()
    )
    if is_structured and is_rivalled:
        while len(found) <= N_CHALLENGERS and not is_exact(problem.whole, found[-1].loss):
            start = Polished(_challenger(problem.arena, rank, plan))
            found.append(plan.polish(problem.arena, start, ROUGH))
    return sorted(found, key=lambda model: model.loss)


def _challenger(core: Tensor, rank: int, plan: Plan) -> Factors:
    """Fit one component too many from a random start, and drop the least useful.

    The spare component lets the fit pass around most local optima.
    """
    factors = [plan.rng.standard_normal((d, rank + 1)) for d in core.shape]
    factors[0] *= 0
    for mode in range(len(factors)):
        factors[mode] = solve_mode(core, factors, mode)
    factors = plan.polish(core, Polished(factors), BRIEF).factors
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
