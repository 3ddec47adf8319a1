"""Non-orthogonal factors follow the channels' units, and noise is not taken for a small unit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tfjd
from tfjd.datasets.planted import planted_matrices
from tfjd.linalg.columns import match_columns

UNITS = {
    "two kinds": np.repeat([1e-5, 1e-13], 6),
    "one large": np.r_[1e9, np.ones(11)],
    "all different": np.geomspace(1e-6, 1e6, 12),
}
units = pytest.mark.parametrize("units", UNITS.values(), ids=UNITS)


@units
@pytest.mark.parametrize("method", ["auto", "qrj1d", "likelihood"])
@pytest.mark.parametrize(("true_rank", "rank"), [(12, None), (12, "auto"), (8, None), (8, 8)])
def test_exact_covariances_come_out_exact(units, method, true_rank, rank):
    planted = planted_matrices(15, 12, true_rank, definite=True)
    matrices = planted.matrices * np.outer(units, units)
    fit = tfjd.joint_diagonalize(matrices, rank, method=method)
    assert fit.factors.shape[1] == true_rank
    assert match_columns(planted.left, fit.factors / units[:, None])[1].max() < 1e-6
    rebuilt = fit.factors * fit.weights[:, None] @ fit.factors.T
    assert_allclose(rebuilt / np.outer(units, units), planted.matrices, atol=1e-6)
    assert_allclose(np.linalg.norm(fit.factors, axis=0), 1)
    diagonals = np.einsum("ij,ljk,ik->li", fit.diagonalizer, matrices, fit.diagonalizer)
    assert_allclose(diagonals, fit.weights, rtol=1e-6)


@units
@pytest.mark.parametrize("rank", [4, "auto"])
def test_noise_in_the_channels_units_costs_no_accuracy(units, rank):
    planted = planted_matrices(30, 12, 4, noise=0.01)
    fit = tfjd.joint_diagonalize(planted.matrices * np.outer(units, units), rank)
    assert match_columns(planted.left, fit.factors / units[:, None])[1].max() < 0.01


@units
def test_rows_and_columns_have_units_of_their_own(units):
    planted = planted_matrices(10, (12, 12), 9)
    fit = tfjd.joint_diagonalize_asymmetric(planted.matrices * np.outer(units, units[::-1]))
    assert match_columns(planted.left, fit.left_factors / units[:, None])[1].max() < 1e-6
    assert match_columns(planted.right, fit.right_factors / units[::-1, None])[1].max() < 1e-6


@pytest.mark.parametrize(("noise", "rank"), [(1e-4, 3), (1e-4, "auto"), (1e-17, None), (0, None)])
def test_channels_that_hold_only_noise_stay_small(noise, rank):
    planted = planted_matrices(20, 6, 3)
    matrices = planted_matrices(20, 20, noise=noise).noise
    matrices[:, :6, :6] += planted.matrices
    fit = tfjd.joint_diagonalize(matrices, rank)
    assert fit.factors.shape[1] == 3
    assert match_columns(np.pad(planted.left, ((0, 14), (0, 0))), fit.factors)[1].max() < 1e-4


def test_a_fit_restarts_from_its_own_diagonalizer():
    units = UNITS["two kinds"]
    matrices = planted_matrices(15, 12, condition=3, noise=0.01).matrices * np.outer(units, units)
    first = tfjd.joint_diagonalize(matrices)
    assert tfjd.joint_diagonalize(matrices, init=first.diagonalizer).n_iter <= 2
