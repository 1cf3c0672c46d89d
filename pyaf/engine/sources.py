"""Where an analysis starts: a formula with data, or a model that was fitted before.

A fitted model is refitted from its own specification, since influence values need more than it stores, and
the two sets of coefficients must agree. That also catches data that changed after the fit.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.frame import Extras, Sampling, build_frame
from pyaf.data.table import Table
from pyaf.designs.case_cohort import SampledRows
from pyaf.designs.imputations import imputed_tables
from pyaf.designs.replicates import describe_replicates, replicate_columns
from pyaf.designs.survey import describe_survey, subpopulation_rows
from pyaf.engine.foreign import adopt
from pyaf.engine.specification import Specification
from pyaf.errors import DataError, OptionError, repeat
from pyaf.methods.base import Rows
from pyaf.methods.cells import column_values
from pyaf.methods.regression import coefficient_table
from pyaf.models.cox import fit_cox
from pyaf.options import REPLICATE_OPTIONS, Options

MOST_BYTES_COPIED = 1 << 28  # of the columns outside the model, for a study that outlives the call
DESIGN_OPTIONS = ("survey_strata", "subpopulation", "lonely", "subcohort", "cohort_size", *REPLICATE_OPTIONS)


def sampling_of(options: Options) -> Sampling:
    return Sampling(**{field.name: getattr(options, field.name) for field in fields(Sampling)})


def extras_of(options: Options) -> Extras:
    columns = [] if options.survey_strata is None else [options.survey_strata]
    return Extras(
        options.formulas(), columns, options.cause, options.censored, (options.survey_strata, options.subcohort)
    )


def same_rows(one: Options, other: Options) -> bool:
    """Whether two sets of options lead to the same rows and the same sampling design."""
    plain = str | int | float | tuple
    for name in (*vars(Sampling()), "imputation", *DESIGN_OPTIONS):
        a, b = getattr(one, name), getattr(other, name)
        if a is not b and not (isinstance(a, plain) and isinstance(b, plain) and a == b):
            return False
    return extras_of(one) == extras_of(other)


def open_tables(model: Any, data: Any, options: Options, lasting: bool = False) -> list[Rows]:
    """The rows of the one table, or of each imputation. `lasting` ones do not change with the user's table."""
    tables = imputed_tables(data, options)
    if tables is not None and not isinstance(model, str):
        raise OptionError("Imputed data need a formula, which is fitted to each table, not a fitted model.")
    return [resolve(model, table, options, lasting) for table in tables or [data]]


def resolve(model: Any, data: Any, options: Options, lasting: bool = False) -> Rows:
    if isinstance(model, str):
        rows = _from_formula(model, Table.of(data), options, lasting)
    else:
        rows = _from_fit(model, data, options, lasting)
    if not lasting or rows.whole is None:
        return rows
    return replace(rows, whole=_detached(rows.whole, rows.frame.table.names))


def _detached(whole: Table, modelled: Collection[str]) -> Table:
    """The columns outside the model, which a later question may read, copied unless they are too many."""
    others = [name for name in whole.names if name not in modelled]
    if len(others) * len(whole) * 8 > MOST_BYTES_COPIED:
        return whole
    copies = {}
    for name in others:
        with suppress(DataError):  # a name that stands twice is refused only if it is used
            copies[name] = whole.series(name).copy()
    return whole.replace(copies) if len(copies) < len(others) else Table(copies, whole.positions)


def same_study_data(tables: Sequence[Rows], data: Any) -> tuple[Rows, ...]:
    """A study's rows with `data` as the source of further columns. It must be the data that were fitted."""
    given = imputed_tables(data, tables[0].options) or [Table.of(data)]
    refusal = DataError(
        "These are not the data that the study was fitted to. Leave them out, since it holds its own, or fit anew."
    )
    if len(given) != len(tables):
        raise refusal
    found = []
    for rows, table in zip(tables, given, strict=True):
        own = rows.frame.table
        if not np.isin(own.positions, table.positions).all():
            raise refusal
        names = [name for name in own.names if not name.startswith("(")]  # pyaf's own columns are in brackets
        used = table.take(np.searchsorted(table.positions, own.positions), names)
        if not all(
            np.array_equal(column_values(own, name), column_values(used, name), equal_nan=True) for name in names
        ):
            raise refusal
        found.append(replace(rows, whole=table))
        vars(found[-1])["kept"] = rows.kept  # the fits stay valid
    return tuple(found)


