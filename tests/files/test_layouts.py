"""Comments, headers of several rows, spreadsheet formulas and folders."""

import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font

import pyaf
from pyaf.data.files import text
from pyaf.data.table import Table

TABLE = "ill,smoker,age\n1,yes,50\n0,no,61\n1,no,72\n"
EXPECTED = {"ill": [1, 0, 1], "smoker": ["yes", "no", "no"], "age": [50, 61, 72]}


@pytest.mark.parametrize(
    "comments",
    [
        "# Cohort, wave 2\n# Clinics: 0, 1, 2, 3, 4, 5, 6\n",
        '# The "final, checked file\n',
        '#a,"b\n\n# c; d; e; f\n',
        "# one, two, three\n",
        "#one,two,three\n",
        '"# saved again, by a spreadsheet",,\n',
        "# 1; 2; 3; 4\n" * 300,
    ],
    ids=range(7),
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_comments_above_the_header(read_text, comments, delimiter):
    contents = comments + TABLE.replace(",", delimiter)
    assert read_text(contents).to_dict("list") == EXPECTED
    assert read_text(contents, header_row=comments.count("\n") + 1).to_dict("list") == EXPECTED


def test_a_header_or_a_row_can_start_with_the_sign_of_a_comment(read_text):
    assert list(read_text("# Notes, 1, 2\n#" + TABLE)) == ["#ill", "smoker", "age"]
    assert read_text("#,age\n#1,50\n#2,61\n").to_dict("list") == {"#": ["#1", "#2"], "age": [50, 61]}
    assert read_text("#id,sex\na,f\nb,m\n").to_dict("list") == {"#id": ["a", "b"], "sex": ["f", "m"]}
    assert read_text("# Notes, more\nid,sex\na,f\n").to_dict("list") == {"id": ["a"], "sex": ["f"]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("size", [3, 7, 16, 61])
def test_the_size_of_a_block_does_not_matter(read_text, monkeypatch, size, encoding):
    contents = "# note\r\nid,remark\r\n" + '1,"two\r\nlines"\r\n\r\n2,é≥\r\n' * 9 + "3,5' 10\""
    monkeypatch.setattr(text, "BLOCK", size)
    assert read_text(contents.encode(encoding)).remark.tolist() == ["two\nlines", "é≥"] * 9 + ["5' 10\""]


def workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


ROWS = [[1, "yes", 50], [0, "no", 61], [1, "no", 72]]


@pytest.mark.parametrize(
    ("top", "merged"),
    [
        ([["ill", "At baseline"], [None, "smoker", "age"]], ["A1:A2", "B1:C1"]),
        ([["Study"], [], ["Answers", None, "age"], ["ill", "smoker"]], ["A1:C1", "A3:B3", "C3:C4"]),
        ([["Outcome", "At baseline"], ["ill", "smoker", "age"]], ["B1:C1"]),
        ([["ill", "smoker", "age"], []], ["A1:A2", "B1:B2", "C1:C2"]),
    ],
)
def test_merged_headers(tmp_path, top, merged):
    path = workbook(tmp_path / "a.xlsx", top + ROWS, merged)
    assert pyaf.read(path).to_dict("list") == EXPECTED
    pd.read_excel(path, header=None, dtype=object).to_csv(tmp_path / "a.csv", index=False, header=False)
    assert pyaf.read(tmp_path / "a.csv").to_dict("list") == EXPECTED


def test_a_name_under_two_headings_gets_its_heading(tmp_path):
    rows = [["id", "Before", None, "After"], [None, "bmi", "age", "bmi", "sbp"], [1, 2, 3, 4, 5], [6, 7, 8, 9, 10]]
    path = workbook(tmp_path / "a.xlsx", rows, ["A1:A2", "B1:C1", "D1:E1"])
    for options in ({}, {"header_row": 2}):
        assert list(pyaf.read(path, **options)) == ["id", "Before bmi", "age", "After bmi", "sbp"]


def test_an_old_workbook(samples):
    data = pyaf.read(samples / "kinds.xls")
    assert data.entry.dt.strftime("%Y-%m-%d").tolist() == ["2020-01-02", "2020-01-03", "2020-01-04"]
    assert (data.id.tolist(), data.ill.tolist(), data.ratio[0]) == ([2, 3, 4], [False, True, False], 1.234)
    assert "row 3 has '#DIV/0!'" in data.ratio[2].problem


def with_results(path, results):
    """The workbook with a value stored for each formula, as a spreadsheet would leave it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    results, sheet = iter(results), "xl/worksheets/sheet1.xml"
    parts[sheet] = re.sub(rb"><f>(.*?)</f>(<v ?/>|<v></v>)", lambda found: next(results) % found[1], parts[sheet])
    with zipfile.ZipFile(path, "w") as archive:
        for name, contents in parts.items():
            archive.writestr(name, contents)
    return path


def test_formulas_without_their_values_are_named(tmp_path):
    rows = [["age", "old"], [50, "=1*(A2>60)"], [61, "=1*(A3>60)"]]
    zero, one, blank = b"><f>%s</f><v>0</v>", b"><f>%s</f><v>1</v>", b' t="str"><f>%s</f><v></v>'
    for results in ([b"><f>%s</f>"] * 2, [zero, zero]):
        data = pyaf.read(with_results(workbook(tmp_path / "a.xlsx", rows), results))
        assert data.age.tolist() == [50, 61]
        with pytest.raises(pyaf.DataError, match="'old' has formulas that were saved without their values"):
            Table.of(data).column("old")
    assert pyaf.read(with_results(workbook(tmp_path / "a.xlsx", rows), [zero, one])).old.tolist() == [0, 1]
    assert pyaf.read(with_results(workbook(tmp_path / "a.xlsx", rows), [blank, one])).old.isna().tolist() == [1, 0]


@pytest.mark.parametrize("columns", [None, ["age"]])
def test_a_row_of_totals_may_have_formulas(tmp_path, columns):
    path = workbook(tmp_path / "a.xlsx", [list(EXPECTED), *ROWS, ["Total", None, "=SUM(C2:C4)"]])
    with pytest.warns(pyaf.PyafWarning, match="row of totals"):
        assert pyaf.read(path, columns=columns).age.tolist() == EXPECTED["age"]


def test_formatted_cells_far_away_are_no_part_of_the_table(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", [list(EXPECTED), *ROWS]))
    for row in range(1, 300):
        book.active.cell(row, 16_384).font = Font(bold=True)
    book.save(tmp_path / "a.xlsx")
    assert pyaf.read(tmp_path / "a.xlsx").to_dict("list") == EXPECTED


def test_a_folder_of_parquet_files_is_one_table(tmp_path):
    data = pd.DataFrame({"id": range(4), "site": ["a/b", "é", None, "é"], "dose": [0.5, 2, 2, 2], "note": list("wxyz")})
    data.to_parquet(tmp_path / "parts", partition_cols=["site", "dose"])
    (tmp_path / "parts" / "_SUCCESS").touch()
    found = pyaf.read(tmp_path / "parts").sort_values("id", ignore_index=True)
    pd.testing.assert_frame_equal(found[list(data)].fillna("-"), data.fillna("-"))
    assert sorted(pyaf.read(tmp_path / "parts", columns=["dose"]).dose) == [0.5, 2, 2, 2]


def test_parts_may_differ_in_type_but_not_in_their_columns(tmp_path):
    pd.DataFrame({"x": [1], "word": [None], "mixed": [1]}).to_parquet(tmp_path / "1")
    pd.DataFrame({"word": ["a"], "x": pd.array([5.7], "float32"), "mixed": ["a"]}).to_parquet(tmp_path / "2")
    data = pyaf.read(tmp_path)
    assert (data.x.tolist(), data.word.fillna("-").tolist()) == ([1, 5.7], ["-", "a"])
    assert "another type" in data.mixed[0].problem
    pd.DataFrame({"x": [1]}).to_parquet(tmp_path / "3")
    with pytest.raises(pyaf.DataError, match="not parts of one table.*'mixed', 'word'"):
        pyaf.read(tmp_path)
    (tmp_path / "3").write_text(TABLE)
    with pytest.raises(pyaf.DataError, match="'3' in it is no Parquet file"):
        pyaf.read(tmp_path)


def test_messages_show_no_more_of_a_row_than_what_is_wrong(read_text):
    with pytest.warns(pyaf.PyafWarning, match="lacks some"):
        problem = read_text(TABLE + "1;Private;80\n").ill[3].problem
    with pytest.warns(pyaf.PyafWarning, match="'Malmö'") as heard:
        read_text("id|name|town\n1|Private|Malmö\n".encode("cp1252"))
    with pytest.raises(pyaf.DataError) as refusal:
        pyaf.read("id,name\n1,Private\n")
    assert "Private" not in f"{problem} {heard[0].message} {refusal.value}"
