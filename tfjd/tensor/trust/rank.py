"""How many components a tensor holds."""

from dataclasses import replace
from functools import cache
from math import log, prod

import numpy as np

from tfjd.arrays import TINY
from tfjd.numerics.fixed_point import Limits
from tfjd.tensor.compression import compress
from tfjd.tensor.factorize import Solution, factorize
from tfjd.tensor.kinds.dense import Dense
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.minors import reach
from tfjd.tensor.plan import Plan
from tfjd.tensor.refinement.losses import least_squares
from tfjd.tensor.refinement.poisson import poisson
from tfjd.tensor.trust.evidence import Trials, is_whole
from tfjd.tensor.trust.residual import EXACT, excess_over_noise, is_exact, strongest_term

LARGEST_RANK = 64
# A tensor that is costly to read is first compressed for ranks up to this.
FIRST_CORE = 16
# Enough for the real components to settle; those that fit noise never do.
TRIAL = Limits(1e-4, 100)
# In real data each component is a little weaker than the last, until they fade into the noise.
# A rank is clear if the last component stands this far above that.
CLEAR_GAP = 3.0
# Bro and Kiers call 90 very trilinear and 50 problematic.
CONSISTENT = 60.0
# Where the noise is not white, a component with less of the energy than this may be part of it.
LEAST_SHARE = 1e-3
# At an elbow, a component gains this many times as much as either of the next two.
ELBOW = 1.7
# A later elbow needs this share of an earlier one's sharpness, unless it is sharp itself. None
# follows one that is sheer.
RIVAL, SHARP, SHEER = 0.9, 2.5, 8.0
# Gains that rise by this factor are nearing an elbow.
RISE = 1.02
# Halves less alike than the first speak against a rank. The second speaks for one by itself.
UNLIKE, ALIKE = 0.35, 0.9
# The search goes at least this far, and this far past the best rank yet.
LEAST_SEARCH, PATIENCE = 5, 2


def fit_best_rank(tensor: Tensor, plan: Plan) -> tuple[int, Solution]:
    """Choose the rank, with a seed of its own so that the caller's has no say, and fit it."""
    trial = replace(plan, rng=np.random.default_rng(0), limits=TRIAL, refine=True)
    rank, trials = _choose(tensor, trial)
    solution = factorize(tensor, rank, plan)
    if plan.refine and not is_whole(solution.model, rank) and trials.is_whole(rank):
        solution = solution._replace(model=plan.refined(tensor, trials.fit(rank)))
    return rank, solution


def _choose(tensor: Tensor, plan: Plan) -> tuple[int, Trials]:
    sides = sorted(tensor.shape)
    # Leave at least half of the entries to measure the noise with.
    affordable = int(tensor.observed_share * prod(sides) / (2 * (sum(sides) - len(sides) + 1)))
    limit = max(1, min(LARGEST_RANK, sides[-2], affordable))
    while not plan.constraints.holds(limit, tensor.shape):
        limit -= 1
    if tensor.is_costly:
        core = compress(tensor, min(limit, FIRST_CORE), plan.tied, plan.rng).as_tensor()
        rank, trials = _choose_up_to(core, min(limit, FIRST_CORE), plan)
        if limit <= FIRST_CORE or (rank and rank < FIRST_CORE - PATIENCE):
            return rank, trials
        tensor = compress(tensor, limit, plan.tied, plan.rng).as_tensor()
    return _choose_up_to(tensor, limit, plan)


def _choose_up_to(tensor: Tensor, limit: int, plan: Plan) -> tuple[int, Trials]:
    trials = Trials(tensor, plan)
    rank = _rank_above_sides(trials, plan) or _clear_rank(tensor, limit, plan)
    if rank is None or not trials.is_whole(rank):
        rank = _supported_rank(trials, limit)
    return rank, trials


