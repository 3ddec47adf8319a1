"""Hermitian, complex symmetric and asymmetric complex sets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tfjd
from tfjd.applications import load_model
from tfjd.datasets.planted import complex_matrices
from tfjd.linalg.columns import match_columns

KINDS = ["hermitian", "symmetric", "asymmetric"]
SOLVERS = [
    {},
    {"orthogonal": True},
    {"subspace": False},
    {"subspace": False, "orthogonal": True},
    {"init": "identity", "orthogonal": True},
]


def fitted(kind, matrices, rank=None, **options):
    """Return a fit and its two sides."""
    if kind == "asymmetric":
        fit = tfjd.joint_diagonalize_asymmetric(matrices, rank, **options)
        return fit, fit.left_factors, fit.right_factors
    fit = tfjd.joint_diagonalize(matrices, rank, **options)
    return fit, fit.factors, fit.factors.conj() if kind == "hermitian" else fit.factors


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", SOLVERS, ids=str)
@pytest.mark.parametrize(("d", "rank"), [(6, 6), (9, 4), (1, 1)])
def test_exact_sets_are_rebuilt(kind, options, d, rank):
    planted = complex_matrices(12, d, rank, kind, orthogonal="orthogonal" in options)
    fit, left, right = fitted(kind, planted.matrices, **options)
    assert fit.converged
    assert match_columns(planted.left, left)[1].max() < 1e-6
    assert_allclose(left * fit.weights[:, None] @ right.T, planted.matrices, atol=1e-6)
    assert np.iscomplexobj(fit.weights) == (kind != "hermitian")
    largest = left[np.abs(left).argmax(axis=0), np.arange(rank)]
    assert_allclose(largest, np.abs(largest), atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("orthogonal", [False, True])
@pytest.mark.parametrize(("d", "rank"), [(8, 8), (40, 4)])
def test_the_rank_and_the_errors_are_found_under_noise(kind, orthogonal, d, rank):
    ratios = []
    for seed in range(4):
        planted = complex_matrices(30, d, rank, kind, orthogonal=orthogonal, noise=1e-3, seed=seed)
        fit, left, _ = fitted(kind, planted.matrices, "auto", orthogonal=orthogonal)
        assert (fit.converged, left.shape[1]) == (True, rank)
        partners, distances = match_columns(planted.left, left)
        ratios.append(distances / fit.factor_errors[partners])
    assert 0.6 < np.median(ratios) < 1.3


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("method", ["jacobi", "qrj1d", "gauss_newton"])
def test_every_method_converges_on_a_noisy_set(kind, method):
    planted = complex_matrices(20, 7, 7, kind, orthogonal=True, noise=0.02)
    fit = tfjd.joint_diagonalize(planted.matrices, method=method)
    assert match_columns(planted.left, fit.factors)[1].max() < 0.05


def test_a_real_set_of_complex_type_gives_the_real_answer():
    matrices = complex_matrices(10, 4, 4, "hermitian", noise=0.01).matrices.real + 5 * np.eye(4)
    real, other = (tfjd.joint_diagonalize(m, orthogonal=True) for m in (matrices, matrices + 0j))
    assert_allclose(other.factors, real.factors, atol=1e-5)


def test_a_set_of_mixed_kinds_is_refused():
    parts = [complex_matrices(3, 4, 4, kind).matrices for kind in KINDS[:2]]
    with pytest.raises(ValueError, match="all Hermitian or all symmetric"):
        tfjd.joint_diagonalize(np.vstack(parts))


def test_single_precision_and_saving(tmp_path):
    planted = complex_matrices(10, 8, 3, "hermitian")
    fit = tfjd.joint_diagonalize(planted.matrices.astype(np.complex64))
    fit.save(tmp_path / "fit")
    loaded = load_model(tmp_path / "fit")
    assert loaded.factors.shape == (8, 3)
    assert match_columns(planted.left, loaded.factors)[1].max() < 1e-5
