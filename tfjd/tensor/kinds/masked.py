"""Tensors held as arrays in which some entries are missing."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np

from tfjd.arrays import TINY, Array, Flags
from tfjd.tensor.kinds.dense import Dense
from tfjd.tensor.kruskal import Factors, khatri_rao, stack, to_dense


class Masked(Dense):
    """A tensor whose missing entries are NaN. Only its loss and gradient are defined on it."""

    is_like_its_core = False
    filling_rounds = 8
    gap_weight = 0.0  # A shrunk fit counts each gap as this much of an observed zero.

    def __init__(self, array: Array, precision: float) -> None:
        super().__init__(array, precision)
        self.missing = np.isnan(self.array)
        self.zeroed = Dense(np.where(self.missing, 0, self.array))
        self.n_observed = self.missing.size - int(np.count_nonzero(self.missing))
        self.energy = self.zeroed.energy
        self.observed_share = self.n_observed / array.size

    @cached_property
    def seen(self) -> Dense:
        return Dense(1.0 - self.missing)

    def with_gap_weight(self, weight: float) -> "Masked":
        weighted = copy(self)
        weighted.gap_weight = weight
        return weighted

    def filled(self, factors: Factors | None = None, bounded: bool = True) -> Dense:
        if not factors:
            mean = self.zeroed.array.sum() / max(self.n_observed, 1)
            return Dense(np.where(self.missing, mean, self.array), self.precision)
        filled = to_dense(factors)
        if bounded and self.is_complex:
            filled /= np.maximum(np.abs(filled) / np.abs(self.zeroed.array).max(), 1)
        elif bounded:
            np.clip(filled, np.nanmin(self.array), np.nanmax(self.array), out=filled)
        np.copyto(filled, self.array, where=~self.missing)
        return Dense(filled, self.precision)

    def exposure(self, factors: Factors, mode: int) -> Array:
        return self.seen.project(factors, mode)

    def slice_counts(self, mode: int) -> Array:
        return self.seen.slice_energies(mode)

    def asymmetry(self, first: int, second: int, rng: np.random.Generator) -> float:
        swapped = self.array.swapaxes(first, second)
        both = ~(self.missing | np.isnan(swapped))
        size = max(float(np.linalg.norm(swapped[both])), TINY)
        return float(np.linalg.norm(self.array[both] - swapped[both])) / size

    def normal_equations(self, factors: Factors, mode: int) -> Iterator[tuple[Array, Array]]:
        design = khatri_rao([factor for n, factor in enumerate(factors) if n != mode])
        for sample in np.moveaxis(self.array, mode, 0):
            observed = ~np.isnan(sample.ravel())
            seen = design[observed]
            yield seen.T @ seen.conj(), sample.ravel()[None, observed] @ seen.conj()

    def misfit(self, stacked: Array) -> tuple[float, Array]:
        errors = to_dense(self.unstack(stacked)).astype(self.array.dtype, copy=False)
        np.subtract(self.zeroed.array, errors, out=errors)
        errors *= self.seen.array
        residual = Dense(errors)
        return residual.energy, residual.projections(stacked)

    def exact_loss(self, factors: Factors, loss: float, rng: np.random.Generator) -> float:
        return self.misfit(stack(factors))[0]


def held_out(tensor: Dense, hidden: Flags) -> tuple[Masked, Masked]:
    """Return a tensor without the `hidden` entries, and one of those alone."""
    rest = Masked(np.where(hidden, np.nan, tensor.array), tensor.precision)
    return rest, Masked(np.where(hidden, tensor.array, np.nan), tensor.precision)
