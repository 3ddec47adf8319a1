"""What keeps a fit and its process from changing each other.

A threaded BLAS splits its sums by the thread count, which changes their rounding. So a fit borrows
BLAS's threads: it holds BLAS to one, and runs its own parts on as many as BLAS was allowed.
`OMP_NUM_THREADS` and `threadpoolctl` therefore limit tfjd as they limit NumPy.
"""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found below)
from threadpoolctl import ThreadpoolController

# What limits a BLAS that threadpoolctl does not know, such as Apple's Accelerate.
LIMIT_VARIABLES = ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Process:
    """What the fits of one process share."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.n_running = 0
        self.borrowed: dict[Any, int] = {}  # The former count of each library with one for all.


class _Thread(threading.local):
    allowance = 0  # Zero outside a fit.


_process, _thread = _Process(), _Thread()
_is_shared: dict[Any, bool] = {}


@contextmanager
def isolated() -> Iterator[None]:
    """Run a fit on BLAS's threads and under NumPy's default error handling, then restore both."""
    if _thread.allowance:
        yield
        return
    process = _process
    own: dict[Any, int] = {}
    with process.lock:
        process.n_running += 1
    try:
        with process.lock:
            _thread.allowance = _borrow(process.borrowed, own)
        with np.errstate(all="warn", under="ignore"):
            yield
    finally:
        _thread.allowance = 0
        with process.lock:
            process.n_running -= 1
            _give_back(own)
            if not process.n_running:
                _give_back(process.borrowed)


def allowed_threads() -> int:
    """Return how many threads the fit that runs in this thread may use."""
    return _thread.allowance or 1


def hold_blas_in_helper() -> None:
    """Hold to one thread, in one of tfjd's own, each BLAS that has a count for every thread."""
    for library in _libraries():
        if not _is_shared.get(library, True):
            _set_count(library, 1)


@cache
def _libraries() -> list[Any]:
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if library.get_num_threads()]


def _borrow(shared: dict[Any, int], own: dict[Any, int]) -> int:
    """Hold every BLAS to one thread, note the counts to restore, and return the least of them."""
    counts = []
    for library in _libraries():
        if (count := library.get_num_threads()) > 1:
            if library not in _is_shared:
                _is_shared[library] = _limit_reaches_other_threads(library)
            (shared if _is_shared[library] else own)[library] = count
            _set_count(library, 1)
        counts.append(shared.get(library, count))
    return min(counts, default=0) or _available_cores()


def _give_back(counts: dict[Any, int]) -> None:
    while counts:
        library, count = counts.popitem()
        if library.get_num_threads() == 1:  # Any other count was set on purpose meanwhile.
            _set_count(library, count)


def _set_count(library: Any, count: int) -> None:
    # threadpoolctl's public setter hands OpenBLAS to the first thread that calls it, and from then
    # on ignores all others. A fit must neither take that right nor depend on who has it. Where
    # its private setter is gone, the public one serves.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def _limit_reaches_other_threads(library: Any) -> bool:
    """OpenBLAS mostly has one count for the process; MKL and OpenMP builds have one a thread."""
    with ThreadPoolExecutor(1) as other:
        before = other.submit(library.get_num_threads).result()
        _set_count(library, 1)
        return other.submit(library.get_num_threads).result() < before


def _available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (os.environ.get(name, "") for name in LIMIT_VARIABLES)
    return min([cores or 1, *(int(limit) for limit in limits if limit.isdecimal() and int(limit))])


def _forget_parents_fits() -> None:
    global _process
    borrowed, _process = _process.borrowed, _Process()
    _give_back(borrowed)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_fits)
