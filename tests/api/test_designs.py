"""Surveys, target populations, case-cohort samples, imputations, the bootstrap and bands."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.data.frame import build_frame
from pyaf.methods.piecewise.model import choose_breaks
from pyaf.options import Options
from pyaf.simulation import Cohort
from validation.cohorts import cohort, split
from validation.derivatives import weight_derivatives
from validation.harness import REFERENCE, compare, live_r
from validation.suites import survey

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
DATA, FORMULA = survey.survey(41, 400), "Surv(time, status) ~ x + age"
SURVEY = {"weights": "w", "cluster": "unit", "survey_strata": "stratum"}


def fraction(formula=FORMULA, data=DATA, **options):
    times = {"times": [2, 5]} if formula.startswith("Surv") else {}
    return pyaf.attributable_fraction(formula, data, {"x": 0}, **times | options)


def same(a, b, rtol=1e-8):
    np.testing.assert_allclose(a.to_frame(), b.to_frame(), rtol=rtol)


@pytest.mark.parametrize("subpopulation", [None, "race == 3"])
def test_nhanes_against_survey(subpopulation):
    r, script = live_r("survey"), (REFERENCE / "survey.R").read_text(encoding="utf-8")
    data = pd.DataFrame(r.call(script, "nhanes_rows")).astype(float)
    theirs = r.call(script, "run_saturated", data=data, subpopulation=subpopulation)
    compare(survey.saturated(data, subpopulation=subpopulation), theirs, survey.SUITE.tolerances)


def test_a_surveys_whole_curve_equals_single_times_and_survives_splitting():
    formula = "Surv(entry, time, status) ~ x + age + strata(site)"
    whole = fraction(formula, times=None, **SURVEY)
    few = fraction(formula, split(DATA, [3]), id="id", times=whole.times[[5, 90]], **SURVEY)
    np.testing.assert_allclose(few.to_frame(), whole.to_frame().iloc[[5, 90]], rtol=1e-7)


def test_a_survey_of_one_stratum_is_a_cluster_sample():
    data = DATA.assign(everybody=1)
    np.testing.assert_allclose(
        fraction(data=data, cluster="family", survey_strata="everybody").se, fraction(cluster="family").se
    )


@pytest.mark.parametrize("formula", [FORMULA + " + strata(site)", "status ~ x + age + site"])
def test_the_study_as_its_own_target_changes_no_estimate(formula):
    for target in (DATA, DATA[["x", "site"]]):
        np.testing.assert_allclose(fraction(formula, target=target).estimate, fraction(formula).estimate, rtol=1e-9)


@pytest.mark.parametrize("method", ["cox", "wkm", "pch", "dr"])
def test_a_table_of_shares_corrects_oversampling(method):
    table = pd.DataFrame({"x": [0, 1], "p": [0.9, 0.1]})
    found = fraction("Surv(time, status) ~ x + sex", target=table, target_shares="p", method=method)
    groups = fraction("Surv(time, status) ~ x + sex", by="x", method=method)
    np.testing.assert_allclose(found.risk, 0.9 * groups["0"].risk + 0.1 * groups["1"].risk)


@pytest.mark.parametrize("formula", [FORMULA, "status ~ x + age"])
@pytest.mark.parametrize("columns", [["x"], ["x", "age"]])
def test_the_variance_has_the_studys_and_the_targets_part(formula, columns):
    study, other = DATA[:40], cohort(42, 15)[[*columns, "w"]]

    def analyse(weight):
        target = other.assign(w=weight[40:])
        return fraction(formula, study, weights=weight[:40], target=target, target_weights="w", check_hazards=None)

    weight = np.concatenate([study.w, other.w])
    terms = weight[:, None] * weight_derivatives(lambda w: analyse(w).estimate, weight, range(55))
    expected = (terms[:40] ** 2).sum(axis=0) + (terms[40:] ** 2).sum(axis=0) * 15 / 14
    np.testing.assert_allclose(analyse(weight).se ** 2, expected, rtol=1e-5)


def test_shares_from_a_sample_add_their_binomial_error():
    def estimate(p, **size):
        return fraction(target={"x": [0, 1], "p": [1 - p, p]}, target_shares="p", **size)

    slope = (estimate(0.2001).estimate - estimate(0.1999).estimate) / 2e-4
    np.testing.assert_allclose(
        estimate(0.2, target_size=50).se ** 2, estimate(0.2).se ** 2 + slope**2 * 0.16 / 50, 1e-6
    )


def test_a_subcohort_of_everybody_is_the_cohort():
    same(fraction(data=DATA.assign(sub=1), subcohort="sub", cohort_size=400), fraction())


def test_a_case_cohort_sample_alone_or_within_its_cohort():
    data = DATA.assign(sub=DATA.index % 3 == 0)
    sampled = data["sub"] | (data.status == 1)
    within = fraction(data=data.assign(age=data.age.where(sampled)), subcohort="sub")
    same(fraction(data=data[sampled], subcohort="sub", cohort_size=400), within)
    assert within.dropped.rows == 0 and (within.se > fraction().se).all()


def test_identical_imputations_are_one_fit():
    same(fraction(data=[DATA] * 3), fraction())
    same(fraction(data=[DATA] * 3, **SURVEY), fraction(**SURVEY))
    np.testing.assert_allclose(fraction(data=[DATA] * 2, by="sex").tests, fraction(by="sex").tests)


def test_imputations_in_long_format_are_pooled_on_the_log_complement_scale():
    tables = [DATA.assign(x=DATA.x.where(DATA.index % 4 > 0, cohort(seed, 400).x)) for seed in range(4)]
    original = DATA.assign(x=DATA.x.where(DATA.index % 4 > 0))
    long = pd.concat([table.assign(**{".imp": k, ".id": DATA.index}) for k, table in enumerate([original, *tables])])
    pooled, each = fraction(data=long), [fraction(data=table) for table in tables]
    same(pooled, fraction(data=tables))
    same(pooled, fraction(data=long.rename(columns={".imp": "m"}), imputation="m"))
    logs = np.log1p([-one.estimate for one in each])
    total = np.mean([(one.se / (1 - one.estimate)) ** 2 for one in each], axis=0) + 1.25 * logs.var(axis=0, ddof=1)
    np.testing.assert_allclose(
        [np.log1p(-pooled.estimate), (pooled.se / (1 - pooled.estimate)) ** 2], [logs.mean(axis=0), total]
    )
    shares = pyaf.average_fractions("status ~ x + sex", tables, {"x": 0, "sex": False}).to_frame().estimate
    assert shares[0] + shares[1] == pytest.approx(shares[2])


def matched():
    data = cohort(43, 450).assign(set=np.arange(450) // 3, status=np.arange(450) % 3 == 0)
    return data.assign(x=data.x | (data.status & (data.age > 58)))


CELLS = "Surv(time, status) ~ x + sex"
RESAMPLED = {
    "people": (FORMULA, DATA, {}),
    "split people": (FORMULA.replace("(time", "(entry, time"), split(DATA, [3]), {"id": "id"}),
    "clusters": (FORMULA, pd.concat([DATA] * 3).reset_index(), {"cluster": "index"}),
    "counts": ("status ~ x", DATA.groupby(["x", "status"]).size().reset_index(name="n"), {"frequency": "n"}),
    "survey": ("status ~ x + age", DATA, SURVEY | {"subpopulation": "age > 50"}),
    "case-control": ("status ~ x + age", DATA, {"design": "case-control"}),
    "matched": ("status ~ x + strata(set)", matched(), {"design": "case-control"}),
    "quantile": ("status ~ x + age", DATA, {}),
    **{name: (CELLS, DATA, {"method": name}) for name in ("km", "wkm", "pch", "ipw", "dr")},
    "transformation": (CELLS, DATA, {"method": "transformation"}),
    "frailty": (CELLS, DATA, {"method": "frailty", "cluster": "family"}),
    "poisson": ("status ~ x + offset(log(time))", DATA, {"method": "poisson"}),
    "instrument": ("y ~ x", None, {"method": "two-stage", "exposure_model": "x ~ z"}),
}


@pytest.mark.parametrize("name", RESAMPLED)
def test_the_bootstrap_agrees_with_the_influence_values(name):
    formula, data, options = RESAMPLED[name]
    data = pyaf.example("ivsim").rename(columns=str.lower) if data is None else data
    scenario = {"age": pyaf.cap(quantile=0.3)} if name == "quantile" else {"x": 0}
    options = options | ({"times": [5]} if formula.startswith("Surv") else {})
    analytic = pyaf.attributable_fraction(formula, data, scenario, **options)
    resampled = pyaf.attributable_fraction(
        formula, data, scenario, variance="bootstrap", replicates=80, workers=1, **options
    )
    assert resampled.estimate == analytic.estimate and "bootstrap" in resampled.variance
    np.testing.assert_allclose(resampled.se, analytic.se, rtol=0.27)  # 3.4 Monte Carlo standard errors


def test_the_bootstrap_is_the_same_on_any_number_of_workers():
    options = {"variance": "bootstrap", "replicates": 20, "by": "sex", "seed": 3}
    one, two = fraction(workers=1, **options), fraction(workers=2, **options)
    assert one.to_dict() == two.to_dict() != fraction(workers=1, **options | {"seed": 4}).to_dict()


def test_failed_resamples_are_counted():
    data = DATA.assign(status=DATA.status * (DATA.x | (DATA.index == DATA.query("status > x").index[0])))
    with pytest.warns(pyaf.PyafWarning, match=r"\d+ of 30 resamples failed.*separation"):
        assert np.isnan(fraction(data=data, variance="bootstrap", replicates=30, workers=1).se).all()


def test_a_band_lies_between_the_pointwise_interval_and_bonferronis():
    def width(**options):
        result = fraction("Surv(time, status) ~ x", method="km", interval="wald", **options)
        return (result.upper - result.estimate) / result.se

    assert width(times=[5], simultaneous=True) == pytest.approx(1.96, abs=0.02)
    assert 2.1 < width(times=[1, 3, 6], simultaneous=True)[0] < width(level=1 - 0.05 / 3)[0]
    whole = width(times=None, simultaneous=True)
    assert np.isnan(whole[[0, -1]]).all() and np.nanmin(whole) > 2.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (SURVEY | {"cluster": "stratum"}, "has one sampling unit"),
        ({"subpopulation": "age"}, "not true or false"),
        ({"subpopulation": "age > 500"}, "Nobody is in the subpopulation"),
        (SURVEY | {"method": "pch", "fixed_covariates": True, "cluster": None}, "does not go with|fixed_covariates"),
        ({"target": {"x": [1], "p": [0.14]}, "target_shares": "p"}, "add up to 0.14"),
        ({"target": {"x": [0, 2]}}, "x = 2, but the study has none"),
        ({"target": {"height": [1, 2]}}, "No column is one of the model's"),
        ({"target": DATA, "by": "sex"}, "does not go with by"),
        ({"target": DATA, "variance": "bootstrap"}, "does not go with the bootstrap"),
        ({"target": DATA, "target_shares": "w", "target_weights": "w"}, "either as a table"),
        ({"target_size": 10}, "goes with target"),
        ({"subcohort": "sex", "weights": "w"}, "sets its own weights"),
        ({"subcohort": "count"}, "must be 0/1"),
        ({"subcohort": "sex", "cohort_size": 10}, "less than the 400 people"),
        ({"data": DATA.assign(sub=1), "subcohort": "sub"}, "cohort_size"),
        ({"data": [DATA]}, "at least 2"),
        ({"data": [DATA, DATA[1:]]}, "must be the same people"),
        ({"variance": "bootstrap", "replicates": 10**9}, "limited to"),
        ({"formula": "status ~ x", "simultaneous": True}, "does not use simultaneous"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(pyaf.PyafError, match=message):
        fraction(**options)


def test_an_origin_keeps_everybodys_covariates_and_says_so():
    found = fraction(origin=3, times=[6])
    assert f"those of {DATA.query('time <= 3').status.sum()} whose event came before it" in " ".join(found.notes)
    assert [finding.code for finding in found.findings if "entrants" in finding.message] == ["averaged-over-survivors"]


def test_a_quantile_counts_people_not_rows():
    formula, scenario = FORMULA.replace("(time", "(entry, time"), {"age": pyaf.cap(quantile=0.5)}
    whole = pyaf.attributable_fraction(formula, DATA, scenario, times=5)
    same(pyaf.attributable_fraction(formula, split(DATA, [2, 5]), scenario, times=5, id="id"), whole)


def test_a_dot_leaves_out_the_columns_of_the_design():
    data = DATA[["time", "status", "x", "age"]]
    for column, option in (("sex", "subcohort"), ("stratum", "survey_strata")):
        found = fraction("Surv(time, status) ~ .", data.assign(design=DATA[column]), **{option: "design"})
        assert list(found.coefficients.index) == ["x", "age"]


def test_a_target_outside_the_data_and_split_rows_without_id_get_warnings():
    with pytest.warns(pyaf.PyafWarning, match="100% of the target has age outside"):
        fraction(target=DATA.assign(age=DATA.age * 12))
    with pytest.warns(pyaf.PyafWarning, match="name the person with id="):
        rows = split(DATA.assign(entry=0), [2])
        pyaf.attributable_hazard("Surv(entry, time, status) ~ x", rows, {"x": 0}, population="baseline")


def test_each_compared_method_gets_its_own_design():
    data = DATA.assign(sub=DATA.sex | DATA.status)
    entries = {size: {"method": "cox", "cohort_size": int(size)} for size in ("400", "4000")}
    found = pyaf.compare_methods(FORMULA, data, {"x": 0}, methods=entries, subcohort="sub", times=[2, 5])
    same(found["4000"], fraction(data=data, subcohort="sub", cohort_size=4000))


def test_long_imputations_go_with_a_table_as_target():
    long = pd.concat([DATA.assign(**{".imp": k, ".id": DATA.index}) for k in (1, 2)])
    same(fraction(data=long, target=DATA), fraction(target=DATA))


def test_groups_of_unknown_size_or_chosen_by_their_future_are_refused():
    with pytest.raises(pyaf.OptionError, match="size of a group"):
        design = {"design": "case-control", "prevalence": 0.05, "population_size": 1e4}
        pyaf.attributable_cases("status ~ x", DATA, {"x": 0}, among="exposed", **design)
    with pytest.raises(pyaf.DataError, match="chosen by their future"):
        arguments = "Surv(start, stop, event) ~ transplant", pyaf.example("heart"), {"transplant": 0}
        pyaf.attributable_hazard(*arguments, id="id", among="exposed")


BOOTSTRAP = {"variance": "bootstrap", "replicates": 150, "workers": 1}


def test_the_bootstrap_takes_the_number_of_people_as_known():
    rng = np.random.default_rng(0)
    x = rng.random(2000) < 0.1
    data = pd.DataFrame({"x": 1 * x, "y": rng.random(2000) < np.where(x, 0.8, 0.05)})
    one, other = (pyaf.attributable_cases("y ~ x", data, {"x": 0}, among="exposed", **o).se for o in ({}, BOOTSTRAP))
    assert other == pytest.approx(one, rel=0.2)


def test_the_bootstrap_keeps_the_breaks():
    data = Cohort(200, shape=3)(1).rename(columns={"exposure": "x"})
    options = {"method": "pch", "times": [4, 10], **BOOTSTRAP, "replicates": 20}
    breaks = choose_breaks(build_frame("Surv(time, status) ~ x", data), Options())
    assert len(breaks) > 3
    same(*(fraction("Surv(time, status) ~ x", data, **options, breaks=given) for given in (None, breaks)))


def test_resamples_of_a_whole_curve_can_end_early():
    cohort = pyaf.example("rotterdam").iloc[::5]
    arguments = "Surv(dtime, death) ~ age", cohort, "Surv(rtime, recur)"
    result = pyaf.exposure.intermediate_fraction(*arguments, **BOOTSTRAP | {"replicates": 20})
    assert np.isfinite(result.se).mean() > 0.8 and any("lack one of the estimates" in note for note in result.notes)
