"""Raw text, and the libraries that people use around a topic model."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from tests.samples import THEMES, themed_texts
from tfjd.applications import TopicModel, load_model
from tfjd.applications.topics.words.splitting import runs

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


def words_of(text, **options):
    return set(TopicModel(1, **options).fit([text]).vocabulary_)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("The ＣＡＦÉ's 2 Neural networks don't work", "café neural networks work"),
        ("AI, 5G, p53, EU, CO2, COVID-19, BRCA1, BRCA2", "ai 5g p53 eu co2 covid-19 brca1 brca2"),
        ("the interest, fire, bill and system", "interest fire bill system"),
        ("Tell us NOT what the US or the WHO did in the 1990s--twice", "tell US WHO twice"),
        ("TELL US WHO", "tell"),
        (
            "C++11, C#/F# or .NET (ASP.NET), #hash, example.net",
            "c++ c# f# .net asp hash example net",
        ),
        ("<style>p {color: red}</style>me@example.org &amp;amp; <!-- x1 --> cats", "cats"),
        ("東京のホテルで猫を見ました", "東京 ホテル 猫 見"),
        ("熊猫的竹子", "熊猫 竹子"),
    ],
)
def test_what_is_a_word(text, words):
    assert words_of(text) == set(words.split())


@given(st.text(st.characters(codec="ascii")))
def test_the_ascii_shortcut_gives_the_same_runs(text):
    assert runs(text + " née") == [*runs(text + " "), "née"]


SENTENCES = {
    "en": "They said that the war over there was about {} and {}, which we cannot die for",
    "de": "Die {} und {} war auch nicht mehr da, weil wir sie mit einem anderen hatten",
    "es": "El {} de la {} que está en una para los otros también es muy como ellos",
    "fr": "Nous avons le {} et les {} dans une autre, mais ils ne sont pas avec vous",
    "ru": "Это был {} и {}, но он не мог быть с нами, потому что она уже там",
}


@pytest.mark.parametrize(
    "codes", [["de"], ["es"], ["fr"], ["ru"], ["de", "en"], ["en", "es", "fr"]]
)
def test_each_document_loses_the_stop_words_of_its_own_language(codes):
    nouns = THEMES[0].split()
    texts = [SENTENCES[code].format(a, b) for code in codes for a in nouns for b in nouns]
    model = TopicModel(1, max_df=1.0).fit(texts)
    assert sorted(model.languages_) == codes
    assert set(model.vocabulary_) == {*nouns, *(["war", "die"] if "en" in codes else [])}
    assert model.count_words(texts[:1]).sum() == 2 + 2 * (codes[0] == "en")


def test_a_language_may_be_named_and_joins_a_user_s_stop_words():
    assert words_of("und Katze Hund", language="German", stop_words=["Hund"]) == {"katze"}
    assert words_of("the cat dog", stop_words=["dog"]) == {"the", "cat"}


def test_lemmas_join_a_word_s_forms():
    assert words_of("Häuser Haus Katzen", language="de", lemmas=True) == {"haus", "katze"}
    assert words_of("大統領の選挙について", lemmas=True) == {"大統領", "選挙"}


def test_lemmas_without_their_extra_name_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "simplemma", None)
    with pytest.raises(ValueError, match=r"tfjd\[lemmas\]"):
        words_of("cats", lemmas=True)


def test_a_phrase_replaces_its_parts():
    texts = [
        text + " Oil prices." * (n % 3 == 0) + " Oil." * (n % 6 == 0)
        for n, text in enumerate(themed_texts())
    ]
    model = TopicModel(3, bigrams=True).fit(texts)
    assert model.vocabulary_[model.count_words(["oil prices"]).indices].tolist() == ["oil prices"]
    (own,) = (words for words in model.top_words(8) if "oil prices" in words)
    assert "oil" not in own


def test_a_rare_word_with_hyphens_counts_for_its_parts():
    model = TopicModel(3).fit([*themed_texts(), "violin-piano"])
    assert model.count_words(["Violin-piano"]).sum() == 2


def test_lists_of_tokens_are_taken_as_they_are():
    tokens = ["The", "a", "C++", "New York", "7"]
    assert set(TopicModel(1).fit([tokens]).vocabulary_) == set(tokens)


def test_a_subject_in_most_documents_keeps_its_words_and_a_word_in_all_goes():
    texts = [text + " Regards." for text in themed_texts([*THEMES[:1] * 3, THEMES[1]])]
    model = TopicModel(2).fit(texts)
    assert set(model.vocabulary_) == set(" ".join(THEMES[:2]).split())
    assert set(model.top_words(6)[0]) == set(THEMES[0].split())


def test_the_limits_on_the_vocabulary_can_be_set():
    texts = ["ant bee cat", "ant bee", "ant dog dog dog dog"]
    for options, kept in [
        ({"min_df": 2}, "ant bee"),
        ({"max_df": 0.7}, "bee cat dog"),
        ({"max_features": 2}, "ant dog"),
    ]:
        assert TopicModel(1, **options).fit(texts).vocabulary_.tolist() == kept.split()


def test_missing_documents_keep_their_rows():
    texts = pd.Series([None, *themed_texts(), np.nan])
    model = TopicModel(3)
    with pytest.warns(UserWarning, match="vocabulary is in 2 of the 152 documents"):
        mixtures = model.fit_transform(texts)
    with pytest.warns(UserWarning, match="vocabulary is in 2 of the 2 documents"):
        assert_allclose(mixtures[[0, -1]], model.transform(["", "unknown words"]))


def test_pandas_output_keeps_the_documents_labels():
    texts = pd.Series(themed_texts(), np.arange(150)[::-1])
    model = TopicModel(3).set_output(transform="pandas")
    assert model.fit_transform(texts).index.equals(texts.index)
    assert model.top_documents(texts).shape == (3, 5)


@pytest.mark.parametrize("column", ["text", ["text"]])
def test_a_column_transformer_names_the_topics_of_a_text_column(column):
    frame = pd.DataFrame({"text": themed_texts(), "year": 2020})
    both = ColumnTransformer([("topics", TopicModel(2), column)], remainder="passthrough").fit(
        frame
    )
    expected = ["topics__topicmodel0", "topics__topicmodel1", "remainder__year"]
    assert both.get_feature_names_out().tolist() == expected


def test_a_model_from_before_c_plus_plus_was_a_word_reads_it_as_it_did():
    old = load_model(Path(__file__).parents[2] / "saved/version-2/TopicModel.tfjd")
    assert old.count_words(["piano++"]).sum() == 1
    assert TopicModel(3).fit(themed_texts()).count_words(["piano++"]).sum() == 0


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


@pytest.mark.filterwarnings("ignore:The documents are too few")
@pytest.mark.parametrize("n_themes", [1, 2])
def test_a_few_short_documents_show_their_plain_topics_and_no_others(n_themes):
    words = [THEMES[n % n_themes].split() for n in range(30)]
    for seed in range(8):
        rng = np.random.default_rng(seed)
        texts = [rng.choice(own, 7).tolist() for own in words]
        counts = CountVectorizer(analyzer=list).fit_transform(texts)
        assert TopicModel("auto", random_state=seed).fit(counts).n_components_ == n_themes


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    st.lists(
        st.lists(
            st.sampled_from(["ant", "bee", "US", "the", "ant-bee", "US-led", "cat--dog", "."]),
            min_size=3,
        ),
        min_size=3,
    ),
    st.booleans(),
    st.booleans(),
)
def test_a_fit_counts_its_documents_as_the_fitted_model_does(words, as_text, bigrams):
    documents = [" ".join([*own, "eel"]) if as_text else own for own in words]
    model = TopicModel(1, bigrams=bigrams, max_features=3, max_df=1.0).fit(documents)
    assert_allclose(model.word_counts_[0], model.count_words(documents).sum(axis=0), rtol=1e-4)
