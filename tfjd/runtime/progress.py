"""How an iteration ended."""

from typing import NamedTuple


class Progress(NamedTuple):
    """The number of iterations, and the largest step of the last one."""

    n_iter: int
    change: float
