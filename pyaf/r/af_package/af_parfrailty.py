"""`AFparfrailty`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf import types
from pyaf.data.columns import Factor
from pyaf.data.formula.design import Predictors
from pyaf.data.formula.syntax import deparse
from pyaf.data.frame import Frame
from pyaf.data.outcomes import outcome_roles
from pyaf.errors import OptionError
from pyaf.inference.risks import as_excess
from pyaf.methods.transformed.method import fit_frailty_frame
from pyaf.methods.transformed.risks import FrailtyModel, TransformedRisks
from pyaf.models.diagnostics import check_fit
from pyaf.models.frailty import FrailtyFit
from pyaf.numerics.arrays import Floats, Ints
from pyaf.options import Options
from pyaf.r.af_package.logistic_rows import read_rows
from pyaf.r.af_package.logistic_variance import figures
from pyaf.r.af_package.result import AF
from pyaf.r.af_package.summary import FRAILTY
from pyaf.r.defects import NativeCall, assess
from pyaf.r.fits.clusters import covariance_of_total
from pyaf.r.fits.parfrailty import Parfrailty
from pyaf.r.fitted_rows import reordering
from pyaf.r.printing import call_text
from pyaf.r.recomputed import makes_factor, unexposed


def AFparfrailty(
    object: Parfrailty,
    data: types.Table,
    exposure: str,
    times: types.Numbers | None = None,
    clusterid: str | None = None,
) -> AF:
    """The attributable fraction function of a shared frailty model.

    Parameters
    ----------
    object
        A fit of `parfrailty`.
    data
        The table that the model was fitted to.
    exposure
        The column to set to 0.
    times
        The times to report, which are sorted; by default the time of every event.
    clusterid
        It can only be that of the fit.

    Returns
    -------
    AF
        R's fields. Its `defects` list the known defects that the call triggers, each with the right figures.

    Examples
    --------
    >>> import pyaf
    >>> from pyaf import r
    >>> families = pyaf.example("frailtysim")
    >>> fit = r.parfrailty("Surv(t, d) ~ x + z", families, clusterid="id")
    >>> r.AFparfrailty(fit, families, exposure="x", times=[0.5, 1], clusterid="id").to_frame().round(3)
       time  estimate     se
    0   0.5     0.357  0.050
    1   1.0     0.244  0.039

    References
    ----------
    Dahlqwist E, Sjölander A. The R package AF, version 0.1.5, 2019.
    Dahlqwist E, Pawitan Y, Sjölander A. Regression standardization and attributable fraction estimation with
        between-within frailty models for clustered survival data. Stat Methods Med Res 2019;28:462-485.
    """
    if not isinstance(object, Parfrailty):
        raise OptionError(f"object must be a fit of pyaf.r.parfrailty, not a {type(object).__name__}.")
    if not isinstance(exposure, str):
        raise OptionError(f"exposure must be the name of one column, not {type(exposure).__name__}.")
    if clusterid is not None and not (isinstance(clusterid, str) and clusterid == object.clusterid):
        raise OptionError(f"clusterid must be {object.clusterid!r}, the column that the model was fitted with.")
    frame, fit, grid = object.frame, object.model, _times(times, object.frame)
    order = pd.unique(fit.data.cluster[reordering(frame, data)])
    scenario = unexposed(frame, [exposure])
    rows, recomputed = read_rows(frame, fit.data.frequency, scenario, None)
    check_fit(fit.regression, frame.design.names, rows.observed.x, rows.changed.x)
    met = {"D8": bool(frame.formula.offsets), "D10": (np.diff(order) < 0).any(), "D13": recomputed is not None}
    stops = _r_stops(frame, exposure, object.clusterid) or clusterid is None
    triggered = [] if stops else [defect for defect in met if met[defect]]

    def compute(*defects: str) -> dict[str, Any]:
        pair = [rows.observed, recomputed if "D13" in defects and recomputed is not None else rows.changed]
        if "D8" in defects:
            pair = [replace(predictors, offset=None) for predictors in pair]
        model = fit_frailty_frame(frame) if met["D8"] and "D8" not in defects else fit
        return _fields(model, pair, grid, order if "D10" in defects else None)

    fields = compute(*triggered)
    keywords = {"method": "frailty", "cluster": object.clusterid, "times": None if times is None else grid}
    findings = assess(
        "AFparfrailty",
        {defect: figures(compute(defect)) if len(triggered) > 1 else None for defect in triggered},
        figures(fields),
        figures(compute() if triggered else fields),
        NativeCall(object.formula, scenario, keywords),
        times=grid,
        r_stops=["D20"] if stops else [],
    )
    last = {name: fields.pop(name) for name in ("sandwich", "gradient")}
    roles = outcome_roles(frame.formula.response)
    call = call_text("AFparfrailty", object=object, data=data, exposure=exposure, times=times, clusterid=clusterid)
    fields |= {"objectcall": object.call, "call": call, "exposure": exposure}
    fields |= {"outcome": deparse(roles.get("event", roles["exit"])), "object": object, **last}
    fields |= {"formula": object.formula, "n": object.n, "n.cases": int(frame.follow_up.event.sum())}
    return AF(FRAILTY, fields | {"n.cluster": object.ncluster, "times": grid}, findings)


def _times(times: Any, frame: Frame) -> Floats:
    grid = np.sort(frame.follow_up.exit[frame.follow_up.event] if times is None else Options.of({"times": times}).times)
    if grid[0] <= 0:
        raise OptionError(f"times must be above 0, but one is {grid[0]:g}.")
    return grid


def _fields(fit: FrailtyFit, pair: list[Predictors], times: Floats, order: Ints | None) -> dict[str, Any]:
    """With `order`, R pairs the scores of the fit's clusters with the survival of the clusters in that order."""
    model, people = FrailtyModel(fit), np.ones(len(fit.data.cluster))
    distinct, position = np.unique(times, return_inverse=True)
    risks = TransformedRisks(
        model, (model.world(pair[0]), model.world(pair[1])), distinct, people / len(people), people
    )
    covariances = []
    for k in range(len(distinct)):
        own, through = (fit.data.sums(part) for part in risks.parts(np.eye(1, len(distinct), k)[0]))
        covariances.append(covariance_of_total(through + (own if order is None else own[order])))
    both, (risk, rest) = np.array(covariances)[position], as_excess(risks.values)[position].T
    with np.errstate(all="ignore"):
        gradient = np.column_stack([-rest / risk**2, 1 / risk])
        fields = {"AF.est": 1 - rest / risk, "AF.var": np.einsum("ta,tab,tb->t", gradient, both, gradient)}
    fields |= {"S.est": 1 - risk, "S0.est": 1 - rest, "S.var": both[:, 0, 0], "S0.var": both[:, 1, 1]}
    return fields | {"sandwich": both[-1], "gradient": gradient[-1][:, None]}


def _r_stops(frame: Frame, exposure: str, clusterid: str) -> bool:
    """A factor as the exposure or around it, or cluster ids that are text."""
    text = getattr(frame.table.column(clusterid), "kind", None) == "text"
    return makes_factor(frame, [exposure]) or text or isinstance(frame.table.column(exposure), Factor)
