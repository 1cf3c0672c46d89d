"""The figures of a results table. The fixed values are from R 4.2 with survival 3.5-3."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pyaf
from validation.cohorts import cohort
from validation.suites.survey import jackknife, with_columns
from validation.suites.survey import survey as simulated_survey

DEATH, FIGURES = "Surv(years, death)", ["estimate", "se", "lower", "upper"]
SIZE = {"outcomes": DEATH, "exposures": {"size": "<=20"}, "models": "age + meno"}
SMALL = {"outcomes": "Surv(time, status)", "exposures": {"smoking": "never", "x": 0}, "models": "age", "times": 5}


def frame(data, **keywords):
    return pyaf.results_table(data, **keywords).to_frame()


def same(found, expected):
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected.reset_index(drop=True), rtol=1e-7)


def test_counts_rates_and_both_fractions(rotterdam):
    rows = frame(rotterdam, **SIZE, times=5, case_based=True)
    by_time, of_cases = rows[:4], rows[4:]
    assert by_time.n.tolist() == [1387, 1291, 304, 2982] and by_time.cases.tolist() == [414, 646, 212, 1272]
    assert by_time.person_time[:3].tolist() == approx([10877.47, 8823.433, 1569.802], 1e-6)
    assert (1000 * rows.loc[2, ["rate", "rate_lower", "rate_upper"]]).tolist() == approx(
        [135.0489, 117.4805, 154.5035], 1e-6
    )
    assert rows.prevalence[2] == approx(304 / 2982) and rows.prevalence_cases[2] == approx(212 / 1272)
    assert by_time.estimate[1:].tolist() == approx([0.2185213, 0.1253654, 0.3438867], 1e-6)
    assert by_time.se[1:].tolist() == approx([0.0206481, 0.0117478, 0.0242673], 1e-5)
    assert of_cases[FIGURES].iloc[-1].tolist() == approx([0.3628294, 0.02432454, 0.3133252, 0.4087647], 1e-6)
    assert of_cases.estimate[1:3].tolist() == approx([0.2435063, 0.1193231], 1e-6)
    assert of_cases.attributable.iloc[-1] == approx(0.3628294 * 1272, 1e-6)
    assert by_time.attributable[3] == approx(0.3438867 * rotterdam.query("years <= 5").death.sum(), 1e-6)


def test_refitted_subgroups_and_the_tests(rotterdam):
    rows = frame(rotterdam, **SIZE, times=5, case_based=True, by="meno", refit=True, interaction=True, trend=True)
    totals = rows.query("level == '(all)' and group != '(all)'")
    assert totals.estimate.tolist() == approx([0.3206205, 0.3450672, 0.3362048, 0.3693069], 1e-6)
    ratios = rows.query("group != '(all)' and time == 5 and level in ('20-50', '>50')").ratio
    assert ratios.tolist() == approx([1.860619, 3.650408, 1.921566, 3.208726], 1e-6)
    assert rows.p_interaction[3] == approx(0.6735020, 1e-6)
    assert np.log(rows.p_trend[3]) == approx(-(15.29256**2) / 2 - np.log(15.29256 * np.sqrt(np.pi / 2)), 1e-4)
    alone = frame(rotterdam.query("meno == 1"), **SIZE | {"models": "age"}, times=5, trend=True)
    shown = ["n", "cases", "ratio", "ratio_lower", "ratio_upper", "p_trend", *FIGURES]
    same(rows.query("group == '1' and time == 5")[shown], alone[shown])


def test_shared_subgroups_show_a_ratio_only_if_it_is_their_own(rotterdam):
    shared = frame(rotterdam, **SIZE, times=5, by="meno").query("group != '(all)'")
    assert shared.ratio.isna().all() and shared.estimate.iloc[[3, 7]].tolist() == approx([0.3302990, 0.3511534], 1e-6)
    table = pyaf.results_table(rotterdam, **SIZE | {"models": "age + size * meno"}, times=5, by="meno")
    rows, fit = table.to_frame(), pyaf.fit(f"{DEATH} ~ age + size * meno", rotterdam).ratios().log_ratios
    expected = [np.nan, np.exp(fit["size>50"]), np.exp(fit["size>50"] + fit["size>50:meno"])]
    assert rows.query("level == '>50'").ratio.tolist() == approx(expected, nan_ok=True)
    assert "The ratio of size depends on 'meno'" in repr(table)


def with_replicates():
    data = simulated_survey(1, 300, units=2)
    factors, scales = jackknife(data.stratum, data.unit)
    design = {"replicate_weights": "rep*", "replicate_type": "jkn", "replicate_factors": True}
    return with_columns(data, factors), design | {"replicate_rscales": scales, "weights": "w"}


def imputations():
    data = cohort(1, 300)
    return [data.assign(smoking=data.smoking.where(data.index % 5 > 0, cohort(k, 300).smoking)) for k in (2, 3, 4)], {}


FOLLOWED, BINARY = "Surv(time, status)", "status"
DESIGNS = {
    "cohort": (FOLLOWED, {"times": [6, 3]}),
    "late entry": ("Surv(entry, time, status)", {"times": 6, "origin": 2}),
    "clusters and subgroups": (FOLLOWED, {"times": 5, "cluster": "family", "by": "sex"}),
    "refit": (FOLLOWED, {"times": 5, "by": "sex", "refit": True}),
    "competing causes": ("Surv(time, cause)", {"times": 5, "cause": 2}),
    "piecewise": (FOLLOWED, {"times": 5, "method": "pch"}),
    "weighting": (FOLLOWED, {"times": 5, "method": "dr"}),
    "survey": (BINARY, {"weights": "w", "cluster": "family", "survey_strata": "site", "by": "sex"}),
    "case-control": (BINARY, {"design": "case-control"}),
    "among the exposed": (BINARY, {"among": "exposed", "interval": "wald", "level": 0.9}),
    "bootstrap": (BINARY, {"variance": "bootstrap", "replicates": 20, "seed": 3, "workers": 1}),
    "imputations": (FOLLOWED, {"times": 5}),
    "replicate weights": (BINARY, {}),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_every_cell_equals_the_single_call(name):
    outcome, keywords = DESIGNS[name]
    make = {"imputations": imputations, "replicate weights": with_replicates}.get(name, lambda: (cohort(1, 300), {}))
    data, design = make()
    rows = frame(data, **{**SMALL, "outcomes": outcome, "times": None, **keywords, **design})
    scenarios = {("smoking", "(all)"): {"smoking": "never"}, ("x", "(all)"): {"x": 0}, ("x", "1"): {"x": 0}}
    scenarios |= {("smoking", level): {"smoking": {level: "never"}} for level in ("current", "Former")}
    scenarios["(joint)", "(all)"] = {"smoking": "never", "x": 0}
    for (exposure, level), scenario in scenarios.items():
        own = rows[(rows.exposure == exposure) & (rows.level == level)]
        try:
            single = pyaf.attributable_fraction(f"{outcome} ~ smoking + x + age", data, scenario, **keywords, **design)
        except pyaf.PyafError:
            assert name == "weighting" and own.estimate.isna().all()
        else:
            same(own[FIGURES], single.to_frame()[FIGURES])


def test_any_reference_and_any_measure(rotterdam):
    rows = frame(rotterdam, **SIZE | {"exposures": {"size": "20-50"}}, times=5, measure="risk-difference")
    assert rows.level.tolist() == ["20-50", "<=20", ">50", "(all)"]
    assert rows.ratio[:3].tolist() == approx([1, 1 / 1.921133, 3.520364 / 1.921133], 1e-6)
    single = pyaf.risk_difference(f"{DEATH} ~ size + age + meno", rotterdam, {"size": "20-50"}, times=5)
    assert rows.estimate[3] == approx(single.estimate[0]) and rows.estimate[1:3].sum() == approx(rows.estimate[3])


def test_shares_and_levels_add_up_also_after_imputation():
    rows = frame(imputations()[0], **SMALL, shares=True)
    shares, levels = rows.query("estimand == 'Average fraction'").estimate, rows.query("exposure == 'smoking'").estimate
    assert shares.iloc[:2].sum() == approx(shares.iloc[2], 1e-10)
    assert levels.iloc[1:3].sum() == approx(levels.iloc[3], 1e-10)
    assert rows.query("exposure == '(joint)'").estimate.tolist() == approx([shares.iloc[2]] * 2)


def test_sequential_shares_equal_the_single_call():
    data = cohort(1, 300)
    single = pyaf.sequential_fractions("Surv(time, status) ~ smoking + x + age", data, SMALL["exposures"], times=5)
    same(frame(data, **SMALL, shares="sequential")[FIGURES][-3:], single.to_frame()[FIGURES])


def test_all_models_use_the_same_people():
    data = cohort(1, 400, missing=True)
    models = {"Crude": {"mutual": False}, "Adjusted": ["age", "site"]}
    table = pyaf.results_table(data, **SMALL | {"models": models})
    rows, complete = table.to_frame(), data.dropna()
    assert set(rows.query("level == '(all)'").n) == {len(complete)}
    assert rows.query("exposure == '(joint)'").model.tolist() == ["Adjusted"]
    crude = pyaf.attributable_fraction("Surv(time, status) ~ x", complete, {"x": 0}, times=5)
    assert rows.query("model == 'Crude' and exposure == 'x'").estimate.iloc[-1] == approx(crude.estimate[0])
    assert table.exclusions().remaining.tolist() == [400, len(complete)]


def test_exclusions_are_counted_in_order_and_a_lag_starts_the_time_at_risk():
    data = cohort(1, 400)
    analyses = {
        "Lag": {"lag": 2, "exclude": {"Women": "sex"}},
        "Age scale": {"outcomes": "Surv(age, age + time, status)", "times": 70},
    }
    table = pyaf.results_table(data, **SMALL, exclude={"Old": "age > 70"}, analyses=analyses)
    young, rows = data.query("age <= 70"), table.to_frame()
    left = young.query("not sex and time > 2").assign(start=2)
    steps = table.exclusions().query("analysis == 'Lag'")
    assert steps.remaining.tolist() == [400, len(young), (~young.sex).sum(), len(left)]
    shown = ["n", "cases", "person_time", "ratio", "ratio_lower", *FIGURES]
    same(
        rows.query("analysis == 'Lag'")[shown], frame(left, **SMALL | {"outcomes": "Surv(start, time, status)"})[shown]
    )
    assert rows.query("analysis == 'Lag'").person_time.iloc[-1] == approx((left.time - 2).sum())
    assert set(rows.query("analysis == 'Age scale'").time) == {70}


def test_split_follow_up_changes_nothing():
    data = cohort(1, 300).assign(person=range(300), start=0.0)
    late = data.query("time > 3").assign(start=3.0)
    split = pd.concat([data.assign(status=data.status * (data.time <= 3), time=data.time.clip(upper=3)), late])
    for lag in (None, 1, 4):
        found = frame(split, **SMALL | {"outcomes": "Surv(start, time, status)"}, id="person", lag=lag)
        same(found.drop(columns="outcome"), frame(data, **SMALL, lag=lag).drop(columns="outcome"))


def test_counted_rows_equal_their_people():
    data = cohort(1, 200)
    asked = SMALL | {"outcomes": "status", "times": None}
    same(frame(data, **asked, frequency="count"), frame(data.loc[data.index.repeat(data["count"])], **asked))


def test_those_excluded_from_a_survey_stay_in_its_design(nhanes, survey):
    asked = {"outcomes": "HI_CHOL", "exposures": {"female": 0}, "models": "agecat", **survey}
    for keywords in ({"subset": "race == 4"}, {"exclude": "race != 4"}, {"subpopulation": "race == 4"}):
        rows = frame(nhanes, **asked, **keywords)
        assert rows[["estimate", "se"]].iloc[-1].tolist() == approx([-0.1462507, 0.2005679], 1e-5)


def test_a_case_control_study_has_the_prevalence_in_controls():
    data = pyaf.example("infert")
    asked = {"outcomes": "case", "exposures": {"factor(spontaneous)": 0}, "models": "strata(stratum)"}
    rows = frame(data, **asked, design="case-control")
    assert rows.prevalence.isna().all() and rows.person_time.isna().all()
    assert rows.prevalence_controls[:3].tolist() == approx(
        data.query("case == 0").spontaneous.value_counts(True).tolist()
    )
    assert rows.estimate[1] == approx(rows.prevalence_cases[1] * (1 - 1 / rows.ratio[1]))


def test_measurements_and_plain_scenarios(rotterdam):
    exposures = {"log1p(nodes)": {"compute": "cap(3)"}, "hormon": {"where": "age < 60", "to": 0}, "pgr": 0}
    rows = frame(rotterdam, outcomes="death", exposures=exposures, models="age + ns(pgr, 2)").query("level == '(all)'")
    study = pyaf.fit("death ~ log1p(nodes) + hormon + age + ns(pgr, 2)", rotterdam)
    scenarios = [{"nodes": pyaf.cap(3)}, {"hormon": pyaf.where("age < 60", 0)}, {"pgr": 0}]
    assert rows.estimate[:3].tolist() == approx(
        [pyaf.attributable_fraction(study, one).estimate[0] for one in scenarios]
    )
    assert rows.ratio[:3].tolist() == approx([study.ratios().to_frame().ratio[0], np.nan, np.nan], nan_ok=True)


def test_a_slope_within_a_subgroup_adds_its_product(rotterdam):
    rows = frame(rotterdam, outcomes="death", exposures={"nodes": 0}, models="nodes * meno", by="meno")
    fit = pyaf.fit("death ~ nodes * meno", rotterdam).ratios().log_ratios
    assert np.log(rows.ratio[1:]).tolist() == approx([fit["nodes"], fit["nodes"] + fit["nodes:meno"]])


def test_a_trend_needs_an_order():
    data = cohort(1, 300)
    unordered = pyaf.results_table(data, **SMALL, trend=True)
    assert unordered.to_frame().p_trend.isna().all() and "levels have no order" in " ".join(repr(unordered).split())
    scores = {"never": 0, "Former": 1, "current": 5}
    ratios = pyaf.fit("Surv(time, status) ~ smoking + x + age", data.assign(smoking=data.smoking.map(scores))).ratios()
    assert frame(data, **SMALL, trend={"smoking": scores}).p_trend[3] == approx(ratios.test("smoking").p)


def test_what_cannot_be_estimated_is_a_dash_and_the_rest_stands():
    data = cohort(1, 300)
    data = data.assign(never=0, spared=(data.status == 1) | (data.index % 9 > 0))
    outcomes = {"Death": "Surv(time, status)", "None": "Surv(time, never)"}
    with pytest.warns(pyaf.PyafWarning) as heard:
        table = pyaf.results_table(data, **SMALL | {"outcomes": outcomes, "exposures": {"spared": False, "x": 0}})
    assert "cell-not-estimated" in [one.message.code for one in heard]
    rows = table.to_frame()
    assert rows.dropna(subset="estimate")[["outcome", "exposure"]].drop_duplicates().values.tolist() == [["Death", "x"]]
    sheet = table.document().sheets[0]
    dashes = [cell for line in sheet.lines for cell in line.cells if cell.text == "\N{EN DASH}"]
    assert len(dashes) >= 5 and all(cell.marks for cell in dashes)
    assert any("infinite" in text for text in sheet.footnotes)


def test_a_subgroup_without_the_reference_level_has_no_ratio(rotterdam):
    data = rotterdam[(rotterdam.meno == 1) | (rotterdam["size"] != "<=20")]
    rows = frame(data, **SIZE, times=5, by="meno", refit=True)
    own, other = rows.query("group == '0' and not reference"), rows.query("group == '1' and not reference")
    assert own.ratio.isna().all() and own.estimate.isna().all() and other.estimate.notna().all()


def test_findings_warn_once_and_leave_the_footnotes_when_acknowledged(rotterdam):
    asked = SIZE | {"outcomes": {"One": DEATH, "Again": DEATH}, "times": 5}
    with pytest.warns(pyaf.PyafWarning, match="changes over time") as heard:
        table = pyaf.results_table(rotterdam, **asked)
    assert len(heard) == 1 and [one.code for one in table.findings] == ["non-proportional-hazards"]
    assert "size [a]" in repr(table)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = pyaf.results_table(rotterdam, **asked, acknowledge="non-proportional-hazards")
    assert table.findings[0].severity == "acknowledged" and "[a]" not in repr(table)
    assert "proportional hazards were rejected for size" in table.methods()


def test_codes_and_unknown_exclusions_are_flagged():
    data = cohort(1, 300, missing=True)
    table = pyaf.results_table(data, **SMALL | {"exposures": {"count": 1}}, exclude="age > 75")
    assert {"codes-fitted-as-numbers", "exclusion-unknown"} <= {one.code for one in table.findings}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"times": None}, "say which fraction"),
        ({"exposures": {"smoking": "nevr"}}, "Did you mean 'never'"),
        ({"exposures": {"smokng": "never"}}, "Did you mean 'smoking'"),
        ({"exposures": ["smoking"]}, "exposures must be given as in"),
        ({"exposures": {"x": 0, "factor(x)": 0}}, "twice"),
        ({"models": {"A": "age", "B": "log(agee)"}}, "In the model 'B'.*agee"),
        ({"models": "y ~ age"}, "terms alone"),
        ({"outcomes": "Surv(time, status) ~ age"}, "left side"),
        ({"outcomes": "status"}, "times"),
        ({"analyses": {"Lag": {"lagg": 2}}}, "In the analysis 'Lag'.*Did you mean 'lag'"),
        ({"analyses": {"Women": "sex"}}, "keywords that differ"),
        ({"analyses": {"Other": {"imputation": "x"}}}, "whole table"),
        ({"analyses": {"Other": {"method": "logistic"}}}, "'Other'"),
        ({"lag": -1}, "positive"),
        ({"subset": "age"}, "not true or false"),
        ({"exclude": "age > 0"}, "Nobody is left"),
        ({"interaction": True}, "Name their column in by"),
        ({"trend": "age"}, "trend names 'age'"),
        ({"shares": True, "mutual": False}, "holds all the exposures"),
        ({"labels": {"smokng": "Smoking"}}, "Did you mean 'smoking'"),
        ({"level_labels": 3}, "level_labels must be"),
        ({"columns": ["hr"]}, "columns cannot be 'hr'"),
        ({"weights": np.ones(100)}, "name of a column"),
        ({"weigths": "w"}, "Did you mean 'weights'"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(pyaf.PyafError, match=message):
        pyaf.results_table(cohort(1, 100), **SMALL | keywords)


@pytest.mark.slow
def test_cores_and_a_cluster_give_the_same_table():
    distributed = pytest.importorskip("distributed")
    asked = SMALL | {"models": {"A": "", "B": "age"}, "by": "sex", "refit": True, "analyses": {"Lag": {"lag": 1}}}
    data = cohort(1, 300, missing=True)
    expected = pyaf.results_table(data, **asked).to_dict()
    assert pyaf.results_table(data, **asked, workers=2).to_dict() == expected
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert pyaf.results_table(data, **asked, scheduler=cluster.scheduler_address).to_dict() == expected


def test_a_level_that_a_subgroup_lacks_has_no_ratio(rotterdam):
    data = rotterdam[(rotterdam.meno == 1) | (rotterdam["size"] != "<=20")]
    rows = frame(data, **SIZE | {"exposures": {"size": "20-50"}}, times=5, by="meno", refit=True)
    assert rows.query("level == '<=20'").ratio.isna().tolist() == [False, True, False]
