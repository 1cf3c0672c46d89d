"""Read the subjects: their follow-up, the time at which each became exposed, and their profiles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf import types
from pyaf.data.columns import Factor, is_missing
from pyaf.data.formula.design import FormulaDesign, Predictors
from pyaf.data.formula.evaluate import evaluate, match_arguments
from pyaf.data.formula.syntax import Call, Name, Node, deparse, function_of, names_in, parse
from pyaf.data.formula.terms import parse_formula
from pyaf.data.formula.values import Basis
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp, outcome_roles, read_status, read_time
from pyaf.data.table import Table
from pyaf.data.ties import merge_near_ties
from pyaf.engine.sources import resolve
from pyaf.errors import DataError, FormulaError, OptionError, counted, flag
from pyaf.exposure.intermediate.rows import Rows, beside, choose_cuts
from pyaf.methods.base import Rows as StudyRows
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.options import Options

_ONSET = "(exposure time)"
MAX_PROFILES = 32


@dataclass(frozen=True)
class Subjects:
    """One person for each row of `frame`. `onset` is the time of exposure, or infinite if it was not before `time`."""

    frame: Frame
    time: Floats
    onset: Floats

    @classmethod
    def of(cls, frame: Frame, *, quiet: bool = False) -> Subjects:
        """For a frame from `open_cohort`, also after resampling. `quiet` does not warn of the exposures ignored."""
        onset = frame.table.series(_ONSET).to_numpy(float, copy=True)
        dated, n = np.isfinite(onset), len(onset)
        times = np.concatenate([frame.follow_up.exit, onset[dated], [0]])
        times = merge_near_ties(FollowUp(None, times, times < 0), frame.table).exit
        time, onset[dated] = times[:n], times[n:-1]
        check_time_at_risk(frame, time)
        count = frame.sample.frequency * (not quiet)
        if tied := count @ (onset == time):
            flag(
                "exposure-time-unclear",
                f"An exposure at the very end of follow-up is ignored ({counted(tied, 'subject')}), so an event then "
                "counts as unexposed. If the exposure came first, date it a little earlier.",
            )
        if late := count @ (dated & (onset > time)):
            flag(
                "exposure-time-unclear",
                f"An exposure after the end of follow-up is ignored ({counted(late, 'subject')}). Check that both "
                "times have the same unit and origin.",
            )
        return cls(frame, time, np.where(onset < time, onset, np.inf))

    @property
    def exposed(self) -> Mask:
        return np.isfinite(self.onset)

    @property
    def unexposed_until(self) -> Floats:
        return np.minimum(self.onset, self.time)

    def rows(self) -> Rows:
        """(0, onset] unexposed and (onset, time] exposed, whichever are not empty."""
        person, exposed = np.nonzero(np.column_stack([self.onset > 0, self.exposed]))
        exposed = exposed == 1
        stop = np.where(exposed, self.time[person], self.unexposed_until[person])
        event = self.frame.follow_up.event[person] & (stop == self.time[person])
        return Rows(person, np.where(exposed, self.onset[person], 0), stop, event, exposed)


def check_time_at_risk(frame: Frame, time: Floats) -> None:
    if (empty := time == 0).any():
        raise DataError(
            f"Follow-up ends at time 0 in {frame.table.where(empty)}, which leaves no time at risk. Add a little to "
            "such times (half a day, say), or remove the rows."
        )


def check_formula(formula: Any, table: Table) -> set[str]:
    """Refuse what no model here can use. Returns the columns on the right side."""
    if not isinstance(formula, str):
        raise FormulaError(f"Give a formula such as 'Surv(time, event) ~ age', not {type(formula).__name__}.")
    parsed = parse_formula(formula, table.names)
    if parsed.offsets:
        raise FormulaError("offset() has no meaning that all transitions share. Make it an ordinary term.")
    return {name for variable in parsed.variables for name in names_in(variable)}


def open_cohort(formula: str, data: Any, exposure: str, options: Options) -> StudyRows:
    """A source whose frame also holds the exposure times. It does not change with the user's table."""
    table = Table.of(data)
    covariates, roles = check_formula(formula, table), _exposure_roles(exposure, table)
    for node in roles.values():
        if covariates.issuperset(names_in(node)):
            raise FormulaError(
                f"{deparse(node)} describes the exposure, which lies in the future at entry. Remove it from the "
                "formula: the exposure's terms are added for you."
            )
    onset, last_seen = _read_exposure(roles, table)
    source = resolve(formula, table, options)
    frame = source.frame
    if frame.follow_up.entry is not None:
        raise FormulaError(
            "Everybody must be followed from time 0, with one row each. Write the outcome as Surv(time, event); for "
            "delayed entry, pass start-stop rows of your own to pyaf.cox."
        )
    kept = np.searchsorted(table.positions, frame.table.positions)
    if (unknown := last_seen[kept] * (1 + 1e-8) < frame.follow_up.exit).any():
        flag(
            "exposure-time-unclear",
            f"Follow-up for the exposure ends before that for the event in {frame.table.where(unknown)}. These "
            "subjects count as unexposed to the end; to avoid that, censor them at the earlier time.",
        )
    every = np.arange(len(kept))
    copied = frame.table.take(every).replace({_ONSET: pd.Series(onset[kept])})
    sample = replace(frame.sample, weight=frame.sample.weight.copy(), frequency=frame.sample.frequency.copy())
    return replace(source, frame=replace(frame, table=copied, outcome=frame.follow_up[every], sample=sample))


