"""Attributable fractions for epidemiology. Start with `attributable_fraction`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyaf import moved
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
    from pyaf.api.compare import compare_methods as compare_methods
    from pyaf.api.compare import compare_scenarios as compare_scenarios
    from pyaf.api.compare import compare_sizes as compare_sizes
    from pyaf.api.cox_model import CoxModel as CoxModel
    from pyaf.api.cox_model import cox as cox
    from pyaf.api.factors import average_fractions as average_fractions
    from pyaf.api.factors import sequential_fractions as sequential_fractions
    from pyaf.api.fractions import attributable_cases as attributable_cases
    from pyaf.api.fractions import attributable_fraction as attributable_fraction
    from pyaf.api.fractions import attributable_hazard as attributable_hazard
    from pyaf.api.fractions import attributable_survival as attributable_survival
    from pyaf.api.fractions import attributable_survival_time as attributable_survival_time
    from pyaf.api.fractions import prevented_fraction as prevented_fraction
    from pyaf.api.fractions import prevented_hazard as prevented_hazard
    from pyaf.data.changes import cap as cap
    from pyaf.data.changes import floor as floor
    from pyaf.data.changes import move_to as move_to
    from pyaf.data.changes import shift as shift
    from pyaf.data.examples import example as example
    from pyaf.data.files import read as read
    from pyaf.report.comparison import Comparison as Comparison
    from pyaf.report.result import Result as Result

__version__ = "0.1.0"

moved.install()

# Loaded on first use, so that `import pyaf` and `pyaf --help` need neither pandas nor numpy.
_HOMES = {
    "CoxModel": "pyaf.api.cox_model",
    "Result": "pyaf.report.result",
    "attributable_fraction": "pyaf.api.fractions",
    "cox": "pyaf.api.cox_model",
    "example": "pyaf.data.examples",
    "prevented_fraction": "pyaf.api.fractions",
    "read": "pyaf.data.files",
    "compare_sizes": "pyaf.api.compare",
    "average_fractions": "pyaf.api.factors",
    "sequential_fractions": "pyaf.api.factors",
    "shift": "pyaf.data.changes",
    "cap": "pyaf.data.changes",
    "floor": "pyaf.data.changes",
    "move_to": "pyaf.data.changes",
    "Comparison": "pyaf.report.comparison",
    "compare_methods": "pyaf.api.compare",
    "compare_scenarios": "pyaf.api.compare",
    "attributable_cases": "pyaf.api.fractions",
    "attributable_hazard": "pyaf.api.fractions",
    "attributable_survival": "pyaf.api.fractions",
    "attributable_survival_time": "pyaf.api.fractions",
    "prevented_hazard": "pyaf.api.fractions",
}
_PACKAGES = ("r", "sas", "simulation", "tables", "exposure", "audit")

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
