"""The levels above and below a partition, each nested in the one before."""

import numpy as np

from tfjd.applications.communities.chance import excess_modularity
from tfjd.applications.communities.coarsening import (
    Levels,
    coarsen_to,
    modular_labels,
    spread,
    uncoarsen,
)
from tfjd.applications.communities.groups import Groups, surprise
from tfjd.applications.communities.level_choice import FLAT
from tfjd.applications.communities.network import Network, components_of
from tfjd.applications.communities.outcome import by_size
from tfjd.applications.communities.partition import FEW_EDGES
from tfjd.arrays import TINY, Array, Indices

# The parts that modularity prefers are a level if they raise it by this factor, and are this many
# standard deviations above chance.
HIGHER, BEYOND_CHANCE = 1.05, 2.5
# Any other finer level must add this many parts for each community that could be split.
MORE = 0.25
MOST_LEVELS = 4


def nested_levels(network: Network, labels: Indices) -> list[Indices]:
    """Return labels from coarse to fine. One of the levels is `labels` itself."""
    nodes, levels = Groups.of(network.undirected.weights), [labels]
    for step, end in ((_coarser, 0), (_finer, -1)):
        for _ in range(MOST_LEVELS):
            if (level := step(nodes, levels[end])) is None:
                break
            levels.insert(len(levels) if end else 0, by_size(level))
    return levels


def _coarser(nodes: Groups, labels: Indices) -> Indices | None:
    """Find communities of the communities, in the edges between them alone."""
    between = Groups.of(nodes.merged(labels).links)
    if not len(between.ends):
        return None
    parents = modular_labels(between)
    parents = components_of(between.within(parents).links)
    return parents[labels] if between.merged(parents).modularity() > FLAT else None


def _finer(nodes: Groups, labels: Indices) -> Indices | None:
    """Split the communities where that raises modularity, or describes their edges more briefly."""
    coarse, inner = nodes.merged(labels), nodes.within(labels)
    if not len(inner.ends):
        return None
    levels = coarsen_to(inner, 1.0)
    parts = _parts(levels)
    if len(coarse.ends) and nodes.merged(parts).modularity() > HIGHER * max(
        coarse.modularity(), FLAT
    ):
        # Splitting raises the modularity of noise too.
        within, rng = Network(inner.links, directed=False), np.random.default_rng(0)
        if len(nodes.ends) <= 2 * FEW_EDGES or excess_modularity(within, rng) > BEYOND_CHANCE:
            return parts

    def gain(level: int) -> float:
        return _savings(nodes, labels, spread(levels[: level + 1])).clip(0).sum()

    parts = _parts(levels[: max(range(1, len(levels)), key=gain) + 1])
    is_split = _savings(nodes, labels, parts) > 0
    parts = np.unique(np.where(is_split[labels], parts, -1 - labels), return_inverse=True)[1]
    return parts if parts.max() - labels.max() >= MORE * np.sum(coarse.sizes > 3) > 0 else None


def _parts(levels: Levels) -> Indices:
    top, _, resolution = levels[-1]
    parts = uncoarsen(levels, np.arange(len(top)), resolution)
    return components_of(levels[0].groups.within(parts).links)


def _savings(nodes: Groups, labels: Indices, parts: Indices) -> Array:
    """Return the nats that each community's parts save, on the edges within it."""
    fine, parents = nodes.merged(parts), np.zeros(parts.max() + 1, np.intp)
    parents[parts] = labels
    coarse = fine.merged(parents)
    observed = np.bincount(parents, fine.inside) / np.maximum(coarse.inside, TINY)
    expected = np.bincount(parents, fine.volumes**2) / np.maximum(coarse.volumes**2, TINY)
    gains = np.vectorize(surprise)(observed, expected.clip(1e-12)) * coarse.inside / 2
    n_parts = np.bincount(parents)
    costs = -np.bincount(parents, fine.sizes * np.log(fine.sizes / coarse.sizes[parents]))
    return gains - costs - (n_parts - 1) * np.log(coarse.sizes / n_parts + 1)
