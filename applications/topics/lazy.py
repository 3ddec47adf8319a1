"""Documents that Dask holds, as parts that each worker can read on its own."""

from collections.abc import Callable
from typing import Any

import dask
from scipy.sparse import csr_array, vstack

from tfjd.applications.admixture.corpus import as_counts
from tfjd.applications.topics import inputs
from tfjd.applications.topics.words.splitting import Document
from tfjd.runtime.dask_sums import compute_quietly

# The vocabulary is learned from an even sample of the texts: about this many characters in all.
SAMPLE = 60_000_000


def delayed_parts(collection: Any) -> list[Any]:
    if isinstance(collection, list):
        return [dask.delayed(part) for part in collection]
    if hasattr(collection, "rechunk") and collection.ndim == 2:
        collection = collection.rechunk({1: -1})
    if not hasattr(collection, "to_delayed"):
        raise TypeError(
            "A Dask corpus must be an array, a frame, a series or a bag, or a list of delayed "
            "parts or of futures."
        )
    parts = collection.to_delayed()
    return list(parts.ravel() if hasattr(parts, "ravel") else parts)


def survey(parts: list[Any]) -> tuple[list[Document], float, list[Any] | None]:
    """Return a sample of any texts, the share of all that it is, and any frame's columns."""
    found = compute_quietly([dask.delayed(_survey)(part, SAMPLE // len(parts)) for part in parts])
    sample = [text for texts, _, _ in found for text in texts]
    columns = next((columns for _, _, columns in found if columns is not None), None)
    return sample, len(sample) / max(sum(count for _, count, _ in found), 1), columns


def counted(parts: list[Any], count: Callable[[Any], csr_array] = as_counts) -> list[Any]:
    """Return each part's counts, delayed. `count` takes texts, or a matrix."""
    shared = dask.delayed([count], traverse=False)
    return [dask.delayed(_count)(part, shared) for part in parts]


def mapped(function: Callable[[Any], Any], parts: list[Any]) -> list[Any]:
    """Return a function of the texts of each part, or of each of its matrices."""
    shared = dask.delayed([function], traverse=False)
    results = compute_quietly([dask.delayed(_apply)(part, shared) for part in parts])
    return [result for own in results for result in own]


def _pieces(part: Any) -> tuple[bool, list[Any]]:
    """Return whether a part is texts, and those, or else its matrices."""
    part = part.tocsr() if hasattr(part, "tocsr") else part
    part = part if hasattr(part, "shape") else list(part)
    if not (part.shape[0] if hasattr(part, "shape") else part):
        return False, []
    form, items = inputs.recognise(part)
    return form == "texts", [items] if form == "matrix" else list(items)


def _survey(part: Any, budget: int) -> tuple[list[Document], int, list[Any] | None]:
    is_text, items = _pieces(part)
    if not is_text:
        return [], 0, list(items[0].columns) if items and inputs.has_words(items[0]) else None
    length = sum(len(text) * (1 if isinstance(text, str) else 6) for text in items)
    return items[:: 1 + length // budget], len(items), None


def _count(part: Any, shared: list[Callable[[Any], csr_array]]) -> csr_array:
    matrices = _apply(part, shared)
    return vstack(matrices, format="csr") if matrices else csr_array((0, 0))


def _apply(part: Any, shared: list[Callable[[Any], Any]]) -> list[Any]:
    is_text, items = _pieces(part)
    return [shared[0](piece) for piece in ([items] if is_text else items)]
