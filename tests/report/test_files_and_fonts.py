"""Output files behind links and on full disks, and labels in other scripts."""

import os
import subprocess
import sys

import matplotlib
import pytest
from matplotlib.figure import Figure
from matplotlib.font_manager import findSystemFonts

import pyaf
from pyaf.report.files import FORMATS, check_target, write_whole
from pyaf.report.fonts import with_fonts

posix = pytest.mark.skipif(os.name != "posix", reason="needs symbolic links, pipes and limits on the size of files")


@posix
@pytest.mark.parametrize("exists", [True, False])
def test_a_link_stays_and_its_target_is_written(tmp_path, exists):
    (tmp_path / "archive").mkdir()
    link, target = tmp_path / "latest.csv", tmp_path / "archive" / "first"
    link.symlink_to("archive/first")
    if exists:
        target.write_text("earlier")
    check_target(link, FORMATS, exists)
    write_whole(link, lambda path: path.write_text(path.suffix))
    assert link.is_symlink() and target.read_text() == ".csv"
    assert list(target.parent.iterdir()) == [target]


@posix
def test_links_that_lead_to_no_ordinary_file_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "data.csv").touch()
    causes = {"pipe": "pipe or a device", "link.csv": "back to itself", "no/x": "not exist", "data.csv": "input file"}
    link = tmp_path / "link.csv"
    for target, cause in causes.items():
        link.symlink_to(target)
        with pytest.raises(pyaf.OptionError, match=cause):
            check_target(link, FORMATS, True, tmp_path / "data.csv")
        link.unlink()


FULL_DISK = """
import resource, numpy, pandas, pyaf
rng = numpy.random.default_rng(1)
data = pandas.DataFrame({"time": rng.random(500), "died": 1, "x": rng.integers(0, 2, 500)})
for times, limit in [([0.5], 10), ([0.5], 4000), (None, 10), (None, 20_000)]:
    result = pyaf.attributable_fraction("Surv(time, died) ~ x", data, {"x": 0}, times=times)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        result.save("result.xlsx", overwrite=True)
    except pyaf.OptionError as error:
        print(error)
"""


@posix
@pytest.mark.slow
@pytest.mark.parametrize("lxml", ["True", "False"])
def test_a_workbook_that_does_not_fit_gives_a_message_and_no_traceback(tmp_path, lxml):
    (tmp_path / "result.xlsx").write_text("earlier")
    variables = os.environ | {"OPENPYXL_LXML": lxml, "TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    run = subprocess.run([sys.executable, "-c", FULL_DISK], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert run.stderr == ""
    assert run.stdout.count("Cannot write 'result.xlsx'") == 4
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_labels_in_other_scripts_keep_their_glyphs(tmp_path):
    if not any("wqy" in path or "CJK" in path for path in findSystemFonts()):
        pytest.skip("no Chinese font is installed")
    ax = Figure().subplots()
    settings = matplotlib.rcParams.copy()
    ax.set_yticks([0, 1, 2], ["Καπνιστής", "吸烟者", "مدخن"])
    ax.set_title("吸烟 ≥ 20")
    with_fonts(ax).figure.savefig(tmp_path / "plot.png")  # matplotlib warns of a missing glyph, which fails a test
    assert len(ax.title.get_fontfamily()) == 2
    assert ax.get_yticklabels()[0].get_fontfamily() == settings["font.family"]
    assert matplotlib.rcParams.copy()["font.family"] == settings["font.family"]


def test_a_character_that_no_font_has_is_named():
    ax = Figure().subplots()
    ax.set_title("\N{ANATOLIAN HIEROGLYPH A001}")
    if any("Anatolian" in path for path in findSystemFonts()):
        pytest.skip("even this script has a font here")
    with pytest.warns(pyaf.PyafWarning, match="No installed font"):
        with_fonts(ax)
