"""A mixture of spherical Gaussians, from its first three moments (Hsu and Kakade).

Outside the span of the means a sample is pure noise, which measures its variance s. Then

    E[x ∘ x] − E[s] I    and    E[x ∘ x ∘ x] − (E[s x] ∘ I, in three orders)

are the weighted sums of the means' own powers.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from tfjd.applications.estimator import Estimator, fitting
from tfjd.applications.latent.em import EM, ROUGH, Ascent, normalized, posterior
from tfjd.arrays import Array, Indices, Seed
from tfjd.boundary import checks
from tfjd.boundary.alerts import warn
from tfjd.runtime.threads import matmul
from tfjd.tensor.kinds.moments import sum_of_products
from tfjd.tensor.whitened import in_three_orders, orthogonal_factors, slice_directions

# In units of the data's variance; it keeps a component from collapsing on one point.
LEAST_VARIANCE = 1e-6
# The search for a better use of one component ends after this many failures in a row.
PATIENCE = 2


class Gaussians(NamedTuple):
    weights: Array
    means: Array
    variances: Array


class SphericalGaussianMixture(DensityMixin, Estimator):
    """scikit-learn's `GaussianMixture(covariance_type="spherical")`, with no need for restarts.

    Parameters
    ----------
    n_components : int
        The moments give as many as there are features. Any more come from splitting those.
    refine : bool
        Whether to follow the moments with EM.
    tol : float
        EM stops when an iteration raises the mean log likelihood by less than this.
    max_iter : int
    random_state : int, Generator or None

    Attributes
    ----------
    weights_ : array of shape (k,)
        Largest first.
    means_ : array of shape (k, n_features)
    covariances_ : array of shape (k,)
        Each component's variance.
    converged_ : bool
    n_iter_ : int
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        refine: bool = True,
        tol: float = 2e-4,
        max_iter: int = 1000,
        random_state: Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.refine = refine
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    @fitting
    def fit(self, X: Any, y: None = None) -> Self:
        k = checks.positive_integer(self.n_components, "n_components")
        X = self._validated(X, reset=True, dtype=np.float64, ensure_min_samples=2)
        if k > len(X):
            raise ValueError(f"n_components is {k}, but there are only {len(X)} samples.")
        centre = X.mean(axis=0)
        samples = _Samples(X - centre)
        mixture = _from_moments(samples, k, checks.generator(self.random_state))
        if len(mixture.weights) < k:
            warn(
                f"With so few dimensions the moments give only {len(mixture.weights)} of the {k} "
                "components; the others come from splitting those."
            )
        em = EM(samples.step, self.tol, self.max_iter)
        while len(mixture.weights) < k:
            mixture = next(samples.splits(em.rough(mixture).parameters))
        ascent = em.finish(_exchange(samples, em, mixture)) if self.refine else Ascent(mixture, 0.0)

        order = np.argsort(-ascent.parameters.weights, kind="stable")
        self.weights_, means, self.covariances_ = (part[order] for part in ascent.parameters)
        self.means_, self.n_iter_, self.converged_ = (
            means + centre,
            ascent.n_iter,
            ascent.gain < self.tol,
        )
        return self

    def predict_proba(self, X: Any) -> Array:
        return self._posterior(X)[1].T

    def predict(self, X: Any) -> Indices:
        return self.predict_proba(X).argmax(axis=1)

    def fit_predict(self, X: Any, y: None = None) -> Indices:
        X = list(X) if isinstance(X, Iterator) else X
        return self.fit(X).predict(X)

    def score_samples(self, X: Any) -> Array:
        return self._posterior(X)[0]

    def score(self, X: Any, y: None = None) -> float:
        return float(self.score_samples(X).mean())

    def bic(self, X: Any) -> float:
        scores = self.score_samples(X)
        return float(-2 * scores.sum() + self._n_parameters() * np.log(len(scores)))

    def aic(self, X: Any) -> float:
        return float(-2 * self.score_samples(X).sum() + 2 * self._n_parameters())

    def sample(self, n_samples: int = 1) -> tuple[Array, Indices]:
        """Return samples, and the component of each."""
        check_is_fitted(self)
        rng = checks.generator(self.random_state)
        count = checks.positive_integer(n_samples, "n_samples")
        labels = rng.choice(len(self.weights_), count, p=self.weights_)
        noise = rng.standard_normal((count, self.n_features_in_))
        return self.means_[labels] + np.sqrt(self.covariances_)[labels, None] * noise, labels

    def _n_parameters(self) -> int:
        return self.means_.size + 2 * len(self.weights_) - 1

    def _posterior(self, X: Any) -> tuple[Array, Array]:
        check_is_fitted(self)
        centre = self.weights_ @ self.means_
        samples = _Samples(self._validated(X, dtype=np.float64) - centre)
        return posterior(
            samples.log_joint(Gaussians(self.weights_, self.means_ - centre, self.covariances_))
        )


