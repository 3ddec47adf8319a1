"""The compiled calls to BLAS do what the plain functions beside them say."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tfjd.runtime import blas
from tfjd.runtime.compilation import kernel


def every_call(out, keep, left, right, term):
    blas.multiply(out, keep, 2.0, left, right)
    blas.combine(out, 0.5, -3.0, term)
    blas.rescale(out, 1.5)
    return blas.inner(out, term)


compiled = kernel(every_call)


@given(st.tuples(*[st.integers(2, 6)] * 3), st.sampled_from("CF"), st.sampled_from([0.0, 0.7]))
def test_compiled_and_plain_agree(sides, order, keep):
    (m, n, k), rng = sides, np.random.default_rng(0)
    left, right = np.asarray(rng.random((m, k)), order=order), rng.random((k, n))
    out, term = rng.random((2, m, n))
    expected = out.copy()
    assert_allclose(
        compiled(out, keep, left, right, term), every_call(expected, keep, left, right, term)
    )
    assert_allclose(out, expected)
