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
