"""Source separation against FastICA."""

from functools import partial

from sklearn.decomposition import FastICA

from benchmarks import harness
from benchmarks.harness import print_header, print_row, with_best_threads
from tfjd.applications import JADE, SOBI
from tfjd.datasets import planted_latent as planted


def sources() -> None:
    print_header("20,000 samples: Amari error (ms)", "JADE", "classical", "SOBI", "FastICA")
    for coloured in (False, True):
        for d in (8, 24):
            channels, mixing = planted.planted_sources(20_000, d, coloured)
            models = JADE(), JADE(refine=False), SOBI(), FastICA(random_state=0)
            fits = [with_best_threads(partial(model.fit, channels)) for model in models]
            cells = (
                f"{planted.amari_error(m.components_, mixing):.4f} ({1e3 * s:.1f})" for s, m in fits
            )
            print_row(
                f"{d} {'coloured Gaussian' if coloured else 'white non-Gaussian'} sources", *cells
            )


if __name__ == "__main__":
    harness.main(__doc__, ["scikit-learn"], sources)
