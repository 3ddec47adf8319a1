"""The tensor layer's entry point."""

from collections.abc import Sequence
from math import prod
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from tfjd.arrays import Seed
from tfjd.boundary import checks, limits
from tfjd.boundary.alerts import warn, warn_not_converged
from tfjd.diagonalization.trust.identifiability import warn_spare
from tfjd.runtime.isolation import isolated
from tfjd.tensor.factorize import factorize
from tfjd.tensor.kinds.inputs import checked_tensor, tied_modes
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.plan import DEFAULT_MAX_ITER, DEFAULT_TOL, Plan
from tfjd.tensor.polish.constraints import FREE, NONNEGATIVE, ORTHONORMAL, Constraints, Rule
from tfjd.tensor.polish.progress import Limits
from tfjd.tensor.results import CPModel
from tfjd.tensor.trust.diagnostics import diverging
from tfjd.tensor.trust.rank import choose_rank
from tfjd.tensor.trust.residual import is_exact


@isolated()
def cp(
    tensor: Any,
    rank: int | Literal["auto"],
    *,
    symmetric: bool | Sequence[int] = False,
    orthogonal: bool = False,
    n_projections: int | None = None,
    plug_in: bool = True,
    refine: bool = True,
    mask: ArrayLike | None = None,
    nonnegative: bool = False,
    tol: float = DEFAULT_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
    random_state: Seed = 0,
) -> CPModel:
    """Fit `tensor ≈ Σ_r weights[r] · factors[0][:, r] ∘ factors[1][:, r] ∘ …`.

    Parameters
    ----------
    tensor : array, sparse array, Dask array or ImplicitTensor, of order three or more
        In a dense array NaN marks a missing entry. A SciPy `coo_array` or a pydata sparse array is
        never made dense.
    rank : int or "auto"
        "auto" takes the least rank that leaves only white noise, and where the data have no such
        rank, the largest with a consistent core.
    symmetric : bool or a sequence of modes
        True gives all modes one factor, and `(0, 1)` ties just those two. The noise need not be
        symmetric, but a tensor that is far from it is refused.
    orthogonal : bool
        Whether the factor of every mode is orthonormal.
    n_projections : int, optional
        The number of random projections. The default, and the most that can help, is the rank.
    plug_in : bool
        Whether to project a second time, along the inverse of the first estimate. This is skipped
        where the random projections already span their mode, because it could add nothing.
    refine : bool
        Whether to polish by least squares. False gives the projection method alone.
    mask : array of the tensor's shape, optional
        True where an entry is observed, as in TensorLy.
    nonnegative : bool
        Whether all factors and weights are non-negative.
    tol : float
        The polish stops when an iteration lowers the squared error by less than this share.
    max_iter : int
        Or after this many iterations, with a `ConvergenceWarning`.
    random_state : int, Generator or None

    Returns
    -------
    CPModel

    Warns
    -----
    IdentifiabilityWarning
        If components diverge, if fewer than `rank` fit exactly, or if a slice is wholly missing.
    """
    requested = checks.count_or_auto(rank, "rank")
    if n_projections is not None:
        n_projections = checks.positive_integer(n_projections, "n_projections")
    rule = _rule(orthogonal, nonnegative)
    rng = checks.generator(random_state)
    checked, unit = checked_tensor(tensor, mask, rng)
    plan = Plan(
        rng,
        Constraints((rule,) * len(checked.shape), tied_modes(symmetric, checked, rng)),
        n_projections,
        checks.flag(plug_in, "plug_in"),
        checks.flag(refine, "refine"),
        Limits(checks.positive_number(tol, "tol"), checks.positive_integer(max_iter, "max_iter")),
    )
    _check_rank(requested or 1, checked.shape, plan)
    chosen = requested or choose_rank(checked, plan)
    solution = factorize(checked, chosen, plan)
    model = CPModel(checked, unit, solution, chosen, plan)

    if not model.converged:
        warn_not_converged("The CP polish", max_iter, solution.model.change, tol)
    _warn_undetermined(model, checked, is_exact(checked, solution.model.loss))
    return model


def _rule(orthogonal: object, nonnegative: object) -> Rule:
    wanted = {
        ORTHONORMAL: checks.switch(orthogonal, "orthogonal"),
        NONNEGATIVE: checks.switch(nonnegative, "nonnegative"),
    }
    if all(wanted.values()):
        raise ValueError("orthogonal and nonnegative cannot be combined; choose one.")
    return next(filter(wanted.get, wanted), FREE)


def _check_rank(rank: int, shape: tuple[int, ...], plan: Plan) -> None:
    if plan.constraints.is_orthogonal and rank > min(shape):
        raise ValueError(
            f"rank is {rank}, but a side of length {min(shape)} holds at most that many "
            "orthogonal components."
        )
    # The model, its Gram matrices in pairs, and a core of twice the rank, each several times over.
    core = prod(sorted(min(d, 2 * rank) for d in shape)[-3:])
    n_numbers = 12 * rank * sum(shape) + (len(shape) + 4) ** 2 * rank**2 + 3 * core
    limits.check_memory(8.0 * n_numbers, f"Rank {rank:,}", "Ask for a lower one.")
    most = prod(sorted(shape)[:-1])
    if rank > most:
        raise ValueError(f"rank is {rank}, but no tensor of shape {shape} has a rank above {most}.")


def _warn_undetermined(model: CPModel, tensor: Tensor, exact: bool) -> None:
    n_fitted = int(np.count_nonzero(model.weights))
    if n_fitted < model.rank and exact:
        warn_spare(model.rank, n_fitted, "tensor has")
    elif n_fitted < model.rank:
        cause = "the polish" if model.n_iter else "projections alone (refine=False)"
        warn(
            f"Only {n_fitted} of the {model.rank} components could be found by {cause}; the others "
            "have zero weight and arbitrary factors."
        )
    relative = model.weights / max(np.abs(model.weights).max(), np.finfo(float).tiny)
    if (unstable := diverging(relative, model.factors)).size:
        warn(
            f"Components {', '.join(map(str, unstable))} diverge: they grow large only to cancel "
            "one another, so they mean nothing apart. Lower the rank, or use nonnegative=True."
        )
    if empty := tensor.empty_slice():
        warn(f"Index {empty[1]} of mode {empty[0]} has no observed entry, so its row is arbitrary.")
