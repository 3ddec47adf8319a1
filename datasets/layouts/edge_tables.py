"""A graph as a table with one edge a row, or one pair of nodes a row."""

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from tfjd.datasets.account import Certainty, listed, note
from tfjd.datasets.formats.edges import WEIGHTS, Edges, Wish
from tfjd.datasets.layouts.choice import Fit
from tfjd.datasets.names import key, numbered
from tfjd.datasets.tables.numbers import is_number
from tfjd.datasets.tables.table import Table

SOURCES = (
    "source",
    "from",
    "src",
    "node1",
    "id1",
    "fromnodeid",
    "sourceid",
    "fromid",
    "sender",
    "ego",
    "origin",
)
TARGETS = (
    "target",
    "to",
    "dst",
    "node2",
    "id2",
    "tonodeid",
    "targetid",
    "toid",
    "receiver",
    "alter",
    "destination",
)
TIES = ("tie", "link", "linked", "edge", "connected", "adjacent", "present", "exists")
# Two names are a pair if they differ only by these.
_HALVES = (
    *(("1", "2"), ("a", "b"), ("i", "j"), ("u", "v"), ("x", "y")),
    *(("start", "end"), ("from", "to"), ("source", "target"), ("src", "dst")),
)
MOST_CANDIDATES = 12
# Other columns than the first two are the ends if they share this much of their values.
SHARED = 0.2
# A table that lists this share of all pairs has a column that says which are linked.
MOST_PAIRS = 0.8


def edge_table(raw: Table, wish: Wish) -> Fit[Edges] | None:
    if raw.width < 2:
        return None
    table = raw.with_header(_has_header(raw, wish))
    layer = [table.choose(wish.layer, "--layer")] if wish.layer else []
    stated = (
        [table.choose(wish.weight, "--weight")] if wish.weight not in (None, "", "none") else []
    )  # type: ignore[arg-type]
    taken = {*layer, *stated, table.find(WEIGHTS)}
    if not (found := _ends(table, [i for i in table.own_columns if i not in taken], wish)):
        return None
    ends, certainty = found
    others = [i for i in table.own_columns if i not in (*ends, *layer)]
    weight = stated or ([] if wish.weight else _weight(table, ends, others))
    # Gephi says on each row whether the edge is directed.
    kinds = [
        i
        for i in others
        if table.keys[i] == "type" and {*map(key, table.values(i))} <= {"directed", "undirected"}
    ][:1]

    def build() -> Edges:
        if weight[1:]:
            choices = listed([table.names[index] for index in weight])
            raise ValueError(
                f"it lists all pairs of nodes. Name their ties with --weight: {choices}."
            )
        pairs = zip(*map(table.filled, ends), strict=True)
        places, nodes = numbered(name for pair in pairs for name in pair)
        weights = _weights(table, weight[0], ends) if weight else np.ones(len(table))
        unused = [table.names[i] for i in others if table.is_numeric(i) and not table.is_counter(i)]
        if unused and not (weight or wish.weight):
            note(f"Edges are unweighted. To weigh them by {unused[0]!r}, name it with --weight.")
        if (
            table.header
            and not raw.header
            and certainty < Certainty.CLEAR
            and raw.stated is None
            and not raw.first_row_stands_out()
        ):
            names = " and ".join(repr(table.names[index]) for index in ends)
            note(f"{names} were taken for column names; see --no-header.")
        edges = Edges(
            nodes,
            places[::2],
            places[1::2],
            weights,
            False,
            table.levels(layer[0]) if layer else None,
        )
        arcs = np.array([cell[:1] in "Dd" for i in kinds for cell in table.columns[i]], bool)
        return edges.with_arcs(arcs)

    parts = {
        "source": ends[:1],
        "target": ends[1:],
        "weight": weight,
        "layer": layer,
        "direction": kinds,
    }
    return Fit("a table of edges", certainty, table, parts, build)


def _has_header(raw: Table, wish: Wish) -> bool:
    named = [
        name
        for name in (wish.weight, wish.layer, *(wish.columns or ()))
        if name and not name.isdecimal()
    ]
    if (raw.first_row_has(SOURCES) and raw.first_row_has(TARGETS)) or raw.first_row_has(
        set(named) - {"none"}
    ):
        return True
    if raw.first_row_stands_out() or (not raw.first_row[0] and raw.width > 2):
        return True
    if not raw.first_row_is_apart():
        return False
    is_dense = len(raw.values(0) | raw.values(1)) < len(raw)
    is_spreadsheet = raw.suffix in (".csv", ".tsv", ".xlsx")
    is_pair = any(
        len(raw.first_row[i]) > 2 for i in _paired([*map(key, raw.first_row)], range(raw.width))
    )
    return (len(raw) > 10 and (is_dense or is_spreadsheet)) or (
        is_pair and is_spreadsheet and len(raw) > 3
    )


