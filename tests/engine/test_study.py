"""A study is fitted once, does not change, and answers as the one-call form does."""

import pickle
import typing
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.api.keywords import Keywords, StudyKeywords
from pyaf.methods import registry
from pyaf.numerics import newton
from pyaf.options import KNOWN, MEASURE_NAMES, POPULATIONS
from pyaf.types import MeasureName, MethodName, Population
from validation.combinations import ANALYSES, BINARY, TIMED
from validation.combinations import study as cohort

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
NONE = {"x": 0}
DESIGNS = {
    "plain": {},
    "weights": {"weights": "w"},
    "clusters": {"cluster": "group"},
    "survey": {"cluster": "set", "survey_strata": "z", "weights": "w"},
    "subpopulation": {"subpopulation": "age > 48"},
    "case-cohort": {"subcohort": "chosen"},
    "bootstrap": {"variance": "bootstrap", "replicates": 20, "workers": 1},
}


def same(one, other):
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), rtol=1e-12)


@pytest.fixture
def fits():
    """Counts the maxima that the one Newton solver finds."""
    with mock.patch.object(newton, "Maximum", side_effect=newton.Maximum) as made:
        yield made


@pytest.mark.parametrize("name", ANALYSES)
def test_every_method_is_fitted_once(name, fits):
    analysis = ANALYSES[name]
    at = {"times": [3, 6]} if analysis.timed else {}
    expected = analysis(**at)
    study = pyaf.fit(analysis.formula, cohort(), **analysis.options)
    same(pyaf.attributable_fraction(study, scenario=NONE, **at), expected)
    assert fits.call_count or name in ("km", "wkm")
    fits.reset_mock()
    same(pyaf.attributable_fraction(study, NONE, **at), expected)
    pyaf.risk_ratio(study, NONE, **at)
    pyaf.prevented_fraction(study, NONE, share=0.5, level=0.9, **at)
    pyaf.compare_scenarios(study, {"a": NONE, "b": {"x": {1: 0}}}, **at)
    assert fits.call_count == 0


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design(design):
    data = cohort().assign(chosen=np.arange(450) % 3 == 0)
    study = pyaf.fit(TIMED, data, **DESIGNS[design])
    expected = pyaf.attributable_fraction(TIMED, data, NONE, times=[3, 6], by="site", **DESIGNS[design])
    same(pyaf.attributable_fraction(study, NONE, times=[3, 6], by="site"), expected)


def test_every_public_function_takes_a_study(fits):
    data, both = cohort(), {"x": 0, "z": 0}
    study = pyaf.fit(TIMED, data)
    calls = [(getattr(pyaf, name), (NONE,), {}) for name in MEASURE_NAMES]
    calls += [(function, (both,), {}) for function in (pyaf.average_fractions, pyaf.sequential_fractions)]
    calls += [(pyaf.compare_sizes, (lambda size: {"x": pyaf.shift(-size)}, [0.5, 1]), {})]
    calls += [(pyaf.compare_methods, (NONE,), {"methods": ["cox", "wkm"]})]
    for function, arguments, keywords in calls:
        expected = function(TIMED, data, *arguments, times=[3], **keywords)
        fits.reset_mock()
        same(function(study, *arguments, times=[3], **keywords), expected)
        assert fits.call_count == 0, function.__name__
    model = pyaf.cox(study)
    same(pyaf.attributable_fraction(model, NONE, times=[3]), pyaf.attributable_fraction(study, NONE, times=[3]))
    assert fits.call_count == 0
    same(model, pyaf.cox(TIMED, data))


def test_imputations_are_fitted_once(fits):
    tables = [cohort().assign(z=np.roll(cohort().z, k)) for k in range(3)]
    expected, study = pyaf.attributable_fraction(BINARY, tables, NONE, by="site"), pyaf.fit(BINARY, tables)
    fits.reset_mock()
    same(pyaf.attributable_fraction(study, NONE, by="site"), expected)
    assert fits.call_count == 0


def test_later_changes_to_the_table_do_not_reach_it():
    data = cohort().copy()
    study = pyaf.fit(TIMED, data, weights="w")
    question = {"scenario": {"x": pyaf.where("age < 60", 0)}, "times": [3], "by": "site"}
    expected = pyaf.attributable_fraction(TIMED, cohort(), weights="w", **question)
    for name in ("x", "time", "w", "age"):
        data.loc[:, name] = data[name].to_numpy()[::-1].copy()
    data.loc[:200, "site"] = "a"
    same(pyaf.attributable_fraction(study, **question), expected)
    with pytest.raises(pyaf.DataError, match="not the data that the study was fitted to"):
        pyaf.attributable_fraction(study, data, NONE, times=[3])


