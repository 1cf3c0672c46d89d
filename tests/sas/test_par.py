"""%par against closed forms, numerical derivatives, the native hazard fraction and limits printed by SAS."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaf
from pyaf import DataError, OptionError, PyafWarning
from pyaf.sas import par
from pyaf.sas.patterns import fisher_limits
from validation.cohorts import cohort
from validation.coverage.sas import outest
from validation.harness import outside_csv

NAMES, BETA = ["smoke", "obese", "old"], np.array([0.7, 0.4, 0.9])
COVARIANCE = np.array([[0.02, 0.004, -0.002], [0.004, 0.03, 0.001], [-0.002, 0.001, 0.01]])
BDATA = outest(NAMES, BETA, COVARIANCE)
PDATA = pd.DataFrame(product([0, 1], repeat=3), columns=NAMES).assign(n=[300, 210, 90, 120, 150, 60, 40, 30])
P = PDATA.n.to_numpy() / 1000
CALL = {"bdata": BDATA, "pdata": PDATA, "n_or_p": "N", "n_or_pname": "n", "modvar": "smoke obese", "fixedvar": "old"}


def run(**keywords):
    return par(**CALL | keywords)


def test_one_exposure_is_levins_formula():
    q, ratio, variance, n = 0.3, 2.5, 0.04, 500
    pdata = pd.DataFrame({"x": [0, 1], "n": [n * (1 - q), n * q]})
    call = {"bdata": outest(["x"], [np.log(ratio)], [[variance]]), "pdata": pdata, "n_or_p": "N", "n_or_pname": "n"}
    fixed, cohort = (par(**call, prevalence_option=option).estimates.loc["full"] for option in (None, "cohort"))
    total = 1 + q * (ratio - 1)
    assert_allclose(fixed.par, 1 - 1 / total)
    assert_allclose(fixed.se**2, (q * ratio) ** 2 * variance / total**4)
    assert_allclose(cohort.se**2 - fixed.se**2, (ratio - 1) ** 2 * q * (1 - q) / n / total**4)


@pytest.mark.parametrize(("kind", "kept"), [("full", [0, 0, 0]), ("partial", [0, 0, 1])])
def test_variances_are_the_delta_method(kind, kept):
    x = PDATA[NAMES].to_numpy()

    def value(theta):
        return 1 - theta[3:] @ np.exp((x * kept) @ theta[:3]) / (theta[3:] @ np.exp(x @ theta[:3]))

    theta, multinomial = np.append(BETA, P), np.diag(P) - np.outer(P, P)
    g = np.array([value(theta + step) - value(theta - step) for step in 1e-6 * np.eye(11)]) / 2e-6
    for keywords, factor in (
        ({}, 0),
        ({"prevalence_option": "COHORT"}, 1 / 1000),
        ({"prevalence_option": "SURVEY", "sample_size": 200, "n_or_p": "P", "pdata": PDATA.assign(n=100 * P)}, 1 / 200),
        ({"prevalence_option": "SURVEY", "pcov": multinomial / 50}, 1 / 50),
    ):
        found = run(**keywords).estimates.loc[kind]
        assert_allclose(found.par, value(theta))
        assert_allclose(found.se**2, g[:3] @ COVARIANCE @ g[:3] + factor * g[3:] @ multinomial @ g[3:], 1e-7)
        assert_allclose(
            np.arctanh([found.lower, found.upper]),
            np.arctanh(found.par) + np.array([-1, 1]) * 1.959964 * found.se / (1 - found.par**2),
            1e-6,
        )


def test_it_is_the_native_person_time_fraction():
    data = cohort(1, 300).assign(old=lambda d: 1 * (d.age > 55))
    options = {"population": "person-time", "fixed_covariates": True, "check_hazards": False}
    native = pyaf.attributable_hazard("Surv(time, status) ~ x + old", data, {"x": 0}, **options)
    fit = pyaf.r.coxph("Surv(time, status) ~ x + old", data)
    bdata, pdata = outest(["x", "old"], fit.coefficients, fit.var), data.groupby(["x", "old"]).time.sum().reset_index()
    found = par(bdata, pdata, n_or_p="N", n_or_pname="time", modvar="x", fixedvar="old").estimates.loc["partial"]
    assert_allclose([found.par, found.se], [native.estimate[0], native.se[0]], 1e-7)


def test_limits_have_the_shape_of_those_printed_by_sas():
    """Their inputs are not public, so each standard error is taken from the width."""
    for row in outside_csv("published/spiegelman_par_sas_intervals.csv").itertuples():
        se = (np.arctanh(row.upper) - np.arctanh(row.lower)) / (2 * 1.96) * (1 - row.partial_par**2)
        assert_allclose(fisher_limits(row.partial_par, se, 1.96), [row.lower, row.upper], 0, 1e-3)


def test_the_layouts_of_sas_are_read():
    wide = outest(["Intercept", *NAMES], [-4, *BETA], np.pad(COVARIANCE, (1, 0), constant_values=0.001))
    wide = wide.assign(_LINK_="LOGIT", _STATUS_="0 Converged", _LNLIKE_=-12.5).replace({"_TYPE_": {"PARMS": "PARM "}})
    wide = wide.assign(_NAME_=wide._NAME_.str.upper().str.encode("ascii")).rename(columns=str.lower)
    call = {"N_OR_P": "n", "N_or_Pname": "N", "MODVAR": ["SMOKE", "Obese"], "FixedVar": "OLD", "MISSVARLIST": "none"}
    output = par(BDATA=wide.iloc[::-1, ::-1], PDATA=PDATA.iloc[::-1], **call, PARTIALPAR="T", OUTDAT="Mine")
    expected = run().estimates.loc["partial", ["par", "lower", "upper"]]
    assert_allclose(output["mine"][["partlparx", "lclpartialx", "uclpartialx"]].iloc[0], expected)
    assert output.outdat.shape == (1, 6) and output.outdat.fullparx.isna().all()
    assert "{:.3f} ({:.3f}, {:.3f})".format(*expected) in str(output) and "FIXED" in str(output)
    assert run(partialpar="F").estimates.index.tolist() == run(fullpar=True).estimates.index.tolist() == ["full"]


def test_rows_with_missing_values_are_left_out():
    bdata = outest([*NAMES, "smokem"], [*BETA, 0.2], np.pad(COVARIANCE, (0, 1)) + np.diag([0, 0, 0, 0.1]))
    more = pd.DataFrame({"smoke": [0, np.nan], "obese": 1, "old": 0, "smokem": [1, 0], "n": [150, 100]})
    pdata = pd.concat([PDATA.assign(smokem=0), more])
    output = run(bdata=bdata, pdata=pdata, missvarlist="smokem", prevalence_option="COHORT")
    assert_allclose(output.estimates, run(prevalence_option="COHORT").estimates)
    assert "80.0%" in str(output)


def test_protective_patterns_are_listed():
    with pytest.warns(PyafWarning, match="below 1 for 4 patterns"):
        output = run(bdata=outest(NAMES, [0.7, 0.4, -0.2], COVARIANCE))
    assert_allclose(output.low_risks._fixrr_, np.exp(-0.2))
    with pytest.warns(PyafWarning) as caught:
        assert run(bdata=outest(NAMES, [-3, -3, -3], COVARIANCE), fullpar="T").estimates.lower.isna().all()
    assert "no limits" in str(caught[-1].message)
    with pytest.warns(PyafWarning, match="Are they counts"):
        run(n_or_p="P")


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"pvar": "fixed"}, OptionError, "(?s)no keyword 'pvar'.*prevalence_option: where"),
        ({"n_or_p": None}, OptionError, "needs n_or_p"),
        ({"n_or_p": "count"}, OptionError, "n_or_p cannot be"),
        ({"fixedvar": ""}, OptionError, "'old' is in the model, but in neither"),
        ({"fixedvar": "old smoke"}, OptionError, "in both"),
        ({"modvar": "smoke obes"}, DataError, "Did you mean 'obese'"),
        ({"modvar": None, "fixedvar": NAMES, "partialpar": "T"}, OptionError, "needs modvar"),
        ({"partialpar": "F", "fullpar": "F"}, OptionError, "nothing to compute"),
        ({"sample_size": 10}, OptionError, "FIXED"),
        ({"pcov": np.eye(8)}, OptionError, "SURVEY"),
        ({"pcov": np.eye(3), "prevalence_option": "survey"}, DataError, "8 by 8"),
        ({"pcov": np.eye(8), "prevalence_option": "survey"}, DataError, "too large"),
        ({"pdata": PDATA.assign(n=P), "n_or_p": "P", "prevalence_option": "cohort"}, OptionError, "needs sample_size"),
        ({"pdata": PDATA.assign(n=P)}, DataError, "n_or_p=P"),
        ({"pdata": PDATA.assign(n=-PDATA.n)}, DataError, "not negative"),
        ({"pdata": PDATA.assign(old="yes")}, DataError, "0/1 indicators"),
        ({"pdata": PDATA.drop(columns="old")}, DataError, "not in pdata"),
        ({"bdata": BDATA.iloc[:1]}, DataError, "COVOUT"),
        ({"bdata": pd.concat([BDATA, BDATA])}, DataError, "one model"),
        ({"bdata": outest(NAMES, [0.7, np.nan, 1], COVARIANCE)}, DataError, "no estimate or variance for 'obese'"),
        ({"bdata": outest(NAMES, BETA, np.triu(COVARIANCE))}, DataError, "symmetric"),
    ],
)
def test_refusals(keywords, error, message):
    with pytest.raises(error, match=message):
        run(**keywords)
