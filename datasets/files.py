"""A file's bytes and text, whatever its compression and encoding. All readers start here."""

import codecs
import gzip
import io
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TypedDict

from tfjd.boundary import checks, limits
from tfjd.boundary.alerts import warn

Location = str | PathLike[str]

# The longer marks come first, because UTF-32's begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CODE_PAGES = [
    *(f"cp{n}" for n in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950)),
    "gb18030",
    "mac_roman",
]
# What other code pages look like when read as the Western one: runs of accents, or signs in words.
NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[ŸŽ£¥ª¯³¹¼½¾ˆ‡ƒ][a-z]{2}|œ[clmnptw]|[ƒ‚].[ƒ‚]|[¡-¿]{2}[À-ÿ]|[À-ÿ][¡-¿][À-ÿ]"
)


class Dialect(TypedDict, total=False):
    """What a reader would otherwise work out from the file."""

    encoding: str | None
    separator: str | None
    decimal: str | None
    header: bool | None


@dataclass(frozen=True)
class File:
    name: str  # In lower case, without a folder or ".gz".
    content: bytes
    dialect: Dialect

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix

    @cached_property
    def text(self) -> str:
        """The content with no byte-order mark, and with every line ending in a newline."""
        text = _decode(self.content, self.dialect.get("encoding")).lstrip("\ufeff").rstrip("\x1a")
        if not text.strip():
            raise ValueError("it is empty.")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def archive(self) -> zipfile.ZipFile:
        archive = zipfile.ZipFile(io.BytesIO(self.content))
        limits.check_archive(archive)
        return archive


@contextmanager
def reading(source: Location, dialect: Dialect) -> Iterator[File]:
    """Give a file, or standard input for "-", and put its name in any complaint about it."""
    if unknown := set(dialect) - set(Dialect.__annotations__):
        raise TypeError(f"Unknown option {unknown.pop()!r}.")
    if dialect.get("header") is not None:
        checks.flag(dialect["header"], "header")
    is_piped = str(source) == "-"
    try:
        if not is_piped and Path(source).is_dir():
            raise ValueError("it is a folder, and a file is needed.")
        content = sys.stdin.buffer.read() if is_piped else Path(source).read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(content)
        if not content:
            raise ValueError("it is empty.")
        yield File(Path(source).name.lower().removesuffix(".gz"), content, dialect)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise ValueError(f"Cannot read {source}: it is damaged or cut short ({error}).") from error
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"Cannot read {'standard input' if is_piped else source}: {error}"
        ) from error


def note(message: str) -> None:
    """Say what a reader assumed or left out."""
    warn(message, UserWarning)


def _gunzip(content: bytes) -> bytes:
    compressed = io.BytesIO(content)
    with gzip.open(compressed) as stream:
        parts, size = [], 0
        while part := stream.read(2**22):
            parts.append(part)
            limits.check_expansion(compressed.tell(), size := size + len(part))
    return b"".join(parts)


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"byte {error.start} is not {encoding}; try another --encoding."
            ) from None
        text = _decode_legacy(content)
    if text.count("\0", 0, 4096) > 8:
        raise ValueError("it is binary, in a format that this reader does not know.")
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[first:4096:2].count(0) for first in (0, 1))
    if len(content) % 2 == 0 and max(even, odd) > 10 * min(even, odd) + len(content[:4096]) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(content: bytes) -> str:
    """Read what is not UTF-8. Nothing in a file names its code page, so say which was taken."""
    text = content.decode("utf-8", "replace")
    n_broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 4 * n_broken:
        note(f"The file is UTF-8 but for {n_broken} stray bytes, which were read as \ufffd.")
        return text
    encoding, text = "cp1252", content.decode("cp1252", "replace")
    n_accents = len(text) - len(text.encode("ascii", "ignore"))
    if "\ufffd" in text or len(NOT_WESTERN.findall(text)) > n_accents / 100:
        from charset_normalizer import from_bytes

        if not (match := from_bytes(content, cp_isolation=CODE_PAGES).best()):
            raise ValueError("it is not text in any usual encoding; name one with --encoding.")
        encoding, text = match.encoding, str(match)
    note(f"The file is not UTF-8, and was read as {encoding}. If that is wrong, pass --encoding.")
    return text
