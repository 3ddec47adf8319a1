"""Graphs, from edge lists and from the formats of graph tools."""

import re
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from scipy.sparse import csr_array, triu

from tfjd.boundary import checks
from tfjd.datasets import graph_formats
from tfjd.datasets.counts import is_matrix_market, matrix_market
from tfjd.datasets.files import Dialect, File, Location, note, reading
from tfjd.datasets.graph_formats import Edges
from tfjd.datasets.numbers import is_number
from tfjd.datasets.tables import Table, is_structured, read_table

SOURCES = ("source", "from", "src", "node1", "id1", "fromnodeid", "sourceid", "fromid", "sender")
TARGETS = (
    "target",
    "to",
    "dst",
    "node2",
    "id2",
    "tonodeid",
    "targetid",
    "toid",
    "receiver",
    "destination",
)
WEIGHTS = ("weight", "weights", "value", "count", "strength")
NEGATIVE = (
    "Communities need weights that say how close two nodes are. For correlations or signed ties, "
    "set the negative ones to zero, or take absolute values if opposites belong together."
)


@dataclass(frozen=True, repr=False)
class Graph:
    """Named nodes and their weighted adjacency matrix, which `CommunityModel` takes as it is.

    If it has `layers`, `adjacency` is their sum.
    """

    nodes: list[str]
    adjacency: csr_array
    directed: bool
    layers: dict[str, csr_array] = field(default_factory=dict)

    @property
    def n_edges(self) -> int:
        """The number of distinct edges."""
        return int((self.adjacency if self.directed else triu(self.adjacency)).nnz)

    def _with_nodes(self, nodes: list[str]) -> "Graph":
        """Return the graph on `nodes`, which are its own and then some with no edges."""
        matrices = [matrix.copy() for matrix in (self.adjacency, *self.layers.values())]
        for matrix in matrices:
            matrix.resize(len(nodes), len(nodes))
        return Graph(
            nodes, matrices[0], self.directed, dict(zip(self.layers, matrices[1:], strict=True))
        )

    def to_networkx(self) -> Any:
        import networkx as nx

        kind = nx.DiGraph if self.directed else nx.Graph
        numbered = nx.from_scipy_sparse_array(self.adjacency, create_using=kind)
        return nx.relabel_nodes(numbered, dict(enumerate(self.nodes)))

    def __repr__(self) -> str:
        return f"Graph({len(self.nodes)} nodes, {self.n_edges} edges, directed={self.directed})"


def read_graph(
    source: Location,
    *,
    directed: bool | None = None,
    weight: str | None = None,
    layer: str | None = None,
    **dialect: Unpack[Dialect],
) -> Graph:
    """Read an edge list, or a GML, GraphML, Pajek or Matrix Market file.

    `directed` overrides the file; an edge list is undirected by default. `weight` names the column
    or attribute of the weights, or is "none". Repeated edges add up, but an undirected edge that is
    listed once in each direction is one edge. `layer` names the column of the edges' layers.
    """
    directed = None if directed is None else checks.flag(directed, "directed")
    with reading(source, dialect) as file:
        edges = _edges(file, (weight,) if weight else WEIGHTS, weight, layer)
        if layer and edges.layers is None:
            raise ValueError("--layer needs a table with one edge a row.")
        if not len(edges.sources):
            raise ValueError("it has no edges.")
        weights = np.asarray(edges.weights, float)
        if (wrong := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))).size:
            ends = (edges.nodes[side[wrong[0]]] for side in (edges.sources, edges.targets))
            raise ValueError(
                f"the edge {'–'.join(ends)} has weight {weights[wrong[0]]:g}, but weights cannot "
                "be negative, NaN or infinite. Pass --weight none to ignore them."
                + f" {NEGATIVE}"
                * bool(weights[wrong[0]] < 0)
            )
    directed = edges.directed if directed is None else directed
    sources, targets = np.asarray(edges.sources), np.asarray(edges.targets)

    def adjacency(rows: Any) -> csr_array:
        listed = csr_array((weights[rows], (sources[rows], targets[rows])), (len(edges.nodes),) * 2)
        return listed if directed else undirected(listed)

    if edges.layers is None:
        return Graph(edges.nodes, adjacency(slice(None)), directed)
    codes, names = edges.layers
    parts = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    first, *others = layers = [*map(adjacency, parts)]
    return Graph(edges.nodes, sum(others, first), directed, dict(zip(names, layers, strict=True)))


def undirected(listed: csr_array) -> csr_array:
    """Add up the two directions of each edge, unless they are the same edge listed twice."""
    return csr_array(listed + listed.T.multiply(listed != listed.T))


