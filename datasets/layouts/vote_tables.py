"""Votes as a table: long, with one vote a row, or wide, with a column for each worker."""

import re
from collections import Counter
from itertools import combinations, permutations

import numpy as np

from tfjd.datasets.account import Certainty, note
from tfjd.datasets.layouts.choice import Fit
from tfjd.datasets.tables.numbers import MISSING
from tfjd.datasets.tables.table import Table

# The task, the worker and the label of each vote.
Votes = tuple[list[str], list[str], list[str]]

NAMES = {
    "task": (
        "task",
        "taskid",
        "hitid",
        "unitid",
        "item",
        "itemid",
        "question",
        "questionid",
        "example",
    ),
    "worker": (
        *(
            "worker",
            "workerid",
            "assignmentworkerid",
            "annotator",
            "annotatorid",
            "rater",
            "raterid",
        ),
        *("performer", "coder", "judge", "labeler", "user", "userid", "username"),
    ),
    "label": ("label", "answer", "response", "vote", "choice", "class", "rating", "judgment"),
}
# MTurk and Toloka begin the names of what was shown and what was answered with these.
PREFIXES = {"task": r"input[:.]", "label": r"output:|answer[. ]"}
TRUTHS = ("truth", "truelabel", "gold", "goldlabel", "groundtruth")
_ASIDE = re.compile(r"gold|truth|^true|correct|majority|consensus|status|comment|^time|time$|^hint")
GAPS = MISSING - {"none"}
MOST_CANDIDATES = 8
# A worker seldom labels a task twice: this share of the rows have a pair of their own.
UNIQUE = 0.9
# In a wide table, this share of a worker's votes are for labels that others use too.
SHARED = 0.3
# Under this many rows, only a column's place can tell its part.
FEW = 12
# The votes on a task agree. This much more agreement outweighs a column's number of values, and
# the second its place too.
AGREEING, PLAINLY_AGREEING = 0.15, 0.3


def long_votes(raw: Table, wish: list[str] | None) -> Fit[Votes] | None:
    if raw.width < 3:
        return None
    known = [name for names in NAMES.values() for name in names] + [
        n for n in wish or () if not n.isdecimal()
    ]
    table = raw.with_header(
        raw.first_row_has(known) or raw.first_row_stands_out() or _has_words_on_top(raw)
    )
    if wish and len(wish) != 3:
        raise ValueError("--columns needs three columns: the task, the worker and the label.")
    named = (
        [[table.choose(name, "--columns")] for name in wish]
        if wish
        else [_named(table, part) for part in NAMES]
    )
    choices = [named] if all(named) or not len(table) else _completions(table, named)
    if not choices:
        return None
    tasks, workers, labels = choices[0]
    n_named = sum(map(bool, named))
    certainty = Certainty.STATED if n_named > 1 and named[1] else Certainty.USUAL
    if not n_named and (
        len(table.own_columns) > 4 or any(table.is_fractional(i) for i in (*tasks, *workers))
    ):
        certainty = Certainty.POSSIBLE

    def build() -> Votes:
        if choices[1:] or labels[1:]:
            rivals = {
                i
                for way in choices
                for part, own in zip(way, choices[0], strict=True)
                if part != own
                for i in (*part, *own)
            }
            names = " or ".join(table.names[index] for index in sorted(rivals or labels))
            raise ValueError(
                f"it is not clear whether to use {names}. Name the task, the worker and the label "
                "with --columns."
            )
        if n_named < 2:
            order = ", ".join(table.names[part[0]] for part in choices[0])
            note(f"Task, worker and label were taken to be {order}, in that order; see --columns.")
        task = (
            table.filled(tasks[0])
            if len(tasks) == 1
            else [" | ".join(cells) for cells in table.rows(tasks)]
        )
        return _accepted(table, (task, table.filled(workers[0]), table.columns[labels[0]]))

    return Fit("one vote a row", certainty, table, dict(zip(NAMES, choices[0], strict=True)), build)


