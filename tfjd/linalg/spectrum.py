"""Leading eigenvectors of a symmetric operator that is known only by its products."""

from collections.abc import Callable

import numpy as np

from tfjd.arrays import Array
from tfjd.runtime.threads import matmul

# Spare directions let the iteration converge when the spectrum has no gap at the count.
LEAST_SPARE = 8
# An eigenvector has settled once its residual is this share of its eigenvalue.
SETTLED = 0.004


def random_start(size: int, count: int, rng: np.random.Generator) -> Array:
    return rng.standard_normal((size, min(size, count + max(LEAST_SPARE, count // 3))))


def leading_eigenpairs(
    times: Callable[[Array], Array], start: Array, count: int, n_passes: int
) -> tuple[Array, Array, Array]:
    """Return the `count` largest eigenvalues, their vectors, and the operator times those.

    This is block iteration, which takes a fixed, small number of passes over the data.
    """
    images = start
    for _ in range(n_passes):
        block = orthonormal(images)
        images = times(block)
    values, rotation = np.linalg.eigh(matmul(block.T, images))
    leading = rotation[:, : -count - 1 : -1]
    return values[: -count - 1 : -1], matmul(block, leading), matmul(images, leading)


def settled_eigenpairs(
    times: Callable[[Array], Array], start: Array, count: int, most_passes: int
) -> tuple[Array, Array, Array]:
    """Iterate until the leading span no longer depends on the start, and return the whole block.

    Momentum, as in Chebyshev's recurrence, damps all that is weaker than the block's weakest.
    """
    block, before = orthonormal(start), np.zeros(start.shape)
    for n_passes in range(1, most_passes + 1):
        images = times(block)
        values, rotation = np.linalg.eigh(matmul(block.T, images))
        values, rotation = values[::-1], rotation[:, ::-1]
        leading = rotation[:, :count]
        energies = np.einsum("ij,ij->j", leading, matmul(images.T, images) @ leading)
        is_settled = (energies <= (1 + SETTLED**2) * values[:count] ** 2).all()
        if n_passes == most_passes or is_settled:
            break
        ahead = images - (max(values[-1], 0) / 2) ** 2 * before
        following = orthonormal(ahead)
        before = matmul(block, np.linalg.pinv(matmul(following.T, ahead), rcond=1e-9))
        block = following
    return values, matmul(block, rotation), matmul(images, rotation)


def orthonormal(block: Array) -> Array:
    """Return an orthonormal basis of the columns, by matrix products where those are accurate."""
    precision = np.finfo(block.dtype).eps
    for _ in range(3):
        energies, axes = np.linalg.eigh(matmul(block.T, block).astype(np.float64))
        if not energies[-1] > 0:
            break
        # What the Gram matrix loses of the weak directions, another round finds.
        roots = np.sqrt(np.maximum(energies, 10 * precision * energies[-1]))
        block = matmul(block, (axes / roots @ axes.T).astype(block.dtype))
        if energies[0] > precision ** (1 / 3) * energies[-1]:
            return block
    return np.linalg.qr(block).Q
