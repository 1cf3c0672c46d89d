"""The public functions' keywords as types, for editors and type checkers. `pyaf.options` says what each means."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, TypeVar

from pyaf.methods.binary.options import LogisticKeywords
from pyaf.methods.instruments.options import InstrumentKeywords
from pyaf.methods.kaplan_meier.options import KaplanMeierKeywords
from pyaf.methods.piecewise.options import PiecewiseKeywords
from pyaf.methods.transformed.options import TransformationKeywords
from pyaf.methods.weighting.options import WeightingKeywords
from pyaf.options import KNOWN, Options
from pyaf.types import ColumnOrValues, ForeignFit, Interval, Level, MethodName, Numbers, Path, Table, Ties

if TYPE_CHECKING:
    from pyaf.engine.study import Study
    from pyaf.methods.base import Method

Model: TypeAlias = "str | Study | ForeignFit"
F = TypeVar("F", bound=Callable[..., Any])


class SurveyKeywords(TypedDict, total=False):
    """A survey's strata and replicate weights."""

    survey_strata: str | None
    lonely: Literal["remove", "certainty", "adjust", "average"] | None
    replicate_weights: str | Collection[str] | None
    replicate_type: Literal["brr", "fay", "jk1", "jkn", "bootstrap", "sdr", "other"] | None
    replicate_factors: bool | None
    fay_rho: float | None
    replicate_scale: float | None
    replicate_rscales: Numbers | None
    replicate_df: float | None
    mse: bool | None


class VarianceKeywords(TypedDict, total=False):
    """How the variance is estimated."""

    small_sample: bool | None
    variance: Literal["influence", "bootstrap"] | None
    replicates: int | None
    seed: int | None
    workers: int | None
    scheduler: str | None


class StudyKeywords(
    SurveyKeywords,
    VarianceKeywords,
    PiecewiseKeywords,
    KaplanMeierKeywords,
    TransformationKeywords,
    WeightingKeywords,
    InstrumentKeywords,
    LogisticKeywords,
    total=False,
):
    """What defines the rows, the model and the sampling, and the defaults that a study can set for its questions."""

    method: MethodName | Method | None
    design: Literal["cohort", "case-control", "case-series", "case-crossover"] | None
    weights: ColumnOrValues | None
    frequency: ColumnOrValues | None
    cluster: ColumnOrValues | None
    id: ColumnOrValues | None
    subpopulation: str | None
    imputation: str | None
    subcohort: str | None
    cohort_size: int | None
    cause: Level | None
    censored: Level | Sequence[Level] | None
    graph: str | Sequence[str] | None
    ties: Ties | None
    fixed_covariates: bool | None
    origin: float | None
    check_hazards: bool | None
    acknowledge: str | Collection[str] | None
    level: float | None


class FigureKeywords(StudyKeywords, total=False):
    """Those, and the question's as far as they define one figure with its own limits."""

    times: Numbers | None
    since: float | None
    extend: bool | None
    among: Literal["all", "exposed"] | None
    standardise_to: Literal["entrants", "origin"] | None
    target: Table | Path | None
    target_shares: str | None
    target_size: int | None
    target_weights: str | None
    target_cluster: str | None
    target_strata: str | None
    share: float | None
    delay: float | None
    interval: Interval | None


class Keywords(FigureKeywords, total=False):
    """All of them but `by`, which is in the signatures themselves, since it decides what is returned."""

    refit: bool | None
    population_size: float | None
    simultaneous: bool | None
    formula: str | None


_SHARED_ENTRIES = {
    "model": 'A formula as in R, such as `"Surv(time, status) ~ smoking + age"`; a `Study`; or a fitted model. A '
    "formula may also be given as `formula=`.",
    "data": "A pandas or polars data frame, or a list of imputed ones. Leave it out with a `Study`.",
    "scenario": 'What would be different, such as `{"smoking": "never"}`. Each column gets a constant, a mapping of '
    "old values to new, a function of the column, or a value made by `pyaf.shift`, `pyaf.cap`, `pyaf.floor`, "
    "`pyaf.move_to`, `pyaf.where` or `pyaf.compute`.",
}


def takes_options(function: F) -> F:
    """Show every option in a function's signature and help, in place of `**options`.

    In the docstring, a line "**options" stands for their entries, and a bare "model", "data" or "scenario" gets the
    entry that all the functions share.
    """
    signature = inspect.signature(function)
    own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    of_study = "StudyKeywords" in str(signature.parameters["options"].annotation)
    options = {name: one for name, one in KNOWN.items() if not (of_study and one.role == "question")}
    types = Keywords.__annotations__ | {"by": "Columns | None"}
    keywords = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=Options().get(name), annotation=_text(types[name])
        )
        for name in options
        if name not in signature.parameters and name in types
    ]
    function.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
    entries = "\n".join(_entry(name, f"{one.help[0].upper()}{one.help[1:]}.") for name, one in options.items())
    lines = (inspect.getdoc(function) or "").splitlines()
    for k, (text, following) in enumerate(zip(lines, [*lines[1:], ""], strict=True)):
        if text == "**options":
            lines[k] = entries
        elif text in _SHARED_ENTRIES and not following.startswith(" "):
            lines[k] = _entry(text, _SHARED_ENTRIES[text])
    function.__doc__ = "\n".join(lines)
    return function


def _text(annotation: Any) -> str:
    return str(getattr(annotation, "__forward_arg__", annotation))


def _entry(name: str, text: str) -> str:
    return f"{name}\n{textwrap.fill(text, 116, initial_indent='    ', subsequent_indent='    ')}"
