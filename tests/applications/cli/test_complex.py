"""Complex arrays from a file to the JSON, the tables, the report and `apply`."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

from tests.applications.cli.test_cli import as_json
from tfjd.datasets import planted, read_tensor
from tfjd.linalg.columns import match_columns

TENSOR = planted.planted_tensor((6, 5, 4), 2, is_complex=True)
MATRICES = planted.complex_matrices(8, 4, 4, "hermitian")
MIXING = TENSOR.factors[2]
SIGNALS = 1j ** np.random.default_rng(0).integers(4, size=(2000, 2)) @ MIXING[:2].T


def numbers(rows):
    return np.array([[complex(**cell) for cell in row] for row in rows])


@pytest.mark.parametrize(
    ("command", "array", "truth", "table"),
    [
        ("factorize", TENSOR.tensor, TENSOR.factors[0], "mode0"),
        ("diagonalize", MATRICES.matrices, MATRICES.left, "factors"),
        ("separate", SIGNALS, MIXING[:2], "mixing"),
    ],
)
def test_a_command_keeps_both_parts(command, array, truth, table, tmp_path):
    scipy.io.savemat(file := tmp_path / "x.mat", {"x": array})
    found = as_json(command, file, "--out", tmp_path / "out")
    factors = numbers(found["factors"][0] if command == "factorize" else found[table])
    assert match_columns(truth, factors)[1].max() < 0.05
    written = pd.read_csv(tmp_path / "out" / f"{table}.csv", index_col=0)
    assert_allclose(written.filter(like="real") + 1j * written.filter(like="imag").values, factors)
    applied = as_json("apply", tmp_path / "out", file)
    if command == "diagonalize":
        assert_allclose(np.array(applied["rows"])[:, 1:], found["weights"])
    else:
        assert applied["columns"][2].endswith("0 imag")


def test_matlab_s_hdf5_has_its_two_parts_joined(tmp_path):
    stored = np.ascontiguousarray(TENSOR.tensor.T).view([("real", float), ("imag", float)])
    with h5py.File(path := tmp_path / "x.mat", "w", userblock_size=512) as file:
        file["x"] = stored
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_allclose(read_tensor(path).array, TENSOR.tensor)
