"""Repeat one call in the mirror and natively, and judge it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyaf.arrays import Floats
from pyaf.audit import compare, translate
from pyaf.audit.compare import Comparison, Tolerance
from pyaf.audit.figures import Reading, Series, conclusion, time_labels
from pyaf.audit.jackknife import at_times, jackknife
from pyaf.audit.program import Program
from pyaf.audit.recording import Call
from pyaf.audit.result import DEFECT, DIFFERS, NOT_CHECKED, REPRODUCED, Check, Estimates
from pyaf.data.columns import label
from pyaf.data.formula.syntax import names_in
from pyaf.data.formula.terms import parse_formula
from pyaf.errors import OptionError, PyafError, listing
from pyaf.r.catalogue import DEFECTS
from pyaf.r.defects import Finding

_CHANGED = "The data changed between the fit and this call. The right figure is that of the fitted rows."
_STALE = (
    "The data frame that the model's call names was changed after the fit. R's survival package reads it again, so R's "
    "variance mixes the two versions. Fit the model again, or give the new data another name."
)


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
        result = program.steps[-1].run(program.scope(), **at_times(program, self.times))
        if result.times is not None and result.times.max() > result.at_risk.end:
            program = translate.native_program(self.call, advised, extend=True)
        self.programs["native"] = program
        if not self.series:
            self.times = result.times
        self.add("native", result.estimate, result.se)


def _without_values(message: str, call: Call) -> str:
    """An error message may quote a person's id or measurement: mask every value of a column that has many."""
    private: set[str] = set()
    for table in filter(None, [call.table, call.model and call.model.table]):
        for column in table.columns:
            if len(values := set(column.get("levels", column["values"])) - {None}) > 20:
                private |= {label(value) for value in values} | {f"{v:g}" for v in values if not isinstance(v, str)}
    private -= {"0", "1"}
    return re.sub(r"-?\w(?:[\w.+-]*\w)?", lambda word: "..." if word[0] in private else word[0], message)


def check_call(call: Call, replicates: int) -> Check:
    """`replicates` limits the refits of the jackknife, which runs where a defect bites; 0 leaves it out."""
    check = Check(call.function, call.text, NOT_CHECKED, "", call.place, call.model_formula)
    if call.problem is not None or call.function not in translate.FUNCTIONS:
        stopped = f" R stopped in it: {call.error}" if call.error else ""
        return replace(check, reason=f"The call cannot be repeated: {call.problem or 'it is unknown'}.{stopped}")
    call = translate.with_shared_table(call)
    tables = [call.table, call.model and call.model.table]
    check = replace(check, tables=list(dict.fromkeys(table for table in tables if table is not None)))
    if hidden := [name for name, inputs in call.computed.items() if any(x in inputs for x in call.exposures)]:
        return replace(check, reason=f"The exposure is inside {listing(hidden)}, which pyaf cannot evaluate.")
    if absent := _absent_exposures(call):
        return _check_absent(check, call, absent)
    replay = Replay(call).run()
    check = replace(check, defects={f.identifier: f.bites for f in replay.findings}, programs=replay.programs)
    return illustrated(_judged(check, replay), replay, replicates)


def _absent_exposures(call: Call) -> list[str]:
    """R's paf and AFparfrailty accept an exposure that is not in the model. The mirrors do not."""
    if call.function not in ("paf", "AFparfrailty") or call.figures is None:
        return []
    try:
        modelled = [name for node in parse_formula(call.model_formula).variables for name in names_in(node)]
    except PyafError:
        return []
    return [name for name in call.exposures if name not in modelled]


def _check_absent(check: Check, call: Call, absent: list[str]) -> Check:
    cause = f"{listing(absent)} is not a column in the model, and R ignores it in silence."
    if rest := [name for name in call.exposures if name not in absent]:
        check = check_call(replace(call, arguments={**call.arguments, "cov": rest}), 0)
    else:
        replay = Replay(call)
        replay.take("theirs", call.figures)
        fraction = np.nan_to_num(replay.series["theirs"].estimate)
        found = compare.compare("fraction", fraction, 0 * fraction, compare.TOLERANCES["fraction"])
        verdict, reason = (REPRODUCED, "") if found.agrees else (DIFFERS, f"It differs in {found.describe('R')}.")
        check = illustrated(replace(check, verdict=verdict, reason=reason, comparisons=[found]), replay, 0)
        cause += " Its fraction of 0 means nothing."
    if check.verdict not in (REPRODUCED, DEFECT):
        return replace(check, notes=[cause, *check.notes])
    return replace(check, verdict=DEFECT, reason=cause, defects={**check.defects, "D13": True})


