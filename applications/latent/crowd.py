"""Dawid and Skene's model of crowd labels: a latent class model in which each worker is a view."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from sklearn.utils.validation import check_is_fitted

from tfjd.applications.estimator import Estimator, fitting
from tfjd.applications.latent.categorical import Answers
from tfjd.applications.latent.em import best_fit, normalized, posterior
from tfjd.applications.latent.three_views import grouped_class_means
from tfjd.applications.latent.views import sorted_codes
from tfjd.arrays import Array, Indices, Seed
from tfjd.boundary import checks, labels, limits
from tfjd.boundary.alerts import warn

COLUMNS = ["task", "worker", "label"]
# Each row of a worker's confusion matrix gets this many imagined answers for each class.
PRIOR_ANSWERS = 1.0
# Even the best worker may slip.
MOST_KNOWN = 0.99


class Crowd(NamedTuple):
    priors: Array
    table: Array  # Row c holds every worker's probabilities of each label, for a task of class c.


class DawidSkene(Estimator):
    """The true labels of tasks, from workers who each confuse the classes in their own way.

    `data` is a data frame with the columns task, worker and label, as in crowd-kit. `true_labels`
    is a Series or a dict of the labels that are known, by task.

    Parameters
    ----------
    refine : bool
        Whether to follow the moments with EM.
    tol : float
        EM stops when an iteration raises the log likelihood of a task by less than this.
    max_iter : int
    random_state : int, Generator or None

    Attributes
    ----------
    labels_ : Series by task
    probas_ : DataFrame of tasks by classes
    priors_ : Series by class
    errors_ : DataFrame
        As in crowd-kit: the probability of each (worker, label) row, for each true class column.
    confusions_ : array of shape (n_workers, n_classes, n_classes)
        The same as `[worker, true class, given label]`, in the order of `workers_` and `classes_`.
    skills_ : Series by worker
        The probability that the worker's label is right.
    """

    def __init__(
        self,
        *,
        refine: bool = True,
        tol: float = 1e-5,
        max_iter: int = 1000,
        random_state: Seed = 0,
    ) -> None:
        self.refine = refine
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    @fitting
    def fit(self, data: pd.DataFrame, true_labels: Any = None) -> Self:
        known = _known_labels(true_labels)
        columns = _checked_columns(data)
        (task, tasks), (worker, workers) = map(sorted_codes, columns[:2])
        label, classes = sorted_codes(pd.concat([columns[2], known]) if len(known) else columns[2])
        k, (label, given) = len(classes), np.split(label, [len(task)])
        answers = _answers(task, worker, label, (len(tasks), len(workers), k))
        places = pd.Index(tasks).get_indexer(known.index) if len(known) else given
        if len(known) and places.max() < 0:
            raise ValueError(
                f"true_labels names the tasks {labels.listed(known.index)}, but none is among the "
                f"data's, which are {labels.listed(tasks.tolist())}."
            )
        fixed = places[places >= 0], given[places >= 0]

        rng = checks.generator(self.random_state)
        starts = (_aligned(answers, start, fixed) for start in _starts(answers, k, rng))
        step = partial(_step, answers, fixed)
        ascent = best_fit(starts, self.refine, step, self.tol, self.max_iter)
        crowd = _aligned(answers, ascent.parameters, fixed)
        self.tasks_, self.workers_, self.classes_ = tasks, workers, classes
        self.weights_, self.n_iter_ = crowd.priors, ascent.n_iter
        self.confusions_ = crowd.table.reshape(k, -1, k).transpose(1, 0, 2)
        self.beliefs_ = _posterior(answers, crowd, fixed)[1].T
        return self

    def fit_predict(self, data: pd.DataFrame, true_labels: Any = None) -> pd.Series:
        return self.fit(data, true_labels).labels_

    def fit_predict_proba(self, data: pd.DataFrame, true_labels: Any = None) -> pd.DataFrame:
        return self.fit(data, true_labels).probas_

    def predict_proba(self, data: pd.DataFrame) -> pd.DataFrame:
        """Label new tasks with the fitted confusions. A new worker is taken for an average one."""
        check_is_fitted(self)
        columns = _checked_columns(data)
        task, tasks = sorted_codes(columns[0])
        worker = pd.Index(self.workers_).get_indexer(columns[1]) % (len(self.workers_) + 1)
        label = pd.Index(self.classes_).get_indexer(columns[2])
        if (strange := columns[2][(label < 0) & columns[2].notna()]).size:
            raise ValueError(f"The label {strange.iloc[0]!r} is not one of {list(self.classes_)}.")
        confusions = np.vstack([self.confusions_, self.confusions_.mean(axis=0, keepdims=True)])
        answers = _answers(task, worker, label, (len(tasks), *confusions.shape[:2]))
        crowd = Crowd(self.weights_, np.hstack(list(confusions)))
        return self._frame(_posterior(answers, crowd, (task[:0], task[:0]))[1].T, tasks)

    def predict(self, data: pd.DataFrame) -> pd.Series:
        return self._likeliest(self.predict_proba(data))

    @property
    def probas_(self) -> pd.DataFrame:
        return self._frame(self.beliefs_, self.tasks_)

    @property
    def labels_(self) -> pd.Series:
        return self._likeliest(self.probas_)

    @property
    def priors_(self) -> pd.Series:
        return pd.Series(self.weights_, pd.Index(self.classes_, name="label"))

    @property
    def errors_(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([self.workers_, self.classes_], names=COLUMNS[1:])
        return pd.DataFrame(
            np.vstack(list(self.confusions_.transpose(0, 2, 1))), index, self.classes_
        )

    @property
    def skills_(self) -> pd.Series:
        right = np.einsum("wcc,c->w", self.confusions_, self.weights_)
        return pd.Series(right, pd.Index(self.workers_, name="worker"), name="skill")

    def _frame(self, beliefs: Array, tasks: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(
            beliefs, pd.Index(tasks, name="task"), pd.Index(self.classes_, name="label")
        )

    def _likeliest(self, probabilities: pd.DataFrame) -> pd.Series:
        best = self.classes_[probabilities.to_numpy().argmax(axis=1)]
        return pd.Series(best, probabilities.index, name="agg_label")


Fixed = tuple[Indices, Indices]  # The tasks whose class is known, and those classes.


def _known_labels(true_labels: Any) -> pd.Series:
    if labels.is_frame(true_labels):
        frame = true_labels.set_index("task") if "task" in true_labels else true_labels
        if "label" not in frame and frame.shape[1] != 1:
            raise ValueError("As a frame, true_labels must have the columns task and label.")
        true_labels = frame["label"] if "label" in frame else frame.iloc[:, 0]
    elif isinstance(true_labels, str) or not isinstance(true_labels, Iterable | None):
        raise TypeError(f"true_labels must be a Series or a dict by task, not {true_labels!r}.")
    return pd.Series({} if true_labels is None else true_labels).dropna()


def _checked_columns(data: Any) -> list[pd.Series]:
    if missing := [name for name in COLUMNS if name not in getattr(data, "columns", ())]:
        raise ValueError(f"data must be a frame with the columns {COLUMNS}, but lacks {missing}.")
    columns = [data[name] for name in COLUMNS]
    for column in columns[:2]:
        if column.hasnans:
            raise ValueError(f"Row {column.isna().idxmax()!r} has no {column.name}.")
    if not columns[2].count():
        raise ValueError("data has no labels.")
    return columns


def _answers(task: Indices, worker: Indices, label: Indices, shape: tuple[int, ...]) -> Answers:
    (n_tasks, n_workers, k), given = shape, label >= 0
    limits.check_memory(
        80.0 * n_workers * k * k, f"{k:,} different labels", "Is that the right column?"
    )
    places = task[given], (worker * k + label)[given]
    counts = csr_array((np.ones(given.sum()), places), shape=(n_tasks, n_workers * k))
    return Answers(counts, np.full(n_workers, k))


def _starts(answers: Answers, k: int, rng: np.random.Generator) -> Iterator[Crowd]:
    """Yield the moment estimate, then the majority vote, which is better where votes are few."""
    frequencies = answers.counts.sum(axis=0)
    activity = answers.totals(frequencies)
    if np.count_nonzero(activity) < 3 * k:
        warn("With fewer than three workers, their skills cannot be told apart from the truth.")
    elif k > 1:
        # Centring each given answer keeps the pattern of who answered what out of the moments.
        shares = (frequencies + 1) / (activity + k)
        spread = csr_array((np.ones(len(shares)), (np.arange(len(shares)), answers.questions)))
        centred = answers.counts - answers.counts @ spread @ (spread.T * shares).tocsr()
        rates = np.maximum(activity, 1) / answers.counts.shape[0]
        priors, means = grouped_class_means(centred, answers.questions, activity[::k], k, rng)
        yield Crowd(priors, answers.from_means(shares + means / rates))
    votes = answers.counts @ np.tile(np.eye(k), (len(answers.sizes), 1))
    yield _maximise(answers, normalized(votes + 1e-6).T)


def _posterior(answers: Answers, crowd: Crowd, fixed: Fixed) -> tuple[Array, Array]:
    log_joint = answers.log_likelihoods(crowd.table) + np.log(crowd.priors)[:, None]
    own = log_joint[fixed[1], fixed[0]]
    log_joint[:, fixed[0]] = -np.inf
    log_joint[fixed[1], fixed[0]] = own
    return posterior(log_joint)


def _maximise(answers: Answers, beliefs: Array) -> Crowd:
    """Return the best crowd for these beliefs, with each worker drawn towards a simpler self.

    That self knows the answer with some probability, whatever the class, and otherwise guesses.
    """
    k = len(beliefs)
    tally = answers.tally(beliefs).reshape(k, -1, k)
    guesses = normalized(tally.sum(axis=0) + 1)
    totals = tally.sum(axis=(0, 2)) + k
    right = (
        np.einsum("cwc->w", tally) + tally.trace(axis1=0, axis2=2).sum() / tally.sum() * k
    ) / totals
    by_chance = np.einsum("cw,wc->w", tally.sum(axis=2) + 1, guesses) / totals
    knows = np.clip((right - by_chance) / (1 - by_chance + 1e-12), 0, MOST_KNOWN)[:, None]
    simpler = knows * np.eye(k)[:, None] + (1 - knows) * guesses
    table = normalized(tally + PRIOR_ANSWERS * k * simpler).reshape(k, -1)
    return Crowd(normalized(beliefs.sum(axis=1) + 1), table)


def _step(answers: Answers, fixed: Fixed, crowd: Crowd) -> tuple[float, Crowd]:
    scores, beliefs = _posterior(answers, crowd, fixed)
    return float(scores.mean()), _maximise(answers, beliefs)


def _aligned(answers: Answers, crowd: Crowd, fixed: Fixed) -> Crowd:
    """Name the classes, which the likelihood leaves open: by the known labels, then by the workers
    who tell the classes apart best."""
    k = len(crowd.priors)
    confusions = crowd.table.reshape(k, -1, k)
    lean = confusions - np.tensordot(crowd.priors, confusions, 1)
    trust = answers.totals(answers.counts.sum(axis=0))[::k] * (lean**2).sum(axis=(0, 2))
    agreement = np.einsum("w,cwl->cl", trust / max(trust.sum(), 1e-12), lean)
    if len(fixed[0]):
        beliefs = _posterior(answers, crowd, (fixed[0][:0], fixed[0][:0]))[1]
        agreement += (beliefs[:, fixed[0]] - 1 / k) @ np.eye(k)[fixed[1]] * 2
    order = linear_sum_assignment(agreement.T, maximize=True)[1]
    return Crowd(crowd.priors[order], crowd.table[order])
