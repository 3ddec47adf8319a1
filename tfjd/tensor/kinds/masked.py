"""Tensors held as arrays in which some entries are missing."""

import numpy as np

from tfjd.arrays import TINY, Array
from tfjd.tensor.kinds.dense import Dense
from tfjd.tensor.kruskal import Factors, stack, to_dense


class Masked(Dense):
    """A tensor whose missing entries are NaN. Only its loss and gradient are defined on it."""

    def __init__(self, array: Array, precision: float) -> None:
        super().__init__(array, precision)
        self.missing = np.isnan(self.array)
        observed = self.array[~self.missing]
        self.energy = float(np.vdot(observed, observed))
        self.observed_share = observed.size / array.size
        self._mean, self._range = observed.mean(), (observed.min(), observed.max())

    def completed(self, factors: Factors | None) -> Dense:
        """Fill the gaps with the mean, or from a model held to the range of the observed values."""
        if not factors:
            return Dense(np.where(self.missing, self._mean, self.array), self.precision)
        filled = to_dense(factors)
        np.clip(filled, *self._range, out=filled)
        np.copyto(filled, self.array, where=~self.missing)
        return Dense(filled, self.precision)

    def asymmetry(self, first: int, second: int, rng: np.random.Generator) -> float:
        swapped = self.array.swapaxes(first, second)
        both = ~(self.missing | np.isnan(swapped))
        size = max(float(np.linalg.norm(swapped[both])), TINY)
        return float(np.linalg.norm(self.array[both] - swapped[both])) / size

    def empty_slice(self) -> tuple[int, int] | None:
        """Return the mode and index of the first slice with no observed entry, if there is one."""
        for mode in range(len(self.shape)):
            empty = self.missing.all(axis=tuple(n for n in range(len(self.shape)) if n != mode))
            if empty.any():
                return mode, int(empty.argmax())
        return None

    def misfit(self, stacked: Array) -> tuple[float, Array]:
        return self._scan(stacked, True)

    def exact_loss(self, factors: Factors, loss: float, rng: np.random.Generator) -> float:
        return self.misfit(stack(factors))[0]
