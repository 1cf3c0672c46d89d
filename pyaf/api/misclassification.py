"""The attributable fraction of an exposure that is recorded with errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

import numpy as np

from pyaf.api.calls import estimate_in, first_arguments
from pyaf.api.keywords import Keywords, takes_options
from pyaf.data.outcomes import FollowUp
from pyaf.engine.study import Study, open_study
from pyaf.errors import FormulaError, ModelError, OptionError, collect_notes, flag, is_number
from pyaf.inference.bias_parameters import Rate, draw_rates, mixture_quantiles, read_rates
from pyaf.inference.intervals import SCALES, normal_quantile
from pyaf.inference.measures import ATTRIBUTABLE_FRACTION
from pyaf.methods.binary.misclassified import (
    GROUPS,
    ErrorRates,
    Exposure,
    ImpossibleRatesError,
    in_groups,
    misclassified_method,
)
from pyaf.numerics.arrays import Floats
from pyaf.options import Options
from pyaf.report.comparison import Comparison
from pyaf.report.result import Result
from pyaf.types import Columns, Data, ErrorRate, Scenario

DRAWS, FEWEST_DRAWS = 500, 50
MOST_IMPOSSIBLE = 0.05
_UNSUITED = {
    "among": "Who is exposed is not known",
    "target": "The target's true exposure is not known",
    "fixed_covariates": "The true exposure is not fixed",
}
_UNSUITED_TO_DRAWS = {
    "by": "Each subgroup needs an analysis of its own",
    "interval": "The interval comes from the draws",
}


@overload
def misclassified_fraction(
    model: str | None = None,
    data: Data | None = None,
    scenario: Scenario | None = None,
    *,
    sensitivity: ErrorRate,
    specificity: ErrorRate,
    draws: int | None = None,
    by: None = None,
    **options: Unpack[Keywords],
) -> Result: ...
@overload
def misclassified_fraction(
    model: str | None = None,
    data: Data | None = None,
    scenario: Scenario | None = None,
    *,
    sensitivity: ErrorRate,
    specificity: ErrorRate,
    draws: int | None = None,
    by: Columns,
    **options: Unpack[Keywords],
) -> Comparison: ...
@takes_options
def misclassified_fraction(
    model: str | None = None,
    data: Data | None = None,
    scenario: Scenario | None = None,
    *,
    sensitivity: ErrorRate,
    specificity: ErrorRate,
    draws: int | None = None,
    by: Columns | None = None,
    **options: Unpack[Keywords],
) -> Result | Comparison:
    """The attributable fraction of a binary exposure, corrected for errors in its record.

    Parameters
    ----------
    model
        The formula of a logistic model, such as "case ~ smoker + age".
    data
    scenario
        Sets the exposure to one of its two values, as in {"smoker": 0}.
    sensitivity, specificity
        The chances that an exposed person is recorded as exposed, and an unexposed one as unexposed. In a 0/1 or
        logical column the exposed have 1, and in any other they have the value that the scenario removes. Each is a
        number; or, if it is uncertain, a distribution of `scipy.stats` or a text such as "beta(90, 10)" or
        "uniform(0.8, 1)". If errors depend on the outcome, give {"cases": ..., "controls": ...}.
    draws
        With a distribution: how often the rates are drawn (default: 500). `seed` then seeds these draws.
    **options

    Returns
    -------
    A `Result`, or with `by` a `Comparison`. With a distribution the estimate is a median, and the limits are those of a
    simulation interval, which holds both the uncertainty of the rates and random error.

    Examples
    --------
    >>> import pandas as pd, pyaf
    >>> table = pd.DataFrame({"case": [1, 1, 0, 0], "smoker": [1, 0, 1, 0], "n": [60, 40, 90, 210]})
    >>> result = pyaf.misclassified_fraction("case ~ smoker", table, {"smoker": 0}, sensitivity=0.9, specificity=0.95,
    ...                                      design="case-control", frequency="n")
    >>> print(result.estimate.round(3), result.se.round(3))
    [0.5] [0.085]

    References
    ----------
    Lyles RH, Lin J. Sensitivity analysis for misclassification in logistic regression via likelihood methods and
    predictive value weighting. Stat Med 2010;29:2297-2309.

    Fox MP, Lash TL, Greenland S. A method to automate probabilistic sensitivity analyses of misclassified binary
    variables. Int J Epidemiol 2005;34:1370-1376.
    """
    model, data, scenario, keywords = first_arguments(model, data, scenario, {**options, "by": by})
    rates = [*read_rates("sensitivity", sensitivity, GROUPS), *read_rates("specificity", specificity, GROUPS)]
    is_uncertain = any(rate.distribution is not None for rate in rates)
    seed = keywords.pop("seed", None) if is_uncertain else None
    chosen = _options(model, keywords, is_uncertain)
    if draws is not None and not is_uncertain:
        raise OptionError("draws goes with a distribution of the sensitivity or the specificity. Leave it out.")
    if draws is not None and not (is_number(draws) and draws >= FEWEST_DRAWS and draws % 1 == 0):
        raise OptionError(f"draws must be a whole number of at least {FEWEST_DRAWS}, such as {DRAWS}, not {draws!r}.")
    seed = Options.of({"seed": seed, "variance": "bootstrap"}).seed or 0

    study = open_study(model, data, chosen)
    if isinstance(study.tables[0].frame.outcome, FollowUp):
        raise FormulaError(
            "A correction for misclassification does not go with censored follow-up. Use an outcome that is known for "
            "everybody, such as death within a year."
        )
    with collect_notes(quiet=True):  # the analysis itself will remark on the scenario
        exposure = Exposure.of(study.tables[0].frame, scenario)
    if not is_uncertain:
        return _corrected(study, exposure, scenario, [rate.value for rate in rates])
    return _probabilistic(study, exposure, scenario, rates, int(draws or DRAWS), seed)


def _options(model: Any, keywords: dict[str, Any], is_uncertain: bool) -> Options:
    if not isinstance(model, str):
        raise OptionError("misclassified_fraction fits its own models. Give it the formula and the data.")
    if keywords.pop("method", None) not in (None, "logistic"):
        raise OptionError("A correction for misclassification uses a logistic model. Leave method out.")
    options = Options.of(keywords)
    for name, reason in {**_UNSUITED, **(_UNSUITED_TO_DRAWS if is_uncertain else {})}.items():
        if options.get(name) is not None:
            what = "misclassification" if name in _UNSUITED else "uncertain error rates"
            raise OptionError(f"{name} does not go with {what}. {reason}. Leave {name} out.")
    if options.interval == "propagation":
        raise OptionError("interval='propagation' does not go with misclassification. Leave it out.")
    if is_uncertain and options.variance == "bootstrap":
        raise OptionError(
            "variance='bootstrap' does not go with uncertain error rates, since every draw would need a bootstrap of "
            "its own. Leave it out, or give the rates as numbers."
        )
    return options


def _corrected(study: Study, exposure: Exposure, scenario: Any, rates: Sequence[float]) -> Any:
    """`rates` are the two sensitivities, then the two specificities."""
    method = misclassified_method(exposure, ErrorRates((rates[0], rates[1]), (rates[2], rates[3])))
    unfitted = tuple(replace(rows) for rows in study.tables)
    return estimate_in(replace(study, tables=unfitted, method=method), study.options, ATTRIBUTABLE_FRACTION, scenario)


def _probabilistic(
    study: Study, exposure: Exposure, scenario: Any, rates: Sequence[Rate], draws: int, seed: int
) -> Result:
    drawn, kept, figures, problem = draw_rates(rates, draws, seed), [], [], None
    with collect_notes(quiet=True):
        for values in drawn:
            try:
                # The checks of the data need not be repeated, but a design's few units also change the limits.
                one = _corrected(
                    replace(study, checked=not study.tables[0].design.is_simple), exposure, scenario, values
                )
            except (ImpossibleRatesError, ModelError) as error:
                problem = error
                continue
            if np.isfinite(one.lower[0] + one.upper[0]):
                kept.append(values)
                figures.append([one.estimate[0], one.se[0], one.lower[0], one.upper[0]])
    if len(kept) < max(draws / 10, FEWEST_DRAWS / 2):
        raise ImpossibleRatesError(
            f"Only {len(kept):,} of the {draws:,} draws of the error rates fit the data. {problem or ''}".strip()
        )
    estimates = np.array(figures)[:, 0]
    central = _corrected(study, exposure, scenario, kept[np.argsort(estimates)[len(kept) // 2]])
    with collect_notes(study.options.acknowledge) as notes:
        if impossible := draws - len(kept):
            flag(
                "impossible-error-rates",
                f"{impossible:,} of the {draws:,} draws of the error rates contradict the recorded shares of exposure, "
                "and are left out. So the distributions that were used are narrower than those given.",
                [exposure.column],
                serious=impossible > MOST_IMPOSSIBLE * draws,
            )
    result = _simulated(central, np.array(figures))
    others = "controls" if study.options.design == "case-control" else "non-cases"
    sensitivity, specificity = (
        in_groups({group: rate.words for group, rate in zip(GROUPS, pair, strict=True)}, others, pair[0] is pair[1])
        for pair in (rates[:2], rates[2:])
    )
    low, middle, high = np.quantile(estimates, _levels(central.level))
    details = {
        "Misclassification": f"{exposure.column} = {exposure.exposed} is recorded with a sensitivity of {sensitivity} "
        f"and a specificity of {specificity}",
        "Draws": f"{len(kept):,} used of {draws:,}, seed {seed}",
        "Without random error": f"{middle:.4f}, with {100 * central.level:g}% of draws from {low:.4f} to {high:.4f}",
    }
    usual = {name: text for name, text in central.details.items() if name not in (*details, "Truly exposed")}
    return replace(
        result,
        details=details | usual,
        notes=(*central.notes, *notes),
        findings=(*central.findings, *notes.findings),
        topics=(*central.topics, "probabilistic-bias"),
    )


def _levels(level: float) -> Floats:
    return np.array([(1 - level) / 2, 0.5, (1 + level) / 2])


def _simulated(central: Result, figures: Floats) -> Result:
    """Mix the draws' normal laws of log(1 - AF). Each spread is read from the limits, and so heeds the design."""
    estimate, se, lower, upper = figures.T
    scale = SCALES["log-complement"]
    spread = (scale.forward(upper) - scale.forward(lower)) / (2 * normal_quantile(central.level))
    low, middle, high = scale.back(mixture_quantiles(scale.forward(estimate), spread, _levels(central.level)))[:, None]
    return replace(
        central,
        estimate=middle,
        se=np.sqrt([np.mean(se**2) + np.var(estimate)]),
        lower=low,
        upper=high,
        interval="simulation",
        scenario_risk=central.risk * (1 - middle),
        scenario_risk_se=None,
        coefficients=None,
        joint=None,
    )
