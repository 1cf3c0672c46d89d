"""Hazard ratios and the fraction from a nested case-control sample."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf import DataError, FormulaError, ModelError, OptionError, PyafWarning, ScenarioError
from pyaf.data.formula.design import Predictors
from pyaf.exposure.nested import nested_cox, nested_fraction
from pyaf.exposure.nested.case_rates import CaseRates, member_scores
from pyaf.models.conditional import ConditionalLikelihood, fit_conditional
from pyaf.models.firth import penalised
from validation.derivatives import weight_derivatives
from validation.suites.nested import sampled

FORMULA = "case ~ x + age + smoking + strata(set)"
SINGLE, GROUPED = sampled(1, 3), sampled(1, 1, grouped=True)


def fraction(data=SINGLE, model=FORMULA, scenario=None, **options):
    return nested_fraction(model, data, scenario or {"x": 0}, **{"id": "cohort_row"} | options)


def pairs(n10, n01, alike=3):
    x = [1, 0] * n10 + [0, 1] * n01 + [1, 1] * alike
    return pd.DataFrame({"x": x, "case": 1 - np.arange(len(x)) % 2, "set": np.arange(len(x)) // 2}).reset_index()


@pytest.mark.parametrize(("n10", "n01"), [(12, 5), (1, 0), (0, 7), (400, 0), (3, 3)])
def test_firth_adds_a_half_to_the_discordant_pairs(n10, n01):
    fit = nested_cox("case ~ x + strata(set)", pairs(n10, n01), firth=True).to_frame()
    share = (n10 + 0.5) / (n10 + n01 + 1)
    np.testing.assert_allclose(fit.hazard_ratio, (n10 + 0.5) / (n01 + 0.5), rtol=1e-6)
    np.testing.assert_allclose(fit.se**-2, (n10 + n01) * share * (1 - share), rtol=1e-6)


def test_firths_derivatives():
    x = GROUPED[["x", "age", "dose.mg"]].to_numpy(float)
    likelihood = ConditionalLikelihood(GROUPED.case == 1, Predictors(x), GROUPED.set.to_numpy() - 1)
    kept, beta = np.ones(3, bool), np.array([0.8, 0.02, -0.3])
    point = penalised(likelihood, kept, beta)
    slope = weight_derivatives(lambda b: penalised(likelihood, kept, b).loglik, beta, range(3), 1e-5)
    bend = weight_derivatives(lambda b: penalised(likelihood, kept, b).score, beta, range(3))
    np.testing.assert_allclose(point.score, slope, rtol=1e-6)
    np.testing.assert_allclose(point.information, -bend, rtol=1e-4, atol=1e-4)


def test_firth_ignores_units_and_aliased_columns():
    plain = nested_cox("case ~ x + age + strata(set)", GROUPED, firth=True).to_frame()
    with pytest.warns(PyafWarning, match="'sexTRUE' is aliased"):
        other = nested_cox("case ~ x + sex + I(1e5 * age + 1e7) + strata(set)", GROUPED, firth=True).to_frame()
    np.testing.assert_allclose(other.to_numpy()[[0, 2], :2] * [[1], [1e5]], plain.iloc[:, :2], rtol=1e-6)
    assert other.loc["sexTRUE"].isna().all()


def test_separation():
    formula, data = "case ~ x + strata(set)", pairs(6, 0)
    with pytest.warns(PyafWarning, match="infinite"):
        assert "firth=True" in str(nested_cox(formula, data))
    with pytest.raises(ModelError, match="infinite"):
        fraction(data, formula, id="index")
    np.testing.assert_allclose(fraction(data, formula, id="index", firth=True).estimate, 1 - 1 / 13)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_the_approximations_warn_only_where_they_are_biased(ties):
    harmless = nested_cox(FORMULA, SINGLE, ties=ties)
    np.testing.assert_allclose(harmless.to_frame(), nested_cox(FORMULA, SINGLE).to_frame(), rtol=1e-8)
    np.testing.assert_allclose(fraction(model=harmless).se, fraction().se)
    with pytest.warns(PyafWarning, match="biases the hazard ratios"):
        biased = nested_cox(FORMULA, GROUPED, ties=ties)
    assert "biases" in str(biased)
    with pytest.raises(ModelError, match="biases the fraction"):
        fraction(GROUPED, biased)


@pytest.mark.parametrize("data", [SINGLE, GROUPED], ids=["single", "grouped"])
def test_the_parts_of_the_variance_are_derivatives_in_the_weights_of_the_sets(data):
    case, sets, x = data.case.to_numpy() == 1, data.set.to_numpy() - 1, data[["x", "age"]].to_numpy(float)

    def estimate(weight):
        beta = fit_conditional(case, Predictors(x), sets, weight).coefficients
        return np.average(-np.expm1(-beta[0] * x[:, 0]), weights=weight[sets] * case)

    fit, ones = fit_conditional(case, Predictors(x), sets), np.ones(sets.max() + 1)
    scores = member_scores(ConditionalLikelihood(case, Predictors(x), sets), fit.coefficients)
    rates = CaseRates(
        case, np.arange(len(x)), Predictors(x), Predictors(x * [0, 1]), fit.coefficients, fit.maximum.covariance, scores
    )
    own, gradient = np.split(
        rates.risks(None, None).influence(np.ones(1)) @ [-estimate(ones), 1] / case.sum(), [len(x)]
    )
    analytic = np.bincount(sets, own + fit.influence(gradient))
    np.testing.assert_allclose(analytic[:6], weight_derivatives(estimate, ones, range(6)), rtol=1e-5)
    np.testing.assert_allclose(fraction(data, "case ~ x + age + strata(set)").estimate, estimate(ones))


def test_member_scores_in_a_set_with_two_cases():
    """Of x = 1, 0, 0 two are cases. The first is one with probability 2r / (2r + 1), the second (r + 1) / (2r + 1)."""
    likelihood = ConditionalLikelihood(np.array([1, 1, 0], bool), Predictors(np.eye(3, 1)), np.zeros(3, int))
    np.testing.assert_allclose(member_scores(likelihood, np.log([3])).ravel(), [1 / 7, 3 / 4 - 6 / 7, 1 / 7], 1e-7)


def test_the_result_says_what_it_is():
    result = fraction()
    matched = pyaf.attributable_fraction(FORMULA, SINGLE, {"x": 0}, design="case-control")
    np.testing.assert_allclose(result.estimate, matched.estimate)
    assert isinstance(result, pyaf.Result) and np.isnan(result.risk).all()
    assert "observed person-time" in result.estimand and "confounding" in result.to_dict()["details"]["Assumes"]
    assert (result.subjects, result.events) == (SINGLE.cohort_row.nunique(), SINGLE.case.sum())
    with pytest.warns(PyafWarning, match="Without id="):
        unlinked = fraction(scenario={"age": pyaf.cap(50)}, id=None)
    linked = fraction(scenario={"age": pyaf.cap(50)})
    assert unlinked.estimate == linked.estimate and abs(unlinked.se / linked.se - 1) > 1e-3


def test_what_must_not_matter():
    first = fraction(GROUPED).to_frame()
    shuffled = GROUPED.sample(frac=1, random_state=0).convert_dtypes()
    shuffled = shuffled.assign(set="s" + shuffled.set.astype(str), cohort_row="p" + shuffled.cohort_row.astype(str))
    other = "case ~ relevel(factor(smoking), 'never') + I(age / 10 + 500) + x + strata(set)"
    np.testing.assert_allclose(fraction(shuffled, other).to_frame(), first, rtol=1e-6)
    np.testing.assert_allclose(fraction(GROUPED, nested_cox(FORMULA, GROUPED)).to_frame(), first)


def test_options():
    plain = fraction()
    value, se = plain.estimate, plain.se
    np.testing.assert_allclose(fraction(share=0.5).to_frame().iloc[:, :2], plain.to_frame().iloc[:, :2] / 2)
    prevented = fraction(prevented=True)
    np.testing.assert_allclose([prevented.estimate, prevented.se], [value / (value - 1), se / (1 - value) ** 2])
    np.testing.assert_allclose(fraction(level=0.9, interval="wald").upper, value + 1.6448536 * se)
    beta, spread = plain.coefficients.loc["x"]
    exposed = fraction(among="exposed")
    np.testing.assert_allclose([*exposed.estimate, *exposed.se], [-np.expm1(-beta), spread * np.exp(-beta)])
    groups = fraction(by="sex")
    parts = [groups[name] for name in ("FALSE", "TRUE")]
    np.testing.assert_allclose(sum(part.estimate * part.events for part in parts), value * plain.events)
    assert groups["(all)"].se == se and 0 < groups.differences.se[0] < np.hypot(parts[0].se, parts[1].se)
    assert fraction(model=nested_cox(FORMULA, SINGLE, firth=True)).estimate == fraction(firth=True).estimate != value
    with pytest.warns(PyafWarning, match="too few cases in '0'"):
        assert np.isnan(fraction(by="x")["0"].se)


def test_a_case_that_loses_its_controls_still_counts():
    data = SINGLE.assign(age=SINGLE.age.mask((SINGLE.set == 1) & (SINGLE.case == 0)))
    result = fraction(data)
    assert (result.dropped.rows, result.events) == (3, SINGLE.case.sum())
    assert "lack a case or a control" in str(result)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"times": [5]}, OptionError, "does not use 'times'"),
        ({"ties": "efron"}, OptionError, "does not use 'ties'"),
        ({"variance": "bootstrap"}, OptionError, "does not use 'variance'"),
        ({"levl": 0.9}, OptionError, "Did you mean 'level'"),
        ({"id": "set"}, DataError, "twice in a set"),
        ({"id": 3}, OptionError, "one column"),
        ({"data": SINGLE.assign(cohort_row=np.nan)}, DataError, "missing"),
        ({"data": SINGLE.assign(case=0)}, DataError, "No set has both"),
        ({"data": pd.concat([SINGLE.assign(**{".imp": k}) for k in (1, 2)])}, DataError, "stacked imputations"),
        ({"scenario": {"age": 1e9}}, ScenarioError, "overflows"),
        ({"model": "case ~ x"}, FormulaError, "Add strata"),
        ({"model": "Surv(time, case) ~ x + strata(set)"}, FormulaError, "without Surv"),
        ({"model": f"{FORMULA} + cluster(family)"}, FormulaError, "cluster"),
        ({"model": SINGLE}, FormulaError, "must be a string"),
        ({"model": "case ~ x + x:sex + strata(set)", "scenario": {"sex": False}}, ScenarioError, "matching variable"),
        ({"scenario": {"age": pyaf.cap(quantile=0.5)}}, ScenarioError, "quantile of the sample"),
        ({"model": nested_cox(FORMULA, SINGLE), "firth": True}, OptionError, "conflicts"),
        ({"model": nested_cox(FORMULA, SINGLE), "data": GROUPED}, DataError, "fitted on"),
    ],
)
@pytest.mark.filterwarnings("ignore:The scenario")
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=message):
        fraction(**changes)


def test_refusals_of_the_model():
    with pytest.raises(ScenarioError, match="the sample and then the scenario"):
        nested_fraction(nested_cox(FORMULA, SINGLE), {"x": 0})
    with pytest.raises(OptionError, match="cannot remove the bias"):
        nested_cox(FORMULA, SINGLE, ties="efron", firth=True)
    with pytest.raises(OptionError, match="Did you mean 'exact'"):
        nested_cox(FORMULA, SINGLE, ties="exakt")
    with pytest.raises(ModelError, match="nested_fraction"):
        pyaf.attributable_fraction(nested_cox(FORMULA, SINGLE), SINGLE, {"x": 0})


def test_the_cohorts_status_is_not_the_outcome_of_a_set():
    with pytest.warns(PyafWarning) as caught:
        nested_cox("status ~ x + strata(set)", SINGLE)
    later = ((SINGLE.status == 1) & (SINGLE.case == 0)).sum()
    assert any(f"marks {later:,} controls of the sample as cases" in str(warning.message) for warning in caught)
