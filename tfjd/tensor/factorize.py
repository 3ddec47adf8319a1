"""The route from a checked tensor to its factors: compress, project, polish, expand.

Applications call `factorize` directly; users reach it through `api`.
"""

from typing import NamedTuple

from tfjd.tensor.compression import Compression, compress
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, stack
from tfjd.tensor.plan import Plan
from tfjd.tensor.polish.progress import Polished
from tfjd.tensor.polish.search import best_start, candidates
from tfjd.tensor.projections import factorize_by_projections


class Solution(NamedTuple):
    """The fitted model, and how many of its components the projections supplied."""

    model: Polished
    n_projected: int


def factorize(tensor: Tensor, rank: int, plan: Plan) -> Solution:
    """Fit `rank` components; fewer if those fit exactly, or are all that projections alone give."""
    model, n_projected = (_refined if plan.refine else _by_projections_alone)(tensor, rank, plan)
    loss = tensor.exact_loss(model.factors, model.loss, plan.rng)
    return Solution(model._replace(loss=loss), n_projected)


def _refined(tensor: Tensor, rank: int, plan: Plan) -> Solution:
    compression, projected = _compress_and_project(tensor.filled(), rank, plan)
    polished = candidates(tensor, compression, projected, rank, plan)
    del compression  # It may hold a filled copy of the tensor.
    return Solution(plan.polish(tensor, best_start(tensor, polished, plan)), projected[0].shape[1])


def _by_projections_alone(tensor: Tensor, rank: int, plan: Plan) -> Solution:
    factors: Factors = []
    for _ in range(tensor.filling_rounds):
        compression, projected = _compress_and_project(tensor.filled(factors), rank, plan)
        factors = compression.expand(projected)
    factors = plan.constraints.nearest(plan.constraints.oriented(factors))
    return Solution(Polished(factors, tensor.misfit(stack(factors))[0]), factors[0].shape[1])


def _compress_and_project(tensor: Tensor, rank: int, plan: Plan) -> tuple[Compression, Factors]:
    compression = compress(tensor, rank, plan.tied, plan.rng)
    return compression, factorize_by_projections(compression.core.array, rank, plan)
