"""What the table estimators share: reading numbers, and turning a ratio of risks into a result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from pyaf.errors import DataError, OptionError, check_choice, flag
from pyaf.inference.intervals import limits, normal_quantile
from pyaf.inference.measures import ATTRIBUTABLE_FRACTION, PREVENTED_FRACTION, Measure
from pyaf.numerics.arrays import Floats
from pyaf.options import Options
from pyaf.report.result import Result

MeasureName = Literal["attributable-fraction", "prevented-fraction"]
Among = Literal["all", "exposed"]
Interval = Literal["propagation", "log-complement", "wald", "logit"]

# A ratio's limit of exactly 1 must give a fraction's limit of exactly 0, and not one just below it.
ROUNDING_ERROR = 1e-14

_INTERVALS = ("propagation", "log-complement", "wald", "logit")
_MEASURES = {"attributable-fraction": ATTRIBUTABLE_FRACTION, "prevented-fraction": PREVENTED_FRACTION}


@dataclass(frozen=True)
class Ratio:
    """F*/F, the risk without the exposure over the observed risk, and the variance of its logarithm.

    `propagated` gives its limits by propagation for a normal quantile, where it rests on relative risks.
    """

    value: float
    log_variance: float
    propagated: Callable[[float], tuple[float, float]] | None = None


@dataclass(frozen=True)
class Request:
    """The fraction that was asked for, and its interval."""

    measure: Measure
    among_exposed: bool
    level: float
    interval: str

    @classmethod
    def of(cls, measure: str, among: str, level: float, interval: str) -> Request:
        measure = measure.replace("_", "-") if isinstance(measure, str) else measure  # as its function is spelt
        check_choice("measure", measure, _MEASURES)
        check_choice("among", among, ["all", "exposed"])
        check_choice("interval", interval, _INTERVALS)
        chosen, where = _MEASURES[measure], " among the exposed"
        if among == "exposed":
            chosen = replace(
                chosen,
                name=chosen.name + where,
                definition=f"{chosen.definition},{where}",
                meaning=chosen.meaning.replace("{when}", where),
                reversed_meaning=chosen.reversed_meaning.replace("{when}", where),
            )
        return cls(chosen, among == "exposed", Options.of({"level": level}).level, interval)

    def result(self, ratio: Ratio, risk: float = np.nan, **description: Any) -> Result:
        """Both measures depend on the ratio alone, so the observed `risk` is only shown, if it is known."""
        estimate, gradient = self.measure(np.array([[1, 1 - ratio.value]]))
        se = np.abs(gradient[:, 1]) * ratio.value * np.sqrt(ratio.log_variance)
        level, interval = self.level, self.interval
        if interval != "propagation":
            lower, upper = limits(estimate, se, normal_quantile(level), interval)
        elif ratio.propagated is None:
            lower, upper = np.full((2, 1), np.nan)
        else:
            ends = 1 - np.array(ratio.propagated(normal_quantile(level)))
            ends[np.abs(ends) < ROUNDING_ERROR] = 0
            lower, upper = np.sort(self.measure(np.column_stack([np.ones(2), ends]))[0] + 0.0)[:, None]
        if np.isnan(lower[0]) and np.isfinite(se[0]):
            flag(
                "limits-missing",
                f"The {interval} interval is not defined for an estimate of {estimate[0]:.3g}. Use the default.",
            )
        return Result(
            measure=self.measure,
            scenario="the exposure removed",
            level=level,
            interval=interval,
            estimate=estimate,
            se=se,
            lower=lower,
            upper=upper,
            risk=np.array([risk]),
            scenario_risk=np.array([risk * ratio.value]),
            **description,
        )


def flag_disagreement(result: Result, ratio_lower: float, ratio_upper: float, serious: bool = True) -> None:
    """Say so if only one of a fraction's interval and its single ratio's interval includes "no effect"."""
    if result.interval == "propagation" or np.isnan(result.lower[0]):
        return
    if (result.lower[0] <= 0 <= result.upper[0]) != (ratio_lower <= 1 <= ratio_upper):
        flag(
            "interval-disagrees-with-ratio",
            f"The fraction's {result.interval} interval and the ratio's interval ({ratio_lower:.4g} to "
            f"{ratio_upper:.4g}) disagree about whether there may be no effect. Use interval='propagation', which "
            "always agrees with the ratio.",
            serious=serious,
        )


def amounts(name: str, given: Any) -> Floats:
    """An argument as an array of finite numbers, none negative."""
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        raise DataError(f"{name} must hold numbers, in rows of equal length, not {given!r}.") from None
    bad = ~np.isfinite(values) | (values < 0)
    if bad.any() or not values.size:
        found = f"{values[bad][0]:g}" if values.size else "nothing"
        raise DataError(f"{name} holds {found}. Give finite numbers that are not negative.")
    return values


def published_quantile(published_level: float) -> float:
    try:
        return normal_quantile(Options.of({"level": published_level}).level)
    except OptionError as error:
        raise OptionError(f"published_{error}") from None


def correlation_matrix(given: Any, size: int, name: str) -> Floats:
    """A matrix, checked, or one number for every pair."""
    try:
        matrix = np.asarray(given, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1, matrix)
    shaped = matrix.shape == (size, size) and np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)
    if not (shaped and np.allclose(np.diag(matrix), 1) and np.linalg.eigvalsh(matrix)[0] > -1e-10):
        raise OptionError(
            f"{name} must be a number from 0 to 1, or a {size} x {size} correlation matrix: symmetric, with 1 on its "
            "diagonal and no negative eigenvalue."
        )
    return matrix


def by_level(contributions: Floats, names: list[str]) -> dict[str, str]:
    """The line of a result that splits an attributable fraction among several levels."""
    parts = "; ".join(f"{name}: {part + 0.0:.4f}" for name, part in zip(names, contributions, strict=True))
    return {"Attributable by level": parts} if len(names) > 1 else {}
