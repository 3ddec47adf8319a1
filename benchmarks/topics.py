"""`TopicModel` against tomotopy, scikit-learn, gensim and anchortopics, under one evaluator."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import tomotopy
from anchortopics import OTFR
from gensim.matutils import Sparse2Corpus
from gensim.models import LdaModel
from scipy.sparse import csr_array, csr_matrix
from sklearn.decomposition import LatentDirichletAllocation

from benchmarks import harness
from benchmarks.harness import geometric_mean, print_header, print_row
from benchmarks.topic_scores import LABELLED, UNLABELLED, Corpus, evaluate, load_corpus
from tfjd.applications import TopicModel
from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import MemoryCorpus, as_counts
from tfjd.arrays import Array
from tfjd.numerics.fixed_point import Limits
from tfjd.runtime.isolation import isolated

Fit = tuple[float, Array]  # Seconds, and topics as rows.


def once(fit: Callable[[], Array]) -> Fit:
    start = time.perf_counter()
    topics = fit()
    return time.perf_counter() - start, topics


def ours(counts: csr_array, k: int, seed: int, refine: bool = True) -> Fit:
    return once(lambda: TopicModel(k, refine=refine, random_state=seed).fit(counts).components_)


@isolated()
def random_start(counts: csr_array, k: int, seed: int, seconds: float) -> Fit:
    """The same EM, from perturbed word frequencies, for as long as a whole fit takes."""
    noise = np.random.default_rng(seed).exponential(size=(counts.shape[1], k))
    start = em.Topics(counts.sum(axis=0)[:, None] * noise / k, np.full(k, 1 / k))
    smoothing = em.usual_smoothing(k)

    def run(n_passes: int) -> Array:
        topics = em.refine(
            MemoryCorpus(as_counts(counts)), start, smoothing, True, Limits(0, n_passes)
        )
        return topics[0].counts.T + smoothing

    # A trial run tells how many passes fit in the time.
    return once(partial(run, round(50 * seconds / once(partial(run, 50))[0])))


def gibbs(counts: csr_array, k: int, seed: int, workers: int = 2) -> Fit:
    model = tomotopy.LDAModel(k=k, seed=seed)
    for words, repeats in zip(
        *(np.split(a, counts.indptr[1:-1]) for a in (counts.indices, counts.data)), strict=True
    ):
        model.add_doc(np.repeat(words, repeats.astype(int)).astype(str).tolist())
    seconds, _ = once(partial(model.train, 1000, workers=workers))
    topics = np.zeros((k, counts.shape[1]))
    topics[:, list(map(int, model.used_vocabs))] = [model.get_topic_word_dist(t) for t in range(k)]
    return seconds, topics


def scikit(counts: csr_array, k: int, seed: int) -> Fit:
    model = LatentDirichletAllocation(k, n_jobs=2, random_state=seed)
    return once(lambda: model.fit(counts).components_)


def gensim(counts: csr_array, k: int, seed: int) -> Fit:
    documents = list(Sparse2Corpus(csr_matrix(counts), documents_columns=False))
    options = {"passes": 5, "eval_every": None, "random_state": seed}
    words = {word: str(word) for word in range(counts.shape[1])}
    return once(lambda: LdaModel(documents, k, words, **options).get_topics())


def anchors(counts: csr_array, k: int, seed: int) -> Fit:
    used, topics = np.flatnonzero(counts.sum(axis=0)), np.zeros((k, counts.shape[1]))
    seconds, topics[:, used] = once(
        lambda: OTFR(k, random_state=seed).fit(csr_matrix(counts[:, used])).components_
    )
    return seconds, topics


def compare(name: str, corpus: Corpus, k: int, n_seeds: int, rest: bool = True) -> dict[str, Array]:
    """Print and return each method's seconds and scores. Without `rest`, only the main ones'."""
    TopicModel(2).fit(corpus.train[:200])  # Compilation is not timed.
    rows: dict[str, Array] = {}
    main = {"tfjd": ours, "tomotopy, 2 workers": gibbs}
    main |= {"tomotopy, 1 worker": partial(gibbs, workers=1)} if rest else {}
    others = {
        "moments alone": partial(ours, refine=False),
        "EM from a random start": lambda *args: random_start(*args, seconds=rows["tfjd"][0]),
        "scikit-learn": scikit,
        "gensim": gensim,
        "anchortopics": anchors,
    }
    for method, fit in (main | others if rest else main).items():
        fits = (fit(corpus.train, k, seed) for seed in range(n_seeds if method in main else 1))
        runs = np.array([(seconds, *evaluate(topics, corpus)) for seconds, topics in fits])
        rows[method] = row = runs.mean(axis=0)
        npmi, nmi = (
            f"{own.mean():.3f}" + (f" ± {own.std(ddof=1):.3f}" if len(own) > 1 else "")
            for own in runs.T[1:3]
        )
        print_row(
            name, k, method, row[0], npmi, "–" if corpus.labels is None else nmi, f"{row[3]:.0f}"
        )
    return rows


HEADER = "corpus", "k", "method", "s", "NPMI", "label NMI", "perplexity"


def labelled(data: Path | None) -> None:
    if not data:
        return
    print_header(*HEADER)
    corpora = {name: load_corpus(data, name) for name in LABELLED}
    results = [compare(name, c, len(set(c.labels)), 3) for name, c in corpora.items()]
    print_header(
        "mean of the four", "time over tfjd's", "NPMI", "label NMI", "perplexity over tfjd's"
    )
    for method in results[0]:
        own, base = (np.array([rows[name] for rows in results]) for name in (method, "tfjd"))
        slower, _, _, perplexity = map(geometric_mean, (own / base).T)
        print_row(method, slower, *(f"{x:.3f}" for x in (*own.mean(axis=0)[1:3], perplexity)))


def unlabelled(data: Path | None) -> None:
    print_header(*HEADER)
    for name in UNLABELLED if data else ():
        compare(name, load_corpus(data, name), 20, 1)


def many_topics(data: Path | None) -> None:
    print_header(*HEADER)
    for k in (50, 200) if data else ():
        compare(
            "20newsgroups", load_corpus(data, "20newsgroups")._replace(labels=None), k, 1, False
        )


if __name__ == "__main__":
    peers = ["tomotopy", "scikit-learn", "gensim", "anchortopics"]
    harness.main(__doc__, peers, labelled, unlabelled, many_topics)
