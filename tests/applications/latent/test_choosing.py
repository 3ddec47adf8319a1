"""The number of classes that "auto" chooses, and when it must come out as one or as doubtful."""

import numpy as np
import pytest

from tfjd import IdentifiabilityWarning
from tfjd import applications as models
from tfjd.applications.latent.markov_chains import Chain, draw
from tfjd.datasets import planted_latent as planted


def symbols(k, rng):
    start, _, emissions = planted.planted_chain(k, 8)
    return draw(Chain(start, 0.85 * np.eye(k) + 0.15 / k, emissions), 3000, rng)[0]


CASES = {
    "GaussianMixture": lambda k, _: planted.planted_ellipsoids(600, 4, k, 6)[0],
    "SphericalGaussianMixture": lambda k, _: planted.planted_gaussians(600, 4, k, 6)[0],
    "MultiViewMixture": lambda k, _: planted.planted_views(800, [4] * 8, k, 1)[0],
    "GaussianHiddenMarkovModel": lambda k, _: planted.planted_series(600, 3, k, 5)[0],
    "HiddenMarkovModel": symbols,
}


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.parametrize("k", [1, 4])
def test_auto_finds_the_planted_number_and_shows_why(kind, k):
    data = CASES[kind](k, np.random.default_rng(0))
    model = getattr(models, kind)("auto").fit(data)
    assert model.n_components_ == model.scores_.bic.idxmin() == k
    assert model.scores_.index.tolist() == list(range(1, k + 4))
    assert model.bic(data) == pytest.approx(model.scores_.bic[k], abs=0.5)
    assert model.aic(data) == pytest.approx(model.scores_.aic[k], abs=0.5)


def test_even_noise_gets_one_class():
    with pytest.warns(IdentifiabilityWarning, match="spread evenly"):
        model = models.GaussianMixture("auto").fit(np.random.default_rng(0).random((1000, 2)))
    assert model.n_components_ == 1


def test_classes_that_only_describe_heavy_tails_are_called_so():
    with pytest.warns(IdentifiabilityWarning, match="overlap widely"):
        models.GaussianMixture("auto").fit(np.random.default_rng(0).standard_t(5, (1500, 2)))
