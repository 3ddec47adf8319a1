"""The output folder: the model, CSV tables and the page, written all together or not at all."""

import csv
import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from tfjd.applications.reports.result import Result, Run, Sheet
from tfjd.storage.atomic import replacing

MODEL, PAGE = "model.tfjd", "report.html"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def model_file(path: Path) -> Path:
    """A folder of results stands for the model in it."""
    return path / MODEL if path.is_dir() else path


def check_free(folder: Path, names: list[str]) -> None:
    """Refuse to replace any of these files, and a folder that cannot be made."""
    if taken := [name for name in names if (folder / name).exists()]:
        raise ValueError(
            f"{folder} already has {', '.join(taken)}. Pass --overwrite, or choose another --out."
        )
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise ValueError(f"--out needs a folder, but {nearest} is a file.")


def write_folder(result: Result, folder: Path, overwrite: bool, run: Run) -> None:
    from tfjd.applications.reports.page import render

    writers: dict[str, Callable[[Path], object]] = {
        f"{name}.csv": partial(_write_csv, sheet=sheet) for name, sheet in result.tables().items()
    }
    writers |= result.writers
    if result.model:
        writers[MODEL] = result.model.save
        writers[PAGE] = lambda path: path.write_text(render(result, run), "utf-8")
    check_free(folder, [] if overwrite else list(writers))
    folder.mkdir(parents=True, exist_ok=True)
    # No file takes its place until the last has been written.
    with ExitStack() as stack:
        for name, write in writers.items():
            write(stack.enter_context(replacing(folder / name)))


def _write_csv(path: Path, sheet: Sheet) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        theirs = (f"{name} (input)" if name in sheet.header else name for name in sheet.beside)
        writer.writerow(map(_inert, [*sheet.header, *theirs]))
        rows = zip(sheet.rows, *sheet.beside.values(), strict=True)
        writer.writerows(
            [_inert(c) if isinstance(c, str) else c for c in (*row, *rest)] for row, *rest in rows
        )
    # Excel takes a file for UTF-8 only if it begins with a byte-order mark.
    if not (content := path.read_bytes()).isascii():
        path.write_bytes(b"\xef\xbb\xbf" + content)


def _inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