def _edges(
    file: File, weight_names: tuple[str, ...], weight: str | None, layer: str | None
) -> Edges:
    if is_structured(file):
        return _from_table(read_table(file), file, weight, layer)
    declared = re.match(rb"<\?xml[^>]*encoding=.(?!utf)([\w-]+)", file.content, re.IGNORECASE)
    if declared and not file.dialect.get("encoding"):
        file = replace(file, dialect={**file.dialect, "encoding": declared[1].decode()})
    top = file.text[:20_000]
    if is_matrix_market(top):
        return _from_matrix(matrix_market(file.text), weight)
    if re.match(r"\s*<(\?xml|graphml|!DOCTYPE|!--)", top):
        return graph_formats.graphml(file.text, weight_names)
    if re.search(r"^\s*\*vertices", top, re.IGNORECASE | re.MULTILINE):
        return graph_formats.pajek(file.text, weight != "none")
    if re.search(r"^\s*graph\s*\[", top, re.IGNORECASE | re.MULTILINE):
        return graph_formats.gml(file.text, weight_names)
    text = file.text
    if re.search(r" \{('.*)?\}$", top, re.MULTILINE):  # networkx writes attributes as a dict.
        text = re.sub(r" \{.*\}$", _weight_in_dict, text, flags=re.MULTILINE)
    return _from_table(read_table(file, text=text), file, weight, layer)


def _weight_in_dict(attributes: re.Match[str]) -> str:
    weight = re.search(r"'weight': (?:np\.\w+\()?([^,)}]+)", attributes[0])
    return f" {weight[1] if weight else 1}"


def _from_matrix(matrix: Any, weight: str | None) -> Edges:
    n_rows, n_columns = matrix.shape
    weights = np.ones(matrix.nnz) if weight == "none" else matrix.data
    if n_rows == n_columns:
        directed = bool((matrix != matrix.T).nnz)
        return Edges([str(n + 1) for n in range(n_rows)], matrix.row, matrix.col, weights, directed)
    sides = (("row", n_rows), ("column", n_columns))
    names = [f"{side} {n + 1}" for side, count in sides for n in range(count)]
    return Edges(names, matrix.row, matrix.col + n_rows, weights, False)


def _from_table(table: Table, file: File, weight: str | None, layer: str | None) -> Edges:
    if len(table.columns) < 2:
        raise ValueError("an edge list needs two columns. If it has them, name the --separator.")
    table = table.with_header(lambda t: _has_header(t, file), file)
    ends = [table.find(SOURCES), table.find(TARGETS)]
    kinds = table.choose(layer, "--layer") if layer else None
    taken = [*ends, table.find(WEIGHTS), kinds]
    free = [index for index, name in enumerate(table.names) if name and index not in taken]
    if len(free) < ends.count(None):
        raise ValueError(f"it needs a source and a target, but has {', '.join(table.names)}.")
    first, second = (free.pop(0) if index is None else index for index in ends)
    pairs = zip(table.filled(first), table.filled(second), strict=True)
    numbers: dict[str, int] = {}
    places = np.fromiter(
        (numbers.setdefault(n, len(numbers)) for pair in pairs for n in pair), np.int64
    )

    others = [index for index in range(len(table.columns)) if index not in (first, second, kinds)]
    if weight:
        column = None if weight == "none" else table.choose(weight, "--weight")
    else:
        column = (
            table.find(WEIGHTS)
            if table.header
            else next((i for i in others[:1] if table.is_numeric(i)), None)
        )
        if column is None and (unused := [table.names[i] for i in others if table.is_numeric(i)]):
            note(f"Edges are unweighted. To weigh them by {unused[0]!r}, name it with --weight.")
    weights = np.ones(len(table.lines))
    if column is not None:
        weights = np.where(np.equal(table.columns[column], ""), 1, table.numbers(column))
    layers = None if kinds is None else table.levels(kinds)
    return Edges(list(numbers), places[::2], places[1::2], weights, False, layers)


def _has_header(table: Table, file: File) -> bool:
    if (
        table.first_row_has(SOURCES) and table.first_row_has(TARGETS)
    ) or table.first_row_stands_out():
        return True
    first, second = table.columns[:2]
    is_spreadsheet = file.suffix in (".csv", ".tsv", ".xlsx") and len(first) > 10
    if (
        not is_spreadsheet
        or is_number(first[0])
        or {first[0], second[0]} & {*first[1:], *second[1:]}
    ):
        return False
    note(f"{first[0]!r} and {second[0]!r} were taken for column names; see --no-header.")
    return True
