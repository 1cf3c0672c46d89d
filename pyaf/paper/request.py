"""Read the keywords of `results_table` into pieces: one for each analysis, outcome and model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyaf.api.calls import named_measure
from pyaf.checks.catalogue import check_codes
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import Name, Node, deparse, names_in, parse
from pyaf.data.formula.terms import parse_formula
from pyaf.data.outcomes import outcome_roles
from pyaf.data.table import Table
from pyaf.engine.study import read_options
from pyaf.errors import OptionError, PyafError, check_choice, check_switch, is_number, listing, suggest
from pyaf.inference.measures import Measure
from pyaf.options import KNOWN, Options
from pyaf.paper.exposures import Exposure, check_target
from pyaf.paper.formulas import Model, variables_of
from pyaf.paper.people import Selection, condition_of

MAIN = "Main analysis"
# The table's own keywords that an analysis or an outcome can set too, with their defaults.
OWN: Mapping[str, Any] = {
    "outcomes": None,
    "exposures": None,
    "models": None,
    "mutual": True,
    "measure": "attributable-fraction",
    "population": None,
    "case_based": False,
    "shares": None,
    "trend": False,
    "interaction": False,
    "exclude": None,
    "subset": None,
    "lag": None,
}
_OF_FOLLOW_UP = ("times", "since", "extend", "origin", "ties", "check_hazards", "case_based", "lag")


@dataclass(frozen=True)
class Piece:
    """All that is needed to fill the cells of one outcome and model. `variables` are those of all the models."""

    analysis: str
    outcome: str
    model: str
    response: str
    adjustment: Model
    variables: tuple[Node, ...]
    exposures: tuple[Exposure, ...]
    selection: Selection
    measures: tuple[tuple[str | Measure, str | None], ...]  # each with the population of a hazard fraction
    shares: str | None
    trend: Mapping[str, Any]  # each column to test, with its scores, its levels in order, or True
    interaction: bool
    keywords: Mapping[str, Any]


def read_pieces(table: Table, given: Mapping[str, Any], analyses: Any) -> list[Piece]:
    """Everything that can be refused without a fit is refused here."""
    main = {**OWN, **{name: value for name, value in given.items() if value is not None}}
    pieces = _of_analysis(MAIN, main, table)
    for label, changed in _labelled("analyses", {} if analyses is None else analyses, empty=True).items():
        if label == MAIN:
            raise OptionError(f"{MAIN!r} is the label of the analysis that the other keywords define. Choose another.")
        with naming(f"the analysis {label!r}"):
            pieces += _of_analysis(label, _changed(main, changed), table)
    return pieces


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Say in an error where it arose."""
    try:
        yield
    except PyafError as error:
        raise type(error)(f"In {place}: {error}") from None


def _changed(settings: Mapping[str, Any], changed: Any) -> dict[str, Any]:
    """Exclusions add to those that there are, and all else replaces. An empty list sets a keyword aside."""
    if not isinstance(changed, Mapping):
        raise OptionError(f"Give the keywords that differ, as in {{'lag': 2}}, not {changed!r}.")
    for name in changed:
        if name in ("imputation", "workers", "scheduler"):
            raise OptionError(f"{name} is the same for the whole table. Give it to results_table itself.")
        if name not in OWN and name not in KNOWN and name not in settings:
            raise OptionError(f"There is no keyword {name!r} here. {suggest(name, [*OWN, *KNOWN], 'keywords')}")
    merged = {**settings, **changed}
    for name, value in changed.items():
        if value is None or (isinstance(value, list) and not value):
            merged[name] = OWN.get(name)
    if merged.get("by") is None and "by" in changed:
        merged |= {"refit": None, "interaction": False}
    if merged["exclude"] is not None and "exclude" in changed:
        merged["exclude"] = {**(settings["exclude"] or {}), **_labelled("exclude", changed["exclude"], empty=True)}
    return merged


