"""The fraction of final events that is due to an intermediate exposure."""

import contextlib
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.exposure import intermediate_fraction
from pyaf.numerics import survival_matrix
from pyaf.numerics.survival_matrix import SurvivalMatrix
from validation.derivatives import check_standard_error
from validation.suites.intermediate import generated

pytestmark = pytest.mark.filterwarnings("ignore:An exposure at the very end")
FORMULA, TIMES = "Surv(time, status) ~ z1 + u", [100, 200]
DATA, TIED = generated(5, 400), generated(6, 400, rounded=25)


def fraction(data=DATA, formula=FORMULA, **options):
    return intermediate_fraction(formula, data, "onset", **{"times": TIMES, **options})


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.parametrize(
    ("rounded", "formula", "options"),
    [
        (None, FORMULA, {}),
        (40, "Surv(time, status) ~ u + strata(z2)", {"since": 50}),
        (40, FORMULA, {"model": "illness-death", "cuts": [150], "ties": "breslow", "by": "z2"}),
        (40, FORMULA, {"model": "time-dependent", "intervals": 2, "measure": "prevented_fraction"}),
    ],
)
def test_standard_errors_are_those_of_numerical_derivatives(rounded, formula, options):
    data = generated(8, 48, rounded)

    def analyse(weights):
        result = fraction(data, formula, weights=weights, **options)
        return result.results["1"] if "by" in options else result

    check_standard_error(analyse, np.random.default_rng(0).uniform(0.5, 2, len(data)))


def test_without_covariates_the_risks_are_near_kaplan_meier_however_coarse_the_times():
    data = generated(7, 4000, rounded=100)
    data = data.assign(time=data.time.clip(upper=300), status=data.status * (data.time <= 300))
    data = data[(data.status == 1) | (data.time == 300)].assign(onset=lambda d: d.onset.where(d.onset < d.time))
    result = fraction(data, "Surv(time, status) ~ 1", times=[100, 200, 300])
    np.testing.assert_allclose(result.risk, [(data.status * (data.time <= t)).mean() for t in result.times], rtol=2e-3)
    at_risk = [data[(data.time >= t) & ~(data.onset < t)] for t in result.times]
    hazards = [(rows.status * (rows.time == t)).mean() for rows, t in zip(at_risk, result.times, strict=True)]
    np.testing.assert_allclose(result.scenario_risk, 1 - np.cumprod(1 - np.array(hazards)), rtol=2e-3)


def test_what_must_not_matter():
    count = 1 + TIED.index.to_numpy() % 3
    plain, repeated = fraction(TIED), fraction(TIED.loc[TIED.index.repeat(count)], acknowledge="repeated-people")
    incomplete = pd.concat([TIED.head(3).assign(u=np.nan), TIED])
    for expected, found in [
        (plain, fraction(TIED.sample(frac=1, random_state=1))),
        (plain, fraction(TIED.assign(time=TIED.time / 7, onset=TIED.onset / 7), times=np.divide(TIMES, 7))),
        (plain, fraction(TIED.assign(z1=TIED.z1.map({0: "b", 1: "a"}), u=TIED.u * 1e4 + 1e6))),
        (plain, fraction(incomplete)),
        (plain, fraction(TIED, cluster=np.arange(400), small_sample=False)),
        (repeated, fraction(TIED, frequency=count)),
    ]:
        np.testing.assert_allclose([found.estimate, found.se], [expected.estimate, expected.se], rtol=1e-6)
    assert fraction(incomplete).dropped.rows == 3


