"""The estimating equations of `ivglm`, on all rows of the data, with a switch for each of R's defects.

R gives each model its own rows (D16), and takes every score to be z (y - mean) (D15).
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from pyaf.data.formula.design import INTERCEPT, FormulaDesign, Predictors
from pyaf.data.formula.syntax import Name, names_in
from pyaf.data.formula.terms import term_label
from pyaf.data.frame import Frame, Sampling, build_frame
from pyaf.data.table import Table
from pyaf.errors import DataError, FormulaError
from pyaf.methods.instruments.terms import right_side
from pyaf.models.diagnostics import check_fit
from pyaf.models.families import find_family
from pyaf.models.glm import GlmFit, fit_glm, linear_predictor
from pyaf.models.instruments import Outcome, Solution, Stage, g_estimate, two_stage
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.r.fits.glm import CONTROL, Glm, read_response
from pyaf.r.fits.reweighting import reweighted_fit


def spread(values: Floats, rows: Ints, size: int, fill: float = 0.0) -> Floats:
    """Values of some rows, among all `size`."""
    whole = np.full((size, *values.shape[1:]), fill)
    whole[rows] = values
    return whole


def is_canonical(model: Glm) -> bool:
    return find_family(model.fit.family.name).link.name == model.link


@dataclass(frozen=True)
class Equations:
    """`effect @ parameters` is the causal effect of each row's exposure; it is NaN where R has no value for it.

    `labels` name the parameters and each stage's coefficients.
    """

    solution: Solution | None
    outcome: Outcome
    effect: Floats
    mass: Floats
    labels: list[list[str]]


@dataclass(frozen=True)
class Inputs:
    """A call of `ivglm`. `fits` holds the models that it uses, by R's names, with their rows in `table`.

    `x` and `y` are NaN where missing. `modifiers` is the design of `formula`.
    """

    method: str
    link: str
    exposure: str
    outcome: str
    table: Table
    x: Floats
    y: Floats
    fits: Mapping[str, tuple[Glm, Ints]]
    modifiers: Frame | None
    control: bool

    @cached_property
    def complete(self) -> Mask:
        rows = [rows for _, rows in self.fits.values()] + ([self.modifiers.table.positions] if self.modifiers else [])
        in_all = np.bincount(np.concatenate(rows), minlength=len(self.x)) == len(rows)
        return np.asarray(in_all & np.isfinite(self.x + self.y))

    def solve(self, defects: Collection[str]) -> Equations:
        if not self.complete.any():
            raise DataError("No row is complete in all the models. Check the data for missing values.")
        return self._g_estimation(defects) if self.method == "g" else self._two_stage(defects)

    def _refit(self, name: str, defects: Collection[str]) -> tuple[GlmFit, Floats, Floats, Ints]:
        """A model with its response, weights and rows: as given, or else on the complete rows."""
        model, rows = self.fits[name]
        kept = self.complete[rows] | ("D16" in defects)
        if kept.all() and ("D15" in defects or is_canonical(model)):
            return model.fit, model.y, model.prior_weights, rows
        y, weight, family = model.y[kept], model.prior_weights[kept], model.fit.family
        fit = fit_glm(y, model.fit.predictors[kept], weight, family=family.name, link=family.link.name)
        return fit, y, weight, rows[kept]

    def _stage(self, fit: GlmFit, y: Floats, weight: Floats, rows: Ints, defects: Collection[str]) -> Stage:
        stage = Stage.of(fit, weight)
        if "D15" in defects:
            stage = replace(stage, residual=weight * (y - stage.mean), curvature=weight * stage.slope)
        by_row = [field.name for field in fields(stage) if field.name not in ("coefficients", "covariance")]
        return replace(stage, **{name: spread(getattr(stage, name), rows, len(self.x)) for name in by_row})

    def _labels(self, name: str, fit: GlmFit) -> list[str]:
        return list(compress(self.fits[name][0].frame.design.names, ~fit.maximum.aliased))

    def _g_estimation(self, defects: Collection[str]) -> Equations:
        assert self.modifiers is not None
        n, fits = len(self.x), {name: self._refit(name, defects) for name in self.fits}
        stages = {name: self._stage(*fit, defects) for name, fit in fits.items()}
        modifiers = spread(self.modifiers.predictors.x, self.modifiers.table.positions, n, np.nan)
        known = np.isfinite(self.y)
        if "fitY.LZX" in fits:
            stages["fitY.LZX"], known = self._extended(stages["fitY.LZX"], fits["fitY.LZX"][0])
        effect = modifiers * np.where(known & (self.complete | ("D16" in defects)), self.x, np.nan)[:, None]
        _, response, weight, rows = next(iter(fits.values()))
        mass = spread(weight, rows, n)
        used = np.isfinite(effect).all(axis=1) & np.all(
            [np.isin(np.arange(n), fit[3]) for fit in fits.values()], axis=0
        )
        modifiers = np.nan_to_num(modifiers)
        if "fitZ.L" in stages:
            instrument, fitted = spread(response, rows, n), [(stages["fitZ.L"], -modifiers)]
        else:
            instrument, fitted = np.zeros(n), [(stages["fitX.LZ"], modifiers), (stages["fitX.L"], -modifiers)]
        outcome = Outcome(np.nan_to_num(self.y), stages.get("fitY.LZX"), self.link == "identity")
        solution = g_estimate(outcome, np.nan_to_num(effect), instrument[:, None] * modifiers, fitted, mass * used)
        names = [self.exposure + f":{name}" * (name != INTERCEPT) for name in self.modifiers.design.names]
        return Equations(
            solution, outcome, effect, mass, [names, *(self._labels(k, fit[0]) for k, fit in fits.items())]
        )

    def _with_exposure(self, table: Table, values: Floats) -> Table:
        return table.replace({self.exposure: pd.Series(values)})

    def _two_stage(self, defects: Collection[str]) -> Equations:
        n, model, first_fit = len(self.x), self.fits["fitY.LX"][0], self._refit("fitX.LZ", defects)
        first = self._stage(*first_fit, defects)
        predicted = spread(first.mean[first_fit[3]], first_fit[3], n, np.nan)
        frame = self._second_frame(predicted)
        rows, names = frame.table.positions, list(frame.design.names)
        x, step = frame.predictors.x, 1e-5 * max(predicted[rows].std(), 1e-100)
        change = self._difference(frame, predicted[rows] + step, predicted[rows] - step) / (2 * step)
        effect = self._effect(frame)
        if self.control:  # a main effect, so R puts it ahead of the interactions
            assert isinstance(frame.design, FormulaDesign)
            interactions = [term_label(term) for term in frame.formula.terms if len(term) > 1]
            at = sum(term not in interactions for term in frame.design.term_of)
            columns = ((x, (self.x - predicted)[rows]), (change, -1), (effect, 0))
            x, change, effect = (np.insert(matrix, at, column, axis=1) for matrix, column in columns)
            names.insert(at, "R")
        y, weight, family = read_response(frame, model.fit.family), frame.sample.mass, model.fit.family
        predictors = Predictors(x, frame.predictors.offset)
        if "D15" in defects or is_canonical(model):
            fit = reweighted_fit(y, predictors, weight, family, CONTROL)[0]
        else:
            fit = fit_glm(y, predictors, weight, family=family.name, link=family.link.name)
        check_fit(fit.maximum, names, x, x + change)
        kept = ~fit.maximum.aliased
        solution = two_stage(self._stage(fit, y, weight, rows, defects), [(first, spread(change[:, kept], rows, n))])
        labels = [list(compress(names, kept)), self._labels("fitX.LZ", first_fit[0])]
        effect = spread(effect[:, kept], rows, n, np.nan)
        return Equations(solution, Outcome(np.nan_to_num(self.y)), effect, spread(weight, rows, n), labels)

    def _second_frame(self, predicted: Floats) -> Frame:
        """The outcome model's frame, with the exposure replaced by its fitted mean."""
        (model, rows), n = self.fits["fitY.LX"], len(self.x)
        weights = model.frame.sampling.weights
        if weights is not None and weights not in self.table:
            weights = spread(model.prior_weights, rows, n, np.nan)
        subset = model.subset if model.subset is not None and len(model.subset) == n else None
        wrapped = [v for v in getattr(model.frame.design, "levels", ()) if self.exposure in names_in(v)]
        if any(v != Name(self.exposure) for v in wrapped):
            raise FormulaError(
                f"In fitY_LX, {self.exposure!r} must enter as a number, since its fitted mean replaces it."
            )
        return build_frame(model.formula, self._with_exposure(self.table, predicted), Sampling(weights), subset=subset)

    def _difference(self, frame: Frame, high: Floats, low: Floats) -> Floats:
        """The design at one value of the exposure, less that at another."""
        one, other = (frame.design.replay(self._with_exposure(frame.table, values)).x for values in (high, low))
        return one - other

    def _effect(self, frame: Frame) -> Floats:
        x = self.x[frame.table.positions]
        try:
            return self._difference(frame, x, np.zeros(len(x)))
        except DataError:  # such as log(x): the fit stands, though no fraction can come of it
            return np.full(frame.predictors.x.shape, np.nan)

    def _extended(self, association: Stage, fit: GlmFit) -> tuple[Stage, Mask]:
        """R predicts from the association model wherever its terms are known, also where the outcome is missing."""
        model, n = self.fits["fitY.LZX"][0], len(self.x)
        frame = right_side(model.formula, self.table, model.frame.design)
        rows, x = frame.table.positions, frame.predictors.x[:, ~fit.maximum.aliased]
        eta = linear_predictor(frame.predictors, fit.coefficients)
        return replace(association, x=spread(x, rows, n), eta=spread(eta, rows, n)), np.isin(np.arange(n), rows)
