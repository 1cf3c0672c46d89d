import numpy as np
import pytest

import pyaf
from pyaf.errors import DataError, ModelError, OptionError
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
        (sm.Logit.from_formula("y ~ I(x - x.mean())", data).fit(disp=0), data, DataError, "other rows"),
        (sm.Probit.from_formula("y ~ x", data).fit(disp=0), data, ModelError, "Probit"),
        (sm.Logit(data.y, np.column_stack([data.x, data.age])).fit(disp=0), data, ModelError, "from a formula"),
    ]:
        with pytest.raises(error, match=message):
            pyaf.attributable_fraction(fit, table, {"x": 0})
    with pytest.raises(OptionError, match="method conflicts"):
        pyaf.attributable_fraction(model.fit(disp=0), data, {"x": 0}, method="poisson")
    with pytest.raises(ModelError, match="logistic"):
        pyaf.r.AFglm(sm.Poisson.from_formula("y ~ x", data).fit(disp=0), data, "x")
