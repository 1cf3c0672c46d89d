"""Whole studies: what happened to the people, the call of a hurried analyst, and the call that pyaf recommends."""

from functools import partial

import numpy as np
import pandas as pd

import pyaf
from validation.coverage import fine_gray, instruments
from validation.whole_studies import processes
from validation.whole_studies.processes import Ageing, Cohort, censor, miscoded, pieces, risk, visits
from validation.whole_studies.running import Call, WholeStudy

COHORT, RARE = Cohort(), Cohort(rate=0.004)
MANY_AT_50, FEW_AT_50 = Ageing(50, 85, 0.05, 4, at_first=0.25), Ageing(50, 85, 0.05, 4)
FROM_30 = Ageing(30, 90, 0.004, 2, at_first=0.1)
TIMED, SPLIT, AGES = "Surv(time, event) ~ x + z", "Surv(start, stop, event) ~ x + z", "Surv(age_in, age_out, event) ~ x"
BY_5 = partial(COHORT.fraction_by, 5)


def call(text, formula, prepare=None, scenario=None, function=pyaf.attributable_fraction, group=None, **options):
    """`prepare` edits the table first, and `group` picks one subgroup's result."""

    def run(data):
        result = function(formula, data if prepare is None else prepare(data), scenario or {"x": 0}, **options)
        return result if group is None else result[group]

    return Call(text, run)


def one_row_each(data):
    return data.drop_duplicates("id")


def without_code(column, code):
    return lambda data: data.assign(**{column: data[column].mask(data[column] == code)})


def deaths_before_entry(name, process):
    return WholeStudy(
        name,
        "cox",
        partial(process.draw, n=6000),
        partial(process.fraction_by, 65),
        call('`standardise_to="origin"`', AGES, times=[65], standardise_to="origin"),
        call("all entrants", AGES, times=[65]),
        "averaged-over-survivors",
    )


def between_quintiles_of_deaths(data):
    inner = np.quantile(data.age_out[data.event == 1], [0.2, 0.4, 0.6, 0.8])
    options = {"method": "pch", "breaks": [30, *inner, data.age_out.max()], "standardise_to": "origin"}
    return pyaf.risk_difference(AGES, data, {"x": 0}, times=[55], **options)


def late_site(rng):
    """Those with z = 1 are seen only if they live to time 4."""
    people = COHORT.followed(rng, 2000)
    return people.assign(entry=4 * people.z)[people.time > 4 * people.z]


def fraction_from_4_to_7():
    """Among those alive at 4. Dropping out is the same for all, so it leaves their mix as it is."""
    cells = COHORT.cells
    hazard = COHORT.rate * COHORT.relative(cells)
    alive, free = cells.share * np.exp(-4 * hazard), hazard / COHORT.ratio**cells.x
    return 1 - alive @ risk(3 * free) / (alive @ risk(3 * hazard))


def case_cohort(rng):
    people = RARE.followed(rng, 6000).assign(chosen=rng.random(6000) < 0.12)
    sampled = people.chosen | (people.event == 1)
    return pd.concat([people[sampled], people[~sampled].head(5)])


def life_table(rng):
    """Deaths are counted by year, and nobody drops out."""
    people = COHORT.people(rng, 1500)
    year = np.ceil(rng.exponential(size=1500) / (COHORT.rate * COHORT.relative(people)))
    people = people.assign(time=np.minimum(year, 10), event=(year <= 10) * 1)
    return people.groupby(["x", "z", "time", "event"]).size().reset_index(name="n")


def survey(rng):
    """Those with z = 1 are three times as likely to be drawn. The weights are whole numbers."""
    people = COHORT.examined(rng, 2400)
    each = np.where(people.z, 1, 3) * rng.uniform(1, 1.5, 2400)
    return people.assign(weight=np.round(2000 * each))[rng.random(2400) < 1 / each]


def flagged_as_censored(rng, n):
    people = COHORT.followed(rng, n)
    return people.assign(CNSR=1 - people.event).drop(columns="event")


