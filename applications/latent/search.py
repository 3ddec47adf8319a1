"""The search that mixtures and chains share: the best start, then a better use of one class."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from tfjd.applications.latent.em import EM, ROUGH, Ascent, normalized, posterior
from tfjd.applications.latent.mixture import Classes, Mixture
from tfjd.arrays import Array

Starts = Callable[[int], Iterator[Classes]]  # For a number of classes; the moments' comes first.

# The search ends after this many exchanges in a row have failed. Chains have more optima.
PATIENCE, CHAIN_PATIENCE = 3, 5
# With this many parameters a sample, each sample holds its class in place. One start from beliefs
# that are softened by this temperature frees them.
STICKY, TEMPERATURE = 0.5, 8.0
POWER_STEPS = 4


class Search:
    def __init__(self, model: Mixture, starts: Starts, tol: float, max_iter: int) -> None:
        self.model, self.starts = model, starts
        self.em = EM(model.step, tol, max_iter, model.stretch)

    def best(self, k: int) -> Ascent[Classes]:
        """Return the most promising fit, part of the way up. A near tie goes to the earlier."""
        starts = self.starts(k)
        best = self.em.rough(next(starts))
        if k == 1:
            return best
        for start in starts:
            best = self._better(best, self.em.rough(start), self.em.tol)
        patience = PATIENCE if best.parameters.transitions is None else CHAIN_PATIENCE
        for _ in range(2 * k if self.model.family.points is not None else 0):
            for start in islice(self._exchanges(best.parameters), patience):
                rival = self.em.rough(start, best.score)
                if (
                    rival.score > best.score
                    and (best := self._better(best, rival, ROUGH * self.em.tol)) is rival
                ):
                    break
            else:
                break
        if self.model.n_parameters(k) > STICKY * self.model.n_samples:
            softened = posterior(self.model.log_joint(best.parameters) / TEMPERATURE)[1]
            start = self.model.from_beliefs(softened, best.parameters.emissions)
            best = self._better(best, self.em.rough(start, best.score), self.em.tol)
        return best

    def credit(self, ascent: Ascent[Classes]) -> float:
        """Return the score, less what it owes to collapsed classes."""
        return ascent.score - self.model.excess(ascent.parameters)

    def _better(
        self, best: Ascent[Classes], rival: Ascent[Classes], margin: float
    ) -> Ascent[Classes]:
        return rival if self.credit(rival) > self.credit(best) + margin else best

    def _exchanges(self, classes: Classes) -> Iterator[Classes]:
        """Cut one class in two and drop the one that is least missed, the most promising first."""
        model, k = self.model, len(classes.weights)
        logs = model.log_joint(classes)
        beliefs = posterior(logs)[1] if classes.transitions is None else model.expect(classes)[1]
        model.family.sharpen(sides := self._sides(beliefs), beliefs, classes.emissions)
        halves = np.concatenate([beliefs * sides, beliefs * ~sides])
        twice = np.tile(np.arange(k), 2)
        emissions = model.family.maximise(halves, classes.taken(twice).emissions)
        sizes = halves.sum(axis=1) + 1e-10
        finer = model.family.log_likelihoods(emissions)
        finer += np.log(sizes / model.n_samples)[:, None]
        gains = (beliefs * (np.maximum(finer[:k], finer[k:]) - logs)).sum(axis=1)
        for c in range(k):
            both = [c, c + k]
            gains[c] -= model.family.excess(tuple(part[both] for part in emissions), sizes[both])
        for cut in np.argsort(-gains, kind="stable"):
            # Rows k to 3k are the halves; the last two of these are the cut class's.
            rows = np.r_[np.delete(np.arange(k), cut), k + cut, 2 * k + cut]
            trial = np.concatenate([logs[rows[:-2]], finer[rows[-2:] - k]])
            dropped = _losses(trial)[:-2].argmin()
            kept = np.delete(np.arange(k + 1), dropped)
            own = np.concatenate([beliefs[rows[:-2]], halves[rows[-2:] - k]])
            shares = own[kept] + own[dropped] * posterior(trial[kept])[1]
            pairs = zip(classes.emissions, emissions, strict=True)
            yield model.from_beliefs(shares, tuple(np.concatenate(p)[rows[kept]] for p in pairs))

    def _sides(self, beliefs: Array) -> Array:
        """Say on which side of each class's longest axis each row lies."""
        points, shares = self.model.family.points, normalized(beliefs + 1e-100)
        along = np.tile(np.sin(np.arange(len(shares[0])) ** 2.0), (len(shares), 1))
        for _ in range(POWER_STEPS):
            along -= (shares * along).sum(axis=1, keepdims=True)
            axes = (shares * along) @ points
            along = axes / (np.abs(axes).max(axis=1, keepdims=True) + 1e-100) @ points.T
        return along > (shares * along).sum(axis=1, keepdims=True)


def _losses(logs: Array) -> Array:
    """Return what each class's rows lose in their second-best class."""
    leading, rest = (logs.argmax(axis=0), np.arange(logs.shape[1])), logs.copy()
    rest[leading] = -np.inf
    return np.bincount(leading[0], logs[leading] - rest.max(axis=0), len(logs))
