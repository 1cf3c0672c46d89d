"""`scale`, `poly`, `bs` and `ns`, with the columns that R gives them."""

from __future__ import annotations

from typing import Any

import numpy as np
from formulaic.transforms import poly as orthogonal_polynomials

from pyaf.data.columns import Factor
from pyaf.data.formula.values import Basis, Memory, Value, numeric, scalar, whole
from pyaf.errors import FormulaError
from pyaf.numerics.arrays import Floats

MAX_DEGREES_OF_FREEDOM = 100


def scale(memory: Memory, x: Value, center: Value | bool = True, scale: Value | bool = True) -> Floats:
    values = numeric(x)

    def learn() -> tuple[float, float]:
        sample, counts = memory.sample(values)
        middle = scalar(center, "center")
        if isinstance(center, bool | Factor):
            middle *= float(np.average(sample, weights=counts))
        spread = scalar(scale, "scale")
        if isinstance(scale, bool | Factor):
            spread = float(counts @ (sample - middle) ** 2 / max(counts.sum() - 1, 1)) ** 0.5 if spread else 1.0
        if spread == 0:
            raise FormulaError("the column does not vary, so it cannot be scaled")
        return middle, spread

    middle, spread = memory.learn(learn)
    return (values - middle) / spread


def poly(memory: Memory, x: Value, degree: Value | int = 1, raw: Value | bool = False) -> Basis:
    values, power = numeric(x), whole(degree, "degree", 1, 20)
    if scalar(raw, "raw"):
        return Basis(values[:, None] ** np.arange(1, power + 1))

    def learn() -> dict[str, Any]:
        if len(np.unique(memory.sample(values)[0])) <= power:
            raise FormulaError("the degree must be below the number of distinct values")
        return {}

    return Basis(np.asarray(orthogonal_polynomials(values, power, _state=memory.learn(learn))))


def polynomial_contrasts(levels: int) -> Floats:
    """R's coding of an ordered factor, shaped (levels, levels - 1)."""
    return np.asarray(orthogonal_polynomials(np.arange(levels) - (levels - 1) / 2, levels - 1, _state={}))


def bs(
    memory: Memory,
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    degree: Value | int = 3,
    intercept: Value | bool = False,
    Boundary_knots: Value | None = None,
) -> Basis:
    values, power, first = numeric(x), whole(degree, "degree", 1, 10), int(not scalar(intercept, "intercept"))
    sequence = memory.learn(lambda: _knots(memory, values, df, knots, Boundary_knots, power + 1 - first, power))
    return Basis(_b_splines(sequence, power)(values)[:, first:])


def ns(
    memory: Memory,
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    intercept: Value | bool = False,
    Boundary_knots: Value | None = None,
) -> Basis:
    """Cubic B-splines, straight beyond the boundary, projected onto zero curvature at the boundary."""
    values, first = numeric(x), int(not scalar(intercept, "intercept"))
    sequence = memory.learn(lambda: _knots(memory, values, df, knots, Boundary_knots, 2 - first, 3))
    splines, ends = _b_splines(sequence, 3), sequence[[0, -1]]
    inside = np.clip(values, *ends)
    columns = splines(inside)
    beyond = np.flatnonzero(inside != values)
    columns[beyond] += (values - inside)[beyond, None] * splines(inside[beyond], nu=1)
    curvature = splines(ends, nu=2)[:, first:] + 0.0  # a negative zero would flip a reflection of the QR
    return Basis(columns[:, first:] @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:])


def _b_splines(sequence: Floats, degree: int) -> Any:
    from scipy.interpolate import BSpline  # slow to import, and most formulas have no spline

    return BSpline(sequence, np.eye(len(sequence) - degree - 1), degree)


def _knots(
    memory: Memory,
    x: Floats,
    df: Value | None,
    knots: Value | None,
    boundary: Value | None,
    fixed: int,
    degree: int,
) -> Floats:
    """The full knot sequence. `fixed` is the number of columns that a basis without inner knots has."""
    sample = memory.sample(x)[0]
    ends = np.array([sample.min(), sample.max()]) if boundary is None else np.sort(numeric(boundary))
    if len(ends) != 2 or not ends[0] < ends[1] or not np.isfinite(ends).all():
        raise FormulaError("a spline needs two different boundary knots, so the column must vary")
    inner: Floats = np.empty(0)
    if knots is not None:
        inner = np.sort(numeric(knots))
        if len(inner) > MAX_DEGREES_OF_FREEDOM:
            raise FormulaError(f"a spline can have at most {MAX_DEGREES_OF_FREEDOM} knots")
    elif df is not None:
        count = whole(df, "df", fixed, MAX_DEGREES_OF_FREEDOM) - fixed
        within = np.where((x >= ends[0]) & (x <= ends[1]), x, np.nan)
        inner = memory.quantile(within, np.linspace(0, 1, count + 2)[1:-1])
    if not ((inner > ends[0]) & (inner < ends[1])).all():
        raise FormulaError(
            f"the knots {inner.tolist()} must lie strictly between {ends[0]:g} and {ends[1]:g}; "
            "lower df, or give knots = c(...)"
        )
    return np.concatenate([np.repeat(ends[0], degree + 1), inner, np.repeat(ends[1], degree + 1)])
