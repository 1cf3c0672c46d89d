"""The keywords that each fraction of this package takes, as types. They mean what they do in `attributable_fraction`.

`by` is in the signatures themselves, since it decides what is returned.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Literal, TypedDict

from pyaf.api.keywords import SurveyKeywords, VarianceKeywords
from pyaf.types import ColumnOrValues, Interval, Numbers, Ties


class _Shared(TypedDict, total=False):
    share: float | None
    level: float | None
    interval: Interval | None
    acknowledge: str | Collection[str] | None


class _OverTime(_Shared, total=False):
    times: Numbers | None
    simultaneous: bool | None


class NestedKeywords(_Shared, total=False):
    among: Literal["all", "exposed"] | None


class HistoryKeywords(_OverTime, VarianceKeywords):
    pass


class IntermediateKeywords(_OverTime, VarianceKeywords, total=False):
    cause: str | float | None
    censored: str | float | Collection[str | float] | None
    since: float | None
    population_size: float | None
    ties: Ties | None
    weights: ColumnOrValues | None
    frequency: ColumnOrValues | None
    cluster: ColumnOrValues | None
    survey_strata: str | None
    subpopulation: str | None
    imputation: str | None


class RegimeWeightKeywords(TypedDict, total=False):
    censoring_model: str | None
    structural_model: str | None
    stabilise: str | None
    permanent: bool | None
    truncate: float | None
    times: Numbers | None
    cause: str | float | None
    censored: str | float | Collection[str | float] | None
    weights: ColumnOrValues | None
    frequency: ColumnOrValues | None
    subpopulation: str | None
    imputation: str | None
    acknowledge: str | Collection[str] | None


class RegimeKeywords(RegimeWeightKeywords, _Shared, SurveyKeywords, VarianceKeywords, total=False):
    simultaneous: bool | None
    since: float | None
    population_size: float | None
    cluster: ColumnOrValues | None


class AveragedKeywords(_OverTime, total=False):
    since: float | None
    origin: float | None
    extend: bool | None
    delay: float | None
    among: Literal["all", "exposed"] | None
    population_size: float | None
    check_hazards: bool | None


def names_of(keywords: type) -> tuple[str, ...]:
    """All that a function takes, for the check at run time."""
    return ("by", *keywords.__annotations__)
