"""The moments of latent Dirichlet allocation, and the topics in them.

With x₁, x₂, x₃ three different tokens of a document and α₀ the Dirichlet concentration,

    M₂ = E[x₁ ∘ x₂] − α₀ / (α₀ + 1) · m ∘ m
    M₃ = E[x₁ ∘ x₂ ∘ x₃] − α₀ / (α₀ + 2) · (E[x₁ ∘ x₂] ∘ m, in three orders) + c · m ∘ m ∘ m,

where m = E[x₁] and c = 2α₀² / (α₀ + 1)(α₀ + 2), are weighted sums of each topic's own powers
(Anandkumar, Foster, Hsu, Kakade and Liu). Neither is formed at the size of the vocabulary.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from tfjd.applications.admixture.corpus import Corpus, Sums
from tfjd.arrays import Array
from tfjd.numerics.fixed_point import Limits
from tfjd.numerics.subspace import Eigenpairs, leading_eigenpairs, random_start
from tfjd.tensor.kinds.moments import sum_of_products
from tfjd.tensor.whitened import (
    in_three_orders,
    orthogonal_factors,
    slice_directions,
    whitening_pair,
)

# A document counts by its length, up to this many mean lengths, so that no few can rule.
LENGTH_CAP = 2.0
# Words are scaled by their frequency to this power. At −½ all have the same noise, but real rare
# words come in bursts and take over.
SCALING_POWER = -0.375
# The concentration to assume where the moments cannot tell it, and the range they may give.
USUAL_CONCENTRATION = 1.0
CONCENTRATIONS = (0.0, 100.0)
# Real text has no gap at the last topic, so seeds agree only after many passes of the eigensolver.
MOST_PASSES = 16
PASSES_FROM_GUESS = 2
# An eigenvector has settled once its residual is this share of its eigenvalue.
SETTLED = 0.004
# Directions that are only noise never settle under the rotations, and EM follows anyway.
SWEEPS = Limits(1e-4, 25)
# An eigenvalue this many times the next stands before a gap; twice that, if it is not the last.
GAP = 2.0


@dataclass(frozen=True)
class Moments:
    """A corpus's first moment, and the products with its second that the eigensolver needs."""

    corpus: Corpus
    cap: float
    total_weight: float
    mean: Array
    repeats: Array  # A token paired with itself, which the second moment must leave out.
    precision: ClassVar[type] = np.float64  # That of the products with the corpus.

    @classmethod
    def of(cls, corpus: Corpus, mean_length: float) -> Self:
        cap = LENGTH_CAP * mean_length
        total, mean, repeats = corpus.sum(_low_moments, cap)
        total_weight = float(total) or 1.0
        return cls(corpus, cap, total_weight, mean / total_weight, repeats / total_weight)

    def scales(self, power: float = SCALING_POWER) -> Array:
        return (self.mean + (self.mean.mean() or 1) / 2)[:, None] ** power

    def second(self, block: Array) -> Array:
        """Return E[x₁ ∘ x₂] @ block."""
        (product,) = self.corpus.sum(_pair_product, self.cap, block)
        return product / self.total_weight - self.repeats[:, None] * block

    def eigenpairs(
        self,
        start: Array,
        n_passes: int,
        scales: Array,
        is_settled: Callable[[Eigenpairs], bool] = lambda _: False,
    ) -> Eigenpairs:
        """Return the leading ones of the second moment, with the words scaled on both sides."""
        scales = scales.astype(self.precision)
        pairs = leading_eigenpairs(
            lambda block: scales * self.second(scales * block),
            start.astype(self.precision),
            n_passes,
            is_settled,
        )
        return Eigenpairs(*(part.astype(np.float64) for part in pairs))

    def third(self, basis: Array, directions: Array) -> Array:
        """Return E[x₁ ∘ x₂ ∘ x₃] multiplied by `basis`, `basis` and `basis @ directions`."""
        basis, directions = basis.astype(self.precision), directions.astype(self.precision)
        cubes, paired, tripled = self.corpus.sum(_triple_products, self.cap, basis, directions)
        # Take out the triples in which a token is repeated.
        paired -= 2 / 3 * tripled[:, None] * basis
        last = basis @ directions
        across = sum_of_products(basis, paired, last)
        cubes -= across + across.transpose(1, 0, 2)
        cubes -= sum_of_products(basis, basis, paired @ directions)
        return cubes / self.total_weight


