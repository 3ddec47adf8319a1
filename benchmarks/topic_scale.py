"""`TopicModel` on large corpora: in memory, from disk, with embeddings, and on a cluster."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from benchmarks import harness
from benchmarks.harness import print_header, print_row, timed
from benchmarks.topic_accuracy import cached_vectors, with_vectors
from benchmarks.topic_scores import load_texts
from benchmarks.topics import once
from tfjd.applications import TopicModel
from tfjd.arrays import Array
from tfjd.datasets.planted import planted_documents, planted_topics
from tfjd.linalg.columns import match_columns


def _topic_error(model: TopicModel, topics: Array) -> float:
    found = model.components_[match_columns(topics.T, model.components_.T)[0]]
    return float(np.abs(found - topics).sum(axis=1).mean() / 2)


def in_memory() -> None:
    """200,000 documents of 80 tokens, 20,000 words and 30 topics, on one thread."""
    print_header(
        "words' prior",
        "topics' prior",
        "rows",
        "s",
        "products",
        "topic error",
        "with the tokens' true topics",
    )
    rng = np.random.default_rng(0)
    block = rng.random((20_000, 30))
    for word_prior, prior, is_sorted in [
        (0.02, 0.1, False),
        (0.02, 0.1, True),
        (0.01, 0.2, False),
        (0.05, 1 / 30, False),
    ]:
        topics = np.random.default_rng(0).dirichlet(np.full(20_000, word_prior), 30)
        counts = planted_documents(topics, np.full(30, prior), 200_000, 80).astype(float)
        if is_sorted:
            counts = counts[np.argsort((counts @ topics.T).argmax(axis=1))]
        TopicModel(2).fit(counts[:200])  # Compilation is not timed.
        with threadpool_limits(1):
            products = [timed(lambda x=counts: x.T @ (x @ block))[0]]
            seconds, model = timed(partial(TopicModel(30).fit, counts))
            products.append(timed(lambda x=counts: x.T @ (x @ block))[0])
        drawn = rng.multinomial(200_000 * 80 // 30, topics)
        least = np.abs(drawn / drawn.sum(axis=1, keepdims=True) - topics).sum(axis=1).mean() / 2
        order = "by topic" if is_sorted else "at random"
        print_row(
            word_prior,
            prior,
            order,
            seconds,
            seconds / min(products),
            _topic_error(model, topics),
            least,
        )


def from_disk() -> None:
    """Documents are drawn as the fit reads them; the time of drawing them is taken off."""
    topics, prior = planted_topics(50_000, 50)
    TopicModel(2).fit(planted_documents(topics, prior, 100, 100))
    print_header("documents of 100 tokens", "s", "growth", "EM passes", "topic error")
    times = []
    for n_documents in (100_000, 1_000_000):
        draws = (
            once(partial(planted_documents, topics, prior, 25_000, 100, seed))
            for seed in range(n_documents // 25_000)
        )
        drawing, model = [], TopicModel(50)
        chunks = (drawing.append(seconds) or chunk for seconds, chunk in draws)
        seconds, _ = once(partial(model.fit, chunks))
        times.append(seconds - sum(drawing))
        error = _topic_error(model, topics)
        print_row(f"{n_documents:,}", times[-1], times[-1] / times[0], model.n_iter_, error)


def growth(data: Path | None) -> None:
    print_header("titles, repeated with noise", "s", "ARI between seeds")
    for n in (50_000, 500_000) if data else ():
        texts, rng = load_texts(data, "dblp_titles")[0], np.random.default_rng(0)
        rows = rng.integers(len(texts), size=n)
        vectors = cached_vectors("dblp_titles", texts)[rows]
        vectors += 0.02 * rng.standard_normal(vectors.shape, np.float32)
        given = [texts[row] for row in rows], vectors, 4
        seconds, found = timed(partial(with_vectors, *given))
        print_row(f"{n:,}", seconds, adjusted_rand_score(found, with_vectors(*given, 1)))


def files(data: Path | None, n_files: int = 1_000_000) -> None:
    """Run `tfjd topics FOLDER -k 20 --workers 2` on posts written out again and again."""
    if not data:
        return
    texts, peaks = load_texts(data, "20newsgroups")[0], {}
    with tempfile.TemporaryDirectory() as folder:
        for number in range(n_files):
            Path(folder, f"{number}.txt").write_text(texts[number % len(texts)], "utf-8")
        command = [sys.executable, "-m", "tfjd", "topics", folder, "-k", "20", "--workers", "2"]
        start, process = time.perf_counter(), psutil.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                for each in [process, *process.children(recursive=True)]:
                    peaks[each.pid] = max(peaks.get(each.pid, 0), each.memory_info().rss / 1e9)
            time.sleep(0.2)
        seconds = time.perf_counter() - start
    if process.returncode:
        raise SystemExit("The command failed.")
    print_header("text files", "s", "driver's peak GB", "each worker's")
    driver, workers = peaks.pop(process.pid), sorted(peaks.values())[-2:]
    print_row(f"{n_files:,}", seconds, driver, " and ".join(f"{peak:.2f}" for peak in workers))


def overhead() -> None:
    """Time passes that have next to nothing to do."""
    import dask
    from distributed import Client

    from tfjd.applications.admixture.corpus import as_counts
    from tfjd.applications.admixture.dask_corpus import DaskCorpus
    from tfjd.applications.topics.sampling import take_census

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with Client(n_workers=2, scheduler_kwargs={"dashboard": False}, **local):
        corpus = DaskCorpus([dask.delayed(as_counts)(np.eye(4) * n) for n in range(1, 1001)])
        print_header("chunks on two workers", "s a pass")
        print_row("1,000", timed(partial(take_census, corpus))[0])


if __name__ == "__main__":
    harness.main(__doc__, [], in_memory, from_disk, growth, files, overhead)
