"""Learning how to read a corpus: its languages, its phrases, and the words worth keeping."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from math import log
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tfjd.applications.topics.words import languages
from tfjd.applications.topics.words.splitting import BREAK, Document
from tfjd.applications.topics.words.tokenizer import Tokenizer
from tfjd.arrays import Array, Flags
from tfjd.boundary import checks

# A word must be in two documents, and one more for each so many characters, up to this many.
STEP, LEAST_DOCUMENTS = 200_000, 5
# A word in more than this share of the documents goes, unless it belongs to a subject.
COMMON = 0.6
# It does if it shuns another word with this correlation, and this many standard errors.
SHUNNING, SIGNIFICANT = 0.15, 3.5
# Function words are looked for in about this many characters.
EXAMINED = 4_000_000
# Two words are a phrase from this normalised pointwise mutual information on.
PHRASE = 0.35


class Reading(NamedTuple):
    """How a corpus is read."""

    tokenizer: Tokenizer
    vocabulary: Array
    languages: list[str]
    function_words: Sequence[str] = ()  # Those that were found in the corpus itself.
    passage_length: int | None = None

    @classmethod
    def of_columns(cls, words: list[str], signs: bool = True) -> "Reading":
        """For counts that came with their words."""
        return cls(Tokenizer({"en": []}, known=words, signs=signs), np.array(words, object), [])

    def count(self, documents: Sequence[Document]) -> csr_array:
        return count_words(documents, self.tokenizer, self.vocabulary)


def learn_reading(
    documents: Sequence[Document],
    options: dict[str, Any],
    find_function_words: Callable[[csr_array, Array], list[str]],
) -> tuple[Reading, csr_array]:
    """Also return the documents' counts. `options` are the parameters of `TopicModel`."""
    limits = checked_limits(options, documents)
    least, most, _ = limits
    texts = [document for document in documents if isinstance(document, str)]
    tokenizer, found = _tokenizer(texts, options)
    function_words = []
    if _is_auto(options["stop_words"]) and texts and languages.lacks_a_list(found):
        examined = texts[:: 1 + sum(map(len, texts)) // EXAMINED]
        function_words = find_function_words(*_all_words(examined, tokenizer))
        lists = {
            code: sorted({*own, *function_words}) for code, own in tokenizer.stop_words.items()
        }
        tokenizer = replace(tokenizer, stop_words=lists)
    if options["bigrams"]:
        tokenizer = replace(tokenizer, phrases=_phrases(map(tokenizer.sequence, documents), least))
    counts, words = _all_words(documents, tokenizer)
    # Rare words with hyphens count for their parts.
    is_frequent = np.bincount(counts.indices, minlength=len(words)) >= least
    has_tokens = not all(isinstance(document, str) for document in documents)

    def within(kept: Array) -> csr_array:
        """Count as a tokenizer would that knows only these words."""
        is_read = np.array([has_tokens or "-" in word for word in words], bool)
        is_read[kept] = True
        own = [[word] if read else [] for word, read in zip(words, is_read, strict=True)]
        known = replace(tokenizer, phrases=[], known=words[kept].tolist())
        return counts @ count_words(own, known, words[kept])

    frequent = np.flatnonzero(is_frequent)
    kept = (
        frequent[_worth_keeping(within(frequent), words[frequent], *limits)]
        if frequent.size
        else frequent
    )
    if not kept.size:
        raise ValueError(
            f"No word is left after filtering. A word must have two letters, not be a stop word, "
            f"and be in {least:g} to {most or len(documents):g} of the {len(documents)} documents. "
            "Add documents, lower min_df, or change the stop words."
        )
    # A phrase that was not kept falls into its parts again.
    phrases = sorted(set(tokenizer.phrases).intersection(words[kept]))
    final = replace(tokenizer, phrases=phrases, known=words[kept].tolist())
    reading = Reading(final, words[kept], found, function_words)
    return reading, reading.count(documents) if tokenizer.phrases else within(kept)


def count_words(
    documents: Sequence[Document], tokenizer: Callable[[Document], list[str]], vocabulary: Array
) -> csr_array:
    index = {word: column for column, word in enumerate(vocabulary)}
    return _tally(documents, tokenizer, lambda word: index.get(word, -1), len(vocabulary))


def checked_limits(
    options: dict[str, Any], corpus: Sequence[Document]
) -> tuple[float, float | None, int]:
    """Return the fewest and the most documents that a word may be in, and the most words."""

    def documents(name: str) -> float | None:
        if (value := options[name]) is None:
            return None
        if isinstance(value, Integral):
            return checks.positive_integer(value, name)
        return checks.fraction(value, name) * len(corpus)

    length = sum(len(d) if isinstance(d, str) else 6 * len(d) for d in corpus)
    usual = min(1 + (len(corpus) >= 20) + length // STEP, 1 + len(corpus) // 20, LEAST_DOCUMENTS)
    size = options["max_features"]
    size = 2**31 if size is None else checks.positive_integer(size, "max_features")
    least = documents("min_df")
    return usual if least is None else least, documents("max_df"), size


def _tokenizer(texts: list[str], options: dict[str, Any]) -> tuple[Tokenizer, list[str]]:
    given, choice = languages.checked_languages(options["language"]), options["stop_words"]
    unwanted: list[Any] = []
    if isinstance(choice, str):
        checks.check_choice(choice, "stop_words", ("auto", "english"))
        unwanted = sorted(languages.stop_words("en")) if choice == "english" else []
    elif choice is not None:
        unwanted = list(choice) if isinstance(choice, Iterable) else [choice]
    if wrong := [word for word in unwanted if not isinstance(word, str)]:
        raise TypeError(f'stop_words must be "auto", "english", words or None, not {wrong[0]!r}.')
    found = given or languages.detect(texts)
    has_lists = _is_auto(choice) or (given is not None and choice is not None)
    lists = {code: _stop_words(code) if has_lists else [] for code in found or ["en"]}
    return Tokenizer(lists, sorted(unwanted), bool(options["lemmas"]), signs=True), found


def _is_auto(choice: object) -> bool:
    return isinstance(choice, str) and choice == "auto"


def _stop_words(code: str) -> list[str]:
    """Any text may quote an English title, so the commonest English stop words go too."""
    quoted = {"of", "the", "and", "for", "with", "from", "this", "that", "to", "is", "in", "on"}
    return sorted(languages.stop_words(code) | quoted)


def _all_words(documents: Sequence[Document], tokenizer: Tokenizer) -> tuple[csr_array, Array]:
    """Return the documents' counts of every word that they have, and those words."""
    columns: dict[str, int] = {}
    counts = _tally(documents, tokenizer, lambda word: columns.setdefault(word, len(columns)))
    return counts, np.array(list(columns), object)


def _tally(
    documents: Iterable[Document],
    tokenizer: Callable[[Document], list[str]],
    column_of: Callable[[str], int],
    width: int | None = None,
) -> csr_array:
    """Count each document's words; one whose column is −1 is left out."""

    class Columns(dict[str, int]):
        def __missing__(self, word: str) -> int:
            return self.setdefault(word, column_of(word))

    column, indices, starts = Columns().__getitem__, array("i"), array("q", [0])
    for document in documents:
        indices.extend(map(column, tokenizer(document)))
        starts.append(len(indices))
    found = np.array(indices, np.int32)
    shape = len(starts) - 1, int(found.max(initial=-1)) + 1 if width is None else width
    counts = csr_array(((found >= 0).astype(np.float32), found.clip(0), starts), shape=shape)
    counts.sum_duplicates()
    counts.eliminate_zeros()
    return counts


def _phrases(sequences: Iterable[list[str]], least: float) -> list[str]:
    alone, pairs = Counter[str](), Counter[tuple[str, str]]()
    for words in sequences:
        alone.update(words)
        pairs.update(pairwise(words))
    total = alone.total() + 1
    return sorted(
        f"{first} {second}"
        for (first, second), count in pairs.items()
        if count >= max(least, 2)
        and BREAK not in (first, second)
        and first != second
        and log(count * total / (alone[first] * alone[second])) > PHRASE * log(total / count)
    )


def _worth_keeping(
    counts: csr_array, words: Array, least: float, most: float | None, size: int
) -> Array:
    """Return the columns to keep, in the order of their words."""
    spread, totals = np.bincount(counts.indices, minlength=len(words)), counts.sum(axis=0)
    is_kept = (spread >= least) & (spread <= (np.inf if most is None else most))
    if most is None and counts.shape[0] >= 10:
        is_idle = _is_idle(counts, spread, is_kept)
        is_kept &= ~is_idle if totals[is_idle].sum() < totals[is_kept].sum() / 2 else True
    by_word = np.flatnonzero(is_kept)[np.argsort(words[is_kept])]
    return by_word[np.sort(np.argsort(-totals[by_word], kind="stable")[:size])]


def _is_idle(counts: csr_array, spread: Array, is_kept: Flags) -> Flags:
    """Flag the common words whose absence marks no other subject."""
    shares, is_idle = spread / counts.shape[0], spread > COMMON * counts.shape[0]
    present, deviations = (
        counts.astype(bool).astype(np.float32),
        np.sqrt(shares * (1 - shares)) + 1e-9,
    )
    together = (present[:, is_idle].T @ present[:, is_kept]).toarray() / counts.shape[0]
    correlations = (together - np.outer(shares[is_idle], shares[is_kept])) / np.outer(
        deviations[is_idle] + 1e-3, deviations[is_kept] + 1e-3
    )
    bound = max(SHUNNING, min(SIGNIFICANT / np.sqrt(counts.shape[0]), 0.5))
    is_idle[is_idle] = correlations.min(axis=1, initial=0) > -bound
    return is_idle
