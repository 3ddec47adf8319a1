"""Planted topics are recovered, and documents of every length get a proper mixture."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from tfjd.applications import TopicModel
from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import MemoryCorpus, as_counts
from tfjd.applications.admixture.moments import Moments
from tfjd.applications.topics import sampling
from tfjd.applications.topics.document_moments import DocumentMoments
from tfjd.datasets.planted import planted_documents, planted_topics
from tfjd.linalg.columns import match_columns

TOPICS, PRIOR = planted_topics(300, 6)
COUNTS = planted_documents(TOPICS, PRIOR, 3000, 40)


@pytest.fixture(scope="module")
def model():
    return TopicModel(6).fit(COUNTS)


def distances(topics, model):
    """Return each true topic's partner, and the total variation distance to it."""
    partners = match_columns(topics.T, model.components_.T)[0]
    return partners, np.abs(topics - model.components_[partners]).sum(axis=1) / 2


def test_topics_and_their_prior_are_recovered(model):
    partners, errors = distances(TOPICS, model)
    assert errors.max() < 0.05
    assert_allclose(model.doc_topic_prior_[partners], PRIOR, rtol=0.2)
    assert_allclose(model.weights_[partners], PRIOR, atol=0.02)
    assert (np.diff(model.weights_) < 0).all()
    assert_allclose(model.components_.sum(axis=1), 1)


@pytest.mark.parametrize("concentration", [0.3, 4.0])
def test_the_error_of_the_moments_falls_with_the_root_of_the_corpus_size(concentration):
    topics, prior = planted_topics(300, 6, concentration)
    sizes, errors = [2000, 8000, 32_000], []
    for size in sizes:
        fit = TopicModel(6, refine=False).fit(planted_documents(topics, prior, size, 40))
        errors.append(distances(topics, fit)[1].mean())
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.12)
    assert fit.doc_topic_prior_.sum() == pytest.approx(concentration, rel=0.2)


def test_em_waits_for_the_prior_of_documents_that_mix_many_topics():
    topics, prior = planted_topics(1000, 8, 8.0)
    fit = TopicModel(8).fit(planted_documents(topics, prior, 3000, 100))
    assert fit.doc_topic_prior_.sum() == pytest.approx(8, rel=0.2)


def test_many_topics_get_less_smoothing_and_predict_better_for_it():
    counts = planted_documents(*planted_topics(3000, 60), 1500, 60)
    fits = (TopicModel(60, topic_word_prior=prior).fit(counts[:1200]) for prior in (None, 0.1))
    default, heavy = (fit.perplexity(counts[1200:]) for fit in fits)
    assert default < heavy


def test_many_topics_are_found_from_projections_of_the_moment():
    topics, prior = planted_topics(1500, 60)
    fit = TopicModel(60).fit(planted_documents(topics, prior, 8000, 60))
    assert distances(topics, fit)[1].max() < 0.2


@pytest.mark.filterwarnings("ignore:The documents are too few")
def test_the_number_of_topics_is_found():
    found = [
        TopicModel("auto", refine=False)
        .fit(planted_documents(*planted_topics(600, k, seed=k), 2000, 50))
        .n_components_
        for k in range(1, 40, 4)
    ]
    assert np.equal(found, range(1, 40, 4)).sum() >= 9


@pytest.mark.parametrize("refine", [False, True])
def test_reliability_tracks_each_topic_s_true_error(refine):
    topics, prior = planted_topics(500, 8)[0], np.geomspace(0.02, 0.4, 8)
    true, estimated = [], []
    for size in (1500, 12_000):
        fit = TopicModel(8, refine=refine).fit(planted_documents(topics, prior, size, 50))
        partners, errors = distances(topics, fit)
        true += list(errors)
        estimated += list(1 - fit.reliability_[partners])
    assert np.corrcoef(true, estimated)[0, 1] > 0.9
    assert np.abs(np.log2(np.divide(estimated, true))).max() < 1


