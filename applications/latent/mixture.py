"""A family's rows, each of a class drawn on its own."""

from typing import NamedTuple

import numpy as np

from tfjd.applications.latent.em import normalized, posterior, stretched
from tfjd.applications.latent.family import Emissions, Family
from tfjd.arrays import Array, Indices


class Classes(NamedTuple):
    """In a chain, the weights are those of its first state."""

    weights: Array
    emissions: Emissions
    transitions: Array | None = None

    def taken(self, order: Indices) -> "Classes":
        steps = None if self.transitions is None else self.transitions[np.ix_(order, order)]
        return Classes(self.weights[order], tuple(part[order] for part in self.emissions), steps)


class Mixture:
    """Scores are mean log likelihoods of a sample, and beliefs have shape (k, n_samples)."""

    def __init__(self, family: Family) -> None:
        self.family, self.n_samples = family, family.n_rows

    def n_parameters(self, k: int) -> int:
        return k * (self.family.n_parameters + 1) - 1

    def log_joint(self, classes: Classes) -> Array:
        logs = self.family.log_likelihoods(classes.emissions)
        logs += np.log(classes.weights)[:, None]
        return logs

    def expect(self, classes: Classes) -> tuple[float, Array]:
        scores, beliefs = posterior(self.log_joint(classes))
        return float(scores.sum()) / self.n_samples, beliefs

    def from_beliefs(self, beliefs: Array, earlier: Emissions | None = None) -> Classes:
        weights = normalized(beliefs.sum(axis=1) + 1e-10)
        return Classes(weights, self.family.maximise(beliefs, earlier))

    def step(self, classes: Classes) -> tuple[float, Classes]:
        score, beliefs = self.expect(classes)
        return score, self.from_beliefs(beliefs, classes.emissions)

    def stretch(self, old: Classes, new: Classes, factor: float) -> Classes:
        steps = None
        if old.transitions is not None and new.transitions is not None:
            steps = normalized(stretched(old.transitions, new.transitions, factor))
        weights = normalized(stretched(old.weights, new.weights, factor))
        return Classes(weights, self.family.stretch(old.emissions, new.emissions, factor), steps)

    def sizes(self, classes: Classes) -> Array:
        """Return the expected number of samples in each class."""
        return classes.weights * self.n_samples

    def excess(self, classes: Classes) -> float:
        """Return the part of the score that is owed to collapsed classes."""
        return self.family.excess(classes.emissions, self.sizes(classes)) / self.n_samples
