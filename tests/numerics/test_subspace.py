"""Leading eigenvectors and singular vectors, against LAPACK's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles

from tfjd.numerics import subspace


def with_spectrum(values, rng):
    vectors = np.linalg.qr(rng.standard_normal((len(values),) * 2)).Q
    return vectors * values @ vectors.T, vectors


@pytest.mark.parametrize("bound", [None, 1.0])
def test_strong_negative_eigenvalues_do_not_crowd_out_weak_positive_ones(bound):
    rng = np.random.default_rng(0)
    leading = [1.0, 0.5, 0.3, 0.2, 0.15]
    values = np.r_[leading, np.linspace(0.02, -0.02, 175), np.linspace(-0.2, -0.4, 20)]
    matrix, vectors = with_spectrum(values, rng)
    start = subspace.random_start(200, 5, rng)
    pairs = subspace.leading_eigenpairs(matrix.__matmul__, start, 30, bound=bound).first(5)
    assert_allclose(pairs.values, leading, atol=1e-4)
    assert subspace_angles(pairs.vectors, vectors[:, :5]).max() < 0.01
    assert_allclose(pairs.images, matrix @ pairs.vectors, atol=1e-12)


@given(st.integers(1, 12), st.integers(0, 3), st.sampled_from([np.float32, np.float64]))
def test_any_rank_gives_orthonormal_vectors_within_the_passes(n_passes, rank, dtype):
    rng = np.random.default_rng(n_passes)
    matrix = with_spectrum(1.0 * (np.arange(12) < rank), rng)[0].astype(dtype)
    calls = []

    def times(block):
        calls.append(block)
        return matrix @ block

    pairs = subspace.leading_eigenpairs(times, rng.standard_normal((12, 6), dtype), n_passes)
    assert len(calls) == n_passes
    assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(6), atol=1e-3)
    if n_passes > 1:
        assert_allclose(pairs.values, np.arange(6) < rank, atol=1e-3)


@pytest.mark.parametrize("shape", [(20, 300), (300, 20), (200, 150)])
@pytest.mark.parametrize("phase", [1, 1j])
def test_leading_directions_keep_a_component_a_million_times_weaker(shape, phase):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.random((d, 3)) + phase * rng.random((d, 3))).Q for d in shape)
    found = subspace.leading_directions(left * [1, 1e-3, 1e-6] @ right.T, 5, rng)
    assert_allclose(np.abs(found[:, :3].conj().T @ left), np.eye(3), atol=1e-3)


@pytest.mark.parametrize("size", [30, 300])
def test_extreme_eigenvalues_by_value_and_by_magnitude(size):
    rng = np.random.default_rng(0)
    matrix = with_spectrum(np.r_[2, -3, np.linspace(-1, 1, size - 2)], rng)[0]
    for which, expected in (("LA", 2), ("LM", 3)):
        values, _ = subspace.extreme_eigenpairs(matrix.__matmul__, size, 1, which, 1e-4, rng)
        assert_allclose(values, [expected], rtol=1e-3)
