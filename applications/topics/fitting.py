"""The route from a corpus to its first topics: count them, and factorize the moments."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, Sums
from tfjd.applications.admixture.moments import Moments, moment_topics
from tfjd.applications.topics.halves import count_topics
from tfjd.arrays import Array
from tfjd.boundary import limits

# Every topic starts with at least this share of an even split, so that EM can still revive it.
LEAST_SHARE = 0.05
# The concentration of a start, as EM cannot raise one from zero.
LEAST_CONCENTRATION = 0.1


class Census(NamedTuple):
    n_documents: int  # Those that have a word.
    word_counts: Array


def take_census(corpus: Corpus) -> Census:
    n_documents, word_counts = corpus.sum(_census)
    return Census(int(n_documents), word_counts)


def topics_from_moments(
    corpus: Corpus,
    census: Census,
    n_topics: int | None,
    prior: float | None,
    rng: np.random.Generator,
) -> em.Topics:
    """Return the moment estimate; `n_topics` and the `prior` of each topic are found if None."""
    n_used = int(np.count_nonzero(census.word_counts))
    if (n_topics or 1) > min(census.n_documents, n_used):
        raise ValueError(
            f"The corpus is too small for {n_topics or 'any'} topics: it has {census.n_documents} "
            f"documents with words (n_samples = {census.n_documents}) and {n_used} words in use "
            f"(n_features = {n_used}). Ask for fewer topics, or add documents."
        )
    n_bytes = 100.0 * (n_topics or 1) * (corpus.n_words + 20 * (n_topics or 1))
    limits.check_memory(n_bytes, f"{n_topics} topics of {corpus.n_words:,} words", "Ask for fewer.")
    n_tokens = census.word_counts.sum()
    moments = Moments.of(corpus, n_tokens / census.n_documents)
    n_topics = n_topics or count_topics(moments, min(census.n_documents, n_used), rng)
    topics, concentration = moment_topics(moments, n_topics, prior and prior * n_topics, rng)

    frequencies = census.word_counts / n_tokens
    for empty in np.flatnonzero(topics.sum(axis=0) == 0):  # Documents of under three tokens only.
        topics[:, empty] = frequencies * rng.exponential(size=len(topics))
    topics /= topics.sum(axis=0)
    shares = _shares(topics * moments.scales(-0.5), frequencies * moments.scales(-0.5)[:, 0])
    priors = np.full(n_topics, prior) if prior else shares * max(concentration, LEAST_CONCENTRATION)
    return em.Topics(topics * shares * n_tokens, priors)


def _shares(topics: Array, frequencies: Array) -> Array:
    """Return the mixture of the topics that is nearest to the corpus's word frequencies."""
    triangle = np.linalg.qr(np.c_[topics, frequencies]).R
    shares = nnls(triangle[:, :-1], triangle[:, -1])[0]
    shares = np.maximum(shares, LEAST_SHARE / len(shares))
    return shares / shares.sum()


def _census(chunk: csr_array) -> Sums:
    return np.array(np.count_nonzero(np.diff(chunk.indptr))), chunk.T @ np.ones(chunk.shape[0])
