"""Ratios and their Wald tests under every design, and the cells of a paper's tables, against R."""

from functools import partial

import numpy as np
import pandas as pd

import pyaf
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance
from validation.suites.survey import jackknife, survey, with_columns

SURVEY = {"weights": "w", "cluster": "unit", "survey_strata": "stratum"}


def described(data, formula, term, tested=None, **options):
    ratios = pyaf.fit(formula, data, **options).ratios()
    table, test = ratios.to_frame(), ratios.test(term)
    found = {name: table[name].tolist() for name in ("term", "lower", "upper", "p")}
    found |= {"log_ratio": ratios.log_ratios, "se": np.sqrt(np.diag(ratios.covariance)), "df": ratios.df}
    with np.errstate(divide="ignore"):  # mitml takes the complete data to have infinite degrees of freedom
        found["large_sample_df"] = 1 / (
            1 / np.float64(test.denominator_df) - 1 / (ratios.model.complete_df - test.df + 1)
        )
    return found | {"chi_square": test.chi_square, "f": test.f, "ratios": ratios}


def in_survey(data, formula, term, tested, subpopulation=None):
    """The survey package takes a degree of freedom off for each coefficient but the intercept."""
    found = described(data, formula, term, subpopulation=subpopulation, **SURVEY)
    df = found["df"][0] - len(found["term"])
    test = found["ratios"].test(term, df=df)
    return found | {"f": test.f, "residual_df": df, "residual_p": test.p}


def imputations(seed):
    """Five tables, in which a tenth of the grades are drawn anew."""
    data, random = cohort(seed, 400), np.random.RandomState(seed)
    drawn = [data.grade.where(data.index % 10 > 0, random.choice(data.grade.cat.categories, 400)) for _ in range(5)]
    return pd.concat([data.assign(grade=grade, table=k) for k, grade in enumerate(drawn, 1)], ignore_index=True)


def rare(seed):
    data = cohort(seed, 600)
    return data.assign(status=data.status * (data.time < 3), chosen=data.index % 3 == 0)


def table_cells(data, replicates):
    design = SURVEY
    if replicates:
        factors, scales = jackknife(data.stratum, data.unit)
        data, design = with_columns(data, factors), {"weights": "w", "replicate_weights": "rep*"}
        design |= {"replicate_type": "jkn", "replicate_factors": True, "replicate_rscales": scales}
    asked = {"by": "z", "refit": True, "trend": True, "interaction": True}
    rows = pyaf.results_table(
        data, outcomes="y", exposures={"grade": "mid"}, models="age", **asked, **design
    ).to_frame()
    levels = rows[rows.level != "(all)"]
    exposed = levels[~levels.reference]
    found = {"ratio": exposed.ratio, "lower": exposed.ratio_lower, "upper": exposed.ratio_upper}
    found |= {name: levels[name] for name in ("prevalence", "prevalence_cases")}
    return found | {name: rows[name].dropna() for name in ("p_trend", "p_interaction")}


def baseline(data):
    weighted = pyaf.baseline_table(data, ["age", "site"], weights="w").to_frame().set_index("variable")
    plain = pyaf.baseline_table(data, "age").to_frame().iloc[-1]
    found = {name: weighted.loc["age", name] for name in ("mean", "sd")}
    return found | {"share": weighted.loc["site", "share"], "quartiles": plain[["q1", "median", "q3"]].astype(float)}


def case(name, data, function, ours, formula, term, tested, **options):
    """`tested` is a pattern for the names of the coefficients of `term`."""
    return Case(name, data, function, ours, {"formula": formula, "term": term, "tested": tested, **options})


PEOPLE, SAMPLE = partial(cohort, 1, 600), partial(survey, 2)
PRODUCTS = {
    "by a number": ("grade * age + x", "grade:age", ":"),
    "by a factor": ("site * grade + x", "site:grade", ":"),
    "nested": ("site + site:grade", "site:grade", ":"),
    "three-way": ("grade * x * sex", "grade:x:sex", ":.*:"),
}
COX, BINARY, MAIN = "Surv(time, status) ~ ", "status ~ ", ("grade + x + age", "grade", "grade")
CASES = [
    *(
        case(f"cox, ordered {name}", PEOPLE, "run_cox", described, COX + terms, *test)
        for name, (terms, *test) in PRODUCTS.items()
    ),
    case("cox", PEOPLE, "run_cox", described, COX + MAIN[0] + " + strata(site)", *MAIN[1:]),
    case("cox, weights", PEOPLE, "run_cox", described, COX + MAIN[0], *MAIN[1:], weights="w"),
    case("cox, clusters", PEOPLE, "run_cox", described, COX + MAIN[0], *MAIN[1:], cluster="family"),
    case("doubly robust", PEOPLE, "run_cox", partial(described, method="dr"), COX + MAIN[0], *MAIN[1:]),
    case(
        "piecewise",
        PEOPLE,
        "run_piecewise",
        partial(described, method="pch"),
        COX + MAIN[0],
        *MAIN[1:],
        breaks=[0, 3, 7, 15],
    ),
    case("logistic", PEOPLE, "run_glm", described, BINARY + "grade * x", "grade:x", ":", method="logistic"),
    case(
        "logistic, clusters",
        PEOPLE,
        "run_glm",
        described,
        BINARY + MAIN[0],
        *MAIN[1:],
        method="logistic",
        cluster="family",
    ),
    case("modified Poisson", PEOPLE, "run_glm", described, BINARY + MAIN[0], *MAIN[1:], method="poisson"),
    case("log-binomial", PEOPLE, "run_glm", described, BINARY + "grade * x", "grade:x", ":", method="log-binomial"),
    case(
        "matched sets",
        partial(pyaf.example, "infert"),
        "run_matched",
        partial(described, design="case-control"),
        "case ~ factor(spontaneous) + induced + strata(stratum)",
        "factor(spontaneous)",
        "spontaneous",
    ),
    case("survey", SAMPLE, "run_survey", in_survey, BINARY + "grade * x + age", "grade:x", ":"),
    case("survey, domain", SAMPLE, "run_survey", in_survey, BINARY + MAIN[0], *MAIN[1:], subpopulation="stratum > 1"),
    case("survey, cox", SAMPLE, "run_survey", in_survey, COX + MAIN[0], *MAIN[1:]),
    case(
        "case-cohort",
        partial(rare, 3),
        "run_case_cohort",
        partial(described, subcohort="chosen"),
        COX + MAIN[0],
        *MAIN[1:],
    ),
    *(
        Case(
            f"imputations, {name}",
            partial(imputations, 4),
            "run_imputed",
            partial(described, imputation="table"),
            {"formula": outcome + MAIN[0], "term": "grade"},
        )
        for name, outcome in (("cox", COX), ("logistic", BINARY))
    ),
    Case("results table", SAMPLE, "run_table", table_cells, {"replicates": False}),
    Case("results table, replicate weights", SAMPLE, "run_table", table_cells, {"replicates": True}),
    Case("baseline table", PEOPLE, "run_baseline", baseline),
]
_QUANTITIES = "log_ratio se df p lower upper chi_square f residual_p ratio p_trend p_interaction prevalence"
_QUANTITIES += " prevalence_cases large_sample_df mean sd share quartiles"
SUITE = Suite(
    "ratios",
    ("survival", "survey", "sandwich", "mice", "mitml"),
    dict.fromkeys(_QUANTITIES.split(), Tolerance(1e-8, 1e-6)),
    CASES,
)
