"""Label Studio's JSON export: tasks, each with its annotations."""

from typing import Any

from tfjd.datasets.tables.records import record_columns, table_of
from tfjd.datasets.tables.table import Table


def read_label_studio(values: list[Any]) -> Table | None:
    """Return a row for each annotation, with a column for each question; None for other JSON."""
    tasks = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    if not tasks or not all(isinstance(task, dict) and "annotations" in task for task in tasks):
        return None
    rows = []
    try:
        for number, task in enumerate(tasks, 1):
            for annotation in task["annotations"]:
                worker = annotation["completed_by"]
                row = {
                    "task": task.get("id", number),
                    "worker": worker["id"] if isinstance(worker, dict) else worker,
                }
                for result in [] if annotation.get("was_cancelled") else annotation["result"]:
                    answer = result["value"].get("choices", result["value"].get("rating"))
                    row |= (
                        {} if answer is None else {f"answer {result.get('from_name', '')}": answer}
                    )
                rows += [row] * (len(row) > 2)
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"its annotations are not as Label Studio writes them ({error!r})."
        ) from error
    return table_of(record_columns(rows))
