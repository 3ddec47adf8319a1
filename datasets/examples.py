"""Real data that are already on the machine, for the demo."""

import re
import sysconfig
from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path

from scipy.sparse import csr_array

from tfjd.datasets.documents import Documents
from tfjd.datasets.graphs import Graph
from tfjd.datasets.tensors import LabelledTensor

NOT_LIBRARY = {
    "site-packages",
    "dist-packages",
    "test",
    "tests",
    "idlelib",
    "lib2to3",
    "encodings",
    "turtledemo",
    "pydoc_data",
}
# A shorter docstring hardly has a topic.
LEAST_WORDS = 20

_MODULE = re.compile(r'(?:#[^\n]*+|\s)*+r?"""(.*?)"""', re.DOTALL)
_DEFINITION = re.compile(
    r'\n( *+)(?:async def|def|class) (\w+).{0,600}?:(?=\n)(?:\s*+r?"""(.*?)""")?', re.DOTALL
)


def standard_library_docstrings() -> Documents:
    """Return the docstrings of Python's standard library, which is read but never imported."""
    root = Path(sysconfig.get_path("stdlib"))
    folders = [path for path in root.iterdir() if path.is_dir() and path.name not in NOT_LIBRARY]
    paths = sorted(
        [*root.glob("*.py"), *(path for folder in folders for path in folder.rglob("*.py"))]
    )
    found: dict[str, str] = {}
    for path in (path for path in paths if NOT_LIBRARY.isdisjoint(path.relative_to(root).parts)):
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        for name, text in _docstrings(path.read_text("utf-8", "replace"), module):
            if len(text.split()) >= LEAST_WORDS:
                found.setdefault(text, name)
    return Documents(list(found.values()), list(found))


def classic_graphs() -> dict[str, Graph]:
    """Return Zachary's karate club and Knuth's graph of Les Misérables, as networkx has them."""
    import networkx as nx

    graphs = {"karate": nx.karate_club_graph(), "les-miserables": nx.les_miserables_graph()}
    return {
        name: Graph(list(map(str, graph)), csr_array(nx.to_scipy_sparse_array(graph)), False)
        for name, graph in graphs.items()
    }


def covid_serology() -> LabelledTensor:
    """Return the antibody measurements of Zohar et al. and Tan et al., as TensorLy has them."""
    from tensorly.datasets import load_covid19_serology

    data = load_covid19_serology()
    return LabelledTensor(data.tensor, list(data.dims), [list(map(str, t)) for t in data.ticks])


def _docstrings(source: str, module: str) -> Iterator[tuple[str, str]]:
    """Yield each docstring and its owner's name. Parsing the source takes ten times as long."""
    if opening := _MODULE.match(source):
        yield module, cleandoc(opening[1])
    owners = [(-1, module)]
    for indent, name, text in _DEFINITION.findall(source):
        while owners[-1][0] >= len(indent):
            owners.pop()
        owners.append((len(indent), f"{owners[-1][1]}.{name}"))
        yield owners[-1][1], cleandoc(text)
