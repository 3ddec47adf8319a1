"""Real data that are already on the machine, for the demo."""

import ast
import sysconfig
import warnings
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


def standard_library_docstrings() -> Documents:
    """Return the docstrings of Python's standard library, which is parsed but never imported."""
    root = Path(sysconfig.get_path("stdlib"))
    folders = [path for path in root.iterdir() if path.is_dir() and path.name not in NOT_LIBRARY]
    paths = sorted(
        [*root.glob("*.py"), *(path for folder in folders for path in folder.rglob("*.py"))]
    )
    found: dict[str, str] = {}
    for path in (path for path in paths if NOT_LIBRARY.isdisjoint(path.relative_to(root).parts)):
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        with warnings.catch_warnings(action="ignore"):
            _collect(ast.parse(path.read_bytes()), module, found)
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


def _collect(
    node: ast.Module | ast.ClassDef | ast.FunctionDef, name: str, found: dict[str, str]
) -> None:
    if len((text := ast.get_docstring(node) or "").split()) >= LEAST_WORDS:
        found.setdefault(text, name)
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef):
            _collect(child, f"{name}.{child.name}", found)
