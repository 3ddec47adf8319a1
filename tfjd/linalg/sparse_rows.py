"""A sparse matrix cut into runs of rows, so that its products run on threads."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array, csr_array

from tfjd.arrays import Array, Indices
from tfjd.runtime.compilation import kernel
from tfjd.runtime.threads import map_parts, split

# A run's rows of the result stay in cache while its entries go through the block in order, which
# is five times as fast on a million nodes as going row by row.
ROWS_PER_RUN = 50_000


class SparseRows:
    def __init__(self, matrix: csr_array) -> None:
        self.matrix = matrix
        count = len(split(matrix.shape[0], 64.0 * matrix.nnz, most=4))
        while count * ROWS_PER_RUN < matrix.shape[0]:
            count += 2
        self.runs = map_parts(
            lambda rows: (rows, row_view(matrix, rows).tocsc().tocoo(copy=False)),
            even_runs(matrix, count),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape

    @cached_property
    def sums(self) -> Array:
        return self.times(np.ones((self.matrix.shape[1], 1), self.matrix.dtype))[:, 0]

    def times(self, block: Array, finish: Callable[[Array, slice], Array] | None = None) -> Array:
        """Return `matrix @ block`, with `finish(product, rows)` applied to each run of rows."""
        block = np.ascontiguousarray(block, self.matrix.dtype)
        result = np.empty((self.matrix.shape[0], block.shape[1]), block.dtype)

        def multiply(run: tuple[slice, coo_array]) -> None:
            rows, entries = run
            product = np.zeros_like(result[rows])
            add_products(product, entries.row, entries.col, entries.data, block)
            result[rows] = finish(product, rows) if finish else product

        map_parts(multiply, self.runs)
        return result


def even_runs(matrix: csr_array, count: int) -> list[slice]:
    """Cut a matrix's rows into runs with about the same number of entries."""
    inner = np.searchsorted(matrix.indptr, np.linspace(0, matrix.nnz, count + 1)[1:-1])
    return [slice(*ends) for ends in pairwise(np.unique([0, *inner, matrix.shape[0]]).tolist())]


def row_view(matrix: csr_array, rows: slice) -> csr_array:
    """Return some rows, sharing the matrix's memory. SciPy's constructor would copy them."""
    starts = matrix.indptr[rows.start : rows.stop + 1]
    view = csr_array((len(starts) - 1, matrix.shape[1]), dtype=matrix.dtype)
    view.indptr = starts - starts[0]
    view.data, view.indices = (a[starts[0] : starts[-1]] for a in (matrix.data, matrix.indices))
    return view


@kernel
def add_products(
    total: Array, rows: Indices, columns: Indices, values: Array, block: Array
) -> None:
    for entry in range(len(values)):
        i, j, value = np.uint32(rows[entry]), np.uint32(columns[entry]), values[entry]
        for t in range(block.shape[1]):
            total[i, t] += value * block[j, t]
