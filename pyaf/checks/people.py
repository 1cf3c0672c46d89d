"""Is each row a different person?"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyaf.checks.unused import unused_names, values_of
from pyaf.data.columns import Factor
from pyaf.data.formula.syntax import names_in
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp, are_people
from pyaf.data.usual_names import named_like
from pyaf.errors import DataError, flag, note
from pyaf.methods.base import AppliedScenario, Fit, Rows
from pyaf.methods.cells import column_values, follows, number_cells
from pyaf.methods.follow_up import looks_split
from pyaf.numerics.arrays import Floats, Ints

SHORTEST_COPY = 50
MOST_COPIES = 100


def several_rows(rows: Rows) -> None:
    """Each of these would explain why people have several rows, so the first that is found is the one reported."""
    frame = rows.frame
    if _numbered_copies(rows) or frame.sampling.frequency is not None or frame.people is not None:
        return
    if frame.sample.person is not None:
        _visits_with_id(frame)
    elif isinstance(frame.outcome, FollowUp) and frame.outcome.entry is not None and looks_split(frame.outcome):
        return
    elif not _repeated_identifier(rows) and frame.sample.cluster is None and not _tables_in_a_stack(frame):
        _flag_copied_rows(frame)


def _numbered_copies(rows: Rows) -> bool:
    """Imputations under a name that no program writes by itself: a column 1..m with equally many rows of each."""
    for name in unused_names(rows, "imputation"):
        try:
            sizes = (rows.whole or rows.frame.table).series(name).value_counts()
        except (DataError, TypeError):  # it cannot be read, which is left to the analyses that need it
            continue
        sizes = sizes[(sizes > 0) & ~sizes.index.isin([0])]  # the data before imputation may stand beside them
        if 2 <= len(sizes) <= 1000 and sizes.min() == sizes.max() > 1:
            flag(
                "stacked-imputations",
                f"{name} splits the data into {len(sizes)} equal parts. If they are imputations, everybody counts "
                f"{len(sizes)} times and the interval is far too narrow: say imputation={name!r}.",
                [name],
            )
            return True
    return False


def _repeated_identifier(rows: Rows) -> bool:
    """Several rows of one person that are not pieces of their follow-up, as when each visit has a row."""
    frame = rows.frame
    for name, person in _identifiers(rows):
        if _in_pieces(frame, person):
            return True  # `split_follow_up` reports it, for the questions that it concerns
        constant = [follows(column, person) for column in _varying_columns(frame)]
        is_copied = all(constant) and np.ptp(np.bincount(person)) > 0
        is_conditional = bool(frame.formula.strata) and not isinstance(frame.outcome, FollowUp)
        if is_conditional:
            continue  # one person may be a control in several matched sets
        if is_copied or (any(constant) and frame.sample.cluster is None):
            fix = "Keep one row for each person" if all(constant) else f"Name the person with id={name!r}"
            flag(
                "repeated-people",
                f"The {len(person):,} rows have only {person.max() + 1:,} values of {name}, but each row counts as a "
                f"different person. {fix}; or, if they are related people or paired organs, use cluster={name!r}.",
                [name],
            )
            return True
    return False


def _visits_with_id(frame: Frame) -> None:
    """`id` mends the variance, but a risk without times remains a mean over the rows."""
    person, name = frame.sample.person, frame.sampling.id
    assert person is not None
    if isinstance(frame.outcome, FollowUp) or frame.formula.strata or len(person) < 1.05 * frame.sample.size:
        return
    if np.ptp(np.bincount(person)) > 0 and all(follows(column, person) for column in _varying_columns(frame)):
        flag(
            "repeated-people",
            f"All the rows of one {name} are alike, and those with more rows count for more. Keep one row for each "
            "person.",
            [name],
        )


def _tables_in_a_stack(frame: Frame) -> bool:
    """Whether the outcomes come round again in the same order, as in stacked imputations or a table appended twice."""
    outcome = frame.outcome
    y = outcome.exit if isinstance(outcome, FollowUp) else outcome.codes if isinstance(outcome, Factor) else outcome
    if not isinstance(y, np.ndarray):
        return False
    head = y[:SHORTEST_COPY]
    possible = np.arange(min(MOST_COPIES, len(y) // SHORTEST_COPY), 1, -1)
    possible = possible[(len(y) % possible == 0) & (y[len(y) // possible] == y[0])]
    for copies in possible.tolist():
        size = len(y) // copies
        if not np.array_equal(head, y[size : size + SHORTEST_COPY]) or not np.array_equal(y[size:], y[:-size]):
            continue
        # Matched sets and balanced designs repeat too, but in a short or plain pattern.
        changes = np.flatnonzero(np.diff(y[:size]))
        if len(changes) < 20 or any(np.array_equal(y[lag:], y[:-lag]) for lag in range(2, SHORTEST_COPY)):
            return False
        found = f"The same {size:,} outcomes come {copies} times in the same order, and each row counts as a person."
        if all(np.array_equal(column[size:], column[:-size]) for column in _varying_columns(frame)):
            flag("repeated-people", f"{found} Keep one copy, or name stacked imputations with imputation=.")
        else:
            flag(
                "stacked-imputations",
                f"{found} If the parts are imputations, the interval is far too narrow: name the column that numbers "
                "them with imputation=.",
            )
        return True
    return False


def _flag_copied_rows(frame: Frame) -> None:
    is_conditional = bool(frame.formula.strata) and not isinstance(frame.outcome, FollowUp)
    if not is_conditional and (copies := _copied_rows(frame)):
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
    for name in named_like((rows.whole or frame.table).names, "person"):
        values = values_of(rows, name)
        if name in modelled or not len(values) or _is_unique(values) or values.isna().any():
            continue
        person = pd.factorize(values)[0]
        # Under ten values are a group of some kind, and a single one that repeats stands for "no number".
        if person.max() >= 9 and np.count_nonzero(np.bincount(person) > 1) > 1:
            found.append((name, person))
    return found


def _is_unique(values: pd.Series) -> bool:
    """Numbers in increasing order, as they often are, need no table of all the values."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        numbers = values.to_numpy()
        if (numbers[1:] > numbers[:-1]).all():
            return True
    return bool(values.is_unique)


