"""Risk-set sampling of 5 controls per case from 100,000 people with late entry and 5% events, beside `Epi::ccwc`."""

from functools import partial

import numpy as np
import pandas as pd

from pyaf.audit.bridge import RProcess
from pyaf.exposure.nested import sample_risk_sets
from validation.benchmarks import Report, r_seconds, seconds

CCWC = "Epi::ccwc(entry = entry, exit = exit, fail = status, controls = 5, match = sex, data = data, silent = TRUE)"


def study(n=100_000):
    rng = np.random.default_rng(1)
    entry, event, censoring = rng.uniform(40, 60, n), rng.exponential(190, n), rng.uniform(5, 15, n)
    exit, status = np.round(entry + np.minimum(event, censoring), 4) + 1e-3, (event < censoring).astype(int)
    return pd.DataFrame({"entry": entry.round(4), "exit": exit, "status": status, "sex": rng.integers(2, size=n)})


def main():
    data = study()
    sample = partial(sample_risk_sets, "Surv(entry, exit, status)", controls=5, match="sex")
    with RProcess(seconds=1200) as r:
        report = Report(r.require("Epi"))
        ours = report.figure("pyaf, matched on sex, grouped sets (s)", seconds(partial(sample, data, grouped=True)))
        theirs = r_seconds(r, data, "loadNamespace('Epi')", f"suppressWarnings({CCWC})")
    report.figure("Epi::ccwc (s)", theirs)
    report.figure("Epi::ccwc / pyaf", theirs / ours, at_least=20)
    near = partial(sample, data, calipers={"entry": 1})
    report.figure("pyaf, one case per set, also within a year of age at entry (s)", seconds(near))
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
