"""The harness itself: it must catch a wrong figure, changed data and a skipped comparison."""

import numpy as np
import pandas as pd
import pytest

from pyaf.audit.bridge import RError, RProcess
from validation.harness import live_r, unavailable
from validation.suites.paf import SUITE

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
CASE = SUITE.cases[0]


@pytest.mark.parametrize("quantity", sorted(SUITE.recorded(CASE, CASE.data())))
def test_a_perturbed_result_is_caught(quantity):
    data = CASE.data()
    theirs = SUITE.recorded(CASE, data)
    wrong = np.array(theirs[quantity], ndmin=1)
    if wrong.dtype.kind == "U":
        wrong[-1] = "?"
    else:
        wrong = wrong.astype(float)
        wrong.flat[-1] = wrong.flat[-1] * (1 + 1e-6) + 1e-7
    with pytest.raises(AssertionError, match=quantity):
        SUITE.check(CASE, data, theirs | {quantity: wrong})


def test_a_recording_of_other_data_is_not_used():
    with pytest.raises(AssertionError, match="not recorded on this input"):
        SUITE.recorded(CASE, CASE.data()[1:])


@pytest.mark.parametrize(
    ("switch", "outcome"), [("", "skip"), ("1", "fail"), ("survival", "skip"), ("paf,survival", "fail")]
)
def test_the_switch_turns_a_skip_into_a_failure(switch, outcome, monkeypatch):
    monkeypatch.setenv("PYAF_REQUIRE_LIVE", switch)
    with pytest.raises(getattr(pytest, outcome).Exception, match="absent"):
        unavailable("absent", "paf", "survival")


def test_r_receives_the_identical_table():
    awkward = 'é"); stop("x'
    numbers = [0.1 + 0.2, 5e-324, np.nan]
    data = pd.DataFrame({awkward: numbers, "f": pd.Categorical([awkward, None, "a"], [awkward, "b", "a"])})
    code = """describe <- function(data) list(
      names = names(data), numbers = data[[1]], levels = levels(data$f), missing = as.numeric(is.na(data$f)))"""
    found = live_r().call(code, "describe", data=data)
    assert [list(found[name]) for name in ("names", "levels", "missing")] == [
        [awkward, "f"],
        [awkward, "b", "a"],
        [0, 1, 0],
    ]
    np.testing.assert_array_equal(found["numbers"], numbers)


@pytest.mark.slow
def test_r_is_capped_in_memory_and_time():
    live_r()
    with RProcess(gibibytes=4) as r:
        with pytest.raises(RError, match="allocate|limit"):
            r.call("big <- function() sum(numeric(1e9))", "big")
        r.seconds = 0.5
        with pytest.raises(RError, match="limit of 0.5 s"):
            r.call("spin <- function() repeat {}", "spin")
