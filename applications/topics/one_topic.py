"""Documents that each have one topic, among words of the whole corpus: a mixture of unigrams.

In the fit each document is left out of the topics that it is compared with. Otherwise its own rare
words would hold it where it is. And each word counts by how well it tells the topics apart.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, Sums
from tfjd.arrays import Array, Indices
from tfjd.numerics.fixed_point import Iterations, Limits, converge
from tfjd.runtime.blas import prefetch
from tfjd.runtime.compilation import kernel

# This share of a document's tokens comes from the corpus's own word frequencies: in real text, and
# where the topics are all that there is.
BACKGROUND = 0.1
LEAST_BACKGROUND = 1e-3
# A word is taken to have this many more tokens, spread as all are, so that a rare one says little.
PSEUDO_TOKENS = 10.0
# No word weighs less than one that has this divergence, in nats.
LEAST_DIVERGENCE = 1e-4
# A document's words are not independent. Past this many, their evidence grows as the square root.
INDEPENDENT = 10.0
# A topic whose log probability is this far below the best gets no share of a document.
NEGLIGIBLE = 4.0
# Arrays with a number for each entry and topic are built for this many documents at a time.
BLOCK = 2000


class Unigrams(NamedTuple):
    """Each topic's tokens of each word, (n_words, k), and its number of documents."""

    counts: Array
    sizes: Array


class Scoring(NamedTuple):
    """A token of word w adds `weights[w] · log(1 + (counts[w] + smoothing) / totals / floors[w])`.

    That is its log probability in each topic, less a term that all topics share. `table` holds it.
    """

    table: Array
    counts: Array
    totals: Array
    floors: Array
    weights: Array
    smoothing: float

    @classmethod
    def of(
        cls, counts: Array, smoothing: float, background: float, weights: Array | None
    ) -> "Scoring":
        counts = np.ascontiguousarray(counts, np.float32)
        weights = np.ones(len(counts), np.float32) if weights is None else weights
        totals = np.ones(len(counts), np.float32) @ counts + np.float32(smoothing * len(counts))
        odds = background / (1 - background)
        floors = (odds * _frequencies(counts + np.float32(smoothing))).astype(np.float32)
        table = np.log(1 + (counts + np.float32(smoothing)) * np.outer(1 / floors, 1 / totals))
        return cls(em.padded(table * weights[:, None]), counts, totals, floors, weights, smoothing)

    def left_out(self, chunk: csr_array, shares: Array) -> Array:
        """Return each document's score in each topic, less its own `shares` of their tokens."""
        scores = np.zeros((chunk.shape[0], self.table.shape[1]), np.float32)
        arrays = self.table, self.counts, self.totals, self.floors, self.weights
        rows = chunk.indptr, chunk.indices, chunk.data
        add_scores(scores, *rows, shares, *arrays, np.float32(self.smoothing))
        return scores[:, : len(self.totals)]


def word_weights(counts: Array) -> Array:
    """Return how well each word tells the topics apart. The mean over all tokens is one."""
    weights = np.sqrt(np.maximum(divergences(counts, PSEUDO_TOKENS), LEAST_DIVERGENCE))
    return weights / np.float32(weights @ _frequencies(counts + np.float32(1e-9)))


def divergences(counts: Array, pseudo_tokens: float) -> Array:
    """Return the Kullback-Leibler divergence of each word's spread over topics from all words'."""
    counts = counts.astype(np.float32, copy=False)
    totals = counts @ np.ones(counts.shape[1], np.float32)
    shares = np.ones(len(counts), np.float32) @ counts + np.float32(1e-6)
    shares /= shares.sum()
    ratios = (counts / shares + pseudo_tokens) / (totals + pseudo_tokens)[:, None]
    return (ratios * np.log(ratios)) @ shares


def refine(
    corpus: Corpus, start: em.Topics, smoothing: float, is_exact: bool, limits: Limits
) -> Unigrams:
    """Go on from mixed documents. If the model `is_exact`, all words weigh the same."""
    background = LEAST_BACKGROUND if is_exact else BACKGROUND

    def passes(counts: Array, sizes: Array) -> Iterations[Unigrams]:
        while True:
            weights = None if is_exact else word_weights(counts)
            scoring = Scoring.of(counts, smoothing, background, weights)
            counts, sizes = corpus.advance(_expect, scoring, sizes)
            moved = np.abs(counts - scoring.counts).sum()
            yield Unigrams(counts, sizes), float(moved / (2 * counts.sum()))

    probabilities = em.word_probabilities(start.counts, smoothing)
    first = corpus.advance(_first_shares, probabilities, start.prior)
    return converge(passes(*first), limits)[0]