def _exposure_roles(exposure: Any, table: Table) -> dict[str, Node]:
    forms = "the column of exposure times (missing if never exposed), or 'Surv(time, exposed)'"
    if not isinstance(exposure, str):
        raise OptionError(f"exposure must name {forms}, not {type(exposure).__name__}.")
    roles = outcome_roles(Name(exposure) if exposure in table else parse(exposure))
    if "entry" in roles or not all(any(names_in(node)) for node in roles.values()):
        raise OptionError(f"exposure must name {forms}, not {exposure!r}.")
    return {"event" if role == "event" else "time": node for role, node in roles.items()}


def _read_exposure(roles: Mapping[str, Node], table: Table) -> tuple[Floats, Floats]:
    """The time of exposure, and the time up to which it is known not to have happened; infinite if there is none."""
    node = roles["time"]
    value = evaluate(node, table, {})
    time = read_time(np.where(value == np.inf, np.nan, value) if isinstance(value, np.ndarray) else value, node, table)
    happened, dated = ~np.isnan(time), np.nan_to_num(time, nan=np.inf)
    if "event" not in roles:
        if np.isin(time[happened], (0, 1)).all() and (happened.all() or (time == 1).any()):
            raise DataError(
                f"{deparse(node)} holds only 0 and 1, so it seems to say who was exposed, not when. Write the exposure "
                f"as 'Surv(its time, {deparse(node)})'."
            )
        _check_never_exposed(node, table, ~happened)
        if np.count_nonzero(time == 0) > np.count_nonzero(~happened):
            flag(
                "exposure-time-unclear",
                f"{deparse(node)} = 0 is read as exposed from the start. If it means never, make it missing.",
            )
        return dated, np.full(len(time), np.inf)
    status = read_status(evaluate(roles["event"], table, {}), roles["event"])
    if (unknown := np.isnan(status) | ((status == 1) & ~happened)).any():
        raise DataError(
            f"Whether or when the exposure happened is missing in {table.where(unknown)}. Complete "
            f"{deparse(node)} and {deparse(roles['event'])}, or remove the rows."
        )
    return np.where(status == 1, dated, np.inf), np.where(status == 1, np.inf, dated)


def _check_never_exposed(node: Node, table: Table, never: Mask) -> None:
    """Only a missing date means never exposed: not the origin of `treated - enrolled`, nor the test of an ifelse."""
    if not isinstance(node, Call):
        return

    def missing(part: Node) -> Mask:
        value = evaluate(part, table, {})
        assert not isinstance(value, Basis)  # evaluating the whole expression has refused one
        return is_missing(value)

    if function_of(node) == "ifelse":
        unnamed, named = match_arguments(node, node.arguments, ["test", "yes", "no"])
        test = named["test"] if "test" in named else unnamed[0]
        dates = [~missing(part) for part in node.arguments if part is not test and any(names_in(part))]
        if (unknown := never & missing(test) & np.any(dates, axis=0)).any():
            flag(
                "exposure-time-unclear",
                f"{deparse(test)} is missing in {table.where(unknown)}, so these subjects count as never exposed. "
                "If that is not known, fill it in or remove the rows.",
            )
    if node.function == "-" and len(node.arguments) == 2 and all(any(names_in(part)) for part in node.arguments):
        no_date, no_origin = map(missing, node.arguments)
        if (unknown := never & no_origin & ~no_date).any():
            date, origin = map(deparse, node.arguments)
            raise DataError(
                f"{origin} is missing in {table.where(unknown)}, although {date} is not, so the time of the exposure "
                "is unknown. Fill it in, or remove the rows."
            )
    for argument in node.arguments:
        _check_never_exposed(argument, table, never)


