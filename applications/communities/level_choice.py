"""Which level of the coarsened graph to report, when neither a count nor a resolution is given.

Modularity's own resolution is the usual answer. It joins small communities that are plainly
separate, and it splits sparse graphs further than their edges warrant. Description length tells
those cases.
"""

from tfjd.applications.communities.coarsening import Levels
from tfjd.applications.communities.groups import Groups

LOWEST = 0.5
# Groups are all but cliques if this share of their pairs is linked, and they keep this much weight.
CLIQUE_DENSITY, CLIQUE_SHARE = 0.8, 0.7
# A level is on a plateau if the one below has under this many times as many groups.
PLATEAU = 1.25
# Joining groups shows nothing more if its modularity, on the edges between them, is below this.
FLAT = 0.16
# Off a plateau, a finer level must save this much more.
CLEARLY = 0.1
# The coarser level is taken if it keeps these shares of the modularity and of the saving.
KEPT_MODULARITY, KEPT_SAVING = 0.95, 0.85


def choose_level(levels: Levels) -> int:
    """Choose among levels whose last two are at the resolutions 1 and `LOWEST`."""
    graphs = [level.groups for level in levels]
    usual = len(graphs) - 2
    best = max(range(usual, 0, -1), key=lambda level: graphs[level].saving)
    fine, coarse = graphs[usual:]
    is_better = graphs[best].saving - fine.saving > CLEARLY * abs(fine.saving)
    is_flat = joining_gain(graphs[best], fine) < FLAT
    if best < usual and (_is_plateau(graphs, best) or (is_better and is_flat)):
        return best
    is_as_good = (
        coarse.modularity() >= KEPT_MODULARITY * fine.modularity()
        and coarse.saving >= KEPT_SAVING * fine.saving > 0
    )
    return usual + (is_as_good and not _is_plateau(graphs, usual))


def clique_level(levels: Levels) -> int | None:
    """Return the coarsest level of near cliques, if there is one. They need no further evidence."""
    nodes = levels[0].groups
    usual_weight = nodes.total / len(nodes.ends)
    for level in range(len(levels) - 1, 0, -1):
        groups = levels[level].groups
        pairs = groups.sizes * (groups.sizes - 1)
        linked = (groups.inside / usual_weight).clip(max=pairs)
        large = groups.sizes > 2
        if (
            large.sum() > 1
            and groups.inside[large].sum() >= CLIQUE_SHARE * groups.total
            and linked.sum() >= CLIQUE_DENSITY * pairs.sum()
        ):
            return level
    return None


def joining_gain(fine: Groups, coarse: Groups) -> float:
    """Return the coarse groups' modularity on the edges between the fine ones."""
    observed, expected = (
        (high - low) / max(1 - low, 1e-12)
        for low, high in zip(fine.shares, coarse.shares, strict=True)
    )
    return observed - expected


def _is_plateau(graphs: list[Groups], level: int) -> bool:
    # The inverse of the expected share counts the groups by their volume.
    return graphs[level].shares[1] < PLATEAU * graphs[level - 1].shares[1]


def splitting_gain(coarse: Groups, fine: Groups) -> float:
    """Return the fine groups' modularity on the edges within the coarse ones."""
    observed, expected = (low / high for low, high in zip(fine.shares, coarse.shares, strict=True))
    return observed - expected
