"""A table of text cells, from delimited text, a spreadsheet, JSON or Parquet."""

import io
import json
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tfjd.arrays import Array, Indices
from tfjd.boundary import limits
from tfjd.datasets.delimited import COMMENT, SEPARATORS, Row, split_rows, usual_width
from tfjd.datasets.files import File, note
from tfjd.datasets.numbers import is_number, parse_numbers

_NOT_SPACE = re.compile(r"\S")


@dataclass(frozen=True)
class Table:
    """Columns of equal length, their names if the file gives any, and the line of each row."""

    columns: list[list[str]]
    lines: list[int]
    header: list[str] | None
    decimal: str | None

    @property
    def names(self) -> list[str]:
        return self.header or [str(number) for number in range(1, len(self.columns) + 1)]

    def with_header(self, is_header: Callable[[Self], bool], file: File) -> Self:
        """Take the first row as the names, if the user says so or `is_header` finds that it is."""
        stated, table = file.dialect.get("header"), self
        if self.header is None and (is_header(self) if stated is None else stated):
            names, rest = [column[0] for column in self.columns], [c[1:] for c in self.columns]
            table = replace(self, columns=rest, lines=self.lines[1:], header=names)
        if not table.lines:
            raise ValueError("it has a header but no rows.")
        return table

    def first_row_has(self, names: Collection[str | None]) -> bool:
        return not {key(column[0]) for column in self.columns}.isdisjoint(
            key(n) for n in names if n
        )

    def first_row_stands_out(self) -> bool:
        """Say whether some column is all numbers but for a word at its top."""
        return any(
            len(column) > 1 and is_number(column[0]) is False and self.is_numeric(index, 1)
            for index, column in enumerate(self.columns)
        )

    def find(self, names: Collection[str]) -> int | None:
        """Return the column with the earliest of these names, in any letter case."""
        keys = [key(name) for name in self.header or ()]
        return next((keys.index(key(name)) for name in names if key(name) in keys), None)

    def choose(self, name: str, flag: str) -> int:
        """Return the column that a user gave by name, or by number from 1."""
        if (index := self.find([name])) is not None:
            return index
        if name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return int(name) - 1
        raise ValueError(f"{flag} is {name!r}, but the columns are {', '.join(self.names)}.")

    def is_numeric(self, index: int, first: int = 0) -> bool:
        kinds = {is_number(cell) for cell in self.columns[index][first : first + 1000]}
        return True in kinds and False not in kinds

    def numbers(self, index: int) -> Array:
        """Return a column as numbers, with NaN for those that are missing."""
        return parse_numbers(self.columns[index], self.lines, self.decimal)

    def filled(self, index: int) -> list[str]:
        """Return a column in which no cell may be empty."""
        if "" in self.columns[index]:
            line = self.lines[self.columns[index].index("")]
            raise ValueError(f"line {line} has nothing in column {self.names[index]}.")
        return self.columns[index]

    def levels(self, index: int) -> tuple[Indices, list[str]]:
        """Number a column's distinct values: by size if they are numbers, or else as they come."""
        cells = self.filled(index)
        if all(map(is_number, set(cells))):
            _, firsts, codes = np.unique(
                self.numbers(index), return_index=True, return_inverse=True
            )
            return codes, [cells[first] for first in firsts]
        levels: dict[str, int] = {}
        return np.array([levels.setdefault(cell, len(levels)) for cell in cells]), list(levels)


def key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def is_structured(file: File) -> bool:
    """Say whether the file marks its own cells, as spreadsheets, Parquet and JSON do."""
    return file.content.startswith((b"PK\x03\x04", b"PAR1")) or _is_json(file)


def read_table(file: File, separators: str = SEPARATORS, text: str | None = None) -> Table:
    """Read any table. `text` replaces the file's own, for a reader that has prepared it."""
    decimal = file.dialect.get("decimal")
    if file.content.startswith(b"PAR1"):
        return _from_records(_parquet_columns(file))
    if file.content.startswith(b"PK\x03\x04"):
        return _from_rows(_sheet_rows(file), "\t", decimal)
    if file.suffix == ".xls":
        raise ValueError("old Excel files are not supported; save it as .xlsx or CSV.")
    if _is_json(file):
        return _from_records(_json_columns(file.text))
    rows, separator = split_rows(text or file.text, file.dialect.get("separator"), separators)
    if not rows:
        raise ValueError("it has no rows.")
    return _from_rows(rows, separator, decimal or {",": None, ";": ";"}.get(separator))


