"""Expectation-maximisation for topics, with each token left out of its own document's mixture.

Plain EM lets a token vote for the topic it already has, which freezes short documents. Leaving it
out approximates collapsed Gibbs sampling, as CVB0 does, but with no state for each token.
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import digamma

from tfjd.applications.admixture.corpus import Corpus, Sums
from tfjd.arrays import Array, Indices
from tfjd.numerics.fixed_point import Iterations, Limits, Progress, converge
from tfjd.runtime.compilation import kernel

# A word's pseudo-count in one topic, and its most in all together. Any more starves small topics.
SMOOTHING = 0.1
TOTAL_SMOOTHING = 2.0
# Passes over a new document before its mixture is used.
FIRST_PASSES = 3
# A mixture on its own gets this many at most, and stops once a pass moves this share of it.
INFERENCE_PASSES = 50
SETTLED = 1e-3
# The prior's update costs as much as a pass, so it comes only this often.
PRIOR_EVERY = 5
# The prior starts low and climbs while the topics hardly move, so this share of a rise counts too.
RISING = 0.1
# Keeps the prior of a topic that no document uses from reaching zero.
LEAST_PRIOR = 1e-4
# The kernel's topics are padded with empty ones to whole vector registers, which halves its time.
LANES = 8
# It takes this many words through each stage together, so that their latencies overlap.
STAGED = 32


class Topics(NamedTuple):
    """The expected tokens of each word in each topic, (n_words, k), and the mixtures' prior."""

    counts: Array
    prior: Array


def usual_smoothing(n_topics: int) -> float:
    return min(SMOOTHING, TOTAL_SMOOTHING / n_topics)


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
) -> tuple[Topics, Progress]:
    """Iterate until a pass moves under the share `tol` of the tokens, on top of `earlier` ones.

    `allowed` multiplies each word's probability in each topic.
    """

    def passes(counts: Array, prior: Array) -> Iterations[Topics]:
        for with_prior in cycle([False] * (PRIOR_EVERY - 1) + [learn_prior]):
            probabilities = word_probabilities(counts, smoothing)
            if allowed is not None:
                probabilities *= allowed
            found, *evidence = corpus.advance(_expect, probabilities, prior, with_prior)
            n_tokens = found.sum()
            if earlier is not None:
                found += earlier
            change = float(np.abs(found - counts).sum() / (2 * n_tokens))
            counts = found
            if with_prior:
                learned = np.maximum(evidence[0] / evidence[1], LEAST_PRIOR)
                change = max(change, RISING * float(learned.sum() / prior.sum() - 1))
                prior = learned
            elif learn_prior:  # Only a pass that updates the prior can tell that it has settled.
                change = max(change, limits.tol)
            yield Topics(counts, prior), change

    return converge(passes(*start), limits)


def restart(corpus: Corpus, probabilities: Array, prior: Array) -> None:
    """Replace whatever state the documents have by their tokens of these topics."""
    corpus.advance(_inferred, probabilities, prior)


def _inferred(
    chunk: csr_array, _: object, probabilities: Array, prior: Array
) -> tuple[Array, Sums]:
    return infer(chunk, probabilities, prior, FIRST_PASSES), ()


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
    # Sums in double precision hardly depend on how the documents are cut into chunks.
    counts = np.zeros((len(probabilities), len(prior) + -len(prior) % LANES))
    return _assign(chunk, state, probabilities, prior, counts=counts), counts[:, : len(prior)]


def _expect(
    chunk: csr_array, state: Array | None, probabilities: Array, prior: Array, with_prior: bool
) -> tuple[Array, Sums]:
    state, counts = expected_counts(chunk, state, probabilities, prior)
    return state, (counts, *(_prior_evidence(state, prior) if with_prior else ()))


def _prior_evidence(state: Array, prior: Array) -> Sums:
    """Return the two sums of Minka's fixed point α ← α Σ[ψ(n + α) − ψ(α)] / Σ[ψ(L + α₀) − ψ(α₀)].

    An expected count n is taken as present with probability 1 − e⁻ⁿ, and then as n over that.
    """
    alpha = prior.astype(np.float32)
    present = 1e-20 - np.expm1(-state)
    tables = present * (
        1 + alpha * np.log((np.maximum(state / present, 1) + alpha - 0.5) / (alpha + 0.5))
    )
    lengths = state @ np.ones(len(prior))
    growth = digamma(lengths + prior.sum()) - digamma(prior.sum())
    return tables.sum(axis=0, dtype=np.float64), growth.sum()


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
    state = _padded(state)
    assign_tokens(
        chunk.indptr,
        chunk.indices,
        chunk.data,
        _padded(probabilities),
        _padded(prior),
        state,
        n_passes,
        np.empty((0, 0)) if counts is None else counts,
        np.empty(0) if predicted is None else predicted,
        # Loops round differently on arrays that happen to lie close, so the rows share one.
        np.empty((2 * STAGED, state.shape[1]), np.float32),
        np.empty(STAGED, np.float32),
    )
    return state[:, : len(prior)]


def _padded(array: Array) -> Array:
    *others, k = array.shape
    padded = np.zeros((*others, k + -k % LANES), np.float32)
    padded[..., :k] = array
    return padded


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
