"""Risks of an outcome without follow-up times. Everything here is by row; `target` flags the rows averaged over.

With the linear predictor eta_i as observed and eta*_i under the scenario, and the inverse link h:

    in a cohort        F = mean of h(eta_i),   F* = mean of h(eta*_i)
    from the cases     F* / F = the cases' mean of exp(eta*_i - eta_i)

Each function returns the pair (F, F - F*) and its influence values, shaped (rows, 2). A row's influence is its own
term less the mean, plus the mean's gradient in the coefficients times the row's influence on them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import expit, log_expit, logit, logsumexp

from pyaf.data.formula.design import Predictors
from pyaf.errors import ModelError
from pyaf.inference.risks import as_excess, check_overflow
from pyaf.models.glm import GlmFit, linear_predictor
from pyaf.numerics.arrays import Floats
from pyaf.numerics.newton import Maximum


class Fit(Protocol):
    @property
    def maximum(self) -> Maximum: ...
    @property
    def coefficients(self) -> Floats: ...
    def influence(self, gradient: Floats | None = None) -> Floats: ...


def _average(terms: Floats, size: Floats | float, mass: Floats, target: Floats) -> tuple[Floats, Floats, Floats]:
    """The target's total of `terms` (2, rows) per unit of `size`, its influence values, and each row's loading."""
    check_overflow(np.abs(terms), "risk")
    share = target / (mass @ (target * size))
    values = terms @ (mass * share)
    return values, ((terms - values[:, None] * size) * share).T, mass * share


def standardised(
    fit: GlmFit,
    changed: Predictors,
    mass: Floats,
    target: Floats,
    *,
    size: Floats | float = 1.0,
    model_based: Callable[[Floats], Floats] | None = None,
) -> tuple[Floats, Floats]:
    """F and F* are the means of the fitted risks (Greenland and Drescher 1993).

    `size` is the share of a subject that a row stands for, where subjects have several rows.
    `model_based` takes the pair's gradient (columns, 2) in the coefficients to what replaces the influence values.
    """
    values, influence, gradient = predicted(fit, fit.predictors, changed, mass, target, size)
    return values, influence + fit.influence(gradient) if model_based is None else model_based(gradient)


def predicted(
    fit: GlmFit, observed: Predictors, changed: Predictors, mass: Floats, target: Floats, size: Floats | float = 1.0
) -> tuple[Floats, Floats, Floats]:
    """For any rows: the pair, their influence at fixed coefficients, and the pair's gradient in these."""
    (mean, slope), (new_mean, new_slope) = fit.predict(observed), fit.predict(changed)
    values, influence, loading = _average(np.array([mean, mean - new_mean]), size, mass, target)
    gradient = np.column_stack([(loading * slope) @ observed.x, (loading * new_slope) @ changed.x])
    return values, influence, as_excess(gradient)


def _check_cases_stand_for_all(fit: Fit, observed: Predictors, changed: Predictors) -> None:
    """A mean over the cases misses the people at a level without cases, whose risk the scenario would raise."""
    if fit.maximum.diverging.any() and (fit.maximum.diverging & observed.differs(changed)).any():
        raise ModelError(
            "The scenario changes a level that has no cases, so its coefficient is infinite (separation). The fraction "
            "depends on it. Merge levels, or simplify the model."
        )


def from_cases(
    fit: Fit, observed: Predictors, changed: Predictors, y: Floats, mass: Floats, target: Floats
) -> tuple[Floats, Floats]:
    """F*/F is the cases' mean of exp(eta* - eta) (Bruzzi et al. 1985). F is only the sample's share of cases."""
    _check_cases_stand_for_all(fit, observed, changed)
    with np.errstate(over="ignore"):
        ratio = np.exp(y * (linear_predictor(changed, fit.coefficients) - linear_predictor(observed, fit.coefficients)))
    values, influence, loading = _average(np.array([y, 1 - ratio]), 1, mass, target)
    loading *= y * ratio
    influence[:, 1] += fit.influence(loading @ observed.x - loading @ changed.x)
    return values, influence


def with_prevalence(
    fit: GlmFit, changed: Predictors, y: Floats, mass: Floats, target: Floats, prevalence: float
) -> tuple[Floats, Floats]:
    """As `from_cases`, with risk ratios in place of odds ratios, so that the disease need not be rare.

    A case stands for exp(d) times as many people as a control, d = logit(prevalence) - log(cases / controls), and
    the risk in the population is expit(eta + d).
    """
    _check_cases_stand_for_all(fit, fit.predictors, changed)
    cases, controls = mass @ y, mass @ (1 - y)
    shift = logit(prevalence) - np.log(cases / controls)
    eta, new_eta = fit.eta + shift, linear_predictor(changed, fit.coefficients) + shift
    ratio, people = np.exp(log_expit(new_eta) - log_expit(eta)), np.exp(shift * y)
    terms = np.array([y, y * (1 - ratio)]) * people
    values, influence, loading = _average(terms, people, mass, target)
    loading *= y * people
    rise, fall = loading * ratio * expit(-eta), loading * ratio * expit(-new_eta)
    influence[:, 1] += fit.influence(rise @ fit.predictors.x - fall @ changed.x)
    in_shift = values * (1 - loading.sum()) + (0, rise.sum() - fall.sum())
    return values, influence + np.outer((1 - y) / controls - y / cases, in_shift)


def matched_with_prevalence(
    fit: Fit, observed: Predictors, changed: Predictors, y: Floats, mass: Floats, target: Floats, prevalence: float
) -> tuple[Floats, Floats]:
    """As `with_prevalence`, from the cases alone, since matched controls are no sample of the non-cases.

    With one intercept for all sets, the odds against the disease are o = k exp(-eta), and a case stands for 1 + o
    people. The cases' mean of that is 1/prevalence, which gives k. The risk ratio of the change is (1 + o)/(1 + o*).
    """
    _check_cases_stand_for_all(fit, observed, changed)
    eta, new_eta = linear_predictor(observed, fit.coefficients), linear_predictor(changed, fit.coefficients)
    cases = mass @ y
    log_k = np.log(cases) - logit(prevalence) - logsumexp(-eta, b=mass * y)
    odds = y * np.exp(y * (log_k - eta))
    people, new_risk = y + odds, expit(new_eta - log_k)
    values, influence, loading = _average(np.array([y, y - people * new_risk]), people, mass, target)
    # The pair's derivatives in each row's log o and log o*, shaped (rows, 2), and in log k, which is part of them all.
    by_odds = -(loading * odds)[:, None] * (values + np.outer(new_risk, [0, 1]))
    by_new_odds = np.outer(loading * people * new_risk * (1 - new_risk), [0, 1])
    by_k, share = (by_odds + by_new_odds).sum(axis=0), odds / (mass @ odds)
    gradient = observed.x.T @ (np.outer(mass * share, by_k) - by_odds) - changed.x.T @ by_new_odds
    return values, influence + np.outer(y / cases - share, by_k) + fit.influence(gradient)
