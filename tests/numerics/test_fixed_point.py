"""The driver, Anderson's acceleration and the race between starts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tfjd import ConvergenceWarning
from tfjd.numerics.fixed_point import Limits, Step, converge, minimise
from tfjd.numerics.starts import race


def halvings():
    return ((n, 2.0**-n) for n in range(1, 100))


def test_a_solver_stops_at_the_first_change_below_the_tolerance():
    state, progress = converge(halvings(), Limits(0.1, 50))
    assert (state, progress.n_iter, progress.converged) == (4, 4, True)
    progress.warn_unless_converged("It")  # A warning would fail the test.


def test_running_out_of_iterations_warns_with_both_figures():
    state, progress = converge(halvings(), Limits(0.1, 2))
    assert (state, progress.converged) == (2, False)
    with pytest.warns(ConvergenceWarning, match=r"It did not .* max_iter=2 .* 2.5e-01 .* 1.0e-01"):
        progress.warn_unless_converged("It")


@pytest.mark.parametrize("target", [np.arange(4.0), np.arange(4.0) * (1 + 2j)])
def test_a_slow_linear_iteration_is_solved_in_a_few_steps(target):
    rates = np.array([0.999, 0.99, 0.9, 0.5])  # Plain steps would need ten thousand.

    def step(point):
        error = rates * (point - target)
        return Step(target + error, np.vdot(error, error).real)

    best, progress = minimise(step, target + 1, Limits(1e-14, 40))
    assert progress.converged
    assert_allclose(best.point, target, atol=1e-5)


@given(st.integers(0, 1000), st.integers(1, 30))
def test_the_result_is_the_best_point_that_any_step_reached(seed, max_iter):
    """Gradient descent on a bumpy function, where extrapolations overshoot."""
    costs = []

    def step(x):
        x = x - 0.02 * (2 * x + 15 * np.cos(3 * x))
        costs.append(float((x**2 + 5 * np.sin(3 * x)).sum()))
        return Step(x, costs[-1])

    start = 3 * np.random.default_rng(seed).standard_normal(3)
    best, progress = minimise(step, start, Limits(1e-12, max_iter))
    assert best.cost == pytest.approx(min(costs), abs=1e-9)
    assert progress.n_iter == len(costs) <= max_iter


@given(st.lists(st.floats(-10, 10), min_size=1, max_size=8))
def test_a_race_returns_the_best_of_the_fits_that_it_drew(costs):
    remaining = iter(costs)
    best = race(remaining, float, tie=0.1)
    assert best == min(costs[: len(costs) - len(list(remaining))])


def test_a_race_ends_once_three_fits_agree_or_one_is_final():
    assert race([5.0, 3.0, 3.05, 4.0, 2.95, 0.0], float, tie=0.2) == 2.95
    assert race([5.0, 5.0, 3.0, 3.0, 0.0], float, tie=0.2) == 0.0
    assert race([5.0, 3.0, 0.0], float, 0.2, is_final=lambda fit: fit < 4) == 3.0
