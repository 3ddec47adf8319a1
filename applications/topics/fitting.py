"""The route from a corpus to its topics: count them, factorize the moments, and refine."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array, vstack

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, MemoryCorpus, Sums
from tfjd.applications.admixture.moments import Moments, moment_topics
from tfjd.applications.topics import one_topic, seeds, vectors
from tfjd.applications.topics.halves import count_topics, reliability
from tfjd.arrays import Array
from tfjd.boundary import limits
from tfjd.boundary.alerts import warn
from tfjd.numerics.fixed_point import NOT_ITERATED, Limits, Progress

# Every topic starts with at least this share of an even split, so that EM can still revive it.
LEAST_SHARE = 0.05
# The concentration of a start, as EM cannot raise one from zero.
LEAST_CONCENTRATION = 0.1
# Documents with fewer words than this, on average, may be better served by one topic each.
SHORT = 25
# They are if the learned concentration is below this: with no gap at the last topic, or with one.
UNMIXED = (2.0, 0.1)
# Real text holds more than its topics, and mixtures spend some on manner rather than on subjects.
# One topic a document undoes that. A few passes then win back the mixtures' perplexity.
LAST_PASSES = Limits(0.0, 3)
# They also bring common words back into every topic, so this much background is taken out again.
LAST_BACKGROUND = 0.25
# The mixtures that only start this may stop at this many times the tolerance.
LOOSER = 2.5


class Census(NamedTuple):
    n_documents: int  # Those that have a word.
    word_counts: Array


def take_census(corpus: Corpus) -> Census:
    n_documents, word_counts = corpus.sum(_census)
    return Census(int(n_documents), word_counts)


class Request(NamedTuple):
    """The checked parameters of a fit; see `TopicModel`. None means that the data decide."""

    n_topics: int | None
    prior: float | None
    smoothing: float | None
    mixed: bool | None
    refine: bool
    limits: Limits
    seeds: Array | None
    rng: np.random.Generator


class Fitted(NamedTuple):
    topics: em.Topics
    smoothing: float
    progress: Progress = NOT_ITERATED
    sizes: Array | None = None  # Each topic's documents, if a document has only one.
    background: float = 0.0
    clusters: vectors.Clusters | None = None


def fit_topics(corpus: Corpus, request: Request, embeddings: Any = None) -> tuple[Fitted, Array]:
    """Also return each topic's reliability."""
    census = take_census(corpus)
    moments, n_topics = _moments(corpus, census, request)
    smoothing = request.smoothing or em.usual_smoothing(n_topics)
    if embeddings is None:
        fitted = _from_words(moments, census, n_topics, smoothing, request)
    else:
        fitted = _from_vectors(corpus, embeddings, n_topics, smoothing, request)
    return fitted, reliability(moments, fitted.topics, smoothing, request.rng)


def _from_words(
    moments: Moments, census: Census, n_topics: int, smoothing: float, request: Request
) -> Fitted:
    corpus = moments.corpus
    topics, has_gap = _from_moments(moments, census, n_topics, request.prior, request.rng)
    allowed = None
    if request.seeds is not None:
        topics, allowed = seeds.steered(corpus, topics, request.seeds)
    if not request.refine:
        return Fitted(topics, smoothing)
    learns = request.prior is None
    # The mixtures are taken to be sparse until EM shows that they are not.
    start = topics._replace(prior=topics.prior / max(topics.prior.sum(), 1)) if learns else topics
    is_last = request.mixed is not False and (has_gap or allowed is not None)
    limits = request.limits
    if not is_last:
        limits = limits._replace(tol=LOOSER * limits.tol)
    topics, progress = em.refine(corpus, start, smoothing, learns, limits, allowed=allowed)
    fitted = Fitted(topics, smoothing, progress)
    is_short = census.word_counts.sum() < SHORT * census.n_documents
    is_unmixed = is_short and learns and topics.prior.sum() < UNMIXED[has_gap] and allowed is None
    is_single = is_unmixed if request.mixed is None else not request.mixed
    if is_last and not is_single:
        return fitted
    background = one_topic.LEAST_BACKGROUND if has_gap else one_topic.BACKGROUND
    single, sizes = one_topic.refine(corpus, topics, smoothing, background)
    if is_single:
        return fitted._replace(topics=single, sizes=sizes, background=background)
    em.restart(corpus, em.word_probabilities(single.counts, smoothing), single.prior)
    counts, prior = em.refine(corpus, single, smoothing, False, LAST_PASSES)[0]
    counts = one_topic.foreground(counts, smoothing, LAST_BACKGROUND)
    return fitted._replace(topics=em.Topics(counts, prior))


