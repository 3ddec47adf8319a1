"""Topics at one level of detail: all that a model keeps of them."""

from typing import Any, NamedTuple

import numpy as np

from tfjd.applications.topics.vectors import Clusters
from tfjd.arrays import Array

# A level that is put away forgets expected counts below this, about as faint as the prior.
FAINT = 0.05


class Level(NamedTuple):
    """Each field is the attribute of `TopicModel` whose name is the field's and an underscore."""

    word_counts: Array  # (n_topics, n_words)
    doc_topic_prior: Array
    topic_word_prior: float
    word_weights: Array | None = None  # None if all words weigh the same.
    sizes: Array | None = None  # Each topic's documents, if a document has only one.
    background: float = 0.0
    clusters: Any = None  # The fields of `Clusters`, after a fit with embeddings.
    reliability: Array = np.empty(0)

    @property
    def n_topics(self) -> int:
        return len(self.doc_topic_prior)

    def joined(self, members: Array) -> "Level":
        """Return new topics, each the sum of those that its column of `members` marks."""
        parts = members * (self.word_counts.sum(axis=1) + 1e-12)[:, None]
        return self._replace(
            word_counts=members.T @ self.word_counts,
            doc_topic_prior=self.doc_topic_prior @ members,
            sizes=None if self.sizes is None else self.sizes @ members,
            clusters=self.clusters and list(Clusters(*self.clusters).merged(members)),
            reliability=self.reliability @ (parts / parts.sum(axis=0)),
        )

    def by_prevalence(self, n_fixed: int) -> "Level":
        """Put the most prevalent topics first, after the first `n_fixed`."""
        masses = self.word_counts.sum(axis=1, dtype=np.float64)
        masses[:n_fixed] = np.inf
        return self.joined(np.eye(self.n_topics)[:, np.argsort(-masses, kind="stable")])

    def packed(self) -> dict[str, Any]:
        """Return the fields in a small form that can be saved."""
        places = np.flatnonzero(self.word_counts > FAINT)
        values = self.word_counts.flat[places].astype(np.float32)
        places = places.astype(np.min_scalar_type(self.word_counts.size))
        return self._asdict() | {"word_counts": [self.word_counts.shape, places, values]}

    @classmethod
    def unpacked(cls, fields: dict[str, Any]) -> "Level":
        shape, places, values = fields["word_counts"]
        counts = np.zeros(shape)
        counts.flat[places] = values
        return cls(**fields)._replace(word_counts=counts)
