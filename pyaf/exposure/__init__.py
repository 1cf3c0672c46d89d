"""Exposures that change over time: histories, nested case-control samples, model averaging, intermediate events."""

from __future__ import annotations

import pkgutil
from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """The public names are those that the packages here list in `__all__`."""
    packages = [f"{__name__}.{found.name}" for found in pkgutil.iter_modules(__path__) if found.ispkg]
    if f"{__name__}.{name}" in packages:
        return import_module(f"{__name__}.{name}")
    homes = {public: module for module in map(import_module, packages) for public in module.__all__}
    if name == "__all__":
        return list(homes)
    if name in homes:
        return getattr(homes[name], name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
