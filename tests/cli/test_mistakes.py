"""What people type by mistake gets one line with the cause and the fix, and never a silently different analysis."""

import argparse
import errno
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import pyaf
from pyaf.cli.parser import with_flags
from validation.cohorts import cohort

DATA, FORMULA = cohort(1, 200), "Surv(time, status) ~ x + age"
START = f"estimate cohort.csv --formula '{FORMULA}'"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{START} --exposure x", "--set smoking=never"),
        (f"{START} --set x=0 --time 5", "Did you mean --times?"),
        (f"{START} --set x=0 --survey_strata sex", "Did you mean --survey-strata?"),
        (f"{START} \N{EN DASH}set x=0", "two hyphens"),
        (f"{START} --set x=0 --times 2 5", "commas between numbers"),
        (f"{START} --set x=0 --times 1,000", "no thousands separator"),
        (f"{START} --set x=0 --level 95%", "0.3 for 30%"),
        (f"{START} --set x=0 --extend --no-extend", "contradict"),
        (f"{START} --set x=0 --replicates 9", "needs --variance 'bootstrap'"),
        (f"{START} --set x=0,age=50", "repeat --set"),
        (f"{START} --set age=45,5", "decimal point"),
        (f"{START} --set 'age<=50'", "is a condition"),
        (f"{START} --set 'age=cap(50)'", "goes into --compute"),
        (f"{START} --compute 'age=age - min(age, 50)'", "pmin()"),
        (f"{START} --set x=0 --subpopulation x=1", "Write =="),
        (f"{START} --set x=0 --subpopulation 'x == 1 and age > 50'", "& for and"),
        ("estimate cohort --formula status~x --set x=0", "Did you mean 'cohort.csv'?"),
        ("estimate lung --formula status~x --set x=0", "example:lung"),
        ("compare cohort.csv --formula status~age --compute age=shift(-SIZE)", "--sizes"),
        ("compare cohort.csv --formula status~x --set x=0 --method poisson", "--methods"),
        ("compare cohort.csv --formula status~x --set x=0 --versus x=0", "repeats"),
        ("tables counts --cases 1,013,5 --totals 2,176,3354", "no thousands separator"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_slip_on_the_command_line(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(status, time) ~ x", "Is it the time"),
        ("Surv(time, status) ~ x + status", "also among the terms"),
        ("Surv(time, status) ~ x + time", "also among the terms"),
        ("surv(time, status) ~ x", "capital S"),
        ("coxph(Surv(time, status) ~ x)", "inside quotes or brackets"),
        ("status ~ x + (1 | sex)", "no random effects"),
        ("status ~ x + (1 + age | sex)", "no random effects"),
        ("status ~ x age", r"\+ between terms"),
        ("status ~ x + C(sex)", "write factor"),
        ("status ~ x + d$age", "column alone"),
        ("status ~ x + I(sex == \u201cf\u201d)", "straight quotes"),
    ],
)
def test_a_slip_in_the_formula(formula, message):
    with pytest.raises(pyaf.PyafError, match=message):
        pyaf.attributable_fraction(formula, DATA, {"x": 0})


@pytest.mark.parametrize(
    ("formula", "data", "value", "message"),
    [
        ("Surv(time) ~ x", DATA, 0, "has no status"),
        (FORMULA, DATA, 0.5, "x is always 0 or 1"),
        (FORMULA, DATA.assign(age=["?", *map(str, DATA.index[1:] % 12)]), 0, "numbers as text (it has '?')"),
    ],
    ids=["no status", "half exposed", "numbers as text"],
)
def test_what_is_legal_but_seldom_meant_draws_a_warning(formula, data, value, message):
    with pytest.warns(pyaf.PyafWarning):
        result = pyaf.attributable_fraction(formula, data, {"x": value}, times=[2])
    assert any(message in note for note in result.notes)


