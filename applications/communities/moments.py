"""Communities from the third moment of points, which stand for nodes or for groups of them.

The points of a community gather round one direction, so they are a mixture whose moments
Σ x ∘ x and Σ x ∘ x ∘ x have those directions as factors.
"""

import numpy as np

from tfjd.applications.communities import embedding
from tfjd.applications.communities.block_model import firm
from tfjd.applications.communities.groups import Groups
from tfjd.arrays import Array, Indices
from tfjd.linalg.sparse_rows import SparseRows
from tfjd.runtime.threads import matmul
from tfjd.tensor.whitened import cluster_directions

# A third moment costs k³ for each point, so many communities are found this many at a time.
BATCH = 32
# Sampled points for each community, and how fast nearness to one falls with the cosine.
ANCHORS, SHARPNESS = 16, 4.0


def cosines(points: Array, rng: np.random.Generator, sizes: Array | None = None) -> Array:
    """Return how near each of the unit rows is to each community's direction."""
    return matmul(points, cluster_directions(points, rng, sizes).astype(np.float32))


def label_groups(
    groups: Groups, batches: Indices, counts: Indices, rng: np.random.Generator
) -> Indices:
    """Divide the groups of each batch into its count of communities. Batch −1 gets the label −1."""
    order = np.argsort(batches, kind="stable")
    links = groups.with_loops[order][:, order]
    bounds = np.cumsum(np.bincount(batches + 1))
    labels = np.full(len(groups), -1)
    for k, first, start, stop in zip(
        counts, np.cumsum(counts) - counts, bounds, bounds[1:], strict=False
    ):
        rows = SparseRows(links[start:stop, start:stop])
        sizes = groups.sizes[order[start:stop]].astype(np.float32)
        points = embedding.cohesive_points(
            rows, embedding.group_spectrum(rows, sizes, k, rng), k, sizes
        )
        labels[order[start:stop]] = first + cosines(points, rng, sizes).argmax(axis=1)
    return labels


def posteriors_around_origin(points: Array, k: int, rng: np.random.Generator) -> Array:
    """Place centred points in k communities. Their columns come strongest first."""
    if k == 1:
        return np.ones((len(points), 1), np.float32)
    units = embedding.unit_rows(points[:, : k - 1].astype(np.float32))
    if units.shape[1] < k - 1:
        # Too few dimensions to hold k directions. Nearness to a sample of the points has more.
        anchors = units[rng.choice(len(units), min(ANCHORS * k, len(units)), replace=False)]
        near = np.exp(SHARPNESS * (matmul(units, anchors.T) - 1))
        raised = matmul(near, np.linalg.eigh(matmul(near.T, near))[1][:, -k:])
    else:  # At this height the corners of a regular simplex are orthogonal.
        raised = np.c_[units, np.full(len(units), (k - 1) ** -0.5, np.float32)]
    return firm(cosines(embedding.unit_rows(raised), rng))
