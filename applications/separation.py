"""Blind source separation: whiten the channels, then jointly diagonalize matrices of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from tfjd.applications.estimator import Estimator, fitting
from tfjd.arrays import EPSILON, Array, Seed
from tfjd.boundary import checks, labels, limits
from tfjd.boundary.alerts import warn
from tfjd.diagonalization.api import joint_diagonalize
from tfjd.linalg.columns import canonical_signs
from tfjd.runtime.threads import map_parts, matmul, split, sum_parts

# Products of pairs of channels are formed for this many samples at a time.
BLOCK = 1024
# Far below the sampling error of the matrices.
TOL = 1e-6


class Separation(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator, ABC):
    """What JADE and SOBI share. They differ only in the matrices that they diagonalize."""

    n_components: int | None
    random_state: Seed

    @abstractmethod
    def _matrices(self, white: Array) -> Array:
        """Return symmetric matrices that are diagonal for independent sources."""

    @fitting
    def fit(self, X: Any, y: None = None) -> Self:
        given = self._validated(X, reset=True, dtype=[np.float64, np.float32], ensure_min_samples=2)
        self.mean_ = given.mean(axis=0, dtype=np.float64)
        centred = given - self.mean_
        whitener, colouring = self._whitening(centred, checks.precision(given))
        matrices = self._matrices(matmul(centred, whitener.T))
        rotation = np.eye(len(whitener))
        if len(rotation) > 1 and matrices.any():
            fit = joint_diagonalize(
                matrices, len(rotation), orthogonal=True, tol=TOL, random_state=self.random_state
            )
            rotation = fit.factors
        mixing = colouring @ rotation
        order = np.argsort(-np.linalg.norm(mixing, axis=0), kind="stable")
        rotation = (rotation * canonical_signs(mixing))[:, order]
        self.components_, self.mixing_ = rotation.T @ whitener, colouring @ rotation
        return self

    def fit_transform(self, X: Any, y: None = None) -> Array:
        X = list(X) if isinstance(X, Iterator) else X
        return self.fit(X).transform(X)

    def transform(self, X: Any) -> Array:
        """Return the sources, of unit variance, with shape (n_samples, n_components)."""
        check_is_fitted(self)
        return (self._validated(X, dtype=np.float64) - self.mean_) @ self.components_.T

    def inverse_transform(self, X: Any) -> Array:
        """Return the channels that these sources make."""
        check_is_fitted(self)
        if labels.is_frame(X):
            X = X.iloc[:, labels.places(self.get_feature_names_out(), X.columns) or slice(None)]
        sources = check_array(X, dtype=np.float64)
        if sources.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {sources.shape[1]} columns for {len(self.components_)} sources."
            )
        return sources @ self.mixing_.T + self.mean_

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _whitening(self, centred: Array, precision: float) -> tuple[Array, Array]:
        """Return the matrix that whitens the leading principal components, and its inverse."""
        n_samples, d = centred.shape
        wanted = (
            d
            if self.n_components is None
            else checks.positive_integer(self.n_components, "n_components")
        )
        if wanted > d:
            raise ValueError(
                f"n_components is {wanted}, but there are only {d} channels (n_features = {d})."
            )
        # Unless some are to be left out, the channels' units must not matter.
        units = np.abs(centred).max(axis=0) if wanted == d else np.full(d, np.abs(centred).max())
        if not units.any():
            raise ValueError("Every channel is constant, so there are no sources.")
        units[units == 0] = 1
        scaled = centred / units
        energies, axes = np.linalg.eigh(matmul(scaled.T, scaled) / n_samples)
        rank = int((energies > energies[-1] * d * max(10 * EPSILON, (10 * precision) ** 2)).sum())
        if rank < wanted:
            warn(f"The {d} channels have rank {rank}, so there are {rank} sources, not {wanted}.")
        kept = slice(-1, -min(rank, wanted) - 1, -1)
        roots = np.sqrt(energies[kept])
        return (axes[:, kept] / roots).T / units, units[:, None] * axes[:, kept] * roots


class JADE(Separation):
    """Separate sources that are independent and not Gaussian (Cardoso and Souloumiac).

    The order of the samples does not matter. Time grows with the fourth power of `n_components`.

    Parameters
    ----------
    n_components : int, optional
        The number of sources; by default that of the channels.
    random_state : int, Generator or None

    Attributes
    ----------
    components_ : array of shape (n_components, n_features)
        The unmixing matrix. The source with the most power in the channels comes first.
    mixing_ : array of shape (n_features, n_components)
    mean_ : array of shape (n_features,)
    """

    def __init__(self, n_components: int | None = None, *, random_state: Seed = 0) -> None:
        self.n_components = n_components
        self.random_state = random_state

    def _matrices(self, white: Array) -> Array:
        """Return the slices of the fourth cumulant, E[x_i x_j x_k x_l] less its Gaussian part."""
        n_samples, d = white.shape
        limits.check_memory(24.0 * d**4, f"JADE for {d} sources", "Lower n_components.")
        i, j = np.triu_indices(d)

        def fourth_moment(part: slice) -> Array:
            total = np.zeros((len(i), len(i)))
            for first in range(part.start, part.stop, BLOCK):
                block = white[first : min(first + BLOCK, part.stop)].T.copy()
                pairs = block[i] * block[j]
                total += pairs @ pairs.T
            return total

        cumulant = sum_parts(fourth_moment, split(n_samples, n_samples * len(i) ** 2.0)) / n_samples
        cumulant -= np.outer(i == j, i == j) + np.diag(1.0 + (i == j))
        matrices = np.empty((len(i), d, d))
        # A slice off the diagonal stands for itself and its twin.
        matrices[:, i, j] = matrices[:, j, i] = cumulant * np.where(i == j, 1, np.sqrt(2))[:, None]
        return matrices


class SOBI(Separation):
    """Separate time series that differ in their spectra, even Gaussian ones (Belouchrani et al.).

    Rows are consecutive samples. The other parameters and the attributes are those of `JADE`.

    Parameters
    ----------
    lags : int or a sequence of ints
        The delays, in samples, of the covariances to diagonalize. A number n means 1 to n, but no
        more than a quarter of the series.
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        lags: int | Sequence[int] = 30,
        random_state: Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.lags = lags
        self.random_state = random_state

    def _matrices(self, white: Array) -> Array:
        if isinstance(self.lags, Integral):
            lags = list(
                range(1, min(checks.positive_integer(self.lags, "lags"), len(white) // 4 or 1) + 1)
            )
        else:
            given: Any = list(self.lags) if isinstance(self.lags, Iterable) else self.lags
            each = np.array(given, object).ravel()
            lags = [checks.positive_integer(lag, "Each of lags") for lag in each]
        if not lags or max(lags) >= len(white):
            raise ValueError(f"lags must be from 1 to {len(white) - 1}, but is {self.lags!r}.")
        lagged = np.array(
            map_parts(lambda lag: white[lag:].T @ white[:-lag] / (len(white) - lag), lags)
        )
        return lagged + lagged.transpose(0, 2, 1)
