"""The keywords of `verify_figures`, for editors and type checkers."""

from __future__ import annotations

from typing import Literal

from pyaf.api.keywords import StudyKeywords
from pyaf.types import Interval, Numbers, Path, Table


class PrintedKeywords(StudyKeywords, total=False):
    """Those of `attributable_fraction` for one group and pointwise limits."""

    times: Numbers | None
    since: float | None
    extend: bool | None
    among: Literal["all", "exposed"] | None
    standardise_to: Literal["entrants", "origin"] | None
    target: Table | Path | None
    target_shares: str | None
    target_size: int | None
    target_weights: str | None
    target_cluster: str | None
    target_strata: str | None
    share: float | None
    delay: float | None
    interval: Interval | None
