"""The community model, and a function in the style of networkx's."""

from collections.abc import Hashable
from typing import Any, Literal, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from tfjd.applications.admixture.corpus import as_counts
from tfjd.applications.communities.block_model import links_between
from tfjd.applications.communities.inputs import checked_weight
from tfjd.applications.communities.mixed import Profiles, fit_profiles, overlaps
from tfjd.applications.communities.network import checked_network
from tfjd.applications.communities.newcomers import edges_to
from tfjd.applications.communities.partition import find_partition
from tfjd.applications.estimator import Estimator, fitting
from tfjd.arrays import Array, Flags, Indices, Seed
from tfjd.boundary import checks, limits
from tfjd.runtime.isolation import isolated

# The size of community against which a component counts as small, if their number is not given.
USUAL_COUNT = 10
# A fit holds about this many bytes for each node and community.
WORKING_BYTES = 48


class CommunityModel(Estimator):
    """A partition of a graph's nodes, and their mixed memberships in the same communities.

    The graph is a networkx graph, what `read_graph` returns, or an adjacency matrix. Repeated edges
    add up and self-loops are ignored. An asymmetric matrix is a directed graph, and a rectangular
    one is a bipartite graph of its rows and then its columns. Nodes of small components join the
    largest community, with the communities' sizes as memberships and a confidence of zero.

    Parameters
    ----------
    n_communities : int or "auto"
    refine : bool
        Whether to follow the moments with EM under a degree-corrected block model.
    weight : str or None
        The edge attribute that holds weights. None gives every edge the weight one.
    random_state : int, Generator or None

    Attributes
    ----------
    nodes_ : list
        The nodes, in the order of the rows below.
    labels_ : array of shape (n_nodes,)
        Each node's community, the largest being 0. No community is empty.
    memberships_ : array of shape (n_nodes, k)
        How each node is divided among the communities; its own has the largest share.
    overlaps_ : array of shape (n_nodes, k)
        Whether a node is in a community when they may overlap.
    confidence_ : array of shape (n_nodes,)
        The block model's probability that a node's label is right.
    connectivity_ : array of shape (k, k)
        The mean weight from a node of one community to a node of another: in an unweighted graph,
        the probability of an edge.
    n_communities_ : int
    profiles_, prior_, scales_, unit_
        What `transform` needs. Their form may change.
    """

    def __init__(
        self,
        n_communities: int | Literal["auto"] = "auto",
        *,
        refine: bool = True,
        weight: str | None = "weight",
        random_state: Seed = 0,
    ) -> None:
        self.n_communities = n_communities
        self.refine = refine
        self.weight = weight
        self.random_state = random_state

    @fitting
    def fit(self, graph: Any, y: None = None) -> Self:
        requested = checks.count_or_auto(self.n_communities, "n_communities")
        rng = checks.generator(self.random_state)
        nodes, network, unit = checked_network(graph, self.weight)
        _check_count(requested or 1, len(nodes))
        main = network.main_part(requested or USUAL_COUNT)
        core = network.within(main)
        beliefs = find_partition(core, requested, self.refine, rng)
        if requested is None:
            beliefs = beliefs[:, np.unique(beliefs.argmax(axis=1))]
        k = beliefs.shape[1]

        labels, order = _label_all(beliefs, main)
        beliefs = beliefs[:, order]
        profiles, memberships = fit_profiles(core.undirected, beliefs, rng)
        sizes = np.bincount(labels)
        self.nodes_, self.labels_, self.n_communities_ = nodes, labels, k
        self.memberships_ = np.tile(sizes / len(nodes), (len(nodes), 1))
        self.memberships_[main] = memberships
        _put_label_first(self.memberships_, labels)
        self.overlaps_ = labels[:, None] == np.arange(k)
        self.overlaps_[main] |= overlaps(core.undirected, labels[main], memberships)
        self.confidence_ = np.zeros(len(nodes))
        self.confidence_[main] = np.clip(beliefs[np.arange(len(core)), labels[main]], 0, 1)

        links = links_between(network.undirected if network.bipartite else network, labels, k)
        self.connectivity_ = unit * links / np.maximum(np.outer(sizes, sizes) - np.diag(sizes), 1)
        self.profiles_ = np.zeros((len(nodes), k), np.float32)
        self.profiles_[main] = profiles.columns
        self.prior_, self.scales_, self.unit_ = profiles.prior, profiles.scales, unit
        return self

    def fit_predict(self, graph: Any, y: None = None) -> Indices:
        return self.fit(graph).labels_

    def communities(self, overlap: bool = False) -> list[set[Any]]:
        """Return the nodes of each community. With `overlap` a node may be in several."""
        check_is_fitted(self)
        belongs = (
            self.overlaps_
            if checks.switch(overlap, "overlap")
            else self.labels_[:, None] == np.arange(self.n_communities_)
        )
        return [{self.nodes_[i] for i in np.flatnonzero(column)} for column in belongs.T]

    @isolated()
    def transform(self, neighbours: Any) -> Array:
        """Return the memberships of new nodes, from their edges to the fitted ones.

        `neighbours` has one item for each new node: its neighbours, or a mapping from them to
        weights. Or it is an array or sparse matrix with one column for each of `nodes_`. Neighbours
        that the model does not know are ignored.
        """
        check_is_fitted(self)
        edges = edges_to(self.nodes_, neighbours, checked_weight(self.weight))
        known = self.profiles_.any(axis=1)
        edges = as_counts(edges[:, known] / self.unit_)
        return Profiles(self.profiles_[known], self.prior_, self.scales_).memberships(edges)

    def predict(self, neighbours: Any) -> Indices:
        """Return the community of new nodes; see `transform`."""
        return self.transform(neighbours).argmax(axis=1)


