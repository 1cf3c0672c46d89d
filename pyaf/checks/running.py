"""Which checks run on a study, and which on each scenario."""

from __future__ import annotations

from pyaf.checks import entry, people, reach, sampling, terms, unused, values
from pyaf.errors import collect_notes, repeat
from pyaf.methods.base import AppliedScenario, Fit, Rows

STUDY_CHECKS = (
    values.outcome_coded_1_2,
    values.censoring_flag,
    values.codes_for_unknown,
    values.far_times,
    values.measurements_apart,
    terms.offset_without_logarithm,
    terms.identifier_as_covariate,
    people.several_rows,
    sampling.counts_as_weights,
    sampling.weights_as_counts,
    sampling.probabilities_as_weights,
    sampling.case_control_as_cohort,
    unused.survey_weights,
    unused.matched_sets,
    unused.entry_ages,
)
SCENARIO_CHECKS = (
    people.split_follow_up,
    values.unknown_level_moved,
    terms.totals_as_level,
    terms.levels_dropped,
    reach.columns_left_behind,
    unused.unequal_follow_up,
    unused.exposure_by_cluster,
    entry.times_in_another_unit,
    entry.late_strata,
    entry.events_before_origin,
)


def check_study(rows: Rows) -> None:
    """These look at the rows alone, and so run before anything is fitted."""
    with collect_notes(rows.options.acknowledge) as notes:  # a fitted model brings its own acknowledgements
        for check in STUDY_CHECKS:
            check(rows)
    repeat(notes)


def check_scenario(rows: Rows, scenario: AppliedScenario, fit: Fit) -> None:
    for check in SCENARIO_CHECKS:
        check(rows, scenario, fit)
