"""The kinds of analysis that a plan can hold. A kind is one entry of `KINDS`, and its keys are Python's keywords."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from pyaf import exposure, tables
from pyaf.api import compare, factors, fractions, hazards, methods, misclassification, pathways, risks
from pyaf.errors import OptionError, collect_notes
from pyaf.exposure.averaging.fractions import OPTIONS as AVERAGING_OPTIONS
from pyaf.exposure.histories.fractions import OPTIONS as HISTORY_OPTIONS
from pyaf.exposure.intermediate.fraction import OPTIONS as INTERMEDIATE_OPTIONS
from pyaf.exposure.nested.fraction import OPTIONS as NESTED_OPTIONS
from pyaf.exposure.regimes.fraction import OPTIONS as REGIME_OPTIONS
from pyaf.exposure.regimes.fraction import WEIGHT_OPTIONS
from pyaf.options import KNOWN, read_numbers
from pyaf.paper.baseline import baseline_table
from pyaf.paper.results import results_table
from pyaf.plans import burdens, histories, papers, scenarios
from pyaf.plans.keys import as_named_lists, as_table_or_texts
from pyaf.report.result import Result

Keywords = dict[str, Any]
Products = dict[str, Any]  # the result under "", and anything else that is to be kept under a word for its file


@dataclass(frozen=True)
class Kind:
    """One kind of analysis.

    Attributes
    ----------
    run
        Takes the plan's data, and the keys as keywords.
    keys, needs
        Those that it takes, and those that it cannot do without.
    convert
        For keys whose TOML is not yet the Python value: a function of the value and its key.
    files
        Keys that name further tables, which are read before the work starts.
    paths
        Keys that name files which the analysis reads for itself.
    owned_by
        For a further table whose rows belong to people: the key that names their column in both tables.
    redefined
        Keys that are called like one of the usual options, but mean something else here.
    check
        Refuses keywords that do not go together, before the work starts.
    rehearse
        The same, for what it can refuse once it has the data.
    passes_over
        Keys of the plan's [options] that have no bearing on it. Any other that it does not take is refused.
    counts_exclusions
        Whether it is given the exclusions as `exclude`, in place of the rows that they leave.
    uses_data
        False if it needs nothing of the plan's [data].
    spreads_itself
        Whether it takes `workers` and `scheduler`, to spread its own pieces.
    formats, usual_formats
        The files that it can write, and those that it writes unless the plan says otherwise.
    """

    run: Callable[[pd.DataFrame, Keywords], Products]
    keys: Collection[str]
    needs: tuple[str, ...] = ("formula", "scenario")
    convert: Mapping[str, Callable[..., Any]] = field(default_factory=lambda: {"scenario": scenarios.scenario})
    files: tuple[str, ...] = ("target",)
    paths: tuple[str, ...] = ()
    owned_by: Mapping[str, str] = field(default_factory=dict)
    redefined: Collection[str] = ()
    check: Callable[[Keywords], None] | None = None
    rehearse: Callable[[pd.DataFrame, Keywords], None] | None = None
    passes_over: Collection[str] = ()
    counts_exclusions: bool = False
    uses_data: bool = True
    spreads_itself: bool = False
    formats: tuple[str, ...] = ("html", "xlsx", "csv", "json", "png", "svg", "pdf")
    usual_formats: tuple[str, ...] = ("html", "xlsx", "csv", "json", "png")

    @property
    def options(self) -> list[str]:
        """Its keys that mean what they mean in `pyaf.attributable_fraction`."""
        return [name for name in self.keys if name in KNOWN and name not in self.redefined]


def _keys(*functions: Callable[..., Any], more: Collection[str] = (), without: Collection[str] = ()) -> list[str]:
    """The functions' own parameters, but for those that the plan's data fill."""
    names = [name for function in functions for name in inspect.signature(function).parameters]
    left_out = {"self", "data", "options", *without}
    return [name for name in dict.fromkeys([*names, *sorted(more)]) if name not in left_out]


def _call(function: Callable[..., Any], data: pd.DataFrame, keywords: Keywords) -> Products:
    rest = dict(keywords)
    return {"": function(rest.pop("formula"), data, **rest)}


def _of_formula(function: Callable[..., Any], **settings: Any) -> Kind:
    """For a function that starts with a formula and the data, and takes the usual options."""
    keys = ["formula", *_keys(function, more=KNOWN, without=["model"])]
    return Kind(settings.pop("run", partial(_call, function)), keys, **settings)


def _sizes(data: pd.DataFrame, keywords: Keywords) -> Products:
    return _call(compare.compare_sizes, data, keywords | {"scenario": partial(scenarios.of_size, keywords["scenario"])})


def _check_sizes(keywords: Keywords) -> None:
    read_numbers("sizes", keywords["sizes"])
    if scenarios.of_size(keywords["scenario"], 1) == keywords["scenario"]:
        raise OptionError('The scenario needs the word SIZE, as in { bmi = { compute = "shift(-SIZE)" } }.')


_CONFOUNDER = ("bound", "away", "risk_ratio", "exposed", "unexposed")


def _of_fraction(step: Callable[..., Any], own: tuple[str, ...]) -> Kind:
    """For a method of the attributable fraction's result, which takes the keys `own`."""

    def run(data: pd.DataFrame, keywords: Keywords) -> Products:
        rest = {name: value for name, value in keywords.items() if name not in own}
        fraction = _call(fractions.attributable_fraction, data, rest)[""]
        return {"": step(fraction, **{name: keywords[name] for name in own if name in keywords})}

    keys = _keys(fractions.attributable_fraction, more=[*KNOWN, *own], without=["model", "by", "refit"])
    return Kind(run, ["formula", *keys])


