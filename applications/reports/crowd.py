"""What is shown of a crowd's labels."""

from functools import partial

import numpy as np
import pandas as pd

from tfjd.applications.latent.crowd import DawidSkene
from tfjd.applications.reports.result import Picture, Result, Section, Sheet

N_SHOWN = 15
DOUBTFUL = 0.9


def crowd_result(model: DawidSkene, votes: pd.DataFrame, source: str) -> Result:
    tasks = tasks_sheet(model.probas_, votes)
    given = votes.groupby("worker")["label"].count()
    skills = model.skills_.sort_values(ascending=False, kind="stable")
    workers = Sheet(
        ["worker", "labels", "skill"], [[w, int(given[w]), s] for w, s in skills.items()]
    )
    doubtful = sorted((row for row in tasks.rows if row[2] < DOUBTFUL), key=lambda row: row[2])
    counts = model.labels_.value_counts().reindex(model.classes_, fill_value=0)
    right = np.einsum("w,wcc->c", given[model.workers_] / given.sum(), model.confusions_).tolist()
    summary = Sheet(
        ["label", "tasks", "workers' accuracy"], list(zip(counts.index, counts, right, strict=True))
    )

    def sections() -> list[Section]:
        from tfjd.applications.plots import plot_workers

        return [
            Section(
                "Labels",
                "How many tasks got each label, and how often workers gave it.",
                sheet=summary,
            ),
            Section(
                "Worker quality",
                "Skill is the probability of a right label. The table lists the least skilled.",
                Picture(partial(plot_workers, model, votes), (6.5, 3.4)),
                workers._replace(rows=list(workers.rows)[::-1][:N_SHOWN]),
            ),
            Section(
                "Doubtful tasks",
                f"{len(doubtful):,} labels have a probability under {DOUBTFUL}. The least sure:",
                sheet=tasks._replace(rows=doubtful[:N_SHOWN]),
            ),
        ]

    n_tasks, n_labels = len(model.tasks_), int(given.sum())
    facts = f"{n_tasks:,} tasks from {n_labels:,} labels by {len(skills):,} workers"
    facts += f"; {len(doubtful):,} tasks are doubtful"
    json = {
        "n_tasks": n_tasks,
        "n_workers": len(skills),
        "n_labels": n_labels,
        "labels": {row[0]: row[1] for row in tasks.rows},
        "skills": skills.to_dict(),
    }
    tables = {"tasks": tasks, "workers": workers}
    return Result(f"Labels from {source}", facts, summary, json, tables.copy, sections, model)


def tasks_sheet(probabilities: pd.DataFrame, votes: pd.DataFrame) -> Sheet:
    """List the tasks in the order of their first vote."""
    ordered = probabilities.loc[votes["task"].unique()]
    columns = (
        ordered.index,
        ordered.idxmax(axis=1),
        ordered.max(axis=1),
        ordered.to_numpy().tolist(),
    )
    header = ["task", "label", "probability", *(f"p({label})" for label in ordered.columns)]
    return Sheet(header, [[*first, *row] for *first, row in zip(*columns, strict=True)])
