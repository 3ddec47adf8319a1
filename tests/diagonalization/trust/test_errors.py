"""The lemmas and the data-only estimates, each held against measured error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tfjd
from tfjd.datasets.planted import planted_matrices
from tfjd.linalg.columns import match_columns

SHAPES = {
    "full rank": (8, 8),
    "low rank": (12, 4),
    "asymmetric": ((6, 6), 6),
    "asymmetric low rank": ((9, 12), 4),
}
shapes = pytest.mark.parametrize(("shape", "rank"), SHAPES.values(), ids=SHAPES)


def fit_and_errors(planted, **options):
    """Return the fit, each true component's place in it, and its true error on each side."""
    rank = planted.weights.shape[1]
    if planted.left is planted.right:
        fit = tfjd.joint_diagonalize(planted.matrices, rank, **options)
        return fit, *match_columns(planted.left, fit.factors)
    fit = tfjd.joint_diagonalize_asymmetric(planted.matrices, rank, **options)
    partners, left = match_columns(planted.left, fit.left_factors)
    return fit, partners, np.stack([left, match_columns(planted.right, fit.right_factors)[1]])


def apply(lemma, planted):
    right = None if planted.left is planted.right else planted.right
    return lemma(planted.left, planted.weights, planted.noise, right_factors=right)


@shapes
@pytest.mark.parametrize("orthogonal", [True, False], ids=["Cardoso", "Afsari"])
def test_the_lemmas_become_exact_as_the_noise_shrinks(shape, rank, orthogonal):
    lemma = tfjd.cardoso_error if orthogonal else tfjd.afsari_error
    gaps = []
    for noise in (1e-2, 1e-3, 1e-4):
        planted = planted_matrices(12, shape, rank, orthogonal=orthogonal, condition=3, noise=noise)
        *_, measured = fit_and_errors(planted, orthogonal=orthogonal, subspace=False, tol=1e-11)
        gaps.append(np.abs(apply(lemma, planted) / measured - 1).max())
    assert gaps[0] > 5 * gaps[1] > 25 * gaps[2]
    assert gaps[2] < 1e-3


@shapes
@pytest.mark.parametrize("noise", [1e-3, 1e-5])
def test_the_closed_form_bound_holds_and_is_not_vacuous(shape, rank, noise):
    for seed in range(5):
        planted = planted_matrices(12, shape, rank, condition=3, noise=noise, seed=seed)
        *_, measured = fit_and_errors(planted, subspace=False, tol=1e-10)
        bound = apply(tfjd.afsari_bound, planted)
        assert (measured < bound).all()
        assert np.median(bound / measured) < 20


def test_the_modulus_is_the_cosine_between_weights():
    rho = tfjd.modulus_of_uniqueness([[1, -2, 0], [1, -2, 3]])
    half = np.sqrt(0.5)
    assert_allclose(rho, [[0, -1, half], [-1, 0, -half], [half, -half, 0]])


@pytest.mark.parametrize(("shape", "rank"), [(15, 15), (30, 6), ((12, 12), 12), ((25, 18), 6)])
@pytest.mark.parametrize("orthogonal", [True, False])
def test_estimates_are_within_a_factor_of_two_for_nine_factors_in_ten(shape, rank, orthogonal):
    ratios = []
    for seed in range(30):
        planted = planted_matrices(20, shape, rank, orthogonal=orthogonal, noise=1e-5, seed=seed)
        fit, partners, measured = fit_and_errors(planted, orthogonal=orthogonal, tol=1e-9)
        ratios.append(fit.factor_errors[partners] / np.atleast_2d(measured).max(axis=0))
    assert np.mean(np.abs(np.log2(ratios)) < 1) >= 0.9


def test_two_matrices_say_nothing_of_their_noise():
    fit = tfjd.joint_diagonalize(planted_matrices(2, 3, noise=1e-6).matrices)
    assert np.isnan(fit.factor_errors).all()


@pytest.mark.filterwarnings("ignore::tfjd.ConvergenceWarning")
@pytest.mark.parametrize("noise", [0, 1e-6, 1e-2])
@pytest.mark.parametrize(("orthogonal", "ratio"), [(True, 1.0), (False, -0.9)])
def test_a_warning_names_the_components_that_cannot_be_told_apart(noise, orthogonal, ratio):
    planted = planted_matrices(12, 5, orthogonal=orthogonal, condition=2, noise=noise)
    weights = planted.weights * [1, 1, 1, 10, 1]
    weights[:, 1] = ratio * weights[:, 3]
    matrices = planted.left * weights[:, None] @ planted.left.T + planted.noise
    with pytest.warns(
        tfjd.IdentifiabilityWarning, match=r"Components 0 and 1 \(ρ = -?[01]\.\d+\) can"
    ):
        fit = tfjd.joint_diagonalize(matrices, orthogonal=orthogonal)
    assert fit.factor_errors[:2].min() > 10 * fit.factor_errors[2:].max()


def test_the_lemmas_refuse_what_they_do_not_cover():
    planted = planted_matrices(5, 4, noise=0.1)
    with pytest.raises(ValueError, match="orthonormal"):
        apply(tfjd.cardoso_error, planted)
    with pytest.raises(ValueError, match="cannot be told apart"):
        tfjd.afsari_error(planted.left, np.ones((5, 4)), planted.noise)
    with pytest.raises(ValueError, match="noise must have shape"):
        tfjd.afsari_error(planted.left, planted.weights, planted.noise[1:])
