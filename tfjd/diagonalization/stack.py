"""A set of matrices, with the few products that the engine needs from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tfjd.arrays import EPSILON, Array
from tfjd.boundary import checks, labels
from tfjd.runtime.threads import map_parts, matmul, split


@dataclass(frozen=True)
class Stack:
    """The set `multipliers[l] * matrices[l]`.

    The multipliers hold the sample weights and bring the largest entry near one, so no later step
    depends on the input's scale. They are applied to products, so a large input is never copied.
    """

    matrices: Array
    multipliers: Array
    symmetric: bool
    precision: float = EPSILON

    @classmethod
    def of(cls, matrices: Array, symmetric: bool) -> Self:
        """Wrap matrices that tfjd made itself, and that are not all zero."""
        return cls(matrices, np.full(len(matrices), 1 / np.abs(matrices).max()), symmetric)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrices.shape

    @property
    def views(self) -> "list[Stack]":
        """The set, followed by its transpose unless that is the same."""
        if self.symmetric:
            return [self]
        return [self, replace(self, matrices=self.matrices.transpose(0, 2, 1))]

    def scaled(self) -> Array:
        """Return the set as a new array."""
        return np.multiply(self.matrices, self.multipliers[:, None, None], order="C")

    def combine(self, coefficients: Array) -> Array:
        """Return one linear combination of the set for each row of `coefficients`."""
        flat = self.matrices.reshape(len(self.matrices), -1)
        return matmul(coefficients * self.multipliers, flat).reshape(-1, *self.shape[1:])

    def times(self, columns: Array) -> Array:
        """Return `M_l @ columns` for each matrix of the set."""
        products = multiply_each(self.matrices, columns)
        products *= self.multipliers[:, None, None]
        return products


def multiply_each(matrices: Array, columns: Array) -> Array:
    """Return `matrices @ columns`, on threads."""
    columns = np.ascontiguousarray(columns)
    products = np.empty((*matrices.shape[:2], columns.shape[1]))
    parts = split(len(matrices), 2.0 * matrices.size * columns.shape[1])
    map_parts(lambda part: np.matmul(matrices[part], columns, out=products[part]), parts)
    return products


def checked_stack(matrices: Any, sample_weight: ArrayLike | None, symmetric: bool) -> Stack:
    """Check a user's matrices and weights."""
    if isinstance(matrices, Iterator | list | tuple) and symmetric:
        matrices = [labels.square(m) if labels.is_frame(m) else m for m in matrices]
    given = checks.real_array(matrices, "matrices")
    sides = ("d", "d") if symmetric else ("d1", "d2")
    checks.check_axes(given, "matrices", ("n_matrices", *sides))
    if symmetric and given.shape[1] != given.shape[2]:
        raise ValueError(
            f"matrices must be square, with shape (n_matrices, d, d), but has {given.shape}. "
            "For rectangular matrices use joint_diagonalize_asymmetric."
        )
    array = np.ascontiguousarray(given, dtype=np.float64)
    # Products with one irregular vector show each matrix's size, any NaN and any asymmetry, in a
    # fraction of the time that comparing entries would take.
    with np.errstate(all="ignore"):
        images = _probed(array)
    sizes = np.abs(images).max(axis=1)
    if not np.isfinite(sizes).all():
        checks.largest_magnitude(array, "matrices")
        raise ValueError("matrices has entries so large that their sums overflow; scale it down.")
    precision = checks.precision(given)
    if symmetric:
        array = _checked_symmetric(array, images, sizes, precision)
    root_weights = np.sqrt(checks.sample_weights(sample_weight, len(array), "matrices"))
    largest = (sizes * root_weights).max()
    if largest == 0:
        raise ValueError("matrices is all zero, or all but those of sample_weight 0 are.")
    return Stack(array, root_weights / largest, symmetric, precision)


@lru_cache
def _probe(d: int) -> Array:
    waves = np.sin(np.arange(d) ** 1.5 + 1)
    return waves + np.sign(waves)


def _probed(matrices: Array) -> Array:
    probe, parts = _probe(matrices.shape[2]), split(len(matrices), 8.0 * matrices.size)
    return np.concatenate(map_parts(lambda part: matrices[part] @ probe, parts))


def _checked_symmetric(matrices: Array, images: Array, sizes: Array, precision: float) -> Array:
    """Refuse asymmetric matrices, and remove any slight asymmetry above rounding."""
    transposes = matrices.transpose(0, 2, 1)
    gaps = np.abs(_probed(transposes) - images).max(axis=1)
    if (gaps <= 4 * matrices.shape[1] * EPSILON * sizes).all():
        return matrices
    # Half the digits may be lost to rounding in whatever computed the matrices.
    asymmetric = gaps > np.sqrt(precision) * np.maximum(sizes, np.sqrt(precision) * sizes.max())
    if asymmetric.any():
        index = int(asymmetric.argmax())
        raise ValueError(
            f"matrix {index} is not symmetric: it differs from its transpose by up to "
            f"{np.abs(matrices[index] - transposes[index]).max():.3g}. Use "
            "joint_diagonalize_asymmetric, or pass (M + M.T) / 2."
        )
    symmetric = matrices + transposes
    symmetric /= 2
    return symmetric
