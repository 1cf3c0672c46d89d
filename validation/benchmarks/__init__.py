"""Side-by-side timings: python -m validation.benchmarks.NAME. Each exits with 1 if it misses a target."""

import multiprocessing
import os
import platform
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info

from validation.figures import store, versions

FORMULA = "Surv(time, status) ~ x + a + b + c + e"
_TIME_IN_R = """
seconds <- function(data, setup, code) {
  eval(parse(text = setup))
  system.time(eval(parse(text = code)))[["elapsed"]]
}
"""


def cohort(n):
    """Five covariates and 35% events. Times are rounded because `paf` stops on near ties."""
    rng = np.random.default_rng(1)
    data = {"x": rng.binomial(1, 0.4, n), "a": rng.normal(size=n), "b": rng.normal(size=n)}
    data |= {"c": rng.binomial(1, 0.5, n), "e": rng.random(n)}
    event = rng.exponential(1 / 0.026, n) / np.exp(np.array([0.7, 0.3, -0.2, 0.2, 0.3]) @ list(data.values()))
    censoring = rng.uniform(0, 20, n)
    time = np.round(np.minimum(event, censoring), 6) + 1e-6
    return pd.DataFrame(data | {"time": time, "status": (event <= censoring).astype(int)})


def seconds(function, repeats=5):
    """The median time of several calls, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def r_seconds(r, data, setup, code, repeats=1):
    """The median time that R itself measures for `code`; moving the data is not counted."""
    return statistics.median(
        r.call(_TIME_IN_R, "seconds", data=data, setup=setup, code=code)[0] for _ in range(repeats)
    )


def peak_gibibytes(function, *arguments):
    """The peak memory of a new process, interpreter and data included, that calls a module-level function."""
    return in_new_process(function, *arguments, keep=False)[1]


def in_new_process(function, *arguments, keep=True):
    """What a module-level function returns there, and the peak memory in GiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call, function, arguments, keep).result()


def _call(function, arguments, keep):
    value = function(*arguments)
    return value if keep else None, _peak()


def _peak():
    if platform.system() != "Linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30
    with open("/proc/self/status") as status:  # on Linux ru_maxrss starts from the parent's
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 2**20


class Report:
    """Prints each figure, and stores all under the name of the benchmark being run."""

    def __init__(self, oracles):
        kernels = sorted({f"{one['architecture']} kernels, " for one in threadpool_info() if one.get("architecture")})
        machine = f"{os.cpu_count()} cores, {platform.machine()}, {''.join(kernels)}Python {platform.python_version()}"
        self.setting, self.missed, self.rows = f"{machine}, {versions(oracles)}".strip(", "), False, []
        print(self.setting)

    def figure(self, name, value, at_least=-np.inf, at_most=np.inf):
        met = at_least <= value <= at_most
        bound = f"at least {at_least:g}" if at_least > -np.inf else f"at most {at_most:g}" if at_most < np.inf else ""
        print(f"{name:<68}{value:10.4g}  {bound}{'' if met else '  MISSED'}", flush=True)
        self.missed |= not met
        self.rows.append({"figure": name, "value": value, "target": bound, "met": met, "setting": self.setting})
        script = Path(sys.argv[0])
        if script.parent.resolve() == Path(__file__).parent.resolve():
            store("benchmarks", script.stem, pd.DataFrame(self.rows))
        return value
