"""A text cut into runs of letters and digits, whatever its language."""

import html
import unicodedata

import regex

Document = str | list[str]  # Raw text, or its tokens.

# Stands for punctuation, which no phrase crosses.
BREAK = "."
UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"

_SPACED = rf"[[\p{{L}}\p{{M}}\p{{N}}]--[{UNSPACED}]]"
_RUN = regex.compile(rf"(?V1)(?:{_SPACED}|-)+|[{UNSPACED}]+|\.")
_TAG = regex.compile(
    r"(?is)<(script|style)\b[^<>]{0,500}+>.{0,50000}?</\1>|<!--.{0,5000}?-->"
    r"|</?[A-Za-z][\w:-]*+(?:\s[^<>]{0,500}+)?/?>"
)
_LINK = regex.compile(r"\b(?:(?:https?|ftp)://|www\.)[!-~]+")
_ADDRESS = regex.compile(r"(?<![\w.+-])[\w.+-]++@[\w-]++\.[\w.-]+")
# Names that would be lost without their signs: C++, g++, C#, F#, .NET and ASP.NET.
_SIGNED = regex.compile(
    r"(\b[A-Za-z]+\+\+(?![A-Za-z+])|\b[A-Za-z]#(?![A-Za-z#])|(?:(?i:(?<=\b(?:asp|vb|ado)|^|[\s(/])\.net)|\.NET)\b)",
    regex.ASCII,
)
_PUNCTUATION = regex.compile(r"[.,;:!?()\"。、]")
_ASCII_SEPARATORS = {
    code: " " for code in range(128) if not chr(code).isalnum() and chr(code) != "-"
}


def runs(text: str, with_breaks: bool = False, with_signs: bool = False) -> list[str]:
    """Return the runs in their own case, with any hyphens. Links and markup have none."""
    text = without_markup(text)
    if not (with_signs and any(sign in text for sign in ("++", "#", ".net", ".N"))):
        return _plain_runs(text, with_breaks)
    pieces = enumerate(_SIGNED.split(text))
    return [
        run
        for n, piece in pieces
        for run in ([piece] if n % 2 else _plain_runs(piece, with_breaks))
    ]


def _plain_runs(text: str, with_breaks: bool) -> list[str]:
    if text.isascii() and not with_breaks:
        return text.translate(_ASCII_SEPARATORS).split()
    text = unicodedata.normalize("NFKC", text).replace("\u2010", "-").replace("\xad", "")
    return list(_RUN.findall(_PUNCTUATION.sub(BREAK if with_breaks else " ", text)))


def without_markup(text: str) -> str:
    if "&" in text or "<" in text:
        text = _TAG.sub(" ", html.unescape(html.unescape(text)))
    if "://" in text or "www." in text:
        text = _LINK.sub(" ", text)
    return _ADDRESS.sub(" ", text) if "@" in text else text
