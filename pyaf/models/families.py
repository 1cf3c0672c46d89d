"""The links and likelihoods of generalised linear models, as functions of the linear predictor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pyaf.errors import check_choice
from pyaf.numerics.arrays import Floats

Terms = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Link:
    """`mean` takes a linear predictor to a mean, `slope` is its derivative and `predictor` its inverse."""

    name: str
    mean: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    predictor: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Family:
    """`terms(y, eta)` gives each row's log-likelihood, its derivative in eta, and minus the second derivative."""

    name: str
    link: Link
    terms: Callable[[Floats, Floats], Terms]

    @property
    def bounded(self) -> bool:
        """Whether the coefficients must be held back to keep the risks between 0 and 1."""
        return self.name == "binomial" and self.link.name in ("log", "identity")

    def variance(self, mean: Floats) -> Floats:
        if self.name == "gaussian":
            return np.ones_like(mean)
        return mean * (1 - mean) if self.name == "binomial" else mean

    def saturated(self, y: Floats) -> Floats:
        """Each row's log-likelihood where its mean equals its outcome."""
        if self.name == "gaussian":
            return np.zeros_like(y)
        return -special.entr(y) - (special.entr(1 - y) if self.name == "binomial" else y)


def _expit(eta: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-eta))


def _logistic_density(eta: Floats) -> Floats:
    small = np.exp(-np.abs(eta))
    return small / (1 + small) ** 2


def _log_normal_density(eta: Floats) -> Floats:
    return -0.5 * (eta**2 + np.log(2 * np.pi))


def _normal_density(eta: Floats) -> Floats:
    return np.exp(_log_normal_density(eta))


def _logistic(y: Floats, eta: Floats) -> Terms:
    small = np.exp(-np.abs(eta))
    larger = 1 / (1 + small)
    loglik = y * eta - np.maximum(eta, 0) + np.log(larger)
    return loglik, y - larger * np.maximum(small, eta > 0), small * larger**2


def _probit(y: Floats, eta: Floats) -> Terms:
    log_yes, log_no, log_density = special.log_ndtr(eta), special.log_ndtr(-eta), _log_normal_density(eta)
    yes, no = np.exp(log_density - log_yes), np.exp(log_density - log_no)
    return y * log_yes + (1 - y) * log_no, y * yes - (1 - y) * no, y * yes * (yes + eta) + (1 - y) * no * (no - eta)


# In the next two a case's risk may pass 1 (and a non-case's 0). The likelihood stays concave, so the steps cannot
# stick at the edge on their way to a maximum inside it. The fitter refuses a maximum outside.
def _log_binomial(y: Floats, eta: Floats) -> Terms:
    spared = np.where(y < 1, -np.expm1(eta), 1)
    odds = (1 - y) * (1 - spared) / spared
    return y * eta + (1 - y) * np.log(spared), y - odds, odds / spared


def _linear_binomial(y: Floats, eta: Floats) -> Terms:
    yes, no = np.where(y > 0, eta, 1), np.where(y < 1, 1 - eta, 1)
    return y * np.log(yes) + (1 - y) * np.log(no), y / yes - (1 - y) / no, y / yes**2 + (1 - y) / no**2


def _poisson(y: Floats, eta: Floats) -> Terms:
    mean = np.exp(eta)
    return y * eta - mean, y - mean, mean


def _gaussian(y: Floats, eta: Floats) -> Terms:
    return -0.5 * (y - eta) ** 2, y - eta, np.ones_like(eta)


LOGIT = Link("logit", _expit, _logistic_density, special.logit)
LOG = Link("log", np.exp, np.exp, np.log)
PROBIT = Link("probit", special.ndtr, _normal_density, special.ndtri)
IDENTITY = Link("identity", np.positive, np.ones_like, np.positive)

_FAMILIES = (
    Family("binomial", LOGIT, _logistic),
    Family("binomial", LOG, _log_binomial),
    Family("binomial", PROBIT, _probit),
    Family("binomial", IDENTITY, _linear_binomial),
    Family("poisson", LOG, _poisson),
    Family("gaussian", IDENTITY, _gaussian),
)


def find_family(name: str, link: str | None = None) -> Family:
    """A family by name; without `link`, with its canonical one."""
    check_choice("family", name, dict.fromkeys(family.name for family in _FAMILIES))
    links = {family.link.name: family for family in _FAMILIES if family.name == name}
    link = next(iter(links)) if link is None else link
    check_choice(f"The link of the {name} family", link, links)
    return links[link]
