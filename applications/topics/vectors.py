"""Topics from document vectors: clusters of those, which the words then help to place."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp, softmax

from tfjd.applications.topics import one_topic
from tfjd.arrays import Array
from tfjd.boundary import checks
from tfjd.runtime.threads import map_parts, matmul
from tfjd.tensor.whitened import cluster_directions

# The start averages each of up to this many documents with this many neighbours, this many times.
SAMPLE, N_NEIGHBOURS, N_AVERAGES = 6000, 15, 3
# A coordinate that all points share, so that k clusters span k directions.
OFFSET = 0.3
# A vector's coordinates are far from independent, so its log likelihood counts by these shares:
# alone on the averaged points, then beside the words, and then as it was given.
ALONE, AVERAGED, GIVEN = 0.1, 0.02, 0.2
# Those shares are of this many coordinates, however many the vectors have.
WIDTH = 384
N_PASSES = {ALONE: 15, AVERAGED: 8, GIVEN: 4}
# Nor are the words, so no more than this many count, this share as background.
MOST_TOKENS, BACKGROUND = 40, 0.5


class Clusters(NamedTuple):
    """A vector x, centred and of unit length, adds `x @ slopes + offsets` to the topics' scores.

    Each of those clusters counts for the topic that `members` marks in its row.
    """

    centre: Array
    slopes: Array
    offsets: Array
    members: Array

    def merged(self, members: Array) -> "Clusters":
        return self._replace(members=self.members @ members)

    def scores(self, vectors: Array) -> Array:
        if vectors.shape[1] != len(self.centre):
            raise ValueError(
                f"embeddings has {vectors.shape[1]} columns, but the fit had {len(self.centre)}."
            )
        scores = matmul(_unit(_unit(vectors) - self.centre), self.slopes) + self.offsets
        return np.column_stack([logsumexp(scores[:, own > 0], axis=1) for own in self.members.T])


def checked_vectors(embeddings: Any, n_documents: int) -> Array:
    given = embeddings.toarray() if hasattr(embeddings, "toarray") else embeddings
    vectors = checks.real_array(given, "embeddings")
    checks.check_axes(vectors, "embeddings", ("n_documents", "n_dimensions"))
    if len(vectors) != n_documents:
        raise ValueError(f"embeddings has {len(vectors)} rows for {n_documents} documents.")
    return np.divide(vectors, checks.largest_magnitude(vectors, "embeddings") or 1).astype(
        np.float32, copy=False
    )


def weights_of_words(counts: csr_array) -> Array:
    return MOST_TOKENS / np.maximum(counts.sum(axis=1), MOST_TOKENS)[:, None]


def cluster(
    counts: csr_array, vectors: Array, k: int, smoothing: float, rng: np.random.Generator
) -> tuple[Array, Clusters]:
    """Return each document's shares of the topics, and how to score new vectors."""
    centre = (points := _unit(vectors)).mean(axis=0)
    if np.abs(points - centre).max() < 1e-6 and k > 1:
        raise ValueError("All the embeddings point the same way, so they tell no topics apart.")
    points = _unit(points - centre)
    rows = np.linspace(0, len(points) - 1, min(len(points), max(SAMPLE, 30 * k))).astype(int)
    averaged = _averaged(points[rows], k)
    shares = _refined(None, averaged, _first_shares(averaged, k, rng), ALONE, smoothing)
    shares = _refined(counts[rows], averaged, shares, AVERAGED, smoothing)
    slopes, offsets = _gaussians(points[rows], shares, GIVEN)
    everyone = softmax(matmul(points, slopes) + offsets, axis=1)
    everyone[rows] = shares
    shares = _refined(counts, points, everyone, GIVEN, smoothing)
    return shares, Clusters(centre, *_gaussians(points, shares, GIVEN), np.eye(k))


def _unit(rows: Array) -> Array:
    return rows / np.maximum(np.sqrt(np.einsum("nd,nd->n", rows, rows)), 1e-20)[:, None]


def _averaged(points: Array, k: int) -> Array:
    n, count = len(points), int(np.clip(len(points) // (4 * k), 1, N_NEIGHBOURS + 1))

    def nearest(first: int) -> Array:
        return np.argpartition(points[first : first + 256] @ points.T, -count)[:, -count:]

    columns = np.vstack(map_parts(nearest, range(0, n, 256))).ravel()
    graph = csr_array((np.ones(n * count, np.float32), columns, np.arange(n + 1) * count), (n, n))
    graph = graph + graph.T
    for _ in range(N_AVERAGES):
        points = _unit(graph @ points)
    return points


def _first_shares(points: Array, k: int, rng: np.random.Generator) -> Array:
    """Factorize the third moment of the leading k − 1 coordinates and a constant one."""
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(matmul(centred.T, centred)).eigenvectors[:, :-k:-1]
    leading = centred @ axes
    # Too few dimensions are made up by how near each point is to a few others.
    marks = points[np.linspace(0, len(points) - 1, k - 1 - axes.shape[1]).astype(int)]
    lifted = _unit(np.c_[leading, np.exp(4 * (points @ marks.T - 1)), np.full(len(points), OFFSET)])
    return np.eye(k, dtype=np.float32)[(lifted @ cluster_directions(lifted, rng)).argmax(axis=1)]


def _gaussians(points: Array, shares: Array, weight: float) -> tuple[Array, Array]:
    """Return the slopes and offsets of spherical Gaussians with one variance."""
    sizes = shares.sum(axis=0) + 1e-3
    means = matmul(points.T, shares.astype(np.float32)) / sizes.astype(np.float32)
    lengths = np.einsum("dk,dk->k", means, means)
    precision = weight * WIDTH / max(1 - lengths @ sizes / sizes.sum(), 1e-3)
    return (precision * means).astype(np.float32), np.log(sizes) - precision * lengths / 2


def _refined(
    counts: csr_array | None, points: Array, shares: Array, weight: float, smoothing: float
) -> Array:
    for _ in range(N_PASSES[weight]):
        slopes, offsets = _gaussians(points, shares, weight)
        scores = matmul(points, slopes) + offsets
        if counts is not None and counts.nnz:
            words = one_topic.left_out_scores(
                counts, shares, counts.T @ shares, smoothing, BACKGROUND
            )
            scores = scores + weights_of_words(counts) * words
        shares = (shares + softmax(scores, axis=1)) / 2
    return shares
