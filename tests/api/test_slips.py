"""Input that would quietly answer another question."""

import pytest

import pyaf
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
    assert result.details["Event"].startswith("cause 2")
