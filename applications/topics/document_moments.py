"""The moments of documents that are in memory, in single precision and with a compiled product."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from tfjd.applications.admixture.corpus import MemoryCorpus
from tfjd.applications.admixture.em import AHEAD, padded, padded_zeros
from tfjd.applications.admixture.moments import Moments, document_weights
from tfjd.arrays import Array, Indices
from tfjd.runtime.blas import prefetch
from tfjd.runtime.compilation import kernel
from tfjd.runtime.threads import sum_parts


class DocumentMoments(Moments):
    corpus: MemoryCorpus
    precision = np.float32

    def second(self, block: Array) -> Array:
        wide = padded(block)

        def product(part: tuple[csr_array, Array]) -> Array:
            chunk, weights = part
            total, space = padded_zeros(block.shape), padded_zeros(block.shape[1:])
            add_pairs(total, chunk.indptr, chunk.indices, chunk.data, weights, wide, space)
            return total

        return sum_parts(product, self._parts)[:, : block.shape[1]] - self._repeats * block

    @cached_property
    def _parts(self) -> list[tuple[csr_array, Array]]:
        return [
            (chunk, (document_weights(chunk, self.cap, 2) / self.total_weight).astype(np.float32))
            for chunk in self.corpus.chunks
        ]

    @cached_property
    def _repeats(self) -> Array:
        return self.repeats[:, None].astype(np.float32)


@kernel
def add_pairs(
    total: Array,
    starts: Indices,
    words: Indices,
    repeats: Array,
    weights: Array,
    block: Array,
    point: Array,
) -> None:
    """Add Xᵀ diag(weights) X block, a document at a time."""
    for document in range(len(weights)):
        for t in range(len(point)):
            point[t] = 0
        for entry in range(starts[document], starts[document + 1]):
            word, count = np.uint32(words[entry]), repeats[entry]
            prefetch(block[words[min(entry + AHEAD, len(words) - 1)]])
            prefetch(total[word])
            for t in range(len(point)):
                point[t] += count * block[word, t]
        for entry in range(starts[document], starts[document + 1]):
            word, count = np.uint32(words[entry]), repeats[entry] * weights[document]
            for t in range(len(point)):
                total[word, t] += count * point[t]
