"""Ratios and their tests. The fixed values are from R 4.2 with survival 3.5-3, survey 4.1-1 and mice 3.15."""

import numpy as np
import pytest
from pytest import approx

import pyaf
from validation.cohorts import cohort

COX = "Surv(years, death) ~ size + age + meno"


def row(ratios, term, **keywords):
    return ratios.to_frame(**keywords).set_index("term").loc[term, ["ratio", "lower", "upper"]].tolist()


def test_hazard_ratios_and_the_tests_for_trend_and_interaction(rotterdam):
    ratios = pyaf.fit(COX, rotterdam).ratios()
    assert row(ratios, "size20-50") == approx([1.921133, 1.697548, 2.174166], 1e-6)
    assert row(ratios, "size>50") == approx([3.520364, 2.975034, 4.165653], 1e-6)
    ranked = pyaf.fit(COX, rotterdam.assign(size=rotterdam["size"].cat.codes)).ratios()
    assert np.sqrt(ranked.test("size").chi_square) == approx(15.29256, 1e-6)
    test = pyaf.fit(f"{COX} + size:meno", rotterdam).ratios().test("meno : size")
    assert (test.chi_square, test.df, test.p) == approx((0.7905286, 2, 0.6735020), 1e-6)


def test_a_survey_has_the_degrees_of_freedom_of_stata_or_on_request_of_r(nhanes, survey):
    ratios = pyaf.fit("HI_CHOL ~ female + agecat", nhanes, **survey).ratios()
    assert np.sqrt(ratios.covariance.loc["female", "female"]) == approx(0.08632393, 1e-5)
    assert row(ratios, "female") == approx([1.228281, 1.022875, 1.474936], 1e-5)
    assert row(ratios, "female", df=12) == approx([1.228281, 1.017687, 1.482455], 1e-5)
    assert ratios.test("female").p == approx(ratios.to_frame().p[0])
    wider = pyaf.fit("HI_CHOL ~ female * agecat", nhanes, **survey).ratios()
    plain, adjusted = wider.test("female:agecat", df=9), wider.test("female:agecat")
    assert (plain.f, plain.df, plain.p) == approx((10.14455, 3, 0.003023363), 1e-4)
    assert (adjusted.f, adjusted.denominator_df) == approx((plain.f * 14 / 16, 14))


def test_imputations_are_pooled_as_in_mice(imputed):
    ratios = pyaf.fit(COX, imputed).ratios()
    assert row(ratios, "size20-50") == approx([1.801820, 1.583328, 2.050464], 1e-6)
    assert row(ratios, "size>50") == approx([2.959079, 2.485551, 3.522820], 1e-6)
    assert np.sqrt(ratios.covariance.iloc[0, 0]) == approx(0.06579395, 1e-6)
    assert ratios.df[:2] == approx([497.1976, 160.7130], 1e-6)


@pytest.mark.parametrize("outcome", ["Surv(time, status) ~", "status ~", "status ~ 0 + site +"])
@pytest.mark.parametrize(
    "terms", ["grade", "grade * age", "x * grade * sex", "x + x:grade", "grade * second", "grade * poly(age, 2)"]
)
def test_an_ordered_factor_gives_what_an_unordered_one_does(outcome, terms):
    data = cohort(1, 500).assign(second=cohort(2, 500).grade)
    plain = data.assign(grade=data.grade.cat.as_unordered(), second=data.second.cat.as_unordered())
    found, expected = (pyaf.fit(f"{outcome} {terms}", one).ratios().to_frame() for one in (data, plain))
    assert found.term.tolist() == expected.term.tolist()
    assert found.iloc[:, 1:].to_numpy() == approx(expected.iloc[:, 1:].to_numpy(), 1e-5)


def test_an_ordered_factor_is_pooled_level_by_level(imputed):
    ordered = [one.assign(size=one["size"].cat.as_ordered()) for one in imputed]
    assert pyaf.fit(COX, ordered).ratios().df[:2] == approx([497.1976, 160.7130], 1e-6)


@pytest.mark.parametrize(
    ("formula", "example", "options"),
    [
        ("Surv(t, d) ~ x + z", "frailtysim", {"method": "frailty", "cluster": "id", "small_sample": False}),
        ("y ~ x", "ivsim", {"method": "g-estimation", "instrument_model": "z ~ l"}),
        ("y ~ x + l", "ivsim", {"method": "two-stage", "exposure_model": "x ~ z + l"}),
    ],
)
def test_the_other_methods_show_their_coefficients_with_robust_errors(formula, example, options):
    study = pyaf.fit(formula, pyaf.example(example), **options)
    ratios = study.ratios(scenario={"x": 0})
    own = pyaf.attributable_fraction(study, {"x": 0}).coefficients.loc["x"]
    times = 1 if formula.startswith("Surv") else None
    table = pyaf.results_table(
        pyaf.example(example),
        outcomes=formula.partition(" ~")[0],
        exposures={"x": 0},
        models=formula.partition("~")[2],
        times=times,
        **options,
    )
    assert table.to_frame().ratio[1] == approx(np.exp(own.coefficient))
    assert ratios.robust and ratios.log_ratios["x"] == own.coefficient
    assert np.sqrt(ratios.covariance.loc["x", "x"]) == approx(own.robust_se)


def test_the_ratios_of_a_disease_leave_those_of_death_out():
    data = pyaf.example("mgus2")
    study = pyaf.fit("Surv(ptime, pstat) ~ sex + age", data, method="pch", death="Surv(futime, death)")
    assert study.ratios().log_ratios.tolist() == study.coefficients.coefficient[:2].tolist()


def test_an_aliased_or_infinite_ratio_is_missing(rotterdam):
    data = rotterdam.assign(twin=rotterdam.meno, spared=(rotterdam.death == 0) & (rotterdam.pid % 50 == 0))
    ratios = pyaf.fit("Surv(years, death) ~ meno + twin + spared", data).ratios()
    assert ratios.to_frame().ratio.isna().tolist() == [False, True, True]
    assert ratios.test("meno", "twin").df == 1 and np.isnan(ratios.test("spared").p)


def test_more_terms_than_clusters_have_no_test(rotterdam):
    ratios = pyaf.fit(COX, rotterdam.assign(site=rotterdam.pid % 3), cluster="site").ratios()
    assert np.isnan(ratios.test("size", "age", "meno").p)


def test_refusals(rotterdam):
    ratios = pyaf.fit(COX, rotterdam).ratios()
    with pytest.raises(pyaf.OptionError, match="Did you mean 'size'"):
        ratios.test("sise")
    with pytest.raises(pyaf.OptionError, match="df must be a positive"):
        ratios.to_frame(df=0)
    with pytest.raises(pyaf.ModelError, match="no model of the outcome"):
        pyaf.fit("Surv(years, death) ~ meno", rotterdam, method="km").ratios()
