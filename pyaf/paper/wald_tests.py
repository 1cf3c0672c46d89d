"""The tests for trend and for interaction, each from one further fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.checks.reach import data_columns
from pyaf.data.columns import Factor, as_factor
from pyaf.data.formula.syntax import Name, deparse, names_in, quote_name
from pyaf.data.formula.terms import parse_formula, term_label
from pyaf.data.table import Table
from pyaf.engine.ratios import WaldTest
from pyaf.engine.reference_levels import on_fitted
from pyaf.engine.sources import open_tables
from pyaf.engine.study import Study, study_of
from pyaf.errors import DataError, ModelError, collect_notes, listing
from pyaf.paper.exposures import level_named
from pyaf.paper.level_ratios import partners, whole_model
from pyaf.paper.people import People

SCORE = "(score)"


def trend_scores(study: Study, column: str, order: Any) -> dict[str, float]:
    """Each level's score: as given, its rank in a given list, or its rank among the column's own levels."""
    factor = as_factor(study.tables[0].frame.table.column(column))
    if order is True:
        if factor.kind == "text":
            raise DataError(f"{column} is text, whose levels have no order. List them in order in trend.")
        order = factor.used_levels()
    given = order if isinstance(order, Mapping) else {level: rank for rank, level in enumerate(order, 1)}
    scores = {level_named(level, factor): float(score) for level, score in given.items()}
    if lacking := [level for level in factor.used_levels() if level not in scores]:
        raise DataError(f"trend gives no place to the level {listing(lacking)} of {column}. Name all the levels.")
    return scores


def scored_study(study: Study, people: People, column: str, scores: Mapping[str, float]) -> Study:
    """The study with the levels' scores as one linear term, in place of the exposure's own."""
    frame = study.tables[0].frame
    if others := partners(frame, column):
        raise ModelError(f"The ratios of {column} depend on {listing(others)}, so there is no single trend.")
    own = [term_label(term) for term in frame.formula.terms if column in names_in(term[0])]
    formula = f"{frame.formula.text} + {quote_name(SCORE)}" + "".join(f" - {term}" for term in own)
    return _another(study, formula, replace(people, tables=[_scored(one, column, scores) for one in people.tables]))


def _scored(table: Table, column: str, scores: Mapping[str, float]) -> Table:
    factor = as_factor(table.column(column))
    values = np.array([*(scores.get(level, np.nan) for level in factor.levels), np.nan])[factor.codes]
    return table.replace({SCORE: pd.Series(values, table.series(column).index)})


def score_contrast(study: Study, fitted: Sequence[str]) -> np.ndarray:
    frame = study.tables[0].frame
    return on_fitted(np.array([[read == [SCORE] for read in data_columns(frame)]]) * 1.0, frame.design.names, fitted)


def interaction_test(study: Study, people: People, column: str, by: Sequence[str]) -> WaldTest:
    """The joint test of all products of the exposure with the subgroups, in one model that holds both."""
    frame = study.tables[0].frame
    if column in by:
        raise ModelError(f"{column} defines the subgroups, so its ratio cannot differ between them.")
    main = [term[0] for term in frame.formula.terms if len(term) == 1 and column in names_in(term[0])]
    if not main or any(variable in frame.formula.strata for variable in main):
        raise ModelError(f"{column} has no ratio of its own in the model, so there is no test for interaction.")
    groups = " * ".join(_as_categories(name, people.tables[0]) for name in by)
    formula = f"{frame.formula.text} + ({' + '.join(map(deparse, main))}) * ({groups})"
    wider = _another(study, parse_formula(formula).text, people)
    with collect_notes(quiet=True):  # the subgroups may be in the model in another form, which is then aliased
        model, frame = whole_model(wider), wider.tables[0].frame
    is_product = [column in read and set() < set(read) - {column} <= set(by) for read in data_columns(frame)]
    return model.test(on_fitted(np.eye(len(is_product))[is_product], frame.design.names, model.names))


def _as_categories(name: str, table: Table) -> str:
    column = table.column(name)
    is_plain = isinstance(column, Factor) or len(as_factor(column).levels) == 2
    return deparse(Name(name)) if is_plain else f"factor({quote_name(name)})"


def _another(study: Study, formula: str, people: People) -> Study:
    """Its rows are those of the study, whose findings have been reported."""
    with collect_notes(quiet=True):
        return study_of(open_tables(formula, people.data, study.options), check=False)
