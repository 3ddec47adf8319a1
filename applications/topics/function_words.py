"""The function words of a language that has no stop list, from the corpus itself.

In every language they are frequent and short. They are spread evenly over the documents, where a
subject's words come in bursts. And they say little about a document's topic.
"""

from unicodedata import normalize

import numpy as np
import regex
from scipy.sparse import csr_array

from tfjd.applications.admixture.corpus import MemoryCorpus, as_counts
from tfjd.applications.topics.fitting import fit_topics
from tfjd.applications.topics.one_topic import divergences
from tfjd.applications.topics.request import Request
from tfjd.applications.topics.stages import SHORT as SHORT_DOCUMENT
from tfjd.arrays import Array

# They are among this many commonest words, and a trial fit of this many topics tells them.
N_COMMONEST, N_TOPICS = 300, 12
# Such a fit needs this many documents for each topic, and this many tokens of a word to judge it.
LEAST_DOCUMENTS, LEAST_TOKENS = 4, 20
# A function word of the usual length has less burstiness and less divergence than these. One of
# half that length may have twice as much.
MOST_BURSTINESS, MOST_DIVERGENCE = 4.5, 0.6
# Those found have at least this share of the tokens, and on average at most this share of the usual
# length. Otherwise the text has lost its function words already, and these are only common words.
LEAST_SHARE, SHORT = 0.1, 0.7

_ACCENT = regex.compile("[\u0300-\u036f]")  # Not the vowel signs of scripts such as Devanagari.


def find_function_words(counts: csr_array, words: Array) -> list[str]:
    """Return them, the commonest first."""
    is_repeated = np.bincount(counts.indices, minlength=len(words)) > 1
    counts, words = as_counts(counts[:, is_repeated]), words[is_repeated]
    n_documents = int(np.count_nonzero(np.diff(counts.indptr)))
    if min(n_documents // LEAST_DOCUMENTS, len(words)) < N_TOPICS:
        return []
    totals, lengths = counts.sum(axis=0), np.array([len(word) for word in words], float)
    lengths /= lengths.mean()
    topics = fit_topics(MemoryCorpus(counts), Request(N_TOPICS, np.random.default_rng(0)))
    by_chance = (N_TOPICS - 1) / (2 * totals)  # The divergence of a word that is spread at random.
    divergence = divergences(topics.levels[N_TOPICS].word_counts.T, 1e-3) - by_chance
    is_even = _burstiness(counts) * lengths < MOST_BURSTINESS
    # In headlines no word repeats, so names look even too, and the divergence alone must tell.
    has_bursts = totals.sum() > SHORT_DOCUMENT * n_documents
    is_idle = divergence * lengths < MOST_DIVERGENCE / (1 if has_bursts else 3)
    commonest = np.lexsort((words.astype(str), -totals))[:N_COMMONEST]
    commonest = commonest[totals[commonest] >= LEAST_TOKENS]
    # Writers differ in the accents that they type, which makes a word seem to mark a topic.
    bare = np.array([_ACCENT.sub("", normalize("NFD", word)) for word in words[commonest]], str)
    found = commonest[np.isin(bare, bare[(is_even & is_idle)[commonest]])]
    shares = totals[found] / totals.sum()
    are_real = shares.sum() > LEAST_SHARE and lengths[found] @ shares < SHORT * shares.sum()
    return words[found].tolist() if are_real else []


def _burstiness(counts: csr_array) -> Array:
    """Return each word's rate beside a token of itself, over its rate anywhere. Poisson gives 1."""
    lengths, totals = counts.sum(axis=1), counts.sum(axis=0)
    repeats = (counts.power(2) - counts).T @ (1 / np.maximum(lengths - 1, 1))
    return np.asarray(repeats / totals * (totals.sum() / totals))
