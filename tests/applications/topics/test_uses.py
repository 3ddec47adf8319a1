"""One topic a document, embeddings, seed words and the tree."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from sklearn.metrics import adjusted_rand_score

from tests.samples import THEMES, subject_counts, themed_texts
from tfjd.applications import TopicModel, load_model
from tfjd.applications.admixture.corpus import as_counts
from tfjd.applications.topics.one_topic import Scoring
from tfjd.datasets.planted import planted_documents, planted_topics

TOPICS, PRIOR = planted_topics(300, 4)
TEXTS = themed_texts()


@pytest.mark.parametrize(("concentration", "is_mixed"), [(0.005, False), (2.0, True)])
def test_short_documents_show_whether_they_mix_topics(concentration, is_mixed):
    counts = planted_documents(TOPICS, PRIOR * concentration, 6000, 8)
    model = TopicModel(4).fit(counts)
    assert model.mixed_ == is_mixed
    assert np.abs(model.components_[:, None] - TOPICS).sum(axis=2).min(axis=0).max() < 0.2
    forced = TopicModel(4, mixed=not is_mixed).fit(counts)
    assert forced.mixed_ != is_mixed
    assert model.perplexity(counts) < 1.01 * forced.perplexity(counts)


def test_the_kernel_leaves_each_document_out_of_its_topics():
    rng = np.random.default_rng(0)
    dense, shares = rng.choice([0, 1, 2, 0.5, 30], (6, 70)), rng.dirichlet(np.ones(3), 6)
    shares[0], weights = [0, 1, 0], rng.uniform(0.1, 2, 70).astype(np.float32)
    counts = dense.T @ shares
    floors = 0.3 * (counts + 0.1).sum(axis=1, keepdims=True) / (counts + 0.1).sum()
    rests = counts - dense[:, :, None] * shares[:, None] + 0.1
    logs = np.log(0.7 * rests / rests.sum(axis=1, keepdims=True) / floors + 1)
    scoring = Scoring.of(counts, 0.1, 0.3, weights)
    found = scoring.left_out(as_counts(csr_array(dense)), shares.astype(np.float32))
    assert_allclose(found, np.einsum("dw,w,dwk->dk", dense, weights, logs), rtol=1e-4)


@pytest.mark.parametrize(("n", "length"), [(2000, 100), (300, 40), (4000, 8)])
def test_text_with_no_topics_has_no_reliable_one(n, length):
    zipf = 1 / np.arange(1, 1001)
    counts = np.random.default_rng(0).multinomial(length, zipf / zipf.sum(), n)
    assert TopicModel(10).fit(counts).reliability_.max() < 0.3
    with pytest.warns(UserWarning, match="pass a number of topics"):
        assert TopicModel("auto").fit(counts).n_components_ == 1


@pytest.mark.parametrize(("width", "k"), [(30, 3), (2, 5)])
def test_embeddings_find_what_the_words_cannot(width, k, tmp_path):
    rng, classes = np.random.default_rng(0), np.arange(300) % k
    centres = np.c_[np.cos(t := np.arange(k) * 2 * np.pi / k), np.sin(t), np.zeros((k, width - 2))]
    vectors = 50 * (centres[classes] + 0.08 * rng.standard_normal((300, width)))
    texts = themed_texts(THEMES[:1], 300)
    TopicModel(k).fit(texts[:200], embeddings=vectors[:200]).save(tmp_path / "model")
    model = load_model(tmp_path / "model")
    found = model.transform(texts[200:], embeddings=vectors[200:])
    assert adjusted_rand_score(classes[200:], found.argmax(axis=1)) > 0.97
    fewer = model.merged(2).transform(texts[200:], embeddings=vectors[200:])
    assert pd.crosstab(found.argmax(axis=1), fewer.argmax(axis=1)).astype(bool).sum().sum() == k


def test_a_large_class_with_two_kinds_of_vector_stays_whole_beside_small_ones():
    rng = np.random.default_rng(0)
    kinds = np.repeat(np.arange(4), [200, 200, 25, 25])
    centres = np.c_[np.eye(4), [1, 1, 0, 0], [0, 0, 1, 1]]
    vectors = centres[kinds] + 0.1 * rng.standard_normal((450, 6))
    classes = np.maximum(kinds - 1, 0)
    texts = [" ".join(rng.choice(THEMES[own].split(), 8)) for own in classes]
    found = TopicModel(3).fit_transform(texts, embeddings=vectors).argmax(axis=1)
    assert adjusted_rand_score(classes, found) > 0.97


def test_words_that_all_subjects_use_weigh_least():
    counts = subject_counts(n_fields=3, n_subjects=30)[0]
    fit = TopicModel(10).fit(counts)
    assert fit.word_weights_[:10].max() < 0.5 < np.median(fit.word_weights_[-100:])
    assert fit.word_weights_ @ counts.sum(axis=0) == pytest.approx(counts.sum(), rel=1e-3)


def test_vectors_in_the_place_of_y_are_refused_by_name_and_targets_are_not():
    with pytest.raises(TypeError, match="embeddings="):
        TopicModel(3).fit(TEXTS, np.random.default_rng(0).random((150, 16)))
    assert TopicModel(3).fit(TEXTS, np.eye(150)).n_components_ == 3


def test_embeddings_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="149 rows for 150 documents"):
        TopicModel(3).fit(TEXTS, embeddings=np.eye(149))
    with pytest.raises(ValueError, match="fitted without embeddings"):
        TopicModel(3).fit(TEXTS).transform(TEXTS, embeddings=np.eye(150))


@pytest.mark.parametrize("order", [(2, 0), (1, 2)])
def test_seed_words_steer_the_first_topics_and_leave_the_last_free(order):
    seeds = [[THEMES[theme].split()[0].title()] for theme in order]
    found = TopicModel(3, seed_words=seeds).fit(TEXTS).top_words(6)
    themes = [*order, *({0, 1, 2} - set(order))]
    assert list(map(set, found)) == [set(THEMES[theme].split()) for theme in themes]


def test_seed_words_choose_between_divisions_that_fit_alike():
    for partner in ("river", "bread"):
        found = TopicModel(2, seed_words=[["violin", partner]]).fit(TEXTS).top_words(12)[0]
        assert {"piano", "lake" if partner == "river" else "cheese"} <= set(found)


def test_unknown_seed_words_are_named():
    with pytest.warns(UserWarning, match="'zebra' are not"):
        TopicModel(3, seed_words=[["violin", "zebra"]]).fit(TEXTS)
    with pytest.raises(ValueError, match="none of 'zebra'"):
        TopicModel(3, seed_words=[["zebra"]]).fit(TEXTS)


def test_merging_joins_the_topics_that_are_alike():
    themes = ["violin piano flute cello", "violin piano drum trumpet", THEMES[1], THEMES[2]]
    texts = themed_texts(themes, 200)
    model = TopicModel(4).fit(texts)
    fewer = model.merged(3)
    assert set(fewer.top_words(6)[0]) == set(THEMES[0].split())
    assert_allclose(fewer.weights_, [0.5, 0.25, 0.25], atol=0.01)
    assert (model.n_components_, model.tree().shape) == (4, (3, 4))
    assert fewer.transform(["flute drum"])[0, 0] > 0.9
