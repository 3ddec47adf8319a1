"""A family's rows, each of a class drawn on its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tfjd.applications.latent.family import Emissions, Family
from tfjd.applications.latent.probabilities import normalized, posterior
from tfjd.arrays import TINY, Array, Indices


class Classes(NamedTuple):
    """In a chain, the weights are those of its first state."""

    weights: Array
    emissions: Emissions
    transitions: Array | None = None

    def taken(self, order: Indices) -> "Classes":
        steps = None if self.transitions is None else self.transitions[np.ix_(order, order)]
        return Classes(self.weights[order], tuple(part[order] for part in self.emissions), steps)


class Mixture:
    """Scores are mean log likelihoods of a sample, and posteriors have shape (k, n_samples)."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.n_samples = family.n_rows

    def n_parameters(self, k: int) -> int:
        return k * (self.family.n_parameters + 1) - 1

    def log_joint(self, classes: Classes) -> Array:
        logs = self.family.log_likelihoods(classes.emissions)
        logs += np.log(classes.weights)[:, None]
        return logs

    def expect(self, classes: Classes) -> tuple[float, Array]:
        scores, posteriors = posterior(self.log_joint(classes))
        return float(scores.sum()) / self.n_samples, posteriors

    def from_posteriors(self, posteriors: Array, earlier: Emissions | None = None) -> Classes:
        weights = normalized(posteriors.sum(axis=1) + 1e-10)
        return Classes(weights, self.family.maximise(posteriors, earlier))

    def step(self, classes: Classes) -> tuple[float, Classes]:
        score, posteriors = self.expect(classes)
        return score, self.from_posteriors(posteriors, classes.emissions)

    def roots(self, classes: Classes) -> list[Array]:
        """See `Family.roots`."""
        return [np.sqrt(classes.weights), *self.family.roots(classes.emissions)]

    def from_roots(self, roots: Sequence[Array]) -> Classes:
        return Classes(normalized(roots[0] ** 2 + TINY), self.family.from_roots(roots[1:]))

    def sizes(self, classes: Classes) -> Array:
        """Return the expected number of samples in each class."""
        return classes.weights * self.n_samples

    def excess(self, classes: Classes) -> float:
        """Return the part of the score that is owed to collapsed classes."""
        return self.family.excess(classes.emissions, self.sizes(classes)) / self.n_samples
