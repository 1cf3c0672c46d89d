"""Attributable fractions for epidemiology. Start with `attributable_fraction`, or with `fit` for many questions."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyaf import moved
from pyaf.errors import (
    DataError,
    Finding,
    FormulaError,
    ModelError,
    OptionError,
    PyafError,
    PyafWarning,
    ScenarioError,
)
from pyaf.methods.options import declare_built_in

if TYPE_CHECKING:
    from pyaf import audit as audit
    from pyaf import exposure as exposure
    from pyaf import r as r
    from pyaf import sas as sas
    from pyaf import simulation as simulation
    from pyaf import tables as tables
    from pyaf.api.compare import compare_scenarios as compare_scenarios
    from pyaf.api.compare import compare_sizes as compare_sizes
    from pyaf.api.cox_model import CoxModel as CoxModel
    from pyaf.api.cox_model import cox as cox
    from pyaf.api.factors import average_fractions as average_fractions
    from pyaf.api.factors import sequential_fractions as sequential_fractions
    from pyaf.api.fractions import attributable_fraction as attributable_fraction
    from pyaf.api.fractions import attributable_survival as attributable_survival
    from pyaf.api.fractions import attributable_survival_time as attributable_survival_time
    from pyaf.api.fractions import prevented_fraction as prevented_fraction
    from pyaf.api.hazards import attributable_hazard as attributable_hazard
    from pyaf.api.hazards import prevented_hazard as prevented_hazard
    from pyaf.api.methods import compare_methods as compare_methods
    from pyaf.api.misclassification import misclassified_fraction as misclassified_fraction
    from pyaf.api.pathways import pathway_fractions as pathway_fractions
    from pyaf.api.risks import attributable_cases as attributable_cases
    from pyaf.api.risks import estimate as estimate
    from pyaf.api.risks import number_needed as number_needed
    from pyaf.api.risks import risk_difference as risk_difference
    from pyaf.api.risks import risk_ratio as risk_ratio
    from pyaf.api.study import check as check
    from pyaf.api.study import fit as fit
    from pyaf.api.study import load as load
    from pyaf.data.changes import cap as cap
    from pyaf.data.changes import compute as compute
    from pyaf.data.changes import floor as floor
    from pyaf.data.changes import move_to as move_to
    from pyaf.data.changes import shift as shift
    from pyaf.data.changes import where as where
    from pyaf.data.examples import example as example
    from pyaf.data.files import read as read
    from pyaf.engine.ratios import Ratios as Ratios
    from pyaf.engine.study import Study as Study
    from pyaf.inference.measures import Measure as Measure
    from pyaf.inference.risks import risks_from as risks_from
    from pyaf.methods.base import AppliedScenario as AppliedScenario
    from pyaf.methods.base import Fit as Fit
    from pyaf.methods.base import Method as Method
    from pyaf.methods.base import Rows as Rows
    from pyaf.methods.registry import register_method as register_method
    from pyaf.options import Option as Option
    from pyaf.paper.baseline import BaselineTable as BaselineTable
    from pyaf.paper.baseline import baseline_table as baseline_table
    from pyaf.paper.results import results_table as results_table
    from pyaf.paper.table import ResultsTable as ResultsTable
    from pyaf.plans import check_plan as check_plan
    from pyaf.plans import draft_plan as draft_plan
    from pyaf.plans import run_plan as run_plan
    from pyaf.report.comparison import Comparison as Comparison
    from pyaf.report.result import Result as Result
    from pyaf.tables.assessment.scenarios import reduce as reduce

__version__ = "0.1.0"

moved.install()
declare_built_in()

# Loaded on first use, so that `import pyaf` and `pyaf --help` need neither pandas nor numpy.
_MODULES = {
    "pyaf.api.study": "check fit load",
    "pyaf.api.fractions": "attributable_fraction prevented_fraction attributable_survival attributable_survival_time",
    "pyaf.api.risks": "attributable_cases risk_difference risk_ratio number_needed estimate",
    "pyaf.api.hazards": "attributable_hazard prevented_hazard",
    "pyaf.api.factors": "average_fractions sequential_fractions",
    "pyaf.api.pathways": "pathway_fractions",
    "pyaf.api.compare": "compare_scenarios compare_sizes",
    "pyaf.api.methods": "compare_methods",
    "pyaf.api.misclassification": "misclassified_fraction",
    "pyaf.api.cox_model": "cox CoxModel",
    "pyaf.plans": "run_plan check_plan draft_plan",
    "pyaf.paper.results": "results_table",
    "pyaf.paper.table": "ResultsTable",
    "pyaf.paper.baseline": "baseline_table BaselineTable",
    "pyaf.data.changes": "shift cap floor move_to where compute",
    "pyaf.data.examples": "example",
    "pyaf.data.files": "read",
    "pyaf.engine.study": "Study",
    "pyaf.engine.ratios": "Ratios",
    "pyaf.report.result": "Result",
    "pyaf.report.comparison": "Comparison",
    "pyaf.inference.measures": "Measure",
    "pyaf.inference.risks": "risks_from",
    "pyaf.methods.base": "Method Fit Rows AppliedScenario",
    "pyaf.methods.registry": "register_method",
    "pyaf.options": "Option",
    "pyaf.tables.assessment.scenarios": "reduce",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
_PACKAGES = ("r", "sas", "simulation", "tables", "exposure", "audit")

__all__ = [
    "DataError",
    "Finding",
    "FormulaError",
    "ModelError",
    "OptionError",
    "PyafError",
    "PyafWarning",
    "ScenarioError",
]
__all__ += list(_HOMES)


def _load(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"pyaf.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'pyaf' has no attribute {name!r}")


if not TYPE_CHECKING:  # so that a type checker reports a misspelt name
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted([*__all__, *_PACKAGES, "__version__"])
