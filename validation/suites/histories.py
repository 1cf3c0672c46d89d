"""Exposure histories against `tmerge`, `coxph`, `basehaz` and `splineDesign` on a table of person-days that R builds
by itself: every metric and rule for overlaps, weighted cumulative exposure, and the fractions from `predict`.
"""

from functools import partial
from itertools import cycle, product

import numpy as np
import pandas as pd

from pyaf import exposure
from pyaf.exposure.histories.doses import OVERLAPS
from pyaf.exposure.histories.metrics import KINDS
from pyaf.exposure.histories.spline_fit import spline_basis
from validation.harness import Case, Suite, Tolerance


def prescriptions(seed, n=120, days=80):
    """One table with a row for each prescription, in days. Doses overlap, times are tied, and some enter late."""
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"id": np.arange(n) + 1, "age": rng.integers(50, 86, n), "sex": rng.choice(["f", "m"], n)})
    exit = np.minimum(rng.integers(15, 2 * days, n), days)
    people = people.assign(entry=rng.integers(0, 15, n) * (rng.random(n) < 0.3), exit=exit, w=rng.integers(2, 9, n) / 4)
    people["event"] = (rng.random(n) < np.where(exit < days, 0.9, 0.05)).astype(int)
    filled = people[["id"]].iloc[rng.integers(0, 0.8 * n, 2 * n)]
    filled = filled.assign(date=rng.integers(-20, days, 2 * n), supply=rng.integers(1, 25, 2 * n))
    return people.merge(filled.assign(dose=rng.choice([0.5, 1, 2], 2 * n)), how="left")


def history(data, overlap):
    people = data.drop_duplicates("id").drop(columns=["date", "supply", "dose"])
    columns = {"id": "id", "entry": "entry", "exit": "exit", "event": "event", "start": "date", "duration": "supply"}
    return exposure.exposure_history(people, data.dropna(), dose="dose", overlap=overlap, **columns)


def rows(data):
    return history(data, "max").rows({"x": "current_dose"})


def described(model, table, loglik, scenario):
    fraction = partial(exposure.history_fraction, model, scenario)
    found = {"beta": table.coefficient, "se": table.se, "robust_se": table.robust_se, "loglik": loglik}
    found["cases"] = fraction(population="cases").estimate
    if model.frame.predictors.strata is None:
        found["person_time"] = fraction(population="person-time").estimate
        found["at_risk"] = fraction(times=[20, 70]).estimate
    return found


def metric_fit(data, kinds, overlap, ties):
    settings = {"window": 14, "weights": np.arange(14, 0, -1) / 16}
    metrics = {k: exposure.metric(k, **{name: settings[name] for name in KINDS[k] if name in settings}) for k in kinds}
    model = exposure.history_cox(" + ".join([*kinds, "age", "sex"]), history(data, overlap), metrics, ties=ties)
    found = described(model, model.to_frame(), model.fit.maximum.loglik, exposure.limit_duration(20))
    return found | {"hazard": model.baseline_hazard().hazard}


def spline_fit(data, terms, weighted, **options):
    weights = "w" if weighted else None
    model = exposure.weighted_cumulative_exposure(terms, history(data, "queue"), weights=weights, **options)
    found = described(model, model.coefficients, model.candidates.loglik, exposure.cap_dose(1))
    return found | {"weight": model.to_frame().estimate, "weight_se": model.to_frame().se}


def basis(data, window, knots):
    return {"basis": spline_basis(window, knots, "none")}


def cases():
    yield Case("tmerge", partial(prescriptions, 0), "run_tmerge", rows)
    models = [[kind] for kind in KINDS if kind not in ("baseline_use", "ever_use", "time_since_stopping")]
    models.append(["ever_use", "time_since_stopping"])
    for seed, (kinds, overlap, ties) in enumerate(zip(models, cycle(OVERLAPS), cycle(["efron", "breslow", "efron"]))):
        arguments = {"kinds": kinds, "overlap": overlap, "ties": ties}
        yield Case(kinds[-1], partial(prescriptions, seed), "run_metric", metric_fit, arguments)
    for window, knots in [(24, 1), (30, 2), (91, 3), (12, 0)]:
        yield Case(f"basis{window}", partial(prescriptions, 0), "run_basis", basis, {"window": window, "knots": knots})
    grid = product(["age + sex", "age + offset(w) + strata(sex)"], ["efron", "breslow"], [False, True])
    for seed, (terms, ties, weighted) in enumerate(grid):
        arguments = {"terms": terms, "ties": ties, "weighted": weighted, "window": 20 + 9 * seed, "knots": 1 + seed % 2}
        arguments["constraint"] = ["right", "left", "none"][seed % 3]
        yield Case(f"spline{seed}", partial(prescriptions, seed), "run_spline", spline_fit, arguments)


QUANTITIES = "beta se robust_se loglik cases person_time at_risk weight weight_se".split()  # noqa: SIM905
SUITE = Suite(
    "histories",
    ("survival",),
    dict.fromkeys(QUANTITIES, Tolerance(1e-8)) | {"hazard": Tolerance(0, 1e-7), "basis": Tolerance(1e-12)},
    list(cases()),
)
