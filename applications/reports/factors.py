"""What is shown of a CP model, and of a joint diagonalization."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from tfjd.applications.reports.result import Picture, Result, Section, Sheet, matrix_sheet
from tfjd.arrays import Array
from tfjd.datasets.tensors import LabelledTensor

MOST_DRAWN = 10
ERRORS = (
    "The error is the estimated distance of a component's unit factors from the true ones. "
    "At 1.41 the component is arbitrary."
)
RANKS = (
    "Past the right rank the error stops falling steeply, fits to two halves of the data stop "
    "agreeing (1 is the same), and the core consistency, which is at most 100, collapses."
)


def cp_result(
    model: Any,
    tensor: LabelledTensor,
    compare: Callable[[Iterable[int]], Any],
    last_rank: int | None,
    source: str,
) -> Result:
    """`compare` gives the evidence for some ranks, under the same options."""
    errors, consistency = model.factor_errors, model.core_consistency(tensor)
    summary = _components(model.weights, errors)
    ranks = _frame_sheet(compare(range(1, last_rank + 1))) if last_rank else None

    def tables() -> dict[str, Sheet]:
        modes = enumerate(zip(tensor.modes, tensor.labels, model.factors, strict=True))
        sheets = {"components": summary} | {
            f"mode{n}": matrix_sheet(name, labels or range(len(factor)), "component", factor)
            for n, (name, labels, factor) in modes
        }
        return sheets | {"outliers": _outliers(model, tensor)} | ({"ranks": ranks} if ranks else {})

    def sections() -> list[Section]:
        from tfjd.applications.plots import plot_weights

        sheet = ranks or _neighbouring_ranks(model.rank, compare)
        by_rank = np.full(max([model.rank, *(row[0] for row in sheet.rows)]), np.nan)
        by_rank[[row[0] - 1 for row in sheet.rows]] = [row[1] for row in sheet.rows]
        picture = Picture(partial(plot_weights, by_rank, model.rank), (6, 2.8))
        evidence = Section("Evidence for the rank", RANKS, picture, sheet)
        modes = zip(tensor.modes, model.factors, tensor.labels, strict=True)
        drawn = [
            _factor_section(f"Factors of {name}", f, errors, labels) for name, f, labels in modes
        ]
        return [Section("Components", ERRORS, sheet=summary), *drawn, evidence]

    facts = (
        f"rank {model.rank} of shape {'×'.join(map(str, model.shape))}: relative error "
        f"{model.relative_error:.4g}, core consistency {_consistency(consistency)}"
    )
    if model.n_projected < np.count_nonzero(model.weights):
        facts += f"; projections identified {model.n_projected} components, and the polish the rest"
    json = {
        **{
            name: getattr(model, name)
            for name in ("shape", "rank", "relative_error", "converged", "n_projected")
        },
        "core_consistency": consistency,
        **{name: getattr(model, name) for name in ("weights", "factor_errors", "factors")},
    }
    if model.deviance is not None:
        facts, json["deviance"] = f"{facts}; deviance {model.deviance:.6g}", model.deviance
    if ranks:
        json["ranks"] = [dict(zip(ranks.header, row, strict=True)) for row in ranks.rows]
    return Result(f"Factors of {source}", facts, ranks or summary, json, tables, sections, model)


def diagonalization_result(fit: Any, matrices: LabelledTensor, source: str) -> Result:
    symmetric = hasattr(fit, "factors")
    sides = ["factors"] if symmetric else ["left_factors", "right_factors"]
    n_matrices, rank = fit.weights.shape
    summary = _components(np.linalg.norm(fit.weights, axis=0), fit.factor_errors)
    parts = list(
        zip(
            [*sides, "weights"],
            [*matrices.labels[1 : 1 + len(sides)], matrices.labels[0]],
            strict=True,
        )
    )

    def tables() -> dict[str, Sheet]:
        return {"components": summary} | {
            name: matrix_sheet(
                "row", labels or range(len(getattr(fit, name))), "component", getattr(fit, name)
            )
            for name, labels in parts
        }

    def sections() -> list[Section]:
        from tfjd.applications.plots import plot_weights

        rows = np.reshape(
            matrices.array / np.abs(matrices.array).max(), (-1, matrices.array.shape[2])
        )
        spectrum = np.sqrt(np.abs(np.linalg.eigvalsh(rows.conj().T @ rows)))[::-1][: 2 * rank + 10]
        evidence = Section(
            "Evidence for the rank",
            "Singular values of all the matrices together. Noise makes a flat tail.",
            Picture(partial(plot_weights, spectrum / spectrum[0], rank), (6, 2.8)),
        )
        drawn = [
            _factor_section(
                name.replace("_", " ").capitalize(),
                getattr(fit, name),
                None if name == "weights" else fit.factor_errors,
                labels,
            )
            for name, labels in parts
        ]
        return [Section("Components", ERRORS, sheet=summary), *drawn, evidence]

    facts = (
        f"rank {rank} of {n_matrices} matrices of {'×'.join(map(str, matrices.array.shape[1:]))}: "
        f"off-diagonal share {fit.loss:.3g} after {fit.n_iter} iterations"
    )
    json = {"n_matrices": n_matrices, "rank": rank} | {
        name: getattr(fit, name)
        for name in ("loss", "n_iter", "converged", "factor_errors", *sides, "weights")
    }
    return Result(f"Joint diagonalization of {source}", facts, summary, json, tables, sections, fit)


def _components(sizes: Array, errors: Array) -> Sheet:
    rows = [[n, *pair] for n, pair in enumerate(zip(sizes.tolist(), errors.tolist(), strict=True))]
    return Sheet(["component", "weight", "error"], rows)


def _factor_section(title: str, factor: Array, errors: Array | None, labels: Any) -> Section:
    from tfjd.applications.plots import plot_factors

    caption = "" if errors is None else "Bands show the estimated error of one entry."
    if np.iscomplexobj(factor):
        caption += " The entries are complex, and their magnitudes are drawn."
    if factor.shape[1] > MOST_DRAWN:
        caption += f" Only the largest {MOST_DRAWN} components are drawn."
    shown = None if errors is None else errors[:MOST_DRAWN]
    return Section(
        title, caption, Picture(partial(plot_factors, factor[:, :MOST_DRAWN], shown, labels))
    )


def _neighbouring_ranks(rank: int, compare: Callable[[Iterable[int]], Any]) -> Sheet:
    for last in range(rank + 2, rank, -1):
        with suppress(ValueError):  # The tensor cannot have so high a rank.
            return _frame_sheet(compare(range(max(1, rank - 2), last + 1)))
    return _frame_sheet(compare(range(max(1, rank - 2), rank + 1)))


def _frame_sheet(frame: Any) -> Sheet:
    return Sheet(list(frame.columns), [list(row) for row in frame.itertuples(index=False)])


def _outliers(model: Any, tensor: LabelledTensor) -> Sheet:
    rows = [
        [name, *row]
        for mode, name in enumerate(tensor.modes)
        for row in model.outliers(tensor, mode).itertuples()
    ]
    return Sheet(["mode", "index", "leverage", "residual"], rows)


def _consistency(value: float) -> str:
    return f"{value:.1f}" if value >= 0 else "below 0"
