"""Does each term of the formula hold what such a term should?"""

from __future__ import annotations

import re

import numpy as np

from pyaf.checks.subgroups import outcome_by_row
from pyaf.data.columns import Factor
from pyaf.data.formula.syntax import Call, Name
from pyaf.data.outcomes import FollowUp
from pyaf.data.usual_names import named_like, usual_meaning
from pyaf.errors import flag, listing
from pyaf.methods.base import AppliedScenario, Fit, Rows

_TOTAL = re.compile(r"(grand )?totals?|sum|all|overall")
WIDEST_LOGARITHM = 25  # person-times that differ by a factor of e^25 do not occur


def offset_without_logarithm(rows: Rows) -> None:
    frame, offset = rows.frame, rows.frame.predictors.offset
    if offset is None or rows.options.method != "poisson" or len(frame.formula.offsets) != 1 or offset.min() < 0:
        return
    inside = frame.formula.offsets[0]
    inside = inside.arguments[0] if isinstance(inside, Call) and inside.function == "offset" else inside
    if not isinstance(inside, Name):
        return
    is_named = usual_meaning(inside.name) in ("person-time", "follow-up") or inside.name.casefold() == "years"
    if (is_named and np.ptp(offset) > 0) or np.ptp(offset) > WIDEST_LOGARITHM:
        flag(
            "offset-not-logged",
            f"An offset is added to the log rate, but {inside.name} looks like the person-time itself. Write "
            f"offset(log({inside.name})).",
            [inside.name],
        )


def identifier_as_covariate(rows: Rows) -> None:
    """As happens with a dot in the formula. People are often numbered by date, by centre, or cases first."""
    frame = rows.frame
    for name in named_like(frame.design.names, "person"):
        if name in frame.table and len(frame.table) >= 50 and frame.table.series(name).iloc[:1000].is_unique:
            flag(
                "identifier-as-covariate",
                f"{name} seems to number the people, but is adjusted for like a measurement. Take it out of the "
                f"formula; after a dot, write . - {name}.",
                [name],
            )


def totals_as_level(rows: Rows, scenario: AppliedScenario, fit: Fit) -> None:
    """A level such as "Total" that has as many events as all the others together."""
    frame = rows.frame
    if isinstance(frame.outcome, FollowUp):
        return
    for name in frame.design.columns:
        column = frame.table.column(name) if name in frame.table else None
        if not isinstance(column, Factor) or not 3 <= len(column.levels) <= 200:
            continue
        for code, level in enumerate(column.levels):
            if _TOTAL.fullmatch(level.strip().casefold()):
                events = frame.sample.by_row(frame.sample.frequency) * outcome_by_row(scenario)
                if 2 * events[column.codes == code].sum() == events.sum():
                    flag(
                        "totals-as-level",
                        f"The level {level!r} of {name} has as many events as all the others together, so everybody "
                        "seems to count twice. Remove the rows of totals.",
                        [name],
                    )


def levels_dropped(rows: Rows, scenario: AppliedScenario, fit: Fit) -> None:
    """A dose that is blank for the unexposed takes them all out of the analysis, and out of the population."""
    frame, whole = rows.frame, rows.whole
    if whole is None or rows.options.subpopulation is not None or frame.dropped.rows < max(30, 0.05 * len(whole)):
        return
    for name in scenario.counterfactual.scenario:
        kept = frame.table.column(name)
        if not isinstance(kept, Factor) or name not in whole or not isinstance(column := whole.column(name), Factor):
            continue
        sizes, used = np.bincount(column.codes + 1, minlength=len(column.levels) + 1)[1:], kept.used_levels()
        large = [level for level, size in zip(column.levels, sizes, strict=True) if size >= max(30, 0.05 * len(whole))]
        if lost := [level for level in large if level not in used]:
            flag(
                "level-dropped",
                f"Everybody whose {name} is {listing(lost)} is among the rows dropped, {frame.dropped}, so the "
                "fraction describes only the others. If a blank means none, fill it with 0.",
                [name],
            )
