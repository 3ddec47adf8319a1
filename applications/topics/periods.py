"""The groups of a table of prevalence: dates in time order, and many gathered into periods."""

import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pandas as pd
from dateutil.parser import parse

from tfjd.boundary.alerts import warn
from tfjd.datasets.tables import dates

# Dates with more values than this are gathered into no more periods, and fractions into tenths.
MOST_STEPS = 40
PERIODS = ("h", "D", "W", "M", "Q", "Y")
# What a date leaves out is taken from this one, a Monday, so that days' names keep their order too.
_DEFAULT = datetime(2001, 1, 1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-./](\d\d?)[-./]\d")
_QUARTER = re.compile(r"(?i)(?:(\d{4})[-/ ]?)?q([1-4])(?:[-/ ]?(\d{4}))?")
# "7" and "18-24" could be read as dates, but a date has a name, a time, or a year among more.
_LIKE_A_DATE = re.compile(r"[A-Za-z]{2}|\d:\d|\d[-./ ]\d{4}|\d{4}[-./ ]\d|\d/\d+/\d")


def gathered(groups: pd.Series) -> pd.Series:
    """Return each document's group, of a type that sorts as a reader expects."""
    kind = pd.api.types.infer_dtype(groups)
    is_few = groups.nunique() <= MOST_STEPS
    if kind == "string" and (moments := _moments(list(groups.dropna().unique()))):
        if is_few:
            in_order = sorted(moments, key=moments.__getitem__)
            return groups.astype(pd.CategoricalDtype(in_order, ordered=True))
        return _in_periods(pd.to_datetime(groups.map(moments), utc=True))
    if is_few:
        return groups
    if kind in ("date", "datetime", "datetime64"):
        zones = (
            {getattr(t, "tzinfo", None) for t in groups.dropna()} if groups.dtype == object else ()
        )
        return _in_periods(pd.to_datetime(groups, utc=len(zones) > 1))
    is_measured = groups.dtype.kind == "f" and (groups.dropna() % 1).any()
    return pd.qcut(groups, 10, duplicates="drop") if is_measured else groups


def is_in_time(groups: pd.Series) -> bool:
    """Return whether the groups are texts that are dates."""
    is_text = pd.api.types.infer_dtype(groups) == "string"
    return is_text and bool(_moments(list(groups.dropna().unique())))


def _in_periods(moments: pd.Series) -> pd.Series:
    moments = moments.dt.tz_localize(None)
    steps = (moments.dt.to_period(period) for period in PERIODS)
    return next((s for s in steps if s.nunique() <= MOST_STEPS), moments.dt.to_period("Y"))


def _moments(cells: list[str]) -> dict[str, datetime] | None:
    """Return the moment of each, if all are dates."""
    if seconds := dates.seconds(cells):
        return {cell: _EPOCH + timedelta(0, at) for cell, at in zip(cells, seconds, strict=True)}
    with suppress(ValueError, OverflowError):
        numbered = [found for cell in cells if (found := _DAY_AND_MONTH.match(cell))]
        is_month_first = any(int(found[2]) > 12 for found in numbered)
        moments = {cell: _parsed(cell, not is_month_first) for cell in cells}
        if numbered and not is_month_first and all(int(found[1]) <= 12 for found in numbered):
            warn(
                "The dates do not show whether the day or the month comes first, so they are read "
                "with the day first. To be sure, write them as 2021-01-15.",
                UserWarning,
            )
        return moments
    return None


def _parsed(cell: str, is_day_first: bool) -> datetime:
    if quarter := _QUARTER.fullmatch(cell.strip()):
        year = int(quarter[1] or quarter[3] or _DEFAULT.year)
        return datetime(year, 3 * int(quarter[2]) - 2, 1, tzinfo=UTC)
    if not _LIKE_A_DATE.search(cell):
        raise ValueError(cell)
    with warnings.catch_warnings(action="ignore"):  # A zone such as EST counts as UTC.
        moment = parse(cell, default=_DEFAULT, dayfirst=is_day_first and not cell[:4].isdecimal())
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
