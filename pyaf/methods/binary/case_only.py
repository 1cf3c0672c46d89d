"""design="case-series" and "case-crossover": each case is compared with themselves at other times.

With d_ik = x_ik - x*_ik and u_ik = exp(-beta'd_ik), the share of the N observed events that the exposure caused is

    AF = sum n_ik (1 - u_ik) / N,     influence of i = [sum_k n_ik (1 - u_ik - AF) + h' J^-1 s_i] / N,

where h = sum n_ik u_ik d_ik. No risk follows, so the pair of risks is (1, AF).
"""

from __future__ import annotations

from itertools import compress

import numpy as np

from pyaf.data.formula.design import INTERCEPT
from pyaf.data.formula.syntax import Call, Name, Node
from pyaf.data.frame import Frame
from pyaf.data.responses import outcome_name, read_binary, read_count
from pyaf.data.scenario import baseline_moves
from pyaf.errors import DataError, FormulaError, OptionError, ScenarioError, counted, flag, listing, note
from pyaf.inference.risks import PointwiseRisks, Risks, check_overflow
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.regression import Regression
from pyaf.models.case_series import fit_case_series
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats, Ints, Mask

FEW_PEOPLE = 30
_LONGEST_OFFSET = 25  # the log of the longest interval over the shortest


class CaseOnly(Fit):
    """The likelihood of each person's events, given how many they had."""

    absolute = sample_is_population = False
    cases_only = True

    def __init__(self, rows: Rows) -> None:
        self.frame = frame = rows.frame
        sample, is_series = frame.sample, rows.options.design == "case-series"
        person = _people(rows)
        self.y = _series_events(frame, person) if is_series else _hazard_windows(frame, person)
        totals = sample.person_sums(self.y)
        self.varies = _columns_that_vary(frame, totals[person] > 0)
        self.names = list(compress(frame.design.names, self.varies))
        self.x = frame.predictors.columns(self.varies).T
        offset = np.zeros(len(person)) if frame.predictors.offset is None else frame.predictors.offset
        self.fit = fit_case_series(self.y, self.x, offset, person, sample.mass)
        ratio = "incidence rate ratio" if is_series else "odds ratio"
        self.regressions = [Regression.of(self.names, self.fit.maximum, self.fit.influence, sample, ratio)]
        self.events = int(sample.frequency @ totals)
        self.description = (
            "Conditional Poisson model, self-controlled case series"
            if is_series
            else "Conditional logistic model, case-crossover study"
        )
        self.details = {"Assumed": _ASSUMED[str(rows.options.design)]}
        if idle := sample.frequency @ (totals == 0):
            note(f"Those without an event ({counted(idle, 'subject')}) say nothing in this design, and add nothing.")
        if (cases := float(sample.frequency @ (totals > 0))) < FEW_PEOPLE:
            flag(
                "few-cases",
                f"Only {counted(cases, 'subject')} had an event; with under {FEW_PEOPLE} the interval is too narrow.",
                [frame.sampling.id],
            )

    def prepare(self, scenario: AppliedScenario) -> Fit:
        sample, observed = self.frame.sample, self.frame.predictors
        if baseline_moves(observed, scenario.predictors).any():
            raise ScenarioError("The scenario changes the intervals' lengths. Change only the exposure.")
        if fixed := list(compress(self.frame.design.names, scenario.differs & ~self.varies)):
            raise ScenarioError(
                f"The scenario changes {listing(fixed)}, which is constant within every person. This design cannot "
                "estimate its effect."
            )
        check_fit(self.fit.maximum, self.names, self.x, scenario.predictors.columns(self.varies).T)
        is_exposed, is_case = (sample.person_sums(values) > 0 for values in (scenario.moved * 1.0, self.y))
        if is_exposed[is_case].all():
            flag(
                "only-exposed-cases",
                "Every case was exposed at some time. If cases who never were have been left out, the fraction is that "
                "of the exposed cases alone; the number of attributable cases is the same either way.",
                scenario.columns,
                serious=False,
            )
        return self

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        return self.risks_of_rows(
            scenario, times, np.ones(len(self.y)) if who is None else self.frame.sample.by_row(who)
        )

    def risks_of_rows(self, scenario: AppliedScenario, times: Floats | None, rows: Floats) -> Risks:
        sample, events = self.frame.sample, self.y * rows
        row_mass = sample.by_row(sample.mass)
        if not events.any():
            return PointwiseRisks(None, np.zeros((1, 2)), lambda _: np.zeros((sample.size, 2)))
        removed = self.x - scenario.predictors.columns(self.varies).T
        with np.errstate(over="ignore"):
            remaining = np.exp(np.where(events > 0, -removed @ self.fit.maximum.parameters, 0))
        check_overflow(remaining, "rate")
        total = row_mass @ events
        fraction = row_mass @ (events * (1 - remaining)) / total
        gradient = (row_mass * events * remaining) @ removed
        own = sample.person_sums(events * (1 - remaining - fraction))
        influence = np.outer((own + self.fit.influence() @ gradient) / total, [0, 1])
        return PointwiseRisks(None, np.array([[1, fraction]]), lambda _: influence)