def log_probabilities(counts: Array, smoothing: float, background: float) -> Array:
    """Return those of each word in a document of each topic."""
    own = (1 - background) * em.word_probabilities(counts, smoothing)
    return np.log(own + background * _frequencies(counts + smoothing)[:, None])


def log_likelihood(chunk: csr_array, logs: Array, shares: Array) -> float:
    """As `em.log_likelihood`: each token is predicted from the rest of its document."""
    total = 0.0
    for block in (chunk[first : first + BLOCK] for first in range(0, chunk.shape[0], BLOCK)):
        scores = block @ logs + np.log(shares)
        own = logs[block.indices]
        rest = (
            scores.repeat(np.diff(block.indptr), axis=0) - np.minimum(block.data, 1)[:, None] * own
        )
        total += float(np.log((softmax(rest, axis=1) * np.exp(own)).sum(axis=1)) @ block.data)
    return total


def shared_out(chunk: csr_array, scores: Array) -> tuple[Array, Unigrams]:
    """Return the documents' shares of the topics, given their logarithms, and the topics' sums."""
    shares = np.array(scores, np.float32, order="C")
    sums = Unigrams(
        np.zeros((chunk.shape[1], shares.shape[1]), np.float32), np.zeros(shares.shape[1])
    )
    add_shares(*sums, chunk.indptr, chunk.indices, chunk.data, shares, np.float32(NEGLIGIBLE))
    return shares, sums


def _frequencies(counts: Array) -> Array:
    totals = counts @ np.ones(counts.shape[1], counts.dtype)
    return np.maximum(totals / totals.sum(), 1e-20)


def _first_shares(
    chunk: csr_array, state: Array | None, probabilities: Array, prior: Array
) -> tuple[Array, Sums]:
    if state is None:
        state = em.infer(chunk, probabilities, prior, em.FIRST_PASSES)
    return shared_out(chunk, np.log(state + prior.astype(np.float32)))


def _expect(
    chunk: csr_array, shares: Array | None, scoring: Scoring, sizes: Array
) -> tuple[Array, Sums]:
    if shares is None:  # A cluster has lost them.
        shares = np.zeros((chunk.shape[0], len(sizes)), np.float32)
    lengths = chunk @ np.ones(chunk.shape[1], np.float32)
    trust = np.sqrt(INDEPENDENT / np.maximum(lengths, INDEPENDENT))
    scores = trust[:, None] * scoring.left_out(chunk, shares) + np.log(sizes + 1, dtype=np.float32)
    return shared_out(chunk, scores)


@kernel
def add_scores(
    scores: Array,
    starts: Indices,
    words: Indices,
    repeats: Array,
    shares: Array,
    table: Array,
    counts: Array,
    totals: Array,
    floors: Array,
    weights: Array,
    smoothing: np.float32,
) -> None:
    """Sum the table's rows. Then work out anew the few topics that the document is part of."""
    zero, one = np.float32(0), np.float32(1)
    for document in range(len(scores)):
        length = zero
        for entry in range(starts[document], starts[document + 1]):
            word, count = np.uint32(words[entry]), repeats[entry]
            length += count
            prefetch(table[words[min(entry + em.AHEAD, len(words) - 1)]])
            for t in range(table.shape[1]):
                scores[document, t] += count * table[word, t]
        for t in range(len(totals)):
            share = shares[document, t]
            if share > 0:
                score, total = zero, max(totals[t] - share * length, smoothing)
                for entry in range(starts[document], starts[document + 1]):
                    word, count = np.uint32(words[entry]), repeats[entry]
                    rest = max(counts[word, t] - share * count, zero) + smoothing
                    score += count * weights[word] * np.log(one + rest / (total * floors[word]))
                scores[document, t] = score


@kernel
def add_shares(
    counts: Array,
    sizes: Array,
    starts: Indices,
    words: Indices,
    repeats: Array,
    shares: Array,
    negligible: np.float32,
) -> None:
    """Turn `shares` from scores into probabilities, and add each document to its topics."""
    zero = np.float32(0)
    for document in range(len(shares)):
        best, total = shares[document, 0], zero
        for t in range(len(sizes)):
            best = max(best, shares[document, t])
        for t in range(len(sizes)):
            below = shares[document, t] - best
            shares[document, t] = np.exp(below) if below > -negligible else zero
            total += shares[document, t]
        for t in range(len(sizes)):
            if shares[document, t] > 0:
                shares[document, t] = share = shares[document, t] / total
                sizes[t] += share * (starts[document] < starts[document + 1])
                for entry in range(starts[document], starts[document + 1]):
                    counts[np.uint32(words[entry]), t] += share * repeats[entry]
