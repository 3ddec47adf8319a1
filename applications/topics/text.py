"""From raw text, in any script, to word counts."""

import html
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import regex
from scipy.sparse import csr_array
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, CountVectorizer

# A saved model keeps the rules that it was fitted with. Under the first, markup is words too.
RULES = 2
MOST_WORDS = 10_000
# A word in more than this share of the documents tells no topic from another.
LARGEST_SHARE = 0.6
# A word must be in this many documents; fewer in a small corpus.
LEAST_DOCUMENTS = 5
# What is left of English contractions once they are cut at the apostrophe.
CONTRACTIONS = "aren couldn didn does doesn don did hadn hasn haven isn shouldn wasn weren wouldn"

_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_WORD = regex.compile(rf"(?V1)[[\p{{L}}\p{{M}}]--[{_UNSPACED}]]+|[{_UNSPACED}]+")
_IS_UNSPACED = regex.compile(f"[{_UNSPACED}]")
_IS_ALPHABETIC = regex.compile(r"[\p{Latin}\p{Greek}\p{Cyrillic}]")
_TAG = regex.compile(r"</?[A-Za-z][\w:-]*+(?:\s[^<>]{0,500}+)?/?>")
_LINK = regex.compile(r"\b(?:(?:https?|ftp)://|www\.)[!-~]+")
_ASCII_SEPARATORS = {code: " " for code in range(128) if not chr(code).isalpha()}

Document = str | list[str]  # Raw text, or its tokens.


class Tokenizer:
    """Lower-case words of three or more letters, or of two in scripts with denser signs.

    Links and HTML are not words. Scripts written without spaces are cut into overlapping pairs of
    characters. A document that is already a list of tokens only loses its stop words.
    """

    def __init__(
        self, stop_words: str | Iterable[str] | None, bigrams: bool, rules: int = RULES
    ) -> None:
        if isinstance(stop_words, str):
            if stop_words != "english":
                raise ValueError(
                    f'stop_words must be "english", a list or None, not {stop_words!r}.'
                )
            stop_words = english_stop_words()
        phrases = list(stop_words) if isinstance(stop_words, Iterable) else [stop_words or ""]
        if wrong := [phrase for phrase in phrases if not isinstance(phrase, str)]:
            raise TypeError(f'stop_words must be "english", words or None, but has {wrong[0]!r}.')
        self.stop_words = {word for phrase in phrases for word in _words(phrase)}
        self.stop_tokens = {phrase.lower() for phrase in phrases}
        self.bigrams, self.rules = bigrams, rules

    def __call__(self, document: Document) -> list[str]:
        if isinstance(document, str):
            words = _words(_without_markup(document) if self.rules > 1 else document)
            kept = [
                word not in self.stop_words
                and (len(word) > 2 or (len(word) == 2 and not _IS_ALPHABETIC.match(word)))
                for word in words
            ]
        else:
            words, kept = document, [word.lower() not in self.stop_tokens for word in document]
        tokens = [word for word, keep in zip(words, kept, strict=True) if keep]
        if self.bigrams:
            pairs = zip(pairwise(words), pairwise(kept), strict=True)
            tokens += [" ".join(pair) for pair, both in pairs if all(both)]
        return tokens


def english_stop_words() -> list[str]:
    return sorted([*ENGLISH_STOP_WORDS, *CONTRACTIONS.split()])


def learn_vocabulary(
    texts: Sequence[Document], tokenizer: Tokenizer
) -> tuple[csr_array, np.ndarray]:
    """Return the counts of the words worth keeping, and those words."""
    least = int(np.clip(len(texts) // 50, 1 + (len(texts) >= 20), LEAST_DOCUMENTS))
    vectorizer = CountVectorizer(
        analyzer=tokenizer,
        min_df=least,
        max_df=LARGEST_SHARE if len(texts) >= 10 else 1.0,
        max_features=MOST_WORDS,
    )
    try:
        counts = vectorizer.fit_transform(texts)
    except ValueError as error:
        raise ValueError(
            f"No word is left after filtering. A word must have three letters, not be a stop word, "
            f"and be in at least {least} of the {len(texts)} documents but no more than "
            f"{LARGEST_SHARE:.0%} of them. Add documents, or change the stop words."
        ) from error
    return csr_array(counts), vectorizer.get_feature_names_out()


def count_words(
    texts: Sequence[Document], tokenizer: Tokenizer, vocabulary: np.ndarray
) -> csr_array:
    """Count the vocabulary's words. A token that it lacks is read as raw text would be."""
    known = set(vocabulary)

    def words(document: Document) -> list[str]:
        if not isinstance(document, str):
            document = [
                w for token in document for w in ([token] if token in known else _words(token))
            ]
        return tokenizer(document)

    return csr_array(CountVectorizer(analyzer=words, vocabulary=vocabulary).transform(texts))


def _without_markup(text: str) -> str:
    if "&" in text or "<" in text:
        text = _TAG.sub(" ", html.unescape(text))
    return _LINK.sub(" ", text) if "://" in text or "www." in text else text


def _words(text: str) -> list[str]:
    if text.isascii():
        return text.lower().translate(_ASCII_SEPARATORS).split()
    words: list[str] = []
    for run in _WORD.findall(unicodedata.normalize("NFKC", text).lower()):
        if _IS_UNSPACED.match(run):
            words += map("".join, pairwise(regex.findall(r"\X", run)))
        else:
            words.append(run)
    return words
