"""method="km" and "wkm": product-limit curves within the cells of the formula, with no model."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pyaf.data.frame import Frame
from pyaf.errors import DataError, FormulaError, ModelError, OptionError, ScenarioError, counted, flag
from pyaf.inference.risks import PointwiseRisks, Risks
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.cells import column_values, describe_cell, follows, number_cells, run_out
from pyaf.methods.follow_up import THIN_RISK_SET, by_person, has_late_entrants, last_exits, thin_starts, time_columns
from pyaf.methods.kaplan_meier.mixture import Cells, mixture_risks
from pyaf.methods.kaplan_meier.options import OPTIONS
from pyaf.methods.kaplan_meier.product_limit import Group, split_cohort
from pyaf.numerics.arrays import Floats, Ints, Mask, covering_sums

MAX_CELLS = 1000
FEW_TIMES = 6  # up to here, with clusters or several cells, one pass per time beats the whole curve's covariance
_COARSER = "Merge levels, group a measurement with cut(), adjust for less, or use method='cox'."


class KaplanMeier(Fit):
    """There is nothing to fit: the cells are those that the formula and the scenario make together."""

    def __init__(self, rows: Rows, pooled: bool) -> None:
        frame, published = rows.frame, rows.options.get("km_variance") == "published"
        if frame.formula.offsets:
            name = "km" if pooled else "wkm"
            raise FormulaError(f"method={name!r} has no linear predictor to add an offset() to. Remove it.")
        if published and frame.competing is not None:
            raise OptionError("km_variance='published' is defined for one kind of event. Leave it out with cause=.")
        _check_competing_last(frame)
        curve = "Kaplan-Meier" if frame.competing is None else "Aalen-Johansen"
        self.pooled = pooled
        self.description = (curve if pooled else f"Weighted {curve}") + (
            ", published variance form" if published else ""
        )

    def prepare(self, scenario: AppliedScenario) -> Fit:
        prepared = copy(self)
        prepared.details = {"Cells": f"{self._cohort(scenario).home.max() + 1:,}"}
        return prepared

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        return self._cohort(scenario).risks(times, who)

    def _cohort(self, scenario: AppliedScenario) -> _Cohort:
        def make() -> _Cohort:
            observed, changed = by_person(scenario)
            columns = list(zip(observed.x.T, changed.x.T, strict=True))
            if observed.strata is not None and changed.strata is not None:
                columns.append((observed.strata.codes, changed.strata.codes))
            # The cohort is kept by the scenario, so it holds a copy without that store.
            bare = replace(scenario, kept={})
            cohort = _Cohort(bare, *number_cells(columns, scenario.frame.sample.size), self.pooled)
            cohort.check()
            return cohort

        return scenario.once("cells", make)


@dataclass(frozen=True)
class _Cohort:
    """`home` and `moved` are each person's cell, as observed and under the scenario."""

    scenario: AppliedScenario
    home: Ints
    moved: Ints
    pooled: bool

    def risks(self, times: Floats | None, target: Floats | None) -> Risks:
        assert times is not None
        options, mass = self.scenario.options, self.scenario.frame.sample.mass
        target = np.ones(len(mass)) if target is None else np.asarray(target, float)
        inside, groups, observed = target > 0, dict(self._groups), self.home
        if self.pooled:
            observed = np.full(len(mass), self.home.max() + 1)
            groups[int(observed[0])] = self._pool(target)
        # A delayed scenario needs nobody in its target cells until it starts.
        starts = (observed, options.origin), (self.moved, options.origin if options.delay is None else options.delay)
        needed = {(k, since) for cell, since in starts for k in np.flatnonzero(np.bincount(cell[inside])).tolist()}
        end, first = min((max(_last_usable(groups[k], since), since or 0), k) for k, since in needed)
        cells = Cells(groups, self.home, observed, self.moved)
        risks = mixture_risks(cells, mass, target, times, options.origin, options.delay, end)
        for k, since in sorted(needed, key=str):
            self._check_entry(k, groups[k], since, min(times[-1], end))
        if times[-1] > end:
            late = " or a later origin=" if groups[first].start is not None else ""
            remedies = f"Use earlier times{late}, larger cells, method='cox'"
            risks.values[run_out(times, end, self._name(first), options, remedies)] = np.nan
        if len(times) > FEW_TIMES or (len(risks.parts) <= 2 and self.scenario.frame.sample.cluster is None):
            return risks
        return PointwiseRisks(times, risks.values, lambda k: risks.influence(np.eye(len(times))[k]))

    def check(self) -> None:
        frame, options = self.scenario.frame, self.scenario.options
        sizes = np.bincount(self.home, frame.sample.frequency, self.moved.max() + 1)
        reached = sizes[self.moved]
        if (empty := reached == 0).any():
            cell = describe_cell(frame, self.scenario.table, int(empty.argmax()))
            others = len(np.unique(self.moved[empty])) - 1
            more = f" The same holds for {counted(others, 'other cell')}." if others else ""
            raise ScenarioError(
                f"The scenario moves people into the cell ({cell}), where nobody was observed, so their risk cannot "
                f"be estimated.{more} {_COARSER}"
            )
        if self._followed.sum() > MAX_CELLS:
            raise ModelError(
                f"The terms form {self._followed.sum():,} cells, and the limit is {MAX_CELLS:,}. {_COARSER}"
            )
        if reached.min() < THIN_RISK_SET:
            smallest = self._name(self.moved[reached.argmin()])
            flag(
                "small-cell",
                f"The scenario rests on {smallest}, which has only {counted(reached.min(), 'subject')}. The "
                f"estimate is unstable and its interval too narrow. {_COARSER}",
                self.scenario.columns,
            )
        for name in options.groups_in_one_fit:
            if not follows(
                np.nan_to_num(frame.sample.by_person(column_values(frame.table, name)), nan=-np.inf), self.home
            ):
                raise OptionError(f"Each subgroup needs curves of its own. Add {name} to the terms of the formula.")
        if frame.follow_up.entry is not None and self.scenario.times is not None and frame.predictors.x.shape[1]:
            thin = thin_starts(frame, frame.sample.by_row(self.home), options.origin, self.scenario.times[-1])
            for number in [number for number in thin if self._followed[number]][:1]:
                flag(
                    "thin-early-risk-set",
                    f"In {self._name(number)}, fewer than {THIN_RISK_SET} people are at risk at an early event "
                    f"(time {thin[number]:g}), which makes every later risk unstable. Count risk from a later time "
                    "with origin=.",
                    time_columns(frame),
                )
        if self.pooled and np.ptp(self.moved) and (options.origin or has_late_entrants(frame)):
            raise OptionError(
                "With origin= or delayed entry, method='km' would take the observed risk and the adjusted scenario "
                "risk from different mixes of people. Use method='wkm'."
            )

    @cached_property
    def _followed(self) -> Mask:
        """The cells whose own curves are used."""
        everybody = not self.pooled or (self.scenario.options.delay is not None and np.ptp(self.moved) > 0)
        return np.bincount(self.home if everybody else self.moved, minlength=self.home.max() + 1) > 0

    @cached_property
    def _groups(self) -> dict[int, Group]:
        numbers = np.flatnonzero(self._followed)
        position = np.where(self._followed, np.cumsum(self._followed) - 1, len(numbers))
        return dict(zip(numbers.tolist(), self._split(position[self.home], len(numbers)), strict=True))

    def _split(self, group: Ints, size: int) -> list[Group]:
        frame, published = self.scenario.frame, self.scenario.options.get("km_variance") == "published"
        competing = None if frame.competing is None else frame.competing.codes >= 0
        return split_cohort(frame.follow_up, competing, frame.sample, group, size, published)

    def _pool(self, target: Floats) -> Group:
        inside = target > 0
        if not inside.all() and not follows(inside, self.home):
            raise OptionError(
                "With method='km' the people counted must make up whole cells, or their observed risk would be "
                "compared with other people's. Use method='wkm'."
            )
        if np.ptp(target[inside]):
            raise OptionError("method='km' cannot be standardised to another population. Use method='wkm'.")
        return self._split((~inside).astype(np.intp), 1)[0]

    def _check_entry(self, cell: int, group: Group, since: float | None, until: float) -> None:
        """Under delayed entry a cell can be empty while others have events."""
        if group.entry is None:
            return
        events = self.scenario.frame.follow_up.event_times
        events = events[(events > (-1 if since is None else since)) & (events <= until)]
        start, stop = (np.searchsorted(events, edge, "right") for edge in (group.entry, group.exit))
        empty = covering_sums(np.ones(len(stop)), start, stop, len(events)) < 0.5
        if empty.any():
            flag(
                "late-start",
                f"Nobody in {self._name(cell)} is at risk at time {events[empty][-1]:g}, when others have events, so "
                "its hazard counts as 0 there. Count risk from a later time with origin=, or use larger cells.",
            )

    def _name(self, cell: int) -> str:
        if cell > self.home.max():
            return "the cohort"
        frame = self.scenario.frame
        return f"the cell ({describe_cell(frame, frame.table, int((self.home == cell).argmax()))})"


