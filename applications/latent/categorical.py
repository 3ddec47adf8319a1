"""Categorical answers to many questions, as one sparse matrix with a column for each answer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tfjd.arrays import Array, Indices

# A moment estimate can be negative. It gets at least this share of an even split.
LEAST_SHARE = 0.02


@dataclass(frozen=True)
class Answers:
    """`counts[sample, answer]`, in which question q has `sizes[q]` neighbouring columns.

    A table has shape (n_classes, n_answers), and sums to one over each question's columns.
    """

    counts: Any
    sizes: Indices

    @cached_property
    def questions(self) -> Indices:
        """The question of each column."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def _transposed(self) -> Any:
        return self.counts.T.tocsr()

    def log_likelihoods(self, table: Array) -> Array:
        return np.ascontiguousarray((self.counts @ np.log(table.T)).T)

    def tally(self, beliefs: Array) -> Array:
        """Return the expected count of each answer in each class."""
        return (self._transposed @ beliefs.T).T

    def totals(self, table: Array) -> Array:
        """Return, in each column, the sum over its question's columns."""
        return np.add.reduceat(table, np.cumsum(self.sizes) - self.sizes, axis=-1)[
            ..., self.questions
        ]

    def normalized(self, table: Array) -> Array:
        return table / self.totals(table)

    def from_means(self, means: Array) -> Array:
        """Return the table that is nearest to estimated means of the columns."""
        positive = np.maximum(means, 0)
        floor = LEAST_SHARE * self.totals(positive) / self.sizes[self.questions]
        return self.normalized(positive + floor + 1e-12)
