"""Documents, as raw text or as word counts."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import numpy as np
from scipy.sparse import csr_array

from tfjd.datasets.counts import read_counts
from tfjd.datasets.files import Dialect, File, Location, note, reading
from tfjd.datasets.tables import Table, is_structured, key, read_table

TEXT_NAMES = ("text", "document", "body", "content", "abstract", "review", "comment", "message")
OTHER_NAMES = ("id", "label", "title", "date", "category", "class", "name", "author")
TEXT_FILES = ("", ".txt", ".text", ".md", ".rst", ".gz")
# A column is plainly the text if it has this many times the words of any other.
DOMINANT = 2.0


@dataclass(frozen=True, repr=False)
class Documents:
    """Either `texts`, or `counts` with the `vocabulary` of their columns if there is one.

    `names` says where each document is from: its file in a folder, or else its line or row.
    """

    names: list[str]
    texts: list[str] | None = None
    counts: csr_array | None = None
    vocabulary: list[str] | None = None

    def __repr__(self) -> str:
        return (
            f"Documents({len(self.names)} {'texts' if self.counts is None else 'rows of counts'})"
        )


def read_documents(
    source: Location,
    *,
    column: str | None = None,
    vocabulary: Location | None = None,
    **dialect: Unpack[Dialect],
) -> Documents:
    """Read a table, one document a line, a folder of text files, or a file of word counts.

    `column` names the text column. `vocabulary` is the word list of a file of counts, by default
    the one file beside it whose name has "vocab" in it.
    """
    column = None if column is None else str(column)
    if Path(source).is_dir():
        return _from_folder(Path(source), dialect)
    with reading(source, dialect) as file:
        counts = None if is_structured(file) else read_counts(file.text)
        if counts is None:
            return _from_text(file, column)
    words = _vocabulary(source, vocabulary, counts.shape[1], dialect)
    counts.resize(counts.shape[0], len(words) if words else counts.shape[1])
    return Documents([str(n) for n in range(1, counts.shape[0] + 1)], None, counts, words)


def read_words(source: Location, **dialect: Unpack[Dialect]) -> list[str]:
    with reading(source, dialect) as file:
        return [line.strip() for line in file.text.strip("\n").split("\n")]


def _from_text(file: File, column: str | None) -> Documents:
    is_table = is_structured(file) or file.suffix in (".csv", ".tsv", ".tab")
    if not (is_table or column or file.dialect.get("separator") or _has_header(file.text)):
        lines = [
            (n, line.strip()) for n, line in enumerate(file.text.split("\n"), 1) if line.strip()
        ]
        return Documents([str(number) for number, _ in lines], [line for _, line in lines])

    names = (*TEXT_NAMES, *OTHER_NAMES, None if (column or "").isdecimal() else column)
    table = _table(file, [column] if column else list(TEXT_NAMES))
    table = table.with_header(lambda t: t.first_row_has(names) or _starts_with_names(t), file)
    index = table.choose(column, "--column") if column else _text_column(table)
    return Documents([str(line) for line in table.lines], table.columns[index])


def _table(file: File, names: list[str]) -> Table:
    """Read a table; one whose header is just the text column's name has no separator."""
    if not is_structured(file) and not file.dialect.get("separator"):
        top = [key(line) for line in file.text.split("\n", 10)[:10]]
        if found := [number for number, line in enumerate(top) if line in map(key, names)]:
            text = "\n" * found[0] + file.text.split("\n", found[0])[-1]
            return read_table(replace(file, dialect={**file.dialect, "separator": ""}), text=text)
    return read_table(file, "\t;,|")


def _has_header(text: str) -> bool:
    rows = (re.split(r"[\t;,|]", line) for line in text.lstrip().split("\n", 4)[:4])
    return any(
        len(cells) > 1
        and max(len(c.split()) for c in cells) < 3
        and set(map(key, cells)) & set(TEXT_NAMES)
        for cells in rows
    )


def _starts_with_names(table: Table) -> bool:
    longest = max(table.columns, key=lambda column: sum(map(len, column[:200])))
    usual = np.median([len(cell.split()) for cell in longest[:200]])
    return table.first_row_stands_out() or len(longest[0].split()) <= min(2, usual / 3)


def _text_column(table: Table) -> int:
    if (index := table.find(TEXT_NAMES[:1])) is not None:
        return index
    sizes = np.array([sum(len(cell.split()) for cell in column[:1000]) for column in table.columns])
    rivals = np.flatnonzero(DOMINANT * sizes > sizes.max())
    named = [index for index in rivals if key(table.names[index]) in TEXT_NAMES]
    if len(named or rivals) > 1:
        choices = " or ".join(table.names[index] for index in rivals)
        raise ValueError(f"the text may be in column {choices}. Name one with --column.")
    return int((named or rivals)[0])


def _from_folder(folder: Path, dialect: Dialect) -> Documents:
    found = sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    visible = [path for path in found if not any(part.startswith(".") for part in path.parts)]
    paths = [
        path for path in visible if path.suffix.lower() in TEXT_FILES or path.suffix[1:].isdecimal()
    ]
    if not paths:
        raise ValueError(f"Cannot read {folder}: it has no text files, such as .txt or .md.")
    if others := sorted(set(visible) - set(paths)):
        note(f"{len(others)} files that are not plain text were left out, such as {others[0]}.")
    return Documents(
        [path.as_posix() for path in paths], [_whole_text(folder / p, dialect) for p in paths]
    )


def _whole_text(path: Path, dialect: Dialect) -> str:
    if not path.read_bytes().strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        return ""
    with reading(path, dialect) as file:
        return file.text.strip()


def _vocabulary(
    source: Location, named: Location | None, n_words: int, dialect: Dialect
) -> list[str] | None:
    if named is None:
        beside = [] if str(source) == "-" else sorted(Path(source).parent.glob("*[Vv]ocab*"))
        parts = set(Path(source).name.split(".")) - {"txt", "gz"}
        beside = [path for path in beside if parts & set(path.name.split("."))] or beside
        if len(beside) != 1:
            note("No one vocabulary file lies beside it, so words are numbers. See --vocabulary.")
            return None
        named = beside[0]
    words = read_words(named, **dialect)
    if len(words) < n_words:
        raise ValueError(
            f"{named} has {len(words)} words, but {source} needs {n_words}. See --vocabulary."
        )
    return words
