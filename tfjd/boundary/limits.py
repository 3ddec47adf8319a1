"""Sizes that are refused before anything is allocated. Each is far above real use."""

import os
from zipfile import ZipFile

# Text compresses about tenfold, and a sparse array a few hundredfold. Deflate's limit is 1,032.
LARGEST_EXPANSION = 500
# Up to this size a file may expand by any factor.
ALWAYS_EXPANDED = 2**28
# The most nodes, documents, words or indices of one mode that a file may declare.
LARGEST_SIDE = 10**8


def check_expansion(n_compressed: int, n_expanded: int) -> None:
    if n_expanded > max(ALWAYS_EXPANDED, LARGEST_EXPANSION * n_compressed):
        raise ValueError(
            f"it expands to over {LARGEST_EXPANSION} times its size. If that is right, "
            "decompress it first."
        )
    check_memory(n_expanded, "its content")


def check_archive(archive: ZipFile) -> None:
    entries = archive.infolist()
    check_expansion(sum(e.compress_size for e in entries), sum(e.file_size for e in entries))


def check_side(length: int, things: str) -> None:
    if length > LARGEST_SIDE:
        raise ValueError(f"it declares {length:,} {things}, and the limit is {LARGEST_SIDE:,}.")


def check_memory(n_bytes: float, subject: str, remedy: str = "") -> None:
    """Refuse what could not fit in this machine's memory even if nothing else were running."""
    if not hasattr(os, "sysconf"):
        return
    available = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if n_bytes > available:
        raise ValueError(
            f"{subject} would need {n_bytes / 1e9:,.0f} GB of memory, and this machine has "
            f"{available / 1e9:,.0f} GB. {remedy}".strip()
        )
