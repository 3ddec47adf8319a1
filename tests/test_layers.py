"""Imports point down the layers, and the public names are the documented ones."""

import ast
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import tfjd
import tfjd.applications
import tfjd.datasets

ROOT = Path(__file__).parents[1]
# From the bottom up.
LAYERS = [
    *("arrays", "runtime", "boundary", "numerics", "linalg", "storage"),
    *("diagonalization", "tensor", "datasets", "applications"),
]
# What any application may use, and what sits above them all.
SHARED = {"admixture", "estimator"}
FRONT = {"__init__", "cli", "loading", "plots", "reports"}


def modules():
    """Yield each module's name below `tfjd`, in parts, and those of what it imports from there."""
    for top in ("tfjd", "datasets", "applications"):
        for path in (ROOT / top).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts[top == "tfjd" :]
            yield parts, [name.split(".")[1:] for name in imports(path) if name.startswith("tfjd.")]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down_only():
    layered = [(own, used) for own, used in modules() if not own[0].startswith("__")]
    assert len(layered) > 50
    assert [
        (own, other)
        for own, used in layered
        for other in used
        if LAYERS.index(other[0]) > LAYERS.index(own[0])
    ] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {own: [tuple(name) for name in used] for own, used in modules()}
    # An import names a module, or something in one.
    edges = {
        own: {name if name in graph else name[:-1] for name in used} & graph.keys()
        for own, used in graph.items()
    }
    assert ("tensor", "kinds", "dense") in edges["tensor", "kinds", "masked"]
    assert len(list(TopologicalSorter(edges).static_order())) == len(graph)


def test_no_application_imports_another():
    pairs = {
        (own[1], other[1])
        for own, used in modules()
        for other in used
        if own[0] == other[0] == "applications" and len(other) > 1
    }
    assert ("topics", "admixture") in pairs
    assert [(a, b) for a, b in pairs if a not in FRONT and b not in SHARED | {a}] == []


def test_every_folder_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {".".join(["tfjd", *own[:-1]]) for own, _ in modules()}


@pytest.mark.parametrize(
    "package", [tfjd, tfjd.applications, tfjd.datasets], ids=lambda p: p.__name__
)
def test_every_public_name_loads_and_is_in_the_manual(package):
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    assert sorted(package.__all__) == dir(package)
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert name in manual
