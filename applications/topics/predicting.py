"""What fitted topics say of a run of documents. A worker needs nothing else of the model."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from tfjd.applications.admixture import em
from tfjd.applications.topics import one_topic
from tfjd.applications.topics.vectors import weights_of_words
from tfjd.arrays import Array


class Predictor(NamedTuple):
    """For one topic a document, `words` are logarithms and `prior` counts the documents."""

    words: Array
    prior: Array
    is_mixed: bool

    def mixtures(self, chunk: csr_array) -> Array:
        if not self.is_mixed:
            return softmax(chunk @ self.words + np.log(self.prior), axis=1)
        mixtures = em.infer(chunk, self.words, self.prior) + self.prior
        return mixtures / mixtures.sum(axis=1, keepdims=True)

    def with_vectors(self, chunk: csr_array, scores: Array) -> Array:
        return softmax(weights_of_words(chunk) * (chunk @ self.words) + scores, axis=1)

    def log_likelihood(self, chunk: csr_array) -> tuple[float, float]:
        """Also return the number of tokens."""
        score = em.log_likelihood if self.is_mixed else one_topic.log_likelihood
        return score(chunk, self.words, self.prior), chunk.data.sum(dtype=np.float64)
