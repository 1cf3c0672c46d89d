"""Fine and Gray's model, against `survival::finegray` with `coxph`, and against `cmprsk::crr`."""

from functools import partial

import numpy as np

import pyaf
from validation.coverage.fine_gray import draw
from validation.harness import Case, Suite, Tolerance
from validation.suites.cox_causes import mgus2


def ours(data, terms, times):
    result = pyaf.attributable_fraction(
        f"Surv(time, status) ~ {terms}", data, {"x": 0}, method="fine-gray", cause=1, times=times
    )
    coefficients = {"coefficients": result.coefficients.coefficient, "se": result.coefficients.robust_se}
    return {"risk": result.risk, "scenario_risk": result.scenario_risk, **coefficients}


def progression():
    data = mgus2()
    return data.assign(status=np.choose(data.cause, [0, 2, 1])).drop(columns="cause")


def tied(seed):
    data = draw(seed, 300)
    return data.assign(time=np.ceil(4 * data.time) / 4)


def case(name, data, function, terms="x + z", times=(0.5, 1.5)):
    return Case(name, data, f"run_{function}", ours, {"terms": terms, "times": list(times)})


SUITE = Suite(
    "fine_gray",
    ("survival", "cmprsk"),
    # The standard errors of crr are not quite the derivatives in the weights, which the tests show pyaf's to be.
    dict.fromkeys(["risk", "scenario_risk", "coefficients"], Tolerance(1e-7)) | {"se": Tolerance(relative=1e-3)},
    [
        case("finegray-mgus2", progression, "finegray", "x + decade + sex", (120, 240)),
        case("finegray-untied", partial(draw, 1, 300), "finegray", "x * z"),
        case("finegray-tied", partial(tied, 2), "finegray"),
        case("crr-untied", partial(draw, 3, 300), "crr"),
        case("crr-interaction", partial(draw, 4, 500), "crr", "x * z"),
    ],
)
