"""Further mistakes of a hurried analyst, and sound analyses that look much like them."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from tests.checks.tools import BINARY, fraction, people, warned
from validation.figures import stored
from validation.whole_studies.mistakes import MISTAKES
from validation.whole_studies.processes import villages


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake.name)
def test_a_mistake_is_caught_unless_the_data_cannot_show_it(mistake):
    outcome = mistake.outcome()
    assert mistake.expected in outcome if mistake.expected else (outcome == [] and mistake.reason)
    assert (
        " ".join(outcome) == stored("whole_studies")["mistakes"].set_index("mistake").outcome.fillna("")[mistake.name]
    )


def test_copies_in_any_order_are_found_by_a_measurement():
    data = people().drop(columns="id")
    shuffled = pd.concat([data, data]).sample(frac=1, random_state=1)
    assert warned(fraction("Surv(time, event) ~ x + z", shuffled, times=[5])) == {"repeated-people": ()}


@pytest.mark.parametrize(
    "value", ["a", [[1]] * 300, np.nan, np.inf, pd.Timestamp("2020-01-01"), True], ids=lambda v: str(v)[:4]
)
def test_an_unused_column_with_a_usual_name_may_hold_anything(value):
    odd = people(300).assign(**dict.fromkeys(["pid", "imp", "sampweight", "pair", "site", "age_in", "pyears"], value))
    assert pyaf.check(BINARY, odd, {"x": 0}, design="case-control") == pyaf.check(
        BINARY, people(300), {"x": 0}, design="case-control"
    )
    assert not warned(pyaf.check("Surv(time, event) ~ x + z", odd, {"x": 0}))


def sets_of_four():
    """Each case is followed by three controls, so the outcomes come round again and again."""
    data = people(3000)
    cases, controls = data[data.ill == 1].head(150), data[data.ill == 0].head(450)
    return pd.concat([cases.assign(set=range(150)), controls.assign(set=np.arange(450) // 3)]).sort_values(
        "set", kind="stable"
    )


POISSON, CONTROLS = {"method": "poisson"}, {"design": "case-control"}
SOUND = {
    "matched sets in order": ("ill ~ x + strata(set)", sets_of_four, CONTROLS),
    "matched, and adjusted instead": (BINARY, sets_of_four, CONTROLS),
    "a stored logarithm as offset": (
        "event ~ x + offset(lpy)",
        lambda: people().eval("lpy = log(365 * time + 1)"),
        POISSON,
    ),
    "a rate with its offset": ("event ~ x + offset(log(pyears))", lambda: people().eval("pyears = time"), POISSON),
    "the time of another outcome": (BINARY, lambda: people(5000).eval("time = time / (1 + x)"), {}),
    "body weight": (BINARY, lambda: people().eval("weight = 60 + 30 * chance"), {}),
    "a dose that is often 0": (
        BINARY + " + units",
        lambda: people().eval("units = (id % 4 > 0) * 30 * chance ** 2"),
        {},
    ),
    "a skewed measurement": (BINARY + " + crp", lambda: people().eval("crp = exp(8 * chance)"), {}),
    "one placeholder among the numbers": (BINARY, lambda: people().eval("id = id * (id > 4)"), {}),
    "exposure that varies within sites": (BINARY, lambda: people().eval("site = id % 20"), {}),
    "clusters that are named": (
        "ill ~ x",
        lambda: villages(np.random.default_rng(1), 120, 0.5),
        {"cluster": "village"},
    ),
    "a level called total": (
        "ill ~ x + cut",
        lambda: people().assign(cut=lambda d: np.resize(["none", "part", "total"], len(d))),
        {},
    ),
    "time in the study, beside the age at entry": (
        "Surv(time, event) ~ x + z + age_in",
        lambda: people().eval("age_in = age"),
        {"times": [5]},
    ),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_analysis_that_looks_like_a_mistake_is_left_alone(name):
    formula, data, options = SOUND[name]
    assert not warned(fraction(formula, data(), **options))
