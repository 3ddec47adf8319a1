"""Channels of very different sizes, brought to one before a non-orthogonal fit.

Such factors follow any change of units, but rounding, the numerical rank and the leading subspace
do not: to them a channel in a small unit looks empty.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array
from tfjd.diagonalization.problem import Settings
from tfjd.diagonalization.stack import Stack
from tfjd.diagonalization.trust.rank import numerical_rank, trial_misfit

# Each round halves the orders of magnitude between the channels.
N_ROUNDS = 10
# A channel that shares no more than this with the strongest, but not nothing, holds only rounding.
ROUNDING = 8 * EPSILON
# Less of the energy than this is not measured as noise.
LEAST_NOISE = 1e-13


def in_common_units(
    stack: Stack, rank_of: Callable[[Stack], int] | None, settings: Settings
) -> tuple[Stack, list[Array] | None]:
    """Return the set in even units, and each side's former units; or the set as it is, and None.

    A small channel may also be one that holds only noise. Where `rank_of` says that part of the
    set is noise, the units are those in which that part is most likely to be white.
    """
    units = _units(stack)
    even = _divided(stack, units)
    if rank_of is None:
        return even, units
    by_noise = [u * _unexplained(view) for u, view in zip(units, even.views[::-1], strict=True)]
    candidates = [(even, units), (_divided(stack, by_noise), by_noise)]
    rank = min(rank_of(candidate) for candidate, _ in candidates)
    if rank == min(stack.shape[1:]):
        return even, units
    choices: list[tuple[Stack, list[Array] | None]] = [(stack, None), *candidates]
    return min(choices, key=lambda pair: _surprise(pair[0], pair[1], rank, settings))


def _divided(stack: Stack, units: list[Array]) -> Stack:
    matrices = stack.matrices / np.outer(units[0], units[-1])
    largest = (np.abs(matrices).max(axis=(1, 2)) * stack.multipliers).max()
    return replace(stack, matrices=matrices, multipliers=stack.multipliers / largest)


def _unexplained(stack: Stack) -> Array:
    """Return the size of what the other columns do not predict of each, as Guttman did."""
    rows = stack.scaled().reshape(-1, stack.shape[2])
    gram = rows.conj().T @ rows
    gram.flat[:: len(gram) + 1] += LEAST_NOISE * gram.trace()
    return np.linalg.inv(gram).diagonal().real ** -0.5


def _units(stack: Stack) -> list[Array]:
    """Return powers of two that give every row and column about the same energy (Ruiz)."""
    sizes = np.abs(stack.scaled()).max(axis=0)
    top = np.unravel_index(sizes.argmax(), sizes.shape)
    alive = [
        (lines.max(axis=1) > ROUNDING * sizes.max()) | ((lines[:, index] == 0) & lines.any(axis=1))
        for lines, index in ((sizes, top[1]), (sizes.T, top[0]))
    ]
    sizes, units = sizes * np.outer(*alive), [np.ones(d) for d in sizes.shape]
    for _ in range(N_ROUNDS):
        even = sizes / units[0][:, None] / units[1]
        for side, unit in enumerate(units):
            unit *= np.sqrt(np.where(alive[side], even.max(axis=1 - side), 1).clip(TINY))
    for unit, is_alive in zip(units, alive, strict=True):
        unit[~is_alive] = unit[is_alive].max()
    units = [np.exp2(np.round(np.log2(unit / unit.max()))) for unit in units]
    return units[:1] if stack.symmetric else units


def _surprise(stack: Stack, units: list[Array] | None, rank: int, settings: Settings) -> float:
    """Return minus the log likelihood, for an entry, of what a brief fit leaves."""
    energy = trial_misfit(stack, numerical_rank(stack, rank, settings.rng), settings)
    volume = np.log(units[0]).mean() + np.log(units[-1]).mean() if units else 0.0
    return float(np.log(energy + EPSILON**2) + 2 * (volume - np.log(stack.multipliers.max())))
