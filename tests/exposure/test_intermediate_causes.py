"""An intermediate exposure with a competing event."""

import io

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.cli import main
from pyaf.cli.commands import intermediate as command
from pyaf.exposure import intermediate_fraction, regime_fraction
from pyaf.exposure.intermediate.competing import CompetingFit
from pyaf.exposure.intermediate.fraction import OPTIONS
from pyaf.exposure.intermediate.subjects import open_cohort
from pyaf.methods.base import AppliedScenario
from pyaf.options import Options
from pyaf.report.methods import methods_section
from pyaf.simulation import HospitalCohort
from validation.coverage.intermediate_causes import hospital_limits, markov_cohort, stays
from validation.derivatives import weight_derivatives
from validation.harness import live_r
from validation.suites.intermediate_causes import whole_days

DATA = markov_cohort(1, 400)


def fraction(data=DATA, terms="1", **options):
    return intermediate_fraction(
        f"Surv(time, status) ~ {terms}", data, "onset", **{"cause": 1, "times": [4, 8]} | options
    )


def assert_same(one, other):
    np.testing.assert_allclose([one.estimate, one.se], [other.estimate, other.se], rtol=1e-6)


def test_the_limits_in_the_hospital():
    harmful, harmless = map(hospital_limits, [HospitalCohort(1), HospitalCohort(1, confounding=0, harmful=False)])
    found = [limits[estimand][-1] for limits in (harmful, harmless) for estimand in ("counterfactual", "observable")]
    assert found == pytest.approx([0.387510, 0.363515, 0, -0.020008], abs=5e-7)


def test_five_patients_by_hand():
    """At time 2, one of the four unexposed dies while another is infected. At time 3, one of the last two dies."""
    data = {"time": [1, 2, 3, 3, 3], "status": [2, 1, 1, 1, 2], "onset": [None, None, 2, None, None]}
    data["status"] = pd.Categorical(data["status"], [0, 1, 2])
    counterfactual, observable = (fraction(data, times=[3], estimand=name) for name in ("counterfactual", "observable"))
    assert counterfactual.risk == pytest.approx(3 / 5)
    assert counterfactual.scenario_risk == pytest.approx(4 / 5 * (1 / 4 + 3 / 4 / 2))
    assert observable.scenario_risk == pytest.approx(2 / 4)
    assert [finding.code for finding in observable.findings] == ["observable-fraction"]


def test_it_is_a_regime_with_weights_in_time_alone():
    days = HospitalCohort(1000, censoring=False)(1)
    options = {"id": "patient", "cause": "death", "exposure_model": "~ 1", "times": [4, 8]}
    weighted = regime_fraction("Surv(start, stop, status) ~ infected", days, {"infected": 0}, **options)
    assert_same(fraction(stays(days)), weighted)


@pytest.mark.parametrize(
    ("estimand", "terms"), [("counterfactual", "1"), ("observable", "1"), ("counterfactual", "z + u")]
)
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_influence_values_are_derivatives(estimand, terms, tied):
    """Some are exposed from the start. By the last time, some people's hazards add up to more than 1."""
    rng = np.random.default_rng(1)
    data = (whole_days(2) if tied else DATA)[:120].assign(u=rng.normal(size=120))
    data = data.assign(onset=data.onset.mask(data.index % 16 == 0, 0))
    times, who = np.array([4, data.time[data.onset.isna()].max()]), 1.0 * (data.index % 7 > 0) if tied else None

    def risks(weight):
        options = Options.of({"cause": 1, "weights": weight})
        rows = open_cohort(f"Surv(time, status) ~ {terms}", data, "onset", options)
        return CompetingFit(estimand, "onset", rows).risks(
            AppliedScenario(rows.frame, None, options, times), times, who
        )

    weight, people = rng.uniform(0.5, 2, 120), [0, 1, 2, 3, 5, 7, data.time[data.onset.isna()].idxmax()]
    numerical = weight_derivatives(lambda weight: risks(weight).values, weight, people)
    analytic = np.stack([risks(weight).influence(row) for row in np.eye(2)], axis=1)[people]
    assert np.isfinite(numerical).all()
    np.testing.assert_allclose(analytic, numerical, atol=1e-8)


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_a_constant_covariate_changes_nothing():
    assert_same(fraction(whole_days(3).assign(one=1.0), "one"), fraction(whole_days(3)))


