"""A table of text cells, and what can be asked about its columns."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tfjd.arrays import Array, Indices
from tfjd.datasets.account import listed, shortened
from tfjd.datasets.names import key, numbered
from tfjd.datasets.tables import dates, margins
from tfjd.datasets.tables.numbers import ERROR, MARKS, is_number, parse_numbers

# A column's kind is judged from this many cells, and is numeric if this share of them are numbers.
SAMPLE, MOSTLY = 300, 0.9
# A name has no more spaces than this, on average.
MOST_SPACES = 6
_ROW_NUMBERS = re.compile(r"|unnamed\d+|index|level0|x|row(name|id|number)?s?")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, their names if the file gives any, and the line of each row.

    `stated` is whether the user says that there is a header. `extras` has, by line, the cells of
    rows that are longer than the others. `remarks` are to be said if this table is the one used.
    """

    columns: list[list[str]]
    lines: list[int]
    header: list[str] | None = None
    decimal: str | None = "."
    stated: bool | None = None
    suffix: str = ""
    extras: dict[int, list[str]] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self.columns)

    @cached_property
    def names(self) -> list[str]:
        given = self.header or [""] * self.width
        return [name or f"column {number}" for number, name in enumerate(given, 1)]

    @cached_property
    def keys(self) -> list[str]:
        return [key(name) for name in self.header or [""] * self.width]

    @property
    def first_row(self) -> list[str]:
        return [column[0] for column in self.columns]

    def with_header(self, is_likely: bool) -> "Table":
        """Take the first row as the names, if the user says so or else if that is likely."""
        is_wanted = is_likely if self.stated is None else self.stated
        return self._headed if self.header is None and is_wanted else self._bare

    @cached_property
    def _headed(self) -> "Table":
        rest = [column[1:] for column in self.columns]
        return replace(self, columns=rest, lines=self.lines[1:], header=self.first_row)._bare

    @cached_property
    def _bare(self) -> "Table":
        """The table without its rows of units and its totals."""
        rows, width, remarks = margins.inside(self.columns, self.lines, self.header)
        if not remarks:
            return self
        return replace(
            self,
            columns=[column[rows] for column in self.columns[:width]],
            lines=self.lines[rows],
            header=self.header and self.header[:width],
            remarks=(*self.remarks, *remarks),
        )

    def with_whole_numbers(self) -> "Table":
        """Undo what pandas does to whole numbers in a column with gaps: 3.0 for 3."""
        is_floated = [
            all(
                re.fullmatch(r"\d+\.0", cell) or is_number(cell) is None
                for cell in self.sample(index)
            )
            for index in range(self.width)
        ]
        if not any(is_floated):
            return self
        pairs = zip(self.columns, is_floated, strict=True)
        return replace(
            self, columns=[[c.removesuffix(".0") for c in cs] if flag else cs for cs, flag in pairs]
        )

    @cached_property
    def series(self) -> list[int]:
        """The longest run of columns with names such as friend1, friend2 and friend3."""
        stems = defaultdict(list)
        for index, name in enumerate(self.keys):
            if re.search(r"\d", name):
                stems[re.sub(r"\d+", "", name)].append(index)
        longest: list[int] = max(stems.values(), key=len, default=[])
        return longest if len(longest) > 1 else []

    def first_row_has(self, names: Iterable[str | None]) -> bool:
        return not set(map(key, self.first_row)).isdisjoint(key(n) for n in names if n)

    def first_row_stands_out(self) -> bool:
        """Say whether some column is numbers or dates but for a word at its top."""
        return any(
            is_number(top) is False
            and not (ERROR.fullmatch(top) or dates.is_date(top) or top in column[1:SAMPLE])
            and any(
                _is_mostly_figures(column[first:SAMPLE])
                for first in (1, 2, 3)[: len(self) // 3 + 1]
            )
            for top, column in zip(self.first_row, self.columns, strict=True)
        )

    def first_row_is_apart(self) -> bool:
        """Say whether the first row is all words, none of which comes again."""
        top = set(self.first_row) - {""}
        return not any(map(is_number, top)) and all(top.isdisjoint(c[1:]) for c in self.columns)

    def find(self, names: Collection[str]) -> int | None:
        """Return the column with the earliest of these names, in any letter case."""
        return next((self.keys.index(k) for k in map(key, names) if k and k in self.keys), None)

    def choose(self, name: str, flag: str) -> int:
        """Return the column that a user gave by name, or by number from 1."""
        if name in self.names:
            return self.names.index(name)
        if (index := self.find([name])) is not None:
            return index
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        raise ValueError(f"{flag} is {name!r}, but the columns are {', '.join(self.names[:60])}.")

    @cached_property
    def _values(self) -> dict[int, set[str]]:
        return {}

    def values(self, index: int) -> set[str]:
        """Return a column's distinct cells, without the empty one."""
        if index not in self._values:
            self._values[index] = set(self.columns[index])
            self._values[index].discard("")
        return self._values[index]

    @cached_property
    def _codes(self) -> dict[int, tuple[Indices, list[str]]]:
        return {}

    def codes(self, index: int) -> tuple[Indices, list[str]]:
        """Return the number of each cell's value, and the values in the order that they come."""
        if index not in self._codes:
            self._codes[index] = numbered(self.columns[index])
        return self._codes[index]

    def n_distinct(self, indices: Iterable[int]) -> int:
        """Count the different rows in these columns."""
        keys = np.zeros(len(self), np.int64)
        for codes, names in map(self.codes, indices):
            if keys.max() > 2**31:
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * len(names) + codes
        return 1 + int(np.count_nonzero(np.diff(np.sort(keys))))

    def sample(self, index: int) -> list[str]:
        """Return cells from all along a column. An odd step seldom keeps time with a cycle."""
        return self.columns[index][:: len(self) // SAMPLE | 1]

    def is_distinct(self, index: int) -> bool:
        top = self.columns[index][:SAMPLE]
        return len(set(top)) == len(top) and len(self.values(index)) == len(self)

    def is_numeric(self, index: int) -> bool:
        cells = self.sample(index)
        kinds = [is_number(cell) for cell in cells if not ERROR.fullmatch(cell)]
        return True in kinds and kinds.count(False) <= (1 - MOSTLY) * len(cells)

    def is_fractional(self, index: int) -> bool:
        """Say whether a column is numbers of which some are not whole."""
        has_fraction = re.search(r"[.,]\d*[1-9]\d*(?![\de])|e-", " ".join(self.sample(index)), re.I)
        return bool(has_fraction) and self.is_numeric(index)

    def is_dates(self, index: int) -> bool:
        return bool(self.values(index)) and all(
            map(dates.is_date, filter(None, self.sample(index)))
        )

    def is_prose(self, index: int) -> bool:
        cells = self.sample(index)
        return sum(cell.count(" ") for cell in cells) > MOST_SPACES * len(cells)

    def is_counter(self, index: int) -> bool:
        """Say whether a column is whole numbers that only ever rise."""
        if (
            len(self) < 3
            or not all(map(str.isdecimal, self.sample(index)))
            or not self.is_distinct(index)
        ):
            return False
        return all(map(str.isdecimal, self.columns[index])) and bool(
            (np.diff(self.numbers(index)) > 0).all()
        )

    @cached_property
    def own_columns(self) -> list[int]:
        """The columns but for the row numbers that pandas and R write."""
        has_index = self.header and self.width > 1 and _ROW_NUMBERS.fullmatch(self.keys[0])
        is_numbers = has_index and self.is_distinct(0) and self.is_numeric(0)
        return list(
            range(bool(is_numbers and (self.keys[0] != "x" or self.is_counter(0))), self.width)
        )

    def numbers(self, index: int) -> Array:
        """Return a column as numbers, with NaN for those that are missing."""
        return parse_numbers(self.columns[index], self.lines, self.decimal, self._called(index))

    def is_ties(self, index: int) -> bool:
        """Say whether a column is numbers, or marks such as x and yes, or empty."""
        marks = {cell.lower() for cell in self.sample(index) if is_number(cell) is not None}
        return marks <= MARKS.keys() | {"0", "1"} or self.is_numeric(index)

    def ties(self, index: int) -> Array:
        """Return such a column as numbers, with zero for those that are missing."""
        cells = self.columns[index]
        if marks := {cell: MARKS[cell.lower()] for cell in set(cells) if cell.lower() in MARKS}:
            cells = [marks.get(cell, cell) for cell in cells]
        numbers = parse_numbers(cells, self.lines, self.decimal, self._called(index))
        return np.where(np.isnan(numbers), 0, numbers)

    def filled(self, index: int) -> list[str]:
        """Return a column in which no cell may be empty."""
        if "" in self.columns[index]:
            line = self.lines[self.columns[index].index("")]
            raise ValueError(f"line {line} has nothing in {self._called(index)}.")
        return self.columns[index]

    def levels(self, index: int) -> tuple[Indices, list[str]]:
        """Number a column's distinct values: in order if they are numbers or dates."""
        self.filled(index)
        codes, names = self.codes(index)
        if all(map(is_number, names)):
            firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
            lines = [self.lines[first] for first in firsts]
            sizes = parse_numbers(names, lines, self.decimal, self._called(index))
        elif (moments := dates.seconds(names)) is not None:
            sizes = np.array(moments)
        else:
            return codes, names
        _, firsts, places = np.unique(sizes, return_index=True, return_inverse=True)
        return places[codes], [names[first] for first in firsts]

    def rows(self, indices: Iterable[int]) -> Iterator[list[str]]:
        """Yield each row's cells in these columns, and then its extra ones."""
        for line, *cells in zip(self.lines, *(self.columns[i] for i in indices), strict=True):
            yield cells + self.extras.get(line, [])

    def check_even(self) -> None:
        for line, cells in self.extras.items():
            raise ValueError(
                f"line {line} has {self.width + len(cells)} cells where others have {self.width}. "
                "Quote the cells that hold the separator, or name it with --separator."
            )

    def preview(self, n_rows: int = 3) -> str:
        rows = zip(*(column[:n_rows] for column in self.columns), strict=True)
        shown = [*([self.header] if self.header else []), *rows][:n_rows]
        return "".join(f"\n  {listed([shortened(cell) or '–' for cell in row])}" for row in shown)

    def _called(self, index: int) -> str:
        return f"column {(self.header and self.header[index]) or index + 1}"


def _is_mostly_figures(cells: list[str]) -> bool:
    kinds = [
        is_number(c) is not False or dates.is_date(c)
        for c in cells
        if is_number(c) is not None and not ERROR.fullmatch(c)
    ]
    return bool(kinds) and sum(kinds) >= MOSTLY * len(kinds)
