"""The model frame: the usable rows of a table, with their outcome, predictors and sampling design."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Factor, is_missing
from pyaf.data.formula.design import Design, FormulaDesign, Predictors
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import Name, Node, deparse, names_in
from pyaf.data.formula.terms import Formula, parse_formula
from pyaf.data.formula.values import Basis, Value
from pyaf.data.outcomes import (
    Event,
    FollowUp,
    binary_event,
    counted_roles,
    outcome_roles,
    read_causes,
    read_event,
    read_people,
    read_time,
)
from pyaf.data.sample import Sample, as_column, check_episodes, describe_sample, read_weights
from pyaf.data.table import Table
from pyaf.data.ties import merge_near_ties
from pyaf.errors import DataError, FormulaError, OptionError, counted, flag
from pyaf.numerics.arrays import Floats, Ints, Mask

# The columns that a frame adds for cbind(cases, others): whether a row holds the cases, and how many people it holds.
CASE, PEOPLE = "(case)", "(people)"


@dataclass(frozen=True)
class Sampling:
    """The options that say how rows relate to people: each a column's name, its values, or None."""

    weights: Any = None
    frequency: Any = None
    cluster: Any = None
    id: Any = None


@dataclass(frozen=True)
class Extras:
    """What an analysis reads besides its formula: side models' formulas, other columns, and competing causes."""

    formulas: Sequence[str] = ()
    columns: Sequence[str] = ()
    cause: Any = None
    censored: Any = None
    reserved: Sequence[str | None] = ()  # columns of the sampling design, which a dot leaves out


@dataclass(frozen=True)
class Dropped:
    """How many rows were left out, and why. One row can count under several reasons."""

    rows: int = 0
    reasons: Mapping[str, int] = field(default_factory=dict)

    def __str__(self) -> str:
        why = "; ".join(f"{reason}: {count:,}" for reason, count in self.reasons.items())
        return f"{self.rows:,}" + (f" ({why})" if why else "")


@dataclass(frozen=True)
class Frame:
    """`table` holds the rows and columns used; `sampling` names its columns.

    With competing causes, `follow_up.event` flags the cause of interest and `competing` holds the others.
    `event` records which codes were read as what; it is None for counts and measurements, and without a status.
    `cache` keeps the fits that several analyses of one frame share.

    With cbind(cases, others), a row of the data becomes a counted row of cases and one of the others, which share its
    place in `table.positions`. `people` then says how many each row of the data stands for, also the rows not used.
    """

    formula: Formula
    table: Table
    design: Design
    predictors: Predictors
    outcome: FollowUp | Value
    sampling: Sampling
    sample: Sample
    dropped: Dropped
    competing: Factor | None = None
    event: Event | None = None
    people: Floats | None = None
    cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def follow_up(self) -> FollowUp:
        if not isinstance(self.outcome, FollowUp):
            raise FormulaError(
                f"This model needs follow-up times, but {self.formula.text!r} has none. Write the outcome as "
                "Surv(time, event) or Surv(entry, exit, event)."
            )
        return self.outcome

    def side_model(self, formula: Formula, *, baseline: bool) -> tuple[FormulaDesign, Predictors]:
        """The design and the predictors of a further model of these rows."""
        learnt: dict[str, Any] = {}
        values = {node: evaluate(node, self.table, learnt, self.sample.frequency) for node in formula.variables}
        design = FormulaDesign(formula, values, learnt, baseline=baseline)
        return design, design.assemble(values, self.table)

    def reweighted(self, multipliers: Floats) -> Frame:
        """With each person's weight multiplied, and without those at 0. The design stays as it was learnt."""
        sample, name = self.sample, "(weights)"  # not the user's column, which may also be a covariate
        weight = sample.by_row(sample.weight * multipliers)
        rows = np.flatnonzero(weight)
        table = self.table.take(rows)
        table = table.replace({name: pd.Series(weight[rows], table.series(table.names[0]).index)})
        cluster = None if sample.cluster is None else sample.by_row(sample.cluster)[rows]
        return replace(
            self,
            table=table,
            predictors=self.predictors[rows],
            outcome=self.outcome[rows],
            sampling=replace(self.sampling, weights=name),
            sample=describe_sample(
                table, weight[rows], sample.by_row(sample.frequency)[rows], cluster, self.sampling.id
            ),
            competing=None if self.competing is None else self.competing[rows],
        )


