"""The documents on which topics are found: all of them, or a sample that fits in memory.

A document is chosen, and placed, by a hash of its words. So neither the order of the documents nor
the way they are cut into chunks has any say in the topics.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from tfjd.applications.admixture.corpus import Corpus, Sums, as_counts
from tfjd.arrays import Array

# The sample has this many entries for each topic, and at least as many as for this many topics.
ENTRIES_PER_TOPIC, LEAST_TOPICS = 50_000, 30
# The seed of the words' keys. It is no usual seed, as the keys that halve the sample must differ.
KEYS = (1, 2, 3)


class Census(NamedTuple):
    n_documents: int  # Those that have a word.
    n_entries: int
    word_counts: Array


def take_census(corpus: Corpus) -> Census:
    n_documents, n_entries, word_counts = corpus.sum(_census)
    return Census(int(n_documents), int(n_entries), word_counts)


def draw(corpus: Corpus, census: Census, n_topics: int) -> csr_array:
    """Return documents that have words. If only some are returned, no two are the same."""
    keys = np.random.default_rng(KEYS).random(corpus.n_words)
    share = ENTRIES_PER_TOPIC * max(n_topics, LEAST_TOPICS) / census.n_entries
    bound = None
    if share < 1:
        size = max(int(share * census.n_documents), min(census.n_documents, 20 * n_topics))
        bound = corpus.sum(_lowest, keys, size)[0].hashes[-1]
    counts = vstack(corpus.sum(_below, keys, bound)[0], format="csr")
    return as_counts(counts[_order(hashes(counts, keys), bound)])


def hashes(counts: csr_array, keys: Array) -> Array:
    """Return a number from 0 to 1 for each document, given a random one for each word."""
    return (counts @ keys) % 1


@dataclass
class _Lowest:
    """The lowest hashes, each once. The sum of two has the lowest of both."""

    hashes: Array
    size: int

    def __add__(self, other: "_Lowest") -> "_Lowest":
        return _Lowest(np.union1d(self.hashes, other.hashes)[: self.size], self.size)


def _census(chunk: csr_array) -> Sums:
    return np.count_nonzero(np.diff(chunk.indptr)), chunk.nnz, chunk.T @ np.ones(chunk.shape[0])


def _lowest(chunk: csr_array, keys: Array, size: int) -> Sums:
    return (_Lowest(np.unique(hashes(chunk, keys))[:size], size),)


def _below(chunk: csr_array, keys: Array, bound: float | None) -> Sums:
    rows = _order(hashes(chunk, keys), bound)
    return ([chunk[rows[np.diff(chunk.indptr)[rows] > 0]]],)


def _order(found: Array, bound: float | None) -> Array:
    """Return the rows by rising hash: all, or one for each hash up to the bound."""
    if bound is None:
        return np.argsort(found, kind="stable")
    distinct, rows = np.unique(found, return_index=True)
    return rows[distinct <= bound]
