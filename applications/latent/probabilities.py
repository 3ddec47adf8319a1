"""From scores and counts to probabilities."""

import numpy as np

from tfjd.arrays import Array
from tfjd.runtime.compilation import kernel


def normalized(table: Array) -> Array:
    """Scale each row to sum to one."""
    return table / table.sum(axis=-1, keepdims=True)


def posterior(log_joint: Array) -> tuple[Array, Array]:
    """Return each sample's log likelihood, and its class probabilities; classes run along rows."""
    shares = np.empty(log_joint.shape)
    peaks, totals = np.empty((2, log_joint.shape[1]))
    _softmax(np.ascontiguousarray(log_joint, float), shares, peaks, totals)
    return peaks - np.log(totals), shares


@kernel
def _softmax(logs: Array, shares: Array, peaks: Array, scales: Array) -> None:
    """Fill in each column's softmax, its largest entry, and one over its sum of exponentials.

    A call of exp would not vectorise. So eˣ is Taylor's series for x / 1024, squared ten times.
    x is cut off at −200, so that no share is zero.
    """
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
