"""Random models with a known answer, for tests and benchmarks."""

from typing import NamedTuple

import numpy as np

from tfjd.arrays import Array
from tfjd.columns import unit_columns


class PlantedMatrices(NamedTuple):
    """`matrices = left * weights @ right.T + noise`; in a symmetric set `right` is `left`."""

    matrices: Array
    left: Array
    right: Array
    weights: Array
    noise: Array


def planted_matrices(
    n_matrices: int,
    shape: int | tuple[int, int],
    rank: int | None = None,
    *,
    orthogonal: bool = False,
    condition: float | None = None,
    definite: bool = False,
    noise: float = 0.0,
    seed: int = 0,
) -> PlantedMatrices:
    """Draw a symmetric set if `shape` is one number, and an asymmetric one if it is two.

    The factors are orthonormal, or of about the given condition number, or else Gaussian. The
    weights are Gaussian, or uniform on [0.5, 2] if `definite`. Each matrix gets Gaussian noise of
    spectral norm `noise`.
    """
    rng = np.random.default_rng(seed)
    sides = [shape] if isinstance(shape, int) else list(shape)
    rank = rank or min(sides)
    factors = [_factors(d, rank, 1.0 if orthogonal else condition, rng) for d in sides]
    left, right = factors[0], factors[-1]
    size = (n_matrices, rank)
    weights = rng.uniform(0.5, 2, size) if definite else rng.standard_normal(size)
    errors = rng.standard_normal((n_matrices, len(left), len(right)))
    if len(sides) == 1:
        errors = errors + errors.transpose(0, 2, 1)
    errors *= noise and noise / np.linalg.norm(errors, 2, axis=(1, 2), keepdims=True)
    matrices = left * weights[:, None, :] @ right.T + errors
    return PlantedMatrices(matrices, left, right, weights, errors)


def _factors(d: int, rank: int, condition: float | None, rng: np.random.Generator) -> Array:
    gaussian = rng.standard_normal((d, rank))
    if condition is None:
        return unit_columns(gaussian)
    left, _, right = np.linalg.svd(gaussian, full_matrices=False)
    return unit_columns(left * np.geomspace(1, condition, rank) @ right)
