"""Tensors and sets of matrices: arrays, FROSTT's .tns, and tables with one entry a row."""

from dataclasses import dataclass
from math import prod
from typing import Any, Literal, Unpack

import numpy as np
from scipy.sparse import coo_array

from tfjd.arrays import Indices
from tfjd.boundary import checks, limits
from tfjd.datasets.binary import read_binary
from tfjd.datasets.files import Dialect, Location, note, reading
from tfjd.datasets.tables import Table, read_table

VALUES = ("value", "values", "count", "weight", "intensity")
# A table that lists this share of the cells is a measurement with gaps, not a sparse tensor.
MOSTLY_FILLED = 0.5


@dataclass(frozen=True, repr=False)
class LabelledTensor:
    """A dense or sparse `array`, the names of its `modes`, and each mode's `labels` or None."""

    array: Any
    modes: list[str]
    labels: list[list[str] | None]

    def __repr__(self) -> str:
        return f"LabelledTensor(shape={self.array.shape}, modes={self.modes})"


def read_tensor(
    source: Location,
    *,
    key: str | None = None,
    absent: Literal["missing", "zero"] | None = None,
    **dialect: Unpack[Dialect],
) -> LabelledTensor:
    """Read a tensor or a set of matrices from .npy, .npz, .mat, .tns or a long-format table.

    `key` names the array, or the table's column of values. `absent` says what the cells that a
    table does not list are; by default they are missing if they are fewer than half, else zero.
    """
    if absent is not None:
        checks.check_choice(absent, "absent", ("missing", "zero"))
    with reading(source, dialect) as file:
        array = read_binary(
            file, key, lambda shape: len(shape) >= 3, "an array of three or more dimensions"
        )
        if array is not None:
            return LabelledTensor(array, _numbered(array.ndim), [None] * array.ndim)
        table = read_table(file).with_header(Table.first_row_stands_out, file)
        if len(table.columns) < 4:
            raise ValueError(
                "a table must have three or more columns of indices and one of values, but it has "
                f"{len(table.columns)} in all."
            )
        return _from_table(table, key, absent, file.suffix == ".tns")


def _from_table(table: Table, key: str | None, absent: str | None, is_tns: bool) -> LabelledTensor:
    column = table.choose(key, "--key") if key else table.find(VALUES)
    column = len(table.columns) - 1 if column is None else column
    values = table.numbers(column)
    others = [index for index, name in enumerate(table.names) if index != column and name]
    indices, labels = zip(
        *((_positions if is_tns else Table.levels)(table, i) for i in others), strict=True
    )
    shape = tuple(int(index.max()) + 1 for index in indices)
    modes = [table.names[index] for index in others] if table.header else _numbered(len(shape))

    if is_tns:
        absent = absent or "zero"
    if absent is None:
        absent = "missing" if len(values) >= MOSTLY_FILLED * prod(shape) else "zero"
        if (n_unlisted := prod(shape) - len(values)) > 0:
            note(f"The {n_unlisted:,} unlisted cells count as {absent}; see --absent.")
    if absent == "zero" and not np.isnan(values).any():
        return LabelledTensor(coo_array((values, indices), shape=shape), modes, list(labels))
    limits.check_memory(8.0 * prod(shape), f"a dense tensor of shape {shape}", "See --absent.")
    cells = np.ravel_multi_index(indices, shape)
    if len(firsts := np.unique(cells, return_index=True)[1]) < len(cells):
        line = table.lines[np.setdiff1d(np.arange(len(cells)), firsts)[0]]
        raise ValueError(f"line {line} repeats a cell. To add such rows up, pass --absent zero.")
    array = np.full(shape, np.nan if absent == "missing" else 0.0)
    array.flat[cells] = values
    return LabelledTensor(array, modes, list(labels))


def _positions(table: Table, index: int) -> tuple[Indices, None]:
    numbers = table.numbers(index)
    if (wrong := np.flatnonzero(~((numbers >= 1) & (numbers == np.round(numbers))))).size:
        raise ValueError(
            f"line {table.lines[wrong[0]]} has an index that is not one of 1, 2, 3, …."
        )
    limits.check_side(int(numbers.max()), "indices in one mode")
    return numbers.astype(np.int64) - 1, None


def _numbered(order: int) -> list[str]:
    return [f"mode {mode}" for mode in range(order)]
