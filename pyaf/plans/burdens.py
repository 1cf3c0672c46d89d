"""The burden from published figures in a plan."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pyaf import tables
from pyaf.plans.keys import as_table
from pyaf.plans.scenarios import CHANGES, call

TABLES = ("exposure", "risks", "burden", "mediation", "communality")
_CHANGES: dict[str, Callable[..., Any]] = {"reduce": tables.reduce}
_CHANGES |= {name: function for name, function in CHANGES.items() if name != "compute"}


def scenario(given: Any, *key: str) -> dict[str, Any]:
    """A table that names a change is that change. `burden` itself reads levels, doses, moves and calls in text."""
    found = dict(as_table(given, *key))
    for factor, one in found.items():
        if isinstance(one, dict) and one.keys() & _CHANGES:
            found[factor] = call(_CHANGES, one, *key, factor)
    return found
