"""What a text file leaves open gets a message with the flag that settles it."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf import PyafError, PyafWarning
from pyaf.cli.inputs import _READER_FLAGS
from pyaf.data.table import Table


def column(read_text, cells, delimiter="\t", **options):
    """A column as a model sees it."""
    rows = "".join(f"{k}{delimiter}{cell}\n" for k, cell in enumerate(cells))
    found = Table.of(pickle.loads(pickle.dumps(read_text(f"id{delimiter}x\n{rows}", **options)))).column("x")
    return [None if np.isnan(x) else x for x in found] if isinstance(found, np.ndarray) else found.labels()


def day(text):
    return (pd.Timestamp(text) - pd.Timestamp(0)) / pd.Timedelta(days=1)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,234", "2,5"], {}, [1.234, 2.5]),
        (["1,234", "2.5"], {}, [1234, 2.5]),
        (["1,234", "1,234,567"], {}, [1234, 1234567]),
        (["1,234", "5"], {"decimal": ","}, [1.234, 5]),
        (["1,234", "5"], {"decimal": "."}, [1234, 5]),
        (["1.234", "5"], {}, [1.234, 5]),
        (["1,234", "5"], {"delimiter": ";"}, [1.234, 5]),
        (["1 234,5", "\u22122", "+1e3", "1'000"], {}, [1234.5, -2, 1000, 1000]),
        (["0.1", "0.30000000000000004"], {}, [0.1, 0.1 + 0.2]),
        (["1", "n/a", "NULL", ".b", "NaN"], {}, [1, None, None, None, None]),
        (["1", "2", "unknown", "-9.0"], {"missing": ["unknown", -9]}, [1, 2, None, None]),
        (["1", "999"], {"missing": {"x": 999, "id": 1}}, [1, None]),
        (["1", "2", "3+", "NA", ""], {"text": "x"}, ["1", "2", "3+", "NA", None]),
        (["None", "null", "NA", "T"], {}, ["None", "null", None, "T"]),
        (["low", "high", "0"], {}, ["low", "high", "0"]),
        (["a", "N/A"], {"missing": "N/A"}, ["a", None]),
        (["true", "FALSCH", ""], {}, ["TRUE", "FALSE", None]),
        (["01/02/2020", "13/02/2020"], {}, [day("2020-02-01"), day("2020-02-13")]),
        (["01/02/2020"], {"date_order": "mdy"}, [day("2020-01-02")]),
        (["01.02.2020", "3.3.2020"], {}, [day("2020-02-01"), day("2020-03-03")]),
        (["1/13/2020 6:00 PM", "1/13/2020 12:00 AM"], {}, [day("2020-01-13 18:00"), day("2020-01-13")]),
        (["2020-01-02T06:00+06:00", "02JAN2020:06:00:00"], {}, [day("2020-01-02 06:00")] * 2),
        (["2020-01-02", "9999-12-31"], {"missing": "9999-12-31"}, [day("2020-01-02"), None]),
    ],
)
def test_cells(read_text, cells, options, expected):
    assert column(read_text, cells, **options) == expected


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["1", "2", "unknown"], {}, "row 3 has 'unknown'.*--missing unknown.*--text x"),
        ([*range(500), "None"], {}, "row 501 has 'None'"),
        ([*range(500), "0x10"], {}, "row 501 has '0x10'"),
        ([*["<5"] * 60, *range(5, 40)], {}, "row 1 has '<5' .60 rows in all"),
        (["1.5", "2.5", "3,5"], {}, "row 3 has '3,5'"),
        (["1,234", "5"], {}, "--decimal"),
        (["1.234", "5"], {"delimiter": ";"}, "--decimal"),
        ([f"{k}%" for k in range(30)], {}, "units"),
        (["a", "N/A"], {}, "--missing N/A.*--text x"),
        (["TRUE", "FALSE", "maybe"], {}, "row 3 has 'maybe'"),
        (["01/02/2020", "03/04/2020"], {}, "--date-order"),
        ([*["01/02/2020"] * 30, "01/13/2020"], {}, "--date-order"),
        (["13/02/2020", "14/02/2020", "02/15/2020"], {}, "row 3 has '02/15/2020'"),
        (["2020-01-02", "2020-01-03", "2021-02-29"], {}, "holds dates, but row 3"),
        (["13/02/45", "14/02/20"], {}, "century"),
        (["02jan45"], {}, "century"),
        ([*(f"2020-03-{k:02}" for k in range(1, 7)), "13/02/2020", "25/06/2020"], {}, "swapped their days and months"),
    ],
)
def test_unsettled_cells(read_text, cells, options, message):
    with pytest.raises(PyafError, match=message):
        column(read_text, cells, **options)


@pytest.mark.parametrize("missing", ["99,9", {"x": 999}, {"id": 99.9}, "9.9.2099"])
def test_a_missing_code_that_matches_nothing_is_reported(read_text, missing):
    with pytest.warns(PyafWarning, match="has no value .* changes nothing"):
        assert column(read_text, ["1.5", "99.9"], missing=missing) == [1.5, 99.9]


def test_a_missing_code_stored_in_single_precision(tmp_path):
    pd.DataFrame({"x": np.float32([1.5, 99.9])}).to_stata(path := tmp_path / "a.dta", write_index=False)
    assert pyaf.read(path, missing=[99.9, "NA"]).x.isna().tolist() == [False, True]


def test_a_stray_word_stops_only_the_analysis_that_uses_it(cohort, estimate, tmp_path):
    data = cohort.astype({"pgr": object})
    data.loc[6, "pgr"] = "not done"
    data.to_csv(path := tmp_path / "a.csv", index=False)
    assert "'pgr' holds numbers, but row 7 has 'not done'" in estimate(path)[1]
    assert estimate(path, formula="Surv(exit - entry, status) ~ therapy")[0] == 0
    for value in ("not done", "pgr=not done"):
        assert "missing pgr: 1" in estimate(path, "--missing", value)[1]


def test_other_columns_show_the_decimal_mark(read_text):
    assert read_text("a;b\n1.5;1.234\n").b[0] == read_text("a\tb\n1,5\t1,234\n").b[0] == 1.234
    assert "--decimal" in read_text("a\tb\n1,5\t1.234\n").b[0].problem


def test_a_sheets_text_can_be_ambiguous_but_its_numbers_cannot(tmp_path):
    pd.DataFrame({"number": [1.234, 5], "text": ["1.234", "5"]}).to_excel(path := tmp_path / "a.xlsx")
    data = pyaf.read(path)
    assert data.number[0] == 1.234 and "--decimal" in data.text[0].problem
    assert pyaf.read(path, decimal=",").iloc[0].tolist() == [1.234, 1234]


def test_long_identifiers_stay_apart(read_text):
    for rest in ("", ",3\n"):
        assert read_text(f"id,x\n9007199254740992,1\n9007199254740993,2\n{rest}").id.nunique() == 2


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("a,b\n", {}, "no rows"),
        ("1,2\n3,4\n", {}, "--header-row"),
        ("a\nb\n", {}, "--delimiter"),
        ("a,b\n1,2\n3,4\n5,6,7\n", {}, "Line 4 .* has 3 cells"),
        ("a,b\n1,2,5\n1,4,5\n", {}, "2 column names, but rows of 3"),
        ('a,b\n1,x\n2,"y\n3,z\n4,w\n', {}, "quotation mark"),
        ('a,b,c\n1,x,1\n2,"y,1\n3,z,1\n4,w,1\n', {}, "quotation mark"),
        ("a,b\n1,é\n".encode() + b"2,\xe9\n", {}, "Line 3 .*--encoding"),
        ("a,b\n1,2\n".encode("utf-16"), {"encoding": "cp1252"}, "marked as utf-16"),
        ("a,b\n1,2\n3,\0x\n", {}, "Line 3 .*zero byte"),
        (b"\xd0\xcf\x11\xe0", {}, "Save it as xlsx"),
        (pickle.dumps([1]), {}, "not in a format"),
        ("a,b\n1,2\n", {"encoding": "rot13"}, "not a known encoding"),
        ("a,b\n1,2\n", {"sheet": "A"}, "does not apply"),
        ("a,b\n1,2\n", {"text": ["B"]}, "Did you mean 'b'"),
        ("a,b\n1,2\n", {"header_row": 9}, "Row 9"),
    ],
)
def test_refused_files(read_text, text, options, message):
    with pytest.raises(PyafError, match=message):
        read_text(text, **options)


def test_layouts(read_text):
    assert read_text("Title\n2019,2020\n1,2\n", header_row=2).to_dict("list") == {"2019": [1], "2020": [2]}
    assert read_text(",a,b\nx,p,q\ny,r,s\n").to_dict("list") == {"a": ["p", "r"], "b": ["q", "s"]}
    assert read_text('"a\nb",c,,d\n1,"two\nlines",3,4\n').to_dict("list") == {
        "a b": [1],
        "c": ["two\nlines"],
        "V3": [3],
        "d": [4],
    }
    assert read_text("a;b\n1;Łódź\n".encode("cp1250"), encoding="cp1250").b[0] == "Łódź"
    with pytest.warns(PyafWarning, match="'Zürich' .line 2.*--encoding"):
        read_text("a;b\n1;Zürich\n".encode("cp1252"))


def test_every_keyword_is_a_flag():
    assert list(_READER_FLAGS) == list(inspect.signature(pyaf.read).parameters)[2:]  # the formula gives the columns
