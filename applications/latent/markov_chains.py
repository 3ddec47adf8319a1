"""The recursions of a hidden Markov chain with categorical emissions."""

from bisect import bisect
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from tfjd.arrays import Array, Indices
from tfjd.runtime.compilation import kernel


class Chain(NamedTuple):
    start: Array
    transitions: Array
    emissions: Array


def forward_backward(
    symbols: Indices,
    ends: Indices,
    start: Array,
    transitions: Array,
    by_symbol: Array,
    beliefs: Array,
) -> tuple[float, Array, Array, Array]:
    """Write each position's state probabilities to `beliefs`; return the log likelihood and counts.

    The counts are of first states, of transitions, and of states for each symbol.
    """
    k = len(start)
    counts = np.zeros(k), np.zeros((k, k)), np.zeros(by_symbol.shape)
    space = np.empty(len(symbols)), np.empty(k), np.empty(k)
    total = _sweep_both_ways(symbols, ends, start, transitions, by_symbol, beliefs, counts, space)
    return total, counts[0], counts[1] * transitions, counts[2]


@kernel
def _sweep_both_ways(
    symbols: Indices,
    ends: Indices,
    start: Array,
    transitions: Array,
    by_symbol: Array,
    beliefs: Array,
    counts: tuple[Array, Array, Array],
    space: tuple[Array, Array, Array],
) -> float:
    k, total = len(start), 0.0
    (firsts, pairs, emitted), (scales, ahead, behind) = counts, space
    for sequence in range(len(ends) - 1):
        first, last, product = ends[sequence], ends[sequence + 1], 1.0
        for t in range(first, last):
            mass = 0.0
            for j in range(k):
                reached = start[j] if t == first else 0.0
                for i in range(k if t > first else 0):
                    reached += beliefs[t - 1, i] * transitions[i, j]
                beliefs[t, j] = reached * by_symbol[symbols[t], j]
                mass += beliefs[t, j]
            scales[t] = 1 / max(mass, 1e-300)
            for j in range(k):
                beliefs[t, j] *= scales[t]
            product *= mass
            if product < 1e-100 or t == last - 1:  # One logarithm serves many steps.
                total, product = total + np.log(product), 1.0
        for j in range(k):
            behind[j] = 1.0
        for t in range(last - 1, first - 1, -1):
            for j in range(k):
                beliefs[t, j] *= behind[j]
                emitted[symbols[t], j] += beliefs[t, j]
                ahead[j] = behind[j] * by_symbol[symbols[t], j] * scales[t]
            for i in range(k if t > first else 0):
                onward = 0.0
                for j in range(k):
                    onward += transitions[i, j] * ahead[j]
                    pairs[i, j] += beliefs[t - 1, i] * ahead[j]
                behind[i] = onward
        for j in range(k if last > first else 0):
            firsts[j] += beliefs[first, j]
    return total


def viterbi(
    symbols: Indices, start: Array, transitions: Array, by_symbol: Array
) -> tuple[float, Indices]:
    """Return the likeliest path's log probability and its states, given log probabilities."""
    shape = len(symbols), len(start)
    scores, origins, path = np.empty(shape), np.zeros(shape, np.int64), np.empty_like(symbols)
    _best_paths(symbols, start, transitions, by_symbol, scores, origins, path)
    return scores[-1, path[-1]], path


@kernel
def _best_paths(
    symbols: Indices,
    start: Array,
    transitions: Array,
    by_symbol: Array,
    scores: Array,
    origins: Indices,
    path: Indices,
) -> None:
    n, k = scores.shape
    for t in range(n):
        for j in range(k):
            best = start[j] if t == 0 else -np.inf
            for i in range(k if t else 0):
                if scores[t - 1, i] + transitions[i, j] > best:
                    best, origins[t, j] = scores[t - 1, i] + transitions[i, j], i
            scores[t, j] = best + by_symbol[symbols[t], j]
    path[-1] = 0
    for j in range(k):
        if scores[-1, j] > scores[-1, path[-1]]:
            path[-1] = j
    for t in range(n - 1, 0, -1):
        path[t - 1] = origins[t, path[t]]


def draw(chain: Chain, length: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """Return a sequence of symbols, and its states."""
    steps = np.cumsum(np.vstack([chain.transitions, chain.start]), axis=1)[:, :-1].tolist()
    states = np.fromiter(
        accumulate(rng.random(length), lambda s, u: bisect(steps[s], u), initial=-1), int
    )[1:]
    thresholds = np.cumsum(chain.emissions, axis=1)[:, :-1]
    symbols, draws = np.empty(length, int), rng.random(length)
    for state, row in enumerate(thresholds):
        symbols[states == state] = np.searchsorted(row, draws[states == state], side="right")
    return symbols, states
