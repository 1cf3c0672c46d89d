"""What differs on Windows, imitated here: a cp1252 console, and the 32-bit default integer of numpy 1.26."""

import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

from pyaf.cli import main
from pyaf.data.frame import build_frame
from pyaf.exposure import sample_risk_sets
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import expand_ranges
from validation.cohorts import cohort


def use_32_bits(monkeypatch):
    arange = np.arange

    def narrow_arange(*limits, dtype=None):
        values = arange(*limits, dtype=dtype)
        return values.astype(np.int32) if dtype is None and values.dtype.kind == "i" else values

    monkeypatch.setattr(np, "arange", narrow_arange)


def test_the_same_controls_are_drawn(monkeypatch):
    data = cohort(1)[["time", "status"]]
    expected = sample_risk_sets("Surv(time, status)", data, controls=2)
    use_32_bits(monkeypatch)
    found = sample_risk_sets("Surv(time, status)", data, controls=2)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_strata_times_event_times_may_exceed_32_bits(monkeypatch):
    size = 50_000
    frame = build_frame("Surv(time, died) ~ 1", pd.DataFrame({"time": np.arange(1.0, size + 1), "died": 1}))
    stratum = np.arange(size)
    use_32_bits(monkeypatch)
    np.testing.assert_array_equal(RiskSets.of(frame.follow_up, stratum).bounds, range(size + 1))
    owner, place = expand_ranges(np.int32([0]), np.int32([2]))
    assert owner.dtype == place.dtype == np.intp


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.parametrize("form", ["csv", "json"])
def test_data_on_a_cp1252_console_keep_their_labels(monkeypatch, tmp_path, form):
    data = cohort(1)
    data.assign(band=np.where(data.age > data.age.median(), "≥60", "jünger")).to_csv(tmp_path / "d.csv", index=False)
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n")
    monkeypatch.setattr(sys, "stdout", console)
    words = ["--formula=status ~ x", "--set=x=0", "--by=band", f"--format={form}"]
    assert main(["estimate", str(tmp_path / "d.csv"), *words]) == 0
    text = console.buffer.getvalue().decode("utf-8")
    if form == "json":
        text = str(json.loads(text))
    assert "≥60" in text and "jünger" in text and "\r" not in text
