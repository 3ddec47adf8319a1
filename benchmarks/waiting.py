"""How long a first call takes: once with nothing compiled, and then from the cache."""

import os
import resource
import subprocess
import sys
import tempfile
import time

from benchmarks import harness
from benchmarks.harness import print_header, print_row

PLANTED = "import tfjd; from tfjd.datasets import planted; "
MATRICES = "planted.planted_matrices(20, 20, noise=0.01).matrices"
TENSOR = "planted.planted_tensor((30, 30, 30), 5, noise=0.1).tensor"
PROGRAMS = {
    "`joint_diagonalize`": ["-c", f"{PLANTED}tfjd.joint_diagonalize({MATRICES})"],
    "`cp`": ["-c", f"{PLANTED}tfjd.cp({TENSOR}, 5)"],
    "`tfjd demo`": ["-m", "tfjd", "demo"],
}
REPEATS = 3


def run(arguments: list[str], folder: str) -> tuple[float, float]:
    """Return a fresh process's seconds by the clock, and on all cores together."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": folder, "TMPDIR": folder}
    start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    used = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return time.perf_counter() - start, used


def first_calls() -> None:
    print_header("a fresh process, imports included", "cold, s", "CPU-s", "warm, s", "CPU-s")
    for name, arguments in PROGRAMS.items():
        cold, warm = [], []
        for _ in range(REPEATS):
            with tempfile.TemporaryDirectory() as folder:
                cold.append(run(arguments, folder))
                warm.append(run(arguments, folder))
        print_row(name, *min(cold), *min(warm))


if __name__ == "__main__":
    harness.main(__doc__, [], first_calls)
