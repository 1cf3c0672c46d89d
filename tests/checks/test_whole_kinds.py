"""Each kind of mistake is found in every method, design, foreign fit and command, and none is found in clean data."""

import warnings
from functools import cache, partial

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import pyaf
from pyaf.methods.registry import built_in
from tests.checks.tools import NONE, people, warned
from validation.whole_studies import studies
from validation.whole_studies.processes import pieces

TIMED = {
    **{name: {"method": name} for name in ("cox", "km", "wkm", "ipw", "dr", "pch", "transformation")},
    "frailty": {"method": "frailty", "cluster": "group"},
    "weights": {"weights": "w"},
    "survey": {"weights": "w", "cluster": "group", "survey_strata": "layer"},
    "subpopulation": {"subpopulation": "chance > 0.1"},
    "case-cohort": {"subcohort": "chosen"},
    "bootstrap": {"variance": "bootstrap", "replicates": 20, "workers": 1},
}
BINARY = {
    **{name: {"method": name} for name in ("logistic", "log-binomial", "poisson")},
    "g-estimation": {"method": "g-estimation", "instrument_model": "gene ~ z"},
    "two-stage": {"method": "two-stage", "exposure_model": "x ~ gene + z"},
    "case-control": {"design": "case-control"},
}
CELLS = {"km", "wkm"}  # which take no measurements


