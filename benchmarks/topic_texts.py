"""`TopicModel` on raw text: languages, seeds, embeddings against BERTopic, and a cluster."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import psutil
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from benchmarks import harness
from benchmarks.harness import print_header, print_row, timed
from benchmarks.topic_scores import LABELLED, load_texts
from tfjd.applications import TopicModel
from tfjd.applications.cli.options import DEFAULT_EMBEDDER
from tfjd.applications.topics.embedding import embed
from tfjd.arrays import Array

MOST = 6000


def languages(data: Path | None) -> None:
    print_header(
        "raw text", "found", "label NMI", "with lemmas", "ARI between seeds", "least reliability"
    )
    for name in (
        [*LABELLED, "german_news", "spanish_sentences", "japanese_sentences"] if data else ()
    ):
        texts, labels = load_texts(data, name, 5000)
        models = [TopicModel(len(set(labels)), random_state=seed) for seed in range(3)]
        models.append(TopicModel(len(set(labels)), lemmas=True))
        *found, lemmas = (model.fit_transform(texts).argmax(axis=1) for model in models)
        scores = [normalized_mutual_info_score(labels, leading) for leading in (found[0], lemmas)]
        agreement = np.mean([adjusted_rand_score(*pair) for pair in combinations(found, 2)])
        codes = ", ".join(models[0].languages_) or "–"
        print_row(name, codes, *scores, agreement, models[0].reliability_.min())


def _vectors(name: str, texts: list[str]) -> Array:
    """Embedding takes minutes, so the vectors are kept among the temporary files."""
    path = Path(tempfile.gettempdir(), f"tfjd-{name}-{len(texts)}.npy")
    if not path.exists():
        np.save(path, embed(texts, DEFAULT_EMBEDDER))
    return np.load(path)


def _leading(texts: list[str], vectors: Array, k: int, seed: int = 0) -> Array:
    return TopicModel(k, random_state=seed).fit_transform(texts, embeddings=vectors).argmax(axis=1)


def _bertopic(texts: list[str], vectors: Array, k: int) -> Array:
    """Reduced to k topics, and with its outliers given to the nearest."""
    from bertopic import BERTopic

    model = BERTopic(nr_topics=k + 1, language=None)
    found = model.fit_transform(texts, vectors)[0]
    if -1 in found:
        found = model.reduce_outliers(texts, found, strategy="embeddings", embeddings=vectors)
    return np.array(found)


def embeddings(data: Path | None) -> None:
    print_header(
        "embeddings", "label NMI", "BERTopic's", "k-means'", "s", "× BERTopic", "ARI between seeds"
    )
    for name in LABELLED if data else ():
        texts, labels = load_texts(data, name, MOST)
        given = texts, _vectors(name, texts), len(set(labels))
        if name == LABELLED[0]:
            _bertopic(*given)  # It compiles.
        (seconds, ours), (theirs, other) = (
            timed(partial(fit, *given)) for fit in (_leading, _bertopic)
        )
        means = KMeans(given[2], random_state=0).fit_predict(given[1])
        scores = (normalized_mutual_info_score(labels, found) for found in (ours, other, means))
        print_row(
            name, *scores, seconds, theirs / seconds, adjusted_rand_score(ours, _leading(*given, 1))
        )


def growth(data: Path | None) -> None:
    print_header("titles, repeated with noise", "s", "ARI between seeds")
    for n in (50_000, 500_000) if data else ():
        texts, rng = load_texts(data, "dblp_titles")[0], np.random.default_rng(0)
        rows = rng.integers(len(texts), size=n)
        vectors = _vectors("dblp_titles", texts)[rows]
        vectors += 0.02 * rng.standard_normal(vectors.shape, np.float32)
        given = [texts[row] for row in rows], vectors, 4
        seconds, found = timed(partial(_leading, *given))
        print_row(f"{n:,}", seconds, adjusted_rand_score(found, _leading(*given, 1)))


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
    harness.main(__doc__, ["bertopic"], languages, embeddings, growth, files, overhead)
