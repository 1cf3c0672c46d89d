"""The mirrors of `parfrailty`, `AFparfrailty`, `ivglm` and `AFivglm`: R's figures, the warnings, the right figures."""

import numpy as np
import pytest

import pyaf
from pyaf import r
from validation.harness import REFERENCE, live_r
from validation.suites import af_frailty, af_iv
from validation.suites.af_iv import THROUGH_EXPOSURE, fit_ivglm, g, ts

FRAILTY, IVSIM = pyaf.example("frailtysim"), pyaf.example("ivsim")
FORMULA = "Surv(t, d) ~ x + z"


def fraction(call, data=IVSIM, given=None):
    return r.AFivglm(fit_ivglm(data, **call), data if given is None else given)


def recorded(suite, name):
    output = suite.SUITE.records[name]["output"]
    return output["AF.est"][-1], np.sqrt(np.ravel(output["AF.var"])[-1])


def check_defect(compute, defect, theirs, right, tolerance=6e-8):
    with pytest.warns(r.KnownDefectWarning, match=f"{defect}: "):
        result = compute()
    (finding,) = (finding for finding in result.defects if finding.identifier == defect)
    assert finding.bites
    np.testing.assert_allclose([result.estimate[-1], result.se[-1]], theirs, atol=tolerance)
    np.testing.assert_allclose([finding.estimate[-1], finding.se[-1]], right, atol=tolerance)


def native(formula, data, **options):
    result = pyaf.attributable_fraction(formula, data, {"x": 0}, small_sample=True, **options)
    return result.estimate[-1], result.se[-1]


@pytest.mark.parametrize(
    ("formula", "theta", "expected"),
    [
        (
            FORMULA,
            (0.3182820, 0.2306703, -0.7368561, 1.0215483, 0.2380563),
            (0.3574327, 0.2444113, 0.0502654, 0.0390674),
        ),
        (
            "Surv(entry, t, d) ~ x + z",
            (0.2277208, 0.1408386, -0.8500774, 0.9644115, 0.2253749),
            (0.3219680, 0.2175607, 0.0479435, 0.0363196),
        ),
    ],
)
def test_frailty_check_values(formula, theta, expected):
    fit = r.parfrailty(formula, FRAILTY, "id")
    for model, tolerance in ((fit.at(theta), 1e-7), (fit, 2e-4)):
        result = r.AFparfrailty(model, FRAILTY, "x", [1, 0.5], "id")
        np.testing.assert_allclose([*result.estimate, *result.se], expected, atol=tolerance)
        assert not result.defects


def test_a_frailty_fit_starts_anywhere_and_goes_to_the_native_call():
    fit = r.parfrailty(FORMULA, FRAILTY, "id")
    np.testing.assert_allclose(r.parfrailty(FORMULA, FRAILTY, "id", init=[3, -2, 2, -4, 1]).est, fit.est, atol=1e-9)
    result = pyaf.attributable_fraction(fit, FRAILTY, {"x": 0}, times=1)
    assert result.se[0] == pytest.approx(r.AFparfrailty(fit, FRAILTY, "x", 1, "id").se[0], rel=1e-10)


@pytest.mark.parametrize(
    ("defect", "case", "formula", "given"),
    [
        ("D8", "offset", "Surv(t, d) ~ x + offset(z)", FRAILTY),
        ("D10", "reordered", FORMULA, FRAILTY.sort_values("t", kind="stable")),
        ("D13", "summary", "Surv(t, d) ~ I(x - mean(x)) + z", FRAILTY),
    ],
)
@pytest.mark.filterwarnings("ignore:R's parfrailty leaves the offset out")
def test_frailty_defects(defect, case, formula, given):
    fit, right = r.parfrailty(formula, FRAILTY, "id"), native(formula, FRAILTY, method="frailty", cluster="id", times=1)
    check_defect(lambda: r.AFparfrailty(fit, given, "x", 1, "id"), defect, recorded(af_frailty, case), right, 2e-4)


def test_parfrailty_warns_that_it_drops_an_offset():
    with pytest.warns(r.KnownDefectWarning, match="offset"):
        r.parfrailty("Surv(t, d) ~ x + offset(z)", FRAILTY, "id")


