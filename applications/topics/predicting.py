"""What fitted topics say of a run of documents."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import MemoryCorpus
from tfjd.applications.topics import one_topic, passages
from tfjd.applications.topics.vectors import weights_of_words
from tfjd.arrays import Array, Indices
from tfjd.runtime.threads import map_parts


class Predictor(NamedTuple):
    """For one topic a document, `words` are logarithms and `prior` counts the documents."""

    words: Array
    prior: Array
    is_mixed: bool
    weights: Array | None

    def documents(self, counts: csr_array, sizes: Indices | None) -> tuple[Array, int]:
        """Return the mixtures of documents that have `sizes` rows each, and how many are empty."""
        words = self._weighted_words() if self.is_mixed else self.words
        chunks = MemoryCorpus(counts).chunks
        mixtures = np.vstack(map_parts(lambda chunk: self._mixtures(chunk, words), chunks))
        n_tokens = counts.sum(axis=1)
        if sizes is not None:
            mixtures = passages.document_means(mixtures, n_tokens, sizes)
            n_tokens = np.add.reduceat(n_tokens, np.cumsum(sizes) - sizes)
        return mixtures, int(np.sum(n_tokens == 0))

    def _mixtures(self, chunk: csr_array, words: Array) -> Array:
        chunk = em.weighted(chunk, self.weights)
        if not self.is_mixed:
            return softmax(chunk @ words + np.log(self.prior), axis=1)
        mixtures = em.infer(chunk, words, self.prior) + self.prior
        return mixtures / mixtures.sum(axis=1, keepdims=True)

    def with_vectors(self, chunk: csr_array, scores: Array) -> Array:
        words = em.weighted(chunk, self.weights) @ self.words
        return softmax(weights_of_words(chunk) * words + scores, axis=1)

    def log_likelihood(self, counts: csr_array) -> tuple[float, float]:
        """Also return the number of tokens."""
        score = em.log_likelihood if self.is_mixed else one_topic.log_likelihood
        scores = map_parts(
            lambda own: score(own, self.words, self.prior), MemoryCorpus(counts).chunks
        )
        return sum(scores), counts.data.sum(dtype=np.float64)

    def _weighted_words(self) -> Array:
        """Return the topics of weighted tokens. Those of the model have the weights' roots."""
        if self.weights is None:
            return self.words
        words = self.words * np.sqrt(self.weights)[:, None]
        return words / words.sum(axis=0)