def _from_formula(formula: str, whole: Table, options: Options, lasting: bool) -> Rows:
    replicates, extras = replicate_columns(whole, options), extras_of(options)
    extras = replace(extras, reserved=(*extras.reserved, *replicates))
    sampled = SampledRows.of(formula, whole, options)
    subset = subpopulation_rows(whole, options) if sampled is None else sampled.rows
    frame = build_frame(formula, whole, sampling_of(options), extras, subset=subset, snapshot=lasting)
    if replicates:
        return Rows(frame, options, describe_replicates(whole, frame, replicates, options), whole)
    if sampled is not None:
        frame, design = sampled.weigh(frame)
        return Rows(frame, options, design, whole)
    survey = describe_survey(whole, frame, options)
    return Rows(frame if survey is None else replace(frame, sample=survey.sample), options, survey, whole)


def _from_fit(model: Any, data: Any, options: Options, lasting: bool) -> Rows:
    if designs := [name for name in DESIGN_OPTIONS if options.get(name) is not None]:
        raise OptionError(f"{designs[0]} needs the formula and all rows of the study, not a fitted model.")
    spec = model.specification if hasattr(model, "specification") else adopt(model, data)
    merged = _merge(spec, options)
    if data is None:
        asked = [name for name in ("cluster", "id") if getattr(merged, name) is not None]
        if (
            spec.frame is None
            or any(getattr(spec.frame.sampling, name) is None for name in asked)
            or merged.cause is not None
            or merged.censored is not None
            or any(name not in spec.frame.table for name in merged.group_columns)
        ):
            raise DataError("Pass the data that the model was fitted on as the second argument.")
        frame = replace(spec.frame)  # a copy, so that its cache does not stay with the model
        if spec.notes is not None and not asked:  # an id or a cluster that is new may be what they asked for
            repeat(spec.notes)
        if spec.fit is not None:
            frame.cache["cox", merged.ties] = spec.fit
        return Rows(frame, merged)
    whole, sampling, extras = Table.of(data), sampling_of(merged), extras_of(merged)
    frame = build_frame(
        spec.formula, whole, sampling, extras, subset=spec.subset_of(data), foreign=spec.foreign, snapshot=lasting
    )
    if len(frame.table) != spec.rows:
        raise DataError(
            f"The model was fitted on {spec.rows:,} rows, but these data have {len(frame.table):,} usable ones. "
            "Pass the data that it was fitted on, or pass the formula to fit anew."
        )
    if spec.foreign is None or merged.method != "cox" or merged.frequency is None or spec.coefficients is None:
        return Rows(frame, merged, None, whole, spec.coefficients)
    # To Efron's rule in lifelines a counted row is one heavy event; here it is several tied ones.
    fit = fit_cox(
        frame.follow_up, frame.predictors, frame.sample.by_row(frame.sample.mass), ties=merged.ties or "efron"
    )
    check_same_fit(spec.coefficients, coefficient_table(frame.design.names, fit.maximum, fit.maximum.covariance))
    return Rows(frame, merged, None, whole)


def _merge(spec: Specification, options: Options) -> Options:
    """The fit settles the options that change its coefficients; `cluster` and `id` may be added."""
    settled = {}
    for name in dict.fromkeys([*spec.options.given(), "weights", "frequency"]):
        fitted, given = spec.options.get(name), options.get(name)
        if name in ("level", "interval"):
            continue
        if name == "acknowledge":
            settled[name] = (*fitted, *(given or ()))
            continue
        if given is not None and not np.array_equal(given, fitted):
            shown = repr(fitted) if fitted is None or isinstance(fitted, str) else "other values"
            raise OptionError(
                f"{name} conflicts with the fitted model, which used {shown}. Leave it out, or pass the formula to "
                "fit anew."
            )
        settled[name] = fitted
    return options.updated(settled)


def check_same_fit(expected: pd.Series | None, coefficients: pd.DataFrame | None) -> None:
    """Agreement to a fiftieth of a standard error allows for other libraries' stopping rules."""
    if expected is None or coefficients is None:
        return
    expected = expected.dropna()
    found = coefficients.reindex(expected.index)
    differs = ~((found["coefficient"] - expected).abs() <= 0.02 * found["se"])
    if differs.any():
        term = differs.idxmax()
        raise DataError(
            f"These data give {found['coefficient'][term]:.6g} for {term!r}, but the fitted model has "
            f"{expected[term]:.6g}. Pass the data that it was fitted on, or pass the formula to fit anew."
        )
