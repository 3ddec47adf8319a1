"""A row for each sample, or for each step of a sequence: answers, measurements and symbols."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tfjd.arrays import Array, Indices
from tfjd.boundary import checks
from tfjd.datasets.account import listed, note
from tfjd.datasets.files import Dialect, File, Location, reading
from tfjd.datasets.formats.arrays import read_array_file
from tfjd.datasets.formats.recordings import read_recording
from tfjd.datasets.layouts.channels import is_clock, is_numbered
from tfjd.datasets.names import note_lookalikes
from tfjd.datasets.tables import dates
from tfjd.datasets.tables.loading import read_table
from tfjd.datasets.tables.numbers import MISSING
from tfjd.datasets.tables.table import Table

SEQUENCE_NAMES = (
    *("sequence", "sequence_id", "seq", "seq_id", "series", "session", "session_id", "trial"),
    *("run", "episode", "recording", "subject", "subject_id", "participant", "patient"),
    *("patient_id", "user", "user_id", "track", "animal", "id"),
)
_IDENTIFIER = re.compile(r"(.*[ _.-])?(id|ID|Id)|.*[a-z](ID|Id)")
# Text with more distinct values than this share of the rows only names them.
DISTINCT = 0.5
# A line with at least this many symbols is a sequence of its own.
LONG_LINE = 20
# In a column of answers these are answers, and not gaps.
ANSWERS = {"none", "-"}


@dataclass(frozen=True)
class Choice:
    """The columns that a user names. `text` ones are kept as they are typed."""

    columns: Sequence[str] = ()
    ignore: Sequence[str] = ()
    text: Collection[str] = ()
    sequence: str | None = None
    named_by: str = "--columns"


@dataclass(frozen=True, repr=False)
class Samples:
    """`names` are the rows' lines, and `others` has the columns that are not in `frame`.

    Sequences follow each other, with these `lengths`.
    """

    frame: pd.DataFrame
    names: Sequence[Any]
    others: dict[str, Sequence[Any]] = field(default_factory=dict)
    lengths: Indices | None = None
    times: Array | None = None


def read_samples(source: Location, choice: Choice, dialect: Dialect, in_order: bool) -> Samples:
    """`in_order` says that the rows are steps in time."""
    with reading(source, dialect) as file:
        if (layout := dialect.get("layout")) not in (None, "table", *["lines"] * in_order):
            raise ValueError(f"--layout must be table{' or lines' * in_order}, not {layout!r}.")
        samples = _from_array(file, choice)
        if not samples and in_order and layout != "table" and (layout or not choice.sequence):
            samples = _from_lines(file, layout == "lines")
        samples = samples or _from_table(file, choice, in_order)
    (n_rows, n_columns), lengths = samples.frame.shape, samples.lengths
    counts = {"rows": n_rows, "columns": n_columns, "gaps": int(samples.frame.isna().sum().sum())}
    counts["sequences"] = 0 if lengths is None or len(lengths) == 1 else len(lengths)
    file.account.close({things: count for things, count in counts.items() if count})
    return samples


def _from_array(file: File, choice: Choice) -> Samples | None:
    if recording := read_recording(file):
        array, names, times = recording
    elif found := read_array_file(file, None, lambda shape: len(shape) in (1, 2), "a matrix"):
        array, names, times = checks.real_array(found.array, "the array"), None, None
    else:
        return None
    frame = pd.DataFrame(np.asarray(array, float))
    frame.columns = names or [f"column {number + 1}" for number in frame.columns]
    if unknown := [name for name in (*choice.columns, *choice.ignore) if name not in frame]:
        raise ValueError(f"it has no column {unknown[0]!r}, only {listed(list(frame))}.")
    if choice.sequence:
        raise ValueError("--sequence needs a table, and this is an array.")
    kept = [name for name in choice.columns or frame if name not in choice.ignore]
    return Samples(frame[kept], range(1, len(frame) + 1), times=times)


def _from_lines(file: File, is_stated: bool) -> Samples | None:
    """Read FASTA, or a sequence on each line: of words, or else of letters."""
    if file.is_structured:
        return None
    lines = {n: line.strip() for n, line in enumerate(file.text.split("\n"), 1) if line.strip()}
    if is_fasta := file.text.lstrip().startswith(">"):
        records = (part.partition("\n") for part in ("\n" + file.text.strip()).split("\n>")[1:])
        rows = {
            (n, name.strip()): [*"".join(rest.split())] for n, (name, _, rest) in enumerate(records)
        }
    else:
        is_spaced = any(re.search(r"[\s,;]", line) for line in lines.values())
        cut = re.compile(r"[^\s,;]+" if is_spaced else ".")
        if not is_stated and not _are_sequences(
            [cut.findall(line) for line in [*lines.values()][:200]]
        ):
            return None
        rows = {(n, str(n)): cut.findall(line) for n, line in lines.items()}
    file.is_in("FASTA" if is_fasta else "text")
    file.account.layout = "sequences of symbols" if is_fasta else "a sequence on each line"
    lengths = np.array([len(row) for row in rows.values()])
    frame = pd.DataFrame(
        {"symbol": [symbol for row in rows.values() for symbol in row]}, dtype=object
    )
    if not len(frame):
        raise ValueError("it has no symbols.")
    steps = np.arange(len(frame)) + 1 - (lengths.cumsum() - lengths).repeat(lengths)
    names = np.repeat([name for _, name in rows], lengths).tolist()
    return Samples(frame, steps.tolist(), {"sequence": names}, lengths)


def _are_sequences(rows: list[list[str]]) -> bool:
    """Long or uneven lines, whose symbols come again; a header's names do not."""
    sizes, symbols = [len(row) for row in rows], [symbol for row in rows for symbol in row]
    is_long = np.median(sizes or [0]) >= LONG_LINE or len(set(sizes)) > 5
    repeats = len(set(rows[0])) < len(rows[0]) or any(set(rows[0]) & set(r) for r in rows[1:])
    is_measured = any(re.search(r"\d\.\d|^\.$", symbol) for symbol in symbols)
    return bool(is_long and repeats and not is_measured and 5 * len(set(symbols)) < len(symbols))


