"""Anderson acceleration, for iterations that converge only linearly on loosely fitting data."""

from collections import deque

import numpy as np

from tfjd.arrays import Array

# More history than this gained nothing on EEG covariances.
MEMORY = 5
# Longer steps are outside the range in which the iteration is close to a linear map.
LINEAR_RANGE = 0.3
# While each step is this much shorter than the last, the plain iteration needs no help.
FAST = 0.2
RIDGE = 1e-8


class Anderson:
    """Predicts from the last few steps where the proposed step would vanish."""

    def __init__(self) -> None:
        # For each recent iteration: the step proposed, and the step taken.
        self.history: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)
        self.last_size = np.inf

    def extrapolate(self, proposed: Array, size: float) -> Array:
        """Return the step to take instead of `proposed`, whose largest entry is `size`."""
        if proposed.dtype.kind == "c":  # The iteration is linear over the reals only.
            return self.extrapolate(proposed.view(float), size).view(complex)
        step = proposed
        if size > LINEAR_RANGE:
            self.history.clear()
        else:
            if self.history and size > FAST * self.last_size:
                step = self._predict(proposed)
            self.history.append((proposed.ravel(), step.ravel()))
        self.last_size = size
        return step

    def _predict(self, proposed: Array) -> Array:
        earlier, taken = zip(*self.history, strict=True)
        proposals = np.array([*earlier, proposed.ravel()])
        changes = proposals[1:] - proposals[:-1]
        gram = changes @ changes.T
        gram.flat[:: len(gram) + 1] += RIDGE * (gram.trace() + np.vdot(proposed, proposed))
        mix = np.linalg.solve(gram, changes @ proposed.ravel())
        step = proposed - (mix @ changes + mix @ np.array(taken)).reshape(proposed.shape)
        # A prediction that points backwards leads to a saddle, which the plain iteration avoids.
        if np.vdot(step, proposed) <= 0 or np.abs(step).max() > LINEAR_RANGE:
            self.history.clear()
            return proposed
        return step
