"""The methods that the community benchmark compares with. Each takes an adjacency matrix and k."""

import random

import igraph
import networkx as nx
import numpy as np
from scipy.sparse import csr_array, triu
from scipy.sparse.linalg import eigsh
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.decomposition import NMF

from tfjd.arrays import Array, Indices


def as_igraph(adjacency: csr_array) -> igraph.Graph:
    return igraph.Graph(adjacency.shape[0], np.transpose(triu(adjacency).nonzero()))


def leiden(graph: igraph.Graph, n_iterations: int = -1) -> Indices:
    """Maximise modularity, by default until nothing improves. It is never told k."""
    random.seed(0)
    return np.array(graph.community_leiden("modularity", n_iterations=n_iterations).membership)


def louvain(adjacency: csr_array, _: int) -> Indices:
    labels = np.zeros(adjacency.shape[0], int)
    for number, nodes in enumerate(nx.community.louvain_communities(nx.Graph(adjacency), seed=0)):
        labels[list(nodes)] = number
    return labels


def spectral(adjacency: csr_array, k: int) -> Indices:
    """LOBPCG, because the default eigensolver factorizes the matrix, which takes minutes."""
    model = SpectralClustering(k, affinity="precomputed", eigen_solver="lobpcg", random_state=0)
    return model.fit_predict(adjacency)


def regularised_spectral(adjacency: csr_array, k: int) -> Indices:
    """Qin and Rohe's method, with the mean degree as regulariser and ten starts of k-means."""
    degrees = adjacency.sum(axis=1)
    scales = (degrees + degrees.mean()) ** -0.5
    vectors = eigsh(adjacency * scales * scales[:, None], k, which="LA", v0=np.sqrt(degrees))[1]
    points = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return KMeans(k, n_init=10, random_state=0).fit_predict(points)


def nmf(adjacency: csr_array, k: int) -> Array:
    return _shares(NMF(k, init="nndsvda", max_iter=500, random_state=0).fit_transform(adjacency))


def mixed_score(adjacency: csr_array, k: int) -> Array:
    """Jin, Ke and Luo's Mixed-SCORE, with vertices hunted among k-means centres."""
    n = adjacency.shape[0]
    values, vectors = eigsh(adjacency.astype(float), k, v0=np.ones(n))
    order = np.argsort(-np.abs(values))
    values, vectors = values[order], vectors[:, order]
    ratios = np.clip(vectors[:, 1:] / (np.abs(vectors[:, :1]) + 1e-12), -np.log(n), np.log(n))
    points = np.c_[np.ones(n), ratios]
    centres = KMeans(10 * k, n_init=3, random_state=0).fit(points).cluster_centers_
    rest, vertices = centres, []
    for _ in range(k):
        farthest = np.linalg.norm(rest, axis=1).argmax()
        vertices.append(centres[farthest])
        rest = rest - np.outer(rest @ rest[farthest], rest[farthest]) / (rest[farthest] ** 2).sum()
    barycentric = points @ np.linalg.inv(vertices)
    return _shares(np.maximum(barycentric * np.sqrt(np.abs(np.square(vertices) @ values)), 0))


def _shares(strengths: Array) -> Array:
    return (strengths + 1e-12) / (strengths + 1e-12).sum(axis=1, keepdims=True)