_ASSUMED = {
    "case-series": "events recur independently or are rare, and alter neither later exposure nor the end of "
    "observation",
    "case-crossover": "the effect is brief, and exposure has no trend over the windows",
}


def _people(rows: Rows) -> Ints:
    frame, design = rows.frame, rows.options.design
    if frame.formula.strata or frame.sample.person is None:
        raise OptionError(
            f"design={design!r} compares the rows of each person. Name the person with id=, and not in strata()."
        )
    return frame.sample.person


def _whose(frame: Frame, rows: Mask) -> str:
    return f"{frame.sampling.id} {frame.table.series(frame.sampling.id)[rows].iloc[0]}"


def _series_events(frame: Frame, person: Ints) -> Floats:
    events, offset = read_count(frame), frame.predictors.offset
    if not events.any():
        raise DataError(f"There are no events in the {len(events):,} rows used. Check the coding of the outcome.")
    if offset is None:
        raise FormulaError(
            "A case series needs the length of each interval. Add offset(log(days)) to the formula, with the column "
            "that holds it, even if all intervals are equally long."
        )
    if np.ptp(offset) > _LONGEST_OFFSET:
        raise DataError("The offset is too large to be the log of a length. Write it as offset(log(days)).")
    for start, stop in (ends for node in frame.formula.offsets for ends in _differences(node)):
        _check_overlap(frame, person, start, stop)
    return events


def _differences(node: Node) -> list[tuple[str, str]]:
    """The columns (start, stop) of each stop - start in an expression."""
    if not isinstance(node, Call):
        return []
    match node.function, node.arguments:
        case "-", (Name(stop), Name(start)):
            return [(start, stop)]
    return [ends for argument in node.arguments for ends in _differences(argument)]


def _check_overlap(frame: Frame, person: Ints, start: str, stop: str) -> None:
    starts, stops = (frame.table.series(name).to_numpy() for name in (start, stop))
    order = np.lexsort((starts, person))
    overlaps = np.zeros(len(person), bool)
    overlaps[order[1:]] = (np.diff(person[order]) == 0) & (starts[order[1:]] < stops[order[:-1]])
    if overlaps.any():
        raise DataError(
            f"The intervals of {_whose(frame, overlaps)} overlap ({frame.table.where(overlaps)}), so some time would "
            "count twice. Cut each person's time into intervals that follow one another."
        )


def _hazard_windows(frame: Frame, person: Ints) -> Floats:
    hazard = read_binary(frame)
    windows = frame.sample.person_sums(hazard)[person]
    if (wrong := windows != 1).any():
        dropped = ", once incomplete rows are dropped" if frame.dropped.rows else ""
        raise DataError(
            f"Each person of a case-crossover study needs exactly one hazard window, with {outcome_name(frame)} = 1, "
            f"but {_whose(frame, wrong)} has {windows[wrong][0]:g}{dropped} ({frame.table.where(wrong)}). Leave out "
            "people without one. For repeated events give each its own id, and name the person with cluster=."
        )
    return hazard


def _columns_that_vary(frame: Frame, of_cases: Mask) -> Mask:
    """Those of the terms that vary within people. Any other is refused, unless it is only there to modify one."""
    sample, names, x = frame.sample, frame.design.names, frame.predictors.x
    varies = np.asarray((x != sample.by_row(sample.by_person(x)))[of_cases].any(axis=0))
    terms = getattr(frame.design, "term_of", names)
    varying = {term for term, one in zip(terms, varies, strict=True) if one}
    modifiers = [set(term.split(":")) for term in varying]
    constant = [
        term
        for term in dict.fromkeys(terms)
        if term not in (*varying, INTERCEPT) and not any(set(term.split(":")) < parts for parts in modifiers)
    ]
    if constant or not varies.any():
        raise FormulaError(
            f"{listing(constant) or 'The model'} is constant within every person. This design adjusts for such terms "
            "by itself, and cannot estimate their effect. Remove them, or let them interact with the exposure."
        )
    return np.array([term in varying for term in terms])


# These have no name of their own for `method=`: the design chooses them.
BY_DESIGN = {
    "case-series": Method("case-series", CaseOnly, False, {}, {"design"}, [references.FARRINGTON, references.WHITAKER]),
    "case-crossover": Method("case-crossover", CaseOnly, False, {}, {"design"}, [references.MACLURE]),
}
