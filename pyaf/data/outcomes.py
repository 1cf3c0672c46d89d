"""The left side of a formula: follow-up with a status, or a plain outcome."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np

from pyaf.data.columns import Factor, logical
from pyaf.data.formula.dates import dates_in
from pyaf.data.formula.evaluate import match_arguments
from pyaf.data.formula.factors import categories
from pyaf.data.formula.syntax import Call, Constant, Node, deparse, function_of, names_in
from pyaf.data.formula.values import Basis, Value, numeric
from pyaf.data.table import Table
from pyaf.errors import DataError, FormulaError, OptionError, flag, listing, note, suggest
from pyaf.numerics.arrays import Floats, Ints, Mask, distinct_and_ranks

_CENSORED = ("0", "censored", "censor", "false")
_SURV_FORMS = "Write Surv(time, event) or Surv(entry, exit, event)."


@dataclass(frozen=True)
class Event:
    """How the outcome was read, so that a result can say what it counted.

    `status` is the column or expression as the formula has it, and `code` is its value for the event, such as "2",
    "TRUE" or "cancer". For `cbind(cases, others)` the status is `cases`, and there is no code. `censored` and
    `competing` are the other values; an outcome without follow-up has neither.
    """

    status: str
    code: str | None
    censored: tuple[str, ...] = ()
    competing: tuple[str, ...] = ()


@dataclass(frozen=True)
class Ranks:
    """The distinct times in increasing order, and the position among them of each entry and exit.

    `order` sorts the rows by their exits, where that is known at no cost.
    """

    times: Floats
    entry: Ints | None
    exit: Ints
    order: Ints | None = None

    def follow_up(self, event: Mask) -> FollowUp:
        made = FollowUp(None if self.entry is None else self.times[self.entry], self.times[self.exit], event)
        vars(made)["ranks"] = self  # saves sorting again
        return made


@dataclass(frozen=True)
class FollowUp:
    """Each row is at risk on (entry, exit]; without entries, from the start up to and including exit."""

    entry: Floats | None
    exit: Floats
    event: Mask

    @cached_property
    def ranks(self) -> Ranks:
        if self.entry is None:
            distinct, rank, order = distinct_and_ranks(self.exit)
            return Ranks(distinct, None, rank, order)
        distinct, rank, _ = distinct_and_ranks(np.concatenate([self.exit, self.entry]))
        return Ranks(distinct, rank[len(self.exit) :], rank[: len(self.exit)])

    @cached_property
    def is_event_time(self) -> Mask:
        """Whether anybody has an event at each of `ranks.times`."""
        flags = np.zeros(len(self.ranks.times), bool)
        flags[self.ranks.exit.compress(self.event)] = True
        return flags

    @cached_property
    def event_times(self) -> Floats:
        return self.ranks.times.compress(self.is_event_time)

    def __getitem__(self, rows: Any) -> FollowUp:
        return FollowUp(None if self.entry is None else self.entry[rows], self.exit[rows], self.event[rows])


def are_people(follow_up: FollowUp, group: Ints, *, gaps: bool = False) -> bool:
    """Whether some groups have several rows, and each such row starts where the last one ended (with `gaps`, later)."""
    if follow_up.entry is None:
        return False
    order = np.lexsort((follow_up.exit, group))
    pause = (follow_up.entry[order[1:]] - follow_up.exit[order[:-1]])[np.diff(group[order]) == 0]
    return bool(len(pause) and group.min() >= 0 and ((pause >= 0) if gaps else (pause == 0)).all())


def outcome_roles(response: Node | None) -> dict[str, Node]:
    """The expressions on the left side: `exit`, and perhaps `entry` and `event`; or just `outcome`."""
    if response is None:
        raise FormulaError("The formula has no outcome. Write it before the '~'.")
    if not isinstance(response, Call) or function_of(response) != "Surv":
        return {"outcome": response}
    try:
        given, named = match_arguments(response, response.arguments, ["time", "time2", "event", "type"])
    except FormulaError as error:
        raise FormulaError(f"In {deparse(response)}: {error}") from None
    kind = named.pop("type", None)
    parts = [named[p] if p in named else given.pop(0) for p in ("time", "time2", "event") if p in named or given]
    if given or not parts:
        raise FormulaError(f"{deparse(response)} has the wrong number of arguments. {_SURV_FORMS}")
    if kind is not None and (not isinstance(kind, Constant) or kind.value != ["right", "counting"][len(parts) == 3]):
        raise FormulaError(f"Only right-censored follow-up is supported, not type = {deparse(kind)}. {_SURV_FORMS}")
    if len(parts) == 1:
        message = f"{deparse(response)} has no status, so everybody counts as having the event. {_SURV_FORMS}"
        flag("no-status", message, names_in(response))
    return dict(zip(["entry", "exit", "event"] if len(parts) == 3 else ["exit", "event"], parts, strict=False))


def counted_roles(response: Node | None) -> dict[str, Node] | None:
    """The `cases` and the `others` of an outcome written cbind(cases, others); None for any other."""
    if not isinstance(response, Call) or function_of(response) != "cbind":
        return None
    if len(response.arguments) != 2:
        raise FormulaError(f"{deparse(response)} needs two counts, as in cbind(cases, total - cases).")
    return dict(zip(["cases", "others"], response.arguments, strict=True))


def read_people(value: Value, node: Node, table: Table) -> Floats:
    """One count of cbind(cases, others), NaN where it is missing."""
    name = deparse(node)
    try:
        counts = numeric(value)
    except FormulaError:
        raise DataError(f"In cbind(cases, others), {name} must hold numbers of people.") from None
    with np.errstate(invalid="ignore"):
        whole = np.rint(counts)  # a count can be computed, as in share * total
        bad = (whole < 0) | np.isinf(counts) | (np.abs(counts - whole) > 1e-6)
    if bad.any():
        raise DataError(
            f"{name} is {counts[bad][0]:g} in {table.where(bad)}, but cbind(cases, others) takes numbers of people. "
            "The second is those who are not cases, as in cbind(cases, total - cases)."
        )
    return whole


def read_time(value: Value, node: Node, table: Table) -> Floats:
    name = deparse(node)
    if isinstance(value, Factor | Basis):
        found = f" ({listing(value.levels, 3)})" if isinstance(value, Factor) else ""
        raise DataError(f"The time {name} does not hold numbers{found}. {_SURV_FORMS}")
    if dates_in(node, table):
        raise DataError(
            f"The time {name} is a calendar date. Subtract the date from which time is counted, which gives days: "
            "Surv(exit - entry, event) for time in the study, or Surv(entry - birth, exit - birth, event) for age. "
            "For calendar time, in days since 1970, put each date in as.numeric()."
        )
    if np.isinf(value).any():
        raise DataError(
            f"The time {name} is infinite in {table.where(np.isinf(value))}. Give the time at which follow-up ended."
        )
    if (value < 0).any():
        raise DataError(
            f"The time {name} is negative ({value[value < 0][0]:g}) in {table.where(value < 0)}. Correct it, or "
            "set it to missing if it is a code for an unknown time."
        )
    return value


def read_status(value: Value, node: Node) -> Floats:
    """0/1, 1/2 (2 is the event, as in R) or logical, as 0, 1 and NaN."""
    return read_event(value, node)[0]


def read_event(value: Value, node: Node) -> tuple[Floats, Event]:
    """The status as `read_status` gives it, and which of its codes was taken as the event."""
    name = deparse(node)
    if isinstance(value, Basis):
        raise DataError(f"The status {name} has several columns. {_SURV_FORMS}")
    if isinstance(value, Factor):
        if value.kind == "logical":
            return np.where(value.codes < 0, np.nan, value.codes), Event(name, "TRUE", ("FALSE",))
        # With labels, 1/2 is as often dead/alive as the reverse, so only 0/1 is taken at its word.
        stored = value.stored_numbers()
        if stored is not None and np.isin(stored[value.codes >= 0], (0, 1)).all():
            note(f"The event is {name} = 1, labelled {value.level_for(1)!r}.")
            return stored, Event(name, str(value.level_for(1)), (str(value.level_for(0)),))
        competing = ""
        if len(value.levels) > 2:
            competing = (
                ", which censors the rest; or, if they compete, name it with cause=, and the category without an "
                "event with censored="
            )
        raise DataError(
            f"The status {name} holds the categories {listing(value.levels)}. Say which is the event, as in "
            f'{name} == "its label"{competing}.'
        )
    missing = np.isnan(value)
    for censored in (0, 1):
        if ((value == censored) | (value == censored + 1) | missing).all():
            return value - censored, Event(name, str(censored + 1), (str(censored),))
    codes = [f"{code:g}" for code in np.unique(value[~missing])]
    fix = f"Say which is the event, with {name} == and its code, which censors the rest; or name it with cause=."
    raise DataError(
        f"The status {name} holds {listing(codes, 6)}, but must be 0/1, 1/2 or logical. "
        + (fix if len(codes) <= 20 else f"Is it the time? {_SURV_FORMS}")
    )


def binary_event(value: Value, node: Node) -> Event | None:
    """What a case is, if an outcome without follow-up is logical or 0/1."""
    if isinstance(value, Factor) and value.kind == "logical":
        return Event(deparse(node), "TRUE")
    if isinstance(value, np.ndarray) and ((value == 0) | (value == 1)).all():
        return Event(deparse(node), "1")
    return None


def read_causes(value: Value, node: Node, cause: object, censored: object) -> tuple[Factor, Factor, Event]:
    """Split a status with several causes into a logical for `cause` and a factor of the other causes."""
    name, status = deparse(node), categories(value)
    found = status.used_levels()
    if cause is None:
        raise OptionError(f"censored= goes with cause=. Say which of {listing(found)} is the event of interest.")
    if _is_several(cause):
        raise OptionError(
            f"cause takes one value of {name}. To study several causes together, give them one code in the data."
        )
    event = status.level_for(cause)
    if event not in found:
        raise OptionError(f"cause={event!r} does not occur in {name}. {suggest(event, found, 'values')}")
    if censored is None:
        ends = [level for level in found if _means_censored(level, status)]
    else:
        ends = _censoring_levels(censored, status, name)
    if event in ends:
        raise OptionError(f"cause={event!r} is the value of {name} that means censored. Choose an event.")
    if not ends and not (isinstance(value, Factor) and any(v.casefold() in _CENSORED for v in status.levels)):
        raise OptionError(
            f"No value of {name} is 0 or 'censored'. Say with censored= which of {listing(found)} means censored; if "
            "nobody is, make the column categorical with a level 'censored'."
        )
    others = [level for level in found if level != event and level not in ends]
    is_event = logical(status.codes == status.levels.index(event), status.codes < 0)
    record = Event(name, str(event), tuple(map(str, ends)), tuple(map(str, others)))
    return is_event, status.with_levels(others), record


def _is_several(given: object) -> TypeGuard[Iterable[object]]:
    return isinstance(given, Iterable) and not isinstance(given, str | bytes)


def _censoring_levels(censored: object, status: Factor, name: str) -> list[str]:
    """One code, a list of codes, or a text such as "alive,moved" that is not itself a level."""
    codes = list(censored) if _is_several(censored) else [censored]
    if isinstance(censored, str) and censored not in status.levels:
        codes = [part if part in status.levels else part.strip() for part in censored.split(",")]
    if not codes:
        raise OptionError(f"censored is an empty list. Name the values of {name} that mean censored, or leave it out.")
    levels = list(dict.fromkeys(status.level_for(code) for code in codes))
    for level in levels:
        if level not in status.levels:
            choices = suggest(level, status.used_levels(), "values")
            raise OptionError(f"censored={level!r} does not occur in {name}. {choices}")
    return levels


def _means_censored(level: str, status: Factor) -> bool:
    return level.casefold() in _CENSORED or level == status.level_for(0)
