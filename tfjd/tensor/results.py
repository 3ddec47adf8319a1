"""The fitted model that `cp` returns."""

from functools import cached_property
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from tensorly.cp_tensor import CPTensor

from tfjd.arrays import EPSILON, Array
from tfjd.boundary import checks
from tfjd.diagonalization.trust.sensitivity import LARGEST_ERROR
from tfjd.runtime.isolation import isolated
from tfjd.storage.archive import write_archive
from tfjd.tensor.factorize import Solution
from tfjd.tensor.kinds.inputs import checked_tensor
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, canonical
from tfjd.tensor.plan import Plan
from tfjd.tensor.polish.constraints import FREE, NONNEGATIVE
from tfjd.tensor.trust import diagnostics
from tfjd.tensor.trust.residual import noise_variance

SAVED = (
    "weights",
    "factors",
    "relative_error",
    "converged",
    "n_iter",
    "n_projected",
    "factor_errors",
)


class CPModel(CPTensor):
    """A TensorLy `CPTensor` that also says how well it fits: `weights, factors = model`.

    Attributes
    ----------
    weights : array of shape (k,)
        Of falling size, and positive unless the tensor is symmetric and of even order.
    factors : list of arrays, of shape (shape[n], k) for mode n
        Unit columns with their largest entry positive, except in the first mode that is not tied
        to another, which carries the component's sign.
    relative_error : float
        ‖tensor − model‖ / ‖tensor‖ over the observed entries. For an implicit tensor this is an
        estimate from random projections.
    converged : bool
    n_iter : int
        The polish's iterations on the whole tensor, after those on the core.
    n_projected : int
        How many components the projections identified. Any others come from the polish alone.
    """

    weights: Array
    factors: Factors

    def __init__(
        self, tensor: Tensor, unit: float, solution: Solution, rank: int, plan: Plan
    ) -> None:
        model, rules = solution.model, plan.constraints.rules
        weights, units = canonical(model.factors, plan.tied)
        weights[weights**2 < EPSILON**2 * tensor.energy] = 0
        n_spare = rank - len(weights)
        padded = [rule.padded(unit, rank) for rule, unit in zip(rules, units, strict=True)]
        super().__init__((np.r_[unit * weights, np.zeros(n_spare)], padded))
        self.relative_error = float(np.sqrt(model.loss / tensor.energy))
        self.converged = bool(model.change < plan.limits.tol)
        self.n_iter, self.n_projected = model.n_iter, solution.n_projected

        variance = noise_variance(tensor, model.loss, len(weights), plan.tied)
        fitted = np.abs(weights) > 0
        self._error_model = (
            weights[fitted],
            [factor[:, fitted] for factor in units],
            variance / tensor.observed_share,
            plan.tied,
            plan.constraints.is_orthogonal,
        )
        self._nonnegative = NONNEGATIVE in rules

    @cached_property
    def factor_errors(self) -> Array:
        """The estimated distance of each component's unit columns from the true ones, shape (k,).

        Each is that of the component's worst mode, if the residual is white noise. √2 means that
        the component is arbitrary, and NaN that the model has parameters enough to fit anything.
        """
        errors = np.full(self.rank, LARGEST_ERROR)
        if n_fitted := len(self._error_model[0]):
            with isolated():
                errors[:n_fitted] = diagnostics.factor_errors(*self._error_model)
        return errors

    @isolated()
    def transform(self, tensor: Any, mode: int = 0, *, mask: ArrayLike | None = None) -> Array:
        """Return the scores of new samples, which lie along `mode`; the other modes stay fixed.

        The result has shape (n_samples, k) and the scale of `factors[mode]`, which the fitted
        tensor gives back. `tensor` and `mask` are as in `cp`.
        """
        mode = checks.index(mode, "mode", len(self.factors))
        samples, unit = self._checked(tensor, mask, free_mode=mode)
        fitted = self.weights != 0
        result = np.zeros((samples.shape[mode], self.rank))
        factors = [factor[:, fitted] for factor in self.factors]
        factors[mode] = result[:, fitted]
        factors[mode - 1] = factors[mode - 1] * np.sign(self.weights[fitted])
        rule = NONNEGATIVE if self._nonnegative else FREE
        solved = np.vstack([rule.scores(*pair) for pair in samples.normal_equations(factors, mode)])
        result[:, fitted] = solved * (unit / np.abs(self.weights[fitted]))
        return result

    @isolated()
    def core_consistency(self, tensor: Any, *, mask: ArrayLike | None = None) -> float:
        """Return the core consistency (CORCONDIA) of this model of `tensor`, which is at most 100.

        Above 90 the data are close to multilinear at this rank; below 50 the rank is too high.
        """
        checked, unit = self._checked(tensor, mask)
        fitted = self.weights != 0
        units = [factor[:, fitted] for factor in self.factors]
        return diagnostics.core_consistency(checked, self.weights[fitted] / unit, units)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to one file, which `tfjd.applications.load_model` reads."""
        content = {name: getattr(self, name) for name in SAVED}
        write_archive(path, type(self).__name__, {**content, "nonnegative": self._nonnegative})

    @classmethod
    def _restored(cls, content: dict[str, Any]) -> Self:
        model = cls.__new__(cls)
        CPTensor.__init__(model, (content["weights"], content["factors"]))
        model._nonnegative = content.pop("nonnegative")
        model.__dict__.update(content)
        return model

    def _checked(
        self, tensor: Any, mask: ArrayLike | None, free_mode: int | None = None
    ) -> tuple[Tensor, float]:
        checked, unit = checked_tensor(tensor, mask, np.random.default_rng(0))
        expected = ["n" if mode == free_mode else d for mode, d in enumerate(self.shape)]
        if expected != ["n" if mode == free_mode else d for mode, d in enumerate(checked.shape)]:
            sides = ", ".join(map(str, expected))
            raise ValueError(f"tensor must have shape ({sides}), but has {checked.shape}.")
        return checked, unit

    def __repr__(self) -> str:
        return (
            f"CPModel(shape={self.shape}, rank={self.rank}, "
            f"relative_error={self.relative_error:.3g}, converged={self.converged})"
        )
