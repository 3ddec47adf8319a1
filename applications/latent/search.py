"""The search that mixtures and chains share: the best start, then split-and-merge moves."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from tfjd.applications.latent.em import Fit, expectation_maximisation, rough
from tfjd.applications.latent.mixture import Classes, Mixture
from tfjd.applications.latent.probabilities import normalized, posterior
from tfjd.arrays import Array
from tfjd.numerics.fixed_point import Limits
from tfjd.numerics.starts import race

Starts = Callable[[int], Iterator[Classes]]  # For a number of classes; the moments' comes first.

# The search ends after this many moves in a row have failed.
PATIENCE = 4
# With this many parameters for each sample, every sample holds its own class in place. One start
# from posteriors that are softened by `TEMPERATURE` frees them (deterministic annealing).
OVERFITTED = 0.5
TEMPERATURE = 8.0
# Enough to find a class's longest axis roughly.
POWER_STEPS = 4


class Search:
    def __init__(self, model: Mixture, starts: Starts, limits: Limits) -> None:
        self.model = model
        self.starts = starts
        self.limits = rough(limits)

    def best(self, k: int) -> Fit:
        """Return the most promising fit, which EM has not yet finished."""
        starts = self.starts(k)
        best = self._fit(next(starts))
        if k == 1:
            return best
        best = self._race(best, starts)
        for _ in range(2 * k if self.model.family.points is not None else 0):
            if (moved := self._better_by_a_move(best)) is None:
                break
            best = moved
        if self.model.n_parameters(k) > OVERFITTED * self.model.n_samples:
            best = self._race(best, [self._annealed(best.classes)])
        return best

    def score(self, fit: Fit) -> float:
        """Return the mean log likelihood, less what it owes to collapsed classes."""
        return fit.score - self.model.excess(fit.classes)

    def _fit(self, start: Classes, goal: float = -np.inf) -> Fit:
        return expectation_maximisation(self.model, start, self.limits, goal)

    def _race(self, best: Fit, starts: Iterable[Classes]) -> Fit:
        fits = chain([best], (self._fit(start, best.score) for start in starts))
        return race(fits, lambda fit: -self.score(fit), self.limits.tol)

    def _better_by_a_move(self, best: Fit) -> Fit | None:
        for start in islice(self._split_and_merge(best.classes), PATIENCE):
            fit = self._fit(start, best.score)
            if self.score(fit) > self.score(best) + self.limits.tol:
                return fit
        return None

    def _annealed(self, classes: Classes) -> Classes:
        softened = posterior(self.model.log_joint(classes) / TEMPERATURE)[1]
        return self.model.from_posteriors(softened, classes.emissions)

    def _split_and_merge(self, classes: Classes) -> Iterator[Classes]:
        """Cut one class in two and drop the one that is least missed, the most promising first."""
        model = self.model
        k = len(classes.weights)
        logs = model.log_joint(classes)
        posteriors = posterior(logs)[1] if classes.transitions is None else model.expect(classes)[1]
        model.family.sharpen(sides := self._sides(posteriors), posteriors, classes.emissions)
        halves = np.concatenate([posteriors * sides, posteriors * ~sides])
        twice = np.tile(np.arange(k), 2)
        emissions = model.family.maximise(halves, classes.taken(twice).emissions)
        sizes = halves.sum(axis=1) + 1e-10
        finer = model.family.log_likelihoods(emissions)
        finer += np.log(sizes / model.n_samples)[:, None]
        gains = (posteriors * (np.maximum(finer[:k], finer[k:]) - logs)).sum(axis=1)
        for c in range(k):
            both = [c, c + k]
            gains[c] -= model.family.excess(tuple(part[both] for part in emissions), sizes[both])
        for cut in np.argsort(-gains, kind="stable"):
            # Rows k to 3k are the halves; the last two of these are the cut class's.
            rows = np.r_[np.delete(np.arange(k), cut), k + cut, 2 * k + cut]
            trial = np.concatenate([logs[rows[:-2]], finer[rows[-2:] - k]])
            dropped = _losses(trial)[:-2].argmin()
            kept = np.delete(np.arange(k + 1), dropped)
            own = np.concatenate([posteriors[rows[:-2]], halves[rows[-2:] - k]])
            shares = own[kept] + own[dropped] * posterior(trial[kept])[1]
            pairs = zip(classes.emissions, emissions, strict=True)
            yield model.from_posteriors(shares, tuple(np.concatenate(p)[rows[kept]] for p in pairs))

    def _sides(self, posteriors: Array) -> Array:
        """Say on which side of each class's longest axis each row lies."""
        points = self.model.family.points
        shares = normalized(posteriors + 1e-100)
        along = np.tile(np.sin(np.arange(len(shares[0])) ** 2.0), (len(shares), 1))
        for _ in range(POWER_STEPS):
            along -= (shares * along).sum(axis=1, keepdims=True)
            axes = (shares * along) @ points
            along = axes / (np.abs(axes).max(axis=1, keepdims=True) + 1e-100) @ points.T
        return along > (shares * along).sum(axis=1, keepdims=True)


def _losses(logs: Array) -> Array:
    """Return what each class's rows lose in their second-best class."""
    leading = (logs.argmax(axis=0), np.arange(logs.shape[1]))
    rest = logs.copy()
    rest[leading] = -np.inf
    return np.bincount(leading[0], logs[leading] - rest.max(axis=0), len(logs))