def observed_profiles(frame: Frame) -> tuple[Ints, Ints, pd.DataFrame]:
    """The distinct values of the formula's variables: each person's profile, a member of each, and their labels."""
    assert isinstance(frame.design, FormulaDesign)
    values: dict[str, Any] = {}
    for variable in (variable for term in frame.formula.terms for variable in term):
        value = evaluate(variable, frame.table, frame.design.learnt)
        if isinstance(value, Basis):
            values |= {name: frame.table.column(name) for name in names_in(variable) if name in frame.table}
        else:
            values[variable.name if isinstance(variable, Name) else deparse(variable)] = value
    profile = np.zeros(len(frame.table), np.intp)
    for value in values.values():
        codes = pd.factorize(value.codes if isinstance(value, Factor) else value, sort=True)[0]
        profile = pd.factorize(profile * (codes.max() + 1) + codes, sort=True)[0]
    member = np.unique(profile, return_index=True)[1]
    labels = {name: v[member].labels() if isinstance(v, Factor) else v[member] for name, v in values.items()}
    return profile, member, pd.DataFrame(labels, pd.RangeIndex(len(member)))


def read_profiles(frame: Frame, profiles: Any) -> tuple[pd.DataFrame, Predictors]:
    """The labels and predictors of the profiles asked for; by default of those in the data, if they are few."""
    if profiles is None:
        _, member, labels = observed_profiles(frame)
        if len(member) > MAX_PROFILES:
            raise OptionError(
                f"The data hold {len(member):,} profiles. Name those that you want with profiles=, a table with a "
                "column for each covariate."
            )
        return labels, frame.predictors[member]
    if isinstance(profiles, Mapping) and not any(map(np.ndim, profiles.values())):
        profiles = {name: [value] for name, value in profiles.items()}
    if not isinstance(profiles, Mapping) and not hasattr(profiles, "columns"):
        raise OptionError("profiles must be a table, or map each covariate to its values, as in {'age': [50, 70]}.")
    table = Table.of(profiles)
    if not len(table):
        raise OptionError("profiles has no rows. Give at least one, or leave it out.")
    return table.to_pandas(table.names), frame.design.replay(table)


def split_at_exposure(
    outcome: str, data: types.Table, exposure: str, *, cuts: types.Numbers | None = None
) -> pd.DataFrame:
    """Turn one row per subject into start-stop rows, before and after the exposure.

    Parameters
    ----------
    outcome
        Such as "Surv(time, died)".
    data
        One row for each subject.
    exposure
        The column of exposure times, missing for the never exposed; or "Surv(time, exposed)". An exposure at or after
        the end of follow-up is ignored, and one at time 0 gives a single exposed row.
    cuts
        Further times at which to split, which adds the column `interval`.

    Returns
    -------
    pandas.DataFrame
        The data's columns, then subject (the position in the data, from 0), start, stop, event and exposed.

    Examples
    --------
    >>> from pyaf.exposure import split_at_exposure
    >>> rows = split_at_exposure("Surv(time, died)", {"time": [9, 6], "died": [1, 0], "onset": [4, None]}, "onset")
    >>> rows[["subject", "start", "stop", "event", "exposed"]]
       subject  start  stop  event  exposed
    0        0    0.0   4.0      0        0
    1        0    4.0   9.0      1        1
    2        1    0.0   6.0      0        0

    References
    ----------
    Savignoni A. Doctoral thesis, Université Paris-Descartes, 2014. HAL tel-03828374.
    """
    if not isinstance(outcome, str) or "~" in outcome:
        raise FormulaError("Give the outcome alone, as in 'Surv(time, died)'. Every column of the data is kept.")
    table = Table.of(data)
    frame = open_cohort(f"{outcome} ~ 1", table, exposure, Options()).frame
    rows = Subjects.of(frame).rows()
    if frame.dropped.rows:
        flag("rows-left-out", f"Rows dropped: {frame.dropped}.")
    edges = choose_cuts(rows, frame.sample.frequency, None, cuts)
    rows = rows.split(edges)
    columns = rows.columns(frame.table.positions) | ({} if cuts is None else {"interval": rows.interval(edges) + 1})
    return beside(table.to_pandas(table.names).iloc[columns["subject"]], columns)