def _history(data: pd.DataFrame, keywords: Keywords) -> Products:
    fraction, model = histories.analyse(data, keywords)
    return {"": fraction, "model": model}


def _nested(data: pd.DataFrame, keywords: Keywords) -> Products:
    of_model = {name: keywords[name] for name in ("firth", "level") if name in keywords}
    model = exposure.nested_cox(keywords["formula"], data, **of_model)
    return _call(exposure.nested_fraction, data, keywords) | {"model": model}


@dataclass(frozen=True)
class _Table:
    """A plain table among the products, printed whole."""

    frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self.frame

    def __str__(self) -> str:
        return self.frame.to_string(index=False, float_format="{:.4g}".format)


def _regime(data: pd.DataFrame, keywords: Keywords) -> Products:
    products = _call(exposure.regime_fraction, data, keywords)
    of_weights = {
        name: keywords[name] for name in _keys(exposure.regime_weights, more=WEIGHT_OPTIONS) if name in keywords
    }
    with collect_notes(quiet=True):  # the fraction has said all that concerns the times reported
        weights = exposure.regime_weights(data=data, **of_weights)
    return products | {"weights": _Table(weights)}


def _averaged(data: pd.DataFrame, keywords: Keywords) -> Products:
    of_model = _keys(exposure.average_cox_models)
    model = exposure.average_cox_models(data=data, **{name: keywords[name] for name in of_model if name in keywords})
    rest = {name: value for name, value in keywords.items() if name not in of_model or name == "level"}
    return {"": model.fraction(**rest), "model": model}


_WITH_FACTORS = {"scenario": scenarios.scenario, "factors": as_named_lists}