def build_frame(
    text: str,
    data: Any,
    sampling: Sampling | None = None,
    extras: Extras | None = None,
    *,
    subset: Mask | None = None,
    keep_empty_levels: bool = False,
    snapshot: bool = False,
    foreign: Callable[[Formula], Design] | None = None,
) -> Frame:
    """Evaluate a formula on a table and drop the rows that cannot be used.

    As in R, knots and means are learnt from all rows, before any is dropped. A model with follow-up
    times or strata has no intercept. `foreign` supplies the design of a model that another library fitted.
    A frame that outlives the call needs `snapshot`, or it would change with the user's table.
    Only a caller that gives both `sampling` and `extras` is taken to heed counts, and can have cbind(cases, others).
    """
    takes_counts = sampling is not None and extras is not None and foreign is None
    table, names, extras = Table.of(data), {}, extras or Extras()
    if not len(table):
        raise DataError("The data have no rows.")
    others = table.names
    for option, given in vars(sampling or Sampling()).items():
        table, names[option] = as_column(table, given, option)
    reserved = {*names.values(), *extras.reserved, CASE, PEOPLE}
    formula = parse_formula(text, [name for name in others if name not in reserved])
    cluster_node = _cluster(formula, names)
    roles = (takes_counts and counted_roles(formula.response)) or outcome_roles(formula.response)
    if "cases" in roles and CASE in table:  # the table of an earlier frame, whose rows are split already
        roles, names["frequency"] = {**roles, "outcome": Name(CASE)}, PEOPLE
    nodes = [*roles.values(), *formula.variables, *map(Name, extras.columns)]
    for side in map(parse_formula, extras.formulas):
        nodes += [*(outcome_roles(side.response).values() if side.response else ()), *side.variables]
    read = _columns_of(nodes if cluster_node is None else [*nodes, cluster_node], table)
    used = list(dict.fromkeys([*read, *filter(None, names.values())]))
    rows = _Rows(table, subset)

    weights = {o: read_weights(table, name, o) for o in ("weights", "frequency") if (name := names[o])}
    for option, values in weights.items():
        rows.drop(np.isnan(values), f"missing {names[option]}")
        rows.drop(values == 0, f"{names[option]} is 0")
    counts = np.nan_to_num(weights["frequency"]) if "frequency" in weights else None
    tallies = None
    if "cases" in roles and "outcome" not in roles:
        tallies = _tallies(roles, rows, counts, names["id"])
        counts = tallies.sum(axis=1)
    learnt: dict[str, Any] = {}
    # A table keeps every column that it converts. The model matrix will hold these, so a copy of it converts them.
    plain = _plain_integers(formula, table, nodes) if foreign is None else []
    evaluated = {node: evaluate(node, table.replace({}) if node in plain else table, learnt, counts) for node in nodes}
    weighted = rows.keep.copy()
    for node, value in evaluated.items():
        rows.drop_missing(node, value)
    if (status := roles.get("event", roles.get("outcome"))) is not None and (lost := weighted & ~rows.keep).any():
        _warn_of_selection(status, table, evaluated[status], weighted, lost)
    cluster = None if cluster_node is None else _group_codes(cluster_node, table)
    if cluster is not None:
        rows.drop(cluster < 0, f"missing {names['cluster']}")
    if names["id"]:
        rows.drop(table.series(names["id"]).isna().to_numpy(), f"missing {names['id']}")
    competing, event = None, None
    if "event" in roles and (extras.cause is not None or extras.censored is not None):
        status = roles["event"]
        evaluated[status], competing, event = read_causes(evaluated[status], status, extras.cause, extras.censored)
    elif extras.cause is not None or extras.censored is not None:
        raise OptionError("cause and censored need a status, as in Surv(time, status).")
    follow_up = None
    if "exit" in roles:
        follow_up, coding = _follow_up(roles, evaluated, rows)
        event = event or coding

    keep = slice(None) if rows.keep.all() and not snapshot else rows.kept()
    if tallies is not None:
        keep, is_case, people = _split(tallies, rows.kept())
    table = table.take(keep, used)
    evaluated = {node: value[keep] for node, value in evaluated.items()}
    weight, frequency = (weights[option][keep] if option in weights else None for option in ("weights", "frequency"))
    if tallies is not None:
        index = table.series(used[0]).index
        table = table.replace({CASE: pd.Series(is_case, index), PEOPLE: pd.Series(people, index)})
        roles["outcome"], names["frequency"], frequency = Name(CASE), PEOPLE, people
        evaluated[Name(CASE)] = is_case
    design: Design
    if foreign is None:
        own_baseline = follow_up is not None or bool(formula.strata)
        design = own = FormulaDesign(
            formula, evaluated, learnt, baseline=own_baseline, keep_empty_levels=keep_empty_levels
        )
        predictors = own.assemble(evaluated, table)
        held = {node.name: predictors.matrix.column(own.term_of.index(deparse(node))) for node in plain}
        table = table.replace({}, held)
        evaluated = {node: value for node, value in evaluated.items() if node not in plain}
    else:
        design = foreign(formula)
        predictors = design.replay(table)
    sample = describe_sample(table, weight, frequency, None if cluster is None else cluster[keep], names["id"])
    if follow_up is not None:
        follow_up = merge_near_ties(follow_up[keep], table)
        check_episodes(sample, follow_up, table, names["id"] or "")
    outcome = evaluated[roles["outcome"]] if follow_up is None else follow_up
    if "cases" in roles:
        event = Event(deparse(roles["cases"]), None)
    elif not isinstance(outcome, FollowUp):
        event = binary_event(outcome, roles["outcome"])
    return Frame(
        formula,
        table,
        design,
        predictors,
        outcome,
        Sampling(**names),
        sample,
        rows.dropped(),
        competing=None if competing is None else competing[keep],
        event=event,
        people=None if tallies is None else counts,
    )


