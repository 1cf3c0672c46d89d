"""A Cox model on its own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.frame import Frame, build_frame
from pyaf.engine.sources import sampling_of
from pyaf.engine.specification import Specification
from pyaf.inference.variance import sandwich
from pyaf.methods.base import coefficient_table
from pyaf.methods.cox.method import fit_frame
from pyaf.models.cox import CoxFit
from pyaf.models.diagnostics import check_fit
from pyaf.models.proportional import drift_test
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import Options
from pyaf.report.summary import Summarised, Summary, decimals


@dataclass(frozen=True, repr=False, eq=False)
class CoxModel(Summarised):
    """A fitted Cox model; pass it to `attributable_fraction` in place of a formula."""

    frame: Frame
    fit: CoxFit
    options: Options
    subset: Mask | None = None

    @property
    def coefficients(self) -> pd.Series:
        """Log hazard ratios under R's names; NaN where a column is aliased."""
        values = np.where(self.fit.maximum.aliased, np.nan, self.fit.coefficients)
        return pd.Series(values, pd.Index(self.frame.design.names, name="term"), name="coefficient")

    def covariance(self, robust: bool = False) -> pd.DataFrame:
        """The inverse information, or the sandwich over people or clusters."""
        sample, names = self.frame.sample, list(self.frame.design.names)
        matrix = sandwich(sample.person_sums(self.fit.influence()), sample) if robust else self.fit.maximum.covariance
        return pd.DataFrame(matrix, names, names)

    def to_frame(self) -> pd.DataFrame:
        """The coefficients with their model-based and robust standard errors."""
        return coefficient_table(self.frame.design.names, self.fit.maximum, self.covariance(robust=True).to_numpy())

    def baseline_hazard(self, at: Floats | None = None) -> pd.DataFrame:
        """The cumulative hazard at each event time, for model columns at `at` (default: all 0) and offset 0."""
        fit, strata = self.fit, self.frame.predictors.strata
        stratum = np.repeat(np.arange(len(fit.sets.bounds) - 1), np.diff(fit.sets.bounds))
        shift = ((0 if at is None else at) - fit.centre) @ fit.coefficients - fit.offset_centre
        hazard = pd.Series(fit.hazard).groupby(stratum).cumsum() * np.exp(shift)[stratum]
        columns = {} if strata is None else {"stratum": pd.Categorical.from_codes(stratum, strata.levels)}
        return pd.DataFrame(columns | {"time": fit.sets.times, "hazard": hazard})

    def proportional_hazards(self) -> pd.DataFrame:
        """The test of each term and of all together, as R's `cox.zph`; robust with sampling weights or clusters."""
        fit, design = fit_frame(self.frame, self.options.ties, drift=True), self.frame.design
        terms = np.array(getattr(design, "term_of", design.names))
        columns = {term: terms == term for term in terms.tolist()} | {"GLOBAL": np.ones(len(terms), bool)}
        rows = [drift_test(fit, chosen, self.frame.sample) for chosen in columns.values()]
        return pd.DataFrame(rows, pd.Index(list(columns), name="term"), ["chi_square", "df", "p"])

    @property
    def specification(self) -> Specification:
        frame = self.frame
        return Specification(frame.formula.text, self.options, len(frame.table), self.coefficients, frame, self.subset)

    def summary(self) -> Summary:
        table, sample = self.to_frame(), self.frame.sample
        table.insert(1, "hazard_ratio", np.exp(table["coefficient"]))
        facts = {
            "Model": self.frame.formula.text,
            "Ties": str(self.options.ties).title(),
            "Subjects": f"{sample.frequency.sum():,.0f}",
            "Events": f"{sample.by_row(sample.frequency) @ self.frame.follow_up.event:,.0f}",
            "Rows dropped": str(self.frame.dropped),
        }
        columns = {name.replace("_", " "): decimals(column.to_numpy()) for name, column in table.items()}
        return Summary("Cox model", facts, {"term": list(table.index), **columns}, [])


def cox(
    formula: str,
    data: Any,
    *,
    ties: str = "efron",
    weights: Any = None,
    frequency: Any = None,
    cluster: Any = None,
    id: Any = None,
) -> CoxModel:
    """Fit a Cox model. The arguments are those of `attributable_fraction`; covariates may change over time."""
    keywords = {"weights": weights, "frequency": frequency, "cluster": cluster, "id": id}
    options = Options.of({"method": "cox", "ties": ties or "efron", **keywords})
    frame = build_frame(formula, data, sampling_of(options), snapshot=True)
    fit = fit_frame(frame, options.ties)
    check_fit(fit.maximum, frame.design.names)
    return CoxModel(frame, fit, options)
