"""method="km" and "wkm": product-limit curves within the cells of the formula, with no model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pyaf.data.frame import Frame
from pyaf.errors import DataError, FormulaError, ModelError, OptionError, ScenarioError, counted, warn
from pyaf.inference.risks import PointwiseRisks, Risks
from pyaf.methods.base import Estimator, Method, Problem
from pyaf.methods.cells import column_values, describe_cell, follows, number_cells, run_out
from pyaf.methods.follow_up import THIN_RISK_SET, baseline_predictors
from pyaf.methods.kaplan_meier.mixture import Cells, mixture_risks
from pyaf.methods.kaplan_meier.product_limit import Group, split_cohort
from pyaf.numerics.arrays import Floats, Ints, Mask, covering_sums

MAX_CELLS = 1000
FEW_TIMES = 6  # up to here, with clusters or several cells, one pass per time beats the whole curve's covariance
_COARSER = "Merge levels, group a measurement with cut(), adjust for less, or use method='cox'."


def _fit(problem: Problem, pooled: bool) -> Estimator:
    frame, options = problem.frame, problem.options
    published = options.km_variance == "published"
    if frame.formula.offsets:
        raise FormulaError(f"method={options.method!r} has no linear predictor to add an offset() to. Remove it.")
    if published and frame.competing is not None:
        raise OptionError("km_variance='published' is defined for one kind of event. Leave it out with cause=.")
    _check_competing_last(frame)
    observed, changed = baseline_predictors(frame, problem.counterfactual)
    columns = list(zip(observed.x.T, changed.x.T, strict=True))
    if observed.strata is not None and changed.strata is not None:
        columns.append((observed.strata.codes, changed.strata.codes))
    cohort = _Cohort(problem, *number_cells(columns, frame.sample.size), pooled)
    cohort.check()
    curve = "Kaplan-Meier" if frame.competing is None else "Aalen-Johansen"
    description = (curve if pooled else f"Weighted {curve}") + (", published variance form" if published else "")
    return Estimator(description, cohort.risks, details={"Cells": f"{cohort.home.max() + 1:,}"})


@dataclass(frozen=True)
class _Cohort:
    """`home` and `moved` are each person's cell, as observed and under the scenario."""

    problem: Problem
    home: Ints
    moved: Ints
    pooled: bool

    def risks(self, times: Floats | None, target: Floats | None) -> Risks:
        assert times is not None
        options, mass = self.problem.options, self.problem.frame.sample.mass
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
        if len(times) > FEW_TIMES or (len(risks.parts) <= 2 and self.problem.frame.sample.cluster is None):
            return risks
        return PointwiseRisks(times, risks.values, lambda k: risks.influence(np.eye(len(times))[k]))

    def check(self) -> None:
        frame, options = self.problem.frame, self.problem.options
        sizes = np.bincount(self.home, frame.sample.frequency, self.moved.max() + 1)
        reached = sizes[self.moved]
        if (empty := reached == 0).any():
            cell = describe_cell(frame, self.problem.counterfactual.table, int(empty.argmax()))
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
            warn(
                f"The scenario rests on {smallest}, which has only {counted(reached.min(), 'subject')}. The "
                f"estimate is unstable and its interval too narrow. {_COARSER}"
            )
        if options.by is not None and not follows(
            frame.sample.by_person(column_values(frame.table, options.by)), self.home
        ):
            raise OptionError(f"Each subgroup needs curves of its own. Add {options.by} to the terms of the formula.")
        if self.pooled and np.ptp(self.moved) and (options.origin or _enters_late(frame)):
            raise OptionError(
                "With origin= or delayed entry, method='km' would take the observed risk and the adjusted scenario "
                "risk from different mixes of people. Use method='wkm'."
            )

    @cached_property
    def _followed(self) -> Mask:
        """The cells whose own curves are used."""
        everybody = not self.pooled or (self.problem.options.delay is not None and np.ptp(self.moved) > 0)
        return np.bincount(self.home if everybody else self.moved, minlength=self.home.max() + 1) > 0

    @cached_property
    def _groups(self) -> dict[int, Group]:
        numbers = np.flatnonzero(self._followed)
        position = np.where(self._followed, np.cumsum(self._followed) - 1, len(numbers))
        return dict(zip(numbers.tolist(), self._split(position[self.home], len(numbers)), strict=True))

    def _split(self, group: Ints, size: int) -> list[Group]:
        frame, published = self.problem.frame, self.problem.options.km_variance == "published"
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
        events = self.problem.frame.follow_up.event_times
        events = events[(events > (-1 if since is None else since)) & (events <= until)]
        start, stop = (np.searchsorted(events, edge, "right") for edge in (group.entry, group.exit))
        empty = covering_sums(np.ones(len(stop)), start, stop, len(events)) < 0.5
        if empty.any():
            warn(
                f"Nobody in {self._name(cell)} is at risk at time {events[empty][-1]:g}, when others have events, so "
                "its hazard counts as 0 there. Count risk from a later time with origin=, or use larger cells."
            )

    def _name(self, cell: int) -> str:
        if cell > self.home.max():
            return "the cohort"
        frame = self.problem.frame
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
    exit, last = frame.follow_up.exit, np.zeros(frame.sample.size)
    np.maximum.at(last, frame.sample.person, exit)
    if (early := (frame.follow_up.event | (frame.competing.codes >= 0)) & (exit < frame.sample.by_row(last))).any():
        raise DataError(
            f"The person in {frame.table.where(early)} is followed after an event. With cause= the first event of any "
            "cause ends follow-up: remove the later rows."
        )


def _enters_late(frame: Frame) -> bool:
    """Whether anybody enters after the first event."""
    entry = frame.follow_up.entry
    if entry is None:
        return False
    first = np.full(frame.sample.size, np.inf)
    np.minimum.at(first, frame.sample.by_row(np.arange(frame.sample.size)), entry)
    return bool(first.max() >= frame.follow_up.event_times[0])


_OPTIONS = frozenset({"km_variance", "origin", "delay", "cause", "censored"})
METHODS = {
    "km": Method(partial(_fit, pooled=True), _OPTIONS, follow_up=True),
    "wkm": Method(partial(_fit, pooled=False), _OPTIONS, follow_up=True),
}