@cache
def clean():
    data = people(600)
    gene = np.where(data.id % 4 == 0, data.id // 4 % 2, data.x)
    data = data.assign(ending=data.event * (1 + (data.id % 4 == 0)))
    return data.assign(gene=gene, group=data.id // 5, layer=data.id // 300, w=1 + data.chance, chosen=data.id % 3 > 0)


def by_formula(outcome, options, function, terms, data):
    """The side models of an instrument take the same covariates."""
    further = terms.removeprefix("x + z")
    options = {name: value + further if name.endswith("_model") else value for name, value in options.items()}
    return function(f"{outcome} ~ {terms}", data, NONE, **options)


def by_statsmodels(kind, terms, data):
    family = {"logit": sm.families.Binomial(), "poisson": sm.families.Poisson()}[kind]
    return pyaf.attributable_fraction(smf.glm(f"ill ~ {terms}", data, family=family).fit(), data, NONE)


def by_lifelines(terms, data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = lifelines.CoxPHFitter().fit(data, "time", "event", formula=terms)
    return pyaf.attributable_fraction(fit, data, NONE, times=[5])


def by_own_fit(function, with_data, terms, data):
    fit = function(f"Surv(time, event) ~ {terms}", data)
    return pyaf.attributable_fraction(fit, data if with_data else None, NONE, times=[5])


def by_imputations(terms, data):
    return pyaf.attributable_fraction(f"ill ~ {terms}", [data, data], NONE)


timed, binary = partial(by_formula, "Surv(time, event)"), partial(by_formula, "ill")
FINE_GRAY = {"method": "fine-gray", "cause": 1, "times": [5], "check_hazards": False}
WITH_ENTRY = [name for name, method in built_in().items() if method.follow_up and name != "fine-gray"]
WAYS = {
    "fine-gray": partial(by_formula, "Surv(time, ending)", FINE_GRAY, pyaf.attributable_fraction),
    **{name: partial(timed, {"times": [5], **options}, pyaf.attributable_fraction) for name, options in TIMED.items()},
    **{name: partial(binary, options, pyaf.attributable_fraction) for name, options in BINARY.items()},
    **{f"statsmodels {kind}": partial(by_statsmodels, kind) for kind in ("logit", "poisson")},
    "lifelines": by_lifelines,
    "pyaf.cox": partial(by_own_fit, pyaf.cox, True),
    "pyaf.fit": partial(by_own_fit, pyaf.fit, False),
    "imputations": by_imputations,
    "hazard": partial(timed, {"times": [5]}, pyaf.attributable_hazard),
    "cases": partial(timed, {"population": "cases"}, pyaf.attributable_hazard),
    "survival time": partial(timed, {"times": [5]}, pyaf.attributable_survival_time),
    "check": partial(timed, {"times": [5]}, pyaf.check),
}


def repeated(data):
    return data.loc[data.index.repeat(1 + data.x * (data.chance < 0.6))].reset_index(drop=True)


# code -> the terms, how the table is spoilt, the columns that the finding names, and the ways that cannot take them
KINDS = {
    "code-for-unknown": ("x + z", lambda d: d.assign(z=d.z.mask(d.id % 9 == 0, 9)), ("z",), set()),
    "repeated-people": ("x + z", repeated, ("id",), set()),
    "stacked-imputations": (
        "x + z",
        lambda d: pd.concat([d.assign(imp=1), d.assign(imp=2)], ignore_index=True),
        ("imp",),
        set(),
    ),
    "derived-column": (
        "x + z + packs",
        lambda d: d.eval("packs = 3 * x * chance"),
        ("x", "packs"),
        {*CELLS, "ipw", "dr"},
    ),
    "no-overlap": ("x + z + age", lambda d: d.eval("age = age + 20 * x"), ("x", "age"), CELLS),
}


@pytest.mark.parametrize("method", ["ipw", "dr"])
def test_weighting_refuses_a_stored_dose(method):
    terms, spoil, *_ = KINDS["derived-column"]
    with pytest.raises(pyaf.ModelError, match="no chance of x = 0"):
        WAYS[method](terms, spoil(clean()))


@pytest.mark.parametrize("code", ["code-for-unknown", "repeated-people", "stacked-imputations"])
def test_a_cox_model_warns_as_it_is_fitted(code):
    terms, spoil, *_ = KINDS[code]
    with pytest.warns(pyaf.PyafWarning) as caught:
        pyaf.cox(f"Surv(time, event) ~ {terms}", spoil(clean()))
    assert [one.message.code for one in caught] == [code]


def test_every_method_is_among_the_ways():
    assert built_in().keys() <= WAYS.keys()


@pytest.mark.parametrize("way", WAYS)
def test_clean_data_get_no_warning(way):
    assert not warned(WAYS[way]("x + z", clean()))


@pytest.mark.parametrize(("code", "way"), [(code, way) for code in KINDS for way in WAYS if way not in KINDS[code][3]])
def test_each_kind_is_found_in_every_way(code, way):
    terms, spoil, columns, _ = KINDS[code]
    assert warned(WAYS[way](terms, spoil(clean()))).get(code) == columns


@pytest.mark.parametrize("way", [*TIMED, "lifelines", "pyaf.cox", "hazard"])
def test_a_reversed_status_is_found_in_every_way(way):
    assert "censoring-flag-as-status" in warned(WAYS[way]("x + z", clean().eval("event = 1 - event")))


@pytest.mark.parametrize("way", ["poisson", "statsmodels poisson"])
def test_an_outcome_of_1_and_2_is_refused(way):
    with pytest.raises(pyaf.DataError, match="always 1 or 2"):
        WAYS[way]("x + z", clean().eval("ill = ill + 1"))


@pytest.mark.parametrize("way", ["logistic", "log-binomial", "poisson", "statsmodels logit", "imputations"])
def test_cases_and_controls_are_found_in_every_way(way):
    assert "case-control-as-cohort" in warned(WAYS[way]("x + z", people().groupby("ill").head(150)))


def warned_or_refused(code, *arguments, **options):
    """A method that takes no entry times says so."""
    try:
        return code in warned(pyaf.attributable_fraction(*arguments, **options))
    except pyaf.PyafError as error:
        return "entry" in str(error)


@pytest.mark.parametrize("method", WITH_ENTRY)
def test_follow_up_in_pieces_is_found_in_every_method(method):
    options = {"method": method, "times": [5], "cluster": "id"}
    assert warned_or_refused("split-follow-up", "Surv(start, stop, event) ~ x", pieces(clean(), 2), NONE, **options)


@pytest.mark.parametrize("method", [name for name in WITH_ENTRY if name != "km"])
def test_survivors_are_found_in_every_method(method):
    data = studies.MANY_AT_50.draw(np.random.default_rng(5), 4000).assign(group=lambda d: np.arange(len(d)) // 3)
    options = {"method": method, "times": [65], "cluster": "group" if method == "frailty" else None}
    assert warned_or_refused("averaged-over-survivors", studies.AGES, data, NONE, **options)


@pytest.mark.parametrize(
    "method", [name for name in TIMED if name in built_in() and name != "frailty"] + list(BINARY)[:3]
)
def test_counts_as_weights_are_found_in_every_method(method):
    data = people().assign(time=lambda d: np.ceil(d.time), group=lambda d: d.id % 2)
    table = data.groupby(["x", "z", "time", "event", "ill", "group"]).size().reset_index(name="n")
    outcome, options = (
        ("ill", BINARY[method]) if method in BINARY else ("Surv(time, event)", {"times": [5], **TIMED[method]})
    )
    found = pyaf.check(f"{outcome} ~ x + z", table, weights="n", **options)
    assert warned(found)["counts-as-weights"] == ("n",)


@pytest.mark.parametrize("name", ["estimate", "factors", "compare", "check"])
@pytest.mark.parametrize("code", KINDS)
def test_each_kind_is_found_by_every_command(command, name, code):
    terms, spoil, *_ = KINDS[code]
    further = {"factors": "--set z=0", "compare": "--methods logistic,poisson"}.get(name, "")
    _, out, err = command(f"{name} data.csv --formula 'ill ~ {terms}' --set x=0 {further}", spoil(clean()))
    (finding,) = (f for f in pyaf.check(f"ill ~ {terms}", spoil(clean()), NONE) if f.code == code)
    assert " ".join(finding.message.split()[:6]) in " ".join((out + err).split())
