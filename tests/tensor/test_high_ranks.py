"""Ranks above two of the three sides."""

import numpy as np
import pytest

import tfjd
from tfjd.datasets.planted import planted_tensor
from tfjd.linalg.columns import match_columns


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("shape", "rank", "options"),
    [
        ((40, 6, 6), 20, {}),
        ((5, 60, 5), 12, {}),
        ((3, 3, 3, 50), 12, {}),
        ((6, 6, 30), 13, {"symmetric": (0, 1)}),
    ],
)
def test_projections_alone_solve_exact_tensors(shape, rank, options, seed):
    tensor = planted_tensor(shape, rank, seed=seed, **options).tensor
    model = tfjd.cp(tensor, rank, refine=False, random_state=seed, **options)
    assert model.n_projected == rank
    assert model.relative_error < 1e-6


def test_a_noisy_tensor_of_rank_35_and_its_errors():
    tensor, _, factors = planted_tensor((100, 8, 8), 35, noise=1e-3)
    model = tfjd.cp(tensor, 35)
    partners, distances = match_columns(factors[0], model.factors[0])
    assert distances.max() < 0.01
    assert 0.5 < np.median(distances / model.factor_errors[partners]) < 1.5


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_the_automatic_rank_reaches_them(noise):
    assert tfjd.cp(planted_tensor((60, 5, 5), 12, noise=noise).tensor, "auto").rank == 12


def test_too_high_a_rank_is_named():
    with pytest.warns(tfjd.IdentifiabilityWarning, match="numerical rank 9"):
        tfjd.cp(planted_tensor((60, 5, 5), 9).tensor, 12)
