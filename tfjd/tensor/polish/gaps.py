"""A second guard for completion, where a few large entries decide the model.

A component that fits such entries can be huge in the gaps between them, and no prior on rows sees
that. So each gap counts as a faint zero, with a weight that cross-validation chooses.
"""

import numpy as np

from tfjd.linalg.columns import squares
from tfjd.tensor.kinds.masked import Masked
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import overlaps, stack
from tfjd.tensor.plan import Plan
from tfjd.tensor.polish.losses import shrunk
from tfjd.tensor.polish.progress import Limits, Polished

WEIGHTS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3)
N_FOLDS = 5
ON_FOLDS = Limits(1e-3, 30)
# No heavier weight is tried once the error is this many times the least.
WORSE = 1.2
# Too light a weight can cost any amount and too heavy a one little, so near ties go to the heavier.
AS_GOOD = 1.03
# The guard is tried if, counted by their energy, the entries are fewer than the first of these for
# each parameter; or than the second, and the model is `INFLATED` times as dense in the gaps.
FEW, INFLATED = (1.0, 10.0), 1.5
# With less than this share of the energy left over, the entries leave no doubt.
CERTAIN = 1e-6


def guarded(tensor: Tensor, model: Polished, plan: Plan) -> Polished:
    """Return the model refitted with a weight on the gaps, if that predicts better than none."""
    if plan.minimiser is not shrunk or not isinstance(tensor, Masked):
        return model
    if not _is_fragile(tensor, model):
        return model
    folds, pairs = plan.rng.integers(N_FOLDS, size=tensor.shape, dtype=np.int8), []
    for is_held in (folds == fold for fold in range(N_FOLDS)):
        parts = (np.where(gaps, np.nan, tensor.array) for gaps in (is_held, ~is_held))
        pairs.append([Masked(part, tensor.precision) for part in parts])
    pairs = [pair for pair in pairs if pair[0].energy]
    fits, errors = [model] * len(pairs), []
    for weight in WEIGHTS:
        fits = [
            plan.polish(rest.with_gap_weight(weight), fit, ON_FOLDS)
            for (rest, _), fit in zip(pairs, fits, strict=True)
        ]
        errors.append(
            sum(held.misfit(stack(f.factors))[0] for (_, held), f in zip(pairs, fits, strict=True))
        )
        if errors[-1] > WORSE * min(errors):
            break
    if not np.argmin(errors):
        return model
    chosen = np.flatnonzero(np.array(errors) <= AS_GOOD * min(errors)).max()
    for weight in WEIGHTS[1 : chosen + 1]:
        model = plan.polish(tensor.with_gap_weight(weight), model, ON_FOLDS)
    return plan.polish(tensor.with_gap_weight(weight), model)


def _is_fragile(tensor: Masked, model: Polished) -> bool:
    if model.loss < CERTAIN * tensor.energy:
        return False
    energies = squares(tensor.zeroed.array)
    support = tensor.energy**2 / (stack(model.factors).size * np.vdot(energies, energies))
    in_gaps = overlaps(model.factors, model.factors).real.sum() - (tensor.energy - model.loss)
    expected = tensor.energy * (1 / tensor.observed_share - 1)
    return bool(support < FEW[int(in_gaps > INFLATED * expected)])
