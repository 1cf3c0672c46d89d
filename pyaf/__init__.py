"""Attributable fractions for epidemiology. Start with `attributable_fraction`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyaf.errors import (
    DataError,
    FormulaError,
    ModelError,
    OptionError,
    PyafError,
    PyafWarning,
    ScenarioError,
)

if TYPE_CHECKING:
    from pyaf import r as r
    from pyaf.api.cox_model import CoxModel as CoxModel
    from pyaf.api.cox_model import cox as cox
    from pyaf.api.fractions import attributable_fraction as attributable_fraction
    from pyaf.api.fractions import prevented_fraction as prevented_fraction
    from pyaf.data.examples import example as example
    from pyaf.data.files import read as read
    from pyaf.report.result import Result as Result

__version__ = "0.1.0"

# Loaded on first use, so that `import pyaf` and `pyaf --help` need neither pandas nor numpy.
_HOMES = {
    "CoxModel": "pyaf.api.cox_model",
    "Result": "pyaf.report.result",
    "attributable_fraction": "pyaf.api.fractions",
    "cox": "pyaf.api.cox_model",
    "example": "pyaf.data.examples",
    "prevented_fraction": "pyaf.api.fractions",
    "read": "pyaf.data.files",
}
_PACKAGES = ("r", "sas", "simulation", "tables", "audit")

__all__ = [
    "DataError",
    "FormulaError",
    "ModelError",
    "OptionError",
    "PyafError",
    "PyafWarning",
    "ScenarioError",
]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"pyaf.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'pyaf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PACKAGES, "__version__"])
