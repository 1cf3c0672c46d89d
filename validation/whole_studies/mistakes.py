"""Mistakes of a hurried analyst, and what pyaf says to each: python -m validation.whole_studies.mistakes

The list was written without reading the checks.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import pyaf
from validation.figures import store
from validation.whole_studies.processes import Cohort, imputed, villages

TIMED, BINARY, REFUSED = "Surv(time, event) ~ x + z + age", "ill ~ x + z + age", "(refused)"
MISTAKES = []


@dataclass(frozen=True)
class Mistake:
    """`expected` is the code of the warning or REFUSED. It is None if nothing is said, for the `reason` given."""

    name: str
    run: Callable[[], object]
    expected: str | None
    reason: str = ""

    def outcome(self):
        """The codes of the warnings, or REFUSED alone."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pyaf.PyafWarning)
            try:
                self.run()
            except pyaf.PyafError:
                return [REFUSED]
        return list(dict.fromkeys(one.message.code for one in caught if issubclass(one.category, pyaf.PyafWarning)))


def mistake(name, expected, run, reason=""):
    MISTAKES.append(Mistake(name, run, expected, reason))


@cache
def cohort():
    """2,000 people. `chance` is uniform noise, with which a mistake picks its rows."""
    rng = np.random.default_rng(2)
    people = Cohort().followed(rng, 2000).drop(columns="id")
    return people.assign(
        ill=rng.binomial(1, 0.1 * Cohort().relative(people)),
        age=rng.integers(40, 70, 2000),
        bmi=rng.normal(27, 4, 2000).round(1),
        height=rng.normal(170, 9, 2000).round(),
        smoking=np.where(people.x, rng.choice(["former", "current"], 2000), "never"),
        chance=rng.random(2000),
    )


def analyse(formula, data=None, scenario=None, **options):
    if formula.startswith("Surv"):
        options = {"times": [5], "check_hazards": False} | options
    return pyaf.attributable_fraction(formula, cohort() if data is None else data, scenario or {"x": 0}, **options)


def edited(formula=TIMED, scenario=None, options=None, **columns):
    """The analysis of the cohort, after `columns` are assigned."""
    return lambda: analyse(formula, cohort().assign(**columns), scenario, **(options or {}))


def merged_twice():
    data = cohort().assign(patient_no=range(2000))
    return analyse(TIMED, pd.concat([data, data[(data.x == 1) & (data.chance < 0.3)]]).sort_values("patient_no"))


def matched_sets_ignored():
    data = cohort().sort_values(["z", "age"])
    cases, controls = (data[data.ill == ill].groupby("z").head(100) for ill in (1, 0))
    pairs = pd.concat([cases.assign(pair=range(200)), controls.assign(pair=range(200))])
    return analyse("ill ~ x", pairs, design="case-control")


def totals_left_in():
    cells = cohort().groupby("smoking").agg(cases=("event", "sum"), years=("time", "sum"))
    cells.loc["Total"] = cells.sum()
    formula = "cases ~ smoking + offset(log(years))"
    return analyse(formula, cells.reset_index(), {"smoking": "never"}, method="poisson", fixed_covariates=True)


def shorter_for_the_exposed():
    data = cohort()
    end = np.where(data.x, 3, 10)
    return analyse("event ~ x + z", data.assign(time=np.minimum(data.time, end), event=data.event * (data.time < end)))


def own_imputation_column():
    rng = np.random.default_rng(3)
    return analyse("ill ~ x + z", imputed(rng, Cohort().examined(rng, 600)).rename(columns={"imp": "m"}))


def some(share):
    return cohort().chance < share


POISSON, NEVER = {"method": "poisson"}, {"smoking": "never"}
SMOKING = "Surv(time, event) ~ smoking + z"