def wide_votes(raw: Table, wish: list[str] | None) -> Fit[Votes] | None:
    if wish or raw.width < 2:
        return None
    is_apart = sum(
        cell not in column[1:] for cell, column in zip(raw.first_row, raw.columns, strict=True)
    )
    is_distinct = len(set(raw.first_row)) == raw.width
    table = raw.with_header(
        raw.first_row_is_apart() or (is_distinct and is_apart > max(1, raw.width / 2))
    )
    if not len(table := table.with_whole_numbers()):
        return None
    given = [
        {cell for cell in table.values(i) if cell.lower() not in GAPS} for i in range(table.width)
    ]
    ids = [
        i
        for i in range(table.width)
        if table.is_distinct(i) and (len(table) > 3 or i == 0) and not table.is_fractional(i)
    ]
    free = [
        i
        for i in range(table.width)
        if i not in ids[:1] and given[i] and not _ASIDE.search(table.keys[i])
    ]
    labels = {
        label for label, n in Counter(cell for i in free for cell in given[i]).items() if n > 1
    }
    raters = [i for i in free if _shares_labels(table.sample(i), given[i], labels)]
    if len(raters) < 2:
        return None
    is_long = len(table) >= FEW and any(
        _uniqueness(table, pair) >= UNIQUE and all(table.sample(pair[0]))
        for pair in combinations(raters[:4], 2)
    )
    is_plain = (
        not is_long
        and (table.header or len(raters) == len(free))
        and len(labels) < max(len(table), len(raters))
    )
    is_plain &= not any(map(table.is_fractional, raters[:3])) or len(labels) < 20
    is_turned = bool(ids) and table.keys[ids[0]] in NAMES["worker"]

    def build() -> Votes:
        rows = table.columns[ids[0]] if ids else [str(line) for line in table.lines]
        votes = [
            (row, table.names[i], cell)
            for row, cells in zip(rows, table.rows(raters), strict=True)
            for i, cell in zip(raters, cells, strict=True)
            if cell in given[i]
        ]
        first, second, labels = ([vote[part] for vote in votes] for part in range(3))
        return (second, first, labels) if is_turned else (first, second, labels)

    parts = (
        {"worker": ids[:1], "tasks": raters} if is_turned else {"task": ids[:1], "workers": raters}
    )
    description = f"a column for each {'task' if is_turned else 'worker'}"
    return Fit(
        description, Certainty.CLEAR if is_plain else Certainty.POSSIBLE, table, parts, build
    )


def _shares_labels(cells: list[str], given: set[str], labels: set[str]) -> bool:
    votes = [cell for cell in cells if cell in given] or list(given)
    return sum(vote in labels for vote in votes) >= SHARED * len(votes)


def _has_words_on_top(raw: Table) -> bool:
    return len(raw) > FEW and raw.first_row_is_apart()


def _named(table: Table, part: str) -> list[int]:
    if (index := table.find(NAMES[part])) is not None:
        return [index]
    if part not in PREFIXES:
        return []
    marked = [
        i
        for i, name in enumerate(table.header or ())
        if re.match(PREFIXES[part], name, re.IGNORECASE)
    ]
    if part == "label" and marked[1:]:  # Free comments are answers too.
        return [i for i in marked if _may_be_label(table, i)] or marked
    return marked


def _may_be_label(table: Table, index: int) -> bool:
    is_filled = sum(map(bool, cells := table.sample(index))) >= len(cells) / 2
    return is_filled and 1 < len(table.values(index)) <= max(len(table) / 4, 2)


