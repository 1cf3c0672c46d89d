"""One analysis by several methods."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from pyaf.api.calls import estimate_in, first_arguments, named_measure, with_variant
from pyaf.api.keywords import Keywords, Model, takes_options
from pyaf.data.scenario import apply_scenario, columns_read
from pyaf.engine.sources import same_rows
from pyaf.engine.study import Study, open_study, read_options, study_and_question
from pyaf.errors import FormulaError, ModelError, OptionError, PyafError, check_choice, collect_notes, flag, listing
from pyaf.inference.measures import Measure
from pyaf.methods.base import Method
from pyaf.methods.follow_up import reporting_times
from pyaf.methods.registry import FOLLOW_UP_OPTIONS, choose_method, understood
from pyaf.methods.registry import methods as known_methods
from pyaf.options import KNOWN, Options
from pyaf.report.comparison import Comparison
from pyaf.report.result import Result
from pyaf.types import Data, MeasureName, MethodName, Scenario

_ADVICE = (
    "cox and pch assume proportional hazards. wkm assumes no model, but needs categorical covariates and full cells; "
    "km also needs censoring that is the same in all cells. ipw needs its exposure and censoring models, and dr "
    "either those or the Cox model. Where cox and pch part from wkm and dr, doubt the model."
)


@takes_options
def compare_methods(
    model: Model | None = None,
    data: Data | Scenario | None = None,
    scenario: Scenario | None = None,
    *,
    methods: Sequence[MethodName | Method] | Mapping[str, Mapping[str, object]] | None = None,
    measure: MeasureName | Measure = "attributable-fraction",
    **options: Unpack[Keywords],
) -> Comparison:
    """The same analysis by several methods, at a few round times unless `times` is given.

    An option that only some methods use goes to those. With a `Study`, the other methods are fitted to its rows.

    Parameters
    ----------
    model
    data
    scenario
    methods
        Lists the methods, or maps labels to the keywords of each, which may include a `measure`. The default is all
        that suit the outcome.
    measure
        The name of a measure's function, or a `Measure`.
    **options

    Returns
    -------
    A `Comparison`. A method that cannot run on these data is named in its `failures`, with a warning.

    Examples
    --------
    >>> import pyaf
    >>> study = pyaf.fit("Surv(dtime / 365.25, death) ~ size + meno + log1p(nodes)", pyaf.example("rotterdam"))
    >>> both = pyaf.compare_methods(study, scenario={"size": "<=20"}, methods=["cox", "pch"], times=[5])
    >>> print(both.to_frame()[["method", "estimate"]].round(3))
      method  estimate
    0    cox     0.216
    1    pch     0.216

    References
    ----------
    Gassama M, Bénichou J, Dartois L, Thiébaut ACM. Comparison of methods for estimating the attributable risk in
    the context of survival analysis. BMC Med Res Methodol 2017;17:10.
    """
    chosen, cox_only = named_measure(measure)
    if "population" in options or cox_only is not None:
        raise OptionError("Hazard fractions come from the Cox model alone, so there are no methods to compare.")
    model, data, scenario, keywords = first_arguments(model, data, scenario, options)
    if not isinstance(model, str | Study):
        raise OptionError("Comparing methods needs a formula or a study, not a fitted model.")
    if keywords.get("method") is not None or keywords.get("by") is not None:
        raise OptionError("compare_methods takes neither method nor by. List the methods in methods=.")
    with collect_notes():  # so that what all methods find is warned of once
        study, shared = study_and_question(model, data, keywords)
        timed = study.method.follow_up
        if methods is None:
            methods = ["cox", "pch", "wkm", "km", "ipw", "dr"] if timed else ["logistic", "log-binomial", "poisson"]
        if not columns_read(scenario):
            apply_scenario(study.tables[0].frame, scenario, check_range=False)  # a slip is no method's failure
        values = {name: value for name, value in shared.values().items() if name != "method"}
        results: dict[str, Result] = {}
        failures: dict[str, str] = {}
        for label, own in _settings(methods, values).items():
            own_measure, variant = named_measure(own.pop("measure", measure), own.pop("population", None))
            own_options = read_options(own)
            try:
                results[label] = _by_one_method(study, (model, data), own_options, own_measure, variant, scenario)
            except PyafError as error:
                failures[label] = str(error)
    if not results:
        reasons = {why: label for label, why in failures.items()}
        raise ModelError(" ".join(f"{label}: {why}" if len(reasons) > 1 else why for why, label in reasons.items()))
    with collect_notes(shared.acknowledge):
        for label, why in failures.items():
            flag("method-failed", f"{label} has no result. {why}")
    remarks = [_ADVICE] if timed else []
    return Comparison(f"{chosen.name} by method", "method", results, failures=failures, remarks=remarks)


def _by_one_method(
    study: Study, given: tuple[Any, Any], options: Options, measure: Measure, variant: Method | None, scenario: Any
) -> Result:
    """On the study's own rows and fit wherever the options allow it."""
    frame = study.tables[0].frame
    if study.method.follow_up and options.times is None and (variant is None or variant.timed):
        options = replace(options, times=reporting_times(frame, options))
    method = choose_method(frame, options)
    if measure.of_survival and not method.follow_up:
        raise FormulaError(f"{measure.name} needs follow-up times. Write the outcome as Surv(time, event).")
    if method is study.method and _of_study(options) == _of_study(study.options):
        own = study
    elif same_rows(options, study.options):
        own = replace(study, method=method, tables=tuple(replace(rows, options=options) for rows in study.tables))
    elif isinstance(given[0], str):
        own = open_study(*given, options)
    else:
        raise OptionError("Its options change the rows that are used. Give the formula and the data, not a study.")
    result = estimate_in(with_variant(own, variant), options, measure, scenario)
    assert isinstance(result, Result)
    return result