KINDS: dict[str, Kind] = {
    "results_table": Kind(
        papers.results,
        _keys(results_table, more=KNOWN),
        needs=("outcomes", "exposures"),
        convert=papers.CONVERT,
        rehearse=papers.try_results,
        counts_exclusions=True,
        spreads_itself=True,
        formats=(*papers.TEXT_FORMATS, "png", "svg", "pdf"),
        usual_formats=("docx", "xlsx", "html", "tex", "md", "csv", "json", "png", "pdf"),
    ),
    "baseline_table": Kind(
        papers.baseline,
        _keys(baseline_table, more=["subpopulation"]),
        needs=("variables",),
        passes_over=KNOWN.keys() - {"subpopulation", "subcohort", *_keys(baseline_table)},
        counts_exclusions=True,
        formats=papers.TEXT_FORMATS,
        usual_formats=("docx", "xlsx", "html", "tex", "md", "csv"),
    ),
    "attributable_fraction": _of_formula(fractions.attributable_fraction),
    "prevented_fraction": _of_formula(fractions.prevented_fraction),
    "attributable_survival": _of_formula(fractions.attributable_survival),
    "attributable_survival_time": _of_formula(fractions.attributable_survival_time),
    "attributable_cases": _of_formula(risks.attributable_cases),
    "attributable_hazard": _of_formula(hazards.attributable_hazard),
    "prevented_hazard": _of_formula(hazards.prevented_hazard),
    "risk_difference": _of_formula(risks.risk_difference),
    "risk_ratio": _of_formula(risks.risk_ratio),
    "number_needed": _of_formula(risks.number_needed),
    "average_fractions": _of_formula(factors.average_fractions, convert=_WITH_FACTORS),
    "sequential_fractions": _of_formula(factors.sequential_fractions, convert=_WITH_FACTORS),
    "pathway_fractions": _of_formula(pathways.pathway_fractions, needs=("formula", "scenario", "mediators")),
    "compare_methods": _of_formula(
        methods.compare_methods, convert={"scenario": scenarios.scenario, "methods": as_table_or_texts}
    ),
    "compare_scenarios": _of_formula(
        compare.compare_scenarios, needs=("formula", "scenarios"), convert={"scenarios": scenarios.scenarios}
    ),
    "compare_sizes": _of_formula(
        compare.compare_sizes, run=_sizes, needs=("formula", "scenario", "sizes"), check=_check_sizes
    ),
    "e_value": _of_fraction(Result.e_value, ("to",)),
    "confounded": _of_fraction(Result.confounded, _CONFOUNDER),
    "misclassified_fraction": _of_formula(
        misclassification.misclassified_fraction,
        needs=("formula", "scenario", "sensitivity", "specificity"),
        redefined=["seed"],
    ),
    "history_fraction": Kind(
        _history,
        _keys(
            exposure.exposure_history,
            exposure.history_cox,
            exposure.weighted_cumulative_exposure,
            exposure.history_fraction,
            more=[*HISTORY_OPTIONS, "times", "simultaneous"],
            without=["people", "history", "model"],
        ),
        needs=("episodes", "id", "exit", "event", "start", "terms", "scenario"),
        convert={"scenario": histories.scenario, "metrics": histories.metrics},
        files=("episodes",),
        owned_by={"episodes": "id"},
        redefined=["origin"],
        check=histories.check,
    ),
    "nested_fraction": Kind(
        _nested, _keys(exposure.nested_fraction, more=["formula", *NESTED_OPTIONS], without=["model"])
    ),
    "intermediate_fraction": Kind(
        partial(_call, exposure.intermediate_fraction),
        _keys(exposure.intermediate_fraction, more=INTERMEDIATE_OPTIONS),
        needs=("formula", "exposure"),
    ),
    "regime_fraction": Kind(
        _regime,
        _keys(exposure.regime_fraction, more=REGIME_OPTIONS),
        needs=("formula", "scenario", "id", "exposure_model"),
    ),
    "average_cox_models": Kind(
        _averaged, _keys(exposure.average_cox_models, exposure.AveragedCox.fraction, more=AVERAGING_OPTIONS)
    ),
    "burden": Kind(
        lambda _, keywords: {"": tables.burden(**keywords)},
        _keys(tables.burden),
        needs=("exposure",),
        convert={"scenario": burdens.scenario},
        files=(),
        paths=burdens.TABLES,
        redefined=["interval", "seed"],
        passes_over=KNOWN.keys() - {"level", "acknowledge"},
        uses_data=False,
    ),
}