def _from_vectors(
    corpus: Corpus, embeddings: Any, n_topics: int, smoothing: float, request: Request
) -> Fitted:
    if not isinstance(corpus, MemoryCorpus):
        raise ValueError("embeddings needs documents that are in memory, as the vectors are.")
    counts = vstack(corpus.chunks, format="csr")
    given = vectors.checked_vectors(embeddings, counts.shape[0])
    shares, clusters = vectors.cluster(counts, given, n_topics, smoothing, request.rng)
    sizes = shares.sum(axis=0)
    words = one_topic.foreground(counts.T @ shares, smoothing, one_topic.BACKGROUND)
    topics = em.Topics(words, LEAST_CONCENTRATION * (sizes + 1) / (sizes + 1).sum())
    return Fitted(
        topics, smoothing, sizes=sizes, background=one_topic.BACKGROUND, clusters=clusters
    )


def _moments(corpus: Corpus, census: Census, request: Request) -> tuple[Moments, int]:
    """Also return the number of topics."""
    n_topics = request.n_topics
    n_seeded = 0 if request.seeds is None else request.seeds.shape[1]
    if n_seeded > (n_topics or n_seeded):
        raise ValueError(f"seed_words has {n_seeded} lists, but n_components is {n_topics}.")
    n_used = int(np.count_nonzero(census.word_counts))
    if (n_topics or 1) > min(census.n_documents, n_used):
        raise ValueError(
            f"The corpus is too small for {n_topics or 'any'} topics: it has {census.n_documents} "
            f"documents with words (n_samples = {census.n_documents}) and {n_used} words in use "
            f"(n_features = {n_used}). Ask for fewer topics, or add documents."
        )
    n_bytes = 100.0 * (n_topics or 1) * (corpus.n_words + 20 * (n_topics or 1))
    limits.check_memory(n_bytes, f"{n_topics} topics of {corpus.n_words:,} words", "Ask for fewer.")
    moments = Moments.of(corpus, census.word_counts.sum() / census.n_documents)
    if n_topics is None:
        most = min(census.n_documents, n_used)
        n_topics = max(count_topics(moments, most), min(n_seeded + 1, most), n_seeded)
        if n_topics == 1:
            warn(
                "The documents are too few, too short or too alike to show more than one topic. "
                "To divide them all the same, pass a number of topics (-k)."
            )
    return moments, n_topics


def _from_moments(
    moments: Moments, census: Census, n_topics: int, prior: float | None, rng: np.random.Generator
) -> tuple[em.Topics, bool]:
    """Also say whether these topics are all that the second moment holds."""
    topics, concentration, has_gap = moment_topics(
        moments, n_topics, prior and prior * n_topics, rng
    )
    n_tokens = census.word_counts.sum()
    frequencies = census.word_counts / n_tokens
    for empty in np.flatnonzero(topics.sum(axis=0) == 0):  # Documents of under three tokens only.
        topics[:, empty] = frequencies * rng.exponential(size=len(topics))
    topics /= topics.sum(axis=0)
    shares = _shares(topics * moments.scales(-0.5), frequencies * moments.scales(-0.5)[:, 0])
    priors = np.full(n_topics, prior) if prior else shares * max(concentration, LEAST_CONCENTRATION)
    return em.Topics(topics * shares * n_tokens, priors), has_gap


def _shares(topics: Array, frequencies: Array) -> Array:
    """Return the mixture of the topics that is nearest to the corpus's word frequencies."""
    triangle = np.linalg.qr(np.c_[topics, frequencies]).R
    shares = nnls(triangle[:, :-1], triangle[:, -1])[0]
    shares = np.maximum(shares, LEAST_SHARE / len(shares))
    return shares / shares.sum()


def _census(chunk: csr_array) -> Sums:
    return np.array(np.count_nonzero(np.diff(chunk.indptr))), chunk.T @ np.ones(chunk.shape[0])
