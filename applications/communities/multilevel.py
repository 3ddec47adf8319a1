"""Communities in time that grows with the edges: shrink, take moments, refine on the way back."""

import numpy as np

from tfjd.applications.communities.coarsening import (
    Levels,
    add_level,
    coarsen_to,
    finest,
    spread,
    uncoarsen,
)
from tfjd.applications.communities.groups import Groups
from tfjd.applications.communities.moments import BATCH, label_groups
from tfjd.applications.communities.network import components_of
from tfjd.arrays import Flags, Indices

# The moments are taken on the coarsest level with this many groups for each community.
GROUPS_PER_COMMUNITY = 3
MOST_JOININGS = 4
EASING = 0.4


def communities_on(
    levels: Levels, resolution: float, exact: bool, refine: bool, rng: np.random.Generator
) -> Indices:
    """Find about as many communities as the coarsest level has groups, or `exact`ly as many."""
    nodes = levels[0].groups
    top = levels[-1].groups
    k = len(top)
    least = len(top) if exact else 1
    # A group that is a whole component leaves nothing to find.
    is_open = np.diff(top.starts) > 0
    enough = k + (GROUPS_PER_COMMUNITY - 1) * is_open.sum()
    level = max((r for r, step in enumerate(levels) if len(step.groups) >= enough), default=0)
    lower = levels[: level + 1]
    upper = levels[level:]
    groups = levels[level].groups

    batches = _batches(top, is_open, resolution)
    labels = spread(upper)
    if is_open.any():
        found = label_groups(groups, batches[labels], np.bincount(batches[is_open]), rng)
        found = np.unique(np.where(found < 0, -1 - labels, found), return_inverse=True)[1]
        labels = found if found.max() + 1 >= least else labels
    if not refine:
        return spread(lower, labels)

    labels = groups.moved(labels, resolution, least)
    rival = uncoarsen(upper, np.arange(k), resolution, least)
    ours, theirs = (groups.merged(found).modularity(resolution) for found in (labels, rival))
    labels = uncoarsen(lower, rival if theirs > ours else labels, resolution, least)
    return labels if exact else _settled(nodes, labels, resolution)


def parted(nodes: Groups, labels: Indices) -> Indices:
    """Split the communities that are several, if that describes the graph more briefly."""
    communities = nodes.merged(labels)
    if len(communities) == 1:
        return labels
    resolution = communities.resolution
    levels = coarsen_to(nodes.within(labels), resolution)
    parts = uncoarsen(levels, np.arange(len(levels[-1].groups)), resolution)
    if parts.max() == labels.max():
        return labels
    parts = _settled(nodes, nodes.moved(parts, resolution), resolution)
    if (fine := nodes.merged(parts)).saving <= communities.saving:
        return labels
    return eased(nodes, parts, fine.resolution)


def eased(nodes: Groups, labels: Indices, resolution: float) -> Indices:
    """Move nodes at a lower resolution.

    At a high one, every node in doubt joins the smallest community in reach, though a large one is
    likelier beforehand.
    """
    return components_of(nodes.within(nodes.moved(labels, EASING * resolution)).links)


def _batches(top: Groups, is_open: Flags, resolution: float) -> Indices:
    """Number the open groups' batches, so that linked groups tend to share one; others get −1."""
    n_open = int(is_open.sum())
    keys: list[Indices] = [np.arange(len(top))]
    above = [finest(top)]
    while len(above[-1].groups.ends) and n_open > BATCH:
        add_level(above, resolution := resolution / 2)
        keys.append(spread(above))
    order = np.lexsort(keys)
    batches = np.full(len(top), -1)
    batches[order[is_open[order]]] = np.arange(n_open) * -(-n_open // BATCH) // max(n_open, 1)
    return batches


def _settled(nodes: Groups, labels: Indices, resolution: float) -> Indices:
    """Join the communities that moving has shown to be one, and part any that it has cut in two."""
    for _ in range(MOST_JOININGS):
        communities = nodes.merged(labels)
        joined = communities.moved(None, resolution)
        if joined.max() + 1 == len(communities):
            break
        labels = nodes.moved(joined[labels], resolution)
    return components_of(nodes.within(labels).links)
