"""The totals' standard errors by the delta method, and their limits by propagation or Monte Carlo."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pyaf.inference.intervals import limits, normal_quantile
from pyaf.inference.propagation import propagate_many
from pyaf.numerics.arrays import Floats
from pyaf.tables.assessment.joint import JOINT, Combination
from pyaf.tables.assessment.model import Model
from pyaf.tables.assessment.totals import PIECE, Groups, Totals, as_fractions, slopes_of_fractions

INTERVALS = ("propagation", "monte-carlo", "delta", "log-complement", "wald")
_MOST_KEPT = 2 * 10**7  # Monte Carlo values held at once
_MOST_EVALUATED = 50_000  # cells x draws


@dataclass(frozen=True)
class Precision:
    """How the limits are found."""

    interval: str
    level: float
    draws: int
    seed: int


@dataclass
class Estimates:
    """The figures of one `Combination`.

    `fraction` is shaped (groups, quantities, 4), for the estimate, standard error, lower and upper limit, and
    `attributable` (groups, 4). `variances` has the columns group, source and variance, for the first quantity.
    """

    fraction: Floats
    attributable: Floats
    burden: Floats
    variances: pd.DataFrame


def estimate(model: Model, combinations: Sequence[Combination], groups: Groups, how: Precision) -> list[Estimates]:
    found = [_by_formula(model, combination, groups, how) for combination in combinations]
    if how.interval == "monte-carlo":
        _monte_carlo(model, combinations, groups, how, found)
    return found


def _by_formula(model: Model, combination: Combination, groups: Groups, how: Precision) -> Estimates:
    parts, first, z = [], 0, normal_quantile(how.level)
    for batch in groups.batches(PIECE):
        totals = Totals(model, combination, batch)
        part = _delta_method(totals, z, "wald" if how.interval == "wald" else "log-complement")
        if how.interval == "propagation":
            for quantity in combination.quantities:
                part.fraction[:, quantity, 2:] = _propagated(totals, quantity, z, as_count=False)
            part.attributable[:, 2:] = part.fraction[:, JOINT, 2:] * part.burden[:, None]
            if model.counts_are_uncertain:
                part.attributable[:, 2:] = _propagated(totals, JOINT, z, as_count=True)
        part.variances["group"] += first
        first += len(batch)
        parts.append(part)
    return Estimates(
        np.concatenate([part.fraction for part in parts]),
        np.concatenate([part.attributable for part in parts]),
        np.concatenate([part.burden for part in parts]),
        pd.concat([part.variances for part in parts], ignore_index=True),
    )


def _delta_method(totals: Totals, z: float, scale: str) -> Estimates:
    """The cells' gradients are added before they are squared, so a shared input counts once."""
    sums, slopes = totals.sums_and_slopes(np.zeros(len(totals.owner)), totals.combination.quantities)
    fraction, burden = as_fractions(sums), sums[:, -1]
    of_count = totals.root.T @ slopes[:, JOINT]
    slopes = slopes_of_fractions(sums, slopes, totals.slot_owner)
    gradient = totals.root.T @ slopes
    se = np.sqrt([np.bincount(totals.owner, column**2, totals.size) for column in gradient.T]).T
    count_se = np.sqrt(np.bincount(totals.owner, of_count**2, totals.size))
    count_limits = limits(fraction[:, JOINT], count_se / np.where(burden > 0, burden, 1), z, scale)

    # With g the slopes and V the covariance, the terms of g'(Vg) add up to the variance, whatever is correlated.
    terms = slopes[:, JOINT] * (totals.root @ gradient[:, JOINT])
    kept, sources = terms != 0, totals.model.parameters.source[totals.slot]
    shape = totals.size, len(totals.model.parameters.sources)
    by_source = sparse.csr_array((terms[kept], (totals.slot_owner[kept], sources[kept])), shape).tocoo()
    return Estimates(
        np.stack([fraction, se, *limits(fraction, se, z, scale)], axis=-1),
        np.column_stack([sums[:, JOINT], count_se, *(burden * limit for limit in count_limits)]),
        burden,
        pd.DataFrame({"group": by_source.row, "source": by_source.col, "variance": by_source.data}),
    )


