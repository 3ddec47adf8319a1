"""The polish for a tensor with gaps: one mode at a time, with each row's own equations.

To shrink, each row has a Gaussian posterior, and the noise and the priors are learned. A row's
uncertainty then enters the other modes' equations, so that what few entries support stays small.
"""

from math import log

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array
from tfjd.linalg.columns import column_products
from tfjd.runtime.blas import inner
from tfjd.runtime.compilation import kernel
from tfjd.tensor.kinds.masked import Masked
from tfjd.tensor.kruskal import Factors, product_without, stack
from tfjd.tensor.polish.constraints import FREE, Constraints
from tfjd.tensor.polish.fixed_point import iterate
from tfjd.tensor.polish.progress import Limits, Polished

# The noise starts at this share of the start's own residual. More would silence weak components
# before they have found their place.
FIRST_NOISE = 0.1
# Without shrinking, a row that its entries do not determine gets this faint pull towards zero.
FAINT = 1e-12


class _Posterior:
    """The rows' covariances, the noise and the priors. The means are the iteration's point."""

    def __init__(self, tensor: Masked, start: Factors, constraints: Constraints, shrink: bool):
        self.tensor, self.constraints, self.shrink = tensor, constraints, shrink
        n_rows, k = sum(tensor.shape), start[0].shape[1]
        self.grams, self.covariances = np.zeros((2, n_rows, k, k), tensor.array.dtype)
        self.noise = FIRST_NOISE * tensor.misfit(stack(start))[0] / tensor.n_observed
        self.priors = [inner(factor, factor) / factor.size + TINY**0.5 for factor in start]
        first, second = np.triu_indices(k)
        self.is_diagonal = first == second

    def sweep(self, point: Array) -> tuple[Array, float, float]:
        """Return the next means, and twice the free energy; without shrinking, the loss."""
        tensor, cost = self.tensor, 0.0
        model = self.constraints.usable(point, tensor.offsets)
        moments = np.empty((len(model), len(self.is_diagonal)), model.dtype)
        second_moments(moments, model, self.covariances)
        factors, squares, covariances = map(tensor.unstack, (model, moments, self.covariances))
        equations = zip(tensor.zeroed.sweep(factors), tensor.seen.sweep(squares), strict=True)
        for mode, (projection, packed) in enumerate(equations):
            factor, rule = factors[mode], self.constraints.rules[mode]
            noise = self.noise if self.shrink and rule.may_shrink else 0.0
            grams, solved = self.grams[: len(factor)], factor if rule is FREE else factor.copy()
            if tensor.gap_weight:
                everywhere = product_without([square.sum(axis=0) for square in squares], mode)
                packed = packed + tensor.gap_weight * (everywhere.conj() - packed)
            projection, packed = np.ascontiguousarray(projection), np.ascontiguousarray(packed)
            volume = solve_rows(
                solved,
                covariances[mode],
                grams,
                packed,
                projection,
                noise,
                noise / self.priors[mode],
            )
            if rule is not FREE:
                factor[:] = rule.improved_rows(factor, grams, projection)
            size = second_moments(squares[mode], factor, covariances[mode])
            if noise:
                self.priors[mode] = size / factor.size + TINY**0.5
                cost += factor.size * log(self.priors[mode] / noise) + volume
        explained = column_products(packed, squares[-1]).real @ (2.0 - self.is_diagonal)
        loss = float(tensor.energy - 2 * inner(factor, projection) + explained)
        loss = max(loss, EPSILON * tensor.energy)
        if not self.shrink:
            return model, loss, loss
        self.noise = loss / tensor.n_observed
        return model, cost + tensor.n_observed * log(self.noise), tensor.n_observed


def fit_rows(
    tensor: Masked, start: Factors, constraints: Constraints, limits: Limits, shrink: bool
) -> Polished:
    start = constraints.nearest(start)
    posterior = _Posterior(tensor, start, constraints, shrink)
    rounding = 1e-9 * tensor.n_observed if shrink else 100 * EPSILON * tensor.energy
    model, n_iter, change = iterate(posterior.sweep, stack(start), limits, rounding)
    model, cost, _ = posterior.sweep(model)
    factors = constraints.nearest(tensor.unstack(model))
    return Polished(factors, tensor.misfit(stack(factors))[0], n_iter, change, cost=cost)


@kernel
def solve_rows(
    rows: Array,
    covariances: Array,
    grams: Array,
    packed: Array,
    targets: Array,
    noise: float,
    ridge: float,
) -> float:
    """Solve G x = target for each row, where G is a packed triangle plus the ridge.

    Keep each G, and the noise times its inverse. Return the sum of the log determinants.
    """
    (n_rows, k), volume = rows.shape, 0.0
    for i in range(n_rows):
        gram, inverse, place, determinant = grams[i], covariances[i], 0, 1.0
        for r in range(k):
            for s in range(r, k):
                gram[r, s] = inverse[r, s] = packed[i, place]
                gram[s, r] = inverse[s, r] = packed[i, place].conjugate()
                place += 1
            gram[r, r] = inverse[r, r] = gram[r, r] * (1 + FAINT) + ridge + 1e-100
        for r in range(k):
            pivot, inverse[r, r] = max(inverse[r, r].real, FAINT * gram[r, r].real), 1.0
            determinant *= pivot
            if not 1e-100 < determinant < 1e100 or r == k - 1:
                volume, determinant = volume + np.log(determinant), 1.0
            for s in range(k):
                inverse[r, s] *= 1 / pivot
            for other in range(k):
                if other != r:
                    multiple, inverse[other, r] = inverse[other, r], 0.0
                    for s in range(k):
                        inverse[other, s] -= multiple * inverse[r, s]
        for r in range(k):
            solved = 0.0
            for s in range(k):
                solved += inverse[r, s] * targets[i, s]
            rows[i, r] = solved
            for s in range(k):
                inverse[r, s] *= noise
    return volume


@kernel
def second_moments(packed: Array, means: Array, covariances: Array) -> float:
    """Pack the triangle of each row's E[x xᴴ], and return the sum of their traces."""
    (n_rows, k), total = means.shape, 0.0
    for i in range(n_rows):
        place = 0
        for r in range(k):
            for s in range(r, k):
                product = means[i, r] * means[i, s].conjugate()
                packed[i, place + s - r] = product + covariances[i, r, s]
            total += packed[i, place].real
            place += k - r
    return total
