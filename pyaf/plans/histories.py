"""An exposure history in a plan: one table of keys for the history, its model and the fraction."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import pandas as pd

from pyaf import exposure
from pyaf.errors import OptionError, suggest
from pyaf.plans.keys import as_table, at, check_keys, refusal
from pyaf.plans.scenarios import call

CHANGES: dict[str, Callable[..., Any]] = {
    "no_use": exposure.no_use,
    "constant_use": exposure.constant_use,
    "cap_dose": exposure.cap_dose,
    "scale_dose": exposure.scale_dose,
    "stop_use": exposure.stop_use,
    "limit_duration": exposure.limit_duration,
}
_ALSO_FOR_THE_FRACTION = ("level", "variance", "replicates", "seed", "workers", "scheduler")


def scenario(given: Any, *key: str) -> list[Any]:
    """One change, such as "no_use" or { cap_dose = 1 }, or a list of them that apply in turn."""
    found = []
    for one in given if isinstance(given, list) else [given]:
        table = {one: {}} if isinstance(one, str) else one
        if not isinstance(table, dict) or not table:
            raise refusal(key, 'Name a change of the history, as in "no_use" or { cap_dose = 1 }.')
        if not table.keys() & CHANGES:
            name = next(iter(table))
            raise refusal(key, f"There is no change {name!r}. {suggest(name, CHANGES, 'changes')}")
        found.append(call(CHANGES, table, *key))
    return found


def metrics(given: Any, *key: str) -> dict[str, Any]:
    """Each is a kind, such as "ever_use", or a table with `kind` and the keywords of `exposure.metric`."""
    found = {}
    for name, one in as_table(given, *key).items():
        keywords = one if isinstance(one, dict) else {"kind": one}
        check_keys(keywords, inspect.signature(exposure.metric).parameters, *key, name)
        if "kind" not in keywords:
            raise refusal((*key, name), 'Give its kind, as in { kind = "recent_dose", window = 30 }.')
        with at(*key, name):
            found[name] = exposure.metric(**keywords)
    return found


def check(keywords: dict[str, Any]) -> None:
    if ("metrics" in keywords) == ("window" in keywords):
        raise OptionError("Give either metrics, or the window of a weighted cumulative exposure.")
    for name in ("knots", "constraint", "criterion"):
        if name in keywords and "metrics" in keywords:
            raise OptionError(f"{name} goes with window, not with metrics. Leave it out.")


def analyse(people: pd.DataFrame, keywords: dict[str, Any]) -> tuple[Any, Any]:
    """The fraction and its model. Each key goes to the first of the three steps that takes it."""
    rest = dict(keywords)

    def taken_by(function: Callable[..., Any]) -> dict[str, Any]:
        return {name: rest.pop(name) for name in inspect.signature(function).parameters if name in rest}

    history = exposure.exposure_history(people, **taken_by(exposure.exposure_history))
    fit: Callable[..., Any] = exposure.history_cox if "metrics" in rest else exposure.weighted_cumulative_exposure
    model = fit(history=history, **taken_by(fit))
    rest |= {name: keywords[name] for name in _ALSO_FOR_THE_FRACTION if name in keywords}
    return exposure.history_fraction(model, **rest), model
