"""The choice among layouts. Each says how well a table fits it, and one clear fit is used."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from tfjd.datasets.account import Certainty, note
from tfjd.datasets.files import File
from tfjd.datasets.tables.table import Table

Content = TypeVar("Content")
Wish = TypeVar("Wish")


@dataclass(frozen=True)
class Fit(Generic[Content]):
    """One reading of a `table`, whose header is settled. `parts` has each part's columns."""

    description: str
    certainty: Certainty
    table: Table
    parts: dict[str, list[int]]
    build: Callable[[], Content]
    may_be_ragged: bool = False


Layout = Callable[[Table, Wish], Fit[Content] | None]


def read_as(
    layouts: Mapping[str, Layout[Wish, Content]],
    table: Table,
    wish: Wish,
    file: File,
    needs: str,
) -> Content:
    """Build what the best layout makes of a table. `needs` says what would have fitted.

    The first layout whose fit is stated outright ends the search.
    """
    if (named := file.dialect.get("layout")) and named not in layouts:
        raise ValueError(f"--layout must be one of {', '.join(layouts)}, not {named!r}.")
    fits: dict[str, Fit[Content]] = {}
    for name in [named] if named else layouts:
        if fit := layouts[name](table, wish):
            fits[name] = fit
            if fit.certainty == Certainty.STATED:
                break
    best = max((fit.certainty for fit in fits.values()), default=Certainty.POSSIBLE)
    rivals = {name: fit for name, fit in fits.items() if fit.certainty == best}
    if len(rivals) != 1 or not (best or named):
        if not rivals:
            table.check_even()
        choices = " or ".join(
            f"{fit.description} (--layout {name})" for name, fit in rivals.items()
        )
        doubt = (
            f"it may be {choices}." if best else needs + f" It could be {choices}." * bool(rivals)
        )
        raise ValueError(f"{doubt} Read as {file.account.format}, it begins:{table.preview()}")
    (fit,) = rivals.values()
    if not len(fit.table):
        raise ValueError("it has a header but no rows.")
    account, names = file.account, fit.table.names
    used = {index for indices in fit.parts.values() for index in indices}
    account.layout, account.certainty = fit.description, best
    account.parts = {
        part: [names[i] for i in indices] for part, indices in fit.parts.items() if indices
    }
    account.left_out = [name for index, name in enumerate(names) if index not in used]
    for remark in fit.table.remarks:
        note(remark)
    if not fit.may_be_ragged:
        fit.table.check_even()
    return fit.build()
