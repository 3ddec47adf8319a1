"""The route from a checked tensor to its factors: compress, project, polish, expand.

Applications call `factorize` directly; users reach it through `api`.
"""

from dataclasses import replace
from typing import NamedTuple

from tfjd.tensor.compression import Compression, compress
from tfjd.tensor.kinds.masked import Masked
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, stack
from tfjd.tensor.plan import Plan, Polished
from tfjd.tensor.polish.alternating import constrain, turn_positive
from tfjd.tensor.polish.search import Problem, best_nonnegative, challenge, complete, polish
from tfjd.tensor.projections import factorize_by_projections

# Without a polish, missing entries are filled from the last model this many times.
FILLING_ROUNDS = 8


class Solution(NamedTuple):
    """The fitted model, and how many of its components the projections supplied."""

    model: Polished
    n_projected: int


def factorize(tensor: Tensor, rank: int, plan: Plan) -> Solution:
    """Fit `rank` components; fewer if those fit exactly, or are all that projections alone give."""
    if plan.refine:
        start, n_projected = _best_start(tensor, rank, plan)
        model = polish(tensor, start.factors, plan, plan.limits, start.damping)
    else:
        factors = _by_projections_alone(tensor, rank, plan)
        model = Polished(factors, tensor.misfit(stack(factors))[0])
        n_projected = factors[0].shape[1]
    loss = tensor.exact_loss(model.factors, model.loss, plan.rng)
    return Solution(model._replace(loss=loss), n_projected)


def _best_start(tensor: Tensor, rank: int, plan: Plan) -> Solution:
    """Do all that comes before the last polish, and as much of it on the core as can be."""
    compression, projected = _project(tensor, rank, plan)
    # Compression does not keep signs, so non-negativity has to wait for the whole tensor.
    free = replace(plan, nonnegative=False)
    on_core = Problem(tensor, compression.core)
    model = complete(on_core, projected, rank, free)
    if isinstance(tensor, Masked):
        on_itself = Problem(tensor, tensor)
        model = complete(on_itself, compression.expand(model.factors), rank, free)
        found = challenge(on_itself, model, free)
    else:
        found = challenge(on_core, model, free)
        if not plan.nonnegative:
            best = found[0]
            found = [polish(compression.core, best.factors, plan, plan.limits, best.damping)]
        found = [model._replace(factors=compression.expand(model.factors)) for model in found]
    best = best_nonnegative(tensor, found, plan) if plan.nonnegative else found[0]
    return Solution(best, projected[0].shape[1])


def _by_projections_alone(tensor: Tensor, rank: int, plan: Plan) -> Factors:
    factors: Factors = []
    for _ in range(FILLING_ROUNDS if isinstance(tensor, Masked) else 1):
        compression, projected = _project(tensor, rank, plan, factors)
        factors = compression.expand(projected)
    return constrain(turn_positive(factors) if plan.nonnegative else factors, plan)


def _project(
    tensor: Tensor, rank: int, plan: Plan, filling: Factors | None = None
) -> tuple[Compression, Factors]:
    whole = tensor.completed(filling) if isinstance(tensor, Masked) else tensor
    compression = compress(whole, rank, plan.tied, plan.rng)
    return compression, factorize_by_projections(compression.core.array, rank, plan)
