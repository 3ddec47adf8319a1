"""One community for each node of a graph: which route finds them, and whether they are real."""

import numpy as np
from scipy.sparse import block_array
from scipy.special import ndtr

from tfjd.applications.communities import block_model, embedding, level_choice, spectral
from tfjd.applications.communities.chance import excess_modularity
from tfjd.applications.communities.coarsening import coarsen_to, coarsen_to_count
from tfjd.applications.communities.groups import Groups, surprise
from tfjd.applications.communities.multilevel import communities_on, eased, parted
from tfjd.applications.communities.network import Network, components_of
from tfjd.applications.communities.outcome import Partition, Request
from tfjd.arrays import Indices

# The nodes' own points are used for this few communities, or up to this many nodes × k.
FEW, MOST_COMMUNITIES, MOST_ENTRIES = 12, 64, 500_000
# If uncoarsening raises modularity by this factor, the coarsening joined the wrong groups.
MENDED = 1.15
# Groups with a common pattern of links replace tightly linked ones if they explain this many times
# as much. A near tie goes to the tightly linked, which is what "community" usually means.
ROLES_MARGIN = 1.25
# A graph of this few edges can have communities and too little evidence to prove it. They are
# reported from this modularity up, and those of a larger graph, such as a tree, from the last.
FEW_EDGES, FAIR_MODULARITY, CLEAN_CUTS = 500, 0.25, 0.75
# A larger graph must be this many standard deviations above chance. At the second, communities are
# as likely to be chance as not.
BEYOND_CHANCE, EVEN_ODDS = 4.0, 1.5
# The nodes' own points win a near tie with local moving: in likelihood, and in modularity.
RIVAL_MARGIN, AS_MODULAR = 1.05, 0.9
# Under this mean degree a graph is close to a tree, and any such graph has cheap cuts.
THIN = 3.5
# From this resolution up, the sizes of communities sway nodes more than they should.
HIGH = 5.0
SIDE_PASSES = 12


def find_partition(network: Network, request: Request) -> Partition:
    if request.k:
        main = network.main_part(request.k)
        core = network.within(main)
        return _tested(core, _with_count(core, request.k, request), request).among_all(main)
    if not request.resolution:
        return _without_count(network, request).parted_by(network.components)
    levels = coarsen_to(Groups.of(network.undirected.weights), request.resolution)
    labels = communities_on(levels, request.resolution, False, request.refine, request.rng)
    return _tested(network, Partition(labels, trust=None), request).parted_by(network.components)


def _tested(network: Network, found: Partition, request: Request) -> Partition:
    """A count or a resolution gets communities from any graph. Ask whether this one has any."""
    if found.trust is not None:
        return found
    communities = Groups.of(network.undirected.weights).merged(found.labels)
    if not len(communities.ends) or (communities.saving > 0 and not _is_thin(network)):
        return found._replace(trust=1.0)
    free = _without_count(network, request._replace(k=None, resolution=None))
    has_any = network.undirected.open_communities(free.labels).any()
    return found._replace(trust=free.trust if has_any else 0.0)


def _with_count(network: Network, k: int, request: Request) -> Partition:
    undirected, refine, rng = network.undirected, request.refine, request.rng
    rival = None
    if k > FEW:
        levels = coarsen_to_count(nodes := Groups.of(undirected.weights), k)
        resolution = min(levels[-1].resolution, levels[-1].groups.resolution)
        rival = Partition(communities_on(levels, resolution, True, refine, rng), trust=None)
        is_costly = k > MOST_COMMUNITIES or k * len(network) > MOST_ENTRIES
        if is_costly and (k > 2 * MOST_COMMUNITIES or nodes.merged(rival.labels).saving > 0):
            return rival

    posteriors, spectrum = spectral.cohesive(undirected, k, refine, rng)
    found = Partition.of(posteriors, exact=True)
    if rival and (
        block_model.log_likelihood([undirected], rival.labels, True)
        > RIVAL_MARGIN * block_model.log_likelihood([undirected], found.labels, True)
    ):
        found = rival
    trust = 1.0 if spectrum.n_real > 1 else None
    # In an undirected graph, only a strong negative eigenvalue makes a second look worthwhile.
    if k == 1 or (
        not network.directed
        and spectrum.n_real >= k
        and -embedding.lowest_eigenvalue(network, spectrum.values[0], rng) < spectrum.values[k - 1]
    ):
        return found._replace(trust=trust)
    roles = Partition.of(spectral.roles(network, k, refine, rng), exact=True)
    return (roles if _explains_more(network, roles, found) else found)._replace(trust=trust)


