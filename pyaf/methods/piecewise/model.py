"""Choose the intervals of a piecewise model, fit its hazards, and name the cells that the data leave empty."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.errors import ModelError, OptionError, counted, flag, note
from pyaf.methods.follow_up import has_late_entrants
from pyaf.methods.piecewise.risks import Hazards
from pyaf.methods.regression import Regression
from pyaf.methods.transitions import Transition
from pyaf.models.diagnostics import check_fit
from pyaf.models.glm import fit_glm
from pyaf.models.piecewise import Cells, PiecewiseFit, fit_piecewise
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import Options

EVENTS_PER_CELL = 20
MOST_INTERVALS = 10
MOST_RISE = 0.25  # of the log hazard within a default interval, under late entry
FEWEST_EVENTS = 3


def start_of(frame: Frame, options: Options) -> float:
    """The time from which risk is counted: the origin, but not before anybody is followed."""
    entry = frame.follow_up.entry
    return max(options.origin or 0.0, 0.0 if entry is None else float(entry.min()))


def choose_breaks(frame: Frame, options: Options) -> Floats:
    """The user's breaks, or else intervals with about equal numbers of events."""
    follow_up = frame.follow_up
    if options.get("breaks") is None:
        first, last = start_of(frame, Options()), follow_up.exit.max()
        if last == first:
            raise ModelError("Nobody has any time at risk. Check the column of times.")
        times, counts = follow_up.exit[follow_up.event], frame.sample.by_row(frame.sample.frequency)[follow_up.event]
        order = np.argsort(times)
        running = np.cumsum(counts[order])
        intervals = int(np.clip(running[-1] // (EVENTS_PER_CELL * _strata(frame)), 1, MOST_INTERVALS))
        cuts = times[order][np.searchsorted(running, running[-1] * np.arange(1, intervals) / intervals)]
        breaks = np.unique([first, *cuts[cuts < times.max()], last])
        return _refined(frame, breaks) if has_late_entrants(frame) else breaks
    breaks = np.array(options.get("breaks"))
    if len(breaks) < 2 or breaks[0] < 0 or (np.diff(breaks) <= 0).any():
        raise OptionError(
            f"breaks must be two or more increasing times, none negative, such as [0, 5, 10], not {show(breaks)}."
        )
    return breaks


def _refined(frame: Frame, breaks: Floats) -> Floats:
    """Cut the intervals over which the hazard changes much, as it does over decades of age.

    With late entry few are followed at first, so the first interval is long, and its constant hazard is mostly that
    of its end. If the log rate has a clear slope in time, each interval is cut into pieces over which that slope adds
    at most `MOST_RISE`, as far as each piece keeps a few events in each stratum.
    """
    follow_up, counts = frame.follow_up, frame.sample.by_row(frame.sample.frequency)
    slope, se = _gompertz_slope(follow_up, counts, np.linspace(breaks[0], breaks[-1], 21))
    if not abs(slope) > 4 * se:
        return breaks
    order = np.argsort(follow_up.exit[follow_up.event])
    times, running = follow_up.exit[follow_up.event][order], np.append(0, np.cumsum(counts[follow_up.event][order]))
    fewest, kept = FEWEST_EVENTS * _strata(frame), [breaks[0]]

    def events(low: float, high: float) -> float:
        return float(np.diff(running[np.searchsorted(times, [low, high], "right")])[0])

    for low, high in pairwise(breaks):
        pieces = int(np.ceil(abs(slope) * (high - low) / MOST_RISE))
        for cut in np.linspace(low, high, pieces + 1)[1:-1]:
            if min(events(kept[-1], cut), events(cut, high)) >= fewest:
                kept.append(cut)
        kept.append(high)
    return np.array(kept)


def _gompertz_slope(follow_up: FollowUp, counts: Floats, edges: Floats) -> tuple[float, float]:
    """The slope of the log event rate in time, and its standard error, from a Poisson model of equal intervals."""
    assert follow_up.entry is not None
    lived = [counts @ (np.minimum(follow_up.exit, edge) - np.minimum(follow_up.entry, edge)) for edge in edges]
    years, deaths = np.diff(lived), np.histogram(follow_up.exit, edges, weights=counts * follow_up.event)[0]
    seen, middles = years > 0, (edges[:-1] + edges[1:]) / 2
    line = Predictors(np.column_stack([np.ones(len(middles)), middles])[seen], np.log(years[seen]))
    maximum = fit_glm(deaths[seen], line, family="poisson").maximum
    return float(maximum.parameters[1]), float(np.sqrt(maximum.covariance[1, 1]))


def check_breaks(breaks: Floats, start: float) -> None:
    if breaks[0] > start * (1 + 1e-13) or breaks[-1] <= start:
        raise OptionError(
            f"Risk is counted from {start:g}, but the breaks run from {breaks[0]:g} to {breaks[-1]:g}. Include the "
            "first and the last cut point, or count risk from another time with origin=."
        )


def show(breaks: Floats) -> str:
    return ", ".join(f"{time:g}" for time in breaks)


def _strata(frame: Frame) -> int:
    return 1 if frame.predictors.strata is None else len(frame.predictors.strata.levels)


@dataclass(frozen=True)
class Layout:
    """The cells of a model. `needed` flags the intervals that the risks asked for pass through.

    `fits` keeps the hazards that are fitted already, by name. The last two fields word the ways out of an empty cell.
    """

    frame: Frame
    breaks: Floats
    needed: Mask
    fits: dict[str, PiecewiseFit]
    widen: str = "Merge intervals by removing a break"
    strata: str = "strata"

    def name(self, cells: Mask) -> str:
        """The first few of the cells flagged in (strata, intervals), or of the intervals flagged in (intervals,)."""
        strata = self.frame.predictors.strata if cells.ndim == 2 else None
        found = [
            f"({self.breaks[j]:g}, {self.breaks[j + 1]:g}]"
            + ("" if strata is None else f" of the stratum {strata.levels[s]!r}")
            for s, j in np.argwhere(np.atleast_2d(cells))
        ]
        rest = f" and {len(found) - 4:,} more" if len(found) > 4 else ""
        return f"the interval{'s' * (len(found) > 1)} {', '.join(found[:4])}{rest}"

    @property
    def remedy(self) -> str:
        return self.widen + ("." if _strata(self.frame) == 1 else f", or merge {self.strata}.")


def fit_hazards(
    layout: Layout,
    causes: Sequence[Transition],
    observed: Predictors,
    changed: Predictors,
    after: Transition | None = None,
) -> Hazards:
    """Fit the event of interest, the causes that compete with it, and for a prevalence death `after` it."""
    fits = {one.name: fit for one in causes if (fit := _fit_hazard(layout, one, observed, changed))}
    if after is None:
        return Hazards(layout.breaks, list(fits), list(fits.values()))
    onsets = fits[""].rate.reshape(-1, len(layout.needed)) * layout.needed
    reachable = np.cumsum(onsets, axis=1) > 0
    if not after.follow_up.event.any() or not (fatal := _fit_hazard(layout, after, observed, changed, reachable)):
        raise ModelError(
            "Nobody dies after the disease within the breaks, so the prevalence cannot be estimated. Check that the "
            "time in death= runs on after the disease."
        )
    return Hazards(layout.breaks, [*fits, after.name], list(fits.values()), fatal)


def _fit_hazard(
    layout: Layout, transition: Transition, observed: Predictors, changed: Predictors, reachable: Mask | bool = True
) -> PiecewiseFit | None:
    """Fit one hazard; None if it is a side hazard without events. `reachable` flags the cells that it can act in."""
    frame, name = layout.frame, transition.name
    strata, shape = frame.predictors.strata, (_strata(frame), len(layout.needed))
    cells = Cells.of(transition.follow_up, layout.breaks, None if strata is None else strata.codes, shape[0])
    if outside := int(np.sum(transition.follow_up.event & ~cells.event)):
        note(f"Left out for lying outside the breaks: {counted(outside, 'row')} with {name or 'the event'}.")
    followed = (cells.sums(np.ones(len(cells.last))) > 0).reshape(shape)
    eventless = (np.bincount(cells.last[cells.event], minlength=followed.size) == 0).reshape(shape)
    needed = layout.needed & reachable
    if (unknown := ~followed & (needed | ~eventless)).any():
        raise ModelError(
            f"Nobody is at risk of {name or 'the event'} in {layout.name(unknown)}, so the hazard there is unknown. "
            f"{layout.remedy} A shorter period of risk may avoid it too."
        )
    if not name:
        _check_events(layout, eventless, observed, changed)
    if eventless.all():
        flag(
            "interval-without-events",
            f"Nobody has {name} within the breaks, so its hazard is taken as 0. Check its times and status.",
        )
        return None
    if (empty := eventless & needed).any():
        flag(
            "interval-without-events",
            f"Nobody has {name or 'the event'} in {layout.name(empty)}. The hazard there is taken as 0, without any "
            f"uncertainty. {layout.remedy}",
        )
    if name not in layout.fits:
        layout.fits[name] = fit_piecewise(cells, frame.predictors, frame.sample.by_row(frame.sample.mass))
    if layout.needed.any():
        check_fit(layout.fits[name].maximum, _terms(frame, name), observed, changed)
    return layout.fits[name]


def _check_events(layout: Layout, eventless: Mask, observed: Predictors, changed: Predictors) -> None:
    if (empty := eventless.all(axis=0) & layout.needed).any() or eventless.all():
        raise ModelError(
            f"There is no event in {layout.name(empty if empty.any() else eventless[0])}, so the hazard there has no "
            f"estimate. {layout.widen}."
        )
    if observed.strata is not None and changed.strata is not None:
        entered = np.zeros((len(eventless), 1), bool)
        entered[changed.strata.codes[changed.strata.codes != observed.strata.codes]] = True
        if (empty := eventless & entered & layout.needed).any():
            raise ModelError(
                f"The scenario moves people into {layout.name(empty)}, which has no events, so their risk cannot be "
                f"estimated. {layout.remedy}"
            )


def _terms(frame: Frame, name: str) -> list[str]:
    return [f"{name}: {term}" if name else term for term in frame.design.names]


def regressions(frame: Frame, hazards: Hazards) -> list[Regression]:
    """One for each hazard. The terms of a side hazard start with its name."""

    def of(name: str, fit: PiecewiseFit) -> Regression:
        def influence() -> Floats:
            return frame.sample.person_sums(fit.coefficient_influence)

        return Regression.of(_terms(frame, name), fit.maximum, influence, frame.sample, "hazard ratio")

    return [of(name, fit) for name, fit in zip(hazards.names, hazards.fits, strict=True)]
