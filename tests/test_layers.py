"""Imports run one way: each part of the package uses only those before it, and no modules form a circle.

An import inside a function or under TYPE_CHECKING counts like any other.
"""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import pyaf

LAYERS = ["moved", "errors", "types", "options", "numerics", "runner", "data", "models", "inference", "designs"]
LAYERS += ["methods", "checks", "engine", "report", "api", "paper", "exposure", "tables", "r", "sas", "simulation"]
LAYERS += ["audit", "plans", "cli"]


def imported(source, package):
    """The dotted names that a module imports, whether they are modules or their contents."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def import_graph(folder):
    """{module: the modules that it imports}. The top module, which only hands out names, is left out."""
    paths = {".".join(path.relative_to(folder.parent).with_suffix("").parts): path for path in folder.rglob("*.py")}
    names = {
        module.removesuffix(".__init__"): set(imported(path.read_text(encoding="utf-8"), module.rpartition(".")[0]))
        for module, path in paths.items()
        if module not in (f"{folder.name}.__init__", f"{folder.name}.__main__")
    }
    return {
        module: {name if name in names else name.rpartition(".")[0] for name in used} & names.keys()
        for module, used in names.items()
    }


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " imports ".join(reversed(error.args[1]))
    return None


@pytest.fixture(scope="module")
def graph():
    """`pyaf.types` names classes of every layer for the type checker, and loads none of them, as is tested below."""
    return import_graph(Path(pyaf.__file__).parent) | {"pyaf.types": set()}


def test_the_type_aliases_load_nothing():
    source = Path(pyaf.__file__).with_name("types.py").read_text(encoding="utf-8")
    always = [node for node in ast.parse(source).body if isinstance(node, ast.Import | ast.ImportFrom)]
    assert not [name for node in always for name in imported(ast.unparse(node), "pyaf") if name.startswith("pyaf")]


def test_imports_run_one_way(graph):
    def layer(module):
        return LAYERS.index(module.split(".")[1])

    assert [(module, other) for module, used in graph.items() for other in used if layer(other) > layer(module)] == []


def test_no_modules_form_a_circle(graph):
    assert circle(graph) is None


def test_a_hidden_circle_would_be_found(tmp_path):
    (tmp_path / "top").mkdir()
    (tmp_path / "top/a.py").write_text("def f():\n    from top import b\n")
    (tmp_path / "top/b.py").write_text("if TYPE_CHECKING:\n    from .a import f\n")
    assert "top.a imports top.b" in circle(import_graph(tmp_path / "top"))
