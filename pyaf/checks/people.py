"""Is each row a different person?"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from pyaf.data.formula.syntax import names_in
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp, are_people
from pyaf.errors import DataError, flag, note
from pyaf.methods.base import AppliedScenario, Fit, Rows
from pyaf.methods.cells import column_values, follows, number_cells
from pyaf.methods.follow_up import looks_split
from pyaf.numerics.arrays import Ints

_PERSON = "subject|subj|patient|pat|person|pers|participant|individual|indiv|respondent"
_IDENTIFIER = re.compile(rf"[._]?id|pid|eid|seqn|usubjid|({_PERSON})([._ ]?(id|no|nr|num|number))?")
_IMPUTATION = re.compile(r"[._]?(imp|imputation|implicate|mi)([._ ]?(id|no|nr|num|number|m|n))?_?")


def stacked_copies(rows: Rows) -> None:
    """Imputations under a name that no program writes by itself: a column 1..m with equally many rows of each."""
    whole = rows.whole or rows.frame.table
    for name in whole.names:
        if _IMPUTATION.fullmatch(name.casefold()) and name not in rows.frame.table:
            sizes = _values_of(rows, name, used=False).value_counts()
            if 2 <= len(sizes) <= 1000 and sizes.min() == sizes.max() > 1:
                flag(
                    "stacked-imputations",
                    f"{name} splits the data into {len(sizes)} equal parts. If they are imputations, everybody counts "
                    f"{len(sizes)} times and the interval is far too narrow: say imputation={name!r}.",
                    [name],
                )


def repeated_people(rows: Rows) -> None:
    """Several rows of one person that are not pieces of their follow-up, as when each visit has a row."""
    frame = rows.frame
    if frame.sample.person is not None or frame.sampling.frequency is not None or frame.people is not None:
        return
    if isinstance(frame.outcome, FollowUp) and frame.outcome.entry is not None and looks_split(frame.outcome):
        return
    for name, person in _identifiers(rows):
        if _in_pieces(frame, person):
            return  # `split_follow_up` reports it, for the questions that it concerns
        constant = [follows(column, person) for column in _varying_columns(frame)]
        is_copied = all(constant) and np.ptp(np.bincount(person)) > 0
        if is_copied or (any(constant) and frame.sample.cluster is None and not frame.formula.strata):
            fix = "Keep one row for each person" if all(constant) else f"Name the person with id={name!r}"
            flag(
                "repeated-people",
                f"The {len(person):,} rows have only {person.max() + 1:,} values of {name}, but each row counts as a "
                f"different person. {fix}; or, if they are related people or paired organs, use cluster={name!r}.",
                [name],
            )
            return
    if frame.sample.cluster is None and not frame.formula.strata and (copies := _copied_rows(frame)):
        flag(
            "repeated-people",
            f"{copies:,} of the {len(frame.table):,} rows repeat another row, down to the digits of a measurement, and "
            "each counts as a different person. Keep one row for each person, or name stacked imputations with "
            "imputation=.",
        )


def split_follow_up(rows: Rows, scenario: AppliedScenario | None = None, fit: Fit | None = None) -> None:
    """Pieces of follow-up without `id`. A risk would be a mean over the pieces, and survivors have the most."""
    frame = rows.frame
    if not isinstance(frame.outcome, FollowUp) or frame.outcome.entry is None or frame.sample.person is not None:
        return
    averages_people = fit is not None and (fit.absolute or fit.topic == "baseline")
    if frame.sample.cluster is not None and not averages_people:
        return  # clusters mend the variance, which is all that a ratio or a fraction of the hazard needs
    rows.once("split follow-up", lambda: _flag_split(rows))


def _flag_split(rows: Rows) -> None:
    frame = rows.frame
    candidates = _identifiers(rows)
    if frame.sample.cluster is not None:
        candidates.insert(0, (frame.sampling.cluster or "cluster", frame.sample.cluster))
    for name, person in candidates:
        if _in_pieces(frame, person):
            flag(
                "split-follow-up",
                f"The rows of each {name} follow one another in time, as in split follow-up, but each row counts as a "
                f"person, and survivors have the most rows. So name the person with id={name!r}; cluster= is not "
                "enough.",
                [name],
            )
            return
    if looks_split(frame.follow_up) or _rows_continue(frame):
        message = "Late rows start where others end, as in split follow-up. If so, name the person with id=."
        flag("split-follow-up", message)
    else:
        note("Each row counts as one person. If a person has several rows, name the person with id=.")


def _in_pieces(frame: Frame, person: Ints) -> bool:
    """Whether no two rows of one `person` overlap in time. A few small clusters could manage that by chance."""
    follow_up, repeats = frame.outcome, len(person) - person.max() - 1
    if not isinstance(follow_up, FollowUp) or not repeats:
        return False
    return are_people(follow_up, person, gaps=repeats >= 20)


def _rows_continue(frame: Frame) -> bool:
    """Whether nearly every late row starts exactly where the row above it ended without an event."""
    entry, exit, event = frame.follow_up.entry, frame.follow_up.exit, frame.follow_up.event
    assert entry is not None
    late = entry[1:] > entry.min()
    continues = late & (entry[1:] == exit[:-1]) & ~event[:-1]
    return bool(continues.sum() >= max(20, 0.6 * late.sum()))


def _identifiers(rows: Rows) -> list[tuple[str, Ints]]:
    """The columns that are named like a person's number, and in which some value repeats."""
    frame, found = rows.frame, []
    modelled = {name for variable in frame.formula.variables for name in names_in(variable)}
    for name in (rows.whole or frame.table).names:
        if name not in modelled and _IDENTIFIER.fullmatch(name.casefold()):
            values = _values_of(rows, name)
            if len(values) and not values.is_unique and not values.isna().any():
                person = pd.factorize(values)[0]
                if person.max() >= 9:  # fewer values are a group of some kind
                    found.append((name, person))
    return found


def _values_of(rows: Rows, name: str, used: bool = True) -> pd.Series:
    """A column in the rows that are `used`, or in all. One that cannot be read is left to the analyses that need it."""
    try:
        table = rows.frame_with([name]).table if used else rows.whole or rows.frame.table
        values = table.series(name)
        hash(values.iloc[0])
    except (DataError, TypeError):
        return pd.Series([], dtype=float)
    return values


def _varying_columns(frame: Frame) -> list[np.ndarray]:
    """The columns that the formula reads, unless they are the same in nearly every row."""
    response = frame.formula.response
    names = [*frame.design.columns, *(names_in(response) if response else ())]
    columns = [np.nan_to_num(column_values(frame.table, name)) for name in dict.fromkeys(names) if name in frame.table]
    return [column for column in columns if np.count_nonzero(column != np.median(column)) >= 5]


def _copied_rows(frame: Frame) -> int:
    """How many rows repeat another, if one column has so many values that it tells all the different rows apart."""
    size, head = len(frame.table), slice(0, 400)
    columns = [column_values(frame.table, name) for name in frame.table.names if not name.startswith("(")]
    if len(columns) < 3:
        return 0
    distinct = [len(np.unique(column[head])) for column in columns]
    if max(distinct) < 25:
        return 0
    finest = np.sort(columns[np.argmax(distinct)])
    values = 1 + np.count_nonzero(finest[1:] != finest[:-1])
    if values < 50 or values > 0.8 * size:
        return 0
    pattern = number_cells(((column, column[:0]) for column in columns), size)[0]
    copies = np.bincount(pattern)
    is_copied = values >= 0.98 * len(copies) and np.mean(copies > 1) >= 0.3
    return int(size - len(copies)) if is_copied else 0
