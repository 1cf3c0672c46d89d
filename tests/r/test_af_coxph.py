"""`AFcoxph`: check values, other libraries' fits, what must not matter, and refusals."""

import numpy as np
import polars as pl
import pytest

import pyaf
from pyaf import r
from validation.cohorts import cohort
from validation.harness import live_module, live_r, outside_csv
from validation.suites.af_coxph import LIVE_ONLY, SUITE

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
FORMULA, TIMES = "Surv(time, status) ~ x + age", [2, 6]


def afcoxph(data, formula=FORMULA, times=TIMES, **options):
    return r.AFcoxph(r.coxph(formula, data, ties="breslow"), data, "x", times, **options)


def assert_same(one, other):
    for name in ("AF.est", "AF.var", "S.var", "S0.var"):
        np.testing.assert_allclose(one[name], other[name], 1e-7, err_msg=name)


def seven_places(*values):
    return pytest.approx(values, abs=5.1e-8)


@pytest.mark.parametrize("case", LIVE_ONLY, ids=lambda case: case.name)
def test_live_on_the_data_of_af(case):
    live_r(*SUITE.packages)
    data = case.data()
    SUITE.check(case, data, SUITE.run_r(case, data))


def test_check_values_on_rott2():
    data, formula = outside_csv("data/af_rott2.csv"), "Surv(rf, rfi) ~ no.chemo + age + meno + size + nodes"
    result = r.AFcoxph(r.coxph(formula, data, ties="breslow"), data, "no.chemo", [12, 60])
    assert result.AF_est == seven_places(0.0817582, 0.0643821) and result.se == seven_places(0.0493697, 0.0394447)
    assert [*result.S_est, *result.S0_est] == seven_places(0.9148591, 0.5901019, 0.9218201, 0.6164920)
    assert np.sqrt([*result.S_var, *result.S0_var]) == seven_places(0.0046443, 0.0069762, 0.0057947, 0.0177935)
    native = result.defects[0].native.run(data)
    assert native.estimate == seven_places(0.0817582, 0.0643821) and native.se == seven_places(0.0493369, 0.0394579)
    # R cannot read a condition as the status, so this result holds the right variances of S and S0.
    right = r.AFcoxph(r.coxph(formula.replace("rfi", "rfi == 1"), data, ties="breslow"), data, "no.chemo", [12, 60])
    assert np.sqrt([*right.S_var, *right.S0_var]) == seven_places(0.0051338, 0.0092130, 0.0061069, 0.0182515)
    curve = r.paf(formula, data, "no.chemo")
    last = np.searchsorted(curve.time, [12, 60], "right") - 1
    assert len(curve.time) == 1137 and curve.se[last] == seven_places(0.0493286, 0.0394512)
    assert [curve.low[last[1]], curve.upp[last[1]]] == seven_places(-0.0162275, 0.1385975)


def test_check_values_with_clusters():
    data = pyaf.example("frailtysim")
    result = afcoxph(data, "Surv(t, d) ~ x * z", [0.5, 1], clusterid="id")
    assert result.AF_est == seven_places(0.2697113, 0.2045785) and result.se == seven_places(0.0607765, 0.0462645)
    assert result.defects[0].native.run(data).se == seven_places(0.0583888, 0.0459322)


def test_what_must_not_matter():
    data = cohort(1, distinct_times=30)[["time", "status", "x", "age", "family"]]
    result = afcoxph(data)
    assert_same(result, afcoxph(data.sample(frac=1, random_state=0)))
    assert_same(result, afcoxph(data.assign(time=data.time * 365, age=data.age + 1000), times=np.multiply(TIMES, 365)))
    assert_same(result, afcoxph(pl.DataFrame({name: data[name].to_numpy() for name in data})))
    assert_same(result, r.AFcoxph(pyaf.cox(FORMULA, data, ties="breslow"), data, "x", TIMES))
    assert_same(afcoxph(data, clusterid="family"), afcoxph(data.assign(family=-data.family), clusterid="family"))


def test_a_whole_curve_agrees_with_single_times():
    data = cohort(2, 5000)
    curve = afcoxph(data, times=None, clusterid="family")
    some = afcoxph(data, times=curve.times[::400], clusterid="family")
    np.testing.assert_allclose(some.AF_var, curve.AF_var[::400], 1e-8)


def test_times_before_every_event_have_no_fraction():
    result = afcoxph(cohort(1), times=[-1, 0])
    assert np.isnan([result.AF_est, result.AF_var]).all() and (result.S_est == 1).all()


