"""Intervals for shares."""

import numpy as np

from tfjd.arrays import Array

Z = 1.96


def wilson(shares: Array, counts: Array) -> tuple[Array, Array]:
    """Return the ends of Wilson's 95% interval for shares of this many yes-or-no answers."""
    pull = Z**2 / counts
    middle, reach = shares + pull / 2, np.sqrt(pull * shares * (1 - shares) + pull**2 / 4)
    return ((middle - reach) / (1 + pull)).clip(0, 1), ((middle + reach) / (1 + pull)).clip(0, 1)
