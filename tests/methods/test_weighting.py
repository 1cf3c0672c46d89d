"""The methods "ipw" and "dr": exact identities, derivatives, integrals, and weights that fail."""

import numpy as np
import pytest

import pyaf
from pyaf.numerics.exponential_sums import ExponentialSums
from pyaf.options import Options
from tests.released.analyses import CALLS
from validation.cohorts import cohort, split
from validation.derivatives import check_influence
from validation.internals import prepare

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
both = pytest.mark.parametrize("method", ["ipw", "dr"])

DATA, TIMES = cohort(3, 300, distinct_times=40), [4, 9.5, 20]
FORMULA = "Surv(time, status) ~ x + age"
ENTRY = {"formula": "Surv(entry, time, status) ~ x + age", "origin": 3}


def fraction(data=DATA, formula=FORMULA, scenario=None, method="dr", times=TIMES, **options):
    return pyaf.attributable_fraction(formula, data, scenario or {"x": 0}, method=method, times=times, **options)


def same(one, other):
    for name in ("estimate", "se", "risk"):
        assert np.isfinite(getattr(one, name)).all()
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(("models", "people", "points"), [(1, 300, 5), (2, 300, 700), (2, 9000, 40), (1, 200, 20000)])
def test_exponential_sums_match_the_matrix(models, people, points):
    rng = np.random.default_rng(points)
    rates, stop = np.exp(rng.normal(size=(models, people))), rng.integers(0, points + 3, people)
    path = np.cumsum(rng.exponential(0.5 / points, (models, points)) * (rng.random((models, points)) < 0.7), axis=1)
    sums = ExponentialSums(rates, stop, path)
    for end in (points, points // 2):
        matrix = np.exp(rates.T @ path[:, :end]) * (np.arange(end) < stop[:, None])
        by_point, by_person = rng.random((end, 2)), rng.random((people, 3))
        np.testing.assert_allclose(sums.over_points(by_point), matrix @ by_point, rtol=1e-12)
        np.testing.assert_allclose(sums.over_people(by_person, end), matrix.T @ by_person, rtol=1e-12)


@both
def test_without_covariates_the_risk_is_kaplan_meier_with_greenwood_variance(method):
    def observed(**options):
        problem, estimator = prepare("Surv(time, status) ~ x", DATA, {"x": 0}, Options.of({"times": TIMES, **options}))
        risks = estimator.risks(problem.times, None)
        return np.vstack([risks.values[:, 0], np.array([risks.influence(row)[:, 0] for row in np.eye(3)]).T])

    if method == "ipw":
        np.testing.assert_allclose(observed(method=method, censoring_model="~ 1"), observed(method="km"), atol=1e-13)
    np.testing.assert_allclose(
        observed(method=method, censoring_model="~ strata(x)"), observed(method="wkm"), atol=1e-13
    )


@both
@pytest.mark.parametrize(
    "target", ["low", {"high": "mid"}, {"high": "mid", "mid": "low"}, {"high": "low", "low": "high"}]
)
def test_saturated_models_give_the_weighted_kaplan_meier(method, target):
    arguments = {"formula": "Surv(time, status) ~ strata(grade, sex)", "scenario": {"grade": target}, "weights": "w"}
    same(fraction(method=method, exposure_model="~ sex", **arguments), fraction(method="wkm", **arguments))


@both
@pytest.mark.parametrize("column", ["sex", "x"])
def test_saturated_subgroups_give_the_weighted_kaplan_meier(method, column):
    def values(**options):
        options = Options.of({"times": TIMES, **options})
        problem, estimator = prepare("Surv(time, status) ~ strata(x, sex)", DATA, {"x": 0}, options)
        risks = estimator.risks(problem.times, DATA[column].to_numpy(float))
        return np.vstack([risks.values, risks.influence(np.ones(3))])

    np.testing.assert_allclose(values(method=method), values(method="wkm"), atol=1e-9)


VARIANTS = {
    "efron": (FORMULA, {"x": 0}, {"frequency": "count"}),
    "breslow": (
        "Surv(time, status) ~ x * age + sex",
        {"x": 0},
        {"ties": "breslow", "target": DATA.sex.to_numpy(float)},
    ),
    "strata": (FORMULA + " + strata(site)", {"x": 0}, {"censoring_model": "~ age + strata(sex)"}),
    "recoding": (FORMULA + " + grade", {"grade": {"high": "mid", "mid": "low"}}, {}),
    "joint": (FORMULA + " + sex", {"x": 0, "sex": False}, {"target": DATA.x.to_numpy(float)}),
    "origin": (FORMULA, {"x": 0}, {"origin": 3, "target": DATA.x.to_numpy(float)}),
    "entry": (ENTRY["formula"] + " + strata(site)", {"x": 0}, {"origin": 3, "frequency": "count"}),
    "many times": (FORMULA, {"x": 0}, {"times": np.arange(0.5, 30)}),
}


@both
@pytest.mark.parametrize(("formula", "scenario", "options"), VARIANTS.values(), ids=VARIANTS)
def test_derivatives(method, formula, scenario, options):
    options = {"method": method, "times": TIMES} | options
    check_influence(formula, DATA, scenario, weight=DATA.w, people=range(0, 50, 10), **options)


@both
def test_all_times_at_once_are_the_times_one_by_one_and_integrate_exactly(method):
    data = cohort(4, 90)
    _, estimator = prepare(FORMULA + " + dose.mg", data, {"x": 0}, Options.of({"method": method, "times": 8}))
    edges = np.unique([0, *data.time[data.time < 8], 8])
    inside, lengths = edges[:-1] + 0.3 * np.diff(edges), np.diff(edges)
    singles = [estimator.risks(np.array([time]), None) for time in inside]
    times, weights = estimator.fit.quadrature(estimator.scenario, 8) or (edges[:-1], lengths)
    risks = estimator.risks(times, None)
    np.testing.assert_allclose(weights @ risks.values, lengths @ [one.values[0] for one in singles], rtol=1e-10)
    influence = sum(one.influence(lengths[[k]]) for k, one in enumerate(singles))
    np.testing.assert_allclose(risks.influence(weights), influence, atol=1e-11)


@both
def test_what_must_not_matter(method):
    plain = fraction(method=method)
    same(fraction(DATA.sample(frac=1, random_state=1), method=method), plain)
    rescaled = DATA.assign(time=DATA.time * 0.1, age=DATA.age + 1000)
    same(fraction(rescaled, method=method, times=np.array(TIMES) / 10), plain)
    same(fraction(cohort(3, 300, distinct_times=40, types="object"), method=method), plain)
    same(fraction(DATA.assign(x=np.where(DATA.x, "a", "b")), scenario={"x": "b"}, method=method), plain)
    same(fraction(method=method, exposure_model="x ~ age", censoring_model="~ age + x"), plain)
    same(
        fraction(DATA.assign(entry=0, id=DATA.index), "Surv(entry, time, status) ~ x + age", method=method, id="id"),
        plain,
    )
    same(
        fraction(method=method, frequency="count"), fraction(DATA.loc[DATA.index.repeat(DATA["count"])], method=method)
    )


@both
def test_the_day_on_which_everybody_is_censored(method):
    closed = DATA.assign(time=DATA.time.clip(upper=20), status=DATA.status * (DATA.time <= 20))
    options = {"formula": "Surv(time, status) ~ strata(x)", "method": method}
    same(fraction(closed, **options), fraction(**options))
    same(fraction(closed, times=[25], extend=True, **options), fraction(times=[20], **options))


@both
@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("attributable_survival_time", {"times": [9.5, 20]}),
        ("attributable_fraction", {"times": [9.5, 20], "since": 4, "share": 0.5, "cluster": "family"}),
        ("attributable_fraction", {"times": [9.5], "by": "sex", "among": "exposed"}),
        ("attributable_fraction", {"times": [9.5], "target": cohort(5)[["x", "sex"]]}),
        ("attributable_fraction", {"times": [9.5], "target": cohort(5)[["x"]]}),
        ("prevented_fraction", {"times": [9.5], "variance": "bootstrap", "replicates": 20, "workers": 1}),
    ],
)
def test_saturated_measures_give_the_weighted_kaplan_meier(method, function, options):
    found, expected = (
        getattr(pyaf, function)(
            "Surv(time, status) ~ strata(x, sex)", DATA, {"x": 0}, method=name, **options
        ).to_frame()
        for name in (method, "wkm")
    )
    assert expected.se.gt(0).all()
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]], rtol=1e-7)


