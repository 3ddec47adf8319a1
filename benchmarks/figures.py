"""The manual's pictures of results."""

from pathlib import Path

import networkx as nx
from matplotlib.figure import Figure

from benchmarks import harness
from tfjd.applications import JADE, CommunityModel
from tfjd.applications.plots import plot_communities, plot_sources
from tfjd.datasets import read_signals


def les_miserables() -> None:
    graph, ax = nx.les_miserables_graph(), Figure((8, 4.2), layout="constrained").subplots()
    plot_communities(CommunityModel().fit(graph), graph, ax=ax)
    harness.save_figure(ax.figure, "les-miserables")


def foetal_ecg(data: Path | None) -> None:
    if data:
        channels = read_signals(data / "signals/foetal_ecg/foetal_ecg.dat").samples
        ax = Figure((8, 4.5), layout="constrained").subplots()
        plot_sources(JADE().fit_transform(channels)[:1250], ax=ax)
        harness.save_figure(ax.figure, "foetal-ecg")


if __name__ == "__main__":
    harness.main(__doc__, [], les_miserables, foetal_ecg)
