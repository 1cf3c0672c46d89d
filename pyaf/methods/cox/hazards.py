"""Fractions of the hazard from a Cox model: 1 - sum of y_i r*_i / sum of y_i r_i, for relative hazards r.

The weight y_i is 1 while the row is at risk ("at-risk"), 1 for a person's first row ("baseline"), or the row's length
("person-time"). For "cases" it is d_i / r_i for the row's events d_i, which gives Miettinen's fraction.
With strata(), `stratum_rates` puts the r of different strata on one scale.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pyaf.data.sample import Sample
from pyaf.designs.base import Units
from pyaf.errors import FormulaError, OptionError, check_choice, listing
from pyaf.inference.risks import Risks, check_overflow
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.cox.model import cox_regression, shared_fit
from pyaf.methods.cox.relative_hazards import RelativeHazards, TotalHazard
from pyaf.methods.cox.stratum_rates import StratifiedHazards, check_stratum_sizes
from pyaf.methods.follow_up import first_entries
from pyaf.methods.personal import linear_shift
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import POPULATIONS

_STRATA = {
    "at-risk": "each at its mean baseline hazard over the follow-up, not at that of the moment",
    "baseline": "each at its mean baseline hazard over the follow-up",
    "person-time": "each at its mean baseline hazard, so that their fractions are weighted by their cases",
}


def hazard_method(population: str) -> Method:
    """The variant of method="cox" that gives the hazard fractions."""
    check_choice("population", population, POPULATIONS)
    timed = population == "at-risk"
    accepts = {"ties", "check_hazards", "simultaneous" if timed else "fixed_covariates"}
    fit = partial(HazardFractions, population)
    return Method(f"cox, {population}", fit, follow_up=True, accepts=accepts, proportional=True, timed=timed)


class HazardFractions(Fit):
    absolute = False

    def __init__(self, population: str, rows: Rows) -> None:
        frame = rows.frame
        self.weighs_strata = frame.predictors.strata is not None and population != "cases"
        if self.weighs_strata and rows.options.fixed_covariates:
            raise OptionError(
                "With strata() this fraction rests on the strata's baseline hazards, whose error fixed_covariates "
                "would leave out. Drop it, or make the stratum an ordinary term."
            )
        self.population = self.topic = population
        self.frame, self.fit, self.timed = frame, shared_fit(rows), population == "at-risk"
        self.regressions = [cox_regression(self.fit, frame)]
        self.description = f"Cox model, {(rows.options.ties or 'efron').title()} ties"
        self.details = {"Mean over": POPULATIONS[population]}
        if self.weighs_strata:
            self.details = {**self.details, "Strata": _STRATA[population]}
        if rows.options.fixed_covariates:
            words = "delta method in the coefficients, covariates fixed"
            self.units = Units(frame.sample, words, covariance=self._from_coefficients)

    def _from_coefficients(self, total: Risks) -> Floats:
        assert isinstance(total, TotalHazard)
        sample = self.frame.sample
        plain = self.frame.sampling.weights is None and sample.cluster is None
        covariance = self.fit.maximum.covariance if plain else self.fit.robust_covariance(sample)
        return (total.slope @ covariance @ total.slope.T)[None]

    def prepare(self, scenario: AppliedScenario) -> Fit:
        observed, changed = self.frame.predictors, scenario.predictors
        unused = {"since", "extend", "target"} | (set() if self.timed else {"times", "simultaneous"})
        if clash := sorted(unused.intersection(scenario.options.given())):
            raise OptionError(f"A hazard fraction over {POPULATIONS[self.population]} does not use {listing(clash)}.")
        if observed.strata and changed.strata and (observed.strata.codes != changed.strata.codes).any():
            raise FormulaError("An exposure in strata() has no hazard ratio. Make it an ordinary term.")
        check_fit(self.fit.maximum, self.frame.design.names, observed, changed)
        if self.weighs_strata:
            check_stratum_sizes(self.frame)
        return self

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        sample = self.frame.sample
        who = np.ones(sample.size) if who is None else who
        if self.timed and times is not None:
            return self._hazards(scenario).at_risk(self.frame.follow_up, times, who)
        return self.risks_of_rows(scenario, times, sample.by_row(who))

    def risks_of_rows(self, scenario: AppliedScenario, times: Floats | None, rows: Floats) -> Risks:
        if self.population == "cases":
            return self.of_cases(scenario, rows)
        hazards, follow_up, sample = self._hazards(scenario), self.frame.follow_up, self.frame.sample
        if self.timed and times is not None:
            within = replace(hazards, pair=hazards.pair * rows, slope=hazards.slope * rows)
            return within.at_risk(follow_up, times, np.ones(sample.size))
        entry = np.zeros(len(follow_up.exit)) if follow_up.entry is None else follow_up.entry
        if self.population == "person-time":
            return hazards.total(rows * (follow_up.exit - entry))
        return hazards.total(rows * (entry == sample.by_row(first_entries(self.frame))))

    def of_cases(self, scenario: AppliedScenario, rows: Floats) -> TotalHazard:
        observed, changed, sample = self.frame.predictors, scenario.predictors, self.frame.sample
        shift = linear_shift(observed, changed, self.fit.coefficients, scenario.differs)
        influence = scenario.once("coefficients' influence", self.regressions[0].influence)

        def column_shifts(weight: Floats) -> Floats:
            return np.asarray((changed.sums(weight) - observed.sums(weight)) * scenario.differs)

        return case_totals(self.frame.follow_up.event, rows, shift, column_shifts, influence, sample)

    def _hazards(self, scenario: AppliedScenario) -> RelativeHazards:
        def hazards() -> RelativeHazards:
            within = RelativeHazards.of(self.fit, self.frame.predictors, scenario.predictors, self.frame.sample)
            return StratifiedHazards.weighing(within, self.frame) if self.weighs_strata else within

        return scenario.once("hazards", hazards)


def case_totals(
    event: Mask,
    rows: Floats,
    shift: Floats,
    column_shifts: Callable[[Floats], Floats],
    influence: Floats,
    sample: Sample,
) -> TotalHazard:
    """The pair (D, D - sum of d_i u_i) for D events, with u_i = exp(`shift`) = h*_i / h_i (Miettinen 1974).

    At each time the cases are a sample of the hazard, so no baseline is needed. `column_shifts` takes weights by row
    to the weighted sum of x* - x, and `influence` is each person's on the coefficients.
    """
    cases = event * rows
    with np.errstate(over="ignore"):
        remaining = cases * np.exp(shift * (cases > 0))
    check_overflow(remaining)
    pair, mass = np.stack([cases, cases - remaining]), sample.by_row(sample.mass)
    slope = np.outer([0, -1], column_shifts(mass * remaining))
    return TotalHazard((pair @ mass)[None], sample.person_sums(pair.T), slope, influence)
