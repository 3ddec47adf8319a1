"""The topic model, as a scikit-learn transformer."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from copy import deepcopy
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import MemoryCorpus
from tfjd.applications.estimator import fitting
from tfjd.applications.topics import inputs, seeds, summaries
from tfjd.applications.topics.fitting import Request, fit_topics
from tfjd.applications.topics.one_topic import log_probabilities
from tfjd.applications.topics.predicting import Predictor
from tfjd.applications.topics.reader import Reader
from tfjd.applications.topics.vectors import Clusters, checked_vectors
from tfjd.arrays import Array, Indices, Seed
from tfjd.boundary import checks
from tfjd.boundary.display import Summary, numbered
from tfjd.numerics.fixed_point import Limits, Progress
from tfjd.runtime.isolation import isolated

if TYPE_CHECKING:
    import pandas as pd


class TopicModel(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Reader):
    """Latent Dirichlet allocation, by the method of moments and then EM.

    Documents are a matrix of counts, of shape (n_documents, n_words), or a sequence of strings or
    of lists of tokens. They may also be an iterable of count matrices, which `fit` works on from
    disk, or a Dask collection of counts or of texts.

    Parameters
    ----------
    n_components : int or "auto"
        The number of topics.
    refine : bool
        Whether to follow the moments with EM.
    mixed : "auto" or bool
        Whether a document mixes topics, or has one.
    seed_words : list of lists of words, optional
        Words that belong to topic 0, to topic 1, and so on. The other topics stay free.
    doc_topic_prior : float, optional
        The Dirichlet parameter of every topic in a document. By default each has its own, learned.
    topic_word_prior : float, optional
        The pseudo-count of every word in every topic. By default 0.1, or 2 / k above 20 topics.
    language : "auto", a language's code or name, or several
    stop_words : "auto", "english", a list of words, or None
        What to leave out of raw text. "auto" is the stop words of its languages.
    lemmas : bool
        Whether words count in their dictionary form. This needs the extra `lemmas`.
    bigrams : bool
        Whether two words that often stand together count as one phrase.
    min_df, max_df : int or float, optional
        The fewest and the most documents, or share of them, that a word of raw text may be in.
    max_features : int or None
        The most words in the vocabulary of raw text.
    tol : float
        EM stops when a pass moves less than this share of the tokens to other topics, and the
        learned prior has stopped rising.
    max_iter : int
    random_state : int, Generator or None

    Attributes
    ----------
    components_ : array of shape (n_topics, n_words)
        Each topic's word probabilities, the seeded topics first and then the most prevalent.
    weights_ : array of shape (n_topics,)
        Each topic's share of the tokens.
    doc_topic_prior_ : array of shape (n_topics,)
    topic_word_prior_ : float
    reliability_ : array of shape (n_topics,)
        From 0 to 1: how far half of the documents confirm what sets a topic apart in the rest.
    word_counts_ : array of shape (n_topics, n_words)
        The expected tokens of each word in each topic, which `partial_fit` adds to.
    vocabulary_ : array of strings, or None
        The words of the columns, if the model was fitted to raw text or to a data frame.
    languages_ : list of codes
    mixed_ : bool
    n_components_, n_iter_ : int
    """

    embedder_: str  # The model that the command line embedded the texts with, if it did.

    def __init__(
        self,
        n_components: int | Literal["auto"] = 10,
        *,
        refine: bool = True,
        mixed: bool | Literal["auto"] = "auto",
        seed_words: Iterable[Iterable[str]] | None = None,
        doc_topic_prior: float | None = None,
        topic_word_prior: float | None = None,
        language: str | Iterable[str] = "auto",
        stop_words: str | Iterable[str] | None = "auto",
        lemmas: bool = False,
        bigrams: bool = False,
        min_df: float | None = None,
        max_df: float | None = None,
        max_features: int | None = 10_000,
        tol: float = 2e-3,
        max_iter: int = 500,
        random_state: Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.refine = refine
        self.mixed = mixed
        self.seed_words = seed_words
        self.doc_topic_prior = doc_topic_prior
        self.topic_word_prior = topic_word_prior
        self.stop_words = stop_words
        self.language = language
        self.lemmas = lemmas
        self.bigrams = bigrams
        self.min_df = min_df
        self.max_df = max_df
        self.max_features = max_features
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    @fitting
    def fit(self, X: Any, y: None = None, *, embeddings: Any = None) -> Self:
        """`embeddings`, with a vector for each document, then decide the topics with the words."""
        request = self._request(embeddings is not None)
        with closing(self._corpus(X)) as corpus:
            if self.seed_words is not None:
                request = request._replace(seeds=seeds.seed_matrix(self.seed_words, self._counts))
            fitted, reliability = fit_topics(corpus, request, embeddings)
        topics, smoothing, progress, sizes, self.background_, clusters = fitted
        masses = topics.counts.sum(axis=0)
        masses[: 0 if request.seeds is None else request.seeds.shape[1]] = np.inf
        order = np.argsort(-masses, kind="stable")
        self.reliability_ = reliability[order]
        self.topic_word_prior_, self.mixed_ = smoothing, sizes is None
        self.sizes_ = None if sizes is None else sizes[order]
        self.clusters_ = clusters and list(clusters.merged(np.eye(len(order))[:, order]))
        self._store(topics.counts[:, order], topics.prior[order])
        self._report(progress)
        return self

    def fit_transform(self, X: Any, y: None = None, *, embeddings: Any = None) -> Array:
        X = self._counted(list(X) if isinstance(X, Iterator) else X)
        return self.fit(X, embeddings=embeddings).transform(X, embeddings=embeddings)

    @fitting
    def partial_fit(self, X: Any, y: None = None) -> Self:
        """Update the topics with new documents; topic numbers, prior and vocabulary stay.

        The model is then close to one fitted to all the documents, unless the new ones bring new
        topics. An unfitted model is simply fitted.
        """
        if not hasattr(self, "components_"):
            return self.fit(X)
        counts, earlier = self.count_words(X), np.ascontiguousarray(self.word_counts_.T)
        if counts.nnz:
            start = em.Topics(earlier, self.doc_topic_prior_)
            limits = self._request(False).limits
            topics, progress = em.refine(
                MemoryCorpus(counts), start, self.topic_word_prior_, False, limits, earlier
            )
            self._store(*topics)
            self._report(progress)
        return self

    @isolated()
    def transform(self, X: Any, *, embeddings: Any = None) -> Array:
        """Return each document's mixture of topics, or if it has one, each one's probability.

        An empty document gets the prior's mean. A model that was fitted with `embeddings` goes by
        the words alone where it is given none.
        """
        predictor = self._predictor()
        if embeddings is None:
            return np.vstack(self._by_chunk(X, predictor.mixtures))
        if self.clusters_ is None:
            raise ValueError("This model was fitted without embeddings, so it cannot use them.")
        counts = self.count_words(X)
        scores = Clusters(*self.clusters_).scores(checked_vectors(embeddings, counts.shape[0]))
        return predictor.with_vectors(counts, scores)

    def score(self, X: Any, y: None = None) -> float:
        """Return the log likelihood of the tokens, each predicted from the rest of its document."""
        return self._log_likelihood(X)[0]

    def perplexity(self, X: Any) -> float:
        """Return exp(−score / number of tokens). Lower is better."""
        score, n_tokens = self._log_likelihood(X)
        if not n_tokens:
            raise ValueError("Perplexity needs documents with at least one word of the vocabulary.")
        return float(np.exp(-score / n_tokens))

    def prevalence(self, X: Any, by: Any, *, embeddings: Any = None) -> "pd.DataFrame":
        """Return each topic's mean share in each group of documents, with a 95% interval.

        `by` has a group or a date for each document; many dates are gathered into periods. The
        columns are `group`, `topic`, `n_documents`, `share`, `low` and `high`.
        """
        from tfjd.applications.topics.prevalence import prevalence_table

        return prevalence_table(self.transform(X, embeddings=embeddings), by)

    def tree(self) -> Array:
        """Return the topics' tree as a SciPy linkage matrix, which `dendrogram` draws."""
        check_is_fitted(self, "components_")
        return summaries.tree(self.components_, self.weights_)

    def merged(self, n_components: int) -> Self:
        """Return a model with fewer topics, each the sum of a branch of the tree."""
        from scipy.cluster.hierarchy import cut_tree

        count, tree = checks.positive_integer(n_components, "n_components"), self.tree()
        if count > self.n_components_:
            raise ValueError(f"n_components is {count}, but there are {self.n_components_} topics.")
        model = deepcopy(self).set_params(n_components=count)
        if count == self.n_components_:
            return model
        members = np.eye(count)[cut_tree(tree, count)[:, 0]]
        members = members[:, np.argsort(-self.weights_ @ members, kind="stable")]
        parts = members * (self.weights_ + 1e-12)[:, None]
        model.reliability_ = self.reliability_ @ (parts / parts.sum(axis=0))
        model.sizes_ = None if self.sizes_ is None else self.sizes_ @ members
        if self.clusters_:
            model.clusters_ = list(Clusters(*self.clusters_).merged(members))
        model._store(self.word_counts_.T @ members, self.doc_topic_prior_ @ members)
        return model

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
        return summaries.npmi(words, self.count_words(X))

    def _request(self, has_vectors: bool) -> Request:
        priors = [
            None if (value := getattr(self, name)) is None else checks.positive_number(value, name)
            for name in ("doc_topic_prior", "topic_word_prior")
        ]
        mixed = (
            None
            if isinstance(self.mixed, str) and self.mixed == "auto"
            else checks.flag(self.mixed, "mixed")
        )
        is_seeded = self.seed_words is not None
        if has_vectors and (mixed or is_seeded or not self.refine or priors[0]):
            raise ValueError(
                "With embeddings a document has one topic, found by EM, so they take no "
                "mixed=True, doc_topic_prior, seed_words or refine=False."
            )
        if mixed is False and (is_seeded or not self.refine):
            raise ValueError("mixed=False cannot be combined with seed_words or refine=False.")
        return Request(
            checks.count_or_auto(self.n_components, "n_components"),
            *(priors[0], priors[1], mixed, self.refine),
            Limits.checked(self.tol, self.max_iter),
            None,
            checks.generator(self.random_state),
        )

    def _restore(self, fitted: dict[str, Any]) -> None:
        first: dict[str, Any] = {
            "token_rules_": 1,
            "tokenizer_": None,
            "languages_": [],
            "mixed_": True,
        }
        super()._restore(first | {"sizes_": None, "background_": 0.0, "clusters_": None} | fitted)

    def _summary(self) -> Summary:
        words = (", ".join(map(str, row)) for row in self.top_words(8))
        rows = numbered(self.weights_, self.reliability_, words)
        facts = f"{self.n_components_} topics of {self.n_features_in_:,} words"
        return Summary(facts, ["topic", "weight", "reliability", "words"], rows)

    def _report(self, progress: Progress) -> None:
        self.n_iter_ = progress.n_iter
        progress.warn_unless_converged("EM")

    def _store(self, counts: Array, prior: Array) -> None:
        self.word_counts_, self.doc_topic_prior_ = counts.T, prior
        smoothed = self.word_counts_ + self.topic_word_prior_
        self.components_ = smoothed / smoothed.sum(axis=1, keepdims=True)
        self.weights_ = counts.sum(axis=0) / counts.sum()
        self.n_components_ = len(prior)

    def _predictor(self) -> Predictor:
        check_is_fitted(self, "components_")
        if self.sizes_ is None:
            words = np.ascontiguousarray(self.components_.T, np.float32)
            return Predictor(words, self.doc_topic_prior_, is_mixed=True)
        logs = log_probabilities(self.word_counts_.T, self.topic_word_prior_, self.background_)
        return Predictor(logs, self.sizes_ + 1, is_mixed=False)

    @isolated()
    def _log_likelihood(self, X: Any) -> tuple[float, float]:
        """Also return the number of tokens."""
        score, n_tokens = np.sum(self._by_chunk(X, self._predictor().log_likelihood), axis=0)
        return float(score), float(n_tokens)

    def _leading_words(self, n_words: int, relevance: float) -> Indices:
        check_is_fitted(self, "components_")
        relevance = checks.fraction(relevance, "relevance")
        count = checks.positive_integer(n_words, "n_words")
        if self.vocabulary_ is None or not (self.tokenizer_ or {}).get("phrases"):
            return summaries.leading_words(self.components_, self.weights_, count, relevance)
        orders = summaries.leading_words(self.components_, self.weights_, 3 * count, relevance)
        return np.array([summaries.without_parts(row, self.vocabulary_, count) for row in orders])

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags
