"""A column of an R data frame by its class. A class that is not known here is refused by name."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pyaf.data.files import typed
from pyaf.data.files.r_objects import NA_INTEGER, Kind, Node, RFile
from pyaf.errors import flag

VECTORS = (Kind.LOGICAL, Kind.INTEGER, Kind.REAL, Kind.TEXT)
# Classes whose stored values are those that as.numeric() or as.character() gives.
_AS_STORED = {
    *("AsIs", "logical", "integer", "numeric", "double", "character", "noquote", "glue", "pillar_num", "pillar_char"),
    *("labelled", "haven_labelled", "haven_labelled_spss", "vctrs_vctr", "avector", "var.labelled", "impute"),
    *("matrix", "array", "table", "xtabs", "ts", "units", "yearmon", "yearqtr", "cal.yr", "svystat"),
    *("difftime", "hms", "ITime", "times", "Duration"),
}
_CALENDAR = {"Date": "1970-01-01", "dates": "1970-01-01", "date": "1960-01-01"}  # base R, chron and date
_WAYS_OUT = {
    "POSIXlt": "In R, convert it with as.POSIXct()",
    "Interval": "In R, save its int_start() and its int_end()",
    "Surv": "In R, save its time and its status as columns of their own",
}


class Unusable(Exception):
    """Ends a sentence that begins with the column's name."""


def read_column(file: RFile, node: Node, name: str, rows: int) -> typed.Stored:
    try:
        column, labels = _by_class(file, node, name, rows)
    except Unusable as reason:
        return name, typed.unusable(rows, f"Column {name!r} {reason}."), {}
    return name, column, labels


def variable_label(file: RFile, node: Node) -> str | None:
    """The description that haven and Hmisc attach."""
    return next(iter(file.texts(node.attributes.get("label"))), None)


def _by_class(file: RFile, node: Node, name: str, rows: int) -> tuple[pd.Series, Mapping[Any, str]]:
    attributes = node.attributes
    classes = file.texts(attributes.get("class"))
    if classes and classes[0] in _WAYS_OUT:
        raise _refusal(classes[0])
    if node.kind in (Kind.COMPLEX, Kind.RAW):
        raise _refusal(node.kind.name.lower())
    if node.kind not in VECTORS or node.length != rows:
        kind = f"a list or a matrix, of class {classes[0]}," if classes else "a list or a matrix"
        raise Unusable(f"is {kind} in R. Save its parts as columns of their own")
    if "integer64" in classes:
        whole = file.values(node).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)), {}
    column = _plain(file, node)
    if "factor" in classes:
        levels = ["NA" if level is None else level for level in file.texts(attributes["levels"])]
        codes = column.fillna(0).to_numpy(int) - 1
        return pd.Series(pd.Categorical.from_codes(codes, levels, "ordered" in classes)), {}
    if "POSIXct" in classes:
        zone = next(iter(file.texts(attributes.get("tzone"))), None)
        return _in_zone(typed.to_dates(column.to_numpy(), 1, "1970-01-01"), zone, name), {}
    if calendar := [one for one in classes if one in _CALENDAR]:
        origin = _CALENDAR[calendar[0]]
        if "origin" in attributes:
            month, day, year = map(int, file.values(attributes["origin"]))
            origin = datetime.date(year, month, day).isoformat()
        return typed.to_dates(column.to_numpy(), typed.DAY, origin), {}
    if "Period" in classes:
        return _days_of_period(file, node, column), {}
    if unknown := [one for one in classes if one not in _AS_STORED]:
        raise _refusal(unknown[0])
    if "na_values" in attributes:
        column = column.mask(column.isin(_plain(file, attributes["na_values"])))
    if "na_range" in attributes:
        column = column.mask(column.between(*file.values(attributes["na_range"])))
    if "labels" not in attributes or not {"haven_labelled", "labelled"} & set(classes):
        return column, {}
    texts = file.texts(attributes["labels"].attributes.get("names"))
    return column, dict(zip(_plain(file, attributes["labels"]), texts, strict=False))


def _refusal(kind: str) -> Unusable:
    way_out = _WAYS_OUT.get(kind, "In R, convert it with as.numeric(), as.character() or as.Date()")
    return Unusable(f"has the R class {kind}, which pyaf does not read. {way_out}")


def _plain(file: RFile, node: Node) -> pd.Series:
    values = file.values(node)
    if node.kind is Kind.TEXT:
        return pd.Series(values, dtype=object)
    missing = np.isnan(values) if node.kind is Kind.REAL else values == NA_INTEGER
    if node.kind is Kind.LOGICAL:
        return pd.Series(pd.arrays.BooleanArray(values != 0, missing))
    if node.kind is Kind.REAL or missing.any():
        return pd.Series(np.where(missing, np.nan, values))  # R's own NA makes numpy warn in arithmetic
    return pd.Series(values.astype(np.int64))


def _days_of_period(file: RFile, node: Node, seconds: pd.Series) -> pd.Series:
    """lubridate keeps the seconds as the value, and each longer unit beside them."""
    part = {unit: _plain(file, node.attributes[unit]) for unit in ("year", "month", "day", "hour", "minute")}
    if part["year"].any() or part["month"].any():
        raise Unusable(
            "has the R class Period with months or years, which have no fixed number of days. In R, choose its unit, "
            'as in time_length(x, "years")'
        )
    return part["day"] + (3600 * part["hour"] + 60 * part["minute"] + seconds) / typed.DAY


def _in_zone(universal: pd.Series, zone: str | None, name: str) -> pd.Series:
    if zone in ("UTC", "GMT"):
        return universal
    if not zone:
        return _in_unnamed_zone(universal, name)
    try:
        return universal.dt.tz_localize("UTC").dt.tz_convert(ZoneInfo(zone))
    except (KeyError, ValueError, OSError):
        raise Unusable(
            f"is in the time zone {zone!r}, which is unknown here. In R, convert it with as.Date()"
        ) from None


def _in_unnamed_zone(universal: pd.Series, name: str) -> pd.Series:
    """R saves no zone for the computer's own. That matters where the times are midnights, and so stand for days."""
    clocks = (universal - universal.dt.normalize()).dropna().unique()
    on_the_quarter = len(clocks) <= 3 and all(clock.total_seconds() % 900 == 0 for clock in clocks)
    if not on_the_quarter or not any(clocks):
        return universal
    codes, moments = pd.factorize(universal)
    try:
        here = pd.DatetimeIndex([datetime.datetime.fromtimestamp(moment.timestamp()) for moment in moments])
    except (OSError, OverflowError, ValueError):  # Windows has no local times before 1970
        here = moments
    if here.is_normalized:
        return pd.Series(here.array.take(codes, allow_fill=True))
    flag(
        "time-zone-unknown",
        f"Column {name!r} looks like dates at midnight in a time zone that the file does not name. It is read in UTC, "
        "which can move a date to the day before. In R, save as.Date(format(x)) instead.",
        [name],
    )
    return universal
