"""Tensors held as arrays in which some entries are missing."""

from collections.abc import Iterator

import numpy as np

from tfjd.arrays import TINY, Array
from tfjd.tensor.kinds.dense import Dense
from tfjd.tensor.kruskal import Factors, khatri_rao, stack, to_dense


class Masked(Dense):
    """A tensor whose missing entries are NaN. Only its loss and gradient are defined on it."""

    is_like_its_core = False
    filling_rounds = 8

    def __init__(self, array: Array, precision: float) -> None:
        super().__init__(array, precision)
        self.missing = np.isnan(self.array)
        observed = self.array[~self.missing]
        self.energy = float(np.vdot(observed, observed))
        self.observed_share = observed.size / array.size
        self._mean, self._range = observed.mean(), (observed.min(), observed.max())

    def filled(self, factors: Factors | None = None, bounded: bool = True) -> Dense:
        if not factors:
            return Dense(np.where(self.missing, self._mean, self.array), self.precision)
        filled = to_dense(factors)
        if bounded:
            np.clip(filled, *self._range, out=filled)
        np.copyto(filled, self.array, where=~self.missing)
        return Dense(filled, self.precision)

    def asymmetry(self, first: int, second: int, rng: np.random.Generator) -> float:
        swapped = self.array.swapaxes(first, second)
        both = ~(self.missing | np.isnan(swapped))
        size = max(float(np.linalg.norm(swapped[both])), TINY)
        return float(np.linalg.norm(self.array[both] - swapped[both])) / size

    def empty_slice(self) -> tuple[int, int] | None:
        for mode in range(len(self.shape)):
            empty = self.missing.all(axis=tuple(n for n in range(len(self.shape)) if n != mode))
            if empty.any():
                return mode, int(empty.argmax())
        return None

    def normal_equations(self, factors: Factors, mode: int) -> Iterator[tuple[Array, Array]]:
        design = khatri_rao([factor for n, factor in enumerate(factors) if n != mode])
        for sample in np.moveaxis(self.array, mode, 0):
            observed = ~np.isnan(sample.ravel())
            seen = design[observed]
            yield seen.T @ seen, sample.ravel()[None, observed] @ seen

    def misfit(self, stacked: Array) -> tuple[float, Array]:
        return self._scan(stacked, True)

    def exact_loss(self, factors: Factors, loss: float, rng: np.random.Generator) -> float:
        return self.misfit(stack(factors))[0]
