"""Several layers, and features of the nodes, show what one graph alone does not."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array, triu
from sklearn.metrics import adjusted_mutual_info_score as ami
from typer.testing import CliRunner

from tfjd.applications import CommunityModel, load_model
from tfjd.applications.cli.app import app
from tfjd.datasets.planted import planted_graph

TRUTH, EYE, FLAT = np.arange(800) % 4, np.eye(4), np.ones((4, 4))
HALVES = [np.equal.outer(side, side) for side in ([0, 0, 1, 1], [0, 1, 0, 1])]
KINDS = {
    "opposed": [(6 * EYE + 1, 12), (1.05 - EYE, 20)],
    "mostly noise": [(12 * EYE + 1, 10)] + [(FLAT, 12)] * 6,
    "partial": [(8 * half + 1, 12) for half in HALVES],
    "thin slices": [(8 * EYE + 1, 0.8)] * 20,
}
FEATURES = 3 * EYE[TRUTH] + np.random.default_rng(0).standard_normal((800, 4))


def layers_of(kinds):
    return [planted_graph(EYE[TRUTH], *kind, seed=seed) for seed, kind in enumerate(kinds)]


@pytest.mark.parametrize("kinds", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("k", [4, "auto"])
def test_layers_give_one_partition(kinds, k):
    model = CommunityModel(k).fit(layers_of(kinds))
    assert model.n_communities_ == 4
    assert ami(TRUTH, model.labels_) > 0.9


def test_each_layer_has_its_connectivity_and_noise_tells_nothing(tmp_path):
    names = ["likes", "avoids", "noise"]
    layers = layers_of([*KINDS["opposed"], (FLAT, 10)])
    CommunityModel().fit(dict(zip(names, layers, strict=True))).save(tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert model.layers_ == names
    assert model.layer_information_[2] < 0.01 < 0.15 < model.layer_information_[:2].min()
    likes, avoids, _ = model.layer_connectivity_
    assert_array_equal(likes.argmax(axis=1), range(4))
    assert_array_equal(avoids.argmin(axis=1), range(4))
    assert_allclose(model.layer_connectivity_.sum(axis=0), model.connectivity_)


def test_layers_of_noise_have_one_community():
    assert CommunityModel().fit(layers_of([(FLAT, 10)] * 4)).n_communities_ == 1


def test_layers_are_matched_by_their_nodes_names():
    left, right = nx.complete_graph("abcd"), nx.complete_graph("wxyz")
    model = CommunityModel().fit([left, nx.union(right, nx.Graph(["dc", "ba"]))])
    assert model.communities() == [set("abcd"), set("wxyz")]
    with pytest.raises(ValueError, match="Layers share their nodes"):
        CommunityModel().fit([np.ones((3, 3)), np.ones((4, 4))])


@pytest.mark.parametrize("k", [4, "auto"])
@pytest.mark.parametrize("form", [np.asarray, lambda x: csr_array(1.0 * (x > 1.5))])
def test_features_place_nodes_with_few_edges_or_none(k, form):
    graph = planted_graph(EYE[TRUTH], 6 * EYE + 1, 2.5)
    labels = CommunityModel(k).fit_predict(graph, features=form(FEATURES))
    alone = graph.sum(axis=1) == 0
    assert alone.sum() > 30
    assert min(ami(TRUTH, labels), ami(TRUTH[alone], labels[alone])) > 0.55


def test_features_that_have_nothing_to_do_with_the_links_are_left_out():
    graph = planted_graph(EYE[TRUTH], 10 * EYE + 1, 12)
    with pytest.warns(UserWarning, match="features were left out"):
        labels = CommunityModel().fit_predict(graph, features=FEATURES[np.argsort(FEATURES[:, 0])])
    assert_array_equal(labels, CommunityModel().fit_predict(graph))
    with pytest.raises(ValueError, match="799 rows"):
        CommunityModel().fit(graph, features=FEATURES[1:])


def found_by_command(*arguments):
    result = CliRunner().invoke(app, ["communities", *map(str, arguments), "--json"])
    answer, labels = json.loads(result.stdout), np.full(800, -1)
    for number, names in enumerate(answer["communities"]):
        labels[[int(name[1:]) for name in names]] = number
    return answer, labels


def edge_table(matrix):
    ends = [[f"n{node}" for node in side] for side in triu(matrix).coords]
    return pd.DataFrame({"source": ends[0], "target": ends[1]})


def test_the_command_takes_layers_and_a_resolution(tmp_path):
    tables = [
        edge_table(m).assign(year=2020 + n) for n, m in enumerate(layers_of(KINDS["partial"]))
    ]
    pd.concat(tables).to_csv(path := tmp_path / "edges.csv", index=False)
    answer, labels = found_by_command(path, "--layer", "year", "--out", tmp_path / "out")
    assert ami(TRUTH, labels) > 0.9
    assert len(answer["layers"]) == len(pd.read_csv(tmp_path / "out/layers.csv")) == 2
    assert found_by_command(path, "--layer", "year", "--resolution", 8)[1].max() > 10


def test_the_command_reads_features_by_name(tmp_path):
    edge_table(planted_graph(EYE[TRUTH], 6 * EYE + 1, 2.5)).to_csv(tmp_path / "e.csv", index=False)
    frame = pd.DataFrame(FEATURES, [f"n{node}" for node in range(800)], list("abcd"))
    frame.sample(frac=1, random_state=0).to_csv(tmp_path / "nodes.csv", index_label="node")
    labels = found_by_command(tmp_path / "e.csv", "--features", tmp_path / "nodes.csv")[1]
    assert labels.min() == 0
    assert ami(TRUTH, labels) > 0.7
