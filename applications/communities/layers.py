"""One partition for several layers: from their sum, or from their common factors."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from tfjd.applications.communities import block_model
from tfjd.applications.communities.coarsening import coarsen_to
from tfjd.applications.communities.common_factors import common_factors
from tfjd.applications.communities.groups import Groups, label_cost
from tfjd.applications.communities.moments import posteriors_around_origin
from tfjd.applications.communities.network import Network
from tfjd.applications.communities.outcome import Partition, Request
from tfjd.applications.communities.partition import FEW, MOST_COMMUNITIES, find_partition
from tfjd.arrays import Array, Indices

# The sum of the layers is kept unless their common factors explain this many times as much.
MARGIN = 1.1
# Layers with under this share of the strongest one's strength are left out of the search.
MUTE = 0.01
# Labels that are fitted to noise gain under this share of what they cost.
FAINT = 0.85
# The search for the count goes on past this many counts that are no better.
PATIENCE = 2


def layered_partition(layers: Sequence[Network], total: Network, request: Request) -> Partition:
    main = total.main_part(request.k or FEW) if len(layers) > 1 else None
    if main is None or request.resolution or (request.k or 0) > MOST_COMMUNITIES:
        return find_partition(total, request)
    layers = [part for layer in layers if (part := layer.within(main)).weights.nnz]

    @cache
    def of_sum() -> tuple[Partition, Indices]:
        plain = find_partition(total, request)
        return plain, np.unique(plain.labels[main], return_inverse=True)[1]

    # A sum that shows nothing at a glance is searched only if the layers leave a doubt.
    core = total.within(main)
    is_murky = coarsen_to(Groups.of(core.undirected.weights), 1.0)[-1].groups.saving < 0
    if len(layers) < 2 or (not is_murky and of_sum()[1].max() >= MOST_COMMUNITIES):
        return of_sum()[0]
    if (found := _from_factors(layers, request)) is None:
        return of_sum()[0]
    is_sure = is_murky and block_model.saving(layers, found.labels) > max(
        block_model.saving([core], found.labels) * MARGIN, 0
    )
    if not is_sure and not _is_better(layers, found.labels, of_sum()[1]):
        return of_sum()[0]
    found = found.among_all(main)
    return found if request.k else found.parted_by(total.components)


def _from_factors(layers: Sequence[Network], request: Request) -> Partition | None:
    points, rank, strengths = common_factors(layers, request.k, request.rng)
    telling = [layer for layer, s in zip(layers, strengths, strict=True) if s >= MUTE]

    @cache
    def fitted(k: int) -> tuple[float, Array]:
        widths = sorted({k - 1, min(k - 1, max(rank, 1))} if request.k else {min(k - 1, rank)})
        fits = [posteriors_around_origin(points[:, :width], k, request.rng) for width in widths]
        if request.refine:
            fits = [block_model.refine(telling, start, cohesive=False) for start in fits]
        savings = [block_model.saving(telling, posteriors.argmax(axis=1)) for posteriors in fits]
        return max(savings), fits[np.argmax(savings)]

    k = request.k or rank + 1
    if k == 1:
        return None
    for step in () if request.k else (1, -1):
        trial = k + step
        while abs(trial - k) <= (PATIENCE if step > 0 else 1) and 2 <= trial <= min(
            MOST_COMMUNITIES, len(points)
        ):
            k = trial if fitted(trial)[0] > fitted(k)[0] else k
            trial += step
    posteriors = fitted(k)[1]
    if request.refine and len(telling) < len(layers):
        posteriors = block_model.refine(layers, posteriors, cohesive=False)
    return Partition.of(posteriors, exact=bool(request.k))


def _is_better(layers: Sequence[Network], labels: Indices, plain: Indices) -> bool:
    if not plain.any():
        gain = block_model.log_likelihood(layers, labels)
        return gain > FAINT * label_cost(np.bincount(labels))
    ours, theirs = (block_model.log_likelihood(layers, found) for found in (labels, plain))
    is_briefer = block_model.saving(layers, labels) > block_model.saving(layers, plain)
    return is_briefer and (ours > MARGIN * theirs or labels.max() < plain.max())


def information(links: csr_array) -> float:
    """Return the nats that an edge tells about the communities, from the counts between them."""
    if not links.nnz:
        return 0.0
    cells, sent, received, total = links.tocoo(), links.sum(axis=1), links.sum(axis=0), links.sum()
    expected = sent[cells.row] * received[cells.col] / total
    # Each free cell of the table gains half a nat by chance. Undirected, both are counted twice.
    n_free = min((np.count_nonzero(sent) - 1) * np.count_nonzero(received), links.nnz)
    return max(float(cells.data @ np.log(cells.data / expected) - n_free / 2) / total, 0.0)
