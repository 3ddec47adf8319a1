"""Parallel work whose result does not depend on the number of threads.

A threaded BLAS splits its sums by the thread count, which changes their rounding. So a fit holds
BLAS to one thread, splits its work into parts that depend on the problem's size alone, and runs
the parts on as many threads as BLAS was allowed. `OMP_NUM_THREADS` and `threadpoolctl` therefore
limit tfjd as they limit NumPy.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found below)
from threadpoolctl import ThreadpoolController

from tfjd.arrays import Array

Part = TypeVar("Part")
Result = TypeVar("Result")

# A part of this many floating-point operations takes a few times as long as waking a thread.
OPERATIONS_PER_PART = 4e6
# Enough for a workstation; each part of a sum needs an accumulator of its own.
MAX_PARTS = 8


class _State:
    """What the fits of one process share."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.running_fits = 0
        self.blas_threads: list[int] = []
        self.pool = ThreadPoolExecutor(MAX_PARTS - 1, thread_name_prefix="tfjd")


_state = _State()


def _forget_parent_threads() -> None:
    global _state
    _state = _State()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parent_threads)


@cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def own_threads() -> Iterator[None]:
    """Take BLAS's threads for `map_parts`, and give them back when the last running fit ends."""
    state = _state
    with state.lock:
        if state.running_fits == 0:
            state.blas_threads = [library.get_num_threads() for library in _blas_libraries()]
            for library in _blas_libraries():
                library.set_num_threads(1)
        state.running_fits += 1
    try:
        yield
    finally:
        with state.lock:
            state.running_fits -= 1
            if state.running_fits == 0:
                for library, count in zip(_blas_libraries(), state.blas_threads, strict=True):
                    library.set_num_threads(count)
                state.blas_threads = []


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
    n_threads = min(len(parts), *(_state.blas_threads or [1]))
    if n_threads <= 1:
        return [function(part) for part in parts]

    results: dict[int, Result] = {}
    waiting = iter(range(len(parts)))

    def work() -> None:
        for index in waiting:
            results[index] = function(parts[index])

    helpers = [_state.pool.submit(work) for _ in range(n_threads - 1)]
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