def _tallies(roles: Mapping[str, Node], rows: _Rows, frequency: Floats | None, id: str | None) -> Floats:
    """The cases and the others that each row stands for, shaped (rows, 2); both are 0 if either is missing."""
    if id is not None:
        raise OptionError(
            "With cbind(cases, others) a row is several people, so it has no id. For groups use cluster=."
        )
    nodes, table = (roles["cases"], roles["others"]), rows.table
    tallies = np.column_stack([read_people(evaluate(node, table, {}), node, table) for node in nodes])
    total = tallies.sum(axis=1)
    rows.drop(total == 0, "nobody counted")
    tallies[np.isnan(total)] = 0
    return tallies if frequency is None else tallies * frequency[:, None]


def _split(tallies: Floats, kept: Ints) -> tuple[Ints, Floats, Floats]:
    """A row for the cases and one for the others: the row that each comes from, its outcome and its people."""
    counts = tallies[kept]
    row, kind = np.nonzero(counts)
    return kept[row], (kind == 0).astype(float), counts[row, kind]


class _Rows:
    """The rows still in use, and the count of those that are not."""

    def __init__(self, table: Table, subset: Mask | None) -> None:
        self.table = table
        self.eligible = np.ones(len(table), bool) if subset is None else subset
        self.keep = self.eligible.copy()
        self.reasons: dict[str, int] = {}

    def drop(self, rows: Mask, reason: str) -> None:
        if count := int(np.count_nonzero(rows & self.eligible)):
            self.reasons[reason] = count
            self.keep &= ~rows

    def drop_missing(self, node: Node, value: Value) -> None:
        if isinstance(node, Name) and node.name in self.table and self.table.is_complete(node.name):
            return
        missing = np.isnan(value.columns.sum(axis=1)) if isinstance(value, Basis) else is_missing(value)
        if not missing.any():
            return
        name = deparse(node)
        self.drop(missing, f"missing {name}")
        made = missing & self.eligible
        for column in names_in(node):
            if column in self.table:
                made &= ~is_missing(self.table.column(column))
        if made.any():
            flag(
                "undefined-term",
                f"{name} is undefined in {self.table.where(made)}, although the data are there. Such rows are dropped.",
                _columns_of([node], self.table),
            )

    def dropped(self) -> Dropped:
        return Dropped(int(np.count_nonzero(self.eligible) - np.count_nonzero(self.keep)), self.reasons)

    def kept(self) -> Ints:
        if not self.keep.any():
            raise DataError(f"No row is left to analyse. Rows dropped: {self.dropped()}.")
        return np.flatnonzero(self.keep)


