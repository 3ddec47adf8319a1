"""A race between several starts: each is fitted part of the way, and the best goes on."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Fit = TypeVar("Fit")

# Once this many starts have reached the best cost, a better optimum is unlikely to be found.
AGREEMENT = 3


def race(
    fits: Iterable[Fit],
    cost: Callable[[Fit], float],
    tie: float,
    is_final: Callable[[Fit], bool] = lambda _: False,
) -> Fit:
    """Return the fit of least cost. Costs within `tie` of each other are one optimum.

    `fits` should be lazy: no more are drawn once enough agree, or once the best `is_final`.
    """
    costs: list[float] = []
    for fit in fits:
        costs.append(cost(fit))
        if len(costs) == 1 or costs[-1] < min(costs[:-1]):
            best = fit
        if sum(own <= min(costs) + tie for own in costs) >= AGREEMENT or is_final(best):
            break
    return best
