"""All that a row of the table says besides its fraction: counts, ratios and tests."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pyaf.data.columns import format_number
from pyaf.engine.groups import EVERYBODY, subgroups
from pyaf.engine.ratios import Coefficients, under_scenario
from pyaf.engine.study import Study, fitted
from pyaf.errors import ModelError, PyafError, collect_notes
from pyaf.methods.base import Rows
from pyaf.numerics.arrays import Mask
from pyaf.paper.cells import Cell
from pyaf.paper.counts import Counter, Sums
from pyaf.paper.exposures import Exposure, Levels, categories_of
from pyaf.paper.level_ratios import level_contrasts, partners, refitted_model, unit_contrast, whole_model
from pyaf.paper.people import People
from pyaf.paper.records import ALL, JOINT, Fitted
from pyaf.paper.wald_tests import interaction_test, score_contrast, scored_study, trend_scores
from pyaf.types import Scenario

_NO_RATIO = "The ratio is 0, infinite or not identified: a level has no cases or nobody, or follows from other terms."


@dataclass
class Described:
    """`members` flags each group's rows in each imputation. `remarks` pairs a text with the cells that it concerns."""

    study: Study
    levels: Mapping[str, Levels | None]
    counters: Sequence[Counter]
    members: Sequence[Mapping[str, Mask]]
    rows: dict[Cell, dict[str, Any]] = field(default_factory=dict)
    remarks: list[tuple[str, dict[str, str]]] = field(default_factory=list)

    @classmethod
    def of(cls, study: Study, exposures: Sequence[Exposure]) -> Described:
        levels = {one.column: Levels.of(one, study.tables[0]) for one in exposures}
        members = [group_rows(rows, study.options.group_columns) for rows in study.tables]
        described = cls(study, levels, [Counter.of(rows) for rows in study.tables], members)
        for group in described.groups:
            described._add_counts(group)
        return described

    @property
    def groups(self) -> Mapping[str, Mask]:
        return self.members[0]

    def cases(self, group: str, after: float | None, until: float | None) -> float:
        each = zip(self.counters, self.members, strict=True)
        return float(np.mean([counter.weighted_cases(members[group], after, until) for counter, members in each]))

    def _add_counts(self, group: str) -> None:
        among = [members.get(group, np.zeros(len(members[EVERYBODY]), bool)) for members in self.members]
        whole = [counter.sums(rows) for counter, rows in zip(self.counters, among, strict=True)]
        total = {name: value for name, value in self._figures(whole, whole).items() if "prevalence" not in name}
        for column, levels in self.levels.items():
            for k, level in enumerate(() if levels is None else levels.names):
                each = zip(self.counters, among, strict=True)
                own = [counter.sums(rows & _at_level(counter.rows, column, level)) for counter, rows in each]
                self.rows[column, level, group] = self._figures(own, whole) | {"reference": k == 0}
                if len(own) > 1:  # exact limits do not hold for an imputed count
                    self.rows[column, level, group] |= {"rate_lower": np.nan, "rate_upper": np.nan}
            self.rows[column, ALL, group] = dict(total)
        if len(self.levels) > 1:
            self.rows[JOINT, ALL, group] = dict(total)

    def _figures(self, own: Sequence[Sums], whole: Sequence[Sums]) -> dict[str, Any]:
        """After imputation, the means over the tables."""
        level, parts = self.study.options.level, zip(self.counters, own, whole, strict=True)
        each = [counter.figures(part, total, level, self.is_case_control) for counter, part, total in parts]
        return {name: float(np.mean([one.get(name, np.nan) for one in each])) for name in each[0]}

    @property
    def is_case_control(self) -> bool:
        is_matched = bool(self.study.tables[0].frame.formula.strata) and not self.study.method.follow_up
        return is_matched or self.study.options.design == "case-control"

    def add_ratios(self, record: Fitted, scenario: Scenario) -> None:
        """Subgroups that share a ratio with everybody do not repeat it."""
        study, frame = self.study, self.study.tables[0].frame
        try:
            regressions = under_scenario(study.tables[0], fitted(study.tables[0], study.method), scenario).regressions
            if not regressions or regressions[0].ratio is None:
                return
            whole = whole_model(study, scenario)
        except PyafError as error:
            self.remarks.append((f"There are no ratios. {error}", {}))
            return
        record.ratio, record.robust = whole.kind, whole.robust
        record.df = whole.design_df if np.isfinite(whole.design_df) else None
        for group in self.groups:
            model = None
            for column in self.levels:
                is_own = group != EVERYBODY and study.options.refit
                if group != EVERYBODY and not is_own and not set(partners(frame, column)) & set(record.by):
                    continue
                try:
                    model = model or (self._model_of(study, group) if is_own else whole)
                    self._add_ratios_of(column, group, model)
                except PyafError as error:
                    self.remarks.append((str(error), {"group": group, "exposure": column, "column": "ratio"}))

    def _model_of(self, study: Study, group: str) -> Coefficients:
        with collect_notes(quiet=True):
            return whole_model(study) if group == EVERYBODY else refitted_model(study, group)

    def _add_ratios_of(self, column: str, group: str, model: Coefficients) -> None:
        frame, levels = self.study.tables[0].frame, self.levels[column]
        if levels is None:
            names, contrasts = [ALL], unit_contrast(frame, column, self.groups[group], model.names)
        else:
            names = list(levels.names[1:])
            contrasts = level_contrasts(frame, column, levels.names, self.groups[group], model.names)
            self.rows[column, levels.names[0], group]["ratio"] = 1.0
        # Where a group lacks a level, another takes its place in the fit, and so would lend it its ratio.
        has_reference = levels is None or self.rows[column, levels.names[0], group]["n"] > 0
        ratios = model.ratios(contrasts, self.study.options.level).to_numpy()
        for level, figures in zip(names, ratios, strict=True):
            if has_reference and self.rows[column, level, group]["n"] > 0 and np.isfinite(figures[0]):
                columns = "ratio", "ratio_lower", "ratio_upper", "ratio_p"
                self.rows[column, level, group] |= dict(zip(columns, figures.tolist(), strict=True))
            else:
                self.remarks.append(
                    (_NO_RATIO, {"group": group, "exposure": column, "level": level, "column": "ratio"})
                )

    def add_tests(self, people: People, trend: Mapping[str, Any], interaction: bool) -> None:
        for column, levels in self.levels.items():
            if column in trend and levels is not None and len(levels.names) > 2:
                self._add_trends(people, column, trend[column])
            if interaction:
                self._add_test("p_interaction", column, EVERYBODY, partial(self._p_of_interaction, people, column))

    def _p_of_interaction(self, people: People, column: str) -> float:
        return interaction_test(self.study, people, column, self.study.options.group_columns).p

    def _add_trends(self, people: People, column: str, order: Any) -> None:
        where = {"exposure": column, "column": "p_trend"}
        try:
            scores = trend_scores(self.study, column, order)
            scored = scored_study(self.study, people, column, scores)
        except PyafError as error:
            self.remarks.append((str(error), where | {"group": EVERYBODY}))
            return
        shown = ", ".join(f"{level} = {format_number(score)}" for level, score in scores.items())
        self.remarks.append((f"The test for trend scores the levels as {shown}.", where | {"group": EVERYBODY}))

        def p_in(group: str) -> float:
            model = self._model_of(scored, group)
            return model.test(score_contrast(scored, model.names)).p

        for group in self.groups if self.study.options.refit else [EVERYBODY]:
            self._add_test("p_trend", column, group, partial(p_in, group))

    def _add_test(self, name: str, column: str, group: str, p_value: Callable[[], float]) -> None:
        try:
            if np.isnan(p := p_value()):
                raise ModelError(
                    "The test cannot be made: a ratio in it is 0 or infinite, or there are too few sampling units."
                )
            self.rows[column, ALL, group][name] = p
        except PyafError as error:
            self.remarks.append((str(error), {"group": group, "exposure": column, "column": name}))


def group_rows(rows: Rows, by: Sequence[str]) -> dict[str, Mask]:
    """The rows of everybody, and then of each subgroup."""
    frame = rows.frame_with(by)
    members = {EVERYBODY: np.ones(len(frame.table), bool)}
    for label, group in subgroups(frame, by).items():
        members[label] = frame.sample.by_row(group.people) if group.rows is None else group.rows
    return members


def _at_level(rows: Rows, column: str, level: str) -> Mask:
    factor = categories_of(rows, column)
    return factor.codes == factor.levels.index(level) if level in factor.levels else np.zeros(len(factor), bool)
