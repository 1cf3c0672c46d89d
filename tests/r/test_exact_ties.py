import numpy as np
import pytest

import pyaf
from pyaf import ModelError, OptionError, PyafWarning, r
from pyaf.models import exact_ties
from validation.cohorts import cohort, split

FORMULA = "Surv(entry, time, status) ~ x + age"
TIED = cohort(0, distinct_times=6)


def test_split_follow_up_and_row_order_do_not_matter():
    whole = r.coxph(FORMULA, TIED, ties="exact")
    pieces = r.coxph(FORMULA, split(TIED, [1, 2.5]).sample(frac=1, random_state=0), method="exact", id="id")
    for name in ("coefficients", "var", "loglik"):
        np.testing.assert_allclose(pieces[name], whole[name], rtol=1e-9)
    assert whole.method == "exact" and "Likelihood ratio" in repr(whole)


def test_a_time_at_which_everybody_fails_says_nothing():
    data = {"time": [1, 1, 1], "status": [1, 1, 1], "x": [0, 1, 2]}
    with pytest.warns(PyafWarning, match="aliased"):
        assert r.coxph("Surv(time, status) ~ x", data, ties="exact").loglik.tolist() == [0, 0]


def test_a_model_without_terms():
    data = {"time": [1, 1, 2, 2], "status": [1, 1, 1, 0]}
    np.testing.assert_allclose(r.coxph("Surv(time, status) ~ 1", data, ties="exact").loglik, -np.log(6 * 2))


def test_a_fraction_needs_untied_events():
    fit = r.coxph("Surv(time, status) ~ x + age", TIED, ties="exact")
    for model in (fit, fit.model):
        with pytest.raises(OptionError, match="does not go with an attributable fraction"):
            pyaf.attributable_fraction(model, {"x": 0})
    with pytest.raises(ModelError, match="by Breslow"):
        r.AFcoxph(fit, TIED, "x")
    untied, formula = cohort(0).drop_duplicates("time"), "Surv(time, status) ~ x + age"
    first, second = (
        pyaf.attributable_fraction(r.coxph(formula, untied, ties=ties), {"x": 0}, times=5, check_hazards=False)
        for ties in ("exact", "efron")
    )
    np.testing.assert_allclose(first.to_frame(), second.to_frame())


@pytest.mark.parametrize("option", [{"weights": "count"}, {"cluster": "family"}, {"id": "family"}, {"robust": True}])
def test_what_r_refuses(option):
    with pytest.raises(OptionError, match="does not go with weights"):
        r.coxph(FORMULA, TIED, ties="exact", **option)


def test_the_size_is_limited(monkeypatch):
    monkeypatch.setattr(exact_ties, "MAX_MEMBERS", 100)
    with pytest.raises(OptionError, match="limited to 100 rows"):
        r.coxph(FORMULA, TIED, ties="exact")
