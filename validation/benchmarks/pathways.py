"""Pathway fractions with intervals on graphPAF's stroke data, beside its `ps_paf` with 50 resamples."""

import statistics
import time
import warnings
from pathlib import Path

import pandas as pd

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import Report

CONFOUNDERS = (
    "region * ns(age, df = 5) + sex * ns(age, df = 5) + education + ns(diet, df = 3) + smoking + alcohol + stress"
)
FORMULA = f"case ~ exercise + high_blood_pressure + ns(lipids, df = 3) + ns(waist_hip_ratio, df = 3) + {CONFOUNDERS}"
MEDIATORS = [f"{name} ~ exercise + {CONFOUNDERS}" for name in ("high_blood_pressure", "lipids", "waist_hip_ratio")]
PREVALENCE = 0.0035

_IN_R = (Path(__file__).parents[2] / "r_reference" / "graphpaf.R").read_text(encoding="utf-8")


def stroke(r):
    """graphPAF's simulated case-control study, from the installed package."""
    columns = r.call(_IN_R, "stroke_columns")
    return pd.DataFrame(columns)


def fractions(data):
    options = {"mediators": MEDIATORS, "design": "case-control", "prevalence": PREVALENCE}
    return pyaf.pathway_fractions(FORMULA, data, {"exercise": 0}, **options)


def main():
    warnings.simplefilter("ignore", pyaf.PyafWarning)
    with RProcess(seconds=900) as r:
        report, data, seconds = Report(r.require("graphPAF")), stroke(r), []
        for _ in range(6):
            start = time.perf_counter()
            fractions(data)
            seconds.append(time.perf_counter() - start)
        ours = statistics.median(seconds[1:])
        (theirs,) = r.call(_IN_R, "time_pathways", formula=FORMULA, mediators=MEDIATORS, prevalence=PREVALENCE)
    report.figure("pyaf, four models and all intervals (s)", ours)
    report.figure("ps_paf with 50 resamples, in one process (s)", theirs)
    report.figure("ps_paf / pyaf", theirs / ours, at_least=100)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
