"""Matched sets with a known prevalence, the case-cohort bootstrap, and hazard fractions with strata."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.engine.study import open_study
from pyaf.options import Options
from validation.cohorts import cohort, split
from validation.derivatives import check_standard_error, weight_derivatives
from validation.suites.survey import matched_sets

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
SETS, MATCHED = matched_sets(2, 40).assign(group=lambda data: data.age > 50), "y ~ x * age + strata(set)"


def codes(result):
    return {finding.code for finding in result.findings}


def matched(function=pyaf.attributable_fraction, data=SETS, formula=MATCHED, prevalence=0.2, **options):
    return function(formula, data, {"x": 0}, design="case-control", prevalence=prevalence, **options)


@pytest.mark.parametrize(("prevalence", "expected"), [(0.1, [0.1044030, 0.01180336]), (1e-10, [0.1146731, 0.01281578])])
def test_pairs_of_flchain(prevalence, expected):
    data = pyaf.example("flchain")
    data = data.assign(x=1 * (data["flc.grp"] == 10), turn=data.groupby(["age", "sex", "death"]).cumcount())
    data["set"] = data.groupby(["age", "sex", "turn"]).ngroup()
    found = matched(
        data=data[data.set.duplicated(keep=False)], formula="death ~ x + strata(set)", prevalence=prevalence
    )
    np.testing.assert_allclose([found.estimate[0], found.se[0]], expected, rtol=1e-6)
    np.testing.assert_allclose(found.risk, prevalence)
    assert any("one intercept" in note for note in found.notes)


@pytest.mark.parametrize(
    ("function", "options"),
    [(pyaf.attributable_fraction, {"by": "group"}), (pyaf.risk_difference, {"among": "exposed"})],
)
def test_matched_influence_values_are_derivatives(function, options):
    def analyse(weight):
        return matched(function, weights=weight[SETS.set - 1], small_sample=False, **options).to_frame()

    check_standard_error(analyse, np.linspace(0.5, 2, 40))


def test_a_shifted_covariate_and_counts_leave_the_matched_fraction_alone():
    expected = matched(formula="y ~ x + age + strata(set)").to_frame()
    shifted = matched(data=SETS.assign(age=SETS.age + 1e5), formula="y ~ x + age + strata(set)")
    np.testing.assert_allclose(shifted.to_frame(), expected, rtol=1e-6, atol=1e-9)
    counted = matched(data=SETS.assign(n=1 + SETS.index % 2), frequency="n")
    repeated = matched(data=pd.concat([SETS, SETS[1::2]]))
    np.testing.assert_allclose(counted.to_frame(), repeated.to_frame(), atol=1e-9)


def test_subgroups_of_a_matching_variable_are_warned_of():
    assert "matched-subgroups" in codes(matched(data=SETS.assign(early=SETS.set < 20), by="early")["(all)"])
    assert "matched-subgroups" not in codes(matched(by="group")["(all)"])


@pytest.mark.parametrize("formula", [MATCHED, "y ~ x + age"])
def test_a_refitted_subgroup_does_not_take_everybodys_prevalence(formula):
    with pytest.raises(pyaf.OptionError, match="does not go with refit"):
        matched(data=SETS.assign(early=SETS.set < 20), formula=formula, by="early", refit=True)


def test_the_case_cohort_bootstrap_has_the_variance_of_both_phases():
    """Of totals whose mean differs between cases and others, so that the number of cases must vary too."""
    data = cohort(4, 900).assign(chosen=lambda data: data.index % 3 == 0)
    rows = open_study("Surv(time, status) ~ x", data, Options.of({"subcohort": "chosen"})).tables[0]
    weight, rng = rows.frame.sample.weight, np.random.default_rng(0)
    values = np.column_stack([rows.frame.follow_up.event, rows.frame.follow_up.exit, rows.frame.predictors.x])
    values = values - np.average(values, axis=0, weights=weight)
    resampling = rows.design.resampling(None)
    weights = np.array([weight * resampling.multipliers(rng) for _ in range(8000)])
    np.testing.assert_allclose(weights.sum(axis=1), 900)
    np.testing.assert_allclose(
        (weights @ values).var(axis=0), np.diag(rows.variance(None).of_influence(values)), rtol=0.06
    )


def test_a_case_cohort_fraction_by_the_bootstrap():
    data = cohort(4, 600).assign(chosen=lambda data: data.index % 3 == 0)
    analysis, options = ("Surv(time, status) ~ x + age", data, {"x": 0}), {"subcohort": "chosen", "times": [5]}
    found = pyaf.attributable_fraction(*analysis, variance="bootstrap", replicates=100, workers=1, **options)
    np.testing.assert_allclose(found.se, pyaf.attributable_fraction(*analysis, **options).se, rtol=0.2)
    assert "subcohort's non-cases" in found.variance


PEOPLE, STRATIFIED = cohort(7, 90), "Surv(entry, time, status) ~ x + age + strata(site)"
POPULATIONS = [{"times": [2, 5]}, {"population": "baseline"}, {"population": "person-time"}]


def hazard(data=PEOPLE, formula=STRATIFIED, **options):
    return pyaf.attributable_hazard(formula, data, {"x": 0}, **options)


@pytest.mark.parametrize("options", POPULATIONS)
def test_stratified_influence_values_are_derivatives(options):
    people, weight = PEOPLE[:60], np.linspace(0.5, 2, 60)
    slopes = weight_derivatives(lambda w: hazard(people, weights=w, **options).estimate, weight, range(60))
    np.testing.assert_allclose(hazard(people, weights=weight, **options).se ** 2, weight**2 @ slopes**2, rtol=1e-5)


@pytest.mark.parametrize("options", POPULATIONS)
def test_one_stratum_and_split_follow_up_change_nothing(options):
    one = hazard(PEOPLE.assign(site=1), **options)
    plain = hazard(formula="Surv(entry, time, status) ~ x + age", **options)
    np.testing.assert_allclose([one.estimate, one.se], [plain.estimate, plain.se])
    pieces, whole = (
        hazard(data, by="sex", **more, **options) for data, more in [(split(PEOPLE, [3]), {"id": "id"}), (PEOPLE, {})]
    )
    np.testing.assert_allclose(pieces.to_frame()[["estimate", "se"]], whole.to_frame()[["estimate", "se"]])


def test_the_strata_count_by_their_cases():
    found = hazard(population="person-time", by="site")
    strata = [found[label] for label in found if label != "(all)"]
    expected = np.average([one.estimate[0] for one in strata], weights=[one.events for one in strata])
    np.testing.assert_allclose(found["(all)"].estimate, expected)
    assert "weighted by their cases" in found["(all)"].details["Strata"]


def test_a_whole_stratified_curve_equals_single_times():
    curve = hazard()
    np.testing.assert_allclose(hazard(times=curve.times[[3, 20]]).se, curve.se[[3, 20]])


def test_what_strata_cannot_give():
    assert "small-strata" in codes(hazard(PEOPLE.assign(site=PEOPLE.index // 3), population="baseline"))
    assert "small-strata" not in codes(hazard(population="baseline"))
    with pytest.raises(pyaf.OptionError, match="fixed_covariates"):
        hazard(population="baseline", fixed_covariates=True)
    with pytest.raises(pyaf.FormulaError, match="exposure in strata"):
        hazard(formula="Surv(time, status) ~ age + strata(x)")