@pytest.mark.parametrize(
    ("formula", "data"), [("Surv(t, d) ~ factor(x) + z", FRAILTY), (FORMULA, FRAILTY.astype({"id": str}))]
)
def test_frailty_input_at_which_r_stops(formula, data):
    result = r.AFparfrailty(r.parfrailty(formula, data, "id"), data, "x", 1, "id")
    np.testing.assert_allclose([*result.estimate, *result.se], [0.2443353, 0.0390636], atol=6e-8)
    assert [(finding.identifier, finding.r_estimate) for finding in result.defects] == [("D20", None)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exposure": "X"}, "Did you mean 'x'"),
        ({"times": [0, 1]}, "above 0"),
        ({"clusterid": "d"}, "must be 'id'"),
        ({"data": FRAILTY[:200]}, "not the data"),
        ({"data": FRAILTY.iloc[[*range(481), 0]]}, "rows were added"),
        ({"data": FRAILTY.assign(z=-FRAILTY.z)}, "not the data"),
        ({"object": FORMULA}, "fit of pyaf.r.parfrailty"),
    ],
)
def test_frailty_refusals(changes, message):
    arguments = {"object": r.parfrailty(FORMULA, FRAILTY, "id"), "data": FRAILTY, "exposure": "x", "clusterid": "id"}
    with pytest.raises(pyaf.PyafError, match=message):
        r.AFparfrailty(**arguments | changes)


@pytest.mark.parametrize(
    ("call", "psi", "expected"),
    [
        (g(), [0.6346154], (0.3264760, 0.0768520)),
        (g(formula="~l"), [0.3703396, 0.4772119], (0.3270019, 0.0782134)),
        (g("logit"), [0.7524634], (0.3004777, 0.0806606)),
    ],
)
def test_g_estimation_check_values(call, psi, expected):
    result = fraction(call)
    np.testing.assert_allclose([*result.psi, *result.estimate, *result.se], [*psi, *expected], atol=6e-8)
    assert not result.defects


@pytest.mark.parametrize(
    ("defect", "call", "estimate", "theirs", "right"),
    [
        ("D11", ts("y ~ x", first=("x ~ z", "binomial")), 0.3190352, 0.0577359, 0.0661277),
        ("D11", ts(), 0.2934496, 0.0356823, 0.0707468),
        ("D11", ts(family="binomial"), 0.3499695, 0.0390633, 0.0777179),
        ("D14", g(clusterid="id"), 0.3264760, 0.1028714, 0.0781957),
    ],
)
def test_wrong_standard_errors(defect, call, estimate, theirs, right):
    check_defect(lambda: fraction(call), defect, (estimate, theirs), (estimate, right))


@pytest.mark.parametrize(("case", "formula"), [("second term", "y ~ l + x"), ("interaction", "y ~ x * l")])
def test_d12(case, formula):
    data = af_iv.ivsim()
    right = native(formula, data, method="two-stage", exposure_model="x ~ z + l")
    check_defect(lambda: fraction(ts(formula), data), "D12", recorded(af_iv, f"ivsim-ts {case}"), right, 1e-6)


def test_d15():
    with pytest.warns(r.KnownDefectWarning, match=r"D15"):
        fit = fit_ivglm(IVSIM, **ts(family="binomial(log)"))
    assert np.sqrt(fit.vcov.x.x) == pytest.approx(0.130, abs=5e-4)
    assert np.sqrt(fit.covariance(fit.inputs.solve({}))[1, 1]) == pytest.approx(0.165, abs=1e-3)  # the jackknife's
    with pytest.warns(r.KnownDefectWarning, match="D15: "):
        assert [finding.identifier for finding in r.AFivglm(fit, IVSIM).defects] == ["D11", "D15"]


@pytest.mark.filterwarnings("ignore:y is missing in 30%")
def test_d16():
    data = IVSIM.assign(y=IVSIM.y.mask(IVSIM.id <= 300))
    right = native("y ~ x", data, method="g-estimation", instrument_model="z ~ l")
    assert right[0] == pytest.approx(0.3294, abs=5e-5)
    check_defect(lambda: fraction(g(), data), "D16", (0.3151890, 0.1012713), right, 1e-6)


