"""Weighted cumulative exposure, and the fractions under a changed history."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pyaf
from pyaf import FormulaError, ModelError, OptionError, PyafError, PyafWarning, ScenarioError, exposure
from pyaf.exposure import cap_dose, history_cox, history_fraction, limit_duration, metric, no_use, scale_dose
from pyaf.exposure import weighted_cumulative_exposure as weighted
from pyaf.exposure.histories import tiles
from pyaf.exposure.histories.spline_fit import spline_basis
from validation.derivatives import check_standard_error
from validation.harness import live_r
from validation.suites import wce
from validation.suites.histories import history, prescriptions

POPULATIONS = [{"times": [20, 55.5]}, {"population": "cases"}, {"population": "person-time"}]
MODELS = {
    "metric": lambda history, **options: history_cox("x * sex + age", history, {"x": "cumulative_dose"}, **options),
    "spline": lambda history, **options: weighted("age + sex", history, window=25, knots=1, **options),
}
both_models = pytest.mark.parametrize("fit", MODELS.values(), ids=MODELS)


@cache
def study():
    return history(prescriptions(1, 150), "queue")


def fractions(model, scenario=None, **options):
    results = [history_fraction(model, scenario or cap_dose(1), **one, **options) for one in POPULATIONS]
    return pd.concat([result.to_frame() for result in results], ignore_index=True)


def assert_same(found, expected, rtol=1e-7):
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]], rtol=rtol)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_tiles_give_the_engines_fit_on_rows(ties, monkeypatch):
    monkeypatch.setattr(tiles, "_ROWS", 37)
    monkeypatch.setattr(tiles, "_STEPS", 7)
    basis, options = spline_basis(30, 1, "right"), {"ties": ties, "weights": "w", "cluster": "age"}
    metrics = {f"t{j}": metric("weighted_dose", weights=one) for j, one in enumerate(basis)}
    on_rows = history_cox("t0 + t1 + t2 + age + sex", study(), metrics, **options)
    model = weighted("age + sex", study(), window=30, knots=1, **options)
    np.testing.assert_allclose(model.coefficients, on_rows.to_frame(), rtol=1e-8)
    for scenario in (no_use(), limit_duration(10)):
        assert_same(fractions(model, scenario, by="sex"), fractions(on_rows, scenario, by="sex"))


@both_models
@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.slow
def test_standard_errors_are_numerical_derivatives(fit):
    data = prescriptions(3, 30)
    check_standard_error(
        lambda weight: fractions(fit(history(data.assign(w=weight[data.id - 1]), "add"), weights="w")),
        data.drop_duplicates("id").w,
    )


@both_models
def test_counts_order_and_split_follow_up_do_not_matter(fit):
    data = prescriptions(3).assign(n=lambda d: 1 + (d.id % 3 == 0))
    repeated = pd.concat([data, data[data.n == 2].assign(id=lambda d: -d.id)]).sample(frac=1, random_state=0)
    expected = fractions(fit(history(data, "queue"), frequency="n"))
    assert_same(fractions(fit(history(repeated, "queue"))), expected)
    split = history(data, "add").rows({"other": "current_use"})
    columns = {"id": "id", "entry": "start", "exit": "stop", "event": "event", "start": "date", "duration": "supply"}
    again = exposure.exposure_history(split, data.dropna(), dose="dose", overlap="queue", **columns)
    assert_same(fractions(fit(again, frequency="n")), expected)


@both_models
def test_the_dose_unit_does_not_matter_and_missing_covariates_are_counted(fit):
    data = prescriptions(4)
    expected = fractions(fit(history(data[data.id > 3], "max")))
    scaled = history(data.assign(dose=data.dose * 1e4), "max")
    scaled.people.loc[:2, "age"] = np.nan
    model = fit(scaled)
    assert_same(fractions(model, cap_dose(1e4)), expected)
    result = history_fraction(model, no_use(), population="cases")
    assert result.subjects == 117 and list(result.dropped.reasons.values())[-1] == 3
    assert result.dropped.reasons["missing age"] == result.dropped.rows


def test_no_use_is_attributable_hazard_on_the_rows():
    metrics = {"x": metric("recent_use", window=9)}
    model, rows = history_cox("x + age", study(), metrics), study().rows(metrics)
    for options in ({"times": [20, 55.5], "simultaneous": True, "share": 0.5}, {"population": "person-time"}):
        for prevented, measure in ((False, pyaf.attributable_hazard), (True, pyaf.prevented_hazard)):
            expected = measure(model.frame.formula.text, rows, {"x": 0}, id="id", check_hazards=False, **options)
            found = history_fraction(model, no_use(), prevented=prevented, **options)
            pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    exposed = rows.x[rows.event == 1].mean() * (1 - np.exp(-model.coefficients["x"]))
    assert history_fraction(model, no_use(), population="cases").estimate == pytest.approx(exposed)


def test_a_scenario_keeps_the_knots_of_the_fitted_model():
    model = history_cox("ns(x, 2) + age", study(), {"x": metric("recent_dose", window=20)})
    found = history_fraction(model, limit_duration(3), population="cases").coefficients
    np.testing.assert_allclose(found.coefficient, model.coefficients)


@both_models
def test_results_name_their_estimand_and_can_be_saved(fit, tmp_path):
    model = fit(study())
    result = history_fraction(model, [cap_dose(1), limit_duration(20)], population="person-time")
    for words in ("mean hazard", "capped at 1 and total use limited to 20 steps", "baseline hazard is constant"):
        assert words in " ".join(str(result).split())
    assert model.exposure in " ".join(str(model).split())
    result.save(tmp_path / "report.html")
    curve = history_fraction(model, no_use(), simultaneous=True)
    assert curve.whole_curve and np.isfinite(curve.se).all()
    with pytest.warns(PyafWarning, match="Follow-up ends at 80"):
        assert np.isnan(history_fraction(model, no_use(), times=[30, 1e300]).estimate).tolist() == [False, True]


@both_models
def test_bootstrap_agrees_with_the_influence_values(fit):
    model, options = fit(wce.example_history(700, 100, 0)()), {"population": "cases"}
    resampled = history_fraction(model, no_use(), variance="bootstrap", replicates=60, workers=1, **options)
    assert resampled.se == pytest.approx(history_fraction(model, no_use(), **options).se, rel=0.3)


def test_selection_and_its_bootstrap():
    options = {"window": [15, 30], "knots": [0, 1], "criterion": "aic"}
    model = weighted("age", study(), **options)
    best = model.candidates.loc[model.candidates.aic.idxmin()]
    assert (model.window, model.knots, len(model.candidates)) == (best.window, best.knots, 4)
    assert "as given" in str(model)
    resampled = weighted("age", study(), variance="bootstrap", replicates=20, workers=1, **options)
    assert 0 < (resampled.draws[:, 20] == 0).sum() < 20, "some resamples choose each window"
    assert resampled.hazard_ratio(1).se == pytest.approx(model.hazard_ratio(1).se, rel=0.5)
    assert (resampled.to_frame().lower < resampled.to_frame().upper).all()


def test_hazard_ratios_and_the_plot():
    model = weighted("age", study(), window=20, knots=1, level=0.9, variance="influence")
    curve, ratio = model.to_frame(), model.hazard_ratio([0, 0, 0, 3], [0, 0, 0, 1])
    np.testing.assert_allclose(
        np.log(ratio[["estimate", "lower", "upper"]]), 2 * curve.iloc[3][["estimate", "lower", "upper"]]
    )
    assert (curve.upper - curve.estimate)[3] == pytest.approx(1.644854 * curve.se[3])
    assert model.hazard_ratio(1).estimate == pytest.approx(model.hazard_ratio(np.ones(99)).estimate)
    ax = model.plot(Figure().subplots())
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), curve.estimate)
    assert len(ax.collections) == 1 and "90% CI" in ax.get_ylabel()


def test_a_large_study_recovers_the_weights():
    model = weighted("age + sex", wce.example_history(15_000, 150, 0)(), window=60, knots=1)
    curve = model.to_frame()[:45]
    assert ((curve.estimate - 0.03 * (1 - curve.lag / 60) ** 2).abs() < 3.5 * curve.se).all()
    assert model.hazard_ratio(1).lower > 1.5


def test_the_example_of_kis():
    """Treatment is redrawn every two months, so that at baseline says almost nothing. Kis (2012), with more people."""
    rng, n, month = np.random.default_rng(0), 3000, np.arange(120)
    pressure, lag = rng.normal(0, 15, n), month - month[:, None]
    treated = [rng.logistic(size=n) < -0.1 + 0.02 * pressure]
    for _ in range(59):
        treated.append(rng.logistic(size=n) < -0.5 + np.log(1.5) * treated[-1])
    weights = np.log(1.2) * (1 - lag / 24) * ((lag >= 0) & (lag < 24))
    hazard = 0.002 * np.exp(np.repeat(treated, 2, axis=0).T @ weights + 0.03 * pressure[:, None])
    event, end = 1 + (hazard.cumsum(axis=1) < rng.exponential(size=(n, 1))).sum(axis=1), rng.integers(1, 121, n)
    people = {"id": range(n), "pressure": pressure, "exit": np.minimum(event, end), "d": event <= end}
    period, who = np.nonzero(treated)
    periods = {"id": who, "from": 2 * period, "to": 2 * period + 2}
    cohort = exposure.exposure_history(people, periods, id="id", exit="exit", event="d", start="from", stop="to")
    curve = weighted("pressure", cohort, window=24, knots=1, constraint="none").to_frame()
    assert ((curve.estimate - weights[0, :24]).abs() < 3 * curve.se).all() and curve.se.median() < 0.03
    baseline, current = (
        history_cox("x + pressure", cohort, {"x": kind}).coefficients["x"] for kind in ("baseline_use", "current_use")
    )
    assert abs(baseline) < 0.2 and current > 0.25


@pytest.mark.slow
def test_drugdata_agrees_with_wce():
    r, script = live_r("WCE"), (wce.SUITE.path.parents[1] / "wce.R").read_text()
    data = r.call(script, "drug_data")
    arguments = wce.SETTINGS[0] | {"window": 90, "knots": [1]}
    case = wce.Case("drugdata", None, "run_wce", wce.fit_days, arguments)
    wce.SUITE.check(case, data, wce.SUITE.run_r(case, data))


@both_models
def test_paths_that_nobody_was_observed_on_are_refused(fit):
    model = fit(study())
    with pytest.raises(ScenarioError, match="after their event or censoring"):
        pyaf.attributable_fraction(model, scenario={"x": 0})
    for scenario in (scale_dose(1.5), cap_dose(0.1)):
        with pytest.raises(ScenarioError, match="nobody was observed on: a dose of"):
            history_fraction(model, scenario)
    with pytest.raises(ScenarioError, match="nothing changes"):
        history_fraction(model, cap_dose(2))
    with pytest.warns(PyafWarning, match="Nobody took a dose below 0.5"):
        history_fraction(model, scale_dose(0.5), times=30)
    data = prescriptions(1).drop_duplicates("id")
    always = history(pd.concat([data.assign(date=-30, supply=200, dose=1), prescriptions(1)]), "add")
    with pytest.raises(ScenarioError, match="outside its observed range"):
        history_fraction(fit(always), no_use())
    briefly = history(data.assign(date=data.id % 70, supply=8, dose=1), "add")
    with pytest.raises(ScenarioError, match="outside its observed range"):
        history_fraction(fit(briefly), exposure.constant_use(1))


def always_exposed(start=0):
    rng = np.random.default_rng(0)
    dose = rng.choice([1, 2, 3], 300)
    time = np.ceil(rng.exponential(300 / dose))
    data = pd.DataFrame({"id": range(300), "exit": np.minimum(time, 200), "dead": time <= 200})
    episodes = pd.DataFrame({"id": range(300), "start": start, "dose": dose})
    return exposure.exposure_history(data, episodes, id="id", exit="exit", event="dead", start="start", dose="dose")


@pytest.mark.parametrize(
    ("start", "chosen", "scenario", "options"),
    [
        (0, metric("current_dose", lag=1), no_use(), {"population": "cases"}),
        (0, metric("cumulative_dose", lag=1), no_use(), {"population": "cases"}),
        (1, "current_dose", no_use(), {"times": [100]}),
        (0, "cumulative_dose", exposure.stop_use(1), {"times": [100]}),
        (0, "current_dose", exposure.stop_use(190), {"times": [50, 200]}),
        (1, None, no_use(), {"population": "cases"}),
    ],
)
def test_a_value_seen_only_at_other_times_supports_no_scenario(start, chosen, scenario, options):
    cohort = always_exposed(start)
    model = weighted("1", cohort, window=20, knots=1) if chosen is None else history_cox("x", cohort, {"x": chosen})
    with warnings.catch_warnings(action="ignore"), pytest.raises(ScenarioError, match="outside its observed range"):
        history_fraction(model, scenario, **options)


def test_a_short_extrapolation_is_placed_in_time():
    model = history_cox("x", always_exposed(), {"x": "current_dose"})
    with pytest.warns(PyafWarning, match=r"of the person-time, between steps 1[78]\d and 200"):
        assert history_fraction(model, exposure.stop_use(190), times=[50]).estimate[0] == 0


def test_a_window_longer_than_any_history():
    with pytest.raises(ModelError, match="shorter window"):
        weighted("age", study(), window=2000, knots=3)
    with pytest.warns(PyafWarning, match="window 2000 with 3 knots"):
        assert weighted("age", study(), window=[30, 2000], knots=3).window == 30


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("Surv(t, d) ~ age", {}, "only the terms"),
        ("age + log(stop)", {}, "outcome"),
        ("agee", {}, "Did you mean 'age'"),
        (".", {}, "'.' stands for"),
        ("age", {"window": 5}, "at least 10 steps"),
        ("age", {"window": 20.5}, "whole number"),
        ("age", {"knots": []}, "is empty"),
        ("age", {"constraint": "R"}, "constraint cannot be"),
        ("age", {"criterion": "cv"}, "criterion cannot be"),
        ("age", {"ties": "exact"}, "ties cannot be"),
        ("age", {"weights": "w"}, "do not hold with sampling weights"),
        ("age", {"cluster": [1]}, "name of a column"),
        ("age", {"seed": 1}, "needs variance='bootstrap'"),
    ],
)
def test_bad_models(terms, options, message):
    with pytest.raises(PyafError, match=message):
        weighted(terms, study(), **{"window": 20, **options})


@both_models
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": {"x": 0}}, "must change the history"),
        ({"population": "baseline"}, "population cannot be"),
        ({"population": "cases", "times": 3}, "does not take 'times'"),
        ({"weights": "w"}, "fitted model settles it"),
        ({"among": "exposed"}, "does not take 'among'"),
        ({"prevented": "no"}, "True or False"),
        ({"by": "site"}, "no column 'site'"),
    ],
)
def test_bad_fractions(fit, options, message):
    with pytest.raises(PyafError, match=message):
        history_fraction(fit(study()), **{"scenario": no_use(), **options})


def test_other_refusals():
    with pytest.raises(FormulaError, match="not among the terms"):
        history_cox("age", study(), {"x": "ever_use"})
    with pytest.raises(OptionError, match="must come from exposure_history"):
        history_cox("x", study().people, {"x": "ever_use"})
    with pytest.raises(OptionError, match="must come from history_cox"):
        history_fraction(study(), no_use())
    stratified = history_cox("age + strata(x)", study(), {"x": "ever_use"})
    with pytest.raises(FormulaError, match="only population='cases'"):
        history_fraction(stratified, no_use())
    with pytest.raises(FormulaError, match="exposure in strata"):
        history_fraction(stratified, no_use(), population="cases")
