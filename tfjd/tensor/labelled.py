"""Tensors whose modes have names and labels: xarray's arrays, and pandas' series."""

from collections.abc import Iterable
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tfjd.boundary import labels, limits

if TYPE_CHECKING:
    import pandas as pd


class Axes(NamedTuple):
    """Each mode's name, its labels or None, and the pandas type of labels that are kept as text."""

    names: list[Any]
    labels: list[list[Any] | None]
    types: list[str | None]

    @classmethod
    def of(cls, names: Iterable[Any], indexes: Iterable[Any]) -> "Axes":
        """Take a pandas index, a list or None for each mode."""
        own = list(indexes)
        types = [str(getattr(index, "dtype", "")) for index in own]
        return cls(
            [f"mode {n}" if name is None else name for n, name in enumerate(names)],
            [None if index is None else labels.plain(index) for index in own],
            [
                name if name.startswith(("float", "date", "time", "period")) else None
                for name in types
            ],
        )

    def as_index(self, mode: int, length: int) -> "pd.Index":
        import pandas as pd

        index = pd.Index(
            self.labels[mode] or range(length), name=self.names[mode], tupleize_cols=False
        )
        return index.astype(self.types[mode]) if self.types[mode] else index


def split_labels(tensor: Any) -> tuple[Any, Axes | None]:
    """Return the bare tensor, and its axes if it has any. A series' unlisted cells are missing."""
    if hasattr(tensor, "dims") and hasattr(tensor, "indexes"):
        return tensor.data, Axes.of(tensor.dims, map(tensor.indexes.get, tensor.dims))
    if hasattr(tensor, "modes") and hasattr(tensor, "labels"):  # What `read_tensor` returns.
        return tensor.array, Axes.of(tensor.modes, tensor.labels)
    index: Any = getattr(tensor, "index", None)
    if getattr(index, "nlevels", 1) < 2 or tensor.ndim != 1:
        return tensor, None
    if not index.is_unique:
        repeated = index[index.duplicated()][0]
        raise ValueError(f"tensor has the entry {repeated} twice. Add such up with groupby first.")
    index = index.remove_unused_levels()
    if min(codes.min() for codes in index.codes) < 0:
        raise ValueError("tensor's index has a missing label.")
    limits.check_memory(8.0 * prod(index.levshape), f"A dense tensor of shape {index.levshape}")
    array = np.full(index.levshape, np.nan, complex if tensor.dtype.kind == "c" else float)
    array[tuple(index.codes)] = tensor.to_numpy(array.dtype, na_value=np.nan)
    return array, Axes.of(index.names, index.levels)


def aligned(tensor: Any, axes: Axes | None, free_mode: int | None) -> tuple[Any, Axes | None]:
    """As `split_labels`, with the modes and their labels in the order of a model's `axes`."""
    array, own = split_labels(tensor)
    if own is None or axes is None or len(own.names) != len(axes.names):
        return array, own
    if own.names != axes.names and set(own.names) == set(axes.names):
        order = [own.names.index(name) for name in axes.names]
        array, own = array.transpose(order), Axes._make([part[n] for n in order] for part in own)
    for mode, (wanted, given) in enumerate(zip(axes.labels, own.labels, strict=True)):
        if mode != free_mode and wanted and given and wanted != given:
            places = np.arange(len(given))[
                labels.order(wanted, given, f"The labels of {axes.names[mode]}")
            ]
            array = _taken(array, places, mode)
    return array, own


def _taken(array: Any, places: Any, mode: int) -> Any:
    if not hasattr(array, "asformat"):
        return array[(slice(None),) * mode + (places,)]
    from scipy.sparse import coo_array

    stored = array.asformat("coo")
    coordinates = [np.argsort(places)[c] if n == mode else c for n, c in enumerate(stored.coords)]
    return coo_array((stored.data, tuple(coordinates)), shape=stored.shape)
