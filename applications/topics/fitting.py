"""The route from a corpus to its topics: a sample, its moments, EM, and the whole corpus again."""

from typing import Any, NamedTuple

import numpy as np

from tfjd.applications.admixture.corpus import Corpus, MemoryCorpus
from tfjd.applications.topics import one_topic, sampling, stages, vectors
from tfjd.applications.topics.document_moments import DocumentMoments
from tfjd.applications.topics.halves import Halves, count_topics
from tfjd.applications.topics.level import Level
from tfjd.applications.topics.request import Request
from tfjd.applications.topics.sampling import Census
from tfjd.boundary import limits
from tfjd.boundary.alerts import warn
from tfjd.numerics.fixed_point import NOT_ITERATED, Progress

# The numbers of topics that "auto" offers beside its own, as far as each has this many documents.
LEVELS = (2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50, 75, 100, 150)
LEAST_DOCUMENTS = 20
# Its sample is as large as one for this many topics.
SAMPLED_AS = 60
# Counts that average less than this have been scaled.
LEAST_MEAN_COUNT = 0.5
# A model with embeddings has no prior of its own to learn, and gets one of this concentration.
ONE_TOPIC_CONCENTRATION = 0.1


class Fitted(NamedTuple):
    levels: dict[int, Level]  # From broad to fine.
    n_topics: int
    progress: Progress


def fit_topics(corpus: Corpus, request: Request, embeddings: Any = None) -> Fitted:
    census = sampling.take_census(corpus)
    most = _most_topics(corpus, census, request)
    sample = MemoryCorpus(sampling.draw(corpus, census, request.n_topics or SAMPLED_AS))
    moments = DocumentMoments.of(sample, census.word_counts.sum() / census.n_documents)
    n_topics, counts = _numbers_of_topics(moments, most, request)
    if embeddings is None:
        fits = _from_words(moments, n_topics, counts, request)
        if request.refine and sample.counts.nnz < census.n_entries:
            fits[n_topics] = stages.continued(corpus, fits[n_topics], request)
        levels = [fits[count].level(request) for count in counts]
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
) -> dict[int, stages.Fit]:
    """The finest level and the one to show start from the moments; others from the next finer."""
    fits = {n_topics: stages.from_moments(moments, n_topics, request)}
    for count, finer in zip(counts[::-1], [None, *counts[::-1]], strict=False):
        if count == n_topics:
            continue
        if finer is None:
            fits[count] = stages.from_moments(moments, count, request)
        else:
            fits[count] = stages.from_finer(moments.corpus, fits[finer], count, request)
    return fits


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
        prior = ONE_TOPIC_CONCENTRATION * (sizes + 1) / (sizes + 1).sum()
        weights = one_topic.word_weights(words)
        levels.append(
            Level(words.T, prior, smoothing, weights, sizes, one_topic.BACKGROUND, clusters)
        )
    return levels