def _last_usable(group: Group, since: float | None) -> float:
    """The last time at which somebody is at risk and the curve has not collapsed.

    A curve falls to 0, with a variance of 0, when the last person at risk has the event. That is only
    believable if the whole group was seen to its events, and then it holds for ever.
    """
    window = group.between(since, np.inf)
    left = window.counts[1]
    if left.all():
        return float(group.exit.max())
    collapse = window.times[(left == 0).argmax()]
    complete = np.count_nonzero(group.event & (group.exit <= collapse)) == np.count_nonzero(np.bincount(group.person))
    return np.inf if complete else float(collapse * (1 - 1e-12))


def _check_competing_last(frame: Frame) -> None:
    if frame.competing is None or frame.sample.person is None:
        return
    exit = frame.follow_up.exit
    last = last_exits(frame, exit)
    if (early := (frame.follow_up.event | (frame.competing.codes >= 0)) & (exit < frame.sample.by_row(last))).any():
        raise DataError(
            f"The person in {frame.table.where(early)} is followed after an event. With cause= the first event of any "
            "cause ends follow-up: remove the later rows."
        )


_ACCEPTS = {"origin", "delay", "cause", "censored"}
METHODS = [
    Method("km", partial(KaplanMeier, pooled=True), True, OPTIONS, _ACCEPTS, [references.CHEN_2010]),
    Method(
        "wkm", partial(KaplanMeier, pooled=False), True, OPTIONS, {*_ACCEPTS, "standardise_to"}, [references.CHEN_2010]
    ),
]
