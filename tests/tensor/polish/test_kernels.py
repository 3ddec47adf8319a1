"""The polishes' compiled loops against a few lines of NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from tfjd.tensor.kruskal import to_dense
from tfjd.tensor.polish.constraints import nonnegative_rows
from tfjd.tensor.polish.normal_equations import damped_step


@pytest.mark.parametrize("shape", [(5, 4, 6), (4, 2, 3, 5)])
def test_damped_step_solves_the_normal_equations(shape):
    rng = np.random.default_rng(0)
    offsets = np.cumsum([0, *shape])
    model, descent = rng.standard_normal((2, sum(shape), 3))

    def dense(stacked):
        return to_dense(np.split(stacked, offsets[1:-1])).ravel()

    # The model is linear in each single entry, so differences give its Jacobian exactly.
    units = np.eye(model.size).reshape(-1, *model.shape)
    jacobian = np.transpose([dense(model + unit) - dense(model) for unit in units])
    normal = jacobian.T @ jacobian
    expected = np.linalg.solve(normal + 0.1 * np.diag(np.diag(normal)), descent.ravel())
    step, promised = damped_step(model, descent, offsets, 0.1, 1e-10, 200)
    assert_allclose(step.ravel(), expected, atol=1e-8)
    assert promised == pytest.approx(2 * descent.ravel() @ expected - expected @ normal @ expected)


def test_nonnegative_rows_reach_the_constrained_least_squares_solution():
    design, samples = np.random.default_rng(0).standard_normal((2, 12, 4))
    rows = np.zeros((4, 4))
    nonnegative_rows(rows, design.T @ design, samples.T @ design, 200)
    assert_allclose(rows, [nnls(design, sample)[0] for sample in samples.T], atol=1e-10)
