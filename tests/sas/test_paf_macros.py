"""PAF_M and PAF_D against the native method, and on the Mini-Finland data."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaf
from pyaf import DataError, FormulaError, ModelError, OptionError, PyafWarning, ScenarioError
from pyaf.sas import PAF_D, PAF_M
from validation.harness import outside_csv
from validation.suites.pch import with_deaths

DATA = with_deaths(2, 600).assign(person=np.arange(600))
CALL = {
    "censor_variable": "died",
    "time_variable": "end",
    "cohort_variable": "sex",
    "follow_up_length": 11,
    "delta_length": 4,
    "covariate_model": "x age smoking",
    "modification": {"x": 0},
}
DISEASE = {"disease_variable": "status", "disease_time_variable": "time"}


def mortality(data=DATA, **keywords):
    return PAF_M(data, **CALL | keywords)


@pytest.mark.parametrize("disease", [False, True])
def test_the_macros_give_the_native_numbers(disease):
    keywords = CALL | {"modification": {"smoking": ["never", "current"], "x": [0]}, "confidence_level": 0.9}
    output = PAF_D(DATA, **keywords, **DISEASE) if disease else PAF_M(DATA, **keywords)
    formula = f"Surv({'time, cause' if disease else 'end, died'}) ~ x + age + smoking + strata(sex)"
    options = {"method": "pch", "breaks": [0, 4, 8, 11], "fixed_covariates": True, "check_hazards": False}
    options |= {"level": 0.9, "cause": 2 if disease else None}
    scenario = {"smoking": {"current": "never"}, "x": 0}
    for rows, when in ((slice(3, 6), {"times": [4, 8, 11]}), (slice(1, 2), {"since": 4, "times": 8})):
        native = pyaf.attributable_fraction(formula, DATA, scenario, **options, **when).to_frame()
        assert_allclose(output.paf[["paf", "se", "lower", "upper"]][rows], native[["estimate", "se", "lower", "upper"]])
    assert output.paf.interval.tolist() == ["(0,4]", "(4,8]", "(8,11]", "(0,4]", "(0,8]", "(0,11]"]
    assert output["PAF"] is output.paf and output.differences.empty and "(8,11]" in str(output)


def test_letter_case_does_not_matter():
    shouted = {name.upper(): value.upper() if isinstance(value, str) else value for name, value in CALL.items()}
    output = PAF_M(Data=DATA, Id_Variable="PERSON", **shouted | {"MODIFICATION": {"X": 0}, "DELTA_LENGTH": "4"})
    pd.testing.assert_frame_equal(output.paf, mortality().paf)
    assert "DELTA_LENGTH" in inspect.signature(PAF_M).parameters


@pytest.mark.parametrize(
    ("effects", "terms"),
    [
        ("x age x * age", ["x", "age", "x:age"]),
        ("x|age", ["x", "age", "x:age"]),
        ("x age*x", ["x", "x:age"]),
        (["x", "age", "age*age", "dose.mg"], ["x", "age", "I(age^2)", "dose.mg"]),
        ("x grade", ["x", "gradelow", "grademid", "gradehigh"]),
    ],
)
def test_model_syntax(effects, terms):
    assert mortality(covariate_model=effects).hazard_ratios.term.tolist() == terms


def test_logical_columns_and_names_with_blanks():
    data = DATA.assign(x=DATA.x == 1).rename(columns={"age": "age at entry"})
    assert_allclose(mortality(data, covariate_model=["x", "Age at entry", "smoking"]).paf.se, mortality().paf.se)


def test_classes_and_their_references():
    first, last = (mortality(covariate_model="x count", class_variables=c) for c in ("count", "COUNT (REF='3')"))
    assert last.hazard_ratios.term.tolist() == ["x", "count3", "count1", "count2"]
    assert last.hazard_ratios.hr[1] == 1 and np.isnan(last.hazard_ratios.lower[1])
    assert_allclose(last.hazard_ratios.hr[2], 1 / first.hazard_ratios.hr[3])
    assert_allclose(first.paf.se, last.paf.se)
    with pytest.warns(PyafWarning, match="count enters the model as a number"):
        mortality(covariate_model="x count")
    with pytest.warns(PyafWarning, match="x enters the model as a number"):
        mortality(DATA.assign(x=DATA.x + 1), covariate_model="x x*age", modification={"x": 1})
    trend = mortality(covariate_model="x count", class_variables="x", group_variable="count")
    assert trend.hazard_ratios.term.tolist() == ["x0", "x1", "count"]


def test_another_population():
    grouped = mortality(group_variable="site")
    for level in "abc":
        alone = mortality(prevalence_data=DATA[DATA.site == level].rename(columns=str.upper)).paf
        assert_allclose(alone[["paf", "se"]], grouped.paf[grouped.paf.group == f"site={level}"][["paf", "se"]])
    assert grouped.differences.contrast.nunique() == 3
    keywords = {"covariate_model": "x smoking", "modification": {"smoking": ["never", "current", "Former"]}}
    smokers = DATA[DATA.smoking == "current"]
    patterns = smokers.value_counts(["x", "smoking", "sex"], normalize=True).reset_index()
    by_pattern = mortality(**keywords, prevalence_data=patterns, prevalence_variable="proportion").paf
    assert_allclose(by_pattern[["paf", "se"]], mortality(**keywords, prevalence_data=smokers).paf[["paf", "se"]])


@pytest.mark.filterwarnings("ignore:.*aliased")
def test_a_pattern_that_the_cohort_lacks_is_refused():
    keywords = {"covariate_model": "age x|smoking", "modification": {"age": 50}}
    cohort = DATA[(DATA.x == 0) | (DATA.smoking != "never")]
    assert np.isfinite(mortality(cohort, **keywords, prevalence_data=cohort).paf.se).all()
    with pytest.raises(ModelError, match="every pattern in PREVALENCE_DATA"):
        mortality(cohort, **keywords, prevalence_data=DATA)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"ft_delta": 5}, OptionError, "(?s)no keyword 'ft_delta'.*DELTA_LENGTH: the width"),
        ({"disease_variable": "status"}, OptionError, "no keyword"),
        ({"DELTA_LENGTH": 5}, OptionError, "twice"),
        ({"delta_length": ""}, OptionError, "needs DELTA_LENGTH"),
        ({"delta_length": -1}, OptionError, "above 0"),
        ({"delta_length": 1e-9}, OptionError, "cannot be cut"),
        ({"delta_length": 0.05, "cohort_variable": None}, ModelError, r"no event in the intervals \(.*DELTA_LENGTH"),
        ({"confidence_level": 95}, OptionError, "below 1"),
        ({"censor_variable": "status12"}, DataError, "1 for the event"),
        ({"id_variable": "family"}, DataError, "one row for each person"),
        ({"time_variable": "ned"}, DataError, "TIME_VARIABLE names 'ned'"),
        ({"time_variable": 3}, OptionError, "names of columns"),
        ({"covariate_model": "x + age"}, FormulaError, "Separate effects with blanks"),
        ({"covariate_model": "x*"}, FormulaError, "Separate effects with blanks"),
        ({"class_variables": "x(ref=7)"}, OptionError, "no level '7'"),
        ({"class_variables": "x(param=glm)"}, OptionError, "Write it as"),
        ({"modification": "x=0"}, ScenarioError, "must map"),
        ({"modification": {"smoking": ["never", "pipe"]}}, ScenarioError, "no level 'pipe'"),
        ({"modification": {"w": 1}}, ScenarioError, "not a column among the terms"),
        ({"group_variable": "age"}, DataError, "Group it first"),
        ({"prevalence_data": DATA.assign(x="a")}, DataError, "Code both alike"),
        ({"prevalence_variable": "w"}, OptionError, "not given"),
        ({"prevalence_data": DATA.drop(columns="age")}, DataError, "not in PREVALENCE_DATA"),
        ({"prevalence_data": DATA.assign(smoking="pipe")}, DataError, "which the cohort has not"),
        ({"prevalence_data": DATA.assign(age=np.nan)}, DataError, "age is missing"),
        ({"prevalence_data": DATA.assign(w=0), "prevalence_variable": "w"}, DataError, "all 0"),
    ],
)
def test_refusals(keywords, error, message):
    with pytest.raises(error, match=message):
        mortality(**keywords)


LEVELS = {
    "SEX": ["Male", "Female"],
    "SMOKE": ["Never", "Former", "<30/day", ">=30/day"],
    "BMI_2": ["<25.0", ">=25.0"],
    "BP": ["Normal", "Elevated"],
}
ANALYSES = {
    "smoke": {"COVARIATE_MODEL": "SEX SMOKE", "MODIFICATION": {"SMOKE": ["Never", "<30/day", ">=30/day"]}},
    "bmi": {"COVARIATE_MODEL": "SEX BMI_2", "MODIFICATION": {"BMI_2": "<25.0"}},
    "bp": {"COVARIATE_MODEL": "SEX BP", "MODIFICATION": {"BP": "Normal"}},
    "bmi_by_bp": {"COVARIATE_MODEL": "SEX BP BP*BMI_2", "MODIFICATION": {"BMI_2": "<25.0"}, "GROUP_VARIABLE": "BP"},
}


def mini_finland(outcome, scenario):
    data = outside_csv("data/minifinland.csv", na_values=["B", " "])
    for name, levels in LEVELS.items():
        data[name] = pd.Categorical.from_codes(data[name].fillna(0).astype(int) - 1, levels)
    call = {"CENSOR_VARIABLE": "DEATH", "TIME_VARIABLE": "DEATH_FT", "COHORT_VARIABLE": "B_COHORT"}
    call |= {"DATA": data, "ID_VARIABLE": "ID", "FOLLOW_UP_LENGTH": 17, "DELTA_LENGTH": 5, **ANALYSES[scenario]}
    if outcome == "death":
        return PAF_M(**call)
    return PAF_D(**call, DISEASE_VARIABLE="DIAB", DISEASE_TIME_VARIABLE="DIAB_FT")


def test_the_twelve_figures_printed_by_sas():
    """Laaksonen et al. 2011, as quoted by the R package rpaf."""
    published = outside_csv("published/laaksonen_sas_published_hr.csv").set_index("term")[["hr", "lower", "upper"]]
    found = mini_finland("diabetes", "smoke").hazard_ratios.query("hazard == 'disease'").set_index("term")
    assert published.size == 12
    assert_allclose(found.loc[published.index, published.columns].round(4), published, 0, 1e-12)


@pytest.mark.parametrize("outcome", ["death", "diabetes"])
@pytest.mark.parametrize("scenario", ANALYSES)
def test_independently_computed_values(outcome, scenario):
    output = mini_finland(outcome, scenario)
    for file, found, keys in (
        ("paf", output.paf, ["group", "n", "kind", "interval"]),
        ("group_diff", output.differences.rename(columns={"difference": "diff"}), ["contrast", "kind", "interval"]),
        ("hr", output.hazard_ratios.dropna().replace({"hazard": {"disease": "diabetes"}}), ["hazard", "term"]),
    ):
        expected = outside_csv(f"published/laaksonen_computed_{file}.csv")
        expected = expected[(expected.outcome == outcome) & (expected.scenario == scenario)].set_index(keys)
        expected = expected.filter(regex="^(?!rpaf_|outcome|scenario)").rename(
            columns=lambda c: c.removeprefix("exact_")
        )
        assert len(found) == len(expected)
        if len(expected):
            assert_allclose(found.set_index(keys).loc[expected.index, expected.columns], expected, 0, 1e-6)
