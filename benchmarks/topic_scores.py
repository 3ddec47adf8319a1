"""The corpora of the topic benchmark, and the one evaluator that scores every model's topics."""

import gzip
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import normalized_mutual_info_score

from tfjd.arrays import Array

LABELLED = ["20newsgroups", "bbc", "reuters_r8", "dblp_titles"]
UNLABELLED = {"ap": "ap.dat.gz", "kos": "docword.kos.txt.gz"}
MIXTURE_PRIOR = 0.1
MIXTURE_STEPS = 50
# Keeps a word that a model rules out from making its perplexity infinite.
UNIFORM_SHARE = 1e-4


class Corpus(NamedTuple):
    """Nine documents in ten to fit, and the tokens of the rest in two halves."""

    train: csr_array
    shown: csr_array
    hidden: csr_array
    labels: np.ndarray | None


def load_texts(data: Path, name: str, most: int | None = None) -> tuple[list[str], np.ndarray]:
    """Return all the texts and their labels, or a random `most` of them."""
    path = data / "text" / name / "docs.tsv.gz"
    with gzip.open(path, "rt", encoding="utf-8", newline="\n") as file:
        rows = [line.rstrip("\n").split("\t", 1) for line in list(file)[1:]]
    kept = np.sort(np.random.default_rng(0).permutation(len(rows))[:most])
    return [rows[n][1] for n in kept], np.array([rows[n][0] for n in kept])


def load_corpus(data: Path, name: str) -> Corpus:
    if name in UNLABELLED:
        from tfjd.datasets import read_documents

        return split_corpus(read_documents(data / "text" / name / UNLABELLED[name]).counts, None)
    texts, labels = load_texts(data, name)
    vectorizer = CountVectorizer(
        stop_words="english",
        token_pattern=r"\b[a-z]{3,}\b",
        min_df=5,
        max_df=0.5,
        max_features=10_000,
    )
    return split_corpus(csr_array(vectorizer.fit_transform(texts)), labels)


def split_corpus(counts: csr_array, labels: np.ndarray | None) -> Corpus:
    rng = np.random.default_rng(0)
    counts = counts.sorted_indices()
    order = rng.permutation(np.flatnonzero(counts.sum(axis=1) >= 5))
    held_out, kept = np.split(order, [len(order) // 10])
    test = counts[held_out].astype(np.int64)
    shown = test.copy()
    for first, last in zip(test.indptr, test.indptr[1:], strict=False):
        row = test.data[first:last]
        shown.data[first:last] = rng.multivariate_hypergeometric(row, row.sum() // 2)
    kept.sort()
    return Corpus(counts[kept], shown, test - shown, None if labels is None else labels[kept])


def evaluate(topics: Array, corpus: Corpus) -> tuple[float, float, float]:
    """Return NPMI coherence, label NMI (NaN without labels) and held-out perplexity."""
    topics = topics / topics.sum(axis=1, keepdims=True)
    topics = (1 - UNIFORM_SHARE) * topics + UNIFORM_SHARE / topics.shape[1]
    probabilities = _at_entries(corpus.hidden, _mixtures(corpus.shown, topics), topics)
    perplexity = np.exp(-np.log(probabilities) @ corpus.hidden.data / corpus.hidden.sum())
    nmi = np.nan
    if corpus.labels is not None:
        leading = _mixtures(corpus.train, topics).argmax(axis=1)
        nmi = normalized_mutual_info_score(corpus.labels, leading)
    return npmi(topics, corpus.train), float(nmi), float(perplexity)


def _mixtures(counts: csr_array, topics: Array) -> Array:
    mixtures = np.full((counts.shape[0], len(topics)), 1 / len(topics))
    ratios = counts.astype(np.float64)
    for _ in range(MIXTURE_STEPS):
        ratios.data = counts.data / _at_entries(counts, mixtures, topics)
        mixtures = mixtures * (ratios @ topics.T) + MIXTURE_PRIOR
        mixtures /= mixtures.sum(axis=1, keepdims=True)
    return mixtures


def _at_entries(counts: csr_array, mixtures: Array, topics: Array) -> Array:
    """Return `mixtures @ topics` at the stored entries of `counts`."""
    rows = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
    by_word, step = np.ascontiguousarray(topics.T), 4096
    return np.concatenate(
        [
            np.einsum(
                "nk,nk->n", mixtures[rows[i : i + step]], by_word[counts.indices[i : i + step]]
            )
            for i in range(0, counts.nnz, step)
        ]
    )


def npmi(topics: Array, counts: csr_array) -> float:
    present, pairs, scores = (counts > 0).astype(float).tocsc(), np.triu_indices(10, 1), []
    for topic in topics:
        columns = present[:, np.argsort(-topic)[:10]]
        together = (columns.T @ columns).toarray() / counts.shape[0]
        alone = np.outer(together.diagonal(), together.diagonal())[pairs]
        with np.errstate(all="ignore"):
            values = np.log(together[pairs] / alone) / -np.log(together[pairs])
        scores.append(np.where(together[pairs] > 0, values, -1).mean())
    return float(np.mean(scores))