def _plain_integers(formula: Formula, table: Table, nodes: Sequence[Node]) -> list[Name]:
    """The columns of whole numbers that are terms as they stand, and that the analysis reads for nothing else."""
    alone = [term[0] for term in formula.terms if len(term) == 1 and isinstance(term[0], Name)]
    uses = Counter(name for node in nodes for name in names_in(node) if name in table)
    return [node for node in alone if uses[node.name] == 1 and table.series(node.name).dtype.kind in "iu"]


def _columns_of(nodes: Iterable[Node], table: Table) -> list[str]:
    return list(dict.fromkeys(name for node in nodes for name in names_in(node) if name in table))


def _warn_of_selection(status: Node, table: Table, outcome: Value, rows: Mask, lost: Mask) -> None:
    """A date or a cause of death is blank for the living, and would leave only the dead in the analysis."""
    if isinstance(outcome, Basis) or np.array_equal(rows, lost):
        return
    name, columns = deparse(status), _columns_of([status], table)
    known, values = rows & ~is_missing(outcome), outcome.codes if isinstance(outcome, Factor) else outcome
    if (share := 1 - known.sum() / rows.sum()) > 0.2:
        flag(
            "outcome-often-missing",
            f"{name} is missing in {share:.0%} of the rows, which are dropped. If a blank means that there was no "
            'event, say so, as in !is.na(cause) & cause == "cancer".',
            columns,
        )
    elif len(found := np.unique(values[lost & known])) == 1:
        chance = np.mean(values[known] == found[0]) ** np.count_nonzero(lost & known)
        if chance < 1e-6:
            flag(
                "dropped-rows-share-outcome",
                f"All {np.count_nonzero(lost & known):,} rows that are dropped for a missing value have the same "
                f"{name}, so the rest give a biased estimate. Check for a column that is filled in only after an "
                "event.",
                columns,
            )


def _cluster(formula: Formula, names: dict[str, str | None]) -> Node | None:
    """The one definition of the clusters; `names` is completed from the formula."""
    option = None if names["cluster"] is None else Name(names["cluster"])
    if formula.cluster is None:
        return option
    if option is not None and option != formula.cluster:
        raise OptionError(
            f"The formula has cluster({deparse(formula.cluster)}) but cluster= is {option.name!r}. Keep one of them."
        )
    if isinstance(formula.cluster, Name):
        names["cluster"] = formula.cluster.name
    return formula.cluster


def _group_codes(node: Node, table: Table) -> Ints:
    if isinstance(node, Name):
        return pd.factorize(table.series(node.name))[0]  # not through floats, which would merge long identifiers
    value = evaluate(node, table, {})
    return value.codes if isinstance(value, Factor) else pd.factorize(value)[0]


def _follow_up(roles: dict[str, Node], values: Mapping[Node, Value], rows: _Rows) -> tuple[FollowUp, Event | None]:
    table = rows.table
    times: dict[str, Floats] = {}
    for role in ("entry", "exit"):
        if role in roles:
            value = values[roles[role]]
            eligible = np.where(rows.eligible, value, np.nan) if isinstance(value, np.ndarray) else value
            times[role] = read_time(eligible, roles[role], table)
    event, coding = np.ones(len(table), bool), None
    if "event" in roles:
        status, coding = read_event(values[roles["event"]], roles["event"])
        event = status == 1
    entry, exit = times.get("entry"), times["exit"]
    if entry is not None:
        first, last = deparse(roles["entry"]), deparse(roles["exit"])
        if (early := exit < entry).any():
            raise DataError(
                f"The exit {last} ({exit[early][0]:g}) is before the entry {first} ({entry[early][0]:g}) in "
                f"{table.where(early)}. Both must be on one time scale, in the order Surv(entry, exit, event)."
            )
        if (empty := (exit == entry) & rows.keep).any():
            flag(
                "no-time-at-risk",
                f"{last} equals {first} in {table.where(empty)}, with {counted(event[empty].sum(), 'event')}. Such "
                "rows have no time at risk and are dropped; add a little to the exit to keep them.",
                _columns_of([roles["entry"], roles["exit"]], table),
            )
            rows.drop(empty, "no time at risk")
    return FollowUp(entry, exit, event), coding
