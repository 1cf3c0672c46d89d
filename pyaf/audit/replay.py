"""Repeat one call in the mirror and natively."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.audit import translate
from pyaf.audit.figures import Series
from pyaf.audit.jackknife import Jackknife, independent_units, jackknife
from pyaf.audit.program import Program
from pyaf.audit.recording import Call
from pyaf.data.columns import label
from pyaf.errors import OptionError, PyafError
from pyaf.numerics.arrays import Floats
from pyaf.r.defects import Finding


@dataclass
class Replay:
    """What pyaf makes of a call. `refusals` says, for "mirror" or "native", why it gave no result."""

    call: Call
    programs: dict[str, Program] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    scope: Mapping[str, Any] = field(default_factory=dict)
    series: dict[str, Series] = field(default_factory=dict)
    times: Floats | None = None

    @property
    def findings(self) -> Sequence[Finding]:
        """If R stopped, the defects that stop it; otherwise the others."""
        found, stopped = getattr(self.scope.get("mirror"), "defects", ()), self.call.error is not None
        recorded = stopped or self.call.figures is not None
        return [finding for finding in found if not recorded or (finding.r_estimate is None) == stopped]

    @property
    def interval(self) -> str:
        """The interval that R shows by default."""
        return "log-complement" if self.call.function == "paf" else "wald"

    @property
    def public_times(self) -> bool:
        return 0 < len(self.call.arguments.get("times", ())) <= translate.MOST_TIMES

    def take(self, who: str, figures: Any) -> None:
        """Add the series of a result with R's fields, unless it is for other times than those before it."""
        names = list(figures.keys())
        times = next((np.asarray(figures[name], float) for name in ("time", "times") if name in names), None)
        with np.errstate(invalid="ignore"):
            pair = (
                (figures["est"], figures["se"]) if "est" in names else (figures["AF.est"], np.sqrt(figures["AF.var"]))
            )
        if not self.series:
            self.times = times
        self.add(who, *pair)

    def add(self, who: str, estimate: Any, se: Any) -> None:
        if np.size(estimate) == np.size(se) == (1 if self.times is None else len(self.times)):
            self.series[who] = Series.of(np.ravel(estimate), np.ravel(se), self.interval)

    def run(self) -> Replay:
        if self.call.figures is not None:
            self.take("theirs", self.call.figures)
        for form, attempt in (("mirror", self._mirror), ("native", self._native)):
            try:
                attempt()
            except PyafError as error:
                self.refusals[form] = _without_values(str(error), self.call)
            except Exception as error:  # one call's fault must not cost the verdicts on the others
                self.refusals[form] = f"pyaf failed with {type(error).__name__}, which is a fault in pyaf."
        if known := [finding for finding in self.findings if finding.estimate is not None]:
            self.add("right", known[0].estimate, known[0].se)
        elif "native" in self.series:
            self.series["right"] = self.series["native"]
        return self

    def _mirror(self) -> None:
        program = translate.mirror_program(self.call)
        self.scope = program.run()
        self.programs["mirror"] = program
        if self.call.function == "AFparfrailty" and self.call.estimates is not None:
            at_theirs = {**self.scope, "fit": self.scope["fit"].at(self.call.estimates.beta)}
            self.scope = {**self.scope, "mirror": program.steps[-1].run(at_theirs)}
        self.take("mirror", self.scope["mirror"])

    def _native(self) -> None:
        advised = next((finding.native for finding in self.findings if finding.native), None)
        if self.findings and advised is None:
            raise OptionError("The native library does not fit these models, or has no right figure for them.")
        program = translate.native_program(self.call, advised)
        result = program.steps[-1].run(program.scope(), **_at_times(program, self.times))
        if result.times is not None and result.times.max() > result.at_risk.end:
            program = translate.native_program(self.call, advised, extend=True)
        self.programs["native"] = program
        if not self.series:
            self.times = result.times
        self.add("native", result.estimate, result.se)

    def jackknife(self, times: Floats | None, replicates: int) -> Jackknife | None:
        """Of the right estimate: the native one, or the mirror's own for instruments that have no native form."""
        if native := self.programs.get("native"):
            step, scope, at = native.steps[-1], native.scope(), _at_times(native, times)
            formula, rows, scenario = step.arguments
            data = rows.value(scope)

            def estimate(rest: pd.DataFrame) -> Floats:
                return replace(step, arguments=(formula, rest, scenario)).run(scope, **at).estimate

            return jackknife(estimate, data, *independent_units(data, formula, step.keywords), replicates)
        model, mirror = self.call.model, self.programs.get("mirror")
        if not (model and model.parts and mirror and "right" in self.series) or translate.data_changed(self.call):
            return None

        def mended(rest: pd.DataFrame) -> Floats:
            result = mirror.run(data=rest)["mirror"]
            return result.defects[0].estimate if result.defects else result.estimate

        units = independent_units(model.table.frame, model.formula, {"cluster": model.arguments.get("clusterid")})
        return jackknife(mended, model.table.frame, *units, replicates)


def _at_times(native: Program, times: Floats | None) -> dict[str, object]:
    """The keywords that make a native call give its figures at R's times, and do nothing more."""
    if times is None:
        return {}
    return {"times": times, "extend": True} | ({"check_hazards": False} if "ties" in native.steps[-1].keywords else {})


def _without_values(message: str, call: Call) -> str:
    """An error message may quote a person's id or measurement: mask every value of a column that has many."""
    private: set[str] = set()
    for table in call.tables:
        for column in table.columns:
            if len(values := set(column.get("levels", column["values"])) - {None}) > 20:
                private |= {label(value) for value in values} | {f"{v:g}" for v in values if not isinstance(v, str)}
    private -= {"0", "1"}
    return re.sub(r"-?\w(?:[\w.+-]*\w)?", lambda word: "..." if word[0] in private else word[0], message)