def find_communities(
    graph: Any,
    k: int | None = None,
    *,
    overlap: bool = False,
    weight: str | None = "weight",
    seed: Seed = 0,
) -> list[set[Hashable]]:
    """Return `k` communities as sets of nodes, largest first; None chooses `k` from the graph.

    Without `overlap` they are a partition. See `CommunityModel` for the rest.
    """
    model = CommunityModel("auto" if k is None else k, weight=weight, random_state=seed)
    return model.fit(graph).communities(overlap)


def _check_count(k: int, n_nodes: int) -> None:
    if k > n_nodes:
        raise ValueError(f"{k} communities were asked for, but the graph has only {n_nodes} nodes.")
    n_bytes = WORKING_BYTES * n_nodes * k
    limits.check_memory(n_bytes, f"{k:,} communities of {n_nodes:,} nodes", "Ask for fewer.")


def _label_all(beliefs: Array, main: Flags) -> tuple[Indices, Indices]:
    """Label every node, leaving no community empty; also return the labels' former numbers."""
    k = beliefs.shape[1]
    found = beliefs.argmax(axis=1)
    labels = np.full(len(main), np.bincount(found).argmax())
    labels[main] = found
    sizes, doubt = np.bincount(labels, minlength=k), np.full(len(main), -2.0)
    for empty in np.flatnonzero(sizes == 0):  # It takes the node that is nearest to joining it.
        doubt[main] = beliefs[:, empty] - beliefs.max(axis=1)
        node = np.where(sizes[labels] > 1, doubt, -np.inf).argmax()
        sizes[labels[node]] -= 1
        labels[node], sizes[empty] = empty, 1
    first_nodes = np.unique(labels, return_index=True)[1]
    order = np.lexsort((first_nodes, -sizes))
    return np.argsort(order)[labels], order


def _put_label_first(memberships: Array, labels: Indices) -> None:
    """Where the two models disagree, move just enough of a node's membership to its label."""
    shortfall = memberships.max(axis=1) - memberships[np.arange(len(labels)), labels]
    rows = np.flatnonzero(memberships.argmax(axis=1) != labels)
    memberships[rows, labels[rows]] += shortfall[rows] + 1e-6
    memberships[rows] /= memberships[rows].sum(axis=1, keepdims=True)
