"""Small inputs that trip up other tools."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyaf
from validation.cohorts import COLUMN_TYPES, cohort, split

pytestmark = pytest.mark.filterwarnings("ignore:The effect of .* changes over time", "ignore:Fewer than 10 people")
FORMULA, TIMES = "Surv(time, status) ~ x + age + smoking", [2.0, 5.0, 8.0]


def figures(data, formula=FORMULA, scenario=None, **options):
    result = pyaf.attributable_fraction(formula, data, scenario or {"x": 0}, **{"times": TIMES, **options})
    return np.array([result.estimate, result.se])


def same(a, b):
    np.testing.assert_allclose(a, b, rtol=1e-7)


def test_worked_example():
    data = {
        "time": [1, 2, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12],
        "d": [1, 1, 1, 0, 1, 1, 1, 0, 1, 0, 1, 0],
        "x": [1, 1, 0, 0, 1, 1, 0, 1, 1, 0, 0, 0],
    }
    arguments = "Surv(time, d) ~ x", data, {"x": 0}
    risk, hazard = (
        f(*arguments, times=6, ties="breslow") for f in (pyaf.attributable_fraction, pyaf.attributable_hazard)
    )
    found = [risk.coefficients.coefficient["x"], 1 - risk.risk[0], 1 - risk.scenario_risk[0], *risk.estimate, *risk.se]
    np.testing.assert_allclose(found, [1.293007, 0.511625, 0.720453, 0.427596, 0.264773], atol=5e-7)
    np.testing.assert_allclose([*hazard.estimate, *hazard.se], [0.468436, 0.242748], atol=5e-7)


def test_therneaus_case_solved_by_hand():
    data = {"time": [1, 1, 6, 6, 8, 9], "status": [1, 0, 1, 1, 0, 1], "x": [1, 1, 1, 0, 0, 0]}
    beta = pyaf.cox("Surv(time, status) ~ x", data, ties="breslow").coefficients["x"]
    assert beta == pytest.approx(np.log((3 + np.sqrt(33)) / 2), abs=1e-9)


def test_near_ties_are_ties():
    exact = pd.DataFrame({"time": [0.3, 0.3, 2, 2, 3, 4], "status": 1, "x": [1, 0, 0, 1, 1, 0]})
    near = exact.assign(time=[0.1 + 0.2, 0.3, 2, np.sqrt(2) ** 2, 3, 4])
    same(*(figures(data, "Surv(time, status) ~ x", times=[0.3, 2]) for data in (exact, near)))


def test_an_interval_that_merging_empties_is_named():
    data = {"entry": [0, 0.3, 0], "time": [1, 0.1 + 0.2, 2], "status": 1, "x": [0, 1, 1]}
    with pytest.raises(pyaf.DataError, match="row 2"):
        pyaf.cox("Surv(entry, time, status) ~ x", data)


@given(st.lists(st.floats(0.2, 12).map(lambda t: round(t, 3)), min_size=1, max_size=4, unique=True))
def test_splitting_follow_up_changes_nothing(cuts):
    data, formula = cohort(1), FORMULA.replace("(time", "(entry, time")
    same(figures(split(data, sorted(cuts)), formula, id="id"), figures(data, formula))


def test_split_follow_up_without_id_is_noticed():
    with pytest.warns(pyaf.PyafWarning, match="name the person with id="):
        figures(split(cohort(1).assign(entry=0), [2]), FORMULA.replace("(time", "(entry, time"))


def test_a_late_entrant_is_in_no_earlier_risk_set():
    data = {"entry": [0, 0, 0, 5, 0], "time": [1, 2, 7, 6, 8], "status": 1, "x": 0.0}
    hazard = pyaf.cox("Surv(entry, time, status) ~ offset(x)", data).baseline_hazard().hazard
    same(hazard, np.cumsum([1 / 4, 1 / 3, 1 / 3, 1 / 2, 1]))


@pytest.mark.parametrize("seed", range(4))
def test_order_units_and_shifts_change_nothing(seed):
    data, rng = cohort(seed), np.random.default_rng(seed)
    moved = data.assign(age=data.age + 1000, time=data.time * 365.25).sample(frac=1, random_state=seed)
    moved["smoking"] = pd.Categorical(moved.smoking, rng.permutation(["never", "Former", "current"]))
    scenario = {"smoking": "never", "x": 0}
    same(figures(moved, scenario=scenario, times=np.multiply(TIMES, 365.25)), figures(data, scenario=scenario))


@pytest.mark.parametrize("types", [*COLUMN_TYPES, "polars", "arrow"])
def test_column_types_change_nothing(types):
    plain = cohort(2, missing=True).assign(age=lambda data: data.age.round())
    data = cohort(2, missing=True, types=types if types in COLUMN_TYPES else "plain")
    data["age"] = pd.array(plain.age).astype(data.age.dtype) if types != "nullable" else pd.array(plain.age, "Int64")
    if types == "polars":
        data = pytest.importorskip("polars").from_pandas(data)
    elif types == "arrow":
        data = data.convert_dtypes(dtype_backend="pyarrow")
    same(figures(data), figures(plain))


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("cluster", [None, "family"])
def test_counts_are_repeated_rows(ties, cluster):
    data, formula = cohort(3, distinct_times=10), "Surv(time, status) ~ x + ns(age, 3) + strata(site)"
    repeated = data.loc[data.index.repeat(data["count"])]
    same(
        *(
            figures(d, formula, ties=ties, cluster=cluster, **o)
            for d, o in [(data, {"frequency": "count"}), (repeated, {})]
        )
    )


def test_the_scale_of_the_weights_changes_nothing():
    data = cohort(3)
    same(figures(data, weights="w"), figures(data.assign(w=data.w * 1e4), weights="w"))


def test_small_and_eventless_strata_are_named():
    data = cohort(4).assign(group="large")
    data.loc[data.query("status == 0").index[:5], "group"] = "tiny"
    with pytest.warns(pyaf.PyafWarning, match="stratum 'tiny' has no events"):
        assert np.isfinite(figures(data, FORMULA + " + strata(group)")).all()


def test_a_protective_exposure():
    data = cohort(5, 400)
    result = pyaf.attributable_fraction(FORMULA, data, {"x": 1}, times=5)
    prevented = pyaf.prevented_fraction(FORMULA, data, {"x": 1}, times=5)
    assert result.estimate < 0 and "prevented_fraction" in str(result)
    same([1 - prevented.estimate, 1 - prevented.lower], [1 / (1 - result.estimate), 1 / (1 - result.upper)])
    same(prevented.se, result.se / (1 - result.estimate) ** 2)


def test_five_exposures_give_one_fraction_and_the_plot_shows_it():
    scenario = {"x": 0, "smoking": "never", "dose.mg": 1, "sex": False, "age": pyaf.cap(55)}
    result = pyaf.attributable_fraction(FORMULA + " + dose.mg + sex", cohort(6, 300), scenario)
    np.testing.assert_array_equal(result.plot().lines[0].get_xydata(), result.to_frame()[["time", "estimate"]])


def test_the_fraction_is_the_case_weighted_mean_of_subgroups():
    result = pyaf.attributable_fraction(FORMULA, cohort(7, 300), {"x": 0}, times=5, by="sex")
    groups = [result["FALSE"], result["TRUE"]]
    cases = [group.subjects * group.risk[0] for group in groups]
    same(np.average([group.estimate[0] for group in groups], weights=cases), result["(all)"].estimate)


def test_memory_is_in_proportion_to_the_table():
    import tracemalloc

    rng, n = np.random.default_rng(1), 600_000
    level = pd.Categorical.from_codes(rng.integers(0, 4, n), list("abcd"))
    data = pd.DataFrame({"time": rng.exponential(10, n), "status": rng.random(n) < 0.3, "level": level})
    tracemalloc.start()
    assert np.isfinite(figures(data, "Surv(time, status) ~ level", {"level": "a"}, times=[5])).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 600 * n


def edited(**columns):
    data = cohort(8)
    return data.assign(**{name: value(data) if callable(value) else value for name, value in columns.items()})


def one(name, value):
    return edited(**{name: lambda data: data[name].mask(data.index == 6, value)})


BAD = {
    "unknown column": ({"formula": "Surv(time, status) ~ x + agee"}, "Did you mean 'age'"),
    "misspelt level": ({"scenario": {"smoking": "Never"}}, "Did you mean 'never'"),
    "not in the model": ({"scenario": {"sex": False}}, "not a column among the terms"),
    "nothing changes": ({"scenario": {"age": pyaf.cap(200)}}, "nothing changes"),
    "nobody has it": ({"scenario": {"x": {2: 0}}}, "Nobody has x = 2"),
    "text for a number": ({"scenario": {"x": "no"}}, "Give a finite number"),
    "failing function": ({"scenario": {"age": lambda age: min(age, 50)}}, "given the whole column"),
    "negative time": ({"data": one("time", -1)}, "negative .* in row 7"),
    "infinite time": ({"data": one("time", np.inf)}, "infinite in row 7"),
    "infinite value": ({"data": one("age", np.inf)}, "age is infinite .* row 7"),
    "exit before entry": ({"data": one("entry", 99), "formula": "Surv(entry, time, status) ~ x"}, "before the entry"),
    "no events": ({"data": edited(status=0)}, "no events"),
    "three codes": ({"formula": "Surv(time, cause) ~ x"}, "Say which is the event"),
    "no unexposed event": ({"data": edited(status=lambda data: data.status * data.x)}, "separation"),
    "everybody exposed": ({"data": edited(x=1)}, "aliased"),
    "aliased exposure": ({"formula": "Surv(time, status) ~ twin + x", "data": edited(twin=lambda d: d.x)}, "aliased"),
    "no rows left": ({"data": edited(age=np.nan)}, "No row is left"),
    "negative weight": ({"data": one("w", -1), "weights": "w"}, "not negative"),
    "fractional count": ({"frequency": "w"}, "whole numbers"),
    "two cluster columns": ({"formula": FORMULA + " + cluster(family)", "cluster": "site"}, "Keep one"),
    "option of another method": ({"breaks": [0, 5, 15]}, "does not use breaks"),
    "unknown option": ({"time": 5}, "Did you mean 'times'"),
    "level in per cent": ({"level": 95}, "between 0 and 1"),
    "time before origin": ({"origin": 3}, "after origin"),
    "seed without bootstrap": ({"seed": 1}, "needs variance='bootstrap'"),
    "repeated person": ({"id": "family"}, "overlap in time"),
    "a path for data": ({"data": "cohort.csv"}, "pyaf.read"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_gets_one_clear_error(name):
    arguments, message = BAD[name]
    with pytest.raises(pyaf.PyafError, match=message):
        figures(**{"data": cohort(8), **arguments})


def test_incomplete_rows_are_counted():
    data = cohort(9, missing=True)
    result = pyaf.attributable_fraction(FORMULA, data, {"x": 0}, times=5)
    complete = data.dropna(subset=["time", "x", "age", "smoking"])
    assert (result.subjects, result.dropped.rows) == (len(complete), len(data) - len(complete))
    assert f"missing age: {data.age.isna().sum()}" in str(result)


def test_times_outside_the_data_are_missing_and_named():
    with pytest.warns(pyaf.PyafWarning) as caught:
        estimate = figures(cohort(9), times=[500, 5, 0.001])[0]
    assert np.isnan(estimate).tolist() == [True, False, True]
    assert "Follow-up ends" in str(caught[1].message) and "No event has happened" in str(caught[0].message)
