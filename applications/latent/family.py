"""What a mixture or a chain needs of its observations, whatever their kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from tfjd.arrays import Array

# A family's parameters. Each array has one row a class.
Emissions = tuple[Array, ...]


class Family(ABC):
    """Rows of data, and a distribution for them in each class. Posteriors are (k, n_rows)."""

    n_rows: int
    n_parameters: int  # Of one class.
    fewest_rows = 1  # That determine them.

    @abstractmethod
    def log_likelihoods(self, emissions: Emissions) -> Array:
        """Return that of each row in each class."""

    @abstractmethod
    def maximise(self, posteriors: Array, earlier: Emissions | None = None) -> Emissions:
        """Return the likeliest parameters. The `earlier` ones may fill gaps."""

    @abstractmethod
    def roots(self, emissions: Emissions) -> Emissions:
        """Return the parameters in a form that has no bounds, such as roots of variances."""

    @abstractmethod
    def from_roots(self, roots: Sequence[Array]) -> Emissions:
        """Undo `roots`. Any values give valid parameters."""

    @property
    def points(self) -> Any:
        """The rows as points between which distance means something, dense or sparse; or None."""
        return None

    def sharpen(self, sides: Array, posteriors: Array, emissions: Emissions) -> None:  # noqa: B027
        """Replace the sides of a class's cut in two, where the family sees a better one."""

    def excess(self, emissions: Emissions, sizes: Array) -> float:
        """Return the log likelihood that classes of these sizes owe to a collapse."""
        return 0.0

    def flat_likelihood(self) -> float:
        """Return that of featureless rows, where several classes could be spent on their shape."""
        return -np.inf
