"""How many components a tensor holds."""

from dataclasses import replace
from functools import cache
from math import prod

from tfjd.tensor.factorize import factorize
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import normalize
from tfjd.tensor.plan import Plan
from tfjd.tensor.polish.progress import Limits
from tfjd.tensor.trust.diagnostics import core_consistency, diverging
from tfjd.tensor.trust.residual import excess_over_noise, strongest_term

LARGEST_RANK = 64
# Enough for the real components to settle; those that fit noise never do.
TRIAL = Limits(1e-4, 40)
# In real data each component is a little weaker than the last, until they fade into the noise.
# A rank is clear if the last component stands this far above that.
CLEAR_GAP = 3.0
# Bro and Kiers call 90 very trilinear and 50 problematic.
CONSISTENT = 70.0
# Where the noise is not white, a component with less of the energy than this may be part of it.
LEAST_SHARE = 1e-3
# The search for a consistent rank ends after this many failures in a row.
PATIENCE = 2


def choose_rank(tensor: Tensor, plan: Plan) -> int:
    """Return the least rank that leaves white noise, or else the largest with a consistent core."""
    trial = replace(plan.on_core(), limits=TRIAL, refine=True)
    sides = sorted(tensor.shape)
    # Leave at least half of the entries to measure the noise with.
    affordable = int(tensor.observed_share * prod(sides) / (2 * sum(sides)))
    limit = max(
        1, min(LARGEST_RANK, sides[0 if plan.constraints.is_orthogonal else -2], affordable)
    )
    return _clear_rank(tensor, limit, replace(trial, challenge=False)) or _consistent_rank(
        tensor, limit, trial
    )


def _clear_rank(tensor: Tensor, limit: int, plan: Plan) -> int | None:
    @cache
    def left_over(rank: int) -> float:
        factors, loss, *_ = factorize(tensor, rank, plan).model
        energy = strongest_term(tensor, factors, plan.rng)[0]
        return excess_over_noise(tensor, loss, rank, plan.tied, energy)

    too_few, enough = 0, 1
    while left_over(enough) > 1:
        if enough == limit:
            return None
        too_few, enough = enough, min(2 * enough, limit)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (middle, enough) if left_over(middle) > 1 else (too_few, middle)
    return enough if too_few == 0 or left_over(too_few) > CLEAR_GAP else None


def _consistent_rank(tensor: Tensor, limit: int, plan: Plan) -> int:
    best, loss = 1, factorize(tensor, 1, plan).model.loss
    for rank in range(2, limit + 1):
        fit = factorize(tensor, rank, plan).model
        model, gain, loss = normalize(fit.factors), loss - fit.loss, fit.loss
        is_sound = not diverging(*model).size and core_consistency(tensor, *model) > CONSISTENT
        if is_sound and gain > LEAST_SHARE * tensor.energy:
            best = len(model[0])
        if rank - best >= PATIENCE:
            break
    return best
