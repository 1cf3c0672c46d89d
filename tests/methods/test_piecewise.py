"""method="pch": identities, derivatives, what must not matter, and refusals."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import expm

import pyaf
from pyaf import DataError, FormulaError, ModelError, OptionError, PyafWarning
from pyaf.methods.piecewise import risks as piecewise
from pyaf.methods.piecewise.illness_death import IllnessDeath
from validation.cohorts import COLUMN_TYPES, split
from validation.derivatives import check_influence
from validation.suites.pch import OUTCOMES, with_deaths

DATA = with_deaths(3, 300)
SETTINGS = {"method": "pch", "breaks": [0, 2.5, 4, 14], "times": [2, 4, 9], "check_hazards": False}
each_outcome = pytest.mark.parametrize("outcome", OUTCOMES)


def model(outcome="single", terms="x + age", entry=False):
    return f"Surv({'entry, ' * entry}time, {OUTCOMES[outcome][0]}) ~ {terms}"


def run(data=DATA, outcome="single", terms="x + age", entry=False, measure=pyaf.attributable_fraction, **options):
    return measure(model(outcome, terms, entry), data, {"x": 0}, **SETTINGS | OUTCOMES[outcome][1] | options)


def assert_same(one, other, rtol=1e-7):
    for name in ("estimate", "se", "risk"):
        assert np.isfinite(getattr(one, name)).all()
        assert_allclose(getattr(one, name), getattr(other, name), rtol, err_msg=name)


@each_outcome
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("x * age + offset(dose.mg / 9)", {"weight": DATA.w, "frequency": "count"}),
        ("x + age + strata(sex)", {"target": 1.0 * (DATA.age > 52).to_numpy(), "delay": 3}),
        ("age + strata(x)", {"delay": 1, "breaks": [0, 5, 14]}),
    ],
)
def test_influence_values_are_derivatives(outcome, terms, options):
    options = SETTINGS | OUTCOMES[outcome][1] | options
    check_influence(model(outcome, terms), DATA, {"x": 0}, people=range(0, 60, 15), **options)


@each_outcome
def test_influence_values_with_delayed_entry_and_several_rows(outcome):
    rows = in_pieces(DATA)
    options = SETTINGS | OUTCOMES[outcome][1] | {"id": "id", "origin": 1}
    check_influence(model(outcome, entry=True), rows, {"x": 0}, people=range(0, 60, 15), **options)


def in_pieces(data):
    rows = split(data, [1.3, 4, 6])
    return rows.assign(cause=rows.cause * (rows.time == data.time.to_numpy()[rows.id]))


@pytest.mark.parametrize("fatal", [0.0, 0.5, 0.5 + 1e-9, 0.5004, 0.502, 3.0, 900.0])
def test_states_and_slopes_are_those_of_the_matrix_exponential(fatal):
    """Also where death after the disease is as fast as leaving health, or far faster."""
    hazards = np.array([[0.2, 0.4], [0.3, 0.1], [fatal, 0.7]])

    def exact(hazards):
        first, second = (expm(np.array([[-a - b, a], [0, -e]])) for a, b, e in hazards.T)
        return (first @ second)[0] @ [-0.3, 0.8]

    state = IllnessDeath(*hazards[:, :, None])
    assert_allclose(0.8 * state.ill - 0.3 * state.healthy, exact(hazards), 1e-7)
    steps = 1e-30j * np.eye(6).reshape(6, 3, 2)
    slopes = [exact(hazards + step).imag / 1e-30 for step in steps] if abs(fatal - 0.5) > 1e-6 else None
    if slopes is None:  # where the rates nearly coincide, expm itself is only good for wide differences
        slopes = [(exact(hazards + 1e-4 * d) - exact(hazards - 1e-4 * d)) / 2e-4 for d in steps.imag * 1e30]
    assert_allclose(np.ravel(state.slopes(0.8, -0.3)), slopes, 1e-6, 1e-9)


def test_one_interval_and_one_exposure_by_hand():
    events, time = (DATA.groupby("x")[name].sum().to_numpy() for name in ("status", "time"))
    rate, share = events / time, DATA.x.value_counts(normalize=True).sort_index().to_numpy()
    risk, slope = -np.expm1(-9 * rate), 9 * rate * np.exp(-9 * rate)
    ratio = risk[0] / (share @ risk)
    gradient = (ratio * share * slope - [slope[0], 0]) / (share @ risk)
    result = run(terms="x", breaks=[0, 14], times=9, fixed_covariates=True)
    assert_allclose([result.estimate[0], result.se[0]], [1 - ratio, np.sqrt(gradient**2 @ (1 / events))], 1e-9)
    assert "covariates fixed" in result.variance


def test_without_deaths_the_competing_model_is_the_single_one():
    assert_same(run(DATA.assign(cause=2 * DATA.status), "competing"), run())
    onset = np.array([[0.2, 3.0], [0.5, 1e-9]])
    assert_allclose(IllnessDeath(onset, 0 * onset).ill, -np.expm1(-onset.sum(axis=0)), 1e-14)


def test_the_risks_of_all_causes_add_up_to_that_of_any():
    """Exact in a saturated model, with a hazard for each of three causes."""
    data = DATA.assign(cause=np.where((DATA.cause == 1) & DATA.sex, 3, DATA.cause))
    parts = [run(data, "competing", "strata(x)", breaks=[0, 5, 14], cause=cause) for cause in (1, 2, 3)]
    whole = run(data.assign(status=data.cause > 0), terms="strata(x)", breaks=[0, 5, 14])
    assert_allclose(sum(part.risk for part in parts), whole.risk, 1e-12)
    assert_allclose(sum(part.scenario_risk for part in parts), whole.scenario_risk, 1e-12)


def test_influence_values_with_three_causes():
    data = DATA.assign(cause=np.where((DATA.cause == 1) & DATA.sex, 3, DATA.cause))
    check_influence(model("competing"), data, {"x": 0}, **SETTINGS | {"cause": 2, "breaks": [0, 5, 14]})


def test_partial_and_delayed_elimination():
    full, late = run(), run(delay=3, times=[2, 3, 9])
    assert_same(run(delay=0), full)
    assert_allclose(run(share=0.3, delay=0).estimate, 0.3 * full.estimate)
    assert (run(share=0, delay=3).estimate == 0).all()
    assert (late.estimate[:2] == 0).all() and (late.se[:2] == 0).all() and 0 < late.estimate[2] < full.estimate[2]


def test_delay_with_one_binary_exposure():
    """Sf(t) = S(t) + f q (S1(s) S0(t) / S0(s) - S1(t))."""
    plain, q = run(terms="x", times=[3, 9]), DATA.x.mean()
    unexposed = 1 - plain.scenario_risk
    exposed = (1 - plain.risk - (1 - q) * unexposed) / q
    gain = 0.4 * q * (exposed[0] * unexposed[1] / unexposed[0] - exposed[1])
    assert_allclose(run(terms="x", times=9, delay=3, share=0.4).estimate, gain / plain.risk[1], 1e-10)


def test_the_other_measures_follow_from_the_risks():
    fraction, prevented = run(), run(measure=pyaf.prevented_fraction)
    assert_allclose(prevented.estimate, -fraction.estimate / (1 - fraction.estimate))
    assert_allclose(prevented.se, fraction.se / (1 - fraction.estimate) ** 2)
    assert_allclose(1 - prevented.lower, 1 / (1 - fraction.upper))
    between = 1 - np.diff(fraction.scenario_risk)[1] / np.diff(fraction.risk)[1]
    assert_allclose(run(since=4, times=9).estimate, between)
    assert_same(run(since=0), fraction)


@pytest.mark.parametrize("options", [{}, {"delay": 3.3}, {"origin": 1.2}])
def test_survival_time_integrates_the_curve(options):
    start, grid = options.get("origin", 0), np.linspace(0, 1, 601)[1:]
    times = start + (9 - start) * grid
    curve = run(times=times, **options)
    lived = [
        quad(partial(np.interp, xp=[start, *times], fp=[1, *(1 - risk)]), start, 9, points=times, limit=2000)[0]
        for risk in (curve.risk, curve.scenario_risk)
    ]
    result = run(measure=pyaf.attributable_survival_time, times=9, **options)
    assert_allclose(result.estimate, 1 - lived[0] / lived[1], 1e-4)


@each_outcome
@pytest.mark.filterwarnings("ignore:.* rows repeat another row")
def test_what_must_not_matter(outcome, monkeypatch):
    plain = partial(run, outcome=outcome, terms="x + age + strata(sex)")
    expected = plain()
    assert_same(plain(DATA.sample(frac=1, random_state=1)), expected)
    assert_same(plain(DATA.assign(sex=pd.Categorical(DATA.sex, [True, False]), age=DATA.age * 1e4 + 1e8)), expected)
    assert_same(plain(weights=np.full(len(DATA), 37.0)), expected)
    in_days = {name: np.multiply(SETTINGS[name], 365.25) for name in ("breaks", "times")}
    assert_same(plain(DATA.assign(time=DATA.time * 365.25, end=DATA.end * 365.25), **in_days), expected)
    assert_same(plain(in_pieces(DATA.assign(entry=0.0)), entry=True, id="id"), expected)
    for fixed in (False, True):
        repeated = DATA.loc[DATA.index.repeat(DATA["count"])]
        assert_same(plain(frequency="count", fixed_covariates=fixed), plain(repeated, fixed_covariates=fixed))
    monkeypatch.setattr(piecewise, "blocks", lambda size, _: (slice(k, k + 70) for k in range(0, size, 70)))
    assert_same(plain(), expected)


@pytest.mark.parametrize("types", COLUMN_TYPES)
def test_column_types(types):
    assert_same(run(with_deaths(3, 300, types=types), "prevalence"), run(outcome="prevalence"), 1e-5)


def test_a_time_on_a_break_belongs_to_the_interval_before_it():
    data = DATA.assign(time=np.ceil(DATA.time))
    whole = run(data, breaks=[0, 3, 7, 14], times=[3, 9])
    assert_same(run(data, breaks=[0, 3 + 1e-9, 7 + 1e-9, 14], times=[3, 9]), whole)
    assert_same(run(data.assign(time=data.time * 0.1), breaks=[0, 0.3, 0.7, 1.4], times=[0.3, 0.9]), whole)


def test_follow_up_outside_the_breaks_is_left_out():
    short = run(breaks=[0, 4, 9])
    assert_same(
        short, run(DATA.assign(time=DATA.time.clip(upper=9), status=DATA.status * (DATA.time <= 9)), breaks=[0, 4, 9])
    )
    assert any("outside the breaks" in text for text in short.notes)
    curve = run(breaks=[0, 4, 9], times=None)
    assert 8 < curve.times[-1] <= 9 and np.isfinite(curve.se).all()


def test_disease_at_the_time_of_death_comes_first():
    tied = DATA.assign(end=DATA.end.mask((DATA.status == 1) & DATA.died & (DATA.age > 60), DATA.time))
    assert_same(run(tied, "prevalence"), run(tied.assign(end=tied.end + 1e-6 * tied.status), "prevalence"), 1e-4)


def test_the_two_follow_ups_may_end_apart():
    """Healthy follow-up stops at the earlier end, and a death after it does not compete."""
    free = (DATA.status == 0) & (DATA.age > 60)
    later = run(DATA.assign(end=DATA.end + free), "prevalence")
    assert_same(later, run(DATA.assign(died=DATA.died & ~free), "prevalence"))
    assert f"ends before {(free & DATA.died).sum()} deaths" in " ".join(later.notes)
    assert_same(run(DATA.assign(time=DATA.time + free), "prevalence"), run(outcome="prevalence"))
    with pytest.warns(PyafWarning, match="Nobody has death before disease within the breaks"):
        run(DATA.assign(end=DATA.end + 1), "prevalence")


@pytest.mark.filterwarnings("ignore:The scenario moves")
def test_a_scenario_that_nobody_survives():
    with pytest.raises(pyaf.ScenarioError, match="Nobody survives"):
        pyaf.attributable_fraction(model(), DATA, {"age": 3000}, **SETTINGS, death="Surv(end, died)")


@pytest.mark.filterwarnings("ignore:.* rows repeat another row")
def test_default_breaks_and_times():
    result = run(breaks=None, times=None)
    breaks = np.array(result.details["Breaks"].split(", "), float)
    counts = np.histogram(DATA.time[DATA.status == 1] - 1e-3, breaks)[0]
    assert counts.min() >= 19 and np.ptp(counts) <= 2 and len(result.times) == 100 and np.isfinite(result.se).all()
    repeated = DATA.loc[DATA.index.repeat(DATA["count"])]
    assert_same(run(breaks=None, frequency="count"), run(repeated, breaks=None))


def test_model_based_variance_reaches_subgroups_and_intervals():
    """With a right model and many people, it is near the influence variance."""
    data = with_deaths(5, 4000)
    robust, fixed = (run(data, since=2, times=9, by="sex", fixed_covariates=flag) for flag in (False, True))
    assert_allclose(fixed.to_frame().se, robust.to_frame().se, 0.06)


def test_proportional_hazards_are_checked():
    crossing = DATA.assign(time=np.where(DATA.x == 1, DATA.time**2 / 14, np.sqrt(14 * DATA.time)))
    with pytest.warns(PyafWarning, match="effect of x changes over time"):
        run(crossing, breaks=[0, 14], times=5, check_hazards=None)


def test_bootstrap_agrees():
    resampled = run(outcome="competing", times=9, variance="bootstrap", replicates=100, workers=1)
    assert_allclose(resampled.se, run(outcome="competing", times=9).se, 0.25)


def test_empty_cells_are_named():
    quiet = DATA.time.between(2.5, 4)
    with pytest.raises(ModelError, match=r"no event in the interval \(2.5, 4\].*removing a break"):
        run(DATA.assign(status=DATA.status * ~quiet))
    assert np.isfinite(run(DATA.assign(status=DATA.status * ~quiet), times=2).se).all()
    data = DATA.assign(status=DATA.status * ~(quiet & (DATA.x == 0)))
    with pytest.raises(ModelError, match=r"moves people into the interval \(2.5, 4\] of the stratum 'x=0'"):
        run(data, terms="age + strata(x)")
    with pytest.warns(PyafWarning, match=r"\(2.5, 4\] of the stratum .*TRUE.* taken as 0.*merge strata"):
        run(DATA.assign(status=DATA.status * ~(quiet & DATA.sex)), terms="x + strata(sex)")
    with pytest.raises(ModelError, match=r"Nobody is at risk .* \(4, 14\] of the stratum .*TRUE"):
        run(DATA[~DATA.sex | (DATA.time < 4)], terms="x + strata(sex)")


@pytest.mark.filterwarnings("ignore:Fewer than")
def test_times_past_the_end():
    assert np.isfinite(run(times=14).estimate).all() and DATA.time.max() < 14
    with pytest.warns(PyafWarning, match="no estimate"):
        assert np.isnan(run(times=20).estimate).all()
    assert_same(run(times=20, extend=True), run(times=14))
    with pytest.warns(PyafWarning, match="hazard goes on"):
        run(breaks=[0, 4, 30], times=30)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"breaks": [5]}, OptionError, "two or more increasing"),
        ({"breaks": [0, 5, 5, 14]}, OptionError, "two or more increasing"),
        ({"breaks": [2, 5, 14]}, OptionError, "Include the first"),
        ({"breaks": [0, 5]}, OptionError, "last break is 5"),
        ({"ties": "efron"}, OptionError, "does not use ties"),
        ({"fixed_covariates": True, "weights": "w"}, OptionError, "weights"),
        ({"fixed_covariates": True, "cluster": "family"}, OptionError, "cluster"),
        ({"fixed_covariates": True, "small_sample": True}, OptionError, "small_sample"),
        ({"fixed_covariates": True, "variance": "bootstrap"}, OptionError, "bootstrap"),
        ({"outcome": "competing", "death": "Surv(end, died)"}, OptionError, "cause does not go with death"),
        ({"outcome": "prevalence", "share": 0.5}, OptionError, "share"),
        ({"outcome": "prevalence", "since": 1}, OptionError, "since"),
        ({"outcome": "prevalence", "measure": pyaf.attributable_survival_time}, OptionError, "death"),
        ({"death": "died"}, FormulaError, "must have the form"),
        ({"death": "Surv(end, died) ~ age"}, FormulaError, "must have the form"),
        ({"death": "Surv(time / 2, died)"}, DataError, "before the disease"),
        ({"death": "Surv(end, cause == 1)"}, ModelError, "Nobody dies after"),
        ({"data": DATA.assign(status=DATA.status * DATA.x)}, ModelError, "infinite"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        run(**options)


def test_rows_after_a_competing_event_are_refused():
    rows = split(DATA, [4])
    with pytest.raises(DataError, match="goes on after the event"):
        run(rows.assign(cause=np.where(rows.cause == 2, 2 * rows.status, rows.cause)), "competing", entry=True, id="id")