def test_weights_and_reordered_rows():
    data, options = af_iv.study(3), {"method": "g-estimation", "instrument_model": "z ~ l"}
    right = native("y ~ x", data, weights="w", **options)
    check_defect(lambda: fraction(g(weights="w"), data), "D5", recorded(af_iv, "study3-g weights"), right, 1e-5)
    data, theirs = af_iv.ivsim(), recorded(af_iv, "ivsim-g reordered")
    given, right = data.sort_values("y", kind="stable"), native("y ~ x", data, **options)
    check_defect(lambda: fraction(g(), data, given), "D10", theirs, right, 1e-6)


STOPS = [
    ("D20", ts(ctrl=True), (0.3101077, 0.0692189)),
    ("D20", ts(**{"vcov.fit": False}), (0.2934496, 0.0707468)),
    ("D20", {k: v for k, v in g("logit").items() if k != "Y"}, (0.3004777, 0.0806606)),
    ("D20", THROUGH_EXPOSURE, None),
    ("D14", g("logit", clusterid="id"), None),
]


@pytest.mark.parametrize(("defect", "call", "expected"), STOPS)
def test_the_mirror_answers_where_r_stops(defect, call, expected):
    result = fraction(call)
    (finding,) = result.defects
    assert (finding.identifier, finding.r_estimate) == (defect, None)
    found = [*result.estimate, *result.se]
    if expected:
        np.testing.assert_allclose(found, expected, atol=6e-8)
    elif finding.native:
        np.testing.assert_allclose(found, finding.native.run(IVSIM).to_frame().iloc[0, :2], rtol=1e-4)
    else:  # the fitted exposures differ by nearly a constant multiple of the instrument's residual
        np.testing.assert_allclose(found, (0.3264760, 0.0768520), atol=2e-3)


def test_r_does_stop_there():
    process, script = live_r("AF", "ivtools"), (REFERENCE / "af_iv.R").read_text(encoding="utf-8")
    assert all(process.call(script, "stops", data=IVSIM[:300], **call)[0] for _, call, _ in STOPS)
    assert not process.call(script, "stops", data=IVSIM[:300], **g())[0]


def test_no_solution_gives_missing_values():
    data = IVSIM.assign(y=IVSIM.y * IVSIM.x)
    with pytest.warns(pyaf.PyafWarning, match="no root"):
        result = fraction(g(), data)
    assert np.isnan([result.AF_est, result.AF_var]).all()
    assert "NA" in str(result.summary())


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_fits_on_some_rows_are_matched_by_row_name():
    by_name, by_subset = r.glm("z ~ l", "binomial", IVSIM[600:]), r.glm("z ~ l", "binomial", IVSIM, subset="id > 300")
    for fit in (by_name, by_subset):
        result = r.AFivglm(r.ivglm("g", "x", "y", fit, data=IVSIM, link="log"), IVSIM)
        assert result.AF_est == pytest.approx(0.3338257, abs=6e-8)
        assert result.defects[0].native.run(IVSIM).estimate == pytest.approx(result.defects[0].estimate)


def test_warnings_about_arguments():
    with pytest.warns(pyaf.PyafWarning, match="does not use 'ctrl', 'fitY_LZX'"):
        fit_ivglm(IVSIM, **g("logit", ctrl=True) | {"link": "log"})
    with pytest.warns(pyaf.PyafWarning, match="has no meaning"), pytest.warns(r.KnownDefectWarning):
        fraction(ts(family="gaussian"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (g(estmethod="gmm"), "estmethod cannot be"),
        (g(link=None), "link cannot be"),
        (g() | {"link": "logit"}, "needs 'fitY_LZX'"),
        (g(X=None), "needs X and Y"),
        (g(X="X"), "Did you mean 'x'"),
        (g(formula="y ~ l"), "nothing before"),
        (g("identity"), "log or the logit link"),
        (g(estmethod="ts"), "needs 'fitX_LZ', 'fitY_LX'"),
        (ts("y ~ l"), "not among the terms"),
        (ts("y ~ factor(x) + l"), "must enter as a number"),
    ],
)
def test_instrument_refusals(call, message):
    with pytest.raises(pyaf.PyafError, match=message):
        fraction(call)


def test_other_data_are_refused():
    with pytest.raises(pyaf.DataError, match="not fitted on these data"):
        r.ivglm("g", "x", "y", r.glm("z ~ l", "binomial", IVSIM), data=IVSIM.assign(l=1 - IVSIM.l), link="log")
    with pytest.raises(pyaf.DataError, match="not the data"):
        fraction(g(), given=IVSIM[:1000])
