"""The engine's main kernel: all that a simultaneous step needs, from one product a matrix.

With C_l = A M_l Bᵀ, a step needs the diagonals λ_l = diag(C_l) and the couplings
y_ij = Σ_l C_l[i, j] λ_l[j]. Both follow from M_l Bᵀ alone, so C_l is never formed, which halves
the work.
"""

import numpy as np

from tfjd.arrays import Array
from tfjd.compilation import kernel
from tfjd.threads import map_parts, split


def contract(matrices: Array, left: Array, right: Array) -> tuple[Array, Array]:
    """Return the diagonals (n_matrices, k) and couplings (k, k) of `left @ M_l @ right.T`."""
    left_columns, right_columns = np.ascontiguousarray(left.T), np.ascontiguousarray(right.T)
    diagonals = np.zeros((len(matrices), len(left)))
    sums = map_parts(
        lambda part: weighted_images(matrices[part], left_columns, right_columns, diagonals[part]),
        split(len(matrices), 2.0 * matrices.size * len(left)),
    )
    return diagonals, left @ sum(sums[1:], sums[0])


@kernel
def weighted_images(matrices: Array, left: Array, right: Array, diagonals: Array) -> Array:
    """Add λ_l[j] = a_jᵀ M_l b_j to `diagonals`, and return the columns Σ_l λ_l[j] M_l b_j."""
    d, k = left.shape
    image = np.empty((d, k))
    total = np.zeros((d, k))
    for index in range(len(matrices)):
        np.dot(matrices[index], right, image)
        for i in range(d):
            for j in range(k):
                diagonals[index, j] += left[i, j] * image[i, j]
        for i in range(d):
            for j in range(k):
                total[i, j] += diagonals[index, j] * image[i, j]
    return total
