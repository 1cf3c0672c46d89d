"""Bayesian model averaging: published arithmetic, the two searches, the averaged fraction, and bad input."""

import math
import pickle
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pyaf
from pyaf.exposure.averaging import average_cox_models, search
from pyaf.exposure.averaging.posterior import evidence, mixture, occams_window
from pyaf.exposure.averaging.space import ModelSpace
from validation.cohorts import cohort, split

OUTCOME = "Surv(time, status) ~ "
FORMULA = OUTCOME + "x + age + smoking + dose.mg"
DATA = cohort(7, 300)
quiet = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")


@cache
def averaged():
    return average_cox_models(FORMULA, DATA, forced="x", window=200)


def same(one, other):
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), rtol=1e-6)


def test_kis_2012_table_4_1():
    _, p = occams_window(np.array([-36.055, -31.266]), np.array([[True, False], [True, True]]), 20)
    assert_allclose(p, [0.916, 0.084], atol=5e-4)
    mean, sd = mixture(p, np.array([[0.040, 0], [0.040, 0.033]]), np.array([[0.006, 0], [0.006, 0.19]]) ** 2)
    assert_allclose(mean, [0.040, 0.003], atol=5e-4)
    assert_allclose(sd, [0.006, 0.055], atol=0.002)  # its inputs are rounded


def test_kis_2012_table_5_6():
    """The columns are the chronic disease score, coronary disease and heart failure."""
    models = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0]], bool)
    bic = np.array([-821.13, -819.15, -817.54, -816.52, -815.35])
    kept, p = occams_window(bic, models, 20)
    assert_allclose(p, [0.591, 0.219, 0.098, 0.059, 0.033], atol=0.001)
    assert_allclose(p @ models[kept], [0.253, 0.131, 0.059], atol=0.001)
    assert np.exp(p @ models[:, 1] * np.log(1.22)) == pytest.approx(1.02, abs=0.01)
    assert occams_window(bic, models, 20, strict=True)[0].tolist() == [0]


def test_certain_terms_keep_their_estimates_and_weak_ones_shrink():
    formula, data = OUTCOME + "karno + trt + age", pyaf.example("veteran")
    ratio = average_cox_models(formula, data).to_frame().coefficient / pyaf.cox(formula, data).coefficients
    assert ratio["karno"] == pytest.approx(1, abs=0.05)
    assert ratio[["trt", "age"]].between(0, 0.2).all()
    assert evidence(np.array([0.49, 0.5, 0.8, 0.97, 1])) == ["against", "weak", "positive", "strong", "very strong"]


@pytest.mark.parametrize("seed", range(8))
def test_branch_and_bound_misses_nothing(seed):
    rng = np.random.default_rng(seed)
    owner = rng.permutation([-1, *range(7), 0, 0, 3])
    members, needs = owner == np.arange(7)[:, None], np.eye(7, dtype=bool)
    needs[6, :2] = seed % 2
    space = ModelSpace(tuple("abcdefg"), (), members, needs, rng.uniform(0.05, 0.97, 7))
    root = rng.normal(size=(11, 14)) * 10.0 ** rng.integers(-4, 4, (11, 1))
    covariance, estimate = root @ root.T, 2 * root @ rng.normal(size=14)
    scores = {}
    for model in map(np.array, product((False, True), repeat=7)):
        if not model[6] or model[:2].all() or not seed % 2:
            out = members[~model].any(axis=0)
            wald = estimate[out] @ np.linalg.solve(covariance[np.ix_(out, out)], estimate[out])
            prior = np.where(model, space.prior, 1 - space.prior).prod()
            scores[tuple(model)] = wald + (~out).sum() * np.log(50) - 2 * np.log(prior)
    expected = {model for model, score in scores.items() if score <= min(scores.values()) + 12}
    assert 1 < len(expected) < len(scores)
    assert set(map(tuple, search.screened_models(space, estimate, covariance, 50, 12))) == expected


def noisy(count):
    noise = np.random.default_rng(0).normal(size=(len(DATA), count))
    data = DATA.join(pd.DataFrame(noise).add_prefix("n"))
    return OUTCOME + " + ".join(["x", *data.columns[-count:]]), data


def test_many_candidates_are_screened_within_limits(monkeypatch):
    model = average_cox_models(*noisy(14), window=5)
    assert model.search.startswith("screened") and "x" in model.models.terms[1]
    with pytest.raises(pyaf.OptionError, match="limited to 16 candidates"):
        average_cox_models(*noisy(16), search="exhaustive")
    with pytest.raises(pyaf.OptionError, match="limited to 50 candidates"):
        average_cox_models(*noisy(50))
    for limit, message in ("MAX_REFITS", "pass the screen"), ("MAX_BRANCHES", "10 branches"):
        monkeypatch.setattr(search, limit, 10)
        with pytest.raises(pyaf.OptionError, match=message):
            average_cox_models(*noisy(14))


