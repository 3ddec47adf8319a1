"""A family's rows, whose classes follow a Markov chain: the recursions, and EM's step by them."""

from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from tfjd.applications.latent.family import Emissions, Family
from tfjd.applications.latent.mixture import Classes, Mixture
from tfjd.applications.latent.probabilities import normalized, posterior
from tfjd.arrays import TINY, Array, Indices
from tfjd.runtime.compilation import kernel

# Keeps every probability above zero, so that no new sequence is impossible.
PSEUDO_COUNT = 1e-6


class Chain(NamedTuple):
    start: Array
    transitions: Array
    emissions: Array


class Sweep(NamedTuple):
    score: float
    posteriors: Array  # One row a position.
    firsts: Array
    pairs: Array
    by_row: Array  # The posteriors, summed for each of the family's rows.


class Markov(Mixture):
    """`ends` cuts the positions into sequences, and `rows` gives the family's row at each."""

    def __init__(self, family: Family, ends: Indices, rows: Indices | None = None) -> None:
        self.family, self.ends, self.n_samples = family, ends, int(ends[-1])
        self.rows = np.arange(self.n_samples) if rows is None else rows
        self.repeats = np.bincount(self.rows, minlength=family.n_rows).astype(float)

    def n_parameters(self, k: int) -> int:
        return super().n_parameters(k) + k * (k - 1)

    def log_joint(self, classes: Classes) -> Array:
        """As if the states were drawn on their own, as often as the chain is in them."""
        return super().log_joint(classes._replace(weights=self.sizes(classes) + PSEUDO_COUNT))

    def expect(self, classes: Classes) -> tuple[float, Array]:
        sweep = self._sweep(classes)
        return sweep.score, sweep.posteriors.T

    def from_posteriors(self, posteriors: Array, earlier: Emissions | None = None) -> Classes:
        # A little of everything, as EM cannot raise a probability from zero.
        pairs = normalized(posteriors[:, :-1] @ posteriors[:, 1:].T + 0.1)
        return super().from_posteriors(posteriors, earlier)._replace(transitions=pairs)

    def step(self, classes: Classes) -> tuple[float, Classes]:
        sweep = self._sweep(classes)
        firsts, pairs = (normalized(part + PSEUDO_COUNT) for part in (sweep.firsts, sweep.pairs))
        emissions = self.family.maximise(sweep.by_row.T, classes.emissions)
        return sweep.score, Classes(firsts, emissions, pairs)

    def roots(self, classes: Classes) -> list[Array]:
        return [*super().roots(classes), np.sqrt(_moves(classes)[1])]

    def from_roots(self, roots: Sequence[Array]) -> Classes:
        transitions = normalized(roots[-1] ** 2 + TINY)
        return super().from_roots(roots[:-1])._replace(transitions=transitions)

    def sizes(self, classes: Classes) -> Array:
        return self._sweep(classes).posteriors.sum(axis=0)

    def decode(self, classes: Classes) -> tuple[float, Indices]:
        """Return the log probability of the likeliest states, and those states."""
        with np.errstate(divide="ignore"):
            start, steps = (np.log(part) for part in _moves(classes))
            by_row = self.family.log_likelihoods(classes.emissions).T.copy()
        parts = (self.rows[a:b] for a, b in pairwise(self.ends) if b > a)
        paths = [_viterbi(rows, start, steps, by_row) for rows in parts]
        return sum(score for score, _ in paths), np.concatenate([path for _, path in paths])

    def _sweep(self, classes: Classes) -> Sweep:
        offsets, shares = posterior(self.family.log_likelihoods(classes.emissions))
        (start, steps), k, by_row = _moves(classes), len(shares), shares.T.copy()
        posteriors = np.empty((self.n_samples, k))
        counts = np.zeros(k), np.zeros((k, k)), np.zeros(by_row.shape)
        space = np.empty(self.n_samples), np.empty(k), np.empty(k)
        total = _sweep_both_ways(
            self.rows, self.ends, start, steps, by_row, posteriors, counts, space
        )
        score = float(total + offsets @ self.repeats) / self.n_samples
        return Sweep(score, posteriors, counts[0], counts[1] * steps, counts[2])


def _moves(classes: Classes) -> tuple[Array, Array]:
    return np.array(classes.weights, float), np.array(classes.transitions, float, order="C")


@kernel
def _sweep_both_ways(
    symbols: Indices,
    ends: Indices,
    start: Array,
    transitions: Array,
    by_symbol: Array,
    posteriors: Array,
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
                    reached += posteriors[t - 1, i] * transitions[i, j]
                posteriors[t, j] = reached * by_symbol[symbols[t], j]
                mass += posteriors[t, j]
            scales[t] = 1 / max(mass, 1e-300)
            for j in range(k):
                posteriors[t, j] *= scales[t]
            product *= mass
            if product < 1e-100 or t == last - 1:  # One logarithm serves many steps.
                total, product = total + np.log(product), 1.0
        for j in range(k):
            behind[j] = 1.0
        for t in range(last - 1, first - 1, -1):
            for j in range(k):
                posteriors[t, j] *= behind[j]
                emitted[symbols[t], j] += posteriors[t, j]
                ahead[j] = behind[j] * by_symbol[symbols[t], j] * scales[t]
            for i in range(k if t > first else 0):
                onward = 0.0
                for j in range(k):
                    onward += transitions[i, j] * ahead[j]
                    pairs[i, j] += posteriors[t - 1, i] * ahead[j]
                behind[i] = onward
        for j in range(k if last > first else 0):
            firsts[j] += posteriors[first, j]
    return total


def _viterbi(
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


def draw_states(start: Array, transitions: Array, length: int, rng: np.random.Generator) -> Indices:
    steps = np.cumsum(np.vstack([transitions, start]), axis=1)[:, :-1].tolist()
    walk = accumulate(rng.random(length), lambda state, u: bisect(steps[state], u), initial=-1)
    return np.fromiter(walk, int)[1:]


def draw(chain: Chain, length: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """Return a sequence of symbols, and its states."""
    states = draw_states(chain.start, chain.transitions, length, rng)
    thresholds = np.cumsum(chain.emissions, axis=1)[:, :-1]
    symbols, draws = np.empty(length, int), rng.random(length)
    for state, row in enumerate(thresholds):
        symbols[states == state] = np.searchsorted(row, draws[states == state], side="right")
    return symbols, states
