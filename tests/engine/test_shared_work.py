"""The fast ways to many scenarios, groups and factors give what the plain ways give."""

import gc
import weakref
from functools import partial
from unittest import mock

import numpy as np
import pytest

import pyaf
from pyaf.engine import factors
from pyaf.engine.study import fitted
from pyaf.inference import estimates, joint_risks
from pyaf.methods.cox import method as cox_method
from pyaf.methods.cox.pointwise import CoxAtTimes
from pyaf.models.partial_likelihood import ScoreResiduals
from pyaf.numerics.arrays import blocks
from validation.cohorts import cohort, split

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
close = partial(np.testing.assert_allclose, rtol=1e-8, atol=1e-12)

DATA = cohort(7, 400, distinct_times=30).assign(z=lambda rows: rows.sex * 1, band=lambda rows: rows.index % 9)
TERMS = "x * age + smoking + z + log(dose.mg) + grade"
STUDIES = {
    "plain": (f"Surv(time, status) ~ {TERMS}", DATA, {}),
    "breslow, weights and counts": (
        f"Surv(time, status) ~ {TERMS}",
        DATA,
        {"ties": "breslow", "weights": "w", "frequency": "count"},
    ),
    "clusters": (f"Surv(time, status) ~ {TERMS}", DATA, {"cluster": "family", "weights": "w"}),
    "survey": (f"Surv(time, status) ~ {TERMS}", DATA, {"cluster": "family", "survey_strata": "site", "weights": "w"}),
    "case-cohort": (f"Surv(time, status) ~ {TERMS}", DATA, {"subcohort": "sex"}),
    "strata and offset": (f"Surv(time, status) ~ {TERMS} + strata(site) + offset(z / 3)", DATA, {}),
    "late entry": (f"Surv(entry, time, status) ~ {TERMS}", DATA, {"origin": 2}),
    "split": (f"Surv(entry, time, status) ~ {TERMS} + strata(site)", split(DATA, [4, 9]), {"id": "id"}),
}
FACTORS = {"x": 0, "smoking": "never", "z": pyaf.where("age > 50", 0), "dose.mg": pyaf.cap(1.5)}
TIMES = [5, 12, 20]


def same(found, expected):
    close(found.to_frame().iloc[:, 1:], expected.to_frame().iloc[:, 1:])
    close(found.risks().iloc[:, 1:], expected.risks().iloc[:, 1:])
    close(found.covariance(), expected.covariance())


def plainly(call):
    """With the step curve of the Cox model, one standard error at a time, and one scenario for each set of factors."""
    with (
        mock.patch.object(cox_method, "FEW_TIMES", -1),
        mock.patch.object(estimates, "FEW_TIMES", -1),
        mock.patch.object(factors, "_person_by_person", return_value=None),
    ):
        result = call()
        result.covariance()
        return result


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize(
    "question", [{"by": "band"}, {"by": "site", "among": "exposed"}, {"by": ["z", "site"], "share": 0.3}]
)
def test_subgroups(name, question):
    formula, data, options = STUDIES[name]
    call = partial(
        pyaf.attributable_fraction, formula, data, {"x": 0, "smoking": "never"}, times=TIMES, **options, **question
    )
    same(call(), plainly(call))


@pytest.mark.parametrize("times", [TIMES, [12]])
@pytest.mark.parametrize("name", STUDIES)
def test_subgroups_read_in_many_stretches(name, times):
    formula, data, options = STUDIES[name]
    call = partial(pyaf.attributable_fraction, formula, data, {"x": 0}, times=times, by="band", **options)
    with mock.patch.object(joint_risks, "_stretches", lambda units, width: blocks(units, 37)):
        found = call()
    same(found, plainly(call))


@pytest.mark.parametrize("name", ["plain", "clusters", "strata and offset"])
def test_scenarios_together_have_the_hazard_tests_of_each_alone(name):
    formula, data, options = STUDIES[name]
    scenarios = {column: {column: value} for column, value in FACTORS.items()}
    together = pyaf.compare_scenarios(formula, data, scenarios, times=TIMES, **options)["x"].facts.hazard_tests
    for found, scenario in zip(together, scenarios.values(), strict=True):
        (alone,) = pyaf.attributable_fraction(formula, data, scenario, times=TIMES, **options).facts.hazard_tests
        assert found.p == pytest.approx(alone.p, rel=1e-9)


@pytest.mark.parametrize("times", [TIMES, [12]])
@pytest.mark.parametrize("name", STUDIES)
def test_scenarios(name, times, monkeypatch):
    monkeypatch.setattr(cox_method, "_MOST_TOGETHER", 3 * len(DATA))  # so that they come in two batches
    formula, data, options = STUDIES[name]
    scenarios = {column: {column: value} for column, value in FACTORS.items()} | {"all": FACTORS}
    if "strata" in formula:
        scenarios["another stratum"] = {"site": {"a": "b"}, "x": 0}
    call = partial(pyaf.compare_scenarios, formula, data, scenarios, times=times, **options)
    same(call(), plainly(call))


