"""An R call as Python: in the mirror's form, with R's numbers, and in the native form."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.audit.program import Program, Variable
from pyaf.audit.recording import Call, Model
from pyaf.audit.tables import StoredTable
from pyaf.data.columns import Factor, from_series
from pyaf.data.formula.syntax import quote_name
from pyaf.errors import DataError, OptionError
from pyaf.r.af_package.af_ivglm import native_call
from pyaf.r.native_call import NativeCall

# More times than these are probably the subjects' own, so they go with the data and stay out of the reports.
MOST_TIMES = 30
FUNCTIONS = {
    "paf": ("cov",),
    "AFglm": ("exposure", "clusterid", "case.control"),
    "AFclogit": ("exposure", "clusterid"),
    "AFcoxph": ("exposure", "times", "clusterid"),
    "AFparfrailty": ("exposure", "times", "clusterid"),
    "AFivglm": (),
    "AF.cs": ("exposure", "clusterid"),
    "AF.cc": ("exposure", "clusterid", "matched"),
    "AF.ch": ("exposure", "ties", "times", "clusterid"),
}
_FITTERS = {
    "glm": ("weights", "control"),
    "coxph": ("ties", "weights", "cluster", "id", "robust", "init", "control"),
    "clogit": ("weights",),
    "parfrailty": ("clusterid",),
    "ivglm": ("estmethod", "X", "Y", "link", "clusterid"),
}
_PARTS = ("fitZ.L", "fitX.LZ", "fitX.L", "fitY.LX", "fitY.LZX")
_USUAL_LINKS = {"binomial": "logit", "poisson": "log", "gaussian": "identity"}


def _models(model: Model | None) -> Iterator[Model]:
    if model is not None:
        yield model
        yield from model.parts.values()


def with_shared_table(call: Call) -> Call:
    """The call with one table for itself and its models, as far as they saw the same data."""
    assert call.table is not None
    table, sharing = call.table, []
    for model in _models(call.model):
        if (joined := table.joined(model.table)) is not None:
            table = joined
            sharing.append(model)

    def shared(model: Model) -> Model:
        parts = {name: shared(part) for name, part in model.parts.items()}
        return replace(model, parts=parts, table=table if model in sharing else model.table)

    return replace(call, table=table, model=call.model and shared(call.model))


def data_changed(call: Call) -> bool:
    """Whether the call was given other data than its model was fitted on."""
    return any(model.table is not call.table for model in _models(call.model))


def _picked(arguments: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name.replace(".", "_"): arguments.get(name) for name in names}


def _times(program: Program, call: Call) -> Any:
    times = call.arguments.get("times")
    if times is None or len(times) <= MOST_TIMES:
        return times
    table = StoredTable.of(pd.DataFrame({"time": np.array(times, float)}))
    return replace(program.read("times", table), column="time")


def _with_offset(model: Model) -> str:
    offset = model.arguments.get("offset")
    return model.formula if offset is None else f"{model.formula} + offset({quote_name(offset)})"


def mirror_program(call: Call) -> Program:
    """It leaves the mirror's result in `mirror`."""
    assert call.table is not None
    program = Program()
    data = program.read("data", call.table)
    first = call.formula if call.model is None else _fit(program, "fit", call.model)
    keywords = _picked(call.arguments, FUNCTIONS[call.function]) | {"times": _times(program, call)}
    program.call("mirror", f"r.{call.function.replace('.', '_')}", first, data, **keywords)
    return program


def _fit(program: Program, target: str, model: Model) -> Variable:
    if model.fitter not in _FITTERS:
        raise OptionError(f"pyaf has no counterpart of {model.fitter!r}.")
    data, given = program.read("fitted", model.table), model.arguments
    keywords = _picked(given, _FITTERS[model.fitter])
    if "subset" in given:
        keywords["subset"] = replace(data, column=given["subset"])
    if model.fitter == "glm":
        family, link = given["family"], given["link"]
        keywords["family"] = family if _USUAL_LINKS.get(family) == link else f"{family}(link = {link})"
    elif model.fitter == "clogit" and given["ties"] != "exact":
        keywords["method"] = given["ties"]
    elif model.fitter == "ivglm":
        for name in (name for name in _PARTS if name in model.parts):
            keywords[name.replace(".", "_")] = _fit(program, name.replace(".", "_"), model.parts[name])
        keywords |= {"formula": None if model.formula == "~1" else model.formula, "ctrl": given["ctrl"] or None}
        return program.call(target, "r.ivglm", **keywords, data=data)
    return program.call(target, f"r.{model.fitter}", _with_offset(model), data=data, **keywords)


def native_program(call: Call, advised: NativeCall | None = None, extend: bool = False) -> Program:
    """It leaves the result in `native`, and uses the fitted rows. `advised` is the mirror's own counterpart."""
    assert call.table is not None
    table, where = call.table, None
    if advised is not None and (data_changed(call) or not set(advised.variables) <= {"rows"}):
        advised = None
    if advised is None and call.function == "AFivglm" and call.model is not None:
        table, advised = call.model.table, _instrumental(call.model)
    if advised is not None:
        formula, scenario, keywords = advised.model, dict(advised.scenario), dict(advised.keywords)
        if advised.rows is not None:
            where = "(used)"
            table = StoredTable([*table.columns, *StoredTable.of(pd.DataFrame({where: advised.rows})).columns])
    else:
        if call.model is not None:
            table, where = call.model.table, call.model.arguments.get("subset")
        formula, exposures, keywords = _standardised(call)
        scenario = {name: unexposed(table, name) for name in exposures}
    program = Program()
    data = replace(program.read("data", table), where=where)
    keywords |= {"times": _times(program, call), "extend": extend or None}
    program.call("native", "attributable_fraction", formula, data, scenario, **keywords)
    return program


def unexposed(table: StoredTable, name: str) -> Any:
    """What R's setting a column to 0 comes to."""
    if name not in table.names:
        raise DataError(f"The model's data have no column {name!r}.")
    column = from_series(table.frame[name], name)
    if not isinstance(column, Factor):
        return 0
    return False if column.kind == "logical" else column.used_levels()[0]


def _standardised(call: Call) -> tuple[str, list[str], dict[str, Any]]:
    function, given, fitted = call.function, call.arguments, call.model.arguments if call.model else {}
    formula = _with_offset(call.model) if call.model else call.model_formula
    keywords = {"weights": fitted.get("weights"), "cluster": given.get("clusterid", fitted.get("cluster"))}
    if function in ("paf", "AFcoxph", "AF.ch"):
        keywords |= {"ties": fitted.get("ties", "breslow"), "id": fitted.get("id")}
    elif function == "AFparfrailty":
        keywords["method"] = "frailty"
    elif function in ("AFclogit", "AF.cc") or given.get("case.control"):
        keywords["design"] = "case-control"
    if function == "AFclogit" or given.get("matched"):
        sets = keywords.pop("cluster")
        formula += "" if function == "AFclogit" or sets is None else f" + strata({quote_name(sets)})"
    # AF's variances have the factor G/(G-1), and paf's do not.
    return formula, call.exposures, keywords | {"small_sample": None if function == "paf" else True}


def _instrumental(model: Model) -> NativeCall:
    """Which native call fits the same models as `ivglm` depends on the fit, so the mirror is asked."""
    program = Program()
    _fit(program, "fit", model)
    advised = native_call(program.run()["fit"])
    if advised is None or not set(advised.variables) <= {"rows"}:
        raise OptionError("The native library does not fit these models.")
    return advised
