"""Compilation of the hot loops, deferred until a loop is first called."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Reordering sums lets loops vectorise. The flags that assume away NaN and infinity stay off.
# A loop that both sums and stores is vectorised or not by its arrays' addresses, which changes the
# sum's rounding from run to run: keep the two in separate loops.
OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}

_unregistered: list[Callable[..., object]] = []
_lock = threading.Lock()


def subroutine(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let kernels call this function.

    numba's cache watches only a kernel's own file: after editing a subroutine, delete the
    `__pycache__` folders of kernels in other files that call it.
    """
    _unregistered.append(function)
    return function


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a plain array loop with numba."""

    dispatcher = None

    def compiled() -> Callable[Arguments, Result]:
        import numba.extending

        while _unregistered:
            numba.extending.register_jitable(**OPTIONS)(_unregistered.pop())
        try:
            return numba.njit(function, cache=True, no_cfunc_wrapper=True, **OPTIONS)
        except RuntimeError:  # No cache folder is writable.
            return numba.njit(function, **OPTIONS)

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        nonlocal dispatcher
        if dispatcher is None:
            with _lock:
                dispatcher = dispatcher or compiled()
        return dispatcher(*args, **kwargs)

    return call
