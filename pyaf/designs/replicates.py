"""Replicate weights: a survey that gives its design as R further columns of weights.

The whole analysis is repeated with each column, and with the estimates A_r,

    V = s x sum over r of c_r (A_r - centre)^2.

The centre is the mean of the A_r, or with `mse` the estimate from the full weights. The type of replicates gives s.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from pyaf.data.frame import Frame
from pyaf.data.sample import read_weights
from pyaf.data.table import Table
from pyaf.designs.base import Design, Units
from pyaf.designs.bootstrap import Resampling
from pyaf.errors import DataError, OptionError, flag, listing, suggest
from pyaf.inference.facts import VarianceFacts
from pyaf.inference.variance import Variance
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import REPLICATE_OPTIONS, REPLICATE_TYPES, Options

_UNSUPPORTED = ("survey_strata", "lonely", "subcohort", "cohort_size", "small_sample", "km_variance", "variance")


@dataclass(frozen=True)
class ReplicateWeights(Design):
    """`multipliers`, shaped (replicates, people), take the sampling weights to those of each of the `columns`.

    `scales` holds s c_r.
    """

    columns: tuple[str, ...]
    multipliers: Floats
    scales: Floats
    kind: str
    mse: bool
    given_df: float | None

    def variance(self, units: Units | None, options: Options) -> Variance:
        df = self.df(None)
        if df < 1:
            raise DataError("In the rows used the replicate weights are all alike, so they give no variance.")
        facts = VarianceFacts(
            source="replicates",
            design="survey",
            replicates=len(self.columns),
            replicate_type=self.kind,
            mse=self.mse,
            df=df,
        )
        return Linearised((), facts, df, design=self)

    def resampling(self, units: Units | None) -> Resampling:
        raise OptionError("The replicate_weights give the variance. Leave variance out.")

    def df(self, people: Mask | None) -> float:
        """The rank of these people's replicate weights, less 1, unless the user gave the degrees of freedom."""
        if self.given_df is not None:
            return self.given_df
        return self._df_of_all if people is None else self._rank(people) - 1.0

    @cached_property
    def _df_of_all(self) -> float:
        return self._rank(slice(None)) - 1.0

    def _rank(self, people: Mask | slice) -> int:
        """A column counts if over 1e-5 of its length lies outside the span of those before it, as in R's survey."""
        weights = self.multipliers[:, people] * self.sample.weight[people]
        products = weights @ weights.T
        basis, rank = np.zeros_like(products), 0
        for r in range(len(products)):  # a Cholesky factorisation that passes over the dependent columns
            rest = products[r] - basis[:rank, r] @ basis[:rank]
            if rest[r] > 1e-10 * products[r, r]:
                basis[rank] = rest / np.sqrt(rest[r])
                rank += 1
        return rank

    def deviations(self, replicates: Floats, full: Floats) -> Floats:
        """sqrt(s c_r) (A_r - centre), with the replicates on the first axis. Sums of their products are covariances.

        An estimate that some replicate lacks gets NaN, since that replicate may be the very one that would differ
        most. Only bootstrap replicates stand for each other, so that up to a tenth of them may be lacking.
        """
        scales = self.scales.reshape(-1, *[1] * full.ndim)
        counts = np.broadcast_to(scales > 0, replicates.shape)
        known = np.isfinite(replicates) & counts
        with np.errstate(invalid="ignore", divide="ignore"):
            gaps = np.where(known, replicates - full, 0)
            if not self.mse:
                gaps = np.where(known, gaps - gaps.sum(axis=0) / known.sum(axis=0), 0)
            share = known.sum(axis=0) / counts.sum(axis=0)
            is_enough = share >= (0.9 if self.kind == "bootstrap" else 1)
            return np.where(is_enough, gaps * np.sqrt(scales / share), np.nan)


@dataclass(frozen=True)
class Linearised(Variance):
    """The replicate variance of a sum of influence values. The checks use it, since it needs no refitting."""

    design: ReplicateWeights = field(kw_only=True)

    def of_influence(self, influence: Floats) -> Floats:
        weighted = (influence.T * self.design.sample.mass).T
        deviations = self.design.deviations(self.design.multipliers @ weighted, weighted.sum(axis=0))
        return deviations.T @ deviations


def replicate_columns(table: Table, options: Options) -> tuple[str, ...]:
    """The columns that `replicate_weights` names, in their order. A pattern never takes the sampling weights."""
    if options.replicate_weights is None:
        if given := [name for name in options.given() if name in REPLICATE_OPTIONS]:
            raise OptionError(f"{given[0]} goes with replicate_weights, which names the columns of replicate weights.")
        return ()
    weights = options.weights if isinstance(options.weights, str) else None
    columns: list[str] = []
    for entry in options.replicate_weights:
        for text in [entry] if entry in table else map(str.strip, entry.split(",")):
            matches = [name for name in table.names if fnmatchcase(name, text) and name != weights]
            if text not in table and not matches:
                raise DataError(
                    f"No column is called {text!r}. Give replicate_weights as a list of names, or as a pattern such as "
                    f"'repwt*'. {suggest(text, table.names, 'columns')}"
                )
            columns += [text] if text in table else matches
    if weights in columns:
        raise OptionError(f"{weights!r} holds the sampling weights. Take it out of replicate_weights.")
    if len(set(columns)) < 2:
        raise OptionError("replicate_weights must name two or more columns, as in 'repwt*'.")
    return tuple(dict.fromkeys(columns))