@both
@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("attributable_fraction", {"weights": "w"}),
        ("attributable_fraction", {"since": 4, "by": "sex"}),
        ("attributable_survival_time", {"cluster": "family"}),
    ],
)
def test_saturated_models_follow_those_at_risk_at_the_origin(method, function, options):
    """Late entrants count in the shares of the cells only, as if they had left before the origin."""
    late, formula = DATA.entry > 3, "Surv(entry, time, status) ~ strata(x, sex)"
    early = DATA.assign(entry=DATA.entry.mask(late, 0), time=DATA.time.mask(late, 1), status=DATA.status * ~late)
    found, expected = (
        getattr(pyaf, function)(formula, data, {"x": 0}, method=name, origin=3, times=[9.5, 20], **options).to_frame()
        for name, data in ((method, DATA), ("wkm", early))
    )
    assert late.any() and expected.se.gt(0).all()
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]], rtol=1e-7)


@both
def test_age_as_the_time_scale(method):
    aged = DATA.assign(entry=40, time=DATA.time + 40)
    for origin in (None, 30, 40):
        same(fraction(aged, ENTRY["formula"], None, method, np.add(TIMES, 40), origin=origin), fraction(method=method))
    plain = fraction(method=method, **ENTRY)
    assert plain.details["At the origin"].startswith(f"{len(DATA.query('entry <= 3 < time'))} at risk")
    assert any("who enter later" in line for line in plain.notes)
    scaled = DATA.assign(entry=DATA.entry * 0.1, time=DATA.time * 0.1).sample(frac=1, random_state=1)
    same(fraction(scaled, ENTRY["formula"], None, method, np.divide(TIMES, 10), origin=0.3), plain)
    repeated = DATA.loc[DATA.index.repeat(DATA["count"])]
    same(fraction(method=method, frequency="count", **ENTRY), fraction(repeated, method=method, **ENTRY))


