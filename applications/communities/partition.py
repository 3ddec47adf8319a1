"""One community for each node, from the third moment of the nodes' points.

The points of a community gather round one direction, so they are a mixture whose moments
Σ x ∘ x and Σ x ∘ x ∘ x have those directions as factors.
"""

import numpy as np

from tfjd.applications.communities import block_model, embedding
from tfjd.applications.communities.embedding import unit_rows
from tfjd.applications.communities.network import Network
from tfjd.arrays import Array
from tfjd.linalg.columns import unit_columns
from tfjd.runtime.threads import matmul
from tfjd.tensor.whitened import cluster_directions, paired_directions

# Groups with a common pattern of links replace tightly linked ones if they explain this many times
# as much. A near tie goes to the tightly linked, which is what "community" usually means.
ROLES_MARGIN = 1.25
# How firmly a node starts in its nearest community: all but wholly, unless there is a near tie.
FIRMNESS = 200.0
# Real graphs have many faint roles, such as hubs. Count those with this share of the strongest.
STRONG = 0.6


def find_partition(
    network: Network, n_communities: int | None, refine: bool, rng: np.random.Generator
) -> Array:
    """Return each node's probability of each community."""
    undirected = network.undirected
    found = embedding.spectrum(undirected, n_communities, rng)
    k = n_communities or max(found.n_real, 1)
    # Very uneven weights drown what the bare pattern of edges shows.
    if (
        n_communities is None
        and np.ptp(undirected.weights.data) > 0
        and (bare := embedding.spectrum(undirected.unweighted(), None, rng).n_real) > k
    ):
        found, k = embedding.spectrum(undirected, bare, rng), bare
    points = embedding.cohesive_points(undirected, found, k)
    beliefs = _beliefs(matmul(points, cluster_directions(points, rng).astype(np.float32)))
    if refine:
        beliefs = block_model.refine(undirected, beliefs, cohesive=True)
        if n_communities is None:
            beliefs = block_model.join_parts(undirected, beliefs)

    # In an undirected graph, only a strong negative eigenvalue makes a second look worthwhile.
    is_settled = not network.directed and k > 1 and (found.n_real >= k or n_communities is None)
    if (
        is_settled
        and -embedding.lowest_eigenvalue(network, found.values[0], rng) < found.values[k - 1]
    ):
        return beliefs
    roles = _by_roles(network, n_communities, rng)
    if refine:
        roles = block_model.refine(network, roles, cohesive=False)
    return (
        roles
        if _information(network, roles) > ROLES_MARGIN * _information(network, beliefs)
        else beliefs
    )


def _by_roles(network: Network, n_communities: int | None, rng: np.random.Generator) -> Array:
    """Group the nodes that link to the same places, whether or not they link to each other.

    A node's own point and the mean point of its targets are two views of its community.
    """
    width = min(n_communities or embedding.AUTO_WIDTHS[0], len(network))
    values, sending, receiving = embedding.singular_pairs(network, width, rng)
    noise = np.sqrt(
        embedding.noise_level(network.outgoing) * embedding.noise_level(network.incoming)
    )
    k = (
        width
        if n_communities
        else max(int((values > max(noise, STRONG * values[:2].min())).sum()), 1)
    )
    sending, receiving = (unit_rows(side[:, :k] * values[:k]) for side in (sending, receiving))
    targets = unit_rows(network.outgoing.times(receiving))
    own, theirs = paired_directions(sending, targets, rng)
    scores = sending @ unit_columns(own)
    if network.bipartite:
        scores += receiving @ unit_columns(theirs)
    return _beliefs(scores.astype(np.float32))


def _beliefs(cosines: Array) -> Array:
    return block_model.softmax_rows(FIRMNESS * cosines)


def _information(network: Network, beliefs: Array) -> float:
    labels = beliefs.argmax(axis=1)
    return block_model.information(block_model.links_between(network, labels, beliefs.shape[1]))
