"""A hidden Markov model: given a state, its past, its symbol and its future are three views."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse
from scipy.optimize import nnls
from sklearn.utils.validation import check_is_fitted

from tfjd.applications.estimator import Estimator, fitting
from tfjd.applications.latent.categorical import LEAST_SHARE
from tfjd.applications.latent.em import best_fit, normalized, stretched
from tfjd.applications.latent.markov_chains import Chain, draw, forward_backward, viterbi
from tfjd.applications.latent.three_views import class_means, one_hot
from tfjd.arrays import Array, Indices, Seed
from tfjd.boundary import checks, limits
from tfjd.boundary.alerts import warn

# The numbers of symbols on each side that make a past and a future, one for each start.
CONTEXTS = (1, 2, 3)
# Keeps every probability above zero, so that no new sequence is impossible.
PSEUDO_COUNT = 1e-6


class Sequences(NamedTuple):
    symbols: Indices
    ends: Indices


class HiddenMarkovModel(Estimator):
    """hmmlearn's `CategoricalHMM`, with no need for restarts.

    `X` holds symbols 0, 1, 2, … with shape (n,) or (n, 1), and `lengths` cuts it into sequences.

    Parameters
    ----------
    n_components : int
        The number of hidden states.
    n_features : int, optional
        The number of symbols; by default one more than the largest in `X`.
    refine : bool
        Whether to follow the moments with EM (Baum-Welch).
    tol : float
        EM stops when an iteration raises the log likelihood of a symbol by less than this.
    max_iter : int
    random_state : int, Generator or None

    Attributes
    ----------
    startprob_ : array of shape (k,)
    transmat_ : array of shape (k, k)
    emissionprob_ : array of shape (k, n_features)
        States come in order of falling use.
    n_iter_ : int
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        n_features: int | None = None,
        refine: bool = True,
        tol: float = 2e-7,
        max_iter: int = 2000,
        random_state: Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.n_features = n_features
        self.refine = refine
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    @fitting
    def fit(self, X: Any, lengths: Any = None) -> Self:
        k = checks.positive_integer(self.n_components, "n_components")
        given = (
            None
            if self.n_features is None
            else checks.positive_integer(self.n_features, "n_features")
        )
        data = _checked_sequences(X, lengths, given)
        n_symbols, rng = given or int(data.symbols.max()) + 1, checks.generator(self.random_state)
        limits.check_memory(
            200.0 * n_symbols * k, f"Symbols up to {n_symbols:,}", "Number them from 0."
        )
        starts = _moment_starts(data, k, n_symbols, rng)
        step = partial(_step, data)
        ascent = best_fit(starts, self.refine, step, self.tol, self.max_iter, _stretch)
        start, transitions, emissions = ascent.parameters
        score, *_, emitted = _expect(data, ascent.parameters)[0]
        order = np.argsort(-emitted.sum(axis=0), kind="stable")
        self.startprob_, self.emissionprob_ = start[order], emissions[order]
        self.transmat_, self.n_iter_ = transitions[np.ix_(order, order)], ascent.n_iter
        _warn_too_many_states(data, k, score)
        return self

    def score(self, X: Any, lengths: Any = None) -> float:
        """Return the log likelihood of all the sequences."""
        return float(_expect(*self._checked(X, lengths))[0][0])

    def predict_proba(self, X: Any, lengths: Any = None) -> Array:
        return _expect(*self._checked(X, lengths))[1]

    def decode(self, X: Any, lengths: Any = None) -> tuple[float, Indices]:
        """Return the log probability of the likeliest states, and those states."""
        data, (start, transitions, emissions) = self._checked(X, lengths)
        with np.errstate(divide="ignore"):
            logs = [np.log(np.ascontiguousarray(p)) for p in (start, transitions, emissions.T)]
        paths = [viterbi(data.symbols[a:b], *logs) for a, b in pairwise(data.ends) if b > a]
        return sum(score for score, _ in paths), np.concatenate([path for _, path in paths])

    def predict(self, X: Any, lengths: Any = None) -> Indices:
        return self.decode(X, lengths)[1]

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> tuple[Indices, Indices]:
        """Return symbols of shape (n_samples, 1), and their states."""
        rng = checks.generator(self.random_state if random_state is None else random_state)
        symbols, states = draw(self._chain(), checks.positive_integer(n_samples, "n_samples"), rng)
        return symbols[:, None], states

    def _chain(self) -> Chain:
        check_is_fitted(self)
        return Chain(self.startprob_, self.transmat_, self.emissionprob_)

    def _checked(self, X: Any, lengths: Any) -> tuple[Sequences, Chain]:
        chain = self._chain()
        return _checked_sequences(X, lengths, chain.emissions.shape[1]), chain


