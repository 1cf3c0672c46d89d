"""Bias parameters that are known or uncertain, and the interval of a probabilistic bias analysis."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from pyaf.errors import OptionError, is_number, listing
from pyaf.numerics.arrays import Floats
from pyaf.types import Distribution

_FORMS = {
    "uniform": "uniform(lowest, highest)",
    "triangular": "triangular(lowest, mode, highest)",
    "trapezoidal": "trapezoidal(lowest, first mode, last mode, highest)",
    "beta": "beta(a, b)",
}


@dataclass(frozen=True)
class Rate:
    """A probability: a known `value`, or a `distribution`. `words` describe it."""

    words: str
    value: float = np.nan
    distribution: Distribution | None = None

    @classmethod
    def of(cls, name: str, given: Any) -> Rate:
        if isinstance(given, str):
            given = _from_text(name, given)
        if is_number(given):
            if not 0 < given <= 1:
                raise OptionError(f"{name} must be above 0 and at most 1, such as 0.9 for 90%, not {given:g}.")
            return cls(f"{given:g}", float(given))
        if not hasattr(given, "ppf"):
            raise OptionError(
                f"{name} takes a number, a distribution of scipy.stats, a text such as 'beta(90, 10)', or one of these "
                f"for each group, as in {{'cases': 0.95, 'controls': 0.85}}; not {given!r}."
            )
        try:
            low, middle, high = np.asarray(given.ppf([0.025, 0.5, 0.975]), float)
        except (TypeError, ValueError):
            low = middle = high = np.nan
        if not 0 < low <= high <= 1:
            raise OptionError(
                f"The distribution of {name} must lie between 0 and 1, but its central 95% runs from {low:g} to "
                f"{high:g}. scipy.stats.uniform takes the lowest value and the width, as in uniform(0.8, 0.2)."
            )
        family = getattr(getattr(given, "dist", None), "name", "given")
        family = {"triang": "triangular", "trapezoid": "trapezoidal"}.get(family, family)
        return cls(f"{middle:.3g} ({family} distribution, 95% from {low:.3g} to {high:.3g})", float(middle), given)


def _from_text(name: str, text: str) -> float | Distribution:
    """A number, or a distribution as the command line and plans write it."""
    match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)
    try:
        if match is None:
            return float(text)
        family, numbers = match[1], [float(part) for part in match[2].split(",")]
    except ValueError:
        family, numbers = "", []
    if family not in _FORMS or len(numbers) != _FORMS[family].count(",") + 1:
        raise OptionError(
            f"{name} cannot be {text!r}. Give a number such as 0.9, or one of {listing(_FORMS.values())}."
        )
    from scipy import stats  # which takes long to import

    if family == "beta":
        if not min(numbers) > 0:
            raise OptionError(f"Both numbers of {text!r} must be above 0.")
        return stats.beta(*numbers)
    lowest, width = numbers[0], numbers[-1] - numbers[0]
    if numbers != sorted(numbers) or not 0 <= lowest < numbers[-1] <= 1:
        raise OptionError(f"The numbers of {text!r} must rise, and lie between 0 and 1: {_FORMS[family]}.")
    modes = [(mode - lowest) / width for mode in numbers[1:-1]]
    kind = {"uniform": stats.uniform, "triangular": stats.triang, "trapezoidal": stats.trapezoid}[family]
    return kind(*modes, loc=lowest, scale=width)


def read_rates(name: str, given: Any, groups: Sequence[str]) -> list[Rate]:
    """One rate for each group. Unless they are given by group, all share one object, and so each of its draws."""
    if not isinstance(given, Mapping):
        return [Rate.of(name, given)] * len(groups)
    if set(given) != set(groups):
        raise OptionError(f"A {name} by group needs the keys {listing(groups)}, not {listing(given)}.")
    return [Rate.of(name, given[group]) for group in groups]


def draw_rates(rates: Sequence[Rate], draws: int, seed: int) -> Floats:
    """Shaped (draws, rates). Scrambled Halton points fill the distributions more evenly than random ones do."""
    from scipy.stats import qmc

    uncertain = {id(rate): rate.distribution for rate in rates if rate.distribution is not None}
    points = qmc.Halton(len(uncertain), seed=seed).random(draws).T
    drawn = {key: law.ppf(levels) for (key, law), levels in zip(uncertain.items(), points, strict=True)}
    return np.column_stack([drawn.get(id(rate), np.full(draws, rate.value)) for rate in rates])


def mixture_quantiles(centres: Floats, spreads: Floats, levels: Floats) -> Floats:
    """The quantiles of an equal mixture of normal laws, by bisection. So the random error needs no draws of its own."""
    low = np.full(len(levels), (centres - 10 * spreads).min())
    high = np.full(len(levels), (centres + 10 * spreads).max())
    for _ in range(100):
        middle = (low + high) / 2
        is_below = ndtr((middle[:, None] - centres) / spreads).mean(axis=1) < levels
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return (low + high) / 2
