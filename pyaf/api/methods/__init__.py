"""The methods by name, and the choice among them. Each module here lists its own in `METHODS`."""

from __future__ import annotations

import pkgutil
from functools import cache
from importlib import import_module

from pyaf.api.methods.base import Method
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.errors import FormulaError, OptionError, check_choice, listing
from pyaf.options import Options

SHARED_OPTIONS = frozenset(
    {"method", "weights", "frequency", "cluster", "id", "share", "by", "level", "interval", "small_sample"}
    | {"variance", "replicates", "seed", "workers", "scheduler"}
)
FOLLOW_UP_OPTIONS = frozenset({"times", "since", "extend"})


@cache
def methods() -> dict[str, Method]:
    modules = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    return {name: method for module in modules for name, method in getattr(module, "METHODS", {}).items()}


def understood(method: Method) -> frozenset[str]:
    return SHARED_OPTIONS | method.options | (FOLLOW_UP_OPTIONS if method.follow_up else frozenset())


def choose_method(frame: Frame, options: Options) -> Method:
    """The method asked for, or the default for the outcome. An option that it would ignore is refused."""
    timed = isinstance(frame.outcome, FollowUp)
    name = ("cox" if timed else "logistic") if options.method is None else options.method
    check_choice("method", name, methods())
    method = methods()[name]
    if method.follow_up != timed:
        needed = "Surv(time, event) or Surv(entry, exit, event)" if method.follow_up else "a column, without Surv()"
        raise FormulaError(f"For method={name!r} the outcome in {frame.formula.text!r} must be {needed}.")
    for option in options.given():
        if option not in understood(method) and (option, options.design) != ("design", "cohort"):
            users = [other for other, candidate in methods().items() if option in understood(candidate)]
            raise OptionError(f"method={name!r} does not use {option}. Leave it out, or choose from {listing(users)}.")
    return method
