"""The half of the topic model that turns documents, in any form, into counts."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack
from sklearn.utils.validation import check_is_fitted

from tfjd.applications.admixture.corpus import Corpus, DiskCorpus, MemoryCorpus, as_counts
from tfjd.applications.estimator import Estimator
from tfjd.applications.topics import inputs
from tfjd.applications.topics.inputs import Counted
from tfjd.applications.topics.words.first_rules import FirstTokenizer
from tfjd.applications.topics.words.tokenizer import Tokenizer
from tfjd.applications.topics.words.vocabulary import Reading, count_words, learn_reading
from tfjd.arrays import Array
from tfjd.runtime.threads import map_parts

# A saved model keeps the rules that it was fitted with.
RULES = 2


class Reader(Estimator):
    stop_words: str | Iterable[str] | None
    bigrams: bool
    vocabulary_: Array | None

    def count_words(self, X: Any) -> csr_array:
        """Return documents as the matrix of counts that the model sees."""
        return vstack(self._by_chunk(X, as_counts), format="csr")

    def _counted(self, X: Any) -> Any:
        """Return texts, and all that Dask holds, as `Counted`, having learned how to read them."""
        form, X = inputs.recognise(X)
        options = self.get_params()
        if form == "texts":
            reading, counts = learn_reading(X, options)
            return Counted(as_counts(counts), reading)
        if form != "lazy":
            return X
        from tfjd.applications.topics import lazy

        sample, share, columns = lazy.survey(parts := lazy.delayed_parts(X))
        if not sample and columns is None:
            return Counted(lazy.counted(parts))
        if columns is not None:
            reading = Reading.of_columns(columns)
        else:
            for name in ("min_df", "max_df"):
                if isinstance(limit := options[name], Integral) and int(limit) > 0:
                    options[name] = max(round(int(limit) * share), 1)
            reading = learn_reading(sample, options)[0]
        return Counted(lazy.counted(parts, partial(_read, reading)), reading)

    def _corpus(self, X: Any) -> Corpus:
        """Return the documents to fit, and record how they were read."""
        form, X = inputs.recognise(self._counted(X))
        self.vocabulary_, self.token_rules_, self.tokenizer_ = None, RULES, None
        self.languages_: list[str] = []
        if form == "counted" and X.reading:
            tokenizer, self.vocabulary_, self.languages_ = X.reading
            self.tokenizer_ = tokenizer.__getstate__()
        if form == "counted" and isinstance(X.chunks, list):
            from tfjd.applications.admixture.dask_corpus import DaskCorpus

            corpus: Corpus = DaskCorpus(X.chunks)
        elif form == "counted":
            corpus = MemoryCorpus(X.chunks)
        elif form == "chunks":
            if inputs.has_words(first := next(X)):
                self.vocabulary_ = np.array(first.columns, object)
            corpus = DiskCorpus(chain([first], X))
        else:
            corpus = MemoryCorpus(as_counts(self._validated(X, reset=True, accept_sparse="csr")))
            self.vocabulary_ = getattr(self, "feature_names_in_", None)
        self.n_features_in_ = corpus.n_words
        return corpus

    def _by_chunk(self, X: Any, function: Callable[[csr_array], Any]) -> list[Any]:
        """Return a function of the counts of each run of documents, worked out where they are."""
        check_is_fitted(self, "components_")
        form, X = inputs.recognise(X)
        if form == "chunks":
            return [result for part in X for result in self._by_chunk(part, function)]
        if form == "lazy" or (form == "counted" and isinstance(X.chunks, list)):
            from tfjd.applications.topics import lazy

            chunks = (
                lazy.counted(lazy.delayed_parts(X), self._counts) if form == "lazy" else X.chunks
            )
            return lazy.mapped(function, chunks)
        return map_parts(
            function, MemoryCorpus(X.chunks if form == "counted" else self._counts(X)).chunks
        )

    def _counts(self, X: Any) -> csr_array:
        """Count texts or a matrix that are in memory."""
        form, X = inputs.recognise(X)
        if form == "texts":
            if self.vocabulary_ is None:
                raise ValueError(
                    "This model was fitted to counts, so it has no vocabulary for raw text."
                )
            return as_counts(count_words(X, self._tokenizer(self.vocabulary_), self.vocabulary_))
        if self.vocabulary_ is not None and inputs.has_words(X):
            return as_counts(inputs.in_vocabulary(X, self.vocabulary_))
        return as_counts(self._validated(X, accept_sparse="csr"))

    def _tokenizer(self, vocabulary: Array) -> Tokenizer | FirstTokenizer:
        if self.token_rules_ == 1:
            return FirstTokenizer(self.stop_words, self.bigrams, vocabulary)
        if self.tokenizer_ is None:
            return Reading.of_columns(list(vocabulary)).tokenizer
        return Tokenizer(**self.tokenizer_)


def _read(reading: Reading, piece: Any) -> csr_array:
    if inputs.has_words(piece):
        return as_counts(inputs.in_vocabulary(piece, reading.vocabulary))
    return as_counts(reading.count(piece))
