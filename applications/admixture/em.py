"""Expectation-maximisation for topics, with each token left out of its own document's mixture.

Plain EM lets a token vote for the topic it already has, which freezes short documents. Leaving it
out approximates collapsed Gibbs sampling, as CVB0 does, but with no state for each token.
"""

from math import prod
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import digamma

from tfjd.applications.admixture.corpus import Corpus, Sums
from tfjd.arrays import Array, Indices
from tfjd.numerics.fixed_point import Iterations, Limits, Progress, converge
from tfjd.runtime.blas import prefetch
from tfjd.runtime.compilation import kernel

# A word's pseudo-count in one topic, and its most in all together. Any more starves small topics.
SMOOTHING = 0.1
TOTAL_SMOOTHING = 2.0
# Passes over a new document before its mixture is used.
FIRST_PASSES = 2
# A mixture on its own gets this many at most, and stops once a pass moves this share of it.
INFERENCE_PASSES = 50
SETTLED = 1e-3
# The prior starts low and climbs while the topics hardly move, so this share of a rise counts too.
RISING = 0.2
# A step is extrapolated as if it changed no probability by more than this factor.
FURTHEST = 4.0
# Keeps the prior of a topic that no document uses from reaching zero.
LEAST_PRIOR = 1e-4
# The kernel's topics are padded with empty ones to whole vector registers, which halves its time.
LANES = 8
# It takes this many words through each stage together, so that their latencies overlap.
STAGED = 32
# A large vocabulary does not fit in the cache, so a word's row is fetched this many entries early.
AHEAD = 24


class Topics(NamedTuple):
    """The expected tokens of each word in each topic, (n_words, k), and the mixtures' prior."""

    counts: Array
    prior: Array


def usual_smoothing(n_topics: int) -> float:
    return min(SMOOTHING, TOTAL_SMOOTHING / n_topics)


def _discounted(counts: Array) -> Array:
    """Take about one token from each count, as a token must not vote for its own topic."""
    return counts * (counts / (counts + 1))


def _beyond(last: Array, probabilities: Array) -> Array:
    """Go half as far again, in logarithms, as a rare word's counts settle slowly."""
    further = probabilities * np.sqrt((probabilities / last).clip(1 / FURTHEST, FURTHEST))
    return further / (np.ones(len(further), np.float32) @ further)


def word_probabilities(counts: Array, smoothing: float) -> Array:
    smoothed = np.add(counts, smoothing, dtype=np.float32)
    smoothed *= (1 / (np.ones(len(counts)) @ counts + smoothing * len(counts))).astype(np.float32)
    return smoothed


def refine(
    corpus: Corpus,
    start: Topics,
    smoothing: float,
    learn_prior: bool,
    limits: Limits,
    earlier: Array | None = None,
    allowed: Array | None = None,
    weights: Array | None = None,
) -> tuple[Topics, Progress]:
    """Iterate until a pass moves under the share `tol` of the tokens, on top of `earlier` ones.

    `allowed` multiplies each word's probability in each topic. With `weights`, a token counts by
    that of its word while it is shared out.
    """
    scales = np.float32(1) if weights is None else weights[:, None]

    def passes(counts: Array, prior: Array) -> Iterations[Topics]:
        last = None
        while True:
            probabilities = word_probabilities(_discounted(counts) * scales, smoothing)
            if allowed is not None:
                probabilities *= allowed
            last = probabilities if last is None else _beyond(last, probabilities)
            found, *evidence = corpus.advance(_expect, last, prior, learn_prior, weights)
            found = found / scales
            n_tokens = found.sum()
            if earlier is not None:
                found += earlier
            change = float(np.abs(found - counts).sum() / (2 * n_tokens))
            counts = found
            if learn_prior:
                learned = np.maximum(evidence[0] / evidence[1], LEAST_PRIOR)
                change = max(change, RISING * float(learned.sum() / prior.sum() - 1))
                prior = learned
            yield Topics(counts, prior), change

    return converge(passes(*start), limits)


def weighted(chunk: csr_array, weights: Array | None) -> csr_array:
    """Return the counts, each times its word's weight."""
    if weights is None:
        return chunk
    return csr_array(
        (chunk.data * weights[chunk.indices], chunk.indices, chunk.indptr), chunk.shape
    )


def restart(corpus: Corpus, topics: Topics, smoothing: float, weights: Array | None = None) -> None:
    """Replace whatever state the documents have by their tokens of these topics."""
    counts = topics.counts if weights is None else topics.counts * weights[:, None]
    corpus.advance(_inferred, word_probabilities(counts, smoothing), topics.prior, weights)


def _inferred(
    chunk: csr_array, _: object, probabilities: Array, prior: Array, weights: Array | None
) -> tuple[Array, Sums]:
    return infer(weighted(chunk, weights), probabilities, prior, FIRST_PASSES), ()


def infer(
    chunk: csr_array, probabilities: Array, prior: Array, n_passes: int = INFERENCE_PASSES
) -> Array:
    """Return each document's expected tokens of each topic."""
    lengths = chunk @ np.ones(chunk.shape[1])
    even = np.outer(lengths, np.full(len(prior), 1 / len(prior)))
    return _assign(chunk, even, probabilities, prior, n_passes)


def log_likelihood(chunk: csr_array, probabilities: Array, prior: Array) -> float:
    """Return the sum over tokens of the log probability of each, given its document's others."""
    state = infer(chunk, probabilities, prior)
    predicted = np.empty(chunk.nnz)
    _assign(chunk, state, probabilities, prior, predicted=predicted)
    return float(np.log(predicted) @ chunk.data)


def expected_counts(
    chunk: csr_array, state: Array | None, probabilities: Array, prior: Array
) -> tuple[Array, Array]:
    """Take one E step; return the documents' new state and the words' expected counts."""
    if state is None:
        state = infer(chunk, probabilities, prior, FIRST_PASSES)
    counts = padded_zeros(probabilities.shape)
    return _assign(chunk, state, probabilities, prior, counts=counts), counts[:, : len(prior)]


def _expect(
    chunk: csr_array,
    state: Array | None,
    probabilities: Array,
    prior: Array,
    with_prior: bool,
    weights: Array | None,
) -> tuple[Array, Sums]:
    state, counts = expected_counts(weighted(chunk, weights), state, probabilities, prior)
    return state, (counts, *(_prior_evidence(state, prior) if with_prior else ()))


def _prior_evidence(state: Array, prior: Array) -> Sums:
    """Return the two sums of Minka's fixed point α ← α Σ[ψ(n + α) − ψ(α)] / Σ[ψ(L + α₀) − ψ(α₀)].

    An expected count n is taken as present with probability 1 − e⁻ⁿ, and then as n over that.
    """
    alpha = prior.astype(np.float32)
    present = 1 - np.exp(-state)
    given_present = np.maximum(state / (present + np.float32(1e-6)), 1)
    tables = present * (1 + alpha * np.log((given_present + (alpha - 0.5)) / (alpha + 0.5)))
    lengths = (state @ np.ones(len(prior), np.float32)).astype(np.float64)
    growth = digamma(lengths + prior.sum()) - digamma(prior.sum())
    return (np.ones(len(state), np.float32) @ tables).astype(np.float64), growth.sum()


def _assign(
    chunk: csr_array,
    state: Array,
    probabilities: Array,
    prior: Array,
    n_passes: int = 1,
    counts: Array | None = None,
    predicted: Array | None = None,
) -> Array:
    """Run the kernel on a padded copy of the state, and return the new state."""
    state = padded(state)
    assign_tokens(
        chunk.indptr,
        chunk.indices,
        chunk.data,
        padded(probabilities),
        padded(prior),
        state,
        n_passes,
        np.empty((0, 0), np.float32) if counts is None else counts,
        np.empty(0) if predicted is None else predicted,
        # Loops round differently on arrays that happen to lie close, so the rows share one.
        padded_zeros((2 * STAGED, len(prior))),
        np.empty(STAGED, np.float32),
    )
    return state[:, : len(prior)]


def padded(array: Array) -> Array:
    """Return a copy as `padded_zeros` lays it out."""
    wide = padded_zeros(array.shape)
    wide[..., : array.shape[-1]] = array
    return wide


def padded_zeros(shape: tuple[int, ...]) -> Array:
    """Return single-precision rows that fill whole registers, from the start of a cache line."""
    shape = *shape[:-1], shape[-1] + -shape[-1] % LANES
    space = np.zeros(prod(shape) + 16, np.float32)
    first = -space.ctypes.data % 64 // 4
    return space[first : first + prod(shape)].reshape(shape)


@kernel
def assign_tokens(
    starts: Indices,
    words: Indices,
    repeats: Array,
    probabilities: Array,
    prior: Array,
    state: Array,
    n_passes: int,
    counts: Array,
    predicted: Array,
    space: Array,
    scales: Array,
) -> None:
    """Share each token among the topics, and update each document's topic counts n in `state`.

    With θ = n + α, and h ∝ θ φ_w the token's own part of n, its shares are γ ∝ (θ − h) φ_w. They
    are added to `counts`, and its probability is written to `predicted`, unless those are empty.
    """
    k, zero, one = len(prior), np.float32(0), np.float32(1)
    alpha, theta, found, shares = space[0], space[1], space[2], space[STAGED:]
    for t in range(k):
        alpha[t] = prior[t]
    document = n_done = 0
    while document < len(state):
        for t in range(k):
            theta[t], found[t] = state[document, t] + alpha[t], zero
        for first in range(starts[document], starts[document + 1], STAGED):
            n_staged = min(STAGED, starts[document + 1] - first)
            for i in range(n_staged):
                word, total = np.uint32(words[first + i]), zero
                prefetch(probabilities[words[min(first + i + AHEAD, len(words) - 1)]])
                if len(counts):
                    prefetch(counts[word])
                for t in range(k):
                    total += theta[t] * probabilities[word, t]
                scales[i] = min(repeats[first + i], one) / total
            for i in range(n_staged):
                word, own, total, mass = np.uint32(words[first + i]), scales[i], zero, zero
                for t in range(k):
                    others = theta[t] - own * theta[t] * probabilities[word, t]
                    others = others if others > alpha[t] else alpha[t]
                    shares[i, t] = share = others * probabilities[word, t]
                    total, mass = total + share, mass + others
                scales[i] = repeats[first + i] / total
                if len(predicted):
                    predicted[first + i] = total / mass
            for i in range(n_staged):
                word, scale = np.uint32(words[first + i]), scales[i]
                if len(counts):
                    for t in range(k):
                        found[t] += scale * shares[i, t]
                        counts[word, t] += scale * shares[i, t]
                else:
                    for t in range(k):
                        found[t] += scale * shares[i, t]
        moved = length = zero
        for t in range(k):
            moved, length = moved + abs(found[t] - state[document, t]), length + found[t]
            state[document, t] = found[t]
        n_done += 1
        if n_done == n_passes or moved <= SETTLED * length:
            document, n_done = document + 1, 0
