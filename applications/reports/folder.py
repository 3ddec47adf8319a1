"""The output folder: the model, CSV tables and the page, written all together or not at all."""

import csv
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tfjd.applications.reports.result import Result, Sheet
from tfjd.storage.atomic import replacing

MODEL, PAGE = "model.tfjd", "report.html"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def check_free(folder: Path, names: list[str]) -> None:
    """Refuse to replace any of these files, and a folder that cannot be made."""
    if taken := [name for name in names if (folder / name).exists()]:
        raise ValueError(
            f"{folder} already has {', '.join(taken)}. Pass --overwrite, or choose another --out."
        )
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise ValueError(f"--out needs a folder, but {nearest} is a file.")


def write_folder(
    result: Result, folder: Path, overwrite: bool, read: list[str], notes: list[str]
) -> None:
    from tfjd.applications.reports.page import render

    tables = {f"{name}.csv": sheet for name, sheet in result.tables().items()}
    check_free(folder, [] if overwrite else [*tables, *([MODEL, PAGE] if result.model else [])])
    folder.mkdir(parents=True, exist_ok=True)
    # No file takes its place until the last has been written.
    with ExitStack() as stack:
        for name, sheet in tables.items():
            _write_csv(stack.enter_context(replacing(folder / name)), sheet)
        if result.model:
            result.model.save(stack.enter_context(replacing(folder / MODEL)))
            stack.enter_context(replacing(folder / PAGE)).write_text(
                render(result, read, notes), "utf-8"
            )


def _write_csv(path: Path, sheet: Sheet) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, sheet.header))
        writer.writerows(map(_inert, row) for row in sheet.rows)
    # Excel takes a file for UTF-8 only if it begins with a byte-order mark.
    if not (content := path.read_bytes()).isascii():
        path.write_bytes(b"\xef\xbb\xbf" + content)


def _inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
