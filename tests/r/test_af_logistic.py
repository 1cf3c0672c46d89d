"""`AFglm`, `AFclogit`, `AF_cs` and `AF_cc`: R's figure, the warning and the right figure."""

import numpy as np
import pytest

import pyaf
from pyaf import r
from pyaf.errors import DataError, FormulaError, ModelError, OptionError, PyafWarning, ScenarioError
from pyaf.options import Options
from validation.harness import REFERENCE, live_r, outside_csv
from validation.internals import prepare
from validation.studies import matched, survey

pytestmark = pytest.mark.filterwarnings("ignore:R's package has deprecated")
BIRTHS = "lbw ~ smoker + race + age"
MATCHED = "Oesophagealcancer ~ Everhotbev + Dial + Samsu + Cigs"
CANCER = f"{MATCHED} + Age"


@pytest.fixture
def births():
    return outside_csv("data/af_clslowbwt.csv")


@pytest.fixture
def singapore():
    return outside_csv("data/af_singapore.csv")


def af_glm(formula, data, exposure, *arguments, **keywords):
    return r.AFglm(r.glm(formula, "binomial", data, **keywords), data, exposure, *arguments)


def af_clogit(formula, data, exposure, sets, **keywords):
    return r.AFclogit(r.clogit(f"{formula} + strata({sets})", data, **keywords), data, exposure, sets)


def close(result, estimate, se, places=7):
    np.testing.assert_allclose([*result.estimate, *result.se], [estimate, se], rtol=0, atol=0.6 * 10**-places)


def biting(defects, call, *arguments, **keywords):
    """The result and its first finding, after one warning that names exactly these defects."""
    with pytest.warns(r.KnownDefectWarning) as caught:
        result = call(*arguments, **keywords)
    (message,) = [str(w.message) for w in caught if w.category is r.KnownDefectWarning]
    findings = [finding for finding in result.defects if finding.bites]
    assert [finding.identifier for finding in findings] == defects.split()
    assert all(f"{name}:" in message for name in defects.split())
    assert f"{result.estimate[0]:.4g} (SE {result.se[0]:.4g})" in message
    assert f"{findings[0].estimate[0]:.4g} (SE {findings[0].se[0]:.4g})" in message
    return result, findings[0]


def test_cross_sectional_check_values(births):
    result = af_glm(BIRTHS, births, "smoker")
    close(result, 0.1697446, 0.0635711)
    assert not result.defects and (round(result.P_est, 7), round(result["P0.est"], 7)) == (0.3100616, 0.2574303)
    with pytest.warns(pyaf.PyafWarning, match="only 188 values of id"):  # these mothers have several births
        close(pyaf.attributable_fraction(BIRTHS, births, {"smoker": 0}, small_sample=True), 0.1697446, 0.0635711)
    close(pyaf.attributable_fraction(BIRTHS, births, {"smoker": 0}, cluster="id"), 0.1697446, 0.0909311)


def test_d7_moves_the_risks_but_not_the_fraction(births):
    for result in (af_glm(BIRTHS, births, "smoker", "id"), r.AF_cs(BIRTHS, births, "smoker", "id")):
        close(result, 0.1697446, 0.0909311)
        np.testing.assert_allclose(np.sqrt([result.P_var, result.P0_var]), [0.0305184, 0.0387914], atol=6e-8)
        assert [(finding.identifier, finding.bites) for finding in result.defects] == [("D7", False)]
    limits = {"untransformed": (-0.0084770, 0.3479662), "log": (0.0594036, 0.4850417), "logit": (0.0545761, 0.4199838)}
    for name, expected in limits.items():
        np.testing.assert_allclose(result.summary(CI_transform=name).confidence_interval.iloc[0], expected, atol=6e-8)
    problem, estimator = prepare(BIRTHS, births, {"smoker": 0}, Options(cluster="id"))
    sums = problem.frame.sample.unit_sums(estimator.risks(None, None).influence(np.ones(1)) @ [[1, 1], [0, -1]])
    np.testing.assert_allclose(np.sqrt((sums**2).sum(axis=0) * 188 / 187), [0.0300949, 0.0391382], atol=6e-8)


