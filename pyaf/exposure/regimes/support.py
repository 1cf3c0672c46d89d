"""Whether the data show what happens under a regime: followers in every period, positivity, and even weights."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyaf.errors import ModelError, ScenarioError, flag, note
from pyaf.exposure.regimes.models import Models, columns_of
from pyaf.exposure.regimes.periods import Periods
from pyaf.exposure.regimes.weights import Weights
from pyaf.methods.follow_up import THIN_RISK_SET, past
from pyaf.numerics.arrays import Floats, Mask

NO_CHANCE = 1e-6  # which only separation gives
SMALL_CHANCE = 0.01
MANY_WITH_SMALL_CHANCE = 0.01  # as a share of the people
UNEVEN = 0.2  # the effective size, as a share of the number of rows
AMPLE_SIZE = 200  # an effective size at which uneven weights are only noted
BEYOND_CHANCE = 4.0  # standard errors


def chance_of_staying(models: Models, on_regime: Mask, high: bool) -> Floats:
    """Each row's fitted chance of the regime's exposure, if the person followed it until then; otherwise 1."""
    periods, own = models.periods, np.exp(models.denominators[0].log_chance)
    followed = periods.previous(on_regime) | (periods.period == 0)
    return np.where(followed, np.where(models.exposure.high == high, own, 1 - own), 1)


def by_period(weights: Weights, on_regime: Mask, chance: Floats) -> pd.DataFrame:
    """The figures of the weights concern the rows that have one. A sampling weight is no part of them."""
    periods, values = weights.periods, weights.values
    count = periods.frame.sample.by_row(periods.frame.sample.frequency)
    used, total = periods.sums(count * (values > 0)), periods.sums(count * values)
    largest, smallest = np.zeros(len(used)), np.ones(len(used))
    np.maximum.at(largest, periods.period, values)
    np.minimum.at(smallest, periods.period, chance)
    used[used == 0] = np.nan
    columns = {
        "time": periods.ends,
        "at_risk": periods.sums(count).astype(int),
        "on_regime": periods.sums(count * on_regime).astype(int),
        "smallest_chance": smallest,
        "mean_weight": total / used,
        "largest_weight": np.where(used > 0, largest, np.nan),
        "effective_size": total**2 / np.where(used > 0, periods.sums(count * values**2), np.nan),
    }
    return pd.DataFrame(columns)


def supported_end(periods: Periods, on_regime: Mask, times: Floats, asked: bool) -> float:
    """The end of the last period in which somebody follows the regime. Later times, if `asked` for, are refused."""
    if not on_regime.any():
        raise ScenarioError("Nobody has the regime's exposure in the first period, so nobody follows the regime.")
    end = float(periods.ends[periods.period[on_regime].max()])
    if past(times, end).any():
        message = f"Nobody at risk follows the regime beyond time {end:g}"
        if asked or past(times, end).all():
            raise ScenarioError(f"{message}, so the risk by time {times[-1]:g} is unknown. Ask for earlier times.")
        note(f"{message}, so the curve ends there.")
    if not (periods.event & on_regime).any():
        raise ModelError("There are no events among those who follow the regime, so their risk has no interval.")
    return end


def check_positivity(models: Models, chance: Floats, last: int) -> None:
    """Up to the period `last`. A structural model may bridge a gap by its form, so it is warned and not refused."""
    periods, table, exposure = models.periods, models.periods.frame.table, models.exposure.name
    columns = [exposure, *sorted(name for name in columns_of(models.formulas["exposure_model"]) if name in table)]
    counted, counts = periods.period <= last, periods.frame.sample.frequency
    if (hopeless := counted & (chance < NO_CHANCE)).any():
        message = f"By the terms of exposure_model, {table.where(hopeless)} had no chance of following the regime"
        if models.structural is None:
            raise ScenarioError(
                f"{message}, so nobody stands for such people (no positivity). Keep to those who could follow it, ask "
                "for earlier times, or merge rare levels."
            )
        flag("little-positivity", f"{message}. Their risk rests on the form of structural_model alone.", columns)
    elif (unlikely := counted & (chance < SMALL_CHANCE)).any():
        share = counts[np.unique(periods.person[unlikely])].sum() / counts.sum()
        if share > MANY_WITH_SMALL_CHANCE:
            flag(
                "little-positivity",
                f"In some period, {share:.0%} of the people had less than a {SMALL_CHANCE:.0%} chance of following "
                "the regime. Few stand for them, so the estimate may be biased and its interval too narrow.",
                columns,
            )
    for censoring in models.denominators[1:]:
        if (hopeless := (periods.period < last) & (censoring.residual > 0) & (censoring.residual < NO_CHANCE)).any():
            raise ScenarioError(
                f"By the terms of censoring_model, {table.where(hopeless)} had no chance of staying under observation, "
                "so nobody stands for such people later on. Ask for earlier times, or simplify censoring_model."
            )


def check_weights(figures: pd.DataFrame, models: Models, asked: bool) -> None:
    """`figures` are those of `by_period`, up to the last time reported."""
    used = figures["on_regime" if models.structural is None else "at_risk"]
    evenness, columns = figures.effective_size / used, [models.exposure.name]
    if evenness.min() < UNEVEN:
        worst = evenness.idxmin()
        flag(
            "extreme-weights",
            f"At time {figures.time[worst]:g} the weights are so uneven that {used[worst]:,} people count as "
            f"{figures.effective_size[worst]:,.0f}; the largest is {figures.largest_weight[worst]:.3g}. The interval "
            "may cover too seldom. Look at regime_weights, and consider earlier times or truncate=0.01.",
            columns,
            serious=bool(figures.effective_size[evenness < UNEVEN].min() < AMPLE_SIZE),
        )
    followers, time = figures.on_regime.iloc[-1], figures.time.iloc[-1]
    if followers < min(THIN_RISK_SET, figures.at_risk[0] / 10) and models.structural is None:
        flag(
            "thin-late-risk-set",
            f"Fewer than {THIN_RISK_SET} people at risk follow the regime at time {time:g}, so the risk under it is "
            "unreliable that late. Report an earlier time, or give a structural_model.",
            columns,
            serious=asked,
        )


def check_past_exposure(models: Models) -> None:
    """A score test of the exposure in the period before, as a further term of its model. It errs towards silence."""
    exposure, periods = models.exposure, models.periods
    if exposure.permanent:
        return
    later, sample = periods.period > 0, periods.frame.sample
    centred = later * (exposure.was_high - np.average(exposure.was_high[later], weights=periods.mass[later]))
    scores = sample.person_sums(models.denominators[0].residual * centred)
    if abs(sample.mass @ scores) > BEYOND_CHANCE * np.sqrt(np.sum(sample.unit_sums(scores) ** 2)):
        flag(
            "past-exposure-left-out",
            f"{exposure.name} depends on its value in the period before, which exposure_model does not allow for, so "
            "the weights are wrong. Make a column of the previous exposure, and add it to the model.",
            [exposure.name],
        )
