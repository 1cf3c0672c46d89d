"""R's classes, workspaces and imputations. samples/write_classes.R wrote the files."""

import time

import pandas as pd
import pytest

import pyaf
from pyaf.data.table import Table

DAYS = [pd.Timestamp("2020-01-05"), pd.Timestamp("2020-07-05"), None]


def cells(column):
    return column.astype(object).where(column.notna(), None).tolist()


@pytest.fixture(scope="module", params=["classes.rds", "classes_ascii.rds"])
def classes(request, samples):
    return request.param, pyaf.read(samples / request.param)


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "period": [3.5, 400.5, None],
        "duration": [60, 120, None],
        "weeks": [1, 2, None],
        "hms": [60, 120, None],
        "idate": DAYS,
        "chron": DAYS,
        "stockholm": [day and day.tz_localize("Europe/Stockholm") for day in DAYS],
        "asis": [1.5, 2, None],
        "scaled": [-1, 0, 1],
        "single": [5.7, 6.1, None],
        "deferred": ["1", "20", None],
        "sorted": [1.5, 2.5, 3.5],
        "text": ["a b\\n?", "é", "≥"],
    }.items(),
)
def test_classes_that_are_read(classes, name, expected):
    assert cells(classes[1][name]) == expected


def test_long_integers_and_variable_labels(samples):
    data = pyaf.read(samples / "classes.rds")
    assert cells(data.big) == [2**53 + 1, 1, None]
    assert data.attrs["labels"] == {"single": "HbA1c"}


@pytest.mark.parametrize("kind", ["Period", "Interval", "POSIXlt", "Surv", "complex", "roman"])
def test_other_classes_are_refused_by_name_when_used(classes, kind):
    with pytest.raises(pyaf.DataError, match=f"R class {kind}"):
        Table.of(classes[1]).column("months" if kind == "Period" else kind.lower())


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be set here")
def test_midnights_in_a_zone_that_the_file_does_not_name(samples):
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "JST-9")
            time.tzset()
            assert cells(pyaf.read(samples / "unnamed_zone.rds").day) == DAYS
            patch.setenv("TZ", "EST5")
            time.tzset()
            with pytest.warns(pyaf.PyafWarning, match="'day' looks like dates at midnight"):
                pyaf.read(samples / "unnamed_zone.rds")
    finally:
        time.tzset()


def test_a_workspace_gives_its_data_frame_whatever_else_it_holds(samples):
    with pytest.warns(pyaf.PyafWarning, match="also holds the imputations 'imputed'"):
        data = pyaf.read(samples / "workspace.RData")
    assert data.isna().sum().to_dict() == {"ill": 0, "smoker": 12, "age": 12, "active": 12, "unused": 12}
    pd.testing.assert_frame_equal(pyaf.read(samples / "workspace.RData", object="d"), data)


@pytest.mark.parametrize(("file", "options"), [("mids.rds", {}), ("workspace.RData", {"object": "imputed"})])
def test_a_mids_object_is_the_long_table_of_mice(samples, file, options):
    found, expected = pyaf.read(samples / file, **options), pyaf.read(samples / "mids.csv")
    assert {name: cells(found[name]) for name in found} == {name: cells(expected[name]) for name in expected}
    some = pyaf.read(samples / file, columns=["ill", "smoker", "age"], **options)
    tables = [table for _, table in expected.groupby(".imp")]
    pooled, listed = (pyaf.attributable_fraction("ill ~ smoker + age", d, {"smoker": "no"}) for d in (some, tables))
    pd.testing.assert_frame_equal(pooled.to_frame(), listed.to_frame())
