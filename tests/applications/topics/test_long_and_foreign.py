"""Long documents, and languages that have no stop list."""

import dask.bag
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.samples import THEMES, books, themed_texts
from tfjd.applications import TopicModel, load_model
from tfjd.applications.topics import passages

BOOKS, SHARES = books()


def test_books_give_the_subjects_of_their_chapters_and_one_row_each(tmp_path):
    model = TopicModel(3)
    with pytest.warns(UserWarning, match="passages of about 200 words"):
        mixtures = model.fit_transform(BOOKS)
    order = model.transform(THEMES).argmax(axis=1)
    assert [set(model.top_words(6)[n]) for n in order] == [set(t.split()) for t in THEMES]
    assert_allclose(mixtures[:, order], SHARES, atol=0.03)
    assert model.count_words(BOOKS).shape[0] == len(BOOKS)
    assert (model.prevalence(BOOKS, ["all"] * len(BOOKS)).n_documents == len(BOOKS)).all()
    model.save(tmp_path / "model")
    assert_allclose(load_model(tmp_path / "model").transform(BOOKS[::-1])[::-1], mixtures)


def test_books_as_tokens_and_on_dask_give_the_same_rows():
    expected = TopicModel(3, passages=200).fit_transform(BOOKS)
    bag = dask.bag.from_sequence(BOOKS, npartitions=3)
    with dask.config.set(scheduler="synchronous"):
        for documents in ([book.split() for book in BOOKS], bag):
            assert_allclose(
                TopicModel(3, passages=200).fit_transform(documents), expected, atol=1e-4
            )


def test_documents_stay_whole_on_request_and_if_few_are_long():
    assert TopicModel(3, passages=None).fit(BOOKS).passage_length_ is None
    assert TopicModel(3).fit([*themed_texts(n_texts=600), BOOKS[0]]).passage_length_ is None
    with pytest.raises(ValueError, match="passages needs texts"):
        TopicModel(2, passages=100).fit(np.eye(5))


@given(st.lists(st.text("ab 熊猫\n.", max_size=60), min_size=1, max_size=4), st.integers(1, 9))
def test_cutting_loses_nothing_and_gives_every_document_a_passage(texts, length):
    parts, sizes = passages.cut(texts, length)
    ends = np.cumsum(sizes)
    joined = ["".join(parts[end - size : end]) for size, end in zip(sizes, ends, strict=True)]
    assert [text.split() for text in joined] == [text.split() for text in texts]
    assert sizes.min() >= 1


def made_up_news(with_function_words):
    """Short, frequent words are spread over all texts, and six subjects have longer ones."""
    rng = np.random.default_rng(0)
    syllables = [c + v for c in "bdgkmnstwyz" for v in "aiu"]
    function = ["da", "na", "ta", "ne", "za", "ko", *syllables[-24:]]
    content = np.unique(["".join(rng.choice(syllables, 4)) for _ in range(300)])[:240].reshape(
        6, 40
    )
    zipf = 1 / np.arange(3, 43)
    texts = []
    for n in range(300):
        words = [*rng.choice(content[n % 6], 15, p=zipf / zipf.sum())]
        words += [*rng.choice(function, 15 * with_function_words, p=zipf[:30] / zipf[:30].sum())]
        texts.append(" ".join(rng.permutation(words)))
    return texts, set(function)


def test_the_function_words_of_an_unknown_language_are_found_and_no_others():
    texts, function = made_up_news(True)
    model = TopicModel(6).fit(texts)
    assert model.languages_ == []
    assert set(model.function_words_) <= function
    assert np.mean([word in function for row in model.top_words() for word in row]) < 0.05
    kept = TopicModel(6, stop_words=None).fit(texts)
    assert np.mean([word in function for row in kept.top_words() for word in row]) > 0.1


def test_text_that_has_lost_its_function_words_loses_no_more():
    assert TopicModel(6).fit(made_up_news(False)[0]).function_words_ == []
