"""The one form in which every command's findings reach the terminal, JSON and the output folder."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Sheet(NamedTuple):
    header: Sequence[Any]
    rows: Iterable[Sequence[Any]]


class Picture(NamedTuple):
    """A function that draws on the keyword argument `ax`, and the size in inches."""

    draw: Callable[..., object]
    size: tuple[float, float] = (8.0, 3.2)


class Section(NamedTuple):
    """Part of the page. `cards` are topics, which have a layout of their own."""

    title: str
    caption: str
    picture: Picture | None = None
    sheet: Sheet | None = None
    cards: Sequence[dict[str, Any]] = ()


@dataclass(frozen=True)
class Result:
    """`tables` and `sections` are functions, as only an output folder is worth their cost."""

    title: str
    facts: str
    summary: Sheet
    json: dict[str, Any]
    tables: Callable[[], dict[str, Sheet]]
    sections: Callable[[], list[Section]] = field(default=list)
    model: Any = None


def matrix_sheet(corner: str, names: Iterable[Any], prefix: str, matrix: Any) -> Sheet:
    """Return a matrix with a name for each row, and numbered columns; two, if it is complex."""
    parts = [" real", " imag"] if matrix.dtype.kind == "c" else [""]
    header = [corner, *(f"{prefix} {n}{part}" for n in range(matrix.shape[1]) for part in parts)]
    if len(parts) == 2:
        matrix = matrix.astype(complex, order="C").view(float)
    return Sheet(header, ([name, *row.tolist()] for name, row in zip(names, matrix, strict=True)))


def readable(cell: Any) -> str:
    """Return a cell for people: numbers short, and text with no control characters."""
    if isinstance(cell, complex):
        return f"{cell:.3g}"
    if isinstance(cell, float):
        return (
            "–" if cell != cell else f"{cell:,.0f}" if 999.5 <= abs(cell) < 1e9 else f"{cell:.3g}"
        )
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in str(cell))
