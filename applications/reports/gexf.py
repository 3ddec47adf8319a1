"""A graph with its communities, for Gephi. networkx's writer holds a large graph several times."""

import re
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

from scipy.sparse import triu

from tfjd.datasets.graphs import Graph

TYPES = {"i": "integer", "f": "double"}
# What XML cannot hold is spelled out.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_gexf(path: Path, graph: Graph, attributes: dict[str, Any]) -> None:
    """`attributes` are arrays with a number for each node. Layers are summed."""
    names = [quoteattr(_FORBIDDEN.sub(lambda m: ascii(m[0])[1:-1], n)) for n in graph.nodes]
    edges = graph.adjacency.tocoo() if graph.directed else triu(graph.adjacency, format="coo")
    values = "".join(f'<attvalue for="{n}" value="{{}}"/>' for n in range(len(attributes)))
    with path.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
            f'<graph defaultedgetype="{"un" * (not graph.directed)}directed" mode="static">\n'
            '<attributes class="node">\n'
        )
        for number, (title, own) in enumerate(attributes.items()):
            file.write(
                f'<attribute id="{number}" title="{title}" type="{TYPES[own.dtype.kind]}"/>\n'
            )
        file.write("</attributes>\n<nodes>\n")
        file.writelines(
            f"<node id={name} label={name}><attvalues>{values.format(*row)}</attvalues></node>\n"
            for name, *row in zip(
                names, *(own.tolist() for own in attributes.values()), strict=True
            )
        )
        file.write("</nodes>\n<edges>\n")
        listed = zip(edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True)
        file.writelines(
            f'<edge id="{number}" source={names[i]} target={names[j]} weight="{weight}"/>\n'
            for number, (i, j, weight) in enumerate(listed)
        )
        file.write("</edges>\n</graph>\n</gexf>\n")