def _rank_above_sides(trials: Trials, plan: Plan) -> int | None:
    """Return a rank above two sides, if the third has a gap there and a fit leaves only noise."""
    tensor = trials.tensor
    *short, middle, long = sorted(tensor.shape)
    most = min(reach(short[0], middle, bool(plan.tied)), long, short[0] * middle - 1)
    if (
        len(short) > 1
        or most <= middle
        or not isinstance(tensor, Dense)
        or tensor.observed_share < 1
    ):
        return None
    unfolded = np.moveaxis(tensor.array, np.argmax(tensor.shape), 0).reshape(long, -1)
    energies = np.linalg.eigvalsh(unfolded.conj().T @ unfolded)[::-1][: min(most + 1, long)]
    energies = np.maximum(energies, EXACT * energies[0])
    gaps = energies[middle:-1] / energies[middle + 1 :]
    if not gaps.size or gaps.max() < CLEAR_GAP:
        return None
    rank = middle + 1 + int(gaps.argmax())
    if plan.minimiser is poisson or not plan.constraints.holds(rank, tensor.shape):
        return None
    factors, loss, *_ = trials.fit(rank)
    energy = strongest_term(tensor, factors, plan.rng)[0]
    return rank if excess_over_noise(tensor, loss, rank, plan.tied, energy) <= 1 else None


def _clear_rank(tensor: Tensor, limit: int, plan: Plan) -> int | None:
    """Return the least rank that leaves only white noise, if the one before it plainly does not."""
    if plan.minimiser is poisson:
        return None
    quick = replace(plan, minimiser=least_squares, restarts=False, limits=Limits(TRIAL.tol, 40))
    # The largest ranks are slow with gaps, and the slower search still reaches them.
    limit = limit if tensor.observed_share == 1 else min(limit, 8)

    @cache
    def left_over(rank: int) -> float:
        factors, loss, *_ = factorize(tensor, rank, quick).model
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


def _supported_rank(trials: Trials, limit: int) -> int:
    """Return the largest rank with a consistent core, or at an elbow that is confirmed."""
    best, unstable, last_rise, sharpest = 1, 1, 1, 0.0
    for rank in range(2, limit + 1):
        if rank > max(LEAST_SEARCH, best + PATIENCE, last_rise + 1):
            break
        is_sound = trials.is_whole(rank)
        if is_sound and is_exact(trials.tensor, trials.fit(rank).loss):
            return rank
        if _gain(trials, rank) > RISE * _gain(trials, rank - 1):
            last_rise = rank
        sharpness = _sharpness(trials, rank, limit) if is_sound or best == 1 else 0.0
        is_elbow = sharpness > max(ELBOW, min(RIVAL * sharpest, SHARP))
        is_elbow = is_elbow and _is_confirmed(trials, rank)
        if is_sound and (is_elbow or _is_consistent(trials, rank)):
            best, sharpest = rank, max(sharpest, is_elbow * sharpness)
        elif is_elbow and trials.split_half(rank) > ALIKE:
            unstable = rank + (rank < limit and trials.is_whole(rank + 1))
        if sharpest > SHEER:
            break
    if best == 1:
        while best < min(limit, LEAST_SEARCH) and _is_repeatable(trials, best + 1):
            best += 1
    # One component cannot diverge, so it is no sign of a stable model below.
    return best if best > 1 else unstable


def _gain(trials: Trials, rank: int) -> float:
    """Return by how much a rank's last component lowers the logarithm of the loss."""
    if rank == 1:
        return np.inf
    before, after = (max(trials.misfit(r), TINY) for r in (rank - 1, rank))
    return log(before / max(after, 1e-14 * before))


def _matters(trials: Trials, rank: int) -> bool:
    share = trials.error(rank - 1) ** 2 - trials.error(rank) ** 2
    return share > LEAST_SHARE and trials.stands_out(rank) and trials.is_whole(rank)


def _is_consistent(trials: Trials, rank: int) -> bool:
    return _matters(trials, rank) and trials.core_consistency(rank) > CONSISTENT


def _is_repeatable(trials: Trials, rank: int) -> bool:
    return _matters(trials, rank) and trials.split_half(rank) > ALIKE


def _sharpness(trials: Trials, rank: int, limit: int) -> float:
    """Return a component's gain over the larger of the next two."""
    own, following = _gain(trials, rank), 0.0
    if rank == limit or not trials.stands_out(rank):
        return 0.0
    for later in range(rank + 1, min(rank + 2, limit) + 1):
        if own > ELBOW * following:
            following = max(following, _gain(trials, later))
    return own / max(following, 1e-9)


def _is_confirmed(trials: Trials, rank: int) -> bool:
    """Scores that a kind of tensor cannot give are NaN, and do not object."""
    if trials.split_half(rank) < UNLIKE:
        return False
    return not trials.held_out_error(rank) > trials.held_out_error(rank - 1)
