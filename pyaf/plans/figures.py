"""Every number of a result under a name, as the record keeps it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pyaf.report.comparison import Comparison
from pyaf.report.files import as_text
from pyaf.report.result import Result

Figure = float | str | None  # None if there is no number, and "inf" or "-inf", which JSON lacks
Figures = dict[str, dict[str, dict[str, Figure]]]  # by table, row and column

_FURTHER_TABLES = ("tests", "differences", "by_outcome")
_COUNTS = ("subjects", "events")
_NAMING_NUMBERS = ("time",)
_NOT_NAMING = ("scenario", "reference")  # they follow from the other labels of a row


def figures_of(products: Mapping[str, Any]) -> Figures:
    found: Figures = {}
    for word, product in products.items():
        frames = {word or "estimates": frame_of(product)}
        if not word:
            frames |= {name: getattr(product, name, None) for name in _FURTHER_TABLES}
            frames["counts"] = _counts(product)
        found |= {name: rows_of(frame) for name, frame in frames.items() if isinstance(frame, pd.DataFrame)}
    return found


def frame_of(product: Any) -> pd.DataFrame:
    """Its table, with the names of the rows as a column."""
    frame = product if isinstance(product, pd.DataFrame) else product.to_frame()
    return frame if frame.index.name is None and frame.index.dtype.kind == "i" else frame.reset_index()


def csv_of(frame: pd.DataFrame) -> bytes:
    safe = frame.assign(**{name: frame[name].map(as_text) for name in frame.select_dtypes(exclude="number")})
    return safe.to_csv(index=False, lineterminator="\n").encode("utf-8", "backslashreplace")


def _counts(result: Any) -> pd.DataFrame | None:
    parts = result.results if type(result) is Comparison else {"all": result}
    rows = [
        {"of": label, **{name: getattr(part, name) for name in _COUNTS}}
        for label, part in parts.items()
        if isinstance(part, Result)
    ]
    return pd.DataFrame(rows).astype(dict.fromkeys(_COUNTS, float)) if rows else None


def rows_of(frame: pd.DataFrame) -> dict[str, dict[str, Figure]]:
    """A row is named by its labels and its time, so that a row more or less does not shift all the others."""
    frame = frame.infer_objects()
    numbers = [name for name in frame.select_dtypes("number") if name not in _NAMING_NUMBERS]
    labels = [name for name in frame if name not in numbers and name not in _NOT_NAMING]
    rows: dict[str, dict[str, Figure]] = {}
    seen: Counter[str] = Counter()
    for row in frame.to_dict("records"):
        named = [_label(name, row[name]) for name in labels if not pd.isna(row[name]) and row[name] != ""]
        title = ", ".join(named) or "all"
        seen[title] += 1
        if seen[title] > 1:
            title += f" (no. {seen[title]})"
        rows[title] = {str(name): _figure(row[name]) for name in numbers}
    return rows


def _label(name: str, value: object) -> str:
    return f"{name} {value:.10g}" if isinstance(value, float) else f"{name} {value}"


def _figure(value: Any) -> Figure:
    if pd.isna(value):
        return None
    return float(value) if math.isfinite(value) else str(float(value))
