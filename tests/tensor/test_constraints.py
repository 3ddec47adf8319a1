"""Constraints by mode, starts, fixed modes, and counts."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.special import kl_div

import tfjd
from tfjd.applications import load_model
from tfjd.datasets.planted import planted_tensor
from tfjd.linalg.columns import match_columns
from tfjd.tensor.kruskal import to_dense


def mixed(seed=0):
    rng = np.random.default_rng(seed)
    factors = [
        rng.random((12, 3)),
        np.linalg.qr(rng.normal(size=(9, 3))).Q,
        rng.normal(size=(8, 3)),
    ]
    return factors, to_dense(factors) + 0.01 * rng.normal(size=(12, 9, 8))


def counts(rate=2.0):
    planted = planted_tensor((15, 12, 10), 3, nonnegative=True)
    means = rate * planted.tensor / planted.tensor.mean()
    return means, np.random.default_rng(0).poisson(means).astype(float)


@pytest.mark.parametrize("hidden", [0, 0.3])
def test_each_mode_keeps_its_own_constraint(hidden):
    factors, tensor = mixed()
    mask = np.random.default_rng(1).random(tensor.shape) >= hidden
    model = tfjd.cp(tensor, 3, nonnegative=(0,), orthogonal=(1,), mask=mask)
    assert model.factors[0].min() >= 0 > model.factors[2].min()
    assert_allclose(model.factors[1].T @ model.factors[1], np.eye(3), atol=1e-10)
    for truth, found in zip(factors, model.factors, strict=True):
        assert match_columns(truth, found)[1].max() < 0.03


def test_fixed_modes_keep_the_start_and_score_new_samples():
    tensor = mixed()[1]
    first = tfjd.cp(tensor[:8], 3)
    second = tfjd.cp(tensor[8:], 3, init=first, fixed_modes=(1, 2))
    for mode in (1, 2):
        assert_allclose(second.factors[mode], first.factors[mode], atol=1e-12)
    scores = first.transform(tensor[8:]) * first.weights
    assert_allclose(second.factors[0] * second.weights, scores, atol=1e-8)


def test_a_start_is_polished_at_any_scale():
    factors, tensor = mixed()
    best = tfjd.cp(tensor, 3).relative_error
    for init in (factors, (np.full(3, 1e6), factors)):
        assert tfjd.cp(tensor, "auto", init=init).relative_error == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nonnegative": (0,), "orthogonal": (0,)}, "cannot be combined in mode 0"),
        ({"nonnegative": (3,)}, "modes 0 to 2"),
        ({"fixed_modes": (1,)}, "needs init"),
        ({"init": mixed()[0], "fixed_modes": (0, 1, 2)}, "nothing is left"),
        ({"init": mixed()[0][::-1]}, "have the shapes"),
        ({"init": [f[:, :2] for f in mixed()[0]]}, "init has 2 components"),
        ({"loss": "poisson"}, "negative entries"),
        ({"loss": "huber"}, "gaussian"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tfjd.cp(mixed()[1], 3, **options)


def test_the_poisson_fit_beats_least_squares_and_the_truth_on_its_own_loss():
    means, tensor = counts()
    model = tfjd.cp(tensor, 3, loss="poisson")
    assert model.deviance == pytest.approx(2 * kl_div(tensor, model.to_tensor()).sum())
    assert model.deviance < 2 * kl_div(tensor, means).sum()
    squares = tfjd.cp(tensor, 3, nonnegative=True)
    assert model.deviance < 2 * kl_div(tensor, squares.to_tensor()).sum()
    assert squares.deviance is None


def test_sparse_and_masked_counts():
    means, tensor = counts()
    dense = tfjd.cp(tensor, 3, loss="poisson")
    sparse = tfjd.cp(scipy.sparse.coo_array(tensor), 3, loss="poisson")
    assert sparse.deviance == pytest.approx(dense.deviance, rel=2e-3)
    mask = np.random.default_rng(1).random(tensor.shape) > 0.5
    filled = tfjd.cp(tensor, 3, loss="poisson", mask=mask).to_tensor()
    assert filled[~mask].mean() == pytest.approx(means[~mask].mean(), rel=0.1)


def test_counts_too_large_to_be_dense_stay_sparse():
    places = np.indices((4, 4, 4)).reshape(3, -1)
    values = np.r_[np.full(64, 5.0), np.full(64, 2.0)]
    tensor = scipy.sparse.coo_array((values, tuple(np.c_[places, places + 9])), shape=(3000,) * 3)
    assert_allclose(tfjd.cp(tensor, 2, loss="poisson").weights, [40, 16], rtol=1e-4)


def test_a_saved_model_of_counts_scores_as_it_did(tmp_path):
    tensor = counts(20)[1]
    model = tfjd.cp(tensor, 3, loss="poisson", tol=1e-9)
    model.save(tmp_path / "model")
    assert_allclose(load_model(tmp_path / "model").transform(tensor), model.factors[0], atol=2e-3)
