"""A fitted model in place of a formula: ours, the mirror's, and lifelines'."""

import pickle

import numpy as np
import pytest

import pyaf
from validation.cohorts import cohort
from validation.harness import live_module

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
FORMULA, SCENARIO = "Surv(time, status) ~ x * age + smoking", {"x": 0, "smoking": "never"}


def table(model, data=None, scenario=SCENARIO, **options):
    return pyaf.attributable_fraction(model, data, scenario, times=[2, 6], **options).to_frame()


@pytest.mark.parametrize("fitter", [pyaf.cox, pyaf.r.coxph])
def test_our_models_give_the_formulas_result(fitter):
    data = cohort(1, missing=True, distinct_times=9)
    expected = table(FORMULA, data, ties="breslow", weights="w")
    model = pickle.loads(pickle.dumps(fitter(FORMULA, data, ties="breslow", weights="w")))
    np.testing.assert_allclose(table(model, data), expected)
    data["age"] = 0.0  # the model keeps the data as they were
    np.testing.assert_allclose(table(model), expected)


def test_other_data_or_options_than_the_fits_are_refused():
    data = cohort(1)
    model = pyaf.cox(FORMULA, data)
    with pytest.raises(pyaf.DataError, match="fitted on 150 rows"):
        table(model, data[:100])
    with pytest.raises(pyaf.DataError, match="the fitted model has"):
        table(model, data.assign(x=1 - data.x))
    with pytest.raises(pyaf.OptionError, match="ties conflicts"):
        table(model, ties="breslow")


LIFELINES = {
    "formula": ({"formula": "x * age + smoking"}, FORMULA, {}),
    "strata": ({"formula": "x + smoking", "strata": "site"}, "Surv(time, status) ~ x + smoking + strata(site)", {}),
    "entry": ({"formula": "x + smoking", "entry_col": "entry"}, "Surv(entry, time, status) ~ x + smoking", {}),
    "weights": ({"formula": "x * age + smoking", "weights_col": "w", "robust": True}, FORMULA, {"weights": "w"}),
    "counts": ({"formula": "x * age + smoking", "weights_col": "count"}, FORMULA, {"frequency": "count"}),
    "clusters": ({"formula": "x * age + smoking", "cluster_col": "family"}, FORMULA, {"cluster": "family"}),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("distinct", [None, 7])
@pytest.mark.parametrize("name", LIFELINES)
def test_lifelines_is_an_input_and_a_second_oracle(name, distinct):
    arguments, formula, options = LIFELINES[name]
    data = cohort(2, 200, distinct_times=distinct)
    fit = (
        live_module("lifelines")
        .CoxPHFitter()
        .fit(data, "time", "status", fit_options={"precision": 1e-12}, **arguments)
    )
    np.testing.assert_allclose(table(fit, data), table(formula, data, **options), rtol=1e-6)
    if name != "counts":  # under Efron's rule a count of f is f tied events, and to lifelines it is one
        assert pyaf.cox(formula, data, **options).coefficients["x"] == pytest.approx(fit.params_["x"], abs=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_lifelines_without_a_formula_and_with_a_penalty():
    data, fitter = cohort(2)[["time", "status", "x", "dose.mg"]], live_module("lifelines").CoxPHFitter
    found = table(fitter().fit(data, "time", "status"), data, {"x": 0})
    np.testing.assert_allclose(found, table("Surv(time, status) ~ .", data, {"x": 0}), rtol=1e-8)
    with pytest.raises(pyaf.ModelError, match="penalised"):
        table(fitter(penalizer=0.1).fit(data, "time", "status"), data, {"x": 0})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cut", ["age.mean()", "np.mean(age)", "age.median()", "np.quantile(age, 0.8)"])
def test_a_split_in_lifelines_stays_where_it_was_or_is_refused(cut):
    data = cohort(2, 200)
    fit = live_module("lifelines").CoxPHFitter().fit(data, "time", "status", formula=f"x + I(age > {cut})")
    fixed = f"Surv(time, status) ~ x + I(age > {float(eval(cut, {'np': np, 'age': data.age}))})"
    for seed in range(3):
        shuffled = data.sample(frac=1, random_state=seed)
        np.testing.assert_allclose(table(fit, shuffled, {"x": 0}), table(fixed, data, {"x": 0}), rtol=1e-6)
        with pytest.raises(pyaf.ScenarioError, match="depends on other rows"):
            table(fit, shuffled, {"age": pyaf.cap(data.age.quantile(0.3))})


@pytest.mark.filterwarnings("ignore")
def test_lifelines_fitted_on_the_complete_rows_with_strata_from_its_constructor():
    data = cohort(2, 200, missing=True)[["time", "status", "x", "age", "site"]]
    fit = live_module("lifelines").CoxPHFitter(strata="site")
    fit.fit(data.dropna(), "time", "status", formula="x + np.log(age)")
    expected = table("Surv(time, status) ~ x + log(age) + strata(site)", data, {"x": 0})
    np.testing.assert_allclose(table(fit, data, {"x": 0}), expected, rtol=1e-6)


def test_survey_weights_that_lifelines_takes_for_counts_get_a_finding():
    data, fitter = cohort(2).assign(weight=lambda d: (100 * d.w).round()), live_module("lifelines").CoxPHFitter
    for robust in (False, True):
        fit = fitter().fit(data, "time", "status", formula="x", weights_col="weight", robust=robust)
        notes = pyaf.attributable_fraction(fit, data, {"x": 0}, times=[2]).notes
        assert any("robust=True" in note for note in notes) != robust


def test_lifelines_on_columns_without_names():
    data = cohort(2)[["time", "status", "x", "age"]].rename(columns={"age": 7})
    with pytest.raises(pyaf.ModelError, match="'7' of the fit are not named by text"):
        table(live_module("lifelines").CoxPHFitter().fit(data, "time", "status"), data, {"x": 0})
