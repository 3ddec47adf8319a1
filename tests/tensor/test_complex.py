"""CP of complex tensors."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import tfjd
from tfjd.applications import load_model
from tfjd.datasets.planted import planted_tensor
from tfjd.linalg.columns import match_columns


def planted(shape, rank, **options):
    return planted_tensor(shape, rank, is_complex=True, **options)


def hidden(tensor, share):
    return np.where(np.random.default_rng(1).random(tensor.shape) < share, np.nan, tensor)


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize(
    ("shape", "rank", "options"),
    [
        ((9, 8, 7), 4, {}),
        ((70, 60, 3), 5, {}),
        ((5, 4, 4, 3), 7, {}),
        ((30, 5, 5), 10, {}),
        ((1, 2, 3), 1, {}),
        ((6, 6, 6), 3, {"symmetric": True}),
        ((5, 5, 5, 5), 3, {"symmetric": True}),
        ((6, 6, 9), 3, {"symmetric": (0, 1)}),
    ],
)
def test_exact_tensors_are_rebuilt(shape, rank, options, refine):
    tensor, weights, _ = planted(shape, rank, **options)
    model = tfjd.cp(tensor, rank, refine=refine, **options)
    assert_allclose(model.to_tensor(), tensor, atol=1e-6)
    assert_allclose(model.weights, weights, rtol=1e-5)


@pytest.mark.parametrize("orthogonal", [True, (1,)])
@pytest.mark.parametrize("share", [0, 0.3])
def test_unitary_modes(orthogonal, share):
    tensor = planted((9, 8, 7), 3, collinearity=0, noise=0.01).tensor
    model = tfjd.cp(hidden(tensor, share), 3, orthogonal=orthogonal)
    assert model.relative_error < 0.011
    assert_allclose(model.factors[1].conj().T @ model.factors[1], np.eye(3), atol=1e-9)


@pytest.mark.parametrize("shrink", [True, False])
def test_gaps_are_filled_exactly(shrink):
    tensor = planted((12, 11, 10), 3).tensor
    assert_allclose(tfjd.cp(hidden(tensor, 0.6), 3, shrink=shrink).to_tensor(), tensor, atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "share"), [((14, 12, 10), 0), ((14, 12, 10), 0.5), ((260, 12, 10), 0)]
)
def test_the_rank_and_the_errors_are_found_under_noise(shape, share):
    ratios = []
    for seed in range(3):
        tensor, _, factors = planted(shape, 4, collinearity=0.5, noise=0.05, seed=seed)
        model = tfjd.cp(hidden(tensor, share), "auto")
        assert model.rank == 4
        pairs = [match_columns(*pair) for pair in zip(factors, model.factors, strict=True)]
        worst = np.max([distances for _, distances in pairs], axis=0)
        ratios.append(worst / model.factor_errors[pairs[0][0]])
    assert 0.6 < np.median(ratios) < 1.4


def test_a_saved_model_scores_samples_and_starts_a_fit(tmp_path):
    tensor = planted((9, 8, 7), 3, noise=0.02).tensor
    tfjd.cp(tensor, 3).save(tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert_allclose(model.transform(tensor), model.factors[0], atol=1e-4)
    assert_allclose(model.transform(hidden(model.to_tensor(), 0.3)), model.factors[0], atol=1e-8)
    assert model.core_consistency(tensor) > 99
    residuals = np.abs(tensor - model.to_tensor()) ** 2
    assert_allclose(model.outliers(tensor)["residual"], residuals.sum(axis=(1, 2)))
    again = tfjd.cp(1j * tensor, 3, init=model, fixed_modes=(1, 2))
    assert_allclose(again.to_tensor(), 1j * model.to_tensor(), atol=1e-4)


def test_noise_has_no_trusted_component_and_the_table_shows_it():
    noise = np.random.default_rng(0).standard_normal((10, 9, 16)).view(complex)
    assert (tfjd.cp(noise, 1).factor_errors > 1).all()
    assert (tfjd.compare_ranks(noise, [1, 2])["error"] > 0.9).all()


def test_a_sparse_complex_tensor_gets_the_remedy():
    with pytest.raises(TypeError, match="must be a dense array"):
        tfjd.cp(scipy.sparse.coo_array(planted((3, 3, 3), 1).tensor), 1)


def test_a_series_keeps_its_imaginary_parts():
    tensor = planted((4, 3, 3), 2).tensor
    series = pd.Series(tensor.ravel(), pd.MultiIndex.from_product(map(range, tensor.shape)))
    assert_allclose(tfjd.cp(series, 2).to_tensor(), tensor, atol=1e-6)
