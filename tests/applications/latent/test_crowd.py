"""True labels from a crowd."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tfjd import IdentifiabilityWarning
from tfjd.applications import DawidSkene
from tfjd.datasets.planted_latent import contrary_confusions, planted_crowd

VOTES, TRUTH = planted_crowd(contrary_confusions(20, 2), 600, 10)


@pytest.mark.parametrize("k", [2, 4])
def test_a_few_good_workers_outweigh_a_contrary_majority(k):
    confusions = contrary_confusions(24, k)
    votes, truth = planted_crowd(confusions, 1500, 12)
    assert np.mean(pd.crosstab(votes.task, votes.label).idxmax(axis=1) == truth) < 0.6
    model = DawidSkene().fit(votes)
    assert np.mean(model.labels_ == truth) > 0.97
    assert np.abs(model.confusions_ - confusions).mean() < 0.03
    assert model.errors_.loc[(2, 1), 0] == model.confusions_[2, 0, 1]
    assert set(model.skills_.nlargest(6).index) == set(range(0, 24, 4))


def test_the_moment_estimate_converges():
    confusions = contrary_confusions(12, 3)
    fits = (DawidSkene(refine=False).fit(planted_crowd(confusions, n, 8)[0]) for n in (500, 20_000))
    few, many = (np.abs(fit.confusions_ - confusions).mean() for fit in fits)
    assert many < 0.4 * few


@pytest.mark.parametrize("names", [(False, True), ("no", "yes"), (10.5, 20.5)])
def test_labels_come_back_in_their_own_type(names):
    expected = DawidSkene().fit_predict(VOTES)
    found = DawidSkene().fit_predict(VOTES.assign(label=np.take(names, VOTES.label)))
    assert found.tolist() == [names[label] for label in expected]
    assert type(found.tolist()[0]) is type(names[0])
    assert (found.name, found.index.name) == ("agg_label", "task")


def test_known_labels_are_kept_and_settle_what_the_classes_mean():
    liars = VOTES.assign(label=1 - VOTES.label)
    assert np.mean(DawidSkene().fit_predict(liars) == TRUTH) < 0.1
    known = pd.Series(TRUTH[:10])
    probabilities = DawidSkene().fit_predict_proba(liars, known)
    assert_allclose(probabilities[:10], np.eye(2)[known], atol=1e-12)
    assert np.mean(probabilities.idxmax(axis=1) == TRUTH) > 0.9


def test_new_tasks_and_workers_are_labelled_by_the_fitted_confusions():
    model = DawidSkene().fit(VOTES[VOTES.task < 500])
    new = pd.concat(
        [VOTES[VOTES.task >= 500], pd.DataFrame([{"task": 500, "worker": 99, "label": 0}])]
    )
    assert np.mean(model.predict(new) == TRUTH[500:]) > 0.93


def test_the_order_of_the_rows_does_not_matter():
    shuffled = VOTES.sample(frac=1, random_state=0)
    assert_array_equal(
        DawidSkene().fit_predict_proba(shuffled), DawidSkene().fit_predict_proba(VOTES)
    )


def test_two_workers_give_a_warning_and_the_labels_they_agree_on():
    votes = pd.DataFrame({"task": [0, 0, 1, 1, 2], "worker": list("ababa"), "label": list("xxyyx")})
    with pytest.warns(IdentifiabilityWarning, match="fewer than three workers"):
        assert DawidSkene().fit_predict(votes).tolist() == list("xyx")


def test_a_unanimous_crowd_with_one_label():
    assert (DawidSkene().fit_predict(VOTES.assign(label="cat")) == "cat").all()


@pytest.mark.parametrize(
    ("votes", "message"),
    [
        (VOTES.drop(columns="worker"), r"lacks \['worker'\]"),
        (VOTES[:0], "no labels"),
        (VOTES.assign(task=np.nan), "Row 0 has no task"),
    ],
)
def test_bad_input_names_its_cause(votes, message):
    with pytest.raises(ValueError, match=message):
        DawidSkene().fit(votes)


@pytest.mark.parametrize(
    ("name", "published"), [("bluebird", 11.11), ("rte", 7.25), ("web", 17.08)]
)
def test_real_crowds_are_labelled_as_well_as_by_crowd_kit(data, name, published):
    truth = pd.read_csv(data / "crowd" / name / "truth.csv", index_col="task")["label"]
    labels = DawidSkene().fit_predict(pd.read_csv(data / "crowd" / name / "labels.csv"))
    assert 100 * np.mean(labels[truth.index] != truth) < published + 0.5


def test_one_vote_a_task_gives_the_votes_back_with_modest_confidence():
    votes = VOTES.groupby("task").head(1)
    with pytest.warns(IdentifiabilityWarning, match="No task has two votes"):
        model = DawidSkene().fit(votes)
    assert_array_equal(model.labels_, votes.label)
    assert model.probas_.max(axis=None) < 0.8


def test_confidence_is_calibrated_and_falls_when_workers_err_together():
    confusions = np.array(
        [skill * np.eye(2) + (1 - skill) / 2 for skill in np.linspace(0.2, 0.7, 30)]
    )
    votes, truth = planted_crowd(confusions, 2000, 4)
    model = DawidSkene().fit(votes)
    right = np.mean(model.labels_ == truth)
    assert model.probas_.max(axis=1).mean() == pytest.approx(right, abs=0.03)
    copies = pd.concat([votes.assign(worker=votes.worker + 30 * copy) for copy in range(3)])
    copied = DawidSkene().fit(copies)
    assert copied.dependence_ > model.dependence_ + 0.1
    assert copied.probas_.max(axis=1).mean() < right + 0.08


@pytest.mark.filterwarnings("ignore:No task has two votes")
@pytest.mark.parametrize("name", ["bluebird", "rte", "web"])
@pytest.mark.parametrize("n_votes", [1, 2, 3, 5])
def test_thinned_real_crowds_are_labelled_no_worse_than_by_the_majority(data, name, n_votes):
    truth = pd.read_csv(data / "crowd" / name / "truth.csv", index_col="task")["label"]
    votes, gains = pd.read_csv(data / "crowd" / name / "labels.csv"), []
    for seed in range(5):
        few = votes.sample(frac=1, random_state=seed).groupby("task").head(n_votes)
        found = DawidSkene().fit_predict(few), pd.crosstab(few.task, few.label).idxmax(axis=1)
        gains.append(np.subtract(*(np.mean(labels[truth.index] == truth) for labels in found)))
    assert np.mean(gains) > -0.01
