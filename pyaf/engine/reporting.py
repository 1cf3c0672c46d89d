"""Turn estimates into results: limits, the times that the data cannot support, and comparisons."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pyaf.data.at_risk import AtRisk
from pyaf.engine.curves import Fitted, Line
from pyaf.errors import OptionError, listing, warn
from pyaf.inference.estimates import Estimates
from pyaf.inference.intervals import limits, quantile
from pyaf.inference.joint import equality_test, simultaneous_quantile
from pyaf.methods.base import Estimator, Problem
from pyaf.methods.follow_up import unsupported_times
from pyaf.numerics.arrays import Floats, Ints, Mask, spread_out
from pyaf.options import INTERVALS
from pyaf.report.comparison import Comparison
from pyaf.report.result import Result
from pyaf.report.summary import rows_shown

BAND_TIMES = 200


@dataclass(frozen=True)
class Findings:
    """`notes` is the list in which remarks are still being collected."""

    fitted: Fitted
    estimates: Estimates
    coefficients: pd.DataFrame | None
    details: Mapping[str, str]
    notes: list[str]

    @cached_property
    def _grid(self) -> Floats | None:
        return self.fitted.problem.times if self.fitted.estimator.timed else None

    @cached_property
    def _at_risk(self) -> AtRisk | None:
        frame, key = self.fitted.problem.frame, ("at risk", self.fitted.problem.options.origin, self._grid is None)
        if key not in frame.cache:
            frame.cache[key] = self._at_risk_among(None)
        return frame.cache[key]

    @cached_property
    def _missing(self) -> Mask:
        """The times past the end of follow-up."""
        problem, grid = self.fitted.problem, self._grid
        if grid is None or self._at_risk is None:
            return np.zeros(1, bool)
        if (early := (self.estimates.values[0, :, 0] == 0) & np.isnan(self.estimates.estimate[0])).any():
            warn(
                f"No event has happened by the time {listing(f'{t:g}' for t in grid[early])}: there is no fraction yet."
            )
        return unsupported_times(problem.frame, problem.options, grid, self._at_risk, self.fitted.estimator.end)

    @cached_property
    def _rows(self) -> Ints:
        """The position on the grid of each time to report, in the user's order."""
        asked = self.fitted.problem.options.times
        if self._grid is None or asked is None:
            return np.arange(self.estimates.estimate.shape[1])
        return np.searchsorted(self._grid, asked)

    def _at_risk_among(self, people: Mask | None) -> AtRisk | None:
        frame = self.fitted.problem.frame
        counts = frame.sample.by_row(frame.sample.frequency * (1 if people is None else people))
        return None if self._grid is None else AtRisk.of(frame.follow_up, counts, self.fitted.problem.options.origin)

    def results(self) -> dict[str, Result]:
        results = {name: self._result(k, line) for k, (name, line) in enumerate(self.fitted.lines.items())}
        return {name: replace(result, notes=tuple(self.notes)) for name, result in results.items()}

    def _result(self, k: int, line: Line) -> Result:
        problem, estimator, grid, rows = self.fitted.problem, self.fitted.estimator, self._grid, self._rows
        frame, options, found = problem.frame, problem.options, self.estimates
        estimate, se = (np.where(self._missing, np.nan, values[k]) for values in (found.estimate, found.se))
        se[np.isnan(estimate)] = np.nan
        values = np.where((self._missing | (not estimator.absolute))[:, None], np.nan, found.values[k])
        interval = _interval(line, options.interval)
        details = {**estimator.details, **self.details}
        part = None if options.subpopulation is None else f"those with {options.subpopulation}"
        details["Population"] = ", ".join(filter(None, [details.get("Population") or part, line.population]))
        if frame.sampling.weights is not None and options.subcohort is None:
            details["Weights"] = f"sampling weights {frame.sampling.weights}"
        if options.extend:
            details["Extended"] = "past the end of follow-up, the last estimate is carried on"
        if options.cause is not None:
            details["Event"] = f"cause {options.cause}; the others compete"
        z = quantile(options.level, found.df[k])
        if options.simultaneous:
            z, details["Band"] = self._band(k, se)
        lower, upper = limits(estimate, se, z, interval)
        if (np.isnan(lower) & np.isfinite(estimate + se + z)).any():
            domain = "between 0 and 1" if interval == "logit" else "below 1"
            warn(f"The {interval} interval needs an estimate {domain}, so limits are missing. Use interval='wald'.")
        if options.variance == "bootstrap" and (np.isnan(se) & np.isfinite(estimate)).any():
            warn("Where over a tenth of the resamples have no estimate, no standard error is given.")
        counts = frame.sample.frequency * (1 if line.people is None else line.people)
        events, all_events = estimator.events if line.people is None else None, estimator.events
        if problem.times is not None:
            events, all_events = (
                int(frame.sample.by_row(some) @ frame.follow_up.event) for some in (counts, frame.sample.frequency)
            )
        return Result(
            measure=line.measure,
            scenario=line.scenario,
            method=estimator.description,
            variance=found.description,
            level=options.level,
            interval=interval,
            estimate=estimate[rows],
            se=se[rows],
            lower=lower[rows],
            upper=upper[rows],
            risk=values[rows, 0],
            scenario_risk=values[rows, 0] - values[rows, 1],
            times=None if grid is None else grid[rows],
            whole_curve=grid is not None and options.times is None,
            smooth=estimator.smooth,
            origin=options.origin,
            since=options.since,
            prevalent=options.death is not None,
            at_risk=self._at_risk if line.people is None else self._at_risk_among(line.people),
            formula=frame.formula.text,
            subjects=int(counts.sum()),
            events=events,
            fitted_to=(int(frame.sample.frequency.sum()), all_events),
            dropped=frame.dropped,
            coefficients=self.coefficients,
            topics=_topics(problem, estimator, line),
            details={name: text for name, text in details.items() if text},
        )

    def _band(self, k: int, se: Floats) -> tuple[Floats, str]:
        """The multiplier of the standard error at each time; NaN outside the range of the band."""
        problem, grid, at_risk = self.fitted.problem, self._grid, self._at_risk
        if grid is None or at_risk is None:
            raise OptionError("simultaneous needs an estimate at several times. Leave it out.")
        inside = se > 0
        if problem.options.times is None:  # at either end of a curve the errors are far from normal
            counts, steps = at_risk(grid), np.arange(1, len(grid) + 1)
            inside &= (steps >= len(grid) / 5) & (counts >= counts.max() / 10)
        if not inside.any():
            raise OptionError("No time has enough events and people at risk for a simultaneous band.")
        covered = np.flatnonzero(inside)
        most = int(np.clip(4e7 / problem.frame.sample.size, 40, BAND_TIMES))  # bounds the memory
        used = covered[spread_out(len(covered), most)]
        covariance, df = self.estimates.covariance(np.full(len(used), k), used), self.estimates.df[k, used].min()
        z = simultaneous_quantile(covariance, problem.options.level, df, len(used) / len(covered))
        z = max(z, float(quantile(problem.options.level, np.array(df))))
        text = f"simultaneous from time {grid[covered[0]]:g} to {grid[covered[-1]]:g}, {z:.2f} standard errors wide"
        return np.where(inside, z, np.nan), f"{text} on each side"

    def comparison(self, key: str, title: str, first: int | None = None) -> Comparison:
        """With `first`, the curves from that position on are tested for equality, and set against the first."""
        results = self.results()
        leader = next(iter(results.values()))
        if first is None:
            return Comparison(f"{leader.measure.name} {title}", key, results)
        found, names, which = self.estimates, list(results)[first:], np.arange(first, len(results))
        rows, times = rows_shown(leader)
        tests, differences = [], []
        for position, k in enumerate(self._rows[rows]):
            when = {} if times is None else {"time": times[position]}
            estimate = found.estimate[which, k] + (np.nan if self._missing[k] else 0)
            covariance, df = found.covariance(which, np.full(len(which), k)), found.df[which, k].min()
            tests.append(
                when | dict(zip(("chi_square", "df", "p"), equality_test(estimate, covariance, df), strict=True))
            )
            for j, name in enumerate(names[1:], 1):
                pair = [0, j]
                gap, spread = estimate[j] - estimate[0], covariance[np.ix_(pair, pair)]
                se = np.sqrt(np.maximum(spread.trace() - 2 * spread[0, 1], 0)) + 0 * gap
                lower, upper = limits(gap, se, quantile(leader.level, np.array(df)), "wald")
                figures = {"difference": gap, "se": se, "lower": lower, "upper": upper}
                p = equality_test(estimate[pair], spread, df)[2]
                differences.append({key: name, "reference": names[0], **when, **figures, "p": p})
        return Comparison(
            f"{leader.measure.name} {title}", key, results, pd.DataFrame(tests), pd.DataFrame(differences)
        )


def _topics(problem: Problem, estimator: Estimator, line: Line) -> tuple[str, ...]:
    options = problem.options
    method = options.method or ("logistic" if problem.times is None else "cox")
    return estimator.topic or (
        "case-control" if options.design == "case-control" else method
    ), line.measure.kind.split()[0]


def _interval(line: Line, asked: str | None) -> str:
    if line.measure.kind not in ("count", "part"):
        return asked or INTERVALS[0]
    if asked not in (None, "wald"):
        raise OptionError(f"{line.measure.name} has only the 'wald' interval, not {asked!r}.")
    return "wald"
