"""What each class is like, with standard errors that allow for doubt about who is in it.

For statistics T with the mean τ in a class, let C = Σ b (T − τ)² be the information if the classes
were known, and I = Σ (b (T − τ))² that which is observed, over all classes at once. Then the sums
Σ b T have the covariance C I⁻¹ C.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from tfjd.arrays import Array
from tfjd.boundary import limits
from tfjd.boundary.alerts import warn
from tfjd.linalg.intervals import Z, wilson
from tfjd.runtime.threads import matmul

# Beyond this many parameters, or half the samples, the errors are those of known classes. That
# hardly matters if the samples' classes are this sure.
MOST_PARAMETERS, SURE = 2500, 0.97
BLOCK = 2000


class Part(NamedTuple):
    """A column of numbers with NaN in its gaps, or the sparse indicators of one's categories."""

    name: Any
    estimates: Array  # One row a class.
    values: Any
    categories: Any = None


def profile_table(
    parts: list[Part], weights: Array, posteriors: Array, correlated: bool = False
) -> pd.DataFrame:
    """`correlated` says that the classes also differ in the products of their numbers."""
    k, n = posteriors.shape
    width = sum(part.values.shape[1] for part in parts)
    limits.check_memory(40.0 * n * width, f"The profiles of {width:,} categories and columns")
    shown = np.hstack([_dense(part) for part in parts])
    is_number = np.concatenate([[p.categories is None] * p.values.shape[1] for p in parts])
    shown -= np.nan_to_num(_means(shown, np.ones((1, n)))[0]) * is_number
    numbers, d = shown[:, is_number], int(is_number.sum())
    pairs = (
        np.triu_indices(d)
        if correlated and k * (d + 1) * (d + 2) / 2 <= _most_parameters(n)
        else (slice(None),) * 2
    )
    statistics = np.hstack([shown, numbers[:, pairs[0]] * numbers[:, pairs[1]]])
    errors = _errors(statistics, posteriors)[:, : width + 1]

    estimates = np.hstack([weights[:, None], *(part.estimates for part in parts)])
    is_share = ~np.r_[False, is_number]
    errors[:, is_share] = np.minimum(errors[:, is_share], 0.5)
    low, high = estimates - Z * errors, estimates + Z * errors
    # A share's interval is that of as many plain answers as would give its error.
    sizes = np.c_[np.full(k, n), posteriors @ ~np.isnan(shown)][:, is_share] + 1e-10
    shares = estimates[:, is_share].clip(1e-12, 1 - 1e-12)
    answers = np.minimum(
        sizes, (shares * (1 - shares) + 1 / sizes) / (errors[:, is_share] ** 2 + 1e-100)
    )
    low[:, is_share], high[:, is_share] = wilson(shares, answers)
    named = [("share", None)] + [
        (part.name, category)
        for part in parts
        for category in ([None] if part.categories is None else part.categories.tolist())
    ]
    rows = pd.DataFrame([(*name, c) for name in named for c in range(k)], dtype=object)
    table = rows.set_axis(["column", "category", "class"], axis=1).astype({"class": int})
    values = {"estimate": estimates, "standard_error": errors, "low": low, "high": high}
    return table.assign(**{name: value.T.ravel() for name, value in values.items()})


def _most_parameters(n_samples: int) -> float:
    return min(MOST_PARAMETERS, n_samples / 2)


def _dense(part: Part) -> Array:
    if part.categories is None:
        return part.values
    indicators = part.values.toarray()
    return np.where(indicators.any(axis=1, keepdims=True), indicators, np.nan)


def _means(statistics: Array, posteriors: Array) -> tuple[Array, Array]:
    """Also return how many values each mean is of."""
    counts = posteriors @ ~np.isnan(statistics) + 1e-10
    return posteriors @ np.nan_to_num(statistics) / counts, counts


def _errors(statistics: Array, posteriors: Array) -> Array:
    """Return those of each class's share, and then of its means of the statistics."""
    (k, n), width = posteriors.shape, statistics.shape[1] + 1
    (means, counts), shares = _means(statistics, posteriors), posteriors.mean(axis=1)
    counts, spreads = np.c_[np.full(k, n), counts], np.empty((k, width))
    spreads[:, 0] = n * shares * (1 - shares)
    for c in range(k):
        spreads[c, 1:] = posteriors[c] @ np.nan_to_num(statistics - means[c]) ** 2
    if k * width > _most_parameters(n):
        if posteriors.max(axis=0).mean() < SURE:
            warn(
                f"With {k * width:,} parameters for {n:,} samples, the standard errors treat each "
                "sample's class as known, and are too small."
            )
        return np.sqrt(spreads) / counts
    known, observed = np.zeros((k, width, width)), np.zeros((k * width, k * width))
    for rows in (slice(first, first + BLOCK) for first in range(0, n, BLOCK)):
        own = posteriors[:, rows, None]
        deviations = np.nan_to_num(statistics[rows] - means[:, None])
        known[:, 1:, 1:] += (own * deviations).transpose(0, 2, 1) @ deviations
        scores = np.hstack(
            [*np.concatenate([own - shares[:, None, None], own * deviations], axis=2)]
        )
        observed += matmul(scores.T, scores)
    complete = block_diag(*known)
    complete[::width, ::width] = n * (np.diag(shares) - np.outer(shares, shares))
    # In units of C, the eigenvalues of I are the shares of the information that are observed.
    scales = np.sqrt(spreads.ravel()) + 1e-100
    energies, axes = np.linalg.eigh(complete / scales / scales[:, None])
    roots, axes = np.sqrt(energies[energies > 1e-9]), axes[:, energies > 1e-9]
    whitener = axes / roots / scales[:, None]
    kept, directions = np.linalg.eigh(whitener.T @ observed @ whitener)
    variances = (axes * roots @ directions) ** 2 @ (1 / np.clip(kept, 1e-6, 1))
    return (np.sqrt(variances) * scales).reshape(k, width) / counts
