"""Small inputs with a known answer, shared by the tests of several layers."""

import numpy as np
import pandas as pd

THEMES = [
    "violin piano flute cello drum trumpet",
    "river lake ocean harbour island lagoon",
    "bread cheese butter onion pepper café",
]


def themed_texts(themes=THEMES, n_texts=150):
    """Return texts that each draw twelve words from one theme."""
    rng = np.random.default_rng(0)
    draws = (rng.choice(themes[i % len(themes)].split(), 12) for i in range(n_texts))
    return ["The " + " ".join(words) + "." for words in draws]


def survey(n=400):
    """Return people of two groups with a tenth of their answers missing, and their groups."""
    rng = np.random.default_rng(0)
    groups = rng.integers(2, size=n)
    columns = {
        "age": rng.normal(30 + 25 * groups, 5).round(),
        "income": rng.normal(3e4 + 3e4 * groups, 7e3).round(),
        "children": rng.poisson(0.5 + groups),
        "home": np.where(rng.random(n) < 0.2 + 0.6 * groups, "owns", "rents"),
    }
    return pd.DataFrame(columns).mask(rng.random((n, 4)) < 0.1), groups
