"""A study: the rows, how they were sampled, the fitted method and what the checks found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from pyaf.checks.people import split_follow_up
from pyaf.checks.running import check_study
from pyaf.data.frame import Dropped
from pyaf.data.table import Table
from pyaf.engine.ratios import Ratios, pooled_coefficients, ratios_of, under_scenario
from pyaf.engine.sources import check_same_fit, open_tables, same_study_data
from pyaf.errors import Finding, Notes, OptionError, collect_notes, counted, repeat
from pyaf.methods.base import Fit, Method, Rows
from pyaf.methods.registry import check_options, choose_method
from pyaf.options import KNOWN, Options
from pyaf.types import Scenario

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A fitted analysis, to which any number of questions can be put. `pyaf.fit` makes one.

    Attributes
    ----------
    formula, method
        The model as it was read, and the estimator.
    subjects, dropped
        The number of people used, and the rows that were left out, with the reasons.
    findings
        What the checks found. Every result of the study repeats them.
    coefficients
        The table that results show; `ratios` has hazard, odds or risk ratios with their intervals.
    """

    tables: tuple[Rows, ...]  # one, or one for each imputation
    method: Method
    notes: Notes
    checked: bool = True
    format_version: int = FORMAT_VERSION

    @property
    def options(self) -> Options:
        return self.tables[0].options

    @property
    def formula(self) -> str:
        return self.tables[0].frame.formula.text

    @property
    def subjects(self) -> int:
        return int(self.tables[0].frame.sample.frequency.sum())

    @property
    def dropped(self) -> Dropped:
        return self.tables[0].frame.dropped

    @property
    def findings(self) -> tuple[Finding, ...]:
        return tuple(self.notes.findings)

    @cached_property
    def coefficients(self) -> pd.DataFrame | None:
        return pooled_coefficients(self.tables, [fitted(rows, self.method) for rows in self.tables])

    def ratios(self, level: float | None = None, *, scenario: Scenario | None = None) -> Ratios:
        """The model's hazard, odds or risk ratios against the reference levels, with the design's intervals.

        Only instrumental variables need the `scenario`, which tells their model what the exposures are.

        Examples
        --------
        >>> import pyaf
        >>> study = pyaf.fit("Surv(dtime, death) ~ size + age + meno", pyaf.example("rotterdam"))
        >>> print(study.ratios().to_frame().round(3).head(2))
                term  ratio  lower  upper    p
        0  size20-50  1.921  1.698  2.174  0.0
        1    size>50  3.520  2.975  4.166  0.0
        """
        level = self.options.level if level is None else Options.of({"level": level}).level
        with collect_notes(self.options.acknowledge):
            fits = [under_scenario(rows, fitted(rows, self.method), scenario) for rows in self.tables]
            variances = [rows.variance(fit.units) for rows, fit in zip(self.tables, fits, strict=True)]
        return ratios_of(self.tables, fits, variances, level)

    def __repr__(self) -> str:
        imputed = f", {len(self.tables)} imputations" if len(self.tables) > 1 else ""
        lines = [f"Study of {counted(self.subjects, 'subject')}{imputed}", f"Model: {self.formula}"]
        lines += [f"Method: {self.method.name}", f"Rows dropped: {self.dropped}"]
        return "\n".join([*lines, *(f"Finding [{finding.code}]: {finding.message}" for finding in self.findings)])

    def question(self, keywords: Mapping[str, Any]) -> Options:
        """The study's options together with a question's. Those that define the study cannot be changed."""
        declared, given = {**KNOWN, **self.method.options}, {k: v for k, v in keywords.items() if v is not None}
        own = self.options.values()
        if given.get("variance") == "influence":  # which sets aside the study's bootstrap
            own = {name: value for name, value in own.items() if not declared[name].help.startswith("bootstrap:")}
        options = Options.of({**own, **given}, self.method.options)
        for name in given:
            settled = self.method.name if name == "method" else self.options.get(name)
            if declared[name].role == "study" and not _is_same(options.get(name), settled, self.method):
                raise OptionError(f"{name} defines the study, which is fitted already. Give it to pyaf.fit instead.")
        acknowledged = (*(self.options.acknowledge or ()), *(options.acknowledge or ()))
        return replace(options, acknowledge=acknowledged or None)


def _is_same(given: Any, settled: Any, method: Method) -> bool:
    return (
        given is settled
        or given is method
        or (isinstance(given, str | bool | float | int | tuple) and given == settled)
    )


def fitted(rows: Rows, method: Method) -> Fit:
    """The method's fit to one table. It is made when first needed, and kept."""

    def fit() -> Fit:
        made = method.fit(rows)
        if not isinstance(made, Fit):
            raise OptionError(f"The fit of method={method.name!r} must be a pyaf.Fit, not a {type(made).__name__}.")
        if rows.expected is not None:
            check_same_fit(rows.expected, made.coefficients)
        return made

    return rows.once(("fit", method.name), fit)


def study_of(tables: Sequence[Rows], method: Method | None = None, *, check: bool = True) -> Study:
    """Check the rows. Nothing is fitted yet, so that a slip in the question shows before the long work starts."""
    method = method or choose_method(tables[0].frame, tables[0].options)
    with collect_notes() as notes:
        if check:
            check_study(tables[0])
    return Study(tuple(tables), method, notes, check)


def open_study(model: Any, data: Any, options: Options, *, lasting: bool = False) -> Study:
    """The study of a formula or a fitted model. A `lasting` one does not change with the user's table."""
    with collect_notes(options.acknowledge) as notes:
        study = study_of(open_tables(model, data, options, lasting))
        repeat(study.notes)
    return replace(study, notes=notes)


def fit_study(model: Any, data: Any, options: Options) -> Study:
    """Open a study and fit it."""
    for name in options.given():
        if name in KNOWN and KNOWN[name].role == "question":
            raise OptionError(
                f"{name} belongs to the question, not to the study. Give it to the measure, as in "
                f"attributable_fraction(study, scenario=..., {name}=...)."
            )
    with collect_notes(options.acknowledge) as notes:
        study = open_study(model, data, options, lasting=True)
        repeat(study.notes)
        check_options(study.method, study.options)
        split_follow_up(study.tables[0])
        for rows in study.tables:
            fitted(rows, study.method).check()
            rows.variance(fitted(rows, study.method).units)
        study = replace(study, notes=notes)
        study.coefficients  # noqa: B018  (its robust errors are part of the fit, and no question should pay for them)
    return study


def study_and_question(model: Any, data: Any, keywords: Mapping[str, Any]) -> tuple[Study, Options]:
    """Whatever a public function was given first, as a study, and the options of the question."""
    study = model if isinstance(model, Study) else getattr(model, "pooled", None)
    if not isinstance(study, Study):
        study = open_study(model, data, read_options(keywords))
        return study, study.options
    if data is not None:
        study = replace(study, tables=same_study_data(study.tables, Table.of(data) if len(study.tables) == 1 else data))
    return study, study.question(keywords)


def read_options(keywords: Mapping[str, Any]) -> Options:
    """A method that is given as an object brings its own keywords."""
    method = keywords.get("method")
    return Options.of(keywords, method.options if isinstance(method, Method) else None)
