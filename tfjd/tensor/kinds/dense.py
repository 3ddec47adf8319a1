"""Tensors held as arrays."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from itertools import combinations
from math import prod

import numpy as np

from tfjd.arrays import EPSILON, Array, Flags
from tfjd.numerics.subspace import leading_directions
from tfjd.runtime.blas import inner, multiply
from tfjd.runtime.compilation import kernel
from tfjd.runtime.threads import OPERATIONS_PER_PART, map_parts, matmul, split
from tfjd.tensor.kinds.entries import Entries
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, khatri_rao, stack

# A block of this many entries stays in the second-level cache between its two products.
BLOCK_ENTRIES = 32_768


class Dense(Tensor):
    def __init__(self, array: Array, precision: float = EPSILON) -> None:
        self.array = np.ascontiguousarray(array).view()
        self.array.flags.writeable = False  # One compiled kernel then serves all input.
        self.shape, self.precision = array.shape, precision
        self.energy, self.is_complex = inner(self.array, self.array), array.dtype.kind == "c"
        self._groups = _three_groups(self.shape)
        self._cube = self.array.reshape([prod(self.shape[group]) for group in self._groups])

    def project(self, vectors: Sequence[Array], mode: int) -> Array:
        return self.projections(stack(vectors))[self.offsets[mode] : self.offsets[mode + 1]]

    def is_unchanged(self) -> bool:
        energy = inner(self.array, self.array)
        return self.observed_share < 1 or bool(np.isclose(energy, self.energy, 1e-9, 0))

    def sweep(self, factors: Factors) -> Iterator[Array]:
        """Read the array twice: once for the modes before a cut, and once for those after it."""
        cut = _even_cut(self.shape)
        matrix = self.array.reshape(prod(self.shape[:cut]), -1)
        yield from _in_turn(matmul(_merged(factors[cut:]), matrix.T), factors[:cut])
        yield from _in_turn(matmul(_merged(factors[:cut]), matrix), factors[cut:])

    def slice_energies(self, mode: int) -> Array:
        modes = list(range(len(self.shape)))
        return np.einsum(self.array.conj(), modes, self.array, modes, [mode]).real

    @cached_property
    def entries(self) -> Entries:
        places = np.nonzero(np.nan_to_num(self.array))
        return Entries.of(places, self.array[places], self.shape)

    def mapped(self, function: Callable[[Array], Array]) -> Tensor:
        return type(self)(function(self.array), self.precision)

    def part(self, mode: int, kept: Flags) -> Tensor:
        return type(self)(self.array.compress(kept, mode), self.precision)

    def multiply(self, bases: Factors) -> Array:
        core = self.array
        for basis in bases:  # Each product moves its mode from first to last.
            core = matmul(core.reshape(len(basis), -1).T, basis.conj())
        return core.reshape([basis.shape[1] for basis in bases])

    def compress(
        self, widths: list[int], tied: tuple[int, ...], rng: np.random.Generator
    ) -> tuple[Factors, Array]:
        """Truncate one mode after another, so that only the first reads the whole tensor."""
        bases: Factors = []
        core = self.array
        for mode, d in enumerate(self.shape):
            unfolded = core.reshape(d, -1)
            if mode in tied[1:]:
                bases.append(bases[tied[0]])
            else:
                bases.append(leading_directions(unfolded, widths[mode], rng))
            core = matmul(unfolded.T, bases[-1].conj())
        return bases, core.reshape([basis.shape[1] for basis in bases])

    def projections(self, stacked: Array) -> Array:
        return self._scan(stacked, False)[1]

    def _scan(self, stacked: Array, residual: bool) -> tuple[float, Array]:
        """Run the third-order kernel; at a higher order, on neighbouring modes merged."""
        stacked = stacked.conj().astype(self.array.dtype, copy=False)
        operations = self._cube.size * (4.0 * stacked.shape[1] + 16)
        if len(self.shape) == 3 and operations < OPERATIONS_PER_PART:  # Most calls, on a core.
            return scan_slices(self._cube, stacked, 0, len(self._cube), residual)
        merged = stacked
        if len(self.shape) > 3:
            groups = [self.unstack(stacked)[group] for group in self._groups]
            merged = stack([khatri_rao(group) for group in groups])
        parts = split(len(self._cube), operations)
        (loss, total), *rest = map_parts(
            lambda part: scan_slices(self._cube, merged, part.start, part.stop, residual), parts
        )
        for more_loss, more in rest:
            loss, total = loss + more_loss, total + more
        if len(self.shape) > 3:
            blocks = np.split(total, np.cumsum(self._cube.shape[:2]))
            total = stack([p for pair in zip(blocks, groups, strict=True) for p in _unmerge(*pair)])
        return loss, total


@cache
def _three_groups(shape: tuple[int, ...]) -> list[slice]:
    """Cut the modes into three runs whose merged sides are as short as can be."""
    choices = (
        [slice(0, i), slice(i, j), slice(j, None)] for i, j in combinations(range(1, len(shape)), 2)
    )
    return min(choices, key=lambda groups: sum(prod(shape[group]) for group in groups))


@cache
def _even_cut(shape: tuple[int, ...]) -> int:
    return min(range(1, len(shape)), key=lambda cut: prod(shape[:cut]) + prod(shape[cut:]))


def _merged(factors: Factors) -> Array:
    """Return the conjugate Khatri-Rao product, transposed so that the loops are long."""
    product = factors[0].T.copy()
    for factor in factors[1:]:
        product = (product[:, :, None] * factor.T.copy()[:, None]).reshape(len(product), -1)
    return product.conj()


def _in_turn(merged: Array, factors: Factors) -> Iterator[Array]:
    """As `_unmerge`, but each projection uses the factors as they are by its turn."""
    for mode, factor in enumerate(factors[:-1]):
        block = merged.reshape(len(merged), len(factor), -1)
        yield (block @ _merged(factors[mode + 1 :])[:, :, None])[:, :, 0].T
        merged = (factor.conj().T.copy()[:, None] @ block)[:, 0]
    yield merged.T


def _unmerge(merged: Array, factors: Factors) -> Factors:
    """Finish the projection on a merged mode, once for each of the modes in it."""
    if len(factors) == 1:
        return [merged]
    first, rest = factors[0], factors[1:]
    block = merged.reshape(len(first), -1, merged.shape[1])
    own = np.einsum("ijr,jr->ir", block, khatri_rao(rest))
    return [own, *_unmerge(np.einsum("ijr,ir->jr", block, first), rest)]


def scan_slices(
    cube: Array, stacked: Array, first: int, last: int, residual: bool
) -> tuple[float, Array]:
    """Project slices `first` to `last` on all three modes along a model's factors A, B and C.

    With `residual`, project the tensor minus the model's conjugate instead, counting NaN as zero,
    and also return its sum of squares. Components run along rows, so the loops are long.
    """
    _, n_j, n_k = cube.shape
    n_rows = n_j * min(max(1, BLOCK_ENTRIES // (n_j * n_k)), last - first)
    model = stacked.T.copy()
    total, space = np.zeros_like(model), np.empty((2, len(model), n_rows), cube.dtype)
    fibres, rest = cube.reshape(-1, n_k), np.empty((n_rows * residual, n_k), cube.dtype)
    loss = _scan_blocks(total, fibres, model, n_j, first, last, rest, space)
    return loss, total.T.copy()


@kernel
def _scan_blocks(
    total: Array,
    fibres: Array,
    model: Array,
    n_j: int,
    first: int,
    last: int,
    rest: Array,
    space: Array,
) -> float:
    n_i, count, loss = len(fibres) // n_j, space.shape[2] // n_j, 0.0
    c, on_c = model[:, n_i + n_j :], total[:, n_i + n_j :]
    for start in range(first, last, count):
        n_slices = min(count, last - start)
        block = fibres[start * n_j : (start + n_slices) * n_j]
        pairs, along_c = space[0, :, : len(block)], space[1, :, : len(block)]
        for r in range(len(model)):
            b = model[r, n_i:]
            for i in range(n_slices):
                a, target = model[r, start + i], space[0, r, i * n_j :]
                for j in range(n_j):
                    target[j] = a * b[j]
        if len(rest):
            residual = rest[: len(block)]
            multiply(residual, 0, 1, pairs.T, c)
            for row in range(len(block)):
                for k in range(block.shape[1]):
                    difference = block[row, k] - residual[row, k].conjugate()
                    residual[row, k] = difference if difference == difference else 0.0
            loss += inner(residual, residual)
            block = residual
        multiply(along_c, 0, 1, c, block.T)
        multiply(on_c, 1, 1, pairs, block)
        for r in range(len(model)):
            b, on_b = model[r, n_i:], total[r, n_i:]
            for i in range(n_slices):
                a, source, on_a = model[r, start + i], space[1, r, i * n_j :], 0.0
                for j in range(n_j):
                    on_a += source[j] * b[j]
                for j in range(n_j):
                    on_b[j] += source[j] * a
                total[r, start + i] = on_a
    return loss
