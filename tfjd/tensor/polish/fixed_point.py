"""Repeating a step that converges only linearly, with Anderson's extrapolation."""

from collections.abc import Callable

import numpy as np

from tfjd.arrays import Array
from tfjd.tensor.polish.progress import Limits

MEMORY = 6
RIDGE = 1e-10
# Where Anderson's prediction points backwards, as in a swamp, the last step is lengthened instead.
# The stretch grows by the first factor while it helps, and shrinks by the second when it does not.
STRETCHING = (1.6, 0.25)

# From a point: the next, a cost that plain steps never raise, and what a gain is a share of.
Step = Callable[[Array], tuple[Array, float, float]]


def iterate(step: Step, start: Array, limits: Limits, rounding: float) -> tuple[Array, int, float]:
    """Return the last point, the number of steps, and the share that the last ones gained."""
    point, best, least, stretch = start, start, np.inf, 1.0
    images: list[Array] = []
    moves: list[Array] = []
    gains, change = [np.inf, np.inf], np.inf
    for n_iter in range(1, limits.max_iter + 1):  # noqa: B007
        image, cost, scale = step(point)
        if not cost <= least + rounding and point is not best:
            point, stretch, images, moves = best, max(stretch * STRETCHING[1], 0.5), [], []
            continue
        gains.append(least - cost)
        # An extrapolation can gain little by chance, so three steps must agree.
        change = max(max(gains[-3:]) - rounding, 0) / max(scale, rounding)
        before, best, least = best, image, cost
        if change < limits.tol:
            break
        images = [*images[-MEMORY:], image.ravel().view(float)]
        moves = [*moves[-MEMORY:], (image - point).ravel().view(float)]
        point = image
        if len(moves) > 1:
            jump = _anderson(np.array(images), np.array(moves))
            if not jump @ moves[-1] > 0:
                jump, stretch = stretch * (image - before).ravel(), min(stretch * STRETCHING[0], 8)
            point = image + jump.view(image.dtype).reshape(image.shape)
    return best, n_iter, change


def _anderson(images: Array, moves: Array) -> Array:
    """Return the jump from the last image to where the moves would vanish."""
    changes = moves[1:] - moves[:-1]
    gram = changes @ changes.T
    gram.flat[:: len(gram) + 1] += RIDGE * gram.trace() + 1e-300
    return np.linalg.solve(gram, changes @ moves[-1]) @ (images[:-1] - images[1:])