def _varying_columns(frame: Frame) -> list[np.ndarray]:
    """The columns that the formula reads, unless they are the same in nearly every row."""
    response = frame.formula.response
    names = [*frame.design.columns, *(names_in(response) if response else ())]
    columns = [np.nan_to_num(column_values(frame.table, name)) for name in dict.fromkeys(names) if name in frame.table]
    return [column for column in columns if np.count_nonzero(column != np.median(column)) >= 5]


def _copied_rows(frame: Frame) -> int:
    """How many rows repeat another, if one column has so many values that it tells all the different rows apart.

    Its commonest value is set aside, since many people share the time at which a study ends.
    """
    outcome = frame.outcome
    if isinstance(outcome, FollowUp) and outcome.entry is None and len(outcome.ranks.times) > 0.9 * len(outcome.exit):
        return 0  # copies share their time, and too few rows do
    columns = [column_values(frame.table, name) for name in frame.table.names if not name.startswith("(")]
    if len(columns) < 3:
        return 0
    head = np.array([column[:1000] for column in columns], float)
    distinct = np.count_nonzero(np.diff(np.sort(head)), axis=1)
    place = distinct.argmax()
    if distinct[place] < 25 or _shared_by_different_rows(head, place) > max(3, 0.02 * distinct[place]):
        return 0
    values, counts = np.unique(columns[place], return_counts=True)
    if len(values) < 50 or np.mean(counts > 1) < 0.3:
        return 0
    kept = columns[place] != values[counts.argmax()]
    pattern = number_cells(((column[kept], column[:0]) for column in columns), kept.sum())[0]
    copies = np.bincount(pattern)
    is_copied = len(values) - 1 >= 0.98 * len(copies) and np.mean(copies > 1) >= 0.3
    return int(kept.sum() - len(copies)) if is_copied else 0


def _shared_by_different_rows(columns: Floats, place: np.intp) -> int:
    """The number of values of one column that stand in rows which differ in another."""
    ordered = columns[:, np.argsort(columns[place])]
    changes = np.diff(ordered) != 0
    return len(np.unique(ordered[place, 1:][~changes[place] & changes.any(axis=0)]))
