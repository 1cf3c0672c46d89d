"""Printed figures. Those said to be R's are rounded from what R gave on these data."""

import json

import pytest

import pyaf
from pyaf.audit import verify_figures
from pyaf.audit.printed import read_printed
from pyaf.cli import main

COX = "Surv(t, d) ~ x * z"


def verify(formula=COX, scenario=None, **options):
    (check,) = verify_figures(formula, pyaf.example("frailtysim"), scenario or {"x": 0}, **options).checks
    return check


@pytest.mark.parametrize(
    ("text", "value", "half"),
    [
        ("0.170", 0.17, 5e-4),
        ("17%", 0.17, 5e-3),
        ("\u22121\u00b760 %", -0.016, 5e-5),
        (".5", 0.5, 0.05),
        ("1.2e-3", 0.0012, 5e-5),
    ],
)
def test_the_last_digit_sets_the_tolerance(text, value, half):
    assert read_printed("estimate", text) == pytest.approx((value, half))


def test_figures_agree_to_their_digits_and_no_further():
    options = {"times": [1, 0.5], "ties": "breslow", "cluster": "id"}
    assert verify(estimate=["0.2046", "27.0%"], se=[None, "0.0584"], **options).verdict == "reproduced"
    assert verify(estimate=["0.20", "0.27"], **options).verdict == "reproduced"
    check = verify(estimate=["0.2046", "0.2700"], **options)
    assert check.verdict == "differs" and "fraction at time 0.5: printed 0.27, pyaf 0.2697" in check.reason


def test_figures_from_a_defective_function_are_recognised():
    check = verify(times=[0.5, 1], cluster="id", estimate=["0.270", "0.205"], se=["0.0608", "0.0463"])
    assert (check.verdict, check.biting) == ("known defect", ["D1", "D2", "D7"])
    assert "those of R's AFcoxph" in check.reason and "pyaf.r.AFcoxph" in check.translation["mirror"]


@pytest.mark.parametrize(("estimate", "function"), [("0.0325", "paf"), ("0.0233", "AFcoxph")])
def test_the_function_behind_a_wrong_estimate_is_named(estimate, function):
    check = verify("Surv(t, d) ~ x + offset(z)", times=[1], estimate=estimate)
    assert "D8" in check.biting and f"those of R's {function}," in check.reason


def test_matched_and_unmatched_studies(stored):
    for place in ("09_case_control.R:12", "09_case_control.R:15"):
        (call,) = (call for call in stored.recording.calls if place in call.place)
        printed = {"se": f"{call.figures['AF.var'][0] ** 0.5:.4f}", "design": "case-control"}
        (check,) = verify_figures(call.model_formula, call.table.frame, {call.exposures[0]: 0}, **printed).checks
        assert check.verdict == "known defect" and f"R's {call.function}" in check.reason


def test_a_defect_in_the_variance_does_not_touch_a_bare_estimate():
    check = verify(times=[0.5], cluster="id", estimate="0.2697113")
    assert check.verdict == "reproduced" and not check.biting


@pytest.mark.parametrize("scale", ["wald", "logit", "log-complement"])
def test_the_scale_of_the_limits_is_found(scale):
    result = pyaf.attributable_fraction("d ~ x + z", pyaf.example("frailtysim"), {"x": 0}, interval=scale)
    printed = {"lower": f"{result.lower[0]:.4f}", "upper": f"{result.upper[0]:.4f}"}
    assert f"pyaf, with {scale} limits" in verify("d ~ x + z", **printed).reason
    assert verify("d ~ x + z", interval="wald" if scale != "wald" else "logit", **printed).verdict == "differs"


def test_r_is_not_credited_with_another_scenario():
    printed = {"times": [0.5], "cluster": "id", "estimate": "0.2697113"}
    assert verify(scenario={"x": 1}, **printed).verdict == "differs"
    assert verify(share=0.5, **printed).verdict == "differs"


def test_a_time_past_the_follow_up_is_no_match():
    assert verify(times=[500], ties="efron", estimate="0.1").verdict == "differs"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [1], "estimate": 0.2}, "as text, exactly as printed"),
        ({"times": [1], "estimate": "0,2"}, "not a printed figure"),
        ({"times": [1, 2], "estimate": "0.2"}, "one for each of times"),
        ({"times": [1], "estimate": [None]}, "at least one printed figure"),
        ({"estimate": "0.2"}, "for which times"),
        ({"times": [1], "estimate": "0.2", "by": "x"}, "Leave out by"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pyaf.OptionError, match=message):
        verify(**options)


def test_command(tmp_path, capsys):
    pyaf.example("frailtysim").to_csv(tmp_path / "data.csv", index=False)
    words = [
        "verify",
        str(tmp_path / "data.csv"),
        "--formula",
        COX,
        "--set",
        "x=0",
        "--cluster",
        "id",
        "--times",
        "0.5,1",
    ]
    reports = ["--json", str(tmp_path / "a.json"), "--html", str(tmp_path / "a.html")]
    assert main([*words, "--estimate", "27.0%,20.5%", "--se", "0.0608,", *reports]) == 0
    assert "KNOWN DEFECT D1, D2, D7" in capsys.readouterr().out
    assert len(json.loads((tmp_path / "a.json").read_text())["files"]["data.csv"]) == 64
    assert main([*words, "--se", "0.0608,", "--fail-on-defect"]) == 1
    assert main([*words, "--estimate", "27.5%,20.5%"]) == 1
