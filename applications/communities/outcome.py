"""What a search for communities is asked, and what it gives back."""

from typing import NamedTuple, Self

import numpy as np

from tfjd.arrays import Array, Flags, Indices


class Request(NamedTuple):
    """The checked options of one fit; see `CommunityModel`."""

    k: int | None
    resolution: float | None
    refine: bool
    rng: np.random.Generator


class Partition(NamedTuple):
    """Each node's community, numbered without gaps, and its probability if the route gives one.

    Nothing speaks for the labels of nodes outside `placed`. `trust` is the probability that the
    communities are more than chance, or None until that is tested.
    """

    labels: Indices
    confidence: Array | None = None
    placed: Flags | None = None
    trust: float | None = 1.0

    @classmethod
    def of(cls, posteriors: Array, exact: bool = False) -> Self:
        """Take each node's likeliest community. If `exact`, none is left empty."""
        labels = posteriors.argmax(axis=1)
        sizes = np.bincount(labels, minlength=posteriors.shape[1])
        for empty in np.flatnonzero(sizes == 0) if exact else ():
            # It takes the node that is nearest to joining it.
            doubt = posteriors[:, empty] - posteriors.max(axis=1)
            node = np.where(sizes[labels] > 1, doubt, -np.inf).argmax()
            sizes[labels[node]] -= 1
            labels[node], sizes[empty] = empty, 1
        confidence = posteriors[np.arange(len(labels)), labels].clip(0, 1).astype(np.float64)
        return cls((np.cumsum(sizes > 0) - 1)[labels], confidence)

    @property
    def n_communities(self) -> int:
        return int(self.labels.max()) + 1

    def among_all(self, placed: Flags) -> Self:
        """Extend a partition of the `placed` nodes: the others join the largest community."""
        if placed.all():
            return self
        labels = np.full(len(placed), np.bincount(self.labels).argmax())
        labels[placed], confidence = self.labels, None
        if self.confidence is not None:
            confidence = np.zeros(len(placed))
            confidence[placed] = self.confidence
        return self._replace(labels=labels, confidence=confidence, placed=placed)

    def parted_by(self, components: Indices) -> Self:
        """Give each component communities of its own, which places every node."""
        if not components.any():
            return self
        pairs = components.astype(np.int64) * self.n_communities + self.labels
        confidence = self.confidence
        if confidence is not None and self.placed is not None:
            confidence = np.where(self.placed, confidence, 1.0)
        labels = np.unique(pairs, return_inverse=True)[1]
        return self._replace(labels=labels, confidence=confidence, placed=None)


def by_size(labels: Indices) -> Indices:
    """Number the communities from the largest, and those of one size by their first nodes."""
    sizes = np.bincount(labels)
    first_nodes = np.full(len(sizes), len(labels))
    np.minimum.at(first_nodes, labels, np.arange(len(labels)))
    return np.argsort(np.lexsort((first_nodes, -sizes)))[labels]
