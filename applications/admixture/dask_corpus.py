"""A corpus whose chunks live on Dask's workers."""

from typing import Any

import dask

from tfjd.applications.admixture.corpus import Corpus, Step, Sums, add
from tfjd.runtime.dask_sums import active_client, compute_quietly, tree_sum


class DaskCorpus(Corpus):
    """Delayed matrices of checked counts, on a cluster or under one of Dask's own schedulers."""

    def __init__(self, delayed: list[Any]) -> None:
        chunks = compute_quietly(delayed, persist=True)
        shapes = compute_quietly([chunk.shape for chunk in chunks])
        self._chunks = [chunk for chunk, shape in zip(chunks, shapes, strict=True) if shape[0]]
        widths = sorted({n_words for n_documents, n_words in shapes if n_documents})
        if len(widths) != 1:
            raise ValueError(f"The chunks must all have one number of columns, but have {widths}.")
        self.n_words = widths[0]
        self._states: list[Any] = [None] * len(self._chunks)
        self._cluster = None
        if client := active_client(self._chunks):
            from tfjd.applications.admixture.cluster import Cluster

            self._cluster = Cluster(client, self._chunks)

    def close(self) -> None:
        if self._cluster:
            self._cluster.close()

    def advance(self, step: Step, *args: object) -> Sums:
        if self._cluster:
            return self._cluster.advance(step, args)
        shared = dask.delayed(args, traverse=False)
        results = [
            dask.delayed(_run, nout=2)(step, chunk, state, shared)
            for chunk, state in zip(self._chunks, self._states, strict=True)
        ]
        states, sums = zip(*results, strict=True)
        total, *self._states = compute_quietly([tree_sum(list(sums), add), *states], persist=True)
        return total.compute()


def _run(step: Step, chunk: Any, state: Any, args: tuple[object, ...]) -> tuple[Any, Sums]:
    new_state, sums = step(chunk, state, *args)
    return state if new_state is None else new_state, sums
