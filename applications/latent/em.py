"""The EM driver that the latent models share."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tfjd.arrays import Array
from tfjd.boundary import checks
from tfjd.boundary.alerts import warn_not_converged
from tfjd.runtime.compilation import kernel

Parameters = TypeVar("Parameters")
# Returns the mean log likelihood of the parameters it is given, and better ones.
Step = Callable[[Parameters], tuple[float, Parameters]]
# Goes from the first parameters past the second, by a factor above one.
Stretch = Callable[[Parameters, Parameters, float], Parameters]

# Starts are compared once an iteration gains less than this many times the tolerance.
ROUGH = 15.0
ROUGH_ITERATIONS = 60
# A rival is given up once it is behind by this many times its last gain.
HOPE = 10.0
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

    def rough(self, start: Parameters, goal: float = -np.inf) -> Ascent[Parameters]:
        """Go part of the way up, and give up early if the score will hardly reach `goal`."""
        return self.ascend(start, ROUGH * self.tol, min(ROUGH_ITERATIONS, self.max_iter), goal)

    def finish(self, start: Ascent[Parameters]) -> Ascent[Parameters]:
        """Iterate until a step gains under `tol`, or warn."""
        ascent = self.ascend(start.parameters, self.tol, self.max_iter)
        if ascent.gain >= self.tol:
            warn_not_converged("EM", self.max_iter, ascent.gain, self.tol)
        return ascent._replace(n_iter=min(start.n_iter + ascent.n_iter, self.max_iter))

    def ascend(
        self, current: Parameters, tol: float, max_iter: int, goal: float = -np.inf
    ) -> Ascent[Parameters]:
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
            if gain < tol or score + HOPE * gain < goal:
                break
        return Ascent(proposed, score, n_iter, gain)


def posterior(log_joint: Array) -> tuple[Array, Array]:
    """Return each sample's log likelihood, and its class probabilities; classes run along rows."""
    shares, (peaks, totals) = np.empty(log_joint.shape), np.empty((2, log_joint.shape[1]))
    _softmax(np.ascontiguousarray(log_joint, float), shares, peaks, totals)
    return peaks - np.log(totals), shares


@kernel
def _softmax(logs: Array, shares: Array, peaks: Array, scales: Array) -> None:
    """No share is zero. eˣ is a short series for x/1024, squared ten times, which vectorises."""
    k, n = logs.shape
    for first in range(0, n, 512):
        block = slice(first, min(first + 512, n))
        peak, scale = peaks[block], scales[block]
        for j in range(len(peak)):
            peak[j], scale[j] = -np.inf, 0.0
        for c in range(k):
            row = logs[c, block]
            for j in range(len(peak)):
                peak[j] = row[j] if row[j] > peak[j] else peak[j]
        for c in range(k):
            row, out = logs[c, block], shares[c, block]
            for j in range(len(peak)):
                x = row[j] - peak[j]
                x = (x if x > -200.0 else -200.0) / 1024
                y = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320)))
                y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * y))))
                for _ in range(10):
                    y *= y
                out[j] = y
                scale[j] += y
        for j in range(len(peak)):
            scale[j] = 1 / scale[j]
        for c in range(k):
            out = shares[c, block]
            for j in range(len(peak)):
                out[j] *= scale[j]


def stretched(old: Array, new: Array, factor: float) -> Array:
    """Extrapolate positive numbers geometrically, by no more than a factor of e⁵ each."""
    return new * np.exp(np.minimum(np.maximum((factor - 1) * np.log(new / old), -5), 5))


def normalized(table: Array) -> Array:
    return table / table.sum(axis=-1, keepdims=True)
