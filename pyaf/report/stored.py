"""Results as plain values for JSON, and back.

Version 2 adds to version 1 the measure, the facts, the findings, the risks' standard errors, the numbers at risk and,
for a short result, the joint covariance. Whatever a file does not hold is absent from the result that is read from it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.at_risk import AtRisk, round_times, rows_shown
from pyaf.data.frame import Dropped
from pyaf.errors import Finding
from pyaf.inference.covariance import Covariance
from pyaf.inference.facts import Facts
from pyaf.inference.measures import built_in_like
from pyaf.inference.results import ComparisonData, ResultData
from pyaf.numerics.arrays import Floats

RESULT, COMPARISON = "pyaf result", "pyaf comparison"
VERSION = 2

_PLAIN = ("scenario", "formula", "method", "variance", "level", "interval", "origin", "since", "subjects", "events")
_SHAPE = ("whole_curve", "smooth", "prevalent")
_FIGURES = ("estimate", "se", "lower", "upper", "risk", "scenario_risk")
_FURTHER_FIGURES = ("df", "risk_se", "scenario_risk_se")
_LONGEST_LIST_OF_TIMES = 50  # version 1 does not say whether the times were named; more than this are a whole curve


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as plain values; a missing number is None."""
    finite = frame.replace([np.inf, -np.inf], np.nan)
    return finite.astype(object).where(finite.notna(), None).to_dict("records")


def result_as_dict(result: ResultData) -> dict[str, Any]:
    measure = {name: value for name, value in vars(result.measure).items() if name != "formula"}
    return {
        "format": RESULT,
        "format_version": VERSION,
        "estimand": result.estimand,
        **{name: getattr(result, name) for name in _PLAIN},
        "rows_dropped": result.dropped.rows,
        "reasons_dropped": dict(result.dropped.reasons),
        "details": dict(result.details),
        "notes": list(result.notes),
        "findings": [_lists(asdict(finding)) for finding in result.findings],
        "coefficients": None if result.coefficients is None else records(result.coefficients.reset_index()),
        "estimates": records(result.to_frame()),
        "measure": _lists(measure),
        "facts": _lists(asdict(result.facts)),
        **{name: bool(getattr(result, name)) for name in _SHAPE},
        "topics": list(result.topics),
        "fitted_to": _lists(result.fitted_to),
        **{name: _numbers(getattr(result, name)) for name in _FURTHER_FIGURES},
        "at_risk": _at_risk_as_dict(result),
        "covariance": _covariance_as_list(result.joint),
    }


def comparison_as_dict(comparison: ComparisonData[Any]) -> dict[str, Any]:
    return {
        "format": COMPARISON,
        "format_version": VERSION,
        "title": comparison.title,
        "key": comparison.key,
        "results": {label: result.to_dict() for label, result in comparison.results.items()},
        "tests": None if comparison.tests is None else records(comparison.tests),
        "differences": None if comparison.differences is None else records(comparison.differences),
        "failures": dict(comparison.failures),
        "remarks": list(comparison.remarks),
        "positions": _lists(comparison.positions),
        "covariance": _covariance_as_list(comparison.joint),
    }


def result_from_dict(stored: Mapping[str, Any]) -> ResultData:
    estimates = _table(stored["estimates"])
    assert estimates is not None
    times = estimates["time"].to_numpy(float) if "time" in estimates else None
    name, _, definition = stored["estimand"].partition(": ")
    measure = replace(built_in_like(name), name=name, definition=definition)
    coefficients = _table(stored["coefficients"])
    result = ResultData(
        measure=measure,
        **{name: stored[name] for name in _PLAIN},
        **{name: estimates[name].to_numpy(float) for name in _FIGURES},
        times=times,
        whole_curve=times is not None and len(times) > _LONGEST_LIST_OF_TIMES and bool((np.diff(times) > 0).all()),
        prevalent="prevalence among the living" in stored["method"],
        dropped=Dropped(stored["rows_dropped"], dict(stored["reasons_dropped"])),
        coefficients=None
        if coefficients is None or coefficients.empty
        else coefficients.set_index(coefficients.columns[0]),
        details=dict(stored["details"]),
        notes=tuple(stored["notes"]),
    )
    if stored["format_version"] == 1:
        return replace(result, smooth=any(text.startswith("The curve is given at") for text in result.notes))
    further = {name: _array(stored[name]) for name in _FURTHER_FIGURES}
    if further["df"] is not None:
        further["df"] = np.where(np.isnan(further["df"]), np.inf, further["df"])
    at_risk = stored["at_risk"]
    return replace(
        result,
        measure=replace(measure, **stored["measure"] | {"scales": tuple(stored["measure"]["scales"])}),
        facts=Facts.from_dict(stored["facts"]),
        findings=tuple(Finding(**one | {"columns": tuple(one["columns"])}) for one in stored["findings"]),
        **{name: stored[name] for name in _SHAPE},
        topics=tuple(stored["topics"]),
        fitted_to=None if stored["fitted_to"] is None else tuple(stored["fitted_to"]),
        **further,  # type: ignore[arg-type]
        at_risk=at_risk and AtRisk(np.array(at_risk["times"]), np.array(at_risk["counts"]), at_risk["start"]),
        joint=_covariance(stored["covariance"]),
    )


def comparison_from_dict(stored: Mapping[str, Any]) -> ComparisonData[ResultData]:
    results = {label: result_from_dict(one) for label, one in stored["results"].items()}
    positions = stored.get("positions", [float(label) for label in results] if stored["key"] == "size" else None)
    return ComparisonData(
        stored["title"],
        stored["key"],
        results,
        _table(stored["tests"]),
        _table(stored["differences"]),
        dict(stored["failures"]),
        list(stored.get("remarks", ())),
        positions,
        _covariance(stored.get("covariance")),
    )


def _lists(value: Any) -> Any:
    """Tuples as lists and numpy's numbers as Python's, at any depth."""
    if isinstance(value, Mapping):
        return {name: _lists(one) for name, one in value.items()}
    if isinstance(value, tuple | list):
        return [_lists(one) for one in value]
    return value.item() if isinstance(value, np.generic) else value


def _numbers(values: Floats | None) -> Any:
    return None if values is None else np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]


def _array(values: Any) -> Floats | None:
    return None if values is None else np.array(values, float)


def _table(rows: list[dict[str, Any]] | None) -> pd.DataFrame | None:
    """A column with nothing but missing values held numbers."""
    if rows is None:
        return None
    frame = pd.DataFrame(rows)
    return frame.astype({name: float for name in frame if frame[name].isna().all()})


def _covariance_as_list(joint: Covariance | None) -> Any:
    return None if joint is None else _numbers(joint.saved())


def _covariance(stored: Any) -> Covariance | None:
    return None if stored is None else Covariance.holding(np.array(stored, float))


def _at_risk_as_dict(result: ResultData) -> dict[str, Any] | None:
    """Only at the times that a summary or a plot shows, and not at everybody's own."""
    if result.at_risk is None or result.times is None:
        return None
    shown, ticks = rows_shown(result)[1], round_times(result.at_risk.start, result.times.max(), 8)
    assert shown is not None
    thinned = result.at_risk.thinned(np.concatenate([shown, ticks]))
    return {"times": thinned.times.tolist(), "counts": thinned.counts.tolist(), "start": float(thinned.start)}