def _from_table(file: File, choice: Choice, in_order: bool) -> Samples:
    raw = read_table(file)
    is_named = raw.first_row_has([*choice.columns, *choice.ignore, choice.sequence])
    table = raw.with_header(
        raw.first_row_stands_out()
        or raw.first_row_is_apart()
        or (is_named and not any(map(str.isdecimal, [*choice.columns, *choice.ignore])))
        or (raw.width > 2 and is_numbered(raw.first_row))
    )
    table.check_even()
    for remark in table.remarks:
        note(remark)
    if not len(table):
        raise ValueError("it has no rows below its header.")
    names = _distinct(table.names)
    group = _sequence_column(table, choice.sequence) if in_order else None
    ignored = {group, *(table.choose(name, "--ignore") for name in choice.ignore)}
    wanted = [table.choose(name, choice.named_by) for name in choice.columns]
    clocks = [
        i
        for i in range(table.width)
        if i not in (*ignored, *wanted) and _is_time(table, i, in_order)
    ]
    usual = (i for i in table.own_columns if i not in clocks and _tells_classes(table, i, in_order))
    kept = [index for index in wanted or usual if index not in ignored]
    if in_order and not wanted and len(kept) > 1:
        kept = [index for index in kept if table.is_numeric(index)] or kept
    if not kept:
        raise ValueError("it has no column of answers or measurements. Name some with --columns.")
    rest = [index for index in range(table.width) if index not in kept]
    account = file.account
    account.layout = "a row for each step" if in_order else "a row for each sample"
    account.parts = {"columns": [names[index] for index in kept]}
    samples = Samples(
        pd.DataFrame({names[i]: _values(table, i, names[i] in choice.text) for i in kept}),
        table.lines,
        {names[index]: table.columns[index] for index in rest},
    )
    if in_order:
        roles: dict[str, list[Any]] = {
            "sequence": [group] * (group is not None),
            "time": clocks[:1],
        }
        account.parts |= {role: [names[i] for i in own] for role, own in roles.items()}
        samples = _in_sequence(samples, table, group, clocks[:1])
    used = {name for part in account.parts.values() for name in part}
    account.left_out = [name for name in names if name not in used]
    return samples


