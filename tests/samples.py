"""Small inputs with a known answer, shared by the tests of several layers."""

import numpy as np
import pandas as pd

THEMES = [
    "violin piano flute cello drum trumpet",
    "river lake ocean harbour island lagoon",
    "bread cheese butter onion pepper café",
]


def subject_counts(n_fields, n_subjects, n_documents=1500):
    """Short documents of common words and those of their field and subject; and the subjects."""
    rng = np.random.default_rng(0)
    subjects = rng.choice(n_subjects, n_documents, p=rng.dirichlet(np.full(n_subjects, 5.0)))
    words = np.hstack(
        [
            rng.integers(0, 10, (n_documents, 3)),
            10 + 10 * (subjects % n_fields)[:, None] + rng.integers(0, 10, (n_documents, 4)),
            10 + 10 * (n_fields + subjects)[:, None] + rng.integers(0, 10, (n_documents, 4)),
        ]
    )
    n_words = 10 * (1 + n_fields + n_subjects)
    return np.array([np.bincount(row, minlength=n_words) for row in words]), subjects


def books(n_books=12, n_chapters=10):
    """Texts whose chapters each have one theme, and each theme's share of each."""
    rng = np.random.default_rng(0)
    themes = rng.integers(3, size=(n_books, n_chapters))
    chapters = [[" ".join(rng.choice(THEMES[n].split(), 200)) for n in own] for own in themes]
    return ["\n\n".join(own) for own in chapters], np.eye(3)[themes].mean(axis=1)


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