def test_the_shared_options_apply():
    plain = fraction()
    risk, removed = plain.risk, plain.scenario_risk
    for options, expected in [
        ({"measure": "prevented_fraction"}, 1 - risk / removed),
        ({"measure": "attributable_survival"}, 1 - (1 - risk) / (1 - removed)),
        ({"measure": "attributable_cases", "population_size": 1000}, 1000 * (risk - removed)),
        ({"share": 0.25}, plain.estimate / 4),
        ({"since": 100, "times": [200]}, 1 - np.diff(removed) / np.diff(risk)),
        ({"survey_strata": "z2", "subpopulation": "u > -1"}, fraction(DATA[DATA.u > -1]).estimate),
        ({"data": pd.concat([DATA.assign(m=1), DATA.assign(m=2)]), "imputation": "m"}, plain.estimate),
    ]:
        np.testing.assert_allclose(fraction(**options).estimate, expected, rtol=1e-8)
    np.testing.assert_allclose(fraction(level=0.9, interval="wald").upper, plain.estimate + 1.6448536 * plain.se)
    assert (fraction(simultaneous=True).upper > plain.upper).all()
    groups = fraction(by="z2").results
    np.testing.assert_allclose((groups["0"].risk + groups["1"].risk) / 2, risk)
    other = DATA.assign(onset=DATA.onset * 0.8)
    pooled = fraction([DATA, other]).estimate
    np.testing.assert_allclose(pooled, (plain.estimate + fraction(other).estimate) / 2, atol=2e-3)
    resampled = fraction(variance="bootstrap", replicates=60, seed=1, workers=1)
    np.testing.assert_allclose(resampled.se, plain.se, rtol=0.3)


def test_the_result_names_its_estimand_and_assumptions(tmp_path):
    result = fraction(times=None, model="illness-death", cuts=[150])
    assert isinstance(result, pyaf.Result) and len(result.times) == 100
    text = " ".join(str(result).split())
    for words in ("the exposure never occurring", "Markov", "no time-varying confounding", "between the times 150"):
        assert words in text
    result.save(tmp_path / "report.html")
    with pytest.warns(pyaf.PyafWarning, match="No event has happened"):
        assert np.isnan(fraction(times=[DATA.time[DATA.status == 1].min() * 0.99]).estimate).all()


def test_only_a_missing_date_means_never_exposed():
    data = DATA.assign(treated=DATA.onset + 50, enrolled=np.where(DATA.onset.isna(), np.nan, 50))
    found = intermediate_fraction(FORMULA, data, "(treated - enrolled) * 1", times=TIMES)
    np.testing.assert_allclose(found.estimate, fraction().estimate)
    with pytest.raises(pyaf.DataError, match="enrolled is missing in .* although treated is not"):
        intermediate_fraction(FORMULA, data.assign(enrolled=data.enrolled.mask(data.z1 == 1)), "treated - enrolled")


@pytest.mark.parametrize(
    "onset",
    [
        "ifelse(sure == 1, onset, NA)",
        "ifelse(yes = onset, no = NA, test = sure == 1)",
        "ifelse(y = onset, n = NA, t = sure == 1)",
        "base::ifelse(sure == 1, onset, NA)",
    ],
)
def test_a_missing_test_does_not_pass_silently_for_never_exposed(onset):
    data = DATA.assign(sure=np.where(DATA.onset.isna(), np.nan, 1))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*count as never exposed")
        found = intermediate_fraction(FORMULA, data, onset, times=TIMES)
    np.testing.assert_allclose(found.estimate, fraction().estimate)
    with pytest.warns(pyaf.PyafWarning, match="sure == 1 is missing in .* count as never exposed"):
        intermediate_fraction(FORMULA, data.assign(sure=data.sure.mask(data.index < 40)), onset, times=TIMES)


@pytest.mark.parametrize("others", [0, np.nan])
def test_an_indicator_is_no_time_even_with_missing_values(others):
    flag = pd.Series(np.where(DATA.onset.notna(), 1, others), DATA.index)
    with pytest.raises(pyaf.DataError, match="who was exposed, not when"):
        fraction(DATA.assign(onset=flag.mask(flag.index == flag.index[0])))


