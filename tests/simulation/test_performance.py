from functools import partial

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf import ModelError, OptionError
from pyaf.simulation import Cohort
from pyaf.simulation import simulate as anywhere

simulate = partial(anywhere, workers=1)


def sample(rng):
    return rng.normal(1, 2, 16)


def mean(x):
    return x.mean(), x.std(ddof=1) / 4


def test_measures_against_a_plain_loop():
    row = simulate(sample, {"mean": mean}, 0.9, replicates=300, seed=5, level=0.9).to_frame().iloc[0]
    estimate, se = np.array([mean(sample(np.random.default_rng(s))) for s in np.random.SeedSequence(5).spawn(300)]).T
    covered = (abs(estimate - 0.9) <= 1.6448536 * se).mean()
    expected = {"bias": estimate.mean() - 0.9, "empirical_se": estimate.std(ddof=1), "mean_se": se.mean()}
    expected |= {"bias_error": estimate.std(ddof=1) / 300**0.5, "rmse": np.mean((estimate - 0.9) ** 2) ** 0.5}
    expected |= {"coverage": covered, "coverage_error": (covered * (1 - covered) / 300) ** 0.5, "replicates": 300}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_a_failing_estimator_costs_the_others_nothing():
    def fragile(x):
        if x[0] > 1:
            raise ArithmeticError("too large")
        return {"estimate": x[0], "se": 1, "lower": -9, "upper": 9}

    study = simulate(sample, {"fragile": fragile, "mean": mean}, {"mean": 1, "fragile": 0}, replicates=40)
    frame, failed = study.to_frame().set_index("estimator"), study.failures["fragile: ArithmeticError: too large"]
    assert frame["replicates"].to_dict() == {"fragile": 40 - failed, "mean": 40}
    assert frame["truth"].tolist() == [0, 1]
    assert frame.at["fragile", "coverage"] == 1
    assert f"Failed in {failed} replicates: fragile" in str(study)
    assert not study.warnings
    assert len(study.plot().axes) == 2


def test_pyaf_results_plug_in_and_one_estimator_cannot_spoil_the_next():
    cohort, times = Cohort(400), [5, 10]

    def cox(data):
        result = pyaf.attributable_fraction(cohort.formula, data, {"exposure": 0}, times=times)
        data["exposure"] = 0
        return result

    study = simulate(cohort, {"<a>": cox, "b": cox}, cohort.attributable_fraction(times), replicates=20)
    frame = study.to_frame()
    assert frame["time"].tolist() == times * 2
    pd.testing.assert_series_equal(frame["bias"][:2], frame["bias"][2:], check_index=False)
    assert (frame["bias"].abs() < 4 * frame["bias_error"]).all()
    assert "<a>" not in study._repr_html_()


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"generator": pd.DataFrame()}, OptionError, "generator must be"),
        ({"estimators": [mean]}, OptionError, "must map names"),
        ({"truth": {"other": 1}}, OptionError, "truth has values for"),
        ({"truth": None}, OptionError, "truth must be"),
        ({"level": 95}, OptionError, "level"),
        ({"replicates": 1}, OptionError, "replicates"),
        ({"truth": [1, 2]}, ModelError, "gave 1 value of estimate, but truth has 2"),
        ({"estimators": {"bare": np.mean}}, ModelError, "bare: It must return"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=message):
        simulate(**{"generator": sample, "estimators": {"mean": mean}, "truth": 1, "replicates": 3} | changes)
