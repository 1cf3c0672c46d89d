"""What a table prints and saves, with labels that each format could take for its own syntax."""

import json
import shutil
import subprocess
import warnings
from html import escape, unescape

import docx
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from matplotlib.text import Text

import pyaf
from pyaf.paper.style import number, p_text
from validation.cohorts import cohort

ODD = r"=1+1 <b>|*a*_[x](y) 5% & $2 #3 {z} \input{f} ~^ ≥β"
ASKED = {"outcomes": {ODD: "Surv(time, status)"}, "exposures": {"smoking": "never", "x": 0}, "times": 5}


@pytest.fixture(scope="module")
def table():
    words = {"title": ODD, "labels": {"smoking": ODD}, "level_labels": {"x": {0: "[No]", 1: "Yes\x07\nreally"}}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyaf.PyafWarning)
        models = {"Crude": "", ODD: "age"}
        return pyaf.results_table(cohort(1, 300, missing=True), **ASKED, models=models, time_unit="years", **words)


def saved(table, path):
    table.save(path)
    return path


def test_the_printed_cells(rotterdam):
    asked = {"outcomes": {"Death": "Surv(years, death)"}, "exposures": {"size": "<=20"}, "models": "age + meno"}
    columns = ["n", "rate", "prevalence", "ratio", "p", "estimate", "attributable"]
    sheet = pyaf.results_table(rotterdam, **asked, case_based=True, columns=columns).document().sheets[0]
    assert [cell.text for cell in sheet.lines[4].cells] == [
        *(">50", "304", "135.0 (117.5 to 154.5)", "10.2", "16.7"),
        *("3.52 (2.98 to 4.17)", "<0.001", "11.9 (9.9 to 13.9)", "152"),
    ]
    assert sheet.lines[2].cells[5].text == "1 (ref)" and sheet.lines[5].cells[7].text == "36.3 (31.3 to 40.9)"


def test_rounding():
    values = [(0.125, 2), (2.675, 2), (-0.04, 1), (1234.5, 0), (np.nan, 1), (1e30, 1)]
    assert [number(*one) for one in values] == ["0.13", "2.68", "\u22120.0", "1,235", "\u2013", "1.0e+30"]
    assert [p_text(p) for p in (0.0004, 0.0494, 0.25, 0.999)] == ["<0.001", "0.049", "0.25", ">0.99"]


def test_json_opens_as_the_same_table(table, tmp_path):
    path = saved(table, tmp_path / "table.json")
    again = pyaf.load(path)
    pd.testing.assert_frame_equal(again.to_frame(), table.to_frame())
    assert (repr(again), again.methods(), again.to_dict()) == (repr(table), table.methods(), table.to_dict())
    for damage, message in (({"format_version": 2}, "newer pyaf"), ({"rows": [{}]}, "damaged")):
        path.write_text(json.dumps(table.to_dict() | damage))
        with pytest.raises(pyaf.DataError, match=message):
            pyaf.load(path)


def test_word_holds_every_cell(table, tmp_path):
    word, sheet = docx.Document(saved(table, tmp_path / "table.docx")), table.document().sheets[0]
    rows = [[cell.text.replace("\xa0", " ") for cell in row.cells] for row in word.tables[0].rows]
    assert word.paragraphs[0].text == ODD and rows[0][-1] == ODD
    assert rows[2:] == [[c.text + c.marks for c in line.cells for _ in range(c.span)] for line in sheet.lines]


def test_spreadsheets_run_no_label(table, tmp_path):
    book = openpyxl.load_workbook(saved(table, tmp_path / "table.xlsx"))
    cells = [cell for page in book for row in page.iter_rows() for cell in row]
    assert ODD in [cell.value for cell in cells] and not [cell for cell in cells if cell.data_type == "f"]
    assert pd.read_excel(tmp_path / "table.xlsx", "Figures").se.tolist() == pytest.approx(
        table.rows.se.tolist(), nan_ok=True
    )
    assert set(pd.read_csv(saved(table, tmp_path / "table.csv")).outcome) == {f"'{ODD}"}


