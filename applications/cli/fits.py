"""Each command's step from the data that were read to the result that is shown."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import tfjd
from tfjd import applications
from tfjd.applications.cli.terminal import Stage
from tfjd.applications.reports.result import Result
from tfjd.boundary import checks, limits
from tfjd.datasets.documents import Documents, read_words
from tfjd.datasets.graphs import Graph
from tfjd.datasets.signals import Signals
from tfjd.datasets.tensors import LabelledTensor

if TYPE_CHECKING:
    import pandas as pd

Options = dict[str, Any]


def stop_words(choice: str) -> Any:
    from tfjd.applications.topics.text import english_stop_words

    if choice in ("", "none"):
        return None if choice else "english"
    return [*english_stop_words(), *read_words(choice)]


def topics(
    documents: Documents,
    source: str,
    stage: Stage,
    options: Options,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    from tfjd.applications.reports.topics import topics_result
    from tfjd.applications.topics.text import Tokenizer, learn_vocabulary

    model = applications.TopicModel(**options)
    counts = documents.counts
    words: Any = documents.vocabulary
    if documents.texts is not None:
        stage("Counting words")
        counts, words = learn_vocabulary(
            documents.texts, Tokenizer(model.stop_words, model.bigrams)
        )
    stage("Fitting topics")
    with _spread(counts, workers, scheduler) as corpus:
        model.fit(corpus)
    model.vocabulary_ = None if words is None else np.array(words, object)
    return topics_result(model, documents, counts, source)


def communities(
    graph: Graph,
    source: str,
    stage: Stage,
    options: Options,
    overlap: bool = False,
    features: Path | None = None,
) -> Result:
    from tfjd.applications.reports.communities import communities_result

    matrix = None
    if features:
        from tfjd.datasets.features import read_features

        nodes, matrix = read_features(features, graph.nodes)
        graph = graph._with_nodes(nodes)
    stage("Fitting communities")
    model = applications.CommunityModel(**options).fit(graph, features=matrix)
    return communities_result(model, graph, overlap, source)


def factors(
    tensor: LabelledTensor,
    source: str,
    stage: Stage,
    options: Options,
    init: Path | None = None,
    last_rank: int | None = None,
) -> Result:
    from tfjd.applications.reports.factors import cp_result

    start = init and applications.load_model(init / "model.tfjd" if init.is_dir() else init)
    if init and not isinstance(start, tfjd.CPModel):
        raise ValueError(f"--init needs a CP model, but {init} holds a {type(start).__name__}.")
    stage("Factorizing")
    model = tfjd.cp(tensor, init=start, **options)
    others = {name: value for name, value in options.items() if name not in ("rank", "fixed_modes")}
    compare = partial(tfjd.compare_ranks, tensor, **others)
    if last_rank:
        stage("Comparing ranks")
    return cp_result(model, tensor, compare, last_rank, source)


def diagonalization(
    matrices: LabelledTensor, source: str, stage: Stage, options: Options, asymmetric: bool
) -> Result:
    from tfjd.applications.reports.factors import diagonalization_result

    stage("Diagonalizing")
    matrices = densified(matrices)
    solver: Any = tfjd.joint_diagonalize_asymmetric if asymmetric else tfjd.joint_diagonalize
    try:
        return diagonalization_result(solver(matrices.array, **options), matrices, source)
    except ValueError as error:
        raise ValueError(
            str(error).replace("joint_diagonalize_asymmetric", "--asymmetric")
        ) from error


def labels(
    votes: "pd.DataFrame", source: str, stage: Stage, options: Options, truth: Path | None
) -> Result:
    from tfjd.applications.reports.crowd import crowd_result
    from tfjd.datasets.votes import read_truth

    known = truth and read_truth(truth)
    stage("Fitting the crowd")
    return crowd_result(applications.DawidSkene(**options).fit(votes, known), votes, source)


def sources(signals: Signals, source: str, stage: Stage, options: Options, method: str) -> Result:
    from tfjd.applications.reports.sources import sources_result

    checks.check_choice(method.lower(), "--method", ("jade", "sobi"))
    if "refine" in options and method.lower() == "sobi":
        raise ValueError("--no-refine is for JADE; SOBI has no refinement.")
    stage("Separating")
    model = getattr(applications, method.upper())(**options).fit(signals.samples)
    return sources_result(model, signals, source)


def densified(tensor: LabelledTensor) -> LabelledTensor:
    if isinstance(tensor.array, np.ndarray):
        return tensor
    limits.check_memory(8 * np.prod(tensor.array.shape, dtype=float), "The dense matrices")
    return replace(tensor, array=tensor.array.toarray())


@contextmanager
def _spread(counts: Any, workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """Give the counts as they are, or as a collection on a Dask cluster that stays up meanwhile."""
    if not (workers or scheduler):
        yield counts
        return
    if workers and scheduler:
        raise ValueError("Pass --workers or --scheduler, not both.")
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise ValueError("--workers and --scheduler need Dask: install tfjd[dask].") from None
    from tfjd.linalg.sparse_rows import even_runs

    local = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        # Dask serves HTTP even with no dashboard, by default on one fixed port of every interface.
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with Client(scheduler, timeout=10) if scheduler else Client(**local) as client:
        n_chunks = max(2, sum(client.nthreads().values()))
        yield [dask.delayed(counts[rows]) for rows in even_runs(counts, n_chunks)]
