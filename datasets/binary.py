"""Arrays in NumPy's and MATLAB's files. Nothing is ever unpickled."""

import io
from collections.abc import Callable
from math import prod

import numpy as np
import scipy.io

from tfjd.boundary import limits
from tfjd.datasets.files import File
from tfjd.storage.archive import read_array, read_header, read_npy

Shape = tuple[int, ...]


def read_binary(
    file: File, name: str | None, fits: Callable[[Shape], bool], kind: str
) -> np.ndarray | None:
    """Return the array that is named, or the only one that `fits`; None if the file is no such."""
    content = io.BytesIO(file.content)
    if file.content.startswith(b"\x93NUMPY"):
        array = read_npy(content, len(file.content))
    elif (
        file.content.startswith(b"PK")
        and "xl/workbook.xml" not in (archive := file.archive()).namelist()
    ):
        entries = [entry for entry in archive.namelist() if entry.endswith(".npy")]
        shapes = {entry[:-4]: read_header(archive.open(entry))[0] for entry in entries}
        array = read_array(archive, _choose(shapes, name, fits, kind) + ".npy")
    elif file.content.startswith(b"MATLAB") or file.suffix == ".mat":
        array = _from_matlab(content, name, fits, kind)
    else:
        return None
    if not fits(array.shape):
        raise ValueError(f"it must hold {kind}, but the array has shape {array.shape}.")
    return array


def _from_matlab(
    content: io.BytesIO, name: str | None, fits: Callable[[Shape], bool], kind: str
) -> np.ndarray:
    try:
        shapes = {key: shape for key, shape, _ in scipy.io.whosmat(content)}
        chosen = _choose(shapes, name, fits, kind)
        limits.check_expansion(len(content.getbuffer()), prod(shapes[chosen]))
        return scipy.io.loadmat(content, variable_names=[chosen])[chosen]
    except NotImplementedError as error:
        raise ValueError(
            "MATLAB's version 7.3 files are not supported; save it with -v7."
        ) from error
    except (scipy.io.matlab.MatReadError, OSError, IndexError, TypeError) as error:
        raise ValueError(f"it is not a MATLAB file, or it is cut short ({error}).") from error


def _choose(
    shapes: dict[str, Shape], name: str | None, fits: Callable[[Shape], bool], kind: str
) -> str:
    found = [key for key, shape in shapes.items() if (key == name if name else fits(shape))]
    if len(found) == 1:
        return found[0]
    listing = ", ".join(f"{key} {shape}" for key, shape in shapes.items()) or "nothing"
    if found or name:
        raise ValueError(f"it holds {listing}. Name one with --key.")
    raise ValueError(f"it must hold {kind}, but holds {listing}.")
