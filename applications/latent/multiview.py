"""A mixture whose views are independent given the class; with categorical views, latent classes."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.utils.validation import check_is_fitted

from tfjd.applications.estimator import Estimator, fitting
from tfjd.applications.latent.em import best_fit, normalized, posterior, stretched
from tfjd.applications.latent.three_views import grouped_class_means, in_three_groups
from tfjd.applications.latent.views import Views, encode, learn_encoding, separate
from tfjd.arrays import Array, Indices, Seed
from tfjd.boundary import checks, labels
from tfjd.boundary.alerts import warn

# Keep probabilities and variances, in units of the feature's own, away from zero.
PSEUDO_COUNT = 1e-3
LEAST_VARIANCE = 1e-6


class Mixture(NamedTuple):
    weights: Array
    table: Array
    means: Array
    variances: Array


class MultiViewMixture(Estimator):
    """A mixture model for three or more views that are independent within each class.

    `views` is a list with one item a view, or a table with one column a view. A two-dimensional
    item, or a column of numbers that are not all whole, is numeric: Gaussian, with a variance for
    each class and feature. Any other column is categorical, and may have missing values.

    Parameters
    ----------
    n_components : int
    refine : bool
        Whether to follow the moments with EM.
    tol : float
        EM stops when an iteration raises the mean log likelihood by less than this.
    max_iter : int
    random_state : int, Generator or None

    Attributes
    ----------
    weights_ : array of shape (k,)
        The classes' shares, largest first.
    means_ : list of arrays, of shape (k, d) for each view
        A categorical view's row holds the probabilities of its `categories_`.
    variances_ : list of such arrays, with None for a categorical view
    categories_ : list of arrays, with None for a numeric view
    n_iter_ : int
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        refine: bool = True,
        tol: float = 1e-7,
        max_iter: int = 2000,
        random_state: Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.refine = refine
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    @fitting
    def fit(self, views: Any, y: None = None) -> Self:
        k = checks.positive_integer(self.n_components, "n_components")
        rng = checks.generator(self.random_state)
        views = self._separate(views, reset=True)
        categories = learn_encoding(views)
        data = encode(views, categories)
        _check_conditions(data, k)
        # Numeric features are fitted in standard units.
        centre, spread = data.numbers.mean(axis=0), data.numbers.std(axis=0)
        spread[spread == 0] = 1
        data = data._replace(numbers=(data.numbers - centre) / spread)

        starts = _moment_starts(data, k, rng)
        step, stretch = partial(_step, data, data.numbers**2), partial(_stretch, data)
        ascent = best_fit(starts, self.refine, step, self.tol, self.max_iter, stretch)
        order = np.argsort(-ascent.parameters.weights, kind="stable")
        weights, table, means, variances = (part[order] for part in ascent.parameters)
        self.categories_, self.weights_, self.n_iter_ = categories, weights, ascent.n_iter
        self.means_ = data.by_view(table, means * spread + centre)
        self.variances_ = data.by_view(None, variances * spread**2)
        return self

    def predict_proba(self, views: Any) -> Array:
        return self._posterior(views)[1].T

    def predict(self, views: Any) -> Indices:
        return self.predict_proba(views).argmax(axis=1)

    def fit_predict(self, views: Any, y: None = None) -> Indices:
        views = list(views) if isinstance(views, Iterator) else views
        return self.fit(views).predict(views)

    def score_samples(self, views: Any) -> Array:
        """Return each sample's log likelihood. A category not seen in `fit` counts as missing."""
        return self._posterior(views)[0]

    def score(self, views: Any, y: None = None) -> float:
        return float(self.score_samples(views).mean())

    def _separate(self, views: Any, reset: bool = False) -> list[Any]:
        """Return one item a view. Whatever has labels is put in the order that `fit` had."""
        if isinstance(views, Mapping):
            views = pd.DataFrame(views)
        items = separate(self._by_name(views, reset=reset))
        names = [labels.plain(item.columns) if labels.is_frame(item) else None for item in items]
        if reset:
            self.view_columns_ = names
        fitted = getattr(self, "view_columns_", ())
        for view, (wanted, given) in enumerate(zip(fitted, names, strict=False)):
            if wanted is not None and given is not None:
                items[view] = items[view].iloc[:, labels.order(wanted, given, f"view {view}")]
        return items

    def _posterior(self, views: Any) -> tuple[Array, Array]:
        check_is_fitted(self)
        views = self._separate(views)
        data, none = encode(views, self.categories_), np.empty((len(self.weights_), 0))
        if data.widths != [means.shape[1] for means in self.means_]:
            raise ValueError(
                f"The views have {data.widths} features, unlike those that were fitted."
            )
        table, means = (
            np.hstack(
                [none, *(m for m, n in zip(self.means_, data.is_numeric, strict=True) if n == kind)]
            )
            for kind in (False, True)
        )
        variances = np.hstack([none, *(v for v in self.variances_ if v is not None)])
        centre = self.weights_ @ means  # Squares of large offsets would cancel badly.
        data = data._replace(numbers=data.numbers - centre)
        mixture = Mixture(self.weights_, table, means - centre, variances)
        return posterior(_log_joint(data, data.numbers**2, mixture))


