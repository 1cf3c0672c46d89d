"""`AFivglm`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from pyaf import types
from pyaf.data.columns import Factor
from pyaf.data.formula.syntax import Name, deparse, names_in, parse
from pyaf.data.formula.terms import term_label
from pyaf.data.responses import outcome_name
from pyaf.errors import DataError, ModelError, OptionError, warn
from pyaf.methods.instruments.risks import changed_outcome
from pyaf.numerics.arrays import Floats, Ints
from pyaf.r.af_package.result import AF
from pyaf.r.af_package.summary import G_ESTIMATION, TWO_STAGE
from pyaf.r.defects import Figures, NativeCall, assess
from pyaf.r.fits.clusters import covariance_of_total
from pyaf.r.fits.glm import Glm
from pyaf.r.fits.iv_equations import Equations, Inputs, is_canonical
from pyaf.r.fits.ivglm import Ivglm
from pyaf.r.fitted_rows import reordering

_IN_THE_FIT = frozenset({"D15", "D16"})


def AFivglm(object: Ivglm, data: types.Table) -> AF:
    """The attributable fraction from an instrumental variable.

    Parameters
    ----------
    object
        A fit of `ivglm`: two-stage, or G-estimation with a log or logit link.
    data
        The table that the model was fitted to.

    Returns
    -------
    AF
        R's fields. Its `defects` list the known defects that the call triggers, each with the right figures.

    Examples
    --------
    >>> import pyaf
    >>> from pyaf import r
    >>> people = pyaf.example("ivsim")
    >>> fit = r.ivglm("g", X="x", Y="y", fitZ_L=r.glm("z ~ l", "binomial", people), data=people, link="log")
    >>> r.AFivglm(fit, people).to_frame().round(3)
       estimate     se
    0     0.326  0.077

    References
    ----------
    Dahlqwist E, Sjölander A. The R package AF, version 0.1.5, 2019.
    Dahlqwist E, Kutalik Z, Sjölander A. Using instrumental variables to estimate the attributable fraction. Stat
        Methods Med Res 2020;29:2063-2073.
    """
    if not isinstance(object, Ivglm):
        raise OptionError(f"object must be a fit of pyaf.r.ivglm, not a {type(object).__name__}.")
    inputs = object.inputs
    _check(object)
    order = reordering(replace(next(iter(inputs.fits.values()))[0].frame, table=inputs.table), data)
    met = _triggered(object, order)
    stops = _r_stops(object)
    triggered = [] if stops else met
    solve = cache(lambda defects: object.equations if defects == _IN_THE_FIT & set(met) else inputs.solve(defects))

    def compute(*defects: str) -> Figures:
        return _figures(object, solve(_IN_THE_FIT & set(defects)), defects, order)

    found = compute(*triggered)
    native = native_call(object)
    findings = assess(
        "AFivglm",
        {defect: compute(defect) if len(triggered) > 1 else None for defect in triggered},
        found,
        compute() if triggered else found,
        native,
        r_stops=stops,
        advice="" if native else "For the right figures see `defects` on the result.",
    )
    g = inputs.method == "g"
    fields: dict[str, Any] = {"AF.est": found.estimate, "AF.var": found.se**2, "link": inputs.link}
    fields |= {"objectcall": object.call, "call": f"AF{'g' if g else 'ts'}est(object = object, data = data)"}
    fields |= {"inputcall": inputs.method, "exposure": inputs.exposure, "outcome": inputs.outcome}
    fields |= {"n": len(order), "n.cases": int(np.nansum(inputs.y)), "n.cluster": 0}
    if g:
        more, side_models = _g_fields(object)
        return AF(G_ESTIMATION, fields | more, findings, side_models)
    first, second = (model for model, _ in inputs.fits.values())
    moved = np.flatnonzero(np.nan_to_num(object.equations.effect).any(axis=0))
    psi = object.est.iloc[moved if stops else [1]]
    return AF(TWO_STAGE, fields | {"psi": psi, "nX": len(first.coefficients), "fitY": second, "fitX": first}, findings)


def _check(fit: Ivglm) -> None:
    inputs = fit.inputs
    if inputs.link not in ("log", "logit"):
        if inputs.method == "g":
            raise ModelError("AFivglm needs the log or the logit link. Fit ivglm again with one of them.")
        warn(
            f"As in R, the coefficient is taken for a log risk ratio, which under the {inputs.link} link it is not. "
            "The fraction has no meaning: fit the outcome with a log link."
        )
    if np.nanmin(inputs.y) < 0 or np.nanmax(inputs.y) == 0:
        raise DataError(f"The outcome {inputs.outcome!r} is negative or always 0, so it has no attributable fraction.")
    if np.isnan(fit.equations.effect).all() or (inputs.method == "ts" and len(fit.est) < 2):
        raise ModelError(f"The outcome model needs an intercept, and a value where {inputs.exposure!r} is 0.")


def _triggered(fit: Ivglm, order: Ints) -> list[str]:
    inputs = fit.inputs
    models, rows, two_stage = [model for model, _ in inputs.fits.values()], inputs.complete, inputs.method == "ts"
    triggers = {
        "D5": any((model.prior_weights != 1).any() for model in models),
        "D10": (np.diff(order) < 0).any(),
        "D11": two_stage,
        "D12": two_stage and not _plain(fit),
        "D14": fit.cluster is not None,
        "D15": not all(map(is_canonical, models)),
        "D16": not rows.all(),
    }
    return [defect for defect, met in triggers.items() if met]


def _r_stops(fit: Ivglm) -> list[str]:
    inputs, g = fit.inputs, fit.inputs.method == "g"
    obscure = inputs.control or not fit.input["vcov.fit"] or (g and ("fitX.L" in inputs.fits or fit.input["Y"] is None))
    triggers = {"D14": g and inputs.link == "logit" and fit.cluster is not None, "D20": obscure}
    return [defect for defect, met in triggers.items() if met]


def _by_position(inputs: Inputs, effect: Floats) -> Floats:
    """R's two-stage effect: the exposure times the second coefficient."""
    return np.outer(inputs.x, np.eye(1, effect.shape[1], 1))


