"""Finish the columns of formats that store their types: value labels, dates and text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pyaf.data.columns import Unread, ValueLabel, clean_name, label
from pyaf.data.files.cells import frame_of, read_texts, without_missing
from pyaf.data.files.settings import Settings
from pyaf.data.precision import as_written, restore, widen_series
from pyaf.data.table import LABELS, PARTIAL_LABELS, Shared
from pyaf.numerics.arrays import Floats

DAY = 86_400.0
Stored = tuple[str, pd.Series, Mapping[Any, str]]  # a column's name, its values and its value labels


def to_frame(
    columns: Iterable[Stored], settings: Settings, descriptions: Mapping[str, str | None] | None = None
) -> pd.DataFrame:
    """A column with a label for every value becomes categorical. `descriptions` are the labels of the variables."""
    named, partial = [], {}
    for title, stored, labels in columns:
        name = clean_name(title)
        column = _finish(stored, name, settings, bool(labels))
        if labels and settings.labels:
            labels = {code: text for code, text in labels.items() if text.strip()}
            labels = _single_codes(labels) | labels
            values = sorted(column.dropna().unique().tolist())
            if values and all(value in labels for value in values):
                column = without_missing(_labelled(column, values, labels), name, settings)
            elif column.dtype.kind in "iuf" and (used := {v: labels[v] for v in values if v in labels}):
                partial[name] = used
        if name in settings.text and column.dtype.kind in "iuf":
            column = column.astype("category")
        named.append((name, column))
    data = frame_of(named)
    if partial:
        data.attrs[PARTIAL_LABELS] = Shared(partial)
    described = {clean_name(name): text.strip() for name, text in (descriptions or {}).items() if text and text.strip()}
    if described:
        data.attrs[LABELS] = Shared(described)
    return data


def _single_codes(labels: Mapping[Any, str]) -> dict[Any, str]:
    """A code that passed through single precision follows its values, from 1.10000002 to 1.1."""
    fractions = (code for code in labels if isinstance(code, float) and abs(code) < 2**23 and code % 1)
    return {as_written(np.float32(code)): labels[code] for code in fractions if float(np.float32(code)) == code}


def _finish(column: pd.Series, name: str, settings: Settings, labelled: bool) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return without_missing(_clean_levels(column), name, settings)
    kind = pd.api.types.infer_dtype(column)
    if kind == "string":
        codes, texts = pd.factorize(column)
        if labelled or any(isinstance(text, Unread) for text in texts[:1]):
            return column.mask(column.isin([""]) | settings.is_missing(name, lambda v: column.isin([v]), len(column)))
        return read_texts(codes, pa.array(list(texts), pa.large_string()), name, settings, declared=True)
    if column.dtype == object and kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        column = column.astype(float)
    column = pd.Series(restore(column.to_numpy()), copy=False) if column.dtype == float else widen_series(column)
    return without_missing(column.astype("boolean") if kind == "boolean" else column, name, settings)


def _clean_levels(column: pd.Series) -> pd.Series:
    """Trim the levels and keep their order. A blank level is missing, as a blank cell is."""
    if pd.api.types.infer_dtype(column.cat.categories) != "string":
        return column
    recode, levels = pd.factorize(np.array([clean_name(level) or None for level in column.cat.categories], object))
    return pd.Series(pd.Categorical.from_codes(np.append(recode, -1)[column.cat.codes], levels, column.cat.ordered))


def _labelled(column: pd.Series, values: list[Any], labels: Mapping[Any, str]) -> pd.Series:
    """Levels in the order of their codes. A label that could be taken for another value also shows its code."""
    texts, codes = [clean_name(labels[value]) for value in values], [label(value) for value in values]
    repeats, taken = Counter(texts), set(codes)
    misleading = any(text in taken and text != code for text, code in zip(texts, codes, strict=True))
    texts = [f"{t} (code {c})" if misleading or repeats[t] > 1 else t for t, c in zip(texts, codes, strict=True)]
    levels = [t if isinstance(v, str) else ValueLabel.of(t, float(v)) for t, v in zip(texts, values, strict=True)]
    return pd.Series(pd.Categorical.from_codes(pd.Index(values).get_indexer(column), pd.Index(levels, dtype=object)))


def to_dates(values: Floats, seconds: float, origin: str) -> pd.Series:
    """Numbers that count units of `seconds` since `origin`. Those beyond any calendar, such as R's Inf, are missing."""
    milliseconds = np.round(np.asarray(values, float) * (1000 * seconds))
    milliseconds[~(np.abs(milliseconds) < 1e15)] = np.nan
    return pd.Series(np.datetime64(origin, "us") + milliseconds.astype("timedelta64[ms]"))


def unusable(rows: int, problem: str) -> pd.Series:
    """Stands in for a column that has no single value in each row."""
    return pd.Series([Unread.of("?", problem)] * rows, dtype=object)
