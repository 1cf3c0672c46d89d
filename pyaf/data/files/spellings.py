"""The ways in which numbers, dates and logicals are written. Each function works on a column's distinct texts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pyaf.data.files.settings import Settings, keyword
from pyaf.data.precision import restore
from pyaf.numerics.arrays import Ints, Mask

_GAPS = " '\u2019\u00a0\u2009\u202f"
_TRUE, _FALSE = "(?i:true|wahr|vrai|verdadero|vero|waar)", "(?i:false|falsch|faux|falso|onwaar)"
_MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:length]: str(k + 1) for k, name in enumerate(_MONTHS) for length in (3, 4, 9)}
_ZONE = r"Z|UTC|[-+][01]\d:?[0-5]\d"
_CLOCK = rf"(?:(?:[T :]|, )(?P<clock>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<half>[AaPp][Mm])?(?:{_ZONE})?)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_ISO = r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
_NAMED = (
    rf"(?P<day>\d\d?)\.?[-/ ]?(?P<month>[A-Za-z]{{3,9}})\.?[-/ ]?{_YEAR}",
    rf"(?P<month>[A-Za-z]{{3,9}})\.? (?P<day>\d\d?),? {_YEAR}",
)
_ORDERS = {
    "dmy": rf"(?P<day>\d\d?)(?:[-/]|\. ?)(?P<month>\d\d?)(?:[-/]|\. ?){_YEAR}",
    "mdy": rf"(?P<month>\d\d?)[-/.](?P<day>\d\d?)[-/.]{_YEAR}",
}


@dataclass(frozen=True)
class Reading:
    """The texts as one `kind` of value, where they fit. `doubt` ends a sentence that says why they are ambiguous."""

    kind: str
    values: pd.Series
    fits: Mask
    doubt: str = ""


def matches(texts: pa.Array, pattern: str) -> Mask:
    return pc.match_substring_regex(texts, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def has_unit(texts: pa.Array) -> Mask:
    return matches(texts, r"-?[$€£] ?-?[\d.,]+|-?[\d.,]*\d[ \x{a0}]?[%$€£]|-?[\d.,]*\d [a-zA-Zµ/]{1,7}2?")


def read_logicals(texts: pa.Array, counts: Ints, settings: Settings, usual_mark: str) -> Reading:
    true = matches(texts, _TRUE)
    return Reading("TRUE and FALSE", pd.Series(true, dtype="boolean"), true | matches(texts, _FALSE))


def _number(decimal: str) -> str:
    mark, group = re.escape(decimal), f"[{',' if decimal == '.' else '.'}{_GAPS}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    return rf"[-+\x{{2212}}]?(?:(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?|[Ii]nf)"


def usual_decimal_mark(cells: list[str], default: str) -> str:
    """The mark of those numbers that can be read only one way; "" if both occur."""
    clear = pa.array([cell.strip() for cell in cells], pa.string())
    found = [mark for mark in ".," if matches(clear, rf"-?\d+[{mark}](?:\d\d?|\d{{4,}})").any()]
    return default if not found else found[0] if len(found) == 1 else ""


def read_numbers(texts: pa.Array, counts: Ints, settings: Settings, usual_mark: str) -> Reading:
    """The decimal mark is the one that fits more cells. If both fit all, as in 1,234, it is the file's usual."""
    marks = settings.decimal or (",." if usual_mark == "," else ".,")
    fitting = {mark: matches(texts, _number(mark)) & (counts > 0) for mark in marks}
    decimal = max(marks, key=lambda mark: counts @ fitting[mark])
    fits, group, doubt = fitting[decimal], "," if decimal == "." else ".", ""
    plain = texts.filter(pa.array(fits))
    if len(marks) == 2 and counts @ fitting[group] == counts @ fits:
        grouped = plain.filter(pc.match_substring_regex(plain, re.escape(group) if usual_mark else "[.,]"))
        if len(grouped) and (fitting[group] == fits).all():
            doubt = (
                f"the mark in {grouped[0].as_py()!r} could be decimal or separate thousands. Name the decimal mark "
                f"with {keyword('decimal', 'MARK')}."
            )
    if matches(plain, r"-?\d{16,}").any() and matches(plain, r"-?\d+").all():  # a float would merge identifiers
        return Reading("numbers", pd.Series(texts.to_pylist(), dtype=object), fits)
    plain = pc.replace_substring_regex(plain, f"[{group}{_GAPS}]|^\\+", "")
    plain = pc.replace_substring(pc.replace_substring(plain, "\u2212", "-"), decimal, ".")
    values = np.full(len(texts), np.nan)
    values[fits] = restore(plain.cast(pa.float64()).to_numpy())
    whole = fits.all() and (np.abs(values) < 2**53).all() and matches(plain, r"-?\d+").all()
    return Reading("numbers", pd.Series(values.astype(np.int64) if whole else values), fits, doubt)


