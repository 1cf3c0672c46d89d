"""Scenario values for a continuous exposure: shifts, caps, floors and moves to a quantile."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pyaf.errors import ScenarioError, is_number
from pyaf.numerics.arrays import Floats


@dataclass(frozen=True)
class Change:
    """Made by `shift`, `cap`, `floor` or `move_to`. `value` is the limit or the target, unless `quantile` sets it."""

    kind: Literal["shift", "cap", "floor", "move_to"]
    value: float | None = None
    quantile: float | None = None
    by: float = 0.0

    def threshold(self, values: Floats, mass: Floats) -> float | None:
        """The value, or the smallest observed one with at least the share `quantile` at or below it."""
        if self.quantile is None:
            return self.value
        order = np.flatnonzero(~np.isnan(values))
        order = order[np.argsort(values[order])]
        below = np.cumsum(mass[order])
        return float(values[order[np.searchsorted(below, self.quantile * below[-1] * (1 - 1e-12))]])

    def apply(self, values: Floats, mass: Floats) -> tuple[Floats, str]:
        """The new values, and the change in words."""
        limit = self.threshold(values, mass)
        moved = f"{'raised' if self.by > 0 else 'lowered'} by {abs(self.by):g}"
        if limit is None:
            return values + self.by, moved
        words = f"{limit:g}" + ("" if self.quantile is None else f" (its {100 * self.quantile:g}% quantile)")
        if self.kind == "shift":
            low, high = (np.minimum(values, limit), values) if self.by < 0 else (values, np.maximum(values, limit))
            return np.clip(values + self.by, low, high), f"{moved} but not past {words}"
        if self.kind == "move_to":
            return np.full(len(values), limit), f"set to {words}"
        if self.kind == "cap":
            return np.minimum(values, limit), f"capped at {words}"
        return np.maximum(values, limit), f"raised to at least {words}"


def shift(by: float, *, limit: float | None = None, quantile: float | None = None) -> Change:
    """Add `by` to everybody's value. With a `limit` or a `quantile` nobody crosses it, and those beyond it stay."""
    _check("shift", by, None)
    return (
        Change("shift", by=by)
        if limit is None and quantile is None
        else Change("shift", *_check("shift", limit, quantile), by)
    )


def cap(value: float | None = None, *, quantile: float | None = None) -> Change:
    """Bring everybody above a value, or above a quantile such as 0.1, down to it."""
    return Change("cap", *_check("cap", value, quantile))


def floor(value: float | None = None, *, quantile: float | None = None) -> Change:
    """Bring everybody below a value, or below a quantile such as 0.9, up to it."""
    return Change("floor", *_check("floor", value, quantile))


def move_to(*, quantile: float) -> Change:
    """Give everybody the value at a quantile."""
    return Change("move_to", *_check("move_to", None, quantile))


def _check(name: str, value: float | None, quantile: float | None) -> tuple[float | None, float | None]:
    given: Any = value if quantile is None else quantile
    if (value is None) == (quantile is None):
        raise ScenarioError(f"{name}() takes either a value or a quantile.")
    if not is_number(given) or not math.isfinite(given):
        raise ScenarioError(f"{name}() takes a finite number, not {given!r}.")
    if quantile is not None and not 0 < quantile < 1:
        raise ScenarioError(f"The quantile of {name}() must lie between 0 and 1, such as 0.1, not {quantile:g}.")
    return value, quantile
