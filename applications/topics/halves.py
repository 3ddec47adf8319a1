"""What two halves of a corpus agree on: how many topics there are, and how reliable each is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import MemoryCorpus, Sums
from tfjd.applications.admixture.moments import LENGTH_CAP, document_weights
from tfjd.applications.topics.document_moments import DocumentMoments
from tfjd.applications.topics.level import Level
from tfjd.applications.topics.sampling import hashes
from tfjd.arrays import EPSILON, TINY, Array
from tfjd.numerics.fixed_point import Limits
from tfjd.numerics.subspace import random_start

# The numbers of directions to examine, one after the other, until they outnumber the topics.
EXAMINED = (32, 128)
# A direction is real if its held-out eigenvalue is this many standard errors above zero.
SIGNIFICANT = 4.0
# This many are taken off before it confirms a topic.
CONFIRMED = 2.0
# One odd document may count for this many usual ones, and more where the topics are many.
LARGEST_TERM = 20.0
# A confirmation is itself noisy, so this much of one leaves no doubt.
AMPLE = 0.8
# The last topic is clear if its eigenvalue is this many times the next.
CLEAR_GAP = 3.0
# In real text directions fade slowly. Count those with this share of the strongest few.
STRONG = 0.3
# Enough for each half to move away from the shared start.
HALF_PASSES = Limits(0.0, 3)
# The eigensolver's passes, and the halvings whose median count is taken.
PASSES, N_HALVINGS = 6, 3


class Count(NamedTuple):
    n_topics: int
    is_clear: bool  # Whether no finer topics are to be had.


class _HeldOut(NamedTuple):
    """The first half's directions and eigenvalues, and those as the second half measures them."""

    vectors: Array
    own: Array
    values: Array
    errors: Array


