"""Tensors held as coordinates and values. Entries that are not stored are zero."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod

import numpy as np

from tfjd.arrays import Array, Flags, Indices
from tfjd.runtime.compilation import kernel
from tfjd.runtime.threads import split, sum_parts
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, stack

# Each part of a pass needs an accumulator as large as the factors.
MOST_PARTS = 4


class Sparse(Tensor):
    def __init__(
        self,
        coordinates: Sequence[Indices],
        values: Array,
        shape: tuple[int, ...],
        precision: float,
    ) -> None:
        """Sort the entries, which makes passes read memory in order, and add up repeated ones."""
        self.shape, self.precision = shape, precision
        if prod(shape) < 2**63:
            order = np.argsort(np.ravel_multi_index(tuple(coordinates), shape), kind="stable")
        else:
            order = np.lexsort(tuple(coordinates)[::-1])
        # Each entry's rows in the stacked factors.
        self.rows = np.empty((len(values), len(shape)), np.uint32)
        for mode, indices in enumerate(coordinates):
            self.rows[:, mode] = indices[order] + self.offsets[mode]
        self.values = values[order]
        is_first = np.r_[True, (self.rows[1:] != self.rows[:-1]).any(axis=1)][: len(values)]
        if not is_first.all():
            self.values = np.add.reduceat(self.values, np.flatnonzero(is_first))
            self.rows = self.rows[is_first]
        self.energy = float(np.vdot(self.values, self.values))

    def project(self, vectors: Sequence[Array], mode: int) -> Array:
        return self.unstack(self._project(stack(vectors), mode, mode + 1))[mode]

    def projections(self, stacked: Array) -> Array:
        return self._project(stacked, 0, len(self.shape))

    def slice_energies(self, mode: int) -> Array:
        return np.bincount(self._indices(mode), self.values**2, self.shape[mode])

    @cached_property
    def entries(self) -> "Sparse":
        kept = self.values != 0
        return self if kept.all() else self._with(kept, self.values, self.shape)

    def mapped(self, function: Callable[[Array], Array]) -> "Sparse":
        return self._with(slice(None), function(self.values), self.shape)

    def part(self, mode: int, kept: Flags) -> "Sparse":
        """The other slices stay, but empty."""
        return self._with(kept[self._indices(mode)], self.values, self.shape)

    def _with(self, kept: Flags | slice, values: Array, shape: tuple[int, ...]) -> "Sparse":
        places = [self._indices(mode)[kept] for mode in range(len(shape))]
        return Sparse(places, values[kept], shape, self.precision)

    def _indices(self, mode: int) -> Indices:
        return self.rows[:, mode].astype(np.int64) - self.offsets[mode]

    def multiply(self, bases: Factors) -> Array:
        widths = np.array([basis.shape[1] for basis in bases])
        padded = stack([np.pad(b, ((0, 0), (0, widths.max() - b.shape[1]))) for b in bases])

        def partial_core(part: slice) -> Array:
            core, slab = np.zeros((widths[0], widths[1:].prod())), np.zeros(widths[1:].prod())
            weights = np.empty(widths[1:-1].prod())
            multiply_entries(
                core, self.rows[part], self.values[part], padded, widths, slab, weights
            )
            return core

        return sum_parts(partial_core, self.parts(int(widths[1:].prod()))).reshape(widths)

    def _project(self, stacked: Array, first: int, last: int) -> Array:
        def partial_sum(part: slice) -> Array:
            total, term = np.zeros(stacked.shape), np.empty(stacked.shape[1])
            project_entries(total, self.rows[part], self.values[part], stacked, first, last, term)
            return total

        return sum_parts(partial_sum, self.parts(8 * stacked.shape[1]))

    def parts(self, operations_per_entry: int) -> list[slice]:
        return split(len(self.values), 4.0 * len(self.values) * operations_per_entry, MOST_PARTS)


@kernel
def project_entries(
    total: Array, rows: Indices, values: Array, stacked: Array, first: int, last: int, term: Array
) -> None:
    """Add the projections on modes `first` to `last` to `total`, stacked as the factors are."""
    width = stacked.shape[1]
    for entry in range(len(values)):
        for mode in range(first, last):
            for r in range(width):
                term[r] = values[entry]
            for other in range(rows.shape[1]):
                if other != mode:
                    row = rows[entry, other]
                    for r in range(width):
                        term[r] *= stacked[row, r]
            row = rows[entry, mode]
            for r in range(width):
                total[row, r] += term[r]


@kernel
def multiply_entries(
    core: Array,
    rows: Indices,
    values: Array,
    bases: Array,
    widths: Indices,
    slab: Array,
    weights: Array,
) -> None:
    """Add to the core, unfolded along mode 0. Entries of one slice meet that mode's basis once."""
    size, inner = len(slab), widths[-1]
    for entry in range(len(values)):
        # The Kronecker product of the middle modes' rows, built in place from the back.
        weights[0], filled = values[entry], 1
        for mode in range(1, len(widths) - 1):
            row, width = rows[entry, mode], widths[mode]
            for i in range(filled - 1, -1, -1):
                weight = weights[i]
                for j in range(width):
                    weights[i * width + j] = weight * bases[row, j]
            filled *= width
        row = rows[entry, -1]
        for i in range(filled):
            target, weight = slab[i * inner :], weights[i]
            for j in range(inner):
                target[j] += weight * bases[row, j]
        row = rows[entry, 0]
        if entry + 1 == len(values) or rows[entry + 1, 0] != row:
            for r in range(widths[0]):
                for i in range(size):
                    core[r, i] += bases[row, r] * slab[i]
            for i in range(size):
                slab[i] = 0.0
