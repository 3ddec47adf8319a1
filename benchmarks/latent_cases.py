"""The sequences and the crowds on which the latent models are tuned."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from tfjd.applications.latent.markov_chains import Chain, draw
from tfjd.arrays import Indices
from tfjd.datasets import planted_latent as planted

Crowds = dict[str, tuple[pd.DataFrame, pd.Series]]  # Votes, and the true label of each task.


def symbol_sequences(data: Path | None) -> list[tuple[str, Indices, int]]:
    """Return sequences of 30,000 symbols, each with a name and a number of states."""
    rng = np.random.default_rng(0)
    cases = [
        (f"planted, {n} symbols", draw(Chain(*planted.planted_chain(k, n)), 30_000, rng)[0], k)
        for k, n in ((4, 10), (8, 20))
    ]
    if data:
        articles = pd.read_csv(data / "text/bbc/docs.tsv.gz", sep="\t", quoting=3)["text"]
        letters = re.sub("[^a-z]+", "`", " ".join(articles[:40]).lower())[:30_000]
        symbols = np.array(list(letters.encode())) - ord("`")
        cases += [("letters of BBC articles", symbols, k) for k in (2, 4, 8)]
    return cases


def real_crowds(data: Path | None) -> Crowds:
    return {
        truth.parent.name: (
            pd.read_csv(next(truth.parent.glob("labels.csv*"))),
            pd.read_csv(truth, index_col=0).label,
        )
        for truth in (sorted(data.glob("crowd/*/truth.csv")) if data else ())
    }


def planted_crowds() -> Crowds:
    cases = {
        f"planted, contrary, {k} classes": planted.planted_crowd(
            planted.contrary_confusions(40, k), 2000, 12
        )
        for k in (2, 4)
    }
    usual = np.array([skill * np.eye(3) + (1 - skill) / 3 for skill in np.linspace(0.1, 0.8, 400)])
    cases["planted, 20,000 tasks, 400 workers"] = planted.planted_crowd(usual, 20_000, 5)
    return {name: (votes, pd.Series(truth)) for name, (votes, truth) in cases.items()}