@pytest.mark.parametrize(
    ("call", "defects", "estimate", "theirs", "right"),
    [
        (lambda d: af_glm(CANCER, d, "Everhotbev", None, True), "D3", 0.3388705, 0.0828939, 0.0763661),
        (lambda d: r.AF_cc(CANCER, d, "Everhotbev"), "D3", 0.3388705, 0.0828939, 0.0763661),
        (lambda d: r.AF_cc(CANCER, d, "Everhotbev", "Set"), "D4", 0.3388705, 0.0492549, 0.0777421),
        (lambda d: af_clogit(MATCHED, d, "Everhotbev", "Set"), "D4", 0.3371696, 0.0505118, 0.0782491),
        (lambda d: r.AF_cc(MATCHED, d, "Everhotbev", "Set", True), "D4 D9", 0.3371696, 0.0535890, 0.0782491),
    ],
)
def test_case_control_check_values(singapore, call, defects, estimate, theirs, right):
    result, finding = biting(defects, call, singapore)
    close(result, estimate, theirs)
    close(finding, estimate, right)
    close(finding.native.run(singapore), estimate, right)


def test_one_case_in_every_cluster_hides_d3(singapore):
    result = af_glm(CANCER, singapore, "Everhotbev", "Set", True)
    native = pyaf.attributable_fraction(CANCER, singapore, {"Everhotbev": 0}, design="case-control", cluster="Set")
    close(result, 0.3388705, 0.0777421)
    close(native, 0.3388705, 0.0777421)
    assert not result.defects


def test_d5_weights(births):
    births["w"] = np.where(births.smoker == 1, 1, 5)
    result, finding = biting("D5", af_glm, "lbw ~ smoker + age", births, "smoker", weights="w")
    repeated = af_glm("lbw ~ smoker + age", births.loc[births.index.repeat(births.w)], "smoker")
    assert [round(x.estimate[0], 4) for x in (result, finding, repeated)] == [0.2269, 0.0795, 0.0795]


def test_d10_subset(births):
    result, finding = biting("D10", af_glm, "lbw ~ smoker + age", births, "smoker", subset="age > 25")
    close(result, 0.398, 0.233, 3)
    close(finding, 0.296, 0.075, 3)


def test_d10_a_subset_without_some_level():
    data = survey(1)
    result = af_glm("y ~ x + site", data, "x", "family", subset="site != 'a'")
    expected = pyaf.attributable_fraction("y ~ x + site", data[data.site != "a"], {"x": 0}, cluster="family")
    close(result, *expected.estimate, *expected.se, 6)
    assert [(finding.identifier, finding.r_estimate) for finding in result.defects] == [("D10", None)]


def test_d13_and_d8_reach_logistic_models():
    data = survey(1)
    plain = af_glm("y ~ x + age", data, "x")
    result, finding = biting("D13", af_glm, "y ~ I(x - mean(x)) + age", data, "x")
    close(finding, *plain.estimate, *plain.se, 6)
    assert abs(result.AF_est) < plain.AF_est / 2
    plain = pyaf.attributable_fraction("y ~ x + age", data, {"x": 0}, design="case-control").estimate
    result, finding = biting("D3 D8", af_glm, "y ~ x + age + offset(x / 2)", data, "x", None, True)
    assert finding.estimate == pytest.approx(plain) and result.AF_est < 0.8 * plain


def test_other_data_than_the_fit():
    data = survey(2)
    fit, sets = r.glm("y ~ x + age", "binomial", data), matched(2)
    expected = r.AFglm(fit, data, "x", "family")
    close(r.AFglm(fit, data[::-1], "x", "family"), *expected.estimate, *expected.se, 12)
    finding = biting("D10", r.AFglm, fit, data[:120], "x")[1]
    assert finding.estimate == pytest.approx(expected.AF_est)
    with pytest.warns(r.KnownDefectWarning, match="Pass the data that the model was fitted on"):
        r.AFglm(fit, data[:120], "x", "family")
    fit = r.clogit("y ~ x + age + strata(set)", sets)
    expected = biting("D4", r.AFclogit, fit, sets, "x", "set")[0]
    close(biting("D4", r.AFclogit, fit, sets[::-1], "x", "set")[0], *expected.estimate, *expected.se, 9)
    sets["x"] = 1 - sets.x
    biting("D4 D10", r.AFclogit, fit, sets, "x", "set")


