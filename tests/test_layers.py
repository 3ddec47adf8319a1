"""Imports point down the layers, and the public names are the documented ones."""

import ast
from pathlib import Path

import pytest

import tfjd
import tfjd.applications
import tfjd.datasets

ROOT = Path(__file__).parents[1]
# From the bottom up. Modules directly in `tfjd` serve every layer.
LAYERS = ["", "diagonalization", "tensor", "datasets", "applications"]


def height(parts):
    return LAYERS.index(next((part for part in parts[:2] if part in LAYERS), ""))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down_only():
    paths = [
        path for top in ("tfjd", "datasets", "applications") for path in (ROOT / top).rglob("*.py")
    ]
    paths.remove(ROOT / "tfjd/__init__.py")  # It gathers the public names.
    upward = [
        (path.name, name)
        for path in paths
        for name in imports(path)
        if name.startswith("tfjd.")
        and height(name.split(".")) > height(path.relative_to(ROOT).parts)
    ]
    assert len(paths) > 50
    assert upward == []


@pytest.mark.parametrize(
    "package", [tfjd, tfjd.applications, tfjd.datasets], ids=lambda p: p.__name__
)
def test_every_public_name_loads_and_is_in_the_manual(package):
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    assert sorted(package.__all__) == dir(package)
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert name in manual
