"""Documents that each have one topic, among words of the whole corpus: a mixture of unigrams.

In the fit each document is left out of the topics that it is compared with. Otherwise its own rare
words would hold it where it is.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, Sums
from tfjd.arrays import TINY, Array, Indices
from tfjd.numerics.fixed_point import Iterations, Limits, converge
from tfjd.runtime.compilation import kernel

# This share of a document's tokens comes from the corpus's own word frequencies: in real text, and
# where the topics are all that there is.
BACKGROUND = 0.3
LEAST_BACKGROUND = 1e-3
# Stop once a pass moves this share of the tokens. Real text never settles fully.
LIMITS = Limits(3e-3, 12)
# Arrays with a number for each entry and topic are built for this many documents at a time.
BLOCK = 2000


def refine(
    corpus: Corpus, start: em.Topics, smoothing: float, background: float
) -> tuple[em.Topics, Array]:
    """From a fit of mixed documents, return the topics less the background, and their sizes."""

    def passes(counts: Array, sizes: Array) -> Iterations[Sums]:
        while True:
            before = counts.astype(np.float32)
            counts, sizes = corpus.advance(_expect, before, sizes, smoothing, background)
            yield (counts, sizes), np.abs(counts - before).sum() / (2 * counts.sum())

    probabilities = em.word_probabilities(start.counts, smoothing)
    first = corpus.advance(_first_shares, probabilities, start.prior)
    (counts, sizes), _ = converge(passes(*first), LIMITS)
    return em.Topics(foreground(counts, smoothing, background), start.prior), sizes


def foreground(counts: Array, smoothing: float, background: float) -> Array:
    """Return each topic's tokens, shared out as its words are once the background has its part."""
    own = (1 - background) * em.word_probabilities(counts, smoothing)
    kept = counts * own / (own + background * _frequencies(counts)[:, None])
    return kept * (counts.sum(axis=0) / (kept.sum(axis=0) + TINY))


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


def left_out_scores(
    chunk: csr_array, shares: Array, counts: Array, smoothing: float, background: float
) -> Array:
    """Return each document's log likelihood in each topic, less its own `shares` of those."""
    totals = counts.sum(axis=0, dtype=np.float64) + smoothing * len(counts)
    rests = np.maximum(totals - shares * chunk.sum(axis=1)[:, None], smoothing)
    scales = ((1 - background) / rests).astype(np.float32)
    scores = np.zeros(shares.shape)
    floors = (background * _frequencies(counts)).astype(np.float32)
    arrays = counts.astype(np.float32, copy=False), floors, shares.astype(np.float32), scales
    space = np.empty(shares.shape[1])
    add_scores(scores, chunk.indptr, chunk.indices, chunk.data, *arrays, smoothing, space)
    return scores


def _frequencies(counts: Array) -> Array:
    totals = counts @ np.ones(counts.shape[1])
    return np.maximum(totals / totals.sum(), 1e-20)


def _first_shares(
    chunk: csr_array, state: Array | None, probabilities: Array, prior: Array
) -> tuple[Array, Sums]:
    mixtures = (em.infer(chunk, probabilities, prior) if state is None else state) + prior
    return _with_sums(chunk, mixtures / mixtures.sum(axis=1, keepdims=True))


def _expect(
    chunk: csr_array,
    shares: Array | None,
    counts: Array,
    sizes: Array,
    smoothing: float,
    background: float,
) -> tuple[Array, Sums]:
    old = np.zeros((chunk.shape[0], len(sizes))) if shares is None else shares
    scores = left_out_scores(chunk, old, counts, smoothing, background)
    return _with_sums(chunk, softmax(scores + np.log(sizes + 1), axis=1))


def _with_sums(chunk: csr_array, shares: Array) -> tuple[Array, Sums]:
    return shares.astype(np.float32), (chunk.T @ shares, (np.diff(chunk.indptr) > 0) @ shares)


@kernel
def add_scores(
    scores: Array,
    starts: Indices,
    words: Indices,
    repeats: Array,
    counts: Array,
    floors: Array,
    shares: Array,
    scales: Array,
    smoothing: float,
    products: Array,
) -> None:
    """Add Σ_w c log(scale · (N_w − c · share + smoothing) + floor_w), by products where c is small.

    Each probability is over its floor, which changes all topics alike and keeps products in range.
    """
    k, zero, extra = len(products), np.float32(0), np.float32(smoothing)
    for document in range(len(scores)):
        share, scale, n_factors = shares[document], scales[document], 0
        for t in range(k):
            products[t] = 1.0
        for entry in range(starts[document], starts[document + 1]):
            own, c = counts[words[entry]], repeats[entry]
            inverse = np.float32(1) / floors[words[entry]]
            if c <= 8 and c == int(c):
                for _ in range(int(c)):
                    for t in range(k):
                        rest = max(own[t] - c * share[t], zero) + extra
                        products[t] *= rest * scale[t] * inverse + np.float32(1)
                n_factors += int(c)
            else:
                for t in range(k):
                    rest = max(own[t] - c * share[t], zero) + extra
                    scores[document, t] += c * np.log(rest * scale[t] * inverse + 1.0)
            if n_factors > 24 or entry == starts[document + 1] - 1:
                n_factors = 0
                for t in range(k):
                    scores[document, t] += np.log(products[t])
                    products[t] = 1.0
