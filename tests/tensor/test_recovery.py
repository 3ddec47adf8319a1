"""Planted CP models of every structure are recovered."""

import numpy as np
import pytest
import tensorly
from numpy.testing import assert_allclose, assert_array_equal
from tensorly.decomposition import parafac

import tfjd
from tfjd.datasets.planted import planted_tensor
from tfjd.linalg.columns import match_columns

ORTHOGONAL = {"orthogonal": True}
CASES = {
    "general": ((12, 10, 9), 6, {}),
    "full rank": ((8, 8, 8), 8, {}),
    "rank one": ((3, 4, 5), 1, {}),
    "one side short": ((20, 3, 15), 7, {}),
    "two slices": ((2, 9, 9), 5, {}),
    "orthogonal": ((12, 10, 9), 6, ORTHOGONAL),
    "symmetric": ((30, 30, 30), 6, {"symmetric": True}),
    "symmetric orthogonal": ((10, 10, 10), 10, {"symmetric": True, **ORTHOGONAL}),
    "two modes tied": ((10, 4, 10), 6, {"symmetric": (0, 2)}),
    "order 4": ((9, 8, 7, 6), 5, {}),
    "rank above every side": ((4, 5, 4, 5, 3), 9, {}),
    "order 4 symmetric": ((8, 8, 8, 8), 4, {"symmetric": True}),
    "order 4 orthogonal": ((7, 6, 8, 6), 4, ORTHOGONAL),
    "order 5, slices narrowed": ((12, 11, 10, 12, 10), 9, {}),
}
cases = pytest.mark.parametrize(("shape", "rank", "options"), CASES.values(), ids=CASES)


def plant(shape, rank, options, **kwargs):
    collinearity = 0.0 if options.get("orthogonal") else None
    symmetric = options.get("symmetric", False)
    return planted_tensor(shape, rank, symmetric=symmetric, collinearity=collinearity, **kwargs)


def error(planted, model):
    return max(
        match_columns(*pair)[1].max() for pair in zip(planted.factors, model.factors, strict=True)
    )


@cases
@pytest.mark.parametrize("stages", [(False, False), (True, False), (True, True)])
def test_noise_free_input_is_exact_at_every_stage(shape, rank, options, stages):
    for seed in range(4):
        planted = plant(shape, rank, options, seed=seed)
        model = tfjd.cp(planted.tensor, rank, plug_in=stages[0], refine=stages[1], **options)
        assert error(planted, model) < 1e-7
        assert_allclose(model.weights, planted.weights, rtol=1e-6)
        assert_allclose(tensorly.cp_to_tensor(model), planted.tensor, atol=1e-7)
        assert model.relative_error < 1e-8
        assert (model.n_projected, model.converged) == (rank, True)


@cases
def test_the_polish_fits_noisy_input_at_least_as_well_as_the_truth(shape, rank, options):
    planted = plant(shape, rank, options, noise=0.02)
    model = tfjd.cp(planted.tensor, rank, **options)
    size = np.linalg.norm(planted.tensor)
    measured = np.linalg.norm(model.to_tensor() - planted.tensor) / size
    truth = tensorly.cp_to_tensor((planted.weights, planted.factors))
    assert model.relative_error == pytest.approx(measured, rel=1e-4)
    assert measured < np.linalg.norm(truth - planted.tensor) / size
    assert measured <= tfjd.cp(planted.tensor, rank, refine=False, **options).relative_error
    if options.get("orthogonal"):
        assert_allclose([f.T @ f - np.eye(rank) for f in model.factors], 0, atol=1e-10)
    if options.get("symmetric"):
        assert_array_equal(model.factors[0], model.factors[2])


@pytest.mark.parametrize("rank", [10, 20], ids=["tall factors", "ill-conditioned square ones"])
def test_plug_in_projections_improve_on_a_few_random_ones(rank):
    ratios = []
    for seed in range(10):
        planted = planted_tensor((20, 20, 20), rank, noise=0.003, seed=seed)
        fits = [
            tfjd.cp(planted.tensor, rank, n_projections=5, plug_in=plug_in, refine=False)
            for plug_in in (False, True)
        ]
        ratios.append(error(planted, fits[0]) / error(planted, fits[1]))
    assert np.median(ratios) > 1.5


@pytest.mark.parametrize("orthogonal", [False, True])
@pytest.mark.parametrize("order", [3, 4])
def test_symmetric_tensors_may_have_negative_weights(order, orthogonal):
    factor = plant((7,) * order, 3, {"orthogonal": orthogonal}).factors[0]
    weights = np.array([-3.0, 2.0, -1.0])
    tensor = tensorly.cp_to_tensor((weights, [factor] * order))
    model = tfjd.cp(tensor, 3, symmetric=True, orthogonal=orthogonal)
    assert_allclose(model.weights, weights if order == 4 else np.abs(weights))
    assert_array_equal(model.factors[0], model.factors[-1])
    assert_allclose(model.to_tensor(), tensor, atol=1e-9)


def test_the_polish_finishes_a_rank_that_projections_cannot_identify():
    for seed in range(8):
        planted = planted_tensor((8, 8, 8), 10, seed=seed)
        model = tfjd.cp(planted.tensor, 10)
        assert model.n_projected == 8
        assert error(planted, model) < 1e-6


def test_projections_alone_say_when_they_fall_short():
    with pytest.warns(tfjd.IdentifiabilityWarning) as caught:
        model = tfjd.cp(planted_tensor((8, 8, 8), 10).tensor, 10, refine=False)
    assert "Only 8 of the 10" in str(caught[0].message)
    assert np.count_nonzero(model.weights) == 8


def test_collinear_factors_do_not_stall_the_polish():
    planted = planted_tensor((30, 30, 30), 8, collinearity=0.9, noise=0.001)
    model = tfjd.cp(planted.tensor, 8)
    assert model.relative_error < 0.001
    assert error(planted, model) < 0.01


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("missing", [0, 0.4])
def test_nonnegative_factors_are_recovered_with_exact_zeros(symmetric, missing):
    planted = planted_tensor((18, 18, 18), 5, nonnegative=True, symmetric=symmetric, noise=0.02)
    mask = np.random.default_rng(0).random(planted.tensor.shape) >= missing
    model = tfjd.cp(planted.tensor, 5, nonnegative=True, symmetric=symmetric, mask=mask)
    assert [factor.min() for factor in model.factors] == [0, 0, 0]
    assert error(planted, model) < 0.03


def test_tensorly_takes_the_model_as_a_start_and_cannot_improve_it():
    tensor = planted_tensor((9, 8, 7), 3, noise=0.2).tensor
    model = tfjd.cp(tensor, 3)
    weights, factors = model
    assert (np.diff(weights) < 0).all()
    assert all((f.max(axis=0) > -f.min(axis=0)).all() for f in factors[1:])
    again = parafac(tensor, 3, init=model.cp_copy(), n_iter_max=50)
    improved = np.linalg.norm(again.to_tensor() - tensor) / np.linalg.norm(tensor)
    assert improved == pytest.approx(model.relative_error, rel=1e-6)
    assert parafac(tensor, 3, init=model, n_iter_max=1).rank == 3


def test_amino_acids_give_their_known_concentrations(data):
    amino = np.load(data / "tensors/amino/amino.npz")
    model = tfjd.cp(amino["X"], "auto")
    assert model.rank == 3
    assert model.relative_error < 0.0251
    assert match_columns(amino["concentrations"], model.factors[0])[1].max() < 0.05
    assert model.core_consistency(amino["X"]) > 99
