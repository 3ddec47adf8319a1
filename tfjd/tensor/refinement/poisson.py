"""The refinement for counts: EM under a Poisson model, on the entries that are not zero."""

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array, Indices
from tfjd.numerics.fixed_point import Limits, Step, minimise
from tfjd.runtime.compilation import kernel
from tfjd.runtime.threads import map_parts
from tfjd.tensor.kinds.entries import Entries
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, balance, stack
from tfjd.tensor.refinement.constraints import FIXED, Constraints
from tfjd.tensor.refinement.estimate import Estimate

# EM cannot raise an entry from zero, so a start has at least this share of its column's mean.
LEAST_START = 0.01
# Entries stay above this share of it, which keeps every count possible.
LEAST_ENTRY = 1e-12


def poisson(tensor: Tensor, start: Estimate, constraints: Constraints, limits: Limits) -> Estimate:
    """Minimise the deviance, 2 Σ (m − x + x log(x / m)) over the observed entries."""
    counts = tensor.entries
    free = [mode for mode, rule in enumerate(constraints.rules) if rule is not FIXED]

    def raised(factors: Factors, share: float) -> Factors:
        return [
            np.maximum(factor, share * factor.mean(axis=0) + TINY**0.25) if mode in free else factor
            for mode, factor in enumerate(factors)
        ]

    def step(roots: Array) -> Step:
        """The point is the factors' roots, so that no extrapolation makes them negative."""
        factors = raised(tensor.unstack(roots * roots), LEAST_ENTRY)
        deviance, shares = _expectation(tensor, counts, factors)
        for mode in free:
            factors[mode] = shares[mode] / (tensor.exposure(factors, mode) + TINY**0.5)
        factors = balance(factors, constraints.tied) if constraints.tied else factors
        return Step(np.sqrt(stack(factors)), deviance, deviance)

    factors = raised(
        constraints.nearest(start.factors), LEAST_ENTRY if start.progress.n_iter else LEAST_START
    )
    rounding = 1000 * EPSILON * counts.values.sum()
    best, progress = minimise(step, np.sqrt(stack(factors)), limits, rounding)
    factors = tensor.unstack(best.point**2)
    deviance = max(_expectation(tensor, counts, factors)[0], 0.0)
    return Estimate(factors, tensor.misfit(stack(factors))[0], progress, cost=deviance)


def _expectation(tensor: Tensor, counts: Entries, factors: Factors) -> tuple[float, Factors]:
    """Return the deviance, and each row's counts shared out among the components."""
    model = stack(factors)

    def share(part: slice) -> tuple[float, Array]:
        total = np.zeros(model.shape)
        values = counts.values[part]
        ratios = np.empty(len(values))
        share_counts(total, ratios, counts.rows[part], values, model, np.empty(model.shape[1]))
        return float(values @ (np.log(ratios) - 1)), total

    terms, totals = zip(*map_parts(share, counts.parts(8 * model.shape[1])), strict=True)
    expected = float((factors[0] * tensor.exposure(factors, 0)).sum())
    return 2 * (sum(terms) + expected), tensor.unstack(sum(totals[1:], totals[0]))


@kernel
def share_counts(
    total: Array, ratios: Array, rows: Indices, values: Array, stacked: Array, term: Array
) -> None:
    """Divide each count among the components, and add it to all its rows. Keep count over model."""
    width, order = stacked.shape[1], rows.shape[1]
    for entry in range(len(values)):
        i, j, k = rows[entry, 0], rows[entry, 1], rows[entry, 2]
        mean = 1e-300
        for r in range(width):
            product = stacked[i, r] * stacked[j, r] * stacked[k, r]
            for mode in range(3, order):
                product *= stacked[rows[entry, mode], r]
            term[r] = product
            mean += product
        ratios[entry] = ratio = values[entry] / mean
        for mode in range(order):
            row = rows[entry, mode]
            for r in range(width):
                total[row, r] += ratio * term[r]