def _labelled(keyword: str, value: Any, empty: bool = False) -> dict[str, Any]:
    """A text, or a list of them, labels itself."""
    if isinstance(value, str) and keyword in ("outcomes", "models", "exclude"):
        value = [value]
    if isinstance(value, list | tuple) and keyword != "exposures" and all(isinstance(one, str) for one in value):
        value = {one: one for one in value}
    if not isinstance(value, Mapping) or not (value or empty):
        example = {
            "outcomes": "{'Death': 'Surv(time, died)'}",
            "exposures": "{'smoking': 'never', 'inactive': 0}",
            "models": "{'Model 1': 'age + sex'}",
            "exclude": "{'Cancer at baseline': 'prior_cancer == 1'}",
            "analyses": "{'Without the first 2 years': {'lag': 2}}",
        }
        raise OptionError(f"{keyword} must be given as in {example[keyword]}.")
    return {str(label): one for label, one in value.items()}


def _of_analysis(analysis: str, settings: Mapping[str, Any], table: Table) -> list[Piece]:
    outcomes = {}
    for label, outcome in _labelled("outcomes", settings["outcomes"]).items():
        with naming(f"the outcome {label!r}"):
            own = dict(outcome) if isinstance(outcome, Mapping) else {"outcome": outcome}
            outcomes[label] = _response(own.pop("outcome", None), table), _changed(settings, own)
    pieces = []
    is_mixed = any(_has_follow_up(response) for response, _ in outcomes.values())
    for label, (response, own) in outcomes.items():
        if is_mixed and not _has_follow_up(response):  # the times are meant for the other outcomes
            own = _changed(own, dict.fromkeys(_OF_FOLLOW_UP))
        pieces += _of_outcome(analysis, label, response, own, table)
    return pieces


def _response(text: Any, table: Table) -> str:
    if not isinstance(text, str) or "~" in text:
        raise OptionError(
            "Give the left side of a formula alone, such as 'Surv(time, died)' or 'diabetes'. With keywords of its "
            "own, write {'outcome': 'Surv(time, status)', 'cause': 1}."
        )
    if text in table:
        text = deparse(Name(text))
    _check_columns(list(outcome_roles(parse_formula(f"{text} ~ 1").response).values()), table)
    return text


def _has_follow_up(response: str) -> bool:
    return "exit" in outcome_roles(parse(response))


def _check_columns(nodes: Sequence[Node], table: Table) -> None:
    """A name that is no column must be a constant of the formula language, such as pi."""
    for name in [name for node in nodes for name in names_in(node) if name not in table]:
        evaluate(Name(name), table, {})


def _of_outcome(analysis: str, outcome: str, response: str, settings: Mapping[str, Any], table: Table) -> list[Piece]:
    keywords = {name: value for name, value in settings.items() if name not in OWN and value is not None}
    options = read_options(keywords)
    check_codes(keywords.get("acknowledge"))
    for name in ("weights", "frequency", "cluster", "id"):
        if not isinstance(keywords.get(name, ""), str):
            raise OptionError(f"In a table {name} must be the name of a column. Add the values to the data.")
    named = [value for name, value in keywords.items() if name in KNOWN and KNOWN[name].kind == "column"]
    for name in [*options.group_columns, *(() if "target" in keywords else named)]:
        table.series(name)
    exposures = _exposures(settings["exposures"], table)
    models = _models(settings["models"], check_switch("mutual", settings["mutual"]), table)
    interaction = check_switch("interaction", settings["interaction"])
    if interaction and not options.group_columns:
        raise OptionError("interaction tests whether the ratios differ between subgroups. Name their column in by.")
    shared = {
        "response": response,
        "variables": variables_of(models.values(), exposures),
        "exposures": exposures,
        "selection": read_selection(settings, table),
        "measures": _measures(response, settings, options),
        "shares": _shares(settings["shares"], exposures, models, options),
        "trend": _trend(settings["trend"], exposures),
        "interaction": interaction,
        "keywords": keywords,
    }
    if shared["shares"] and _has_follow_up(response) and options.times is None:
        raise OptionError("shares are shares of the fraction by a time. Give times, as in times=[10].")
    return [Piece(analysis, outcome, label, adjustment=model, **shared) for label, model in models.items()]  # type: ignore[arg-type]


