"""method="frailty" and "transformation": standardisation over hazards that are not proportional in the population."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.errors import DataError, FormulaError, OptionError, note
from pyaf.inference.risks import Risks
from pyaf.inference.variance import sandwich
from pyaf.methods.base import Estimator, Method, Problem, coefficient_table
from pyaf.methods.cox.method import check_strata
from pyaf.methods.follow_up import baseline_predictors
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


def _standardised(
    problem: Problem, description: str, model: Model, check: Callable[[Predictors, Predictors], None]
) -> Estimator:
    """`check` refuses observed and changed predictors whose risks the fit cannot give."""
    options, mass = problem.options, problem.frame.sample.mass
    observed, changed = baseline_predictors(problem.frame, problem.counterfactual)
    check(observed, changed)
    worlds = model.world(observed), model.world(changed)

    def risks(times: Floats | None, target: Floats | None) -> Risks:
        assert times is not None
        target = np.ones(len(mass)) if target is None else target
        return TransformedRisks(model, worlds, times, target / (mass @ target), mass, options.origin, options.delay)

    def risks_outside(times: Floats | None, theirs: Predictors, new: Predictors, mass: Floats) -> Risks:
        assert times is not None
        check(theirs, new)
        worlds, share = (model.world(theirs), model.world(new)), np.full(len(mass), 1 / mass.sum())
        return TransformedRisks(model, worlds, times, share, mass, options.origin, options.delay, outside=True)

    return Estimator(description, risks, most_times=MOST_TIMES, risks_outside=risks_outside)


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


def _frailty(problem: Problem) -> Estimator:
    frame, options = problem.frame, problem.options
    if frame.sample.cluster is None:
        raise OptionError("method='frailty' needs cluster=, the column of the groups that share a frailty.")
    fit = problem.once("frailty", partial(fit_frailty_frame, frame))

    def check(observed: Predictors, changed: Predictors) -> None:
        check_fit(fit.regression, frame.design.names, observed.x, changed.x)

    estimator = _standardised(
        problem, "Gamma frailty model standardisation, Weibull baseline", FrailtyModel(fit), check
    )
    table = coefficient_table(
        [*FRAILTY_PARAMETERS, *frame.design.names], fit.maximum, sandwich(fit.influence(), frame.sample)
    )
    if fit.variance == 0:
        table.iloc[VARIANCE, 0] = -np.inf
        note("The frailty variance is estimated as 0: clusters differ no more than by chance. This is a Weibull model.")
    details = {"Frailty variance": f"{fit.variance:.4g}"}
    return replace(
        estimator, coefficients=table, details=details, quadrature=partial(_quadrature, options), smooth=True
    )


def _quadrature(options: Options, end: float) -> tuple[Floats, Floats]:
    """Gauss-Legendre on each smooth piece, in the cube root of time, since a Weibull risk starts as a power."""
    start = options.origin or 0.0
    cuts = np.unique(np.clip([start, options.delay or start, end], start, end))
    u, weight = (_NODES[0] + 1) / 2, _NODES[1] / 2
    return (cuts[:-1, None] + np.outer(np.diff(cuts), u**3)).ravel(), np.outer(np.diff(cuts), 3 * u**2 * weight).ravel()


def _transform(options: Options) -> tuple[Transform, str]:
    """The default is proportional odds, in either family."""
    box_cox, value = options.transformation == "box-cox", options.transformation_parameter
    value = (0.0 if box_cox else 1.0) if value is None else value
    if value < 0:
        raise OptionError(f"transformation_parameter must be 0 or more, not {value:g}.")
    transform = Transform(1.0, value) if box_cox else Transform(value)
    name = f"Box-Cox with rho = {value:g}" if box_cox else f"logarithmic with c = {value:g}"
    if value in (0, 1):
        name += " (proportional odds)" if transform == Transform(1.0) else " (proportional hazards)"
    return transform, name


def _transformation(problem: Problem) -> Estimator:
    frame, sample, (transform, name) = problem.frame, problem.frame.sample, _transform(problem.options)
    follow_up, people = whole_follow_up(frame), sample.by_person(frame.predictors)
    fit = problem.once(name, partial(fit_transformation, follow_up, people, sample.mass, transform))

    def check(observed: Predictors, changed: Predictors) -> None:
        check_strata(problem, fit, observed, changed)  # type: ignore[arg-type]  # it reads only the risk sets
        check_fit(fit.maximum, frame.design.names, observed.x, changed.x)

    estimator = _standardised(problem, f"Transformation model standardisation, {name}", TransformationModel(fit), check)
    if follow_up.entry is not None and follow_up.entry.min() > 0:
        note(f"The model describes those who are event-free at the first entry, {follow_up.entry.min():g}.")
    table = coefficient_table(frame.design.names, fit.maximum, sandwich(fit.coefficient_influence, sample))
    return replace(estimator, coefficients=table, details={"Log-likelihood": f"{fit.maximum.loglik:.3f}"})


_OPTIONS = frozenset({"origin", "delay"})
METHODS = {
    "frailty": Method(_frailty, _OPTIONS, follow_up=True),
    "transformation": Method(
        _transformation, _OPTIONS | {"transformation", "transformation_parameter"}, follow_up=True
    ),
}
