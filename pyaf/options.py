"""The keywords of an analysis. The functions' signatures and the command line's flags both come from here."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from pyaf.errors import OptionError, check_choice, suggest

INTERVALS = ("log-complement", "wald", "logit")


def _option(kind: str | tuple[str, ...], help: str, default: Any = None) -> Any:
    """`kind` is a tuple of choices, or one of "text", "formula", "column", "number", "whole", "numbers", "switch"."""
    return field(default=default, metadata={"kind": kind, "help": help})


@dataclass(frozen=True)
class Options:
    method: str | None = _option("text", 'the estimator (default: "cox" with follow-up times, else "logistic")')
    design: str | None = _option(("cohort", "case-control"), 'how subjects were sampled (default: "cohort")')
    times: Any = _option("numbers", "the times to report (default: every event time)")
    since: float | None = _option("number", "count only the events after this time")
    origin: float | None = _option("number", "the time from which risk is counted (default: the start)")
    extend: bool | None = _option("switch", "carry the last estimate past the end of follow-up")
    weights: Any = _option("column", "column of sampling weights")
    frequency: Any = _option("column", "column of counts; the same as repeating the rows")
    cluster: Any = _option("column", "column of clusters, for a cluster-robust variance")
    id: Any = _option("column", "column that names the person, where one person has several rows")
    by: str | None = _option("column", "column of subgroups, which are compared")
    share: float | None = _option("number", "the share of people, drawn at random, that the scenario reaches")
    delay: float | None = _option("number", "the time at which the scenario starts")
    cause: Any = _option("text", "the event of interest, where the status has competing causes")
    censored: Any = _option("text", 'with cause: the status that means censored (default: 0 or "censored")')
    ties: str | None = _option(("efron", "breslow"), 'the rule for tied event times (default: "efron", as in R)')
    breaks: Any = _option("numbers", "pch: the cut points, first and last included")
    death: str | None = _option("formula", 'pch: death, as "Surv(time, died)", for the fraction of prevalent disease')
    fixed_covariates: bool | None = _option("switch", "treat the covariates as fixed in a model-based variance")
    km_variance: str | None = _option(("greenwood", "published"), 'km, wkm: the variance form (default: "greenwood")')
    transformation: str | None = _option(("logarithmic", "box-cox"), "the family of a transformation model")
    transformation_parameter: float | None = _option("number", "that family's c or rho")
    exposure_model: str | None = _option("formula", 'ipw, dr, two-stage: such as "smoking ~ age + sex"')
    censoring_model: str | None = _option("formula", 'ipw, dr: such as "~ smoking + age"')
    instrument_model: str | None = _option("formula", 'g-estimation: such as "gene ~ age"')
    association_model: str | None = _option("formula", 'g-estimation, logit link: such as "y ~ x * gene + age"')
    link: str | None = _option(("log", "logit"), 'instrumental variables: the causal model (default: "log")')
    control_function: bool | None = _option("switch", "two-stage: add the first stage's residual to the second")
    prevalence: float | None = _option("number", "case-control: the known prevalence of the disease")
    level: float = _option("number", "the confidence level (default: 0.95)", 0.95)
    interval: str = _option(INTERVALS, 'the scale of the interval (default: "log-complement")', INTERVALS[0])
    small_sample: bool | None = _option(
        "switch", "multiply the variance by G/(G-1) for G independent units (default: only with clusters)"
    )
    variance: str | None = _option(("influence", "bootstrap"), 'the source of the variance (default: "influence")')
    replicates: int | None = _option("whole", "bootstrap: the number of resamples (default: 1000)")
    seed: int | None = _option("whole", "bootstrap: the random seed (default: 0)")
    workers: int | None = _option("whole", "bootstrap: the number of processes (default: all cores)")
    scheduler: str | None = _option("text", "bootstrap: the address of a running Dask cluster")

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Options:
        """Check the user's keywords. None means the default."""
        kinds = {option.name: option.metadata["kind"] for option in fields(cls)}
        for name in keywords:
            if name not in kinds:
                raise OptionError(f"There is no option {name!r}. {suggest(name, kinds, 'options')}")
        options = cls(**{k: _checked(k, kinds[k], value) for k, value in keywords.items() if value is not None})
        if not 0 < options.level < 1:
            raise OptionError(f"level must lie between 0 and 1, such as 0.95, not {options.level:g}.")
        if options.share is not None and not 0 <= options.share <= 1:
            raise OptionError(f"share must lie between 0 and 1, such as 0.5, not {options.share:g}.")
        return options

    def formulas(self) -> list[str]:
        """The formulas of the side models. A row that is incomplete in one is dropped from all."""
        found = [getattr(self, option.name) for option in fields(self) if option.metadata["kind"] == "formula"]
        return [text if "~" in text else f"{text} ~ 1" for text in found if text is not None]

    def given(self) -> list[str]:
        """The options that are not None."""
        return [name for name, value in vars(self).items() if value is not None]


def _checked(name: str, kind: str | tuple[str, ...], value: Any) -> Any:
    if isinstance(kind, tuple):
        check_choice(name, value, kind)
    elif kind == "number":
        return _number(name, value)
    elif kind == "numbers":
        values = value.tolist() if hasattr(value, "tolist") else value
        values = list(values) if hasattr(values, "__iter__") and not isinstance(values, str) else [values]
        if not values:
            raise OptionError(f"{name} is empty. Give at least one number, or leave it out.")
        return tuple(_number(name, one) for one in values)
    elif kind == "whole":
        if _number(name, value) % 1 or value < 0:
            raise OptionError(f"{name} must be a whole number and not negative, not {value!r}.")
        return int(value)
    elif kind == "formula" and not isinstance(value, str):
        raise OptionError(f"{name} must be a formula in a string, not {type(value).__name__}.")
    elif kind == "switch":
        if not isinstance(value, numbers.Integral) and type(value).__name__ not in ("bool", "bool_"):
            raise OptionError(f"{name} must be True or False, not {value!r}.")
        return bool(value)
    return value


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise OptionError(f"{name} takes finite numbers, not {value!r}.")
    return float(value)
