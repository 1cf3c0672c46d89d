"""Regimes, against the weights of `ipw::ipwtm` with weighted multi-state `survfit` or with `glm`."""

from functools import partial

from pyaf.exposure import regime_fraction, regime_weights
from pyaf.simulation import HospitalCohort
from validation.coverage.regimes import STRUCTURAL, drug_cohort
from validation.harness import Case, Suite, Tolerance


def ours(data, regime, times, permanent, **models):
    start = "Surv(start, stop, status) ~ drug", data, {"drug": regime}
    options = {"id": "id", "cause": 1, "permanent": permanent, **models}
    result, weights = regime_fraction(*start, times=times, **options), regime_weights(*start, **options)
    return {"risk": result.risk, "scenario_risk": result.scenario_risk, **weights}


def hospital(seed):
    rows = HospitalCohort(800)(seed).rename(columns={"patient": "id", "infected": "drug", "severe": "ill"})
    return rows.assign(status=rows.status.cat.codes.astype(int))


def case(name, data, exposure_model, regime=0, **models):
    permanent = data.func is hospital
    arguments = {"regime": regime, "times": [2, 4, 6], "permanent": permanent, "exposure_model": exposure_model}
    return Case(name, data, "run_regime", ours, arguments | models)


USE, LOSS = "~ ill + before + v", "~ ill + drug"
SUITE = Suite(
    "regimes",
    ("ipw", "survival"),
    dict.fromkeys(["risk", "scenario_risk"], Tolerance(1e-7))
    | dict.fromkeys(["mean_weight", "largest_weight", "effective_size"], Tolerance(relative=1e-6)),
    [
        case("permanent", partial(hospital, 1), "~ ill + stop"),
        case("permanent-censoring", partial(hospital, 2), "~ ill * stop", censoring_model=LOSS),
        case("truncated", partial(hospital, 3), "~ ill + stop", censoring_model=LOSS, truncate=0.05),
        case("never", partial(drug_cohort, 4, 800), USE, censoring_model=LOSS),
        case("always", partial(drug_cohort, 5, 800), USE, 1, censoring_model=LOSS),
        case("structural", partial(drug_cohort, 6, 800), USE, censoring_model=LOSS, structural_model=STRUCTURAL),
        case("numerators", partial(drug_cohort, 7, 800), USE, 1, structural_model=STRUCTURAL, stabilise="~ before + v"),
        case("structural-truncated", partial(drug_cohort, 8, 800), USE, structural_model=STRUCTURAL, truncate=0.02),
    ],
)