@pytest.mark.parametrize("question", [{}, {"among": "exposed"}, {"since": 5}, {"standardise_to": "origin"}])
def test_scenarios_at_one_time_answer_the_question_that_each_does_alone(question):
    formula, data, options = STUDIES["late entry"]
    scenarios = {column: {column: value} for column, value in FACTORS.items()}
    if "among" not in question:
        scenarios["to the median"] = {"age": pyaf.cap(quantile=0.5)}
    together = pyaf.compare_scenarios(formula, data, scenarios, times=[12], **options, **question)
    for label, scenario in scenarios.items():
        alone = pyaf.attributable_fraction(formula, data, scenario, times=[12], **options, **question)
        close(together[label].to_frame(), alone.to_frame())


def test_scenarios_at_one_time_share_a_pass_over_the_columns():
    formula, data, _ = STUDIES["plain"]
    scenarios = {column: {column: value} for column, value in FACTORS.items()}
    with mock.patch.object(CoxAtTimes, "means", autospec=True, side_effect=CoxAtTimes.means) as means:
        pyaf.compare_scenarios(formula, data, scenarios, times=[12])
    assert sorted(len(call.args[1]) for call in means.call_args_list) == [1, len(scenarios)]


@pytest.mark.parametrize("name", STUDIES)
def test_average_fractions(name):
    formula, data, options = STUDIES[name]
    call = partial(pyaf.average_fractions, formula, data, FACTORS, times=TIMES, share=0.8, **options)
    with mock.patch.object(factors, "_set_by_set", side_effect=AssertionError):
        found = call()
    same(found, plainly(call))


@pytest.mark.parametrize("method", ["logistic", "poisson"])
def test_average_fractions_without_times(method):
    call = partial(pyaf.average_fractions, f"status ~ {TERMS}", DATA, FACTORS, method=method, cluster="family")
    with mock.patch.object(factors, "_set_by_set", side_effect=AssertionError):
        found = call()
    same(found, plainly(call))


@pytest.mark.parametrize("terms", ["x * z", "x + strata(z)", "I(x + z)", "x + offset(x * z)+ z"])
def test_factors_that_do_not_add_up_on_the_linear_scale_go_set_by_set(terms):
    call = partial(pyaf.average_fractions, f"Surv(time, status) ~ {terms}", DATA, {"x": 0, "z": 0}, times=TIMES)
    same(call(), plainly(call))


@pytest.mark.parametrize("name", ["plain", "clusters"])
def test_more_scenarios_than_parameters(name):
    """Their covariance then goes through the parameters' influence, like that of subgroups."""
    _, data, options = STUDIES[name]
    scenarios = {f"at most {age}": {"age": pyaf.cap(age)} for age in range(40, 56, 2)}
    call = partial(pyaf.compare_scenarios, "Surv(time, status) ~ x + age", data, scenarios, times=TIMES, **options)
    with mock.patch.object(joint_risks, "_all_at_once", side_effect=AssertionError):
        found = call()
    same(found, plainly(call))


@pytest.mark.parametrize("name", STUDIES)
def test_subgroups_leave_the_coefficients_errors_as_they_are(name):
    """A wide model's robust errors reuse the products of the scores that the subgroups needed."""
    formula, data, options = STUDIES[name]
    call = partial(pyaf.attributable_fraction, f"{formula} + factor(band)", data, {"x": 0}, times=TIMES, **options)
    close(call(by="band")["(all)"].coefficients, call().coefficients)


def test_subgroups_sum_the_products_of_the_scores_once():
    formula, data, _ = STUDIES["plain"]
    with mock.patch.object(ScoreResiduals, "sum_of_squares", side_effect=AssertionError):
        pyaf.attributable_fraction(f"{formula} + factor(band)", data, {"x": 0}, times=TIMES, by="band")


def test_without_room_for_the_joint_covariance_it_is_computed_on_demand():
    formula, data, options = STUDIES["clusters"]
    call = partial(pyaf.attributable_fraction, formula, data, {"x": 0}, times=TIMES, by="band", **options)
    with mock.patch.object(joint_risks, "MOST_VALUES", 0):
        late = call()
    assert late.joint.matrix is None
    same(late, call())


def test_a_fit_is_freed_without_waiting_for_the_garbage_collector():
    """Otherwise a loop over large analyses holds several of them at once."""
    gc.disable()
    try:
        study = pyaf.fit("Surv(dtime, death) ~ meno + age", pyaf.example("rotterdam"))
        result = pyaf.attributable_fraction(study, {"meno": 0}, times=[2000], check_hazards=False)
        scores = weakref.ref(fitted(study.tables[0], study.method).fits[0])
        del study, result
        assert scores() is None
    finally:
        gc.enable()
