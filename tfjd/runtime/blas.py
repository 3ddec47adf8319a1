"""The products that kernels may call. Compiled, each is one call to BLAS; see `blas_calls.py`.

numba spends about half a second on every form of `np.dot`, and these cost it nothing. They check no
shapes. Vectors are contiguous arrays of any shape, and a matrix has one contiguous axis.
"""

import numpy as np

from tfjd.arrays import Array


def multiply(out: Array, keep: float, scale: float, left: Array, right: Array) -> None:
    """Set `out`, whose rows are contiguous, to `keep * out + scale * left @ right`."""
    out[:] = scale * left @ right + (keep * out if keep else 0)


def adjoint_times(out: Array, left: Array, right: Array) -> None:
    """Set `out` to the conjugate transpose of `left`, times `right`. All have contiguous rows."""
    out[:] = left.conj().T @ right


def combine(out: Array, keep: float, scale: complex, term: Array) -> None:
    """Set `out` to `keep * out + scale * term`."""
    out[:] = keep * out + scale * term


def rescale(out: Array, scale: float) -> None:
    out *= scale


def inner(first: Array, second: Array) -> float:
    """Return the real part of two double-precision arrays' inner product."""
    return float(np.vdot(first, second).real)
