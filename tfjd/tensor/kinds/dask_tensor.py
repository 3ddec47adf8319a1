"""A dense tensor whose blocks live on Dask's workers."""

from collections.abc import Callable, Sequence
from itertools import pairwise, product
from typing import Any

import dask
import numpy as np

from tfjd.arrays import Array
from tfjd.boundary import checks
from tfjd.runtime.dask_sums import compute_quietly, tree_sum
from tfjd.tensor.kinds.dense import Dense
from tfjd.tensor.kinds.protocol import Tensor
from tfjd.tensor.kruskal import Factors, stack


class DaskTensor(Tensor):
    """Projections and products are sums over blocks, each with its own rows of the factors."""

    def __init__(self, array: Any) -> None:
        self.shape = tuple(map(int, array.shape))
        self.precision = checks.precision(np.empty(0, array.dtype))
        runs = [
            [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))] for sizes in array.chunks
        ]
        blocks = zip(array.to_delayed().ravel(), product(*runs), strict=True)
        self._blocks = [
            (block, rows) for block, rows in blocks if all(r.stop > r.start for r in rows)
        ]
        self.energy = float(self._sum(_energy, []))

    def project(self, vectors: Sequence[Array], mode: int) -> Array:
        return self.unstack(self.projections(stack(vectors)))[mode]

    def projections(self, stacked: Array) -> Array:
        return self._sum(_projections, self.unstack(stacked))

    def multiply(self, bases: Factors) -> Array:
        return self._sum(_multiply, bases)

    def _sum(self, function: Callable[..., Any], factors: Factors) -> Array:
        shared = dask.delayed(factors, traverse=False)
        terms = [dask.delayed(function)(block, rows, shared) for block, rows in self._blocks]
        return compute_quietly([tree_sum(terms, _add)])[0]


def _add(*terms: Array) -> Array:
    return sum(terms[1:], terms[0])


def _energy(block: Array, rows: tuple[slice, ...], _: Factors) -> float:
    array = checks.real_array(block, "tensor").astype(np.float64, copy=False)
    checks.largest_magnitude(array, "A block of the Dask array, which may have no missing entries,")
    return Dense(array).energy


def _projections(block: Array, rows: tuple[slice, ...], factors: Factors) -> Array:
    dense = Dense(np.asarray(block, np.float64))
    own = dense.projections(stack([factor[run] for factor, run in zip(factors, rows, strict=True)]))
    whole = [np.zeros_like(factor) for factor in factors]
    for target, run, part in zip(whole, rows, dense.unstack(own), strict=True):
        target[run] = part
    return stack(whole)


def _multiply(block: Array, rows: tuple[slice, ...], bases: Factors) -> Array:
    own = [basis[run] for basis, run in zip(bases, rows, strict=True)]
    return Dense(np.asarray(block, np.float64)).multiply(own)
