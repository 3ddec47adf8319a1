"""Errors, ranks and completions on data that break the plain assumptions."""

import numpy as np
import pytest

import tfjd
from tfjd.datasets.planted import NOISES, planted_spectra, planted_tensor
from tfjd.linalg.columns import match_columns
from tfjd.tensor.kruskal import to_dense

pytestmark = pytest.mark.filterwarnings("ignore::tfjd.ConvergenceWarning")


def hidden(tensor, share, seed=0):
    return np.where(np.random.default_rng(seed).random(tensor.shape) < share, np.nan, tensor)


def held_out(model, whole, tensor):
    gaps = np.isnan(tensor)
    return np.linalg.norm((model.to_tensor() - whole)[gaps]) / np.linalg.norm(whole[gaps])


def border_tensor():
    a, b = np.random.default_rng(0).normal(size=(2, 10))
    return to_dense([np.c_[a, a, b], np.c_[a, b, a], np.c_[b, a, a]])


@pytest.mark.filterwarnings("ignore::tfjd.IdentifiabilityWarning")
@pytest.mark.parametrize("noise", NOISES)
def test_errors_follow_the_noise_and_the_gaps(noise):
    ratios = []
    for seed in range(3):
        planted = planted_spectra(noise, seed)
        model = tfjd.cp(planted.tensor, 4)
        matches = [match_columns(*p) for p in zip(planted.factors, model.factors, strict=True)]
        ratios.append(np.max([m[1] for m in matches], axis=0) / model.factor_errors[matches[0][0]])
    assert (0.2 if noise == "missing band" else 0.7) < np.median(ratios) < 1.4


def test_components_of_noise_and_diverging_ones_are_arbitrary():
    noise = tfjd.cp(np.random.default_rng(0).normal(size=(20, 20, 20)), "auto")
    assert (noise.rank, noise.factor_errors.round(2).tolist()) == (1, [1.41])
    with pytest.warns(tfjd.IdentifiabilityWarning, match="diverge"):
        assert tfjd.cp(border_tensor(), 2).factor_errors.min() > 1.4


def test_auto_passes_over_a_diverging_rank():
    model = tfjd.cp(border_tensor(), "auto")
    assert (model.rank, model.relative_error < 1e-8, model.weights.min() > 1) == (3, True, True)


@pytest.mark.parametrize("noise", ["proportional", "Poisson", "smooth"])
def test_auto_finds_the_rank_in_noise_that_is_not_white(noise):
    tensor = planted_spectra(noise).tensor
    assert {tfjd.cp(tensor, "auto", random_state=seed).rank for seed in range(2)} == {4}


def test_every_score_turns_bad_past_the_true_rank():
    tensor = planted_tensor((14, 10, 9), 3, noise=0.3).tensor
    table = tfjd.compare_ranks(tensor, [2, 3, 7]).set_index("rank")
    assert table.error.is_monotonic_decreasing
    assert table.held_out_error.idxmin() == 3
    assert table.split_half[3] > 0.9 > 0.5 > table.split_half[7]
    assert table.core_consistency[3] > 90 > 50 > table.core_consistency[7]
    assert tfjd.compare_ranks(border_tensor(), [1, 2]).diverging.tolist() == [False, True]
    with pytest.raises(TypeError, match="'nonneg' is none"):
        tfjd.compare_ranks(tensor, [1], nonneg=True)


@pytest.mark.filterwarnings("ignore::tfjd.IdentifiabilityWarning")
def test_shrinking_predicts_better_than_least_squares():
    whole = planted_tensor((20, 20, 20), 3, noise=0.7).tensor
    tensor = hidden(whole, 0.88)
    shrunk, plain = (tfjd.cp(tensor, 3, shrink=shrink) for shrink in (True, False))
    assert plain.relative_error < shrunk.relative_error
    assert held_out(shrunk, whole, tensor) < min(1, held_out(plain, whole, tensor))


@pytest.mark.filterwarnings("ignore::tfjd.IdentifiabilityWarning")
def test_a_few_huge_entries_do_not_spill_into_the_gaps():
    rng = np.random.default_rng(0)
    means = to_dense([rng.lognormal(0, 1.2, (side, 3)) for side in (8, 20, 40)])
    whole = means * rng.lognormal(0, 1.2, means.shape)
    for tensor in (hidden(whole, 0.5, seed) for seed in range(3)):
        assert held_out(tfjd.cp(tensor, 3), whole, tensor) < 1


def test_a_fit_from_few_entries_is_right_or_says_that_it_is_not():
    whole = planted_tensor((40, 40, 40), 4).tensor
    tensor = hidden(whole, 0.95)
    assert held_out(tfjd.cp(tensor, 4), whole, tensor) < 1e-8
    with pytest.warns(tfjd.IdentifiabilityWarning) as caught:
        tfjd.cp(hidden(whole, 0.99), 4)
    assert any("Too few entries" in str(warning.message) for warning in caught)