def test_the_data_may_be_given_again_with_a_new_column(fits):
    study, more = pyaf.fit(TIMED, cohort()), cohort().assign(old=cohort().age > 55)
    expected = pyaf.attributable_fraction(TIMED, more, NONE, times=[3], by="old")
    with pytest.raises(pyaf.DataError, match="no column 'old'"):
        pyaf.attributable_fraction(study, NONE, times=[3], by="old")
    fits.reset_mock()
    same(pyaf.attributable_fraction(study, more, NONE, times=[3], by="old"), expected)
    assert fits.call_count == 0


@pytest.mark.parametrize("name", ANALYSES)
def test_a_pickled_study_gives_the_same_answers(name):
    analysis = ANALYSES[name]
    study = pyaf.fit(analysis.formula, cohort(), **analysis.options)
    at = {"times": [3, 6]} if analysis.timed else {}
    expected = pyaf.attributable_fraction(study, NONE, **at)
    same(pyaf.attributable_fraction(pickle.loads(pickle.dumps(study)), NONE, **at), expected)


def test_a_keyword_in_the_wrong_place_is_refused():
    with pytest.raises(pyaf.OptionError, match="times belongs to the question"):
        pyaf.fit(TIMED, cohort(), times=[3])
    study = pyaf.fit(TIMED, cohort(), weights="w", level=0.9)
    for keywords in ({"weights": "count"}, {"cluster": "group"}, {"method": "km"}, {"ties": "breslow"}):
        with pytest.raises(pyaf.OptionError, match="defines the study"):
            pyaf.attributable_fraction(study, NONE, **keywords)
    assert pyaf.attributable_fraction(study, NONE, weights="w", method="cox").level == 0.9
    assert pyaf.attributable_fraction(study, NONE, level=0.8).level == 0.8


def test_a_question_can_set_the_bootstrap_aside():
    study = pyaf.fit(BINARY, cohort(), variance="bootstrap", replicates=20, workers=1)
    assert pyaf.attributable_fraction(study, NONE).facts.variance.replicates == 20
    same(
        pyaf.attributable_fraction(study, NONE, variance="influence"),
        pyaf.attributable_fraction(BINARY, cohort(), NONE),
    )


@pytest.mark.filterwarnings("error")
def test_the_fit_warns_once_and_every_result_repeats_its_findings():
    data = cohort().assign(twin=cohort().z)
    with pytest.warns(pyaf.PyafWarning, match="aliased") as warned:
        study = pyaf.fit(BINARY + " + twin", data)
    assert len(warned) == 1
    assert "Finding [aliased-term]" in repr(study)
    assert pyaf.attributable_fraction(study, NONE).findings == study.findings
    assert pyaf.attributable_fraction(study, NONE, acknowledge="aliased-term").findings[0].severity == "acknowledged"


def test_the_formula_may_be_named():
    expected = pyaf.attributable_fraction(BINARY, cohort(), NONE)
    same(pyaf.attributable_fraction(formula=BINARY, data=cohort(), scenario=NONE), expected)
    same(pyaf.attributable_fraction(cohort(), scenario=NONE, formula=BINARY), expected)
    same(pyaf.attributable_fraction(pyaf.fit(formula=BINARY, data=cohort()), NONE), expected)
    with pytest.raises(pyaf.OptionError, match="formula once"):
        pyaf.attributable_fraction(BINARY, cohort(), NONE, formula=BINARY)


def test_the_types_list_the_same_keywords_and_choices_as_the_options():
    built_in = {name for method in registry.built_in().values() for name in registry.understood(method)} | {"graph"}
    assert {*Keywords.__annotations__, "by"} == built_in | {"formula"}
    assert set(StudyKeywords.__annotations__) == {name for name in built_in if KNOWN[name].role != "question"}
    for name in built_in - {"by"}:
        text = str(Keywords.__annotations__[name])
        if isinstance(KNOWN[name].kind, tuple):
            alias = typing.get_args(getattr(pyaf.types, name.title(), None))
            assert all(repr(choice) in text or choice in alias for choice in KNOWN[name].kind), name
    assert set(typing.get_args(MethodName)) == set(registry.built_in())
    assert {name.replace("-", "_") for name in typing.get_args(MeasureName)} == set(MEASURE_NAMES)
    assert set(typing.get_args(Population)) == set(POPULATIONS)


def test_a_cox_model_hands_on_what_was_found_in_columns_outside_it():
    once = pyaf.example("rotterdam")[["dtime", "death", "size"]][::4].assign(id=lambda rows: np.arange(len(rows)))
    with pytest.warns(pyaf.PyafWarning, match="id"):
        model = pyaf.cox("Surv(dtime, death) ~ size", pd.concat([once, once]), acknowledge=["no-status"])
    options = {"times": [2000], "check_hazards": False, "acknowledge": ["repeated-people"]}
    found = pyaf.attributable_fraction(model, scenario={"size": "<=20"}, **options).findings
    assert ("repeated-people", "acknowledged", ("id",)) in [(one.code, one.severity, one.columns) for one in found]