def test_the_implicit_moments_are_means_over_distinct_tokens():
    documents = [[0, 0, 1], [0, 1, 2], [2, 2, 2]]
    counts = as_counts([np.bincount(document, minlength=3) for document in documents])
    moments, third = Moments.of(MemoryCorpus(counts), 3.0), np.zeros((3, 3, 3))
    for a, b, c in documents:
        for triple in [(a, b, c), (a, c, b), (b, a, c), (b, c, a), (c, a, b), (c, b, a)]:
            third[triple] += 1 / 18
    directions = np.random.default_rng(0).standard_normal((3, 2))
    assert_allclose(moments.third(np.eye(3), directions), third @ directions, atol=1e-12)
    assert_allclose(moments.second(np.eye(3)), third.sum(axis=2), atol=1e-12)
    compiled = DocumentMoments.of(MemoryCorpus(counts), 3.0)
    assert_allclose(compiled.second(np.eye(3)), third.sum(axis=2), atol=1e-6)


def test_the_em_kernel_leaves_each_token_out_of_its_own_mixture():
    counts = as_counts(COUNTS[:20])
    state = np.random.default_rng(0).uniform(0, 9, (20, 6))
    topics = TOPICS.T + 1e-4
    own = (state + PRIOR)[:, None] * topics
    shares = (np.maximum(state[:, None] - own / own.sum(axis=2, keepdims=True), 0) + PRIOR) * topics
    shares *= counts.toarray()[:, :, None] / shares.sum(axis=2, keepdims=True)
    new_state, expected = em.expected_counts(counts, state, topics, PRIOR)
    assert_allclose(new_state, shares.sum(axis=1), rtol=1e-4)
    assert_allclose(expected, shares.sum(axis=0), rtol=1e-4)


def test_a_document_has_the_same_mixture_alone_and_in_a_batch(model):
    batch = model.transform(COUNTS)
    assert_array_equal(model.transform(COUNTS[[17]]), batch[[17]])
    assert_array_equal(TopicModel(6).fit_transform(COUNTS), batch)
    assert (batch[model.top_documents(COUNTS, 3), np.arange(6)[:, None]] > 0.95).all()


@pytest.mark.filterwarnings("ignore:No word of the model")
def test_documents_of_no_one_and_two_tokens_get_proper_mixtures():
    short = np.zeros((3, 300))
    short[1, 5] = short[2, 5] = short[2, 9] = 1
    fit = TopicModel(6)
    mixtures = fit.fit_transform(scipy.sparse.vstack([scipy.sparse.csr_array(short), COUNTS]))
    assert_allclose(mixtures.sum(axis=1), 1)
    assert_allclose(mixtures[0], fit.doc_topic_prior_ / fit.doc_topic_prior_.sum())


def test_a_corpus_of_only_two_token_documents_still_fits():
    fit = TopicModel(6).fit(planted_documents(TOPICS, PRIOR, 500, 2))
    assert_allclose(fit.components_.sum(axis=1), 1)


def test_perplexity_ignores_repetition_and_prefers_the_true_number_of_topics(model):
    held_out = planted_documents(TOPICS, PRIOR, 300, 40, seed=1)
    perplexity = model.perplexity(held_out)
    assert model.perplexity(scipy.sparse.vstack([held_out, held_out])) == pytest.approx(perplexity)
    assert perplexity == pytest.approx(np.exp(-model.score(held_out) / held_out.sum()))
    assert 1 < perplexity < 0.9 * TopicModel(3).fit(COUNTS).perplexity(held_out)


def test_coherence_is_npmi_and_stays_finite_when_a_word_is_absent(model):
    first, second = model.top_words(2)[0]
    present = COUNTS.toarray() > 0
    both = np.mean(present[:, first] & present[:, second])
    expected = np.log(both / present[:, first].mean() / present[:, second].mean()) / -np.log(both)
    assert model.coherence(COUNTS, 2)[0] == pytest.approx(expected)
    present[:, first] = False
    assert model.coherence(present, 2)[0] == -1


