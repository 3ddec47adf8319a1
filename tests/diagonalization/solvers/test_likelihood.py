"""Pham's criterion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tfjd
from tfjd.datasets.planted import sample_covariances
from tfjd.linalg.columns import match_columns


def by_likelihood(matrices, **options):
    return tfjd.joint_diagonalize(matrices, method="likelihood", **options)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("n_matrices", [2, 10, 60])
def test_the_criterion_s_gradient_vanishes(is_complex, n_matrices):
    matrices = sample_covariances(n_matrices, 6, 300, is_complex=is_complex)[0]
    rows = by_likelihood(matrices).diagonalizer
    transformed = rows @ matrices @ rows.conj().T
    variances = np.einsum("lii->li", transformed)
    assert_allclose((transformed / variances[:, :, None]).mean(axis=0), np.eye(6), atol=1e-5)


def test_sample_covariances_are_fitted_better_than_by_least_squares_and_the_errors_say_so():
    gains, ratios = [], []
    for seed in range(6):
        matrices, mixing = sample_covariances(40, 8, 500, seed=seed)
        fit = by_likelihood(matrices)
        partners, distances = match_columns(mixing, fit.factors)
        others = match_columns(mixing, tfjd.joint_diagonalize(matrices).factors)[1]
        gains.append(others / distances)
        ratios.append(distances / fit.factor_errors[partners])
    assert np.median(gains) > 1.5
    assert 0.7 < np.median(ratios) < 1.4


def test_a_matrix_s_size_means_nothing_but_its_weight_does():
    matrices = sample_covariances(12, 5, 100)[0]
    plain = by_likelihood(np.vstack([matrices, matrices[:2]])).factors
    sizes = np.geomspace(1e-6, 1e6, 12)[:, None, None]
    weighted = by_likelihood(matrices * sizes, sample_weight=[2, 2, *[1] * 10]).factors
    assert match_columns(plain, weighted)[1].max() < 1e-5


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_channels_minus_their_mean_are_solved_in_their_subspace(dtype):
    matrices, mixing = sample_covariances(30, 5, 2000)
    spread = (np.eye(6) - 1 / 6)[:, :5]
    fit = by_likelihood((spread @ matrices @ spread.T).astype(dtype))
    assert fit.factors.shape == (6, 5)
    assert match_columns(spread @ mixing, fit.factors)[1].max() < 0.05


def test_matrices_that_are_not_definite_are_named():
    matrices = sample_covariances(8, 5, 50)[0]
    matrices[3] = sample_covariances(1, 5, 3)[0][0]
    with pytest.raises(ValueError, match="matrix 3 is not positive definite"):
        by_likelihood(matrices)
    assert by_likelihood(matrices, sample_weight=np.arange(8) != 3).converged


def test_sources_whose_variances_are_proportional_are_named():
    rng = np.random.default_rng(0)
    mixing, variances = rng.standard_normal((4, 4)), rng.uniform(0.5, 3, (10, 4))
    variances[:, 1] = 2 * variances[:, 0]
    with pytest.warns(tfjd.IdentifiabilityWarning, match="told apart"):
        fit = by_likelihood(mixing * variances[:, None] @ mixing.T)
    assert np.sum(fit.factor_errors > 1) == 2


@pytest.mark.parametrize("copies", [1, 5])
def test_one_matrix_is_diagonal_at_once(copies):
    with pytest.warns(tfjd.IdentifiabilityWarning):
        fit = by_likelihood(sample_covariances(1, 20, 40)[0].repeat(copies, axis=0))
    assert fit.n_iter == 1
