import numpy as np
import pytest
from pytest import approx
from scipy.special import expit, logit

from pyaf import PyafError, PyafWarning
from pyaf.inference.propagation import propagate, propagate_many
from pyaf.tables import burden, counts, levin, miettinen

Z = 1.959963984540054


def ends(result):
    return result.lower[0], result.upper[0]


def test_a_linear_function_has_wald_limits():
    covariance, slope = np.array([[2, 1, 0], [1, 1, 0], [0, 0, 0.0]]), np.array([1, -3, 5])
    margin = Z * np.sqrt(slope @ covariance @ slope)
    assert propagate(lambda x: x @ slope, np.ones(3), covariance, Z) == approx((3 - margin, 3 + margin))


def test_quantities_are_searched_independently():
    owner, slope = np.array([0, 0, 1, 2]), np.array([3, 4, -1, 0.0])
    lower, upper = propagate_many(lambda u: np.bincount(owner, slope * u, 4), lambda u: slope, owner, [slope], 2)
    assert upper == approx([10, 2, 0, 0])
    assert lower == approx(-upper)


def test_a_known_prevalence_carries_the_ratios_limits_over():
    assert ends(levin(0.02, 3, 1.2, 7.5)) == approx((0.003984, 0.115044), abs=1e-6)
    assert ends(levin(0.3, 1.8, 1.3, 2.5)) == approx((1 - 1 / 1.09, 1 - 1 / 1.45))  # rounded, so not symmetric
    assert ends(levin(0.3, 0.6, 0.4, 0.9, measure="prevented-fraction")) == approx((0.3 * 0.1, 0.3 * 0.6))
    assert miettinen(0.6, 3, 0.9, 10, cases=10**9).lower[0] == approx(0.6 * (1 - 1 / 0.9), abs=1e-5)


def test_a_limit_of_one_gives_a_limit_of_zero():
    for ratio in (1.2, 2, 3.3):
        assert levin(0.3, ratio, 1, ratio**2, sample_size=300).lower[0] == 0
        risks = {"relative_risk": ratio, "lower": 1, "upper": ratio**2}
        assert burden({"prevalence": 0.3, "sample_size": 300}, risks)["exposure"].lower[0] == 0


def test_uncertain_prevalences():
    assert ends(levin(0.02, 3, 1.2, 7.5, sample_size=1000)) == approx((0.003916, 0.123969), abs=1e-6)
    ratio, margin = np.array([1.5, 2.5]), np.exp(Z * np.array([0.1, 0.15]))
    result = levin([0.25, 0.15], ratio, ratio / margin, ratio * margin, sample_size=1000, correlation=1 / 3)
    assert ends(result) == approx((0.175002, 0.344681), abs=1e-6)


def test_the_released_interval_keeps_its_figures():
    result = levin(0.05, 3, 1.2, 7.5, interval="log-complement")
    margin = Z * 0.15 / 1.1 * np.log(2.5) / Z
    assert ends(result) == approx(1 - np.exp([margin, -margin]) / 1.1)


@pytest.mark.parametrize("seed", range(20))
def test_against_a_grid_and_the_ratio(seed):
    rng = np.random.default_rng(seed)
    share, size, sd = rng.uniform(0.01, 0.7), rng.choice([30, 200, 5000]), rng.uniform(0.05, 0.6)
    ratio = np.exp(rng.choice([-1, 1]) * sd * Z * rng.uniform(0.8, 1.3))  # a limit close to 1
    given = share, ratio, ratio * np.exp(-Z * sd), ratio * np.exp(Z * sd)
    angle = np.linspace(0, 2 * np.pi, 20001)
    shares = expit(logit(share) + Z * np.cos(angle) / np.sqrt(size * share * (1 - share)))
    grid = 1 - 1 / (1 + shares * (ratio * np.exp(Z * sd * np.sin(angle)) - 1))
    assert ends(levin(*given, sample_size=size)) == approx((grid.min(), grid.max()), abs=1e-6)
    lower, upper = ends(miettinen(*given, cases=size))
    assert (lower < 0 < upper) == (given[2] < 1 < given[3])


def test_a_table_says_when_its_interval_disagrees_with_its_ratio():
    table = {"cases": [6, 100], "totals": [100, 4900]}
    with pytest.warns(PyafWarning, match="interval='propagation'"):
        assert counts(**table).lower[0] < 0
    ratio_lower = 1 / (1 - counts(**table, among="exposed").lower[0])
    substituted = 1 - 1 / (0.98 + 0.02 * ratio_lower)
    assert counts(**table, interval="propagation", fixed_exposure=True).lower[0] == approx(substituted)
    assert counts(**table, interval="propagation").lower[0] == approx(substituted, abs=2e-4)
    with pytest.raises(PyafError, match="needs one ratio"):
        counts([[6, 9], [8, 7]], totals=[[50, 60], [70, 80]], method="weighted-sum", interval="propagation")
