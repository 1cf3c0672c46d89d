"""Which checks run on a study, and which on each scenario."""

from __future__ import annotations

from pyaf.checks import entry, people, reach, sampling, values
from pyaf.methods.base import AppliedScenario, Fit, Rows

STUDY_CHECKS = (
    values.outcome_coded_1_2,
    values.censoring_flag,
    values.codes_for_unknown,
    values.far_times,
    people.stacked_copies,
    people.repeated_people,
    sampling.counts_as_weights,
    sampling.weights_as_counts,
    sampling.case_control_as_cohort,
)
SCENARIO_CHECKS = (
    people.split_follow_up,
    values.unknown_level_moved,
    reach.columns_left_behind,
    entry.late_strata,
    entry.events_before_origin,
)


def check_study(rows: Rows) -> None:
    """These look at the rows alone, and so run before anything is fitted."""
    for check in STUDY_CHECKS:
        check(rows)


def check_scenario(rows: Rows, scenario: AppliedScenario, fit: Fit) -> None:
    for check in SCENARIO_CHECKS:
        check(rows, scenario, fit)
