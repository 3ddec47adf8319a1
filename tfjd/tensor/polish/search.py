"""The search for the best model: the projections' answer, polished and then challenged."""

from itertools import chain
from math import prod
from typing import NamedTuple

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array
from tfjd.linalg.columns import column_products
from tfjd.tensor.compression import Compression, compress, solve_mode
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, balance, normalize, overlaps
from tfjd.tensor.plan import Plan
from tfjd.tensor.polish.progress import Limits, Polished
from tfjd.tensor.polish.rough import RoughFits
from tfjd.tensor.trust.diagnostics import diverging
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
# The same two for sweeps on a core, which are cheaper and gain less.
SWEEPS = (Limits(1e-3, 20), Limits(2e-4, 60))
# A rough fit is tried if its loss is within this share of the best, plus the share of gaps.
NEAR, SCREENING = 0.02, Limits(1e-2, 4)
# Unless each of its components is this similar to one of a model that was tried before.
SAME_OPTIMUM = 0.95
# The search ends if this many fits from the start all have the same loss, to within this share.
UNANIMOUS, SAME_LOSS = 3, 1e-3
# With less than this share observed, filling the gaps from a model would favour that model.
MOSTLY_SEEN = 0.45
# Components with this many times the energy of their sum cancel too far for the loss to be known.
HOPELESS = 1e8
# EM takes shorter steps, and counts have more local optima.
COUNTS, N_STARTS = Limits(3e-4, 80), 16


class Problem(NamedTuple):
    """A tensor, and where its models compete: on its core, or on itself if entries are missing."""

    whole: Tensor
    arena: Tensor


def best_model(
    tensor: Tensor, compression: Compression, projected: Factors, rank: int, plan: Plan
) -> Polished:
    """Polish and challenge a model of the core, and return the best as a model of the tensor."""
    relaxed, on_core = plan.on_core(), Problem(tensor, compression.core)
    model = _complete(on_core, projected, rank, relaxed)
    if tensor.is_like_its_core and relaxed.constraints == plan.constraints:
        # Most of the winner's last polish can be on the core too.
        model = relaxed.polish(compression.core, _challenge(on_core, model, relaxed, compression))
        return model._replace(factors=compression.expand(model.factors))
    problem = Problem(tensor, compression.cheapest() if tensor.is_like_its_core else tensor)
    start = plan.constraints.oriented(compression.expand(model.factors))
    model = _challenge(problem, _complete(problem, start, rank, plan), plan, compression)
    return model if problem.arena is tensor else plan.polish(problem.arena, model)


def best_of_counts(tensor: Tensor, start: Factors, rank: int, plan: Plan) -> Polished:
    """Challenge a start for the Poisson polish: with random ones, then with parts of the best."""
    scale = (tensor.entries.values.sum() / (rank * prod(tensor.shape))) ** (1 / len(start))

    def drawn(kept: Factors, share: float = 1.0) -> Polished:
        """Polish a start that has these components, and random ones for the rest."""
        size = rank - _rank(kept)
        factors = [
            np.c_[own, share * scale * plan.rng.exponential(size=(len(own), size))] for own in kept
        ]
        return plan.polish(tensor, Polished(factors), COUNTS)

    fits = [drawn(start, 0.1)]
    while (
        plan.challenge and len(fits) < N_STARTS and not _is_unanimous([f.objective for f in fits])
    ):
        best = min(fits, key=lambda model: model.objective).factors
        n_kept = 0 if len(fits) <= N_CHALLENGERS else rank - 1 - rank // 4
        kept = plan.rng.permutation(rank)[:n_kept]
        fits.append(drawn([factor[:, kept] for factor in balance(best)]))
    return min(fits, key=lambda model: model.objective)


def _complete(problem: Problem, start: Factors, rank: int, plan: Plan) -> Polished:
    """Polish roughly, and unless that fits exactly, add the components that are still missing."""
    if normalize(start)[0].max() ** 2 > HOPELESS * problem.whole.energy:
        start = _challenger(problem.arena, rank, plan).factors
    model = plan.polish(problem.arena, Polished(start), ROUGH)
    factors = model.factors
    if _rank(factors) == rank or (is_exact(problem.whole, model.loss) and not _diverges(model)):
        return model
    while _rank(factors) < rank:
        term = strongest_term(problem.arena, factors, plan.rng)[1]
        factors = [np.hstack(pair) for pair in zip(factors, term, strict=True)]
    return plan.polish(problem.arena, Polished(factors), ROUGH)


