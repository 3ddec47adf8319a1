"""How topics are shown and judged: their leading words, and how coherent those are."""

import numpy as np
from scipy.sparse import csr_array

from tfjd.arrays import Array, Indices


def leading_words(topics: Array, prevalence: Array, n_words: int, relevance: float) -> Indices:
    """Rank each topic's words by Sievert and Shirley's λ log φ + (1 − λ) log(φ / p)."""
    scores = np.log(topics) - (1 - relevance) * np.log(prevalence @ topics)
    return np.argsort(-scores, axis=1, kind="stable")[:, :n_words]


def npmi(words: Indices, counts: csr_array) -> Array:
    """Return each topic's mean normalised pointwise mutual information over pairs of its words.

    A pair that shares no document, as when a word is absent, scores −1; one in every document, 1.
    """
    present, pairs = (counts > 0).astype(np.float64).tocsc(), np.triu_indices(words.shape[1], 1)
    scores = []
    for columns in (present[:, row] for row in words):
        shares = (columns.T @ columns).toarray() / counts.shape[0]
        together, apart = shares[pairs], np.outer(shares.diagonal(), shares.diagonal())[pairs]
        score, between = np.where(together > 0, 1.0, -1.0), (together > 0) & (together < 1)
        score[between] = np.log(apart[between]) / np.log(together[between]) - 1
        scores.append(score.mean())
    return np.array(scores)
