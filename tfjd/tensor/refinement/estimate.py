"""A CP model on its way through the refinement."""

from math import inf, log
from typing import NamedTuple

from tfjd.arrays import TINY
from tfjd.numerics.fixed_point import NOT_ITERATED, Progress
from tfjd.tensor.kruskal import Factors

# Cautious enough for a rough start, yet a good one is slowed by an iteration at most.
FIRST_DAMPING = 1e-2
# Fits whose losses differ by less than this share have reached the same optimum.
SAME_LOSS = 1e-3


class Estimate(NamedTuple):
    """Factors, their sum of squared errors, and how the last refinement ended."""

    factors: Factors
    loss: float = inf
    progress: Progress = NOT_ITERATED
    damping: float = FIRST_DAMPING  # Where Gauss-Newton would go on.
    cost: float | None = None  # What was minimised, if that is not the loss.

    @property
    def rank(self) -> int:
        return self.factors[0].shape[1]

    @property
    def objective(self) -> float:
        return self.loss if self.cost is None else self.cost

    def log_objective(self) -> float:
        """Return the scale on which fits are compared: a difference of 0.01 is 1%."""
        return log(max(self.objective, TINY))
