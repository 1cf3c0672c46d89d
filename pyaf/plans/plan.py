"""A plan, read from its file and checked as far as that can be done without the data."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyaf.checks.catalogue import check_codes
from pyaf.errors import OptionError, check_choice, is_number, suggest
from pyaf.methods.registry import methods
from pyaf.options import KNOWN, Options, checked_option
from pyaf.plans import keys
from pyaf.plans.keys import Key, as_named_texts, as_table, as_text, as_texts, at, check_keys, refusal
from pyaf.plans.kinds import KINDS, Kind
from pyaf.plans.sources import EXAMPLE, DataFile
from pyaf.plans.text import parse_toml, read_text

FORMAT_VERSION = 1
WORDING = ("labels", "level_labels", "units")
SECTIONS = ("format_version", "title", "data", "derive", "exclude", *WORDING, "options", "analysis")
OWN_KEYS = ("kind", "like", "without", "exclude", "formats")  # of an analysis, beside the keywords of its kind
_OF_THE_RUN = ("workers", "scheduler")
# The run's own files, and the names that Windows keeps for devices.
_TAKEN_NAMES = re.compile(r"plan|record|summary|exclusions|con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass(frozen=True)
class Setting:
    """A value as the plan has it, and the key under which it stands."""

    key: Key
    value: Any


@dataclass(frozen=True)
class Analysis:
    """`settings` are its own keys with those that it takes over, and `keywords` the same as Python has them."""

    name: str
    kind_name: str
    settings: Mapping[str, Setting]
    keywords: Mapping[str, Any]
    exclude: Mapping[str, Setting]
    formats: tuple[str, ...]

    @property
    def kind(self) -> Kind:
        return KINDS[self.kind_name]

    @property
    def spreads_itself(self) -> bool:
        return self.kind.spreads_itself or self.keywords.get("variance") == "bootstrap"

    @property
    def files(self) -> list[DataFile]:
        return [value for _, value in keys.leaves(self.keywords) if isinstance(value, DataFile)]


@dataclass(frozen=True)
class Plan:
    path: Path
    text: str
    content: Mapping[str, Any]
    title: str
    data: DataFile | None
    derive: Mapping[str, str]
    exclude: Mapping[str, Setting]
    labels: Mapping[str, str]
    level_labels: Mapping[str, Mapping[str, str]]
    units: Mapping[str, str]
    analyses: tuple[Analysis, ...]

    @property
    def files(self) -> list[DataFile]:
        further = [file for analysis in self.analyses for file in analysis.files]
        return further if self.data is None else [self.data, *further]

    def hashes(self) -> dict[str, str]:
        files = {(file.name, str(file.keywords.get("catalog"))): file for file in self.files}
        return {name: digest for file in files.values() for name, digest in file.hashes().items()}


def read_plan(file: str | os.PathLike[str]) -> Plan:
    if not isinstance(file, str | os.PathLike):
        raise OptionError(f"Give the name of the plan's file, not a {type(file).__name__}.")
    path = Path(os.path.expanduser(file))
    text = read_text(path)
    content = parse_toml(text, str(path))
    _check_version(content)
    for key, value in keys.leaves(content):
        if isinstance(value, str) and keys.UNFILLED in value:
            raise refusal(key, f"{keys.UNFILLED} is still to be filled in.")
    _check_sections(content)
    analyses = _analyses(content, path.parent)
    if "data" not in content and any(analysis.kind.uses_data for analysis in analyses):
        raise OptionError('The plan names no data. Add [data], and below it a line such as file = "cohort.csv".')
    levels = as_table(content.get("level_labels", {}), "level_labels")
    return Plan(
        path=path,
        text=text,
        content=content,
        title=as_text(content.get("title", path.stem), "title"),
        data=DataFile.of(content["data"], path.parent, "data") if "data" in content else None,
        derive=as_named_texts(content.get("derive", {}), "derive"),
        exclude=_exclusions(content.get("exclude", {}), "exclude"),
        labels=as_named_texts(content.get("labels", {}), "labels"),
        level_labels={name: as_named_texts(one, "level_labels", name) for name, one in levels.items()},
        units=as_named_texts(content.get("units", {}), "units"),
        analyses=analyses,
    )


def _check_version(content: Mapping[str, Any]) -> None:
    """A plan without a version is of the first, in every release."""
    version = content.get("format_version", 1)
    if not is_number(version, int) or version < 1:
        raise refusal(("format_version",), f"This must be a whole number, such as {FORMAT_VERSION}.")
    if version > FORMAT_VERSION:
        raise refusal(
            ("format_version",), f"The plan has format {version}, and this pyaf reads {FORMAT_VERSION}. Upgrade pyaf."
        )


def _check_sections(content: Mapping[str, Any]) -> None:
    for name in content:
        if name in KNOWN:
            raise refusal((name,), "This belongs below [options], or below the heading of an analysis.")
    check_keys(content, SECTIONS)


def _exclusions(given: Any, *key: str) -> dict[str, Setting]:
    if not isinstance(given, dict):
        raise refusal(key, 'Give each reason with its condition, as in { "Under 18" = "age < 18" }.')
    return {reason: Setting((*key, reason), text) for reason, text in as_named_texts(given, *key).items()}


def _analyses(content: Mapping[str, Any], folder: Path) -> tuple[Analysis, ...]:
    tables = content.get("analysis")
    if not isinstance(tables, dict) or not tables or not all(isinstance(one, dict) for one in tables.values()):
        raise refusal(("analysis",), "Give each analysis a heading with a name of its own, such as [analysis.main].")
    options = as_table(content.get("options", {}), "options")
    check_keys(options, KNOWN, "options")
    shared = {name: Setting(("options", name), value) for name, value in options.items()}
    found: dict[str, Analysis] = {}
    for name, table in tables.items():
        _check_name(name, found)
        found[name] = _analysis(name, table, shared, found, folder)
    return tuple(found.values())


def _check_name(name: str, earlier: Mapping[str, Analysis]) -> None:
    key = ("analysis", name)
    if not re.fullmatch(r"\w[\w -]{0,59}", name) or name.endswith(" "):
        raise refusal(key, "Files are named after it, so use up to 60 letters, digits, spaces, - and _.")
    if _TAKEN_NAMES.fullmatch(name) or name.casefold() in map(str.casefold, earlier):
        raise refusal(key, "Files are named after it, and this name is taken. Choose another.")


def _analysis(
    name: str, table: Mapping[str, Any], shared: Mapping[str, Setting], earlier: Mapping[str, Analysis], folder: Path
) -> Analysis:
    key = ("analysis", name)
    like = _like(table, earlier, key)
    kind_name = _kind_name(table, like, key)
    kind = KINDS[kind_name]
    check_keys(table, [*OWN_KEYS, *kind.keys], *key)

    if "exclude" in table and not kind.uses_data:
        raise refusal((*key, "exclude"), f"{kind_name} does not use the plan's data. Leave it out.")
    settings = {word: setting for word, setting in shared.items() if word not in kind.passes_over}
    if like is not None:
        if like.kind.passes_over != kind.passes_over:  # or an option that the other passes over would be lost here
            raise refusal((*key, "like"), f"A {kind_name} cannot be like a {like.kind_name}. Write out its keys.")
        settings = dict(like.settings)
    for dropped in as_texts(table.get("without", []), *key, "without"):
        if settings.pop(dropped, None) is None:
            raise refusal((*key, "without"), f"It takes over no key {dropped!r} from [options] or through like.")
    settings |= {word: Setting((*key, word), value) for word, value in table.items() if word not in OWN_KEYS}
    for word, setting in settings.items():
        if word in _OF_THE_RUN:
            raise refusal(setting.key, f"This is a setting of the run, not of the plan. Give it as --{word}.")
        if word not in kind.keys:
            raise refusal(
                key,
                f'{kind_name} does not take {keys.written(*setting.key)}. To do without it, add without = ["{word}"].',
            )
    for word in kind.needs:
        if word not in settings:
            raise refusal(key, f"The key {word} is missing. {kind_name} needs {', '.join(kind.needs)}.")

    keywords = {word: _keyword(word, setting, kind, folder) for word, setting in settings.items()}
    with at(*key):
        Options.of({word: value for word, value in keywords.items() if word in kind.options})
        if kind.check is not None:
            kind.check(keywords)
    exclude = {**(like.exclude if like else {}), **_exclusions(table.get("exclude", {}), *key, "exclude")}
    return Analysis(name, kind_name, settings, keywords, exclude, _formats(table, kind, like, key))


def _like(table: Mapping[str, Any], earlier: Mapping[str, Analysis], key: Key) -> Analysis | None:
    if "like" not in table:
        return None
    name = as_text(table["like"], *key, "like")
    if name not in earlier:
        choices = suggest(name, earlier, "analyses above it") if earlier else "Move it below the one that it is like."
        raise refusal((*key, "like"), f"No analysis {name!r} comes before this one. {choices}")
    return earlier[name]


def _kind_name(table: Mapping[str, Any], like: Analysis | None, key: Key) -> str:
    if "kind" not in table:
        if like is not None:
            return like.kind_name
        check_keys(table, {*OWN_KEYS, *(word for kind in KINDS.values() for word in kind.keys)}, *key)
        raise refusal(key, 'Say what kind of analysis it is, as in kind = "attributable_fraction".')
    name = as_text(table["kind"], *key, "kind").replace("-", "_")
    with at(*key, "kind"):
        check_choice("kind", name, KINDS)
    return name


def _keyword(word: str, setting: Setting, kind: Kind, folder: Path) -> Any:
    if word in kind.files:
        return DataFile.of(setting.value, folder, *setting.key)
    if word in kind.paths:
        return _with_files(setting.value, folder, setting.key)
    if word in kind.convert:
        return kind.convert[word](setting.value, *setting.key)
    if word in ("labels", "level_labels"):
        as_table(setting.value, *setting.key)
    if word in kind.options:
        _check_option(word, setting)
    return setting.value


def _with_files(value: Any, folder: Path, key: Key) -> Any:
    """A text names a file. A table may also be written out in the plan."""
    if isinstance(value, list):
        return [_with_files(one, folder, key) for one in value]
    if isinstance(value, str) and value.startswith(EXAMPLE):
        raise refusal(key, "The examples have a row for each person, which this table does not. Name a file.")
    return DataFile.of(value, folder, *key) if isinstance(value, str) else value


def _check_option(word: str, setting: Setting) -> None:
    """Each alone, so that the message can name its key. What one option needs of another is checked with them all."""
    if KNOWN[word].kind == "column" or word in ("method", "subpopulation"):
        as_text(setting.value, *setting.key)
    with at(*setting.key):
        checked_option(word, KNOWN[word].kind, setting.value)
        if word in ("level", "share", "population_size"):
            Options.of({word: setting.value})
        if word == "acknowledge":
            check_codes(setting.value)
        if word == "method":
            check_choice("method", setting.value, methods())


def _formats(table: Mapping[str, Any], kind: Kind, like: Analysis | None, key: Key) -> tuple[str, ...]:
    if "formats" not in table:
        return like.formats if like is not None and like.kind.formats == kind.formats else kind.usual_formats
    formats = tuple(dict.fromkeys(one.removeprefix(".") for one in as_texts(table["formats"], *key, "formats")))
    with at(*key, "formats"):
        for one in formats:
            check_choice("A format", one, kind.formats)
    return formats
