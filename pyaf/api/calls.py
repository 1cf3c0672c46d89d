"""The one way from a public function into the engine and back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from pyaf.checks.catalogue import check_codes
from pyaf.data.scenario import columns_read
from pyaf.engine.answer import answer
from pyaf.engine.confounding import Asked
from pyaf.engine.groups import EVERYBODY
from pyaf.engine.lines import scenario_lines
from pyaf.engine.results import Results
from pyaf.engine.study import Study, study_and_question
from pyaf.errors import FormulaError, OptionError, check_choice, collect_notes
from pyaf.inference.measures import BUILT_IN, Measure
from pyaf.methods.base import Method
from pyaf.methods.cox.hazards import hazard_method
from pyaf.numerics.arrays import Floats
from pyaf.options import MEASURE_NAMES, Options
from pyaf.report.comparison import Comparison, comparison_of
from pyaf.report.result import Result, worded


def named_measure(name: str | Measure, population: str | None = None) -> tuple[Measure, Method | None]:
    """A measure by the name of its function, with the variant of the Cox method that a hazard fraction needs."""
    if isinstance(name, Measure):
        name.check()
        measure = name
    else:
        name = name.replace("-", "_") if isinstance(name, str) else name
        check_choice("measure", name, MEASURE_NAMES)
        measure = BUILT_IN[name]
        if name.endswith("hazard"):
            return measure, hazard_method(population or "at-risk")
    if population is not None:
        raise OptionError("population only applies to the hazard fractions. Leave it out.")
    return measure, None


def first_arguments(
    model: Any, data: Any, third: Any, keywords: Mapping[str, Any]
) -> tuple[Any, Any, Any, dict[str, Any]]:
    """Allow `formula=` for the model, and the scenario in second place after a model that holds its own data."""
    keywords = dict(keywords)
    if (formula := keywords.pop("formula", None)) is not None:
        if model is not None and (data is not None or isinstance(model, str)):
            raise OptionError("Give the formula once: either first, or as formula=.")
        model, data = formula, data if model is None else model
    if model is None:
        raise OptionError("Give the formula, the study or the fitted model first, or as model=.")
    if third is None and not isinstance(model, str) and isinstance(data, Mapping):
        data, third = None, data
    check_codes(keywords.get("acknowledge"))
    return model, data, third, keywords


def open_for(
    measure: Measure, variant: Method | None, model: Any, data: Any, keywords: Mapping[str, Any]
) -> tuple[Study, Options]:
    """The study, with the `variant` in place of its method if there is one, and the options of the question."""
    study, options = study_and_question(model, data, keywords)
    if measure.of_survival and not study.method.follow_up:
        raise FormulaError(f"{measure.name} needs follow-up times. Write the outcome as Surv(time, event).")
    return with_variant(study, variant), options


def with_variant(study: Study, variant: Method | None) -> Study:
    if variant is None:
        return study
    if study.method.name != "cox":
        raise OptionError("Hazard fractions come from a Cox model: use Surv(time, event) and leave method out.")
    return replace(study, method=variant)


def analyse(
    measure: str | Measure, model: Any, data: Any, scenario: Any, keywords: Mapping[str, Any], population: Any = None
) -> Result | Comparison:
    chosen, variant = named_measure(measure, population)
    model, data, scenario, keywords = first_arguments(model, data, scenario, keywords)
    call = None if variant is not None else partial(Asked, model, data, copy(scenario), keywords, chosen)
    return estimate_in(*open_for(chosen, variant, model, data, keywords), chosen, scenario, call)


def estimate_in(
    study: Study, options: Options, measure: Measure, scenario: Any, call: Callable[[str, Floats], Asked] | None = None
) -> Result | Comparison:
    """Given the `call`, each result remembers it, so that it can be analysed for confounding."""
    with collect_notes(options.acknowledge) as notes:
        plan = partial(scenario_lines, measure, scenario)
        found = answer(plan, study, options, columns_read(scenario), few_times=measure.over_time)
        report = reported(Results(found, notes))
    if call is None:
        return report
    asked = {label: call(label, line.curve.values) for label, line in found.lines.by_label.items()}
    if isinstance(report, Result):
        return replace(report, asked=asked[EVERYBODY])
    return replace(report, results={label: replace(one, asked=asked[label]) for label, one in report.results.items()})


def reported(results: Results) -> Result | Comparison:
    """One result, or with `by` a comparison of the groups."""
    by = results.answer.question.options.group_columns
    if not by:
        return worded(results.by_label()[EVERYBODY])
    return comparison_of(results.comparison("group", f"by {' and '.join(by)}", first=1))
