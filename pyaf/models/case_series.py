"""The likelihood of a self-controlled case series (Farrington 1995).

Person i has n_ik events in interval k. Given their total n_i, these are multinomial with probabilities pi_ik in
proportion to exp(beta'x_ik + offset_ik), so whatever is constant within the person cancels.

    score of i = sum_k (n_ik - n_i pi_ik) x_ik,     information = sum_i n_i Cov_pi(x_i)

With one event for each person this is the conditional logistic likelihood of a case-crossover study.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.models.glm import Evaluation
from pyaf.numerics.arrays import Floats, Ints, group_sums
from pyaf.numerics.newton import Control, Maximum, maximise


@dataclass(frozen=True)
class CaseSeriesFit:
    """`scores` are by person, without their weight, and `expected` is each row's n_i pi_ik."""

    maximum: Maximum
    scores: Floats
    expected: Floats

    def influence(self) -> Floats:
        """Each person's influence on the coefficients."""
        return self.scores @ self.maximum.covariance


def fit_case_series(events: Floats, x: Floats, offset: Floats, person: Ints, mass: Floats) -> CaseSeriesFit:
    """`x` is shaped (rows, columns), and `mass` is by person."""
    people, rows = len(mass), np.bincount(person)
    x = x - (group_sums(person, x, people) / rows[:, None])[person]  # which keeps the information accurate
    totals = group_sums(person, events, people)
    row_mass = mass[person]

    def log_probability(beta: Floats) -> Floats:
        eta, largest = x @ beta + offset, np.full(people, -np.inf)
        np.maximum.at(largest, person, eta)
        eta -= largest[person]
        return eta - np.log(group_sums(person, np.exp(eta), people))[person]

    def evaluate(beta: Floats) -> Evaluation:
        logs = log_probability(beta)
        probability = np.exp(logs)
        deviation = x - group_sums(person, x * probability[:, None], people)[person]
        information = (deviation.T * (row_mass * totals[person] * probability)) @ deviation
        # The margin lets the stopping rule end a perfect fit too.
        return Evaluation((row_mass * events) @ logs - 0.05 * mass.mean(), (row_mass * events) @ deviation, information)

    size = np.mean(x**2, axis=0) * (mass @ totals)
    maximum = maximise(evaluate, np.zeros(x.shape[1]), Control(1e-12), np.ptp(x, axis=0), size)[0]
    expected = totals[person] * np.exp(log_probability(maximum.parameters))
    return CaseSeriesFit(maximum, group_sums(person, x * (events - expected)[:, None], people), expected)
