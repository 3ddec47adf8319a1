"""Timing, memory and tables, the same way for every benchmark."""

import argparse
import platform
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_info

Result = TypeVar("Result")

# A call is repeated until this much time has gone by, and its best time counts.
SECONDS_PER_CASE = 1.5
# BLAS threads spin for a moment after a call, and would slow whatever is timed next.
PAUSE = 0.2


def data_folder(description: str | None) -> Path | None:
    """Parse the command line, and return the folder of real data sets if one is given."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="the folder of real data sets")
    return parser.parse_args().data


def timed(call: Callable[[], Result]) -> tuple[float, Result]:
    """Return the best time of a call, and its result. Warnings are silenced for all alike."""
    time.sleep(PAUSE)
    times: list[float] = []
    with warnings.catch_warnings(action="ignore"):
        while sum(times) < SECONDS_PER_CASE:
            start = time.perf_counter()
            result = call()
            times.append(time.perf_counter() - start)
    return min(times), result


def peak_bytes(call: Callable[[], object]) -> int:
    """Return the most memory that a call holds at once, beyond what existed before it."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_machine(*packages: str) -> None:
    blas = {
        f"{info['internal_api']} {info.get('architecture')} kernel, {info['num_threads']} threads"
        for info in threadpool_info()
        if info["user_api"] == "blas"
    }
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", *packages))
    print(f"{platform.machine()}; {'; '.join(sorted(blas))}; {versions}")


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    """Print a row of a Markdown table, with numbers to three digits."""
    texts = (f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else cell for cell in cells)
    print("| " + " | ".join(map(str, texts)) + " |", flush=True)
