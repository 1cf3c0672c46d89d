"""Imports run one way: each part of the package uses only those before it."""

import ast
from pathlib import Path

import pyaf

LAYERS = ["errors", "options", "numerics", "runner", "data", "models", "inference", "designs", "methods", "checks"]
LAYERS += ["engine", "report", "api", "exposure", "tables", "r", "sas", "simulation", "audit", "cli"]


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    package = Path(pyaf.__file__).parent
    for path in package.rglob("*.py"):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        if not layer.startswith("__"):
            later = {f"pyaf.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]}
            used = {".".join(name.split(".")[:2]) for name in imported(ast.parse(path.read_text(encoding="utf-8")))}
            assert not used & later, path