def test_an_interaction_needs_its_main_effects():
    model = average_cox_models(OUTCOME + "x * sex", DATA, window=math.inf)
    assert set(model.models.terms) == {(), ("x",), ("sex",), ("x", "sex"), ("x", "sex", "x:sex")}
    model = average_cox_models(OUTCOME + "x * sex + age", DATA, forced="x : sex")
    assert list(model.inclusion.index) == ["age"]


def test_what_must_not_matter():
    def run(data=DATA, formula=FORMULA, **options):
        return average_cox_models(formula, data, forced="x", **options)

    pieces = run(split(DATA.assign(entry=0.0), [2, 5]), FORMULA.replace("(time", "(entry, time"), id="id")
    pairs = [
        (run(), run(DATA.sample(frac=1, random_state=1))),
        (run(), run(search="screened")),
        (run(), run(cohort(7, 300, types="nullable"))),
        (run(), pieces),
        (run(frequency="count"), run(DATA.loc[DATA.index.repeat(DATA["count"])])),
        (averaged(), pickle.loads(pickle.dumps(averaged()))),
    ]
    for one, other in pairs:
        same(one, other)
        same(*(model.fraction({"x": 0}, times=[4], check_hazards=False) for model in (one, other)))
    levels = pd.Categorical(DATA.smoking, ["never", "current", "Former"])
    recoded = run(DATA.assign(smoking=levels, age=DATA.age * 1e6, time=DATA.time * 365))
    pd.testing.assert_frame_equal(recoded.models, run().models)


def test_every_model_has_the_same_rows():
    data = cohort(7, 300, missing=True)
    model = average_cox_models(FORMULA, data)
    same(model, average_cox_models(FORMULA, data.dropna(subset=["time", "x", "age", "smoking"])))
    assert "missing age" in str(model)


@quiet
@pytest.mark.parametrize(
    ("measure", "options"),
    [
        ("attributable_fraction", {}),
        ("attributable_fraction", {"times": [6, 3], "since": 2, "share": 0.5, "delay": 1, "among": "exposed"}),
        ("prevented_fraction", {"times": [4, 40], "origin": 1, "extend": True}),
        ("attributable_cases", {"times": [4], "population_size": 1000}),
        ("attributable_survival", {"times": [4]}),
        ("attributable_survival_time", {}),
        ("attributable_hazard", {"times": [2, 5]}),
        ("attributable_hazard", {"population": "person-time"}),
        ("prevented_hazard", {"population": "baseline"}),
    ],
)
def test_the_fraction_is_the_mixture_of_the_models_own(measure, options):
    model = averaged()
    formulas = [OUTCOME + " + ".join(["x", *terms]) for terms in model.models.terms]
    each = [getattr(pyaf, measure)(formula, DATA, {"x": 0}, **options) for formula in formulas]
    found, p = model.fraction({"x": 0}, measure=measure, **options), model.models.probability.to_numpy()
    mean = p @ [one.estimate for one in each]
    assert len(each) > 2
    assert_allclose(found.estimate, mean)
    assert_allclose(found.se**2, p @ [one.se**2 + one.estimate**2 for one in each] - mean**2)
    assert_allclose(found.risk, p @ [one.risk for one in each])
    assert found.estimand == each[0].estimand and "confounding" in found.details["Assumes"]


@quiet
def test_groups_bands_and_quantiles():
    model, options = averaged(), {"times": [4], "by": "smoking"}
    formulas = [OUTCOME + " + ".join(["x", *terms]) for terms in model.models.terms]
    each = pd.concat([pyaf.attributable_fraction(f, DATA, {"x": 0}, **options).differences[:1] for f in formulas])
    found, p = model.fraction({"x": 0}, **options).differences.iloc[0], model.models.probability.to_numpy()
    assert_allclose(found.se**2, p @ (each.se**2 + (each.difference - found.difference) ** 2))
    band, plain = (model.fraction({"x": 0}, times=[2, 8], simultaneous=wide) for wide in (True, False))
    assert (band.lower < plain.lower).all()
    narrow = model.fraction({"x": 0}, times=[2, 8], level=0.5, interval="wald")
    assert_allclose(narrow.upper - narrow.estimate, 0.67449 * narrow.se, rtol=1e-5)
    capped, best = {"age": pyaf.cap(quantile=0.5)}, average_cox_models(FORMULA, DATA, forced=["x", "age"], window=1)
    formula = OUTCOME + " + ".join(["x", "age", *best.models.terms[1]])
    same(best.fraction(capped, times=[4]), pyaf.attributable_fraction(formula, DATA, capped, times=[4]))


