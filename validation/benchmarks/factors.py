"""Average fractions of 8 factors with intervals, beside graphPAF's bootstrap at its default of 50 resamples."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import Report, r_seconds, seconds
from validation.harness import REFERENCE

NAMES = [f"f{k}" for k in range(8)]


def study(n=5000):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.binomial(1, 0.3, (n, 8)), columns=NAMES)
    return data.assign(y=rng.binomial(1, expit(data @ np.linspace(0.2, 0.7, 8) - 2.5)), weights=1.0)


def main():
    data = study()
    setup = (REFERENCE / "graphpaf.R").read_text(encoding="utf-8") + "\narguments <- network(data, paste0('f', 0:7))"
    with RProcess(seconds=1200) as r:
        report = Report(r.require("graphPAF"))
        shares = partial(pyaf.average_fractions, "y ~ " + " + ".join(NAMES), data, dict.fromkeys(NAMES, 0))
        ours = report.figure("pyaf, 5,000 subjects (s)", seconds(shares))
        theirs = r_seconds(r, data, setup, "quietly(do.call(average_paf, c(arguments, ci = TRUE)))")
    report.figure("graphPAF (s)", theirs)
    report.figure("graphPAF / pyaf", theirs / ours, at_least=100)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
