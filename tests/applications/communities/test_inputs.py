"""Every form of one graph is that graph."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tfjd.applications import CommunityModel
from tfjd.applications.communities.inputs import read_links

GRAPH = nx.les_miserables_graph()
FRAME = nx.to_pandas_adjacency(GRAPH)
TABLE = nx.to_pandas_edgelist(GRAPH)
REPEATED = nx.MultiGraph([(u, v) for u, v, w in GRAPH.edges(data="weight") for _ in range(w)])


class Igraph:
    """As much of igraph's interface as is used."""

    class Attributes(dict):
        def attributes(self):
            return list(self)

    vs, es = Attributes(name=list(GRAPH)), Attributes(weight=TABLE.weight.tolist())

    def get_edgelist(self):
        return list(nx.convert_node_labels_to_integers(GRAPH).edges)

    def vcount(self):
        return len(GRAPH)

    def is_directed(self):
        return False


FORMS = {
    "frame": (FRAME, "weight"),
    "frame with its columns in another order": (FRAME[sorted(FRAME)], "weight"),
    "edge table": (TABLE[["weight", "target", "source"]], "weight"),
    "edge table with other names": (TABLE.set_axis(["a", "b", "w"], axis=1), "w"),
    "edges listed both ways": (nx.to_pandas_edgelist(GRAPH.to_directed()), "weight"),
    "triples": (list(GRAPH.edges(data="weight")), "weight"),
    "edges with attributes": (list(GRAPH.edges(data=True)), "weight"),
    "repeats, unweighted": (REPEATED, None),
    "function": (GRAPH, lambda u, v, edge: edge["weight"]),
    "igraph": (Igraph(), "weight"),
}


@pytest.mark.parametrize(("graph", "weight"), FORMS.values(), ids=FORMS)
def test_every_form_has_the_same_weights(graph, weight):
    nodes, weights, directed, sides = read_links(graph, weight)
    assert not directed
    assert sides is None
    assert_allclose(weights.toarray(), FRAME.loc[nodes, nodes])
    assert len(nodes) == len(GRAPH)


def test_a_frame_s_labels_say_whether_it_has_one_set_of_nodes_or_two():
    assert read_links(FRAME.iloc[:30, 30:60], "weight").sides.sum() == 30
    nodes, weights, directed, _ = read_links(FRAME.iloc[:30, 20:], "weight")
    assert (nodes, directed) == (list(GRAPH), True)
    assert_allclose(weights.toarray()[:30, 20:], FRAME.iloc[:30, 20:])


@pytest.mark.parametrize("graph", [GRAPH, TABLE, Igraph()], ids=["networkx", "table", "igraph"])
def test_a_weight_that_no_edge_has_is_refused(graph):
    with pytest.raises(ValueError, match=r"'wieght', but no edge has that attribute.*'weight'"):
        CommunityModel(weight="wieght").fit(graph)


def test_an_array_of_pairs_gets_a_warning():
    with pytest.warns(UserWarning, match="source and target"):
        read_links(np.array(nx.karate_club_graph().edges), "weight")


def test_new_nodes_may_come_in_any_form():
    model = CommunityModel(4).fit(GRAPH)
    expected = model.transform(FRAME.to_numpy())
    lists = [GRAPH[n] for n in GRAPH], [REPEATED[n] for n in GRAPH], [FRAME[n] for n in GRAPH]
    for form in (FRAME[sorted(FRAME)], FRAME.assign(stranger=1), *lists):
        assert_allclose(model.transform(form), expected, atol=1e-6)
    with pytest.warns(UserWarning, match="None of the neighbours"):
        model.transform(pd.DataFrame({"stranger": [1]}))
