"""Which infinite coefficients a fraction can do without."""

import numpy as np
import pandas as pd
import pytest

import pyaf


@pytest.fixture
def people():
    rng = np.random.default_rng(19)
    smokes = rng.random(600) < 0.4
    data = pd.DataFrame({"ill": rng.binomial(1, 0.1 + 0.15 * smokes), "smoking": np.where(smokes, "ever", "never")})
    data.loc[data.index[data.ill == 0][:4], "smoking"] = "pipe"
    return data.assign(time=np.where(data.ill, rng.random(600), 1.0))


def test_a_level_without_events_may_be_emptied(people):
    right = 1 - people.ill[people.smoking == "never"].mean() / people.ill.mean()
    with pytest.warns(pyaf.PyafWarning, match="smokingpipe.*infinite") as caught:
        binary = pyaf.attributable_fraction("ill ~ smoking", people, {"smoking": "never"})
    assert caught[0].message.code == "infinite-coefficient"
    assert binary.estimate == pytest.approx(right, abs=1e-7)
    with pytest.warns(pyaf.PyafWarning, match="smokingpipe.*infinite"):
        cox = pyaf.attributable_fraction("Surv(time, ill) ~ smoking", people, {"smoking": "never"}, times=1)
    others = people[people.smoking != "pipe"]
    without = pyaf.attributable_fraction("Surv(time, ill) ~ smoking", others, {"smoking": "never"}, times=1)
    assert cox.estimate == pytest.approx(1 - (1 - without.estimate) * 600 / 596, abs=1e-6)


@pytest.mark.parametrize("outcome", ["ill", "Surv(time, ill)"])
@pytest.mark.parametrize(("pipe", "to"), [("pipe", "pipe"), ("a pipe", "a pipe"), ("a pipe", "never")])
def test_nobody_moves_into_it_and_it_is_not_the_reference(people, outcome, pipe, to):
    with pytest.raises(pyaf.ModelError, match="separation"):
        pyaf.attributable_fraction(f"{outcome} ~ smoking", people.replace("pipe", pipe), {"smoking": to})


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.parametrize("prevalence", [None, 0.1])
def test_the_cases_cannot_stand_for_it(people, prevalence):
    with pytest.raises(pyaf.ModelError, match="separation"):
        pyaf.attributable_fraction(
            "ill ~ smoking", people, {"smoking": "never"}, design="case-control", prevalence=prevalence
        )