mistake("The table is appended to itself", "repeated-people", lambda: analyse(TIMED, pd.concat([cohort()] * 2)))
mistake("A merge repeats some people", "repeated-people", merged_twice)
mistake("A status of 0, 1 and 2 has no cause", REFUSED, edited(event=lambda d: d.event * (1 + some(0.3))))
mistake("Time and status are swapped", REFUSED, edited("Surv(event, time) ~ x + z"))
mistake(
    "The time is in days, and the times asked for in years",
    "times-very-early",
    edited(time=lambda d: np.ceil(d.time * 365.25)),
)
mistake(
    "Being alive is taken as the event",
    "censoring-flag-as-status",
    edited("Surv(time, alive) ~ x + z", alive=lambda d: 1 - d.event),
)
mistake("An exposure coded 1 and 2 is set to 0", "scenario-outside-range", edited(x=lambda d: d.x + 1))
mistake("The scenario's column is not in the model", REFUSED, edited(scenario=NEVER))
mistake("The scenario's level is misspelt", REFUSED, edited(SMOKING, {"smoking": "Never"}))
mistake(
    "A level is spelt in two ways",
    "levels-spelt-alike",
    edited(SMOKING, NEVER, smoking=lambda d: d.smoking.mask(some(0.2), d.smoking.str.title())),
)
mistake(
    "Codes of unordered categories are taken as a number",
    None,
    edited(SMOKING, {"smoking": 1}, smoking=lambda d: d.smoking.map({"never": 1, "current": 2, "former": 3})),
    "A score of 1, 2, 3 is also how a trend is fitted on purpose.",
)
mistake("The offset is not a logarithm", "offset-not-logged", edited("event ~ x + z + offset(time)", None, POISSON))
mistake(
    "A rate model has no offset", "follow-up-ignored", edited("event ~ x + z", None, POISSON, pyears=lambda d: d.time)
)
mistake("The follow-up time is a covariate", REFUSED, edited(TIMED + " + time"))
mistake("The person's number is a covariate", "identifier-as-covariate", edited(TIMED + " + id", id=range(2000)))
mistake(
    "Age at exit is the time, without the entry",
    "entry-ignored",
    edited(
        "Surv(age_out, event) ~ x + z", None, {"times": [70]}, age_in=lambda d: d.age, age_out=lambda d: d.age + d.time
    ),
)
mistake("A duration is given as the age at exit", REFUSED, edited("Surv(age, time, event) ~ x + z"))
mistake(
    "The status is blank for the censored", "outcome-often-missing", edited(event=lambda d: d.event.replace(0, np.nan))
)
mistake(
    "The dose is blank for the unexposed",
    "level-dropped",
    edited(
        "Surv(time, event) ~ smoking + packs",
        {"smoking": {"current": "former"}},
        packs=lambda d: (40 * d.chance).where(d.x == 1),
    ),
)
mistake(
    "The time is blank for the censored",
    "dropped-rows-share-outcome",
    edited(time=lambda d: d.time.where(d.event == 1)),
)
mistake(
    "An unknown body mass index is 0",
    "code-for-unknown",
    edited(TIMED + " + bmi", bmi=lambda d: d.bmi.mask(some(0.08), 0)),
)
mistake(
    "Heights are in centimetres and in metres",
    "mixed-units",
    edited(TIMED + " + height", height=lambda d: d.height.mask(some(0.2), d.height / 100)),
)
mistake(
    "The scenario is in another unit than the column",
    "scenario-outside-range",
    edited(TIMED + " + height", {"height": pyaf.cap(1.8)}),
)
mistake("A survey's weights are forgotten", "weights-unused", edited(BINARY, WTMEC2YR=lambda d: 5000 + 9e4 * d.chance))
mistake("Matched sets are ignored", "matching-ignored", matched_sets_ignored)
mistake("The prevalence is in per cent", REFUSED, edited(BINARY, None, {"design": "case-control", "prevalence": 5}))
mistake(
    "The scenario exposes everybody",
    None,
    edited(scenario={"x": 1}),
    "It is a fair question, and the negative fraction shows what was asked.",
)
mistake("A logistic model ignores unequal follow-up", "follow-up-ignored", shorter_for_the_exposed)
mistake("A table of counts keeps its row of totals", "totals-as-level", totals_left_in)
mistake("An unknown time is 999", "code-for-unknown", edited(time=lambda d: d.time.mask(some(0.05), 999)))
mistake(
    "An unknown outcome is 9",
    "code-for-unknown",
    edited(BINARY, None, POISSON, ill=lambda d: d.ill.mask(some(0.05), 9)),
)
mistake(
    "Exposure is by village, and the clusters are forgotten",
    "clusters-ignored",
    lambda: analyse("ill ~ x", villages(np.random.default_rng(4), share=0.4)),
)
mistake(
    "Exposure that began during follow-up counts from entry",
    None,
    edited(x=lambda d: (d.time > 20 * d.chance) * 1),
    "The table does not say when the exposure began.",
)
mistake(
    "A mediator is adjusted for",
    None,
    edited(TIMED + " + bmi", bmi=lambda d: d.bmi + 3 * d.x),
    "A mediator and a confounder look alike in the data.",
)
mistake(
    "Sampling probabilities are given as weights",
    "probabilities-as-weights",
    edited(BINARY, None, {"weights": "prob"}, prob=lambda d: np.where(d.z, 0.3, 0.05)),
)
mistake(
    "One indicator of a factor is set, and the others left",
    "no-overlap",
    edited(
        "Surv(time, event) ~ never + former + z",
        {"never": 1},
        never=lambda d: (d.smoking == "never") * 1,
        former=lambda d: (d.smoking == "former") * 1,
    ),
)
mistake("Imputations are stacked under a name of one's own", "stacked-imputations", own_imputation_column)
mistake("An unknown age is -1", "code-for-unknown", edited(age=lambda d: d.age.mask(some(0.05), -1)))


def measure():
    rows = [{"mistake": one.name, "outcome": " ".join(one.outcome()), "reason": one.reason} for one in MISTAKES]
    return pd.DataFrame(rows)


if __name__ == "__main__":
    table = measure()
    store("whole_studies", "mistakes", table)
    print(table.drop(columns="reason").to_string(index=False))
    print(f"{(table.outcome != '').sum()} of {len(table)} are caught.")
