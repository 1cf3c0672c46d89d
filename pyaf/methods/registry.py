"""The methods by name, and the choice among them. Each module here lists its own in `METHODS`."""

from __future__ import annotations

import pkgutil
from functools import cache
from importlib import import_module

from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.errors import FormulaError, OptionError, check_choice, listing
from pyaf.methods.base import Method
from pyaf.options import BOOTSTRAP_OPTIONS, Options

SHARED_OPTIONS = frozenset(
    {"method", "weights", "frequency", "cluster", "id", "share", "by", "level", "interval", "small_sample"}
    | {"among", "population_size", "survey_strata", "subpopulation", "imputation", "variance", *BOOTSTRAP_OPTIONS}
    | {"target", "target_shares", "target_size", "target_weights", "target_cluster", "target_strata"}
)
FOLLOW_UP_OPTIONS = frozenset({"times", "since", "extend", "simultaneous", "subcohort", "cohort_size"})


@cache
def methods() -> dict[str, Method]:
    folders = [module.name for module in pkgutil.iter_modules(import_module("pyaf.methods").__path__) if module.ispkg]
    modules = [import_module(f"pyaf.methods.{name}.method") for name in folders]
    return {name: method for module in modules for name, method in getattr(module, "METHODS", {}).items()}


def understood(method: Method) -> frozenset[str]:
    return SHARED_OPTIONS | method.options | (FOLLOW_UP_OPTIONS if method.follow_up else frozenset())


def choose_method(frame: Frame, options: Options, cox_variant: Method | None = None) -> Method:
    """The method asked for, or the default for the outcome. An option that it would ignore is refused."""
    timed = isinstance(frame.outcome, FollowUp)
    name = ("cox" if timed else "logistic") if options.method is None else options.method
    check_choice("method", name, methods())
    if cox_variant is not None and name != "cox":
        raise OptionError("Hazard fractions come from a Cox model: use Surv(time, event) and leave method out.")
    method = cox_variant or methods()[name]
    if method.follow_up != timed:
        needed = "Surv(time, event) or Surv(entry, exit, event)" if method.follow_up else "a column, without Surv()"
        raise FormulaError(f"For method={name!r} the outcome in {frame.formula.text!r} must be {needed}.")
    for option in options.given():
        if option not in understood(method) and (option, options.design) != ("design", "cohort"):
            if cox_variant is not None:
                raise OptionError(f"This hazard fraction does not use {option}. Leave it out.")
            users = [other for other, candidate in methods().items() if option in understood(candidate)]
            raise OptionError(f"method={name!r} does not use {option}. Leave it out, or choose from {listing(users)}.")
    return method
