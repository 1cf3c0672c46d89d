"""The fraction due to an intermediate exposure where another event competes, as discharge does with death."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Literal

import numpy as np

from pyaf.errors import DataError, FormulaError, ModelError, flag
from pyaf.exposure.intermediate.states import AalenJohansen
from pyaf.exposure.intermediate.subjects import Subjects
from pyaf.exposure.intermediate.support import check_levels, supported_end
from pyaf.exposure.intermediate.unexposed import UnexposedIncidence, fit_unexposed
from pyaf.inference.risks import PointwiseRisks, Risks, as_excess
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.follow_up import past
from pyaf.methods.regression import Regression
from pyaf.models.cox import CoxFit
from pyaf.numerics.arrays import Floats, Mask

Estimand = Literal["counterfactual", "observable"]
MOST_TIMES = 100
FINAL, FINAL_UNEXPOSED, NEVER_EXPOSED = (3, 5), (3,), (0, 2, 3)  # sets of the states
_ASSUMPTIONS = {
    "counterfactual": (
        "given any covariates at entry, those who become exposed would otherwise have had the hazards of the still "
        "unexposed (no time-varying confounding); censoring is independent of the covariates and the course of events"
    ),
    "observable": (
        "censoring is independent of the course of events; the fraction describes an association, and is not 0 even "
        "if the exposure is harmless"
    ),
}


class CompetingFit(Fit):
    """F is the Aalen-Johansen incidence. Like F, the models behind F* are fitted within each subgroup."""

    rests_on_ratios = False

    def __init__(self, estimand: Estimand, exposure: str, rows: Rows) -> None:
        self.subjects = subjects = Subjects.of(rows.frame)
        frame, self.estimand = subjects.frame, estimand
        _check(subjects, estimand)
        self.description = f"Aalen-Johansen estimate with an intermediate exposure, {estimand} risk of the unexposed"
        self.fits, assumptions = [], _ASSUMPTIONS[estimand]
        if frame.design.names:
            check_levels(subjects)
            self.fits = fit_unexposed(subjects, np.ones(frame.sample.size, bool))
            self.regressions = self._regressions(self.fits, subjects.onset > 0)
            self.check()
            self.description += " from Cox models with Breslow ties"
            assumptions += "; the covariates act proportionally on each hazard of the unexposed"
        seen = f"{exposure}, seen in {frame.sample.frequency @ subjects.exposed:,.0f} subjects"
        self.details = {"Exposure": seen, "Assumptions": assumptions}
        if estimand == "observable":
            flag(
                "observable-fraction",
                "This fraction compares everybody with those who are still unexposed, who include all who left early. "
                "It is not the share that prevention would avoid; for that use estimand='counterfactual'.",
                serious=False,
            )

    def _regressions(self, fits: list[CoxFit], people: Mask) -> list[Regression]:
        def influence(fit: CoxFit) -> Floats:
            found = np.zeros((len(people), len(fit.coefficients)))
            found[people] = fit.influence()
            return found

        frame, found = self.subjects.frame, []
        for label, fit in zip(("event", "competing event"), fits, strict=False):
            names = [f"{name} ({label}, unexposed)" for name in frame.design.names]
            found.append(Regression.of(names, fit.maximum, partial(influence, fit), frame.sample, "hazard ratio"))
        return found

    def prepare(self, scenario: AppliedScenario) -> Fit:
        assert scenario.times is not None
        prepared = copy(self)
        prepared.end = supported_end(self.subjects, scenario.times, scenario.options.times is not None, separate=True)
        return prepared

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        assert times is not None
        people = np.ones(len(self.subjects.time), bool) if who is None else who > 0
        states = AalenJohansen(self.subjects, people)
        if self.estimand == "observable":
            unexposed, influence = _among_the_unexposed(states, times)
        else:
            unexposed, influence = self._without_exposure(people, times)
        values = np.column_stack([states.probability(FINAL, times), unexposed])
        if (unknown := past(times, self.subjects.unexposed_until[people].max())).any():
            message = "In a subgroup nobody is followed unexposed to the end, so it lacks the later estimates."
            flag("subgroup-ends-early", message, scenario.options.group_columns)
            values[unknown] = np.nan
        return PointwiseRisks(
            times,
            as_excess(values),
            lambda k: as_excess(np.column_stack([states.influence(FINAL, times[k]), influence(k)])),
        )

    def _without_exposure(self, people: Mask, times: Floats) -> tuple[Floats, Callable[[int], Floats]]:
        if not self.fits:
            states = AalenJohansen(self.subjects, people, exposure=False)
            return states.probability(FINAL, times), lambda k: states.influence(FINAL, times[k])
        fits = self.fits if people.all() else fit_unexposed(self.subjects, people)
        if not all(fit.maximum.converged or fit.maximum.diverging.any() for fit in fits):
            raise ModelError("The model of a subgroup did not converge. Use fewer terms, or merge groups.")
        standardised = UnexposedIncidence(self.subjects, fits, people, times)
        return standardised.values, standardised.influence

    def most_times(self, scenario: AppliedScenario) -> int:
        return MOST_TIMES


def _among_the_unexposed(states: AalenJohansen, times: Floats) -> tuple[Floats, Callable[[int], Floats]]:
    """P_3 / (P_0 + P_2 + P_3), and its influence values at each time."""
    unexposed = states.probability(NEVER_EXPOSED, times)
    unexposed[unexposed <= 0] = np.nan
    risk = states.probability(FINAL_UNEXPOSED, times) / unexposed

    def influence(k: int) -> Floats:
        of_events, of_all = (states.influence(some, times[k]) for some in (FINAL_UNEXPOSED, NEVER_EXPOSED))
        return (of_events - risk[k] * of_all) / unexposed[k]

    return risk, influence


def _check(subjects: Subjects, estimand: Estimand) -> None:
    frame = subjects.frame
    if estimand == "observable" and frame.formula.variables:
        raise FormulaError(
            "The observable fraction describes the cohort as it is, and takes no covariates. Write '~ 1', with by= for "
            "subgroups; or use estimand='counterfactual'."
        )
    if frame.formula.strata:
        raise FormulaError("With a competing event the formula takes no strata(). Use an ordinary term, or by=.")
    if not subjects.exposed.any():
        raise DataError("Nobody is exposed before the end of their follow-up. Check the times of the exposure.")
    if not (frame.follow_up.event & ~subjects.exposed).any():
        raise ModelError("There are no events among the unexposed, so their risk has no interval.")


def competing_method(estimand: Estimand, exposure: str) -> Method:
    source = references.SCHUMACHER if estimand == "observable" else references.VON_CUBE
    fit = partial(CompetingFit, estimand, exposure)
    return Method("multi-state", fit, follow_up=True, accepts={"cause", "censored"}, references=[source])