def _completions(table: Table, named: list[list[int]]) -> list[list[list[int]]]:
    """Return each way to give the parts that have no name to other columns."""
    taken, missing = (
        {i for part in named for i in part},
        [n for n, part in enumerate(named) if not part],
    )
    free = [i for i in table.own_columns if i not in taken]
    for is_unfit in (
        lambda i: _ASIDE.search(table.keys[i]) or table.is_fractional(i) or table.is_dates(i),
        lambda i: len(table.values(i)) < 2,
        table.is_distinct,
        lambda i: any(j < i and _are_alike(table, i, j) for j in table.own_columns),
    ):
        fitter = [i for i in free if not is_unfit(i)]
        free = fitter if len(fitter) >= len(missing) else free
    if len(free) > MOST_CANDIDATES or (len(table) < FEW and len(free) > len(missing)):
        return []
    ways = []
    for order in permutations(free, len(missing)):
        filling = dict(zip(missing, order, strict=True))
        ways.append([part or [filling[n]] for n, part in enumerate(named)])
    sound = (
        [way for way in ways if _is_sound(table, way, len(free) > len(missing))]
        if len(table) >= FEW
        else []
    )
    if not sound:
        return ways[:1] if len(free) == len(missing) and _has_repeats(table, ways[0][2][0]) else []
    fewest = min(len(table.values(way[2][0])) for way in sound)
    if len(free) == len(missing):
        sound = [way for way in sound if way[2] == ways[0][2]] or [
            w for w in sound if len(table.values(w[2][0])) == fewest
        ]
    if len(sound) == 2 and sound[0][:2] == sound[1][1::-1]:
        return [sound[_is_swapped(table, *(part[0] for part in sound[0]))]]
    return sound


def _has_repeats(table: Table, label: int) -> bool:
    return len(table) < FEW or len(table.values(label)) <= len(table) / 2


def _is_sound(table: Table, way: list[list[int]], is_strict: bool) -> bool:
    (task, *_), (worker, *_), (label, *_) = way
    n_labels = len(table.values(label))
    if _uniqueness(table, (task, worker)) < UNIQUE or n_labels > max(
        len(table.values(i)) for i in (task, worker)
    ):
        return False
    # What is the same in all of a task's or a worker's rows is a fact about it, and no vote.
    is_fact = any(
        table.n_distinct((i, label)) == len(table.values(i)) < len(table) for i in (task, worker)
    )
    return not is_strict or (_may_be_label(table, label) and not is_fact)


def _is_swapped(table: Table, first: int, second: int, label: int) -> bool:
    """Tasks usually come first, outnumber the workers, and get the votes that agree."""
    lead = _agreement(table, second, label) - _agreement(table, first, label)
    has_more = len(table.values(second)) > len(table.values(first))
    return lead > (-AGREEING if has_more else PLAINLY_AGREEING)


def _agreement(table: Table, group: int, label: int) -> float:
    """Return how often two votes in one group agree, from 0 by chance to 1 for always."""
    groups, labels = (table.codes(index)[0] for index in (group, label))
    cells = np.unique(groups * (labels.max() + 1) + labels, return_counts=True)[1]
    sizes, chance = np.bincount(groups), np.sum((np.bincount(labels) / len(labels)) ** 2)
    observed = (cells @ (cells - 1) + chance) / (sizes @ (sizes - 1) + 1)
    return float((observed - chance) / max(1 - chance, 1e-9))


def _uniqueness(table: Table, pair: tuple[int, int]) -> float:
    return table.n_distinct(pair) / len(table)


def _are_alike(table: Table, first: int, second: int) -> bool:
    """Say whether two columns only name the same things in two ways."""
    n = len(table.values(first))
    return n == len(table.values(second)) and n == table.n_distinct((first, second))


def _accepted(table: Table, votes: Votes) -> Votes:
    if (index := table.find(["assignmentstatus"])) is None:
        return votes
    kept = [row for row, status in enumerate(table.columns[index]) if status.lower() != "rejected"]
    if len(kept) < len(table):
        note(f"{len(table) - len(kept):,} rejected assignments were left out.")
    tasks, workers, labels = ([part[row] for row in kept] for part in votes)
    return tasks, workers, labels
