"""Methods, scenarios and sizes side by side, and the shares of several factors."""

from itertools import permutations

import numpy as np
import pytest

import pyaf
from pyaf.data.scenario import Expression
from validation.cohorts import cohort
from validation.derivatives import check_standard_error

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
DATA, FORMULA = cohort(31, 300), "Surv(time, status) ~ x * dose.mg + smoking + age"
FACTORS = {"x": 0, "smoking": "never", "dose.mg": pyaf.cap(1)}


def fraction(scenario, formula=FORMULA, data=DATA, **options):
    return pyaf.attributable_fraction(formula, data, scenario, **{"times": [5], **options})


def test_each_method_gives_what_it_gives_alone():
    formula = "Surv(time, status) ~ x + sex"
    found = pyaf.compare_methods(formula, DATA, {"x": 0}, times=[2, 5], breaks=[0, 3, 15], ties="breslow", weights="w")
    assert list(found.results) == ["cox", "pch", "wkm", "km", "ipw", "dr"]
    for method, own in {"cox": {"ties": "breslow"}, "pch": {"breaks": [0, 3, 15]}, "wkm": {}}.items():
        alone = fraction({"x": 0}, formula, method=method, times=[2, 5], weights="w", **own)
        np.testing.assert_allclose(found[method].to_frame(), alone.to_frame())


def test_a_method_that_cannot_run_is_named_and_one_that_would_answer_another_question_fails():
    with pytest.warns(pyaf.PyafWarning, match="wkm has no result"):
        found = pyaf.compare_methods(FORMULA, DATA, {"x": 0}, methods=["cox", "wkm"])
    assert list(found.failures) == ["wkm"] and "wkm has no result" in str(found)
    found = pyaf.compare_methods("status ~ x", DATA, {"x": 0}, design="case-control")
    assert list(found.failures) == ["log-binomial", "poisson"]
    with pytest.raises(pyaf.OptionError, match="None of the methods uses 'breaks'"):
        pyaf.compare_methods(FORMULA, DATA, {"x": 0}, methods=["cox"], breaks=[0, 15])


def test_the_difference_between_scenarios():
    def difference(weight):
        scenarios = {"a": {"x": 0}, "b": {"smoking": "never"}}
        found = pyaf.compare_scenarios("status ~ x + smoking", DATA[:50], scenarios, weights=weight)
        assert found.differences.difference[0] == pytest.approx((found["b"].estimate - found["a"].estimate)[0])
        return found.differences.rename(columns={"difference": "estimate"})

    check_standard_error(difference, DATA.w[:50])


def test_average_fractions_are_the_mean_over_all_orders_and_add_up():
    average = (
        pyaf.average_fractions(FORMULA, DATA, FACTORS, times=[2, 5]).to_frame().groupby("factor").estimate.agg(list)
    )
    orders = [pyaf.sequential_fractions(FORMULA, DATA, dict(o), times=[2, 5]) for o in permutations(FACTORS.items())]
    for name in FACTORS:
        np.testing.assert_allclose(average[name], np.mean([order[name].estimate for order in orders], axis=0))
    np.testing.assert_allclose(
        np.sum([average[name] for name in FACTORS], axis=0), fraction(FACTORS, times=[2, 5]).estimate
    )
    alone = fraction({"x": 0}, times=[2, 5])
    np.testing.assert_allclose([orders[0]["x"].estimate, orders[0]["x"].se], [alone.estimate, alone.se], rtol=1e-8)


def test_the_variance_of_average_fractions():
    formula = "status ~ x + dose.mg + smoking"
    check_standard_error(
        lambda w: pyaf.average_fractions(formula, DATA[:50], FACTORS, weights=w).to_frame(), DATA.w[:50]
    )


def test_many_factors_are_sampled_and_still_add_up():
    rng, names = np.random.default_rng(1), [f"f{k}" for k in range(13)]
    data = dict(zip(names, rng.integers(0, 2, (13, 800)), strict=True))
    data["y"] = rng.random(800) < 0.05 + 0.03 * sum(data.values())
    arguments = "y ~ .", data, dict.fromkeys(names, 0)
    one, again, other = (pyaf.average_fractions(*arguments, orderings=10, seed=seed) for seed in (1, 1, 2))
    shares = one.to_frame().estimate.to_numpy()
    assert shares[:-1].sum() == pytest.approx(shares[-1]) and "10 drawn at random" in str(one)
    assert str(one) == str(again) != str(other)
    np.testing.assert_allclose(shares, other.to_frame().estimate, atol=0.005)


def test_columns_can_form_one_factor():
    found = pyaf.sequential_fractions(FORMULA, DATA, FACTORS, factors={"habits": ["x", "smoking"]}, times=[5])
    assert list(found.results) == ["habits", "dose.mg", "(joint)"]
    np.testing.assert_allclose(found["habits"].estimate, fraction({"x": 0, "smoking": "never"}).estimate)


MEDIAN = np.quantile(DATA.age, 0.5, method="inverted_cdf")
CHANGES = {
    "shift(-5)": (pyaf.shift(-5), lambda age: age - 5),
    "shift(-5, limit = 50)": (pyaf.shift(-5, limit=50), lambda age: np.where(age > 50, np.maximum(age - 5, 50), age)),
    "shift(5, limit = 50)": (pyaf.shift(5, limit=50), lambda age: np.where(age < 50, np.minimum(age + 5, 50), age)),
    "cap(60)": (pyaf.cap(60), lambda age: age.clip(upper=60)),
    "floor(50)": (pyaf.floor(50), lambda age: age.clip(lower=50)),
    "cap(quantile = 0.5)": (pyaf.cap(quantile=0.5), lambda age: age.clip(upper=MEDIAN)),
    "move_to(quantile = 0.5)": (pyaf.move_to(quantile=0.5), MEDIAN),
}


@pytest.mark.parametrize("text", CHANGES)
def test_changes_of_a_measurement(text):
    change, plain = CHANGES[text]
    found, written, expected = (fraction({"age": value}) for value in (change, Expression(text), plain))
    assert found.estimate == written.estimate == pytest.approx(expected.estimate)
    assert (found.se == pytest.approx(expected.se)) == ("quantile" not in text)  # a quantile has an error of its own


def test_sizes_start_at_nothing():
    found = pyaf.compare_sizes(FORMULA, DATA, lambda size: {"age": pyaf.shift(-size)}, [4, 0, 2], times=[5])
    expected = [0, *(fraction({"age": pyaf.shift(-size)}).estimate[0] for size in (2, 4))]
    np.testing.assert_allclose(found.plot().lines[0].get_xydata(), np.column_stack([[0, 2, 4], expected]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pyaf.cap(), "either a value or a quantile"),
        (lambda: pyaf.cap(quantile=10), "between 0 and 1"),
        (lambda: pyaf.shift("5"), "finite number"),
        (lambda: fraction({"smoking": pyaf.cap(1)}), "needs numbers"),
        (lambda: fraction({"age": Expression("cap(1, 2, 3)")}), "wrong arguments"),
        (lambda: pyaf.average_fractions(FORMULA, DATA, {"x": 0}), "two or more factors"),
        (lambda: pyaf.average_fractions(FORMULA, DATA, FACTORS, by="sex"), "do not take 'by'"),
        (lambda: pyaf.average_fractions(FORMULA, DATA, FACTORS, factors={"a": ["X"]}), "Did you mean 'x'"),
        (lambda: pyaf.compare_scenarios(FORMULA, DATA, {"x": 0, "age": 50}), "must map columns"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(pyaf.PyafError, match=message):
        call()
