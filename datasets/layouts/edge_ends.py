"""Which two columns of a table are the ends of its edges: by their names, or by their values."""

import re
from itertools import combinations, product

from tfjd.datasets.account import Certainty
from tfjd.datasets.tables.table import Table

SOURCES = (
    *("source", "from", "src", "node1", "id1", "fromnodeid"),
    *("sourceid", "fromid", "sender", "ego", "origin"),
)
TARGETS = (
    *("target", "to", "dst", "node2", "id2", "tonodeid"),
    *("targetid", "toid", "receiver", "alter", "destination"),
)
IDS = ("id", "edgeid", "edge", "no", "nr")
# Two names are a pair if they differ only by the first two of these, and no name has the third.
HALVES = (
    *(("1", "2", "3"), ("a", "b", "c"), ("i", "j", "k"), ("u", "v", "?"), ("x", "y", "z")),
    *(("start", "end", "?"), ("from", "to", "?"), ("source", "target", "?"), ("src", "dst", "?")),
)
MOST_CANDIDATES = 12
# Two columns hold the same nodes if they share this much of their values. To be preferred to the
# first two, they must share this many times as much.
SHARED, BETTER = 0.2, 1.3
# Under this many rows or values, anything can happen by chance.
FEW = 5

Pair = tuple[int, int]


def find_ends(table: Table, taken: set[int]) -> tuple[Pair, Certainty] | None:
    source, target = table.find(SOURCES), table.find(TARGETS)
    if source is not None and target is not None:
        return (source, target), Certainty.STATED
    free = [index for index in table.own_columns if index not in taken][:MOST_CANDIDATES]
    if pair := _paired(table, free):
        return pair, Certainty.USUAL if _are_nominees(table, pair) else Certainty.CLEAR
    if len(free) < 2:  # What looked like row numbers must be nodes.
        free = sorted({0, *free} - taken)
    if len(free) < 2:
        return None
    likely = [i for i in free if not (table.is_fractional(i) or table.is_dates(i))]
    pair = _most_shared(table, likely) if likely[1:] else (free[0], free[1])
    pair = pair[::-1] if target == pair[0] or source == pair[1] else pair
    return pair, Certainty.USUAL if _may_be_nodes(table, pair) else Certainty.POSSIBLE


def _paired(table: Table, free: list[int]) -> Pair | None:
    """Find two names such as person_a and person_b."""
    places = {table.keys[index]: index for index in free}
    for name, (first, second, third), form in product(places, HALVES, ("{}$", "^{}")):
        other, extra = (re.sub(form.format(first), half, name) for half in (second, third))
        is_span = name in ("x", "start")  # These are a place or a time.
        if other != name and other in places and extra not in table.keys and not is_span:
            return places[name], places[other]
    return None


def _are_nominees(table: Table, pair: Pair) -> bool:
    """Say whether a third column has one row for each of the names in these two."""
    named = table.values(pair[0]) | table.values(pair[1])
    others = [i for i in range(min(table.width, MOST_CANDIDATES)) if i not in pair]
    owners = (i for i in others if not table.is_numeric(i) and table.is_distinct(i))
    return any(named <= table.values(index) for index in owners)


def _most_shared(table: Table, likely: list[int]) -> Pair:
    """Return the first two columns, unless two others plainly hold the same nodes."""
    usual = likely[0], likely[1]
    if not likely[2:] or (_shared(table, usual) >= SHARED and not table.is_counter(usual[0])):
        return usual

    def evidence(pair: Pair) -> float:
        return _shared(table, pair) * min(len(table.values(index)) for index in pair) ** 0.5

    pairs = (pair for pair in combinations(likely, 2) if _shared(table, pair) >= SHARED)
    best = max(pairs, key=evidence, default=usual)
    is_better = _shared(table, best) > BETTER * _shared(table, usual)
    if is_better and not _ends_in_weights(table, best, usual):
        return best
    has_names_after = not (table.is_numeric(likely[2]) or table.is_distinct(likely[2]))
    is_id = table.keys[usual[0]] in IDS or (table.is_counter(usual[0]) and has_names_after)
    return (likely[1], likely[2]) if is_id and table.is_distinct(usual[0]) else usual


def _ends_in_weights(table: Table, pair: Pair, usual: Pair) -> bool:
    """Small whole weights look like numbered nodes."""
    if not table.is_numeric(pair[1]):
        return False
    if len(table.values(pair[0]) & table.values(pair[1])) < FEW:
        return True
    has_kind_between = not table.is_numeric(usual[1]) and _shared(table, pair) >= 2 * SHARED
    return pair[0] == usual[0] and not has_kind_between


def _may_be_nodes(table: Table, pair: Pair) -> bool:
    if any(map(table.is_prose, pair)) or (table.series[2:] and set(pair) & set(table.series)):
        return False
    # Ids beside their names are a table of nodes.
    is_lookup = table.header and all(map(table.is_distinct, pair)) and not _shared(table, pair)
    return len(table) < FEW or not (is_lookup or any(map(table.is_fractional, pair)))


def _shared(table: Table, pair: Pair) -> float:
    first, second = map(table.values, pair)
    n_shared = len(first & second)
    return n_shared / max(len(first) + len(second) - n_shared, 1)
