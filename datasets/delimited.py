"""Text cut into rows and cells, with the separator and the quoting worked out from the text."""

import csv
import io
import re
from collections import Counter
from itertools import islice

# In order of preference. A space stands for any run of white space.
SEPARATORS = "\t;,| "
NO_SEPARATOR = "\x1f"
SAMPLE_ROWS = 200
COMMENT = re.compile(r"\s*(#|%|//|```)")

Row = tuple[int, list[str]]  # The number of its first line, and its cells.


def split_rows(
    text: str, separator: str | None, separators: str = SEPARATORS
) -> tuple[list[Row], str]:
    """Return the rows that are not blank, and the separator; "" if there is only one column."""
    if declared := re.match(r'"?sep=(.)"?[^\n]{0,40}\n', text, re.IGNORECASE):  # Excel's hint.
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    if separator is None:
        separator = _find_separator(text, separators)
    separator = {"\\t": "\t", "tab": "\t", "space": " "}.get(separator, separator)
    if len(separator) > 1:
        raise ValueError(f"--separator must be one character, not {separator!r}.")
    return _rows(text, separator), separator


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells; a tie goes to the later rows, past any title."""
    data = [row for row in rows if not COMMENT.match(row[1][0])] or rows
    return Counter(len(cells) for _, cells in reversed(data[:SAMPLE_ROWS])).most_common(1)[0][0]


def _find_separator(text: str, separators: str) -> str:
    """Return the separator that gives the most rows one width of two or more cells."""
    sample = "".join(islice(io.StringIO(text), 10 * SAMPLE_ROWS))
    scores = {"": 0.49}
    for rank, separator in enumerate(separators):
        if separator not in sample or (separator == "," and _is_spaced_numbers(sample)):
            continue
        rows = _rows(sample, separator, lenient=True)
        if widths := _widths(rows)[:SAMPLE_ROWS]:
            width = usual_width(rows)
            share = (widths.count(width) + sum(1 < w < width for w in widths) / 2) / len(widths)
            # Spaces and decimal commas occur inside cells, so the order of preference counts.
            bonus = 0.3 * (share == 1 and separator != " ")
            scores[separator] = (width > 1) * share * (1 - 0.1 * rank + bonus)
            scores[separator] *= 1 - 0.4 * (len(rows[0][1]) == 1 and len(widths) < 3)
    return max(scores, key=scores.__getitem__)


def _is_spaced_numbers(sample: str) -> bool:
    """Say whether any commas are decimal marks, in numbers that spaces separate."""
    is_spaced = re.search(r"\d +[-+]?\d", sample)
    return bool(is_spaced) and all(
        re.fullmatch(r"[-+]?\d+(,\d+)?([eE].\d+)?", w) for w in sample.split()
    )


def _widths(rows: list[Row]) -> list[int]:
    """Return the rows' widths, without comments or a title of one cell at the top."""
    widths = [len(cells) for _, cells in rows if not COMMENT.match(cells[0])]
    return widths[next((i for i, width in enumerate(widths[:4]) if width > 1), 0) :]


def _rows(text: str, separator: str, lenient: bool = False) -> list[Row]:
    lines, separator = enumerate(text.split("\n"), 1), separator or NO_SEPARATOR
    if separator == " ":
        return [(number, cells) for number, line in lines if (cells := split_words(line))]
    plain = [(n, line.split(separator)) for n, line in lines if line.strip(separator + " \t")]
    if '"' not in text:
        return plain
    # A quotation mark may be a cell's delimiter or just part of its text.
    plain_is_even = len(set(_widths(plain))) == 1
    try:
        quoted = _quoted_rows(text, separator, strict=not lenient)
    except csv.Error as error:
        if plain_is_even or separator == "\t":
            return plain
        raise ValueError(f"a quoted cell is not closed properly ({error}).") from error
    swallows_rows = separator == "\t" and len(quoted) < len(plain)
    return plain if plain_is_even and swallows_rows else quoted


def split_words(line: str) -> list[str]:
    """Split at white space, except inside double quotes."""
    if '"' not in line:
        return line.split()
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"(?=\s|$)|(\S+)', line)]


def _quoted_rows(text: str, separator: str, strict: bool) -> list[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    # Padding after a closing quote is harmless, but a strict reader would refuse it.
    padded = re.compile(rf'(?<=[^"{re.escape(separator)}\n]") +$', re.MULTILINE)
    stream = io.StringIO(padded.sub("", text))
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=strict)
    rows, first = [], 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                rows.append((first, cells))
            first = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"from line {first}: {error}") from error
    return rows
