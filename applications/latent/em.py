"""EM for mixtures and chains, as a step for the fixed-point driver.

The driver extrapolates one vector. It holds the square roots of probabilities and variances, so
that any vector is a valid model.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tfjd.applications.latent.mixture import Classes, Mixture
from tfjd.arrays import Array
from tfjd.numerics.fixed_point import NOT_ITERATED, Limits, Progress, Step, minimise

# Starts are compared once an iteration gains less than this many times the tolerance.
ROUGH_TOLERANCES = 30.0
ROUGH_ITERATIONS = 40
# A start is given up if at its pace it would need more iterations than this to catch up.
CATCHING_UP = 15.0


class Fit(NamedTuple):
    """Classes, their mean log likelihood, and how EM ended."""

    classes: Classes
    score: float
    progress: Progress = NOT_ITERATED


def rough(limits: Limits) -> Limits:
    """Return the limits of a fit that is only to be compared with others."""
    return Limits(ROUGH_TOLERANCES * limits.tol, min(ROUGH_ITERATIONS, limits.max_iter))


def expectation_maximisation(
    model: Mixture, start: Classes, limits: Limits, goal: float = -np.inf
) -> Fit:
    """Iterate until the mean log likelihood rises by less than `tol`.

    Also stop if at that pace it would take too long to reach the score `goal`.
    """
    parts = model.roots(start)
    bounds = pairwise(np.cumsum([0, *(part.size for part in parts)]).tolist())
    layout = [(slice(*ends), part.shape) for ends, part in zip(bounds, parts, strict=True)]

    def classes_at(point: Array) -> Classes:
        return model.from_roots([point[place].reshape(shape) for place, shape in layout])

    def step(point: Array) -> Step:
        score, classes = model.step(classes_at(point))
        scale = max(1.0, (goal - score) / (CATCHING_UP * limits.tol))
        return Step(np.concatenate(model.roots(classes), axis=None), -score, scale)

    best, progress = minimise(step, np.concatenate(parts, axis=None), limits)
    return Fit(classes_at(best.point), -best.cost, progress)