def crude_fraction_by_5():
    """Kaplan-Meier curves without adjustment set everybody against the unexposed as they are."""
    cells = COHORT.cells
    risks = risk(5 * COHORT.rate * COHORT.relative(cells))
    return 1 - np.average(risks, weights=cells.share * (1 - cells.x)) / (cells.share @ risks)


def hazard_fraction_at_5():
    cells = COHORT.cells
    at_risk = cells.share * np.exp(-5 * COHORT.rate * COHORT.relative(cells))
    return 1 - at_risk @ COHORT.relative(cells.assign(x=0)) / (at_risk @ COHORT.relative(cells))


def early_harm(rng):
    """Exposure multiplies the hazard by 5 for two years, and does nothing after that."""
    people = COHORT.people(rng, 800)
    spent, early = rng.exponential(size=800) / (0.05 * 1.5**people.z), 5.0**people.x
    return censor(rng, people, np.where(spent < 2 * early, spent / early, 2 + spent - 2 * early))


def families(rng):
    """Families of 4 share a gamma frailty with variance 0.5."""
    people = COHORT.people(rng, 1000).assign(family=np.arange(1000) // 4)
    hazard = COHORT.rate * COHORT.relative(people) * rng.gamma(2, 0.5, 250)[people.family]
    return miscoded(rng, censor(rng, people, rng.exponential(size=1000) / hazard), "x", -3)


def harm_in_one_group(rng):
    people = COHORT.people(rng, 1500)
    return censor(rng, people, rng.exponential(size=1500) / (0.05 * 3.0 ** (people.x * people.z)))


def rare_exposure(rng):
    """2% of 5,000 are exposed, and about 6 of them fall ill."""
    counts = rng.multinomial(5000, [0.02 * 0.06, 0.02 * 0.94, 0.98 * 0.02, 0.98 * 0.98])
    while not counts[0]:  # a study without any exposed case has no ratio
        counts = rng.multinomial(5000, [0.02 * 0.06, 0.02 * 0.94, 0.98 * 0.02, 0.98 * 0.98])
    return pd.DataFrame({"x": [1, 1, 0, 0], "ill": [1, 0, 1, 0], "n": counts})


def visits_with_an_instrument(rng):
    people = instruments.continuous(rng, 2000).rename(columns={"family": "id"})
    return people.loc[people.index.repeat(1 + rng.poisson(0.5 + people.y * people.x))]


def doubled(share):
    """The fraction where that share of people have twice the risk."""
    return lambda: share / (1 + share)


ORIGIN = {"times": [7], "origin": 4, "standardise_to": "origin"}
STRATIFIED = "Surv(entry, time, event) ~ x + strata(z)"
IPW = {"method": "ipw", "times": [5], "exposure_model": "x ~ z"}
FRAILTY = {"method": "frailty", "times": [5], "cluster": "family"}
TRANSFORMATION = {"method": "transformation", "times": [5], "transformation_parameter": 0}
FINE_GRAY = {"method": "fine-gray", "cause": 1, "times": [fine_gray.TIMES[-1]]}
G_ESTIMATION = {"method": "g-estimation", "instrument_model": "z ~ l"}
TWO_STAGE = {"method": "two-stage", "exposure_model": "x ~ z + l", "acknowledge": "scenario-outside-range"}
HAZARD = {"function": pyaf.attributable_hazard}
SUBGROUP = {"times": [5], "by": "z", "group": "0", "check_hazards": False}

STUDIES = [
    deaths_before_entry("Deaths before entry, many at the origin", MANY_AT_50),
    deaths_before_entry("Deaths before entry, few at the origin", FEW_AT_50),
    WholeStudy(
        "Ages 30 to 98, risk difference by 55",
        "pch",
        partial(FROM_30.draw, n=6000),
        lambda: np.subtract(*FROM_30.risks_by(55)),
        call("default breaks", AGES, function=pyaf.risk_difference, method="pch", times=[55], standardise_to="origin"),
        Call("breaks at the quintiles of the deaths", between_quintiles_of_deaths),
    ),
    WholeStudy(
        "Share of the deaths on the age scale",
        "attributable_hazard",
        partial(FEW_AT_50.draw, n=2000),
        FEW_AT_50.share_of_cases,
        call('`population="cases"`', AGES, population="cases", **HAZARD),
        call('`population="person-time"`', AGES, population="person-time", **HAZARD),
        "baseline-hazard-varies",
    ),
    WholeStudy(
        "Few exposed clusters",
        "logistic",
        processes.villages,
        doubled(0.1),
        call("`cluster`", "ill ~ x", cluster="village"),
        code="few-effective-units",
    ),
    WholeStudy(
        "Log-normal weights",
        "logistic",
        processes.unevenly_weighted,
        doubled(0.1),
        call("`weights`", "ill ~ x", weights="w"),
        code="few-effective-units",
    ),
    WholeStudy(
        "Few exposed cases",
        "logistic",
        rare_exposure,
        lambda: 1 - 1 / 1.04,
        call('`interval="propagation"`', "ill ~ x", frequency="n", interval="propagation"),
        call("default interval", "ill ~ x", frequency="n"),
        "interval-disagrees-with-ratio",
    ),
    WholeStudy(
        "A stratum enters late",
        "cox",
        late_site,
        fraction_from_4_to_7,
        call('`origin`, `standardise_to="origin"`', STRATIFIED, **ORIGIN),
        call("risk from time 0", STRATIFIED, times=[7]),
        "late-start",
    ),
    WholeStudy(
        "Follow-up in pieces",
        "transformation",
        lambda rng: pieces(COHORT.followed(rng, 500), 2),
        BY_5,
        call("`id`", SPLIT, id="id", **TRANSFORMATION),
        call("`cluster`", SPLIT, cluster="id", **TRANSFORMATION),
        "split-follow-up",
    ),
    WholeStudy(
        "A row for each visit",
        "log-binomial",
        lambda rng: visits(rng, COHORT.examined(rng, 1000)),
        COHORT.fraction_ill,
        call("one row each", "ill ~ x + z", one_row_each, method="log-binomial"),
        call("all rows", "ill ~ x + z", method="log-binomial"),
        "repeated-people",
    ),
    WholeStudy(
        "A row for each visit, hidden confounding",
        "two-stage",
        visits_with_an_instrument,
        instruments.continuous_truth,
        call("one row each", "y ~ x + l", one_row_each, **TWO_STAGE),
        call("all rows", "y ~ x + l", **TWO_STAGE),
        "repeated-people",
    ),
    WholeStudy(
        "Stacked imputations",
        "logistic",
        lambda rng: processes.imputed(rng, COHORT.examined(rng, 1000)),
        COHORT.fraction_ill,
        call("`imputation`", "ill ~ x * z", imputation="imp"),
        call("all rows", "ill ~ x * z"),
        "stacked-imputations",
    ),
    WholeStudy(
        "Case-cohort sample with stray rows",
        "cox",
        case_cohort,
        partial(RARE.fraction_by, 9),
        call("`cohort_size`", TIMED, times=[9], subcohort="chosen", cohort_size=6000),
        call("`subcohort` alone", TIMED, times=[9], subcohort="chosen"),
        "not-the-whole-cohort",
    ),
    WholeStudy(
        "Cases and controls",
        "logistic",
        lambda rng: processes.cases_and_controls(rng, COHORT, 400),
        COHORT.fraction_ill,
        call('`design="case-control"`', "ill ~ x + z", design="case-control"),
        call("as a cohort", "ill ~ x + z"),
        "case-control-as-cohort",
    ),
    WholeStudy(
        "Life table of counts",
        "wkm",
        life_table,
        BY_5,
        call("`frequency`", TIMED, method="wkm", times=[5], frequency="n"),
        call("`weights`", TIMED, method="wkm", times=[5], weights="n"),
        "counts-as-weights",
    ),
    WholeStudy(
        "Survey with whole-number weights",
        "poisson",
        survey,
        COHORT.fraction_ill,
        call("`weights`", "ill ~ x + z", method="poisson", weights="weight"),
        call("`frequency`", "ill ~ x + z", method="poisson", frequency="weight"),
        "weights-as-counts",
    ),
    WholeStudy(
        "Outcome coded 1 and 2",
        "poisson",
        lambda rng: COHORT.examined(rng, 1000).eval("ill = ill + 1"),
        COHORT.fraction_ill,
        call("`ill == 2`", "ill == 2 ~ x + z", method="poisson"),
        call("`ill`", "ill ~ x + z", method="poisson"),
        "outcome-coded-1-2",
    ),
    WholeStudy(
        "Status marks censoring",
        "km",
        partial(flagged_as_censored, n=1000),
        crude_fraction_by_5,
        call("`CNSR == 0`", "Surv(time, CNSR == 0) ~ x", method="km", times=[5]),
        call("`CNSR`", "Surv(time, CNSR) ~ x", method="km", times=[5]),
        "censoring-flag-as-status",
    ),
    WholeStudy(
        "Status marks censoring, hazard at time 5",
        "attributable_hazard",
        partial(flagged_as_censored, n=1000),
        hazard_fraction_at_5,
        call("`CNSR == 0`", "Surv(time, CNSR == 0) ~ x + z", times=[5], **HAZARD),
        call("`CNSR`", "Surv(time, CNSR) ~ x + z", times=[5], **HAZARD),
        "censoring-flag-as-status",
    ),
    WholeStudy(
        "Confounder is 9 if unknown",
        "ipw",
        lambda rng: miscoded(rng, COHORT.followed(rng, 1000), "z", 9),
        BY_5,
        call("9 set to missing", TIMED, without_code("z", 9), **IPW),
        call("9 as a value", TIMED, **IPW),
        "code-for-unknown",
    ),
    WholeStudy(
        "Exposure is -3 if unknown, in families",
        "frailty",
        families,
        lambda: COHORT.fraction(lambda cells: 1 - (1 + 0.5 * 5 * COHORT.rate * COHORT.relative(cells)) ** -2),
        call("-3 set to missing", TIMED, without_code("x", -3), **FRAILTY),
        call("-3 as a value", TIMED, **FRAILTY),
        "code-for-unknown",
    ),
    WholeStudy(
        "Exposure is 9 if unknown, hidden confounding",
        "g-estimation",
        lambda rng: miscoded(rng, instruments.binary(rng, n=5000), "x", 9),
        partial(instruments.binary_truth, "log"),
        call("9 set to missing", "y ~ x", without_code("x", 9), **G_ESTIMATION),
        call("9 as a value", "y ~ x", **G_ESTIMATION),
        "code-for-unknown",
    ),
    WholeStudy(
        "Exposure is 9 if unknown, competing causes",
        "fine-gray",
        lambda rng: miscoded(rng, fine_gray.draw(rng, 1000), "x", 9),
        lambda: fine_gray.truth()[-1],
        call("9 set to missing", "Surv(time, status) ~ x + z", without_code("x", 9), **FINE_GRAY),
        call("9 as a value", "Surv(time, status) ~ x + z", **FINE_GRAY),
        "code-for-unknown",
    ),
    WholeStudy(
        "A stored dose",
        "logistic",
        partial(processes.smokers, n=1200),
        processes.fraction_of_smokers,
        call("the dose changed too", "ill ~ x + packs", scenario={"x": 0, "packs": 0}),
        call("the dose left", "ill ~ x + packs"),
        "derived-column",
    ),
    WholeStudy(
        "Harm only in the first two years",
        "dr",
        early_harm,
        lambda: COHORT.fraction(lambda cells: risk(0.05 * 1.5**cells.z * 2 * 5.0**cells.x)),
        call('`method="dr"`', TIMED, method="dr", times=[2]),
        call('`method="cox"`', TIMED, times=[2]),
        "non-proportional-hazards",
    ),
    WholeStudy(
        "No harm in one subgroup",
        "cox",
        harm_in_one_group,
        lambda: 0.0,
        call("`x * z`", "Surv(time, event) ~ x * z", **SUBGROUP),
        call("`x + z`", TIMED, **SUBGROUP),
        "subgroups-share-ratio",
    ),
]