@pytest.mark.parametrize("options", [{}, {"weights_col": "count"}, {"cluster_col": "family"}, {"entry_col": "entry"}])
def test_lifelines_fit(options):
    data = cohort(4).drop_duplicates("time").reset_index(drop=True)
    theirs = live_module("lifelines").CoxPHFitter().fit(data, "time", "status", formula="x * age + smoking", **options)
    formula = f"Surv({'entry, ' * ('entry_col' in options)}time, status) ~ x * age + smoking"
    ours = r.coxph(formula, data, options.get("weights_col"), ties="breslow", cluster=options.get("cluster_col"))
    result = r.AFcoxph(theirs, data, "x", TIMES)
    assert_same(result, r.AFcoxph(ours, data, "x", TIMES))
    assert result.outcome == "status"
    assert result.defects[0].native.run(data).se == pytest.approx(result.defects[0].se)


def test_lifelines_fit_with_ties_is_fitted_again():
    data = cohort(4, distinct_times=10)
    theirs = live_module("lifelines").CoxPHFitter().fit(data, "time", "status", formula="x + age")
    with pytest.warns(pyaf.PyafWarning, match="fitted again"):
        result = r.AFcoxph(theirs, data, "x", TIMES, "family")
    assert_same(result, afcoxph(data, clusterid="family"))
    assert result.defects[0].native.run(data).se == pytest.approx(result.defects[0].se)
    with pytest.raises(pyaf.DataError, match="fitted on"):
        r.AFcoxph(theirs, data.assign(x=1 - data.x), "x")


def test_missing_ids_and_ignored_ties_warn():
    data = cohort(1)
    with pytest.warns(pyaf.PyafWarning, match="form one cluster"):
        afcoxph(data.assign(family=data.family.mask(data.family < 3)), clusterid="family")
    with pytest.warns(FutureWarning), pytest.warns(pyaf.PyafWarning, match="ignores ties='efron'"):
        assert_same(r.AF_ch(FORMULA, data, "x", "efron", TIMES), afcoxph(data))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {"object": FORMULA}, "needs a Cox model"),
        (lambda d: {"object": r.clogit("status ~ x + strata(family)", d)}, "needs a Cox model"),
        (lambda d: {"object": r.coxph(FORMULA, d)}, "by Breslow"),
        (lambda d: {"object": r.coxph(f"{FORMULA} + strata(site)", d, ties="breslow")}, "with strata"),
        (lambda d: {"exposure": "age"}, "binary"),
        (lambda d: {"exposure": "X"}, "Did you mean 'x'"),
        (lambda d: {"exposure": d.x}, "name of one column"),
        (lambda d: {"data": d.assign(age=d.age + 1)}, "not the data"),
        (lambda d: {"data": d.assign(age=d.age.astype(str) + " y")}, "not the data"),
        (lambda d: {"data": d[1:]}, "not the data"),
        (lambda d: {"data": d[:0]}, "not the data"),
        (lambda d: {"data": d.drop(columns="age")}, "no column 'age'"),
        (lambda d: {"data": None}, "data frame"),
        (lambda d: {"times": []}, "times is empty"),
        (lambda d: {"times": [1, np.nan]}, "finite"),
        (lambda d: {"clusterid": "families"}, "Did you mean 'family'"),
        (lambda d: {"clusterid": d.family}, "name of one column"),
        (lambda d: {"data": d.assign(one=1), "clusterid": "one"}, "one cluster"),
    ],
)
def test_refusals(change, message):
    data = cohort(1)
    arguments = {"object": r.coxph(FORMULA, data, ties="breslow"), "data": data, "exposure": "x"}
    with pytest.raises(pyaf.PyafError, match=message):
        r.AFcoxph(**arguments | change(data))


@pytest.mark.parametrize("option", ["weights", "cluster", "id"])
def test_a_dot_stands_for_every_column_as_in_r(option):
    data = cohort(1)[["time", "status", "x", "age", "family"]].assign(family=lambda d: d.family + 1)
    fit = r.coxph("Surv(time, status) ~ . - age", data, ties="breslow", **{option: "family"})
    assert list(fit.coefficients.index) == ["x", "family"]
    finding = r.AFcoxph(fit, data, "x", TIMES, "family").defects[0]
    assert finding.native.run(data).se == pytest.approx(finding.se)