def _check_conditions(data: Views, k: int) -> None:
    if len(data.widths) < 3:
        raise ValueError(
            f"A multi-view mixture needs three or more views, but has {len(data.widths)}."
        )
    if k > len(data.numbers):
        raise ValueError(f"n_components is {k}, but there are only {len(data.numbers)} samples.")
    # Kruskal's condition. A group of categorical views has a cell for each combination of answers.
    ranks = [
        min(k, np.prod([data.widths[v] + data.is_numeric[v] for v in group], dtype=float))
        for group in in_three_groups(data.widths)
    ]
    if k > 1 and sum(ranks) < 2 * k + 2:
        warn(
            f"Views of {data.widths} dimensions or categories may be too small to determine "
            f"{k} components, so other fits can be just as likely. Ask for fewer, or add views."
        )


def _moment_starts(data: Views, k: int, rng: np.random.Generator) -> Iterator[Mixture]:
    """Yield the moment estimate for the most even grouping of the views, then for two others."""
    frequencies = data.answers.counts.mean(axis=0)
    scales = np.r_[(frequencies + 0.1 / len(data.numbers)) ** -0.5, np.ones(data.numbers.shape[1])]
    features = data.numbers
    if len(frequencies):
        features = scipy.sparse.hstack([data.answers.counts, data.numbers], format="csr")
        features = (features * scales).tocsr()
    for attempt in range(3):
        sizes = np.array(data.widths) * (rng.uniform(0.5, 1.5, len(data.widths)) if attempt else 1)
        weights, means = grouped_class_means(features, data.view_of_column, sizes, k, rng)
        table, means = np.split(means / scales, [len(frequencies)], axis=1)
        means = np.clip(means, data.numbers.min(axis=0), data.numbers.max(axis=0))
        within = np.maximum(1 - weights @ means**2, 0.05)
        yield Mixture(weights, data.answers.from_means(table), means, np.tile(within, (k, 1)))


def _log_joint(data: Views, squares: Array, mixture: Mixture) -> Array:
    weights, table, means, variances = mixture
    constant = (
        np.log(weights) - (np.log(2 * np.pi * variances) + means**2 / variances).sum(axis=1) / 2
    )
    numeric = (means / variances) @ data.numbers.T - (0.5 / variances) @ squares.T
    return data.answers.log_likelihoods(table) + numeric + constant[:, None]


def _step(data: Views, squares: Array, mixture: Mixture) -> tuple[float, Mixture]:
    scores, beliefs = posterior(_log_joint(data, squares, mixture))
    sizes = beliefs.sum(axis=1)[:, None] + 1e-10
    table = data.answers.normalized(data.answers.tally(beliefs) + PSEUDO_COUNT)
    means = beliefs @ data.numbers / sizes
    variances = np.maximum(beliefs @ squares / sizes - means**2, LEAST_VARIANCE)
    return float(scores.mean()), Mixture(normalized(sizes[:, 0]), table, means, variances)


def _stretch(data: Views, old: Mixture, new: Mixture, factor: float) -> Mixture:
    return Mixture(
        normalized(stretched(old.weights, new.weights, factor)),
        data.answers.normalized(stretched(old.table, new.table, factor)),
        old.means + factor * (new.means - old.means),
        stretched(old.variances, new.variances, factor),
    )
