"""How topics are shown and judged: their leading words, their tree, and their coherence."""

import numpy as np
from scipy.sparse import csr_array

from tfjd.arrays import Array, Indices
from tfjd.linalg.columns import unit_columns


def leading_words(topics: Array, prevalence: Array, n_words: int, relevance: float) -> Indices:
    """Rank each topic's words by Sievert and Shirley's λ log φ + (1 − λ) log(φ / p)."""
    scores = np.log(topics) - (1 - relevance) * np.log(prevalence @ topics)
    count = min(n_words, scores.shape[1])
    candidates = map(np.flatnonzero, scores >= np.partition(scores, -count)[:, [-count]])
    return np.array(
        [
            own[np.argsort(-row[own], kind="stable")[:count]]
            for row, own in zip(scores, candidates, strict=True)
        ]
    )


def without_parts(order: Indices, words: Array, n_words: int) -> Indices:
    """Return the first of a topic's words that are not part of a phrase which is among them."""
    kept: list[int] = []
    for column in order:
        if len(kept) == n_words:
            break
        parts = words[column].split(" ")
        if not any(words[column] in words[other].split(" ") for other in kept):
            kept = [other for other in kept if len(parts) == 1 or words[other] not in parts]
            kept.append(column)
    return np.array([*kept, *(column for column in order if column not in kept)][:n_words])


def departures(topics: Array, prevalence: Array) -> Array:
    """Return, as unit columns, the directions in which topics depart from the corpus's words."""
    roots = np.sqrt(topics)
    return unit_columns((roots - prevalence @ roots).T)


def tree(topics: Array, prevalence: Array) -> Array:
    """Return SciPy's linkage of the topics, by how alike they depart from the corpus's words."""
    units = departures(topics, prevalence)
    return average_linkage(1 - units.T @ units)


def average_linkage(distances: Array) -> Array:
    from scipy.cluster.hierarchy import linkage

    if len(distances) == 1:
        return np.empty((0, 4))
    return np.asarray(linkage(distances[np.triu_indices(len(distances), 1)].clip(0), "average"))


def branches(linkage: Array, count: int) -> Array:
    """Cut a tree. Return which leaves, as rows, are on which of its branches, as columns."""
    from scipy.cluster.hierarchy import cut_tree

    return np.eye(count)[cut_tree(linkage, count)[:, 0]] if count <= len(linkage) else np.eye(count)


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
