"""The formats of graph tools: written and read back, damaged, and in their rarer forms."""

import io
import json

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfjd.datasets import read_graph

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def by(writer, **options):
    def text(graph):
        writer(graph, stream := io.BytesIO(), **options)
        return stream.getvalue().decode()

    return text


def dl(graph):
    rows = (" ".join(map(str, row)) for row in nx.to_numpy_array(graph))
    return "\n".join([f"dl n={len(graph)}", "labels:", ",".join(graph), "data:", *rows])


def sif(graph):
    return "".join(f"{u}\tpp\t{v}\n" for u, v in graph.edges)


WRITERS = {
    "a.gml": by(nx.write_gml),
    "a.graphml": by(nx.write_graphml),
    "a.gexf": by(nx.write_gexf),
    "a.net": by(nx.write_pajek),
    "a.txt": by(nx.write_weighted_edgelist),
    "a.edgelist": by(nx.write_edgelist),
    "a.csv": by(nx.write_edgelist, delimiter=","),
    "a.dl": dl,
    "links.json": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "adjacency.json": lambda graph: json.dumps(nx.adjacency_data(graph)),
    "a.cyjs": lambda graph: json.dumps(nx.cytoscape_data(graph)),
}
SILENT_ON_DIRECTION = ("a.txt", "a.edgelist", "a.csv", "a.dl")
names = st.text("abé&<07", min_size=1, max_size=3).map("n".__add__)


def weights(graph):
    key = tuple if graph.is_directed() else frozenset
    return {key((u, v)): weight for u, v, weight in graph.edges(data="weight")}


@pytest.mark.parametrize("name", WRITERS)
@given(
    edges=st.lists(
        st.tuples(names, names, st.sampled_from([1.0, 2.5, 1e-3])), min_size=1, max_size=8
    ),
    directed=st.booleans(),
)
def test_what_is_written_is_read_back(write, name, edges, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_weighted_edges_from(edges)
    stated = directed if name in SILENT_ON_DIRECTION else None
    found = read_graph(write(name, WRITERS[name](graph)), directed=stated)
    assert weights(found.to_networkx()) == weights(graph)
    assert found.n_edges == len(graph.edges)


@pytest.mark.parametrize("name", [*WRITERS, "a.sif"])
@given(
    start=st.floats(0, 1),
    length=st.sampled_from([0, 1, 5, 10**6]),
    filling=st.text('0-9"[]{}<>:,*= \nx', max_size=3),
)
def test_a_damaged_file_is_read_or_refused_by_name(write, name, start, length, filling):
    text = WRITERS.get(name, sif)(
        nx.relabel_nodes(nx.karate_club_graph().subgraph(range(6)), "n{}".format)
    )
    place = int(start * len(text))
    path = write(name, text[:place] + filling + text[place + length :])
    try:
        outcome = repr(read_graph(path))
    except ValueError as error:
        outcome = str(error)
    assert outcome.startswith((f"Cannot read {path}: ", "Graph("))


def graphml(body, keys="", default="undirected"):
    return f'<graphml xmlns:y="y">{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


YED = '<node id="n{}"><data key="g"><y:S><y:NodeLabel>{}</y:NodeLabel></y:S></data></node>'
# Each file, and its edges: "-" joins both ways and ">" one, with any weight after a colon.
FILES = {
    "mixed.graphml": (
        graphml(
            '<edge source="a" target="b"/><edge source="b" target="c" directed="false"/>',
            default="directed",
        ),
        "a>b b>c c>b",
    ),
    "default.graphml": (
        graphml(
            '<edge source="a" target="b"/>',
            '<key id="w" for="all" attr.name="weight"><default>3</default></key>',
        ),
        "a-b:3",
    ),
    "nested.graphml": (
        graphml('<node id="a"><graph><node id="b"/><edge source="b" target="a"/></graph></node>'),
        "a-b",
    ),
    "hyper.graphml": (
        graphml(
            '<hyperedge><endpoint node="a"/><endpoint node="b"/><endpoint node="c"/></hyperedge>'
        ),
        "a-b a-c b-c",
    ),
    "yed.graphml": (
        graphml(YED.format(0, "a") + YED.format(1, "b") + '<edge source="n0" target="n1"/>'),
        "a-b",
    ),
    "two-mode.net": (
        "*Vertices 5 2\n1 a\n2 b\n3 x\n4 y\n5 z\n*Matrix\n1 0 2\n0 1\n0\n",
        "a-x a-z:2 b-y",
    ),
    "lists.net": (
        "*Network n\n*Vertices 3\n*Arcslist\n1 2 3\n*Edgeslist\n2 3\n",
        "1>2 1>3 2>3 3>2",
    ),
    "project.paj": ("*Vertices 2\n*Edges\n1 2 4\n\n*Partition p\n*Vertices 2\n1\n7\n", "1-2:4"),
    "half.dl": (
        "DL N=3 FORMAT=LOWERHALF DIAGONAL ABSENT\nLABELS:\na\nb\nc\nDATA:\n1\n0 2\n",
        "a-b b-c:2",
    ),
    "embedded.dl": (
        "dl n=3\nlabels embedded\ndata:\n a b c\na 0 1 0\nb 1 0 0\nc 2 0 0\n",
        "a>b b>a c>a:2",
    ),
    "edges.dl": ("dl n=3 format=edgelist1\nlabels embedded:\ndata:\na b 2\nb c\n", "a-b:2 b-c"),
    "nodes.dl": ("dl n 3, format = nodelist1\ndata:\n1 2 3\n2 1\n", "1>2 1>3 2>1"),
    "two-mode.dl": (
        "dl nr=2, nc=2\nrow labels:\na,b\ncolumn labels:\nx,y\ndata:\n1 1\n0 1\n",
        "a-x a-y b-y",
    ),
    "many.sif": ("a pp b c\nlonely\n", "a-b a-c"),
    "d3.json": (
        '{"nodes": [{"name": "a"}, {"name": "b"}], '
        '"links": [{"source": 1, "target": 0, "value": 2}]}',
        "a-b:2",
    ),
    "lists.json": ('{"a": ["b", "c"], "b": ["a"], "c": ["a"]}', "a-b a-c"),
    "banner.mtx": ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n2 1\n", "1-2"),
}


@pytest.mark.parametrize("name", FILES)
def test_the_rarer_forms_of_each_format(write, name):
    content, edges = FILES[name]
    expected = nx.DiGraph() if ">" in edges else nx.Graph()
    expected.add_weighted_edges_from((e[0], e[2], float(e[4:] or 1)) for e in edges.split())
    assert weights(read_graph(write(name, content)).to_networkx()) == weights(expected)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.net", '*Vertices 3\n*Edges :1 "work"\n1 2\n*Edges :2 "play"\n2 3\n'),
        ("a.dl", "dl n=3 nm=2 format=edgelist1\nmatrix labels:\nwork,play\ndata:\n1 2\n!\n2 3\n"),
        ("a.sif", "1 work 2\n2 play 3\n"),
        ("a.txt", "1 2 {'relation': 'work'}\n2 3 {'relation': 'play'}\n"),
    ],
)
def test_an_attribute_gives_layers(write, name, content):
    layers = read_graph(write(name, content), layer="relation").layers
    assert {name: layer.nonzero()[0].tolist() for name, layer in layers.items()} == {
        "work": [0, 1],
        "play": [1, 2],
    }
