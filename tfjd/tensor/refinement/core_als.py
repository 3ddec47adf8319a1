"""Alternating least squares on a compressed core, for restarts that are only to be compared.

A sweep over a core takes less time than a call from Python, so here the loop is compiled too.
"""

from itertools import pairwise

import numpy as np

from tfjd.arrays import Array, Flags, Indices
from tfjd.numerics.fixed_point import Limits
from tfjd.runtime.blas import inner, multiply
from tfjd.runtime.compilation import kernel
from tfjd.tensor.compression import Compression
from tfjd.tensor.kruskal import Factors, stack
from tfjd.tensor.normal_equations import product_into
from tfjd.tensor.refinement.constraints import NONNEGATIVE, Constraints
from tfjd.tensor.refinement.estimate import Estimate
from tfjd.tensor.refinement.row_kernels import solve_factor

# A sweep over a core is cheap, so its non-negative modes are solved only roughly.
COORDINATE_PASSES = 2


class CoreALS:
    """Fits that keep non-negative modes so, and leave all others free.

    A non-negative mode's factor has the tensor's rows, and a free one's the core's.
    """

    def __init__(self, compression: Compression, constraints: Constraints) -> None:
        core = compression.core.array
        self.compression = compression
        self.is_bounded = np.array([rule is NONNEGATIVE for rule in constraints.rules])
        self.is_bounded[compression.narrowed] = False
        self.lifts = [
            basis if is_bounded else np.eye(basis.shape[1])
            for basis, is_bounded in zip(compression.bases, self.is_bounded, strict=True)
        ]
        self.offsets = np.cumsum([0, *map(len, self.lifts)])
        self.widths = np.array(core.shape)
        self.stacked_lifts = np.zeros((self.offsets[-1], max(core.shape)))
        for lift, first in zip(self.lifts, self.offsets, strict=False):
            self.stacked_lifts[first : first + len(lift), : lift.shape[1]] = lift
        self.unfoldings = np.array([core.swapaxes(0, n).ravel() for n in range(core.ndim)])

    def random(self, rank: int, rng: np.random.Generator) -> Factors:
        draws = (rng.standard_normal((len(lift), rank)) for lift in self.lifts)
        return [np.abs(d) if b else d for d, b in zip(draws, self.is_bounded, strict=True)]

    def expand(self, factors: Factors) -> Factors:
        return self.compression.expand(factors, self.is_bounded)

    def fit(self, start: Factors, limits: Limits) -> Estimate:
        model = stack(start)
        n_modes, size = self.unfoldings.shape
        k = model.shape[1]
        energy = self.compression.core.energy
        pairs = np.empty((size // self.widths.min(), k))
        rows = np.empty((len(model), k))
        inside = np.empty((n_modes + 1, self.widths.max(), k))
        given = model, self.unfoldings, self.stacked_lifts, self.offsets, self.widths
        space = inside, np.zeros((n_modes + 2, k, k)), pairs, rows
        loss = _descend(*given, self.is_bounded, energy, limits.tol, limits.max_iter, *space)
        return Estimate([model[a:b] for a, b in pairwise(self.offsets)], loss)


@kernel
def _descend(
    model: Array,
    unfoldings: Array,
    lifts: Array,
    offsets: Indices,
    widths: Indices,
    is_bounded: Flags,
    energy: float,
    tol: float,
    max_iter: int,
    inside: Array,
    squares: Array,
    pairs: Array,
    rows: Array,
) -> float:
    n_modes, k, loss = len(widths), model.shape[1], np.inf
    grams, gram, inverse = squares[:n_modes], squares[n_modes : n_modes + 1], squares[n_modes + 1]
    for step in range(-n_modes, max_iter * n_modes):  # The first round only takes in the start.
        n = step % n_modes
        factor, lift = model[offsets[n] : offsets[n + 1]], lifts[offsets[n] : offsets[n + 1]]
        target, image = rows[: len(factor)], inside[n_modes, : widths[n]]
        if step >= 0:
            filled = 1
            for r in range(k):
                pairs[0, r] = 1.0
            for place in range(1, n_modes):
                m = 0 if place == n else place
                for i in range(filled - 1, -1, -1):
                    for j in range(widths[m] - 1, -1, -1):
                        for r in range(k):
                            pairs[i * widths[m] + j, r] = pairs[i, r] * inside[m, j, r]
                filled *= widths[m]
            multiply(image, 0, 1, unfoldings[n].reshape(widths[n], filled), pairs[:filled])
            multiply(target, 0, 1, lift[:, : widths[n]], image)
            product_into(gram[0], grams, n, n)
            solve_factor(factor, gram, target, COORDINATE_PASSES * is_bounded[n], inverse)
        multiply(inside[n, : widths[n]], 0, 1, lift[:, : widths[n]].T, factor)
        multiply(grams[n], 0, 1, factor.T, factor)
        if step >= 0 and n == n_modes - 1:
            before, loss = loss, energy - 2 * inner(factor, target) + inner(grams[n], gram[0])
            if not before - loss > tol * loss:
                break
    return loss
