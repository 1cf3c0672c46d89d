"""The measures as public functions.

They take the same arguments, and give a `Result`, or with `by` a `Comparison`.
"""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from pyaf.engine.analysis import analyse
from pyaf.inference import measures
from pyaf.methods.cox.hazards import hazard_method
from pyaf.options import Options

F = TypeVar("F", bound=Callable[..., Any])

_ARGUMENTS = """
Parameters
----------
model
    A formula as in R, such as "Surv(time, status) ~ smoking + age", or a fitted model.
data
    A pandas or polars data frame, or a list of imputed ones. It may be left out with a model that pyaf fitted.
scenario
    Maps each column to a constant, a mapping of old values to new, or a function of the column.
"""


def takes_options(function: F) -> F:
    """Show every option in a function's signature and help, in place of `**options`."""
    signature = inspect.signature(function)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    options = [option for option in fields(Options) if option.name not in signature.parameters]
    keywords = [inspect.Parameter(o.name, inspect.Parameter.KEYWORD_ONLY, default=o.default) for o in options]
    function.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
    entries = "".join(f"{o.name}\n{textwrap.indent(o.metadata['help'], '    ')}\n" for o in options)
    function.__doc__ = f"{inspect.getdoc(function)}\n{_ARGUMENTS}{entries}"
    return function


@takes_options
def attributable_fraction(
    model: Any = None, data: Any = None, scenario: Mapping[str, Any] | None = None, **options: Any
) -> Any:
    """The share of events that would not have happened under a scenario: 1 - F*/F.

    F is the observed risk and F* the risk had the scenario held. A protective exposure gives a negative value.
    """
    return analyse(measures.ATTRIBUTABLE_FRACTION, model, data, scenario, options)


@takes_options
def prevented_fraction(model: Any, data: Any = None, scenario: Mapping[str, Any] | None = None, **options: Any) -> Any:
    """The share of the events expected under a scenario that a protective exposure averts: 1 - F/F*."""
    return analyse(measures.PREVENTED_FRACTION, model, data, scenario, options)


@takes_options
def attributable_survival(
    model: Any = None, data: Any = None, scenario: Mapping[str, Any] | None = None, **options: Any
) -> Any:
    """The share of those free of the event under a scenario who owe that to it: 1 - S/S*."""
    return analyse(measures.ATTRIBUTABLE_SURVIVAL, model, data, scenario, options)


@takes_options
def attributable_survival_time(
    model: Any = None, data: Any = None, scenario: Mapping[str, Any] | None = None, **options: Any
) -> Any:
    """The share of the event-free time under a scenario that is due to it: 1 - R/R*.

    R is the area under the survival curve up to each time. The default is a few round times.
    """
    return analyse(measures.ATTRIBUTABLE_SURVIVAL_TIME, model, data, scenario, options)


@takes_options
def attributable_cases(model: Any, data: Any = None, scenario: Mapping[str, Any] | None = None, **options: Any) -> Any:
    """The number of events that would not have happened under a scenario: N (F - F*).

    N is `population_size`, or else the sum of the weights, and is taken as known.
    """
    return analyse(measures.ATTRIBUTABLE_CASES, model, data, scenario, options)


@takes_options
def attributable_hazard(
    model: Any = None,
    data: Any = None,
    scenario: Mapping[str, Any] | None = None,
    *,
    population: str = "at-risk",
    **options: Any,
) -> Any:
    """The share of the mean hazard that a scenario would remove, from a Cox model; covariates may change over time.

    The mean is over the `population`: "at-risk" at each time (phi(t) of Chen, Hu and Wang), "baseline" (the
    attributable hazard fraction of Samuelsen and Eide) or "person-time" (Spiegelman's PAR: full if the scenario
    moves every factor of the model, partial if only some).
    """
    return analyse(measures.ATTRIBUTABLE_HAZARD, model, data, scenario, options, hazard_method(population))


@takes_options
def prevented_hazard(
    model: Any = None,
    data: Any = None,
    scenario: Mapping[str, Any] | None = None,
    *,
    population: str = "at-risk",
    **options: Any,
) -> Any:
    """The share of the hazard under a scenario that a protective exposure averts; see `attributable_hazard`."""
    return analyse(measures.PREVENTED_HAZARD, model, data, scenario, options, hazard_method(population))
