"""From a file to its one table."""

from bisect import bisect
from dataclasses import replace

from tfjd.datasets.account import note
from tfjd.datasets.files import PARQUET, ZIP, File
from tfjd.datasets.names import composed
from tfjd.datasets.tables.delimited import (
    SAMPLE_ROWS,
    SEPARATORS,
    Row,
    even_columns,
    split_rows,
    usual_width,
    with_separator,
)
from tfjd.datasets.tables.margins import without_preamble
from tfjd.datasets.tables.numbers import is_number
from tfjd.datasets.tables.records import json_table, parquet_table
from tfjd.datasets.tables.sheets import sheet_rows
from tfjd.datasets.tables.table import Table

BETWEEN = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
# Rows are padded to the first one's length unless that makes this many times the cells.
MOST_PADDING = 20


def read_table(
    file: File, separators: str = SEPARATORS, text: str | None = None, ragged: bool = False
) -> Table:
    """Read any table. `text` replaces the file's own. Rows may be `ragged`, as lists are."""
    decimal = file.dialect.get("decimal")
    if file.content.startswith(PARQUET):
        table, format = parquet_table(file), "Parquet"
    elif file.content.startswith(ZIP):
        table, format = _from_rows(sheet_rows(file), "\t", decimal), "Excel"
    elif file.json is not None:
        table, format = json_table(file.json), "JSON"
    else:
        stated = file.dialect.get("separator")
        text, separator = with_separator(text or file.text, stated, separators, ragged)
        table = _from_text(text, separator, decimal or {",": None, ";": ";"}.get(separator))
        between = BETWEEN.get(separator, repr(separator))
        format = f"text separated by {between}" if separator else "text in one column"
    file.is_in(format)
    if not (
        columns := [composed(column) for column in table.columns if table.header or any(column)]
    ):
        raise ValueError("it has no rows.")
    return replace(
        table,
        columns=columns,
        header=table.header and composed(table.header),
        extras={line: composed(cells) for line, cells in table.extras.items()},
        stated=file.dialect.get("header"),
        suffix=file.suffix,
    )


def _from_text(text: str, separator: str, decimal: str | None) -> Table:
    """Only the two ends of a long, even table can hold anything but its rows."""
    lines = text.rstrip("\n").split("\n")
    first, last = 2 * SAMPLE_ROWS, len(lines) - SAMPLE_ROWS
    if separator and first < last and (middle := even_columns(lines[first:last], separator)):
        rows = split_rows("\n".join(lines[:first] + lines[last:]), separator)
        rows = [(line + (last - first) * (line > first), cells) for line, cells in rows]
        is_whole = rows and {first, last + 1} <= {line for line, _ in rows}
        if is_whole and (ends := _from_rows(rows, separator, decimal)).width == len(middle):
            place = bisect(ends.lines, first)
            for column, cells in zip(ends.columns, middle, strict=True):
                column[place:place] = cells
            ends.lines[place:place] = range(first + 1, last + 1)
            return ends
    if not (rows := split_rows(text, separator)):
        raise ValueError("it has no rows.")
    return _from_rows(rows, separator, decimal)


def _from_rows(rows: list[Row], separator: str, decimal: str | None) -> Table:
    width = usual_width(rows)
    if _lacks_corner(rows, width):
        rows[0] = rows[0][0], ["", *rows[0][1]]
    rows = without_preamble(rows, width, separator)
    lines, cells = [line for line, _ in rows], [cells for _, cells in rows]
    widths, extras = list(map(len, cells)), {}
    if min(widths) != max(widths):
        if widths[-1] < min(widths[:-1]) == max(widths[:-1]) and len(widths) > 3:
            note(f"Line {lines[-1]} has fewer cells than all others. The file may be cut short.")
        if widths[0] * len(rows) < MOST_PADDING * sum(widths):
            width = max(width, widths[0])
        if separator == " " and max(widths) == width + 1:  # As where only some edges have weights.
            width += all(is_number(row[width]) for row in cells if len(row) > width)
        if width * len(rows) > MOST_PADDING * sum(widths):
            width = sum(widths) // len(rows)
        for line, row in rows:
            if rest := [cell for cell in map(str.strip, row[width:]) if cell]:
                extras[line] = rest
            row[len(row) :] = [""] * (width - len(row))
    else:
        width = widths[0]
    columns = [[row[index].strip() for row in cells] for index in range(width)]
    return Table(columns, lines, None, decimal, extras=extras)


def _lacks_corner(rows: list[Row], width: int) -> bool:
    """Say whether the header has no cell over the rows' names, as R writes it."""
    (_, header), *body = rows
    if (
        len(header) != width - 1
        or width < 3
        or not body[1:]
        or any(len(c) != width for _, c in body)
    ):
        return False
    names = [cells[0] for _, cells in body]
    is_words = not any(map(is_number, header)) and set(header).isdisjoint(
        cell for _, cells in body for cell in cells
    )
    is_numbered = names == [str(number) for number in range(1, len(names) + 1)]
    is_matrix = width > 4 and all(is_number(cell) is not False for cell in body[0][1][1:])
    is_matrix &= len(set(header)) == len(header)
    return len(set(names)) == len(names) and (
        set(header) == set(names) or is_matrix or (is_words and is_numbered)
    )
