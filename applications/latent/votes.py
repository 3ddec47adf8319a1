"""The fit of a crowd's confusions, which stays sound however few the votes are.

A task with one vote says nothing about its worker, and is left out of the fit. The fewer votes the
workers have, the more alike they are taken to be, and the nearer the labels are to the majority's.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from tfjd.applications.latent.categorical import LEAST_SHARE
from tfjd.applications.latent.em import normalized, posterior
from tfjd.applications.latent.three_views import class_means, in_three_groups
from tfjd.arrays import Array, Indices
from tfjd.boundary import limits

# Each row of a worker's confusions is drawn towards a simpler self by this many answers a class.
PRIOR_ANSWERS = 1.3
# That self is drawn towards the crowd's average by this many answers.
PRIOR_SKILL = 1.5
# The crowd, by as many, is drawn towards workers who know this share of the answers.
USUALLY_KNOWN = 0.5
# All these pulls double when workers have only this many votes a class, and then grow fast.
ENOUGH_VOTES = 14.0
# Where votes are few, the crowd is taken to know at least this.
LEAST_KNOWN = 0.2
# Even the best worker may slip.
MOST_KNOWN = 0.99
# The classes are drawn towards equal shares by this many tasks each.
PRIOR_TASKS = 5.0
# The fit takes most errors that a task's workers share for its class; this restores their size.
HIDDEN = 3.0
# The majority may mislead if contrary workers hold this share of the evidence, or if it leaves a
# class with less than this share of an even split.
MOST_CONTRARY, LEAST_EVEN = 0.1, 0.1

Fixed = tuple[Indices, Indices]  # The tasks whose class is known, and those classes.


class Crowd(NamedTuple):
    priors: Array
    confusions: Array  # By worker, true class and given label.


class Votes:
    """A vote's cell is `worker * k + label`, and a label of −1 is no vote."""

    def __init__(
        self, task: Indices, worker: Indices, label: Indices, shape: tuple[int, ...], fixed: Fixed
    ) -> None:
        (n_tasks, self.n_workers, k), given = shape, label >= 0
        n_bytes = 80.0 * self.n_workers * k * k
        limits.check_memory(n_bytes, f"{k:,} different labels", "Is that the right column?")
        self.k, self.fixed, task = k, fixed, task[given]
        n_cells = self.n_workers * k
        self.cells = np.sort(task * n_cells + (worker * k + label)[given]) % n_cells
        self.sizes = np.bincount(task, minlength=n_tasks)
        self.ends = np.concatenate([[0], self.sizes.cumsum()])
        arrays = np.ones(len(task)), self.cells, self.ends
        self.matrix = csr_array(arrays, shape=(n_tasks, n_cells))
        self.allowed, self.weights = np.ones((n_tasks, k)), (self.sizes > 1).astype(float)
        self.allowed[fixed[0]], self.weights[fixed[0]] = np.eye(k)[fixed[1]], 1
        self.barred, self.transposed = np.where(self.allowed.T, 0, -np.inf), self.matrix.T
        self.given = (self.transposed @ self.weights).reshape(-1, k)
        self.activity = self.given.sum(axis=1)
        # How many votes a class the worker of a typical vote has.
        typical = (self.activity @ self.activity + 1) / (self.activity.sum() + 1) / k
        self.doubt = 1 + (ENOUGH_VOTES / typical) ** 3
        self.guesses = normalized(self.given + self.doubt)

    def log_joint(self, crowd: Crowd) -> Array:
        """One row a task."""
        return self.matrix @ _by_cell(np.log(crowd.confusions)) + np.log(crowd.priors)

    def beliefs(self, crowd: Crowd, dependence: float = 0.0) -> Array:
        """The votes on a task count for less if their errors have the correlation `dependence`."""
        logs = self.log_joint(crowd) / (1 + dependence * np.maximum(self.sizes - 1, 0))[:, None]
        return normalized(posterior(logs.T)[1].T * self.allowed)

    def majority(self) -> Crowd:
        votes = self.matrix @ np.tile(np.eye(self.k), (self.n_workers, 1))
        return self._maximise(normalized((votes + 1e-6) * self.allowed).T)

    def step(self, crowd: Crowd) -> tuple[float, Crowd]:
        scores, beliefs = posterior(self.log_joint(crowd).T + self.barred)
        return float(self.weights @ scores) / len(scores), self._maximise(beliefs)

    def moments(self, rng: np.random.Generator) -> Crowd:
        """Three groups of workers are three views."""
        k, activity = self.k, self.activity
        # Centring each given answer keeps the pattern of who answered what out of the moments.
        shares, workers = normalized(self.given + 1), self.cells // k
        centred = (np.eye(k) - shares[:, None]).reshape(-1, k)[self.cells]
        places = (workers * k)[:, None] + np.arange(k)
        whole = csr_array((centred.ravel(), places.ravel(), k * self.ends), self.matrix.shape)
        whole = whole.toarray() if 4 * whole.nnz > np.prod(whole.shape) else whole
        columns = [(np.array(g)[:, None] * k + range(k)).ravel() for g in in_three_groups(activity)]
        priors, parts = class_means([whole[:, own] for own in columns], k, rng)
        means = np.hstack(parts)[:, np.concatenate(columns).argsort()].reshape(k, -1, k)
        rates = np.maximum(activity, 1)[:, None] / len(self.sizes)
        table = normalized(np.maximum(shares + means / rates, 1e-12)) + LEAST_SHARE / k
        return self.aligned(Crowd(priors, normalized(table).transpose(1, 0, 2)))

    def aligned(self, crowd: Crowd) -> Crowd:
        """Name the classes, which the likelihood leaves open: by the known labels, then by the
        workers who tell the classes apart best."""
        lean, trust = self._leanings(crowd)
        agreement = np.einsum("w,wcl->cl", trust, lean)
        if len(self.fixed[0]):
            beliefs = posterior(self.log_joint(crowd)[self.fixed[0]].T)[1]
            agreement += (beliefs - 1 / self.k) @ np.eye(self.k)[self.fixed[1]] * 2
        order = linear_sum_assignment(agreement.T, maximize=True)[1]
        return Crowd(crowd.priors[order], crowd.confusions[:, order])

    def is_divided(self, crowd: Crowd) -> bool:
        """Say whether many telling workers do not call the classes by the majority's names."""
        lean, trust = self._leanings(crowd)
        is_contrary = 2 * np.einsum("wcc->w", lean) < lean.max(axis=2).sum(axis=1)
        return bool(trust @ is_contrary > MOST_CONTRARY or crowd.priors.min() * self.k < LEAST_EVEN)

    def dependence(self, crowd: Crowd) -> float:
        """Return the correlation between two votes' evidence for their task's class.

        The model has none, but real tasks are hard or easy for everyone.
        """
        logs = np.log(crowd.confusions)
        evidence = logs - logs.mean(axis=1, keepdims=True)
        evidence -= (crowd.confusions * evidence).sum(axis=2, keepdims=True)
        by_cell, beliefs = _by_cell(evidence), self.beliefs(crowd)
        sums, squares = self.matrix @ by_cell, self.matrix @ by_cell**2
        pairs = np.maximum(self.sizes - 1, 0) @ (beliefs * squares).sum(axis=1)
        return min(max(HIDDEN * np.vdot(beliefs, sums**2 - squares) / (pairs + 1e-12), 0.0), 1.0)

    def _leanings(self, crowd: Crowd) -> tuple[Array, Array]:
        """Return how each class moves each worker's labels, and their shares of the evidence."""
        lean = crowd.confusions - (crowd.priors @ crowd.confusions)[:, None]
        return lean, normalized(self.activity * (lean**2).sum(axis=(1, 2)) + 1e-100)

    def _maximise(self, beliefs: Array) -> Crowd:
        """Draw each worker towards a simpler self, who knows the class or else guesses."""
        k, beliefs, doubt = self.k, beliefs * self.weights, self.doubt
        counts = (self.transposed @ beliefs.T).reshape(-1, k, k)
        truths, skill = np.ones(k) @ counts, PRIOR_SKILL * doubt
        by_chance = (truths * self.guesses) @ np.ones(k)
        beyond, room = np.einsum("wcc->w", counts) - by_chance, self.activity - by_chance
        usual = (beyond.sum() + PRIOR_SKILL * USUALLY_KNOWN) / (room.sum() + PRIOR_SKILL)
        knows = (beyond + skill * max(usual, LEAST_KNOWN * (1 - 1 / doubt))) / (room + skill)
        knows = np.minimum(np.maximum(knows, 0), MOST_KNOWN)[:, None, None]
        simpler, answers = (
            knows * np.eye(k) + (1 - knows) * self.guesses[:, None],
            PRIOR_ANSWERS * k * doubt,
        )
        confusions = (counts.transpose(0, 2, 1) + answers * simpler) / (truths + answers)[
            :, :, None
        ]
        return Crowd(normalized(beliefs.sum(axis=1) + PRIOR_TASKS * doubt), confusions)


def _by_cell(table: Array) -> Array:
    return table.transpose(0, 2, 1).reshape(-1, table.shape[1])
