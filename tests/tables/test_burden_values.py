"""Figures worked out from the formulas, published, or given by other packages."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pyaf
from pyaf import PyafWarning
from pyaf.tables import burden, communalities, level_correlation, reduce

Z = 1.959963984540054
DEATHS = {"deaths": 1000}


def close(*values):
    return approx(values, abs=1e-6)


def figures(result, *columns, row=-1):
    return tuple(result.to_frame().iloc[row][list(columns or ["estimate"])])


def with_limits(ratio, sd):
    ratio, margin = np.array(ratio), np.exp(Z * np.array(sd))
    return {"relative_risk": ratio, "lower": ratio / margin, "upper": ratio * margin}


def test_one_cell():
    risks = {"relative_risk": 3, "lower": 1.2, "upper": 7.5}
    known = burden({"prevalence": 0.02}, risks)
    assert figures(known, "estimate", "lower", "upper") == close(0.038462, 0.003984, 0.115044)
    sampled = burden({"prevalence": 0.02, "sample_size": 1000}, risks)
    assert figures(sampled, "se", "lower", "upper") == close(0.027195, 0.003916, 0.123969)


def test_levels_and_partial_scenarios():
    exposure = {"level": ["light", "heavy"], "prevalence": [0.25, 0.15], "sample_size": 1000}
    risks = {"level": ["light", "heavy"], **with_limits([1.5, 2.5], [0.1, 0.15])}
    removed = burden(exposure, risks, correlation=1 / 3)
    assert figures(removed, "estimate", "se", "lower", "upper") == close(0.259259, 0.043392, 0.175002, 0.344681)
    target = burden(exposure | {"scenario_prevalence": [0.3, 0.05]}, risks, correlation=1 / 3)
    assert figures(target, "estimate", "se") == close(0.092593, 0.025179)
    scenario = {"exposure": {"heavy": {"light": 1 / 3, "unexposed": 1 / 3}}}
    moved = burden(exposure, risks, correlation=1 / 3, scenario=scenario)
    assert figures(moved, "estimate", "se") == close(0.092593, 0.023321)
    with pytest.warns(PyafWarning, match="rises with some of its ratios and falls with others"):
        burden(exposure, risks, scenario=scenario)


def test_correlation_of_levels():
    study = [165, 74, 90, 122], [337, 167, 186, 212], [0.8, 1.16, 1.57], [0.51, 0.73, 0.99], [1.27, 1.85, 2.51]
    pairs = np.triu_indices(3, 1)
    assert tuple(level_correlation(*study, design="case-control")[pairs]) == close(0.340817, 0.351768, 0.367432)
    hamling = level_correlation(*study, design="case-control", method="hamling")
    assert tuple(hamling[pairs]) == close(0.362540, 0.362370, 0.355537)


@pytest.mark.parametrize("design", ["case-control", "person-time", "cohort"])
def test_crude_ratios_give_back_their_own_tables_correlation(design):
    cases, sizes = np.array([40, 25, 35]), np.array([250, 85, 65])
    risk = cases / (sizes - cases if design == "case-control" else sizes)
    own = 1 / cases + {"case-control": 1 / (sizes - cases), "person-time": 0, "cohort": -1 / sizes}[design]
    expected = own[0] / np.sqrt((own[0] + own[1:]).prod())
    assert level_correlation(cases, sizes, risk / risk[0], design=design)[0, 1] == approx(expected)
    exposure = {"level": ["b", "c"], "prevalence": [0.2, 0.1]}
    risks = {"level": ["a", "b", "c"], **with_limits(risk / risk[0], [0, 0.2, 0.3])}
    derived = burden(exposure, risks | {"study_cases": cases, "study_size": sizes, "study_design": design})
    assert figures(derived, "se") == approx(figures(burden(exposure, risks, correlation=expected), "se"))


def test_a_ratio_that_strata_share_counts_once():
    ages = list("abcd")
    exposure = {"age": ages, "prevalence": [0.3, 0.2, 0.25, 0.1], "sample_size": 500}
    risks, counts = {"relative_risk": 1.8, "lower": 1.3, "upper": 2.5}, {"age": ages, "count": [100, 400, 150, 350]}
    total = burden(exposure, risks, counts)
    assert figures(total, "estimate", "se", "lower", "upper") == close(0.125453, 0.040937, 0.051383, 0.211538)
    drawn = burden(exposure, risks, counts, interval="monte-carlo")
    assert figures(drawn, "lower", "upper") == approx((0.0513, 0.2111), abs=0.004)
    repeated = burden(exposure, risks | {"age": ages}, counts)
    assert figures(repeated, "se", "lower") == approx(figures(total, "se", "lower"))
    assert figures(burden(exposure, risks | {"age": ages, "id": ages}, counts), "se") == close(0.022969)


def test_curves_at_one_dose():
    risks = {"relative_risk": 1.369, "lower": 1.124, "upper": 1.664, "per": 10, "minimum": 5}
    result = burden({"dose": 8.85}, risks, {"count": 30747})
    assert figures(result, "estimate", "lower", "upper") == close(0.113896, 0.044006, 0.178030)
    assert figures(result, "attributable") == approx((3501.96,), abs=0.005)
    for shape, expected in (("linear", 0.124393), ("log-log", 0.146779)):
        assert figures(burden({"dose": 8.85}, risks | {"shape": shape})) == close(expected)


def test_a_normal_dose():
    exposure, risks = {"mean": 130, "sd": 15}, {"relative_risk": 1.3, "per": 10, "minimum": 115}
    assert figures(burden(exposure, risks)) == close(0.386253)
    assert figures(burden(exposure | {"sd": 0}, risks)) == close(0.325340)
    for change in (pyaf.shift(-5), "shift(-5)"):
        assert figures(burden(exposure, risks, scenario={"exposure": change})) == close(0.107516)
    assert figures(burden(exposure, risks, scenario={"exposure": reduce(0.5)})) == close(0.386253 / 2)


def test_confounding():
    assert figures(burden({"prevalence": 0.2}, {"relative_risk": 1.5, "crude": 2})) == close(0.111111)
    risks = {"level": ["a", "b"], "relative_risk": [1.5, 2.5], "crude": [1.8, 3.5]}
    assert figures(burden({"level": ["a", "b"], "prevalence": [0.25, 0.15]}, risks)) == close(0.295238)


def test_odds_ratios():
    for risk, expected in (({"overall_risk": 0.2}, 0.2368), ({"unexposed_risk": 0.15264}, 0.2368), ({}, 0.310345)):
        assert figures(burden({"prevalence": 0.3}, {"odds_ratio": 2.5} | risk)) == close(expected)


def test_norton_2014():
    factors = list("abcdefg")
    exposure = {"factor": factors, "prevalence (%)": [6.4, 8.9, 3.4, 17.7, 13.2, 27.4, 40]}
    risks = {"factor": factors, "relative_risk": [1.46, 1.61, 1.60, 1.82, 1.65, 1.59, 1.59]}
    communality = {"factor": factors, "communality (%)": [50.9, 65, 43.7, 49, 37.4, 58.1, 45.6]}
    assert figures(burden(exposure, risks)) == close(0.494219)
    assert figures(burden(exposure, risks, communality=communality)) == close(0.281760)


def test_livingston_2020():
    factors = list("abcdefghijkl")
    risks = {"factor": factors, "fraction (%)": [19.4, 22.2, 9.2, 5.1, 2.1, 2.0, 14.1, 10.6, 4.2, 9.6, 3.1, 6.3]}
    percent = [61.2, 45.6, 55.2, 68.3, 73.3, 58.5, 62.3, 69.8, 28.1, 55.2, 71.4, 13.3]
    result = burden(risks=risks, communality=pd.Series(percent, factors) / 100, shares="proportional")
    assert figures(result) == close(0.397197)
    assert tuple(result.to_frame()["share"][[0, 1, 8, 9]]) == close(0.071414, 0.081722, 0.015461, 0.035339)
    assert any("estimates no share" in note for note in result.notes)


def test_several_factors():
    tables = {"factor": list("abc"), "prevalence": [0.3, 0.25, 0.2]}, {"factor": list("abc"), "rr": [2, 2.5, 3]}
    assert tuple(burden(*tables).to_frame()["share"]) == close(0.172328, 0.208292, 0.219780, 0.600400)
    mediation = {"a": {"b": 0.4}}
    mediated = burden(*tables, mediation=mediation)
    assert figures(mediated) == close(0.559762)
    assert figures(mediated, row=0) == close(0.3 / 1.3)
    assert figures(burden(*tables, mediation=mediation, combine="mediation-on-fractions")) == close(0.552448)
    without_mediator = burden(*tables, mediation=mediation, scenario={"a": "remove", "c": "remove"})
    assert figures(without_mediator) == close(1 - 1 / 1.3 / 1.4)


def test_communality_moves_away_from_the_true_joint_fraction():
    people = pd.DataFrame({"a": [1, 1, 0, 0], "b": [1, 0, 1, 0], "n": [100, 200, 100, 600]})
    found = communalities(people, weights="n")
    assert (found.attrs["correlation"][0][1], *found) == close(0.375537, 0.687769, 0.687769)
    tables = {"factor": ["a", "b"], "prevalence": [0.3, 0.2]}, {"factor": ["a", "b"], "relative_risk": [2, 3]}
    assert figures(burden(*tables, communality=found)) == close(0.154835)
    assert figures(burden(*tables)) == close(0.450549)
    both = ["first", "second", "both"]  # the joint distribution, as the levels of one factor
    truth = burden({"level": both, "prevalence": [0.2, 0.1, 0.1]}, {"level": both, "relative_risk": [2, 3, 6]})
    assert figures(truth) == close(0.473684)
    assert tuple(communalities(correlation=[[1, 0.01], [0.01, 1]])) == close(0.505, 0.505)
