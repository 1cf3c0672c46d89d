"""Replicate weights, and strata with one sampling unit."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.cli import main
from validation.cohorts import split
from validation.derivatives import weight_derivatives
from validation.harness import REFERENCE, live_r
from validation.suites.survey import half_samples, jackknife, replicated, with_columns, with_lonely_units

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
DATA, COX, LOGISTIC = replicated(3, {"type": "Fay", "rho": 0.3}), "Surv(time, y) ~ x + age", "y ~ x + age"
COLUMNS = [f"rep{r}" for r in range(1, 9)]
FAY = {"weights": "w", "replicate_weights": "rep*", "replicate_type": "fay", "fay_rho": 0.3}
SURVEY = {"weights": "w", "cluster": "unit", "survey_strata": "stratum"}


def fraction(formula=LOGISTIC, data=DATA, **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, **FAY | options)


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.fixture(scope="module")
def nhanes():
    script = (REFERENCE / "survey.R").read_text(encoding="utf-8")
    return pd.DataFrame(live_r("survey").call(script, "nhanes_rows")).astype(float)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "se", "with_mse", "df"),
    [
        ("brr", 0.03704979, 0.03705651, 15),
        ("fay", 0.03681873, 0.03682183, 15),
        ("bootstrap", 0.03826486, 0.03827180, 15),
        ("jk1", 0.04756449, 0.04756559, 30),
        ("jkn", 0.03744312, 0.03744347, 16),
    ],
)
def test_nhanes(nhanes, kind, se, with_mse, df):
    options = {"weights": "w", "replicate_weights": "rep*", "replicate_type": kind, "replicate_factors": True}
    if kind == "jkn":
        factors, options["replicate_rscales"] = jackknife(nhanes.stratum, nhanes.unit)
    elif kind == "jk1":
        factors = jackknife(0 * nhanes.unit, 4 * nhanes.stratum + nhanes.unit)[0]
    else:
        options["fay_rho"] = 0.3 if kind == "fay" else None
        factors = half_samples(nhanes.stratum - 74, nhanes.unit == 1, options["fay_rho"] or 0)
    for mse, expected in ((False, se), (True, with_mse)):
        data = with_columns(nhanes, factors)
        found = pyaf.attributable_fraction("y ~ z + factor(age_group)", data, {"z": 0}, mse=mse, **options)
        np.testing.assert_allclose([found.estimate, found.se, found.df], [[0.09009177], [expected], [df]], atol=1e-8)
        assert not found.findings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "se"), [("remove", 0.03881877), ("certainty", 0.03881877), ("adjust", 0.03881912), ("average", 0.04018124)]
)
def test_nhanes_with_a_lonely_unit(nhanes, rule, se):
    data = nhanes.query("stratum != 75 or unit != 2")
    found = pyaf.attributable_fraction("y ~ z + factor(age_group)", data, {"z": 0}, lonely=rule, **SURVEY)
    np.testing.assert_allclose([found.estimate, found.se, found.df], [[0.09315362], [se], [15]], atol=1e-8)


@pytest.mark.parametrize(
    ("function", "formula", "scenario", "options"),
    [
        (pyaf.attributable_fraction, COX, {"x": 0}, {"times": [2, 5], "by": "z"}),
        (pyaf.attributable_fraction, COX, {"x": 0}, {"times": [5], "method": "dr"}),
        (pyaf.attributable_fraction, LOGISTIC, {"x": 0}, {"subpopulation": "age > 50"}),
        (pyaf.attributable_cases, LOGISTIC, {"x": 0}, {"population_size": 1000}),
        (pyaf.attributable_fraction, COX, {"x": 0}, {"times": [5], "by": "z", "refit": True}),
        (pyaf.risk_ratio, LOGISTIC, {"x": 0}, {}),
        (pyaf.risk_difference, COX, {"x": 0}, {"times": [5]}),
        (pyaf.attributable_hazard, COX, {"x": 0}, {"population": "cases"}),
        (pyaf.attributable_survival_time, COX, {"x": 0}, {"times": [5]}),
        (pyaf.average_fractions, "y ~ x + z", {"x": 0, "z": 0}, {}),
    ],
)
def test_the_variance_is_that_of_separate_analyses(function, formula, scenario, options):
    each = [function(formula, DATA, scenario, weights=name, **options).to_frame().estimate for name in COLUMNS]
    found = function(formula, DATA, scenario, **FAY, **options).to_frame()
    np.testing.assert_allclose(found.se, np.std(each, axis=0) / 0.7, rtol=1e-6)


def test_subgroups_are_compared_with_the_replicates_covariance():
    each = [pyaf.attributable_fraction(LOGISTIC, DATA, {"x": 0}, weights=name, by="z") for name in COLUMNS]
    expected = np.std([one.differences.difference[0] for one in each]) / 0.7
    np.testing.assert_allclose(fraction(by="z").differences.se, expected)


def test_a_subgroup_has_the_degrees_of_freedom_of_its_own_rows():
    found = fraction(data=DATA.assign(north=DATA.stratum < 3), by="north")
    assert sorted(found[label].df[0] for label in found) == [3, 4, 7]
    assert fraction(replicate_df=30).df == 30


def test_imputations_are_pooled_with_their_replicate_variances():
    tables = [DATA.assign(x=DATA.x.where(DATA.index % 9 != k, 1)) for k in range(3)]
    each = [pyaf.fit(LOGISTIC, table, **FAY).ratios() for table in tables]
    within = np.mean([one.covariance.x.x for one in each])
    total = within + 4 / 3 * np.var([one.log_ratios.x for one in each], ddof=1)
    np.testing.assert_allclose(pyaf.fit(LOGISTIC, tables, **FAY).ratios().covariance.x.x, total)
    np.testing.assert_allclose(fraction(data=tables).coefficients.se.x ** 2, total)
    np.testing.assert_allclose(fraction(data=[DATA, DATA]).to_frame(), fraction().to_frame())


def test_the_form_of_the_columns_and_the_rows_does_not_matter():
    expected = fraction(COX, times=[5]).to_frame()
    factors = DATA.assign(**DATA[COLUMNS].div(DATA.w, axis=0))
    for found in (
        fraction(COX, times=[5], replicate_weights=COLUMNS[::-1]),
        fraction(COX, DATA.rename(columns={"w": "rep"}), times=[5], weights="rep"),
        fraction(COX, factors, times=[5], replicate_factors=True),
        fraction("Surv(time, y) ~ .", DATA[["time", "y", "x", "age", "w", *COLUMNS]], times=[5]),
        fraction("Surv(entry, time, status) ~ x + age", split(DATA.assign(entry=0.0), [1]), times=[5], id="id"),
        pyaf.attributable_fraction(pickle.loads(pickle.dumps(pyaf.fit(COX, DATA, **FAY))), {"x": 0}, times=[5]),
    ):
        np.testing.assert_allclose(found.to_frame(), expected, rtol=1e-6)


def test_the_command_line_reads_the_columns_of_a_pattern(tmp_path, capsys):
    DATA.to_csv(path := tmp_path / "survey.csv", index=False)
    flags = "--set x=0 --weights w --replicate-weights rep* --replicate-type fay --fay-rho 0.3"
    assert main(["estimate", str(path), "--formula", LOGISTIC, *flags.split()]) == 0
    assert "8 replicate weights (Fay's method), 7 degrees of freedom" in " ".join(capsys.readouterr().out.split())


def test_a_sound_analysis_raises_no_warning_and_a_wrong_type_does():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fraction(COX, check_hazards=False)
    assert "replicate-scale" in codes(fraction(replicate_type="jk1", fay_rho=None))
    assert "replicate-scale" in codes(fraction(fay_rho=0.7))
    assert "replicates-unlike-weights" in codes(fraction(data=DATA.assign(w=DATA.w * 1.5)))


def test_an_estimate_that_a_replicate_lacks_gets_no_standard_error():
    data = replicated(3, {"type": "BRR"})
    options = {"replicate_type": "brr", "fay_rho": None}
    found = fraction(data=data.assign(rep2=data.rep2 * (1 - data.y)), **options)
    assert np.isnan([found.se, found.lower]).all() and np.isnan(found.coefficients.se).all()
    assert any("rep2" in finding.message and "no cases" in finding.message for finding in found.findings)


@pytest.mark.parametrize("formula", [LOGISTIC, COX])
@pytest.mark.parametrize(("rare", "lacking"), [("a", ["rb", "rc"]), ("z", ["rz"])])
def test_a_level_that_a_replicate_lacks_gets_no_interval(formula, rare, lacking):
    """Without the reference level "a", the other levels' coefficients mean something else."""
    data = replicated(3, {"type": "BRR"})
    data["r"] = np.where((data.stratum == 0) & (data.unit == 0), rare, np.where(data.z, "b", "c"))
    study = pyaf.fit(f"{formula} + r", data, weights="w", replicate_weights="rep*", replicate_type="brr")
    ratios = study.ratios().to_frame()
    assert list(ratios.term[ratios.lower.isna()]) == list(ratios.term[ratios.p.isna()]) == lacking
    assert ratios.ratio.notna().all() and "resamples-failed" in codes(study)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicate_type": None}, "Give replicate_type"),
        ({"fay_rho": None}, "fay_rho"),
        ({"fay_rho": 1}, "under 1"),
        ({"replicate_type": "jkn", "fay_rho": None}, "needs replicate_rscales"),
        ({"replicate_rscales": [1, 1]}, "2 numbers, but there are 8"),
        ({"replicate_weights": "wt*"}, "No column is called"),
        ({"replicate_weights": "rep1"}, "two or more"),
        ({"replicate_weights": ["rep*", "age"]}, "which the analysis uses"),
        ({"replicate_weights": None}, "goes with replicate_weights"),
        ({"replicate_factors": True}, "not factors"),
        ({"data": DATA.assign(**DATA[COLUMNS].div(DATA.w, axis=0))}, "replicate_factors=True"),
        ({"data": DATA.assign(**DATA[COLUMNS] * 500), "weights": None}, "weights="),
        ({"data": DATA.assign(rep3=DATA.rep3.where(DATA.index > 0))}, "'rep3' is missing"),
        ({"data": DATA.assign(rep3=-DATA.rep3)}, "not negative"),
        ({"cluster": "unit"}, "Leave 'cluster' out"),
        ({"survey_strata": "stratum"}, "Leave 'survey_strata' out"),
        ({"variance": "bootstrap"}, "Leave 'variance' out"),
        ({"target": DATA}, "does not go with replicate_weights"),
        ({"interval": "propagation"}, "analytic variance"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pyaf.PyafError, match=message):
        fraction(**options)


