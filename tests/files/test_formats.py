"""The same cohort in every format and form gives the same output."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile

import pandas as pd
import pyreadstat
import pytest

import pyaf
from pyaf import PyafError

THERAPIES = {0: "None", 1: "Hormonal", 2: "Chimiothérapie"}


def text(data, **options):
    return data.to_csv(**{"index": False, "lineterminator": "\n", **options})


def zipped(contents):
    with zipfile.ZipFile(held := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/cohort.csv", contents)
        archive.writestr("__MACOSX/data/._cohort.csv", "")
    return held.getvalue()


def european(data):
    grouped = data.pgr.map("{:,.1f}".format).str.translate(str.maketrans(",.", ".,"))
    return text(data.assign(pgr=grouped), sep=";", decimal=",", date_format="%d.%m.%Y")


FORMS = {
    "tabs": lambda d: text(d, sep="\t"),
    "bars": lambda d: text(d, sep="|"),
    "gzip": lambda d: gzip.compress(text(d).encode()),
    "bzip2": lambda d: bz2.compress(text(d).encode(), 1),
    "xz": lambda d: lzma.compress(text(d).encode()),
    "zip": lambda d: zipped(text(d)),
    **{
        encoding: lambda d, encoding=encoding: text(d, lineterminator="\r\n").encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "old mac lines": lambda d: text(d, lineterminator="\r"),
    "european": european,
    "european windows": lambda d: ("sep=;\n" + european(d)).encode("cp1252"),
    "decimal commas in quotes": lambda d: text(d, decimal=","),
    "thousands": lambda d: text(d.assign(pgr=d.pgr.map("{:,.1f}".format))),
    "semicolons with points": lambda d: text(d, sep=";"),
    "title": lambda d: "Rotterdam cohort, 2024 export\n\n" + text(d),
    "comments": lambda d: "# one,two,three,four,five,six,seven\n# eight\n" + text(d),
    "padded title": lambda d: "Cohort;;;;;;\nExported;2024-01-31;;;;;\n;;;;;;\n" + european(d),
    "empty rows": lambda d: text(d).replace("\n", "\n,,,,,,\n\n \n", 3) + ",,,,,,\n",
    "empty columns": lambda d: re.sub(r"(?m)^(.+)$", r",\1,,", text(d)),
    "trailing delimiter": lambda d: text(d).replace("\n", ",\n").replace(",\n", "\n", 1),
    "write.csv": lambda d: text(d, index=True, quoting=csv.QUOTE_NONNUMERIC, na_rep="NA"),
    "write.table": lambda d: text(d, index=True, index_label=False, sep=" ", na_rep="NA"),
    "spaces": lambda d: text(d).replace(",", " ,\u00a0"),
    "space before quotes": lambda d: text(d, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "decomposed accent": lambda d: text(d).replace("é", "e\u0301", 3),
    "totals": lambda d: text(d) + f"Total,,,{d.status.sum()},,,\n",
    "logical status": lambda d: text(d.assign(status=d.status.map({0: "FALSE", 1: "TRUE"}))),
    "short rows": lambda d: re.sub(r",+\n", "\n", text(d[["id", "entry", "exit", "status", "pgr", "therapy", "age"]])),
    **{f"missing {code}": lambda d, code=code: text(d, na_rep=code) for code in ("NA", ".", ".a", "#N/A", " ")},
    **{
        f"dates {layout}": lambda d, layout=layout: text(d, date_format=layout)
        for layout in ("%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%B %d, %Y", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%SZ")
    },
}


def coded(data):
    return data.assign(therapy=data.therapy.map({name: code for code, name in THERAPIES.items()}))


def days(data):
    return data.assign(entry=data.entry.dt.date, exit=data.exit.dt.date)


def workbook(data, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Notes": ["See the next sheet"]}).to_excel(book, sheet_name="Notes", index=False)
        data.to_excel(book, sheet_name="Data", startrow=3, startcol=1, index=False, na_rep="#N/A")
        book.sheets["Data"]["A1"] = "Rotterdam cohort"


LABELS = {"variable_value_labels": {"therapy": THERAPIES, "status": {0: "Alive", 1: "Dead"}}}
WRITERS = {
    "xlsx": lambda d, path: d.to_excel(path, index=False, engine="openpyxl"),
    "xlsx with a title": workbook,
    "xlsx of text": lambda d, path: pd.read_csv(io.StringIO(text(d)), dtype=str, na_filter=False).to_excel(path),
    "dta": lambda d, path: pyreadstat.write_dta(d.fillna({"therapy": ""}), path),
    "dta with labels": lambda d, path: pyreadstat.write_dta(
        coded(days(d)), path, variable_format={"entry": "%tdDD/NN/CCYY"}, **LABELS
    ),
    "dta 114": lambda d, path: d.fillna({"therapy": ""}).to_stata(path, version=114, convert_dates={"exit": "td"}),
    "sav with labels": lambda d, path: pyreadstat.write_sav(coded(days(d)), path, **LABELS),
    "zsav with missing codes": lambda d, path: pyreadstat.write_sav(
        coded(d).fillna({"age": 999, "therapy": 9}),
        path,
        compress=True,
        missing_ranges={"age": [{"lo": 990, "hi": 999}], "therapy": [9]},
        variable_value_labels={"therapy": {**THERAPIES, 9: "Unknown"}, "age": {999: "Unknown"}},
    ),
    "xpt 5": lambda d, path: pyreadstat.write_xport(days(d), path, file_format_version=5),
    "xpt 8": lambda d, path: pyreadstat.write_xport(d, path),
    "parquet": lambda d, path: days(d).to_parquet(path),
    "parquet with categories": lambda d, path: d.astype({"therapy": "category"}).set_index("id").to_parquet(path),
}


def without_coding(output):
    """A result names the event as its file codes it: 1, TRUE or a label."""
    return re.sub(r"(?m)^Event: .*\n|\nNote: The event is status = 1, labelled 'Dead'.\n", "", output)


@pytest.fixture(scope="module")
def expected(cohort):
    """From the data frame, with the follow-up worked out by pandas."""
    data = cohort.assign(exit=(cohort.exit - cohort.entry).dt.days, entry=0)
    formula = "Surv(exit - entry, status) ~ therapy + age + pgr"
    return f"{pyaf.attributable_fraction(formula, data, {'therapy': 'None'}, times=[1500, 3000])}\n"


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form, cohort, estimate, expected, tmp_path):
    contents = FORMS[form](cohort)
    (tmp_path / "cohort").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    status, output = estimate(tmp_path / "cohort")
    assert (status, without_coding(output)) == (0, without_coding(expected))
    assert set(pyaf.read(tmp_path / "cohort").therapy.dropna()) == set(THERAPIES.values())


@pytest.mark.parametrize("form", WRITERS)
def test_binary_formats(form, cohort, estimate, expected, tmp_path):
    WRITERS[form](cohort, str(tmp_path / "written.xlsx"))
    path = (tmp_path / "written.xlsx").rename(tmp_path / "no extension")
    status, output = estimate(path)
    assert (status, without_coding(output)) == (0, without_coding(expected))
    data = pyaf.read(path)
    assert (data.entry == cohort.entry).all() and set(data.therapy.dropna()) == set(THERAPIES.values())


@pytest.mark.parametrize("name", ["cohort.rds", "ascii.rds", "cohort.RData", "cohort.sas7bdat", "cohort.xls"])
def test_files_written_by_other_programs(name, samples, cohort, estimate, expected):
    assert estimate(samples / name) == (0, expected)
    data = pyaf.read(samples / name)
    assert (data.entry == cohort.entry).all()
    assert name.endswith(("sas7bdat", "xls")) or list(data.therapy.cat.categories) == list(THERAPIES.values())


def test_code_in_a_workspace_is_not_run(samples, tmp_path, monkeypatch):
    """The file holds a promise, which writes a file as soon as R looks at it."""
    monkeypatch.chdir(tmp_path)
    with pytest.raises(PyafError, match="no data frame"):
        pyaf.read(samples / "promise.RData")
    assert not list(tmp_path.iterdir())


def test_standard_input(cohort, estimate, expected, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip"](cohort))))
    assert estimate("-") == (0, expected)


def test_several_sheets(cohort, estimate, expected, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        cohort.head(9).to_excel(book, sheet_name="Pilot")
        cohort.to_excel(book, sheet_name="Main")
    assert re.search("--sheet NAME.*'Pilot', 'Main'", estimate(path)[1])
    assert "Did you mean 'Main'" in estimate(path, "--sheet", "main")[1]
    assert estimate(path, "--sheet", "Main") == (0, expected)
    assert "--encoding (encoding= in Python) does not apply" in estimate(path, "--encoding", "cp1252")[1]


def test_a_spreadsheet_formula_is_not_computed(tmp_path):
    pd.DataFrame({"x": [1, 2, 3], "y": [4, 5, "=1+1"], "z": [1, 2, "#DIV/0!"]}).to_excel(tmp_path / "a.xlsx")
    data = pyaf.read(tmp_path / "a.xlsx")
    assert "formulas that were saved without their values, as in row 3" in data.y[0].problem
    assert "row 3 has '#DIV/0!'" in data.z[2].problem


@pytest.mark.parametrize("version", [5, 8])
def test_several_data_sets_in_a_transport_file(version, cohort, estimate, expected, tmp_path):
    for name, data in (("PILOT", cohort.head(9)), ("MAIN", cohort)):
        pyreadstat.write_xport(days(data), str(tmp_path / name), table_name=name, file_format_version=version)
    (path := tmp_path / "both").write_bytes((tmp_path / "PILOT").read_bytes() + (tmp_path / "MAIN").read_bytes()[240:])
    assert re.search("--object NAME.*'PILOT', 'MAIN'", estimate(path)[1])
    assert estimate(path, "--object", "MAIN") == (0, expected)
    assert len(pyaf.read(path, object="PILOT")) == 9


def test_r_objects_and_column_types(samples):
    with pytest.raises(PyafError, match="--object NAME.*'kinds', 'first'"):
        pyaf.read(samples / "several.RData")
    with pytest.raises(PyafError, match="no data frame"):
        pyaf.read(samples / "vector.rds")
    data = pyaf.read(samples / "several.RData", object="kinds")
    assert data.grade.cat.ordered and list(data.grade.cat.categories) == ["low", "high"]
    assert data.drop(columns="pair").astype(object).where(data.notna(), None).to_dict("list") == {
        "grade": ["low", "high", None],
        "flag": [True, None, False],
        "word": ["NA", None, "None"],
        "moment": [pd.Timestamp("2020-01-02 10:30"), None, pd.Timestamp("1930-05-06")],
        "count": [1, 2, 3],
        "smokes": ["yes", "no", None],
    }
    assert "matrix" in data.pair[0].problem


def test_parquet_column_types(tmp_path):
    data = {"id": pd.array([2**60 + 1, None]), "grade": pd.Categorical([3, 2]), "list": [[1], []], "ok": [True, None]}
    pd.DataFrame(data, index=["a", "b"]).to_parquet(tmp_path / "a")
    found = pyaf.read(tmp_path / "a")
    assert found.dtypes.astype(str).to_dict() == {"id": "Int64", "grade": "category", "list": "object", "ok": "boolean"}
    assert found.id[0] == 2**60 + 1
