"""Who is averaged over: subgroups, groups of rows, the cases, and those under observation at the origin."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import pyaf
from tests.checks.tools import BINARY, NONE, TIMED, assert_same, fraction, people, warned
from validation.derivatives import weight_derivatives
from validation.whole_studies import sound_analyses, studies
from validation.whole_studies.processes import pieces

RATES = "event ~ x + z + period + offset(log(years))"
BREAST = "Surv(dtime / 365.25, death) ~ size + age + meno"
EVERY_METHOD = [
    *((TIMED, {"method": name, "times": [5]}) for name in ("cox", "km", "wkm", "ipw", "dr", "pch", "transformation")),
    (TIMED, {"method": "frailty", "times": [5], "cluster": np.arange(800) // 4}),
    *((BINARY, {"method": name}) for name in ("logistic", "log-binomial", "poisson")),
    (BINARY, {"design": "case-control"}),
]


def periods(n=600):
    rows = pieces(people(n), 5)
    return rows.assign(period=np.where(rows.start == 0, "first", "second"), years=rows.stop - rows.start)


def slopes_by_person(estimate, size):
    """Each person's weight times the derivative of the estimate in it, and the weights."""
    weight = np.random.default_rng(0).uniform(0.8, 1.2, size)
    return weight * weight_derivatives(estimate, weight, range(size))[:, 0], weight


def assert_error_is_the_derivatives(analyse, size):
    slopes, weight = slopes_by_person(lambda w: analyse(w).estimate, size)
    assert analyse(weight).se[0] == pytest.approx(np.sqrt(slopes @ slopes), rel=1e-5)


@pytest.mark.parametrize(("formula", "options"), EVERY_METHOD)
def test_several_columns_are_crossed_and_blanks_stay_in_the_fit(formula, options):
    data = people(800).assign(old=lambda d: np.where(d.age > 55, "old", "young"))
    data["old"] = data.old.mask(data.chance < 0.15)
    if options.get("method") in ("km", "wkm", "ipw", "dr"):  # whose subgroups must be in the formula
        with pytest.raises(pyaf.OptionError, match="Add old to the"):
            fraction(formula, data, by=["old", "z"], **options)
        return
    found = fraction(formula, data, by=["old", "z"], **options)
    joined = fraction(
        formula, data.assign(both=(data.old + ", " + data.z.astype(str)).fillna("-")), by="both", **options
    )
    for label in ("old, 0", "old, 1", "young, 0", "young, 1", "(all)"):
        assert_same(found[label], joined[label])
    assert_same(found["(all)"], fraction(formula, data, **options))
    notes = {finding.code: finding for finding in found["(all)"].findings}
    assert (notes["in-no-subgroup"].severity, notes["in-no-subgroup"].columns) == ("note", ("old", "z"))


@pytest.mark.parametrize("method", ["km", "wkm", "ipw", "dr"])
def test_crossed_subgroups_of_the_methods_without_a_shared_ratio(method):
    data, options = people(800).eval("old = age > 55"), {"method": method, "times": [5]}
    found = fraction(TIMED + " * old", data, by=["old", "z"], **options)["TRUE, 1"]
    cells = data.eval("cell = 2 * old + z")
    assert_same(found, fraction("Surv(time, event) ~ x + factor(cell)", cells, by="cell", **options)["3"])


def test_only_the_subgroups_that_are_unfit_are_named():
    data = people().assign(site=lambda d: np.where(d.id < 12, "tiny", "large"))
    found = fraction(BINARY, data, by="site")["tiny"]
    assert warned(found) == {"subgroup-with-few-events": ("site",)}
    assert "'large'" not in " ".join(found.notes)


def test_a_poisson_subgroup_is_a_set_of_rows():
    rows = periods()
    fit = smf.glm("event ~ x + z + period", rows, family=sm.families.Poisson(), exposure=rows.years).fit(tol=1e-12)
    found = fraction(RATES, rows, method="poisson", id="id", by=["period", "z"])
    for (period, z), part in rows.groupby(["period", "z"]):
        seen, spared = (fit.predict(table, exposure=part.years).sum() for table in (part, part.assign(x=0)))
        assert found[f"{period}, {z}"].estimate[0] == pytest.approx(1 - spared / seen)


@pytest.mark.parametrize("population", ["person-time", "cases", "at-risk"])
def test_a_hazard_fraction_of_a_set_of_rows(population):
    rows = periods().assign(period=lambda d: d.period.mask((d.start > 0) & (d.chance < 0.2)))
    options = {"times": [7]} if population == "at-risk" else {}
    found = pyaf.attributable_hazard(studies.SPLIT, rows, NONE, population=population, id="id", by="period", **options)
    b, later = pyaf.cox(studies.SPLIT, rows).coefficients, rows[rows.period == "second"]
    relative = np.exp(b["x"] * later.x + b["z"] * later.z)
    hazard = {"person-time": later.years * relative, "cases": later.event, "at-risk": (later.stop >= 7) * relative}
    expected = 1 - np.average(np.exp(-b["x"] * later.x), weights=hazard[population])
    assert found["second"].estimate[0] == pytest.approx(expected)


def test_a_risk_refuses_groups_that_people_leave():
    with pytest.raises(pyaf.DataError, match="changes within one person"):
        fraction(studies.SPLIT, periods(), id="id", by="period", times=[7])


