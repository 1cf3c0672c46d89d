"""The methods "km" and "wkm" against R's `survfit`, for one kind of event and for competing causes."""

from functools import partial

import numpy as np

import pyaf
from pyaf.inference.variance import risk_covariance
from pyaf.options import Options
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance
from validation.internals import prepare


def formula(time, status, terms, entry=None):
    return f"Surv({', '.join(filter(None, [entry, time, status]))}) ~ {' + '.join(terms)}"


def curves(data, time, status, exposure, level, entry=None, **options):
    model = formula(time, status, [exposure], entry)
    problem, estimator = prepare(model, data, {exposure: level}, Options.of({"method": "km", **options}))
    times = problem.times[problem.times < data[time][data[exposure] == level].max()]
    risks = estimator.risks(times, None)
    found, covariance = {"time": times}, risk_covariance(risks, problem.frame.sample)
    for name, se, contrast in (("risk", "risk_se", [1, 0]), ("scenario_risk", "scenario_se", [1, -1])):
        found |= {name: risks.values @ contrast, se: np.sqrt(np.abs(covariance @ contrast @ contrast))}
    return found


def weighted(data, time, status, exposure, level, adjust, entry=None, **options):
    model = formula(time, status, [exposure, *np.atleast_1d(adjust)], entry)
    result = pyaf.attributable_fraction(model, data, {exposure: level}, method="wkm", **options)
    return {"fraction": result.estimate, "fraction_se": result.se, **result.to_frame()[["risk", "scenario_risk"]]}


def mgus2():
    """1 is progression to a malignancy, and 2 death before it."""
    data = pyaf.example("mgus2")
    return data.assign(
        end=np.where(data.pstat == 1, data.ptime, data.futime),
        first=np.where(data.pstat == 1, 1, 2 * data.death),
        old=data.age > 70,
    )


def real():
    rotterdam = {"time": "dtime", "status": "death", "exposure": "size", "level": "<=20", "times": [500, 2000, 4000]}
    data = partial(pyaf.example, "rotterdam")
    yield Case("rotterdam", data, "run_curves", curves, rotterdam)
    yield Case("rotterdam-adjusted", data, "run_weighted", weighted, rotterdam | {"adjust": ["meno", "grade"]})
    for cause in (1, 2):
        sexes = {"time": "end", "status": "first", "exposure": "sex", "level": "F", "cause": cause}
        yield Case(f"mgus2-cause{cause}", mgus2, "run_curves", curves, sexes)
        adjusted = sexes | {"adjust": "old", "times": [24, 60, 120]}
        yield Case(f"mgus2-cause{cause}-adjusted", mgus2, "run_weighted", weighted, adjusted)


DESIGNS = {
    "plain": {},
    "weights": {"weights": "w"},
    "clusters": {"cluster": "family", "weights": "w"},
    "entry": {"entry": "entry"},
    "origin": {"entry": "entry", "origin": 1.5},
}


def generated():
    for kind, status in (("single", {"status": "status"}), ("competing", {"status": "cause", "cause": 2})):
        for distinct in (None, 12):
            arguments = {"time": "time", "exposure": "x", "level": 0, **status}
            for seed, (name, design) in enumerate(DESIGNS.items()):
                data = partial(cohort, seed, 120, distinct_times=distinct)
                yield Case(f"{kind}-times{distinct}-{name}", data, "run_curves", curves, arguments | design)
            data, adjusted = partial(cohort, 9, 400, distinct_times=distinct), {"adjust": "site", "times": [2, 4, 6]}
            yield Case(f"{kind}-times{distinct}-adjusted", data, "run_weighted", weighted, arguments | adjusted)


SUITE = Suite(
    "survfit",
    ("survival",),
    dict.fromkeys(["risk", "scenario_risk", "fraction", "time"], Tolerance(1e-12))
    | dict.fromkeys(["risk_se", "scenario_se", "fraction_se"], Tolerance(1e-8)),
    [*real(), *generated()],
)
