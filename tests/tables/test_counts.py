import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pyaf import PyafError, PyafWarning
from pyaf.cli import main
from pyaf.tables import counts
from pyaf.tables.strata import Strata, mantel_haenszel, weighted_sum
from validation.derivatives import weight_derivatives

CASES, OTHERS = [[60, 40], [30, 10]], [[90, 210], [50, 40]]
DESIGNS = ["cohort", "case-control", "person-time"]


def pair(result):
    return result.estimate[0], result.se[0]


@pytest.mark.parametrize(
    ("cases", "options", "expected"),
    [
        (CASES[0], {"controls": OTHERS[0]}, (0.428571, 0.073242)),
        (CASES[0], {"noncases": OTHERS[0]}, (0.36, 0.069227)),
        (CASES[0], {"totals": [150, 250], "fixed_exposure": True}, (0.36, 0.067610)),
        (CASES, {"controls": OTHERS}, (0.440105, 0.067465)),
        (CASES, {"controls": OTHERS, "method": "weighted-sum"}, (0.431122, 0.070944)),
    ],
)
def test_values_from_the_closed_forms(cases, options, expected):
    assert pair(counts(cases, **options)) == approx(expected, abs=1e-6)


def test_textbook_tables():
    assert pair(counts([938, 384], controls=[763, 559])) == approx((0.3131, 0.0369), abs=5e-5)
    for among, expected in (("all", 0.54), ("exposed", 0.75)):
        assert counts([13, 5], totals=[2176, 3354], among=among).estimate == approx(expected, abs=5e-3)


def test_risks_and_prevented_fraction():
    harmful, prevented = (
        counts([20, 60], totals=[200, 300], measure=f"{m}-fraction") for m in ("attributable", "prevented")
    )
    assert (harmful.risk[0], harmful.scenario_risk[0], harmful.estimate[0]) == approx((0.16, 0.2, -0.25))
    assert "prevented_fraction" in str(harmful)
    assert pair(prevented) == approx((0.2, harmful.se[0] / 1.25**2))
    assert (1 - prevented.lower) * (1 - harmful.upper) == approx(1)
    exposed = counts([20, 60], totals=[200, 300], measure="prevented-fraction", among="exposed")
    assert (exposed.estimate[0], exposed.risk[0]) == approx((0.5, 0.1))
    assert "among the exposed" in str(pickle.loads(pickle.dumps(exposed)))


def numerical_variance(estimator, design, cells, fixed_exposure=False):
    """Sum x g^2 over the counts, centred in each group of fixed size, with g by central differences."""

    def estimate(flat):
        a, b, c, d = flat.reshape(4, -1)
        return np.log(estimator(Strata(design, a, b, *((a + c, b + d) if design == "cohort" else (c, d)))).value)

    gradient = weight_derivatives(estimate, cells.ravel(), range(cells.size)).reshape(cells.shape)
    groups = {"cohort": [np.s_[:]], "case-control": [np.s_[:2], np.s_[2:]], "person-time": [np.s_[:2]]}[design]
    if fixed_exposure:
        groups = [np.s_[side::2, j] for side in (0, 1) for j in range(cells.shape[1])]
    return sum((cells * gradient**2)[g].sum() - (cells * gradient)[g].sum() ** 2 / cells[g].sum() for g in groups)


def strata_of(design, cells):
    return Strata(design, *cells[:2], *(cells[2:] + (cells[:2] if design == "cohort" else 0)))


@pytest.mark.parametrize("exposed", [False, True])
@pytest.mark.parametrize(("design", "fixed"), [*((design, False) for design in DESIGNS), ("cohort", True)])
def test_weighted_sum_variance_is_the_numerical_delta_method(design, fixed, exposed):
    cells = np.random.default_rng(1).integers(10, 200, (4, 3)).astype(float)
    expected = numerical_variance(lambda strata: weighted_sum(strata, exposed), design, cells, fixed)
    assert weighted_sum(strata_of(design, cells), exposed, fixed).log_variance == approx(expected, rel=1e-6)


@pytest.mark.parametrize("exposed", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_mantel_haenszel_variance_is_the_numerical_delta_method_under_a_common_ratio(design, exposed):
    base = np.array([[100.0, 300, 80], [400, 200, 150]])
    cases = base * np.outer([2.5, 1], [0.1, 0.3, 0.2])
    cells = np.vstack([cases, base - cases if design == "cohort" else base])
    expected = numerical_variance(lambda strata: mantel_haenszel(strata, exposed), design, cells)
    assert mantel_haenszel(strata_of(design, cells), exposed).log_variance == approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["mantel-haenszel", "weighted-sum"])
