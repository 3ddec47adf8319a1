"""How modular a graph would be by chance: with its degrees and weights, but wired at random."""

import numpy as np
from scipy.sparse import csr_array

from tfjd.applications.communities.groups import Groups
from tfjd.applications.communities.ladder import modular_labels
from tfjd.applications.communities.network import Network

# Small graphs vary the most, and are cheap to draw.
MOST_DRAWS, EDGES_DRAWN = 20, 10_000
# The spread of a random graph's modularity is about this over the root of its edges. The search's
# own luck adds a little at any size.
SPREAD, LEAST_SPREAD = 0.25, 0.005


def excess_modularity(network: Network, modularity: float, rng: np.random.Generator) -> float:
    """Return by how many standard deviations a modularity exceeds that of rewired graphs."""
    entries = network.weights.tocoo()
    upper = entries.row < entries.col
    ends, weights = np.r_[entries.row[upper], entries.col[upper]], entries.data[upper]
    weights = weights[np.argsort(network.components[entries.row[upper]], kind="stable")]
    drawn = []
    for _ in range(np.clip(EDGES_DRAWN // len(weights), 1, MOST_DRAWS)):
        shuffled = rng.permutation(ends)  # Each edge stays within its component.
        by_component = np.argsort(network.components[shuffled], kind="stable")
        sources, targets = shuffled[by_component].reshape(-1, 2).T
        apart = sources != targets
        links = csr_array((weights[apart], (sources[apart], targets[apart])), entries.shape)
        if links.nnz:
            nodes = Groups.of(links + links.T)
            drawn.append(nodes.merged(modular_labels(nodes)).modularity())
    spread = max(np.std(drawn), SPREAD / np.sqrt(len(weights)), LEAST_SPREAD) if drawn else 1
    return float((modularity - np.mean(drawn or [modularity])) / spread)
