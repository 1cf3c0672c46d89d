"""The methods "km" and "wkm": the worked example, exact identities, derivatives, and the ends of the curves."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.inference.variance import risk_covariance, sandwich
from pyaf.options import Options
from validation.cohorts import cohort, split
from validation.derivatives import check_influence
from validation.internals import prepare

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
both = pytest.mark.parametrize("method", ["km", "wkm"])

EXAMPLE = pd.DataFrame(
    {
        "time": [1, 2, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12],
        "status": [1, 1, 1, 0, 1, 1, 1, 0, 1, 0, 1, 0],
        "x": [1, 1, 0, 0, 1, 1, 0, 1, 1, 0, 0, 0],
    }
)
DATA, TIMES = cohort(3, 300, distinct_times=40), [4, 9, 15]
ADJUSTED, CRUDE = "Surv(time, status) ~ x + sex", "Surv(time, status) ~ x"


def fraction(data=DATA, formula=ADJUSTED, scenario=None, method="wkm", times=TIMES, **options):
    return pyaf.attributable_fraction(formula, data, scenario or {"x": 0}, method=method, times=times, **options)


def same(one, other):
    assert np.isfinite([one.estimate, one.se]).all()
    np.testing.assert_allclose([one.estimate, one.risk], [other.estimate, other.risk], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(one.se**2, other.se**2, rtol=1e-9, atol=1e-17)  # a root would magnify rounding at 0


@pytest.mark.parametrize(
    ("method", "form", "expected"),
    [
        ("km", None, [0.468750, 0.625, 0.294118, 0.309916]),
        ("km", "published", [0.468750, 0.625, 0.294118, 0.241944]),
        ("wkm", "greenwood", [0.479167, 0.625, 0.28, 0.299824]),
        ("wkm", "published", [0.479167, 0.625, 0.28, 0.233907]),
    ],
)
def test_worked_example(method, form, expected):
    result = fraction(EXAMPLE, CRUDE, method=method, times=6, km_variance=form)
    found = np.concatenate([1 - result.risk, 1 - result.scenario_risk, result.estimate, result.se])
    np.testing.assert_allclose(found, expected, atol=5e-7)


def test_influence_sums_to_zero_and_gives_greenwood():
    problem, estimator = prepare(CRUDE, EXAMPLE, {"x": 0}, Options.of({"method": "km", "times": 6}))
    influence = estimator.risks(problem.times, None).influence(np.ones(1))
    at_risk, events = np.array([12, 11, 8, 7, 6]), np.array([1, 2, 1, 1, 1])
    np.testing.assert_allclose(influence.sum(axis=0), 0, atol=1e-15)
    assert (influence[:, 0] ** 2).sum() == pytest.approx(0.46875**2 * (events / at_risk / (at_risk - events)).sum())


@pytest.mark.parametrize("delay", [None, 6])
def test_without_censoring_the_methods_agree_to_the_end(delay):
    data = DATA.assign(status=1)
    same(*(fraction(data, method=method, times=None, delay=delay) for method in ("km", "wkm")))


@both
def test_delay_and_share(method):
    plain = fraction(method=method)
    same(fraction(method=method, delay=0), plain)
    np.testing.assert_allclose(fraction(method=method, delay=0, share=0.3).estimate, 0.3 * plain.estimate)
    assert not fraction(method=method, delay=6, share=0).estimate.any()
    late = fraction(method=method, delay=9)
    np.testing.assert_allclose([late.estimate[:2], late.se[:2]], 0, atol=1e-15)
    np.testing.assert_allclose(late.risk, plain.risk)


def test_delay_with_one_binary_exposure():
    """S*(t) = S(t) + q [S1(s) S0(t)/S0(s) - S1(t)]."""
    now = fraction(formula=CRUDE, times=[6, 15])
    unexposed, exposed = (
        1 - now.scenario_risk,
        1 - fraction(formula=CRUDE, scenario={"x": 1}, times=[6, 15]).scenario_risk,
    )
    gain = DATA.x.mean() * (exposed[0] * unexposed[1] / unexposed[0] - exposed[1])
    assert fraction(formula=CRUDE, times=15, delay=6).scenario_risk[0] == pytest.approx(now.risk[1] - gain)


@both
def test_causes_add_up_to_any_event(method):
    causes = [fraction(formula="Surv(time, cause) ~ x + sex", method=method, cause=k, delay=3) for k in (1, 2)]
    total = fraction(formula="Surv(time, cause > 0) ~ x + sex", method=method, delay=3)
    np.testing.assert_allclose(causes[0].scenario_risk + causes[1].scenario_risk, total.scenario_risk)
    same(fraction(method=method, cause=1), fraction(method=method))


SPLIT = split(DATA, [5, 11])
VARIANTS = {
    "crude": (CRUDE, DATA, {}),
    "adjusted": (ADJUSTED, DATA, {"frequency": "count"}),
    "delay": (ADJUSTED, DATA, {"delay": 6}),
    "crude delay": (CRUDE, DATA, {"delay": 6, "origin": 2}),
    "causes": ("Surv(time, cause) ~ x + sex", DATA, {"cause": 2}),
    "causes, entry, delay": ("Surv(entry, time, cause) ~ x", DATA, {"cause": 2, "delay": 6, "origin": 1}),
    "episodes": ("Surv(entry, time, status) ~ x", SPLIT, {"id": "id", "delay": 6}),
    "a cell without events": (ADJUSTED, DATA.assign(status=DATA.status * (1 - DATA.x * DATA.sex)), {}),
    "a target without events": (ADJUSTED, DATA.assign(status=DATA.status * (DATA.x | DATA.sex)), {"delay": 2}),
    "carried on": (ADJUSTED, DATA, {"extend": True, "times": [9, 60]}),
}


@both
@pytest.mark.parametrize(("formula", "data", "options"), VARIANTS.values(), ids=VARIANTS)
def test_derivatives_and_whole_curve_covariance(method, formula, data, options):
    options = {"method": method, "times": TIMES} | options
    check_influence(formula, data, {"x": 0}, weight=DATA.w, people=range(0, 60, 10), **options)
    for cluster in (None, "family"):
        whole = Options.of(options | {"times": None, "cluster": cluster, "weights": "w"})
        problem, estimator = prepare(formula, data, {"x": 0}, whole)
        risks, sample = estimator.risks(problem.times, None), problem.frame.sample
        direct = [sandwich(risks.influence(row), sample) for row in np.eye(len(problem.times))]
        np.testing.assert_allclose(risk_covariance(risks, sample), direct, atol=1e-14)


@both
@pytest.mark.parametrize("column", ["sex", "x"])
def test_derivatives_in_a_subgroup_with_a_chain_of_moves(method, column):
    scenario, target = {"grade": {"high": "mid", "mid": "low"}}, DATA[column].to_numpy(float)
    formula = f"Surv(time, status) ~ grade + {column}"
    check_influence(formula, DATA, scenario, target=target, method=method, times=[4, 9], delay=2)


@both
def test_a_subgroup_is_its_own_analysis(method):
    problem, estimator = prepare(ADJUSTED, DATA, {"x": 0}, Options.of({"method": method, "times": TIMES}))
    risk, excess = estimator.risks(problem.times, DATA.sex.to_numpy(float)).values.T
    np.testing.assert_allclose(excess / risk, fraction(DATA[DATA.sex], CRUDE, method=method).estimate)


def test_pooling_refuses_a_subgroup_that_splits_cells():
    problem, estimator = prepare(CRUDE, DATA, {"x": 0}, Options.of({"method": "km", "times": TIMES}))
    with pytest.raises(pyaf.OptionError, match="whole cells"):
        estimator.risks(problem.times, DATA.sex.to_numpy(float))
    with pytest.raises(pyaf.OptionError, match="another population"):
        estimator.risks(problem.times, 1.0 + DATA.x.to_numpy())


@both
def test_what_must_not_matter(method):
    plain = fraction(method=method)
    same(fraction(DATA.sample(frac=1, random_state=1), method=method), plain)
    same(fraction(DATA.assign(time=DATA.time * 0.1), method=method, times=np.array(TIMES) / 10), plain)
    same(fraction(cohort(3, 300, distinct_times=40, types="nullable"), method=method), plain)
    for terms in ("sex * x", "strata(x, sex)", "I(x > 0) + relevel(factor(sex), ref = 2)"):
        same(fraction(formula=f"Surv(time, status) ~ {terms}", method=method), plain)
    episodes = split(DATA.assign(entry=0), [5, 11])
    same(fraction(episodes, "Surv(entry, time, status) ~ x + sex", method=method, id="id"), plain)
    repeated = DATA.loc[DATA.index.repeat(DATA["count"])]
    same(
        fraction(method=method, frequency="count", times=None, extend=True),
        fraction(repeated, method=method, times=None, extend=True),
    )


def test_past_the_end_of_a_cell():
    """The last exposed subject has the event at 8, so the estimate from before then is the last usable one."""
    with pytest.warns(pyaf.PyafWarning, match=r"At time 8 the cell \(x = 1\) runs out of people.*extend=True"):
        result = fraction(EXAMPLE, CRUDE, times=[7.9, 8, 11])
    assert np.isnan([result.estimate, result.se]).tolist() == [[False, True, True]] * 2
    same(fraction(EXAMPLE, CRUDE, times=[8, 20], extend=True), fraction(EXAMPLE, CRUDE, times=[7, 7.5]))
    assert np.isfinite(fraction(EXAMPLE, CRUDE, method="km", times=[8, 12]).estimate).all()


def test_warnings_name_the_cell():
    with pytest.warns(pyaf.PyafWarning, match=r"cell \(x = 0\), which has only 6 subjects"):
        fraction(EXAMPLE, CRUDE, times=6)
    late = DATA[(DATA.x == 1) | (DATA.time > 3)].assign(entry=lambda data: 3 - 3 * data.x)
    with pytest.warns(pyaf.PyafWarning, match=r"Nobody in the cell \(x = 0\) is at risk at time 3.*origin="):
        fraction(late, "Surv(entry, time, status) ~ x")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": DATA[(DATA.x == 1) | DATA.sex]}, r"cell \(x = 0, sex = FALSE\), where nobody.*Merge levels"),
        ({"formula": "Surv(time, status) ~ x + age"}, r"cell \(x = 0, age = \d.*other cells.*cut\(\)"),
        ({"formula": "Surv(time, status) ~ x + offset(age)"}, "offset"),
        ({"formula": "Surv(time, cause) ~ x", "cause": 2, "km_variance": "published"}, "one kind of event"),
        ({"method": "km", "origin": 2}, "different mixes of people"),
        ({"method": "km", "formula": "Surv(entry, time, status) ~ x + sex"}, "different mixes of people"),
        ({"by": "site"}, "Add site to the terms"),
        ({"ties": "efron"}, "does not use ties"),
        (
            {
                "data": SPLIT.assign(cause=SPLIT.status + 2 * (SPLIT.time == 5)),
                "formula": "Surv(entry, time, cause) ~ x",
                "id": "id",
                "cause": 1,
            },
            "followed after an event",
        ),
        (
            {
                "data": cohort(0, 2000).assign(k=np.arange(2000) // 2, x=np.arange(2000) % 2),
                "formula": "Surv(time, status) ~ x + k",
            },
            "2,000 cells",
        ),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(pyaf.PyafError, match=message):
        fraction(**arguments)
