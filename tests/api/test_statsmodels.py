import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.errors import DataError, ModelError, OptionError, ScenarioError
from validation.harness import live_module
from validation.studies import survey

SCENARIO = {"x": 0, "smoking": "never"}
THEIRS = "x * np.log(age) + C(smoking, Treatment('never')) + center(Q('dose.mg'))"
OURS = "x * log(age) + smoking + dose.mg"


@pytest.fixture
def sm():
    return live_module("statsmodels.api")


def assert_same(fit, data, formula, scenario=SCENARIO, shared=(), **options):
    found = pyaf.attributable_fraction(fit, data, scenario, **dict(shared))
    expected = pyaf.attributable_fraction(formula, data, scenario, **dict(shared), **options)
    np.testing.assert_allclose(found.to_frame(), expected.to_frame(), rtol=1e-7)


@pytest.mark.parametrize("missing", [False, True])
def test_formula_fits(sm, missing):
    data = survey(1, 300, missing=missing)
    logit = sm.Logit.from_formula(f"y ~ {THEIRS}", data).fit(disp=0)
    assert_same(logit, data, f"y ~ {OURS}", shared={"cluster": "family"})
    assert_same(logit, data.set_axis([7] * 300), f"y ~ {OURS}", shared={"design": "case-control"})
    counted = sm.GLM.from_formula(f"y ~ {THEIRS}", data, family=sm.families.Binomial(), var_weights=data.w).fit()
    assert_same(counted, data.iloc[::-1], f"y ~ {OURS}", weights="w")
    rates = sm.Poisson.from_formula(f"rare ~ {THEIRS}", data, exposure=data.w, offset=data["count"] / 5).fit(disp=0)
    assert_same(rates, data.iloc[::-1], f"rare ~ {OURS} + offset(log(w) + count / 5)", method="poisson")


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
def test_counts_clusters_links_and_subsets(sm):
    data, family = survey(2, 400), sm.families.Binomial(sm.families.links.Log())
    fit = sm.GLM.from_formula("rare ~ x + smoking", data, family=family, freq_weights=data["count"]).fit()
    assert_same(fit, data, "rare ~ x + smoking", method="log-binomial", frequency="count")
    fit = sm.Logit.from_formula("y ~ x + smoking", data).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": data.family}
    )
    assert_same(fit, data, "y ~ x + smoking", cluster="family")
    part = pyaf.attributable_fraction(sm.Logit.from_formula("y ~ x", data, subset=data.sex).fit(disp=0), data, {"x": 0})
    assert part.se == pytest.approx(pyaf.attributable_fraction("y ~ x", data[data.sex], {"x": 0}).se)


def test_an_exposure_follows_its_rows_into_a_bootstrap(sm):
    data, shared = survey(3), {"variance": "bootstrap", "replicates": 20, "workers": 1}
    fit = sm.Poisson.from_formula("y ~ x", data, exposure=data.w).fit(disp=0)
    assert_same(fit, data, "y ~ x + offset(log(w))", {"x": 0}, shared, method="poisson")


def test_named_columns(sm):
    data = survey(3)
    assert_same(sm.Logit(data.y, sm.add_constant(data[["x", "age"]])).fit(disp=0), data, "y ~ x + age", {"x": 0})


@pytest.mark.filterwarnings("ignore::pyaf.r.KnownDefectWarning")
@pytest.mark.parametrize("case_control", [False, True])
@pytest.mark.parametrize("weights", [None, "count"])
def test_afglm_takes_them(sm, case_control, weights):
    data = survey(4, missing=True)
    keywords = {} if weights is None else {"freq_weights": data[weights]}
    fit = sm.GLM.from_formula(f"y ~ {THEIRS}", data, family=sm.families.Binomial(), **keywords).fit()
    found, expected = (
        pyaf.r.AFglm(model, data, "x", "family", case_control)
        for model in (fit, pyaf.r.glm(f"y ~ {OURS}", "binomial", data, weights))
    )
    np.testing.assert_allclose([found.AF_est, found.AF_var], [expected.AF_est, expected.AF_var], rtol=1e-9)
    assert found.object is fit and found.outcome == "y" and found.n == expected.n
    assert [f.identifier for f in found.defects] == [f.identifier for f in expected.defects]
    assert found.defects[0].native.run(data).se == pytest.approx(found.defects[0].se, rel=1e-4)


