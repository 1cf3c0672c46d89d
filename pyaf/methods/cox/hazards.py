"""Hazard-based fractions from a Cox model, as a method of their own."""

from __future__ import annotations

from functools import partial

import numpy as np

from pyaf.errors import FormulaError, OptionError, check_choice, listing
from pyaf.inference.risks import Risks
from pyaf.inference.variance import sandwich
from pyaf.methods.base import Estimator, Method, Problem, Units, coefficient_table
from pyaf.methods.cox.method import fit_problem
from pyaf.methods.cox.relative_hazards import RelativeHazards, TotalHazard
from pyaf.methods.follow_up import warn_if_split
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats
from pyaf.options import POPULATIONS


def hazard_method(population: str) -> Method:
    check_choice("population", population, POPULATIONS)
    timed = population == "at-risk"
    options = frozenset({"ties", "check_hazards", "simultaneous" if timed else "fixed_covariates"})
    return Method(partial(_fit, population), options, follow_up=True, proportional=True, timed=timed)


def _fit(population: str, problem: Problem) -> Estimator:
    frame, options, sample = problem.frame, problem.options, problem.frame.sample
    unused = {"since", "extend", "target"} | (set() if population == "at-risk" else {"times", "simultaneous"})
    if clash := unused.intersection(options.given()):
        raise OptionError(f"A hazard fraction over {POPULATIONS[population]} does not use {listing(sorted(clash))}.")
    if frame.predictors.strata is not None:
        raise FormulaError(
            "A hazard fraction averages over people whose baseline hazards strata() leaves unrelated. Make the "
            "stratum an ordinary term, or use attributable_fraction."
        )
    if sample.person is None:
        warn_if_split(frame)
    fit, changed, follow_up = fit_problem(problem), problem.counterfactual.predictors, frame.follow_up
    check_fit(fit.maximum, frame.design.names, frame.predictors.x, changed.x)
    hazards = RelativeHazards.of(fit, frame.predictors, changed, sample)
    robust = sandwich(hazards.influence, sample)

    def risks(times: Floats | None, target: Floats | None) -> Risks:
        target = np.ones(sample.size) if target is None else target
        if population == "at-risk" and times is not None:
            return hazards.at_risk(follow_up, times, target)
        entry = np.zeros(len(follow_up.exit)) if follow_up.entry is None else follow_up.entry
        if population == "person-time":
            return hazards.total(sample.by_row(target) * (follow_up.exit - entry))
        first = np.full(sample.size, np.inf)
        np.minimum.at(first, sample.by_row(np.arange(sample.size)), entry)
        return hazards.total(sample.by_row(target) * (entry == sample.by_row(first)))

    def coefficients_only(total: Risks) -> Floats:
        assert isinstance(total, TotalHazard)
        plain = frame.sampling.weights is None and sample.cluster is None
        return (total.slope @ (fit.maximum.covariance if plain else robust) @ total.slope.T)[None]

    fixed = Units(sample, "delta method in the coefficients, covariates fixed", covariance=coefficients_only)
    return Estimator(
        f"Cox model, {(options.ties or 'efron').title()} ties",
        risks,
        coefficient_table(frame.design.names, fit.maximum, robust),
        {"Mean over": POPULATIONS[population]},
        absolute=False,
        units=fixed if options.fixed_covariates else None,
        timed=population == "at-risk",
        topic=population,
    )
