"""How much of each topic the documents of each group, or of each period, have."""

from typing import Any

import numpy as np
import pandas as pd

from tfjd.arrays import Array
from tfjd.datasets.tables import dates
from tfjd.linalg.intervals import wilson

# Dates with more values than this are gathered into no more periods, and fractions into tenths.
MOST_STEPS = 40
PERIODS = ("h", "D", "W", "M", "Q", "Y")


def prevalence_table(mixtures: Array, by: Any) -> pd.DataFrame:
    groups = _groups(by, len(mixtures))
    grouped = pd.DataFrame(mixtures).groupby(groups, observed=True)
    shares, variances, sizes = grouped.mean(), grouped.var().to_numpy(), grouped.size().to_numpy()
    # Wilson's interval, for as many yes-or-no answers as would have the mean's variance. That is
    # taken as if one more document had been all or nothing, so that a few never seem certain.
    p, n = shares.to_numpy().clip(1e-12, 1 - 1e-12), sizes[:, None]
    answers = n * n / ((n - 1) * np.nan_to_num(variances) / (p * (1 - p)) + 1)
    low, high = wilson(p, answers)
    k = mixtures.shape[1]
    return pd.DataFrame(
        {
            "group": shares.index.repeat(k),
            "topic": np.tile(np.arange(k), len(shares)),
            "n_documents": sizes.repeat(k),
            "share": shares.to_numpy().ravel(),
            "low": low.ravel(),
            "high": high.ravel(),
        }
    )


def _groups(by: Any, n_documents: int) -> pd.Series:
    if isinstance(by, str) or getattr(by, "ndim", 1) != 1 or not hasattr(by, "__iter__"):
        raise TypeError("by must give a group or a date for each document, as a column does.")
    groups = pd.Series(by if hasattr(by, "dtype") else list(by)).reset_index(drop=True)
    if len(groups) != n_documents:
        raise ValueError(f"by has {len(groups)} values for {n_documents} documents.")
    if groups.isna().all():
        raise ValueError("by has only missing values.")
    if groups.nunique() <= MOST_STEPS:
        return groups
    kind = pd.api.types.infer_dtype(groups)
    if kind == "string" and (seconds := dates.seconds((filled := groups.dropna()).tolist())):
        moments = pd.to_datetime(pd.Series(seconds, filled.index), unit="s")
        return _groups(moments.reindex(groups.index), n_documents)
    if kind in ("date", "datetime", "datetime64"):
        moments = pd.to_datetime(groups).dt.tz_localize(None)
        steps = (moments.dt.to_period(period) for period in PERIODS)
        return next((s for s in steps if s.nunique() <= MOST_STEPS), moments.dt.to_period("Y"))
    is_measured = groups.dtype.kind == "f" and (groups.dropna() % 1).any()
    return pd.qcut(groups, 10, duplicates="drop") if is_measured else groups
