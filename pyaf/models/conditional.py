"""The exact conditional logistic likelihood, for sets of any size with any number of cases.

A set with k cases contributes exp(s'beta) over the sum of that term for every subset of k members, s being the
subset's summed design. With one case the sum is direct. With more, let member i be drawn independently with
probability p_i = expit(eta_i + a): the contribution is P(exactly the cases are drawn) / P(k are drawn), whatever a.
Choosing a so that the p_i add up to k makes the denominator large, and it is then the Fourier sum

    P(k) = (1/N) sum_j z_j^-k prod_i (1 - p_i + p_i z_j),   z_j = exp(2 pi i j / N).

That is exact for N > max(k, size - k), and exact to rounding with at most about 30 terms for any size. So the work
is linear in the rows, where the usual recursion takes rows x cases.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from pyaf.data.formula.design import Predictors
from pyaf.data.responses import renumbered
from pyaf.errors import DataError
from pyaf.numerics.arrays import Floats, Ints, Mask, group_sums
from pyaf.numerics.newton import Control, Maximum, maximise

NEGLIGIBLE = 42.0  # terms below exp(-42) are left out


@dataclass(frozen=True)
class _Point:
    loglik: float
    score: Floats
    information: Floats
    probability: Floats


class _Sets:
    """Some of the sets, renumbered, with their rows. `z` is (columns, rows); `weight` is by set."""

    def __init__(
        self, rows: Ints, sets: Ints, case: Mask, z: Floats, offset: Floats, frequency: Floats, weight: Floats
    ) -> None:
        present = np.bincount(sets[rows]) > 0
        self.rows, self.set, self.size = rows, renumbered(sets[rows]), int(present.sum())
        self.y, self.z, self.offset, self.frequency = (
            case[rows].astype(float),
            z.take(rows, axis=1),
            offset[rows],
            frequency[rows],
        )
        self.weight, self.mass = weight[: len(present)][present], weight[sets[rows]] * self.frequency
        self.cases, self.members = self.total(self.y), self.total(np.ones(len(rows)))

    def total(self, values: Floats) -> Floats:
        """Sums by set over the members, counts included, of values shaped (rows,) or (columns, rows)."""
        return group_sums(self.set, (values * self.frequency).T, self.size).T

    def largest(self, values: Floats) -> Floats:
        found = np.full(self.size, -np.inf)
        np.maximum.at(found, self.set, values)
        return found

    def __call__(self, beta: Floats) -> _Point:
        eta = beta @ self.z + self.offset
        loglik, probability, information = (_one_case if self.cases.max() == 1 else _several_cases)(self, eta)
        return _Point(loglik, self.z @ (self.mass * (self.y - probability)), information, probability)


def _one_case(sets: _Sets, eta: Floats) -> tuple[float, Floats, Floats]:
    eta = eta - sets.largest(eta)[sets.set]
    risk = np.exp(eta)
    denominator = sets.total(risk)
    probability = risk / denominator[sets.set]
    expected = sets.z * (sets.mass * probability)
    total = group_sums(sets.set, expected.T, sets.size).T
    information = expected @ sets.z.T - (total / sets.weight) @ total.T
    return (sets.mass * sets.y) @ eta - sets.weight @ np.log(denominator), probability, information


def _balance(sets: _Sets, eta: Floats) -> Floats:
    """eta + a, where a makes each set's expit(eta + a) add up to its cases: Newton steps inside a bracket."""
    even = np.log(sets.cases / (sets.members - sets.cases))
    low, high = even - sets.largest(eta), even + sets.largest(-eta)
    shift = even.clip(low, high)
    for _ in range(100):
        p = expit(eta + shift[sets.set])
        excess = sets.total(p) - sets.cases
        unsettled = np.abs(excess) > 0.01
        if not unsettled.any():
            break
        low, high = np.where(excess < 0, shift, low), np.where(excess > 0, shift, high)
        trial = shift - excess / np.maximum(sets.total(p * (1 - p)), 1e-100)
        shift = np.where(unsettled, np.where((low < trial) & (trial < high), trial, (low + high) / 2), shift)
    return eta + shift[sets.set]


