"""Turn an answer into results: limits, the times that the data cannot support, and comparisons."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pyaf.checks.subgroups import outcome_by_row
from pyaf.data.at_risk import AtRisk, rows_shown
from pyaf.engine.answer import Answer
from pyaf.engine.effective_units import multiplier
from pyaf.engine.lines import Line
from pyaf.engine.one_ratio import propagated_limits
from pyaf.engine.second_look import look_again
from pyaf.errors import Notes, OptionError, flag, listing
from pyaf.inference.covariance import MOST_SAVED, Covariance, linear_contrast
from pyaf.inference.estimates import Estimates
from pyaf.inference.facts import Band, Facts
from pyaf.inference.intervals import SCALES, limits, quantile
from pyaf.inference.joint import equality_test, simultaneous_quantile
from pyaf.inference.measures import Measure
from pyaf.inference.results import ComparisonData, ResultData
from pyaf.methods.follow_up import has_late_entrants, unsupported_times
from pyaf.numerics.arrays import Floats, Ints, Mask, spread_out

BAND_TIMES = 200


@dataclass(frozen=True)
class Results:
    """`notes` is the list in which remarks are still being collected. `details` are added to those of the fit."""

    answer: Answer
    notes: Notes
    details: Mapping[str, str] = field(default_factory=dict)
    description: str | None = None

    def by_label(self) -> dict[str, ResultData]:
        lines = self.answer.lines.by_label
        results = {label: self._result(k, line) for k, (label, line) in enumerate(lines.items())}
        leader = self.answer.lines.estimators[0]
        for label in [label for label, line in lines.items() if line.estimator is leader][:1]:
            look_again(self.answer, results[label], self.notes.findings)
        remarks = {"notes": tuple(self.notes), "findings": tuple(self.notes.findings)}
        return {label: replace(result, **remarks) for label, result in results.items()}  # type: ignore[arg-type]

    def comparison(self, key: str, title: str, first: int | None = None) -> ComparisonData[ResultData]:
        """With `first`, the curves from that position on are tested for equality, and set against the first."""
        results = self.by_label()
        leader = next(iter(results.values()))
        whole = ComparisonData(f"{leader.measure.name} {title}", key, results, joint=self._joint)
        if first is None:
            return whole
        found, names, which = self.answer.estimates, list(results)[first:], np.arange(first, len(results))
        rows, times = rows_shown(leader)
        tests, differences = [], []
        for position, k in enumerate(self._rows[rows]):
            when = {} if times is None else {"time": times[position]}
            estimate = found.estimate[which, k] + (np.nan if self._missing[k] else 0)
            covariance, df = found.covariance(which, np.full(len(which), k)), found.df[which, k].min()
            test = equality_test(estimate, covariance, df)
            tests.append(when | dict(zip(("chi_square", "df", "p"), test, strict=True)))
            for j, name in enumerate(names[1:], 1):
                pair = np.array([0, j])
                gap = linear_contrast(
                    np.array([-1, 1]), estimate[pair], covariance[np.ix_(pair, pair)], df, leader.level
                )
                differences.append({key: name, "reference": names[0], **when, "difference": gap.pop("estimate"), **gap})
        if leader.measure.inverted:  # equal numbers needed are equal risk differences, but their difference is no use
            return replace(whole, tests=pd.DataFrame(tests))
        return replace(whole, tests=pd.DataFrame(tests), differences=pd.DataFrame(differences))

    @cached_property
    def _grid(self) -> Floats | None:
        estimator = self.answer.lines.estimators[0]
        return estimator.times if estimator.fit.timed else None

    @cached_property
    def _at_risk(self) -> AtRisk | None:
        if self._grid is None:
            return None
        question = self.answer.question
        return question.rows.once(("at risk", question.options.origin), partial(self._at_risk_among, None))

    def _at_risk_among(self, rows: Ints | None) -> AtRisk:
        frame, origin = self.answer.question.frame, self.answer.question.options.origin
        return AtRisk.of(frame.follow_up, frame.sample.by_row(frame.sample.frequency), origin, rows)

    @cached_property
    def _missing(self) -> Mask:
        """The times past the end of follow-up."""
        question, grid, found = self.answer.question, self._grid, self.answer.estimates
        if grid is None or self._at_risk is None:
            return np.zeros(1, bool)
        if (early := (found.values[0, :, 0] == 0) & np.isnan(found.estimate[0])).any():
            times = listing(f"{time:g}" for time in grid[early])
            flag("no-event-yet", f"No event has happened by the time {times}: there is no fraction yet.")
        end = self.answer.lines.estimators[0].fit.end
        return unsupported_times(question.frame, question.options, grid, self._at_risk, end)

    @cached_property
    def _rows(self) -> Ints:
        """The position on the grid of each time to report, in the user's order."""
        asked = self.answer.question.options.times
        if self._grid is None or asked is None:
            return np.arange(self.answer.estimates.estimate.shape[1])
        return np.searchsorted(self._grid, asked)

    @property
    def _is_whole_curve(self) -> bool:
        return self._grid is not None and self.answer.question.options.times is None

    @cached_property
    def _joint(self) -> Covariance | None:
        """A short result holds its matrix, so that it keeps no influence values alive."""
        found, size = self.answer.estimates, len(self.answer.lines.by_label) * len(self._rows)
        if self.answer.variance.model_based is not None:
            return None
        compute = partial(_covariance_at, found, self._rows, self._missing)
        short = size <= MOST_SAVED and not self._is_whole_curve
        return (
            Covariance.holding(compute(np.arange(size)))
            if short and found.cheap
            else Covariance(size, None, compute, short)
        )

    def _result(self, k: int, line: Line) -> ResultData:
        answer, grid, count = self.answer, self._grid, len(self._rows)
        rows = slice(None) if answer.question.options.times is None else self._rows  # a whole curve is not copied
        estimator, found = answer.lines.estimators[0], answer.estimates
        fit, frame, options = estimator.fit, answer.question.frame, answer.question.options
        estimate, se = (np.where(self._missing, np.nan, values[k]) for values in (found.estimate, found.se))
        se[np.isnan(estimate)] = np.nan
        hidden = self._missing | (not fit.absolute) | line.measure.additive
        risk, excess, risk_se, scenario_risk_se = (
            np.where(hidden, np.nan, column)[rows] for column in (*found.values[k].T, *found.risk_se[k].T)
        )
        df, z = multiplier(answer, line, found.df[k])
        band = None
        if options.simultaneous:
            z, band = self._band(k, se, df)
        interval = _interval(line.measure, options.interval)
        lower, upper = self._limits(line, estimate, se, z, interval)
        if line.measure.inverted:
            estimate, se, lower, upper = _inverted(line.measure, estimate, se, lower, upper)
        members = self._rows_of(line)
        return ResultData(
            measure=line.measure,
            scenario=line.scenario,
            method=self.description or fit.description or answer.question.method.name,
            variance="",  # the report words it, from the facts
            level=options.level,
            interval=interval,
            estimate=estimate[rows],
            se=se[rows],
            lower=lower[rows],
            upper=upper[rows],
            risk=risk,
            scenario_risk=risk - excess,
            times=None if grid is None else grid[self._rows],
            whole_curve=self._is_whole_curve,
            smooth=estimator.smooth,
            origin=options.origin,
            since=options.since,
            prevalent=fit.prevalent,
            at_risk=self._at_risk if members is None or grid is None else self._at_risk_among(members),
            formula=frame.formula.text,
            subjects=self._fitted_to[0] if line.people is None else frame.sample.count(line.people),
            events=self._fitted_to[1] if members is None else self._events(members),
            fitted_to=self._fitted_to,
            dropped=frame.dropped,
            coefficients=self._coefficients(line),
            topics=(fit.topic or answer.question.method.name, line.measure.topic),
            details={**(line.refit.fit if line.refit else fit).details, **answer.lines.details, **self.details},
            facts=self._facts(line, band),
            df=df[self._rows],
            risk_se=risk_se,
            scenario_risk_se=scenario_risk_se,
            joint=None if self._joint is None else self._joint.part(np.arange(k * count, (k + 1) * count)),
        )

    def _limits(self, line: Line, estimate: Floats, se: Floats, z: Floats, interval: str) -> tuple[Floats, Floats]:
        if interval == "propagation":
            return propagated_limits(self.answer, line, np.where(np.isnan(se), np.nan, z))
        lower, upper = limits(estimate, se, z, interval)
        if (np.isnan(lower) & np.isfinite(estimate + se + z)).any():
            flag(
                "limits-missing",
                f"The {interval} interval needs {SCALES[interval].domain}, so limits are missing. Use interval='wald'.",
            )
        if self.answer.estimates.facts.source == "bootstrap" and (np.isnan(se) & np.isfinite(estimate)).any():
            flag(
                "resamples-failed", "Where over a tenth of the resamples have no estimate, no standard error is given."
            )
        return lower, upper

    def _coefficients(self, line: Line) -> pd.DataFrame | None:
        """A refitted group has its own. Their errors are shown only where they hold without the rest of the design."""
        table = self.answer.coefficients if line.refit is None else line.refit.fit.coefficients
        if line.refit is None or table is None:
            return None if table is None else table.copy()
        if self.answer.estimates.facts.imputations:
            return None
        return table.copy() if self.answer.question.rows.design.keeps_coefficient_errors else table[["coefficient"]]

    def _rows_of(self, line: Line) -> Ints | None:
        """The rows that a line describes. The earliest entrants lend their covariates, but everybody's events count."""
        sample, group = self.answer.question.frame.sample, line.group
        if line.people is None:
            return None
        if self.answer.question.entrants is not None and not line.population.exposed:
            return None if group is None else np.flatnonzero(sample.by_row(group.people))
        if group is not None and line.people is group.people:
            return group.listed_rows
        rows = sample.by_row(line.people)
        return np.flatnonzero(rows if group is None or group.rows is None else rows & group.rows)

    @cached_property
    def _fitted_to(self) -> tuple[int, int | None]:
        question, count = self.answer.question, partial(self._events, None)
        events = count() if question.times is None else question.rows.once("events", count)
        return question.rows.once("subjects", lambda: int(question.frame.sample.frequency.sum())), events

    def _events(self, rows: Ints | None) -> int | None:
        frame, first = self.answer.question.frame, self.answer.lines.estimators[0]
        if self.answer.question.times is None and (rows is None or first.fit.events is None):
            return first.fit.events
        chosen = slice(None) if rows is None else rows
        events, sample = outcome_by_row(first.scenario)[chosen], frame.sample
        return int(events.sum() if sample.unweighted else sample.by_row(sample.frequency)[chosen] @ events)

    def _facts(self, line: Line, band: Band | None) -> Facts:
        question, fit = self.answer.question, self.answer.lines.estimators[0].fit
        frame, options, target = question.frame, question.options, question.target
        own_entrants = fit.absolute and self._grid is not None and target is None and question.entrants is None
        population = replace(
            line.population,
            subpopulation=options.subpopulation,
            target=None if target is None else target.description,
            entrants=own_entrants and question.method.name != "km" and has_late_entrants(frame),
        )
        return Facts(
            method=question.method.name,
            references=() if fit.topic else tuple(question.method.references),
            event=frame.event,
            population=population,
            weights=frame.sampling.weights if options.subcohort is None else None,
            extended=bool(options.extend),
            variance=self.answer.estimates.facts,
            hazard_tests=self.answer.hazard_tests,
            band=band,
            refitted=bool(options.refit),
            risks_are_counts=fit.counts,
            graph=fit.graph_facts
            and replace(fit.graph_facts, changed=self.answer.lines.estimators[0].scenario.columns),
        )

    def _band(self, k: int, se: Floats, df: Floats) -> tuple[Floats, Band]:
        """The multiplier of the standard error at each time; NaN outside the range of the band."""
        question, grid, at_risk = self.answer.question, self._grid, self._at_risk
        if grid is None or at_risk is None:
            raise OptionError("simultaneous needs an estimate at several times. Leave it out.")
        inside, level = se > 0, question.options.level
        if self._is_whole_curve:  # at either end of a curve the errors are far from normal
            counts, steps = at_risk(grid), np.arange(1, len(grid) + 1)
            inside &= (steps >= len(grid) / 5) & (counts >= counts.max() / 10)
        if not inside.any():
            raise OptionError("No time has enough events and people at risk for a simultaneous band.")
        covered = np.flatnonzero(inside)
        most = int(np.clip(4e7 / question.frame.sample.size, 40, BAND_TIMES))  # bounds the memory
        used = covered[spread_out(len(covered), most)]
        covariance, fewest = self.answer.estimates.covariance(np.full(len(used), k), used), df[used].min()
        z = simultaneous_quantile(covariance, level, fewest, len(used) / len(covered))
        z = max(z, float(quantile(level, np.array(fewest))))
        return np.where(inside, z, np.nan), Band(float(grid[covered[0]]), float(grid[covered[-1]]), z)


def _covariance_at(found: Estimates, rows: Ints, missing: Mask, positions: Ints) -> Floats:
    """`positions` count the reported estimates, line after line."""
    which, when = positions // len(rows), rows[positions % len(rows)]
    unknown = missing[when] | np.isnan(found.se[which, when])
    return np.where(unknown | unknown[:, None], np.nan, found.covariance(which, when))


def _interval(measure: Measure, asked: str | None) -> str:
    if (
        asked is None
        or asked in measure.scales
        or (asked == "propagation" and measure.relative and len(measure.scales) > 1)
    ):
        return asked or measure.scales[0]
    choices = " or ".join(map(repr, measure.scales))
    raise OptionError(f"{measure.name} has only the {choices} interval, not {asked!r}.")


def _inverted(
    measure: Measure, estimate: Floats, se: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The reciprocal of an estimate, and of its limits (Altman 1998)."""
    if ((lower < 0) & (upper > 0)).any():
        flag(
            "interval-through-infinity",
            f"The risk difference may be 0, so the interval of the {measure.name.lower()} runs from its lower limit "
            "(benefit) through infinity to its upper limit, which is negative (harm).",
            serious=False,
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 / estimate, se / estimate**2, 1 / upper, 1 / lower
