"""Numbers as papers print them: 30%, 1·5, "1.5 (1.2-1.9)" or "1 (reference)"."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

import numpy as np

_NUMBER = r"(-?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?) ?(%?)"
_RANGE = rf"(?:(\d\d(?:\.\d)?) ?% ?[cu]r?i[:,=]? ?)?{_NUMBER} ?(?:-|to|;|, |,(?=\d*\.)) ?{_NUMBER}"
_ALONE = re.compile(_NUMBER)
_LIMITS = re.compile(rf"[(\[]? ?{_RANGE} ?[)\]]?")
_WITH_LIMITS = re.compile(rf"{_NUMBER} ?[(\[] ?{_RANGE} ?[)\]]")
_REFERENCE = re.compile(r"(?:1(?:[.,]0+)? ?)?[(\[]?ref(?:erence|erent|\.)?[)\]]?")
_NOTHING = frozenset(["", "-", "--", "..", "na", "n/a"])
_PLAIN = str.maketrans({"\u00b7": ".", **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")})


class Figure(NamedTuple):
    """What one cell holds. `level` is the confidence level, if the cell states it."""

    value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    percent: bool = False
    level: float = np.nan


def read_figure(cell: str, decimal: str | None, large: bool) -> Figure:
    """Raise a ValueError that says what is wrong. In a `large` number, a point may separate thousands too."""
    text = " ".join(unicodedata.normalize("NFKC", cell).translate(_PLAIN).casefold().split())
    if text in _NOTHING:
        return Figure()
    if _REFERENCE.fullmatch(text):
        return Figure(1.0)
    value: str | None
    if found := _ALONE.fullmatch(text):
        return Figure(_number(found[1], decimal, large), percent=bool(found[2]))
    if found := _WITH_LIMITS.fullmatch(text):
        value, sign, level, lower, lower_sign, upper, upper_sign = found.groups()
    elif found := _LIMITS.fullmatch(text):
        value, sign = None, ""
        level, lower, lower_sign, upper, upper_sign = found.groups()
    else:
        raise ValueError("Write a number, or a number with its limits as in 1.5 (1.2-1.9).")
    return Figure(
        np.nan if value is None else _number(value, decimal, large),
        _number(lower, decimal, large),
        _number(upper, decimal, large),
        bool(sign or lower_sign or upper_sign),
        np.nan if level is None else float(level) / 100,
    )


def _number(text: str, decimal: str | None, large: bool) -> float:
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", text):
        if decimal is None and (large or grouped[1] == ","):
            raise ValueError(f"The mark in {text} could be decimal or separate thousands. Write it without doubt.")
        if decimal not in (None, grouped[1]):
            return float(text.replace(grouped[1], ""))
    return float(text.replace(",", "."))
