"""method="cox" with competing causes: a dense evaluation, derivatives, identities, invariances and refusals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaf
from pyaf import DataError, ModelError, OptionError, PyafWarning, ScenarioError
from pyaf.models.cox import fit_cox
from pyaf.numerics import survival_matrix
from pyaf.numerics.survival_matrix import SurvivalMatrix
from pyaf.options import Options
from validation.cohorts import COLUMN_TYPES, cohort, split
from validation.derivatives import check_influence, weight_derivatives
from validation.internals import prepare

pytestmark = pytest.mark.filterwarnings("ignore:Fewer than 10")
SETTINGS = {"cause": 2, "times": [2, 5, 9], "check_hazards": False}


def three_causes(data):
    return data.assign(cause=np.where((data.cause == 2) & (data.family % 3 == 0), 3, data.cause))


DATA, TIED = cohort(3, 300), three_causes(cohort(4, 300, distinct_times=12))


def run(data=DATA, terms="x + age", outcome="time, cause", scenario=None, **options):
    return pyaf.attributable_fraction(f"Surv({outcome}) ~ {terms}", data, scenario or {"x": 0}, **SETTINGS | options)


def assert_same(one, other, rtol=1e-7):
    for name in ("estimate", "se", "risk"):
        assert np.isfinite(getattr(one, name)).all()
        assert_allclose(getattr(one, name), getattr(other, name), rtol, err_msg=name)


def dense(data, terms, outcome="time, cause", origin=-1, delay=-1, **options):
    """Both risks at every exit time, from people x times matrices."""
    problem, _ = prepare(f"Surv({outcome}) ~ {terms}", data, {"x": 0}, Options.of(SETTINGS))
    frame, grid, jumps = problem.frame, np.unique(problem.frame.follow_up.exit), []
    for cause in (2, *sorted(set(data.cause) - {0, 2})):
        fit = fit_cox(frame.follow_up.ranks.follow_up((data.cause == cause).to_numpy()), frame.predictors, **options)
        baseline = np.zeros((len(fit.sets.bounds) - 1, len(grid)))
        stratum = np.repeat(np.arange(len(baseline)), np.diff(fit.sets.bounds))
        baseline[stratum, np.searchsorted(grid, fit.sets.times)] = fit.hazard
        seen, new = (
            fit.centred(world)[1][:, None] * baseline[[0] if world.strata is None else world.strata.codes]
            for world in (frame.predictors, problem.counterfactual.predictors)
        )
        jumps.append(np.array([seen, np.where(grid > delay, new, seen)]) * (grid > origin))
    total = np.sum(jumps, axis=0)
    drops = np.exp(total - total.cumsum(axis=-1)) * -np.expm1(-total)
    return grid, (drops * jumps[0] / np.where(total > 0, total, 1)).mean(axis=1).cumsum(axis=-1)


def steep():
    """Risk scores that spread over e^12 and more, in opposite directions for the two causes."""
    rng = np.random.default_rng(0)
    age, x = rng.normal(size=900), rng.integers(0, 2, 900)
    times = rng.exponential(size=(3, 900)) * np.exp([3 + 0 * age, 2 + 2 * age, 2 - 2.5 * age - x])
    return pd.DataFrame({"time": times.min(axis=0), "cause": times.argmin(axis=0), "x": x, "age": age})


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.parametrize(
    ("data", "terms", "options"),
    [
        (cohort(1, 900), "x * age + dose.mg", {}),
        (steep(), "x + age", {}),
        (steep().assign(time=lambda data: np.ceil(data.time / 3)), "x + age", {}),
        (TIED, "x + age + strata(sex)", {"ties": "breslow", "delay": 4}),
        (three_causes(cohort(2, 900)), "age + strata(x)", {"outcome": "entry, time, cause", "origin": 1, "delay": 3}),
    ],
)
def test_whole_curve_against_the_dense_sum(data, terms, options):
    grid, risks = dense(data, terms, **options)
    found = run(data, terms, times=None, **options)
    assert len(found.times) <= 100
    assert_allclose([found.risk, found.scenario_risk], risks[:, np.searchsorted(grid, found.times)], 1e-10)


@pytest.mark.parametrize(("hazards", "spread"), [(1, 1), (2, 0), (2, 0.5), (2, 3), (3, 0.5), (6, 0.2)])
def test_survival_products(hazards, spread):
    rng = np.random.default_rng(hazards)
    rates = np.exp(spread * rng.normal(size=(hazards, 1100)))
    path = rng.exponential(1 / 2500 / hazards, (hazards, 2500)).cumsum(axis=1)
    matrix, expected = SurvivalMatrix(rates, path), np.exp(-rates.T @ path)
    assert any(series for _, series in matrix._stretches)
    people, points = rng.random((1100, 2)), rng.random((1700, 2))
    assert_allclose(matrix.over_people(people), expected.T @ people, 1e-11)
    assert_allclose(matrix.over_points(points), expected[:, :1700] @ points, 1e-11, 1e-13)


def test_the_work_for_each_person_does_not_grow_with_the_cohort():
    def terms(n):
        rng = np.random.default_rng(1)
        matrix = SurvivalMatrix(np.exp(rng.normal(size=(2, 2000))), rng.exponential(1 / n, (2, n)).cumsum(axis=1))
        return sum(len(next(matrix._people(*stretch))[1]) for stretch in matrix._stretches)

    assert terms(100_000) <= terms(10_000) < 2000


@pytest.mark.parametrize(
    ("data", "model", "options"),
    [
        (DATA, "time, cause) ~ x * age + offset(dose.mg / 9)", {"weight": DATA.w, "frequency": "count"}),
        (TIED, "time, cause) ~ x + age + strata(sex)", {"target": 1.0 * (TIED.age > 52).to_numpy(), "delay": 3}),
        (TIED, "entry, time, cause) ~ age + strata(x)", {"origin": 1, "delay": 3, "ties": "breslow"}),
        (TIED, "time, cause) ~ strata(x)", {"cause": 1}),
        (steep(), "time, cause) ~ x + age", {"times": [0.01, 1, 6]}),
    ],
)
def test_influence_values_are_derivatives(data, model, options):
    check_influence(f"Surv({model}", data, {"x": 0}, people=range(0, 60, 11), **SETTINGS | options)


def test_influence_of_another_population():
    other = cohort(5, 40)[["x", "age"]]

    def risks(weight):
        options = {"weights": weight[:300], "target": other.assign(w=weight[300:]), "target_weights": "w"}
        problem, estimator = prepare("Surv(time, cause) ~ x + age", DATA, {"x": 0}, Options.of(SETTINGS | options))
        return estimator.risks(problem.times, None)

    people = [0, 7, 300, 333]
    slopes = weight_derivatives(lambda weight: risks(weight).values[1], np.ones(340), people)
    assert_allclose(risks(np.ones(340)).influence(np.eye(3)[1])[people], slopes, 1e-5, 1e-9)
    assert_allclose(run(target=DATA[["x", "age"]]).estimate, run().estimate)


def test_series_and_shared_passes_change_nothing(monkeypatch):
    data, times = cohort(1, 900), np.linspace(1, 9, 30)
    fast = run(data, times=times)
    monkeypatch.setattr(survival_matrix, "_FEW_POINTS", 10**6)
    monkeypatch.setattr("pyaf.methods.cox.causes._MOST_ENTRIES", 1)
    assert_same(fast, run(data, times=times), 1e-9)


def test_causes_add_up_to_any_event():
    options = {"terms": "strata(x)", "ties": "breslow", "delay": 3}
    parts = [run(TIED, cause=cause, **options) for cause in (1, 2, 3)]
    whole = run(TIED, outcome="time, cause > 0", cause=None, **options)
    for name in ("risk", "scenario_risk"):
        assert_allclose(sum(getattr(part, name) for part in parts), getattr(whole, name), 1e-11)


@pytest.mark.parametrize("options", [{}, {"delay": 3}])
def test_until_the_first_competing_event_it_is_the_single_model(options):
    data = DATA.assign(cause=DATA.cause.mask((DATA.cause == 1) & (DATA.time <= 9), 0))
    single = run(outcome="time, status", cause=None, **options)
    assert_same(run(data, **options), single, 1e-10)
    assert_same(run(DATA.assign(cause=2 * DATA.status), **options), single, 1e-12)


def test_what_must_not_matter():
    plain = run(TIED)
    assert_same(run(TIED.sample(frac=1, random_state=1)), plain)
    assert_same(run(TIED.assign(time=TIED.time * 0.1, age=TIED.age + 1e4), times=[0.2, 0.5, 0.9]), plain)
    named = TIED.assign(cause=TIED.cause.map({0: "alive", 1: "z", 2: "ill", 3: "a"}))
    assert_same(run(named, cause="ill", censored="alive"), plain)
    assert_same(run(TIED, frequency="count"), run(TIED.loc[TIED.index.repeat(TIED["count"])]))
    assert_same(run(TIED, weights="w"), run(TIED, weights=TIED.w * 50))
    assert_same(run(TIED, delay=0), plain)
    assert_same(run(TIED, cluster=np.arange(300), small_sample=False), plain)
    for types in COLUMN_TYPES:
        assert_same(run(cohort(3, 300, types=types)), run(), 1e-5)


def pieces():
    rows = split(DATA, [2.5, 6])
    return rows.assign(cause=rows.cause * (rows.time == DATA.time.to_numpy()[rows.id]))


def test_split_follow_up():
    options = {"outcome": "entry, time, cause", "origin": 1, "cluster": "family"}
    assert_same(run(pieces(), id="id", **options), run(**options))


def test_subgroups_average_to_everybody():
    found = run(by="sex")
    assert_allclose(DATA.sex.mean() * found["TRUE"].risk + (~DATA.sex).mean() * found["FALSE"].risk, run().risk)


def test_a_late_delay_and_an_early_time():
    assert_allclose(run(delay=6).estimate[:2], 0)
    assert_allclose(run(delay=6, times=5).estimate, 0)
    with pytest.warns(PyafWarning):
        assert np.isnan(run(times=1e-4).estimate).all()


def test_the_bootstrap_agrees():
    assert_allclose(run(times=9, variance="bootstrap", replicates=100, workers=1).se, run(times=9).se, 0.25)


def test_every_cause_has_its_coefficients_and_that_of_interest_is_tested():
    found = run(check_hazards=None)
    own = run(outcome="time, status", cause=None, check_hazards=None)
    other = run(outcome="time, cause == 1", cause=None).coefficients
    assert list(found.coefficients.index) == ["x", "age", "cause 1: x", "cause 1: age"]
    assert_allclose(found.coefficients, pd.concat([own.coefficients, other]))
    assert found.details["Hazards test"] == own.details["Hazards test"]


def test_a_stratum_without_a_competing_cause_is_named():
    with pytest.warns(PyafWarning, match="Nobody has cause 1 in the stratum"):
        found = run(DATA.assign(cause=DATA.cause.mask((DATA.cause == 1) & DATA.sex, 0)), "x + strata(sex)")
    assert np.isfinite(found.se).all()


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"data": DATA.assign(cause=DATA.cause.mask((DATA.cause == 1) & (DATA.x == 0), 0))}, ModelError, "cause 1: x"),
        ({"scenario": {"age": 1e6}}, ScenarioError, "overflows"),
        ({"cause": 7}, (OptionError, DataError), "7"),
        (
            {"data": pieces().eval("cause = cause + (time == 2.5)"), "outcome": "entry, time, cause", "id": "id"},
            DataError,
            "goes on after the event",
        ),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        run(**options)


@pytest.mark.parametrize("measure", ["attributable_survival", "attributable_survival_time", "attributable_hazard"])
def test_measures_without_a_meaning_are_refused(measure):
    with pytest.raises(OptionError, match="cause"):
        getattr(pyaf, measure)("Surv(time, cause) ~ x", DATA, {"x": 0}, cause=2)
