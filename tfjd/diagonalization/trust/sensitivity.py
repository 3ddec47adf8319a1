"""How noise moves the factors, to first order. The lemmas and the error estimates both use this."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tfjd.arrays import EPSILON, TINY, Array, Flags
from tfjd.diagonalization.paper.dilation import dilate_factors
from tfjd.linalg.columns import phases, squares

# The distance between two unit vectors that have nothing in common.
LARGEST_ERROR = np.sqrt(2)
# A residual that the fit absorbs almost wholly shows the solver's tolerance, not the noise.
LEAST_RESIDUAL_SHARE = 1e-3


def correlations(weights: Array) -> Array:
    """Return ρ_ij, the cosine between the weights of components i and j, with a zero diagonal."""
    scaled = weights / np.maximum(np.abs(weights).max(axis=0), TINY)
    gram = scaled.conj().T @ scaled
    gram = np.abs(gram) if gram.dtype.kind == "c" else gram
    lengths = np.sqrt(np.maximum(np.diagonal(gram), TINY))
    rho = np.clip(gram / lengths / lengths[:, None], -1, 1)
    np.fill_diagonal(rho, 0)
    return rho


@dataclass(frozen=True)
class Sensitivity:
    """A model M_l = U Λ_l Uᵀ + R_l, of which the noise enters only as `noise[l]` = R_l Vᵀ, V = U⁺.

    An asymmetric model is held as its dilation, and `d1` then says where its right side begins.
    """

    factors: Array
    weights: Array
    noise: Array
    orthogonal: bool
    d1: int | None = None
    hermitian: bool = False
    shares: Array | None = None  # The sample weights, if the fit was by likelihood.
    units: Array | float = 1.0  # Those of the rows, in which a factor's turn is measured.

    @classmethod
    def of_two_sides(
        cls, factors: list[Array], weights: Array, noise: list[Array], orthogonal: bool
    ) -> Self:
        """Dilate a model U Λ_l Vᵀ + R_l, given [U, V] and [R_l V⁺ᵀ, R_lᵀ U⁺ᵀ]."""
        dilated_noise = dilate_factors(*noise)
        dilated_noise[:, :, weights.shape[1] :] *= -1  # As the twins' weights are −λ.
        return cls(
            dilate_factors(*factors),
            np.hstack([weights, -weights]),
            dilated_noise,
            orthogonal,
            len(factors[0]),
        )

    @cached_property
    def inside(self) -> Array:
        """v_iᵀ R_l v_j, which mixes the factors with one another."""
        return np.linalg.pinv(self.factors) @ self.noise

    @cached_property
    def outside(self) -> Array:
        """The part of R_l v_j that tilts the factors out of their span."""
        return self.noise - self.factors @ self.inside

    @cached_property
    def gram(self) -> Array:
        return self.weights.conj().T @ self.weights

    @cached_property
    def energies(self) -> Array:
        """‖λ_j‖², kept away from zero."""
        return np.maximum(np.diagonal(self.gram).real, EPSILON**4 * self.gram.real.max())

    @cached_property
    def pairs(self) -> Flags:
        """Which (i, j) can mix. The ± twins of a dilation only rescale u against v."""
        k = len(self.gram)
        component = np.arange(k) % (k if self.d1 is None else k // 2)
        return component[:, None] != component

    def coefficients(self) -> Array:
        """Return a[l, i, j] such that E_ij = Σ_l a[l, i, j] v_iᵀ R_l v_j."""
        own, other = self.weights[:, None, :], self.weights[:, :, None]
        precisions: Array | float = 1.0
        if self.shares is not None:  # The noise in a covariance's entry has the variance λ_i λ_j.
            precisions = self.shares[:, None, None] / np.maximum(own * other, TINY)
            overlap = (precisions * own * other).sum(axis=0) / (precisions * other**2).sum(axis=0)
            regressors = own - other * overlap
        elif self.orthogonal and self.weights.dtype.kind != "c":  # Cardoso: regress on λ_j − λ_i.
            regressors = own - other
        elif self.orthogonal:  # Of a complex angle's two parts, one is held this weakly.
            regressors = own - other * phases(self.gram)
        else:  # Afsari: regress on the part of λ_j that λ_i does not explain.
            regressors = own - other * (self.gram / self.energies[:, None])
        spread = (precisions * squares(regressors)).sum(axis=0)
        spread = np.maximum(spread, EPSILON**2 * self.energies)
        return precisions * regressors.conj() * (self.pairs / spread)

    def tilts(self, by_subspace: bool = False) -> Array:
        """Return each matrix's share of the factors' movement out of their span.

        The lemmas give R_l v_j λ_jl / ‖λ_j‖². A subspace taken from Σ M_l M_lᵀ moves as that
        matrix's eigenvectors do, which is the same for orthogonal factors only.
        """
        if not by_subspace:
            return self.outside * (self.weights.conj() / self.energies)[:, None, :]
        overlaps = self.factors.conj().T @ self.factors
        overlaps, lengths = overlaps if self.hermitian else overlaps.conj(), np.sqrt(self.energies)
        products = overlaps * self.gram.conj() / lengths / lengths[:, None]
        inverse = np.linalg.pinv(products, hermitian=True)
        weights = self.weights.conj() / lengths
        return (self.outside @ overlaps * weights[:, None, :]) @ inverse / lengths

    def lengths(self, movement: Array) -> Array:
        """Return how far a `movement` of shape (d, k) or (n, d, k) turns each factor.

        The result has one row, or one for each side of an asymmetric model.
        """
        factors, movement = self.factors * self.units, movement * self.units
        if self.d1 is None:
            return _turn(factors, movement)[None]
        k = len(self.gram) // 2
        sides = slice(None, self.d1), slice(self.d1, None)
        return np.stack([_turn(factors[side, :k], movement[..., side, :k]) for side in sides])

    def first_order_errors(self) -> Array:
        """Return the lemmas' error, for known noise."""
        mixing = (self.coefficients() * self.inside).sum(axis=0)
        return self.lengths(self.factors @ mixing + self.tilts().sum(axis=0))

    def estimated_errors(self, by_subspace: bool) -> Array:
        """Return the median error of each factor, for `noise` that is a fit's residual.

        The matrices' shares of the movement cancel at the optimum, but their squares sum to its
        variance, provided only that the matrices have independent noise. The fit absorbs the
        share h of each residual's variance, its leverage, which is put back.
        """
        coefficients = self.coefficients()
        leverage = (coefficients * self.weights[:, None, :]).real
        leverage += leverage.transpose(0, 2, 1)
        mixing = (
            coefficients * self.inside / np.sqrt(np.maximum(1 - leverage, LEAST_RESIDUAL_SHARE))
        )
        remainder = np.maximum(1 - squares(self.weights) / self.energies, LEAST_RESIDUAL_SHARE)
        tilts = self.tilts(by_subspace) / np.sqrt(remainder)[:, None, :]
        return np.minimum(self.lengths(self.factors @ mixing + tilts), LARGEST_ERROR)


def _turn(factors: Array, movement: Array) -> Array:
    """Return the turn of each factor; for n independent random terms, the median turn."""
    lengths = np.linalg.norm(factors, axis=0)
    directions = factors / lengths
    along = (movement * directions.conj()).sum(axis=-2, keepdims=True)
    across = (movement - directions * along) / lengths
    if movement.ndim == 2:
        return np.linalg.norm(across, axis=0)
    terms = np.ascontiguousarray(across.transpose(2, 0, 1)).view(float)
    variances = (terms**2).sum(axis=(1, 2))
    terms /= np.sqrt(np.maximum(variances, TINY))[:, None, None]
    if terms.shape[1] > terms.shape[2]:
        terms = terms.transpose(0, 2, 1)
    # The squared turn is about χ² with ν = (tr Σ)² / tr Σ² degrees of freedom, and the median of
    # that is (1 − 2/9ν)³ times its mean. Few directions carry the error of ill-conditioned factors.
    inverse_freedom = ((terms @ terms.transpose(0, 2, 1)) ** 2).sum(axis=(1, 2))
    return np.sqrt(variances * (1 - 2 * inverse_freedom / 9) ** 3)
