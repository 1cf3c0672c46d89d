"""The ratio of each level of an exposure against its reference, in everybody or in a subgroup."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyaf.checks.reach import data_columns
from pyaf.data.formula.syntax import names_in
from pyaf.data.frame import Frame
from pyaf.data.scenario import edit_table
from pyaf.data.table import Table
from pyaf.engine.groups import subgroups
from pyaf.engine.question import Question
from pyaf.engine.ratios import Coefficients, coefficients_of, under_scenario
from pyaf.engine.reference_levels import on_fitted
from pyaf.engine.refit import Refit
from pyaf.engine.replicate_fits import coefficients_like, keep_covariance, replicate_deviations
from pyaf.engine.study import Study, fitted
from pyaf.errors import DataError, ModelError, listing
from pyaf.methods.regression import Regression
from pyaf.numerics.arrays import Floats, Mask
from pyaf.types import Scenario


def whole_model(study: Study, scenario: Scenario | None = None) -> Coefficients:
    fits = [under_scenario(rows, fitted(rows, study.method), scenario) for rows in study.tables]
    variances = [rows.variance(fit.units) for rows, fit in zip(study.tables, fits, strict=True)]
    return coefficients_of(study.tables, fits, variances)


def refitted_model(study: Study, group: str) -> Coefficients:
    """A subgroup's own coefficients, with the variance of a domain of the whole design."""
    if not fitted(study.tables[0], study.method).regressions:
        raise ModelError("This method has no ratios for refitted subgroups. Analyse each as a subset.")
    tables, regressions, variances, options = [], [], [], study.options
    for rows in study.tables:
        question = Question.of(rows, study.method, options, None if options.times is None else np.unique(options.times))
        refit, people = _refit(question, group)
        own, regression = replace(refit.rows, sampling=rows.design), _in_study(refit)
        variance = replace(rows.variance(fitted(rows, study.method).units), df=rows.design.df(people))
        if variance.facts.source == "replicates":
            again = partial(_in_replicate, question, group, regression)
            keep_covariance(own, regression, replicate_deviations(rows, question.frame, again, regression.values))
        tables.append(own)
        regressions.append(regression)
        variances.append(variance)
    return Coefficients.of(tables, regressions, variances)


def _refit(question: Question, group: str) -> tuple[Refit, Mask]:
    """The group's fit under a scenario that changes nothing, and its people."""
    frame = question.frame
    members = subgroups(frame, question.options.group_columns).get(group)
    if members is None:
        raise DataError(f"Nobody is in the subgroup {group!r}.")
    column = next(name for name in frame.design.columns if name in frame.table)
    unchanged = question.under({column: lambda values: values}, must_change=False, check_range=False)
    return Refit.of(question, unchanged, members), members.people


def _in_replicate(question: Question, group: str, full: Regression, frame: Frame) -> Floats:
    return coefficients_like(full, _refit(question.of_resample(frame), group)[0].fit.regressions[0])


def _in_study(refit: Refit) -> Regression:
    """Everybody outside the group has the influence 0."""
    own = refit.fit.regressions[0]

    def influence() -> Floats:
        found = np.zeros((refit.size, len(own.names)))
        found[refit.people] = own.influence()
        return found

    return replace(own, influence=influence, robust=None)


def partners(frame: Frame, column: str) -> list[str]:
    """The other columns that share a term with this one, and so change its ratio."""
    terms = [{name for variable in term for name in names_in(variable)} for term in frame.formula.terms]
    return sorted({name for read in terms if column in read for name in read if name in frame.table} - {column})


def level_contrasts(frame: Frame, column: str, levels: Sequence[str], rows: Mask, fitted: Sequence[str]) -> Floats:
    """For each level after the first, how the model's columns differ from those at the first, in the given rows."""
    if any(column in names_in(variable) for variable in (*frame.formula.strata, *frame.formula.offsets)):
        raise ModelError(f"{column} is in strata() or offset(), so it has no ratio.")
    table = _typical_row(frame, column, rows)
    at_level = [frame.design.replay(edit_table(table, {column: level}, np.ones(1))[0]).x[0] for level in levels]
    return on_fitted(np.array(at_level[1:]).reshape(-1, len(at_level[0])) - at_level[0], frame.design.names, fitted)


def unit_contrast(frame: Frame, column: str, rows: Mask, fitted: Sequence[str]) -> Floats:
    """The slope of a measurement that has one term of its own, such as bmi or log(dose)."""
    reading = [read for read in data_columns(frame) if column in read]
    alone = np.array([set(read) == {column} for read in data_columns(frame)])
    if alone.sum() != 1:
        raise ModelError(f"{column} has no single term of its own in the model, so it has no single ratio.")
    contrast = alone * 1.0
    if len(reading) > 1:  # the change in all its columns, for each unit of change in its own
        values = np.asarray(frame.table.column(column))
        table = _typical_row(frame, column, rows)
        low, middle, high = (
            frame.design.replay(edit_table(table, {column: value}, np.ones(1))[0]).x[0]
            for value in (values.min(), values.mean(), values.max())
        )
        with np.errstate(all="ignore"):
            contrast = (high - low) / ((high - low) @ alone)
        if not np.allclose(middle - low, contrast * ((middle - low) @ alone)):
            raise ModelError(f"{column} enters the model in several forms, so it has no single ratio.")
    return on_fitted(contrast[None], frame.design.names, fitted)


def _typical_row(frame: Frame, column: str, rows: Mask) -> Table:
    """One of the rows, if they all have the same ratio."""
    if varying := [name for name in partners(frame, column) if frame.table.series(name)[rows].nunique() > 1]:
        raise ModelError(f"The ratio of {column} depends on {listing(varying)}, so there is no single one.")
    first = int(rows.argmax())
    return frame.table.take(slice(first, first + 1))
