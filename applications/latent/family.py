"""What a mixture or a chain needs of its observations, whatever their kind."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from tfjd.arrays import Array

# A family's parameters. Each array has one row a class.
Emissions = tuple[Array, ...]


class Family(ABC):
    """Rows of data, and a distribution for them in each class. Beliefs have shape (k, n_rows)."""

    n_rows: int
    n_parameters: int  # Of one class.
    fewest_rows = 1  # That determine them.

    @abstractmethod
    def log_likelihoods(self, emissions: Emissions) -> Array:
        """Return that of each row in each class."""

    @abstractmethod
    def maximise(self, beliefs: Array, earlier: Emissions | None = None) -> Emissions:
        """Return the likeliest parameters. The `earlier` ones may fill gaps."""

    @abstractmethod
    def stretch(self, old: Emissions, new: Emissions, factor: float) -> Emissions:
        """Go from the old parameters past the new ones."""

    @property
    def points(self) -> Any:
        """The rows as points between which distance means something, dense or sparse; or None."""
        return None

    def sharpen(self, sides: Array, beliefs: Array, emissions: Emissions) -> None:  # noqa: B027
        """Replace the sides of a class's cut in two, where the family sees a better one."""

    def excess(self, emissions: Emissions, sizes: Array) -> float:
        """Return the log likelihood that classes of these sizes owe to a collapse."""
        return 0.0

    def flat_likelihood(self) -> float:
        """Return that of featureless rows, where several classes could be spent on their shape."""
        return -np.inf
