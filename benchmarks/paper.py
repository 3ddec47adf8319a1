"""The paper's experiment, and the same for low-rank and asymmetric sets: histograms of the loss."""

import numpy as np
from matplotlib.figure import Figure

import tfjd
from benchmarks import harness
from benchmarks.harness import print_header, print_row
from tfjd.datasets.planted import planted_matrices

N_RUNS = 1000
NOISES = (0.0, 1e-4, 1e-3)
SETTINGS = {"full rank": (15, 15), "rank 5": (15, 5), "asymmetric": ((15, 15), 15)}


def off_diagonal_norm(shape: int | tuple[int, int], rank: int, noise: float, seed: int) -> float:
    """Run the paper's Jacobi from the identity: sorted below full rank, dilated if asymmetric."""
    matrices = planted_matrices(15, shape, rank, orthogonal=True, noise=noise, seed=seed).matrices
    options = {"orthogonal": True, "init": "identity", "subspace": False, "tol": 1e-12}
    if isinstance(shape, int):
        left = right = tfjd.joint_diagonalize(matrices, rank, **options).diagonalizer
    else:
        fit = tfjd.joint_diagonalize_asymmetric(matrices, rank, method="dilation", **options)
        left, right = fit.left_diagonalizer, fit.right_diagonalizer
    return float(np.linalg.norm(left @ matrices @ right.T * (1 - np.eye(rank))))


def histograms() -> None:
    figure = Figure((9, 6), layout="constrained")
    print_header("set", "ε", "mean off-diagonal norm", "least", "most")
    for (name, setting), axes in zip(SETTINGS.items(), figure.subplots(3, 3), strict=True):
        for noise, ax in zip(NOISES, axes, strict=True):
            norms = [off_diagonal_norm(*setting, noise, seed) for seed in range(N_RUNS)]
            print_row(name, noise, float(np.mean(norms)), min(norms), max(norms))
            ax.hist(norms if noise else np.log10(norms), bins=35)
            ax.ticklabel_format(axis="x", scilimits=(-2, 2))
            ax.locator_params(nbins=5)
            ax.set(title=f"{name}, ε = {noise:g}", xlabel="norm" if noise else "log₁₀ norm")
        axes[0].set_ylabel("runs")
    harness.save_figure(figure, "histograms")


if __name__ == "__main__":
    harness.main(__doc__, [], histograms)
