"""The permutation algorithm, and the study that rests on it."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

import pyaf
from pyaf import DataError, OptionError
from pyaf.cli import main
from pyaf.exposure.nested import nested_cox
from pyaf.exposure.nested.draws import draw_sets
from pyaf.exposure.nested.likelihoods import fit_sets
from pyaf.models.risk_sets import RiskSets
from pyaf.simulation import permutation, permutation_algorithm, reproduce
from pyaf.simulation.studies._manitchoko import GROUPED, Setting, tabulate
from validation.reproduction import manitchoko


def histories(n, rng):
    data = pd.DataFrame({"id": np.repeat(np.arange(n), 4), "start": np.tile([0, 5, 10, 15], n)}).eval(
        "stop = start + 5"
    )
    return data.assign(x=rng.random(4 * n) < 0.4, z=np.repeat(rng.normal(size=n), 4))


def test_the_times_are_kept_and_the_cox_model_holds():
    rng = np.random.default_rng(0)
    events, censoring = rng.exponential(20, 6000), rng.uniform(0, 60, 6000)
    data = histories(6000, rng).sample(frac=1, random_state=0)
    cohort = permutation_algorithm(data, {"x": 0.7, "z": -0.5}, events, censoring)
    last, end = cohort.groupby("id").last().sort_values("stop"), np.minimum(censoring, 20)
    np.testing.assert_array_equal(last.stop, np.sort(np.minimum(events, end)))
    np.testing.assert_array_equal(cohort.stop[cohort.event == 1].sort_values(), np.sort(events[events <= end]))
    assert last.event.sum() == cohort.event.sum()
    fit = pyaf.cox("Surv(start, stop, event) ~ x + z", cohort, id="id").to_frame()
    assert (abs(fit.coefficient - [0.7, -0.5]) < 3 * fit.se).all()
    assert cohort.equals(permutation_algorithm(data, {"x": 0.7, "z": -0.5}, events, censoring, seed=0))


@pytest.mark.parametrize("tries", [0, 1, 50])
def test_an_event_falls_in_proportion_to_the_hazard_at_its_time(tries, monkeypatch):
    """The event at time 1 comes before the censoring then, and belongs to the rows that end at 1."""
    monkeypatch.setattr(permutation, "_TRIES", tries)
    log_hazard, rng = np.log([1, 9, 2, 1, 5, 1]), np.random.default_rng(tries)
    known = permutation.Histories(np.arange(6) // 2, np.tile([0, 1], 3), np.tile([1, 2], 3), log_hazard)
    found = [known.follow(np.array([9, 1, 9]), np.array([1, 9, 9]), rng) for _ in range(600)]
    counts = np.bincount([rows[follow_up.event][0] for rows, follow_up in found])[::2]
    assert chisquare(counts, np.array([1, 2, 5]) * 75).pvalue > 0.001


SMALL = histories(3, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        *(({"histories": SMALL.drop(row)}, DataError, "without gaps") for row in (4, 5, 7)),
        ({"histories": SMALL.iloc[[0, *range(12)]]}, DataError, "overlaps"),
        ({"histories": SMALL.iloc[:0]}, DataError, "no rows"),
        ({"histories": SMALL.assign(event=0)}, DataError, "already have"),
        ({"histories": SMALL.assign(x="a")}, DataError, "must hold numbers"),
        ({"histories": SMALL.assign(x=np.nan)}, DataError, "missing"),
        ({"histories": SMALL.assign(id=np.nan)}, DataError, "id is missing"),
        ({"log_hazard_ratios": 0.7}, OptionError, "must map"),
        ({"log_hazard_ratios": {"x": np.inf}}, OptionError, "finite"),
        ({"event_times": [1, 2]}, OptionError, "each of the 3 people"),
        ({"censoring_times": [0, 1, np.nan]}, OptionError, "come after 0"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=message):
        permutation_algorithm(**{"histories": SMALL, "log_hazard_ratios": {"x": 1}, "event_times": [1, 2, 3]} | changes)


@pytest.mark.filterwarnings("ignore:.*biases the hazard ratios")
def test_the_studys_tables_give_the_public_estimates():
    rng = np.random.default_rng(0)
    exposed, follow_up = Setting("time_varying", 2, 0.5, 0.1).cohort(rng)
    draw = draw_sets(RiskSets.of(follow_up), 2, rng, grouped=True)
    data = pd.DataFrame({"case": draw.case, "set": draw.set, "x": exposed[draw.row]})
    for name in GROUPED:
        options = {"firth": True} if name == "firth" else {"ties": name}
        public, short = nested_cox("case ~ x + strata(set)", data, **options), fit_sets(name, *tabulate(draw, exposed))
        np.testing.assert_allclose(short.parameters, public.coefficients, rtol=1e-6)
        np.testing.assert_allclose(short.covariance, public.covariance(), rtol=1e-6)


@pytest.mark.slow
def test_a_small_version_of_the_study():
    result = reproduce("manitchoko2022", ["3.8", "3.14", "3.15"], replicates=8, workers=1)
    assert result.agrees and not result.failures
    worst = result.to_frame().query("controls_per_case == 1 and prop_events == 0.25").groupby("method")
    bias = worst["relative_bias_pct"].mean()
    assert bias["breslow"] < bias["efron"] < -12 < bias[["exact", "firth", "single_case"]].min()
    assert "not judged" in str(result) and len(result.plot().axes) == 6


def test_the_command(capsys):
    assert main(["reproduce", "manitchoko2022", "--table", "3.11", "--replicates", "2", "--workers", "1"]) == 0
    assert "Table 3.11. Fixed exposure" in capsys.readouterr().out


def test_the_findings_hold_and_the_page_shows_the_stored_run():
    figures, replicates = manitchoko.stored()
    assert manitchoko.findings(figures, replicates).holds.all()
    assert manitchoko.findings(manitchoko.published(), 1000).holds.all()
    swapped = figures.replace({"method": {"efron": "exact", "exact": "efron"}})
    swapped = pd.concat([swapped.query("design != 'cohort'"), figures.query("design == 'cohort'")])
    assert set(manitchoko.findings(swapped, replicates).query("not holds").finding) >= {2, 3, 5}
    assert manitchoko.page() == manitchoko.PAGE.read_text(encoding="utf-8")
