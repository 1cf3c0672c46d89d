"""The log ratios as parameters: which rows are one estimate, and how the levels of one study are correlated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyaf.errors import DataError, OptionError, listing, note, suggest
from pyaf.inference.propagation import symmetric_root
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.tables.assessment.correlation import DESIGNS, level_correlation
from pyaf.tables.assessment.labels import combinations, key
from pyaf.tables.assessment.parameters import ParameterList, Source, on_log_scale
from pyaf.tables.assessment.risks import Risks, RiskTable
from pyaf.tables.common import correlation_matrix

Matrix: TypeAlias = ArrayLike | pd.DataFrame
Correlation: TypeAlias = float | Matrix | Mapping[str, Matrix | Mapping[str, Matrix]]


@dataclass(frozen=True)
class Ratios:
    """The parameter of each row of the risks table, and of its crude ratio. The last, for row -1, is a ratio of 1.

    `assumed` marks the rows whose correlation with other levels was taken as 1, because none was given.
    """

    slots: Ints
    crude_slots: Ints
    assumed: Mask


def add_ratios(
    table: RiskTable, matched: list[Risks], correlation: Correlation | None, z: float, parameters: ParameterList
) -> Ratios:
    """Rows that are tied together form a block with coordinates of its own. Within it each level has a direction."""
    sheet = table.sheet
    supplied = np.zeros(len(sheet), bool) if sheet.loadings is None else sheet.loadings.given(sheet.number)
    free = (table.uncertain | (table.crude_upper > table.crude_lower)) & ~supplied
    directions, assumed = _directions(table, matched, correlation, free)
    block = _blocks(table, matched, free, directions)
    outcomes = sheet.labels("outcome")
    which, first = combinations([table.factors.codes, outcomes.codes], len(sheet))
    sources = [parameters.source(Source("relative risk", table.factors.at(row), outcomes.at(row))) for row in first]
    source = np.append(np.array(sources)[which], -1)

    rows, axes = np.nonzero(directions * free[:, None])
    own, pairs = pd.factorize(block[rows].astype(np.int64) * directions.shape[1] + axes)
    coordinates, loadings = parameters.reserve(len(pairs)) + own, directions[rows, axes]
    centre, sd, above = on_log_scale(table.ratio, table.lower, table.upper, z)
    slots = parameters.add(np.append(centre, 0), source, above=np.append(above, 0.5))
    parameters.load(slots[rows], coordinates, loadings * sd[rows])
    if sheet.loadings is not None:
        sheet.loadings.load(parameters, slots[:-1], sheet.number, np.ones(len(sheet)))

    centre, sd, above = on_log_scale(np.nan_to_num(table.crude, nan=1), table.crude_lower, table.crude_upper, z)
    crude = parameters.add(np.append(centre, 0), source, above=np.append(above, 0.5))
    together = table.crude_correlation[rows]
    parameters.load(crude[rows], coordinates, loadings * sd[rows] * together)
    if (together < 1).any():
        parameters.load(
            crude[rows], parameters.reserve(len(pairs)) + own, loadings * sd[rows] * (1 - together**2) ** 0.5
        )
    return Ratios(slots, crude, np.append(assumed, False))


def _blocks(table: RiskTable, matched: list[Risks], free: Mask, directions: Floats) -> Ints:
    """Rows are tied by being levels of one set, by an `id`, or, without one, by having the same figures."""
    sheet, ids = table.sheet, table.sheet.labels("id").codes
    figures = [pd.factorize(column)[0] for column in (table.ratio, table.lower, table.upper, table.dose, table.per)]
    alike = [np.where(ids < 0, codes, -1) for codes in (table.factors.codes, sheet.labels("level").codes, *figures)]
    rows = np.flatnonzero(free)
    which, first = combinations([codes[rows] for codes in (ids, *alike)], len(rows))
    links = [np.array([rows, rows[first[which]]])]
    if (repeats := (first[which] != np.arange(len(rows))) & (ids[rows] < 0)).any():
        problem = "has the same figures as another row, so the two count as one estimate. If not, give each an 'id'."
        note(sheet.sentence(repeats, problem, rows))
    for risks in matched:
        members = np.where((risks.table >= 0) & free[risks.table], risks.table, -1)
        leader = np.broadcast_to(members.max(axis=0), members.shape)
        links.append(np.array([members[members >= 0], leader[members >= 0]]))
    ends = np.hstack(links)
    graph = sparse.csr_matrix((np.ones(ends.shape[1]), tuple(ends)), (len(sheet), len(sheet)))
    block = connected_components(graph, directed=False)[1]
    across = np.zeros(len(sheet), bool)
    across[block[rows][table.factors.codes[rows] != table.factors.codes[rows[first[which]]]]] = True
    sheet.refuse(
        across[block] & free & (directions[:, 0] != 1),
        "shares an id with another factor, and has a correlation with its own levels. Give only one of the two.",
    )
    return block


def _directions(
    table: RiskTable, matched: list[Risks], correlation: Correlation | None, free: Mask
) -> tuple[Floats, Mask]:
    """Each row's row of a square root of its levels' correlation matrix. By default all move together."""
    several = [risks for risks in matched if (((risks.table >= 0) & free[risks.table]).sum(axis=0) > 1).any()]
    given = _by_factor(correlation, several)
    derived = "study_cases" in table.sheet or "study_size" in table.sheet
    widths = [len(risks.names) for risks in several if derived or key(risks.factor) in given]
    directions = np.zeros((len(free), max(widths, default=1)))
    directions[:, 0] = 1
    assumed = np.zeros(len(free), bool)
    for risks in several:
        roots: dict[bytes, Floats] = {}
        for own in risks.table.T:
            levels = np.flatnonzero((own >= 0) & free[own])
            if len(levels) < 2:
                continue
            rows = own[levels]
            matrix = _given_matrix(table, risks, levels, rows, given.get(key(risks.factor)))
            matrix = _derived_matrix(table, rows) if matrix is None and derived else matrix
            if matrix is None:
                assumed[rows] = True
                continue
            if matrix.tobytes() not in roots:
                roots[matrix.tobytes()] = symmetric_root(matrix)
            directions[rows] = 0
            directions[np.ix_(rows, levels)] = roots[matrix.tobytes()]
    if assumed.any():
        names = listing(table.factors.shown[code] for code in np.unique(table.factors.codes[assumed]))
        note(f"The ratios of the levels of {names} share a reference, and are taken as fully correlated.")
    return directions, assumed


def _by_factor(correlation: Correlation | None, several: list[Risks]) -> dict[str, Matrix | Mapping[str, Matrix]]:
    names = [risks.factor for risks in several]
    if correlation is None:
        return {}
    if not names:
        raise OptionError("correlation needs a factor with several levels whose ratios have limits. Leave it out.")
    if not isinstance(correlation, Mapping):
        return dict.fromkeys(map(key, names), correlation)
    for name in correlation:
        if key(name) not in map(key, names):
            hint = suggest(name, names, "factors with several ratios")
            raise OptionError(f"correlation names {name!r}, which does not have several ratios with limits. {hint}")
    return {key(name): value for name, value in correlation.items()}


def _given_matrix(
    table: RiskTable, risks: Risks, levels: Ints, rows: Ints, given: Matrix | Mapping[str, Matrix] | None
) -> Floats | None:
    """A plain matrix has the levels in the order of the risks table. A data frame is matched by its labels."""
    if isinstance(given, Mapping):
        outcomes = table.sheet.labels("outcome")
        for name in given:
            if key(name) not in outcomes.keys:
                raise OptionError(
                    f"correlation names the outcome {name!r}. {suggest(name, outcomes.shown, 'outcomes')}"
                )
        given = {key(name): value for name, value in given.items()}.get(key(outcomes.at(rows[0])))
    if given is None:
        return None
    names, whose = [risks.names[level] for level in levels], f"The correlation of {risks.factor!r}"
    if isinstance(given, pd.DataFrame):
        labelled, wanted = given.rename(index=key, columns=key), [key(name) for name in names]
        if not set(wanted) <= set(labelled.index) & set(labelled.columns):
            raise OptionError(f"{whose} needs a row and a column for each of {listing(names)}.")
        return correlation_matrix(labelled.loc[wanted, wanted], len(rows), whose)
    place = np.argsort(np.argsort(table.sheet.number[rows]))
    return correlation_matrix(given, len(rows), whose)[np.ix_(place, place)]


def _derived_matrix(table: RiskTable, rows: Ints) -> Floats | None:
    """From the study's cases and sizes, which the reference level's row must give too."""
    sheet = table.sheet
    cases, sizes = sheet.numbers("study_cases"), sheet.numbers("study_size")
    if np.isnan(cases[rows]).all() and np.isnan(sizes[rows]).all():
        return None
    beside = table.is_reference & ~np.isnan(cases)
    for column in ("factor", "outcome", *sheet.strata):
        codes = sheet.labels(column).codes
        beside &= codes == codes[rows[0]]
    if beside.sum() != 1:
        needs = f"needs one reference row with study_cases for the same outcome and stratum, and has {beside.sum()}."
        sheet.fail(np.array([True]), needs, rows[:1])
    every = np.append(np.flatnonzero(beside), rows)
    sheet.refuse(np.isnan(cases + sizes)[every], "needs both study_cases and study_size.", every)
    designs = set(sheet.choices("study_design", DESIGNS)[every].tolist()) - {""}
    if len(designs) != 1:
        sheet.fail(np.array([True]), f"needs one study_design for its levels: {listing(DESIGNS)}.", rows[:1])
    try:
        return level_correlation(cases[every], sizes[every], table.ratio[rows], design=designs.pop())
    except DataError as error:
        sheet.fail(np.array([True]), f"has study counts that cannot be used. {error}", rows[:1])
