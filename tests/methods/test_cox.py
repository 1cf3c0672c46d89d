"""The Cox curve against a dense evaluation of its definition, and against numerical derivatives."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.data.formula.design import Predictors
from pyaf.data.frame import build_frame
from pyaf.inference.variance import risk_covariance, sandwich
from pyaf.methods.cox.curve import cox_risks
from pyaf.methods.cox.plain import standardised_risk
from pyaf.models.cox import fit_cox
from pyaf.options import Options
from validation.cohorts import cohort, split
from validation.derivatives import check_influence
from validation.internals import prepare

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")


def dense(data, columns, beta, origin=-1.0):
    """Breslow ties, with subjects x event-times matrices. `columns[0]` is set to 0."""
    w, site, z = data.w.to_numpy(), data.site.to_numpy(), data[columns].to_numpy(float)
    changed = np.column_stack([0 * z[:, 0], z[:, 1:]]) - z.mean(axis=0)
    z = z - z.mean(axis=0)
    jumps = data[data.status == 1][["time", "site"]].drop_duplicates().sort_values("time")
    u, home = jumps.time.to_numpy(), site[:, None] == jumps.site.to_numpy()
    entry, time = data.entry.to_numpy()[:, None], data.time.to_numpy()[:, None]
    y, dn = home & (entry < u) & (u <= time), home & (time == u) & (data.status.to_numpy()[:, None] == 1)
    r = np.exp(z @ beta)
    s0 = (w * r) @ y
    e, dl = (y.T * w * r) @ z / s0[:, None], w @ dn / s0
    dm = dn - y * r[:, None] * dl
    information = (z.T * (w * r * (y @ dl))) @ z - (e.T * (w @ dn)) @ e
    b = (z * dm.sum(axis=1)[:, None] - dm @ e) @ np.linalg.inv(information)
    counted = u > origin
    hazard = np.cumsum(home * dl * counted, axis=1)
    risks, influences = [], []
    for x in (z, changed):
        score = np.exp(x @ beta)[:, None]
        own, slope = -np.expm1(-score * hazard), w[:, None] * score * np.exp(-score * hazard) / w.sum()
        risks.append(w @ own / w.sum())
        total = (own - risks[-1]) / w.sum() + b @ (x.T @ (slope * hazard))
        for level in np.unique(site):
            in_level = counted & (jumps.site.to_numpy() == level)
            total += slope[site == level].sum(axis=0) * np.cumsum((dm / s0 - b @ (e.T * dl)) * in_level, axis=1)
        influences.append(total)
    last = counted & (np.diff(u, append=np.inf) > 0)
    f, g = risks[0][last], risks[1][last]
    units = pd.DataFrame(w[:, None] * (g / f * influences[0][:, last] - influences[1][:, last]) / f)
    sums = units.groupby(data.family.to_numpy()).sum().to_numpy()
    return 1 - g / f, np.sqrt((sums**2).sum(axis=0))


def spread_cohort(spread, entry, strata, clusters, n=900):
    """Risk scores that span e^spread; with entry, people of very high risk join risk sets of low risk."""
    rng = np.random.default_rng(int(spread))
    x, z = rng.integers(0, 2, n), rng.uniform(-0.5, 0.5, n) * spread
    event, censoring = rng.exponential(np.exp(-0.7 * x - z)), np.exp(rng.uniform(-0.2, 0.6, n) * spread)
    start = np.exp(rng.uniform(-0.5, 0.4, n) * spread) * (rng.random(n) < 0.7) * entry
    ranks = pd.Series([*start, *(start + np.minimum(event, censoring))]).rank(method="dense").to_numpy()
    columns = {
        "entry": ranks[:n] * entry,
        "time": ranks[n:],
        "status": (event <= censoring) * 1,
        "x": x,
        "z": z,
    }
    design = {
        "site": rng.integers(0, strata, n),
        "family": rng.integers(0, clusters, n) if clusters else np.arange(n),
    }
    return pd.DataFrame(columns | design | {"w": rng.uniform(0.5, 2, n)})


@pytest.mark.parametrize("clusters", [0, 12, 300])
@pytest.mark.parametrize("strata", [1, 3])
@pytest.mark.parametrize("entry", [False, True])
@pytest.mark.parametrize("spread", [3, 22])
def test_fast_curve_equals_direct_evaluation(spread, entry, strata, clusters, monkeypatch):
    monkeypatch.setattr("pyaf.inference.step_covariance.BLOCK", 97)  # so that a small cohort has many blocks
    data = spread_cohort(spread, entry, strata, clusters)
    origin = 300.0 if entry and strata > 1 else None
    options = {"ties": "breslow", "weights": "w", "cluster": "family" if clusters else None, "origin": origin}
    formula = "Surv(entry, time, status) ~ x + z" + " + strata(site)" * (strata > 1)
    result = pyaf.attributable_fraction(formula, data, {"x": 0}, small_sample=False, **options)
    beta = result.coefficients.coefficient.to_numpy()
    assert spread < 20 or np.ptp(data[["x", "z"]] @ beta) > 20
    estimate, se = dense(data, ["x", "z"], beta, origin or -1.0)
    np.testing.assert_allclose(result.estimate, estimate, rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.se, se, rtol=1e-8)


def test_a_lone_first_entrant_costs_no_accuracy():
    data = spread_cohort(3, True, 1, 0, n=1500)
    data[["entry", "time"]] += 5
    data.loc[0, ["entry", "time", "status", "z"]] = 0, 1, 1, -9
    result = pyaf.attributable_fraction(
        "Surv(entry, time, status) ~ x + z", data, {"x": 0}, ties="breslow", weights="w"
    )
    estimate, se = dense(data, ["x", "z"], result.coefficients.coefficient.to_numpy())
    np.testing.assert_allclose([result.estimate, result.se], [estimate, se], rtol=1e-8, atol=1e-13)


DESIGNS = {
    "plain": ("Surv(time, status) ~ x * age + smoking", {"x": 0}, {}),
    "offset": ("Surv(time, status) ~ x + offset(dose.mg/4)", {"x": 0, "dose.mg": 1}, {}),
    "counts": ("Surv(time, status) ~ x + age", {"x": 0}, {"frequency": "count"}),
    "strata": ("Surv(entry, time, status) ~ x + age + strata(site)", {"x": 0}, {"origin": 1}),
    "moved stratum": ("Surv(time, status) ~ age + strata(smoking)", {"smoking": {"current": "never"}}, {}),
    "split": ("Surv(entry, time, status) ~ x + ns(age, 2)", {"x": 0}, {"id": "id"}),
}


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("design", DESIGNS)
def test_influence_values_are_derivatives(design, ties):
    formula, scenario, options = DESIGNS[design]
    people = cohort(11, 90, distinct_times=12)
    data = split(people, [2, 4.5]) if "id" in options else people
    check_influence(formula, data, scenario, weight=people.w, ties=ties, times=[2, 5, 9], **options)


def test_influence_values_of_a_subgroup():
    data = cohort(11, 90, distinct_times=12)
    check_influence(DESIGNS["strata"][0], data, {"x": 0}, target=data.sex.to_numpy(float), times=[2, 5])


@pytest.mark.parametrize("cluster", [None, "family"])
@pytest.mark.parametrize("design", DESIGNS)
def test_covariance_of_the_curve_is_that_of_its_influence_values(design, cluster):
    formula, scenario, options = DESIGNS[design]
    data = split(cohort(12, 300), [2, 4.5]) if "id" in options else cohort(12, 300)
    problem, estimator = prepare(formula, data, scenario, Options.of({"weights": "w", "cluster": cluster, **options}))
    risks, sample = estimator.risks(problem.times, None), problem.frame.sample
    direct = [sandwich(risks.influence(row), sample) for row in np.eye(len(problem.times))]
    np.testing.assert_allclose(risk_covariance(risks, sample), direct, rtol=1e-9, atol=1e-18)


@pytest.mark.parametrize("block", [50, 8192])
def test_the_curve_is_its_plain_version(block, monkeypatch):
    monkeypatch.setattr("pyaf.inference.step_covariance.BLOCK", block)
    monkeypatch.setattr("pyaf.methods.cox.curve.BLOCK", block)
    data = spread_cohort(3, False, 1, 0, n=600)
    data.loc[0, "z"] = 4  # so that there are several panels
    frame = build_frame("Surv(time, status) ~ x + z", data)
    fit, z, follow_up = fit_cox(frame.follow_up, frame.predictors, ties="breslow"), frame.predictors.x, frame.follow_up
    risks = cox_risks(fit, frame.predictors, Predictors(z * [0, 1]), frame.sample, follow_up.event_times)
    (risk, influence), (new_risk, new_influence) = (
        standardised_risk(fit.coefficients, z, follow_up.exit, follow_up.event, world) for world in (z, z * [0, 1])
    )
    pair = np.array([influence, influence - new_influence])
    np.testing.assert_allclose(risks.values.T, [risk, risk - new_risk], rtol=1e-9)
    np.testing.assert_allclose(risks.influence(np.eye(len(risk))[200]).T, pair[:, :, 200], atol=1e-11)
    covariance = np.einsum("ait,bit->tab", pair, pair)
    np.testing.assert_allclose(risk_covariance(risks, frame.sample), covariance, rtol=1e-8, atol=1e-13)
