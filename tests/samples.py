"""Small inputs with a known answer, shared by the tests of several layers."""

import numpy as np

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
