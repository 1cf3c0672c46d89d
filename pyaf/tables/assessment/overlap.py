"""How factors overlap: the part of each one's effect that counts in their joint fraction."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter

import numpy as np

from pyaf.errors import DataError, OptionError, check_choice, flag, listing, note, suggest
from pyaf.numerics.arrays import Floats, Ints
from pyaf.tables.assessment.cells import Cells
from pyaf.tables.assessment.joint import Combination
from pyaf.tables.assessment.labels import Labels, combinations, key
from pyaf.tables.assessment.model import Model
from pyaf.tables.assessment.sheets import Sheet

COMBINE = ("multiplicative", "mediation", "mediation-on-fractions", "communality")


def choose_rule(combine: str | None, mediation: bool, communality: bool) -> str:
    """By default the rule follows from what was given."""
    if mediation and communality:
        raise OptionError("Mediation and communality both allow for overlap, so it would count twice. Give only one.")
    given = "mediation" if mediation else "communality" if communality else "multiplicative"
    if combine is None:
        return given
    check_choice("combine", combine, COMBINE)
    needed = combine.partition("-")[0]
    if needed != given:
        problem = (
            f"does not use {given}=" if needed == "multiplicative" else f"needs {needed}=, or a sheet of that name"
        )
        raise OptionError(f"combine={combine!r} {problem}.")
    return combine


def combination(
    rule: str, shares: str | None, sheet: Sheet | None, model: Model, cells: Cells, all_factors: Labels
) -> Combination:
    """`sheet` is the rule's own table. `all_factors` includes those that the scenario leaves as they are."""
    factors, names = list(range(len(model.factors))), [key(factor.name) for factor in model.factors]
    if shares == "proportional":
        mixed = (model.estimates.max(axis=0) > 1e-12) & (model.estimates.min(axis=0) < -1e-12)
        if mixed.any():
            raise OptionError(
                f"The fractions differ in sign for {cells.describe(int(mixed.argmax()))}, so shares in proportion to "
                "them mean nothing. Use shares='average'."
            )
    if sheet is None:
        note("The joint fraction assumes that the exposures are independent and that their relative risks multiply.")
        return Combination(factors, shares=shares)
    sheet.set_strata([])
    if rule == "communality":
        weight = 1 - _communalities(sheet, model, all_factors)[:, None]
        flag(
            "communality-has-no-estimand",
            "Weighting by communality is a convention. The joint fraction then estimates no share of cases that "
            "could be prevented, and the communalities are taken as known.",
            serious=False,
        )
        return Combination(factors, np.repeat(weight, len(cells.labels["outcome"].keys), axis=1), shares=shares)
    direct = _direct_parts(sheet, model, names, cells.labels["outcome"], all_factors)
    note("The mediated shares are taken as known. They change the joint fraction and its shares, not a factor's own.")
    if rule == "mediation":
        return Combination(factors, direct=direct, shares=shares)
    return Combination(factors, weight=direct, shares=shares)


def _positions(sheet: Sheet, column: str, known: Labels, kind: str) -> Ints:
    """Each row's code among the `known` names, or -1 for a blank."""
    labels = sheet.labels(column)
    codes = np.array([*(known.keys.index(one) if one in known.keys else -2 for one in labels.keys), -1])[labels.codes]
    sheet.refuse(codes == -2, lambda k: f"has an unknown {column}. {suggest(labels.at(k), known.shown, kind)}")
    return codes


def _values(sheet: Sheet, names: list[str], column: str) -> Floats:
    for name in (*names, column):
        sheet.require(name)
    for name in names:
        sheet.names(name, "")
    values = sheet.shares(column)
    sheet.refuse(np.isnan(values), f"has no {column}.")
    return values


def _communalities(sheet: Sheet, model: Model, all_factors: Labels) -> Floats:
    values, codes = _values(sheet, ["factor"], "communality"), _positions(sheet, "factor", all_factors, "factors")
    number, first = combinations([codes], len(sheet))
    for row in np.flatnonzero(first[number] != np.arange(len(sheet)))[:1]:
        sheet.clash(first[number[row]], row, "a communality")
    given = {all_factors.keys[code]: value for code, value in zip(codes, values, strict=True)}
    if lacking := [factor.name for factor in model.factors if key(factor.name) not in given]:
        raise DataError(f"There is no communality for {listing(lacking)}. Give one for each factor.")
    return np.array([given[key(factor.name)] for factor in model.factors])


def _direct_parts(sheet: Sheet, model: Model, names: list[str], outcomes: Labels, all_factors: Labels) -> Floats:
    """The product of 1 - share over a factor's mediators, shaped (factors, outcomes).

    Only a mediator that is among the combined factors, and that acts on the outcome, takes anything over.
    """
    values = _values(sheet, ["factor", "mediator"], "share")
    factor, mediator = (_positions(sheet, column, all_factors, "factors") for column in ("factor", "mediator"))
    outcome = _positions(sheet, "outcome", outcomes, "outcomes")
    acts = np.zeros((len(all_factors.keys), len(outcomes.keys)), bool)
    for name, one in zip(names, model.factors, strict=True):
        for term in one.terms:
            acts[all_factors.keys.index(name), model.outcome[term.cells]] = True
    direct, used = np.ones(acts.shape), np.zeros(len(sheet), bool)
    for code in range(len(outcomes.keys)):
        paths: dict[tuple[int, int], int] = {}
        order: TopologicalSorter[str] = TopologicalSorter()
        for row in np.flatnonzero((outcome == code) | (outcome < 0)).tolist():
            if paths.setdefault((factor[row], mediator[row]), row) != row:
                sheet.clash(paths[factor[row], mediator[row]], row, "a share for the same mediator")
            order.add(all_factors.shown[mediator[row]], all_factors.shown[factor[row]])
            if acts[mediator[row], code] and acts[factor[row], code]:
                direct[factor[row], code] *= 1 - values[row]
                used[row] = True
        try:
            order.prepare()
        except CycleError as error:
            raise DataError(f"The mediation table has a cycle: {' to '.join(error.args[1])}. Remove a row.") from None
    if not used.all():
        note(sheet.sentence(~used, "is not used, because the scenario does not change both factors for one outcome."))
    return direct[[all_factors.keys.index(name) for name in names]]
