"""A corpus whose chunks live on Dask's workers."""

from typing import Any

import dask
import dask.bag
from scipy.sparse import csr_array, vstack

from tfjd.applications.admixture.corpus import Corpus, Step, Sums, add, as_counts
from tfjd.runtime.dask_sums import compute_quietly, tree_sum


class DaskCorpus(Corpus):
    """Every chunk and state is the result of a task, so Dask recomputes what a lost worker held."""

    def __init__(self, collection: Any) -> None:
        if isinstance(collection, dask.bag.Bag):
            chunks = [dask.delayed(_joined)(part) for part in collection.to_delayed()]
        elif isinstance(collection, list):
            chunks = [dask.delayed(as_counts)(part) for part in collection]
        elif getattr(collection, "ndim", None) == 2:
            array = (
                collection.to_dask_array() if hasattr(collection, "to_dask_array") else collection
            )
            parts = array.rechunk({1: -1}).to_delayed().ravel()
            chunks = [dask.delayed(as_counts)(part) for part in parts]
        else:
            raise TypeError(
                "A Dask corpus must be a two-dimensional array or frame of counts, a bag of count "
                "matrices, or a list of delayed ones."
            )
        chunks = list(dask.persist(*chunks))
        shapes = compute_quietly([chunk.shape for chunk in chunks])
        self._chunks = [chunk for chunk, shape in zip(chunks, shapes, strict=True) if shape[0]]
        widths = sorted({n_words for n_documents, n_words in shapes if n_documents})
        if len(widths) != 1:
            raise ValueError(f"The chunks must all have one number of columns, but have {widths}.")
        self.n_words = widths[0]
        self._states: list[Any] = [None] * len(self._chunks)

    def advance(self, step: Step, *args: object) -> Sums:
        shared = dask.delayed(args, traverse=False)  # One task, so each worker fetches it once.
        results = [
            dask.delayed(_run, nout=2)(step, chunk, state, shared)
            for chunk, state in zip(self._chunks, self._states, strict=True)
        ]
        states, sums = zip(*results, strict=True)
        total, *self._states = compute_quietly([tree_sum(list(sums), add), *states], persist=True)
        return total.compute()


def _run(step: Step, chunk: csr_array, state: Any, args: tuple[object, ...]) -> tuple[Any, Sums]:
    new_state, sums = step(chunk, state, *args)
    return state if new_state is None else new_state, sums


def _joined(matrices: Any) -> csr_array:
    parts = [as_counts(matrix) for matrix in matrices]
    return vstack(parts, format="csr") if parts else csr_array((0, 0))
