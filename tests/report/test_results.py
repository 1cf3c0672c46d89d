"""Results in words, pictures and files."""

import json
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyaf
from validation.browser import rendered
from validation.cohorts import cohort

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
HOSTILE = '=1+1<script>document.title="x"</script>$\\nosuch{$'
DATA = cohort(1, 300, missing=True).assign(group=lambda data: np.where(data.sex, HOSTILE, "plain"))


@pytest.fixture(scope="module")
def curve():
    return pyaf.attributable_fraction("Surv(time, status) ~ x + age", DATA, {"x": 0})


@pytest.fixture(scope="module")
def hostile():
    scenario = {"x": 0, "group": HOSTILE}
    return pyaf.attributable_fraction("Surv(time, status) ~ x + group", DATA, scenario, times=[2, 5], by="group")


def test_the_summary_says_what_the_number_means():
    result = pyaf.attributable_fraction("Surv(time, status) ~ x + age", DATA, {"x": 0}, times=[5])
    share, lower, upper = (f"{100 * values[0]:.1f}%" for values in (result.estimate, result.lower, result.upper))
    expected = f"An estimated {share} (95% CI {lower} to {upper}) of the events by time 5 would not have happened with"
    assert expected in " ".join(str(result).split()) and expected in result._repr_html_()
    assert list(result.to_frame()) == ["time", "estimate", "se", "lower", "upper", "risk", "scenario_risk"]


def test_the_plot_has_steps_a_band_and_the_numbers_at_risk(curve):
    ax = curve.plot()
    ax.figure.canvas.draw()
    assert ax.lines[0].get_drawstyle() == "steps-post"
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (curve.lower.min(), curve.upper.max())
    used = DATA.dropna(subset=["time", "x", "age"])
    shown = [label.get_text() for label in ax.child_axes[0].get_xticklabels()]
    assert shown == [str((used.time >= time).sum()) for time in ax.get_xticks()]


def test_results_survive_pickling(curve, hostile):
    shares = pyaf.average_fractions("status ~ x + age", DATA, {"x": 0, "age": lambda age: age.clip(upper=50)})
    for result in (curve, hostile, shares):
        again = pickle.loads(pickle.dumps(result))
        assert (again.to_dict(), str(again)) == (result.to_dict(), str(result))


def test_tables_keep_every_digit(curve, tmp_path):
    for name in ("r.csv", "r.json", "r.xlsx"):
        curve.save(tmp_path / name)
    stored = json.loads((tmp_path / "r.json").read_text())
    assert (stored["format_version"], stored["rows_dropped"]) == (1, curve.dropped.rows)
    for table in (
        pd.read_csv(tmp_path / "r.csv"),
        pd.DataFrame(stored["estimates"]),
        pd.read_excel(tmp_path / "r.xlsx"),
    ):
        pd.testing.assert_frame_equal(table, curve.to_frame(), rtol=1e-13)


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_pictures_take_any_label(hostile, suffix, start, tmp_path):
    hostile.save(tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


def test_text_stays_text_in_a_spreadsheet(hostile, tmp_path):
    hostile.save(tmp_path / "r.xlsx")
    hostile.save(tmp_path / "r.csv")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == HOSTILE} == {"s"}
    assert "f" not in {cell.data_type for cell in cells}
    assert "'" + HOSTILE in set(pd.read_csv(tmp_path / "r.csv").group)


def test_the_report_in_a_browser(hostile, tmp_path):
    hostile.save(tmp_path / "report.html")
    assert "<script" not in hostile._repr_html_() + (tmp_path / "report.html").read_text(encoding="utf-8")
    page = rendered(tmp_path / "report.html")
    assert "<title>Attributable fraction by group</title>" in page and "<script" not in page
    assert "=1+1&lt;script&gt;" in page and f"{hostile['plain'].estimate[1]:.4f}" in page
    assert "We estimated the attributable fraction" in page and "Biometrika 2010" in page and "<img" in page


def test_a_file_is_written_whole_or_not_at_all(curve, tmp_path, monkeypatch):
    def fail(figure, path, **options):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (target := tmp_path / "plot.png").write_text("earlier")
    with pytest.raises(pyaf.OptionError, match="exists"):
        curve.save(target)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    with pytest.raises(pyaf.OptionError, match="No space left"):
        curve.save(target, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