def loadings(model: Model, combination: Combination, groups: Groups) -> sparse.csr_array:
    """The gradient in u of each group's first quantity. Products of these are covariances."""
    parts = []
    for batch in groups.batches(PIECE):
        totals = Totals(model, combination, batch)
        sums, slopes = totals.sums_and_slopes(np.zeros(len(totals.owner)), [JOINT])
        gradient = totals.root.T @ slopes_of_fractions(sums, slopes, totals.slot_owner)[:, 0]
        shape = len(batch), model.parameters.root.shape[1]
        parts.append(sparse.csr_array((gradient, (totals.owner, totals.coordinate)), shape))
    return sparse.csr_array(sparse.vstack(parts))


def _propagated(totals: Totals, quantity: int, z: float, as_count: bool) -> Floats:
    def value(u: Floats) -> Floats:
        sums = totals.sums(u, [quantity])
        return (sums if as_count else as_fractions(sums))[:, 0]

    def slopes_in_parameters(u: Floats) -> Floats:
        sums, slopes = totals.sums_and_slopes(u, [quantity])
        return (slopes if as_count else slopes_of_fractions(sums, slopes, totals.slot_owner))[:, 0]

    parameters, to_u = totals.model.parameters, totals.root.T
    is_ratio = np.array([*(source.input == "relative risk" for source in parameters.sources), False])
    slopes = slopes_in_parameters(np.zeros(len(totals.owner)))
    starts = [to_u @ slopes, to_u @ (slopes * is_ratio[parameters.source[totals.slot]])]
    flat = (np.bincount(totals.owner, starts[0] ** 2, totals.size) == 0)[totals.owner]
    if flat.any():  # a dose just short of the minimum-risk dose has no slope, but may lie beyond it
        starts += [np.where(flat, sign * (to_u @ np.ones(len(slopes))), 0) for sign in (1, -1)]
    return np.column_stack(propagate_many(value, lambda u: to_u @ slopes_in_parameters(u), totals.owner, starts, z))


def _monte_carlo(
    model: Model, combinations: Sequence[Combination], groups: Groups, how: Precision, found: list[Estimates]
) -> None:
    """Replace the limits by percentiles. Every batch of groups sees the same draws."""
    tails = [(1 - how.level) / 2, (1 + how.level) / 2]
    per_group = how.draws * sum(len(combination.quantities) + 1 for combination in combinations)
    first = 0
    for batch in groups.batches(len(groups.cells), max(1, _MOST_KEPT // per_group)):
        largest = max(len(batch.cells), len(model.parameters.centre) // 20)
        draws = model.parameters.draws(how.seed, how.draws, max(1, _MOST_EVALUATED // largest))
        drawn = [_sums_of_draws(model, combinations, batch, parameters) for parameters in draws]
        rows = slice(first, first + len(batch))
        for estimates, own in zip(found, zip(*drawn, strict=True), strict=True):
            sums = np.concatenate(own)
            estimates.fraction[rows, :, 2:] = np.moveaxis(np.quantile(as_fractions(sums), tails, axis=0), 0, -1)
            estimates.attributable[rows, 2:] = np.quantile(sums[..., JOINT], tails, axis=0).T
        first += len(batch)


def _sums_of_draws(
    model: Model, combinations: Sequence[Combination], groups: Groups, parameters: Floats
) -> list[Floats]:
    """For each combination, an array shaped (draws, groups, quantities + 1) with the burden last."""
    draws = parameters.shape[1]
    sums = [np.zeros((len(combination.quantities) + 1, len(groups), draws)) for combination in combinations]
    for cells, group in groups.pieces(_MOST_EVALUATED):
        whole = model.fractions([(factor, None) for factor in range(len(model.factors))], cells, parameters)
        count, outcome = np.exp(model.count.take(cells).values(parameters)), np.repeat(model.outcome[cells], draws)
        present, starts = np.unique(group, return_index=True)
        for combination, own in zip(combinations, sums, strict=True):
            mediated = combination.direct is not None
            fractions = model.fractions(combination.rows, cells, parameters) if mediated else whole[combination.factors]
            values = combination(fractions.reshape(len(fractions), -1), outcome, combination.quantities)
            amounts = np.vstack([values * count, count]).reshape(len(own), len(cells), draws)
            own[:, present] += np.add.reduceat(amounts, starts, axis=1)
    return [own.T for own in sums]
