"""A user's views, checked and encoded as categorical answers and numeric features."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from tfjd.applications.latent.categorical import Answers
from tfjd.applications.latent.three_views import one_hot
from tfjd.arrays import Array, Indices
from tfjd.boundary import checks, labels

Categories = list[np.ndarray | None]


class Views(NamedTuple):
    answers: Answers
    numbers: Array
    widths: list[int]
    is_numeric: list[bool]

    @property
    def view_of_column(self) -> Indices:
        """The view of each column of the answers, and then of the numbers."""
        order = np.argsort(self.is_numeric, kind="stable")
        return np.repeat(order, np.take(self.widths, order))

    def by_view(self, table: Array | None, numeric: Array) -> list[Any]:
        """Cut per-class values of the answers and of the numbers into one array for each view."""
        owners = np.split(self.view_of_column, [self.answers.counts.shape[1]])
        parts = (table, numeric)
        return [
            None if (part := parts[kind]) is None else part[:, owners[kind] == view]
            for view, kind in enumerate(self.is_numeric)
        ]


def learn_encoding(views: list[Any]) -> Categories:
    """Return each view's categories, or None for a numeric view."""
    return [None if _is_numeric(view) else sorted_codes(view)[1] for view in views]


def encode(items: list[Any], categories: Categories) -> Views:
    if len(items) != len(categories):
        raise ValueError(f"The model was fitted to {len(categories)} views, not {len(items)}.")
    lengths = [len(item) for item in items]
    if len(set(lengths)) != 1 or not lengths[0]:
        raise ValueError(f"The views must have one row a sample, but have {lengths} rows.")
    answers, numbers = [scipy.sparse.csr_array((lengths[0], 0))], [np.empty((lengths[0], 0))]
    widths = []
    for index, (item, known) in enumerate(zip(items, categories, strict=True)):
        if known is None:
            matrix = np.asarray(item).reshape(len(item), -1)
            numbers.append(checks.finite_array(matrix, f"View {index}", ("n_samples", "d")))
        elif len(known):
            answers.append(
                one_hot(pd.Index(known, dtype=object).get_indexer(_objects(item)), len(known))
            )
        else:
            raise ValueError(f"View {index} has only missing values.")
        widths.append(numbers[-1].shape[1] if known is None else len(known))
    sizes = np.array([part.shape[1] for part in answers[1:]], int)
    counts = scipy.sparse.hstack(answers, format="csr")
    return Views(
        Answers(counts, sizes), np.hstack(numbers), widths, [c is None for c in categories]
    )


def sorted_codes(column: Any) -> tuple[Indices, np.ndarray]:
    """Return each value's number, −1 if missing, and the distinct values in their own type."""
    series = pd.Series(column)
    try:
        codes, values = pd.factorize(series, sort=True)
    except TypeError:  # Values of several types have no order.
        codes, values = pd.factorize(series)
    return codes, np.asarray(values)


def separate(views: Any) -> list[Any]:
    if isinstance(views, pd.DataFrame):
        return [column for _, column in views.items()]
    if isinstance(views, np.ndarray) and views.ndim == 2:
        return list(views.T)
    if isinstance(views, list | tuple | np.ndarray) and all(
        np.ndim(view) in (1, 2) for view in views
    ):
        return labels.same_rows(list(views))
    raise TypeError("views must be a list of arrays with one row a sample, or a table of columns.")


def _is_numeric(view: Any) -> bool:
    if np.ndim(view) == 2:
        return True
    values = np.asarray(view)
    return values.dtype.kind == "f" and bool((np.nan_to_num(values) % 1).any())


def _objects(column: Any) -> pd.Index:
    return pd.Index(pd.Series(column).to_numpy(object), dtype=object)
