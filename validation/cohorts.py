"""Simulated cohorts for the comparisons."""

import numpy as np
import pandas as pd

COLUMN_TYPES = ("plain", "nullable", "object", "narrow")


def cohort(seed, n=150, *, distinct_times=None, missing=False, types="plain"):
    """A confounded cohort with every kind of column.

    The legacy generator and the rounding keep the table, and so its hash, the same on every machine.
    """
    random = np.random.RandomState(seed)
    age = np.round(random.normal(55, 9, n), 1)
    x = (random.rand(n) < 1 / (1 + np.exp(0.3 - (age - 55) / 15))).astype(int)
    smoking = random.choice(["never", "Former", "current"], n, p=[0.4, 0.3, 0.3])
    dose = np.round(random.gamma(2, 1, n) + 0.05, 2)
    rate = 0.07 * np.exp(0.6 * x + 0.03 * (age - 55) + 0.4 * (smoking == "current") + 0.1 * dose)
    event, censoring = random.exponential(1 / rate), random.uniform(1, 14, n)
    time = np.round(np.minimum(event, censoring) + 0.01, 4)
    if distinct_times:
        time = np.ceil(time / 14.02 * distinct_times)
    data = pd.DataFrame(
        {
            "entry": np.floor(time * random.rand(n) * (random.rand(n) < 0.6) * 90) / 100,
            "time": time,
            "status": (event <= censoring).astype(int),
            "x": x,
            "age": age,
            "dose.mg": dose,
            "smoking": smoking.astype(object),
            "sex": random.rand(n) < 0.5,
            "grade": pd.Categorical(random.choice(["low", "mid", "high"], n), ["low", "mid", "high"], ordered=True),
            "site": pd.Categorical(random.choice(list("abc"), n), list("cab")),
            "family": random.randint(0, n // 3, n),
            "w": np.round(random.uniform(0.3, 3, n), 2),
            "count": random.randint(1, 4, n),
        }
    )
    data["status12"] = data.status + 1
    data["cause"] = np.where(data.status == 1, 2, random.randint(0, 2, n))
    if missing:
        for name in ("age", "smoking", "x", "time", "site"):
            data[name] = data[name].mask(random.rand(n) < 0.03)
    return _with_types(data, types)


def _with_types(data, types):
    if types == "nullable":
        return data.convert_dtypes().set_axis([f"p{i}" for i in range(len(data))])
    if types == "object":
        return data.astype(dict.fromkeys(["x", "age", "sex", "status"], object)).set_axis([7] * len(data))
    if types == "narrow":
        kinds = {"age": "float32", "status": "int8", "smoking": "category", "family": "uint16"}
        return data.astype(kinds).set_axis(range(len(data), 0, -1))
    return data


def split(data, cuts):
    """Follow-up cut into start-stop rows, with the person in `id`."""
    data = data.assign(id=np.arange(len(data)))
    edges = [-np.inf, *cuts, np.inf]
    pieces = [
        data.assign(
            entry=np.maximum(data.entry, edges[k]),
            time=np.minimum(data.time, edges[k + 1]),
            status=data.status * (data.time <= edges[k + 1]),
        )
        for k in range(len(cuts) + 1)
    ]
    return pd.concat(pieces).query("entry < time").reset_index(drop=True)
