"""The fit of a crowd's confusions, which stays sound however few the votes are.

A task with one vote says nothing about its worker, and is left out of the fit. The fewer votes the
workers have, the more alike they are taken to be, and the nearer the labels are to the majority's.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from tfjd.applications.latent.categorical import LEAST_SHARE
from tfjd.applications.latent.probabilities import normalized, posterior
from tfjd.applications.latent.three_views import class_means, in_three_groups
from tfjd.arrays import TINY, Array, Indices
from tfjd.boundary import limits
from tfjd.numerics.fixed_point import Step

# Each row of a worker's confusions is drawn towards a simpler self by this many answers a class.
PRIOR_ANSWERS = 1.3
# That self is drawn towards the crowd's average by this many answers.
PRIOR_SKILL = 1.5
# The crowd, by as many, is drawn towards workers who know this share of the answers.
USUALLY_KNOWN = 0.5
# All these pulls double when workers have only this many votes a class, and then grow fast.
ENOUGH_VOTES = 14.0
# Even the best worker may slip.
MOST_KNOWN = 0.99
# The classes are drawn towards equal shares by this many tasks each.
PRIOR_TASKS = 5.0
# The fit takes most errors that a task's workers share for its class; this restores their size.
HIDDEN = 3.0

Fixed = tuple[Indices, Indices]  # The tasks whose class is known, and those classes.


class Crowd(NamedTuple):
    priors: Array
    confusions: Array  # By worker, true class and given label.


class Votes:
    """A vote's cell is `worker * k + label`, and a label of −1 is no vote."""

    def __init__(
        self, task: Indices, worker: Indices, label: Indices, shape: tuple[int, ...], fixed: Fixed
    ) -> None:
        n_tasks, self.n_workers, k = shape
        given = label >= 0
        n_bytes = 80.0 * self.n_workers * k * k
        limits.check_memory(n_bytes, f"{k:,} different labels", "Is that the right column?")
        self.k = k
        self.fixed = fixed
        task = task[given]
        n_cells = self.n_workers * k
        self.cells = np.sort(task * n_cells + (worker * k + label)[given]) % n_cells
        self.sizes = np.bincount(task, minlength=n_tasks)
        self.ends = np.concatenate([[0], self.sizes.cumsum()])
        arrays = np.ones(len(task)), self.cells, self.ends
        self.matrix = csr_array(arrays, shape=(n_tasks, n_cells))
        self.allowed = np.ones((n_tasks, k))
        self.weights = (self.sizes > 1).astype(float)
        self.allowed[fixed[0]] = np.eye(k)[fixed[1]]
        self.weights[fixed[0]] = 1
        self.barred = np.where(self.allowed.T, 0, -np.inf)
        self.transposed = self.matrix.T
        self.given = (self.transposed @ self.weights).reshape(-1, k)
        self.activity = self.given.sum(axis=1)
        # How many votes a class the worker of a typical vote has.
        typical = (self.activity @ self.activity + 1) / (self.activity.sum() + 1) / k
        self.doubt = 1 + (ENOUGH_VOTES / typical) ** 3
        self.guesses = normalized(self.given + self.doubt)

    def log_joint(self, crowd: Crowd) -> Array:
        """One row a task."""
        return self.matrix @ _by_cell(np.log(crowd.confusions)) + np.log(crowd.priors)

    def posteriors(self, crowd: Crowd, dependence: float = 0.0) -> Array:
        """The votes on a task count for less if their errors have the correlation `dependence`."""
        logs = self.log_joint(crowd) / (1 + dependence * np.maximum(self.sizes - 1, 0))[:, None]
        return normalized(posterior(logs.T)[1].T * self.allowed)

    def majority(self) -> Crowd:
        votes = self.matrix @ np.tile(np.eye(self.k), (self.n_workers, 1))
        return self._maximise(normalized((votes + 1e-6) * self.allowed).T)

    def starts(self, rng: np.random.Generator) -> list[Crowd]:
        """Return the moments' estimate, if some task has three workers, and the majority's."""
        has_moments = self.k > 1 and self.sizes.max() > 2 and np.count_nonzero(self.activity) > 2
        return [self.moments(rng), self.majority()] if has_moments else [self.majority()]

    def step(self, roots: Array) -> Step:
        """Take one step of EM. Its points are the roots of the tasks' posteriors."""
        return self._expect(self.crowd_at(roots))

    def first_step(self, crowd: Crowd) -> Step:
        return self.step(self._expect(crowd).point)

    def crowd_at(self, roots: Array) -> Crowd:
        squares = roots * roots + TINY
        return self._maximise(squares / squares.sum(axis=0))

    def _expect(self, crowd: Crowd) -> Step:
        scores, posteriors = posterior(self.log_joint(crowd).T + self.barred)
        return Step(np.sqrt(posteriors), -float(self.weights @ scores) / len(scores))

    def moments(self, rng: np.random.Generator) -> Crowd:
        """Three groups of workers are three views."""
        k, activity = self.k, self.activity
        shares = normalized(self.given + 1)
        groups = [np.array(group) for group in in_three_groups(activity)]
        columns = [(group[:, None] * k + np.arange(k)).ravel() for group in groups]
        pairs = zip(columns, groups, strict=True)
        views = [_centred(self.matrix[:, own], shares[group]) for own, group in pairs]
        priors, parts = class_means(views, k, rng)
        means = np.hstack(parts)[:, np.concatenate(columns).argsort()].reshape(k, -1, k)
        rates = np.maximum(activity, 1)[:, None] / len(self.sizes)
        table = normalized(np.maximum(shares + means / rates, 1e-12)) + LEAST_SHARE / k
        return self.aligned(Crowd(priors, normalized(table).transpose(1, 0, 2)))

    def aligned(self, crowd: Crowd) -> Crowd:
        """Name the classes, which the likelihood leaves open: by the known labels, then by the
        workers who tell the classes apart best."""
        # How each class moves each worker's labels, and each worker's share of the evidence.
        lean = crowd.confusions - (crowd.priors @ crowd.confusions)[:, None]
        trust = normalized(self.activity * (lean**2).sum(axis=(1, 2)) + 1e-100)
        agreement = np.einsum("w,wcl->cl", trust, lean)
        if len(self.fixed[0]):
            posteriors = posterior(self.log_joint(crowd)[self.fixed[0]].T)[1]
            agreement += (posteriors - 1 / self.k) @ np.eye(self.k)[self.fixed[1]] * 2
        order = linear_sum_assignment(agreement.T, maximize=True)[1]
        return Crowd(crowd.priors[order], crowd.confusions[:, order])

    def dependence(self, crowd: Crowd) -> float:
        """Return the correlation between two votes' evidence for their task's class.

        The model has none, but real tasks are hard or easy for everyone.
        """
        logs = np.log(crowd.confusions)
        evidence = logs - logs.mean(axis=1, keepdims=True)
        evidence -= (crowd.confusions * evidence).sum(axis=2, keepdims=True)
        by_cell = _by_cell(evidence)
        posteriors = self.posteriors(crowd)
        sums = self.matrix @ by_cell
        squares = self.matrix @ by_cell**2
        pairs = np.maximum(self.sizes - 1, 0) @ (posteriors * squares).sum(axis=1)
        return min(max(HIDDEN * np.vdot(posteriors, sums**2 - squares) / (pairs + 1e-12), 0.0), 1.0)

    def _maximise(self, posteriors: Array) -> Crowd:
        """Draw each worker towards a simpler self, who knows the class or else guesses."""
        k = self.k
        posteriors = posteriors * self.weights
        doubt = self.doubt
        counts = (self.transposed @ posteriors.T).reshape(-1, k, k)
        truths = np.ones(k) @ counts
        skill = PRIOR_SKILL * doubt
        by_chance = (truths * self.guesses) @ np.ones(k)
        beyond = np.einsum("wcc->w", counts) - by_chance
        room = self.activity - by_chance
        usual = (beyond.sum() + PRIOR_SKILL * USUALLY_KNOWN) / (room.sum() + PRIOR_SKILL)
        knows = (beyond + skill * max(usual, 0)) / (room + skill)
        knows = np.minimum(np.maximum(knows, 0), MOST_KNOWN)[:, None, None]
        simpler = knows * np.eye(k) + (1 - knows) * self.guesses[:, None]
        answers = PRIOR_ANSWERS * k * doubt
        confusions = (counts.transpose(0, 2, 1) + answers * simpler) / (truths + answers)[
            :, :, None
        ]
        return Crowd(normalized(posteriors.sum(axis=1) + PRIOR_TASKS * doubt), confusions)


def _by_cell(table: Array) -> Array:
    return table.transpose(0, 2, 1).reshape(-1, table.shape[1])


def _centred(votes: csr_array, shares: Array) -> LinearOperator:
    """Take each worker's usual `shares` of the labels off every vote that they gave.

    That keeps the pattern of who answered what out of the moments.
    """
    transposed = votes.T

    def times(block: Array) -> Array:
        by_worker = block.reshape(*shares.shape, -1)
        return votes @ (by_worker - shares[:, None] @ by_worker).reshape(block.shape)

    def transposed_times(block: Array) -> Array:
        sums = (transposed @ block).reshape(*shares.shape, -1)
        return (sums - shares[:, :, None] * sums.sum(axis=1, keepdims=True)).reshape(
            shares.size, -1
        )

    return LinearOperator(votes.shape, times, transposed_times, times, float, transposed_times)