def count_topics(moments: DocumentMoments, most: int) -> Count:
    """Count the second moment's directions, found in one half, that hold in the other half too."""
    rng = np.random.default_rng(0)  # The caller's seed has no say.
    counts = sorted(_count_once(Halves(moments, rng), most) for _ in range(N_HALVINGS))
    return counts[N_HALVINGS // 2]


def _count_once(halves: "Halves", most: int) -> Count:
    for examined in EXAMINED:
        held_out = halves.held_out(min(examined, most))
        order = np.argsort(-held_out.values)
        values, errors = held_out.values[order], held_out.errors[order]
        is_real = values > SIGNIFICANT * errors
        real, rest = values[is_real], values[~is_real]
        if len(real) <= 1:
            return Count(_before_gap(halves.moments, len(values), halves.rng), True)
        if len(rest) > 0 and real[-1] > CLEAR_GAP * rest[0]:
            return Count(len(real), True)
        # The first direction is only the mean.
        strong = 1 + int((real[1:] > STRONG * real[1:4].mean()).sum())
        if strong < 0.75 * len(values) or examined >= most:
            break
    return Count(strong, False)


def _before_gap(moments: DocumentMoments, count: int, rng: np.random.Generator) -> int:
    """Half of a few documents prove nothing, but all together may still show a clear gap."""
    start = random_start(len(moments.mean), count, rng)
    values = moments.eigenpairs(start, PASSES, moments.scales(-0.5)).values[:count]
    counts = range(len(values) // 2, 1, -1)
    return next((k for k in counts if values[k - 1] > CLEAR_GAP * np.abs(values[k:]).max()), 1)


class Halves:
    """The documents, halved by a hash of their words, so that copies stay together."""

    def __init__(self, moments: DocumentMoments, rng: np.random.Generator) -> None:
        self.moments, self.rng = moments, rng
        counts = moments.corpus.counts
        is_first = hashes(counts, rng.random(counts.shape[1])) < 0.5
        self.first, self.second = MemoryCorpus(counts[is_first]), MemoryCorpus(counts[~is_first])

    def held_out(self, count: int) -> _HeldOut:
        cap, scales = self.moments.cap, self.moments.scales(-0.5)
        first = DocumentMoments.of(self.first, cap / LENGTH_CAP)
        start = random_start(len(scales), count, self.rng)
        own, vectors, _ = first.eigenpairs(start, PASSES, scales).first(count)
        bounds = (LARGEST_TERM + 4 * count) * np.abs(own)
        directions = (scales * vectors).astype(np.float32)
        sums, squares, weight = self.second.sum(_terms, cap, directions, bounds)
        return _HeldOut(vectors, own * weight, sums, np.sqrt(squares) + TINY)

    def reliabilities(self, levels: Sequence[Level]) -> list[Array]:
        """A topic is no better than its confirmation, nor than the precision of its words."""
        count = max(level.n_topics for level in levels) + 1
        held_out = self.held_out(min(count, len(self.moments.mean)))
        return [
            np.minimum(
                self._kept_mass(level), self._confirmation(held_out, level.word_counts.T) / AMPLE
            )
            for level in levels
        ]

    def _kept_mass(self, level: Level) -> Array:
        """Return one minus each topic's total variation distance from the truth, as refits show it.

        An estimate from a share s of the data differs from the whole's √((1 − s) / s) times as much
        as that does from the truth. For a half, that is just as much.
        """
        topics, smoothing = level.word_counts.T, level.topic_word_prior
        whole = em.word_probabilities(topics, smoothing)
        share = min(float(self.moments.corpus.counts.sum() / topics.sum()), 1) / 2
        start = em.Topics(topics * share, level.doc_topic_prior)
        distances, sizes = np.zeros(whole.shape[1]), np.zeros(whole.shape[1])
        for half in (self.first, self.second):
            if half.counts.nnz:
                fresh = MemoryCorpus(half.counts)
                counts = em.refine(fresh, start, share * smoothing, False, HALF_PASSES)[0].counts
                refit = em.word_probabilities(counts, share * smoothing)
                distances += np.ones(len(whole), np.float32) @ np.abs(refit - whole) / 4
                sizes += np.ones(len(whole), np.float32) @ counts
            else:
                distances += 1 / 4
        # A topic that neither half uses agrees with itself only through the smoothing.
        used = sizes / (sizes + 2 * share * smoothing * len(whole))
        return np.clip(np.minimum(1 - distances * np.sqrt(share / (1 - share)), 2 * used), 0, 1)

    def _confirmation(self, held_out: _HeldOut, topics: Array) -> Array:
        """Return how far new documents confirm each topic's departure from the corpus's words.

        Any fit finds departures, even in noise. So each is written in the directions of the second
        moment of one half, and counts as far as the other half has those directions too.
        """
        k, scales = topics.shape[1], self.moments.scales(-0.5)
        vectors, own, values, errors = (part[..., : k + 1] for part in held_out)
        topics = topics.astype(np.float64)
        totals = topics.sum(axis=1, keepdims=True)
        departures = scales * (topics / (topics.sum(axis=0) + TINY) - totals / totals.sum())
        parts = (vectors.T @ departures) ** 2
        along_mean = np.abs(vectors.T @ (scales[:, 0] * self.moments.mean)).argmax()
        parts[along_mean] = 0
        # A direction that a few odd documents decide says little, one way or the other.
        parts /= 1 + np.square(errors / (2 * np.median(errors) + EPSILON))[:, None]
        shares = (values - CONFIRMED * errors).clip(0) / (np.abs(own) + errors)
        kept = shares.clip(max=1) @ parts / (parts.sum(axis=0) + TINY)
        # Spearman and Brown's step from halves to the whole. Its root is the likeness to truth.
        return np.sqrt(2 * kept / (1 + kept)) * (k > 1)


def _terms(chunk: csr_array, cap: float, vectors: Array, bounds: Array) -> Sums:
    """Sum each document's part of the second moment along each vector, and its square."""
    weights = document_weights(chunk, cap, 0)
    terms = document_weights(chunk, cap, 2)[:, None] * ((chunk @ vectors) ** 2 - chunk @ vectors**2)
    terms = terms.clip(-np.outer(weights, bounds), np.outer(weights, bounds))
    return terms.sum(axis=0), (terms**2).sum(axis=0), weights.sum()
