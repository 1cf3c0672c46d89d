"""Self-controlled case series and case-crossover studies."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from validation.coverage.case_only import SERIES, crossover, series
from validation.derivatives import check_influence
from validation.harness import live_r
from validation.suites.case_only import CUTS, FORMULA, intervals

ROWS, NONE = series(np.random.default_rng(1), 300), {"exposed": 0}
DESIGN = {"design": "case-series", "id": "person"}


def test_pairs_by_hand():
    columns = {"person": np.repeat(range(4), 2), "events": [1, 0] * 4, "exposed": [1, 1, 1, 0, 0, 1, 0, 0]}
    pairs = pd.DataFrame(columns | {"n": np.repeat([10, 30, 10, 50], 2)})
    for small_sample, se in ((False, 0.072214), (True, 0.072577)):
        options = {"design": "case-crossover", "id": "person", "frequency": "n", "small_sample": small_sample}
        found = pyaf.attributable_fraction("events ~ exposed", pairs, NONE, **options)
        np.testing.assert_allclose([found.estimate[0], found.se[0]], [0.266667, se], atol=1e-6)


@pytest.mark.slow
def test_purpura_after_vaccination():
    code = 'events <- function() { utils::data("itpdat", package = "SCCS", envir = environment()); as.list(itpdat) }'
    rows = intervals(pd.DataFrame(live_r("SCCS").call(code, "events")), **CUTS)
    study = pyaf.fit(FORMULA, rows, design="case-series", id="case")
    share, count = (measure(study, {"window": 0}) for measure in (pyaf.attributable_fraction, pyaf.attributable_cases))
    found = [*study.coefficients["coefficient"][:3], count.estimate[0], share.estimate[0], share.se[0]]
    np.testing.assert_allclose(found, [0.269166, 1.784059, 0.955590, 8.974571, 0.203968, 0.085663], atol=1e-6)


def test_influence_values_are_derivatives():
    check_influence(
        SERIES, ROWS, NONE, weight=np.random.default_rng(2).uniform(0.5, 2, ROWS.person.nunique()), **DESIGN
    )
    check_influence(
        "events ~ exposed", crossover(np.random.default_rng(3), 80), NONE, design="case-crossover", id="person"
    )


@pytest.mark.parametrize("options", [{}, {"variance": "bootstrap", "replicates": 20, "workers": 1}])
def test_cases_are_the_events_times_the_fraction(options):
    share = pyaf.attributable_fraction(SERIES, ROWS, NONE, **DESIGN, **options)
    count = pyaf.attributable_cases(SERIES, ROWS, NONE, **DESIGN, **options)
    np.testing.assert_allclose([count.estimate, count.se], ROWS.events.sum() * np.array([share.estimate, share.se]))
    assert np.isnan(count.risk).all() and not count.findings


def test_the_cases_of_age_groups_add_up():
    whole, *parts = pyaf.attributable_cases(SERIES, ROWS, NONE, by="older", **DESIGN).to_frame().estimate
    assert sum(parts) == pytest.approx(whole)


def test_a_constant_term_may_modify_the_effect():
    rows = ROWS.assign(sex=ROWS.person % 2)
    study = pyaf.fit("events ~ exposed * sex + offset(log(days))", rows, **DESIGN)
    assert list(study.ratios().to_frame().term) == ["exposed", "exposed:sex"]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (f"{SERIES} + sex", {}, "'sex' is constant within every person"),
        ("events ~ exposed", {}, "length of each interval"),
        ("events ~ exposed + offset(log(days - start))", {}, "overlap"),
        ("events * exposed ~ exposed + offset(log(days))", {}, "infinite"),
        (SERIES, {"id": None}, "with id="),
        (SERIES, {"method": "poisson"}, "model of its own"),
        ("events > 0 ~ exposed", {"design": "case-crossover"}, "exactly one hazard window"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(pyaf.PyafError, match=message):
        pyaf.attributable_fraction(formula, ROWS.assign(sex=ROWS.person % 2, start=0), NONE, **DESIGN | options)


def test_there_are_no_risks_and_few_people_are_warned_of():
    with pytest.raises(pyaf.OptionError, match="cases alone"):
        pyaf.risk_difference(SERIES, ROWS, NONE, **DESIGN)
    with pytest.warns(pyaf.PyafWarning, match="Only 25 subjects"):
        pyaf.attributable_fraction(SERIES, ROWS[:100], NONE, **DESIGN)