def _figures(fit: Ivglm, equations: Equations, defects: Collection[str], order: Ints) -> Figures:
    """AF = 1 - P0/P, with P the mean outcome and P0 its mean with the exposure's effect taken out."""
    inputs, solution = fit.inputs, equations.solution
    if solution is None:
        return Figures(np.nan, np.nan)
    effect = equations.effect
    if "D12" in defects or (inputs.method == "ts" and _plain(fit)):
        effect = _by_position(inputs, effect)
    rows = inputs.complete | ("D16" in defects)
    weight = rows * (1.0 if "D5" in defects else np.where(inputs.complete, equations.mass, 1))
    known = np.column_stack([np.isfinite(inputs.y), np.isfinite(effect).all(axis=1)])
    if equations.outcome.association is None:
        known[:, 1] &= known[:, 0]
    share = weight[:, None] * known / (weight @ known)
    free, through = changed_outcome(solution, equations.outcome, np.nan_to_num(effect), share[:, 1])
    if (association := equations.outcome.association) is not None and "D16" in defects:
        # R averages the derivative in this model's coefficients over fewer rows: those with an outcome.
        fewer = share[:, 1] * known[:, 0] / (share[:, 1] @ known[:, 0])
        slope = ((fewer - share[:, 1]) * free * (1 - free)) @ association.x
        through += association.scores @ (association.covariance @ slope)
    if "D11" in defects:
        through = solution.contributions[:, -1] * ((share[:, 1] * free) @ np.nan_to_num(inputs.x))
    values = np.column_stack([equations.outcome.y, free])
    risk, rest = means = (share * values).sum(axis=0)
    own = np.where(known, values - means, np.nan) @ [rest / risk**2, -1 / risk] * weight / weight.sum()
    own = own[order] if "D10" in defects else own
    if "D14" in defects:
        through = fit.unit_sums(through)
        terms = own[: len(through)] - through / risk
    elif fit.cluster is None:
        terms = (own - through / risk)[rows]
    else:
        terms = fit.unit_sums(np.nan_to_num(own) - through / risk)[np.unique(fit.cluster[rows])]
    units = len(terms) if fit.cluster is not None and "D14" not in defects else rows.sum()
    terms = terms[np.isfinite(terms)]
    return Figures(1 - rest / risk, np.sqrt(covariance_of_total(terms) * units / len(terms)))


