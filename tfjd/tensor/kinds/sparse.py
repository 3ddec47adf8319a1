"""Tensors held as coordinates and values. Entries that are not stored are zero."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from tfjd.arrays import Array, Flags, Indices
from tfjd.runtime.compilation import kernel
from tfjd.runtime.threads import sum_parts
from tfjd.tensor.kinds.entries import Entries
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, stack


class Sparse(Tensor):
    def __init__(self, stored: Entries, shape: tuple[int, ...], precision: float) -> None:
        self.stored = stored
        self.rows, self.values = stored
        self.shape = shape
        self.precision = precision
        self.energy = float(np.vdot(self.values, self.values))

    def project(self, vectors: Sequence[Array], mode: int) -> Array:
        return self.unstack(self._project(stack(vectors), mode, mode + 1))[mode]

    def projections(self, stacked: Array) -> Array:
        return self._project(stacked, 0, len(self.shape))

    def slice_energies(self, mode: int) -> Array:
        return np.bincount(self._indices(mode), self.values**2, self.shape[mode])

    @cached_property
    def entries(self) -> Entries:
        return self.stored.where(self.values != 0)

    def mapped(self, function: Callable[[Array], Array]) -> "Sparse":
        return Sparse(Entries(self.rows, function(self.values)), self.shape, self.precision)

    def part(self, mode: int, kept: Flags) -> "Sparse":
        """The other slices stay, but empty."""
        return Sparse(self.stored.where(kept[self._indices(mode)]), self.shape, self.precision)

    def _indices(self, mode: int) -> Indices:
        return self.rows[:, mode].astype(np.int64) - self.offsets[mode]

    def multiply(self, bases: Factors) -> Array:
        widths = np.array([basis.shape[1] for basis in bases])
        padded = stack([np.pad(b, ((0, 0), (0, widths.max() - b.shape[1]))) for b in bases])

        def partial_core(part: slice) -> Array:
            core = np.zeros((widths[0], widths[1:].prod()))
            slab = np.zeros(widths[1:].prod())
            weights = np.empty(widths[1:-1].prod())
            multiply_entries(
                core, self.rows[part], self.values[part], padded, widths, slab, weights
            )
            return core

        return sum_parts(partial_core, self.stored.parts(int(widths[1:].prod()))).reshape(widths)

    def _project(self, stacked: Array, first: int, last: int) -> Array:
        def partial_sum(part: slice) -> Array:
            total = np.zeros(stacked.shape)
            term = np.empty(stacked.shape[1])
            project_entries(total, self.rows[part], self.values[part], stacked, first, last, term)
            return total

        return sum_parts(partial_sum, self.stored.parts(8 * stacked.shape[1]))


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
