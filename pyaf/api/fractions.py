"""The measures as public functions. They all take the same arguments."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from pyaf.api.analysis import analyse
from pyaf.inference import measures
from pyaf.options import Options
from pyaf.report.result import Result

F = TypeVar("F", bound=Callable[..., Any])

_ARGUMENTS = """
Parameters
----------
model
    A formula as in R, such as "Surv(time, status) ~ smoking + age", or a fitted model.
data
    A pandas or polars data frame. It may be left out with a model that pyaf fitted.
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
    model: Any, data: Any = None, scenario: Mapping[str, Any] | None = None, **options: Any
) -> Result:
    """The share of events that would not have happened under a scenario: 1 - F*/F.

    F is the observed risk and F* the risk had the scenario held. A protective exposure gives a negative value.
    """
    return analyse(measures.ATTRIBUTABLE_FRACTION, model, data, scenario, options)


@takes_options
def prevented_fraction(
    model: Any, data: Any = None, scenario: Mapping[str, Any] | None = None, **options: Any
) -> Result:
    """The share of the events expected under a scenario that a protective exposure averts: 1 - F/F*."""
    return analyse(measures.PREVENTED_FRACTION, model, data, scenario, options)
