"""The step that multi-view models share: each class's mean in three independent views.

Given the class, E[x ∘ y ∘ z] = Σ_c w_c μ_c ∘ ν_c ∘ ξ_c. A constant feature in each view has the
mean one in every class, which fixes the scale that a CP factor lacks.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from tfjd.arrays import Array
from tfjd.numerics.fixed_point import Limits
from tfjd.numerics.subspace import coupled_subspaces
from tfjd.tensor.factorize import factorize
from tfjd.tensor.kinds.dense import Dense
from tfjd.tensor.kinds.moments import sum_of_products
from tfjd.tensor.kruskal import normalize
from tfjd.tensor.plan import Plan
from tfjd.tensor.refinement.constraints import FREE, Constraints

# Far below the sampling error of a moment.
LIMITS = Limits(1e-4, 30)
# A class whose constant feature is smaller than this, in a unit factor, is noise.
LEAST_CONSTANT = 1e-3
# No class starts with less than this share of an even split, so that EM can still use it.
LEAST_SHARE = 0.02
# Subspace iteration on the cross moments needs few rounds, as it keeps spare directions.
ROUNDS = 2
SPARE = 4


def class_means(
    views: Sequence[Any], k: int, rng: np.random.Generator
) -> tuple[Array, list[Array]]:
    """Return the classes' weights, and their means, of shape (k, d), in each of three views.

    The views are matrices or operators, whose features should have noise of about the same size.
    """
    ones = np.ones((views[0].shape[0], 1))
    centres = [(view.T @ ones)[:, 0] / len(ones) for view in views]
    bases = _shared_directions(views, centres, k - 1 + SPARE, rng)
    points = [
        np.hstack([ones, v @ b - c @ b]) for v, c, b in zip(views, centres, bases, strict=True)
    ]
    core = sum_of_products(points[0] / len(ones), points[1], points[2])
    plan = Plan(rng, Constraints((FREE,) * 3), limits=LIMITS, restarts=False)
    weights, units = normalize(factorize(Dense(core), k, plan).model.factors)

    means = []
    for unit, centre, basis in zip(units, centres, bases, strict=True):
        constant = np.copysign(np.maximum(np.abs(unit[0]), LEAST_CONSTANT), unit[0])
        weights = weights * constant
        found = centre + (basis @ (unit[1:] / constant)).T
        means.append(np.vstack([found, np.tile(centre, (k - len(found), 1))]))
    weights = np.maximum(np.r_[weights, np.zeros(k - len(weights))], LEAST_SHARE / k)
    return weights / weights.sum(), means


def in_three_groups(sizes: Sequence[float] | Array) -> list[list[int]]:
    """Deal views into three groups of about the same total size, each to act as one view."""
    groups: list[list[int]] = [[], [], []]
    loads = [(0.0, 0, group) for group in range(3)]
    for view in np.argsort(-np.asarray(sizes), kind="stable").tolist():
        total, count, group = loads[0]
        heapq.heapreplace(loads, (total + float(sizes[view]), count + 1, group))
        groups[group].append(view)
    return groups


def one_hot(codes: Any, n_codes: int) -> Any:
    """Return a sparse matrix with a one at each row's code; a negative code has none."""
    rows = np.flatnonzero(codes >= 0)
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows, codes[rows])), (len(codes), n_codes))


def _shared_directions(
    views: Sequence[Any], centres: list[Array], width: int, rng: np.random.Generator
) -> list[Array]:
    """Return the directions in which each view varies with the others, as its classes do."""

    def cross_moments(bases: list[Array]) -> Iterator[tuple[list[int], Array]]:
        for own in ROUNDS * [v for v in range(3) if len(centres[v]) > width]:
            others = [views[v] @ bases[v] - centres[v] @ bases[v] for v in range(3) if v != own]
            yield [own], views[own].T @ np.hstack(others)

    shapes = [(len(centre), min(width, len(centre))) for centre in centres]
    return coupled_subspaces(cross_moments, shapes, rng)
