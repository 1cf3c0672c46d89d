"""The keywords of method="pch" alone."""

from __future__ import annotations

from typing import TypedDict

from pyaf.options import Option
from pyaf.types import Numbers

OPTIONS = {
    "breaks": Option("numbers", "pch: the cut points, first and last included"),
    "death": Option("formula", 'pch: death, as "Surv(time, died)", for the fraction of prevalent disease'),
}


class PiecewiseKeywords(TypedDict, total=False):
    breaks: Numbers | None
    death: str | None