def read_dates(texts: pa.Array, counts: Ints, settings: Settings, usual_mark: str) -> Reading:
    """Day and month are in the order that fits more cells. Dates with dots, as in 01.02.2020, have the day first."""
    if not matches(texts, r".*\d[-/. ]*(?:\d\d?|[A-Za-z]{3,9}|,)[-/. ]+\d.*|\d\d?[A-Za-z]{3}\d.*").any():
        return Reading("dates", pd.Series(), np.zeros(len(texts), bool))
    plain = _dates(texts, _ISO).fillna(_dates(texts, _NAMED[0])).fillna(_dates(texts, _NAMED[1]))
    orders = [settings.date_order] if settings.date_order else list(_ORDERS)
    found = [_dates(texts, _ORDERS[order]).where(counts > 0) for order in orders]
    found.sort(key=lambda dates: -(counts @ dates.notna().to_numpy()))
    values, doubt = plain.fillna(found[0]), ""
    fits = values.notna().to_numpy()
    differ = (found[0].notna() & found[-1].notna() & (found[0] != found[-1])).to_numpy()
    # One mistyped 13 must not settle the order for a whole column: its dates then fit either way but for a few.
    settled = counts @ (found[0].notna() & found[-1].isna()).to_numpy() > counts @ differ / 10
    if (short := fits & matches(texts, r"(?:\d\d?\D+(?:\d\d?\D+)?|[A-Za-z].*, )\d\d(?:[ ,].*)?")).any():
        doubt = f"the century of {texts[short.argmax()].as_py()!r} is unknown. Save dates with four-digit years."
    elif (unclear := differ & ~matches(texts, r"\d+\..*")).any() and not settled:
        doubt = (
            f"{texts[unclear.argmax()].as_py()!r} could have the day or the month first. Say which with "
            f"--date-order dmy or {keyword('date_order', 'mdy')}."
        )
    elif _half_converted(plain[counts > 0].dropna(), found[0].dropna()):
        doubt = (
            f"dates such as {texts[found[0].notna().argmax()].as_py()!r} are text, and no other date has a day past "
            "the 12th: a spreadsheet has probably swapped their days and months. Go back to the original file."
        )
    return Reading("dates", _with_zones(values, texts, fits & (counts > 0)), fits, doubt)


def _with_zones(clocks: pd.Series, texts: pa.Array, used: Mask) -> pd.Series:
    """Times of day keep the zones written after them, which the hours between two of them depend on."""
    if (clocks[used] == clocks[used].dt.normalize()).all():
        return clocks
    found = pc.extract_regex(texts.filter(pa.array(used)), rf".*\d:\d\d(?:\.\d+)? ?(?:[AaPp][Mm])?(?P<zone>{_ZONE})$")
    if found.null_count:
        return clocks
    written = found.field("zone").to_pylist()
    zones = {zone: datetime.strptime(zone.replace("UTC", "Z"), "%z").tzinfo for zone in set(written)}
    if len(set(zones.values())) == 1:
        return clocks.dt.tz_localize(zones[written[0]])
    moments = clocks.astype(object)
    moments[used] = [clock.tz_localize(zones[zone]) for clock, zone in zip(clocks[used], written, strict=True)]
    return moments


def _half_converted(converted: pd.Series, left: pd.Series) -> bool:
    """A spreadsheet in the wrong locale takes 01/02/2020 for 2 January, and leaves 13/02/2020 as text."""
    enough = len(converted) >= 5 and len(left) >= len(converted) / 4
    return enough and converted.dt.day.max() <= 12 < left.dt.day.min() and converted.dt.day.nunique() > 1


def _dates(texts: pa.Array, pattern: str) -> pd.Series:
    """NaT where a text does not match, or is no date. A time is that of the clock in its own zone."""
    dates = pd.Series(np.full(len(texts), np.datetime64("NaT", "us")))
    fits = matches(texts, pattern + _CLOCK)
    if fits.any():
        found = pc.extract_regex(texts.filter(pa.array(fits)), f"^{pattern}{_CLOCK}$")
        part = pd.DataFrame({field.name: found.field(field.name).to_pylist() for field in found.type}, dtype=object)
        month = part.month.str.lower().map(_MONTH_NUMBERS).fillna(part.month)
        day = part.year.str.pad(3, fillchar="0").str.pad(4, fillchar="2") + "-" + month + "-" + part.day
        text = day + " " + part.clock.mask(part.clock == "", "0:00")
        parsed = pd.to_datetime(text, format="ISO8601", errors="coerce")
        hours = np.where(part.half == "", 0, 12 * (part.half.str.lower() == "pm") - 12 * (parsed.dt.hour >= 12))
        dates[fits] = parsed.to_numpy("datetime64[us]") + hours.astype("timedelta64[h]")
    return dates
