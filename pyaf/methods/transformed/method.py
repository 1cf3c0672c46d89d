"""method="frailty" and "transformation": standardisation over hazards that are not proportional in the population."""

from __future__ import annotations

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.errors import DataError, FormulaError, OptionError, note
from pyaf.inference.risks import Risks
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.cox.model import check_strata
from pyaf.methods.follow_up import by_person
from pyaf.methods.regression import Regression
from pyaf.methods.transformed.options import OPTIONS
from pyaf.methods.transformed.risks import FrailtyModel, Model, TransformationModel, TransformedRisks
from pyaf.models.diagnostics import check_fit
from pyaf.models.frailty import VARIANCE, FrailtyFit, fit_frailty
from pyaf.models.transformation import fit_transformation
from pyaf.models.transforms import Transform
from pyaf.numerics.arrays import Floats
from pyaf.options import Options

FRAILTY_PARAMETERS = ("log(scale)", "log(shape)", "log(frailty variance)")
MOST_TIMES = 200
_NODES = np.polynomial.legendre.leggauss(64)


def whole_follow_up(frame: Frame) -> FollowUp:
    """One interval for each person. These likelihoods condition on survival to entry, so they cannot take pieces."""
    rows, person = frame.follow_up, frame.sample.person
    if person is None or rows.entry is None:
        return rows
    order = np.lexsort((rows.exit, person))
    same = np.diff(person[order]) == 0
    broken = same & ((rows.entry[order[1:]] != rows.exit[order[:-1]]) | rows.event[order[:-1]])
    if broken.any():
        who = frame.table.series(frame.sampling.id).iloc[order[broken.argmax()]]
        raise DataError(
            f"The follow-up of {frame.sampling.id} {who} has a gap, or goes on after the event. Remove the later rows, "
            "or use method='cox'."
        )
    first, last = order[np.append(True, ~same)], order[np.append(~same, True)]
    return FollowUp(rows.entry[first], rows.exit[last], rows.event[last])


class _Standardisation(Fit):
    """The mean over people of 1 - exp(-G(r_i L(t))), as observed and under the scenario."""

    model: Model
    predicts_outside = True

    def check_move(self, scenario: AppliedScenario, observed: Predictors, changed: Predictors) -> None:
        """Refuse observed and changed predictors whose risks the fit cannot give."""
        raise NotImplementedError

    def prepare(self, scenario: AppliedScenario) -> Fit:
        self.check_move(scenario, *by_person(scenario))
        return self

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        assert times is not None
        options, mass = scenario.options, scenario.frame.sample.mass
        observed, changed = by_person(scenario)
        worlds = scenario.once("worlds", lambda: (self.model.world(observed), self.model.world(changed)))
        who = np.ones(len(mass)) if who is None else who
        return TransformedRisks(self.model, worlds, times, who / (mass @ who), mass, options.origin, options.delay)

    def risks_outside(
        self, scenario: AppliedScenario, times: Floats | None, observed: Predictors, changed: Predictors, mass: Floats
    ) -> Risks:
        assert times is not None
        self.check_move(scenario, observed, changed)
        options, worlds = scenario.options, (self.model.world(observed), self.model.world(changed))
        share = np.full(len(mass), 1 / mass.sum())
        return TransformedRisks(self.model, worlds, times, share, mass, options.origin, options.delay, outside=True)

    def most_times(self, scenario: AppliedScenario) -> int:
        return MOST_TIMES


def fit_frailty_frame(frame: Frame, start: Floats | None = None) -> FrailtyFit:
    """The frailty model of a frame with clusters."""
    sample, follow_up = frame.sample, whole_follow_up(frame)
    assert sample.cluster is not None
    if frame.formula.strata:
        raise FormulaError("The frailty model has one Weibull baseline. Write the strata as an ordinary term.")
    if not follow_up.event.any():
        raise DataError(f"There are no events in the {len(frame.table):,} rows used. Check the coding of the status.")
    if (instant := frame.follow_up.exit == 0).any():
        raise DataError(
            f"The time is 0 in {frame.table.where(instant)}, which a Weibull model cannot take. Add a little to it, "
            "or remove the row."
        )
    weight = np.zeros(sample.clusters or 0)
    weight[sample.cluster] = sample.weight
    if (differs := sample.by_row(weight[sample.cluster] != sample.weight)).any():
        raise DataError(
            f"The weight changes within a cluster ({frame.table.where(differs)}). The frailty likelihood weights whole "
            "clusters: give all members their cluster's weight, or use method='cox' with cluster=."
        )
    return fit_frailty(follow_up, sample.by_person(frame.predictors), sample.cluster, sample.frequency, weight, start)


