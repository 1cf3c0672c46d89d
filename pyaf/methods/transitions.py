"""The ways in which follow-up can end, each as the follow-up of one hazard."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.terms import parse_formula
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp, outcome_roles, read_status, read_time
from pyaf.data.ties import TOLERANCE
from pyaf.errors import DataError, FormulaError, counted, note
from pyaf.methods.follow_up import last_exits
from pyaf.numerics.arrays import Floats, Mask


@dataclass(frozen=True)
class Transition:
    """`name` is empty for the event of interest. `follow_up` has a row for each row of the frame."""

    name: str
    follow_up: FollowUp


def competing_transitions(frame: Frame) -> list[Transition]:
    """The event of interest, then each competing cause."""
    follow_up, others = frame.follow_up, frame.competing
    transitions = [Transition("", follow_up)]
    if others is not None:
        for code, level in enumerate(others.levels):
            if (event := others.codes == code).any():
                transitions.append(Transition(f"cause {level}", replace(follow_up, event=event)))
    return transitions


def illness_transitions(frame: Frame, death: str) -> list[Transition]:
    """Disease, death before it and death after it. Disease at the time of death counts as coming first."""
    follow_up, table = frame.follow_up, frame.table
    time, died = _read_death(frame, death)
    same = np.abs(time - follow_up.exit) <= TOLERANCE * np.maximum(time, max(1.0, follow_up.exit.mean()))
    time = np.where(same, follow_up.exit, time)
    impossible = follow_up.event & (time < follow_up.exit)
    if follow_up.entry is not None:
        impossible |= time <= follow_up.entry
    if impossible.any():
        raise DataError(
            f"The time in {death} is before the disease, or not after the entry, in {table.where(impossible)}. Give "
            "the time of death or of the end of follow-up, on the same scale as the time of the disease."
        )
    if (cut := time < follow_up.exit).any():
        note(f"In {counted(cut.sum(), 'row')} follow-up for the disease outlasts that for death, and ends with it.")
    last = frame.sample.by_row(last_exits(frame, follow_up.exit)) == follow_up.exit
    if unseen := int(np.sum(last & died & ~follow_up.event & (time > follow_up.exit))):
        note(f"Follow-up for the disease ends before {counted(unseen, 'death')}; those people are censored there.")
    healthy = FollowUp(follow_up.entry, np.minimum(follow_up.exit, time), follow_up.event)
    ill = FollowUp(healthy.exit, np.where(follow_up.event, time, healthy.exit), died & follow_up.event)
    return [
        Transition("", healthy),
        Transition("death before disease", replace(healthy, event=died & ~follow_up.event & (time <= follow_up.exit))),
        Transition("death after disease", ill),
    ]


def _read_death(frame: Frame, death: str) -> tuple[Floats, Mask]:
    roles = {} if "~" in death else outcome_roles(parse_formula(f"{death} ~ 1").response)
    if set(roles) != {"exit", "event"}:
        raise FormulaError(f"death must have the form Surv(time, died), with nothing after it, not {death!r}.")
    time, status = (evaluate(roles[role], frame.table, {}) for role in ("exit", "event"))
    return read_time(time, roles["exit"], frame.table), read_status(status, roles["event"]) == 1


def check_single_ending(frame: Frame, transitions: list[Transition]) -> None:
    """With several rows for a person, none may come after an event of any cause."""
    sample = frame.sample
    if sample.person is None:
        return
    exit = transitions[0].follow_up.exit
    end = last_exits(frame, exit)
    early = np.any([one.follow_up.event for one in transitions], axis=0) & (exit < end[sample.person])
    if early.any():
        raise DataError(
            f"Follow-up goes on after the event in {frame.table.where(early)}. A risk is that of the first event of "
            "any cause: remove each person's later rows."
        )
