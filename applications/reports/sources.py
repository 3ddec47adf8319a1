"""What is shown of separated sources."""

from functools import partial
from typing import Any

import numpy as np

from tfjd.applications.reports.result import Picture, Result, Section, Sheet, matrix_sheet
from tfjd.arrays import Array
from tfjd.datasets.signals import Signals

# More than these cannot be told apart on a page.
MOST_SOURCES = 24
MOST_SAMPLES = 2500


def sources_result(model: Any, signals: Signals, source: str) -> Result:
    sources = model.transform(signals.samples)
    powers = (np.abs(model.mixing_) ** 2).sum(axis=0) / signals.samples.var(axis=0).sum()
    kurtosis = (np.abs(sources) ** 4).mean(axis=0) - 2 - np.abs((sources**2).mean(axis=0)) ** 2
    strongest = [signals.channels[c] for c in np.abs(model.mixing_).argmax(axis=0)]
    rows = zip(range(len(powers)), powers.tolist(), kurtosis.tolist(), strongest, strict=True)
    summary = Sheet(["source", "share of power", "kurtosis", "strongest in"], list(rows))

    def tables() -> dict[str, Sheet]:
        mixing = matrix_sheet("channel", signals.channels, "source", model.mixing_)
        return {"sources": samples_sheet(signals, sources), "mixing": mixing}

    def sections() -> list[Section]:
        from tfjd.applications.plots import plot_sources

        shown = sources[:MOST_SAMPLES, :MOST_SOURCES]
        times = None if signals.times is None else signals.times[:MOST_SAMPLES]
        picture = Picture(partial(plot_sources, shown, times), (9, 1 + 0.55 * shown.shape[1]))
        caption = (
            f"The first {len(shown):,} samples of {shown.shape[1]} sources, each at its own scale."
        )
        caption += " They are complex, and their real parts are drawn." * np.iscomplexobj(sources)
        return [
            Section("Sources", caption, picture),
            Section(
                "Strength and shape",
                "Kurtosis is 0 for Gaussian noise, and high for spikes.",
                sheet=summary,
            ),
        ]

    (n_samples, n_channels), method = signals.samples.shape, type(model).__name__
    facts = f"{len(powers)} sources in {n_samples:,} samples of {n_channels} channels, by {method}"
    json = {"n_samples": n_samples, "n_channels": n_channels, "n_sources": len(powers)}
    json |= {"kurtosis": kurtosis, "mixing": model.mixing_, "unmixing": model.components_}
    return Result(f"Sources in {source}", facts, summary, json, tables, sections, model)


def samples_sheet(signals: Signals, sources: Array) -> Sheet:
    if signals.times is None:
        return matrix_sheet("sample", range(len(sources)), "source", sources)
    return matrix_sheet("time", signals.times.tolist(), "source", sources)