class Estimate(NamedTuple):
    topics: Array  # Non-negative columns.
    concentration: float  # α₀
    has_gap: bool  # Whether the second moment has no more directions than topics, but for noise.


def moment_topics(
    moments: Moments,
    n_topics: int,
    concentration: float | None,
    rng: np.random.Generator,
    guess: Array | None = None,
) -> Estimate:
    """A `guess` at the topics' span saves most of the passes."""
    scales = moments.scales()

    def is_settled(pairs: Eigenpairs) -> bool:
        leading = pairs.first(n_topics)
        return bool((leading.residuals() <= SETTLED * np.abs(leading.values)).all())

    start = random_start(len(scales), n_topics, rng) if guess is None else scales * guess
    n_passes = MOST_PASSES if guess is None else PASSES_FROM_GUESS
    values, vectors, images = moments.eigenpairs(start, n_passes, scales, is_settled)
    following = np.append(values[1:], 0)[:n_topics]
    is_before_gap = values[:n_topics] > np.r_[[2 * GAP] * (n_topics - 1), GAP] * following
    has_gap = is_before_gap[1:].any() or n_topics == 1  # The first direction is only the mean.
    vectors, images = vectors[:, :n_topics], images[:, :n_topics]
    basis = scales * vectors
    images = images / scales
    whitener = whitening_pair(basis.T @ images)[0]
    basis, images = basis @ whitener, images @ whitener  # Now E[x₁ ∘ x₂] is the identity.
    directions = slice_directions(n_topics, rng)
    third = moments.third(basis, directions)
    mean = basis.T @ moments.mean
    # On a corpus too small to fill the directions, the mean may come out too long.
    mean /= max(1.0, float(np.linalg.norm(mean)))

    alpha = _concentration(third, mean) if concentration is None else concentration
    outer = np.outer(mean, mean)
    last = mean @ directions
    third -= alpha / (alpha + 2) * in_three_orders(np.eye(n_topics), mean, directions)
    third += 2 * alpha**2 / ((alpha + 1) * (alpha + 2)) * outer[:, :, None] * last
    whitener = whitening_pair(np.eye(n_topics) - alpha / (alpha + 1) * outer)[0]
    factors = orthogonal_factors(third, whitener, rng, SWEEPS)

    topics = (images - alpha / (alpha + 1) * np.outer(moments.mean, mean)) @ whitener @ factors
    topics *= np.where(((scales * topics) ** 3).sum(axis=0) < 0, -1, 1)
    return Estimate(np.maximum(topics, 0), alpha, bool(has_gap))


def _concentration(third: Array, mean: Array) -> float:
    """Read α₀ from the skewness S of the whitened mixtures, the part of `third` across the mean.

    In n dimensions, ‖S‖² − ‖tr S‖² = n (n − 1) g with g = 4 (α₀ + 1) / (α₀ + 2)², for any prior.
    """
    n = len(mean) - 1
    if n < 2 or third.shape[2] <= n:
        return USUAL_CONCENTRATION
    across = np.linalg.svd(mean[:, None]).U[:, 1:]
    for _ in range(3):
        third = np.tensordot(third, across, (0, 0))
    g = np.clip(((third**2).sum() - (np.trace(third) ** 2).sum()) / (n * (n - 1)), 1e-6, 1)
    return float(np.clip(2 * (1 - g + np.sqrt(1 - g)) / g, *CONCENTRATIONS))


def document_weights(chunk: csr_array, cap: float, order: int) -> Array:
    """Return each document's weight divided by its number of ordered tuples of `order` tokens."""
    lengths = chunk @ np.ones(chunk.shape[1])
    weights = np.where(lengths >= 3, np.minimum(lengths, cap), 0)
    for taken in range(order):
        weights /= np.maximum(lengths, 3) - taken
    return weights


def _pair_product(chunk: csr_array, cap: float, block: Array) -> Sums:
    return (chunk.T @ (document_weights(chunk, cap, 2)[:, None] * (chunk @ block)),)


def _low_moments(chunk: csr_array, cap: float) -> Sums:
    weights = [document_weights(chunk, cap, order) for order in range(3)]
    return weights[0].sum(), chunk.T @ weights[1], chunk.T @ weights[2]


def _triple_products(chunk: csr_array, cap: float, basis: Array, directions: Array) -> Sums:
    weights = document_weights(chunk, cap, 3).astype(basis.dtype)
    points = chunk @ basis
    weighted = weights[:, None] * points
    cubes = sum_of_products(weighted, points, points @ directions)
    return cubes, chunk.T @ weighted, chunk.T @ weights
