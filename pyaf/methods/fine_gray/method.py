"""method="fine-gray": the mean over people of the incidence 1 - exp(-r_i H(t)), as observed and under the scenario."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from pyaf.errors import FormulaError, OptionError
from pyaf.inference.risks import PointwiseRisks, Risks, as_excess, check_overflow
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.fine_gray.assumptions import check_censoring, check_proportional
from pyaf.methods.fine_gray.model import FineGrayModel
from pyaf.methods.fine_gray.risk_sets import SubdistributionSets
from pyaf.methods.regression import Regression
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats

MOST_TIMES = 100  # each costs a pass over the people


class FineGray(Fit):
    description = "Fine-Gray model standardisation, Breslow ties"

    def __init__(self, rows: Rows) -> None:
        _check(rows)
        frame = rows.frame
        assert frame.competing is not None
        sets = SubdistributionSets(frame.follow_up, frame.competing.codes >= 0, frame.sample.mass)
        self.sample, self.model = frame.sample, FineGrayModel(sets, frame.predictors)
        self.maximum = self.model.maximum
        if self.maximum.diverging.any():
            self.maximum = replace(self.maximum, eventless=frame.predictors.eventless(sets.event))
        influence = partial(getattr, self.model, "coefficient_influence")
        plain = Regression.of(frame.design.names, self.maximum, influence, self.sample, "subdistribution hazard ratio")
        # A weighted likelihood's information is no variance, so only the sandwich is given.
        self.regressions = [replace(plain, model_covariance=None, model_holds=False)]
        self.details = {"Assumptions": "proportional subdistribution hazards; censoring independent of the covariates"}
        if rows.options.check_hazards is not False:
            check_censoring(self.model, frame)

    def prepare(self, scenario: AppliedScenario) -> Fit:
        check_fit(self.maximum, scenario.frame.design.names, scenario.frame.predictors, scenario.predictors)
        if scenario.options.check_hazards is False or np.isnan(p := check_proportional(self.model, scenario)):
            return self
        prepared = copy(self)
        test = f"score test of a constant effect of {' and '.join(scenario.columns)}, p = {p:.2g}"
        prepared.details = {**self.details, "Proportionality": test}
        return prepared

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        assert times is not None
        model, mass = self.model, self.sample.mass
        who = np.ones(len(mass)) if who is None else who
        share = who / (who @ mass)
        worlds = (model.z, model.risk), model.predict(scenario.predictors)
        check_overflow(worlds[1][1])
        passed = np.searchsorted(model.sets.times, times * (1 + 1e-13), "right")
        baseline = np.append(0, np.cumsum(model.hazard))[passed]
        values = np.array([[(share * mass) @ -np.expm1(-risk * level) for _, risk in worlds] for level in baseline])

        def influence(k: int, side: int) -> Floats:
            z, risk = worlds[side]
            incidence = -np.expm1(-risk * baseline[k])
            by_baseline = share * mass * risk * (1 - incidence)
            loading = by_baseline.sum() * (np.arange(len(model.hazard)) < passed[k])
            return share * (incidence - values[k, side]) + model.influence(z @ by_baseline * baseline[k], loading)

        return PointwiseRisks(
            times, as_excess(values), lambda k: as_excess(np.column_stack([influence(k, 0), influence(k, 1)]))
        )

    def most_times(self, scenario: AppliedScenario) -> int:
        return MOST_TIMES


def _check(rows: Rows) -> None:
    frame = rows.frame
    if frame.competing is None:
        raise OptionError("method='fine-gray' needs competing events. Name the event of interest with cause=.")
    if frame.follow_up.entry is not None:
        raise FormulaError(
            "method='fine-gray' takes neither late entry nor covariates that change over time, whose values after a "
            "competing event are unknown. Write Surv(time, status) with one row for each person, or use method='cox'."
        )
    if frame.formula.strata:
        raise FormulaError("method='fine-gray' takes no strata(). Make it an ordinary term, or use method='cox'.")
    if rows.options.ties == "efron":
        raise OptionError("method='fine-gray' has only Breslow's rule for ties. Leave ties out.")


METHODS = [
    Method(
        "fine-gray",
        FineGray,
        follow_up=True,
        accepts={"cause", "censored", "ties", "check_hazards"},
        references=[references.FINE_GRAY],
    )
]
