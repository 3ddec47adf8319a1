"""What two halves of a corpus agree on: how many topics there are, and how reliable each is."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, Sums
from tfjd.applications.admixture.moments import Moments, document_weights, pair_product
from tfjd.arrays import EPSILON, TINY, Array, Flags
from tfjd.numerics.subspace import leading_eigenpairs, random_start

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
HALF_PASSES = 6
# The eigensolver's passes, and the halvings whose median count is taken.
PASSES, N_HALVINGS = 6, 3


class _Halves(NamedTuple):
    """The first half's directions and eigenvalues, and those as the second half measures them."""

    vectors: Array
    own: Array
    held_out: Array
    errors: Array


def count_topics(moments: Moments, most: int) -> int:
    """Count the second moment's directions, found in one half, that hold in the other half too."""
    rng = np.random.default_rng(0)  # The caller's seed has no say.
    return int(np.median([_count_once(moments, most, rng) for _ in range(N_HALVINGS)]))


def _count_once(moments: Moments, most: int, rng: np.random.Generator) -> int:
    keys = rng.random(len(moments.mean))
    for examined in EXAMINED:
        _, _, values, errors = _held_out(moments, keys, min(examined, most), rng)
        is_real = values > SIGNIFICANT * errors
        real, rest = values[is_real], values[~is_real]
        if len(real) <= 1:
            return _before_gap(moments, len(values), rng)
        if len(rest) > 0 and real[-1] > CLEAR_GAP * rest[0]:
            return len(real)
        # The first direction is only the mean.
        strong = 1 + int((real[1:] > STRONG * real[1:4].mean()).sum())
        if strong < 0.75 * len(values) or examined >= most:
            break
    return strong


def _before_gap(moments: Moments, count: int, rng: np.random.Generator) -> int:
    """Half of a few documents prove nothing, but all together may still show a clear gap."""
    scales = moments.scales(-0.5)
    start = random_start(len(scales), count, rng)
    pairs = leading_eigenpairs(lambda b: scales * moments.second(scales * b), start, PASSES)
    values = pairs.values[:count]
    counts = range(len(values) // 2, 1, -1)
    return next((k for k in counts if values[k - 1] > CLEAR_GAP * np.abs(values[k:]).max()), 1)


def reliability(
    moments: Moments, topics: em.Topics, smoothing: float, rng: np.random.Generator
) -> Array:
    """A topic is no better than its confirmation, nor than the precision of its words."""
    kept = _kept_mass(moments.corpus, topics, smoothing, rng)
    return np.minimum(kept, _confirmation(moments, topics.counts, rng) / AMPLE)


def _kept_mass(
    corpus: Corpus, topics: em.Topics, smoothing: float, rng: np.random.Generator
) -> Array:
    """Return one minus each topic's total variation distance from its refit on half the corpus.

    An estimate from half the data differs from the whole's as much as that does from the truth.
    """
    keys = rng.random(corpus.n_words)
    whole = em.word_probabilities(topics.counts, smoothing)
    halves = np.vstack([whole, whole])
    em.restart(corpus, whole, topics.prior)
    for _ in range(HALF_PASSES):
        (counts,) = corpus.advance(_expect_in_halves, keys, halves, topics.prior)
        halves = np.vstack([em.word_probabilities(c, smoothing / 2) for c in np.split(counts, 2)])
    distances = np.abs(halves.reshape(2, *whole.shape) - whole).sum(axis=1, dtype=np.float64) / 2
    # A topic that neither half uses agrees with itself only through the smoothing.
    used = counts.sum(axis=0) / (counts.sum(axis=0) + smoothing * len(whole))
    return np.clip(np.minimum(1 - distances.mean(axis=0), 2 * used), 0, 1)


def _expect_in_halves(
    chunk: csr_array, state: Array | None, keys: Array, probabilities: Array, prior: Array
) -> tuple[Array, Sums]:
    """Give the second half a vocabulary of its own, so that one pass fits both."""
    shifts = np.repeat(~_in_first_half(chunk, keys), np.diff(chunk.indptr)) * np.int32(len(keys))
    shape = chunk.shape[0], 2 * len(keys)
    doubled = csr_array((chunk.data, chunk.indices + shifts, chunk.indptr), shape=shape)
    state, counts = em.expected_counts(doubled, state, probabilities, prior)
    return state, (counts,)


def _confirmation(moments: Moments, topics: Array, rng: np.random.Generator) -> Array:
    """Return how far new documents confirm each topic's departure from the corpus's words.

    Any fit finds departures, even in noise. So each is written in the directions of the second
    moment of one half, and counts as far as the other half has those directions too.
    """
    k, scales = topics.shape[1], moments.scales(-0.5)
    halves = _held_out(moments, rng.random(len(scales)), min(k + 1, len(scales)), rng)
    totals = topics.sum(axis=1, keepdims=True)
    departures = scales * (topics / (topics.sum(axis=0) + TINY) - totals / totals.sum())
    parts = (halves.vectors.T @ departures) ** 2
    parts[np.abs(halves.vectors.T @ (scales[:, 0] * moments.mean)).argmax()] = 0  # The mean's own.
    # A direction that a few odd documents decide says little, one way or the other.
    parts /= 1 + np.square(halves.errors / (2 * np.median(halves.errors) + EPSILON))[:, None]
    shares = (halves.held_out - CONFIRMED * halves.errors).clip(0) / (
        np.abs(halves.own) + halves.errors
    )
    kept = shares.clip(max=1) @ parts / (parts.sum(axis=0) + TINY)
    # Spearman and Brown's step from halves to the whole, whose root is the correlation with truth.
    return np.sqrt(2 * kept / (1 + kept)) * (k > 1)


def _in_first_half(chunk: csr_array, keys: Array) -> Flags:
    """Halve the documents by a hash of their words, so that order and chunking do not matter."""
    return (chunk @ keys) % 1 < 0.5


def _held_out(moments: Moments, keys: Array, count: int, rng: np.random.Generator) -> _Halves:
    scales = moments.scales(-0.5)

    def times(block: Array) -> Array:
        return (
            scales * moments.corpus.sum(_first_half_product, keys, moments.cap, scales * block)[0]
        )

    start = random_start(len(scales), count, rng)
    own, vectors, _ = leading_eigenpairs(times, start, PASSES).first(count)
    bounds = (LARGEST_TERM + 4 * count) * np.abs(own) / (moments.total_weight / 2)
    sums, squares, weight = moments.corpus.sum(
        _second_half_sums, keys, moments.cap, scales * vectors, bounds
    )
    own *= weight / max(moments.total_weight - weight, 1.0)
    order = np.argsort(-sums)
    return _Halves(vectors[:, order], own[order], sums[order], np.sqrt(squares[order]) + TINY)


def _first_half_product(chunk: csr_array, keys: Array, cap: float, block: Array) -> Sums:
    half = chunk[_in_first_half(chunk, keys)]
    repeats = half.T @ document_weights(half, cap, 2)
    return (pair_product(half, cap, block)[0] - repeats[:, None] * block,)


def _second_half_sums(
    chunk: csr_array, keys: Array, cap: float, vectors: Array, bounds: Array
) -> Sums:
    half = chunk[~_in_first_half(chunk, keys)]
    weights = document_weights(half, cap, 0)
    terms = document_weights(half, cap, 2)[:, None] * ((half @ vectors) ** 2 - half @ vectors**2)
    terms = terms.clip(-np.outer(weights, bounds), np.outer(weights, bounds))
    return terms.sum(axis=0), (terms**2).sum(axis=0), weights.sum()