def test_refusals(sm):
    data = survey(5)
    model, binomial = sm.Logit.from_formula("y ~ x + age", data), sm.families.Binomial()
    for fit, table, error, message in [
        (model, data, ModelError, "not been fitted"),
        (model.fit(disp=0), data.assign(age=data.age + 1), DataError, "not the data"),
        (model.fit(disp=0), data.assign(y=1 - data.y), DataError, "not the data"),
        (model.fit(disp=0), data[:150], DataError, "not the data"),
        (model.fit_regularized(alpha=1, disp=0), data, ModelError, "penalised"),
        (sm.GLM.from_formula("y ~ x", data, family=binomial).fit_regularized(alpha=0.1), data, ModelError, "penalised"),
        (sm.GLM.from_formula("sex ~ x", data, family=binomial).fit(), data, ModelError, "models the first"),
        (sm.GLM.from_formula("y ~ x", data).fit(), data, ModelError, "gaussian"),
        (sm.Logit.from_formula("y ~ I(x - x.mean())", data).fit(disp=0), data, ScenarioError, "other rows"),
        (sm.Probit.from_formula("y ~ x", data).fit(disp=0), data, ModelError, "Probit"),
        (sm.Logit(data.y, np.column_stack([data.x, data.age])).fit(disp=0), data, ModelError, "from a formula"),
    ]:
        with pytest.raises(error, match=message):
            pyaf.attributable_fraction(fit, table, {"x": 0})
    with pytest.raises(OptionError, match="method conflicts"):
        pyaf.attributable_fraction(model.fit(disp=0), data, {"x": 0}, method="poisson")
    with pytest.raises(ModelError, match="logistic"):
        pyaf.r.AFglm(sm.Poisson.from_formula("y ~ x", data).fit(disp=0), data, "x")


@pytest.fixture(params=["patsy", "formulaic"])
def logit(request, sm, monkeypatch):
    """Fits a formula with either of the libraries to which statsmodels can leave it."""
    options = getattr(live_module("statsmodels.formula"), "options", None)
    if options is not None:
        monkeypatch.setattr(options, "formula_engine", request.param)
    elif request.param == "formulaic":
        pytest.skip("this statsmodels has only patsy")
    return lambda formula, data: sm.Logit.from_formula(formula, data).fit(disp=0)


@pytest.mark.parametrize(
    "term",
    [
        "I(age > age.median())",
        "I(age >= np.mean(age))",
        "I(age > age.quantile(0.9))",
        "I((age >= age.median()) & (w > 1))",
        "I(abs(age - age.mean()) > age.std())",
        "I(age > age.groupby(x).transform('median'))",
        "I(age.rank(pct=True))",
        "I((age - age.mean()) / age.std())",
        "np.minimum(age, age.quantile(0.95))",
        "I(age / age.max())",
    ],
)
def test_a_term_that_depends_on_other_rows_is_refused_in_any_order(logit, term):
    data = survey(1, 300)
    for ordered in (data, data.sort_values("age"), data.sort_values("age").iloc[np.r_[1:300, 0]]):
        with pytest.raises(pyaf.PyafError, match="depends on other rows"):
            pyaf.attributable_fraction(logit(f"y ~ x + {term}", ordered), ordered, {"age": pyaf.cap(data.age.mean())})


def test_such_a_term_may_stay_if_its_columns_do(logit):
    data = survey(1, 300)
    fit = logit("y ~ x + I(age > age.median())", data)
    assert_same(fit, data.iloc[::-1], "y ~ x + I(age > median(age))", {"x": 0})
    with pytest.raises(DataError, match="depends on other rows"):
        pyaf.attributable_fraction(fit, data, {"x": 0}, target=survey(2, 300))
    incomplete = data.assign(x=data.x.where(data.age > data.age.quantile(0.2)))
    with pytest.raises(DataError, match="depends on other rows"):
        pyaf.attributable_fraction(logit("y ~ x + I(age > age.median())", incomplete), incomplete, {"x": 0})


def test_terms_that_remember_the_sample_or_need_one_row_are_kept(logit):
    data = survey(1, 300)
    scenario = {"age": pyaf.cap(data.age.mean())}
    for theirs, ours in {
        "center(age) + I(center(age) ** 2)": "age + I(age^2)",
        "bs(age, df=4)": "bs(age, df = 4)",
        "age.clip(0, 60)": "pmin(age, 60)",
    }.items():
        assert_same(logit(f"y ~ x + {theirs}", data), data, f"y ~ x + {ours}", scenario)


def test_a_category_that_the_fit_never_saw_is_refused(logit):
    data = survey(1, 300)
    with pytest.raises(pyaf.ScenarioError, match="cannot code"):
        pyaf.attributable_fraction(logit("y ~ C(count)", data), data, {"count": 9})