def _distinct(names: list[str]) -> list[str]:
    return [f"{name} ({n + 1})" if name in names[:n] else name for n, name in enumerate(names)]


def _sequence_column(table: Table, name: str | None) -> int | None:
    if name:
        return None if name == "none" else table.choose(name, "--sequence")
    found = (table.find([name]) for name in SEQUENCE_NAMES) if table.width > 1 else ()
    return next(
        (i for i in found if i is not None and 3 * len(table.values(i)) <= len(table)), None
    )


def _is_time(table: Table, index: int, in_order: bool) -> bool:
    if table.width == 1:
        return False
    if not table.is_numeric(index):
        return table.is_dates(index)
    if table.keys[index] in ("step", "position", "t", "timestep") and in_order:
        return True
    key = table.keys[index] if table.header else None
    return in_order and is_clock(table.numbers(index), key, index == 0)


def _tells_classes(table: Table, index: int, in_order: bool) -> bool:
    """Identifiers, free text, and columns with one value do not."""
    n_values = len({cell for cell in table.values(index) if cell.lower() not in MISSING - ANSWERS})
    if table.width == 1 or n_values < 2:
        return table.width == 1
    is_many = n_values > DISTINCT * len(table)
    if not table.is_numeric(index):
        return not is_many
    is_counter = table.is_counter(index) and np.ptp(table.numbers(index)) < 1.5 * len(table)
    is_named = bool(table.header and _IDENTIFIER.fullmatch(table.names[index]))
    return not (is_counter or (is_named and (is_many or in_order)))


def _values(table: Table, index: int, as_text: bool) -> Any:
    if table.is_numeric(index) and not as_text:
        if np.isinf(numbers := table.numbers(index)).any():
            line = table.lines[np.isinf(numbers).argmax()]
            raise ValueError(f"line {line} has an infinite value in {table.names[index]}.")
        return numbers
    gaps = MISSING if table.is_numeric(index) else MISSING - ANSWERS
    note_lookalikes(sorted(table.values(index)), f"answers in {table.names[index]!r}")
    return pd.Series([None if c.lower() in gaps else c for c in table.columns[index]], dtype=object)


def _in_sequence(samples: Samples, table: Table, group: int | None, clock: list[int]) -> Samples:
    """Gather each sequence's rows, in the order of their times."""
    owners = np.zeros(len(table), int) if group is None else table.codes(group)[0]
    times = None
    for index in clock:
        if table.is_numeric(index):
            times = table.numbers(index)
        elif seconds := dates.seconds(table.filled(index)):
            times = (np.array(seconds) * 1000).astype("datetime64[ms]")
        else:
            note(f"The dates in {table.names[index]!r} have no clear order; the rows keep theirs.")
    order = np.argsort(owners, kind="stable")
    if times is not None:
        is_next = np.diff(owners[order]) == 0
        falls = (np.diff(times[order]).astype(float) < 0) & is_next
        restarts = falls & (times[order][1:] == times.min())
        if falls.any() and (falls == restarts).all() and falls.mean() < 1 / 3:
            note(f"{table.names[clock[0]]!r} starts again, and a new sequence with it each time.")
            owners[order] = np.r_[0, (restarts | ~is_next).cumsum()]
        elif falls.any():
            note(f"The rows were put in the order of {table.names[clock[0]]!r}.")
            order = np.lexsort((times, owners))
    return replace(
        samples,
        frame=samples.frame.iloc[order].reset_index(drop=True),
        names=[samples.names[row] for row in order],
        others={name: [cells[row] for row in order] for name, cells in samples.others.items()},
        lengths=np.bincount(owners),
        times=None if times is None else times[order],
    )
