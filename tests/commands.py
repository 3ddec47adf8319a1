"""Running the commands, and an input for each."""

import csv
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from tests.samples import survey, themed_texts
from tfjd.applications.cli.app import app
from tfjd.datasets import planted, planted_latent

HOSTILE = [
    "<script>document.title='run'</script>",
    "=1+1",
    "[bold]x[/bold]",
    "$\\frac$",
    "\x1b[31m",
]
VOTES, TRUTH = planted_latent.planted_crowd(planted_latent.contrary_confusions(12, 2), 200, 9)
INPUTS = {
    "topics": "texts.csv",
    "communities": "edges.csv",
    "factorize": "tensor.npy",
    "diagonalize": "matrices.npz",
    "classes": "people.csv",
    "states": "series.csv",
    "crowd": "votes.csv",
    "separate": "signals.csv",
}
commands = pytest.mark.parametrize("command", INPUTS)


def tfjd(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def as_json(*arguments):
    return json.loads(tfjd(*arguments, "--json").stdout)


def read_csv(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


def write_inputs_and_results(folder):
    """One input for each command, and under the command's name its results."""
    pd.DataFrame({"text": [f"{HOSTILE[0]} {text}" for text in themed_texts()]}).to_csv(
        folder / "texts.csv"
    )
    graph = nx.relabel_nodes(
        nx.karate_club_graph(), dict(zip([0, 33, 32, 1, 2], HOSTILE, strict=True))
    )
    nx.to_pandas_edgelist(graph).to_csv(folder / "edges.csv", index=False)
    np.save(folder / "tensor.npy", planted.planted_tensor((9, 8, 7), 3, noise=0.01).tensor)
    np.savez(folder / "matrices.npz", planted.planted_matrices(10, 12, 4, noise=0.01).matrices)
    survey()[0].rename(columns={"age": HOSTILE[0]}).to_csv(folder / "people.csv")
    series = planted_latent.planted_series(500, 2, 2, 4)[0]
    pd.DataFrame(series, columns=HOSTILE[:2]).to_csv(folder / "series.csv", index=False)
    VOTES.to_csv(folder / "votes.csv", index=False)
    np.savetxt(folder / "signals.csv", planted_latent.planted_sources(3000, 3)[0], delimiter=",")
    for command, name in INPUTS.items():
        assert tfjd(command, folder / name, "--out", folder / command).exit_code == 0
    return folder
