"""A second kind of shrinkage for completion, where a few large entries decide the model.

A component that fits such entries can be huge in the gaps between them, and no prior on rows sees
that. So each gap counts as a faint zero, with a weight that cross-validation chooses.
"""

import numpy as np

from tfjd.arrays import Array
from tfjd.linalg.columns import squares
from tfjd.numerics.fixed_point import Limits
from tfjd.tensor.kinds.masked import Masked, held_out
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import stack
from tfjd.tensor.plan import Plan
from tfjd.tensor.refinement.estimate import Estimate
from tfjd.tensor.refinement.losses import shrunk

WEIGHTS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3)
N_FOLDS = 5
# Each fit starts from that of the weight before, so few iterations are needed.
ON_FOLDS = Limits(1e-3, 30)
# Too light a weight can cost any amount and too heavy a one little, so the heaviest is taken whose
# error is within this factor of the least.
AS_GOOD = 1.03
# With less than this share of the energy left over, the entries leave no doubt.
CERTAIN = 1e-6


def with_gap_weight(tensor: Tensor, model: Estimate, plan: Plan) -> Estimate:
    """Return the model refitted with a weight on the gaps, if that predicts better than none."""
    if plan.minimiser is not shrunk or not isinstance(tensor, Masked):
        return model
    if model.loss < CERTAIN * tensor.energy or _effective_size(tensor) >= stack(model.factors).size:
        return model
    errors = _cross_validated_errors(tensor, model, plan)
    if errors.argmin() == 0:
        return model
    chosen = np.flatnonzero(errors <= AS_GOOD * errors.min()).max()
    for weight in WEIGHTS[1 : chosen + 1]:
        model = plan.refined(tensor.with_gap_weight(weight), model, ON_FOLDS)
    return plan.refined(tensor.with_gap_weight(WEIGHTS[chosen]), model)


def _effective_size(tensor: Masked) -> float:
    """Return Kish's effective number of entries, when each counts by its energy."""
    energies = squares(tensor.zeroed.array)
    return float(tensor.energy**2 / np.vdot(energies, energies))


def _cross_validated_errors(tensor: Masked, model: Estimate, plan: Plan) -> Array:
    """Return the squared error on held-out entries, for each of `WEIGHTS`."""
    folds = plan.rng.integers(N_FOLDS, size=tensor.shape, dtype=np.int8)
    errors = np.zeros(len(WEIGHTS))
    for fold in range(N_FOLDS):
        rest, held = held_out(tensor, folds == fold)
        fit = model
        for place, weight in enumerate(WEIGHTS if rest.energy else ()):
            fit = plan.refined(rest.with_gap_weight(weight), fit, ON_FOLDS)
            errors[place] += held.misfit(stack(fit.factors))[0]
    return errors
