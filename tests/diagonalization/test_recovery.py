"""Every method finds planted factors, under one convention."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tfjd
from tfjd.datasets.planted import planted_matrices
from tfjd.linalg.columns import match_columns

SYMMETRIC = {
    "jacobi": {"method": "jacobi"},
    "qrj1d": {"method": "qrj1d"},
    "gauss_newton": {"method": "gauss_newton"},
    "sorted jacobi": {"method": "jacobi", "subspace": False},
    "sorted qrj1d": {"method": "qrj1d", "subspace": False},
}
ASYMMETRIC = {
    "two-sided": {},
    "dilation": {"method": "dilation"},
    "orthogonal dilation": {"method": "dilation", "orthogonal": True},
    "sorted dilation": {"method": "dilation", "subspace": False},
    "sorted orthogonal dilation": {"method": "dilation", "orthogonal": True, "subspace": False},
}
symmetric_methods = pytest.mark.parametrize("options", SYMMETRIC.values(), ids=SYMMETRIC)
asymmetric_methods = pytest.mark.parametrize("options", ASYMMETRIC.values(), ids=ASYMMETRIC)


def plant(options, *args, **kwargs):
    orthogonal = options.get("orthogonal", False) or options.get("method") == "jacobi"
    return planted_matrices(*args, orthogonal=orthogonal, **kwargs)


def error(true, found):
    return match_columns(true, found)[1].max()


@symmetric_methods
@pytest.mark.parametrize(("d", "rank"), [(15, 15), (15, 5), (70, 6)])
def test_noise_free_factors_are_recovered_on_every_seed(options, d, rank):
    for seed in range(20):
        planted = plant(options, 15, d, rank, seed=seed)
        fit = tfjd.joint_diagonalize(planted.matrices, **options)
        assert fit.converged is True
        assert fit.factors.shape == (d, rank)
        assert error(planted.left, fit.factors) < 1e-6


@asymmetric_methods
@pytest.mark.parametrize(("shape", "rank"), [((15, 15), 15), ((9, 14), 9), ((20, 12), 4)])
def test_noise_free_asymmetric_factors_are_recovered_on_every_seed(options, shape, rank):
    for seed in range(20):
        planted = plant(options, 15, shape, rank, seed=seed)
        fit = tfjd.joint_diagonalize_asymmetric(planted.matrices, **options)
        limit = 1e-5 if options else 1e-6
        assert error(planted.left, fit.left_factors) < limit
        assert error(planted.right, fit.right_factors) < limit
        rebuilt = fit.left_factors * fit.weights[:, None] @ fit.right_factors.T
        assert_allclose(rebuilt, planted.matrices, atol=1e-4)


@symmetric_methods
@pytest.mark.parametrize("rank", [8, 3])
def test_sweeps_and_steps_also_get_there_from_the_identity(options, rank):
    planted = plant(options, 12, 8, rank, condition=3)
    fit = tfjd.joint_diagonalize(planted.matrices, rank, init="identity", **options)
    assert error(planted.left, fit.factors) < 1e-6


@symmetric_methods
def test_every_solver_follows_one_convention(options):
    matrices = planted_matrices(6, 7, orthogonal=True).matrices
    fit = tfjd.joint_diagonalize(matrices, **options)
    diagonal = fit.weights[:, None, :] * np.eye(7)
    assert_allclose(fit.diagonalizer @ matrices @ fit.diagonalizer.T, diagonal, atol=1e-8)
    assert_allclose(fit.factors @ diagonal @ fit.factors.T, matrices, atol=1e-8)
    assert_allclose(np.linalg.norm(fit.factors, axis=0), 1)
    assert (np.diff(np.linalg.norm(fit.weights, axis=0)) < 0).all()
    assert (fit.factors.max(axis=0) > -fit.factors.min(axis=0)).all()


@symmetric_methods
@pytest.mark.parametrize(("d", "rank"), [(10, 10), (40, 40), (30, 5)])
def test_the_error_is_in_proportion_to_the_noise(options, d, rank):
    errors = []
    for noise in (1e-3, 1e-5):
        planted = plant(options, 20, d, rank, condition=4, noise=noise)
        fit = tfjd.joint_diagonalize(planted.matrices, rank, tol=1e-9, **options)
        errors.append(error(planted.left, fit.factors))
    assert errors[0] < 2e-3
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.05)


@asymmetric_methods
@pytest.mark.parametrize("noise", [1e-4, 1e-2])
def test_noisy_asymmetric_sets_converge(options, noise):
    for seed in range(5):
        planted = plant(options, 15, (10, 10), condition=5, noise=noise, seed=seed)
        fit = tfjd.joint_diagonalize_asymmetric(planted.matrices, **options)
        assert error(planted.left, fit.left_factors) < 3 * noise
        assert error(planted.right, fit.right_factors) < 3 * noise


def test_indefinite_lagged_covariances_unmix_their_sources():
    rng = np.random.default_rng(0)
    sources = np.sin(np.outer(np.arange(20_000), [0.3, 0.9, 1.7, 2.6]))
    mixing = rng.standard_normal((4, 4))
    signals = sources @ mixing.T
    lagged = np.stack([signals[lag:].T @ signals[:-lag] for lag in range(1, 9)])
    lagged += lagged.transpose(0, 2, 1)
    assert (np.linalg.eigvalsh(lagged)[:, 0] < 0).all()
    assert error(mixing, tfjd.joint_diagonalize(lagged).factors) < 1e-3


@pytest.mark.parametrize("orthogonal", [False, True])
def test_channels_minus_their_mean_are_solved_in_the_subspace(orthogonal):
    centring = np.eye(6) - 1 / 6
    factors = centring @ np.random.default_rng(0).standard_normal((6, 5))
    factors = np.linalg.qr(factors).Q if orthogonal else factors
    matrices = factors * np.random.default_rng(1).uniform(1, 3, (9, 1, 5)) @ factors.T
    fit = tfjd.joint_diagonalize(matrices, orthogonal=orthogonal)
    assert fit.factors.shape == (6, 5)
    assert fit.factors.dtype == np.float64
    assert error(factors, fit.factors) < 1e-7


@pytest.mark.filterwarnings("ignore::tfjd.IdentifiabilityWarning")
@pytest.mark.parametrize("orthogonal", [False, True])
def test_real_eeg_covariances_converge(data, orthogonal):
    matrices = np.load(data / "signals/eeg_motor_imagery_cov/covs.npz")["covs"]
    fit = tfjd.joint_diagonalize(matrices, orthogonal=orthogonal)
    assert fit.converged
    assert fit.loss < 0.25
