"""`cp` against TensorLy, pyTensorlab and pyttb, all at their defaults."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytensorlab
import pyttb
import tensorly.datasets
from matplotlib.figure import Figure
from tensorly.decomposition import parafac, symmetric_parafac_power_iteration

import tfjd
from benchmarks import harness
from benchmarks.harness import geometric_mean, print_header, print_row, timed
from tfjd.arrays import Array
from tfjd.datasets.planted import planted_sparse_tensor, planted_tensor
from tfjd.linalg.columns import match_columns


def cases(data: Path | None) -> Iterator[tuple[str, Array, int]]:
    for d, rank, collinearity, noise in [
        (100, 20, None, 0.1),
        (100, 20, 0.9, 0.01),
        (200, 30, 0.5, 0.05),
    ]:
        tensor = planted_tensor((d,) * 3, rank, collinearity=collinearity, noise=noise).tensor
        yield f"{d}³, collinearity {collinearity or 0}, noise {noise:.0%}", tensor, rank
    real = [
        ("Indian Pines", tensorly.datasets.load_indian_pines().tensor, (5, 10, 20)),
        ("COVID-19", tensorly.datasets.load_covid19_serology().tensor, (2, 4, 6)),
    ]
    for name, ranks in [("amino", (3, 4, 5)), ("dorrit", (3, 4, 6))] if data else ():
        real.append((name, np.load(data / "tensors" / name / f"{name}.npz")["X"], ranks))
    for name, tensor, ranks in real:
        yield from ((name, tensor, rank) for rank in ranks)


def seeded(peer: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Give every repeat the same start, for peers that draw it from the global generator."""
    np.random.seed(0)  # noqa: NPY002
    return peer(*args, **options)


def speed(data: Path | None) -> None:
    print_header(
        *("tensor", "rank", "ms", "× TensorLy", "× pyTensorlab", "× pyttb", "error"),
        *("% over best peer's", "TensorLy's % over ours", "pyttb's % over ours"),
    )
    ratios: dict[bool, list[Array]] = {True: [], False: []}
    for name, tensor, rank in cases(data):
        fits = [
            timed(partial(tfjd.cp, tensor, rank)),
            timed(partial(parafac, tensor, rank, random_state=0)),
            timed(partial(seeded, pytensorlab.cpd, tensor, rank, print_steps=False)),
            timed(partial(seeded, pyttb.cp_als, pyttb.tensor(tensor), rank, printitn=0)),
        ]
        times, (ours, tl, ptl, ttb) = zip(*fits, strict=True)
        rebuilt = ours.to_tensor(), tl.to_tensor(), np.asarray(ptl[0]), ttb[0].full().data
        errors = np.array([np.linalg.norm(t - tensor) / np.linalg.norm(tensor) for t in rebuilt])
        gaps = errors[0] / errors[1:].min(), *(errors[[1, 3]] / errors[0])
        ratios[tensor.size > 1e5].append(speed_ups := np.array(times[1:]) / times[0])
        print_row(
            name,
            rank,
            1e3 * times[0],
            *speed_ups,
            errors[0],
            *(f"{100 * (g - 1):+.2f}" for g in gaps),
        )
    groups = {"large": ratios[True], "small": ratios[False], "all": ratios[True] + ratios[False]}
    for name, rows in groups.items():
        print_row(
            f"geometric mean, {name}", "", "", *map(geometric_mean, np.transpose(rows)), *[""] * 4
        )


def scale() -> None:
    print_header("tensor", "entries", "s", "growth", "resident GB", "factor error")
    dense = planted_tensor((200,) * 3, 30, noise=0.05)
    seconds, model = timed(call := partial(tfjd.cp, dense.tensor, 30))
    memory = harness.peak_resident(call) / 1e9
    error = match_columns(dense.factors[0], model.factors[0])[1].max()
    print_row("dense 200³, rank 30", f"{dense.tensor.size:,}", seconds, "", memory, error)
    times = []
    for support, n_stray in [(43, 205_000), (93, 1_957_000)]:
        planted = planted_sparse_tensor((100_000,) * 3, 10, support, n_stray)
        seconds, model = timed(call := partial(tfjd.cp, planted.tensor, 10))
        times.append(seconds)
        memory = harness.peak_resident(call) / 1e9
        error = match_columns(planted.factors[0], model.factors[0])[1].max()
        print_row(
            "sparse 100,000³, rank 10",
            f"{planted.tensor.nnz:,}",
            seconds,
            seconds / times[0],
            memory,
            error,
        )


def stages() -> None:
    """Plot the median over five seeds of the mean factor error, on symmetric tensors."""
    noises, figure = (0.003, 0.01, 0.03, 0.1, 0.3), Figure((9, 3.8), layout="constrained")
    settings = [("orthogonal, d = k = 50", 50, 0.0), ("non-orthogonal, d = k = 20", 20, None)]
    print_header("factor error", "method", *(f"noise {noise:.1%}" for noise in noises))
    for (title, d, collinearity), ax in zip(
        settings, figure.subplots(1, 2, sharey=True), strict=True
    ):
        ours = partial(
            tfjd.cp, rank=d, symmetric=True, orthogonal=collinearity == 0, n_projections=5
        )
        methods = {
            "5 random projections": lambda t, ours=ours: ours(
                t, plug_in=False, refine=False
            ).factors[0],
            "then plug-in projections": lambda t, ours=ours: ours(t, refine=False).factors[0],
            "then refinement": lambda t, ours=ours: ours(t).factors[0],
            "TensorLy power iteration": lambda t, d=d: symmetric_parafac_power_iteration(t, d)[1],
            "TensorLy ALS": lambda t, d=d: parafac(t, d, random_state=0).factors[0],
        }
        plant = partial(planted_tensor, (d,) * 3, d, symmetric=True, collinearity=collinearity)
        planted = [[plant(noise=noise, seed=seed) for seed in range(5)] for noise in noises]
        for (name, method), style in zip(
            methods.items(), ["o-", "s-", "^-", "x:", "+:"], strict=True
        ):
            by_seed = [
                [match_columns(p.factors[0], method(p.tensor))[1].mean() for p in row]
                for row in planted
            ]
            errors = np.median(by_seed, axis=1)
            print_row(title, name, *errors)
            ax.loglog(noises, errors, style, label=name)
        ax.set(title=title, xlabel="noise, as a share of the tensor's norm")
    figure.axes[0].set_ylabel("factor error")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    harness.save_figure(figure, "projections")


if __name__ == "__main__":
    harness.main(__doc__, ["tensorly", "pyTensorlab", "pyttb"], speed, scale, stages)