@both
def test_few_at_risk_at_the_origin_are_reported(method):
    data = DATA.assign(entry=np.where(DATA.index % 25 == 0, 0, DATA.time - 0.5))
    with pytest.warns(pyaf.PyafWarning, match="weights blow up.*at risk at the origin"):
        fraction(data, "Surv(entry, time, status) ~ x", method=method, origin=0.25, times=[4])


@both
def test_no_estimate_if_none_of_the_unexposed_is_at_risk_at_the_origin(method):
    data = DATA.query("entry > 3 or x == 1").assign(status=1)
    with pytest.warns(pyaf.PyafWarning, match="At time 3 the group with x = 0 runs out"):
        assert np.isnan(fraction(data, method=method, censoring_model="~ 1", **ENTRY).estimate).all()


def test_a_survivor_whom_the_outcome_model_rules_out():
    """Few times are computed exactly, and many by an interpolation that such a person would spoil."""
    data = DATA.assign(extra=4.5 * (DATA.index == DATA.time.idxmax()))
    options = {"formula": FORMULA + " + offset(extra)", "exposure_model": "~ age"}
    check_influence(data=data, scenario={"x": 0}, method="dr", times=[30], people=[0, DATA.time.idxmax()], **options)
    with pytest.raises(pyaf.ModelError, match="no chance of surviving so long.*up to 21 times"):
        fraction(data, times=np.arange(1, 36), **options)


def test_a_risk_out_of_range_is_reported():
    with pytest.warns(pyaf.PyafWarning, match="outside 0 to 1.*method='dr'"):
        fraction(DATA.assign(status=DATA.status * DATA.x), method="ipw", times=np.arange(1, 20), interval="wald")


def test_default_models():
    formula = "Surv(time, status) ~ x * sex + I(x * age) + strata(site) + offset(dose.mg / 10)"
    details = fraction(formula=formula).details
    assert details["Exposure model"] == "~sex + strata(site) + age + dose.mg"
    assert details["Censoring model"] == "~x + sex + I(x * age) + strata(site) + x:sex"


@both
def test_incomplete_rows_of_a_side_model_are_dropped_from_all(method):
    data = DATA.assign(w=DATA.w.mask(DATA.index < 7))
    result = fraction(data, method=method, exposure_model="x ~ w")
    same(result, fraction(data[7:], method=method, exposure_model="x ~ w"))
    assert result.dropped.rows == 7


@both
def test_no_estimate_before_the_first_event_or_after_the_unexposed_are_gone(method):
    lost = (DATA.x == 0) & (DATA.time > 12)
    data = DATA.assign(time=DATA.time.mask(lost, 12), status=DATA.status.mask(lost | (DATA.time < 3), 0))
    with pytest.warns(pyaf.PyafWarning, match="At time 12 the group with x = 0 runs out of people"):
        result = fraction(data, method=method, times=[2, 9, 20])
    assert np.isnan(result.estimate).tolist() == [True, False, True]