def test_designs_and_reports(tmp_path):
    plain, data = fraction(terms="z"), DATA.assign(half=DATA.index % 2, pair=DATA.index)
    assert_same(fraction(data, "z", by="half").results["1"], fraction(data[data.half == 1], "z"))
    assert_same(fraction(pd.concat([data] * 2), "z", cluster="pair", small_sample=False), plain)
    assert fraction(data.assign(n=4), "z", frequency="n").se == pytest.approx(plain.se / 2)
    assert_same(fraction([DATA, DATA], "z"), plain)
    plain.save(tmp_path / "result.json")
    paragraph, references = methods_section(pyaf.load(tmp_path / "result.json"))
    assert "Aalen-Johansen" in paragraph and [text[:8] for text in references] == ["von Cube"]


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["1", "z"])
def test_the_bootstrap_agrees(terms):
    resampled = fraction(terms=terms, variance="bootstrap", replicates=200, workers=1)
    assert resampled.se == pytest.approx(fraction(terms=terms).se, rel=0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"terms": "z", "estimand": "observable"}, "takes no covariates"),
        ({"terms": "strata(z)"}, "no strata"),
        ({"estimand": "causal"}, "estimand"),
        ({"model": "illness-death"}, "Leave model"),
        ({"ties": "efron"}, "Leave model"),
        ({"times": [100]}, "followed unexposed beyond"),
        ({"measure": "attributable_survival"}, "freedom from any event"),
        ({"data": DATA[DATA.onset.notna() | (DATA.status != 1)]}, "no events among the unexposed"),
    ],
)
@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_refusals(changes, message):
    with pytest.raises(pyaf.PyafError, match=message):
        fraction(**changes)


def test_the_command_line_and_plans(tmp_path, monkeypatch, capsys):
    assert command.SHARED == OPTIONS
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("stays.csv", index=False)
    keys = {"formula": "Surv(time, status) ~ 1", "exposure": "onset", "cause": 1, "estimand": "observable"}
    flags = [word for name, value in keys.items() for word in (f"--{name}", str(value))]
    expected = fraction(estimand="observable").to_frame()
    assert main(["intermediate", "stays.csv", *flags, "--times", "4,8", "--format", "csv"]) == 0
    np.testing.assert_allclose(pd.read_csv(io.StringIO(capsys.readouterr().out))[expected.columns], expected)
    keys |= {"kind": "intermediate_fraction", "times": [4, 8], "formats": []}
    lines = ['data.file = "stays.csv"', "[analysis.a]", *(f"{key} = {value!r}" for key, value in keys.items())]
    (tmp_path / "paper.toml").write_text("\n".join(lines))
    np.testing.assert_allclose(pyaf.run_plan("paper.toml").tables["a"], expected)


@pytest.mark.slow
def test_the_length_of_stay_data_of_etm():
    script = 'stays <- function() as.list(get(data(los.data, package = "etm")))'
    moves = pd.DataFrame(live_r("etm").call(script, "stays")).replace(np.inf, np.nan)
    died = moves[["j.03", "j.13"]].notna().any(axis=1)
    data = {"time": moves[["j.02", "j.03", "j.12", "j.13"]].min(axis=1), "status": 2 - died, "onset": moves["j.01"]}
    data["status"] = pd.Categorical(data["status"], [0, 1, 2])
    expected = {
        "counterfactual": [-0.005918, -0.029246, 0.030162, 0.030898],
        "observable": [-0.031941, 0.004080, 0.030666, 0.027919],
    }
    for estimand, values in expected.items():
        result = fraction(data, estimand=estimand, times=[10, 30])
        assert [*result.estimate, *result.se] == pytest.approx(values, abs=6e-7)
