"""Labelled tensors, and the samples that stand out."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import tfjd
from tfjd.applications import load_model
from tfjd.datasets.planted import planted_tensor

COORDS = {
    "sample": list("hgfedcba"),
    "nm": np.linspace(250.5, 300, 6),
    "day": pd.date_range("2024-01-01", periods=5),
}
ARRAY = xr.DataArray(planted_tensor((8, 6, 5), 2, noise=0.01).tensor, COORDS)


@pytest.mark.parametrize("tensor", [ARRAY, ARRAY.to_series().sample(frac=1, random_state=0)])
def test_factors_keep_their_labels_also_when_saved(tensor, tmp_path):
    model = tfjd.cp(tensor, 2)
    model.save(tmp_path / "model")
    plain = tfjd.cp(ARRAY.values, 2).factors
    for frames in (model.to_frames(), load_model(tmp_path / "model").to_frames()):
        for (name, labels), factor in zip(COORDS.items(), plain, strict=True):
            assert_allclose(frames[name].loc[labels], factor, atol=1e-4)


def test_new_samples_are_read_by_their_labels():
    model = tfjd.cp(ARRAY, 2)
    shuffled = ARRAY.isel(nm=slice(None, None, -1)).transpose("day", "sample", "nm")
    assert_allclose(model.transform(shuffled), model.transform(ARRAY.values))
    with pytest.raises(ValueError, match="labels of nm"):
        model.transform(ARRAY.assign_coords(nm=np.arange(400, 406)))


def test_cells_that_a_series_leaves_out_are_missing():
    model = tfjd.cp(ARRAY.to_series().sample(frac=0.8, random_state=0), 2)
    assert model.relative_error < 0.02


def test_outliers_have_high_leverage_or_a_large_residual():
    planted = planted_tensor((30, 10, 10), 3, noise=0.05)
    tensor = planted.tensor
    tensor[4] *= 10
    tensor[9] += 0.03 * np.random.default_rng(1).normal(size=(10, 10))
    model = tfjd.cp(tensor, 3)
    table = model.outliers(tensor)
    assert table.idxmax().to_dict() == {"leverage": 4, "residual": 9}
    assert table.leverage.sum() == pytest.approx(3)
    assert_allclose(table.residual, np.square(tensor - model.to_tensor()).sum(axis=(1, 2)))


def test_errors_are_never_taken_from_a_tensor_that_has_changed():
    tensor = ARRAY.values.copy()
    model, pickled = tfjd.cp(tensor, 2), pickle.dumps(tfjd.cp(tensor, 2))
    tensor *= 2
    assert pickle.loads(pickled).factor_errors.max() < 0.02
    with pytest.raises(ValueError, match="has been changed"):
        model.factor_errors  # noqa: B018
