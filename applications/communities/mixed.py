"""Mixed memberships, from the 3-star moments (Anandkumar, Ge, Hsu and Kakade).

In the degree-corrected mixed-membership model the weight from i to j has mean θ_i θ_j π_iᵀ B π_j.
So node i draws its neighbours from a mixture of k profiles F = diag(θ) Π B, as a document draws its
words from topics, and the moments of three neighbours are those of latent Dirichlet allocation.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, Step, Sums, cut
from tfjd.applications.admixture.moments import Moments, moment_topics
from tfjd.applications.communities.network import Network
from tfjd.arrays import TINY, Array, Flags, Indices
from tfjd.linalg.sparse_rows import SparseRows
from tfjd.runtime.threads import map_parts, matmul, split

# The moments' profiles are used if they put this share of the nodes where the partition has them.
# Otherwise the model does not hold, and a community's profile is just its members.
AGREEMENT = 0.8
# The concentration of the memberships' prior in that case, and its least in any case.
CONCENTRATION = (1.0, 0.1)
# Every profile has this share of the plain degrees, so that no neighbour is ruled out.
BACKGROUND = 0.02
# A node also belongs to each community in which it has this share of its largest membership,
OVERLAP = 1 / 3
# and to each that it is linked to about as densely as that community's members are.
AS_DENSE = 0.9


class Profiles(NamedTuple):
    """Whom each community links to, as columns that sum to one, and how to read mixtures of them.

    A node's share of edges in each profile, times `scales`, is in proportion to its memberships.
    """

    columns: Array
    prior: Array
    scales: Array

    def memberships(self, edges: csr_array) -> Array:
        chunks = cut(edges, len(split(edges.shape[0], 1e3 * edges.nnz)))
        counts = np.vstack(map_parts(lambda c: em.infer(c, self.columns, self.prior), chunks))
        shares = (counts + self.prior) * self.scales
        return shares / shares.sum(axis=1, keepdims=True)


def fit_profiles(
    network: Network, beliefs: Array, rng: np.random.Generator
) -> tuple[Profiles, Array]:
    """Return profiles for the communities of an undirected graph, and the nodes' memberships."""
    rows, k = network.outgoing, beliefs.shape[1]
    shares = beliefs.mean(axis=0, dtype=np.float64) + 1e-6
    neighbours = rows.times(beliefs)
    columns, concentration = moment_topics(
        Moments.of(_Stars(rows), float(rows.sums.mean())), k, None, rng, neighbours
    )
    columns = _with_background(columns, rows.sums)
    excess = columns - columns.mean(axis=1, keepdims=True)
    columns = columns[
        :, linear_sum_assignment(matmul(_centred(neighbours).T, excess), maximize=True)[1]
    ]
    prior = max(concentration, CONCENTRATION[1]) * shares
    profiles = Profiles(columns, prior, _scales(rows, columns))
    memberships = profiles.memberships(network.weights)
    if np.mean(memberships.argmax(axis=1) == beliefs.argmax(axis=1)) >= AGREEMENT:
        return profiles, memberships
    members = _with_background(beliefs * rows.sums[:, None], rows.sums)
    profiles = Profiles(members, CONCENTRATION[0] * shares, np.ones(k))
    return profiles, profiles.memberships(network.weights)


def overlaps(network: Network, labels: Indices, memberships: Array) -> Flags:
    """Flag each community that a node of an undirected graph belongs to."""
    own = np.eye(memberships.shape[1], dtype=np.float32)[labels]
    sizes, near = np.maximum(own.sum(axis=0), 1), network.outgoing.times(own)
    inside = np.einsum("ij,ij->j", near, own) / np.maximum(sizes - 1, 1)
    # Members with no links among them set no standard, so it is an edge to each.
    usual = np.where(inside > 0, inside, sizes * network.weights.data.mean())
    is_cohesive = usual > near.mean(axis=0)
    is_large = memberships >= OVERLAP * memberships.max(axis=1, keepdims=True)
    return is_large | (is_cohesive & (near >= AS_DENSE * usual))


def _with_background(columns: Array, degrees: Array) -> Array:
    totals = np.maximum(columns.sum(axis=0, dtype=np.float64), TINY)
    mixed = columns * ((1 - BACKGROUND) / totals) + BACKGROUND * degrees[:, None] / degrees.sum()
    return mixed.astype(np.float32)


def _centred(neighbours: Array) -> Array:
    shares = neighbours / (neighbours.sum(axis=1, keepdims=True) + 1e-30)
    return shares - shares.mean(axis=0)


def _scales(rows: SparseRows, columns: Array) -> Array:
    """Return the scales that give B a diagonal of ones, which is what makes θ and π unique.

    With A ≈ F G⁻¹ Fᵀ, G is B with each community at the scale of its profile.
    """
    weighted = columns / (rows.sums + rows.sums.mean())[:, None]
    overlap = matmul(columns.T, weighted).astype(np.float64)
    links = matmul(weighted.T, rows.times(weighted)).astype(np.float64)
    diagonal = np.diagonal(overlap @ np.linalg.pinv(links) @ overlap)
    # Communities that avoid themselves have no such scale.
    is_cohesive = diagonal.min() > 0.05 * diagonal.max() > 0
    return np.sqrt(diagonal / diagonal.max()) if is_cohesive else np.ones(len(diagonal))


class _Stars(Corpus):
    """The symmetric adjacency matrix as a corpus of one chunk, with the graph's fast product."""

    def __init__(self, rows: SparseRows) -> None:
        self.rows, self.shape, self.n_words = rows, rows.shape, rows.shape[1]

    @property
    def T(self) -> "_Stars":
        return self

    def __matmul__(self, block: Array) -> Array:
        return (
            self.rows.times(block.reshape(len(block), -1)).reshape(block.shape).astype(np.float64)
        )

    def advance(self, step: Step, *args: Any) -> Sums:
        return step(self, None, *args)[1]