def _of_study(options: Options) -> dict[str, object]:
    """The options that a fit depends on. Columns that are given by their values count by identity."""
    values = {
        name: value for name, value in options.values().items() if name not in KNOWN or KNOWN[name].role == "study"
    }
    return {k: v if isinstance(v, str | float | int | tuple) else id(v) for k, v in values.items() if k != "method"}


def _settings(methods: Any, shared: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each label's keywords: its own, and the shared ones that its method uses."""
    if not isinstance(methods, Mapping):
        listed = [methods] if isinstance(methods, str | Method) else methods
        listed = list(listed) if isinstance(listed, Iterable) else [listed]
        if not all(isinstance(one, str | Method) for one in listed):
            raise OptionError("methods must be a list of names, as in ['cox', 'pch'], or map labels to keywords.")
        methods = {getattr(one, "name", one): {"method": one} for one in listed}
    if not methods:
        raise OptionError("methods is empty. List at least one.")
    settings, used = {}, {"design"}
    for label, own in methods.items():
        if not isinstance(own, Mapping) or "by" in own:
            raise OptionError(f"methods[{label!r}] must hold keywords other than by, as in {{'method': 'cox'}}.")
        name = own.get("method", "cox" if "population" in own else label)
        if not isinstance(name, Method):
            check_choice("method", name, known_methods())
        accepted = understood(name if isinstance(name, Method) else known_methods()[name])
        if own.get("population") not in (None, "at-risk"):
            accepted -= FOLLOW_UP_OPTIONS
        settings[str(label)] = {**{k: v for k, v in shared.items() if k in accepted}, "method": name, **own}
        used |= accepted
        # These change the question, so a method without them must fail rather than answer another one.
        settings[str(label)] = {k: shared[k] for k in _QUESTION if k in shared} | settings[str(label)]
    if unused := [name for name in shared if name not in used]:
        raise OptionError(f"None of the methods uses {listing(unused)}. Leave it out.")
    return settings


_QUESTION = (
    "design",
    "prevalence",
    "cause",
    "censored",
    "death",
    "origin",
    "delay",
    "standardise_to",
    "subcohort",
    "cohort_size",
)
