"""Checks that need an estimate: does another reading of the question give a different answer?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pyaf.errors import flag

BEYOND_CHANCE = 2.576  # standard errors of the difference: the 1% level
MATERIAL = 0.5  # standard errors of the estimate
FEW_EXPOSED_CASES = 50
FEW_EFFECTIVE_UNITS = 30
TOO_FEW_EFFECTIVE_UNITS = 15


@dataclass(frozen=True)
class Alternative:
    """An estimate beside the one that another reading gives, with the standard error of it and of their difference."""

    estimate: float
    other: float
    se: float
    difference_se: float

    @property
    def differs(self) -> bool:
        gap = abs(self.estimate - self.other)
        shows = f"{self.estimate:.3g}" != f"{self.other:.3g}"  # in a huge study, a gap beyond chance may not
        return shows and gap > BEYOND_CHANCE * self.difference_se and gap > MATERIAL * self.se


def check_survivors(found: Alternative, time: float, columns: Sequence[str]) -> None:
    if found.differs:
        flag(
            "averaged-over-survivors",
            f"At time {time:g} the estimate is {found.estimate:.3g} over all entrants, but {found.other:.3g} over "
            "those under observation at the origin, who differ from them. For the latter use standardise_to='origin', "
            "for another population target=, and to keep this one standardise_to='entrants'.",
            columns,
        )


def check_survivors_exposure(found: Alternative, columns: Sequence[str]) -> None:
    """For the methods that cannot average over other people: compare the shares that are exposed."""
    if found.differs:
        flag(
            "averaged-over-survivors",
            f"The estimate describes all entrants, of whom {found.estimate:.0%} are exposed, against {found.other:.0%} "
            "of those under observation at the origin. For the latter select them with subpopulation=, or use "
            "method='cox' with standardise_to='origin' or target=.",
            columns,
        )


def check_person_time(found: Alternative, columns: Sequence[str]) -> None:
    if found.differs:
        flag(
            "baseline-hazard-varies",
            f"The fraction over person-time, {found.estimate:.3g}, takes the baseline hazard as constant. It is not, "
            f"and the share of the cases is {found.other:.3g}. For that use population='cases'.",
            columns,
        )


def flag_disagreement(ratio: tuple[float, float], exposed_cases: float, columns: Sequence[str]) -> None:
    flag(
        "interval-disagrees-with-ratio",
        f"This interval and that of the ratio it rests on ({ratio[0]:.3g} to {ratio[1]:.3g}) disagree about whether "
        f"there may be no effect; {exposed_cases:,.0f} cases are exposed. Use interval='propagation', which always "
        "agrees with the ratio.",
        columns,
        serious=exposed_cases < FEW_EXPOSED_CASES,
    )


def flag_few_units(who: str, units: float, df: float, clustered: bool, columns: Sequence[str]) -> None:
    cause = "lie in so few clusters" if clustered else "have such uneven weights"
    message = (
        f"{who} {cause} that they count as only {units:.1f} independent units. The interval is widened for that, with "
        f"{df:.1f} degrees of freedom"
    )
    if units < TOO_FEW_EFFECTIVE_UNITS:
        remedy = "more such clusters" if clustered else "trimming the largest weights, or more data,"
        message += f", but may still cover too seldom, and only {remedy} would help"
    flag("few-effective-units", f"{message}.", columns, serious=units < TOO_FEW_EFFECTIVE_UNITS)
