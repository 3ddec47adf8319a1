"""What each step of a fit is worth: the quality and the time without it, on the tuning sets."""

import time
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import harness
from benchmarks.ablation_cases import SUITES, Case
from benchmarks.ablation_steps import STEPS, Patches, patched
from benchmarks.harness import geometric_mean, print_header, print_row
from tfjd.arrays import Array


def measure(case: Case, variants: list[Patches], n_seeds: int) -> Array:
    """Return each variant's mean score and seconds. They take turns, as the machine drifts."""
    case.fit(random_state=0)  # Compilation is not timed.
    totals = np.zeros((len(variants), 2))
    for seed in range(n_seeds):
        for total, patches in zip(totals, variants, strict=True):
            with patched(patches):
                start = time.process_time()
                model = case.fit(random_state=seed)
                seconds = time.process_time() - start
            total += case.score(model), seconds
    return totals / n_seeds


def ablate(name: str, data: Path | None) -> None:
    if not data:
        raise SystemExit("The ablation needs the tuning sets; name their folder with --data.")
    suite = SUITES[name]
    steps = STEPS[name]
    cases = list(suite.cases(data))
    names = np.array([case.name for case in cases])
    with threadpool_limits(1):
        results = np.array([measure(c, [{}, *steps.values()], suite.n_seeds) for c in cases])
    print_header(
        f"{suite.title}, {len(cases)} cases: without",
        *(suite.unit, "less its best case", "its best case", "time", "most time"),
    )
    for place, step in enumerate(steps, 1):
        changes = results[:, place, 0] - results[:, 0, 0]
        times = results[:, place, 1] / results[:, 0, 1]
        best = changes.argmin()
        print_row(
            step,
            f"{changes.mean():+.2f}",
            f"{np.delete(changes, best).mean():+.2f}",
            f"{changes[best]:+.2f} ({names[best]})" if changes[best] < -0.005 else "–",
            f"{geometric_mean(times):.2f}",
            f"{times.max():.1f} ({names[times.argmax()]})",
        )


if __name__ == "__main__":
    tables = {name: partial(ablate, name) for name in SUITES}
    harness.main(__doc__, [], **tables)
