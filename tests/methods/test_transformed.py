"""Frailty and transformation models: known values, identities, derivatives, and what must not matter."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pyaf
from pyaf.options import Options
from validation.cohorts import cohort, split
from validation.derivatives import check_influence, weight_derivatives
from validation.internals import prepare

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")

FRAILTY = {"method": "frailty", "cluster": "family"}
ODDS = {"method": "transformation"}
BOX_COX = ODDS | {"transformation": "box-cox", "transformation_parameter": 2.5}
FORMULA, TIMES = "Surv(entry, time, status) ~ x + age + smoking", [3, 8]
each_method = pytest.mark.parametrize("method", [FRAILTY, ODDS, BOX_COX], ids=["frailty", "odds", "box-cox"])


@pytest.fixture(scope="module")
def data():
    people = cohort(3, 240)
    pace = np.random.default_rng(0).lognormal(0, 0.8, 80)[people.family]
    return people.assign(time=people.time * pace, entry=people.entry * pace / 4, w=0.5 + people.family % 4)


def figures(data, formula=FORMULA, scenario=None, **options):
    scenario = scenario or {"x": 0, "smoking": "never"}
    result = pyaf.attributable_fraction(formula, data, scenario, **{"times": TIMES, **options})
    return np.array([result.estimate, result.se])


def test_frailty_check_values():
    data, options = pyaf.example("frailtysim"), FRAILTY | {"cluster": "id", "times": [0.5, 1]}
    found = figures(data, "Surv(t, d) ~ x + z", {"x": 0}, **options)
    np.testing.assert_allclose(found, [[0.3573310, 0.2443353], [0.0502647, 0.0390636]], atol=6e-8)
    found = figures(data, "Surv(entry, t, d) ~ x + z", {"x": 0}, **options)  # R's, short of the maximum
    np.testing.assert_allclose(found, [[0.3219680, 0.2175607], [0.0479435, 0.0363196]], atol=1e-5)


@pytest.mark.parametrize("family", [{"transformation_parameter": 0}, BOX_COX | {"transformation_parameter": 1}])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, status) ~ x * age + smoking", {"times": None}),
        (FORMULA + " + strata(site) + offset(dose.mg / 5)", {"weights": "w", "frequency": "count", "origin": 1}),
        ("Surv(time, status) ~ age + smoking + strata(x)", {"cluster": "family"}),
    ],
)
def test_proportional_hazards_is_cox_with_breslow_ties(family, formula, options):
    data = cohort(1, 200, distinct_times=25)
    cox = figures(data, formula, ties="breslow", **options)
    np.testing.assert_allclose(figures(data, formula, **ODDS | family, **options), cox, rtol=1e-9)


def test_both_families_give_proportional_odds(data):
    np.testing.assert_array_equal(figures(data, **ODDS, transformation="box-cox"), figures(data, **ODDS))


@pytest.mark.parametrize("method", [ODDS | {"transformation_parameter": 4}, BOX_COX], ids=["logarithmic", "box-cox"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, status) ~ x * age", {}),
        (FORMULA + " + strata(site)", {"origin": 1, "delay": 4, "frequency": "count"}),
        ("Surv(time, status) ~ age + strata(x)", {}),
    ],
)
def test_transformation_influence(method, formula, options):
    data = cohort(2, 150, distinct_times=30)
    target, people = data.sex.to_numpy(float), range(0, 60, 13)
    check_influence(
        formula, data, {"x": 0}, weight=data.w, target=target, people=people, times=TIMES, **method, **options
    )


@pytest.mark.parametrize("options", [{}, {"origin": 1, "delay": 4, "frequency": "count"}])
def test_frailty_influence_is_the_derivative_in_a_clusters_weight(data, options):
    def risks(weight):
        keywords = {"weights": weight[data.family], "times": TIMES, **FRAILTY, **options}
        problem, estimator = prepare(FORMULA + " + offset(dose.mg / 9)", data, {"x": 0}, Options.of(keywords))
        return estimator.risks(problem.times, data.sex.to_numpy(float)), problem.frame.sample.frequency

    weight, families = 0.5 + np.arange(80) % 4, data.family.unique()[:4]
    found, frequency = risks(weight)
    influence = np.stack([found.influence(row) for row in np.eye(2)], axis=1) * frequency[:, None, None]
    numerical = weight_derivatives(lambda weight: risks(weight)[0].values, weight, families)
    np.testing.assert_allclose([influence[data.family == k].sum(axis=0) for k in families], numerical, 1e-5, 1e-10)


@each_method
def test_what_must_not_matter(data, method):
    expected = figures(data, **method)
    reversed_levels = pd.Categorical(data.smoking, ["never", "current", "Former"])
    others = [
        figures(data.sample(frac=1, random_state=1).assign(age=data.age + 1000), **method),
        figures(data.assign(smoking=reversed_levels, x=data.x == 1), **method),
        figures(data.assign(time=data.time * 365, entry=data.entry * 365), **method, times=np.multiply(TIMES, 365)),
        figures(split(data, [1, 2.5, 6]), **method, id="id"),
        figures(data.assign(w=1e4), **method, weights="w"),
        figures(data, FORMULA + " + I(2 * age)", **method),
    ]
    np.testing.assert_allclose(others, [expected] * len(others), rtol=1e-6)
    repeated = data.loc[data.index.repeat(data["count"])]
    np.testing.assert_allclose(figures(data, **method, frequency="count"), figures(repeated, **method), rtol=1e-7)


@each_method
def test_a_delay(data, method):
    np.testing.assert_allclose(figures(data, **method, delay=0), figures(data, **method), rtol=1e-10)
    early, late = figures(data, **method, delay=4)[0]
    assert early == 0
    assert 0 < late < figures(data, **method)[0, 1]


def test_a_delayed_scenario_keeps_each_persons_frailty(data):
    options = {"times": 8, "origin": 1, "delay": 4, **FRAILTY}
    result = pyaf.attributable_fraction("Surv(time, status) ~ x", data, {"x": 0}, **options)
    scale, shape, variance, ratio = np.exp(result.coefficients.coefficient)
    (origin, delay, end), frailty = (np.array([1, 4, 8]) / scale) ** shape, stats.gamma(1 / variance, scale=variance)
    u = frailty.ppf((np.arange(4000) + 0.5) / 4000)
    risks = [1 - np.exp(-u * (r * delay + end - delay)).sum() / np.exp(-u * r * origin).sum() for r in (1, ratio)]
    assert result.scenario_risk[0] == pytest.approx(np.take(risks, data.x).mean(), rel=1e-4)


def test_frailty_quadrature_integrates_the_risks(data):
    scenario, estimator = prepare(FORMULA, data, {"x": 0}, Options.of({"delay": 2, **FRAILTY}))
    times, weights = estimator.fit.quadrature(scenario, 8.0)
    exact = integrate.quad_vec(lambda t: estimator.risks(np.array([t]), None).values[0], 0, 8, points=[2])[0]
    np.testing.assert_allclose(weights @ estimator.risks(times, None).values, exact, rtol=1e-8)


def test_without_frailty_the_model_is_weibull(data):
    """Each short time is paired with a long one."""
    rank = data.time.rank(method="first").astype(int)
    paired = data.assign(family=np.minimum(rank, len(data) + 1 - rank), status=1)
    result = pyaf.attributable_fraction("Surv(time, status) ~ x", paired, {"x": 0}, times=TIMES, **FRAILTY)
    assert any("estimated as 0" in note for note in result.notes)
    scale, shape, variance, ratio = np.exp(result.coefficients.coefficient)
    hazard = (paired.time / scale) ** shape * ratio**paired.x
    scores = [1 - hazard, paired.x * (1 - hazard), 1 / shape + np.log(paired.time) * (1 - hazard)]
    np.testing.assert_allclose([variance, *np.mean(scores, axis=1)], 0, atol=1e-9)
    assert (result.se > 0).all()


@each_method
def test_the_shared_measures_and_the_bootstrap(data, method):
    arguments = ("Surv(time, status) ~ x + age", data, {"x": 0})
    assert pyaf.attributable_survival_time(*arguments, times=5, **method).estimate[0] > 0
    assert len(pyaf.attributable_fraction(*arguments, times=5, by="sex", **method).to_frame()) >= 2
    plain = pyaf.attributable_fraction(*arguments, times=5, **method)
    resampled = pyaf.attributable_fraction(
        *arguments, times=5, variance="bootstrap", replicates=30, workers=1, **method
    )
    assert resampled.se == pytest.approx(plain.se, rel=0.45)


@each_method
def test_an_effect_that_cannot_be_estimated(data, method):
    with pytest.raises(pyaf.ModelError, match="infinite"):
        figures(data.assign(status=data.status * data.x), **method)
    with pytest.raises(pyaf.ModelError, match="aliased"):
        figures(data.assign(x=1), **method)


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (None, {"method": "frailty"}, "needs cluster="),
        (None, FRAILTY | {"formula": FORMULA + " + strata(site)"}, "one Weibull baseline"),
        (None, FRAILTY | {"weights": "dose.mg"}, "weight changes within a cluster"),
        (None, FRAILTY | {"transformation": "box-cox"}, "does not use transformation"),
        (lambda d: d.assign(time=d.time * d.x), FRAILTY | {"formula": "Surv(time, status) ~ x + smoking"}, "time is 0"),
        (lambda d: d.assign(time=9, entry=0), FRAILTY, "no maximum"),
        (None, ODDS | {"ties": "efron"}, "does not use ties"),
        (None, ODDS | {"transformation_parameter": -1}, "0 or more"),
        (None, ODDS | {"transformation_parameter": 1e4}, "no finite estimate"),
        (None, ODDS | {"origin": 2, "delay": 1}, "must be at least 2"),
        (lambda d: split(d, [1, 2]).query("entry != 1"), ODDS | {"id": "id"}, "has a gap"),
    ],
)
def test_refusals(data, edit, options, message):
    with pytest.raises(pyaf.PyafError, match=message):
        figures(edit(data) if edit else data, **options)


@each_method
def test_a_target_population(data, method):
    """Standardising to a subgroup's own covariates gives that subgroup's fraction."""
    arguments = (FORMULA, data, {"x": 0})
    outside = pyaf.attributable_fraction(*arguments, times=TIMES, target=data[data.sex], **method)
    problem, estimator = prepare(*arguments, Options.of({"times": TIMES, **method}))
    inside = estimator.risks(problem.times, data.sex.to_numpy(float))
    np.testing.assert_allclose(outside.estimate, inside.values[:, 1] / inside.values[:, 0], rtol=1e-10)
    pair = problem.frame.predictors[data.sex.to_numpy()], problem.counterfactual.predictors[data.sex.to_numpy()]
    study, theirs = np.split(
        estimator.fit.risks_outside(problem, problem.times, *pair, np.ones(data.sex.sum())).influence([0, 1]), [240]
    )
    study[data.sex] += theirs
    np.testing.assert_allclose(study, inside.influence([0, 1]), atol=1e-12)
