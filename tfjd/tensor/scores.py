"""One mode's factor for new samples, with the other modes held fixed."""

import numpy as np

from tfjd.arrays import Array
from tfjd.tensor.compression import solve_gram
from tfjd.tensor.kinds.masked import Masked
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, khatri_rao, overlaps


def scores(tensor: Tensor, factors: Factors, mode: int, nonnegative: bool) -> Array:
    """Return the least-squares rows of `factors[mode]`, each from its own observed entries."""
    solve = _solve_nonnegative if nonnegative else solve_gram
    if not isinstance(tensor, Masked):
        return solve(overlaps(factors, factors, mode), tensor.project(factors, mode))
    design = khatri_rao([factor for n, factor in enumerate(factors) if n != mode])
    rows = []
    for sample in np.moveaxis(tensor.array, mode, 0):
        observed = ~np.isnan(sample.ravel())
        seen = design[observed]
        rows.append(solve(seen.T @ seen, sample.ravel()[None, observed] @ seen))
    return np.vstack(rows)


def _solve_nonnegative(gram: Array, projections: Array) -> Array:
    from scipy.optimize import nnls

    energies, vectors = np.linalg.eigh(gram)
    root = (vectors * np.sqrt(np.maximum(energies, 0))).T
    return np.array([nnls(root, target)[0] for target in projections @ np.linalg.pinv(root)])
