"""Seed words, which steer the first topics and leave the others free."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from tfjd.applications.admixture import em
from tfjd.applications.admixture.corpus import Corpus, Sums
from tfjd.arrays import Array
from tfjd.boundary import labels
from tfjd.boundary.alerts import warn
from tfjd.linalg.columns import unit_columns

# A seed word's probability in any other topic counts by this share.
ELSEWHERE = 1e-3


def seed_matrix(groups: Any, count: Callable[[list[list[str]]], csr_array]) -> Array:
    """Return which words seed which topic, (n_words, n_seeded). `count` counts lists of tokens."""
    groups = list(groups.values()) if isinstance(groups, Mapping) else groups
    if not _is_listing(groups) or not all(map(_is_listing, groups := list(groups))) or not groups:
        raise TypeError('seed_words must have a list for each topic, as in [["tax"], ["goal"]].')
    columns = []
    for words in ([*map(str, group)] for group in groups):
        found = count([[word] for word in words])
        unknown = [word for word, n in zip(words, found.sum(axis=1), strict=True) if not n]
        if len(unknown) == len(words):
            raise ValueError(f"seed_words: none of {labels.listed(words)} is in the vocabulary.")
        if unknown:
            warn(f"The seed words {labels.listed(unknown)} are not in the vocabulary.")
        columns.append(found.sum(axis=0) > 0)
    return np.column_stack(columns).astype(float)


def steered(corpus: Corpus, topics: em.Topics, seeds: Array) -> tuple[em.Topics, Array]:
    """Put the seeds' company in place of the topics most like it, and those first.

    Also return the `allowed` of `em.refine`.
    """
    (company,), totals = corpus.sum(_company, seeds), topics.counts.sum(axis=1, keepdims=True)
    company, frequencies = company / (company.sum(axis=0) + 1e-300), totals / totals.sum()
    excess = np.maximum(company - frequencies, 0) + 1e-3 * company + 1e-9 * seeds
    likeness = unit_columns(np.sqrt(excess)).T @ unit_columns(np.sqrt(topics.counts))
    taken = linear_sum_assignment(likeness, maximize=True)[1]
    order = np.r_[taken, np.setdiff1d(np.arange(len(topics.prior)), taken)]
    counts, n_seeded = topics.counts[:, order], len(taken)
    counts[:, :n_seeded] = excess / excess.sum(axis=0) * counts[:, :n_seeded].sum(axis=0)
    own = np.pad(seeds, ((0, 0), (0, len(order) - n_seeded)))
    allowed = np.where(own < seeds.max(axis=1, keepdims=True), ELSEWHERE, 1).astype(np.float32)
    return em.Topics(counts, topics.prior[order]), allowed


def _company(chunk: csr_array, seeds: Array) -> Sums:
    return (chunk.T @ (chunk @ seeds / np.maximum(chunk.sum(axis=1), 1)[:, None]),)


def _is_listing(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)
