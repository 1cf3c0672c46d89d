"""Weights over time: exact values, influence values, the engine's designs, refusals and findings."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.cli import main
from pyaf.cli.commands import regime as command
from pyaf.exposure import regime_fraction, regime_weights
from pyaf.exposure.regimes.fraction import OPTIONS
from pyaf.exposure.regimes.method import METHOD
from pyaf.exposure.regimes.weights import Weights
from pyaf.report.methods import methods_section
from pyaf.simulation import HospitalCohort
from validation.coverage.regimes import DRUG, STAY, STRUCTURAL, drug_cohort, drug_risk
from validation.derivatives import check_influence
from validation.harness import live_r

FORMULA, NEVER = "Surv(start, stop, status) ~ drug", {"drug": 0}
INFECTION = "Surv(start, stop, status) ~ infected"
ROWS = drug_cohort(1, 600)


def fraction(rows=ROWS, scenario=NEVER, formula=FORMULA, **options):
    return regime_fraction(formula, rows, scenario, **DRUG | {"times": [2, 4]} | options)


def assert_same(one, other):
    np.testing.assert_allclose([one.estimate, one.se], [other.estimate, other.se], rtol=1e-6)


def test_the_hospitals_exact_risks():
    cohort = HospitalCohort(1)
    found = cohort.risk()[-1], cohort.risk(infection=False)[-1], cohort.attributable_fraction()[-1]
    assert found == pytest.approx([0.261565, 0.176871, 0.323800], abs=5e-7)


@pytest.mark.slow
def test_weights_remove_the_bias_from_severity():
    rows = HospitalCohort(100_000, censoring=False)(1)
    options = {"id": "patient", "cause": "death", "times": [10]}
    for model, truth in (("~ severe", 0.323800), ("~ factor(stop)", 0.387510)):
        result = regime_fraction(INFECTION, rows, {"infected": 0}, exposure_model=model, **options)
        assert abs(result.estimate[0] - truth) < 3 * result.se[0] < 0.02


def test_one_period_of_weights_by_hand():
    """Of the ill, 1 in 4 is untreated and dies; of the well, 2 in 4 are untreated and live. So F* is 4/8."""
    first = {"ill": [1, 1, 1, 1, 0, 0, 0, 0], "drug": [0, 1, 1, 1, 0, 0, 1, 1], "status": [1, 1, 1, 0, 0, 0, 0, 0]}
    rows = pd.DataFrame(first).assign(id=range(8), start=0, stop=1)
    rows = pd.concat([rows, rows[4:6].assign(start=1, stop=2, drug=[0, 1])])
    result = regime_fraction(FORMULA, rows, NEVER, id="id", exposure_model="~ ill", times=[1, 1.5])
    np.testing.assert_allclose([result.risk, result.scenario_risk], [[3 / 8] * 2, [4 / 8] * 2])


def test_a_saturated_structural_model_changes_nothing():
    rows, options = HospitalCohort(3000, days=4)(2), STAY | {"times": [2, 4]}
    plain = regime_fraction(INFECTION, rows, {"infected": 0}, **options)
    saturated = regime_fraction(
        INFECTION, rows, {"infected": 0}, structural_model="~ factor(stop) * infected", **options
    )
    assert_same(plain, saturated)
    assert not plain.findings and not saturated.findings


@pytest.mark.parametrize("regime", [0, 1])
def test_the_structural_model_finds_the_truth(regime):
    result = fraction(drug_cohort(2, 15_000), {"drug": regime}, structural_model=STRUCTURAL, times=[6])
    assert abs(result.estimate[0] - 1 + drug_risk(regime)[-1] / drug_risk()[-1]) < 3 * result.se[0] < 0.08
    assert not result.findings


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"truncate": 0.1},
        {"structural_model": STRUCTURAL + " + age"},
        {"structural_model": STRUCTURAL, "stabilise": "~ v + stop", "truncate": 0.1},
        {"structural_model": STRUCTURAL, "target": np.arange(600) % 2},
        {"target": np.arange(600) % 2},
    ],
    ids=lambda options: "-".join(options),
)
def test_influence_values_are_derivatives(options, monkeypatch):
    monkeypatch.setattr(Weights, "limits", lambda self, share: np.array([0.7, 1.4]))  # the variance takes them as fixed
    rng = np.random.default_rng(1)
    rows = ROWS.assign(age=rng.normal(size=600)[ROWS.id], n=1 + ROWS.id % 2)
    settings = DRUG | {"method": METHOD, "times": [2, 5], "frequency": "n", "weight": rng.uniform(0.5, 2, 600)}
    check_influence(FORMULA, rows, NEVER, people=range(0, 40, 8), **settings | options)


def test_what_must_not_matter(monkeypatch):
    expected = fraction(structural_model=STRUCTURAL)
    monkeypatch.setattr("pyaf.exposure.regimes.periods.BLOCK_ROWS", 500)
    monkeypatch.setattr("pyaf.exposure.regimes.structural.BLOCK_PATTERNS", 1)
    assert_same(fraction(ROWS.sample(frac=1, random_state=1), structural_model=STRUCTURAL), expected)
    months = ROWS.assign(start=5 + ROWS.start / 12, stop=5 + ROWS.stop / 12)
    assert_same(fraction(months, times=[5 + 2 / 12, 5 + 4 / 12], structural_model=STRUCTURAL), expected)
    words = ROWS.assign(drug=np.where(ROWS.drug, "given", "withheld"))
    assert_same(fraction(words, {"drug": "withheld"}, structural_model=STRUCTURAL), expected)
    twice = pd.concat([ROWS, ROWS.assign(id=ROWS.id + 1000)])
    assert_same(fraction(ROWS.assign(n=2), frequency="n", truncate=0.05), fraction(twice, truncate=0.05))


@pytest.mark.parametrize("term", ["ns({}, 2)", "poly({}, 2)", "I({} > mean({}))", "cut({}, 3)", "factor({})"])
def test_a_term_in_time_is_learnt_from_all_rows(term, monkeypatch):
    model = "~ ill + before + " + term.replace("{}", "stop")
    once_a_period = fraction(exposure_model=model)
    monkeypatch.setattr("pyaf.exposure.regimes.models.follows", lambda values, cell: False)
    assert_same(once_a_period, fraction(exposure_model=model))


def test_a_structural_model_can_have_a_spline_in_time():
    """Under the regime it is evaluated one period at a time, with the knots of the fit."""
    spline, straight = (fraction(structural_model=f"~ {time} + drug") for time in ("ns(stop, 1)", "stop"))
    assert_same(spline, straight)


def test_either_value_can_be_the_permanent_one():
    rows = HospitalCohort(1000)(3)
    expected = regime_fraction(INFECTION, rows, {"infected": 0}, **STAY, times=[5], permanent=True)
    words = rows.assign(infected=np.where(rows.infected, "infected", "uninfected"))
    assert_same(regime_fraction(INFECTION, words, {"infected": "uninfected"}, **STAY, times=[5]), expected)


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_a_subgroup_is_like_its_own_study():
    models = {"exposure_model": "~ (ill + before) * v", "censoring_model": "~ (ill + drug) * v"}
    alone = fraction(ROWS[ROWS.v == 1], exposure_model="~ ill + before")
    assert_same(fraction(by="v", **models).results["1"], alone)


def test_designs_and_measures():
    plain, rows = fraction(), ROWS.assign(ward=ROWS.id // 4, region=ROWS.id // 200)
    assert_same(fraction([ROWS, ROWS]), plain)
    assert_same(fraction(cluster="id", small_sample=False), plain)
    assert fraction(rows, cluster="ward", survey_strata="region").se == pytest.approx(plain.se, rel=0.2)
    assert fraction(measure="risk_difference").estimate == pytest.approx(plain.risk - plain.scenario_risk)
    excess = np.diff(plain.risk - plain.scenario_risk) / np.diff(plain.risk)
    assert fraction(since=2, times=[4]).estimate == pytest.approx(excess)
    assert regime_weights(FORMULA, [ROWS, ROWS], NEVER, **DRUG).imputation.tolist() == [1] * 6 + [2] * 6


@pytest.mark.slow
@pytest.mark.parametrize("model", [None, STRUCTURAL])
def test_the_bootstrap_agrees(model):
    resampled = fraction(structural_model=model, variance="bootstrap", replicates=200, workers=1)
    assert resampled.se == pytest.approx(fraction(structural_model=model).se, rel=0.2)


def test_a_saved_result_opens_and_cites_its_sources(tmp_path):
    result = fraction(structural_model=STRUCTURAL)
    result.save(tmp_path / "regime.json")
    loaded = pyaf.load(tmp_path / "regime.json")
    assert str(loaded) == str(result)
    paragraph, references = methods_section(loaded)
    assert "marginal structural model" in paragraph and "Stabilised weights: mean" in paragraph
    assert [text.split()[0] for text in references] == ["Robins", "Bekaert"]


LONG = ROWS.id[ROWS.stop == 6].iloc[0]  # somebody who is followed to the end
AT = {stop: (ROWS.id == LONG) & (ROWS.stop == stop) for stop in (1, 3, 6)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rows": ROWS[~AT[3]]}, "enters late or has a gap"),
        ({"rows": ROWS[~AT[1]]}, "enters late or has a gap"),
        ({"rows": pd.concat([ROWS, ROWS[AT[3]]])}, "overlap in time"),
        ({"rows": ROWS.assign(stop=ROWS.stop - 0.5 * AT[6])}, "the same periods"),
        ({"rows": ROWS.assign(status=ROWS.status + 2 * AT[3])}, "goes on after the event"),
        ({"rows": ROWS.assign(ill=ROWS.ill.mask(AT[6]))}, "lose some periods"),
        ({"rows": ROWS.assign(drug=ROWS.drug * ROWS.stop)}, "two values, but drug has 7"),
        ({"rows": ROWS.assign(drug=ROWS.id % 2)}, "never changes"),
        ({"rows": ROWS.assign(drug=ROWS.drug | (ROWS.stop == 3))}, "beyond time 2"),
        ({"rows": ROWS.assign(drug=ROWS.drug | (ROWS.stop == 1))}, "nobody follows the regime"),
        ({"rows": ROWS.assign(drug=ROWS.drug | ROWS.ill)}, "no positivity"),
        ({"rows": ROWS[(ROWS.v == 0) | (ROWS.stop < 3)], "censoring_model": "~ v * I(stop == 2)"}, "under observation"),
        ({"formula": FORMULA + " + ill"}, "column alone"),
        (
            {"formula": "Surv(stop, status) ~ drug", "rows": ROWS[ROWS.stop == 1], "times": [1]},
            "each person and period",
        ),
        ({"scenario": {"drug": pyaf.where("v == 1", 0)}}, "one of the two values"),
        ({"permanent": True}, "changes back"),
        ({"exposure_model": "~ drug + ill"}, "column of its own"),
        ({"exposure_model": "~ status"}, "cannot depend on the outcome"),
        ({"exposure_model": "ill ~ v"}, "takes only terms"),
        ({"censoring_model": "ill ~ v"}, "marks a loss"),
        ({"structural_model": "~ drug + ill"}, "ill, which changes over time"),
        ({"structural_model": "~ stop + v"}, "needs drug"),
        ({"structural_model": "~ drug", "stabilise": "~ v"}, "must adjust for 'v'"),
        ({"stabilise": "~ v"}, "goes with a structural_model"),
        ({"truncate": 0.99}, "such as 0.01"),
        ({"by": "v", "exposure_model": "~ ill + before"}, "tell the subgroups apart"),
        ({"ties": "efron"}, "does not use 'ties'"),
    ],
)
@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_refusals(changes, message):
    with pytest.raises(pyaf.PyafError, match=message):
        fraction(**changes)


def codes(**options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyaf.PyafWarning)
        return {finding.code for finding in fraction(**options).findings}


def test_findings():
    rows = drug_cohort(3, 3000)
    assert not codes(rows=rows)
    assert codes(rows=rows, exposure_model="~ v") == {"past-exposure-left-out"}
    nearly_all = rows.assign(drug=rows.drug | (rows.ill & (rows.id % 100 > 0)))
    assert codes(rows=nearly_all) >= {"little-positivity", "extreme-weights"}
    everybody = rows.assign(drug=rows.drug | rows.ill)
    assert "little-positivity" in codes(rows=everybody, structural_model=STRUCTURAL)


def test_the_command_line_and_plans(tmp_path, monkeypatch, capsys):
    assert command.SHARED | METHOD.options.keys() == OPTIONS | {"id", "exposure_model"}
    monkeypatch.chdir(tmp_path)
    ROWS.to_csv("rows.csv", index=False)
    options = DRUG | {"structural_model": STRUCTURAL}
    flags = [word for name, value in options.items() for word in ("--" + name.replace("_", "-"), str(value))]
    words = ["regime", "rows.csv", "--formula", FORMULA, "--set", "drug=0", *flags, "--times", "2,4", "--format", "csv"]
    expected, weights = fraction(**options).to_frame(), regime_weights(FORMULA, ROWS, NEVER, **options)
    for more, table in (([], expected), (["--list-weights"], weights)):
        assert main([*words, *more]) == 0
        np.testing.assert_allclose(pd.read_csv(io.StringIO(capsys.readouterr().out))[table.columns], table)
    keys = options | {"kind": "regime_fraction", "formula": FORMULA, "scenario.drug": 0, "times": [2, 4]}
    lines = ['data.file = "rows.csv"', "[analysis.a]", 'formats = ["csv"]', *(f"{k} = {v!r}" for k, v in keys.items())]
    (tmp_path / "paper.toml").write_text("\n".join(lines))
    np.testing.assert_allclose(pyaf.run_plan("paper.toml").tables["a"], expected)
    np.testing.assert_allclose(pd.read_csv("paper-results/a.weights.csv"), weights)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_the_haart_data_of_ipw():
    rows = pd.DataFrame(live_r("ipw").call('rows <- function() as.list(get(data(haartdat, package = "ipw")))', "rows"))
    start, terms = ("Surv(tstart + 100, fuptime + 100, event) ~ haartind", rows), "fuptime + sex + age + cd4.sqrt"
    options = {"id": "patient", "exposure_model": f"~ {terms}", "times": [2100]}
    plain = regime_fraction(*start, {"haartind": 0}, **options)
    found = np.ravel([plain.risk, plain.scenario_risk, plain.estimate, plain.se])
    assert found == pytest.approx([0.037517, 0.051004, -0.359481, 0.205666], abs=6e-7)
    both = regime_fraction(*start, {"haartind": 0}, censoring_model=f"dropout ~ {terms} + haartind", **options)
    assert np.ravel([both.estimate, both.se]) == pytest.approx([-0.374506, 0.210264], abs=6e-7)
