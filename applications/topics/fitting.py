"""The route from a corpus to its topics: a sample, its moments, EM, and the whole corpus again."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, MemoryCorpus
from tfjd.applications.admixture.moments import moment_topics
from tfjd.applications.topics import one_topic, sampling, seeds, summaries, vectors
from tfjd.applications.topics.document_moments import DocumentMoments
from tfjd.applications.topics.halves import Halves, count_topics
from tfjd.applications.topics.level import Level
from tfjd.applications.topics.sampling import Census
from tfjd.arrays import Array
from tfjd.boundary import limits
from tfjd.boundary.alerts import warn
from tfjd.numerics.fixed_point import NOT_ITERATED, Limits, Progress

# The numbers of topics that "auto" offers beside its own, as far as each has this many documents.
LEVELS = (2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50, 75, 100, 150)
LEAST_DOCUMENTS = 20
# Its sample is as large as one for this many topics.
SAMPLED_AS = 60
# Counts that average less than this have been scaled.
LEAST_MEAN_COUNT = 0.5
# Every topic starts with at least this share of an even split, so that EM can still revive it.
LEAST_SHARE = 0.05
# The concentration of a start, as EM cannot raise one from zero.
LEAST_CONCENTRATION = 0.1
# Documents with fewer words than this, on average, may be better served by one topic each.
SHORT = 25
# They are if the learned concentration is below this: with no gap at the last topic, or with one.
UNMIXED = (2.0, 0.1)
# Real text holds more than its topics, and mixtures spend some on manner rather than on subjects.
# So they only start the fit, and passes with one topic a document follow. Neither settles fully.
FIRST_PASSES = Limits(1e-2, 10)
ONE_TOPIC_PASSES = Limits(5e-3, 12)
# These then win back the mixtures' perplexity.
LAST_PASSES = Limits(0.0, 3)


class Request(NamedTuple):
    """The checked parameters of a fit; see `TopicModel`. None means that the data decide."""

    n_topics: int | None
    rng: np.random.Generator
    limits: Limits = Limits(2e-3, 500)
    prior: float | None = None
    smoothing: float | None = None
    mixed: bool | None = None
    refine: bool = True
    seeds: Array | None = None

    @property
    def n_seeded(self) -> int:
        return 0 if self.seeds is None else self.seeds.shape[1]

    def smoothing_of(self, n_topics: int) -> float:
        return self.smoothing or em.usual_smoothing(n_topics)


class Fitted(NamedTuple):
    levels: dict[int, Level]  # From broad to fine.
    n_topics: int
    progress: Progress


class _Fit(NamedTuple):
    """Topics on their way. They are exact if the documents hold nothing but them, and noise."""

    topics: em.Topics
    is_exact: bool
    is_mixed: bool = True
    progress: Progress = NOT_ITERATED
    sizes: Array | None = None
    allowed: Array | None = None  # As `em.refine` takes it.


def fit_topics(corpus: Corpus, request: Request, embeddings: Any = None) -> Fitted:
    census = sampling.take_census(corpus)
    most = _most_topics(corpus, census, request)
    sample = MemoryCorpus(sampling.draw(corpus, census, request.n_topics or SAMPLED_AS))
    moments = DocumentMoments.of(sample, census.word_counts.sum() / census.n_documents)
    n_topics, counts = _numbers_of_topics(moments, most, request)
    if embeddings is None:
        fits = _from_words(moments, n_topics, counts, request)
        if request.refine and sample.counts.nnz < census.n_entries:
            fits[n_topics] = _continued(corpus, fits[n_topics], request)
        levels = [_level(fits[count], request) for count in counts]
        progress = fits[n_topics].progress
    else:
        levels, progress = _from_vectors(corpus, embeddings, counts, request), NOT_ITERATED
    reliabilities, finished = Halves(moments, request.rng).reliabilities(levels), {}
    for level, reliability in zip(levels, reliabilities, strict=True):
        # Topics that come from the sample stand for the whole corpus.
        scale = census.word_counts.sum() / (level.word_counts.sum(dtype=np.float64) or 1)
        whole = level._replace(word_counts=level.word_counts * scale, reliability=reliability)
        finished[level.n_topics] = whole.by_prevalence(request.n_seeded)
    return Fitted(finished, n_topics, progress)


def _most_topics(corpus: Corpus, census: Census, request: Request) -> int:
    """Return the most that the corpus can have. Refuse a request that it cannot meet."""
    n_topics, n_used = request.n_topics, int(np.count_nonzero(census.word_counts))
    if request.n_seeded > (n_topics or request.n_seeded):
        raise ValueError(
            f"seed_words has {request.n_seeded} lists, but n_components is {n_topics}."
        )
    if (n_topics or 1) > min(census.n_documents, n_used):
        raise ValueError(
            f"The corpus is too small for {n_topics or 'any'} topics: it has {census.n_documents} "
            f"documents with words (n_samples = {census.n_documents}) and {n_used} words in use "
            f"(n_features = {n_used}). Ask for fewer topics, or add documents."
        )
    n_bytes = 100.0 * (n_topics or 1) * (corpus.n_words + 20 * (n_topics or 1))
    limits.check_memory(n_bytes, f"{n_topics} topics of {corpus.n_words:,} words", "Ask for fewer.")
    if (mean := census.word_counts.sum() / census.n_entries) < LEAST_MEAN_COUNT:
        warn(
            f"The counts that are not zero average {mean:.2g}, but each is read as a number of "
            "tokens, so at this scale the topics may be wrong. Pass the counts as they were before "
            "scaling or tf-idf.",
            UserWarning,
        )
    return min(census.n_documents, n_used)


def _numbers_of_topics(
    moments: DocumentMoments, most: int, request: Request
) -> tuple[int, list[int]]:
    """Return the one to show first, and those of all levels."""
    if request.n_topics:
        return request.n_topics, [request.n_topics]
    count, is_clear = count_topics(moments, most)
    count = max(count, min(request.n_seeded + 1, most), request.n_seeded)
    if count == 1:
        warn(
            "The documents are too few, too short or too alike to show more than one topic. "
            "To divide them all the same, pass a number of topics (-k)."
        )
    finest = count if is_clear else min(moments.corpus.counts.shape[0] // LEAST_DOCUMENTS, most)
    return count, sorted({count, *(k for k in LEVELS if request.n_seeded < k <= finest)})


def _from_words(
    moments: DocumentMoments, n_topics: int, counts: list[int], request: Request
) -> dict[int, _Fit]:
    """The finest level and the one to show start from the moments; others from the next finer."""
    fits = {n_topics: _from_moments(moments, n_topics, request)}
    for count, finer in zip(counts[::-1], [None, *counts[::-1]], strict=False):
        if count == n_topics:
            continue
        if finer is None:
            fits[count] = _from_moments(moments, count, request)
        else:
            fits[count] = _from_finer(moments.corpus, fits[finer], count, request)
    return fits


def _from_moments(moments: DocumentMoments, n_topics: int, request: Request) -> _Fit:
    corpus, smoothing = MemoryCorpus(moments.corpus.counts), request.smoothing_of(n_topics)
    fit = _steered(corpus, _Fit(*_moment_start(moments, n_topics, request)), request)
    if not request.refine:
        return fit
    learns = request.prior is None
    # The mixtures are taken to be sparse until EM shows that they are not.
    start = fit.topics._replace(prior=fit.topics.prior / max(learns * fit.topics.prior.sum(), 1))
    own = request.limits if fit.is_exact else _within(FIRST_PASSES, request.limits)
    topics, progress = em.refine(corpus, start, smoothing, learns, own, allowed=fit.allowed)
    is_short = corpus.counts.sum() < SHORT * corpus.counts.shape[0]
    is_unmixed = is_short and learns and topics.prior.sum() < UNMIXED[fit.is_exact]
    is_mixed = (not is_unmixed or request.n_seeded > 0) if request.mixed is None else request.mixed
    if not fit.is_exact and progress.n_iter < request.limits.max_iter:
        progress = progress._replace(change=0.0)  # It was cut short by design.
    fit = fit._replace(topics=topics, is_mixed=is_mixed, progress=progress)
    return fit if fit.is_exact and is_mixed else _towards_subjects(corpus, fit, request)


def _from_finer(corpus: Corpus, finer: _Fit, n_topics: int, request: Request) -> _Fit:
    counts, prior = finer.topics
    tree = summaries.tree(em.word_probabilities(counts, 1e-6).T, counts.sum(axis=0) / counts.sum())
    members = summaries.branches(tree, n_topics)
    prior = np.full(n_topics, request.prior) if request.prior else prior @ members
    merged = finer._replace(topics=em.Topics(counts @ members.astype(counts.dtype), prior))
    fit = _steered(corpus, merged, request)
    return _continued(corpus, fit, request) if request.refine else fit


def _steered(corpus: Corpus, fit: _Fit, request: Request) -> _Fit:
    """Seeded topics are left to plain EM, as exact ones are."""
    if request.seeds is None:
        return fit
    topics, allowed = seeds.steered(corpus, fit.topics, request.seeds)
    return fit._replace(topics=topics, is_exact=True, allowed=allowed)


def _continued(corpus: Corpus, fit: _Fit, request: Request) -> _Fit:
    """Refine topics that come from a sample of these documents, or from a finer level."""
    smoothing = request.smoothing_of(len(fit.topics.prior))
    em.restart(corpus, fit.topics, smoothing)
    if not (fit.is_exact and fit.is_mixed):
        return _towards_subjects(corpus, fit, request)
    topics, progress = em.refine(
        corpus, fit.topics, smoothing, False, request.limits, allowed=fit.allowed
    )
    return fit._replace(topics=topics, progress=progress)


def _towards_subjects(corpus: Corpus, fit: _Fit, request: Request) -> _Fit:
    """Give each document one topic. Then, if documents mix topics, let them do so again."""
    smoothing = request.smoothing_of(len(fit.topics.prior))
    counts, sizes = one_topic.refine(corpus, fit.topics, smoothing, fit.is_exact, ONE_TOPIC_PASSES)
    topics = fit.topics._replace(counts=counts)
    if not fit.is_mixed:
        return fit._replace(topics=topics, sizes=sizes)
    weights = one_topic.word_weights(counts)
    em.restart(corpus, topics, smoothing, weights)
    topics = em.refine(corpus, topics, smoothing, False, LAST_PASSES, weights=weights)[0]
    return fit._replace(topics=topics)


def _within(own: Limits, user: Limits) -> Limits:
    return Limits(max(own.tol, user.tol), min(own.max_iter, user.max_iter))


def _level(fit: _Fit, request: Request) -> Level:
    counts, prior = fit.topics
    is_weighted = request.refine and not fit.is_exact
    background = one_topic.BACKGROUND if is_weighted else one_topic.LEAST_BACKGROUND
    return Level(
        counts.T,
        prior,
        request.smoothing_of(len(prior)),
        one_topic.word_weights(counts) if is_weighted else None,
        fit.sizes,
        0.0 if fit.is_mixed else background,
    )


def _from_vectors(
    corpus: Corpus, embeddings: Any, counts: list[int], request: Request
) -> list[Level]:
    if not isinstance(corpus, MemoryCorpus):
        raise ValueError("embeddings needs documents that are in memory, as the vectors are.")
    given = vectors.checked_vectors(embeddings, corpus.counts.shape[0])
    neighbourhoods, levels = vectors.Neighbourhoods(corpus.counts, given, counts[-1]), []
    for k in counts:
        smoothing = request.smoothing_of(k)
        (words, sizes), clusters = neighbourhoods.topics(k, smoothing, request.rng)
        prior = LEAST_CONCENTRATION * (sizes + 1) / (sizes + 1).sum()
        weights = one_topic.word_weights(words)
        levels.append(
            Level(words.T, prior, smoothing, weights, sizes, one_topic.BACKGROUND, clusters)
        )
    return levels


def _moment_start(
    moments: DocumentMoments, n_topics: int, request: Request
) -> tuple[em.Topics, bool]:
    """Also say whether these topics are all that the second moment holds."""
    prior, rng = request.prior, request.rng
    topics, concentration, has_gap = moment_topics(
        moments, n_topics, prior and prior * n_topics, rng
    )
    word_counts = moments.corpus.counts.sum(axis=0, dtype=np.float64)
    frequencies = word_counts / word_counts.sum()
    for empty in np.flatnonzero(topics.sum(axis=0) == 0):  # Documents of under three tokens only.
        topics[:, empty] = frequencies * rng.exponential(size=len(topics))
    topics /= topics.sum(axis=0)
    shares = _shares(topics * moments.scales(-0.5), frequencies * moments.scales(-0.5)[:, 0])
    priors = np.full(n_topics, prior) if prior else shares * max(concentration, LEAST_CONCENTRATION)
    return em.Topics(topics * shares * word_counts.sum(), priors), has_gap


def _shares(topics: Array, frequencies: Array) -> Array:
    """Return the mixture of the topics that is nearest to the corpus's word frequencies."""
    triangle = np.linalg.qr(np.c_[topics, frequencies]).R
    shares = nnls(triangle[:, :-1], triangle[:, -1])[0]
    shares = np.maximum(shares, LEAST_SHARE / len(shares))
    return shares / shares.sum()
