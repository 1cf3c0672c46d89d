"""The methods by name, and the choice among them."""

from __future__ import annotations

from pyaf.api.methods import cox
from pyaf.api.methods.base import Method
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.errors import FormulaError, OptionError, check_choice, listing
from pyaf.options import Options

METHODS: dict[str, Method] = {
    "cox": cox.METHOD,
}

SHARED_OPTIONS = frozenset(
    {"method", "weights", "frequency", "cluster", "id", "share", "level", "interval", "small_sample"}
)


def choose_method(frame: Frame, options: Options) -> Method:
    """The method asked for, or the default for the outcome. An option that it would ignore is refused."""
    name = "cox" if options.method is None else options.method
    check_choice("method", name, METHODS)
    method = METHODS[name]
    if method.follow_up != isinstance(frame.outcome, FollowUp):
        needed = (
            "Surv(time, event) or Surv(entry, exit, event)"
            if method.follow_up
            else "a column, without Surv()"
        )
        raise FormulaError(f"For method={name!r} the outcome in {frame.formula.text!r} must be {needed}.")
    for option in options.given():
        if option not in SHARED_OPTIONS | method.options:
            users = [other for other in METHODS if option in METHODS[other].options]
            raise OptionError(
                f"method={name!r} does not use {option}. Leave it out, or choose from {listing(users)}."
            )
    return method
