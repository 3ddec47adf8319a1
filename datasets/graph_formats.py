"""GML, GraphML and Pajek. Only nodes, edges and weights are read, so nothing else can go wrong."""

import html
import re
from collections.abc import Collection
from typing import Any, NamedTuple
from xml.parsers import expat

from tfjd.boundary import limits
from tfjd.datasets.delimited import split_words
from tfjd.datasets.files import note
from tfjd.datasets.numbers import is_number


class Edges(NamedTuple):
    nodes: list[str]
    sources: Any
    targets: Any
    weights: Any
    directed: bool
    layers: tuple[Any, list[str]] | None = None  # The number of each edge's, and their names.


Record = dict[str, str]


def gml(text: str, weight_names: Collection[str]) -> Edges:
    records: dict[str, list[Record]] = {"graph": [], "node": [], "edge": []}
    open_records: list[Record] = [{}]
    name = None
    for token in re.findall(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]]+', text):
        if token.startswith("#"):
            continue
        if token == "]" and len(open_records) > 1:
            open_records.pop()
        elif name is None:
            name = token.lower()
        elif token == "[":
            open_records.append({})
            if name in records and len(open_records) == 2 + (name != "graph"):
                records[name].append(open_records[-1])
            name = None
        else:
            open_records[-1][name], name = html.unescape(token.strip('"')), None
    if len(open_records) > 1 or not records["graph"]:
        raise ValueError("its GML brackets do not match; it may be cut short.")
    directed = records["graph"][0].get("directed") == "1"
    return _from_records(records["node"], records["edge"], weight_names, directed)


def graphml(text: str, weight_names: Collection[str]) -> Edges:
    records: dict[str, list[Record]] = {"key": [], "graph": [], "node": [], "edge": []}
    open_elements: list[tuple[str, Record]] = []
    meanings: dict[str, str] = {}
    characters: list[str] = []

    def start(tag: str, attributes: Record) -> None:
        open_elements.append((tag := tag.rpartition(":")[2], attributes))
        records.get(tag, []).append(attributes)
        if tag == "key":
            meanings[attributes.get("id", "")] = attributes.get("attr.name", "").lower()
        characters.clear()

    def end(_: str) -> None:
        tag, attributes = open_elements.pop()
        if tag in ("data", "default") and open_elements:
            name = meanings.get(attributes.get("key", ""), tag)
            open_elements[-1][1].setdefault(name, "".join(characters).strip())

    def refuse(*_: object) -> None:
        raise ValueError("it declares XML entities, which are never expanded.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters.append, refuse
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"it is not well-formed XML: {error}.") from error
    defaults = {
        meanings[k["id"]]: k["default"]
        for k in records["key"]
        if "default" in k and "id" in k and k.get("for") == "edge"
    }
    directed = any(graph.get("edgedefault") == "directed" for graph in records["graph"][:1])
    # Tools that must number their nodes keep the names beside the numbers.
    is_numbered = all(re.fullmatch(r"n\d+", node.get("id", "")) for node in records["node"])
    nodes = [
        {"id": n.get("id", ""), "label": n.get("label", n.get("name", "")) * is_numbered}
        for n in records["node"]
    ]
    return _from_records(
        nodes, [defaults | edge for edge in records["edge"]], weight_names, directed
    )


def pajek(text: str, weighted: bool) -> Edges:
    labels: list[str] = []
    links: list[tuple[int, int, float, bool]] = []
    section, row = "", 0
    for line, content in enumerate(text.split("\n"), 1):
        if not (cells := split_words(content)) or cells[0].startswith("%"):
            continue
        try:
            if cells[0].startswith("*"):
                section, row = cells[0].lower(), 0
                count = int(cells[1]) if section == "*vertices" else 0
            elif section == "*vertices":
                labels[_vertex(cells[0], labels)] = cells[1] if cells[1:] else cells[0]
            elif section == "*matrix":
                row += 1
                links += [
                    (_vertex(str(row), labels), _vertex(str(j), labels), float(w), True)
                    for j, w in enumerate(cells, 1)
                    if float(w)
                ]
            elif section.startswith(("*edges", "*arcs")):
                is_list = section.endswith("list")
                weight = float(cells[2]) if not is_list and cells[2:] and is_number(cells[2]) else 1
                targets = (_vertex(cell, labels) for cell in (cells[1:] if is_list else [cells[1]]))
                links += [
                    (_vertex(cells[0], labels), j, weight, "arcs" in section) for j in targets
                ]
        except (ValueError, IndexError) as error:
            raise ValueError(
                f"line {line} is not valid Pajek: {content.strip()[:60]!r}."
            ) from error
        if section == "*vertices" and not labels:
            limits.check_side(count, "nodes")
            labels = [str(number) for number in range(1, count + 1)]
    directed = any(link[3] for link in links)
    links += [(j, i, w, True) for i, j, w, is_arc in links if directed and not is_arc and i != j]
    names = _distinct(labels, [str(number) for number in range(1, len(labels) + 1)])
    sources, ends, weights = ([link[part] for link in links] for part in range(3))
    return Edges(names, sources, ends, weights if weighted else [1] * len(links), directed)


def _vertex(cell: str, labels: list[str]) -> int:
    if not 1 <= int(cell) <= len(labels):
        raise IndexError(cell)
    return int(cell) - 1


def _from_records(
    nodes: list[Record], edges: list[Record], weight_names: Collection[str], directed: bool
) -> Edges:
    labels = {node.get("id", ""): node.get("label", "") for node in nodes}
    if (
        len(labels) < len(nodes)
        or "" in labels
        or any({"source", "target"} - set(e) for e in edges)
    ):
        raise ValueError("every node needs an id of its own, and every edge a source and a target.")
    numbers = {name: number for number, name in enumerate(labels)}
    ends = [
        [numbers.setdefault(e[side], len(numbers)) for e in edges] for side in ("source", "target")
    ]
    present = {name for edge in edges for name in edge}
    name = next((name.lower() for name in weight_names if name.lower() in present), "")
    if not name and len(weight_names) == 1 and "none" not in weight_names:
        raise ValueError(
            f"--weight names none of the edges' attributes: {', '.join(sorted(present))}."
        )
    weights = [float(edge.get(name, 1)) for edge in edges]
    return Edges(
        _distinct([labels.get(n, "") for n in numbers], list(numbers)),
        ends[0],
        ends[1],
        weights,
        directed,
    )


def _distinct(labels: list[str], ids: list[str]) -> list[str]:
    """Name nodes by their labels, unless that would merge some."""
    if all(labels) and len(set(labels)) == len(labels):
        return labels
    if any(labels):
        note("Some node labels repeat or are missing, so nodes are named by their ids.")
    return ids
