"""What a fitted model shows in a notebook."""

import networkx as nx
import pytest

from tests.saved_models import CASES
from tfjd.applications import CommunityModel, GaussianMixture, load_model


@pytest.mark.parametrize("kind", CASES)
def test_every_fitted_model_has_a_short_table_also_once_loaded(kind, tmp_path):
    (model := CASES[kind][0]()).save(tmp_path / "model")
    html = model._repr_html_()
    assert f"<b>{kind}</b>" in html
    assert 2 < html.count("<tr>") < 25
    assert load_model(tmp_path / "model")._repr_html_() == html


def test_names_stay_text_and_an_unfitted_model_shows_its_parameters():
    graph = nx.relabel_nodes(nx.barbell_graph(4, 0), lambda node: f"<i>{node}")
    html = CommunityModel(2).fit(graph)._repr_mimebundle_()["text/html"]
    assert "&lt;i&gt;0" in html
    assert "<i>" not in html
    assert "n_components=7" in GaussianMixture(7)._repr_mimebundle_()["text/html"]
