"""Input that would quietly answer another question."""

import numpy as np
import pytest

import pyaf
from pyaf.data.frame import build_frame
from validation.cohorts import cohort

ANALYSIS = "status ~ x + age", cohort(1, 200), {"x": 0}


def test_a_target_column_in_another_letter_case_is_refused():
    with pytest.raises(pyaf.DataError, match="'Age' is 'age' in the study"):
        pyaf.attributable_fraction(*ANALYSIS, target={"x": [0, 1], "Age": [50, 60], "p": [70, 30]}, target_shares="p")


def test_a_table_of_groups_without_its_shares_draws_a_warning():
    with pytest.warns(pyaf.PyafWarning, match="target_shares"):
        pyaf.attributable_fraction(*ANALYSIS, target={"x": [0, 1], "p": [70, 30]})


def test_the_result_names_the_cause():
    data = ANALYSIS[1].assign(status=lambda rows: rows.status * (1 + rows.index % 2))
    result = pyaf.attributable_fraction("Surv(time, status) ~ x", data, {"x": 0}, cause=2, check_hazards=False)
    assert result.details["Event"] == "status = 2; 1 competes; 0 is censored"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(time, why == 'cancer') ~ x", "is missing in .*If a blank means that there was no event"),
        ("why == 'cancer' ~ x", "is missing in .*If a blank means that there was no event"),
        ("Surv(died, !is.na(died)) ~ x", "have the same .*filled in only after an event"),
        ("Surv(time, status) ~ x + why", "have the same status"),
    ],
)
def test_columns_that_are_blank_for_the_living(formula, message):
    data = cohort(1, 300)
    data = data.assign(why=np.where(data.sex, "cancer", "other"), died=data.time)
    data.loc[data.status == 0, ["why", "died"]] = None
    with pytest.warns(pyaf.PyafWarning, match=message):
        build_frame(formula, data)


@pytest.mark.parametrize("outcome", ["Surv(time, status)", "status"])
def test_the_bootstrap_leaves_a_covariate_that_is_also_the_weight(outcome):
    data = cohort(1, 300).assign(copy=lambda data: data.age)
    options = {"variance": "bootstrap", "replicates": 20, "workers": 1} | (
        {} if outcome == "status" else {"times": [5]}
    )
    one, other = (
        pyaf.attributable_fraction(f"{outcome} ~ x + age", data, {"x": 0}, weights=name, **options).se
        for name in ("age", "copy")
    )
    np.testing.assert_allclose(one, other)


def test_a_number_in_place_of_a_list_of_names():
    start = "death ~ meno + chemo", pyaf.example("rotterdam"), {"meno": 0, "chemo": 0}
    with pytest.raises(pyaf.PyafError, match="methods must be a list"):
        pyaf.compare_methods(*start, methods=3)
    with pytest.raises(pyaf.PyafError, match="factors names 1"):
        pyaf.average_fractions(*start, factors={"a": 1})