STOPS = {
    "factor(x)": ("y ~ factor(x) + age", {}),
    "factor exposure": ("y ~ x + age", {"x": lambda d: d.x.astype("category")}),
    "logical exposure": ("y ~ x + age", {"x": lambda d: d.x == 1}),
    "computed outcome": ("I(y > 0) ~ x + age", {}),
    "aliased": ("y ~ x + age + twice", {"twice": lambda d: 2 * d.age}),
    "text ids": ("y ~ x + age", {"set": lambda d: "s" + d.set.astype(str)}),
}
D20 = [(function, *STOPS[name], name) for function in ("AFglm", "AFclogit") for name in STOPS] + [
    ("AFglm", "y ~ x + age", {"y": lambda d: d.y.astype("category")}, "factor outcome"),
    ("AFglm", "y ~ .", {}, "dot"),
    ("AFclogit", "y ~ x", {}, "one coefficient"),
    ("AFclogit", "y ~ x + smoking", {}, "factor"),
    ("AFclogit", "y ~ x + age", {"age": lambda d: d.age.mask((d.age > 66) & (d.y == 0))}, "missing"),
]


@pytest.mark.filterwarnings("ignore:.*is aliased")
@pytest.mark.parametrize(("function", "formula", "changes", "name"), D20, ids=[f"{c[0]}-{c[3]}" for c in D20])
@pytest.mark.parametrize("live", [False, True], ids=["answered", "R stops"])
@pytest.mark.filterwarnings("ignore:This interval and that of the ratio")
def test_d20(function, formula, changes, name, live):
    data = matched(3, 80, (4,))[["y", "x", "age", "smoking", "set"]].assign(**changes)
    formula += " + strata(set)" * (function == "AFclogit")
    arguments = {"formula": formula, "exposure": "x", "clusterid": "set"}
    if live:
        script = (REFERENCE / "af_logistic.R").read_text(encoding="utf-8")
        assert live_r("AF").call(script, "stops", data=data, run=f"run_{function}", **arguments)[0]
        return
    fit = r.glm(formula, "binomial", data) if function == "AFglm" else r.clogit(formula, data)
    result = getattr(r, function)(fit, data, "x", "set")
    options = {"design": "case-control"} if function == "AFclogit" else {"cluster": "set"}
    native = pyaf.attributable_fraction(formula, data.astype({"y": int}), {"x": 0}, **options)
    if name != "dot":  # natively the dot leaves out the cluster column
        close(result, *native.estimate, *native.se, 6)
    (finding,) = result.defects
    assert finding.identifier == "D20" and finding.r_estimate is None
    close(finding.native.run(data), *result.estimate, *result.se, 6)


def test_native_calls_take_the_fits():
    data = matched(4, sizes=(5,), cases=(1, 2))
    for fit, options in [
        (r.glm("y ~ x + age", "binomial", data, "w"), {"weights": "w"}),
        (r.glm("y ~ x", "binomial(link = 'log')", data), {"method": "log-binomial"}),
        (r.glm("y ~ x", "poisson", data, offset="log(time)"), {"method": "poisson"}),
        (r.clogit("y ~ x + age + strata(set)", data), {"design": "case-control"}),
    ]:
        expected = pyaf.attributable_fraction(fit.formula, data, {"x": 0}, **options)
        for found in (pyaf.attributable_fraction(fit, data, {"x": 0}), pyaf.attributable_fraction(fit, {"x": 0})):
            close(found, *expected.estimate, *expected.se, 10)
        assert fit.call in repr(fit)
    with pytest.raises(ModelError, match="probit"):
        pyaf.attributable_fraction(r.glm("y ~ x", "binomial(probit)", data), {"x": 0})
    with pytest.raises(ModelError, match="method='exact'"):
        pyaf.attributable_fraction(r.clogit("y ~ x + strata(set)", data, method="efron"), {"x": 0})