def test_relevance_demotes_a_word_that_all_topics_share():
    topics = 0.8 * TOPICS
    topics[:, 0] += 0.2
    fit = TopicModel(6).fit(planted_documents(topics, PRIOR, 2000, 40))
    assert [words[0] for words in fit.top_words()] == [0] * 6
    assert not any(0 in words for words in fit.top_words(3, relevance=0.2))


def test_an_update_is_about_as_good_as_a_fit_to_all_the_documents(model):
    fit = TopicModel(6).partial_fit(COUNTS[:300])
    partners, before = distances(TOPICS, fit)
    partners_after, after = distances(TOPICS, fit.partial_fit(COUNTS[300:]))
    assert_array_equal(partners_after, partners)
    assert after.mean() < 1.2 * distances(TOPICS, model)[1].mean() < 0.5 * before.mean()


def test_one_thread_and_two_give_the_same_bits(model):
    with threadpool_limits(1):
        assert_array_equal(TopicModel(6).fit(COUNTS).components_, model.components_)


@pytest.mark.parametrize("entries_per_topic", [500, 50_000], ids=["sampled", "whole"])
def test_the_order_of_the_documents_has_no_say(entries_per_topic, monkeypatch):
    monkeypatch.setattr(sampling, "ENTRIES_PER_TOPIC", entries_per_topic)
    fit = TopicModel(6).fit(COUNTS)
    by_topic = COUNTS[np.argsort(fit.transform(COUNTS).argmax(axis=1))]
    assert_allclose(TopicModel(6).fit(by_topic).components_, fit.components_, atol=1e-6)
    errors = distances(TOPICS, fit)[1]
    assert errors.max() < 0.05
    assert 0.5 < np.mean(1 - fit.reliability_) / errors.mean() < 2


def test_a_sample_of_a_corpus_of_copies_has_no_two_the_same(monkeypatch):
    monkeypatch.setattr(sampling, "ENTRIES_PER_TOPIC", 100)
    corpus = MemoryCorpus(as_counts(scipy.sparse.vstack([COUNTS[:300]] * 20)))
    rows = sampling.draw(corpus, sampling.take_census(corpus), 6).toarray()
    assert len(np.unique(rows, axis=0)) == len(rows) >= 120


def test_counts_at_another_scale_get_a_message():
    with pytest.warns(UserWarning, match="at this scale the topics may be wrong"):
        TopicModel(6).fit(COUNTS * 1e-3)
    for scale in (1e150, 1e-60):
        with pytest.raises(ValueError, match="not on the scale of a number of tokens"):
            TopicModel(6).fit(COUNTS * scale)
    assert distances(TOPICS, TopicModel(6).fit(COUNTS * 1e9))[1].max() < 0.1


def test_too_few_passes_give_a_warning():
    with pytest.warns(ConvergenceWarning, match="max_iter=1 "):
        TopicModel(6, max_iter=1).fit(COUNTS)


@pytest.mark.parametrize(
    ("documents", "options", "message"),
    [
        (COUNTS[:3], {}, "too small for 10 topics.*Ask for fewer"),
        (np.zeros((20, 20)), {}, "0 documents with words"),
        (-COUNTS, {}, "Negative values"),
        (np.full((20, 20), np.nan), {}, "NaN"),
        (["the and of"] * 30, {}, "No word is left"),
        ("one string", {}, "list of strings"),
        (["a text", 7], {}, "Document 1 is a int"),
        ([], {}, "empty"),
        ([COUNTS, COUNTS[:, :5]], {}, "must have 300 columns"),
        (COUNTS, {"n_components": 0}, "positive integer"),
        (COUNTS, {"topic_word_prior": 0}, "topic_word_prior"),
    ],
)
def test_bad_input_names_its_cause(documents, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        TopicModel(**options).fit(documents)
