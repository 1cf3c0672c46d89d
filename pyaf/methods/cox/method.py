"""method="cox": standardisation over a Cox model, or over one for each competing cause."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.errors import flag, listing
from pyaf.inference.estimates import FEW_TIMES
from pyaf.inference.risks import Means, Risks
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.cox.causes import incidence_risks
from pyaf.methods.cox.curve import cox_risks
from pyaf.methods.cox.delay import delayed_risks
from pyaf.methods.cox.model import check_strata, cox_regression, fit_frame, shared_fit
from pyaf.methods.cox.pointwise import CoxAtTimes, paired, pointwise_risks
from pyaf.methods.follow_up import by_person, strata_columns
from pyaf.methods.transitions import check_single_ending, competing_transitions
from pyaf.models.cox import CoxFit
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats, blocks

MOST_TIMES = 100  # with competing causes or a delay, where each time costs a pass over the people
_MOST_PARAMETERS = 100_000  # times x strata, up to which `pointwise` is the faster way
_MOST_TOGETHER = 10_000_000  # scenarios x people, which bounds the memory


class CoxStandardisation(Fit):
    """F(t) is the mean over people of 1 - exp(-r_i L(t)), and F*(t) the same with the scenario's risk scores."""

    predicts_outside = True

    def __init__(self, rows: Rows) -> None:
        frame, ties = rows.frame, rows.options.ties or "efron"
        self.sample, self.competing = frame.sample, _fit_competing(frame, ties)
        self.fits = [shared_fit(rows), *self.competing.values()]
        terms = [frame.design.names, *([f"{cause}: {term}" for term in frame.design.names] for cause in self.competing)]
        self.regressions = [cox_regression(fit, frame, names) for fit, names in zip(self.fits, terms, strict=True)]
        causes = ", competing causes" if self.competing else ""
        self.description = f"Cox model standardisation{causes}, {ties.title()} ties"
        self._last_read: tuple[object, CoxAtTimes, Callable[[], Means]] | None = None
        _check_competing_strata(frame, self.competing)

    def prepare(self, scenario: AppliedScenario) -> Fit:
        self._check(scenario, *by_person(scenario))
        return self

    def _check(self, scenario: AppliedScenario, observed: Predictors, changed: Predictors) -> None:
        check_strata(scenario, self.fits[0].sets, observed, changed)
        for fit, regression in zip(self.fits, self.regressions, strict=True):
            check_fit(fit.maximum, regression.names, observed, changed)

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        assert times is not None
        observed, changed = by_person(scenario)
        if (reading := self._reading(scenario, times)) is None:
            return self._risks(scenario, observed, changed, self.sample, times, who)
        model, overall = reading
        if who is None and (means := scenario.kept.get(model)) is not None:
            return paired(model, overall(), means)
        people = scenario.once("scores", lambda: model.changed(changed, scenario.differs))
        return pointwise_risks(model, overall, people, who)

    def expect(self, scenarios: Sequence[AppliedScenario], times: Floats | None) -> None:
        """At one time the scenarios share their pass over the columns, as several times do within one scenario."""
        assert times is not None
        if len(times) > 1 or (reading := self._reading(scenarios[0], times)) is None:
            return
        model = reading[0]
        for some in blocks(len(scenarios), max(_MOST_TOGETHER // self.sample.size, 1)):
            worlds = [partial(model.changed, by_person(one)[1], one.differs) for one in scenarios[some]]
            for scenario, means in zip(scenarios[some], model.means(worlds), strict=True):
                scenario.kept[model] = means

    def _risks(
        self,
        scenario: AppliedScenario,
        observed: Predictors,
        changed: Predictors,
        sample: Sample,
        times: Floats,
        who: Floats | None,
    ) -> Risks:
        origin, delay = scenario.options.origin, scenario.options.delay
        if self.competing:
            return incidence_risks(self.fits, observed, changed, sample, times, origin, who, delay)
        if delay is not None:
            return delayed_risks(self.fits[0], observed, changed, sample, times, delay, origin, who)
        return cox_risks(self.fits[0], observed, changed, sample, times, origin, who)

    def personal_risks(self, scenario: AppliedScenario, times: Floats | None) -> CoxAtTimes | None:
        assert times is not None
        reading = self._reading(scenario, times)
        return None if reading is None else reading[0]

    def _reading(self, scenario: AppliedScenario, times: Floats) -> tuple[CoxAtTimes, Callable[[], Means]] | None:
        """The model read at a few times. The last reading is kept, since the next question mostly asks for the same."""
        fit, origin = self.fits[0], scenario.options.origin
        is_short = len(times) <= FEW_TIMES + 1 and len(times) * len(fit.sets.bounds) <= _MOST_PARAMETERS
        if self.competing or scenario.options.delay is not None or not is_short:
            return None
        key, last = (times.tobytes(), origin), self._last_read
        if last is None or last[0] != key:
            model = CoxAtTimes(fit, by_person(scenario)[0], self.sample, times, origin)
            last = self._last_read = key, model, cache(model.overall)
        return last[1:]

    def risks_outside(
        self, scenario: AppliedScenario, times: Floats | None, observed: Predictors, changed: Predictors, mass: Floats
    ) -> Risks:
        """They join the sample as people without rows."""
        assert times is not None
        self._check(scenario, observed, changed)
        own, own_changed = by_person(scenario)
        weight = np.concatenate([self.sample.mass, mass])
        both = Sample(weight, np.ones(len(weight)), person=self.sample.by_row(np.arange(self.sample.size)))
        outside = (np.arange(len(weight)) >= self.sample.size) * 1.0
        return self._risks(scenario, own.followed_by(observed), own_changed.followed_by(changed), both, times, outside)

    def most_times(self, scenario: AppliedScenario) -> int | None:
        return MOST_TIMES if self.competing or scenario.options.delay is not None else None


def _fit_competing(frame: Frame, ties: str) -> dict[str, CoxFit]:
    """The model of each cause but that of interest, by name."""
    if frame.competing is None:
        return {}
    transitions = competing_transitions(frame)
    check_single_ending(frame, transitions)
    return {one.name: fit_frame(replace(frame, outcome=one.follow_up), ties) for one in transitions[1:]}


def _check_competing_strata(frame: Frame, competing: dict[str, CoxFit]) -> None:
    strata = frame.predictors.strata
    for cause, fit in competing.items():
        if strata is not None and (eventless := np.diff(fit.sets.bounds) == 0).any():
            flag(
                "stratum-without-events",
                f"Nobody has {cause} in the stratum {listing(np.array(strata.levels)[eventless], 5)}. That hazard is "
                "taken as 0 there, without any uncertainty. Merge strata or causes.",
                strata_columns(frame),
            )


METHODS = [
    Method(
        "cox",
        CoxStandardisation,
        follow_up=True,
        accepts={"ties", "origin", "delay", "cause", "censored", "check_hazards", "standardise_to"},
        references=[references.CHEN_2010],
        proportional=True,
    )
]
