"""A simulated cohort with the shape of a biobank's: ten binary risk factors, 38 model columns, 6% events."""

import numpy as np
import pandas as pd

FACTORS = [f"f{k}" for k in range(10)]
TERMS = " + ".join([*FACTORS, "age", "sex", "bmi", "centre", "education"])
FORMULA = f"Surv(time, status) ~ {TERMS}"


def cohort(n, seed=0):
    """The factors are correlated through one latent habit, and follow-up is recorded in whole days."""
    rng = np.random.default_rng(seed)
    habit, columns = rng.normal(size=n), {}
    for name, threshold in zip(FACTORS, np.linspace(0.1, 1.4, 10), strict=True):
        columns[name] = (habit / 2 + rng.normal(size=n) > threshold).astype(int)
    columns["age"], columns["sex"], columns["bmi"] = rng.uniform(40, 70, n), rng.integers(0, 2, n), rng.normal(27, 4, n)
    for name, levels in (("centre", 22), ("education", 5)):
        columns[name] = pd.Categorical(rng.integers(0, levels, n).astype(str))
    data = pd.DataFrame(columns)
    data["time"], data["status"] = follow_up(data, rng)
    return data


def follow_up(data, rng):
    """The time in years and the status of one outcome."""
    log_ratio = data[FACTORS].to_numpy() @ np.linspace(0.1, 0.5, 10)
    log_ratio = log_ratio + 0.06 * (data.age - 55) + 0.3 * data.sex + 0.02 * (data.bmi - 27)
    onset = rng.exponential(size=len(data)) / (0.0016 * np.exp(log_ratio))
    end = rng.uniform(10, 14, len(data))
    return np.ceil(np.minimum(onset, end) * 365.25) / 365.25, (onset <= end).astype(int)
