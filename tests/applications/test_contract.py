"""What every model promises: scikit-learn's habits, and that nothing is lost in saving it."""

import datetime
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import check_estimator

from tests.saved_models import CASES
from tfjd.applications import (
    JADE,
    SOBI,
    CommunityModel,
    GaussianMixture,
    SphericalGaussianMixture,
    TopicModel,
    load_model,
)
from tfjd.storage.archive import VERSION

cases = pytest.mark.parametrize("kind", CASES)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "model",
    [TopicModel(2), SphericalGaussianMixture(2), GaussianMixture(2), JADE(), SOBI()],
    ids=repr,
)
def test_check_estimator(model):
    failures = [r for r in check_estimator(model, on_fail=None) if r["status"] == "failed"]
    assert [(r["check_name"], r["exception"]) for r in failures] == []


@cases
def test_a_fit_repeats_and_leaves_the_global_generator_alone(kind):
    fit, predict = CASES[kind]
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    model = fit()
    assert_array_equal(predict(model), predict(fit()))
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    if hasattr(model, "get_params"):
        with pytest.raises(NotFittedError):
            predict(clone(model))


def test_every_model_predicts_the_same_after_loading_in_a_new_process(tmp_path):
    expected = {}
    for kind, (fit, predict) in CASES.items():
        (model := fit()).save(tmp_path / kind)
        expected[kind] = predict(model)
    program = (
        "import pickle, sys; from tests.saved_models import CASES; "
        "from tfjd.applications import load_model; "
        "found = {k: p(load_model(f'{sys.argv[1]}/{k}')) for k, (_, p) in CASES.items()}; "
        "sys.stdout.buffer.write(pickle.dumps(found))"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", program, tmp_path], cwd=Path(__file__).parents[2]
    )
    for kind, found in pickle.loads(output).items():
        assert_array_equal(found, expected.pop(kind))
    assert not expected


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_models_saved_by_every_release_still_predict_the_same(version):
    folder = Path(__file__).parents[1] / "saved" / f"version-{version}"
    predictions = np.load(folder / "predictions.npz")
    assert version < VERSION or set(predictions) == set(CASES)
    for kind, expected in predictions.items():
        found = CASES[kind][1](load_model(folder / f"{kind}.tfjd"))
        assert_allclose(found, expected, rtol=1e-4, atol=1e-4, err_msg=kind)


def test_node_names_keep_their_types(tmp_path):
    names = [
        1,
        "1",
        (1, ("a", 2.5)),
        frozenset({3}),
        b"x",
        np.inf,
        datetime.date(2020, 1, 2),
        False,
    ]
    CommunityModel(2).fit(nx.path_graph(names)).save(tmp_path / "model")
    loaded = load_model(tmp_path / "model").nodes_
    assert [(name, type(name)) for name in loaded] == [(name, type(name)) for name in names]


def test_a_failed_save_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    path, model = tmp_path / "model", CommunityModel(2).fit(nx.path_graph(6))
    model.save(path)
    before = path.read_bytes()
    with pytest.raises(TypeError, match="cannot be saved without pickling"):
        CommunityModel(2).fit(nx.path_graph([object() for _ in range(6)])).save(path)

    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(np.lib.format, "write_array", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "model"
    CommunityModel(2).fit(nx.path_graph(6)).save(path)
    whole = path.read_bytes()
    for content in (b"", whole[:-30], whole[: len(whole) // 2], pickle.dumps({})):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a tfjd model, or it is damaged"):
            load_model(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps({"format": "tfjd model", "version": VERSION + 1}))
    with pytest.raises(ValueError, match="Upgrade tfjd"):
        load_model(path)
