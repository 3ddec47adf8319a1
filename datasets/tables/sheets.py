"""The rows of an Excel workbook."""

import io

from tfjd.boundary import limits
from tfjd.datasets.account import note
from tfjd.datasets.files import File, damage
from tfjd.datasets.tables.delimited import Row
from tfjd.datasets.tables.records import as_text

OTHER_ARCHIVES = {
    "word/document.xml": "it is a Word file. Save its text as plain text.",
    "content.xml": "it is an OpenDocument file. Save it as CSV or .xlsx.",
    "model.json": "it is a saved model. `tfjd apply` takes those.",
}


def sheet_rows(file: File) -> list[Row]:
    """Return the rows of the first sheet that has a table."""
    import openpyxl

    names = (archive := file.archive()).namelist()
    if "xl/workbook.xml" not in names:
        if known := [message for name, message in OTHER_ARCHIVES.items() if name in names]:
            raise ValueError(known[0])
        if names and all(name.endswith(".npy") for name in names):
            raise ValueError("it holds NumPy arrays, which this command does not read.")
        raise ValueError("it is a zip archive but not an Excel workbook; unpack it first.")
    parts = (archive.read(name) for name in names if name.endswith((".xml", ".rels")))
    if any(b"<!ENTITY" in part.replace(b"\0", b"") for part in parts):
        raise ValueError("it declares XML entities, which are never expanded.")
    with damage(KeyError, SyntaxError, TypeError, IndexError, OSError):
        book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            cells = ([as_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
            rows = [row for row in enumerate(cells, 1) if any(row[1])]
            # A cover sheet has a few lines in one column.
            is_cover = len(rows) < 6 and all(sum(map(bool, cells)) == 1 for _, cells in rows)
            if rows and not (is_cover and sheet is not book.worksheets[-1]):
                if len(book.worksheets) > 1:
                    note(f"Only the sheet {sheet.title!r} was read.")
                width = max(len(cells) for _, cells in rows)
                limits.check_cells(width * len(rows), sum(len(cells) for _, cells in rows))
                return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    raise ValueError("it is empty.")
