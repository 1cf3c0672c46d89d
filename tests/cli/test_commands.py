"""The command line gives the library's numbers, and answers a mistake with one line."""

import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import pyaf
from pyaf.options import MEASURE_NAMES
from validation.cohorts import cohort

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
DATA, FORMULA = cohort(1, 200, missing=True), "Surv(time, status) ~ x + smoking + age"
START = f"cohort.csv --formula '{FORMULA}'"


def check(run, line, expected):
    status, out, err = run(f"{line} --format csv")
    assert status == 0, err
    columns = ["estimate", "se", "lower", "upper"]
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out))[columns], expected.to_frame()[columns], rtol=1e-12)
    assert f"Rows dropped: {expected.dropped}" in err


@pytest.mark.parametrize("measure", MEASURE_NAMES)
def test_every_measure(run, measure):
    expected = getattr(pyaf, measure)(FORMULA, DATA, {"smoking": "never"}, times=[2, 5], weights="w", level=0.9)
    flags = f"--set smoking=never --times 2,5 --weights w --level 0.9 --measure {measure.replace('_', '-')}"
    check(run, f"estimate {START} {flags}", expected)


def test_every_kind_of_scenario(run):
    scenario = {"x": 0, "smoking": {"current": "Former"}, "age": pyaf.cap(55)}
    expected = pyaf.attributable_fraction(FORMULA, DATA, scenario, by="sex")
    check(
        run,
        f"estimate {START} --set x=0 --recode smoking current Former --compute 'age=pmin(age, 55)' --by sex",
        expected,
    )


def test_comparisons_and_factors(run):
    arguments, both = (FORMULA, DATA), {"x": 0, "smoking": "never"}
    expected = {
        "compare --set x=0 --methods cox,pch": pyaf.compare_methods(*arguments, {"x": 0}, methods=["cox", "pch"]),
        "compare --set x=0 --versus age=50": pyaf.compare_scenarios(*arguments, {"a": {"x": 0}, "b": {"age": 50}}),
        "compare --compute age=shift(-SIZE) --sizes 1,2": pyaf.compare_sizes(
            *arguments, lambda k: {"age": pyaf.shift(-k)}, [1, 2]
        ),
        "factors --set x=0 --set smoking=never": pyaf.average_fractions(*arguments, both),
        "factors --set smoking=never --set x=0 --order x,smoking": pyaf.sequential_fractions(*arguments, both),
        "estimate --set x=0 --target cohort.csv": pyaf.attributable_fraction(*arguments, {"x": 0}, target=DATA),
    }
    for line, result in expected.items():
        check(run, f"{line} {START}", result)


def test_outputs(run, tmp_path):
    status, out, _ = run(
        f"estimate {START} --set x=0 --times 5 --format json --plot p.svg --output r.json --output r.html"
    )
    assert status == 0 and json.loads(out) == json.loads((tmp_path / "r.json").read_text())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cohort.csv", "p.svg", "r.html", "r.json"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Say what would be different"),
        ("--set x", "COLUMN=VALUE"),
        ("--set smoking=Never", "Did you mean 'never'"),
        ("--set x=0 --set x=1", "twice"),
        ("--set x=0 --times five", "not a list of numbers"),
        ("--set x=0 --times nan", "finite"),
        ("--set x=0 --times 2 --times 5", "more than once"),
        ("--set x=0 --method coxph", "Did you mean 'cox'"),
        ("--set x=0 --population baseline", "hazard fractions"),
        ("--set x=0 --target nowhere.csv", "nowhere.csv"),
        ("--compute 'age=age +'", "ends too early"),
        ("--compute 'age=cap(\"a\")'", "numbers are needed"),
        ("--set x=0 --plot p.gif", "must end in"),
        ("--set x=0 --output nowhere/r.csv", "does not exist"),
        ("--set x=0 --output cohort.csv --overwrite", "is the input file"),
        ("--set x=0 --output a.png --plot ./a.png", "same name"),
        (f"--set x=0 --output {'a' * 300}.csv", "Cannot write"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_gets_status_2_and_harms_nothing(run, flags, message, tmp_path):
    before = (tmp_path / "cohort.csv").read_bytes()
    status, out, err = run(f"estimate {START} {flags}")
    assert (status, out) == (2, "") and message in err.splitlines()[-1]
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_long_work_shows_on_a_terminal_and_only_there(run, monkeypatch):
    monkeypatch.setattr("pyaf.cli.progress.DELAY", 0)
    assert "working" not in run(f"estimate {START} --set x=0")[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "working, 0 s\r" in run(f"estimate {START} --set x=0")[2]


def test_help_loads_nothing_heavy():
    code = "import sys, pyaf.cli\ntry: pyaf.cli.main(['--help'])\nfinally: print('numpy' in sys.modules)"
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "estimate" in out and out.endswith("False\n")
