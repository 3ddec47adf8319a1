"""The rank, the error estimates, core consistency, divergence, and scores for new samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tfjd
from tfjd.datasets.planted import planted_tensor
from tfjd.linalg.columns import match_columns
from tfjd.tensor.kruskal import to_dense


def test_auto_rank_finds_ranks_2_to_21_at_ten_percent_noise():
    ranks = range(2, 22)
    found = [
        tfjd.cp(planted_tensor((30,) * 3, k, noise=0.1, seed=k).tensor, "auto").rank for k in ranks
    ]
    assert np.equal(found, ranks).sum() >= 18


@pytest.mark.parametrize(
    ("shape", "noise", "symmetric"),
    [
        ((12, 12, 12), 0, False),
        ((20, 20, 20), 0.05, True),
        ((20, 3, 20), 0.02, False),
        ((9, 9, 9, 9), 0.1, False),
    ],
)
def test_auto_rank_on_other_structures(shape, noise, symmetric):
    tensor = planted_tensor(shape, 5, noise=noise, symmetric=symmetric).tensor
    assert tfjd.cp(tensor, "auto", symmetric=symmetric).rank == 5


def test_auto_rank_with_missing_entries():
    tensor = planted_tensor((20, 20, 20), 5, noise=0.1).tensor
    assert (
        tfjd.cp(tensor, "auto", mask=np.random.default_rng(0).random(tensor.shape) > 0.3).rank == 5
    )


@pytest.mark.parametrize(
    ("shape", "collinearity", "options"),
    [
        ((20, 15, 10), None, {}),
        ((20, 20, 20), 0.8, {}),
        ((15, 3, 15), None, {}),
        ((8, 7, 6, 9), None, {}),
        ((15, 15, 15), None, {"symmetric": True}),
        ((15, 15, 8), None, {"symmetric": (0, 1)}),
        ((12, 12, 12), 0.0, {"orthogonal": True}),
        ((12, 12, 12), 0.0, {"orthogonal": True, "symmetric": True}),
    ],
)
def test_factor_errors_track_the_true_error(shape, collinearity, options):
    ratios, symmetric = [], options.get("symmetric", False)
    for seed in range(10):
        planted = planted_tensor(
            shape, 5, collinearity=collinearity, symmetric=symmetric, noise=0.002, seed=seed
        )
        model = tfjd.cp(planted.tensor, 5, **options)
        matches = [
            match_columns(*pair) for pair in zip(planted.factors, model.factors, strict=True)
        ]
        ratios.append(model.factor_errors[matches[0][0]] / np.max([m[1] for m in matches], axis=0))
    assert np.mean(np.abs(np.log2(ratios)) < 1) >= 0.9
    assert np.median(ratios) == pytest.approx(1, abs=0.2)


@pytest.mark.filterwarnings("ignore::tfjd.IdentifiabilityWarning")
def test_core_consistency_collapses_above_the_true_rank():
    tensor = planted_tensor((15, 14, 13), 3, noise=0.1).tensor
    model = tfjd.cp(tensor, 3)
    inverses = [np.linalg.pinv(f * model.weights ** (1 / 3)) for f in model.factors]
    core = np.einsum("ijk,ai,bj,ck", tensor, *inverses) - to_dense([np.eye(3)] * 3)
    assert model.core_consistency(tensor) == pytest.approx(100 * (1 - (core**2).sum() / 3))
    assert model.core_consistency(tensor) > 99
    assert tfjd.cp(tensor, 8).core_consistency(tensor) < 70


@pytest.mark.filterwarnings("ignore::tfjd.ConvergenceWarning")
def test_a_tensor_with_no_best_rank_two_fit_gets_a_warning():
    a, b = np.eye(4)[:2]
    tensor = to_dense([np.c_[a, a, b], np.c_[a, b, a], np.c_[b, a, a]])
    with pytest.warns(tfjd.IdentifiabilityWarning, match="Components 0, 1 diverge"):
        tfjd.cp(tensor, 2)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("mode", [0, -1])
def test_new_samples_get_their_own_scores(mode, nonnegative):
    planted = planted_tensor((20, 12, 20), 3, nonnegative=nonnegative)
    known, new = np.split(1e3 * planted.tensor, [16], axis=mode)
    model = tfjd.cp(known, 3, nonnegative=nonnegative)
    assert_allclose(model.transform(known, mode), model.factors[mode], atol=1e-5)
    mask = np.random.default_rng(0).random(new.shape) > 0.3
    for scores in (model.transform(new, mode), model.transform(new, mode, mask=mask)):
        factors = list(model.factors)
        factors[mode] = scores * model.weights
        assert_allclose(to_dense(factors), new, atol=1e-2)
    with pytest.raises(ValueError, match=r"must have shape \(\d+, n, \d+\)"):
        model.transform(new, 1)