def test_markdown_and_html_keep_labels_as_text(table, tmp_path):
    page = saved(table, tmp_path / "table.html").read_text(encoding="utf-8")
    assert escape(ODD) in page and "<b>" not in page and "data:image/png" in page
    text = saved(table, tmp_path / "table.md").read_text(encoding="utf-8")
    rows = text.split("\n\n")[1].splitlines()
    assert ODD in unescape(text) and len({row.count("|") for row in rows}) == 1
    assert not [sign for sign in ("<b>", "*a*", "[x]", "$", "\\") if sign in text]


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and poppler")
def test_latex_compiles_and_shows_the_labels(table, tmp_path):
    saved(table, tmp_path / "table.tex")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "table.tex"], cwd=tmp_path, check=True, capture_output=True, timeout=120
    )
    text = subprocess.run(
        ["pdftotext", "table.pdf", "-"], cwd=tmp_path, check=True, capture_output=True, text=True
    ).stdout
    assert r"5% & $2 #3 {z} \input{f}" in text and "[No]" in text


def test_latex_names_what_pdflatex_cannot_set(tmp_path):
    table = pyaf.baseline_table(cohort(1), ["age"], labels={"age": "年齢"})
    with pytest.warns(pyaf.PyafWarning, match="xelatex"):
        table.save(tmp_path / "table.tex")


def test_nothing_is_overwritten(table, tmp_path):
    path = saved(table, tmp_path / "table.txt")
    with pytest.raises(pyaf.OptionError, match="exists"):
        table.save(path)
    with pytest.raises(pyaf.OptionError, match="must end in"):
        table.save(tmp_path / "table.doc")


def test_the_forest_plot_draws_the_figures_of_its_model(table):
    figure, rows = table.plot(model="Crude"), table.to_frame().query("model == 'Crude'")
    ratios, fractions = ([line.get_xdata()[0] for line in ax.lines if line.get_marker() in "sD"] for ax in figure.axes)
    assert ratios == pytest.approx(rows.ratio.dropna().tolist()) and figure.axes[0].get_xscale() == "log"
    assert fractions == pytest.approx((100 * rows.estimate.dropna().drop_duplicates()).tolist())
    boxes = [text.get_window_extent() for text in figure.texts if text.get_text().strip()]
    assert all(box.count_overlaps(boxes) == 1 and figure.bbox.contains(box.x1, box.y1) for box in boxes)
    with pytest.raises(pyaf.OptionError, match="Did you mean 'Crude'"):
        table.plot(model="crude")


def test_many_models_are_split_over_tables():
    models = {f"Model {k}": "age" for k in range(6)}
    sheets = pyaf.results_table(cohort(1), **ASKED, models=models).document().sheets
    assert [sheet.width for sheet in sheets] == [12, 8]


def test_the_labels_of_a_stata_file_are_the_default(tmp_path):
    data = cohort(1)[["time", "status", "x"]]
    labels = {"column_labels": {"x": "Inactive"}, "variable_value_labels": {"x": {0: "No", 1: "Yes"}}}
    pyreadstat.write_dta(data, tmp_path / "data.dta", **labels)
    table = pyaf.results_table(pyaf.read(tmp_path / "data.dta"), **ASKED | {"exposures": {"x": 0}})
    assert [line.cells[0].text for line in table.document().sheets[0].lines[1:]] == ["Inactive", "No", "Yes"]


def test_other_plots_take_labels_and_a_time_unit():
    call = "Surv(time, status) ~ x + site", cohort(1), {"x": 0}
    words = {"labels": {"x": "Smoking", "site": "Clinic", "a": "North", 0: "No"}, "time_unit": "years"}
    ax = pyaf.attributable_fraction(*call).plot(**words)
    assert (ax.get_xlabel(), ax.get_title("left")) == ("Time (years)", "Scenario: Smoking set to 0")
    texts = {
        text.get_text() for text in pyaf.attributable_fraction(*call, times=5, by="site").plot(**words).findobj(Text)
    }
    assert {"North", "Attributable fraction by Clinic, 5 years\nScenario: Smoking set to 0"} <= texts


def test_a_table_without_any_of_its_columns_shows_the_people():
    assert "150" in repr(pyaf.results_table(cohort(1), **ASKED, method="km", columns="ratio"))