def _ends(table: Table, free: list[int], wish: Wish) -> tuple[list[int], Certainty] | None:
    if wish.columns:
        if len(wish.columns) != 2:
            raise ValueError("--columns needs two columns: the source and the target.")
        return [table.choose(name, "--columns") for name in wish.columns], Certainty.STATED
    source, target = table.find(SOURCES), table.find(TARGETS)
    if source is not None and target is not None:
        return [source, target], Certainty.STATED
    if pair := _paired(table.keys, free[:MOST_CANDIDATES]):
        return pair, Certainty.USUAL if _are_nominees(table, pair) else Certainty.CLEAR
    free = (
        free
        if len(free) > 1
        else [i for i in range(table.width) if i in free or i not in table.own_columns]
    )
    if len(free) < 2:
        return None
    likely = [
        i for i in free[:MOST_CANDIDATES] if not (table.is_fractional(i) or table.is_dates(i))
    ]
    pair = _most_shared(table, likely) if likely[1:] else free[:2]
    is_measured = any(map(table.is_fractional, pair))
    is_lonely = table.header and all(map(table.is_distinct, pair)) and not _shared(table, pair)
    is_odd = any(map(table.is_prose, pair)) or (len(table) > 4 and (is_measured or is_lonely))
    is_reversed = target == pair[0] or source == pair[1]
    return pair[::-1] if is_reversed else pair, Certainty.POSSIBLE if is_odd else Certainty.USUAL


def _paired(keys: list[str], free: Iterable[int]) -> list[int]:
    """Find two names such as person_a and person_b, unless there is a third of the kind."""
    places = {keys[index]: index for index in free}
    for name, index in places.items():
        for first, second in _HALVES:
            for pattern in (f"{first}$", f"^{first}"):
                other, third = (
                    re.sub(pattern, half, name)
                    for half in (second, {"1": "3", "a": "c"}.get(first, "?"))
                )
                if (
                    other != name
                    and other in places
                    and third not in keys
                    and name not in ("x", "start")
                ):
                    return [index, places[other]]
    return []


def _are_nominees(table: Table, pair: list[int]) -> bool:
    """Say whether a third column has one row for each of the names in these two."""
    named = table.values(pair[0]) | table.values(pair[1])
    others = (i for i in range(min(table.width, MOST_CANDIDATES)) if i not in pair)
    return any(
        not table.is_numeric(i) and table.is_distinct(i) and named <= table.values(i)
        for i in others
    )


def _most_shared(table: Table, likely: list[int]) -> list[int]:
    """Return the first two columns, unless two others plainly hold the same nodes."""
    first = likely[:2]
    if len(likely) == 2 or (_shared(table, first) >= SHARED and not table.is_counter(first[0])):
        return first
    pairs = [list(pair) for pair in combinations(likely, 2) if _shared(table, list(pair)) >= SHARED]
    best = max(
        pairs,
        key=lambda pair: _shared(table, pair) * min(len(table.values(i)) for i in pair) ** 0.5,
        default=first,
    )
    n_shared = len(table.values(best[0]) & table.values(best[1]))
    # Small whole weights look like nodes.
    is_weight = table.is_numeric(best[1]) and (
        n_shared < 5
        or (
            best[0] == first[0]
            and (table.is_numeric(first[1]) or _shared(table, best) < 2 * SHARED)
        )
    )
    if not is_weight and _shared(table, best) > 1.3 * _shared(table, first):
        return best
    is_id = (
        table.is_distinct(first[0])
        and not table.is_numeric(likely[2])
        and not table.is_distinct(likely[2])
    )
    is_named_id = table.keys[first[0]] in (
        "id",
        "edgeid",
        "edge",
        "no",
        "nr",
    ) and table.is_distinct(first[0])
    return likely[1:3] if is_named_id or (is_id and table.is_counter(first[0])) else first


def _shared(table: Table, pair: list[int]) -> float:
    first, second = map(table.values, pair)
    return (n := len(first & second)) / max(len(first) + len(second) - n, 1)


def _weight(table: Table, ends: list[int], others: list[int]) -> list[int]:
    if (named := table.find(WEIGHTS)) in others and (
        table.is_ties(named) or "weight" in table.keys[named]
    ):
        return [named]
    numeric = [i for i in others if table.is_ties(i) and not table.is_counter(i)]
    if not table.header:
        after = [i for i in others if i == max(ends) + 1 and table.is_numeric(i)]
        return after or [i for i in numeric if table.is_fractional(i) and len(others) == 1]
    if (named := table.find(TIES)) in numeric:
        return [named]
    if not numeric or not _lists_all_pairs(table, ends):
        return []
    binary = [i for i in numeric if len(table.values(i)) <= 2 and not table.ties(i).all()]
    return binary or numeric


def _lists_all_pairs(table: Table, ends: list[int]) -> bool:
    first, second = map(table.values, ends)
    n = len(first | second)
    n_pairs = n * (n - 1) / 2 if first & second else len(first) * len(second)
    return (
        n > 3
        and min(len(first), len(second)) > 1
        and len(table) >= MOST_PAIRS * n_pairs
        and (len(set(zip(*(table.columns[i] for i in ends), strict=True))) >= MOST_PAIRS * n_pairs)
    )


def _weights(table: Table, index: int, ends: list[int]) -> np.ndarray:
    """An empty cell is an edge of weight one, except in a table of all pairs."""
    cells = table.columns[index]
    is_marked = any(is_number(cell) is False for cell in table.sample(index)) and table.is_ties(
        index
    )
    has_gaps = "" in cells
    if is_marked or (has_gaps and table.header and _lists_all_pairs(table, ends)):
        return table.ties(index)
    return (
        np.where(np.equal(cells, ""), 1, table.numbers(index)) if has_gaps else table.numbers(index)
    )
