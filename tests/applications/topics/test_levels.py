"""Levels of topics, and the merges and names that a user makes."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import normalized_mutual_info_score as nmi

from tests.samples import THEMES, subject_counts, themed_texts
from tfjd.applications import TopicModel, load_model

TEXTS = themed_texts([*THEMES, "tulip rose daisy lily orchid poppy"], 200)


@pytest.fixture(scope="module")
def model():
    return TopicModel(4).fit(TEXTS)


def test_the_levels_run_from_fields_to_their_subjects(tmp_path):
    counts, subjects = subject_counts(n_fields=3, n_subjects=30)
    TopicModel("auto").fit(counts).save(tmp_path / "model")
    fit = load_model(tmp_path / "model")
    assert fit.levels_ == sorted(fit.levels_)
    assert fit.n_components_ in fit.levels_
    leading = {k: fit.at_level(k).transform(counts).argmax(axis=1) for k in fit.levels_}
    assert nmi(subjects % 3, leading[3]) > 0.95
    told = nmi(subjects, TopicModel(30).fit_transform(counts).argmax(axis=1))
    assert max(nmi(subjects, own) for own in leading.values()) > max(told - 0.02, 0.85)
    there_and_back = fit.at_level(2).at_level(fit.n_components_)
    assert_allclose(there_and_back.components_, fit.components_, atol=1e-3)


def test_levels_finer_than_the_subjects_are_marked_unreliable():
    fit = TopicModel("auto").fit(subject_counts(n_fields=2, n_subjects=4, n_documents=1000)[0])
    assert fit.at_level(2).reliability_.min() > 0.7
    assert all(np.median(fit.at_level(k).reliability_) < 0.7 for k in fit.levels_ if k >= 30)


def test_plain_topics_have_no_finer_level_and_a_given_number_has_no_other(model):
    assert TopicModel("auto").fit(TEXTS).levels_ == [2, 3, 4]
    assert model.levels_ == [4]
    assert_array_equal(model.at_level(4).components_, model.components_)
    with pytest.raises(ValueError, match="no level of 3 topics, only of 4"):
        model.at_level(3)


def test_levels_come_with_embeddings_and_with_seed_words():
    vectors = np.eye(4)[np.arange(200) % 4] + 0.1 * np.random.default_rng(0).random((200, 4))
    broad = TopicModel("auto").fit(TEXTS, embeddings=vectors).at_level(2)
    leading = broad.transform(TEXTS, embeddings=vectors).argmax(axis=1).reshape(50, 4)
    assert (leading == leading[0]).all()
    assert set(leading[0]) == {0, 1}
    seeded = TopicModel("auto", seed_words=[["rose"]]).fit(TEXTS)
    assert all("rose" in seeded.at_level(k).top_words(12)[0] for k in seeded.levels_)


def test_listed_topics_are_joined_and_keep_their_names_through_saving(model, tmp_path):
    music, water = model.transform(["violin piano", "river lake"]).argmax(axis=1)
    named = model.renamed({music: "Music", water: "Water"})
    named.merged([["Music", water]]).save(tmp_path / "model")
    joined = load_model(tmp_path / "model")
    assert set(joined.topic_names_[0].split(" + ")) == {"Music", "Water"}
    assert joined.topic_names_[1] == ", ".join(joined.top_words(3)[1])
    assert joined.weights_[0] == pytest.approx(model.weights_[[music, water]].sum())
    assert (joined.transform(["violin piano flute", "river lake sea"])[:, 0] > 0.9).all()
    assert joined.get_feature_names_out().tolist()[:2] == [joined.topic_names_[0], "topicmodel1"]
    assert "Music" not in model.topic_names_


@given(st.lists(st.lists(st.integers(0, 3), max_size=3), max_size=3))
def test_any_lists_keep_all_the_tokens_and_each_list_together(model, lists):
    joined = model.renamed(dict(enumerate("abcd"))).merged(lists)
    assert_allclose(joined.word_counts_.sum(axis=0), model.word_counts_.sum(axis=0))
    parts = [set(name.split(" + ")) for name in joined.topic_names_]
    assert sorted(name for part in parts for name in part) == list("abcd")
    assert all(any({"abcd"[n] for n in own} <= part for part in parts) for own in lists)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.merged([1, 2]), "lists of topics"),
        (lambda m: m.merged([[1, 9]]), "a topic must be"),
        (lambda m: m.merged([["Sport", 1]]), "No topic is called 'Sport'"),
        (lambda m: m.renamed({0: "A", 1: "A"}), "Join them with merged"),
        (lambda m: m.renamed({0: " "}), "must be some text"),
        (lambda m: m.renamed(["A"]), "a name for each topic"),
    ],
)
def test_a_wrong_edit_names_its_cause(model, edit, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=message):
        edit(model)


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_release_s_model_can_be_edited(version):
    old = load_model(Path(__file__).parents[2] / f"saved/version-{version}/TopicModel.tfjd")
    assert old.levels_ == [3]
    assert old.renamed({2: "Last"}).merged([[0, 1]]).topic_names_[1] == "Last"
