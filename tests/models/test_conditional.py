from itertools import combinations

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp, softmax

from pyaf.data.formula.design import Predictors
from pyaf.errors import DataError
from pyaf.models.conditional import ConditionalLikelihood, fit_conditional


def by_enumeration(case, x, offset, sets, weight, beta):
    loglik, score, information = 0, 0, 0
    for g, w in enumerate(weight):
        rows = np.flatnonzero(sets == g)
        subsets = [list(subset) for subset in combinations(rows, case[rows].sum())]
        sums = np.array([x[subset].sum(axis=0) for subset in subsets])
        eta, observed = sums @ beta + [offset[subset].sum() for subset in subsets], rows[case[rows]]
        centred = sums - softmax(eta) @ sums
        loglik += w * ((x[observed] @ beta + offset[observed]).sum() - logsumexp(eta))
        score += w * (x[observed].sum(axis=0) - softmax(eta) @ sums)
        information += w * (centred.T * softmax(eta)) @ centred
    return loglik, score, information


@pytest.mark.parametrize("strength", [0, 1, 8, 300])
def test_equals_the_sum_over_all_subsets(strength):
    rng = np.random.default_rng(strength)
    sets = rng.permutation(np.repeat(np.arange(30), rng.integers(1, 8, 30)))
    n = len(sets)
    case, x, offset = rng.random(n) < 0.4, rng.normal(size=(n, 3)), strength * rng.normal(size=n)
    count, weight, beta = rng.integers(1, 3, n), rng.random(30) + 0.5, strength * rng.normal(size=3)
    point = ConditionalLikelihood(case, Predictors(x, offset), sets, weight, count * 1.0)(beta)
    rows = np.repeat(np.arange(n), count)
    expected = by_enumeration(case[rows], x[rows], offset[rows], sets[rows], weight, beta)
    for found, right in zip((point.loglik, point.score, point.information), expected, strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("counts", [(2, 1, 500, 900), (30, 12, 25, 40), (90_000, 40_000, 700_000, 900_000)])
def test_a_large_set_has_the_noncentral_hypergeometric_moments(counts):
    a, b, c, d = counts
    case, x, beta = np.array([1, 1, 0, 0], bool), np.array([[1.0], [0], [1], [0]]), np.array([1.05])
    point = ConditionalLikelihood(case, Predictors(x), np.zeros(4, int), None, np.array(counts, float))(beta)
    k = np.arange(max(0, a - d), a + min(b, c) + 1)
    chance = softmax(beta * k - sum(gammaln(cell + 1) for cell in (k, a + b - k, a + c - k, d - a + k)))
    np.testing.assert_allclose(a - point.score, chance @ k, rtol=1e-10)
    np.testing.assert_allclose(point.information, chance @ (k - chance @ k) ** 2, rtol=1e-8)


def test_pairs_give_the_ratio_of_the_discordant_ones():
    x = np.array([[1.0], [0], [0], [1], [1], [1]])
    fit = fit_conditional(np.tile([True, False], 3), Predictors(x), np.arange(6) // 2, np.array([30.0, 10, 25]))
    np.testing.assert_allclose(fit.coefficients, np.log(3))
    np.testing.assert_allclose(fit.maximum.covariance, 1 / 30 + 1 / 10)


def test_sets_without_a_contrast_are_refused():
    with pytest.raises(DataError, match="both a case and a control"):
        fit_conditional(np.array([1, 1, 0, 0], bool), Predictors(np.arange(4.0)[:, None]), np.arange(4) // 2)
