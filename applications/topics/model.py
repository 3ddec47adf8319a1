"""The topic model, as a scikit-learn transformer."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any, Literal, Self

import numpy as np
from scipy.sparse import csr_array, vstack
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, DiskCorpus, MemoryCorpus, as_counts
from tfjd.applications.estimator import Estimator, fitting
from tfjd.applications.topics import inputs, summaries, text
from tfjd.applications.topics.fitting import take_census, topics_from_moments
from tfjd.applications.topics.halves import reliability
from tfjd.arrays import Array, Indices, Seed
from tfjd.boundary import checks
from tfjd.boundary.alerts import warn_not_converged
from tfjd.runtime.isolation import isolated
from tfjd.runtime.threads import map_parts


class TopicModel(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """Latent Dirichlet allocation, by the method of moments and then EM.

    Documents are a matrix of counts, of shape (n_documents, n_words), or a sequence of strings or
    of lists of tokens. `fit` also takes an iterable of count matrices, which it works on from disk,
    or a Dask collection of counts.

    Parameters
    ----------
    n_components : int or "auto"
        The number of topics.
    refine : bool
        Whether to follow the moments with EM.
    doc_topic_prior : float, optional
        The Dirichlet parameter of every topic in a document. By default each has its own, learned.
    topic_word_prior : float, optional
        The pseudo-count of every word in every topic. By default 0.1, or 2 / k above 20 topics.
    stop_words : "english", a list of words, or None
        What to leave out of raw text.
    bigrams : bool
        Whether pairs of neighbouring words in raw text count as words too.
    tol : float
        EM stops when a pass moves less than this share of the tokens to other topics, and the
        learned prior has stopped rising.
    max_iter : int
    random_state : int, Generator or None

    Attributes
    ----------
    components_ : array of shape (n_topics, n_words)
        Each topic's word probabilities, the most prevalent topic first.
    weights_ : array of shape (n_topics,)
        Each topic's share of the tokens.
    doc_topic_prior_ : array of shape (n_topics,)
    topic_word_prior_ : float
    reliability_ : array of shape (n_topics,)
        From 0 to 1: an estimate of the probability mass that a topic shares with the true one.
    word_counts_ : array of shape (n_topics, n_words)
        The expected tokens of each word in each topic, which `partial_fit` adds to.
    vocabulary_ : array of strings, or None
        The words of the columns, if the model was fitted to raw text or to a data frame.
    token_rules_ : int
        The edition of the rules by which raw text becomes words.
    n_components_, n_iter_ : int
    """

    vocabulary_: Array | None

    def __init__(
        self,
        n_components: int | Literal["auto"] = 10,
        *,
        refine: bool = True,
        doc_topic_prior: float | None = None,
        topic_word_prior: float | None = None,
        stop_words: str | Iterable[str] | None = "english",
        bigrams: bool = False,
        tol: float = 2e-3,
        max_iter: int = 500,
        random_state: Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.refine = refine
        self.doc_topic_prior = doc_topic_prior
        self.topic_word_prior = topic_word_prior
        self.stop_words = stop_words
        self.bigrams = bigrams
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    @fitting
    def fit(self, X: Any, y: None = None) -> Self:
        n_topics = checks.count_or_auto(self.n_components, "n_components")
        for name in ("doc_topic_prior", "topic_word_prior"):
            if (prior := getattr(self, name)) is not None:
                checks.positive_number(prior, name)
        rng = checks.generator(self.random_state)
        with closing(self._corpus(X)) as corpus:
            census = take_census(corpus)
            topics = topics_from_moments(corpus, census, n_topics, self.doc_topic_prior, rng)
            self.topic_word_prior_ = self.topic_word_prior or em.usual_smoothing(len(topics.prior))
            self.n_iter_ = 0
            if self.refine:
                learn_prior = self.doc_topic_prior is None
                start = em.cautious_start(topics, census.word_counts, learn_prior)
                topics = self._refine(corpus, start, learn_prior)
            order = np.argsort(-topics.counts.sum(axis=0), kind="stable")
            self.reliability_ = reliability(corpus, topics, self.topic_word_prior_, rng)[order]
        self._store(topics.counts[:, order], topics.prior[order])
        return self

    def fit_transform(self, X: Any, y: None = None) -> Array:
        X = list(X) if isinstance(X, Iterator) else X
        return self.fit(X).transform(X)

    @fitting
    def partial_fit(self, X: Any, y: None = None) -> Self:
        """Update the topics with new documents; topic numbers, prior and vocabulary stay.

        The model is then close to one fitted to all the documents, unless the new ones bring new
        topics. An unfitted model is simply fitted.
        """
        if not hasattr(self, "components_"):
            return self.fit(X)
        counts, earlier = self._counts(X), np.ascontiguousarray(self.word_counts_.T)
        if counts.nnz:
            start = em.Topics(earlier, self.doc_topic_prior_)
            self._store(*self._refine(MemoryCorpus(counts), start, False, earlier))
        return self

    @isolated()
    def transform(self, X: Any) -> Array:
        """Return each document's mixture of topics. An empty document gets the prior's mean."""
        chunks, model = MemoryCorpus(self._counts(X)).chunks, self._for_kernels()
        counts = np.vstack(map_parts(lambda c: em.infer(c, *model), chunks))
        mixtures = counts + self.doc_topic_prior_
        return mixtures / mixtures.sum(axis=1, keepdims=True)

    def score(self, X: Any, y: None = None) -> float:
        """Return the log likelihood of the tokens, each predicted from the rest of its document."""
        return self._log_likelihood(self._counts(X))

    def perplexity(self, X: Any) -> float:
        """Return exp(−score / number of tokens). Lower is better."""
        counts = self._counts(X)
        if not counts.nnz:
            raise ValueError("Perplexity needs documents with at least one word of the vocabulary.")
        return float(np.exp(-self._log_likelihood(counts) / counts.data.sum(dtype=np.float64)))

    def top_words(
        self, n_words: int = 10, *, relevance: float = 1.0, vocabulary: Iterable[Any] | None = None
    ) -> list[list[Any]]:
        """Return each topic's leading words; their column numbers if there is no vocabulary.

        A `relevance` of 1 ranks by probability. Lower values, such as 0.6, favour the words that
        are particular to the topic.
        """
        columns = self._leading_words(n_words, relevance)
        words = self.vocabulary_ if vocabulary is None else inputs.word_list(vocabulary)
        if words is None:
            return columns.tolist()
        if len(words) != self.n_features_in_:
            raise ValueError(
                f"vocabulary has {len(words)} words for {self.n_features_in_} columns."
            )
        return [[words[column] for column in row] for row in columns]

    def top_documents(self, X: Any, n_documents: int = 5) -> Indices:
        """Return the row numbers of each topic's most typical documents, shape (n_topics, n)."""
        count = checks.positive_integer(n_documents, "n_documents")
        return np.argsort(-self.transform(X), axis=0, kind="stable")[:count].T

    def coherence(self, X: Any, n_words: int = 10) -> Array:
        """Return each topic's NPMI, from −1 to 1, by its top words' co-occurrence in `X`.

        A pair of words that shares no document, as when one is absent from `X`, scores −1.
        """
        if (words := self._leading_words(n_words, 1.0)).shape[1] < 2:
            raise ValueError("Coherence needs n_words of at least 2.")
        return summaries.npmi(words, self._counts(X))

    def count_words(self, X: Any) -> csr_array:
        """Return documents as the matrix of counts that the model sees."""
        return self._counts(X)

    def _corpus(self, X: Any) -> Corpus:
        """Return the documents to fit, and record their vocabulary."""
        form, X = inputs.recognise(X)
        self.vocabulary_, self.token_rules_ = None, text.RULES
        if form == "texts":
            counts, self.vocabulary_ = text.learn_vocabulary(X, self._tokenizer())
            corpus: Corpus = MemoryCorpus(as_counts(counts))
        elif form == "lazy":
            from tfjd.applications.admixture.dask_corpus import DaskCorpus

            corpus = DaskCorpus(X)
        elif form == "chunks":
            corpus = DiskCorpus(X)
        else:
            corpus = MemoryCorpus(as_counts(self._validated(X, reset=True, accept_sparse="csr")))
            self.vocabulary_ = getattr(self, "feature_names_in_", None)
        self.n_features_in_ = corpus.n_words
        return corpus

    def _counts(self, X: Any) -> csr_array:
        check_is_fitted(self, "components_")
        form, X = inputs.recognise(X)
        if form == "texts":
            if self.vocabulary_ is None:
                raise ValueError(
                    "This model was fitted to counts, so it has no vocabulary for raw text."
                )
            return as_counts(text.count_words(X, self._tokenizer(), self.vocabulary_))
        if form != "matrix":
            return as_counts(vstack([self._counts(part) for part in inputs.computed(X)]))
        if self.vocabulary_ is not None and inputs.has_words(X):
            return as_counts(inputs.in_vocabulary(X, self.vocabulary_))
        return as_counts(self._validated(X, accept_sparse="csr"))

    def _tokenizer(self) -> text.Tokenizer:
        return text.Tokenizer(self.stop_words, self.bigrams, self.token_rules_)

    def _restore(self, fitted: dict[str, Any]) -> None:
        super()._restore({"token_rules_": 1} | fitted)

    def _refine(
        self, corpus: Corpus, start: em.Topics, learn_prior: bool, earlier: Array | None = None
    ) -> em.Topics:
        tol = checks.positive_number(self.tol, "tol")
        max_iter = checks.positive_integer(self.max_iter, "max_iter")
        topics, (self.n_iter_, change) = em.refine(
            corpus, start, self.topic_word_prior_, learn_prior, tol, max_iter, earlier
        )
        if change >= tol:
            warn_not_converged("EM", max_iter, change, tol)
        return topics

    def _store(self, counts: Array, prior: Array) -> None:
        self.word_counts_, self.doc_topic_prior_ = counts.T, prior
        smoothed = self.word_counts_ + self.topic_word_prior_
        self.components_ = smoothed / smoothed.sum(axis=1, keepdims=True)
        self.weights_ = counts.sum(axis=0) / counts.sum()
        self.n_components_ = len(prior)

    def _for_kernels(self) -> tuple[Array, Array]:
        return np.ascontiguousarray(self.components_.T, np.float32), self.doc_topic_prior_

    @isolated()
    def _log_likelihood(self, counts: csr_array) -> float:
        model = self._for_kernels()
        return sum(map_parts(lambda c: em.log_likelihood(c, *model), MemoryCorpus(counts).chunks))

    def _leading_words(self, n_words: int, relevance: float) -> Indices:
        check_is_fitted(self, "components_")
        relevance = checks.fraction(relevance, "relevance")
        count = checks.positive_integer(n_words, "n_words")
        return summaries.leading_words(self.components_, self.weights_, count, relevance)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags
