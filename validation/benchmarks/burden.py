"""The burden of 20 factors in 200 regions, the default interval for 100 totals, and a case beside healthiar.

pyaf's times are of the processor, and R's are elapsed. Each national size runs in a process of its own, which gives its
peak memory. Of its factors 15 have three levels, and 5 a normal dose.
"""

import time

import numpy as np
import pandas as pd

from pyaf import tables
from pyaf.audit.bridge import RProcess
from validation.benchmarks import Report, in_new_process, r_seconds

AGES = [f"{start}-{start + 4}" for start in range(0, 100, 5)]
LEVELS = ["low", "middle", "high"]


def grid(**columns):
    return pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False)


def inputs(regions, with_levels, with_doses, outcomes):
    """Some factors have three exposed levels, and the others a normal dose. Every factor acts on every outcome."""
    rng = np.random.default_rng(1)
    strata = {"region": [f"region {k}" for k in range(regions)], "age": AGES, "sex": ["female", "male"]}
    causes = [f"outcome {k}" for k in range(outcomes)]
    levelled, dosed = [f"habit {k}" for k in range(with_levels)], [f"dose {k}" for k in range(with_doses)]
    shares, doses = grid(factor=levelled, **strata, level=LEVELS), grid(factor=dosed, **strata)
    shares = shares.assign(prevalence=rng.uniform(0.02, 0.2, len(shares)), sample_size=500)
    doses = doses.assign(mean=rng.uniform(20, 30, len(doses)), sd=4, se=0.2, distribution="normal")
    curves = grid(factor=dosed, outcome=causes).assign(per=5, minimum=22)
    risks = pd.concat([grid(factor=levelled, outcome=causes, level=LEVELS), curves])
    ratio, margin = rng.uniform(1.05, 1.6, len(risks)), rng.uniform(1.1, 1.3, len(risks))
    risks = risks.assign(relative_risk=ratio, lower=ratio / margin, upper=ratio * margin)
    counts = grid(outcome=causes, **strata)
    return pd.concat([shares, doses]), risks, counts.assign(count=rng.poisson(50, len(counts)))


def processor_seconds(given, **options):
    start = time.process_time()
    tables.burden(*given, **options)
    return time.process_time() - start


def national(regions):
    return processor_seconds(inputs(regions, 15, 5, 30), by="region", interval="delta")


def air_pollution(regions):
    """One dose in each region, and deaths by age and sex."""
    rng = np.random.default_rng(2)
    data = grid(region=[f"region {k}" for k in range(regions)], age=AGES, sex=["female", "male"])
    return data.assign(dose=np.repeat(rng.uniform(6, 25, regions), 40), count=rng.poisson(50, len(data)))


HEALTHIAR = """found <- healthiar::attribute_health(
  exp_central = data$dose, cutoff_central = 5, rr_central = 1.08, rr_lower = 1.06, rr_upper = 1.09, rr_increment = 10,
  erf_shape = "log_linear", bhd_central = data$count, geo_id_micro = as.character(data$region),
  age_group = as.character(data$age), sex = as.character(data$sex))"""


def beside_healthiar(report, r):
    data = air_pollution(100)
    risks = {"relative_risk": "1.08 (1.06-1.09)", "per": 10, "minimum": 5}
    given = data[["region", "dose"]].drop_duplicates(), risks, data.drop(columns="dose")
    options = {"strata": ["region", "age", "sex"], "by": "region"}
    case, setup = "One curve, 100 regions x 40 strata", "loadNamespace('healthiar')"
    report.figure(f"{case}: pyaf, propagation (s)", processor_seconds(given, **options))
    report.figure(f"{case}: healthiar, substitution (s)", r_seconds(r, data, setup, HEALTHIAR, 3))
    drawn = processor_seconds(given, **options, interval="monte-carlo", draws=100)
    report.figure(f"{case}: pyaf, 100 draws (s)", drawn)
    theirs = r_seconds(r, data, f"{setup}\n{HEALTHIAR}", "healthiar::summarize_uncertainty(found, 100, 1)")
    report.figure(f"{case}: healthiar, 100 draws (s)", theirs)


def main():
    with RProcess(seconds=1200) as r:
        report = Report(r.require("healthiar"))
        size = "regions x 40 strata x 20 factors x 30 outcomes, delta"
        (large, memory), (small, _) = (in_new_process(national, regions) for regions in (200, 20))
        report.figure(f"200 {size} (s)", large, at_most=30)
        report.figure(f"200 {size} (GiB)", memory, at_most=2)
        report.figure(f"20 {size} (s)", small)
        report.figure("Time for 200 regions / time for 20", large / small, at_most=12)
        one = processor_seconds(inputs(100, 1, 0, 1), by="region")
        report.figure("Propagation, 100 totals over 40 strata, three levels (s)", one, at_most=5)
        dose = processor_seconds(inputs(100, 0, 1, 1), by="region")
        report.figure("Propagation, 100 totals over 40 strata, a normal dose (s)", dose, at_most=5)
        several = processor_seconds(inputs(1, 8, 2, 10), by="sex")
        report.figure("Propagation, 10 factors x 10 outcomes x 40 strata, by sex (s)", several)
        beside_healthiar(report, r)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
