"""The fraction in one cell, for an exposure with levels. Arrays are shaped (levels, cells), the reference last."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pyaf.numerics.arrays import Floats

Values = Mapping[str, Floats]


@dataclass(frozen=True)
class LevelFormula:
    """F = 1 - M*/M, where M is the mean relative risk and M* that under the scenario (Morgenstern and Bursic 1982).

    The values are the logarithms of the `share` of people at each level and of its `ratio`. `moves[k, l]` is the part
    of level k that the scenario puts in level l; without it, the value `target` has the scenario's shares. Ratios are
    odds ratios if there is an `unexposed_risk` or an `overall_risk`. `crude` has the logarithms of unadjusted ratios.
    """

    moves: Floats | None

    def __call__(self, values: Values, direct: Floats | None) -> Floats:
        """`direct` is the part of the excess risk that passes through no other factor."""
        share = shares(values["share"])
        risk = np.exp(values["ratio"])
        if "overall_risk" in values:
            risk = risk_ratios(risk, unexposed_risk(share, risk, values["overall_risk"][0]))
        elif "unexposed_risk" in values:
            risk = risk_ratios(risk, values["unexposed_risk"][0])
        if direct is not None:
            risk = 1 + (risk - 1) * direct
        if self.moves is None:
            return 1 - (values["target"] * risk).sum(axis=0) / (share * risk).sum(axis=0)
        # The levels' shares of the cases follow the crude ratios, if those are known (Ferguson et al. 2024).
        cases = share * (np.exp(values["crude"]) if "crude" in values else risk)
        return (cases * (1 - self.moves @ risk / risk)).sum(axis=0) / cases.sum(axis=0)

    def slopes(self, values: Values, direct: Floats | None) -> dict[str, Floats]:
        """The derivatives of F that have a short form. The others are found numerically."""
        if self.moves is None or set(values) != {"share", "ratio"}:
            return {}
        share, whole = shares(values["share"]), np.exp(values["ratio"])
        risk, risk_slope = (whole, whole) if direct is None else (1 + (whole - 1) * direct, whole * direct)
        moved_risk = self.moves @ risk
        mean = (share * risk).sum(axis=0)
        remaining = (share * moved_risk).sum(axis=0) / mean
        return {
            "share": share * (remaining * risk - moved_risk) / mean,
            "ratio": risk_slope * (remaining * share - self.moves.T @ share) / mean,
        }


def shares(logarithms: Floats) -> Floats:
    amounts = np.exp(logarithms)
    return amounts / amounts.sum(axis=0)


def risk_ratios(odds_ratios: Floats, unexposed: Floats) -> Floats:
    """Zhang and Yu (1998)."""
    return odds_ratios / (1 - unexposed + unexposed * odds_ratios)


def unexposed_risk(share: Floats, odds_ratios: Floats, overall: Floats) -> Floats:
    """The risk of the unexposed that gives the overall risk.

    The overall risk is concave in the odds of the unexposed, so Newton's method rises to the root from 0.
    """
    odds = np.zeros(len(overall))
    for _ in range(100):
        spared = 1 / (1 + odds * odds_ratios)
        step = (overall - (share * odds * odds_ratios * spared).sum(axis=0)) / (share * odds_ratios * spared**2).sum(0)
        odds += step
        if (np.abs(step) <= 1e-13 * odds).all():
            break
    return odds / (1 + odds)
