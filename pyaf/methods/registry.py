"""The methods by name, and the choice among them. Each folder here lists its own in `METHODS` of its method.py."""

from __future__ import annotations

import pkgutil
from functools import cache
from importlib import import_module

from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.errors import FormulaError, OptionError, check_choice, listing
from pyaf.methods.base import Method
from pyaf.methods.binary.case_only import BY_DESIGN
from pyaf.options import SHARED, Options, declare

# The shared keywords that only work if the method itself honours them.
OPTIONAL = frozenset(
    {
        "graph",
        "design",
        "ties",
        "cause",
        "censored",
        "origin",
        "delay",
        "fixed_covariates",
        "standardise_to",
        "check_hazards",
    }
)
FOLLOW_UP_OPTIONS = frozenset({"times", "since", "extend", "simultaneous", "subcohort", "cohort_size"})

_registered: dict[str, Method] = {}


@cache
def built_in() -> dict[str, Method]:
    folders = [module.name for module in pkgutil.iter_modules(import_module("pyaf.methods").__path__) if module.ispkg]
    modules = [import_module(f"pyaf.methods.{name}.method") for name in folders]
    return {method.name: method for module in modules for method in module.METHODS}


def methods() -> dict[str, Method]:
    return built_in() | _registered


def register_method(method: Method) -> None:
    """Make a method of your own known by its name, and its options by theirs.

    Parameters
    ----------
    method
        It replaces an earlier one of the same name, but never one of pyaf's.

    Returns
    -------
    Nothing. From now on `method="its name"` chooses it.

    Examples
    --------
    >>> import pyaf
    >>> pyaf.register_method(pyaf.Method("cox", pyaf.Fit, follow_up=True))
    Traceback (most recent call last):
    pyaf.errors.OptionError: 'cox' is one of pyaf's own methods. Give yours another name.

    References
    ----------
    The manual's page "Writing a method" has a whole example.
    """
    if not isinstance(method, Method):
        raise OptionError(f"register_method takes a pyaf.Method, not a {type(method).__name__}.")
    if method.name in built_in():
        raise OptionError(f"{method.name!r} is one of pyaf's own methods. Give yours another name.")
    declare(method.options)
    _registered[method.name] = method


def understood(method: Method) -> frozenset[str]:
    """All the keywords that work with a method."""
    always = SHARED.keys() - OPTIONAL - (set() if method.follow_up else FOLLOW_UP_OPTIONS)
    return frozenset({*always, *method.accepts, *method.options})


def choose_method(frame: Frame, options: Options) -> Method:
    """The method asked for, or the default for the outcome."""
    timed = isinstance(frame.outcome, FollowUp)
    method = options.method
    if options.design in BY_DESIGN and not isinstance(method, Method):
        if method is not None:
            raise OptionError(f"design={options.design!r} has a model of its own. Leave method out.")
        if timed:
            raise FormulaError(f"With design={options.design!r} the outcome is a column of events, without Surv().")
        return BY_DESIGN[options.design]
    if method is None:
        method = "cox" if timed else "logistic"
    if not isinstance(method, Method):
        check_choice("method", method, methods())
        method = methods()[method]
    if method.follow_up != timed:
        needed = "Surv(time, event) or Surv(entry, exit, event)" if method.follow_up else "a column, without Surv()"
        raise FormulaError(f"For method={method.name!r} the outcome in {frame.formula.text!r} must be {needed}.")
    if options.graph is None or "graph" in method.accepts:
        return method
    with_graph: dict[str, Method] = import_module("pyaf.methods.graph.method").WITH_GRAPH
    if method.name not in with_graph:
        raise OptionError(f"A graph or a mediator needs method='logistic' or 'cox', not {method.name!r}.")
    return with_graph[method.name]


def check_options(method: Method, options: Options) -> None:
    """Refuse an option that the method would ignore."""
    known = understood(method)
    for option in options.given():
        if option in known or (option, options.design) == ("design", "cohort"):
            continue
        if method.name in BY_DESIGN:
            raise OptionError(f"design={method.name!r} does not use {option}. Leave it out.")
        if method.name == "misclassified":
            raise OptionError(f"A correction for misclassification does not use {option}. Leave it out.")
        if method.name.startswith("cox, "):
            raise OptionError(f"This hazard fraction does not use {option}. Leave it out.")
        if options.graph is not None and option in understood(methods().get(method.name, method)):
            raise OptionError(f"A graph or a mediator does not go with {option}. Leave one of them out.")
        if (option, method.follow_up) == ("standardise_to", True):
            raise OptionError(
                f"method={method.name!r} does not use standardise_to. To describe those at risk at the origin, select "
                "them, as in subpopulation=\"entry <= 50 & exit > 50\"; or use method='cox'."
            )
        users = [name for name, other in methods().items() if option in understood(other)]
        raise OptionError(
            f"method={method.name!r} does not use {option}. Leave it out, or choose from {listing(users)}."
        )
