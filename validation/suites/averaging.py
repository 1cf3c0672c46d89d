"""Model averaging against `BMA::bic.surv`, which rounds `probne0` to 0.1%, and against a loop over `coxph` and `BIC`
for start-stop rows, forced and grouped terms, strata and the averaged person-time fraction. For a factor, the
`condpostsd` of `bic.surv` contradicts its other outputs, so the value that they imply stands in for it."""

from functools import partial

import numpy as np

import pyaf
from pyaf.exposure.averaging import average_cox_models
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance


def outputs(model):
    """Under the names of `bic.surv`, which gives 0 for what a model lacks."""
    table = model.to_frame().fillna(0)
    return {
        "which": [[term in terms for term in model.inclusion.index] for terms in model.models.terms],
        "mle": model.model_coefficients.fillna(0),
        "bic": model.models.bic,
        "postprob": model.models.probability,
        "probne0": 100 * model.inclusion.probability,
        "inclusion": table.inclusion,
        "postmean": table.coefficient,
        "postsd": table.se,
        "condpostmean": table.coefficient_if_included,
        "condpostsd": table.se_if_included,
    }


def priors(terms, prior):
    return dict(zip(terms, np.broadcast_to(prior, len(terms)), strict=True))


def bic_surv(data, time, status, terms, prior=0.5, **options):
    formula = f"Surv({time}, {status}) ~ {' + '.join(terms)}"
    return outputs(average_cox_models(formula, data, ties="breslow", prior=priors(terms, prior), **options))


def loop(data, outcome, terms, fixed="1", prior=0.5, exposure=None, **options):
    model = average_cox_models(
        f"{outcome} ~ {' + '.join([fixed, *terms])}",
        data,
        forced=[term for term in fixed.split(" + ") if term.isidentifier()],
        together={term: term.split(" + ") for term in terms},
        prior=priors(terms, prior),
        **options,
    )
    if exposure is None:
        return outputs(model)
    fraction = model.fraction({exposure: 0}, measure="attributable_hazard", population="person-time")
    return outputs(model) | {"fraction": fraction.estimate}


def lung():
    data = pyaf.example("lung").dropna()
    return data.assign(status=data.status - 1)


def rotterdam():
    return pyaf.example("rotterdam").iloc[::4]


def cases():
    veteran = partial(pyaf.example, "veteran")
    lungs = {"time": "time", "status": "status", "terms": ["age", "sex", "ph.ecog", "ph.karno", "pat.karno", "wt.loss"]}
    veterans = lungs | {"terms": ["trt", "celltype", "karno", "diagtime", "age", "prior"]}
    women = {"time": "dtime", "status": "death", "terms": ["age", "meno", "size", "grade", "nodes", "pgr", "hormon"]}
    for name, data, arguments in [
        ("veteran", veteran, veterans | {"search": "exhaustive"}),
        ("veteran-screened", veteran, veterans | {"search": "screened"}),
        ("veteran-prior", veteran, veterans | {"search": "exhaustive", "prior": [0.8, 0.3, 0.5, 0.5, 0.7, 0.2]}),
        ("lung", lung, lungs | {"search": "exhaustive"}),
        ("lung-strict", lung, lungs | {"search": "screened", "strict": True}),
        ("lung-narrow", lung, lungs | {"search": "screened", "window": 5}),
        ("rotterdam", rotterdam, women | {"search": "screened"}),
    ]:
        yield Case(f"bic-{name}", data, "run_bic_surv", bic_surv, arguments)
    heart = {"outcome": "Surv(start, stop, event)", "terms": ["transplant", "age", "year", "surgery"]}
    forced = {"fixed": "transplant", "terms": ["age + year", "surgery"], "prior": [0.3, 0.8], "ties": "breslow"}
    for name, arguments in [("heart", heart), ("heart-forced", heart | forced)]:
        yield Case(name, partial(pyaf.example, "heart"), "run_loop", loop, arguments | {"exposure": "transplant"})
    strata = {
        "outcome": "Surv(entry, time, status)",
        "fixed": "x + strata(site) + offset(dose.mg/10)",
        "terms": ["poly(age, 2)", "smoking", "sex"],
        "window": 1e6,
    }
    yield Case("strata", partial(cohort, 3, distinct_times=12), "run_loop", loop, strata)


_EXACT = ["mle", "bic", "postprob", "inclusion", "postmean", "postsd", "condpostmean", "condpostsd", "fraction"]
SUITE = Suite(
    "averaging",
    ("survival", "BMA"),
    dict.fromkeys(_EXACT, Tolerance(1e-6)) | {"probne0": Tolerance(0.05)},
    list(cases()),
)