def test_the_fitters_say_what_went_wrong():
    data = matched(5)
    with pytest.warns(PyafWarning, match="'x' is infinite"):
        fit = r.glm("y ~ x + age", "binomial", data.assign(y=data.y * data.x))
    with pytest.raises(ModelError, match="infinite"):
        r.AFglm(fit, data.assign(y=data.y * data.x), "x")
    with pytest.warns(PyafWarning, match="did not converge"):
        r.glm("y ~ x", "binomial", data, control={"maxit": 1}, start=[0, 0])
    with pytest.warns(PyafWarning, match="ignores the weights"):
        r.clogit("y ~ x + strata(set)", data, "w")
    with pytest.warns(FutureWarning, match="successor is AFglm"):
        r.AF_cs("y ~ x", data, "x")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda d: r.AF_cc("y ~ x", d, "x", matched=True), OptionError, "needs clusterid"),  # D19
        (lambda d: r.AF_cc("y ~ x + strata(set)", d, "x", "set", True), FormulaError, "Remove strata"),
        (lambda d: r.AFclogit(r.clogit("y ~ x + strata(set)", d), d, "x"), OptionError, "needs clusterid"),
        (lambda d: r.AFclogit(r.clogit("y ~ x + strata(set)", d), d, "x", "family"), OptionError, "another way"),
        (lambda d: r.AFclogit(r.glm("y ~ x", "binomial", d), d, "x", "set"), OptionError, "clogit"),
        (lambda d: r.AFglm("y ~ x", d, "x"), OptionError, "glm"),
        (lambda d: r.AFglm(r.glm("y ~ x", "quasibinomial", d), d, "x"), ModelError, "logistic"),
        (lambda d: af_glm("y ~ x + age", d, "X"), ScenarioError, "Did you mean 'x'"),
        (lambda d: af_glm("y ~ x + age", d, ["x"]), OptionError, "one column"),
        (lambda d: af_glm("y ~ x + age", d, "age"), ScenarioError, "binary"),
        (lambda d: af_glm("y ~ x", d.assign(x=d.x.map({0: "unexposed", 1: "exposed"})), "x"), ScenarioError, "binary"),
        (lambda d: af_glm("y ~ x", d.assign(y=d.y.map({0: "control", 1: "case"})), "x"), DataError, "which is a case"),
        (lambda d: af_glm("I(y / 2) ~ x", d, "x"), DataError, "0/1"),
        (lambda d: af_glm("y ~ x", d, "x", "set", "no"), OptionError, "True or False"),
        (lambda d: af_glm("y ~ x", d.assign(set=1), "x", "set"), OptionError, "one cluster"),
        (lambda d: r.AF_cs("y ~ x", d.assign(set=d.set.mask(d.sex)), "x", "set"), DataError, "missing"),
        (lambda d: r.glm("y ~ x", d), OptionError, "comes second"),
        (lambda d: r.glm("y ~ x", "binomail", d), OptionError, "Did you mean 'binomial'"),
        (lambda d: r.glm("y ~ x", "binomial(cauchit)", d), OptionError, "link"),
        (lambda d: r.glm("y ~ x + strata(set)", "binomial", d), FormulaError, "clogit"),
        (lambda d: r.glm("y ~ x + I(2 * x)", "binomial", d, singular_ok=False), ModelError, "singular"),
        (lambda d: r.glm("y ~ x", "binomial", d, start=[0]), OptionError, "start"),
        (lambda d: r.glm("y ~ x", "binomial", d, offset=d.w), OptionError, "offset"),
        (lambda d: r.glm("y ~ x", "binomial", d, control={"maxit": 0}), OptionError, "maxit"),
        (lambda d: r.clogit("y ~ x", d), FormulaError, "strata"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(matched(6))


def test_a_dot_takes_in_the_column_of_weights_as_in_r():
    data = pyaf.example("veteran").assign(y=lambda data: data.time > 80)[["y", "age", "karno"]]
    assert list(pyaf.r.glm("y ~ .", "binomial", data, weights="karno").coefficients.index)[1:] == ["age", "karno"]
    sets = matched(3, 80, (4,))[["y", "x", "set"]].assign(w=lambda data: 1 + np.arange(len(data)) % 3)
    fit = pyaf.r.clogit("y ~ . - set + strata(set)", sets, weights="w", method="efron")
    assert list(fit.coefficients.index) == ["x", "w"]