@pytest.mark.parametrize("population", [None, "person-time", "cases"])
def test_the_influence_on_a_set_of_rows(population):
    rows = periods(36)

    def analyse(weight):
        options = {"id": "id", "by": "period", "weights": weight[rows.id]}
        if population is None:
            return fraction(RATES, rows, method="poisson", **options)["second"]
        options |= {"population": population, "check_hazards": False}
        return pyaf.attributable_hazard(studies.SPLIT, rows, NONE, **options)["second"]

    assert_error_is_the_derivatives(analyse, 36)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ({"20-50": "<=20"}, [0.2435063, 0.02152172, 0.2001263, 0.2845337]),
        ({">50": "<=20"}, [0.1193231, 0.01005937, 0.09938472, 0.1388200]),
        ("<=20", [0.3628294, 0.02432454, 0.3133252, 0.4087647]),
    ],
)
def test_the_share_of_the_cases_has_the_values_computed_in_r(scenario, expected):
    found = pyaf.attributable_hazard(BREAST, pyaf.example("rotterdam"), {"size": scenario}, population="cases")
    np.testing.assert_allclose([found.estimate[0], found.se[0], found.lower[0], found.upper[0]], expected, atol=1e-6)


@pytest.mark.parametrize("terms", ["x * age", "x + strata(z)"])
def test_the_influence_on_the_share_of_the_cases_under_each_design(terms):
    data = people(48).assign(unit=lambda d: d.id // 4, layer=lambda d: d.id // 16, time=lambda d: np.ceil(d.time))

    def analyse(weight, **design):
        options = {"population": "cases", "weights": weight, "check_hazards": False, **design}
        return pyaf.attributable_hazard(f"Surv(time, event) ~ {terms}", data, NONE, **options)

    slopes, weight = slopes_by_person(lambda w: analyse(w).estimate, 48)
    units = slopes.reshape(3, 4, 4).sum(axis=2)
    expected = [slopes @ slopes, 12 / 11 * np.sum(units**2), 4 * units.var(axis=1, ddof=1).sum()]
    designs = [{}, {"cluster": "unit"}, {"cluster": "unit", "survey_strata": "layer"}]
    np.testing.assert_allclose([analyse(weight, **design).se[0] ** 2 for design in designs], expected, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "pch", "breaks": [50, 60, 70, 95]}, {"origin": 55}])
def test_the_influence_on_those_at_the_origin(options):
    data = studies.MANY_AT_50.draw(np.random.default_rng(1), 200)
    options = {"times": [70], "standardise_to": "origin", "check_hazards": False, **options}
    assert_error_is_the_derivatives(lambda w: fraction(studies.AGES, data, weights=w, **options), len(data))


@pytest.mark.parametrize("origin", [None, 58])
@pytest.mark.parametrize("method", ["cox", "pch"])
def test_the_origin_is_the_target_of_those_followed_then(method, origin):
    data, start = studies.MANY_AT_50.draw(np.random.default_rng(1), 3000), origin or 50
    options = {"method": method, "origin": origin, "times": [70]}
    there = data[(data.age_in <= start) & (data.age_out > start)]
    found = fraction(studies.AGES, data, standardise_to="origin", **options)
    assert found.estimate == pytest.approx(fraction(studies.AGES, data, target=there[["x"]], **options).estimate)


def test_too_few_at_the_origin_are_joined_by_the_next_to_enter():
    data = studies.FEW_AT_50.draw(np.random.default_rng(1), 3000)
    earliest = data.nsmallest(int(np.ceil(len(data) ** (2 / 3))), "age_in")
    found = fraction(studies.AGES, data, standardise_to="origin", times=[70])
    assert found.estimate == pytest.approx(fraction(studies.AGES, data, target=earliest[["x"]], times=[70]).estimate)


def test_counts_at_the_origin_are_repeated_rows():
    data = studies.FEW_AT_50.draw(np.random.default_rng(1), 800).assign(n=lambda d: 1 + np.arange(len(d)) % 3)
    options = {"standardise_to": "origin", "times": [70]}
    assert_same(
        fraction(studies.AGES, data, frequency="n", **options),
        fraction(studies.AGES, data.loc[data.index.repeat(data.n)], **options),
    )


def test_propagation_excludes_no_effect_just_when_the_ratio_does():
    for cases in range(2, 12):
        table = pd.DataFrame({"ill": [1, 0, 1, 0], "x": [1, 1, 0, 0], "n": [cases, 100 - cases, 100, 4800]})
        study = pyaf.fit("ill ~ x", table, frequency="n")
        found, ratio = fraction(study, None, interval="propagation"), study.ratios().to_frame().iloc[-1]
        assert (found.lower[0] > 0) == (ratio.lower > 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("race", "estimate", "se", "df"), [(3, -0.01521492, 0.1150357, 15), (4, -0.1462507, 0.2005679, 14)]
)
def test_the_domains_of_nhanes_have_the_values_computed_in_r(race, estimate, se, df):
    data = sound_analyses.load("survey::nhanes").eval("x = RIAGENDR - 1").assign(inside=lambda d: d.race == race)
    options = {"interval": "wald", **sound_analyses.NHANES}
    domain = fraction("HI_CHOL ~ x + agecat", data, subpopulation=f"race == {race}", **options)
    subgroup = fraction("HI_CHOL ~ (x + agecat) * inside", data, by="inside", **options)["TRUE"]
    for found in (domain, subgroup):
        np.testing.assert_allclose([found.estimate[0], found.se[0]], [estimate, se], atol=1e-6)
        assert (found.upper[0] - found.estimate[0]) / found.se[0] == pytest.approx(stats.t.ppf(0.975, df))