@pytest.mark.parametrize("variance", ["bootstrap", "influence"])
def test_a_question_cannot_set_the_replicates_aside(variance):
    with pytest.raises(pyaf.OptionError, match="replicate_weights give the variance"):
        pyaf.attributable_fraction(pyaf.fit(LOGISTIC, DATA, **FAY), {"x": 0}, variance=variance)


LONELY = with_lonely_units(5)


def lonely(formula=LOGISTIC, data=LONELY, **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, **SURVEY | options)


def test_lonely_units_under_a_cox_curve_against_numerical_derivatives():
    unit = pd.factorize(10 * LONELY.stratum + LONELY.unit)[0]

    def estimate(factors):
        return lonely(COX, times=[5], lonely="remove", weights=LONELY.w * factors[unit]).estimate[0]

    totals = pd.Series(weight_derivatives(estimate, np.ones(unit.max() + 1), range(unit.max() + 1)))
    strata = totals.groupby(LONELY.stratum.groupby(unit).first())
    within, alone = (strata.var() * strata.size()).sum(), (strata.sum()[strata.size() == 1] ** 2).sum()
    for rule, expected in {"certainty": within, "adjust": within + alone, "average": within * 7 / 5}.items():
        curve = lonely(COX, lonely=rule)
        np.testing.assert_allclose(curve.se[curve.times <= 5][-1] ** 2, expected, rtol=1e-5)
        assert "2 strata with one unit" in curve.variance


def test_lonely_units_in_the_bootstrap_and_by_default():
    found = lonely(lonely="certainty", variance="bootstrap", replicates=100, workers=1)
    np.testing.assert_allclose(found.se, lonely(lonely="certainty").se, rtol=0.2)
    with pytest.raises(pyaf.OptionError, match="lonely='adjust'"):
        lonely(lonely="adjust", variance="bootstrap")
    with pytest.raises(pyaf.DataError, match="lonely="):
        lonely()
    with pytest.raises(pyaf.OptionError, match="goes with survey_strata"):
        lonely(lonely="adjust", survey_strata=None)
