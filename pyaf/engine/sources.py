"""Where an analysis starts: a formula with data, or a model that was fitted before.

A fitted model is refitted from its own specification, since influence values need more than it stores, and
the two sets of coefficients must agree. That also catches data that changed after the fit.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.frame import Extras, Frame, Sampling, build_frame
from pyaf.designs.case_cohort import CaseCohort, SampledRows
from pyaf.designs.survey import Survey, describe_survey, subpopulation_rows
from pyaf.designs.target import Target
from pyaf.engine.foreign import adopt
from pyaf.engine.specification import Specification
from pyaf.errors import DataError, OptionError
from pyaf.methods.base import coefficient_table
from pyaf.models.cox import fit_cox
from pyaf.options import Options


@dataclass(frozen=True)
class Source:
    frame: Frame
    options: Options
    expected: pd.Series | None = None
    survey: Survey | CaseCohort | None = None
    target: Target | None = None

    def verify(self, coefficients: pd.DataFrame | None) -> None:
        if self.expected is not None:
            check_same_fit(self.expected, coefficients)


def sampling_of(options: Options) -> Sampling:
    return Sampling(**{field.name: getattr(options, field.name) for field in fields(Sampling)})


def extras_of(options: Options) -> Extras:
    columns = [name for name in (options.by, options.survey_strata) if name is not None]
    return Extras(
        options.formulas(), columns, options.cause, options.censored, (options.survey_strata, options.subcohort)
    )


def resolve(model: Any, data: Any, options: Options) -> Source:
    source = (_from_formula if isinstance(model, str) else _from_fit)(model, data, options)
    return replace(source, target=Target.of(source.frame, source.options))


def _from_formula(formula: str, data: Any, options: Options) -> Source:
    sampled = SampledRows.of(formula, data, options)
    subset = subpopulation_rows(data, options) if sampled is None else sampled.rows
    frame = build_frame(formula, data, sampling_of(options), extras_of(options), subset=subset)
    if sampled is None:
        survey = describe_survey(data, frame, options)
        return Source(frame if survey is None else replace(frame, sample=survey.sample), options, survey=survey)
    frame, design = sampled.weigh(frame)
    return Source(frame, options, survey=design)


def _from_fit(model: Any, data: Any, options: Options) -> Source:
    if designs := {"survey_strata", "subpopulation", "subcohort", "cohort_size"}.intersection(options.given()):
        raise OptionError(f"{min(designs)} needs the formula and all rows of the study, not a fitted model.")
    spec = model.specification if hasattr(model, "specification") else adopt(model, data)
    merged = _merge(spec, options)
    if data is None:
        asked = [name for name in ("cluster", "id") if getattr(merged, name) is not None]
        if (
            spec.frame is None
            or any(getattr(spec.frame.sampling, name) is None for name in asked)
            or merged.cause is not None
            or merged.censored is not None
            or (merged.by is not None and merged.by not in spec.frame.table)
        ):
            raise DataError("Pass the data that the model was fitted on as the second argument.")
        return Source(replace(spec.frame), merged)  # a copy, so that its cache does not stay with the model
    frame = build_frame(
        spec.formula, data, sampling_of(merged), extras_of(merged), subset=spec.subset_of(data), foreign=spec.foreign
    )
    if len(frame.table) != spec.rows:
        raise DataError(
            f"The model was fitted on {spec.rows:,} rows, but these data have {len(frame.table):,} usable ones. "
            "Pass the data that it was fitted on, or pass the formula to fit anew."
        )
    if spec.foreign is None or merged.method != "cox" or merged.frequency is None or spec.coefficients is None:
        return Source(frame, merged, spec.coefficients)
    # To Efron's rule in lifelines a counted row is one heavy event; here it is several tied ones.
    fit = fit_cox(
        frame.follow_up, frame.predictors, frame.sample.by_row(frame.sample.mass), ties=merged.ties or "efron"
    )
    check_same_fit(spec.coefficients, coefficient_table(frame.design.names, fit.maximum, fit.maximum.covariance))
    return Source(frame, merged)


def _merge(spec: Specification, options: Options) -> Options:
    """The fit settles the options that change its coefficients; `cluster` and `id` may be added."""
    settled = {}
    for name in dict.fromkeys([*spec.options.given(), "weights", "frequency"]):
        fitted, given = getattr(spec.options, name), getattr(options, name)
        if name in ("level", "interval"):
            continue
        if given is not None and not np.array_equal(given, fitted):
            shown = repr(fitted) if fitted is None or isinstance(fitted, str) else "other values"
            raise OptionError(
                f"{name} conflicts with the fitted model, which used {shown}. Leave it out, or pass the formula to "
                "fit anew."
            )
        settled[name] = fitted
    return replace(options, **settled)


def check_same_fit(expected: pd.Series, coefficients: pd.DataFrame | None) -> None:
    """Agreement to a fiftieth of a standard error allows for other libraries' stopping rules."""
    if coefficients is None:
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
