"""What a factorization is asked, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tfjd.tensor.kruskal import Factors

# An iteration that lowers the loss by less than this share moves the factors far less than the
# noise does.
DEFAULT_TOL = 1e-5
# Planted tensors take under ten iterations; real ones with diverging components, a few hundred.
DEFAULT_MAX_ITER = 1000
# Cautious enough for a rough start, yet a good one is slowed by an iteration at most.
FIRST_DAMPING = 1e-2


class Limits(NamedTuple):
    """When a polish stops."""

    tol: float
    max_iter: int


DEFAULT_LIMITS = Limits(DEFAULT_TOL, DEFAULT_MAX_ITER)


@dataclass(frozen=True)
class Plan:
    """The checked options of one fit; see `cp`. `tied` lists the modes that share a factor."""

    rng: np.random.Generator
    tied: tuple[int, ...] = ()
    orthogonal: bool = False
    nonnegative: bool = False
    n_projections: int | None = None
    plug_in: bool = True
    refine: bool = True
    limits: Limits = DEFAULT_LIMITS
    challenge: bool = True  # Whether to look for a better optimum than the projections' own.


class Polished(NamedTuple):
    """A model, its loss, and the share by which the last iteration lowered that."""

    factors: Factors
    loss: float
    n_iter: int = 0
    change: float = 0.0
    damping: float = FIRST_DAMPING