def _checked_sequences(X: Any, lengths: Any, n_symbols: int | None) -> Sequences:
    values = checks.real_array(X, "X")
    values = checks.finite_array(values[:, 0] if values.shape[1:] == (1,) else values, "X", ("n",))
    if (wrong := values[(values % 1 != 0) | (values < 0) | (values >= (n_symbols or np.inf))]).size:
        allowed = f"0 to {n_symbols - 1}; set n_features for more" if n_symbols else "0, 1, 2, …"
        raise ValueError(f"X holds {wrong[0]:g}, but symbols must be the whole numbers {allowed}.")
    sizes = (
        np.array([len(values)])
        if lengths is None
        else checks.finite_array(lengths, "lengths", ("n_sequences",))
    )
    if sizes.min() < 0 or sizes.sum() != len(values) or (sizes % 1).any():
        raise ValueError(f"lengths must be counts that add up to the {len(values)} symbols in X.")
    return Sequences(values.astype(np.int64), np.r_[0, np.cumsum(sizes)].astype(np.int64))


def _moment_starts(
    data: Sequences, k: int, n_symbols: int, rng: np.random.Generator
) -> Iterator[Chain]:
    position, sizes = np.arange(len(data.symbols)), np.diff(data.ends)
    room = np.minimum(
        position - np.repeat(data.ends[:-1], sizes), np.repeat(data.ends[1:], sizes) - 1 - position
    )
    if room.max() < 1:
        raise ValueError("The moments need a sequence of at least three symbols.")
    scales = (
        np.bincount(data.symbols, minlength=n_symbols) / len(position) + 0.1 / n_symbols
    ) ** -0.5
    features = (one_hot(data.symbols, n_symbols) * scales).tocsr()
    for context in (c for c in CONTEXTS if c <= room.max()):
        middle = position[room >= context]
        past, future = (
            scipy.sparse.hstack(
                [features[middle + way * lag] for lag in range(1, context + 1)], "csr"
            )
            for way in (-1, 1)
        )
        weights, (_, now, later) = class_means([past, features[middle], future], k, rng)
        emissions = _probabilities(now / scales)
        # The next symbol's mean is the transition matrix times the emissions.
        rows = [nnls((emissions * scales).T, row[:n_symbols])[0] for row in later]
        yield Chain(weights, _probabilities(np.array(rows)), emissions)


def _probabilities(estimates: Array) -> Array:
    return normalized(normalized(np.maximum(estimates, 1e-12)) + LEAST_SHARE / estimates.shape[1])


def _expect(data: Sequences, chain: Chain) -> tuple[tuple[Any, ...], Array]:
    beliefs = np.empty((len(data.symbols), len(chain.start)))
    start, transitions, by_symbol = map(np.ascontiguousarray, (*chain[:2], chain.emissions.T))
    return forward_backward(*data, start, transitions, by_symbol, beliefs), beliefs


def _step(data: Sequences, chain: Chain) -> tuple[float, Chain]:
    score, firsts, pairs, emitted = _expect(data, chain)[0]
    better = Chain(*(normalized(counts + PSEUDO_COUNT) for counts in (firsts, pairs, emitted.T)))
    return score / len(data.symbols), better


def _stretch(old: Chain, new: Chain, factor: float) -> Chain:
    return Chain(*(normalized(stretched(*pair, factor)) for pair in zip(old, new, strict=True)))


def _warn_too_many_states(data: Sequences, k: int, score: float) -> None:
    counts = np.bincount(data.symbols)
    counts = counts[counts > 0]
    independent = counts @ np.log(counts / counts.sum())
    if k > len(counts):
        cause = f"the sequences have only {len(counts)} different symbols"
    elif k > 1 and score - independent < (k - 1) * (k + len(counts)):  # Akaike's criterion.
        cause = "one state explains the sequences about as well"
    else:
        return
    warn(
        f"{k} may be too many states: {cause}, so other fits can be just as likely. Ask for fewer."
    )
