"""A graph as a matrix: of nodes by nodes, of two kinds of node, or of nodes by edges."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from tfjd.datasets.account import Certainty
from tfjd.datasets.formats.edges import Edges, Wish, counting, is_directed, two_modes
from tfjd.datasets.layouts.choice import Fit
from tfjd.datasets.names import key, numbered
from tfjd.datasets.tables.numbers import MARKS, is_number
from tfjd.datasets.tables.table import Table

# An incidence matrix has at least this share of empty cells.
SPARSE = 0.2
# A square of numbers may be a short list of edges, up to this side.
SMALL = 4


class _Grid(NamedTuple):
    table: Table
    label: list[int]  # The column of the rows' names, if there is one.
    cells: list[int]

    @property
    def rows(self) -> list[str] | None:
        return self.table.filled(self.label[0]) if self.label else None

    @property
    def columns(self) -> list[str] | None:
        return self.table.header and [self.table.names[index] for index in self.cells]

    def matrix(self, wish: Wish) -> coo_array:
        values = np.column_stack([self.table.ties(index) for index in self.cells])
        return coo_array(1.0 * (values != 0) if wish.weight == "none" else values)

    def parts(self) -> dict[str, list[int]]:
        return {"names": self.label, "ties": self.cells}


def adjacency_matrix(raw: Table, wish: Wish) -> Fit[Edges] | None:
    if len(raw) > 2 * raw.width + 4 or not (grid := _grid(raw, wish)):
        return None
    table, rows, columns = grid.table, grid.rows, grid.columns
    is_square = len(table) == len(grid.cells)
    if rows and columns and is_square and [*map(_loosely, rows)] == [*map(_loosely, columns)]:
        columns = rows
    if (
        rows
        and columns
        and 2 * len(set(rows) & set(columns)) > max(len(rows), 2)
        and _is_one_mode(rows, columns)
    ):
        # Other columns are nodes that have no row, or else facts about the nodes.
        known = set(rows)
        usual = set().union(
            *(table.values(i) for i, name in zip(grid.cells, columns, strict=True) if name in known)
        )
        kept = [
            (i, name)
            for i, name in zip(grid.cells, columns, strict=True)
            if name in known or table.values(i) <= usual
        ]
        grid, columns, certainty = (
            grid._replace(cells=[i for i, _ in kept]),
            [name for _, name in kept],
            Certainty.STATED,
        )
    elif is_square and len(table) > 1:
        matrix = grid.matrix(Wish()).tocsr()
        is_symmetric, is_binary = not (matrix != matrix.T).nnz, bool((matrix.data == 1).all())
        if rows and columns:
            certainty = Certainty.STATED if is_symmetric else Certainty.POSSIBLE
        elif len(table) <= SMALL:
            is_plain = (
                (is_symmetric or is_binary) and not matrix.diagonal().any() and len(table) > 2
            )
            certainty = Certainty.STATED if is_plain else Certainty.POSSIBLE
        else:
            certainty = Certainty.STATED
        rows = columns = rows or columns or counting(len(table))
    else:
        return None

    def build() -> Edges:
        places, nodes = numbered([*rows, *columns])
        if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
            raise ValueError("two rows or two columns of the matrix have the same name.")
        matrix = grid.matrix(wish)
        ends = places[matrix.row], places[len(rows) + matrix.col]
        return Edges(
            nodes,
            *ends,
            matrix.data,
            is_directed(coo_array((matrix.data, ends), (len(nodes),) * 2)),
        )

    return Fit("an adjacency matrix", certainty, grid.table, grid.parts(), build)


def incidence_matrix(raw: Table, wish: Wish) -> Fit[Edges] | None:
    if raw.width < 3 or not (grid := _grid(raw, wish)) or len(grid.cells) < 2:
        return None
    table = grid.table
    samples = [
        [MARKS.get(cell.lower(), cell) for cell in table.sample(index)] for index in grid.cells
    ]
    empty = np.array([np.mean([not cell.strip("0.,e+") for cell in cells]) for cells in samples])
    is_binary = all(
        cell.strip("0.,e+") in ("", "1", "-1") and len(cell.split(".")[0].lstrip("-")) < 2
        for cells in samples
        for cell in cells
    )
    # Empty cells at the ends of rows are those of lists.
    is_padded = "" in samples[-1] and not any(
        after and not before
        for pair in pairwise(samples)
        for before, after in zip(*pair, strict=True)
    )
    is_named = bool(grid.label) and not table.is_numeric(grid.label[0])
    is_sparse = (
        not is_padded
        and empty.mean() >= SPARSE
        and empty[:2].min() >= SPARSE / 4
        and len(grid.cells) > (2 if is_named else 4)
    )
    certainty = (
        Certainty.CLEAR
        if (is_binary and empty.any() and len(table) > 2) or is_sparse
        else Certainty.POSSIBLE
    )
    if not certainty and is_named and len(grid.cells) > 2:
        certainty = Certainty.USUAL

    def build() -> Edges:
        matrix, rows = grid.matrix(wish).tocsc(), grid.rows or counting(len(table))
        if len(rows) > 2 and (np.diff(matrix.indptr) == 2).all():  # Each column is an edge.
            ends, values = matrix.indices.reshape(-1, 2), matrix.data.reshape(-1, 2)
            ends = np.where(values[:, 1:] < 0, ends[:, ::-1], ends)  # It leaves the negative end.
            return Edges(rows, *ends.T, np.abs(values).max(axis=1), bool((values < 0).any()))
        entries, nodes = matrix.tocoo(), two_modes(rows, grid.columns or counting(len(grid.cells)))
        return Edges(nodes, entries.row, len(rows) + entries.col, entries.data, False)

    return Fit("an incidence matrix", certainty, table, grid.parts(), build)


def _grid(raw: Table, wish: Wish) -> _Grid | None:
    """Find the rows' and the columns' names, if the rest is numbers."""
    if (
        raw.width < 2
        or raw.extras
        or wish.layer
        or wish.columns
        or wish.weight not in (None, "none")
    ):
        return None
    corner, *top = raw.first_row
    has_words = (
        sum(is_number(cell) is False and cell.lower() not in MARKS for cell in top) > len(top) / 2
    )
    is_named = len(set(top)) == len(top) > 1 and (
        (not corner and all(top))
        or (len(raw) == raw.width and set(top) == set(raw.columns[0][1:]))
        or (is_number(corner) is False and raw.is_numeric(0))
    )
    is_numbered = raw.width > 2 and [corner, *top] in (
        counting(raw.width),
        ["0", *counting(raw.width - 1)],
    )
    table = raw.with_header(
        has_words or is_named or (is_numbered and (raw.width > SMALL or len(raw) == raw.width + 1))
    )
    if not len(table):
        return None
    header = table.header or []
    has_label = not table.is_ties(0) or (
        bool(header)
        and table.is_distinct(0)
        and (
            not header[0]
            or table.values(0) <= set(header[1:])
            or table.keys[0] in ("id", "name", "node")
            or (table.is_counter(0) and len(table) > SMALL)
        )
    )
    has_label |= not header and table.width == len(table) + 1 > SMALL + 1 and table.is_distinct(0)
    if has_label and not table.is_distinct(0):
        return None
    cells = [index for index in range(has_label, table.width) if table.is_ties(index)]
    # A few columns of facts may stand beside a large matrix.
    if table.width - has_label - len(cells) > len(cells) / 4 or not cells:
        return None
    return _Grid(table, [0] * has_label, cells)


def _is_one_mode(rows: list[str], columns: list[str]) -> bool:
    """Rows and columns that are merely both numbered are the same nodes only in a square."""
    return set(rows) == set(columns) or not all(map(str.isdecimal, [*rows, *columns]))


def _loosely(name: str) -> str:
    """R turns "Mr Hi" into Mr.Hi, and 7 into X7 or V7, when they head a column."""
    return key(name[1:] if name[:1] in "XV" and name[1:2].isdecimal() else name)
