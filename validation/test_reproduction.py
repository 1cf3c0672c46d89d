"""The findings of the published studies, on their own figures and on those of our stored full run."""

import pandas as pd
import pytest

from pyaf.simulation.comparison import read_published
from validation.reproduction import PAGE, page, stored_figures
from validation.reproduction.findings import findings


def published():
    names = ["gassama2017_tables", "gassama2016_tables", "gassama2016_beta", "gassama2016_phi"]
    figures = pd.concat(map(read_published, names), ignore_index=True)
    return figures[~figures["flag"].isin(["anomalous", "copied_from_3.26"])]


@pytest.mark.parametrize("figures", [published, stored_figures])
def test_the_findings_show(figures):
    found = findings(figures())
    assert found["holds"].all(), found[~found["holds"]].to_string()


def test_the_checks_can_fail():
    figures = published()
    found = findings(figures.assign(bias=-figures["bias"], see=figures["ssd"]))
    assert {"3", "4", "5", "6"} <= set(found["finding"][~found["holds"]])


def test_the_page_shows_the_stored_figures():
    assert PAGE.read_text(encoding="utf-8") == page()
