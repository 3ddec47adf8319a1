"""Categorical answers to many questions, as one sparse matrix with a column for each answer."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tfjd.applications.latent.family import Emissions, Family
from tfjd.arrays import TINY, Array, Indices

# A moment estimate can be negative. It gets at least this share of an even split.
LEAST_SHARE = 0.02


class Answers(Family):
    """`counts[sample, answer]`, in which question q has `sizes[q]` neighbouring columns.

    Emissions are one table, of shape (k, n_answers), that sums to one over each question's columns.
    Every answer gets `pseudo_count`, so that no new sample is impossible.
    """

    def __init__(self, counts: Any, sizes: Indices, pseudo_count: float = 1e-3) -> None:
        self.counts = counts
        self.sizes = sizes
        self.pseudo_count = pseudo_count
        self.n_rows = counts.shape[0]
        self.n_parameters = int((sizes - 1).sum())

    @cached_property
    def _firsts(self) -> Indices:
        """The first column of each question."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def _transposed(self) -> Any:
        return self.counts.T

    @cached_property
    def scales(self) -> Array:
        """What gives every column noise of about the same size."""
        return ((self.counts.sum(axis=0) + 0.1) / self.n_rows) ** -0.5

    def log_likelihoods(self, emissions: Emissions) -> Array:
        return np.ascontiguousarray((self.counts @ np.log(emissions[0].T)).T)

    def maximise(self, posteriors: Array, earlier: Emissions | None = None) -> Emissions:
        return (self.normalized(self.tally(posteriors) + self.pseudo_count),)

    def roots(self, emissions: Emissions) -> Emissions:
        return (np.sqrt(emissions[0]),)

    def from_roots(self, roots: Sequence[Array]) -> Emissions:
        return (self.normalized(roots[0] ** 2 + TINY),)

    def tally(self, posteriors: Array) -> Array:
        """Return the expected count of each answer in each class."""
        return (self._transposed @ posteriors.T).T

    def totals(self, table: Array) -> Array:
        """Return, in each column, the sum over its question's columns."""
        return np.add.reduceat(table, self._firsts, axis=-1).repeat(self.sizes, axis=-1)

    def normalized(self, table: Array) -> Array:
        return table / self.totals(table)

    def from_means(self, means: Array) -> Array:
        """Return the table that is nearest to estimated means of the columns."""
        positive = np.maximum(means, 0)
        floor = LEAST_SHARE * self.totals(positive) / self.sizes.repeat(self.sizes)
        return self.normalized(positive + floor + 1e-12)
