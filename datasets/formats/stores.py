"""Files of named arrays, as a list of what they hold. Nothing is ever unpickled."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

from tfjd.boundary import limits
from tfjd.datasets.files import ZIP, File
from tfjd.datasets.signatures import HDF5
from tfjd.storage.archive import read_array, read_header, read_npy

Shape = tuple[int, ...]
MOST_NESTING = 4


class Entry(NamedTuple):
    """`axes` names each dimension, where the format does. A vector of that name labels it."""

    shape: Shape
    load: Callable[[], Any]
    axes: tuple[str, ...] = ()


Store = dict[str, Entry]


def opener(file: File) -> tuple[str, Callable[[File], Store]] | None:
    """Return the name of a file's format and what lists its arrays; None if it is no such file."""
    content = file.content
    if content.startswith(b"\x93NUMPY"):
        return "NumPy", _npy
    if content.startswith(ZIP) and "xl/workbook.xml" not in (names := file.archive().namelist()):
        return ("NumPy", _npz) if any(name.endswith(".npy") for name in names) else None
    if content.startswith(HDF5) or content.startswith(HDF5, 512):
        return "MATLAB 7.3" if content.startswith(b"MATLAB") else "HDF5", _hdf5
    if content.startswith((b"CDF\x01", b"CDF\x02")):
        return "NetCDF", _netcdf
    return ("MATLAB", _matlab) if content.startswith(b"MATLAB") or file.suffix == ".mat" else None


def _npy(file: File) -> Store:
    array = read_npy(io.BytesIO(file.content), len(file.content))
    return {"": Entry(array.shape, lambda: array)}


def _npz(file: File) -> Store:
    archive = file.archive()
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    store = {
        name[:-4]: Entry(read_header(archive.open(name))[0], partial(read_array, archive, name))
        for name in names
    }
    if {"format", "shape", "data"} <= store.keys():  # SciPy's sparse matrix.
        shape = tuple(store["shape"].load().tolist())
        limits.check_side(max(shape), "rows or columns")
        return {"": Entry(shape, lambda: _checked(scipy.sparse.load_npz(io.BytesIO(file.content))))}
    return store


def _checked(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    return matrix


def _matlab(file: File) -> Store:
    def load(name: str, shape: Shape, is_sparse: bool) -> Any:
        limits.check_expansion(len(file.content), max(shape) if is_sparse else prod(shape))
        value = scipy.io.loadmat(io.BytesIO(file.content), variable_names=[name])[name]
        return _checked(value)

    def fields(name: str, value: Any, depth: int) -> Iterator[tuple[str, Entry]]:
        if value.dtype.names and value.size == 1 and depth < MOST_NESTING:
            for field in value.dtype.names:
                yield from fields(f"{name}.{field}", value[field].flat[0], depth + 1)
        elif not value.dtype.names:
            yield name, Entry(value.shape, lambda: value)

    store: Store = {}
    for name, shape, kind in scipy.io.whosmat(io.BytesIO(file.content)):
        entry = Entry(shape, partial(load, name, shape, kind == "sparse"))
        store |= (
            dict(fields(name, entry.load(), 0)) if kind in ("struct", "object") else {name: entry}
        )
    return store


def _netcdf(file: File) -> Store:
    dataset = scipy.io.netcdf_file(io.BytesIO(file.content), mmap=False, maskandscale=True)

    def entry(variable: Any) -> Entry:
        if variable.data.dtype.kind == "S" and variable.data.ndim == 2:  # Rows of letters.
            names = [b"".join(row).decode(errors="replace") for row in variable.data]
            return Entry((len(names),), lambda: np.array(names), variable.dimensions[:1])
        return Entry(variable.shape, lambda: _with_gaps(variable[...]), variable.dimensions)

    return {name: entry(variable) for name, variable in dataset.variables.items()}


def _with_gaps(array: Any) -> Any:
    return array.astype(float).filled(np.nan) if np.ma.is_masked(array) else np.asarray(array)


def _hdf5(file: File) -> Store:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            "HDF5, NetCDF-4 and MATLAB 7.3 files need h5py: install tfjd[hdf5]."
        ) from None
    # MATLAB writes its arrays with the axes reversed.
    root, step = (
        h5py.File(io.BytesIO(file.content)),
        -1 if file.content.startswith(b"MATLAB") else 1,
    )
    store: Store = {}

    def load(item: Any) -> Any:
        limits.check_expansion(len(file.content), item.size * item.dtype.itemsize)
        array, attributes = np.asarray(item[()]), item.attrs
        if h5py.check_dtype(ref=item.dtype):  # MATLAB's cell of texts.
            return np.array(["".join(map(chr, root[ref][()].ravel())) for ref in array.ravel()])
        if array.dtype.names == ("real", "imag"):  # MATLAB's complex numbers.
            array = array["real"] + 1j * array["imag"]
        for name in (
            {"_FillValue", "missing_value"} & set(attributes) if array.dtype.kind in "iuf" else ()
        ):
            array = _with_gaps(np.ma.masked_where(np.isin(array, attributes[name]), array))
        if "scale_factor" in attributes or "add_offset" in attributes:
            array = array * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
        return array.T if step < 0 else array

    def visit(name: str, item: Any) -> None:
        # What lies in other files is never read.
        if (
            isinstance(item, h5py.Dataset)
            and item.shape
            and not (name.startswith("#") or item.external or item.is_virtual)
        ):
            is_bare = "not a netCDF variable" in str(item.attrs.get("NAME"))
            axes = tuple(
                (axis[0].name or "").lstrip("/") if len(axis) else axis.label for axis in item.dims
            )
            if not is_bare:
                store[name] = Entry(
                    item.shape[::step], partial(load, item), axes if any(axes) else ()
                )

    root.visititems(visit)
    return store
