"""The rules by which models of format version 1 read text. They must never change."""

import unicodedata
from collections.abc import Iterable
from itertools import pairwise

import regex
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

from tfjd.applications.topics.words.splitting import Document

CONTRACTIONS = "aren couldn didn does doesn don did hadn hasn haven isn shouldn wasn weren wouldn"

_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_WORD = regex.compile(rf"(?V1)[[\p{{L}}\p{{M}}]--[{_UNSPACED}]]+|[{_UNSPACED}]+")
_IS_UNSPACED = regex.compile(f"[{_UNSPACED}]")
_IS_ALPHABETIC = regex.compile(r"[\p{Latin}\p{Greek}\p{Cyrillic}]")


class FirstTokenizer:
    """Lower-case runs of three or more letters, or of two in scripts with denser signs."""

    def __init__(
        self, stop_words: str | Iterable[str] | None, bigrams: bool, vocabulary: Iterable[str]
    ) -> None:
        if isinstance(stop_words, str):
            stop_words = [*ENGLISH_STOP_WORDS, *CONTRACTIONS.split()]
        phrases = [] if stop_words is None else list(stop_words)
        self.stop_words = {word for phrase in phrases for word in _words(phrase)}
        self.stop_tokens = {phrase.lower() for phrase in phrases}
        self.bigrams, self.known = bigrams, set(vocabulary)

    def __call__(self, document: Document) -> list[str]:
        if isinstance(document, str):
            words = _words(document)
            kept = [
                word not in self.stop_words
                and (len(word) > 2 or (len(word) == 2 and not _IS_ALPHABETIC.match(word)))
                for word in words
            ]
        else:
            words = [w for t in document for w in ([t] if t in self.known else _words(t))]
            kept = [word.lower() not in self.stop_tokens for word in words]
        tokens = [word for word, keep in zip(words, kept, strict=True) if keep]
        if self.bigrams:
            pairs = zip(pairwise(words), pairwise(kept), strict=True)
            tokens += [" ".join(pair) for pair, both in pairs if all(both)]
        return tokens


def _words(text: str) -> list[str]:
    words: list[str] = []
    for run in _WORD.findall(unicodedata.normalize("NFKC", text).lower()):
        if _IS_UNSPACED.match(run):
            words += map("".join, pairwise(regex.findall(r"\X", run)))
        else:
            words.append(run)
    return words
