"""`pyaf.load` opens every result that the release saved as JSON, and invents nothing that the file does not hold."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import pyaf
from tests.released.objects import RESULTS
from tests.released.record import RECORDED

each_file = pytest.mark.parametrize("name", RESULTS)


@pytest.fixture
def path(name, tmp_path):
    with zipfile.ZipFile(RECORDED / "results.zip") as files:
        files.extract(f"{name}.json", tmp_path)
    return tmp_path / f"{name}.json"


def results_in(loaded, stored):
    """Each result beside what the file says of it."""
    assert stored["format_version"] == 1
    if stored["format"] == "pyaf result":
        return [(loaded, stored)]
    assert list(loaded) == list(stored["results"])
    return [(loaded[label], one) for label, one in stored["results"].items()]


def assert_holds(table, rows):
    if not rows:
        assert table is None or table.empty
        return
    for column, values in pd.DataFrame(rows).items():
        found = table.reset_index()[column]
        assert found.isna().tolist() == values.isna().tolist(), column
        assert found.dropna().tolist() == values.dropna().tolist(), column


def assert_is_the_file(loaded, stored):
    for result, one in results_in(loaded, stored):
        assert isinstance(result, pyaf.Result)
        assert_holds(result.to_frame(), one["estimates"])
        assert_holds(result.coefficients, one["coefficients"])
        for fact in ("estimand", "scenario", "formula", "method", "variance", "level", "interval", "origin", "since"):
            assert getattr(result, fact) == one[fact]
        assert (result.subjects, result.events) == (one["subjects"], one["events"])
        assert (result.dropped.rows, dict(result.dropped.reasons)) == (one["rows_dropped"], one["reasons_dropped"])
        assert (dict(result.details), list(result.notes)) == (one["details"], one["notes"])
    if stored["format"] == "pyaf comparison":
        assert (loaded.title, loaded.key, dict(loaded.failures)) == (stored["title"], stored["key"], stored["failures"])
        assert_holds(loaded.tests, stored["tests"])
        assert_holds(loaded.differences, stored["differences"])


@each_file
def test_it_opens_with_all_that_was_stored(path):
    stored, loaded = json.loads(path.read_bytes()), pyaf.load(path)
    assert_is_the_file(loaded, stored)
    assert stored.get("title", loaded.summary().title) in str(loaded)
    assert "None" not in str(loaded) and "nan" not in str(loaded).split()


@each_file
def test_it_saves_and_opens_again(path):
    stored, loaded = json.loads(path.read_bytes()), pyaf.load(path)
    loaded.save(path.with_name("again.json"))
    again = pyaf.load(path.with_name("again.json"))
    assert_is_the_file(again, stored)
    assert str(again) == str(loaded)
    loaded.save(path.with_suffix(".csv"))
    np.testing.assert_allclose(pd.read_csv(path.with_suffix(".csv")).se, loaded.to_frame().se)


@each_file
def test_what_was_not_stored_is_absent(path):
    loaded = pyaf.load(path)
    for result, _ in results_in(loaded, json.loads(path.read_bytes())):
        assert (result.at_risk, result.risk_se, result.scenario_risk_se, result.findings) == (None, None, None, ())
    with pytest.raises(pyaf.PyafError, match="covariance"):
        loaded.covariance()


@pytest.mark.parametrize("name", ["curve", "cases", "counts", "groups", "sizes", "average"])
def test_it_plots(path):
    assert pyaf.load(path).plot().has_data()


@pytest.mark.slow
@each_file
def test_it_makes_its_report(path):
    pyaf.load(path).save(path.with_suffix(".xlsx"))
    pyaf.load(path).save(path.with_suffix(".html"))
    page = path.with_suffix(".html").read_text(encoding="utf-8")
    assert "<table" in page and "<img" in page
