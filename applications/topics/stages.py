"""The stages that take one number of topics from its start to its end."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, MemoryCorpus
from tfjd.applications.admixture.moments import moment_topics
from tfjd.applications.topics import one_topic, seeds, summaries
from tfjd.applications.topics.document_moments import DocumentMoments
from tfjd.applications.topics.level import Level
from tfjd.applications.topics.request import Request
from tfjd.arrays import Array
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
# So they only start the fit, and passes with one topic a document follow. Neither settles fully.
FIRST_PASSES = Limits(2e-2, 7)
ONE_TOPIC_PASSES = Limits(5e-3, 12)
# These then win back the mixtures' perplexity.
LAST_PASSES = Limits(0.0, 2)


class Fit(NamedTuple):
    """Topics on their way. They are exact if the documents hold nothing but them, and noise."""

    topics: em.Topics
    is_exact: bool
    is_mixed: bool = True
    progress: Progress = NOT_ITERATED
    sizes: Array | None = None  # Each topic's documents, if a document has only one.
    allowed: Array | None = None  # As `em.refine` takes it.

    def level(self, request: Request) -> Level:
        counts, prior = self.topics
        is_weighted = request.refine and not self.is_exact
        background = one_topic.BACKGROUND if is_weighted else one_topic.LEAST_BACKGROUND
        weights = one_topic.word_weights(counts) if is_weighted else None
        smoothing = request.smoothing_of(len(prior))
        return Level(counts.T, prior, smoothing, weights, self.sizes, background)


def from_moments(moments: DocumentMoments, n_topics: int, request: Request) -> Fit:
    """Fit the documents that the moments are of."""
    corpus = MemoryCorpus(moments.corpus.counts)  # With no states from another level.
    fit = _steered(corpus, _moment_start(moments, n_topics, request), request)
    if not request.refine:
        return fit
    if request.prior is None:  # The mixtures are taken to be sparse until EM shows otherwise.
        counts, prior = fit.topics
        fit = fit._replace(topics=em.Topics(counts, prior / max(prior.sum(), 1)))
    fit = _mixed(corpus, fit, request, learns_prior=request.prior is None)
    fit = fit._replace(is_mixed=_is_mixed(corpus, fit, request))
    return fit if fit.is_exact and fit.is_mixed else _towards_subjects(corpus, fit, request)


def from_finer(corpus: Corpus, finer: Fit, n_topics: int, request: Request) -> Fit:
    """Join the topics that are most alike, and refine those."""
    counts, prior = finer.topics
    tree = summaries.tree(em.word_probabilities(counts, 1e-6).T, counts.sum(axis=0) / counts.sum())
    members = summaries.branches(tree, n_topics)
    prior = np.full(n_topics, request.prior) if request.prior else prior @ members
    merged = finer._replace(topics=em.Topics(counts @ members.astype(counts.dtype), prior))
    fit = _steered(corpus, merged, request)
    return continued(corpus, fit, request) if request.refine else fit


def continued(corpus: Corpus, fit: Fit, request: Request) -> Fit:
    """Refine topics that come from a sample of these documents, or from a finer level."""
    em.restart(corpus, fit.topics, request.smoothing_of(len(fit.topics.prior)))
    if fit.is_exact and fit.is_mixed:
        return _mixed(corpus, fit, request, learns_prior=False)
    return _towards_subjects(corpus, fit, request)


def _mixed(corpus: Corpus, fit: Fit, request: Request, learns_prior: bool) -> Fit:
    """Run EM: for exact topics until they settle, and for others only as a start."""
    smoothing, limits = request.smoothing_of(len(fit.topics.prior)), request.limits
    own = limits
    if not fit.is_exact:
        own = Limits(max(FIRST_PASSES.tol, limits.tol), min(FIRST_PASSES.max_iter, limits.max_iter))
    topics, progress = em.refine(
        corpus, fit.topics, smoothing, learns_prior, own, allowed=fit.allowed
    )
    if progress.n_iter < limits.max_iter:  # Only the caller's own limit is worth a warning.
        progress = progress._replace(change=0.0)
    return fit._replace(topics=topics, progress=progress)


def _is_mixed(corpus: MemoryCorpus, fit: Fit, request: Request) -> bool:
    if request.mixed is not None:
        return request.mixed
    is_short = corpus.counts.sum() < SHORT * corpus.counts.shape[0]
    is_free = request.prior is None and request.seeds is None
    return not (is_short and is_free and fit.topics.prior.sum() < UNMIXED[fit.is_exact])


def _towards_subjects(corpus: Corpus, fit: Fit, request: Request) -> Fit:
    """Give each document one topic. Then, if documents mix topics, let them do so again."""
    smoothing = request.smoothing_of(len(fit.topics.prior))
    counts, sizes = one_topic.refine(corpus, fit.topics, smoothing, fit.is_exact, ONE_TOPIC_PASSES)
    topics = fit.topics._replace(counts=counts)
    if not fit.is_mixed:
        return fit._replace(topics=topics, sizes=sizes)
    weights = one_topic.word_weights(counts)
    em.restart(corpus, topics, smoothing, weights)
    topics, _ = em.refine(corpus, topics, smoothing, False, LAST_PASSES, weights=weights)
    return fit._replace(topics=topics)


def _steered(corpus: Corpus, fit: Fit, request: Request) -> Fit:
    """Seeded topics are left to plain EM, as exact ones are."""
    if request.seeds is None:
        return fit
    topics, allowed = seeds.steered(corpus, fit.topics, request.seeds)
    return fit._replace(topics=topics, is_exact=True, allowed=allowed)


def _moment_start(moments: DocumentMoments, n_topics: int, request: Request) -> Fit:
    """The topics are exact if they are all that the second moment holds."""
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
    return Fit(em.Topics(topics * shares * word_counts.sum(), priors), has_gap)


def _shares(topics: Array, frequencies: Array) -> Array:
    """Return the mixture of the topics that is nearest to the corpus's word frequencies."""
    triangle = np.linalg.qr(np.c_[topics, frequencies]).R
    shares = nnls(triangle[:, :-1], triangle[:, -1])[0]
    shares = np.maximum(shares, LEAST_SHARE / len(shares))
    return shares / shares.sum()
