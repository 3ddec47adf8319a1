"""How modular a graph would be by chance: with its degrees and weights, but wired at random."""

import numpy as np
from scipy.sparse import csr_array, triu

from tfjd.applications.communities.coarsening import modular_labels
from tfjd.applications.communities.groups import Groups
from tfjd.applications.communities.network import Network
from tfjd.arrays import Flags, Indices

# Small graphs vary the most, and are cheap to draw.
MOST_DRAWS, EDGES_DRAWN = 20, 10_000
# The spread of a random graph's modularity is about this over the root of its edges. The search's
# own luck adds a little at any size.
SPREAD, LEAST_SPREAD = 0.25, 0.005
TWIG_LENGTH, MOST_SHUFFLES = 8, 8


def excess_modularity(network: Network, rng: np.random.Generator) -> float:
    """Return by how many standard deviations one search does better than on rewired graphs."""
    modularity = _found_modularity(network.weights)
    entries = triu(network.weights, format="coo")
    order = np.argsort(network.components[entries.row], kind="stable")
    pairs, weights = np.c_[entries.coords][order], entries.data[order]
    core, drawn = _core_edges(pairs), []
    for _ in range(np.clip(EDGES_DRAWN // len(weights), 1, MOST_DRAWS)):
        _rewire(pairs, core, network.components, rng)
        apart = pairs[:, 0] != pairs[:, 1]
        links = csr_array((weights[apart], tuple(pairs[apart].T)), entries.shape)
        if links.nnz:
            drawn.append(_found_modularity(links + links.T))
    spread = max(np.std(drawn), SPREAD / np.sqrt(len(weights)), LEAST_SPREAD) if drawn else 1
    return float((modularity - np.mean(drawn or [modularity])) / spread)


def _rewire(pairs: Indices, core: Flags, components: Indices, rng: np.random.Generator) -> None:
    """Shuffle the edges' ends within their components, and then those of loops and repeats."""
    chosen = core
    for _ in range(MOST_SHUFFLES):
        ends = rng.permutation(pairs[chosen].ravel())
        pairs[chosen] = ends[np.argsort(components[ends], kind="stable")].reshape(-1, 2)
        keys = np.sort(pairs).astype(np.int64) @ [len(components), 1]
        is_fine = np.zeros(len(pairs), bool)
        is_fine[np.unique(keys, return_index=True)[1]] = True
        is_fine &= pairs[:, 0] != pairs[:, 1]
        if is_fine.mean() > 0.995:
            break
        chosen = core & (~is_fine | (rng.random(len(pairs)) > is_fine.mean()))


def _found_modularity(links: csr_array) -> float:
    nodes = Groups.of(links)
    return nodes.merged(modular_labels(nodes)).modularity()


def _core_edges(pairs: Indices) -> Flags:
    """Leave out the twigs. Rewired, they would break off, and what is left would be denser."""
    core = np.ones(len(pairs), bool)
    for _ in range(TWIG_LENGTH):
        core[core] = (np.bincount(pairs[core].ravel())[pairs[core]] > 1).all(axis=1)
    return core
