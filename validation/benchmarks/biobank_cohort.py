"""A cohort shaped like a biobank's: ten binary risk factors, 38 model columns, 6% events, and times in whole days."""

import numpy as np
import pandas as pd

FACTORS = [f"f{k}" for k in range(10)]
FORMULA = "Surv(time, status) ~ " + " + ".join(FACTORS) + " + age + sex + bmi + centre + education"


def cohort(n, seed=0):
    rng = np.random.default_rng(seed)
    shared, cuts = rng.normal(size=n), np.linspace(0.1, 1.4, 10)
    exposed = {name: (0.5 * shared + rng.normal(size=n) > cut) * 1 for name, cut in zip(FACTORS, cuts, strict=True)}
    data = pd.DataFrame(exposed).assign(
        age=rng.uniform(40, 70, n),
        sex=rng.integers(0, 2, n),
        bmi=rng.normal(27, 4, n),
        centre=pd.Categorical(rng.integers(0, 22, n).astype(str)),
        education=pd.Categorical(rng.integers(0, 5, n).astype(str)),
    )
    eta = data[FACTORS].to_numpy() @ np.linspace(0.1, 0.5, 10)
    eta = eta + 0.06 * (data.age - 55) + 0.3 * data.sex + 0.02 * (data.bmi - 27)
    event, end = rng.exponential(size=n) / (0.0016 * np.exp(eta)), rng.uniform(10, 14, n)
    return data.assign(time=np.ceil(np.minimum(event, end) * 365.25) / 365.25, status=(event <= end) * 1)
