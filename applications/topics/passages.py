"""Long documents cut into passages, so that topics are subjects rather than whole books."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import regex

from tfjd.applications.topics.words.splitting import UNSPACED, Document, without_markup
from tfjd.arrays import Array, Indices
from tfjd.boundary import checks
from tfjd.boundary.alerts import warn

# A passage of this many words has about one subject, and enough words to show it.
USUAL_LENGTH = 200
# Documents are cut if most of the text is in those of more words than this.
LONG = 1500

# Where words have no spaces between them, two characters count as one.
_WORD = regex.compile(rf"(?:[{UNSPACED}]{{1,2}}|[^\s{UNSPACED}]+)\s*")
_IS_UNSPACED = regex.compile(f"[{UNSPACED}]")


class Passages(NamedTuple):
    """`sizes` is each document's number of them, which is at least one."""

    texts: list[Document]
    sizes: Indices


def chosen_length(documents: Sequence[Document], choice: object) -> int | None:
    """Return the words of a passage, or None if the documents stay whole."""
    if not (isinstance(choice, str) and choice == "auto"):
        return (
            choice
            if choice is None
            else checks.positive_integer(choice, "passages", ', "auto" or None')
        )
    # A document has more characters than words, so most need no closer look.
    lengths = np.array([len(document) for document in documents])
    rows = np.flatnonzero(lengths > LONG).tolist()
    long_rows = [row for row in rows if len(_words(documents[row][: 20 * LONG])) > LONG]
    if lengths[long_rows].sum() <= lengths.sum() / 2:
        return None
    warn(
        f"The documents are long, so topics are found in passages of about {USUAL_LENGTH} words, "
        "and each document gets the mean of its own. To keep them whole, pass passages=None "
        "(--passages none).",
        UserWarning,
    )
    return USUAL_LENGTH


def cut(documents: Sequence[Document], length: int) -> Passages:
    """Cut each document into equal parts, of as near to `length` words as can be."""
    parts = [_parts(document, length) for document in documents]
    return Passages([part for own in parts for part in own], np.array([len(own) for own in parts]))


def document_means(mixtures: Array, n_tokens: Array, sizes: Indices) -> Array:
    """Return the mean of each document's passages, which count by their tokens."""
    sums = np.add.reduceat(mixtures * (n_tokens[:, None] + 1e-9), np.cumsum(sizes) - sizes)
    return sums / sums.sum(axis=1, keepdims=True)


def _parts(document: Document, length: int) -> list[Document]:
    is_text = isinstance(document, str)
    words = _words(without_markup(document) if isinstance(document, str) else document)
    count = round(len(words) / length)
    if count <= 1:
        return [document]
    parts = (words[len(words) * n // count : len(words) * (n + 1) // count] for n in range(count))
    return ["".join(part) if is_text else part for part in parts]


def _words(document: Document) -> list[str]:
    """Return those of a text each with the space that follows it."""
    if not isinstance(document, str):
        return document
    if document.isascii() or not _IS_UNSPACED.search(document):
        return [f"{word} " for word in document.split()]
    return list(_WORD.findall(document))