def test_slips_in_python():
    groups = pyaf.attributable_fraction("status ~ x", DATA.assign(group=DATA.index % 2), {"x": 0}, by="group")
    assert groups[1] is groups["1"] and list(groups) == ["(all)", "0", "1"]
    for message, slip in {
        "formula comes first": lambda: pyaf.attributable_fraction(DATA, FORMULA, {"x": 0}),
        "pyaf.read": lambda: pyaf.attributable_fraction(FORMULA, Path("cohort.csv"), {"x": 0}),
        "is a whole Series. Give": lambda: pyaf.attributable_fraction(FORMULA, DATA, {"age": DATA.age - 1}),
        "no group 2": lambda: groups[2],
        "use save": lambda: groups.plot("plot.png"),
        "no option 'title'": lambda: groups[1].plot(title="Smoking"),
        "result of pyaf.r.paf": lambda: pyaf.r.plot_paf(x=groups),
    }.items():
        with pytest.raises(pyaf.PyafError, match=message):
            slip()


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Use extend=True, or check_hazards=False.", "Use --extend, or --no-check-hazards."),
        ("Name the person with id=. Say times=[5, 10].", "Name the person with --id. Say --times 5,10."),
        ("population_size needs method='cox', not origin=5", "--population-size needs --method 'cox', not --origin 5"),
        ("No 'id=3', cut(x, times=2), --missing id=9 or times here.", None),
        ("Use weights= or attributable_cases.", None),
    ],
)
def test_messages_name_flags_but_leave_the_users_words(message, expected):
    flags = dict.fromkeys(["extend", "check_hazards", "id", "times", "population_size", "method", "origin"])
    assert with_flags(message, argparse.Namespace(**flags)) == (expected or message)


def test_no_words_ask_for_help(run):
    assert "estimate" in run("")[1] and "--formula" in run("help estimate")[1]


def test_a_code_is_reported_by_its_label_and_scenarios_by_their_flags(run):
    DATA[["status", "x", "age"]].to_stata("cohort.dta", value_labels={"x": {0: "never", 1: "ever"}}, version=118)
    out = run("compare cohort.dta --formula status~x+age --set x=0 --versus age=50")[1]
    assert "Scenario x=0:" in out and "x set to never" in out


def test_outputs_that_cannot_be_written(run, monkeypatch, tmp_path):
    line = "tables counts --cases 13,6 --totals 200,300"
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert run(f"{line} --output ~/result.csv")[0] == 0 and (tmp_path / "result.csv").exists()
    assert "is the input file" in run(f"{START} --set x=0 --output ~/cohort.csv --overwrite")[2]
    (tmp_path / "folder.csv").mkdir()
    assert "is a folder" in run(f"{line} --output folder.csv --overwrite")[2]

    def full(text):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "write", full)
        status, _, err = run(line)
    assert status == 2 and "No space left" in err
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "may not write" in run(f"{line} --output other.csv")[2]


def test_plots_say_what_they_show():
    groups = pyaf.attributable_fraction("status ~ x", DATA, {"x": 0}, by="sex")
    assert "Scenario: x set to 0" in groups.plot(Figure().subplots()).get_title("left")
    assert [text.get_text() for text in pyaf.tables.levin(0.3, 2.5).plot(Figure().subplots()).texts] == ["31.0%"]


def test_wild_early_limits_do_not_flatten_a_curve():
    curve = pyaf.attributable_fraction(FORMULA, DATA, {"x": 0}, check_hazards=False)
    wild = replace(curve, lower=np.append(-50, curve.lower[1:]))
    for result, least in ((curve, curve.lower.min()), (wild, curve.lower[1:].min())):
        bottom, top = result.plot(Figure().subplots()).get_ylim()
        assert -1 < bottom < least and top > curve.upper.max()


@pytest.mark.parametrize("stream", ["stdin", "stdout"])
def test_a_closed_stream(run, monkeypatch, stream):
    with monkeypatch.context() as patch:
        patch.setattr(sys, stream, None)
        status, _, err = run("estimate - --formula status~x --set x=0")
    assert status == 2 and "is closed" in err
