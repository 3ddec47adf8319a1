"""Parallel work whose result does not depend on the number of threads.

Work is split into parts by the problem's size alone, and the parts' results are joined in order.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np

from tfjd.arrays import Array
from tfjd.runtime.isolation import allowed_threads, hold_blas_in_helper

Part = TypeVar("Part")
Result = TypeVar("Result")

# A part of this many floating-point operations takes a few times as long as waking a thread.
OPERATIONS_PER_PART = 4e6
# Enough for a workstation; each part of a sum needs an accumulator of its own.
MAX_PARTS = 8


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MAX_PARTS - 1, thread_name_prefix="tfjd")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # The parent's threads are not copied.


def split(length: int, operations: float, most: int = MAX_PARTS) -> list[slice]:
    """Cut `range(length)` into equal parts, a power of two of them, given the total work."""
    if operations < 2 * OPERATIONS_PER_PART:
        return [slice(0, length)]
    count = 1
    while 2 * count <= min(length, most, operations / OPERATIONS_PER_PART):
        count *= 2
    return [slice(*ends) for ends in pairwise(length * i // count for i in range(count + 1))]


def map_parts(function: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """Return `function` of each part, in order."""
    n_threads = min(len(parts), allowed_threads(), MAX_PARTS)
    if n_threads <= 1:
        return [function(part) for part in parts]

    results: dict[int, Result] = {}
    waiting = iter(range(len(parts)))

    def work() -> None:
        for index in waiting:
            results[index] = function(parts[index])

    def help_out() -> None:
        hold_blas_in_helper()
        work()

    helpers = [_pool().submit(help_out) for _ in range(n_threads - 1)]
    try:
        work()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[index] for index in range(len(parts))]


def sum_parts(function: Callable[[Part], Array], parts: Sequence[Part]) -> Array:
    """Return the sum of `function` over the parts, added in their order."""
    total, *rest = map_parts(function, parts)
    for term in rest:
        total += term
    return total


def matmul(left: Array, right: Array) -> Array:
    """Return the product of two matrices, in parts along the longest of its three dimensions."""
    (n_rows, n_inner), n_columns = left.shape, right.shape[1]
    longest = max(n_rows, n_inner, n_columns)
    # A thin product is bound by memory: reading an entry costs about as much as 16 operations.
    parts = split(longest, 2.0 * left.size * n_columns + 16.0 * (left.size + right.size))
    if len(parts) == 1:
        return left @ right
    if longest == n_inner:
        return sum_parts(lambda part: left[:, part] @ right[part], parts)
    product = np.empty((n_rows, n_columns), np.result_type(left, right))
    if longest == n_rows:
        map_parts(lambda part: np.matmul(left[part], right, out=product[part]), parts)
    else:
        map_parts(lambda part: np.matmul(left, right[:, part], out=product[:, part]), parts)
    return product
