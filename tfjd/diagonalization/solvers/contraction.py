"""The engine's main kernel: all that a simultaneous step needs, from one product a matrix.

With C_l = A M_l Bᵀ, a step needs the diagonals λ_l = diag(C_l) and the couplings
y_ij = Σ_l C_l[i, j] λ_l[j]. Both follow from M_l Bᵀ alone, so C_l is never formed, which halves
the work.
"""

from typing import NamedTuple

import numpy as np

from tfjd.arrays import Array
from tfjd.runtime.blas import multiply
from tfjd.runtime.compilation import kernel
from tfjd.runtime.threads import split, sum_parts


class Contraction(NamedTuple):
    diagonals: Array  # λ, of shape (n_matrices, k)
    couplings: Array  # y, of shape (k, k)
    image_energies: Array  # Σ_l ‖M_l b_j‖², of shape (k,)


def contract(matrices: Array, left: Array, right: Array) -> Contraction:
    """Summarise `left @ M_l @ right.T`, working in the precision of the matrices."""
    columns = [np.ascontiguousarray(rows.T, matrices.dtype) for rows in (left, right)]
    diagonals = np.zeros((len(matrices), len(left)), matrices.dtype)
    d, k = columns[0].shape

    def images(part: slice) -> Array:
        space = np.zeros((2 * d + 1, k), matrices.dtype)
        add_weighted_images(space, matrices[part], columns[0], columns[1], diagonals[part])
        return space[: d + 1]

    parts = split(len(matrices), matrices.nbytes * k / 4, most=4)
    sums = sum_parts(images, parts).astype(np.float64, copy=False)
    return Contraction(diagonals.astype(np.float64, copy=False), left @ sums[:-1], sums[-1])


@kernel
def add_weighted_images(
    total: Array, matrices: Array, left: Array, right: Array, diagonals: Array
) -> None:
    """Add λ_l[j] = a_jᵀ M_l b_j to `diagonals`, and the columns Σ_l λ_l[j] M_l b_j to `total`.

    The row of `total` below those gets Σ_l ‖M_l b_j‖², and the rest of it is work space.
    """
    d, k = left.shape
    image = total[d + 1 :]
    for index in range(len(matrices)):
        multiply(image, 0, 1, matrices[index], right)
        for i in range(d):
            for j in range(k):
                diagonals[index, j] += left[i, j] * image[i, j]
                total[d, j] += image[i, j] * image[i, j]
        for i in range(d):
            for j in range(k):
                total[i, j] += diagonals[index, j] * image[i, j]
