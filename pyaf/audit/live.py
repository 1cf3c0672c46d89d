"""Cross-check one analysis of a data frame against live R."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pyaf import types
from pyaf.audit.bridge import RError, RUnavailableError
from pyaf.audit.counterpart import columns_used, r_call, usual_function
from pyaf.audit.jackknife import REPLICATES
from pyaf.audit.record import KNOWN_FUNCTIONS, RECORDER, Run, record
from pyaf.audit.report import Audit
from pyaf.audit.script import GIBIBYTES, SECONDS, audit_recording, check_replicates
from pyaf.data.formula.syntax import Call, Node, deparse, function_of, parse
from pyaf.data.frame import Sampling, build_frame
from pyaf.errors import FormulaError, OptionError, ScenarioError, suggest
from pyaf.options import Options

_PACKAGES = ("", "base", "stats", "splines", "survival")


def cross_check(
    formula: str,
    data: types.Table,
    exposure: str | Sequence[str],
    *,
    function: Literal["paf", "AFcoxph", "AFparfrailty", "AFglm", "AFclogit"] | None = None,
    times: types.Numbers | None = None,
    cluster: str | None = None,
    design: Literal["cohort", "case-control"] | None = None,
    seconds: float = SECONDS,
    gibibytes: float = GIBIBYTES,
    replicates: int = REPLICATES,
) -> Audit:
    """Run one analysis in R, in the mirror and natively, and compare them.

    Parameters
    ----------
    formula, data
        The model and the table, as in `pyaf.attributable_fraction`.
    exposure
        The column to set to 0. For paf it may be a list of them.
    function
        R's function. By default it is paf for follow-up times (AFcoxph with `times` or `cluster`), AFclogit for a
        binary outcome with strata(), and otherwise AFglm.
    times, cluster, design
        As in `pyaf.attributable_fraction`.
    seconds, gibibytes
        R's limits of time and memory.
    replicates
        The most refits in a jackknife; 0 leaves the jackknife out.

    Returns
    -------
    Audit
        With one check, which holds the three sets of figures and the verdict.

    Examples
    --------
    This needs R with AF.

    >>> import pyaf
    >>> audit = pyaf.audit.cross_check("y ~ x + l", pyaf.example("ivsim"), "x", replicates=0)
    >>> audit.checks[0].function, audit.checks[0].verdict
    ('AFglm', 'reproduced')

    References
    ----------
    Dahlqwist E, Sjölander A. The R package AF, version 0.1.5, 2019.
    Chen L. The R package paf, version 1.0, 2014.
    """
    check_replicates(replicates)
    if not isinstance(formula, str):
        raise OptionError(f"formula must be a string, not {type(formula).__name__}.")
    exposures = [exposure] if isinstance(exposure, str) else exposure
    if not isinstance(exposures, list | tuple) or not exposures:
        raise ScenarioError(f"exposure must be a column name or a list of them, not {exposure!r}.")
    options, tree = Options.of({"times": times, "cluster": cluster, "design": design}), parse(formula)
    _check_functions(tree)
    modelled = build_frame(formula, data, Sampling(cluster=cluster)).design.columns
    for name in (name for name in exposures if name not in modelled):
        raise ScenarioError(f"The exposure {name!r} is not in the model. {suggest(name, modelled, 'columns in it')}")
    table = columns_used(data, [formula], [cluster])
    call = r_call(function or usual_function(formula, options), formula, table, exposures, options)
    variables = {"estimator": call.function, "formula": deparse(tree), "data": table.frame, "settings": call.arguments}
    recording = record(RECORDER / "cross_check.R", Run(seconds, gibibytes, variables=variables))
    if not recording.calls:
        reason = " ".join(recording.gaps).rpartition("R said: ")[2]
        raise (
            RUnavailableError(reason.splitlines()[-1])
            if "install.packages" in reason
            else RError(f"R stopped: {reason}")
        )
    calls = [{**stored, "place": []} for stored in recording.stored_calls]
    gaps = [] if recording.calls[0].error else recording.gaps  # the call's own verdict has R's message
    return audit_recording(
        "Cross-check with R", replace(recording, files={}, stored_calls=calls, gaps=gaps), replicates
    )


def _check_functions(tree: Node) -> None:
    """R evaluates a formula, so it gets none that calls anything but the functions of pyaf's formulas."""
    pending = [tree]
    while pending:
        if isinstance(node := pending.pop(), Call):
            if function_of(node) not in ("~", *KNOWN_FUNCTIONS) or node.function.rpartition("::")[0] not in _PACKAGES:
                raise FormulaError(f"{node.function}() cannot be used in a cross-check. Compute that column first.")
            pending += node.arguments