def _judged(check: Check, replay: Replay) -> Check:
    call, refusals = replay.call, replay.refusals
    notes = [_CHANGED] * translate.data_changed(call) + [_STALE] * bool(call.model and call.model.stale)
    notes += [f"R computed {listing(call.computed)}; pyaf took it as data."] * bool(call.computed)
    if call.figures is None:
        reason = f"R gave no result: {call.error}" if call.error else "R was stopped during this call."
        notes += [f"pyaf refuses it too: {refusals['mirror']}"] if "mirror" in refusals else []
        return replace(check, reason=reason, notes=notes)
    tolerances = compare.FRAILTY_TOLERANCES if call.function == "AFparfrailty" else compare.TOLERANCES
    labels = time_labels(replay.times, replay.public_times)
    mirrored = [] if "mirror" in refusals else list(_mirror_comparisons(replay, tolerances, labels))
    native = list(_native_comparisons(replay, "right" if check.biting else "theirs", tolerances["native"], labels))
    if check.biting and (apart := [one for one in native if not one.agrees]):
        notes.append(f"The native form is not quite the same analysis; {apart[0].describe('the right figure is')}.")
    if check.biting or not (mirrored or translate.data_changed(call)):
        native = []
    check = replace(check, comparisons=[*mirrored, *native], notes=notes)
    if differing := [one for one in mirrored if not one.agrees] or [one for one in native if not one.agrees]:
        more = f" It also differs in: {', '.join(one.quantity for one in differing[1:])}." * (len(differing) > 1)
        return replace(check, verdict=DIFFERS, reason=f"It differs in {differing[0].describe('R')}.{more}")
    if "mirror" in refusals:
        return replace(check, reason=f"pyaf cannot repeat the call. {refusals['mirror']}")
    if check.biting:
        notes += [f"There is no native form: {refusals['native']}"] if "native" in refusals else []
        return replace(check, verdict=DEFECT, reason=defect_reason("R's figures are reproduced", check), notes=notes)
    if not native:
        why = refusals.get("native", "It gives other times.")
        return replace(check, reason=f"The mirror gives R's figures, but the native library cannot confirm them. {why}")
    return replace(check, verdict=REPRODUCED, reason="The fraction, its variance and beta agree with R's.")


def defect_reason(start: str, check: Check) -> str:
    causes = " ".join(f"{name}: {DEFECTS[name].effect}" for name in check.biting).replace("`", "")
    return f"{start}, but they are more than 1% from the right ones. {causes}"


def _mirror_comparisons(replay: Replay, tolerances: Mapping[str, Tolerance], labels: list[str]) -> Iterator[Comparison]:
    call, mirror = replay.call, replay.scope["mirror"]
    assert call.figures is not None and call.estimates is not None
    found = compare.compare_figures(call.figures, mirror, tolerances, labels)
    fit = replay.scope["fit"] if call.model else mirror["fit.cox" if call.function == "paf" else "object"]
    yield from [*found[:2], compare.compare_coefficients("beta", call.estimates, fit, tolerances["beta"]), *found[2:]]
    for name, part in call.model.parts.items() if call.model else ():
        assert part.estimates is not None
        ours = replay.scope[name.replace(".", "_")]
        yield compare.compare_coefficients(f"beta in {name}", part.estimates, ours, tolerances["beta"])


def _native_comparisons(replay: Replay, who: str, tolerance: Tolerance, labels: list[str]) -> Iterator[Comparison]:
    if {who, "native"} <= replay.series.keys():
        expected, native = replay.series[who], replay.series["native"]
        yield compare.compare("native fraction", expected.estimate, native.estimate, tolerance, labels, native.se)
        yield compare.compare("native standard error", expected.se, native.se, tolerance, labels, native.se)


def illustrated(check: Check, replay: Replay, replicates: int) -> Check:
    """The check with its table and curve; and, where a defect bites, the jackknife and the conclusion."""
    series = {who: replay.series[who] for who in ("theirs", "mirror", "right") if who in replay.series}
    if not series:
        return check
    times, notes, independent = replay.times, list(check.notes), None

    def read(reading: Reading) -> Estimates:
        return Estimates(reading.times, {who: values[reading.rows] for who, values in series.items()})

    table = Reading.table(times, replay.public_times)
    if check.verdict in (DEFECT, DIFFERS) and {"theirs", "right"} <= series.keys():
        labels = time_labels(times, replay.public_times)
        changes, sentence = conclusion(series["theirs"], series["right"], "R's", labels)
        check, notes = replace(check, conclusion_changes=changes), [sentence, *notes]
    if check.verdict == DEFECT and replicates and "native" in replay.programs:
        found = jackknife(replay.programs["native"], None if times is None else times[table.rows], replicates)
        independent = found.se
        notes.append(found.description)
    for finding in (finding for finding in replay.findings if not finding.bites):
        effect = "it stops R" if finding.r_estimate is None else "here it moves the fraction and its SE by under 1%"
        notes.append(f"{finding.identifier} applies ({finding.defect.title}); {effect}.")
    curve = None if times is None or replay.public_times else read(Reading.curve(times))
    return replace(check, estimates=replace(read(table), jackknife_se=independent), curve=curve, notes=notes)
