"""Tensors and signals from the files of instruments and of other programs."""

import io
import sys

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tfjd.datasets import read_documents, read_graph, read_signals, read_tensor, read_votes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TENSOR = np.random.default_rng(0).random((3, 6, 5)).round(4)
EMISSION, EXCITATION = np.arange(300, 360, 10), np.arange(250, 275, 5)
AXES = [[*map(str, EMISSION)], [*map(str, EXCITATION)]]
SOUND = np.random.default_rng(0).integers(-99, 99, (40, 3), np.int16)


def matlab(**arrays):
    scipy.io.savemat(stream := io.BytesIO(), arrays)
    return stream.getvalue()


def hdf5(is_matlab=False):
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512 * is_matlab) as file:
        for name, array in {"X": TENSOR, "em": EMISSION, "ex": EXCITATION}.items():
            file[name] = np.atleast_2d(array).T if is_matlab else array
        for axis, name in () if is_matlab else ((1, "em"), (2, "ex")):
            file[name].make_scale()
            file["X"].dims[axis].attach_scale(file[name])
    start = b"MATLAB 7.3 MAT-file" * is_matlab
    return start + stream.getvalue()[len(start) :]


def netcdf():
    with scipy.io.netcdf_file(stream := io.BytesIO(), "w") as file:
        for name, side in zip(("sample", "em", "ex"), TENSOR.shape, strict=True):
            file.createDimension(name, side)
        file.createVariable("X", "d", ("sample", "em", "ex"))[:] = TENSOR
        for name, values in (("em", EMISSION), ("ex", EXCITATION)):
            file.createVariable(name, "f", (name,))[:] = values
        file.flush()
        return stream.getvalue()


def edf():
    signals = [
        edfio.EdfSignal(column * 1.0, 8, label=name)
        for name, column in zip("xyz", SOUND.T, strict=True)
    ]
    return edfio.Edf([*signals, edfio.EdfSignal(np.arange(5.0), 1, label="slow")]).to_bytes()


def wav(samples, rate=8):
    scipy.io.wavfile.write(stream := io.BytesIO(), rate, samples)
    return stream.getvalue()


STORES = {
    "mat": matlab(X=TENSOR, em=EMISSION, ex=EXCITATION, dose=[3, 1, 2]),
    "struct": matlab(eem={"X": TENSOR, "em": EMISSION, "ex": EXCITATION}),
    "unfolded": matlab(
        X=TENSOR.reshape(3, -1, order="F"), DimX=TENSOR.shape, em=EMISSION, ex=EXCITATION
    ),
    "mat 7.3": hdf5(is_matlab=True),
    "hdf5": hdf5(),
    "netcdf": netcdf(),
}


@pytest.mark.parametrize("name", STORES)
def test_an_array_comes_with_its_axes(write, name):
    tensor = read_tensor(write("a", STORES[name]))
    assert_array_equal(tensor.array, TENSOR)
    assert tensor.labels == [None, *AXES]


def test_netcdf_s_packed_values_and_gaps(write):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["X"] = np.array([[[4, -1]]], np.int16)
        file["X"].attrs.update({"_FillValue": -1, "scale_factor": 0.5, "add_offset": 10})
    assert_array_equal(read_tensor(write("a.nc", stream.getvalue())).array, [[[12, np.nan]]])


def test_a_size_that_the_file_cannot_hold_is_refused(write):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file.create_dataset("X", (5000, 5000, 5000), "f8", chunks=True)
    with pytest.raises(ValueError, match="expands"):
        read_tensor(write("a.h5", stream.getvalue()))
    with pytest.raises(ValueError, match="far more than"):
        read_tensor(write("a.tns", "1 1 90000000 1\n"))


def test_the_missing_extra_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match=r"tfjd\[hdf5\]"):
        read_tensor(write("a.h5", STORES["hdf5"]))


FOLDERS = {
    "plain": lambda frame: frame.to_csv(),
    "a corner": lambda frame: frame.to_csv(index_label="nm", sep=";", decimal=","),
    "a zero in the corner": lambda frame: frame.to_csv(index_label="0", sep="\t"),
    "no corner": lambda frame: frame.to_csv(index_label=False, sep="\t"),
    "settings above": lambda frame: "Instrument,F-7000\nSlit:,5 nm\nData\n" + frame.to_csv(),
}


@pytest.mark.parametrize("form", FOLDERS)
def test_a_folder_of_matrices_is_a_tensor(tmp_path, form):
    for name, matrix in zip(("s1", "s2", "s10"), TENSOR, strict=True):
        (tmp_path / f"{name}.csv").write_text(
            FOLDERS[form](pd.DataFrame(matrix, EMISSION, EXCITATION))
        )
    (tmp_path / "README.txt").write_text("Measured in May.\n")
    tensor = read_tensor(tmp_path)
    assert_array_equal(tensor.array, TENSOR)
    assert tensor.labels == [["s1", "s2", "s10"], *AXES]
    (tmp_path / "s3.csv").write_text(pd.DataFrame(TENSOR[0], EMISSION + 1, EXCITATION).to_csv())
    with pytest.raises(ValueError, match=r"s3\.csv has no row 300"):
        read_tensor(tmp_path)


@pytest.mark.parametrize(
    "header", ["3 2\n4 3 2\n", "# made today\n3\n4 3 2\n", "sptensor\n3\n4 3 2\n2\n"]
)
def test_a_tns_header_gives_the_shape(write, header):
    assert read_tensor(write("a.tns", header + "1 1 1 2\n2 2 2 5\n")).array.shape == (4, 3, 2)
    with pytest.raises(ValueError, match="cut short"):
        read_tensor(write("a.tns", header + "1 1 1 2\n2 2 2"))


def test_recordings_give_channels(write):
    signals = read_signals(write("a.edf", edf()))
    assert (signals.channels, signals.times[8]) == (list("xyz"), 1)
    assert_allclose(signals.samples, SOUND, atol=0.01)
    paths = [
        write(f"{name}.wav", wav(np.r_[column, column[:n]]))
        for n, (name, column) in enumerate(zip("xyz", SOUND.T, strict=True))
    ]
    assert_array_equal(read_signals(paths).samples, SOUND)
    with pytest.raises(ValueError, match="sampling rate"):
        read_signals([*paths, write("fast.wav", wav(SOUND, 16))])


BINARY = {
    **STORES,
    "edf": edf(),
    "wav": wav(SOUND),
    "pdf": b"%PDF-1.7\n\xe2\xe3\xcf\xd3",
    "xls": b"\xd0\xcf\x11\xe0\xa1\xb1",
}


@pytest.mark.parametrize("name", BINARY)
@pytest.mark.parametrize("reader", [read_documents, read_votes])
def test_a_binary_file_is_named_for_what_it_is(write, name, reader):
    with pytest.raises(ValueError, match=r"it is an? (MATLAB|HDF5|NetCDF|EDF|WAV|PDF|old Excel)"):
        reader(write("a.csv", BINARY[name]))


@pytest.mark.parametrize("name", [*STORES, "edf", "wav"])
@given(share=st.floats(0, 1))
def test_a_file_cut_short_is_read_or_refused_by_name(write, name, share):
    path = write("a", BINARY[name][: int(share * len(BINARY[name]))])
    for reader in (read_graph, read_signals, read_tensor):
        try:
            outcome = repr(reader(path))
        except ValueError as error:
            outcome = str(error)
        assert outcome.startswith((f"Cannot read {path}: ", "Graph(", "Signals(", "Labelled"))
