"""The Cox engine against the plain likelihood, and its quick path against Newton's method."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyaf.data.formula import design
from pyaf.data.frame import Sampling, build_frame
from pyaf.models import shortcut
from pyaf.models.cox import fit_cox
from pyaf.models.plain import partial_likelihood
from pyaf.models.proportional import drift_test
from pyaf.numerics.newton import Control

OUTCOMES = ["Surv(time, status) ~ ", "Surv(entry, time, status) ~ "]
STRATA = ["", " + strata(sex)"]


def cohort(n, sites=22):
    rng = np.random.default_rng(5)
    x, year, site = rng.integers(0, 2, n), rng.normal(2000, 5, n), rng.integers(0, sites, n)
    event, end = (
        rng.exponential(size=n) / np.exp(0.7 * x + 0.05 * (year - 2000) + 0.3 * np.sin(site)),
        rng.random(n) * 2,
    )
    time = np.ceil(np.minimum(event, end) * 200)
    columns = {"time": time, "status": (event < end) * 1, "entry": np.floor(time * rng.random(n) ** 2), "x": x}
    columns |= {"year": year, "site": site, "sex": rng.integers(0, 2, n), "w": rng.uniform(0.5, 2, n)}
    return pd.DataFrame(columns | {"family": np.arange(n) // 3})


def fitted(frame, **options):
    return fit_cox(frame.follow_up, frame.predictors, frame.sample.weight, **options)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("strata", STRATA)
@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(("n", "terms"), [(200, "x + year"), (2400, "x + factor(site) + year")])
def test_the_engine_is_the_plain_likelihood(n, terms, outcome, strata, ties):
    data = cohort(n).assign(status=lambda d: d.status * (d.index < 400))
    frame = build_frame(outcome + terms + strata, data, Sampling(weights="w"))
    assert bool(frame.predictors.matrix.indicators) == ("site" in terms)
    fit, w, z = fitted(frame, ties=ties), data.w.to_numpy(), frame.predictors.x - frame.predictors.x.mean(axis=0)
    entry, stratum = data.entry.to_numpy() * ("entry" in outcome), data.sex.to_numpy() * bool(strata)
    rows = entry, data.time.to_numpy(), data.status.to_numpy() == 1, stratum
    plain = partial_likelihood(fit.coefficients, z, *rows, w, ties == "efron")
    assert fit.maximum.loglik == pytest.approx(plain.loglik, rel=1e-12)
    assert_allclose(fit.maximum.covariance @ plain.score, 0, atol=1e-7)
    assert_allclose(fit.maximum.covariance, np.linalg.inv(plain.information), atol=1e-12)
    assert_allclose(fit.scores, plain.score_residuals, atol=1e-10)
    influence, gradient = plain.score_residuals @ fit.maximum.covariance, z[:3].T
    assert_allclose(fit.influence(), influence, atol=1e-12)
    assert_allclose(fit.influence(gradient), influence @ gradient, atol=1e-11)
    assert_allclose(fit.influence(z[0]), influence @ z[0], atol=1e-11)
    assert_allclose(fit.risk_scores(frame.predictors), fit.risk, rtol=1e-12)
    for sample in (frame.sample, build_frame("x ~ 1", data, Sampling(weights="w", cluster="family")).sample):
        units = sample.unit_sums(influence)
        assert_allclose(fit.robust_covariance(sample), units.T @ units, atol=1e-12)


@pytest.mark.parametrize("strata", STRATA)
@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("case", ["plain", "wide", "aliased", "eventless level", "eventless reference", "separated"])
def test_the_quick_path_ends_where_newtons_method_does(outcome, strata, case, monkeypatch):
    monkeypatch.setattr(shortcut, "FEWEST_CELLS", 0)
    monkeypatch.setattr(shortcut, "_SAMPLED", 500)
    data = cohort(9000, sites=70 if case == "wide" else 7)
    none = {"eventless level": data.site == 3, "eventless reference": data.site == 0, "separated": data.x == 1}
    data["status"] *= ~none[case] if case in none else 1
    terms = "x + year + factor(site) + offset(w / 9)" + (" + I(site > 4)" if case == "aliased" else "")
    frame = build_frame(outcome + terms + strata, data, Sampling(weights="w"))
    quick, newton = fitted(frame), fitted(frame, control=Control(1e-12))
    assert np.isnan(quick.maximum.score_test) == (case not in ("eventless reference", "separated"))
    assert_array_equal(quick.maximum.aliased, newton.maximum.aliased)
    assert_array_equal(quick.maximum.diverging, newton.maximum.diverging)
    assert quick.maximum.null_loglik == pytest.approx(newton.maximum.null_loglik, rel=1e-13)
    if np.isnan(quick.maximum.score_test):
        finite = ~quick.maximum.diverging
        assert_allclose(quick.coefficients[finite], newton.coefficients[finite], atol=3e-8)
        assert_allclose(quick.maximum.null_space, newton.maximum.null_space, atol=1e-9)
        variances = [np.diag(fit.robust_covariance(frame.sample))[finite] for fit in (quick, newton)]
        assert_allclose(*variances, rtol=1e-6)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("tested", [[0], [0, 2, 3], list(range(8))])
def test_the_test_of_drift_is_the_same_for_codes_and_columns(robust, tested, monkeypatch):
    found = []
    for fewest in (0, np.inf):
        monkeypatch.setattr(design, "FEWEST_INDICATOR_CELLS", fewest)
        frame = build_frame("Surv(entry, time, status) ~ x + factor(site) + year", cohort(500, 9), Sampling("w"))
        found.append(drift_test(fitted(frame), np.isin(np.arange(10), tested), frame.sample, robust))
    assert_allclose(*found, rtol=1e-8)


def test_a_thin_risk_set_keeps_its_digits_beside_huge_risk_scores():
    data = cohort(3000).assign(push=lambda d: 25.0 * (d.entry > 20))
    frame = build_frame("Surv(entry, time, status) ~ x + factor(site) + offset(push)", data)
    fit, z = fitted(frame, control=Control(max_iterations=0)), np.column_stack([frame.predictors.x, data.push])
    rows = data.entry.to_numpy(), data.time.to_numpy(), data.status.to_numpy() == 1, np.zeros(3000)
    plain = partial_likelihood(np.eye(z.shape[1])[-1], z, *rows, np.ones(3000), efron=True)
    assert_allclose(fit.scores, plain.score_residuals[:, :-1], atol=1e-9)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("terms", ["x + I(year - 1960) + offset(w)", "x + I(year - 1960) + I(1 - x)", "x + year"])
def test_a_matrix_that_is_not_centred_in_a_copy_gives_the_same_fit(outcome, terms, monkeypatch):
    frame = build_frame(outcome + terms, cohort(500), Sampling(weights="w"))
    centred = fitted(frame)
    monkeypatch.setattr("pyaf.models.partial_likelihood.FEWEST_CELLS_UNCOPIED", 0)
    fit = fitted(frame)
    assert (fit.residuals.model.z is frame.predictors.matrix) == (terms != "x + year")
    assert fit.maximum.loglik == pytest.approx(centred.maximum.loglik, rel=1e-13)
    for name in ("coefficients", "risk", "hazard", "hazard_slope", "event_influence", "scores"):
        assert_allclose(getattr(fit, name), getattr(centred, name), atol=1e-11, err_msg=name)
    everything = np.ones(len(fit.coefficients), bool)
    for robust in (False, True):
        assert_allclose(*(drift_test(one, everything, frame.sample, robust) for one in (fit, centred)), rtol=1e-9)


def test_the_information_of_a_very_large_factor():
    data = cohort(3000, sites=250).assign(status=lambda d: d.status * (d.index < 200), time=lambda d: d.time // 4 + 1)
    frame = build_frame("Surv(time, status) ~ x + factor(site)", data)
    beta = np.sin(np.arange(250)) / 4
    fit = fitted(frame, control=Control(max_iterations=0), start=beta)
    rows = np.zeros(3000), data.time.to_numpy(), data.status.to_numpy() == 1, np.zeros(3000)
    plain = partial_likelihood(beta, frame.predictors.x, *rows, np.ones(3000), efron=True)
    assert_allclose(fit.residuals.point.information, plain.information, atol=1e-11)
