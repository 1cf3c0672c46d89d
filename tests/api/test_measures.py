"""Every measure with every method: its definition, its identities, and its variance from numerical derivatives."""

import numpy as np
import pytest

import pyaf
from validation.cohorts import cohort, split
from validation.derivatives import check_influence, check_standard_error

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
FORMULA, SCENARIO, DATA = "Surv(time, status) ~ x + sex", {"x": 0}, cohort(21, 60, distinct_times=12)
METHODS = {
    "cox": {},
    "km": {},
    "wkm": {},
    "pch": {"breaks": [0, 2, 5, 12]},
    "ipw": {},
    "dr": {},
    "transformation": {"transformation": "logarithmic", "transformation_parameter": 1},
    "frailty": {"cluster": "family"},
}


def run(function=pyaf.attributable_fraction, method="cox", data=DATA, **options):
    return function(FORMULA, data, SCENARIO, method=method, **METHODS[method], **options)


@pytest.mark.parametrize("method", METHODS)
def test_measures_follow_from_the_two_risks(method):
    data, times = cohort(21, 300), [2, 6]
    base = run(method=method, data=data, times=times)
    f, g = base.risk, base.scenario_risk
    expected = {
        pyaf.prevented_fraction: 1 - f / g,
        pyaf.attributable_survival: 1 - (1 - f) / (1 - g),
        pyaf.attributable_cases: 300 * (f - g),
    }
    for function, values in expected.items():
        np.testing.assert_allclose(run(function, method, data, times=times).estimate, values, rtol=1e-9)
    later, half = run(method=method, data=data, times=6, since=2), run(method=method, data=data, times=times, share=0.5)
    np.testing.assert_allclose(later.estimate, 1 - np.diff(g) / np.diff(f), rtol=1e-8)
    np.testing.assert_allclose([half.estimate, half.se], [base.estimate / 2, base.se / 2], rtol=1e-9)
    exposed = run(method=method, data=data, times=times, among="exposed") if method not in ("ipw", "dr") else None
    if exposed is not None and method != "km":
        np.testing.assert_allclose(exposed.estimate * exposed.risk * data.x.mean(), f - g, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_survival_time_is_the_area_under_the_curves(method):
    data, grid = cohort(21, 300, distinct_times=12), np.arange(0.01, 6, 0.02)
    curves = run(method=method, data=data, times=grid)
    expected = 1 - (1 - curves.risk).sum() / (1 - curves.scenario_risk).sum()
    assert run(pyaf.attributable_survival_time, method, data, times=6).estimate == pytest.approx(expected, rel=2e-3)


def test_survival_time_counts_from_the_origin():
    later = DATA.assign(entry=40.0, time=DATA.time + 40)
    moved = pyaf.attributable_survival_time(
        "Surv(entry, time, status) ~ x + sex", later, SCENARIO, origin=40, times=45.5
    )
    plain = run(pyaf.attributable_survival_time, times=5.5)
    unsaid = pyaf.attributable_survival_time("Surv(entry, time, status) ~ x + sex", later, SCENARIO, times=45.5)
    assert unsaid.estimate == moved.estimate
    np.testing.assert_allclose([moved.estimate, moved.se], [plain.estimate, plain.se])


CHECKED = {
    "interval": (pyaf.attributable_fraction, {"times": [4, 7], "since": 2}),
    "survival time": (pyaf.attributable_survival_time, {"times": [3.5, 7]}),
    "survival": (pyaf.attributable_survival, {"times": [7], "share": 0.3}),
    "exposed": (pyaf.prevented_fraction, {"times": [7], "among": "exposed"}),
    "delay": (pyaf.attributable_survival_time, {"times": [7], "delay": 2, "share": 0.5}),
    "phi": (pyaf.attributable_hazard, {"times": [1, 4, 6.5]}),
    "psi": (pyaf.prevented_hazard, {"times": [4], "among": "exposed"}),
    "baseline": (pyaf.attributable_hazard, {"population": "baseline"}),
    "person-time": (pyaf.attributable_hazard, {"population": "person-time"}),
}


@pytest.mark.parametrize("name", CHECKED)
def test_standard_errors_are_those_of_the_numerical_derivatives(name):
    function, options = CHECKED[name]
    formula = "Surv(entry, time, status) ~ x + age"
    check_standard_error(
        lambda w: function(formula, DATA[:40], SCENARIO, weights=w, check_hazards=False, **options), DATA.w[:40]
    )


def test_influence_values_with_a_delay():
    formula = "Surv(entry, time, status) ~ age + x + strata(sex)"
    check_influence(formula, cohort(3, 90, distinct_times=9), {"x": 0, "sex": True}, delay=3, origin=1, times=[2, 3, 6])


@pytest.mark.parametrize("method", ["cox", "km", "wkm", "pch"])
def test_a_delay_of_zero_is_none_and_nothing_happens_before_one(method):
    plain, none, late = (run(method=method, times=[2, 6], **delay) for delay in ({}, {"delay": 0}, {"delay": 3}))
    np.testing.assert_allclose([none.estimate, none.se], [plain.estimate, plain.se], rtol=1e-8)
    assert method == "km" or abs(late.estimate[0]) < 1e-12


@pytest.mark.parametrize("function", [pyaf.attributable_fraction, pyaf.attributable_hazard])
@pytest.mark.parametrize("cluster", [None, "family"])
def test_the_whole_curve_equals_single_times(function, cluster):
    data, options = split(cohort(4, 120), [3]), {"id": "id", "cluster": cluster, "weights": "w"}
    options |= {"since": 1.5} if function is pyaf.attributable_fraction else {}
    whole = function("Surv(entry, time, status) ~ x + age", data, SCENARIO, **options)
    for k in (0, 17, -2):
        single = function("Surv(entry, time, status) ~ x + age", data, SCENARIO, times=whole.times[k], **options)
        np.testing.assert_allclose(single.to_frame().iloc[0], whole.to_frame().iloc[k], rtol=1e-8)


def test_the_baseline_hazard_fraction_is_levins_formula_and_the_start_of_the_curve():
    data, formula = cohort(5, 2000), "Surv(time, status) ~ x"
    result = pyaf.attributable_hazard(formula, data, SCENARIO, population="baseline", fixed_covariates=True)
    q, (beta, se, _) = data.x.mean(), result.coefficients.loc["x"]
    excess = q * np.expm1(beta)
    np.testing.assert_allclose(
        [*result.estimate, *result.se], [excess / (1 + excess), q * np.exp(beta) * se / (1 + excess) ** 2]
    )
    assert pyaf.attributable_fraction(formula, data, SCENARIO).estimate[0] == pytest.approx(
        result.estimate[0], rel=2e-3
    )


def test_the_person_time_fraction_follows_an_exposure_that_changes():
    heart = pyaf.example("heart")
    arguments = "Surv(start, stop, event) ~ transplant + age", heart, {"transplant": 0}
    result = pyaf.attributable_hazard(*arguments, population="person-time", id="id")
    beta, time = result.coefficients.coefficient.to_numpy(), heart.stop - heart.start
    others = time * np.exp(beta[1] * heart.age)
    assert result.estimate[0] == pytest.approx(
        1 - others.sum() / (others @ np.exp(beta[0] * heart.transplant.astype(int)))
    )
    with pytest.raises(pyaf.DataError, match="changes over time"):
        pyaf.attributable_fraction(*arguments, id="id")


def test_the_test_of_subgroups_uses_their_covariance():
    def difference(weight):
        return run(times=[5], by="smoking", weights=weight, data=DATA[:40], check_hazards=False).differences

    check_standard_error(lambda w: difference(w).rename(columns={"difference": "estimate"}), DATA.w[:40])
    two = run(times=[5], by="sex")
    assert two.tests.chi_square[0] == pytest.approx((two.differences.difference[0] / two.differences.se[0]) ** 2)
    assert two.tests.p[0] == pytest.approx(two.differences.p[0])


def test_crossing_hazards_are_noticed_and_the_way_out_is_named():
    rng, x = np.random.default_rng(1), np.arange(600) % 2
    data = {"time": rng.weibull(np.where(x, 0.6, 1.8)), "status": 1, "x": x, "w": 1000 + x}
    for options in ({}, {"method": "pch"}, {"weights": "w"}):
        with pytest.warns(pyaf.PyafWarning, match="effect of x changes over time.*method='dr', 'ipw' or 'wkm'"):
            pyaf.attributable_fraction("Surv(time, status) ~ x", data, SCENARIO, times=1, **options)


def test_the_weighted_test_of_proportional_hazards_keeps_its_size():
    p = [
        pyaf.cox("Surv(time, status) ~ x", cohort(seed, 300).eval("w = 100 * w"), weights="w")
        .proportional_hazards()
        .p["x"]
        for seed in range(60)
    ]
    assert np.mean(np.less(p, 0.05)) < 0.15 and 0.35 < np.mean(p) < 0.65


def test_a_time_with_few_at_risk_is_named():
    data = cohort(6, 300)
    with pytest.warns(pyaf.PyafWarning, match="Fewer than 10 people are at risk at the time"):
        run(data=data, times=data.time.nlargest(3).min())


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (pyaf.attributable_survival, {"since": 1}, "does not go with 'since'"),
        (pyaf.attributable_cases, {"interval": "logit"}, "only the 'wald'"),
        (pyaf.attributable_fraction, {"population_size": 10}, "only applies to attributable_cases"),
        (pyaf.attributable_fraction, {"since": 5, "times": 4}, "after since"),
        (pyaf.attributable_fraction, {"by": "age"}, "Group it first"),
        (pyaf.attributable_hazard, {"method": "km"}, "come from a Cox model"),
        (pyaf.attributable_hazard, {"population": "baseline", "times": 3}, "does not use 'times'"),
        (pyaf.attributable_hazard, {"delay": 1}, "does not use delay"),
    ],
)
def test_what_does_not_go_together_is_refused(function, options, message):
    with pytest.raises(pyaf.PyafError, match=message):
        function(FORMULA, cohort(21, 200), SCENARIO, **options)


def test_a_case_control_study_has_no_absolute_measures():
    with pytest.raises(pyaf.OptionError, match="does not estimate the risks"):
        pyaf.attributable_cases("status ~ x", DATA, SCENARIO, design="case-control")
