"""Communities from links and node features together."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, issparse

from tfjd.applications.communities import block_model
from tfjd.applications.communities.embedding import regulariser, smoothed, unit_rows
from tfjd.applications.communities.groups import label_cost
from tfjd.applications.communities.moments import posteriors_around_origin
from tfjd.applications.communities.network import Network, membership_matrix, modularity
from tfjd.applications.communities.outcome import Partition, Request
from tfjd.applications.communities.partition import FEW, MOST_COMMUNITIES
from tfjd.arrays import Array, Flags, Indices
from tfjd.boundary import checks, labels
from tfjd.boundary.alerts import warn
from tfjd.numerics.subspace import leading_eigenpairs, random_start
from tfjd.runtime.threads import matmul

DIMENSIONS, PASSES = 64, 4
AVERAGINGS = 4
# In standard deviations, past the edge of what chance gives.
CHANCE_MARGIN = 2.0


def named_rows(features: Any) -> list[Hashable]:
    """Return the nodes that a frame of features names."""
    is_named = labels.is_frame(features) and not labels.are_default(features.index)
    return list(features.index) if is_named else []


def checked_features(features: Any, nodes: list[Hashable]) -> Any:
    """Return a matrix with one row for each node. A frame's rows are read by their labels."""
    if labels.is_frame(features):
        import pandas as pd

        names = list(features.index)
        if named_rows(features) or labels.places(nodes, names):
            features = features.iloc[labels.order(nodes, [*names], "the features' rows")]
        features = pd.get_dummies(features).astype(float)
        features = features.fillna(features.mean()).fillna(0)
    matrix = checks.sample_matrix(features, "features")
    if matrix.shape[0] != len(nodes):
        raise ValueError(
            f"features has {matrix.shape[0]} rows, but the graph has {len(nodes)} nodes."
        )
    return matrix


def feature_points(matrix: Any, rng: np.random.Generator) -> Array:
    """Return the leading principal components: of TF-IDF rows for counts, else of z-scores."""
    n, values = matrix.shape[0], matrix.data if issparse(matrix) else matrix
    if values.min(initial=0) >= 0 and np.count_nonzero(values) < np.prod(matrix.shape) / 2:
        matrix = csr_array(matrix, dtype=np.float64)
        rarity = np.log((1 + n) / (1 + (matrix > 0).sum(axis=0))) + 1
        matrix = matrix @ diags_array(rarity)
        matrix = diags_array((matrix.power(2).sum(axis=1) + 1e-300) ** -0.5) @ matrix
    else:
        matrix = matrix.toarray() if issparse(matrix) else matrix
        matrix = (matrix - matrix.mean(axis=0)) / np.where(
            np.ptp(matrix, axis=0) > 0, matrix.std(axis=0), np.inf
        )
    mean = matrix.mean(axis=0)

    def centred(block: Array) -> Array:
        return matrix @ block - mean @ block

    width = min(DIMENSIONS, matrix.shape[1])
    start = random_start(matrix.shape[1], width, rng)
    pairs = leading_eigenpairs(lambda block: matrix.T @ centred(block), start, PASSES)
    energies, axes, _ = pairs.first(width)
    if not energies[0] > 1e-12 * n:
        raise ValueError("features is the same for every node, so it cannot tell them apart.")
    return centred(axes[:, energies > 1e-8 * energies[0]]).astype(np.float32)


