"""Ever coarser groups of nodes, from local moving at ever lower resolutions.

A rung costs time in proportion to the edges between the groups of the one below. Lowering the
resolution step by step joins the surest groups first, so that each rung is a fair partition for its
own resolution.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tfjd.applications.communities.groups import Groups
from tfjd.arrays import Indices

# The way down mends what these few visits for each node leave undone on the way up.
CLIMBING_VISITS = 3.0
# Below this resolution the steps halve, and above it they quarter.
FINE_STEPS = 16.0
# At this resolution any two groups with an edge between them are joined.
LEAST_RESOLUTION = 1e-12


class Rung(NamedTuple):
    """The groups at one resolution, and the group that each of those below is in."""

    groups: Groups
    parents: Indices
    resolution: float


Ladder = list[Rung]


def foot(nodes: Groups) -> Rung:
    return Rung(nodes, np.arange(len(nodes)), np.inf)


def resolutions(nodes: Groups, lowest: float = LEAST_RESOLUTION) -> Iterator[float]:
    """Fall from where a single edge can join only small groups; the last is `lowest`."""
    resolution = 4.0 ** max(1, int(np.log(np.sqrt(len(nodes.ends) + 1) / 4) / np.log(4)))
    while resolution > lowest:
        yield resolution
        resolution /= 4 if resolution > FINE_STEPS else 2
    yield lowest


def climb(ladder: Ladder, resolution: float, least: int = 1) -> None:
    """Add a rung, with at least `least` groups."""
    top = ladder[-1].groups
    parents = top.moved(None, resolution, least, CLIMBING_VISITS)
    ladder.append(Rung(top.merged(parents), parents, resolution))


def climb_to(nodes: Groups, lowest: float) -> Ladder:
    ladder = [foot(nodes)]
    for resolution in resolutions(nodes, lowest):
        climb(ladder, resolution)
    return ladder


def climb_to_count(nodes: Groups, k: int) -> Ladder:
    """Return a ladder whose top has exactly `k` groups."""
    ladder = [foot(nodes)]
    for resolution in resolutions(nodes):
        if len(ladder[-1].groups) == k or not len(ladder[-1].groups.ends):
            break
        climb(ladder, resolution, k)
    if len(top := ladder[-1].groups) > k:  # There are more components: the smallest share one.
        parents = np.minimum(np.argsort(np.argsort(-top.sizes, kind="stable")), k - 1)
        ladder.append(Rung(top.merged(parents), parents, LEAST_RESOLUTION))
    return ladder


def spread(ladder: Ladder, labels: Indices | None = None) -> Indices:
    """Return the labels of the top's groups, or their own numbers, for the foot's."""
    labels = np.arange(len(ladder[-1].groups)) if labels is None else labels
    for rung in ladder[:0:-1]:
        labels = labels[rung.parents]
    return labels


def descend(ladder: Ladder, labels: Indices, resolution: float, least: int = 1) -> Indices:
    """As `spread`, but the groups of each rung below may move. Modularity never falls."""
    for above, below in zip(ladder[:0:-1], ladder[-2::-1], strict=True):
        labels = below.groups.moved(labels[above.parents], resolution, least)
    return labels


def modular_labels(nodes: Groups) -> Indices:
    """Return labels of high modularity, at its usual resolution."""
    ladder = climb_to(nodes, 1.0)
    return descend(ladder, np.arange(len(ladder[-1].groups)), 1.0)
