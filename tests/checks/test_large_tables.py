"""In a large table the checks read a sample, or the first rows. They still find what stands anywhere else."""

import numpy as np
import pandas as pd
import pytest

import pyaf

SIZE = 70_000
FORMULA = "Surv(time, event) ~ x + age"


def cohort(exposed, size=SIZE):
    rng = np.random.default_rng(5)
    x = (np.arange(size) >= size * (1 - exposed)) * 1  # the exposed come last
    onset, end = rng.exponential(10 / (1 + x)), rng.uniform(0, 10, size)
    return pd.DataFrame(
        {"x": x, "age": rng.uniform(40, 60, size), "time": np.minimum(onset, end), "event": onset < end}
    )


def codes(data, target=0):
    return [finding.code for finding in pyaf.check(FORMULA, data, {"x": target}, times=[5], check_hazards=False)]


@pytest.mark.parametrize("exposed", [0.002, 0.4, 0.998])
def test_a_lack_of_overlap_is_found_however_rare_either_group_is(exposed):
    data = cohort(exposed)
    assert codes(data) == []
    assert "no-overlap" in codes(data.eval("age = age + 15 * x"))


@pytest.mark.parametrize(
    ("target", "expected"), [(1, []), (0.5, ["scenario-between-levels"]), (2, ["scenario-outside-range"])]
)
def test_a_target_that_the_first_rows_lack_is_judged_against_all(target, expected):
    assert codes(cohort(0.4), target) == expected


def test_copied_rows_are_found_among_distinct_times():
    data = cohort(0.4, 3000)
    assert codes(data) == []
    assert codes(pd.concat([data, data[data.x == 1]], ignore_index=True)) == ["repeated-people"]
