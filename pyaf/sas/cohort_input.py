"""Translate the tables and keywords of PAF_M and PAF_D into a model frame, a scenario and a population."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import LOGICAL_LEVELS, Factor, as_factor, is_missing, label
from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Extras, Frame, build_frame
from pyaf.data.sample import Sample, read_weights
from pyaf.data.scenario import apply_scenario
from pyaf.data.table import Table
from pyaf.engine.groups import MAX_GROUPS
from pyaf.errors import DataError, OptionError, ScenarioError, listing, suggest, warn
from pyaf.numerics.arrays import Floats
from pyaf.sas.syntax import find_name, formula_term, quoted, read_classes, read_effects


@dataclass(frozen=True)
class Population:
    """The people that the risks are averaged over, as they are and as modified."""

    observed: Predictors
    changed: Predictors
    sample: Sample
    groups: Factor | None


@dataclass(frozen=True)
class Cohort:
    """`death` is the outcome of death as a formula writes it; `classes` are the categorical columns."""

    frame: Frame
    death: str
    classes: tuple[str, ...]
    group: str | None
    scenario: Mapping[str, Any]


def read_cohort(call: Any, disease: bool) -> Cohort:
    table = Table.of(call.data)
    _check_identifiers(table, call.id_variable)
    death = _outcome(table, call, "TIME_VARIABLE", "CENSOR_VARIABLE")
    outcome = _outcome(table, call, "DISEASE_TIME_VARIABLE", "DISEASE_VARIABLE") if disease else death
    effects, references = (
        read_effects(call.covariate_model, table.names),
        read_classes(call.class_variables, table.names),
    )
    if not effects:
        raise OptionError('COVARIATE_MODEL is empty. List the risk factors and confounders, as in "SEX SMOKE".')
    birth, group = (
        None if (name := getattr(call, keyword.lower())) is None else find_name(name, table.names, keyword)
        for keyword in ("COHORT_VARIABLE", "GROUP_VARIABLE")
    )
    for name in dict.fromkeys(name for effect in effects for name in effect):
        column = table.column(name)
        if isinstance(column, Factor):
            references.setdefault(name, None)
        elif call.class_variables is None and _looks_coded(column, any(name in e and len(e) > 1 for e in effects)):
            warn(f"{name} enters the model as a number. If its values are categories, list it in CLASS_VARIABLES.")
    table = table.replace({name: _as_class(table, name, reference) for name, reference in references.items()})
    terms = [formula_term(effect, references) for effect in effects]
    terms += [] if birth is None else [f"strata({quoted(birth)})"]
    extras = Extras([f"{death} ~ 1"], [] if group is None else [group])
    frame = build_frame(f"{outcome} ~ {' + '.join(terms)}", table, extras=extras)
    classes = tuple(name for name in references if name in frame.table)
    return Cohort(frame, death, classes, group, _scenario(call.modification, table))


def _check_identifiers(table: Table, name: Any) -> None:
    if name is not None:
        identifiers = table.series(find_name(name, table.names, "ID_VARIABLE"))
        if (repeated := (identifiers.duplicated() & identifiers.notna()).to_numpy()).any():
            raise DataError(
                f"{name} {identifiers[repeated].iloc[0]} appears again in {table.where(repeated)}. The data must have "
                "one row for each person; the follow-up is split for you."
            )


def _outcome(table: Table, call: Any, *keywords: str) -> str:
    """The macros take 1 as the event, whereas a formula would read a column of 1 and 2 the other way round."""
    time, status = (find_name(getattr(call, keyword.lower()), table.names, keyword) for keyword in keywords)
    found = as_factor(table.column(status)).used_levels()
    if not (set(found) <= {"0", "1"} or set(found) <= {"FALSE", "TRUE"}):
        raise DataError(f"{keywords[1]} {status} holds {listing(found, 6)}. Code it as 1 for the event and 0 for none.")
    return f"Surv({quoted(time)}, {quoted(status)})"


def _looks_coded(column: Floats, in_product: bool) -> bool:
    """A few whole numbers. Two give the same model as a class would, unless they are multiplied and are not 0 and 1."""
    values = set(pd.unique(column[~np.isnan(column)]).tolist())
    differs = len(values) > 2 or (in_product and values != {0, 1})
    return differs and len(values) <= 10 and all(value.is_integer() for value in values)


def _as_class(table: Table, name: str, reference: str | None) -> pd.Series:
    factor = as_factor(table.column(name))
    levels = factor.used_levels()
    if reference is not None:
        ends = {"first": levels[0], "last": levels[-1]} if levels else {}
        reference = reference if reference in levels else ends.get(reference.lower(), reference)
        if reference not in levels:
            raise OptionError(f"{name} has no level {reference!r}. {suggest(reference, levels, 'levels')}")
        levels = (reference, *(level for level in levels if level != reference))
    return _categorical(factor, levels)


def _categorical(factor: Factor, levels: tuple[str, ...]) -> pd.Series:
    """Logicals stay so, which lets a modification name them as 0 and 1."""
    if levels == LOGICAL_LEVELS:
        codes = factor.with_levels(levels).codes
        return pd.Series(pd.arrays.BooleanArray(codes == 1, codes < 0))
    return pd.Series(pd.Categorical.from_codes(factor.with_levels(levels).codes, levels))


def _scenario(modification: Any, table: Table) -> dict[str, Any]:
    """A list is the target followed by the levels that move to it; anything else is as in a native scenario."""
    if not isinstance(modification, Mapping) or not modification:
        raise ScenarioError(
            "MODIFICATION must map each risk factor to its target and then the levels to move, as in "
            f"{{'SMOKE': [1, 3, 4]}}, or to a target for everybody, as in {{'BP': 1}}; not {modification!r}."
        )
    scenario = {}
    for given, value in modification.items():
        if (name := find_name(given, table.names, "MODIFICATION")) in scenario:
            raise ScenarioError(f"MODIFICATION has {name} twice. To move to several targets, map old levels to new.")
        if isinstance(value, list | tuple) and value:
            if any(np.ndim(one) or isinstance(one, Mapping | set) for one in value):
                raise ScenarioError(f"The MODIFICATION of {name} must be a flat list of levels, not {value!r}.")
            value = dict.fromkeys(value[1:], value[0]) if len(value) > 1 else value[0]
        scenario[name] = value
    return scenario


def groups_of(cohort: Cohort, table: Table) -> Factor | None:
    if cohort.group is None:
        return None
    groups = as_factor(table.column(cohort.group))
    if (count := len(groups.used_levels())) > MAX_GROUPS:
        raise DataError(
            f"GROUP_VARIABLE {cohort.group} has {count:,} values; the limit is {MAX_GROUPS}. Group it first."
        )
    return groups


def read_population(cohort: Cohort, data: Any, weights: Any) -> Population:
    """Another population: one row for each person, or for each pattern with its prevalence in `weights`."""
    frame, given = cohort.frame, Table.of(data)
    series = {}
    for name in dict.fromkeys([*frame.design.columns, *filter(None, [cohort.group])]):
        found = find_name(name, given.names, "The model", "PREVALENCE_DATA")
        column = given.column(found)
        if (missing := is_missing(column)).any():
            raise DataError(f"{found} is missing in {given.where(missing)} of PREVALENCE_DATA. Remove or complete it.")
        series[name] = given.series(found)
        if name in cohort.classes:
            factor, levels = as_factor(column), as_factor(frame.table.column(name)).levels
            if new := [level for level in factor.used_levels() if level not in levels]:
                known = suggest(new[0], levels, "levels")
                raise DataError(f"PREVALENCE_DATA has {found} = {new[0]!r}, which the cohort has not. {known}")
            series[name] = _categorical(factor, levels)
        elif isinstance(column, Factor) and not isinstance(frame.table.column(name), Factor):
            raise DataError(f"{found} holds numbers in the cohort but not in PREVALENCE_DATA. Code both alike.")
    weight = ones = np.ones(len(given))
    if weights is not None:
        name = find_name(weights, given.names, "PREVALENCE_VARIABLE", "PREVALENCE_DATA")
        weight = read_weights(given, name, "prevalence")
    if not weight.sum() > 0:
        raise DataError("PREVALENCE_DATA has no rows, or its prevalences are missing or all 0. Complete it.")
    table = Table(series, given.positions).take(weight > 0)
    other = replace(frame, table=table, predictors=frame.design.replay(table))
    scenario = {name: _present(value, table, name) for name, value in cohort.scenario.items()}
    changed = apply_scenario(other, scenario, check_range=False).predictors
    return Population(other.predictors, changed, Sample(weight[weight > 0], ones[weight > 0]), groups_of(cohort, table))


def _present(value: Any, table: Table, name: str) -> Any:
    """A level to be moved may be absent from the other population."""
    if not isinstance(value, Mapping):
        return value
    column = table.column(name)
    if not isinstance(column, Factor):
        return {source: target for source, target in value.items() if float(source) in column}
    absent = set(column.levels) - set(column.used_levels())
    return {source: target for source, target in value.items() if label(source) not in absent}
