"""The names of factors, outcomes, levels and strata, in a form in which different spellings of one name are equal."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyaf.data.columns import label
from pyaf.numerics.arrays import Ints

EVERYBODY = frozenset(
    ["all", "(all)", "any", "total", "totals", "overall", "both", "both sexes", "persons", "all persons", "all ages"]
)
_SEXES = dict.fromkeys(["m", "males", "men", "man"], "male") | dict.fromkeys(
    ["f", "females", "women", "woman"], "female"
)
_SAME = {"sex": _SEXES, "gender": _SEXES, "level": {"true": "1", "yes": "1", "false": "0", "no": "0"}}
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_YEARS = re.compile(r"\b(?:aged?|ages)\b|(?<![a-z])(?:years?|yrs?|y)\b\.?(?: old)?|\s")
# Each way to write a band of whole years, with what its numbers must be given to become the first and the last age.
_CLOSED = {r"(\d+)(?:-+|to|_)(\d+)": (0, 0), r"\[(\d+),(\d+)\]": (0, 0), r"\((\d+),(\d+)\]": (1, 0)}
_CLOSED |= {r"(\d+)(?:-|to)(?:<|under)(\d+)": (0, -1), r"\[(\d+),(\d+)\)": (0, -1)}
_FROM = {r"(\d+)(?:\+|plus|(?:and|or|&)(?:over|older|above|more))": 0, "(?:>=|\u2265)(\\d+)": 0}
_FROM |= {r"\[(\d+),inf[)\]]": 0, r"(?:>|over)(\d+)": 1}
_UP_TO = {r"(?:<|under)(\d+)": -1, "(?:<=|\u2264)(\\d+)": 0}


class Band(NamedTuple):
    """The first and last age. `last` is None for an age that stands alone, which may be the start of a band."""

    first: float
    last: float | None


@dataclass(frozen=True)
class Labels:
    """A column of names. `codes` point into `keys`, which are in order, and into `shown`; a blank cell has -1."""

    codes: Ints
    keys: list[str]
    shown: list[str]

    @classmethod
    def of(cls, column: pd.Series, name: str) -> Labels:
        codes, values = pd.factorize(column)
        written = [" ".join(label(value).split()) for value in values]
        spelt = _age_keys(written) if is_age(name) else [key(text, name) for text in written]
        shown = dict(zip(reversed(spelt), reversed(written), strict=True))
        keys = sorted(filter(None, shown), key=_natural_order)
        position = {one: k for k, one in enumerate(keys)}
        recoded = np.array([*(position.get(one, -1) for one in spelt), -1], np.int32)
        return cls(recoded[codes], keys, [shown[one] for one in keys])

    def take(self, rows: Ints) -> Labels:
        return Labels(self.codes[rows], self.keys, self.shown)

    def at(self, row: int) -> str:
        return "" if self.codes[row] < 0 else self.shown[self.codes[row]]

    def rows_of(self, name: str) -> Ints:
        return np.flatnonzero(self.codes == self.keys.index(name)) if name in self.keys else np.empty(0, int)


def key(name: object, column: str = "") -> str:
    """Case, spacing, the kind of dash and the way a whole number is written do not matter."""
    text = unicodedata.normalize("NFKC", label(name)).casefold()
    text = _DASHES.sub("-", " ".join(text.split()))
    if whole := re.fullmatch(r"0*(\d+)(?:\.0+)?", text):
        return whole[1]
    return _SAME.get(column, {}).get(text, text)


def is_age(column: str) -> bool:
    return re.fullmatch(r"ages?(?:_.*|group|grp|band|class|range|cat|category)?", column) is not None


def band(age: str) -> Band | None:
    """The band that a key names, if it names one."""
    text = re.sub(r"\.0+\b", "", _YEARS.sub("", age))
    if re.fullmatch(r"\d+(?:\.\d+)?", text):
        return Band(float(text), None)
    for pattern, (to_first, to_last) in _CLOSED.items():
        if found := re.fullmatch(pattern, text):
            return Band(int(found[1]) + to_first, int(found[2]) + to_last)
    for pattern, to_first in _FROM.items():
        if found := re.fullmatch(pattern, text):
            return Band(int(found[1]) + to_first, math.inf)
    for pattern, to_last in _UP_TO.items():
        if found := re.fullmatch(pattern, text):
            return Band(0, int(found[1]) + to_last)
    return None


def _age_keys(written: list[str]) -> list[str]:
    """Where the bands run 40-45, 45-50, and never 40-44, 45-49, each stops short of its second number."""
    keys = [key(text) for text in written]
    bands = [band(one) for one in keys]
    wide = [one for one in bands if one is not None and one.last is not None and one.last > one.first]
    firsts, lasts = {one.first for one in wide}, {one.last or 0 for one in wide}
    touching = bool(lasts & firsts) and not {last + 1 for last in lasts} & firsts
    for k, one in enumerate(bands):
        if one is None:
            continue
        if one.last is None:
            keys[k] = f"{one.first:g}"
        elif one.last == math.inf:
            keys[k] = f"{one.first:g}+"
        else:
            keys[k] = f"{one.first:g}-{one.last - 1 if touching and one in wide else one.last:g}"
    return keys


def _natural_order(name: str) -> list[str | float]:
    """So that 5-9 comes before 10-14."""
    parts = re.split(r"(\d+(?:\.\d+)?)", name)
    return [*(float(part) if k % 2 else part for k, part in enumerate(parts)), -1.0, name]


def combinations(columns: list[Ints], size: int) -> tuple[Ints, Ints]:
    """Number the distinct rows of some columns of codes, in sorted order. Also give the first row of each."""
    combined = np.zeros(size, np.int64)
    for codes in columns:
        if combined.max(initial=0) > 2**31:
            combined = np.unique(combined, return_inverse=True)[1]
        combined = combined * (int(codes.max(initial=0)) + 2) + codes + 1
    _, first, number = np.unique(combined, return_index=True, return_inverse=True)
    return number, first
