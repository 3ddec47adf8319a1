"""Common spatial patterns."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from tfjd.applications import CSP
from tfjd.datasets.planted_latent import planted_epochs
from tfjd.linalg.columns import match_columns

EPOCHS, CLASSES, MIXING = planted_epochs(60, 8, 2)


def covariances(epochs):
    return np.array([np.cov(epoch, bias=True) for epoch in epochs])


def test_two_classes_give_the_extreme_generalized_eigenvectors():
    first, second = (covariances(EPOCHS[c == CLASSES]).mean(axis=0) for c in (0, 1))
    values, vectors = scipy.linalg.eigh(first, first + second)
    expected = vectors[:, np.argsort(-np.abs(values - 0.5))[:4]]
    partners, distances = match_columns(expected, CSP(4).fit(EPOCHS, CLASSES).filters_.T)
    assert partners.tolist() == [0, 1, 2, 3]
    assert distances.max() < 1e-6


@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_a_pipeline_tells_the_classes_apart_and_the_patterns_are_their_sources(n_classes):
    epochs, classes, mixing = planted_epochs(100, 10, n_classes)
    names = np.array(list("abcde"))[classes]
    pipeline = make_pipeline(CSP(n_classes), LinearDiscriminantAnalysis())
    assert cross_val_score(pipeline, epochs, names).mean() > 0.97
    patterns = pipeline.fit(epochs, names)[0].patterns_
    assert match_columns(mixing[:, :n_classes], patterns.T)[1].max() < 0.2


def test_epochs_covariances_and_units_all_give_the_same_features():
    expected = CSP(2).fit_transform(EPOCHS, CLASSES)
    for form in (covariances(EPOCHS), (EPOCHS + 9) * np.repeat([1e-5, 1e-13], 4)[:, None]):
        assert_allclose(CSP(2).fit_transform(form, CLASSES), expected, atol=1e-6)
    assert_allclose(CSP(2, log=False).fit_transform(EPOCHS, CLASSES), np.exp(expected))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_average_reference_and_a_flat_channel_are_left_out(dtype):
    epochs = np.pad(EPOCHS - EPOCHS.mean(axis=1, keepdims=True), ((0, 0), (0, 1), (0, 0)))
    for form in (epochs.astype(dtype), covariances(epochs).astype(dtype)):
        features = CSP(2).fit_transform(form, CLASSES)
        assert LinearDiscriminantAnalysis().fit(features, CLASSES).score(features, CLASSES) > 0.95
        with pytest.raises(ValueError, match="9 channels have rank 7"):
            CSP(8).fit(form, CLASSES)


def test_too_few_samples_get_a_remedy_that_works():
    epochs, classes = EPOCHS[:4, :, :3], CLASSES[:4]
    with pytest.raises(ValueError, match="shrinkage"):
        CSP(2).fit(epochs, classes)
    assert np.isfinite(CSP(2, shrinkage=0.1).fit_transform(epochs, classes)).all()


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (EPOCHS, CLASSES * 0, "one class"),
        (EPOCHS, np.linspace(0, 1, 60), "needs classes"),
        (EPOCHS, CLASSES[1:], "each of 60 epochs"),
        (EPOCHS, np.where(CLASSES, np.nan, 0), "missing class"),
        (EPOCHS[0], CLASSES, "n_epochs, n_channels, n_times"),
    ],
)
def test_bad_input_names_its_cause(X, y, message):
    with pytest.raises(ValueError, match=message):
        CSP().fit(X, y)
