"""Communities from the moments of the nodes' own points, in time that grows with edges × k.

Grouping nodes first loses communities that are large and faint, and those of nodes that link to the
same places without linking to each other. This route keeps both.
"""

import numpy as np

from tfjd.applications.communities import block_model, embedding
from tfjd.applications.communities.embedding import Spectrum, unit_rows
from tfjd.applications.communities.moments import cosines
from tfjd.applications.communities.network import Network
from tfjd.arrays import Array
from tfjd.linalg.columns import unit_columns
from tfjd.tensor.whitened import paired_directions

# Real graphs have many faint roles, such as hubs. Count those with this share of the strongest.
STRONG = 0.6


def cohesive(
    network: Network, n_communities: int | None, refine: bool, rng: np.random.Generator
) -> tuple[Array, Spectrum]:
    """Return each node's probability of each tightly linked community of an undirected graph."""
    found = embedding.spectrum(network, n_communities, rng)
    k = n_communities or max(found.n_real, 1)
    # Very uneven weights drown what the bare pattern of edges shows.
    if (
        n_communities is None
        and network.is_weighted
        and (bare := embedding.spectrum(network.unweighted(), None, rng).n_real) > k
    ):
        found, k = embedding.spectrum(network, bare, rng), bare
    posteriors = block_model.firm(
        cosines(embedding.cohesive_points(network.outgoing, found, k), rng)
    )
    if refine:
        posteriors = block_model.refine([network], posteriors, cohesive=True)
    return posteriors, found


def roles(
    network: Network, n_communities: int | None, refine: bool, rng: np.random.Generator
) -> Array:
    """Group the nodes that link to the same places, whether or not they link to each other.

    A node's own point and the mean point of its targets are two views of its community.
    """
    width = min(n_communities or embedding.AUTO_WIDTHS[0], len(network))
    values, sending, receiving = embedding.singular_pairs(network, width, rng)
    noise = embedding.straying(len(network)) * np.sqrt(
        embedding.noise_level(network.outgoing) * embedding.noise_level(network.incoming)
    )
    k = n_communities or max(int((values > max(noise, STRONG * values[:2].min())).sum()), 1)
    sending, receiving = (unit_rows(side[:, :k] * values[:k]) for side in (sending, receiving))
    targets = unit_rows(network.outgoing.times(receiving))
    own, theirs = paired_directions(sending, targets, rng)
    scores = sending @ unit_columns(own)
    if network.bipartite:
        scores += receiving @ unit_columns(theirs)
    posteriors = block_model.firm(scores.astype(np.float32))
    return block_model.refine([network], posteriors, cohesive=False) if refine else posteriors
