"""The words of a document: its runs, folded, without stop words, and with phrases joined."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from importlib import import_module
from itertools import chain, pairwise
from typing import Any

import regex

from tfjd.applications.topics.words.languages import SCRIPTS, stop_words
from tfjd.applications.topics.words.splitting import BREAK, UNSPACED, Document, runs

# In capitals, these English stop words are names. Other short ones in capitals are emphasis.
CAPITALS = {"US", "IT", "WHO"}
# Longer runs are keys and codes.
LONGEST = 40
CHINESE_PARTICLES = frozenset("的了是这這们們")

_IS_UNSPACED = regex.compile(f"[{UNSPACED}]")
_HAS_LETTER = regex.compile(r"\p{L}")
_AMOUNT = regex.compile(r"\d+(?:st|nd|rd|th|s|am|pm|m|bn|km|kg|mm|cm|er|e)")
_JAPANESE_NOUN = regex.compile(r"\p{Han}+|[\p{Katakana}ー]+")


class _Memo(dict[str, tuple[str, ...]]):
    def __init__(self, function: Callable[[str], tuple[str, ...]]) -> None:
        self.function = function

    def __missing__(self, run: str) -> tuple[str, ...]:
        self[run] = words = self.function(run)
        return words


@dataclass
class Tokenizer:
    """Its fields are all that decides a document's words, and are saved with a model.

    `stop_words` has a list for each language, and `unwanted` those that also leave lists of tokens.
    A word with hyphens falls into its parts unless it is `known`, or nothing is known yet.
    """

    stop_words: dict[str, list[str]]
    unwanted: list[str] = field(default_factory=list)
    lemmas: bool = False
    phrases: list[str] = field(default_factory=list)
    known: list[str] | None = None
    signs: bool = False  # Whether C++ is a word. Models of format version 2 lack this field.

    def __call__(self, document: Document) -> list[str]:
        if not isinstance(document, str):
            return self._joined([t for token in document for t in self._tokens[token]])
        if self.phrases:
            return self._joined(self.sequence(document))
        return self._read(runs(document, False, self.signs), document, with_breaks=False)

    def sequence(self, document: Document) -> list[str]:
        """Return the words, with a break wherever something was left out between two."""
        if not isinstance(document, str):
            return [t for token in document for t in self._tokens[token] or (BREAK,)]
        return self._read(runs(document, True, self.signs), document, with_breaks=True)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def _read(self, found: list[str], text: str, with_breaks: bool) -> list[str]:
        found = [run.lower() for run in found] if text.isupper() else found
        words = map(self._memos[self._language(found, text)].__getitem__, found)
        return list(chain.from_iterable((w or (BREAK,) for w in words) if with_breaks else words))

    def _language(self, found: list[str], text: str) -> str:
        if len(self.stop_words) == 1:
            return next(iter(self.stop_words))
        lowered = [run.lower() for run in found[:200]]
        hits = {
            code: len(SCRIPTS[code].findall(text[:500])) * (5 if code == "ja" else 1)
            if code in SCRIPTS
            else sum(map(words.__contains__, lowered))
            for code, words in self._lists.items()
        }
        return max(hits, key=hits.__getitem__)

    def _joined(self, words: list[str]) -> list[str]:
        if not self.phrases:
            return words
        joined: list[str] = []
        last = BREAK
        for word in words:
            if (phrase := f"{last} {word}") in self._phrases:
                joined[-1], last = phrase, BREAK
            elif (last := word) != BREAK:
                joined.append(word)
        return joined

    def _words(self, code: str, run: str) -> tuple[str, ...]:
        stops, word = self._stops[code], run.lower().replace("i\u0307", "i").strip("-")
        if _IS_UNSPACED.match(run):
            return tuple(word for word in self._segments(code, run) if word not in stops)
        if word in stops:
            is_name = run.isupper() and 1 < len(run) <= 3 and word not in self._unwanted
            return (run,) if is_name and (run in CAPITALS or word not in stop_words("en")) else ()
        if "--" in word or ("-" in word and self._known is not None and word not in self._known):
            parts = word.split("--" if "--" in word else "-")
            return tuple(chain.from_iterable(self._words(code, part) for part in parts))
        if not 1 < len(word) <= LONGEST or not _HAS_LETTER.search(word) or _AMOUNT.fullmatch(run):
            return ()
        if "-" in word and all(part in stops for part in word.split("-")):
            return ()
        if self.lemmas and word.isalpha() and not run.isupper():
            word = _lemma(run, code).lower()
        return () if word in stops else (word,)

    def _segments(self, code: str, run: str) -> Iterable[str]:
        if code != "ja":
            pairs = map("".join, pairwise(regex.findall(r"\X", run)))
            return (pair for pair in pairs if CHINESE_PARTICLES.isdisjoint(pair))
        if self.lemmas:
            return _japanese_words(run)
        # With no dictionary, a noun is a run of katakana, or a pair or a lone Chinese character.
        return (
            word
            for noun in _JAPANESE_NOUN.findall(run)
            for word in (
                map("".join, pairwise(noun))
                if len(noun) > 2 and SCRIPTS["zh"].match(noun)
                else [noun]
            )
        )

    def _token(self, token: str) -> tuple[str, ...]:
        """A token stays as it is. One that the vocabulary lacks is read as text would be."""
        if token.lower() in self._unwanted:
            return ()
        if self._known is None or token in self._known:
            return (token,)
        return tuple(self._read(runs(token, False, self.signs), "", with_breaks=False))

    @cached_property
    def _memos(self) -> dict[str, _Memo]:
        return {code: _Memo(partial(self._words, code)) for code in self.stop_words}

    @cached_property
    def _tokens(self) -> _Memo:
        return _Memo(self._token)

    @cached_property
    def _lists(self) -> dict[str, frozenset[str]]:
        return {code: frozenset(words) for code, words in self.stop_words.items()}

    @cached_property
    def _stops(self) -> dict[str, frozenset[str]]:
        parts = {run.lower() for phrase in self.unwanted for run in runs(phrase, False, self.signs)}
        return {code: words | parts for code, words in self._lists.items()}

    @cached_property
    def _unwanted(self) -> frozenset[str]:
        return frozenset(phrase.lower() for phrase in self.unwanted)

    @cached_property
    def _phrases(self) -> frozenset[str]:
        return frozenset(self.phrases)

    @cached_property
    def _known(self) -> frozenset[str] | None:
        if self.known is None:
            return None
        return frozenset([*self.known, *(word for p in self.phrases for word in p.split(" "))])


def _lemma(word: str, code: str) -> str:
    try:
        return str(
            _extra("simplemma").lemmatize(word, lang={"no": "nb", "hr": "hbs"}.get(code, code))
        )
    except ValueError as error:
        if "Unsupported language" not in str(error):
            raise
        return word


def _japanese_words(run: str) -> Iterable[str]:
    for token in _segmenter().tokenize(run):
        kind, detail, *_ = token.part_of_speech.split(",")
        is_noun = kind == "名詞" and detail not in ("数", "非自立", "代名詞", "接尾", "副詞可能")
        if is_noun and _JAPANESE_NOUN.search(token.surface):
            yield token.surface


@cache
def _segmenter() -> Any:
    return _extra("janome.tokenizer").Tokenizer()


def _extra(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(f"lemmas needs {module.split('.')[0]}: install tfjd[lemmas].") from None
