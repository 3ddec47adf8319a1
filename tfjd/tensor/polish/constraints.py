"""What the factors must satisfy. A new constraint is one subclass of `Rule`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tfjd.arrays import EPSILON, Array
from tfjd.linalg.columns import extend_columns, nearest_orthonormal
from tfjd.runtime.compilation import kernel
from tfjd.tensor.kruskal import Factors, balance, normalize, solve_gram

# Coordinate descent is cheap beside a pass over the tensor, so each mode is solved almost fully.
COORDINATE_PASSES = 10
# A component clipped to nothing keeps this weight, far below any tensor's, so that it can return.
DORMANT = 1e-70


class Rule:
    """The constraint on one mode's factor. This base leaves it free."""

    # Whether a factor that meets the rule in a core still does once it is expanded.
    survives_compression = True

    def oriented(self, factor: Array) -> Array:
        """Choose the signs of a free factor's columns that suit the rule best."""
        return factor

    def nearest_entries(self, factor: Array) -> Array:
        return factor

    def nearest_directions(self, units: Array) -> Array:
        return units

    def improved(self, factor: Array, gram: Array, projection: Array) -> Array:
        """Return a factor that lowers tr(F G Fᵀ) − 2 ⟨F, projection⟩ within the rule."""
        return solve_gram(gram, projection)

    def scores(self, gram: Array, projection: Array) -> Array:
        """Return the best rows for new samples, each on its own."""
        return solve_gram(gram, projection)

    def padded(self, units: Array, rank: int) -> Array:
        """Add unit columns for the components of zero weight."""
        return np.hstack([units, np.full((len(units), rank - units.shape[1]), len(units) ** -0.5)])


class NonNegative(Rule):
    survives_compression = False

    def oriented(self, factor: Array) -> Array:
        return factor * np.where(np.einsum("ir,ir->r", factor, np.abs(factor)) < 0, -1, 1)

    def nearest_entries(self, factor: Array) -> Array:
        return np.maximum(factor, 0)

    def improved(self, factor: Array, gram: Array, projection: Array) -> Array:
        nonnegative_rows(rows := factor.copy(), gram, projection, COORDINATE_PASSES)
        return rows

    def scores(self, gram: Array, projection: Array) -> Array:
        from scipy.optimize import nnls

        energies, vectors = np.linalg.eigh(gram)
        root = (vectors * np.sqrt(np.maximum(energies, 0))).T
        return np.array([nnls(root, target)[0] for target in projection @ np.linalg.pinv(root)])


class Orthonormal(Rule):
    def nearest_directions(self, units: Array) -> Array:
        return nearest_orthonormal(units)

    def improved(self, factor: Array, gram: Array, projection: Array) -> Array:
        """Solve Procrustes' problem, then take the best length for each column."""
        unit = nearest_orthonormal(projection * np.linalg.norm(factor, axis=0))
        sizes = np.maximum(np.diagonal(gram), EPSILON**2 * gram.max())
        return unit * np.einsum("ir,ir->r", unit, projection) / sizes

    def padded(self, units: Array, rank: int) -> Array:
        return extend_columns(units, rank).copy()


FREE, NONNEGATIVE, ORTHONORMAL = Rule(), NonNegative(), Orthonormal()


@dataclass(frozen=True)
class Constraints:
    """A rule for each mode, and the modes that are `tied` to one factor."""

    rules: tuple[Rule, ...]
    tied: tuple[int, ...] = ()

    @property
    def is_free(self) -> bool:
        return all(rule is FREE for rule in self.rules)

    @property
    def is_orthogonal(self) -> bool:
        return all(rule is ORTHONORMAL for rule in self.rules)

    def on_core(self) -> Self:
        """Return the constraints that have a meaning for a compressed tensor."""
        rules = tuple(rule if rule.survives_compression else FREE for rule in self.rules)
        return replace(self, rules=rules)

    def oriented(self, factors: Factors) -> Factors:
        return [rule.oriented(factor) for rule, factor in zip(self.rules, factors, strict=True)]

    def nearest(self, factors: Factors) -> Factors:
        """Return the nearest model that meets the constraints."""
        factors = [rule.nearest_entries(f) for rule, f in zip(self.rules, factors, strict=True)]
        weights, units = normalize(balance(factors, self.tied))
        lengths = np.maximum(weights, DORMANT) ** (1 / len(units))
        pairs = zip(self.rules, units, strict=True)
        return [rule.nearest_directions(unit) * lengths for rule, unit in pairs]


@kernel
def nonnegative_rows(rows: Array, gram: Array, targets: Array, n_passes: int) -> None:
    """Lower x G xᵀ − 2 x·b over x ≥ 0 for each row x and its target b, a coordinate at a time."""
    n_rows, k = rows.shape
    for i in range(n_rows):
        for _ in range(n_passes):
            for r in range(k):
                if gram[r, r] > 0:
                    slope = targets[i, r]
                    for s in range(k):
                        slope -= gram[r, s] * rows[i, s]
                    rows[i, r] = max(rows[i, r] + slope / gram[r, r], 0.0)
