"""`AFclogit` and `AF.cc`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyaf import types
from pyaf.data.columns import Factor
from pyaf.data.formula.design import FormulaDesign
from pyaf.data.formula.syntax import quote_name
from pyaf.data.formula.terms import parse_formula
from pyaf.data.frame import Frame, build_frame
from pyaf.data.responses import outcome_name, read_binary
from pyaf.data.table import Table
from pyaf.errors import DataError, FormulaError, OptionError, check_switch
from pyaf.methods.binary import risks as binary
from pyaf.models.conditional import ConditionalLikelihood, fit_conditional
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats, Ints, stable_order
from pyaf.numerics.newton import invert
from pyaf.r.af_package import logistic_variance as variance
from pyaf.r.af_package.af_glm import logistic_fraction
from pyaf.r.af_package.logistic_rows import (
    Rows,
    holds_the_fit,
    is_fitted_table,
    no_exposure,
    read_rows,
    stops_every_function,
)
from pyaf.r.af_package.logistic_variance import CaseControl, figures
from pyaf.r.af_package.result import AF, deprecated
from pyaf.r.af_package.summary import CONDITIONAL_LOGISTIC
from pyaf.r.defects import Figures, NativeCall, assess
from pyaf.r.fits.clogit import Clogit, clogit
from pyaf.r.fits.clusters import read_clusters
from pyaf.r.fits.glm import glm
from pyaf.r.printing import call_text

_NO_SETS = "A matched analysis needs clusterid, the column that names the matched sets."


def AFclogit(object: Clogit, data: types.Table, exposure: str, clusterid: str | None = None) -> AF:
    """The fraction attributable to a binary exposure in a matched case-control study of a rare disease.

    Parameters
    ----------
    object
        A fit of `clogit`.
    data
        The table that the model was fitted to.
    exposure
        The 0/1 column to set to 0.
    clusterid
        The column of the matched sets. Sets without both a case and a control are left out.

    Returns
    -------
    AF
        R's fields. Its `defects` list the known defects that the call triggers, each with the right figures.

    Examples
    --------
    >>> import pyaf
    >>> from pyaf import r
    >>> sets = pyaf.exposure.sample_risk_sets("Surv(t, d)", pyaf.example("frailtysim"), controls=2)
    >>> fit = r.clogit("case ~ x + strata(set)", sets)
    >>> r.AFclogit(fit, sets, exposure="x", clusterid="set").to_frame().round(2)
       estimate    se
    0      0.35  0.05

    References
    ----------
    Dahlqwist E, Sjölander A. The R package AF, version 0.1.5, 2019.
    Bruzzi P, Green SB, Byar DP, Brinton LA, Schairer C. Estimating the population attributable risk for multiple risk
        factors using case-control data. Am J Epidemiol 1985;122:904-914.
    """
    if not isinstance(object, Clogit):
        raise OptionError(f"object must be a fit of pyaf.r.clogit, not a {type(object).__name__}.")
    if clusterid is None:
        raise OptionError(_NO_SETS)
    call = call_text("AFclogit", object=object, data=data, exposure=exposure, clusterid=clusterid)
    return _matched_fraction("AFclogit", call, object, Table.of(data), exposure, clusterid)


def AF_cc(formula: str, data: types.Table, exposure: str, clusterid: str | None = None, matched: bool = False) -> AF:
    """The deprecated form of `AFclogit` and of a case-control `AFglm`, which fits the model itself.

    Parameters
    ----------
    formula, data
        The model, without `strata()`, and the table.
    exposure
        The 0/1 column to set to 0.
    clusterid
        The column of the matched sets, or else of clusters.
    matched
        Whether the controls are matched.

    Returns
    -------
    AF
        R's fields. Its `defects` list the known defects that the call triggers, each with the right figures.

    Examples
    --------
    >>> import pyaf
    >>> from pyaf import r
    >>> sets = pyaf.exposure.sample_risk_sets("Surv(t, d)", pyaf.example("frailtysim"), controls=2)
    >>> r.AF_cc("case ~ x", sets, exposure="x", clusterid="set", matched=True).to_frame().round(2)
       estimate    se
    0      0.35  0.03

    References
    ----------
    Dahlqwist E, Sjölander A. The R package AF, version 0.1.5, 2019.
    Bruzzi P, Green SB, Byar DP, Brinton LA, Schairer C. Estimating the population attributable risk for multiple risk
        factors using case-control data. Am J Epidemiol 1985;122:904-914.
    """
    deprecated("AFclogit if the controls are matched, and AFglm if they are not")
    check_switch("matched", matched)
    call = call_text(
        "AF_cc", formula=formula, data=data, exposure=exposure, clusterid=clusterid, matched=matched or None
    )
    if not matched:
        return logistic_fraction("AF.cc", call, glm(formula, "binomial", data), data, exposure, clusterid, True)
    if not isinstance(clusterid, str):
        raise OptionError(_NO_SETS)
    if parse_formula(formula, Table.of(data).names).strata:
        raise FormulaError("AF_cc takes the matched sets from clusterid. Remove strata() from the formula.")
    model = clogit(f"{formula} + strata({quote_name(clusterid)})", data)
    return _matched_fraction("AF.cc", call, model, Table.of(data), exposure, clusterid)


def _matched_fraction(function: str, call: str, model: Clogit, table: Table, exposure: str, clusterid: str) -> AF:
    """R takes only the coefficients from the fit, and everything else from the complete sets of `data`."""
    scenario, aliased = no_exposure(model.frame, exposure), model.maximum.aliased
    same = is_fitted_table(model.frame, table)
    frame = model.frame if same else build_frame(model.formula, table, keep_empty_levels=True)
    if frame.design.names != model.frame.design.names:
        raise DataError("These data give the model other terms than it was fitted with. Pass the data of the fit.")
    sets, ids = read_clusters(table, clusterid, frame.table.positions)
    _check_sets(frame, sets, clusterid)
    every, recomputed = read_rows(frame, read_binary(frame), scenario, sets)
    check_fit(replace(model.maximum, converged=True), frame.design.names, every.observed.x, every.changed.x)
    used = order = _informative(every)
    fitted, recomputed = every[order], None if recomputed is None else recomputed[order]
    given = fitted if model.weights is None else replace(fitted, weight=np.ones(len(order)))
    if not same:
        every = read_rows(model.frame, model.y, scenario, model.sets)[0]
        fitted = every[used := _informative(every)]

    def compute(rows: Rows, *defects: str) -> dict[str, Any]:
        beta, sets = model.maximum.parameters, rows.cluster
        assert sets is not None
        if "D13" in defects and recomputed is not None:
            rows = replace(rows, changed=recomputed)
        if "D8" in defects:
            rows = rows.without_offset()
            if function == "AF.cc":
                beta = fit_conditional(rows.y == 1, rows.observed, sets).coefficients
        if rows is fitted and model.method == "exact":
            scores, covariance = model.exact.scores.T.take(used, axis=1).T, model.maximum.covariance
        else:
            likelihood = ConditionalLikelihood(rows.y == 1, rows.observed, sets, _set_weights(rows))
            point = likelihood(beta)
            scores, covariance = (likelihood.z * (rows.y - point.probability)).T, invert(point.information, aliased)
        scores = variance.unit_sums(rows, scores)
        if "D9" in defects:
            covariance = np.atleast_2d(variance.covariance_of_total(scores @ covariance))
        fields = CaseControl(rows, beta, covariance, scores, "D3" in defects, "D4" in defects).fields(aliased)
        return fields | ({"sandwich": fields["sandwich"][:2, :2]} if function == "AF.cc" else {})

    whole_sets = np.array_equal(_set_weights(every)[every.cluster], every.weight)
    right = _right(model, every, fitted, used) if whole_sets else None
    stops = whole_sets and _r_stops(function, model, frame, table, exposure, clusterid)
    triggers = {
        "D3": np.ptp(variance.unit_sums(given, given.y)) > 0,
        "D4": True,
        "D5": (fitted.weight != 1).any(),
        "D8": given.observed.offset is not None,
        "D9": function == "AF.cc",
        "D10": not same and (len(given.y) != len(fitted.y) or holds_the_fit(model.frame, table) is None),
        "D13": recomputed is not None,
    }
    triggered = [defect for defect, met in triggers.items() if met and not stops]
    rows = fitted if stops else given
    fields = compute(rows) if stops else compute(rows, "D3", *triggered)  # even where D3 moves no variance

    def alone(defect: str) -> Figures | None:
        if len(triggered) == 1 or right is None:
            return None
        if defect == "D5":
            return figures(compute(replace(fitted, weight=np.ones(len(fitted.y)))))
        return figures(compute(given if defect in ("D10", "D13") else fitted, defect))

    findings = assess(
        function,
        {defect: alone(defect) for defect in triggered},
        figures(fields),
        right,
        _native_call(model, scenario, used) if whole_sets else None,
        r_stops=["D20"] if stops else [],
        advice="" if whole_sets else "Give all members of a set one weight.",
    )
    fields["clusterid"] = clusterid if function == "AFclogit" else ids.to_numpy()[order]
    fields |= {"objectcall": model.call, "call": call, "exposure": exposure, "outcome": outcome_name(frame)}
    fields |= {"object": model, "formula": model.formula, "n": len(rows.y), "n.cases": int(rows.y.sum())}
    return AF(CONDITIONAL_LOGISTIC, fields | {"n.cluster": rows.units}, findings)


def _check_sets(frame: Frame, sets: Ints, clusterid: str) -> None:
    assert frame.predictors.strata is not None
    fitted, partner = frame.predictors.strata.codes, np.zeros(sets.max() + 1, int)
    partner[sets] = fitted
    if sets.max() != fitted.max() or (partner[sets] != fitted).any():
        raise OptionError(
            f"clusterid must name the matched sets of the fit, but {clusterid!r} groups the rows in another way. For "
            "clusters of sets use pyaf.attributable_fraction with cluster=."
        )


def _informative(rows: Rows) -> Ints:
    """The rows of the sets with both outcomes, in the order of the sets."""
    assert rows.cluster is not None
    mixed = np.bincount(rows.cluster, rows.y) * np.bincount(rows.cluster, 1 - rows.y) > 0
    if mixed.sum() < 2:
        raise DataError("Fewer than two matched sets have both a case and a control, so there is no variance.")
    order = stable_order(rows.cluster)
    return order[mixed[rows.cluster[order]]]


def _set_weights(rows: Rows) -> Floats:
    weight = np.zeros(rows.units)
    weight[rows.cluster] = rows.weight
    return weight


def _right(model: Clogit, rows: Rows, fitted: Rows, used: Ints) -> Figures:
    target = np.bincount(used, minlength=len(rows.y))
    values, influence = binary.from_cases(model.exact, rows.observed, rows.changed, rows.y, rows.weight, target)
    return variance.right_figures(fitted, values, influence[used])


def _native_call(model: Clogit, scenario: dict[str, Any], used: Ints) -> NativeCall:
    """The native call would also count the cases that have no control, so it is given R's rows."""
    rows, weights = None, model.weights
    if len(used) < model.n or model.subset is not None:
        size = model.n + model.frame.dropped.rows if model.subset is None else len(model.subset)
        rows = np.isin(np.arange(size), model.frame.table.positions[used])
        weights = weights if weights is None or isinstance(weights, str) else np.asarray(weights)[rows]
    return NativeCall(model.formula, scenario, {"design": "case-control", "weights": weights}, rows)


def _r_stops(function: str, model: Clogit, frame: Frame, table: Table, exposure: str, clusterid: str) -> bool:
    design = model.frame.design
    assert isinstance(design, FormulaDesign)
    return stops_every_function(model.frame, exposure, model.coefficients) or (
        function == "AFclogit"
        and (
            len(design.names) == 1
            or any(variable not in frame.formula.strata for variable in design.levels)
            or isinstance(table.column(clusterid), Factor)
            or any(reason != f"missing strata({quote_name(clusterid)})" for reason in frame.dropped.reasons)
        )
    )