def _from_rows(rows: list[Row], separator: str, decimal: str | None) -> Table:
    width = usual_width(rows)
    rows = _without_preamble(rows, width, separator)
    width = max(width, len(rows[0][1]))
    for index, (line, cells) in enumerate(rows):
        if len(cells) > width and any(map(str.strip, cells[width:])):
            if separator != " " or len(cells) > width + 1:
                raise ValueError(
                    f"line {line} has {len(cells)} cells where others have {width}. Quote the "
                    "cells that hold the separator, or name it with --separator."
                )
            return _from_rows([(n, [*c, ""][: width + 1]) for n, c in rows], "\t", decimal)
        if len(cells) < width:
            rows[index] = line, cells + [""] * (width - len(cells))
    columns = [[cells[index].strip() for _, cells in rows] for index in range(width)]
    return Table([c for c in columns if any(c)], [line for line, _ in rows], None, decimal)


def _without_preamble(rows: list[Row], width: int, separator: str) -> list[Row]:
    """Drop comments, and any title above the table."""

    def is_comment(cells: list[str]) -> bool:
        # A row of full width may just begin with a name such as #tag.
        is_spaced = re.match(r"\s*(#|%|//)+(\s|$)", cells[0]) and (
            separator == " " or cells[0].strip("#% ")
        )
        return bool(COMMENT.match(cells[0]) and (len(cells) != width or is_spaced))

    def is_title(cells: list[str]) -> bool:
        if separator == " ":
            return len(cells) != width and not any(map(is_number, cells[:2]))
        return sum(map(bool, map(str.strip, cells))) < min(width, 2) and bool(cells[0].strip())

    if width > 1:
        rows = [row for row in rows if not is_comment(row[1])] or rows
    n_titles = next((index for index, row in enumerate(rows[:10]) if not is_title(row[1])), 0)
    for line, cells in rows[:n_titles]:
        note(f"Line {line} was taken for a title: {' '.join(cells).strip()[:60]!r}.")
    return rows[n_titles:]


def _is_json(file: File) -> bool:
    if file.suffix in (".json", ".jsonl", ".ndjson"):
        return True
    return not file.suffix and bool(re.match(rb'\s*(\[\s*)?\{\s*"', file.content))


def _json_columns(text: str) -> dict[str, list[Any]]:
    try:
        if text.lstrip().startswith("["):
            records = json.loads(text)
        else:
            records, decoder, end = [], json.JSONDecoder(), 0
            while start := _NOT_SPACE.search(text, end):
                record, end = decoder.raw_decode(text, start.start())
                records.append(record)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}.") from error
    records = [record if isinstance(record, dict) else {"text": record} for record in records]
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _parquet_columns(file: File) -> dict[str, list[Any]]:
    import pyarrow
    import pyarrow.parquet

    try:
        parquet = pyarrow.parquet.ParquetFile(io.BytesIO(file.content))
        limits.check_side(parquet.metadata.num_rows, "rows")
        groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
        limits.check_expansion(len(file.content), sum(group.total_byte_size for group in groups))
        return parquet.read().to_pydict()
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"it is damaged or cut short ({error}).") from error


def _sheet_rows(file: File) -> list[Row]:
    import openpyxl

    archive = file.archive()
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("it is a zip archive but not an Excel workbook; unpack it first.")
    parts = (archive.read(name) for name in archive.namelist() if name.endswith((".xml", ".rels")))
    if any(b"<!ENTITY" in part.replace(b"\0", b"") for part in parts):
        raise ValueError("it declares XML entities, which are never expanded.")
    book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        cells = ([_as_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
        if rows := [row for row in enumerate(cells, 1) if any(row[1])]:
            if len(book.worksheets) > 1:
                note(f"Only the sheet {sheet.title!r} was read.")
            width = max(len(cells) for _, cells in rows)
            return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    raise ValueError("it is empty.")


def _from_records(columns: dict[str, list[Any]]) -> Table:
    cells = [[_as_text(value).strip() for value in column] for column in columns.values()]
    if not cells:
        raise ValueError("it has no rows.")
    return Table(cells, list(range(1, len(cells[0]) + 1)), list(columns), ".")


def _as_text(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return str(value)
