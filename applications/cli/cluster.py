"""The Dask cluster of `--workers` and `--scheduler`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from tfjd.applications.cli.terminal import error_console


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[int]:
    """Keep a Dask cluster up meanwhile, and give its number of threads; 0 if none is wanted."""
    if not (workers or scheduler):
        yield 0
        return
    if workers and scheduler:
        raise ValueError("Pass --workers or --scheduler, not both.")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--workers and --scheduler need Dask: install tfjd[dask].") from None

    local = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        # Dask serves HTTP even with no dashboard, by default on one fixed port of every interface.
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.ERROR,
    }
    with Client(scheduler, timeout=10) if scheduler else Client(**local) as client:
        if not client.nthreads():
            error_console().print(
                f"The cluster at {scheduler} has no workers, so this waits for one to join. Start "
                f"one with: dask worker {scheduler}"
            )
            client.wait_for_workers(1)
        yield max(2, sum(client.nthreads().values()))
