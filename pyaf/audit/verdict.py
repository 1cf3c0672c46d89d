"""The verdict on one call."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pyaf.audit import compare, translate
from pyaf.audit.checks import DEFECT, DIFFERS, NOT_CHECKED, REPRODUCED, Check, Estimates
from pyaf.audit.compare import Comparison, Tolerance
from pyaf.audit.figures import Reading, conclusion, time_labels
from pyaf.audit.recording import Call
from pyaf.audit.replay import Replay
from pyaf.data.formula.syntax import names_in
from pyaf.data.formula.terms import parse_formula
from pyaf.errors import PyafError, listing
from pyaf.r.catalogue import DEFECTS

_CHANGED = "The call was given other data than the fit. The right figure is that of the fitted rows."
_STALE = (
    "The data frame that the model's call names was changed after the fit. R's survival package reads it again, so R's "
    "variance mixes the two versions. Fit the model again, or give the new data another name."
)


def check_call(call: Call, replicates: int) -> Check:
    """`replicates` limits the refits of the jackknife, which runs where a defect bites; 0 leaves it out."""
    check = Check(call.function, call.text, NOT_CHECKED, "", call.place, call.model_formula)
    if call.problem is not None or call.function not in translate.FUNCTIONS:
        stopped = f" R stopped in it: {call.error}" if call.error else ""
        return replace(check, reason=f"The call cannot be repeated: {call.problem or 'it is unknown'}.{stopped}")
    call = translate.with_shared_table(call)
    check = replace(check, tables=call.tables)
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
    notes = []
    if translate.data_changed(call):
        notes.append(_CHANGED)
    if call.model and call.model.stale:
        notes.append(_STALE)
    if call.computed:
        notes.append(f"R computed {listing(call.computed)}; pyaf took the values as data.")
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
    if "right" not in replay.series and not check.biting:
        why = refusals.get("native", "It gives other times.")
        return replace(check, reason=f"The mirror gives R's figures, but the native library cannot confirm them. {why}")
    if "native" in refusals:
        check = replace(check, notes=[*notes, f"There is no native form. {refusals['native']}"])
    if check.biting:
        return replace(check, verdict=DEFECT, reason=defect_reason("R's figures are reproduced", check))
    return replace(check, verdict=REPRODUCED, reason="The fraction, its variance and beta agree with R's.")


def defect_reason(start: str, check: Check) -> str:
    causes = " ".join(f"{name}: {DEFECTS[name].title}." for name in check.biting)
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
    at = None if times is None else times[table.rows]
    if check.verdict == DEFECT and replicates and (found := replay.jackknife(at, replicates)):
        independent = found.se
        notes.append(found.description)
    for finding in (finding for finding in replay.findings if not finding.bites):
        effect = "it stops R" if finding.r_estimate is None else "here it moves the fraction and its SE by under 1%"
        notes.append(f"{finding.identifier} applies ({finding.defect.title}); {effect}.")
    curve = None if times is None or replay.public_times else read(Reading.curve(times))
    return replace(check, estimates=replace(read(table), jackknife_se=independent), curve=curve, notes=notes)
