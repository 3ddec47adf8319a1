"""Signals as a table: a column for each channel, beside any that only tell the time; or a row."""

import re
from typing import NamedTuple

import numpy as np

from tfjd.arrays import Array
from tfjd.datasets.account import Certainty, note
from tfjd.datasets.layouts.choice import Fit
from tfjd.datasets.tables import dates
from tfjd.datasets.tables.table import Table

_TIME = re.compile(
    r"t|ts|t?(ms|s|secs?|seconds)|(elapsed|date|unix)?time.*|date|year|zeit|temps|tiempo"
)
_INDEX = re.compile(
    r"|n|i|id|idx|index|unnamed\d+|(sample|frame|row|packet)s?(index|number|no|id|counter)?"
)
# Fewer samples than this may rise by chance.
FEW = 8


class Channels(NamedTuple):
    samples: Array
    names: list[str] | None
    times: Array | None = None


def channel_columns(raw: Table, _: None) -> Fit[Channels] | None:
    table = raw.with_header(raw.first_row_stands_out() or is_numbered(raw.first_row))
    numbers = {i: table.numbers(i) for i in range(table.width) if table.is_numeric(i)}
    if not numbers and len(table):
        return None
    clocks = [
        i
        for i, values in numbers.items()
        if is_clock(values, table.keys[i] if table.header else None, i == 0)
    ]
    clocks = clocks if len(clocks) < len(numbers) else clocks[: len(numbers) > 1]
    stamps = [i for i in range(table.width) if i not in numbers and table.is_dates(i)]
    # A column of times is preferred to one that only counts the rows.
    time = sorted(
        [*clocks, *stamps], key=lambda i: (not _TIME.fullmatch(table.keys[i]), table.is_counter(i))
    )[:1]
    kept = [index for index in numbers if index not in clocks and index in table.own_columns]

    def build() -> Channels:
        for index in range(table.width):
            if index in clocks and not _TIME.fullmatch(table.keys[index]):
                note(f"{table.names[index]!r} only ever rises, so it was taken for time stamps.")
            elif index not in (*numbers, *stamps):
                note(f"{table.names[index]!r} is not numeric, and was left out.")
        samples = np.column_stack([numbers[index] for index in kept])
        for row, column in np.argwhere(~np.isfinite(samples)):
            raise ValueError(
                f"line {table.lines[row]} has a missing or infinite value in "
                f"{table.names[kept[column]]}."
            )
        times = next(
            (numbers.get(i, _since_start(table.columns[i]) if i in stamps else None) for i in time),
            None,
        )
        return Channels(samples, table.header and [table.header[i] for i in kept], times)

    is_tall = table.header or len(table) >= len(kept)
    is_likely = is_tall and kept and (len(kept) > 1 or len(numbers) + len(stamps) == table.width)
    is_measured = (
        len(kept) > 1
        and len(numbers) + len(stamps) == table.width
        and all(map(table.is_fractional, kept))
    )
    certainty = (
        Certainty.POSSIBLE if not is_likely else Certainty.CLEAR if is_measured else Certainty.USUAL
    )
    return Fit(
        "a column for each channel", certainty, table, {"channels": kept, "time": time}, build
    )


def channel_rows(raw: Table, _: None) -> Fit[Channels] | None:
    table = raw.with_header(raw.first_row_stands_out() or is_numbered(raw.first_row))
    if not len(table) or len(table) > 10 * table.width:
        return None
    has_label = not table.is_numeric(0) or bool(table.header and not table.header[0])
    cells = list(range(has_label, table.width))
    if not cells or not all(map(table.is_numeric, cells[:50])):
        return None

    def build() -> Channels:
        samples = np.array([*map(table.numbers, cells)])
        for _, row in np.argwhere(~np.isfinite(samples)):
            raise ValueError(f"line {table.lines[row]} has a missing or infinite value.")
        return without_clock(samples, table.columns[0] if has_label else None)

    is_wide = len(cells) > (10 if table.header else 1) * len(table)
    parts = {"names": [0] * has_label, "samples": cells}
    return Fit(
        "a row for each channel",
        Certainty.STATED if is_wide else Certainty.POSSIBLE,
        table,
        parts,
        build,
    )


def is_clock(values: Array, key: str | None, is_first: bool) -> bool:
    """Say whether a column tells the time or counts the rows: by its name, place or even steps."""
    if not np.isfinite(values).all() or values.imag.any():
        return False
    steps = np.diff(values.real)
    if key is not None and (_TIME.fullmatch(key) or _INDEX.fullmatch(key)) and len(steps) > 1:
        # Stamps may repeat or come latest first, and a counter may start again.
        steps = -steps if np.mean(steps < 0) > 0.9 else steps
        restarts = (values.real[1:] == values.real.min()) & (np.mean(steps > 0) > 2 / 3)
        return bool(np.mean((steps >= 0) | restarts) > 0.95 and steps.max() > 0)
    if len(values) <= FEW or not (steps > 0).all():
        return False
    return is_first or bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.5) > 0.9)


def without_clock(samples: Array, names: list[str] | None) -> Channels:
    clocks = [n for n, column in enumerate(samples.T) if is_clock(column, None, n == 0)][
        : samples.shape[1] - 1
    ]
    if not clocks:
        return Channels(samples, names)
    note(f"Channel {clocks[0]} only ever rises, so it was taken for time stamps.")
    kept = [n for n in range(samples.shape[1]) if n not in clocks]
    return Channels(
        samples[:, kept], names and [names[n] for n in kept], samples[:, clocks[0]].real
    )


def is_numbered(cells: list[str]) -> bool:
    """Say whether a row is the numbers that pandas gives to columns with no names."""
    cells = cells[not cells[0] :]
    return cells == [str(number) for number in range(len(cells))]


def _since_start(cells: list[str]) -> Array | None:
    moments = dates.seconds(cells)
    return None if moments is None else np.round(np.array(moments) - moments[0], 6)
