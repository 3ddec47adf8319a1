"""What the solvers are asked, and what they answer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# Far below the error that any noise causes, and above the rounding of ill-conditioned factors.
DEFAULT_TOL = 1e-7
# Planted sets take about ten iterations; real ones, which fit the model loosely, up to hundreds.
DEFAULT_MAX_ITER = 1000


@dataclass(frozen=True)
class Settings:
    """The checked options of one fit; see `joint_diagonalize`."""

    rng: np.random.Generator
    orthogonal: bool = False
    method: str = "auto"
    subspace: bool = True
    tol: float = DEFAULT_TOL
    max_iter: int = DEFAULT_MAX_ITER


class Progress(NamedTuple):
    """How a solver ended: its iteration count, and the largest step of its last iteration."""

    n_iter: int
    change: float