@pytest.mark.parametrize("base", ["noncases", "controls", "person_time"])
def test_order_labels_and_empty_strata_do_not_matter(base, method):
    expected = pair(counts(CASES, **{base: OTHERS}, method=method))
    assert pair(counts([[0, 0], *CASES[::-1]], **{base: [[0, 0], *OTHERS[::-1]]}, method=method)) == approx(expected)
    cases, others = (pd.DataFrame(values, ["young", "old"], [1, 0]) for values in (CASES, OTHERS))
    assert pair(counts(cases[[0, 1]], **{base: others[::-1]}, reference=0, method=method)) == approx(expected)


def test_time_unit_and_split_levels_do_not_matter():
    assert pair(counts(CASES, person_time=np.array(OTHERS) / 365.25)) == approx(pair(counts(CASES, person_time=OTHERS)))
    split = counts({"no": 40, "light": 20, "heavy": 40}, totals={"heavy": 70, "light": 80, "no": 250}, reference="no")
    assert pair(split) == approx((0.36, 0.069227), abs=1e-6)
    assert split.details["Attributable by level"] == "light: 0.0720; heavy: 0.2880"


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        ([9, 0], {"totals": [50, 50]}, "no cases among the unexposed"),
        ([0, 9], {"totals": [50, 50]}, "no cases among the exposed"),
        ([9, 0], {"totals": [50, 0]}, "no subjects among the unexposed"),
        ([9, 9], {"controls": [50, 0]}, "no controls among the unexposed"),
        ([9, 9], {"controls": [0, 50]}, "no controls among the exposed"),
        ([9, 9], {"person_time": [5, 0]}, "without person-time"),
        (CASES, {"controls": [[9, 9], [9, 0]], "method": "weighted-sum"}, "stratum '2'"),
        ([[9, 0], [0, 9]], {"controls": [[9, 0], [0, 9]]}, "No stratum has both"),
        ([60, 40], {"totals": [50, 50]}, "more cases than subjects"),
        ([0.6, 0.4], {"controls": [5, 5]}, "whole numbers"),
        ([6, -4], {"controls": [5, 5]}, "not negative"),
        ([[6, 4], [1]], {"controls": [5, 5]}, "equal length"),
        ([13, 5], {"totals": [2, 176, 3, 354]}, "thousands"),
        ([6, 4], {}, "exactly one"),
        ([6, 4], {"controls": [5, 5], "totals": [9, 9]}, "exactly one"),
        ([6, 6], {"controls": [5, 5], "fixed_exposure": True}, "only to a cohort"),
        (CASES, {"noncases": OTHERS, "fixed_exposure": True}, "weighted-sum"),
        ([[9, 9, 9]] * 2, {"controls": [[9, 9, 9]] * 2}, "several exposed levels"),
        (pd.Series([40, 60]), {"controls": pd.Series([210, 90])}, "reference="),
        ({"a": 5, "b": 5}, {"controls": {"a": 5, "c": 5}, "reference": "a"}, "each once in both"),
        ([6, 6], {"controls": [5, 5], "reference": 0}, "with labels"),
        ([6, 6], {"controls": [5, 5], "among": "exposd"}, "Did you mean 'exposed'"),
    ],
)
def test_refusals(cases, options, message):
    with pytest.raises(PyafError, match=message):
        counts(cases, **options)


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        ([20, 2], {"totals": [50, 50]}, "cases among the unexposed is 2"),
        ([50, 9], {"totals": [50, 50]}, "non-cases among the exposed is 0"),
        ([[9, 9], [9, 0]], {"noncases": OTHERS, "method": "weighted-sum"}, "No case is unexposed in stratum '2'"),
        (CASES, {"controls": [[9, 9], [9, 2]], "method": "weighted-sum"}, "too few for a weighted sum"),
        ([9, 20], {"totals": [50, 50], "interval": "logit"}, "not defined"),
    ],
)
def test_warnings(cases, options, message):
    with pytest.warns(PyafWarning, match=message):
        assert message in " ".join(counts(cases, **options).notes)


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 4), min_size=1, max_size=3))
def test_tiny_tables_give_an_interval_or_a_message(rows):
    cells = np.array(rows)
    for base in ("noncases", "controls", "person_time"):
        for method in ("mantel-haenszel", "weighted-sum"):
            for among in ("all", "exposed"):
                try:
                    result = counts(cells[:, :2], **{base: cells[:, 2:]}, method=method, among=among)
                except PyafError:
                    continue
                assert -np.inf < result.lower[0] < result.estimate[0] < result.upper[0] <= 1


def test_command(capsys, tmp_path):
    words = "tables counts --cases 60,40 --controls 90,210 --cases 30,10 --controls 50,40 --format json --plot"
    assert main([*words.split(), str(tmp_path / "plot.svg")]) == 0
    assert json.loads(capsys.readouterr().out) == counts(CASES, controls=OTHERS).to_dict()
    assert (tmp_path / "plot.svg").exists()
    assert main(["tables", "counts", "--cases", "5,0", "--totals", "9,9"]) == 2