class _Samples:
    """Centred samples, with squared length and a one appended so each EM half is one product."""

    def __init__(self, points: Array) -> None:
        self.points, self.d = points, points.shape[1]
        squares = np.einsum("ij,ij->i", points, points)
        self.statistics = np.c_[points, squares, np.ones(len(points))]
        self.floor = LEAST_VARIANCE * (squares.mean() / self.d or 1.0)

    def log_joint(self, mixture: Gaussians) -> Array:
        weights, means, variances = mixture
        constant = np.log(weights) - self.d * np.log(2 * np.pi * variances) / 2
        constant -= (means**2).sum(axis=1) / variances / 2
        coefficients = np.column_stack([means / variances[:, None], -0.5 / variances, constant])
        return matmul(coefficients, self.statistics.T)

    def maximise(self, beliefs: Array) -> Gaussians:
        sums = matmul(beliefs, self.statistics)
        sizes = sums[:, -1] + 1e-10
        means = sums[:, :-2] / sizes[:, None]
        variances = (sums[:, -2] / sizes - (means**2).sum(axis=1)) / self.d
        return Gaussians(normalized(sizes), means, np.maximum(variances, self.floor))

    def step(self, mixture: Gaussians) -> tuple[float, Gaussians]:
        scores, beliefs = posterior(self.log_joint(mixture))
        return float(scores.mean()), self.maximise(beliefs)

    def splits(self, mixture: Gaussians) -> Iterator[Gaussians]:
        """Yield the mixture with one component cut in two, the most promising first."""
        labels = self.log_joint(mixture).argmax(axis=0)
        cuts = [self._cut(self.points[labels == c] - mean) for c, mean in enumerate(mixture.means)]
        for c in np.argsort([-gain for gain, _ in cuts], kind="stable"):
            weights, means, variances = (np.concatenate([part, part[[c]]]) for part in mixture)
            weights[[c, -1]] /= 2
            means[[c, -1]] += cuts[c][1]
            yield Gaussians(weights, means, variances)

    def _cut(self, members: Array) -> tuple[float, Array]:
        """Return the likelihood gained by a cut across the longest axis, and the halves' means."""
        if len(members) < 2 or not (total := np.vdot(members, members)):
            return -np.inf, np.zeros((2, self.d))
        along = members @ members[np.einsum("ij,ij->i", members, members).argmax()]
        for _ in range(3):
            along = members @ (along @ members / total)
        sides = normalized(np.array([along > 0, along <= 0]) + 1e-12)
        means, share = sides @ members, np.clip(np.mean(along > 0), 1e-9, 1 - 1e-9)
        between = len(members) * np.dot([share, 1 - share], (means**2).sum(axis=1))
        entropy = -share * np.log(share) - (1 - share) * np.log(1 - share)
        return len(members) * (
            -self.d / 2 * np.log(max(1 - between / total, 1e-9)) - entropy
        ), means


def _from_moments(samples: _Samples, k: int, rng: np.random.Generator) -> Gaussians:
    """Return up to k components: one more than the directions that stand above the noise."""
    points = samples.points
    energies, axes = np.linalg.eigh(matmul(points.T, points) / len(points))
    k = min(k, max(1, int((energies > samples.floor).sum())))
    if k == 1:
        return samples.maximise(np.ones((1, len(points))))
    axes = axes[:, :-k:-1]
    inside = matmul(points, axes)
    n_outside = (energies > samples.floor).sum() - (k - 1)
    noise = (samples.statistics[:, -2] - np.einsum("ij,ij->i", inside, inside)) / n_outside
    # A constant coordinate, free of noise, makes the means independent and gives their scale.
    lifted, noisy = np.c_[np.ones(len(points)), inside], np.diag(np.arange(k) > 0) * 1.0
    signal = np.maximum(energies[:-k:-1] - noise.mean(), 0.01 * noise.mean())
    root = np.diag(np.sqrt(np.r_[1, signal]))  # In these axes the second moment is diagonal.
    whitener = np.linalg.inv(root)
    white, directions = lifted @ whitener, slice_directions(k, rng)
    bias, spread = noise @ white / len(points), whitener @ noisy @ whitener
    third = sum_of_products(white / len(points), white, white @ directions)
    third -= in_three_orders(spread, bias, directions)

    factors = orthogonal_factors(third, np.eye(k), rng)
    roots = np.copysign(np.maximum(np.abs(factors[0]), (len(points) + 1) ** -0.5), factors[0])
    means = (axes @ (root @ factors)[1:] / roots).T
    variances = np.maximum(bias @ factors / roots, max(0.1 * noise.mean(), samples.floor))
    return Gaussians(normalized(roots**2), means, variances)


def _exchange(samples: _Samples, em: EM[Gaussians], start: Gaussians) -> Ascent[Gaussians]:
    """Split one component and drop the least useful, for as long as that raises the likelihood."""
    best = em.rough(
        start._replace(variances=np.full_like(start.variances, start.weights @ start.variances))
    )
    for _ in range(2 * len(start.weights) * (len(start.weights) > 1)):
        for split in islice(samples.splits(best.parameters), PATIENCE):
            rival = em.rough(_without_least_useful(samples, samples.step(split)[1]))
            if rival.score > best.score + ROUGH * em.tol:
                best = rival
                break
        else:
            break
    return best


def _without_least_useful(samples: _Samples, mixture: Gaussians) -> Gaussians:
    """Drop the component whose samples the others explain best; never one of the last split's."""
    beliefs = posterior(log_joint := samples.log_joint(mixture))[1]
    first = log_joint.argmax(axis=0), np.arange(beliefs.shape[1])
    best = log_joint[first]
    log_joint[first] = -np.inf
    costs = np.bincount(first[0], best - log_joint.max(axis=0), len(beliefs))
    costs[[-1, int(((mixture.means[:-1] - mixture.means[-1]) ** 2).sum(axis=1).argmin())]] = np.inf
    kept = np.arange(len(costs)) != costs.argmin()
    return Gaussians(
        normalized(mixture.weights[kept]), mixture.means[kept], mixture.variances[kept]
    )