def _without_count(network: Network, request: Request) -> Partition:
    undirected = network.undirected
    levels = coarsen_to(nodes := Groups.of(undirected.weights), level_choice.LOWEST)
    cliques = level_choice.clique_level(levels)
    level = cliques or level_choice.choose_level(levels)
    top, _, resolution = levels[level]
    resolution = max(resolution, top.resolution) if resolution > 1 else resolution
    found = Partition(
        communities_on(levels[: level + 1], resolution, bool(cliques), request.refine, request.rng)
    )
    if cliques:
        return found
    if request.refine and resolution > HIGH:
        found = Partition(eased(nodes, found.labels, resolution))
    if request.refine and nodes.merged(found.labels).modularity() > MENDED * top.modularity():
        found = Partition(parted(nodes, found.labels))
    is_plain = _is_plain(nodes, found, network) or (
        undirected.is_weighted
        and _is_plain(Groups.of(undirected.unweighted().weights), found, network)
    )
    # Unrefined, nodes stay in the coarsened groups, and their own points place them better.
    if not is_plain or (not request.refine and found.n_communities <= FEW):
        found = _second_opinion(undirected, nodes, found, request)
    elif _is_thin(network) and len(nodes.merged(found.labels).ends):
        found = found._replace(trust=_trust(excess_modularity(undirected, request.rng)))
    if _may_have_roles(network, nodes, found, is_plain, request.rng):
        main = network.main_part(FEW)
        posteriors = spectral.roles(network.within(main), None, request.refine, request.rng)
        roles = Partition.of(posteriors).among_all(main)
        tight = np.where(main, found.labels, found.labels[main][0])
        if _explains_more(network, roles, Partition(np.unique(tight, return_inverse=True)[1])) and (
            block_model.saving([network], roles.labels) > 0
            or found.labels[main].max() == found.labels[main].min()
        ):
            return roles
    return found


def _is_thin(network: Network) -> bool:
    return network.undirected.weights.nnz < THIN * np.count_nonzero(network.degrees)


def _is_plain(nodes: Groups, found: Partition, network: Network) -> bool:
    """Say whether the communities describe the graph more briefly than its components do."""
    communities = nodes.merged(found.labels)
    components = nodes.merged(network.components).saving if network.components.any() else 0.0
    return len(communities) > 1 and communities.saving >= components


def _second_opinion(
    network: Network, nodes: Groups, moved: Partition, request: Request
) -> Partition:
    """Let the spectrum count the communities, as local moving finds some even in noise."""
    main = network.main_part(FEW)
    posteriors = spectral.cohesive(network.within(main), None, request.refine, request.rng)[0]
    counted = Partition.of(posteriors).among_all(main).parted_by(network.components)
    ours, theirs, components = (
        nodes.merged(labels) for labels in (counted.labels, moved.labels, network.components)
    )
    is_split = len(ours) > len(components)
    if is_split and ours.saving > max(theirs.saving, components.saving):
        return counted
    if theirs.saving > max(ours.saving, components.saving):
        return moved
    if (
        ours.modularity() >= AS_MODULAR * theirs.modularity()
        or theirs.modularity() < FAIR_MODULARITY
    ):
        return counted
    gain = level_choice.splitting_gain(components, theirs)
    excess = excess_modularity(network, request.rng)
    is_small = len(nodes.ends) <= 2 * FEW_EDGES and gain >= FAIR_MODULARITY
    if is_small or gain >= CLEAN_CUTS or excess > BEYOND_CHANCE:
        return moved._replace(trust=_trust(excess))
    return counted


def _trust(excess: float) -> float:
    return float(ndtr(excess - EVEN_ODDS))


def _may_have_roles(
    network: Network, nodes: Groups, found: Partition, is_plain: bool, rng: np.random.Generator
) -> bool:
    """Rule roles out cheaply, where they could not explain more than the communities found."""
    communities = nodes.merged(found.labels)
    if ROLES_MARGIN * communities.information > np.log(embedding.AUTO_WIDTHS[0]):
        return False
    if network.directed:
        return not (network.bipartite and is_plain)
    has_communities = len(communities) > network.components.max() + 1
    if has_communities and not _has_sides(nodes, found.labels, communities, rng):
        return False
    # That the two sides of a bipartite graph avoid themselves is no news.
    links = network.weights
    n_covers = components_of(block_array([[None, links], [links, None]], format="csr")).max() + 1
    return not (has_communities and n_covers == 2 * (network.components.max() + 1))


def _has_sides(
    nodes: Groups, labels: Indices, communities: Groups, rng: np.random.Generator
) -> bool:
    """Say whether some cut has enough edges across it to pay, overall or in some communities."""
    links, volumes = nodes.links, np.maximum(nodes.volumes, 1e-30).astype(np.float32)
    sides = rng.standard_normal(len(nodes), np.float32)
    for _ in range(SIDE_PASSES):
        # A power step towards the lowest eigenvector, clipped so that no few nodes take it over.
        sides = sides - 2 * (links @ sides) / volumes
        sides = (sides / max(np.abs(sides).mean(), 1e-9)).clip(-3, 3)
    sides = np.sign(sides)
    across = np.bincount(labels, nodes.volumes - sides * (links @ sides)) / 2

    def saving(across: float, volume: float, size: float) -> float:
        return surprise(across / volume, 0.5) * volume / 2 - size * np.log(2)

    each = np.c_[across, communities.volumes, communities.sizes]
    each = each[communities.volumes > 2 * communities.sizes]  # A tree's sides never pay.
    # The cut is rough, so half of what roles would have to add is enough.
    needed = (ROLES_MARGIN - 1) * communities.information * nodes.total / 4
    return (
        saving(across.sum(), nodes.total, len(nodes)) > 0
        or sum(max(saving(*figures), 0) for figures in each) > needed
    )


def _explains_more(network: Network, roles: Partition, found: Partition) -> bool:
    ours, theirs = (block_model.log_likelihood([network], p.labels) for p in (roles, found))
    return ours > ROLES_MARGIN * theirs
