"""The levels above and below a partition, each nested in the one before."""

import numpy as np

from tfjd.applications.communities.groups import Groups, label_cost, surprise
from tfjd.applications.communities.ladder import climb_to, descend, modular_labels
from tfjd.applications.communities.levels import FLAT
from tfjd.applications.communities.network import Network, components_of
from tfjd.applications.communities.outcome import by_size
from tfjd.arrays import Indices

# The parts that modularity prefers are a level if they raise it by this factor.
HIGHER = 1.05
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
    ladder = climb_to(inner, 1.0)
    rung = len(ladder) - 1
    is_modular = len(coarse.ends) and ladder[rung].groups.modularity() > HIGHER * max(
        coarse.modularity(), FLAT
    )
    if not is_modular:
        rung = max(range(1, len(ladder)), key=lambda r: _saving(coarse, ladder[r].groups))
    top, _, resolution = ladder[rung]
    parts = descend(ladder[: rung + 1], np.arange(len(top)), resolution)
    parts = components_of(inner.within(parts).links)
    fine = nodes.merged(parts)
    return parts if len(fine) > len(coarse) and (is_modular or _saving(coarse, fine) > 0) else None


def _saving(coarse: Groups, fine: Groups) -> float:
    """Return the nats that the fine groups save, on the edges within the coarse ones."""
    observed, expected = (low / high for low, high in zip(fine.shares, coarse.shares, strict=True))
    gain = surprise(observed, expected) * coarse.inside.sum() / 2
    return float(gain - label_cost(fine.sizes) + label_cost(coarse.sizes))
