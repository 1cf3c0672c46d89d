"""Weighted cumulative exposure against R's `WCE` and `HR.WCE`: each constraint, and knots chosen by BIC or AIC."""

from functools import partial

import numpy as np

from pyaf import exposure
from validation.harness import Case, Suite, Tolerance


def example_history(n, days, seed):
    columns = {"id": "id", "entry": "entry", "exit": "exit", "event": "fracture", "start": "date"}
    tables = exposure.example_prescriptions(n, days=days, seed=seed)
    return partial(exposure.exposure_history, *tables, duration="supply", dose="dose", overlap="queue", **columns)


def person_days(history):
    """The table that `WCE` needs. It has no place for doses before entry."""
    rows = history.rows({"dose": "current_dose"})
    days = rows.loc[rows.index.repeat(rows.stop - rows.start)].reset_index(drop=True)
    stop = days.groupby("id").cumcount() + 1
    columns = {"Id": days.id, "Event": days.event * (stop == days.stop), "Start": stop - 1, "Stop": stop}
    return days[["age", "dose"]].assign(sex=(days.sex == "male").astype(int), **columns)


def fit_days(data, window, knots, constraint, criterion, covariates):
    people = data.drop_duplicates("Id", keep="last")[["Id", "Stop", "Event", "age", "sex"]]
    columns = {"id": "Id", "exit": "Stop", "event": "Event", "start": "Start", "stop": "Stop", "dose": "dose"}
    history = exposure.exposure_history(people, data, **columns)
    options = {"window": window, "knots": knots, "constraint": constraint, "criterion": criterion}
    model = exposure.weighted_cumulative_exposure(" + ".join(covariates or "1"), history, **options)
    return {
        "loglik": model.candidates.loglik,
        "criterion": model.candidates[criterion],
        "weight": model.to_frame().estimate,
        "spline_se": model.coefficients.se.filter(like="spline"),
        "hazard_ratio": [model.hazard_ratio(1).estimate, model.hazard_ratio(np.full(7, 2), 0.5).estimate],
    }


def generated(seed):
    return person_days(example_history(250, 150, seed)())


SETTINGS = [
    {"window": 30, "knots": [1, 2, 3], "constraint": "right", "criterion": "bic", "covariates": ["age", "sex"]},
    {"window": 45, "knots": [1, 2], "constraint": "left", "criterion": "aic", "covariates": ["age"]},
    {"window": 24, "knots": [1], "constraint": "none", "criterion": "bic", "covariates": None},
]
SUITE = Suite(
    "wce",
    ("WCE",),
    dict.fromkeys(["loglik", "criterion", "weight", "spline_se"], Tolerance(1e-7))
    | {"hazard_ratio": Tolerance(0, 1e-7)},
    [Case(one["constraint"], partial(generated, k), "run_wce", fit_days, one) for k, one in enumerate(SETTINGS)],
)
