"""Crowd labels: one row for each worker's label of a task."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from tfjd.datasets.files import Dialect, Location, reading
from tfjd.datasets.tables import read_table

NAMES = {
    "task": ("task", "taskid", "item", "itemid", "question", "questionid", "example"),
    "worker": ("worker", "workerid", "annotator", "annotatorid", "rater", "performer", "user"),
    "label": ("label", "answer", "response", "vote", "class", "truth", "truelabel"),
}


def read_votes(
    source: Location, *, columns: list[str] | None = None, **dialect: Unpack[Dialect]
) -> pd.DataFrame:
    """Read a table as the columns task, worker and label, all as text; a blank label is missing.

    `columns` names those three, where neither their names nor their order tell.
    """
    names = columns.split(",") if isinstance(columns, str) else columns
    return read_roles(source, list(NAMES), None if names is None else [*map(str, names)], dialect)


def read_roles(
    source: Location, roles: list[str], columns: list[str] | None, dialect: Dialect
) -> pd.DataFrame:
    known = [name for role in roles for name in NAMES[role]] + [
        c for c in columns or () if not c.isdecimal()
    ]
    with reading(source, dialect) as file:
        table = read_table(file).with_header(
            lambda t: t.first_row_has(known) or t.first_row_stands_out(), file
        )
        found: Sequence[int | None] = (
            [table.choose(c, "--columns") for c in columns]
            if columns
            else [table.find(NAMES[r]) for r in roles]
        )
        rest = [index for index in range(len(table.columns)) if index not in found]
        if len(found) != len(roles) or (None in found and len(rest) != found.count(None)):
            raise ValueError(
                f"it needs the columns {', '.join(roles)}, but has {', '.join(table.names)}. "
                "Name them in that order with --columns."
            )
        *keys, label = (rest.pop(0) if index is None else index for index in found)
        cells = [*map(table.filled, keys), [cell or None for cell in table.columns[label]]]
    return pd.DataFrame(dict(zip(roles, cells, strict=True)))
