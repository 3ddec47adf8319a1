"""Raw text, and the libraries that people use around a topic model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from tests.samples import THEMES, themed_texts
from tfjd.applications import TopicModel, load_model
from tfjd.applications.topics.text import Tokenizer

SCRIPTS = {
    "Russian": [
        "кошка собака лошадь корова",
        "скрипка гитара барабан флейта",
        "река озеро море залив",
    ],
    "Hindi": ["बिल्ली कुत्ता घोड़ा गाय", "सितार तबला बांसुरी वीणा", "नदी झील समुद्र खाड़ी"],
    "Chinese": ["熊猫 老虎 狮子 大象", "钢琴 吉他 长笛 二胡", "河流 湖泊 海洋 瀑布"],
}


@pytest.mark.parametrize("themes", [THEMES, *SCRIPTS.values()], ids=["English", *SCRIPTS])
def test_themes_in_any_script_become_topics(themes):
    model = TopicModel("auto").fit(themed_texts(themes))
    size = len(themes[0].split())
    assert sorted(map(sorted, model.top_words(size))) == sorted(sorted(t.split()) for t in themes)
    assert model.transform([themes[0].upper()]).max() > 0.9


def test_tokens_are_folded_and_filtered():
    tokens = Tokenizer("english", bigrams=True)(
        "The ＣＡＦÉ's 2 Neural networks don't work; 東京都"
    )
    assert tokens == [
        *("café", "neural", "networks", "work", "東京", "京都"),
        "neural networks",
        "work 東京",
        "東京 京都",
    ]


@given(st.text(st.characters(codec="ascii")))
def test_the_ascii_shortcut_gives_the_same_tokens(text):
    tokenize = Tokenizer(None, bigrams=False)
    assert tokenize(text + " née") == [*tokenize(text), "née"]


def test_a_user_s_stop_words_and_bigrams_shape_the_vocabulary():
    model = TopicModel(3, stop_words=["Violin"], bigrams=True).fit(themed_texts())
    assert "violin" not in model.vocabulary_
    assert {"the", "piano flute"} & set(model.vocabulary_) == {"piano flute"}


def test_missing_documents_keep_their_rows():
    texts = pd.Series([None, *themed_texts(), np.nan])
    model = TopicModel(3)
    assert_allclose(model.fit_transform(texts)[[0, -1]], model.transform(["", "unknown words"]))


def test_a_generator_of_texts_and_a_frame_of_counts_give_the_same_topics():
    model = TopicModel(3).fit(text for text in themed_texts())
    frame = pd.DataFrame(model.count_words(themed_texts()).toarray(), columns=model.vocabulary_)
    assert TopicModel(3).fit(frame).top_words() == model.top_words()


def test_a_grid_search_over_a_pipeline_prefers_enough_topics():
    pipeline = make_pipeline(CountVectorizer(stop_words="english"), TopicModel())
    search = GridSearchCV(pipeline, {"topicmodel__n_components": [1, 2, 3]}, cv=2)
    assert search.fit(themed_texts()).best_estimator_[-1].n_components_ == 3


@pytest.mark.filterwarnings("ignore")
def test_pyldavis_shows_the_same_topics_under_the_same_numbers():
    import pyLDAvis.lda_model

    vectorizer = CountVectorizer(stop_words="english")
    counts = vectorizer.fit_transform(themed_texts())
    model = TopicModel(3).fit(counts)
    table = pyLDAvis.lda_model.prepare(
        model, counts, vectorizer, n_jobs=1, sort_topics=False
    ).topic_info
    expected = model.top_words(1, vocabulary=vectorizer.get_feature_names_out())
    for number, (word,) in enumerate(expected, 1):
        assert table[table.Category == f"Topic{number}"].nlargest(1, "logprob").Term.item() == word


def test_links_and_markup_are_not_words_except_to_a_model_that_was_fitted_when_they_were():
    markup = '<a href="https://example.org/piano">violin</a> &amp; www.river.org/cello'
    model = TopicModel(3).fit(themed_texts())
    assert model.vocabulary_[model.count_words([markup]).indices].tolist() == ["violin"]
    old = load_model(Path(__file__).parents[2] / "saved/version-1/TopicModel.tfjd")
    assert "piano" in old.vocabulary_[old.count_words([markup]).indices]


@pytest.mark.parametrize("n_themes", [1, 2])
def test_a_few_short_documents_show_their_plain_topics_and_no_others(n_themes):
    words = [THEMES[n % n_themes].split() for n in range(30)]
    for seed in range(8):
        rng = np.random.default_rng(seed)
        texts = [rng.choice(own, 7).tolist() for own in words]
        counts = CountVectorizer(analyzer=list).fit_transform(texts)
        assert TopicModel("auto", random_state=seed).fit(counts).n_components_ == n_themes
