"""Sums over the chunks of a Dask collection. Only code that was handed one imports this."""

from collections.abc import Callable
from typing import Any

import dask

# Each task of a sum adds this many terms, which bounds what one worker must hold.
FAN_IN = 8


def tree_sum(terms: list[Any], add: Callable[..., Any]) -> Any:
    """Return the delayed sum of delayed terms, added in a fixed order."""
    while len(terms) > 1:
        terms = [dask.delayed(add)(*terms[i : i + FAN_IN]) for i in range(0, len(terms), FAN_IN)]
    return terms[0]


def compute_quietly(tasks: list[Any], persist: bool = False) -> list[Any]:
    """Compute tasks, or leave their results on the workers.

    A pass's arguments travel inside its graph on purpose: scattered data dies with its worker.
    """
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        return list((dask.persist if persist else dask.compute)(*tasks))
