"""What must leave a fit alone, degenerate tensors, and bad input."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

import tfjd
from tfjd.datasets.planted import planted_tensor

NOISY = planted_tensor((9, 8, 7), 3, noise=0.1).tensor


def flat(model):
    return np.vstack([model.weights, *model.factors])


@pytest.mark.parametrize("refine", [False, True])
def test_a_tensor_of_ones_at_rank_two_has_a_zero_spare_weight(refine):
    with pytest.warns(tfjd.IdentifiabilityWarning, match="numerical rank 1"):
        model = tfjd.cp(np.ones((2, 3, 4)), 2, refine=refine)
    assert_allclose(model.weights, [np.sqrt(24), 0])
    assert_allclose(model.to_tensor(), 1)
    assert_allclose(model.factor_errors, [0, np.sqrt(2)], atol=1e-12)


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
@pytest.mark.parametrize("order", "CF")
def test_any_dtype_and_layout_gives_the_same_fit_and_is_left_untouched(dtype, order):
    whole = np.round(1000 * NOISY)
    given = np.array(whole, dtype, order=order)
    given.flags.writeable = False
    assert_allclose(flat(tfjd.cp(given, 3)), flat(tfjd.cp(whole, 3)), rtol=1e-9)
    assert_array_equal(given, whole)


@pytest.mark.parametrize("scale", [1e-200, 1e-25, 1e25, 1e200])
@pytest.mark.parametrize("options", [{}, {"refine": False}, {"orthogonal": True}])
def test_the_scale_of_the_input_changes_only_the_weights(scale, options):
    plain, scaled = tfjd.cp(NOISY, 3, **options), tfjd.cp(NOISY * scale, 3, **options)
    assert_allclose(np.vstack(scaled.factors), np.vstack(plain.factors), atol=1e-8)
    assert_allclose(scaled.weights / scale, plain.weights)
    assert_allclose(scaled.factor_errors, plain.factor_errors, rtol=1e-3)


def test_one_thread_and_two_give_the_same_bits():
    tensor = planted_tensor((90, 80, 70), 12, noise=0.1).tensor
    with threadpool_limits(1):
        single = tfjd.cp(tensor, 12)
    with threadpool_limits(2):
        assert_array_equal(flat(tfjd.cp(tensor, 12)), flat(single))


def test_a_model_survives_pickling():
    model = tfjd.cp(NOISY, 3)
    assert_array_equal(pickle.loads(pickle.dumps(model)).factor_errors, model.factor_errors)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_one_iteration_on_noisy_input_warns(nonnegative):
    with pytest.warns(tfjd.ConvergenceWarning, match="max_iter=1 "):
        assert not tfjd.cp(np.abs(NOISY), 2, max_iter=1, nonnegative=nonnegative).converged


@pytest.mark.parametrize(
    "options", [{}, {"refine": False}, {"nonnegative": True}, {"orthogonal": True}]
)
@given(
    tensor=arrays(
        float,
        array_shapes(min_dims=3, max_dims=4, min_side=2, max_side=3),
        elements=st.integers(-1, 2),
    ).filter(np.any),
    rank=st.sampled_from([1, 2, "auto"]),
)
def test_degenerate_tensors_give_a_finite_model_that_reports_its_error(options, tensor, rank):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model = tfjd.cp(tensor, rank, max_iter=50, **options)
    assert_allclose([np.linalg.norm(factor, axis=0) for factor in model.factors], 1)
    measured = np.linalg.norm(model.to_tensor() - tensor) / np.linalg.norm(tensor)
    assert model.relative_error == pytest.approx(measured, abs=2e-3)
    assert not np.isinf(model.factor_errors).any()


@pytest.mark.parametrize(
    ("tensor", "rank", "options", "message"),
    [
        (NOISY[0], 2, {}, "three or more dimensions"),
        (NOISY[:0], 2, {}, "empty"),
        (NOISY + 0j, 2, {"nonnegative": True}, "nonnegative has no meaning for complex"),
        (NOISY + 0j, 2, {"loss": "poisson"}, "poisson. has no meaning for complex"),
        (0 * NOISY, 2, {}, "all zero"),
        (np.nan * NOISY, 2, {}, "no observed entry"),
        (np.inf * NOISY, 2, {}, "infinite"),
        (NOISY, 0, {}, "positive integer"),
        (NOISY, 57, {}, "rank above 56"),
        (NOISY, 8, {"orthogonal": True}, "side of length 7"),
        (NOISY, 2, {"symmetric": True}, "cannot be symmetric"),
        (NOISY[:7, :7], 2, {"symmetric": True}, "not symmetric in modes"),
        (NOISY, 2, {"symmetric": (0, 5)}, "modes 0 to 2"),
        (NOISY, 2, {"mask": NOISY[0] > 0}, "tensor's shape"),
        (NOISY, 2, {"mask": NOISY}, "only True"),
        (NOISY, 2, {"n_projections": 0}, "n_projections"),
        (NOISY, 2, {"orthogonal": True, "nonnegative": True}, "cannot be combined"),
        (scipy.sparse.coo_array(NOISY), 2, {"mask": NOISY > 0}, "needs a dense tensor"),
        (scipy.sparse.coo_array(NOISY * np.nan), 2, {}, "NaN"),
        (scipy.sparse.coo_array((3, 3, 3)), 2, {}, "all zero"),
    ],
)
def test_bad_input_names_its_cause(tensor, rank, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tfjd.cp(tensor, rank, **options)