def _challenge(problem: Problem, model: Polished, plan: Plan, compression: Compression) -> Polished:
    """Return the best of the model and, if it leaves more than noise, some rivals to it."""
    (whole, arena), rank = problem, _rank(model.factors)
    if not plan.challenge or plan.constraints.is_orthogonal:
        return model
    if is_exact(whole, model.loss) and not _diverges(model):
        return model
    energy = strongest_term(arena, model.factors, plan.rng)[0]
    is_structured = excess_over_noise(whole, model.loss, rank, plan.tied, energy) > 1
    # Under a mask a component can look strong and yet lie all in the gaps.
    is_rivalled = whole.observed_share < 1 or energy > RIVAL * _removal_costs(model.factors).min()
    is_sparse = whole.observed_share < MOSTLY_SEEN
    if not ((is_structured and is_rivalled) or is_sparse or _diverges(model)):
        return model
    if arena is compression.core or is_sparse or whole.is_complex:
        found = _rivals(problem, model, plan)
    else:
        if whole.observed_share < 1:
            compression = compress(whole.filled(model.factors), rank, plan.tied, plan.rng)
        found = _screened_rivals(arena, model, plan, RoughFits(compression, plan.constraints))
    best = min(found, key=lambda model: model.objective)
    equals = (f for f in found if f.loss < (1 + SAME_LOSS) * best.loss or is_exact(whole, f.loss))
    return next((fit for fit in chain([best], equals) if not _diverges(fit)), best)


def _diverges(model: Polished) -> bool:
    return bool(diverging(*normalize(model.factors)).size)


def _rivals(problem: Problem, model: Polished, plan: Plan) -> list[Polished]:
    found, rank = [model], _rank(model.factors)
    while len(found) <= N_CHALLENGERS:
        found.append(plan.polish(problem.arena, _challenger(problem.arena, rank, plan), ROUGH))
        if is_exact(problem.whole, found[-1].loss) and not _diverges(found[-1]):
            break
        if _is_unanimous([fit.loss for fit in found]):
            break
    return found


def _is_unanimous(losses: list[float]) -> bool:
    return len(losses) == UNANIMOUS and max(losses) < (1 + SAME_LOSS) * min(losses)


def _screened_rivals(arena: Tensor, model: Polished, plan: Plan, fits: RoughFits) -> list[Polished]:
    """Where the polish is slow, give it only the rough fits that are new and near the best."""
    found, tried = [model], [normalize(model.factors)[1]]
    rivals = [_rough_challenger(fits, _rank(model.factors), plan.rng) for _ in range(N_CHALLENGERS)]
    for rival in sorted(rivals, key=lambda rival: rival.loss):
        start, least = fits.expand(rival.factors), min(fit.loss for fit in found)
        units = normalize(start)[1]
        if rival.loss > (2 + NEAR - arena.observed_share) * least:
            break
        if not any(_alike(units, other) for other in tried):
            fit = plan.polish(arena, Polished(plan.constraints.oriented(start)), SCREENING)
            found.append(plan.polish(arena, fit, ROUGH) if fit.loss < (1 + NEAR) * least else fit)
            tried += [units, normalize(found[-1].factors)[1]]
    return found


def _challenger(tensor: Tensor, rank: int, plan: Plan) -> Polished:
    """Fit one component too many from a random start, and drop the least useful.

    The spare component lets the fit pass around most local optima.
    """
    factors = tensor.random_factors(rank + 1, plan.rng)
    factors[0] *= 0
    for mode in range(len(factors)):
        factors[mode] = solve_mode(tensor, factors, mode)
    factors = plan.constraints.oriented(factors)
    if plan.constraints.holds(rank + 1, tensor.shape):
        factors = plan.polish(tensor, Polished(factors), BRIEF).factors
    factors, mode = _without_weakest(factors)
    factors[mode] = solve_mode(tensor, factors, mode)
    return Polished(factors)


def _rough_challenger(fits: RoughFits, rank: int, rng: np.random.Generator) -> Polished:
    factors = fits.fit(fits.random(rank + 1, rng), SWEEPS[0]).factors
    return fits.fit(_without_weakest(factors)[0], SWEEPS[1])


def _without_weakest(factors: Factors) -> tuple[Factors, int]:
    """Also return the mode that best makes up for the component."""
    mode, weakest = divmod(int(_removal_costs(factors).argmin()), _rank(factors))
    kept = np.arange(_rank(factors)) != weakest
    return [factor[:, kept] for factor in factors], mode


def _alike(first: Factors, second: Factors) -> bool:
    cosines = overlaps(first, second).real
    return bool(min(cosines.max(axis=0).min(), cosines.max(axis=1).min()) > SAME_OPTIMUM)


def _removal_costs(factors: Factors) -> Array:
    """Return how much the model changes if a component goes and one mode is fitted again."""
    grams = np.array([overlaps(factors, factors, mode) for mode in range(len(factors))])
    grams += (100 * EPSILON * grams + TINY**0.5) * np.eye(_rank(factors))
    sizes = [column_products(factor, factor).real for factor in factors]
    return sizes / np.linalg.inv(grams).diagonal(axis1=1, axis2=2).real


def _rank(factors: Factors) -> int:
    return factors[0].shape[1]
