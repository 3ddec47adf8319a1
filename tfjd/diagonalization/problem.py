"""What the solvers are asked."""

from dataclasses import dataclass

import numpy as np

from tfjd.numerics.fixed_point import Limits

# Far below the error that any noise causes, and above the rounding of ill-conditioned factors.
DEFAULT_TOL = 1e-7
# Planted sets take about ten iterations; real ones, which fit the model loosely, up to hundreds.
DEFAULT_MAX_ITER = 1000
DEFAULT_LIMITS = Limits(DEFAULT_TOL, DEFAULT_MAX_ITER)


@dataclass(frozen=True)
class Settings:
    """The checked options of one fit; see `joint_diagonalize`."""

    rng: np.random.Generator
    orthogonal: bool = False
    method: str = "auto"
    subspace: bool = True
    limits: Limits = DEFAULT_LIMITS
