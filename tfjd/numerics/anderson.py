"""Anderson acceleration, for iterations that converge only linearly (Walker and Ni 2011).

Let an iteration propose the step f_i from the point x_i, and so reach g_i = x_i + f_i. With ΔF and
ΔG the differences of the last few of these, the steps are predicted to vanish at

    g − ΔG γ,    where γ minimises ‖f − ΔF γ‖.
"""

from collections import deque

import numpy as np

from tfjd.arrays import TINY, Array

# The number of differences kept. More gain nothing on the tuning sets.
MEMORY = 5
# While each step is this much shorter than the last, the plain iteration needs no help.
FAST = 0.2
# Keeps γ finite when the differences are linearly dependent.
RIDGE = 1e-10
# Across a plateau each jump is twice as many moves as the last, up to this many.
LONGEST_STRIDE = 8.0


class Anderson:
    """It sees only steps, so the points may lie on a manifold, as diagonalizers do."""

    def __init__(self) -> None:
        self._step_changes: deque[Array] = deque(maxlen=MEMORY)  # ΔF
        self._moves: deque[Array] = deque(maxlen=MEMORY)  # ΔG
        self.forget()

    def forget(self) -> None:
        """Start afresh, as is needed once the caller has left the predicted path."""
        self._step_changes.clear()
        self._moves.clear()
        self._last_step: Array | None = None
        self._last_jump: Array | None = None
        self._stride = 1.0

    def jump(self, step: Array) -> Array | None:
        """Return what to add to a proposed step, or None if it is best taken as it is."""
        flat = step.ravel().view(np.float64)  # A complex iteration is linear over the reals only.
        previous = self._last_step
        if previous is not None:
            self._step_changes.append(flat - previous)
            self._moves.append(flat if self._last_jump is None else flat + self._last_jump)
        self._last_step = flat
        if previous is None or flat @ flat <= FAST**2 * (previous @ previous):
            self._last_jump = None
            return None
        self._last_jump = self._predicted(flat)
        return self._last_jump.view(step.dtype).reshape(step.shape)

    def lengthened(self, step: Array, largest: float) -> Array:
        """Return the step to take, for an iteration with no cost by which to check a jump.

        The prediction is trusted only while no entry of the step is above `largest`.
        """
        jump = self.jump(step)
        result = step if jump is None else step + jump
        if np.abs(result).max() > largest:
            self.forget()
            return step
        return result

    def _predicted(self, step: Array) -> Array:
        changes = np.array(self._step_changes)
        gram = changes @ changes.T
        gram.flat[:: len(gram) + 1] += RIDGE * gram.trace() + TINY**0.5
        jump = -np.linalg.solve(gram, changes @ step) @ np.array(self._moves)
        if (jump + step) @ step > 0:
            return jump
        # A prediction that points backwards leads to a saddle. The iteration is leaving that
        # slowly, so its last move is lengthened instead.
        move = self._moves[-1]
        if not move @ step > 0:
            self._stride = 1.0
            return 0 * move
        jump = self._stride * move
        self._stride = min(2 * self._stride, LONGEST_STRIDE)
        return jump