class Frailty(_Standardisation):
    """Within a cluster the Weibull hazards share a gamma frailty with variance phi: G(x) = log(1 + phi x) / phi."""

    description = "Gamma frailty model standardisation, Weibull baseline"
    smooth = True

    def __init__(self, rows: Rows) -> None:
        frame = rows.frame
        if frame.sample.cluster is None:
            raise OptionError("method='frailty' needs cluster=, the column of the groups that share a frailty.")
        self.fit = fit = fit_frailty_frame(frame)
        self.model, self.names = FrailtyModel(fit), frame.design.names
        names, ratio = [*FRAILTY_PARAMETERS, *self.names], "hazard ratio within a cluster"
        regression = Regression.of(names, fit.maximum, fit.influence, frame.sample, ratio)
        if fit.variance == 0:
            regression.table.iloc[VARIANCE, 0] = -np.inf
            note(
                "The frailty variance is estimated as 0: clusters differ no more than by chance. This is a Weibull "
                "model."
            )
        self.regressions, self.details = [regression], {"Frailty variance": f"{fit.variance:.4g}"}

    def check(self) -> None:
        check_fit(self.fit.regression, self.names)

    def check_move(self, scenario: AppliedScenario, observed: Predictors, changed: Predictors) -> None:
        check_fit(self.fit.regression, self.names, observed, changed)

    def quadrature(self, scenario: AppliedScenario, end: float) -> tuple[Floats, Floats]:
        """Gauss-Legendre on each smooth piece, in the cube root of time, since a Weibull risk starts as a power."""
        start = scenario.options.origin or 0.0
        cuts = np.unique(np.clip([start, scenario.options.delay or start, end], start, end))
        u, weight, lengths = (_NODES[0] + 1) / 2, _NODES[1] / 2, np.diff(cuts)
        return (cuts[:-1, None] + np.outer(lengths, u**3)).ravel(), np.outer(lengths, 3 * u**2 * weight).ravel()


def _transform(options: Options) -> tuple[Transform, str]:
    """The default is proportional odds, in either family."""
    box_cox, value = options.get("transformation") == "box-cox", options.get("transformation_parameter")
    if value is None:
        value = 0.0 if box_cox else 1.0
    if value < 0:
        raise OptionError(f"transformation_parameter must be 0 or more, not {value:g}.")
    transform = Transform(1.0, value) if box_cox else Transform(value)
    name = f"Box-Cox with rho = {value:g}" if box_cox else f"logarithmic with c = {value:g}"
    if value in (0, 1):
        name += " (proportional odds)" if transform == Transform(1.0) else " (proportional hazards)"
    return transform, name


class Transformation(_Standardisation):
    """G is given, and the baseline L is a step function that is fitted with the coefficients."""

    def __init__(self, rows: Rows) -> None:
        frame, sample, (transform, name) = rows.frame, rows.frame.sample, _transform(rows.options)
        follow_up, self.names = whole_follow_up(frame), frame.design.names
        self.fit = fit = fit_transformation(follow_up, sample.by_person(frame.predictors), sample.mass, transform)
        self.model, self.description = TransformationModel(fit), f"Transformation model standardisation, {name}"
        if follow_up.entry is not None and follow_up.entry.min() > 0:
            note(f"The model describes those who are event-free at the first entry, {follow_up.entry.min():g}.")
        ratio = "ratio on the transformed scale"
        if name.endswith(")"):
            ratio = "odds ratio" if transform == Transform(1.0) else "hazard ratio"
        self.regressions = [Regression.of(self.names, fit.maximum, lambda: fit.coefficient_influence, sample, ratio)]
        self.details = {"Log-likelihood": f"{fit.maximum.loglik:.3f}"}

    def check_move(self, scenario: AppliedScenario, observed: Predictors, changed: Predictors) -> None:
        check_strata(scenario, self.fit.sets, observed, changed)
        check_fit(self.fit.maximum, self.names, observed, changed)


_ACCEPTS = {"origin", "delay", "standardise_to"}
METHODS = [
    Method("frailty", Frailty, True, {}, _ACCEPTS, [references.DAHLQWIST_FRAILTY]),
    Method("transformation", Transformation, True, OPTIONS, _ACCEPTS, [references.CHEN_2010]),
]