def test_zero_for_never_is_noticed_beside_a_missing_value():
    with pytest.warns(pyaf.PyafWarning) as caught, contextlib.suppress(pyaf.ModelError):
        fraction(DATA.assign(onset=DATA.onset.fillna(0).mask(DATA.index == DATA.index[0])), times=[50])
    assert any("If it means never" in str(warning.message) for warning in caught)


def test_a_path_that_nobody_took_is_refused():
    soon = DATA.assign(onset=DATA.onset.fillna(np.inf).clip(upper=150).where(lambda t: t < DATA.time))
    with pytest.raises(pyaf.ScenarioError, match="Nobody is followed unexposed beyond time 150"):
        fraction(soon)
    curve = fraction(soon, times=None)
    assert curve.times.max() <= 150 and any("so the curve ends there" in note for note in curve.notes)
    some = DATA.assign(onset=soon.onset.where(DATA.z2 == 1, DATA.onset))
    with pytest.raises(pyaf.ScenarioError, match="in the stratum 'z2=1'"):
        fraction(some, "Surv(time, status) ~ strata(z2)")
    for model in ("time-dependent", "separate-baselines"):
        with (
            pytest.warns(match="If it means never"),
            pytest.raises(pyaf.ScenarioError, match="z1 is '1' is exposed from the start"),
        ):
            fraction(DATA.assign(onset=DATA.onset.where(DATA.z1 == 0, 0)), model=model)
    with pytest.warns(pyaf.PyafWarning, match="Fewer than 10 people are still unexposed"):
        fraction(times=[430])
    with pytest.warns(pyaf.PyafWarning, match="everybody at risk whose z2 is '1' is exposed"):
        fraction(some, "Surv(time, status) ~ z2")
    with pytest.warns(pyaf.PyafWarning, match="Nobody exposed is followed beyond"):
        fraction(DATA.assign(onset=DATA.onset.where(DATA.time < 150)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({name: value}, f"does not use '{name}'") for name, value in [("extend", True), ("among", "exposed")]),
        *(({name: value}, f"does not use '{name}'") for name, value in [("origin", 5), ("method", "km"), ("id", "u")]),
        ({"scenario": {"onset": 0}}, "no option 'scenario'"),
        ({"measure": "attributable_hazard"}, "measure cannot be"),
        ({"model": "illness-death", "cuts": [1]}, "Use fewer intervals"),
        ({"data": DATA.assign(status=DATA.status * DATA.onset.isna())}, "no events among the exposed"),
        ({"data": DATA.assign(status=DATA.status * DATA.onset.notna())}, "no events among the unexposed"),
        ({"data": DATA.assign(status=DATA.status * (DATA.onset.notna() | (DATA.z1 == 0)))}, "infinite"),
        ({"data": DATA.assign(onset=DATA.onset * 0)}, "not an intermediate event"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pyaf.PyafError, match=message):
        fraction(**options)


def test_the_series_equal_the_plain_sums(monkeypatch):
    data = generated(9, 2000)
    data["u"] += 3 * data.status * data.onset.notna()
    with_series = fraction(data)
    monkeypatch.setattr(survival_matrix, "_FEW_POINTS", 10**9)
    plain = fraction(data)
    assert not np.array_equal(plain.se, with_series.se)
    np.testing.assert_allclose([with_series.estimate, with_series.se], [plain.estimate, plain.se], rtol=1e-9)


def test_those_who_survive_only_a_late_exposure_are_kept():
    rates = np.exp(np.random.default_rng(0).normal(size=(3, 500)) * [[0.3], [0.3], [2]])
    u = np.linspace(0, 1, 600)
    path = np.array([u, u**2, 30 * (1 - u)])
    np.testing.assert_allclose(
        SurvivalMatrix(rates, path, rising=2).over_points(np.ones((600, 1)))[:, 0],
        np.exp(-rates.T @ path).sum(axis=1),
        rtol=1e-9,
    )


def test_no_array_holds_subjects_by_event_times():
    data = generated(10, 16_000)
    tracemalloc.start()
    fraction(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(data) * data.status.sum() * 8 / 25