def describe_replicates(table: Table, frame: Frame, columns: Sequence[str], options: Options) -> ReplicateWeights:
    """The design of the rows of `frame`, which come from the whole `table`."""
    _refuse_other_designs(frame, columns, options)
    scales, sample = _scales(len(columns), options), frame.sample
    used = table.take(np.searchsorted(table.positions, frame.table.positions), columns)
    values = np.empty((len(columns), sample.size))
    for r, name in enumerate(columns):
        by_row = read_weights(used, name, "replicate weights")
        if (missing := np.isnan(by_row)).any():
            raise DataError(f"The replicate weight {name!r} is missing in {used.where(missing)}. If it is 0, write 0.")
        values[r] = sample.by_person(by_row)
        if (differs := sample.by_row(values[r]) != by_row).any():
            raise DataError(f"The replicate weight {name!r} changes within one person ({used.where(differs)}).")
    _check_reading(values, sample.weight, columns, options)
    if not options.replicate_factors:
        values /= sample.weight
    _check_type(values, columns, options)
    assert options.replicate_type is not None
    return ReplicateWeights(
        sample, tuple(columns), values, scales, options.replicate_type, bool(options.mse), options.replicate_df
    )


def _refuse_other_designs(frame: Frame, columns: Sequence[str], options: Options) -> None:
    clash = [name for name in options.given() if name in _UNSUPPORTED]
    if options.fixed_covariates:
        clash.append("fixed_covariates")
    if frame.sample.cluster is not None and options.method != "frailty":  # whose clusters are part of the model
        clash.append("cluster")
    if clash:
        raise OptionError(f"The replicate_weights hold the whole design and its variance. Leave {listing(clash)} out.")
    if modelled := [name for name in columns if name in frame.table]:
        raise OptionError(f"replicate_weights takes in {listing(modelled)}, which the analysis uses. Narrow it down.")
    if options.replicate_df is not None and options.replicate_df < 1:
        raise OptionError(f"replicate_df must be 1 or more, not {options.replicate_df:g}.")


def _scales(count: int, options: Options) -> Floats:
    """s c_r. A `replicate_scale` takes the place of the type's own s."""
    kind, rho, scale, each = options.replicate_type, options.fay_rho, options.replicate_scale, options.replicate_rscales
    if kind is None:
        raise OptionError(
            f"The variance depends on how the replicate weights were made. Give replicate_type, one of "
            f"{listing(REPLICATE_TYPES)}; the survey's documentation says which."
        )
    if (rho is None) == (kind == "fay"):
        raise OptionError("replicate_type='fay' and fay_rho, Fay's coefficient such as 0.3, go together.")
    if rho is not None and not 0 <= rho < 1:
        raise OptionError(f"fay_rho must be at least 0 and under 1, such as 0.3, not {rho:g}.")
    if kind == "jkn" and each is None:
        raise OptionError(
            "replicate_type='jkn' needs replicate_rscales: for each column, (n - 1)/n for the n sampling units in the "
            "stratum from which it drops one. One number serves if it is the same for all."
        )
    if kind == "other" and scale is None and each is None:
        raise OptionError("replicate_type='other' needs replicate_scale, the multiplier of the sum of squares.")
    if each is not None and len(each) not in (1, count):
        raise OptionError(f"replicate_rscales has {len(each):,} numbers, but there are {count:,} replicate weights.")
    if scale is None:
        scale = {
            "brr": 1 / count,
            "fay": 1 / (count * (1 - (rho or 0)) ** 2),
            "jk1": (count - 1) / count,
            "bootstrap": 1 / (count - 1),
            "sdr": 4 / count,
        }.get(kind, 1.0)
    scales = scale * np.broadcast_to(1.0 if each is None else each, count)
    if scale <= 0 or scales.min() < 0 or not scales.any():
        raise OptionError("replicate_scale must be positive, and replicate_rscales neither negative nor all 0.")
    return scales


def _check_reading(values: Floats, weight: Floats, columns: Sequence[str], options: Options) -> None:
    """A person's whole weights average about their sampling weight, and their factors about 1."""
    mean = values.mean(axis=0)
    with np.errstate(divide="ignore"):
        from_weight, from_one = (float(np.median(np.abs(np.log(mean / centre)))) for centre in (weight, 1))
    own, other = (from_one, from_weight) if options.replicate_factors else (from_weight, from_one)
    if own > 0.02 and other < own / 4:
        if options.replicate_factors:
            raise DataError("The replicate_weights are whole weights, not factors. Leave replicate_factors out.")
        raise DataError(
            "The replicate_weights average about 1 for each person, so they are factors that multiply the weights. "
            "Give replicate_factors=True."
        )
    if own > 0.4 and options.weights is None:
        raise DataError("The replicate_weights do not average about 1. Name the sampling weights too, with weights=.")
    typical = float(np.median(mean if options.replicate_factors else mean / weight))
    if not 0.8 < typical < 1.25 or own > 0.4:
        flag(
            "replicates-unlike-weights",
            "The replicate weights do not average about the sampling weights. Check that both belong to the same "
            "weighting of the survey.",
            columns[:1],
        )


def _check_type(multipliers: Floats, columns: Sequence[str], options: Options) -> None:
    """With the right scale, sum of s c_r (factor - 1)^2 is about 1 for each person, and at least 1/2 in any design."""
    deviations = np.einsum("r,ri->i", _scales(len(columns), options), (multipliers - 1) ** 2)
    varying = deviations[deviations > 0.01 * deviations.max()]  # those sampled with certainty never vary
    if len(varying) and not 0.4 < (typical := float(np.median(varying))) < 1.8:
        flag(
            "replicate-scale",
            f"With replicate_type={options.replicate_type!r} these weights give a single person {typical:.2g} times "
            "the variance expected, so the standard errors may be far off. Check the type, fay_rho and the scales in "
            "the survey's documentation.",
            columns[:1],
        )
