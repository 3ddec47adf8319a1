"""Complex CP, ranks above two sides, and PARAFAC2, against peers at their defaults."""

from functools import partial
from pathlib import Path

import numpy as np
import pytensorlab
import tensorly.decomposition
from tensorly.parafac2_tensor import parafac2_to_slices

import tfjd
from benchmarks import harness
from benchmarks.harness import geometric_mean, print_header, print_row, timed
from benchmarks.tensor import seeded
from benchmarks.tensor_cases import uneven_slices
from tfjd.arrays import Array
from tfjd.datasets.planted import planted_tensor

N_SEEDS = 5


def _fits(tensor: Array, rank: int) -> tuple[Array, Array]:
    """Return the times and the errors of tfjd, TensorLy and pyTensorlab."""
    times, (ours, tl, ptl) = zip(
        timed(partial(tfjd.cp, tensor, rank)),
        timed(partial(tensorly.decomposition.parafac, tensor, rank, random_state=0)),
        timed(partial(seeded, pytensorlab.cpd, tensor, rank, print_steps=False)),
        strict=True,
    )
    rebuilt = ours.to_tensor(), tl.to_tensor(), np.asarray(ptl[0])
    errors = [np.linalg.norm(t - tensor) / np.linalg.norm(tensor) for t in rebuilt]
    return np.array(times), np.array(errors)


def complex_cp() -> None:
    print_header("complex", "rank", "ms", "× TensorLy", "× pyTensorlab", "% over best peer's error")
    ratios = []
    for shape, rank, collinearity in [
        ((30, 30, 30), 5, None),
        ((30, 30, 30), 5, 0.8),
        ((100, 100, 100), 10, None),
        ((100, 100, 100), 20, 0.8),
        ((16, 64, 200), 8, 0.5),
    ]:
        planted = planted_tensor(
            shape, rank, collinearity=collinearity, is_complex=True, noise=0.05
        )
        times, errors = _fits(planted.tensor, rank)
        ratios.append(times[1:] / times[0])
        name = f"{'×'.join(map(str, shape))}, collinearity {collinearity or 0}"
        gap = f"{100 * (errors[0] / errors[1:].min() - 1):+.2f}"
        print_row(name, rank, 1e3 * times[0], *ratios[-1], gap)
    print_row("geometric mean", "", "", *map(geometric_mean, np.transpose(ratios)), "")


def high_ranks() -> None:
    print_header(f"solved of {N_SEEDS} (median ms)", "rank", "tfjd", "TensorLy", "pyTensorlab")
    for shape, rank, noise in [((40, 6, 6), 20, 0), ((60, 5, 5), 12, 0), ((100, 8, 8), 35, 1e-3)]:
        tensors = (planted_tensor(shape, rank, noise=noise, seed=s).tensor for s in range(N_SEEDS))
        times, errors = zip(*(_fits(tensor, rank) for tensor in tensors), strict=True)
        pairs = zip(np.sum(np.array(errors) < noise + 1e-6, 0), np.median(times, 0), strict=True)
        cells = (f"{count} ({1e3 * seconds:,.0f})" for count, seconds in pairs)
        print_row(f"{'×'.join(map(str, shape))}, noise {noise:.1%}", rank, *cells)


def parafac2(data: Path | None) -> None:
    print_header("PARAFAC2", "rank", "ms", "× TensorLy", "error", "% over TensorLy's")
    ratios = []
    for name, slices, rank in uneven_slices(data):
        for modes in (None, [0, 2]):
            seconds, model = timed(partial(tfjd.parafac2, slices, rank, nonnegative=bool(modes)))
            theirs, other = timed(
                partial(
                    tensorly.decomposition.parafac2, slices, rank, nn_modes=modes, random_state=0
                )
            )
            whole = np.vstack(slices)
            error = np.linalg.norm(np.vstack(parafac2_to_slices(other)) - whole)
            gap = f"{100 * (model.relative_error * np.linalg.norm(whole) / error - 1):+.2f}"
            ratios.append(theirs / seconds)
            title = name + ", non-negative" * bool(modes)
            print_row(title, rank, 1e3 * seconds, ratios[-1], model.relative_error, gap)
    print_row("geometric mean", "", "", geometric_mean(ratios), "", "")


if __name__ == "__main__":
    harness.main(__doc__, ["tensorly", "pytensorlab"], complex_cp, high_ranks, parafac2)