def test_models_without_the_exposure_count_as_zero():
    model, options = average_cox_models(OUTCOME + "sex", DATA), {"times": [4], "check_hazards": False}
    with pytest.warns(pyaf.PyafWarning, match="count as 0"):
        found = model.fraction({"sex": False}, **options)
    alone = pyaf.attributable_fraction(OUTCOME + "sex", DATA, {"sex": False}, **options)
    assert_allclose(found.estimate, model.inclusion.probability["sex"] * alone.estimate)
    with pytest.warns(pyaf.PyafWarning, match="No model in the window has sex"):
        found = average_cox_models(OUTCOME + "sex", DATA, window=1).fraction({"sex": False}, **options)
    assert found.estimate == 0 and np.isnan([found.se, found.lower]).all()
    assert average_cox_models(OUTCOME + "strata(x) + age", DATA).fraction({"x": 0}, times=[4]).se > 0


def test_only_hazard_fractions_take_changing_covariates():
    formula = "Surv(start, stop, event) ~ transplant + age"
    model = average_cox_models(formula, pyaf.example("heart"), forced="transplant", id="id")
    assert model.fraction({"transplant": 0}, measure="attributable_hazard", times=[100]).se > 0
    with pytest.raises(pyaf.DataError, match="changes over time"):
        model.fraction({"transplant": 0})


def test_singular_and_infinite_fits():
    data = DATA.assign(months=12 * DATA.age, spared=(DATA.status == 0) & DATA.sex)
    with pytest.warns(pyaf.PyafWarning, match="1 of 4 models are left out.*'months'"):
        model = average_cox_models(OUTCOME + "age + months", data)
    assert_allclose(*model.inclusion.probability)
    assert "left out" in str(model)
    for terms, options, message in [
        ("age + months", {"search": "screened"}, "'months' has no finite, unique"),
        ("age + months + x", {"forced": ["age", "months"]}, "No model can be used"),
        ("age + spared", {}, "'sparedTRUE' is infinite"),
    ]:
        with pytest.raises(pyaf.ModelError, match=message):
            average_cox_models(OUTCOME + terms, data, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forced": "smokng"}, "Did you mean 'smoking'"),
        ({"forced": 3}, "must list terms"),
        ({"forced": ["x", "age", "smoking", "dose.mg"]}, "only one model"),
        ({"together": ["x", "age"]}, "must map labels"),
        ({"together": {"a": ["x", "age"], "b": ["x"]}}, "twice"),
        ({"together": {"x": ["age", "smoking"]}}, "outside that group"),
        ({"together": {"a": []}}, "empty"),
        ({"together": {"a": ["x", "age"]}, "prior": {"x": 0.2, "age": 0.3}}, "twice"),
        ({"prior": 1}, "strictly between"),
        ({"prior": [0.5, 0.5]}, "strictly between"),
        ({"prior": {"x": 0.3}, "forced": "x"}, "has no prior"),
        ({"window": 0.5}, "at least 1"),
        ({"window": math.nan}, "at least 1"),
        ({"strict": "no"}, "True or False"),
        ({"search": "greedy"}, "search cannot be"),
        ({"ties": "exact"}, "ties cannot be"),
        ({"level": 95}, "between 0 and 1"),
        ({"formula": None}, "needs a formula"),
        ({"formula": "status ~ x"}, "needs follow-up"),
        ({"formula": OUTCOME + "1"}, "no terms"),
        ({"formula": FORMULA + " + cluster(family)"}, "cannot have cluster"),
        ({"data": DATA.assign(status=0)}, "no events"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(pyaf.PyafError, match=message):
        average_cox_models(**{"formula": FORMULA, "data": DATA, **options})


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "w"},
        {"variance": "bootstrap"},
        {"ties": "breslow"},
        {"by": "site"},
        {"population": "baseline"},
        {"delay": 1, "measure": "attributable_hazard"},
    ],
)
def test_options_that_an_averaged_fraction_refuses(options):
    with pytest.raises(pyaf.OptionError, match=next(iter(options))):
        averaged().fraction({"x": 0}, **options)


def test_summary_plot_and_report(tmp_path):
    model = average_cox_models(OUTCOME + "x + `<b>$a$`", DATA.assign(**{"<b>$a$": DATA.age}), prior={"x": 0.9})
    assert "x 0.9" in str(model) and "<b>$" not in model._repr_html_()
    ax = model.plot(Figure().subplots())
    assert_allclose(np.diff(ax.collections[0].get_coordinates()[0, :, 0]), model.models.probability)
    averaged().fraction({"x": 0}, times=[4], check_hazards=False).save(tmp_path / "report.html")
    assert "Bayesian model averaging" in (tmp_path / "report.html").read_text(encoding="utf-8")
