"""A finding has a code from the catalogue, shows in every output, and can be acknowledged."""

import ast
import html
import json
import warnings
from pathlib import Path

import pytest

import pyaf
from pyaf.checks.catalogue import CATALOGUE, SUBJECTS
from tests.checks.tools import BINARY, NONE, fraction, people

CODE = "code-for-unknown"
LINE = f"data.csv --formula '{BINARY}' --set x=0"


def coded():
    return people(600).assign(z=lambda d: d.z.mask(d.chance < 0.1, 9))


def flagged_codes():
    """The texts in the first argument of every call of `flag`."""
    found = set()
    for path in Path(pyaf.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source)) if "flag(" in source else ():
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "flag" and node.args:
                found |= {part.value for part in ast.walk(node.args[0]) if isinstance(part, ast.Constant)}
    return found


def test_every_code_that_is_flagged_is_in_the_catalogue_once():
    assert flagged_codes() <= CATALOGUE.keys()
    assert sum(map(len, SUBJECTS.values())) == len(CATALOGUE)


def test_every_code_of_the_catalogue_is_flagged():
    assert CATALOGUE.keys() <= flagged_codes()


def test_a_finding_is_warned_of_once_and_at_the_callers_line():
    with pytest.warns(pyaf.PyafWarning) as caught:
        pyaf.attributable_fraction(BINARY, [coded(), coded()], NONE)
    assert [(one.message.code, one.filename) for one in caught] == [(CODE, __file__)]


@pytest.mark.parametrize("options", [{}, {"by": "old"}])
def test_a_finding_is_in_the_summary_the_json_and_the_page(tmp_path, options):
    result = fraction(BINARY, coded().eval("old = age > 55"), **options)
    message = pyaf.check(BINARY, coded())[0].message
    for name in ("result.json", "result.html"):
        result.save(tmp_path / name)
    page = html.unescape((tmp_path / "result.html").read_text(encoding="utf-8"))
    for text in (str(result), page):
        assert message in " ".join(text.split()) and CODE in text
    loaded = pyaf.load(tmp_path / "result.json")
    assert (loaded["(all)"] if options else loaded).findings[0] == pyaf.Finding(CODE, "warning", ("z",), message)


@pytest.mark.parametrize("where", ["call", "study", "cox"])
def test_an_acknowledged_finding_is_listed_but_not_warned_of(where):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if where == "call":
            result = fraction(BINARY, coded(), acknowledge=CODE)
        elif where == "study":
            result = fraction(pyaf.fit(BINARY, coded(), acknowledge=[CODE]), None)
        else:
            model = pyaf.cox("Surv(time, event) ~ x + z", coded(), acknowledge=CODE)
            result = fraction(model, None, times=[5], check_hazards=False)
    assert [(finding.code, finding.severity) for finding in result.findings] == [(CODE, "acknowledged")]
    assert "z is 9" in str(result)


def test_a_question_may_acknowledge_what_its_study_found():
    study = pyaf.fit(BINARY, coded())
    assert fraction(study, None, acknowledge=CODE).findings[0].severity == "acknowledged"
    assert fraction(study, None).findings[0].severity == "warning"


def test_another_code_silences_nothing_and_a_misspelt_one_is_refused():
    with pytest.warns(pyaf.PyafWarning, match="z is 9"):
        fraction(BINARY, coded(), acknowledge="no-overlap")
    with pytest.raises(pyaf.OptionError, match=f"Did you mean '{CODE}'"):
        fraction(BINARY, coded(), acknowledge="code-for-unkown")


def test_check_returns_the_findings_of_the_estimate_without_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = pyaf.check(BINARY, coded(), NONE)
    assert found == tuple(fraction(BINARY, coded()).findings) != ()


def test_the_check_command(command):
    assert command(f"check {LINE}", people(600))[:2] == (0, "The checks found nothing.\n")
    status, out, _ = command(f"check {LINE}", coded())
    assert status == 1 and out.startswith(f"warning: {CODE}\n") and "--missing z=9" in " ".join(out.split())
    assert command(f"check {LINE} --missing z=9", coded())[0] == 0
    status, out, _ = command(f"check {LINE} --acknowledge {CODE} --format json", coded())
    (found,) = json.loads(out)["findings"]
    assert (status, found["code"], found["severity"], found["columns"]) == (0, CODE, "acknowledged", ["z"])


def test_the_estimate_command_acknowledges_by_code(command):
    for flags, severity in [("", "warning"), (f"--acknowledge {CODE}", "acknowledged")]:
        status, out, _ = command(f"estimate {LINE} --format json {flags}", coded())
        assert status == 0 and f'"severity": "{severity}"' in json.dumps(json.loads(out))
    status, _, err = command(f"estimate {LINE} --acknowledge nothing", coded())
    assert status != 0 and "no finding 'nothing'" in err
