import numpy as np
import pytest

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import build_frame
from pyaf.errors import DataError, ModelError
from pyaf.models.glm import fit_glm
from validation.derivatives import weight_derivatives
from validation.harness import live_module

MODELS = [("binomial", link) for link in ("Logit", "Log", "Probit", "Identity")]
MODELS += [("poisson", "Log"), ("gaussian", "Identity")]


def arrays(n=600):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(n), rng.random(n) < 0.4, rng.random(n) + 1000])
    return 1.0 * (rng.random(n) < 0.2 + 0.1 * x[:, 1]), Predictors(x, 0.05 * rng.random(n)), rng.random(n) + 0.5


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
@pytest.mark.parametrize(("family", "link"), MODELS)
def test_agrees_with_statsmodels(family, link):
    sm, (y, predictors, weight) = live_module("statsmodels.api"), arrays()
    theirs = getattr(sm.families, family.title())(getattr(sm.families.links, link)())
    model = sm.GLM(y, predictors.x, theirs, offset=predictors.offset, var_weights=weight)
    fit = fit_glm(y, predictors, weight, family=family, link=link.lower())
    result = model.fit(tol=1e-12)
    np.testing.assert_allclose(fit.coefficients, result.params, rtol=1e-6)
    np.testing.assert_allclose(-2 * fit.maximum.loglik, result.deviance, rtol=1e-10)


@pytest.mark.parametrize(("family", "link"), MODELS)
def test_influence_is_the_derivative_in_the_weight(family, link):
    y, predictors, weight = arrays()

    def fit(weight):
        return fit_glm(y, predictors, weight, family=family, link=link.lower())

    numerical = weight_derivatives(lambda weight: fit(weight).coefficients, weight, range(8))
    np.testing.assert_allclose(fit(weight).influence()[:8], numerical, rtol=1e-5)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_a_group_of_only_cases_is_beyond_a_bounded_link(link):
    y, predictors, _ = arrays()
    with pytest.raises(ModelError, match="between 0 and 1"):
        fit_glm(np.maximum(y, predictors.x[:, 1]), Predictors(predictors.x[:, :2]), link=link)


@pytest.mark.parametrize(("y", "message"), [(0, "no cases"), (1, "only cases"), (2, "0 or 1"), (np.inf, "infinite")])
def test_an_unusable_outcome_is_refused(y, message):
    with pytest.raises(DataError, match=message):
        fit_glm(np.full(600, y), arrays()[1])


@pytest.mark.parametrize("formula", ["y ~ x + factor(site)", "y ~ 0 + factor(site) + x"])
def test_a_factor_kept_as_codes_gives_the_same_fit(formula):
    rng = np.random.default_rng(2)
    data = {"y": rng.integers(0, 2, 4000), "x": rng.normal(50, 1, 4000), "site": np.arange(4000) % 130}
    predictors = build_frame(formula, data).predictors
    assert predictors.matrix.indicators
    codes, dense = fit_glm(data["y"], predictors), fit_glm(data["y"], Predictors(predictors.x))
    np.testing.assert_allclose(codes.coefficients, dense.coefficients, atol=1e-9)
    np.testing.assert_allclose(codes.maximum.covariance, dense.maximum.covariance, atol=1e-9)
    np.testing.assert_allclose(codes.influence(), dense.influence(), atol=1e-9)