def _measures(response: str, settings: Mapping[str, Any], options: Options) -> tuple[tuple[Any, str | None], ...]:
    """The measure that was named, unless it lacks its times, and then the case-based fraction."""
    measure, variant = named_measure(settings["measure"], settings["population"])
    case_based, method = check_switch("case_based", settings["case_based"]), variant or options.method
    if case_based and not _has_follow_up(response):
        raise OptionError("case_based needs an outcome with follow-up. A case-control study takes design= instead.")
    asked = [(settings["measure"], settings["population"])]
    if _has_follow_up(response) and getattr(method, "timed", True) and options.times is None:
        if not case_based:
            raise OptionError(
                "With follow-up, say which fraction the table is to show: times=[10] for that of the events by time "
                "10, case_based=True for Miettinen's over the whole follow-up, or both."
            )
        asked = []
    if case_based:
        asked.append(("prevented_hazard" if measure.name.startswith("Prevented") else "attributable_hazard", "cases"))
    return tuple(dict.fromkeys(asked))


def _exposures(given: Any, table: Table) -> tuple[Exposure, ...]:
    exposures = tuple(Exposure.of(key, target, table) for key, target in _labelled("exposures", given).items())
    columns = [one.column for one in exposures]
    if twice := [name for name in dict.fromkeys(columns) if columns.count(name) > 1]:
        raise OptionError(f"exposures has {listing(twice)} twice. Give the other form in analyses.")
    for exposure in exposures:
        check_target(exposure, table)
    return exposures


def _models(given: Any, mutual: bool, table: Table) -> dict[str, Model]:
    models = {}
    for label, model in _labelled("models", {"Model": ""} if given is None else given).items():
        own = dict(model) if isinstance(model, Mapping) else {"terms": model}
        terms = own.get("terms", "")
        with naming(f"the model {label!r}"):
            if isinstance(terms, list | tuple) and all(isinstance(term, str) for term in terms):
                terms = " + ".join(terms)
            if own.keys() - {"terms", "mutual"} or not isinstance(terms, str) or "~" in terms:
                raise OptionError(
                    "Give the terms alone, as in 'age + sex', or {'terms': 'age + sex', 'mutual': False}."
                )
            terms = "" if terms.strip() == "1" else terms.strip()
            models[label] = Model(terms, check_switch("mutual", own.get("mutual", mutual)))
            _check_columns(models[label].parsed.variables, table)
    return models


def read_selection(settings: Mapping[str, Any], table: Table) -> Selection:
    exclude = _labelled("exclude", settings.get("exclude") or {}, empty=True)
    subset, lag = settings.get("subset"), settings.get("lag")
    for condition in exclude.values():
        condition_of("exclude", condition, table)
    if subset is not None:
        condition_of("subset", subset, table)
    if lag is not None and not (is_number(lag) and 0 < lag < float("inf")):
        raise OptionError(f"lag must be a positive length of time, in the unit of the outcome, not {lag!r}.")
    return Selection(exclude, subset, lag)


def _shares(given: Any, exposures: Sequence[Exposure], models: Mapping[str, Model], options: Options) -> str | None:
    if given is None or given is False:
        return None
    kind = "average" if given is True else given
    check_choice("shares", kind, ("average", "sequential"))
    if options.among == "exposed":
        raise OptionError("shares do not go with among='exposed': each exposure has exposed of its own.")
    if len(exposures) > 1 and not any(model.mutual for model in models.values()):
        raise OptionError("shares need a model that holds all the exposures. Leave mutual=False out.")
    return kind


def _trend(given: Any, exposures: Sequence[Exposure]) -> dict[str, Any]:
    columns = [one.column for one in exposures]
    if isinstance(given, str | list | tuple):
        given = dict.fromkeys([given] if isinstance(given, str) else map(str, given), True)
    if not isinstance(given, Mapping):
        return dict.fromkeys(columns, True) if check_switch("trend", given) else {}
    for name, order in given.items():
        if name not in columns:
            raise OptionError(f"trend names {name!r}. {suggest(name, columns, 'exposures')}")
        is_scores = isinstance(order, Mapping) and all(map(is_number, order.values()))
        if not (order is True or is_scores or isinstance(order, list | tuple)):
            raise OptionError(f"trend takes the levels of {name} in a list, or maps each to its score, not {order!r}.")
    return dict(given)
