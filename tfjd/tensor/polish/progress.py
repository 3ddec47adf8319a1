"""When a polish stops, and what it has reached."""

from math import inf
from typing import NamedTuple

from tfjd.tensor.kruskal import Factors

# Cautious enough for a rough start, yet a good one is slowed by an iteration at most.
FIRST_DAMPING = 1e-2


class Limits(NamedTuple):
    tol: float
    max_iter: int


class Polished(NamedTuple):
    """A model, its loss, and the share by which the last iteration lowered that."""

    factors: Factors
    loss: float = inf
    n_iter: int = 0
    change: float = 0.0
    damping: float = FIRST_DAMPING
    cost: float | None = None  # What the polish minimised, if that is not the loss.

    @property
    def objective(self) -> float:
        return self.loss if self.cost is None else self.cost