def with_features(
    layers: Sequence[Network], total: Network, linked: Partition, points: Array, request: Request
) -> Partition:
    """Improve the partition that the links alone give, and place the nodes that they do not."""
    points = _related_to_links(points, layers)
    if not points.shape[1]:
        warn("The features were left out: linked nodes are no more alike than others.", UserWarning)
        return linked
    main = total.main_part(request.k or FEW)
    known = np.unique(linked.labels[main], return_inverse=True)[1]
    k, exact, network = request.k or int(known.max()) + 1, bool(request.k), total.undirected
    if k > MOST_COMMUNITIES:
        return _placed(main, known, points)

    averaged = points
    for _ in range(AVERAGINGS):
        averaged = smoothed(network.outgoing, averaged)
    averaged = averaged - averaged.mean(axis=0)
    averaged = matmul(averaged, np.linalg.eigh(matmul(averaged.T, averaged))[1][:, ::-1])
    # The means of k communities span k − 1 directions.
    counts = {k} if exact or request.resolution else {k, min(points.shape[1] + 1, max(k, FEW))}
    starts = [posteriors_around_origin(averaged, count, request.rng) for count in sorted(counts)]
    starts.append(np.full((len(main), k), 1 / k, np.float32))
    starts[-1][main] = np.eye(k, dtype=np.float32)[known]
    model = _Gaussians(points)
    cohesive = modularity(network.links_between(linked.labels, linked.n_communities)) > -0.01
    if request.refine:
        starts = [block_model.refine(layers, start, cohesive, model.evidence) for start in starts]
    else:
        starts[-1][~main] = block_model.softmax_rows(model.evidence(starts[-1])[~main])

    def saving(found: Partition) -> float:
        links = block_model.log_likelihood(layers, found.labels, cohesive)
        return links + model.saving(found.labels) - label_cost(np.bincount(found.labels))

    return max((Partition.of(posteriors, exact) for posteriors in starts), key=saving)


def _related_to_links(points: Array, layers: Sequence[Network]) -> Array:
    """Keep the directions in which the two ends of an edge are correlated beyond chance."""
    white = points / points.std(axis=0)
    d = white.shape[1]
    squares, n_layers = np.zeros((d, d)), 0
    for layer in (layer.undirected for layer in layers if layer.weights.nnz):
        scales = regulariser(layer.outgoing)
        scaled = scales * white
        centred = scaled - scales * (scales[:, 0] ** 2 * layer.degrees @ white) / (
            scales[:, 0] ** 2 @ layer.degrees
        )
        products = matmul(centred.T, layer.outgoing.times(centred))
        lengths = np.square(centred).mean(axis=1)
        squares += products @ products.T / (lengths @ (layer.weights.power(2) @ lengths) + 1e-30)
        n_layers += 1
    values, axes = np.linalg.eigh(squares)
    # By chance each layer's products are a Wigner matrix.
    edge = (1 + np.sqrt(n_layers)) * np.sqrt(d) + CHANCE_MARGIN
    related = axes[:, values > edge**2].astype(np.float32)
    return points if related.shape[1] > d / 2 > FEW else matmul(white, related)


class _Gaussians:
    """Each community's points are Gaussian, with a mean of its own and one covariance for all."""

    def __init__(self, points: Array) -> None:
        self.points = points / points.std(axis=0)

    def _fit(self, posteriors: Array) -> tuple[Array, Array, Array]:
        n, d = self.points.shape
        sizes = posteriors.sum(axis=0, dtype=np.float64) + 1
        means = matmul(posteriors.T, self.points) / sizes[:, None]
        return means, (1 + d / n) * np.eye(d) - (means.T * sizes) @ means / n, sizes

    def evidence(self, posteriors: Array) -> Array:
        means, covariance, sizes = self._fit(posteriors)
        slopes = np.linalg.solve(covariance, means.T)
        scores = matmul(self.points, slopes.astype(np.float32)) - (means * slopes.T).sum(axis=1) / 2
        # A node is part of its own community's mean, which would keep it there.
        return (scores - posteriors * (self.points.shape[1] / sizes)).astype(np.float32)

    def saving(self, labels: Indices) -> float:
        """Return the nats by which the communities shorten the points' description."""
        (n, d), k = self.points.shape, labels.max() + 1
        covariance = self._fit(np.eye(k, dtype=np.float32)[labels])[1]
        return float(-n * np.linalg.slogdet(covariance)[1] - k * d * np.log1p(n / k)) / 2


def _placed(main: Flags, known: Indices, points: Array) -> Partition:
    """Put each node outside the main part in the community whose features are most like its own."""
    centres = unit_rows(membership_matrix(known, known.max() + 1).T @ points[main])
    found = np.empty(len(main), np.intp)
    found[main], found[~main] = known, (points[~main] @ centres.T).argmax(axis=1)
    return Partition(found)
