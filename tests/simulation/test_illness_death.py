"""The illness-death generator, and a small run of Savignoni's study."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.cli import main
from pyaf.exposure import intermediate_cox
from pyaf.simulation import IllnessDeathCohort, LogLogistic, Weibull, reproduce
from pyaf.simulation.reproduction import Run
from pyaf.simulation.studies import savignoni2014 as study
from validation.reproduction.savignoni import PAGE, findings, page
from validation.reproduction.savignoni_untabulated import cohort_study

TIMES = np.array([100, 200, 400, 800])


def test_true_ratios_match_an_independent_quadrature():
    cohort = study.cohort_of("2.2")
    np.testing.assert_allclose(cohort.hazard_ratio(TIMES, "crude"), [0.4791, 0.7791, 1.0210, 0.9247], atol=5e-5)
    ends = [[1.6687, 2.7630, 3.7375, 3.7291], [0.1013, 0.1726, 0.2477, 0.2394]]
    np.testing.assert_allclose(cohort.hazard_ratio(TIMES)[:, [0, 7]].T, ends, atol=5e-5)
    same = IllnessDeathCohort(10, "constant_1", clock="restart")
    np.testing.assert_allclose(same.hazard_ratio([100, 400, 800], "adjusted"), [0.860, 0.903, 0.938], atol=5e-4)


def test_true_values_match_closed_forms():
    a, b, c = 0.002, 0.001, 0.004
    risk = 1 - np.exp(-(a + b) * TIMES) - a * (np.exp(-c * TIMES) - np.exp(-(a + b) * TIMES)) / (a + b - c)
    for clock in ("markov", "restart"):
        cohort = IllnessDeathCohort(10, [Weibull(a), Weibull(b), Weibull(c)], clock=clock)
        np.testing.assert_allclose(cohort.attributable_fraction(TIMES), 1 + np.expm1(-b * TIMES) / risk, rtol=1e-10)
    common = IllnessDeathCohort(10, "constant_2", b12=[-1], b13=[0.8], b23=[0.8], censoring=1500)
    for kind in ("profile", "adjusted"):
        np.testing.assert_allclose(common.hazard_ratio(TIMES, kind), (69 / 39) ** 1.1881, rtol=1e-7)


@pytest.mark.parametrize("clock", ["markov", "restart"])
@pytest.mark.parametrize("laws", ["increasing", "decreasing", "up_down"])
def test_draws_have_the_true_risk(laws, clock):
    cohort = IllnessDeathCohort(100_000, laws, b12=[-0.7], b13=[0.4], b23=[-0.4], clock=clock)
    data = cohort(1)
    assert data.z1.sum() == 50_000 and not (data.exposure_time >= data.time).any()
    np.testing.assert_allclose([(data.time <= t).mean() for t in TIMES], cohort.risk(TIMES), atol=0.006)


def test_the_adjusted_ratio_is_what_a_large_cohort_gives():
    cohort = IllnessDeathCohort(40_000, "constant_2", b12=[-1.5], b13=[1.5], b23=[0.5], censoring=1500)
    fit = intermediate_cox(cohort.formula, cohort(2), "exposure_time", model="time-dependent", intervals=8)
    table = fit.hazard_ratios().iloc[1:-1]
    gaps = {
        kind: np.log(table.hazard_ratio / cohort.hazard_ratio(table.median_time, kind)) / table.se
        for kind in ("adjusted", "crude")
    }
    assert gaps["adjusted"].abs().max() < 3.5 < gaps["crude"].abs().max()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 9}, "multiple of the 2"),
        ({"b12": [1, 2]}, "one value for each"),
        ({"b13": [np.nan]}, "finite"),
        ({"b23": [500]}, "log hazard ratios"),
        ({"laws": "flat"}, "up_down"),
        ({"laws": [Weibull(1), LogLogistic(1, 2)]}, "three laws"),
        ({"clock": "reset"}, "restart"),
        ({"censoring": 0}, "above 0"),
        ({"balanced": "yes"}, "True or False"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(pyaf.OptionError, match=message):
        replace(IllnessDeathCohort(10, b12=[0], b13=[0], b23=[0]), **changes)


@pytest.mark.slow
def test_a_small_reproduction_shows_the_findings():
    result = reproduce("savignoni2014", ["2.2", "overall"], replicates=12, workers=1)
    assert result.agrees and not result.failures and len(result.cells()) == 64
    assert "Monte Carlo error is added" in str(result) and len(result.plot().axes) == 3
    bias = result.comparisons[1].ours.groupby("method").bias
    assert bias.max()[1] < -0.4 and bias.min()[2] > -0.3
    (row,) = cohort_study(Run(8, 0, 1), ["markov"], [-0.69]).itertuples()
    assert row.illness_death_bias < 0.1 and row.adjusted_bias > 0.4 and abs(row.crude_bias) < 0.1


def test_the_wrong_design_does_not_reproduce_the_table(monkeypatch):
    cohort_of = study.cohort_of
    monkeypatch.setattr(study, "cohort_of", lambda table, clock: cohort_of("D11", clock))
    assert not reproduce("savignoni2014", "D10", replicates=6, workers=1).agrees


def test_the_command(capsys):
    assert (
        main(["reproduce", "savignoni2014", "--table", "D2", "--replicates", "5", "--workers", "1", "--format", "csv"])
        == 0
    )
    assert len(pd.read_csv(io.StringIO(capsys.readouterr().out))) == 16


def test_the_page_shows_the_stored_run():
    assert page() == PAGE.read_text(encoding="utf-8")
    assert findings().holds.all()
