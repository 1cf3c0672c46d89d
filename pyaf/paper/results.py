"""The public function that makes a paper's table of results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

import pandas as pd

from pyaf import __version__
from pyaf.api.keywords import Keywords, takes_options
from pyaf.data.table import Table
from pyaf.designs.imputations import imputed_tables
from pyaf.errors import OptionError, collect_notes, counted, flag, warn
from pyaf.inference.measures import Measure
from pyaf.options import Options
from pyaf.paper.piece import Filled
from pyaf.paper.records import Remark
from pyaf.paper.request import read_pieces
from pyaf.paper.running import run_pieces
from pyaf.paper.style import Style
from pyaf.paper.table import ResultsTable, typed_frame
from pyaf.types import Columns, Data, Level, MeasureName, Population, ScenarioValue


@takes_options
def results_table(
    data: Data,
    *,
    outcomes: Mapping[str, str | Mapping[str, object]] | Columns,
    exposures: Mapping[str, ScenarioValue],
    models: Mapping[str, Columns | Mapping[str, object]] | Columns | None = None,
    mutual: bool = True,
    case_based: bool = False,
    measure: MeasureName | Measure = "attributable-fraction",
    population: Population | None = None,
    shares: bool | Literal["average", "sequential"] = False,
    by: Columns | None = None,
    trend: bool | Columns | Mapping[str, Sequence[Level] | Mapping[Level, float]] = False,
    interaction: bool = False,
    exclude: Mapping[str, str] | Columns | None = None,
    subset: str | None = None,
    lag: float | None = None,
    analyses: Mapping[str, Mapping[str, object]] | None = None,
    title: str | None = None,
    labels: Mapping[str, str] | None = None,
    level_labels: Mapping[str, Mapping[Level, str]] | None = None,
    time_unit: str | None = None,
    columns: Columns | None = None,
    digits: int = 1,
    ratio_digits: int = 2,
    rate_per: float = 1000,
    **options: Unpack[Keywords],
) -> ResultsTable:
    """A paper's table: counts, ratios and fractions for outcomes by exposures by models by subgroups.

    All models of an outcome use the same people. A cell that cannot be estimated is a dash with a footnote.
    `workers` and `scheduler` spread the models over cores or a cluster; by default they are fitted one after another.

    Parameters
    ----------
    data
    outcomes
        Maps labels to the left sides of formulas, as in {"Death": "Surv(time, died)"}. An outcome with keywords of its
        own is written {"outcome": "Surv(time, status)", "cause": 1}.
    exposures
        Maps each column to its reference level, or to any other value of a scenario. Plain values can say
        {"compute": "cap(25)"} and {"where": "age < 65", "to": 0}. For categories that are coded as numbers, write the
        key as "factor(column)".
    models
        Maps labels to the terms that each model adjusts for, as in {"Model 1": "age + sex"}, or to
        {"terms": "age + sex", "mutual": False}. An exposure that stands among the terms keeps the form it has there.
    mutual
        Whether a model holds all the exposures at once, which also gives their joint fraction, or one at a time.
    case_based
        With follow-up: give Miettinen's fraction of all the cases, beside or in place of the fractions by `times`.
    measure
        The name of a measure's function, or a `Measure`.
    population
        For a hazard fraction, as in `attributable_hazard`.
    shares
        Add each exposure's share of the joint fraction: "average" (or True), or "sequential" in the order given.
    trend
        Test for trend over the levels: True for every exposure with three or more, a list of exposures, or a mapping
        from an exposure to its levels in order or to their scores.
    interaction
        Test whether each exposure's ratios differ between the subgroups of `by`.
    exclude
        Maps reasons to conditions, as in {"Cancer at baseline": "prior_cancer == 1"}. They are counted in this order.
        In a survey the people who are left out stay in the design.
    subset
        A condition that people must meet.
    lag
        Leave out this much of the start of each person's follow-up, and those whose follow-up ends within it.
    analyses
        Sensitivity analyses: maps labels to the keywords that differ, as in {"Lag of 2 years": {"lag": 2}}. Their
        `exclude` adds to the main one. None or an empty list sets a keyword aside.
    title
        The table's heading.
    labels
        Maps columns to the words shown for them. The default is the labels of a SAS, Stata or SPSS file.
    level_labels
        The same for levels, as in {"inactive": {0: "No", 1: "Yes"}}.
    time_unit
        The unit of the follow-up times, such as "years". It is only a word: nothing is converted.
    columns
        What is printed, of "n", "cases", "person_time", "rate", "prevalence", "ratio", "p", "estimate" and
        "attributable". The default is the counts, the ratio and the estimate. `to_frame` always has everything.
    digits, ratio_digits
        The decimals of percentages and rates, and of ratios.
    rate_per
        Rates are printed for this much person-time.
    **options

    Returns
    -------
    A `ResultsTable`, which prints, plots and saves as Word, Excel, LaTeX, HTML, Markdown, CSV or JSON.

    Examples
    --------
    >>> import pyaf
    >>> table = pyaf.results_table(
    ...     pyaf.example("rotterdam"),
    ...     outcomes={"Death": "Surv(dtime / 365.25, death)"},
    ...     exposures={"size": "<=20"},
    ...     models={"Adjusted": "age + meno"},
    ...     times=[5],
    ...     check_hazards=False,
    ... )
    >>> print(table.to_frame()[["level", "n", "cases", "ratio", "estimate"]].round(3))
       level       n   cases  ratio  estimate
    0   <=20  1387.0   414.0  1.000       NaN
    1  20-50  1291.0   646.0  1.921     0.219
    2    >50   304.0   212.0  3.520     0.125
    3  (all)  2982.0  1272.0    NaN     0.344

    References
    ----------
    Chen L, Lin DY, Zeng D. Attributable fraction functions for censored event times. Biometrika 2010;97:713-726.

    Miettinen OS. Proportion of disease caused or prevented by a given exposure, trait or intervention. Am J Epidemiol
    1974;99:325-332.
    """
    keywords: dict[str, Any] = {**options, "outcomes": outcomes, "exposures": exposures, "models": models, "by": by}
    keywords |= {"mutual": mutual, "case_based": case_based, "measure": measure, "population": population}
    keywords |= {"shares": shares, "trend": trend, "interaction": interaction}
    keywords |= {"exclude": exclude, "subset": subset, "lag": lag}
    workers, scheduler = keywords.pop("workers", None), keywords.pop("scheduler", None)
    with collect_notes(quiet=True) as opening:
        tables = tables_of(data, keywords)
        pieces = read_pieces(tables[0].replace({}), keywords, analyses)
    words = {"title": title, "labels": labels, "level_labels": level_labels, "time_unit": time_unit}
    rounding = {"digits": digits, "ratio_digits": ratio_digits, "rate_per": rate_per}
    style = Style.of(data, tables[0].names, columns=columns, **words, **rounding)
    for name in [*(labels or ()), *(level_labels or ())]:
        tables[0].series(name)  # which refuses a misspelt column
    found = run_pieces(pieces, tables, workers, scheduler)
    return _assembled(found, [text for text in opening if not opening.has(text)], style, options.get("acknowledge"))


def tables_of(data: Data, keywords: dict[str, Any]) -> list[Table]:
    """The one table, or each imputation. The keyword `imputation` has then done its work, and is removed."""
    named = {name: value for name, value in keywords.items() if name in ("imputation", "id", "cluster")}
    tables = imputed_tables(data, Options.of(named)) or [Table.of(data)]
    keywords.pop("imputation", None)
    if not len(tables[0]):
        raise OptionError("The data have no rows.")
    return tables


def _assembled(found: Sequence[Filled], notes: Sequence[str], style: Style, acknowledged: Any) -> ResultsTable:
    """Each warning is raised once, here, whichever process met it."""
    rows = []
    for filled in found:
        place = {name: getattr(filled.fitted, name) for name in ("analysis", "outcome", "model")}
        rows += [place | row for row in filled.rows]
    frame, errors = typed_frame(pd.DataFrame(rows)), [error for filled in found for error in filled.errors]
    if errors and frame["estimate"].isna().all():
        raise type(errors[0])(f"No cell of the table can be estimated. {errors[0]}")
    remarks = [*map(Remark, notes), *(remark for filled in found for remark in filled.remarks)]
    with collect_notes([acknowledged] if isinstance(acknowledged, str) else acknowledged) as raised:
        if errors:
            message = f"{counted(len(errors), 'cell')} of the table cannot be estimated; the footnotes say why."
            flag("cell-not-estimated", f"{message} The first cause: {errors[0]}")
        remarks += [Remark(one.message, code=one.code, severity=one.severity) for one in raised.findings]
        for remark in remarks:
            if remark.code is not None and remark.severity == "warning":
                flag(remark.code, remark.text, remark.columns)
        for message in dict.fromkeys(message for filled in found for message in filled.warnings):
            warn(message)
    return ResultsTable(frame, tuple(filled.fitted for filled in found), tuple(remarks), style, __version__)
