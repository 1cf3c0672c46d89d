"""Which codes of an outcome are read as the event, and outcomes that count people."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.data.columns import ValueLabel
from pyaf.data.frame import Extras, build_frame
from pyaf.data.outcomes import Event


def people(n=400):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        {"smoker": rng.integers(0, 2, n), "age": rng.integers(4, 8, n), "time": rng.exponential(size=n)}
    )
    data["ill"] = rng.binomial(1, 0.1 + 0.2 * data.smoker + 0.01 * data.age)
    data["end"] = np.where(data.ill, rng.choice(["heart", "other"], n), rng.choice(["alive", "moved"], n))
    return data


DATA = people()


@pytest.mark.parametrize(
    ("outcome", "extras", "expected"),
    [
        ("Surv(time, ill)", None, Event("ill", "1", ("0",))),
        ("Surv(time, ill + 1)", None, Event("ill + 1", "2", ("1",))),
        ("Surv(time, end == 'heart')", None, Event('end == "heart"', "TRUE", ("FALSE",))),
        ("Surv(time, labelled)", None, Event("labelled", "dead", ("living",))),
        ("Surv(time, ill * (smoker + 1))", Extras(cause=2), Event("ill * (smoker + 1)", "2", ("0",), ("1",))),
        (
            "Surv(time, end)",
            Extras(cause="heart", censored=["alive", "moved"]),
            Event("end", "heart", ("alive", "moved"), ("other",)),
        ),
        ("ill", None, Event("ill", "1")),
        ("ill == 0", None, Event("ill == 0", "TRUE")),
        ("time", None, None),
    ],
)
def test_the_frame_records_what_the_event_is(outcome, extras, expected):
    labelled = pd.Categorical.from_codes(DATA.ill, [ValueLabel.of("living", 0), ValueLabel.of("dead", 1)])
    assert build_frame(f"{outcome} ~ age", DATA.assign(labelled=labelled), extras=extras).event == expected


def test_a_frame_stored_without_its_event_opens():
    frame = build_frame("ill ~ age", DATA)
    del vars(frame)["event"]
    assert pickle.loads(pickle.dumps(frame)).event is None


def heart(data, censored, cause="heart"):
    model = "Surv(time, end) ~ smoker + age"
    return pyaf.attributable_fraction(model, data, {"smoker": 0}, cause=cause, censored=censored, times=[1]).to_frame()


@pytest.mark.parametrize(
    "codes", [["alive", "moved"], ("moved", "alive"), {"alive", "moved"}, "alive,moved", "alive, moved"]
)
def test_several_codes_can_mean_censored(codes):
    pd.testing.assert_frame_equal(heart(DATA, codes), heart(DATA.replace("moved", "alive"), "alive"))


def test_censoring_codes_can_be_numbers_or_hold_a_comma():
    expected = heart(DATA, ["alive", "moved"])
    numbered = DATA.assign(end=DATA.end.map({"heart": 1, "other": 2, "alive": 8, "moved": 9}))
    for codes in ([8, 9], "8,9"):
        pd.testing.assert_frame_equal(heart(numbered, codes, cause=1), expected)
    pd.testing.assert_frame_equal(heart(DATA.replace(["alive", "moved"], "alive,moved"), "alive,moved"), expected)


@pytest.mark.parametrize(
    ("codes", "message"),
    [("alive,movd", "Did you mean 'moved'"), ([], "empty"), (["alive", "heart"], "means censored")],
)
def test_wrong_censoring_codes_are_named(codes, message):
    with pytest.raises(pyaf.OptionError, match=message):
        heart(DATA, codes)
