"""Whether the data show what happens without the exposure: in every group, and for long enough."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyaf.data.columns import label
from pyaf.errors import ModelError, ScenarioError, listing, note, warn
from pyaf.exposure.intermediate.final_event import FinalEvent
from pyaf.exposure.intermediate.subjects import Subjects, observed_profiles
from pyaf.methods.follow_up import THIN_RISK_SET
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats, Mask


def _levels_without(subjects: Subjects, present: Mask, wanted: Mask) -> Iterator[str]:
    """Name the levels of categories and of binary covariates that have `present` people, but none of the `wanted`."""
    profile, _, labels = observed_profiles(subjects.frame)
    has_present, has_wanted = (np.bincount(profile, people) > 0 for people in (present, wanted))
    for name, column in labels.items() if (has_present & ~has_wanted).any() else ():
        is_category = column.dtype.kind != "f" or column.nunique() <= 2
        if is_category and (found := set(column[has_present]) - set(column[has_wanted])):
            yield f"whose {name} is {listing(map(label, sorted(found)), 5)}"


def check_levels(subjects: Subjects) -> None:
    """Refuse a level in which nobody spent any time unexposed."""
    if (from_start := subjects.onset == 0).any() and (
        who := next(_levels_without(subjects, from_start, ~from_start), "")
    ):
        raise ScenarioError(
            f"Everybody {who} is exposed from the start, so nobody shows what happens to them without the exposure. "
            "Leave them out, or merge levels."
        )


def _earliest_end(subjects: Subjects, ends: Floats) -> tuple[float, str]:
    """The least of the strata's last times, and words for its stratum."""
    if (strata := subjects.frame.predictors.strata) is None:
        return float(ends.max()), ""
    last = pd.Series(ends).groupby(strata.codes).max()
    return float(last.min()), f" in the stratum {strata.levels[last.idxmin()]!r}"


def supported_end(subjects: Subjects, times: Floats, asked: bool, separate: bool) -> float:
    """The last time at which every stratum has somebody unexposed in view. Later times, if `asked` for, are refused."""
    until, count, remark = subjects.unexposed_until, subjects.frame.sample.frequency, warn if asked else note
    (end, where), times = _earliest_end(subjects, until), times * (1 - 1e-13)
    if times[-1] > end:
        message = f"Nobody{where} is followed unexposed beyond time {end:g}"
        if asked or times[0] > end:
            raise ScenarioError(
                f"{message}, so the risk by time {times[-1]:g} without the exposure needs a path that nobody took. "
                "Ask for earlier times."
            )
        note(f"{message}, so the curve ends there.")
    last = times[times <= end][-1]
    if count @ (until >= last) < min(THIN_RISK_SET, count.sum() / 10):
        remark(
            f"Fewer than {THIN_RISK_SET} people are still unexposed and at risk at time {last:g}, so the risk without "
            "the exposure is unreliable that late."
        )
    elif who := next(_levels_without(subjects, subjects.time >= last, until >= last), ""):
        remark(
            f"By time {last:g} everybody at risk {who} is exposed. Their risk without the exposure is extrapolated "
            "from the others, by proportional hazards."
        )
    left, where = _earliest_end(subjects, subjects.time * subjects.exposed)
    if separate and left < last:
        remark(f"Nobody exposed{where} is followed beyond time {left:g}. Their later hazard counts as 0.")
    return end


def check_final(final: FinalEvent) -> None:
    """Refuse a fit that cannot say what the exposed time would have been like without the exposure."""
    for who, events in zip(("unexposed", "exposed"), final.events.sum(axis=1), strict=True):
        if not events:
            raise ModelError(f"There are no events among the {who}, so the exposure's effect cannot be estimated.")
    if final.one_sided.any():
        raise ModelError(
            f"{listing(np.array(final.names)[final.one_sided])} has no estimate, for want of exposed or of unexposed "
            "events. Use fewer intervals, or model='separate-baselines'."
        )
    maximum, rows, terms = final.fit.maximum, final.rows, final.terms
    if not (maximum.aliased | maximum.diverging).any():
        check_fit(maximum, final.names)
        return
    base, interval = final.frame.predictors[rows.person], rows.interval(terms.cuts)
    seen, removed = (terms.predictors(base, flags, interval).x for flags in (rows.exposed, rows.exposed & False))
    check_fit(maximum, final.names, seen, removed)