def _several_cases(sets: _Sets, eta: Floats) -> tuple[float, Floats, Floats]:
    """Each term of the Fourier sum is a product over members, in which member i is drawn with the complex
    probability q_i = p_i z / (1 - p_i + p_i z). The moments of s are mixtures of those of the terms.
    """
    eta = _balance(sets, eta)
    p, z, row = expit(eta), sets.z, sets.set
    spread = p * (1 - p)
    variance = sets.total(spread)
    # The sum gives P(k) + P(k +- N) + ...; by Bernstein's inequality the others vanish from this N on.
    enough = NEGLIGIBLE / 3 + np.sqrt(NEGLIGIBLE**2 / 9 + 2 * NEGLIGIBLE * variance) + 2
    # An odd N avoids z = -1, where a factor can be 0.
    nodes = np.minimum(np.maximum(sets.cases, sets.members - sets.cases) + 1, np.ceil(enough)) // 2 * 2 + 1
    terms = [(np.ones(sets.size, complex), np.ones(sets.size, complex))]
    for j in range(1, int(nodes.max()) // 2 + 1):
        angle = np.where(2 * j < nodes, 2 * np.pi * j / nodes, 0)
        fall = 2 * np.sin(angle / 2) ** 2
        needed = (angle > 0) & (variance * fall < NEGLIGIBLE)
        if not needed.any():
            break
        modulus = sets.total(np.log1p(-2 * spread * fall[row])) / 2
        phase = sets.total(np.arctan2(p * np.sin(angle)[row], 1 - p * fall[row])) - sets.cases * angle
        terms.append((np.exp(1j * angle), 2 * needed * np.exp(modulus + 1j * phase)))  # with its conjugate
    total = sum(term.real for _, term in terms)

    probability, diagonal, information = np.zeros(len(p)), np.zeros(len(p)), np.zeros((len(z), len(z)))
    centre = sets.total(z * p)
    for node, term in terms:
        share, q = term / total, p * node[row]
        q /= 1 - p + q
        drawn = share[row] * q
        probability += drawn.real
        diagonal += (drawn * (1 - q)).real
        mean = sets.total(z * q.real) - centre + 1j * sets.total(z * q.imag)
        information += ((mean * (share * sets.weight)) @ mean.T).real
    mean = sets.total(z * probability) - centre
    information += (z * (sets.mass * diagonal)) @ z.T - (mean * sets.weight) @ mean.T
    loglik = sets.mass @ (sets.y * eta - np.logaddexp(0, eta)) - sets.weight @ np.log(total / nodes)
    return loglik, probability, information


class ConditionalLikelihood:
    """Called with coefficients, it gives `loglik`, `score`, `information` and each row's `probability` of being a case.

    `sets` numbers the rows' sets from 0 and `weight` has one value per set. A row with `frequency` f is f members of
    its set. A set without both cases and controls is not `informative` and contributes nothing.
    """

    def __init__(
        self,
        case: Mask,
        predictors: Predictors,
        sets: Ints,
        weight: Floats | None = None,
        frequency: Floats | None = None,
    ) -> None:
        self.case, count = np.asarray(case, bool), int(sets.max()) + 1
        weight = np.ones(count) if weight is None else weight
        frequency = np.ones(len(sets)) if frequency is None else frequency
        cases, members = np.bincount(sets, frequency * self.case, count), np.bincount(sets, frequency, count)
        self.informative = (cases > 0) & (cases < members) & (weight > 0)
        if not self.informative.any():
            raise DataError("No matched set has both a case and a control. Check the outcome and the sets.")

        def centred(values: Floats) -> Floats:
            return values - (np.bincount(sets, values * frequency, count) / np.maximum(members, 1))[sets]

        self.z = np.empty(predictors.x.T.shape)
        for out, column in zip(self.z, predictors.x.T, strict=True):
            out[:] = centred(column)
        offset = np.zeros(len(sets)) if predictors.offset is None else centred(predictors.offset)
        self._parts = [
            _Sets(np.flatnonzero(chosen[sets]), sets, self.case, self.z, offset, frequency, weight)
            for chosen in (self.informative & (cases == 1), self.informative & (cases > 1))
            if chosen.any()
        ]
        # The second term judges a column that only rounding keeps from being constant within sets.
        square = np.einsum("ji,ji->j", self.z, self.z) / len(sets) + 1e-14 * predictors.x.mean(axis=0) ** 2
        self.size = square * (weight * np.minimum(cases, members - cases)).sum()

    def __call__(self, beta: Floats) -> _Point:
        points, probability = [part(beta) for part in self._parts], self.case.astype(float)
        for part, point in zip(self._parts, points, strict=True):
            probability[part.rows] = point.probability
        score, information = np.sum([p.score for p in points], axis=0), np.sum([p.information for p in points], axis=0)
        return _Point(sum(point.loglik for point in points), score, information, probability)


@dataclass(frozen=True)
class ConditionalFit:
    """Added over the members of a set, `scores` give the derivative of the score in that set's weight."""

    maximum: Maximum
    information: Floats
    informative: Mask  # by set
    probability: Floats  # by row: of being a case, given the set's number of cases
    scores: Floats  # (rows, columns)

    @property
    def coefficients(self) -> Floats:
        return self.maximum.parameters

    def influence(self, gradient: Floats | None = None) -> Floats:
        """Each row's part in its set's influence on the coefficients, or on `coefficients @ gradient`."""
        return self.scores @ (self.maximum.covariance if gradient is None else self.maximum.covariance @ gradient)


def fit_conditional(
    case: Mask,
    predictors: Predictors,
    sets: Ints,
    weight: Floats | None = None,
    frequency: Floats | None = None,
    *,
    control: Control | None = None,
    start: Floats | None = None,
) -> ConditionalFit:
    """Maximise a `ConditionalLikelihood`. The predictors have no intercept."""
    likelihood = ConditionalLikelihood(case, predictors, sets, weight, frequency)
    z = likelihood.z
    start = np.zeros(len(z)) if start is None else start
    maximum, point = maximise(likelihood, start, control or Control(), np.ptp(z, axis=1), likelihood.size)
    scores = (z * (likelihood.case - point.probability)).T
    return ConditionalFit(maximum, point.information, likelihood.informative, point.probability, scores)
