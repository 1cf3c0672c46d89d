"""The keywords of method="logistic" alone."""

from __future__ import annotations

from typing import TypedDict

from pyaf.options import Option

OPTIONS = {
    "prevalence": Option("number", "case-control: the known prevalence of the disease"),
}


class LogisticKeywords(TypedDict, total=False):
    prevalence: float | None