@both
def test_large_weights_are_reported_with_their_cause(method):
    with pytest.warns(pyaf.PyafWarning, match="weights blow up.*the scenario's exposure.*exposure_model"):
        fraction(DATA.assign(x=1 * (DATA.age + 6 * DATA.w > 65)), method=method)
    lost = DATA.time > 5 + 9 * DATA.w
    data = DATA.assign(time=DATA.time.mask(lost, 5 + 9 * DATA.w), status=DATA.status.mask(lost, 0))
    with pytest.warns(pyaf.PyafWarning, match="weights blow up.*uncensored to time 20.*earlier times"):
        fraction(data, method=method, censoring_model="~ w")


def test_sound_weights_and_harmless_separation_are_not():
    """Nobody is exposed at site a, and no woman is censored."""
    data = DATA.assign(x=DATA.x * (DATA.site != "a"), status=DATA.status | DATA.sex)
    result = fraction(data, exposure_model="x ~ site", censoring_model="~ sex")
    assert not result.notes
    assert (result.se < 0.15).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"data": DATA.assign(x=DATA.x.mask(DATA.site == "a", 1)), "exposure_model": "~ site"},
            "no chance of x = 0.*merge",
        ),
        ({"scenario": {"age": lambda age: age - 0.05}}, "Nobody was observed with age = .*categories"),
        ({"scenario": {"x": lambda x: x * (x.index % 2)}}, "follow from the old one alone"),
        ({"formula": "Surv(entry, time, status) ~ x"}, "delayed entry.*origin="),
        ({"data": split(DATA.assign(entry=0), [5]), "formula": "Surv(entry, time, status) ~ x", "id": "id"}, "one row"),
        ({"formula": "Surv(time, status) ~ x + offset(w)", "method": "ipw"}, "offset"),
        ({"exposure_model": "age"}, "needs a '~'"),
        ({"exposure_model": "sex ~ age"}, "explains sex"),
        ({"exposure_model": "x ~ x:age"}, "among its terms"),
        ({"exposure_model": "x ~ age", "by": "sex"}, "Add sex to exposure_model"),
        ({"exposure_model": "x ~ age + cluster(family)"}, "cluster"),
        ({"exposure_model": "x ~ height"}, "no column 'height'"),
        ({"censoring_model": "sex ~ age"}, "nothing before"),
        ({"censoring_model": "~ time"}, "cannot depend on the outcome"),
        ({"by": "sex"}, "Add sex to the formula"),
        ({"formula": FORMULA + " + sex", "exposure_model": "~ age", "target": DATA[["sex"]]}, "balance each group"),
        ({**ENTRY, "data": DATA.assign(status=DATA.status * (DATA.entry > 3))}, "Nobody who is at risk at origin=3"),
        ({**ENTRY, "data": DATA.query("entry > 3 or x == 0")}, "no chance of being at risk at the origin"),
        ({"delay": 2}, "does not use delay"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(pyaf.PyafError, match=message):
        fraction(**arguments)


@both
def test_a_group_has_no_fraction_before_its_first_event(method):
    group = CALLS[f"{method}: by, whole curve"]()["0"]
    assert group.risk[0] == 0
    assert np.isnan(group.estimate[0])
    # The second event time is the group's first: the released figure stands there.
    assert group.estimate[1] == pytest.approx(0.421829, abs=1e-6)


@both
@pytest.mark.parametrize(
    "options",
    [
        {"formula": FORMULA + " + strata(site)"},
        {"formula": FORMULA + " + strata(site)", "censoring_model": "~ strata(sex, x)", "weights": "w"},
        {"formula": FORMULA, "censoring_model": "~ age + strata(site)", "cluster": "family"},
        {"formula": ENTRY["formula"] + " + strata(site)", "origin": 3},
    ],
)
def test_listing_the_terms_of_all_strata_gives_the_same_risks(method, options, monkeypatch):
    found = []
    for fewest in (1, 1000):
        monkeypatch.setattr("pyaf.methods.weighting.risks.FEWEST_STRATA_TO_LIST", fewest)
        at_an_event = DATA.time[(DATA.status == 1) & (DATA.time > 5)].min()
        found.append(fraction(method=method, times=[4, at_an_event, 9.5], **options))
    same(*found)