def test_every_covariance_type_is_kept_or_refused_by_name(sm):
    data = survey(2, 300).assign(clinic=np.arange(300) // 10, visit=np.arange(300) % 10)
    groups, time = {"groups": data.clinic.to_numpy()}, {"time": data.visit.to_numpy(), "maxlags": 2}

    def fit(kind, keywords):
        return sm.GLM.from_formula("y ~ x", data, family=sm.families.Binomial()).fit(cov_type=kind, cov_kwds=keywords)

    for kind in ("nonrobust", "EIM", "HC0", "hc1", "HC3"):
        assert_same(fit(kind, {}), data, "y ~ x", {"x": 0})
    clustered = [("Cluster", groups), ("CLUSTER", groups), ("hac-panel", groups | {"maxlags": 2})]
    for kind, keywords in [*clustered, ("HAC-Panel", time), ("nw-panel", time)]:
        assert_same(fit(kind, keywords), data.iloc[::-1], "y ~ x", {"x": 0}, cluster="clinic")
    for kind, keywords in [("HAC", {"maxlags": 2}), ("hac", {"maxlags": 2}), ("hac-groupsum", time)]:
        with pytest.raises(ModelError, match=f"cov_type='{kind}'"):
            pyaf.attributable_fraction(fit(kind, keywords), data, {"x": 0})
    with pytest.raises(ModelError, match="two ways"):
        pyaf.attributable_fraction(fit("Cluster", {"groups": data[["clinic", "visit"]].to_numpy()}), data, {"x": 0})


def test_a_fixed_factor_of_the_variance_is_named(sm):
    data = survey(2)
    model = sm.GLM.from_formula("y ~ x", data, family=sm.families.Poisson())
    assert_same(model.fit(scale="X2"), data, "y ~ x", {"x": 0}, method="poisson")
    for name, keywords in {
        "scale": {"scale": 2.0},
        "scaling_factor": {"cov_type": "HC0", "cov_kwds": {"scaling_factor": 2}},
    }.items():
        with pytest.warns(pyaf.PyafWarning, match=f"{name}=2"):
            pyaf.attributable_fraction(model.fit(**keywords), data, {"x": 0})


@pytest.mark.filterwarnings("ignore:unknown kwargs", "ignore:Regularized fitting")
@pytest.mark.filterwarnings("ignore:Elastic net fitting")
def test_what_statsmodels_left_out_of_its_fit_is_refused_by_name(sm):
    data, binomial = survey(2), {"family": sm.families.Binomial()}
    for model, keyword, more in [
        (sm.GLM, "weights", binomial),
        (sm.GLM, "groups", binomial),
        (sm.Logit, "freq_weights", {}),
        (sm.Logit, "exposure", {}),
        (sm.Poisson, "var_weights", {}),
    ]:
        fit = model.from_formula("y ~ x", data, **{keyword: data["count"]}, **more).fit(disp=0)
        with pytest.raises(ModelError, match=f"has no {keyword}="):
            pyaf.attributable_fraction(fit, data, {"x": 0})
    selected = sm.GLM.from_formula("y ~ x + age", data, **binomial).fit_regularized(alpha=0.01, refit=True)
    with pytest.raises(ModelError, match="penalised"):
        pyaf.attributable_fraction(selected, data, {"x": 0})


def test_an_offset_is_not_lent_to_the_rows_of_a_target(sm):
    data = survey(3)
    fit = sm.Poisson.from_formula("y ~ x", data, exposure=data.w).fit(disp=0)
    with pytest.raises(DataError, match="offset or exposure"):
        pyaf.attributable_fraction(fit, data, {"x": 0}, target=survey(4))


def test_survey_weights_as_counts_get_a_finding_and_a_table_of_counts_does_not(sm):
    def fit(data, **weights):
        return sm.GLM.from_formula("y ~ x", data, family=sm.families.Binomial(), **weights).fit()

    data = survey(1, 400).assign(weight=lambda d: (5000 * d.w).round())
    with pytest.warns(pyaf.PyafWarning, match="var_weights") as caught:
        pyaf.attributable_fraction(fit(data, freq_weights=data.weight), data, {"x": 0})
    assert [warning.message.code for warning in caught] == ["weights-as-counts"]
    assert_same(fit(data, var_weights=data.weight), data, "y ~ x", {"x": 0}, weights="weight")

    cells = pd.MultiIndex.from_product([range(40, 90), range(8), (0, 1), (0, 1)], names=["age", "region", "x", "y"])
    register = cells.to_frame(index=False).assign(people=np.random.default_rng(1).integers(20, 900, len(cells)))
    register["total"] = register.groupby(["age", "region", "x"]).people.transform("sum")
    register = register.assign(band=register.age // 10).sample(frac=0.7, random_state=1)
    assert_same(fit(register, freq_weights=register.people), register, "y ~ x", {"x": 0}, frequency="people")
