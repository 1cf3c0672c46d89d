"""What mypy and pyright make of a user's program, when pyaf is installed."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pyaf
from validation.harness import live_module

PACKAGE = Path(pyaf.__file__).parent
PROGRAM = Path(__file__).with_name("calls.py")


def test_the_package_says_that_it_is_typed():
    assert (PACKAGE / "py.typed").is_file()


def run(folder, *command):
    """pyaf is on the search path and not in the folder, so a checker sees it as it would an installed package."""
    environment = os.environ | {"PYTHONPATH": str(PACKAGE.parent), "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}
    done = subprocess.run([sys.executable, "-m", *command], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 1, done.stdout + done.stderr
    return done.stdout


def mypy_errors(folder):
    (folder / "mypy.ini").write_text("[mypy]\n[mypy-pandas.*]\nignore_missing_imports = True\n")
    report = run(folder, "mypy", PROGRAM.name)
    return {int(line): text for line, text in re.findall(r"^calls.py:(\d+): error: (.*)", report, re.M)}


def pyright_errors(folder):
    report = json.loads(run(folder, "pyright", "--outputjson", "--pythonpath", sys.executable, PROGRAM.name))
    errors = [found for found in report["generalDiagnostics"] if found["severity"] == "error"]
    return {error["range"]["start"]["line"] + 1: error["message"] for error in errors}


@pytest.mark.slow
@pytest.mark.parametrize(("checker", "errors_in"), [("mypy", mypy_errors), ("pyright", pyright_errors)])
def test_right_calls_pass_and_wrong_ones_do_not(checker, errors_in, tmp_path):
    live_module(checker)
    shutil.copy(PROGRAM, tmp_path)
    lines = dict(enumerate(PROGRAM.read_text(encoding="utf-8").splitlines(), 1))
    wrong, errors = {number for number, line in lines.items() if line.endswith("# wrong")}, errors_in(tmp_path)
    assert not {lines[number]: errors[number] for number in errors.keys() - wrong}, "Right calls were rejected."
    assert not [lines[number] for number in wrong - errors.keys()], "Wrong calls were accepted."