def _plain(fit: Ivglm) -> bool:
    """Whether the second coefficient is the exposure's whole effect. R then needs no covariates for it."""
    rows, effect = fit.inputs.complete, fit.equations.effect
    return bool(np.allclose(effect[rows], _by_position(fit.inputs, effect)[rows], 1e-12, 0))


def _g_fields(fit: Ivglm) -> tuple[dict[str, Any], dict[str, str]]:
    models = {name: model for name, (model, _) in fit.inputs.fits.items()}
    instrument, association = models.get("fitZ.L"), models.get("fitY.LZX")
    adjusted, formula = instrument or models["fitX.L"], deparse(parse(fit.input["formula"]))
    fields = {"formula": formula, "psi": fit.est, "fitZ": instrument, "nZ": len(adjusted.coefficients)}
    fields |= {"fitY": association, "Z": instrument and outcome_name(instrument.frame)}
    calls = {
        "instrument": adjusted.call if len(adjusted.coefficients) > 1 else "",
        "interaction": formula if len(fit.est) > 1 else "",
        "association": association.call if association else "",
    }
    return fields, {name: call for name, call in calls.items() if call}


def native_call(fit: Ivglm) -> NativeCall | None:
    """The native call that fits the same models, if there is one."""
    inputs, models = fit.inputs, {name: model for name, (model, _) in fit.inputs.fits.items()}
    first, exposure = next(iter(models.values())), deparse(Name(inputs.exposure))
    weights = {model.frame.sampling.weights for model in models.values()}
    if (
        not _as_native(first)
        or "fitX.L" in models
        or len(weights) > 1
        or not np.isin(inputs.y[inputs.complete], (0, 1)).all()
    ):
        return None
    keywords: dict[str, Any]
    if inputs.modifiers is not None:
        terms = [f"{exposure}:{term_label(term)}" for term in inputs.modifiers.formula.terms]
        outcome = deparse(Name(inputs.outcome)) if inputs.outcome in inputs.table else inputs.outcome
        formula = f"{outcome} ~ {' + '.join([exposure] * inputs.modifiers.formula.intercept + terms)}"
        keywords = {"method": "g-estimation", "instrument_model": first.formula}
        keywords["association_model"] = models["fitY.LZX"].formula if "fitY.LZX" in models else None
        same = set(inputs.modifiers.design.columns) <= set(first.frame.design.columns)
    else:
        second = models["fitY.LX"]
        formula, terms_of = second.formula, second.frame.formula
        keywords = {"method": "two-stage", "exposure_model": first.formula, "control_function": inputs.control or None}
        linear = all(v == Name(inputs.exposure) or inputs.exposure not in names_in(v) for v in terms_of.variables)
        same = is_canonical(second) and inputs.link != "identity" and linear and not terms_of.offsets
        same &= set(second.frame.design.columns) <= {inputs.exposure, *first.frame.design.columns}
        same &= terms_of.intercept and not (
            inputs.control and np.nan_to_num(fit.equations.effect).any(axis=0).sum() > 1
        )
    (weight,) = weights
    keywords |= {"link": inputs.link, "cluster": fit.input["clusterid"], "small_sample": True}
    keywords["weights"] = weight if weight is None or weight in inputs.table else fit.equations.mass
    rows = None
    in_part = any(len(model.y) + model.frame.dropped.rows < len(inputs.x) for model in models.values())
    if not inputs.complete.all() and (in_part or weight == "(weights)"):
        rows = inputs.complete
        keywords["weights"] = fit.equations.mass[rows] if weight == "(weights)" else weight
    column = inputs.table.column(inputs.exposure)
    scenario = {inputs.exposure: column.levels[0] if isinstance(column, Factor) else 0}
    return NativeCall(formula, scenario, keywords, rows) if same else None


def _as_native(model: Glm) -> bool:
    """Natively a column with two values gets a logistic model, and any other a linear one."""
    link = "logit" if len(np.unique(model.y)) == 2 else "identity"
    return is_canonical(model) and model.link == link and model.frame.formula.intercept
