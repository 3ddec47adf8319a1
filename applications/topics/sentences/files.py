"""The files of a sentence model, in a folder or on the hub, and what to say if one is damaged."""

import json
import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

LFS_POINTER = b"version https://git-lfs"
# How ONNX encodes a tensor's entry {key: "location", value: FILE}, up to the length of FILE.
LOCATION = re.compile(rb"\x0a\x08location\x12([\x01-\x7f])")


@dataclass(frozen=True)
class Source:
    """A model's folder, or else its repository on the hub."""

    name: str
    is_folder: bool
    download: bool = True

    def find(self, *files: str) -> Path | None:
        """Return the first of these files that the model has."""
        return next(filter(None, map(self._path, files)), None)

    def require(self, file: str) -> Path:
        if path := self.find(file):
            return path
        remedy = "Copy the whole model" if self.is_folder else f"Fetch it with --embed {self.name}"
        raise ValueError(f"{self.name} lacks its {file}. {remedy}, or pass --embeddings.")

    def config(self, *files: str, required: bool = False) -> "Config":
        """Read the first of these JSON files that the model has. Without one, nothing is set."""
        if not (path := self.require(files[0]) if required else self.find(*files)):
            return Config(Path(self.name, files[0]), {})
        with reading(path):
            return Config(path, {**json.loads(path.read_bytes())})

    def is_known_to_lack(self, file: str) -> bool:
        """Tell whether the hub's client has a record that the repository has no such file."""
        from huggingface_hub import try_to_load_from_cache

        with suppress(ValueError):  # The client refuses a name that no repository could have.
            return not isinstance(try_to_load_from_cache(self.name, file), str | None)
        return False

    def _path(self, file: str) -> Path | None:
        if self.is_folder:
            return path if (path := Path(self.name, file)).is_file() else None
        from huggingface_hub import hf_hub_download

        try:
            file = PurePosixPath(file).as_posix()
            return Path(hf_hub_download(self.name, file, local_files_only=not self.download))
        except Exception as error:  # The client's errors share no class.
            if _means_absent(error) or self.is_known_to_lack(file):
                return None
            # To go on without a file that may exist would give other vectors than the model's.
            raise Unreachable(
                f"{file} of {self.name} could not be downloaded ({type(error).__name__}). "
                "Check the name and the network, or pass a folder."
            ) from error


class Unreachable(ValueError):
    """The hub did not say whether a file exists."""


def _means_absent(error: Exception) -> bool:
    """The client reports a failed connection as a missing file too, but gives it as the cause."""
    from huggingface_hub.errors import EntryNotFoundError, GatedRepoError, RepositoryNotFoundError

    cause = error.__cause__ or error
    status = getattr(getattr(cause, "response", None), "status_code", None)
    is_missing = isinstance(cause, EntryNotFoundError | RepositoryNotFoundError | FileNotFoundError)
    return (status == 404 or is_missing) and not isinstance(cause, GatedRepoError)


@dataclass(frozen=True)
class Config:
    """The settings in one JSON file."""

    path: Path
    settings: dict[str, Any]

    def get(self, key: str, kind: Any, default: Any = None) -> Any:
        """Return a setting, which must be of the type `kind` unless it is null or left out."""
        if (value := self.settings.get(key)) is None:
            return default
        if not isinstance(value, kind):
            raise damaged(self.path, f"{key} cannot be {value!r}")
        return value

    def expect(self, key: str, *supported: object) -> None:
        """Refuse a setting that is given, and has none of the supported values."""
        if (value := self.settings.get(key)) not in (None, *supported):
            raise unsupported(self.path, f"{key} = {value!r}")


def weight_files(network: Path) -> set[str]:
    """Return the names of the files beside a network in which it keeps its weights."""
    with reading(network), network.open("rb") as file:
        if not network.stat().st_size:
            return set()  # An empty file cannot be mapped.
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            spans = [(match.end(), match[1][0]) for match in LOCATION.finditer(content)]
            return {content[start : start + length].decode() for start, length in spans}


@contextmanager
def reading(path: Path, *companions: Path) -> Iterator[None]:
    """Turn any failure to load a file, with the companions that it refers to, into a ValueError."""
    if pointer := next(filter(_is_pointer, (path, *companions)), None):
        raise ValueError(
            f"{pointer} is a git-lfs pointer, not the file itself. Run `git lfs pull` beside it."
        )
    try:
        yield
    except Exception as error:  # Neither onnxruntime nor tokenizers has a class for its errors.
        raise damaged(" or ".join(map(str, (path, *companions))), one_line(error)) from error


def _is_pointer(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(LFS_POINTER)) == LFS_POINTER
    return False


def one_line(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def damaged(path: Path | str, cause: str) -> ValueError:
    return ValueError(f"{path} is damaged or unreadable ({cause}). Delete it and fetch it again.")


def unsupported(path: Path, what: str) -> ValueError:
    return ValueError(
        f"{path} asks for {what}, which --embed does not support. "
        "Compute the vectors with sentence-transformers, and pass them with --embeddings."
    )
