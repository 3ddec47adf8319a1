"""The EM driver that the latent models share."""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tfjd.arrays import Array
from tfjd.boundary import checks
from tfjd.boundary.alerts import warn_not_converged

Parameters = TypeVar("Parameters")
# Returns the mean log likelihood of the parameters it is given, and better ones.
Step = Callable[[Parameters], tuple[float, Parameters]]
# Goes from the first parameters past the second, by a factor above one.
Stretch = Callable[[Parameters, Parameters, float], Parameters]

# Starts are compared once an iteration gains less than this many times the tolerance.
ROUGH = 30.0
ROUGH_ITERATIONS = 60
# A stretched step grows by this factor while it pays (Salakhutdinov and Roweis).
GROWTH = 1.5
LONGEST_STRETCH = 30.0


class Ascent(NamedTuple, Generic[Parameters]):
    parameters: Parameters
    score: float
    n_iter: int = 0
    gain: float = 0.0


class EM(Generic[Parameters]):
    def __init__(
        self,
        step: Step[Parameters],
        tol: float,
        max_iter: int,
        stretch: Stretch[Parameters] | None = None,
    ) -> None:
        self.step, self.stretch = step, stretch
        self.tol = checks.positive_number(tol, "tol")
        self.max_iter = checks.positive_integer(max_iter, "max_iter")

    def rough(self, start: Parameters) -> Ascent[Parameters]:
        return self._ascend(start, ROUGH * self.tol, min(ROUGH_ITERATIONS, self.max_iter))

    def best_of(self, starts: Iterable[Parameters]) -> Ascent[Parameters]:
        """Return the most promising start, part of the way up. A near tie goes to the earlier."""
        best, *rivals = map(self.rough, starts)
        for rival in rivals:
            best = rival if rival.score > best.score + self.tol else best
        return best

    def finish(self, start: Ascent[Parameters]) -> Ascent[Parameters]:
        """Iterate until a step gains under `tol`, or warn."""
        ascent = self._ascend(start.parameters, self.tol, self.max_iter)
        if ascent.gain >= self.tol:
            warn_not_converged("EM", self.max_iter, ascent.gain, self.tol)
        return ascent._replace(n_iter=min(start.n_iter + ascent.n_iter, self.max_iter))

    def _ascend(self, current: Parameters, tol: float, max_iter: int) -> Ascent[Parameters]:
        (score, proposed), factor = self.step(current), 1.0
        for n_iter in range(1, max_iter + 1):  # noqa: B007
            trial = (
                self.stretch(current, proposed, factor) if self.stretch and factor > 1 else proposed
            )
            new_score, following = self.step(trial)
            if trial is not proposed and not new_score > score + tol:
                trial, factor = proposed, 1.0
                new_score, following = self.step(trial)
            gain, factor = new_score - score, min(GROWTH * factor, LONGEST_STRETCH)
            current, score, proposed = trial, new_score, following
            if gain < tol:
                break
        return Ascent(proposed, score, n_iter, gain)


def best_fit(
    starts: Iterator[Parameters],
    refine: bool,
    step: Step[Parameters],
    tol: float,
    max_iter: int,
    stretch: Stretch[Parameters] | None = None,
) -> Ascent[Parameters]:
    """Run EM from the most promising start; without `refine`, return the first as it is."""
    if not refine:
        return Ascent(next(starts), 0.0)
    em = EM(step, tol, max_iter, stretch)
    return em.finish(em.best_of(starts))


def posterior(log_joint: Array) -> tuple[Array, Array]:
    """Return each sample's log likelihood, and its class probabilities; classes run along rows."""
    peak = log_joint.max(axis=0)
    shares = np.exp(np.maximum(log_joint - peak, -200))
    totals = shares.sum(axis=0)
    shares /= totals
    return peak + np.log(totals), shares


def stretched(old: Array, new: Array, factor: float) -> Array:
    """Extrapolate positive numbers geometrically, by no more than a factor of e⁵ each."""
    return new * np.exp(np.clip((factor - 1) * np.log(new / old), -5, 5))


def normalized(table: Array) -> Array:
    return table / table.sum(axis=-1, keepdims=True)
