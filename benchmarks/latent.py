"""Latent models and source separation against crowd-kit, scikit-learn, hmmlearn and restarts."""

import logging
import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from crowdkit.aggregation import DawidSkene as CrowdKit
from crowdkit.aggregation import MajorityVote
from hmmlearn.hmm import CategoricalHMM
from scipy.special import logsumexp
from sklearn.datasets import load_digits
from sklearn.decomposition import FastICA
from sklearn.mixture import GaussianMixture

from benchmarks import harness
from benchmarks.harness import print_header, print_row, timed, with_best_threads
from tfjd.applications import (
    JADE,
    SOBI,
    DawidSkene,
    HiddenMarkovModel,
    MultiViewMixture,
    SphericalGaussianMixture,
)
from tfjd.applications.latent.markov_chains import Chain, draw
from tfjd.datasets import planted_latent as planted

N_STARTS = 10


def plain_em(views: list[np.ndarray], k: int, seed: int) -> float:
    """Run textbook EM for the multi-view model from random memberships; return its likelihood."""
    columns = [view if view.ndim == 2 else np.eye(view.max() + 1)[view] for view in views]
    beliefs, score = np.random.default_rng(seed).dirichlet(np.ones(k), len(views[0])), -np.inf
    for _ in range(500):
        shares, log_joint = beliefs / beliefs.sum(axis=0), np.log(beliefs.mean(axis=0))
        for view, x in zip(views, columns, strict=True):
            means = shares.T @ x
            if view.ndim == 1:
                log_joint = log_joint + x @ np.log(means.T + 1e-12)
            else:
                variances = shares.T @ x**2 - means**2 + 1e-6
                squares = x**2 @ (1 / variances.T) - 2 * x @ (means / variances).T
                constant = (means**2 / variances + np.log(2 * np.pi * variances)).sum(axis=1)
                log_joint = log_joint - (squares + constant) / 2
        scores = logsumexp(log_joint, axis=1)
        beliefs, previous, score = (
            np.exp(log_joint - scores[:, None]) + 1e-300,
            score,
            scores.mean(),
        )
        if score - previous < 1e-6:
            break
    return score


def multiview() -> None:
    print_header(
        "multi-view, 4,000 samples",
        "ms",
        "10 EM runs, ms",
        "log likelihood",
        "over their best",
        "over their median",
    )
    for name, widths, k, n_numeric in [
        ("numeric views of 10, 15, 20; k = 8", [10, 15, 20], 8, 3),
        ("9 categorical views of 3 to 6; k = 5", [3, 4, 5, 6, 3, 4, 5, 6, 4], 5, 0),
        ("2 numeric and 3 categorical; k = 6", [4, 8, 6, 7, 10], 6, 2),
    ]:
        views = planted.planted_views(4000, widths, k, n_numeric)[0]
        ours, model = timed(partial(MultiViewMixture(k).fit, views))
        theirs, scores = timed(lambda v=views, k=k: [plain_em(v, k, s) for s in range(N_STARTS)])
        score = model.score(views)
        gains = (f"{score - peer:+.5f}" for peer in (max(scores), np.median(scores)))
        print_row(name, 1e3 * ours, 1e3 * theirs, f"{score:.4f}", *gains)


def crowds(data: Path | None) -> None:
    cases = {
        f"planted, contrary, {k} classes": planted.planted_crowd(
            planted.contrary_confusions(40, k), 2000, 12
        )
        for k in (2, 4)
    }
    for name in ("bluebird", "rte", "web") if data else ():
        votes, truth = (
            pd.read_csv(data / "crowd" / name / f"{f}.csv") for f in ("labels", "truth")
        )
        cases[name] = votes, truth.set_index("task")["label"]
    print_header(
        "crowd",
        "error %",
        "moments alone",
        "crowd-kit's",
        "majority's",
        "ms",
        "crowd-kit ms",
        "speed-up",
    )
    for name, (votes, truth) in cases.items():
        truth = pd.Series(truth)
        models = DawidSkene(), DawidSkene(refine=False), CrowdKit(), MajorityVote()
        times, labels = zip(*(timed(partial(m.fit_predict, votes)) for m in models), strict=True)
        errors = (f"{100 * (found[truth.index] != truth).mean():.2f}" for found in labels)
        print_row(name, *errors, 1e3 * times[0], 1e3 * times[2], times[2] / times[0])


def gaussians() -> None:
    print_header(
        "Gaussian mixture", "ms", "n_init=10, ms", "speed-up", "log likelihood", "over theirs"
    )
    cases = [
        (f"planted, 20,000 × 50, spread {s}", planted.planted_gaussians(20_000, 50, 20, s)[0], 20)
        for s in (0.5, 1.0)
    ]
    for name, samples, k in [*cases, *(("digits", load_digits().data, k) for k in (10, 20))]:
        peer = GaussianMixture(k, covariance_type="spherical", n_init=N_STARTS, random_state=0)
        ours, model = timed(partial(SphericalGaussianMixture(k).fit, samples))
        theirs, _ = harness.with_best_threads(partial(peer.fit, samples))
        score = model.score(samples)
        row = (
            1e3 * ours,
            1e3 * theirs,
            theirs / ours,
            f"{score:.3f}",
            f"{score - peer.score(samples):+.3f}",
        )
        print_row(f"{name}, k = {k}", *row)


def chains(data: Path | None) -> None:
    """hmmlearn gets its faster implementation, and 200 iterations where its default stops at 10."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    rng = np.random.default_rng(0)
    cases = [
        (f"planted, {n} symbols", draw(Chain(*planted.planted_chain(k, n)), 30_000, rng)[0], k)
        for k, n in ((4, 10), (8, 20))
    ]
    if data:
        articles = pd.read_csv(data / "text/bbc/docs.tsv.gz", sep="\t", quoting=3)["text"]
        letters = re.sub("[^a-z]+", "`", " ".join(articles[:40]).lower())[:30_000]
        cases += [
            ("letters of BBC articles", np.array(list(letters.encode())) - 96, k) for k in (2, 4, 8)
        ]
    print_header(
        "chain of 30,000",
        "s",
        "hmmlearn × 10, s",
        "speed-up",
        "log likelihood",
        "over their best",
        "over their median",
    )
    for name, symbols, k in cases:
        X = symbols[:, None]
        peers = [
            CategoricalHMM(k, n_iter=200, implementation="scaling", random_state=s)
            for s in range(N_STARTS)
        ]
        ours, model = timed(partial(HiddenMarkovModel(k).fit, X))
        theirs, scores = timed(lambda X=X, peers=peers: [peer.fit(X).score(X) for peer in peers])
        gains = (f"{model.score(X) - peer:+.1f}" for peer in (max(scores), np.median(scores)))
        print_row(f"{name}, k = {k}", ours, theirs, theirs / ours, f"{model.score(X):.1f}", *gains)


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
    harness.main(
        __doc__,
        ["crowd-kit", "scikit-learn", "hmmlearn"],
        multiview,
        crowds,
        gaussians,
        chains,
        sources,
    )
