"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import permutations

_DATE = re.compile(
    r"(?P<a>\d{1,4})(?P<mark>[-./])(?P<b>\d\d?)(?P=mark)(?P<c>\d{1,4})"
    r"(?:[T ](?P<time>\d\d?:\d\d[\d:.]*(?:Z|[-+][\d:]+)?))?"
)
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d(\.\d+)?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?\.?"
_SPELLED = [
    re.compile(rf"{first}[-. ]+{second}[-, ]+(?P<year>\d\d|\d{{4}})(?P<rest>[T ].*)?", re.I | re.A)
    for first, second in permutations([r"(?P<day>\d\d?)", _MONTH])
]


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(_in_digits(cell)) or _CLOCK.fullmatch(cell))


def seconds(cells: Sequence[str]) -> list[float] | None:
    """Return each date as seconds since 1970; None unless all are dates with one clear order."""
    if all(map(_CLOCK.fullmatch, cells)):
        cells = [f"1970-01-01 {cell}" for cell in cells]
    dates = [date for cell in cells if (date := _DATE.fullmatch(_in_digits(cell)))]
    if not dates or len(dates) < len(cells):
        return None
    # The names of the groups that hold the year, the month and the day.
    orders = ["abc"] if len(dates[0]["a"]) == 4 else ["cba", "cab"][: 1 + (dates[0]["mark"] != ".")]
    readings = []
    for order in orders:
        with suppress(ValueError):
            readings.append([_moment(date, order).timestamp() for date in dates])
    ranks = {tuple(sorted(range(len(dates)), key=found.__getitem__)) for found in readings}
    return readings[0] if len(ranks) == 1 else None


def _in_digits(cell: str) -> str:
    """Write a date that names its month, in English, as day.month.year."""
    if not (date := _SPELLED[cell[:1].isalpha()].fullmatch(cell)):
        return cell
    month = _MONTHS.index(date["month"].lower()) + 1
    return f"{date['day']}.{month}.{date['year']}{date['rest'] or ''}"


def _moment(date: re.Match[str], order: str) -> datetime:
    year, month, day = map(int, date.group(*order))
    year += 0 if year > 99 else 1900 if year > 68 else 2000
    time = re.sub(r"^(\d:)", r"0\1", date["time"] or "00:00")
    moment = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{time}")
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
