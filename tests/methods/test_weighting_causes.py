"""The methods "ipw" and "dr" with competing causes."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.methods.weighting import causes
from validation.cohorts import cohort
from validation.derivatives import check_influence

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
both = pytest.mark.parametrize("method", ["ipw", "dr"])
DATA, FORMULA = cohort(3, 200, distinct_times=30), "Surv(time, cause) ~ x + age"


def fraction(data=DATA, formula=FORMULA, **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, **{"cause": 2, "times": [4, 9.5]} | options)


@both
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, {"weight": DATA.w}),
        (FORMULA + " + sex", {"target": DATA.sex.to_numpy(float), "ties": "breslow"}),
        (FORMULA + " + strata(site)", {"censoring_model": "~ strata(sex)"}),
        ("Surv(entry, time, cause) ~ x + age", {"origin": 3}),
    ],
)
def test_influence_values_are_derivatives(method, formula, options):
    check_influence(formula, DATA, {"x": 0}, method=method, cause=2, times=[4, 9.5], **options)


@both
def test_without_confounders_they_are_the_aalen_johansen_estimator(method):
    found = fraction(formula="Surv(time, cause) ~ x", method=method, censoring_model="~ strata(x)")
    expected = fraction(formula="Surv(time, cause) ~ x", method="wkm")
    np.testing.assert_allclose(found.to_frame(), expected.to_frame(), rtol=1e-7)


@pytest.mark.parametrize("options", [{}, {"formula": "Surv(entry, time, cause) ~ x + age", "origin": 3}])
def test_late_competing_events_leave_the_doubly_robust_risks_alone(options):
    data = DATA.assign(cause=np.where(DATA.status == 1, 2, 1 * (DATA.time > 12)))
    options = options | {"method": "dr", "censoring_model": "~ strata(x)"}
    found, plain = fraction(data, **options), fraction(data.assign(cause=2 * data.status), **options)
    assert "competing" in found.method and "competing" not in plain.method
    np.testing.assert_allclose(found.to_frame(), plain.to_frame(), rtol=1e-7)


@both
def test_counts_blocks_and_the_other_times_do_not_matter(method, monkeypatch):
    expected = fraction(pd.concat([DATA, DATA[::2]]), method=method).to_frame()
    monkeypatch.setattr(causes, "_TERMS_AT_ONCE", 100)
    found = fraction(DATA.assign(n=2 - DATA.index % 2), frequency="n", method=method, times=[0, 4, 7, 9.5])
    np.testing.assert_allclose(found.to_frame().iloc[[1, 3]], expected, rtol=1e-7)
    assert found.risk[0] == 0


def test_too_much_work_is_refused(monkeypatch):
    monkeypatch.setattr(causes, "MOST_TERMS", 1000)
    with pytest.raises(pyaf.OptionError, match="Round the times"):
        fraction(method="dr")
