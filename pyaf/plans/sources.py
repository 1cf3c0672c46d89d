"""The files that a plan names: where they are, how they are read, and their hashes."""

from __future__ import annotations

import hashlib
import inspect
import os
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pyaf.data.examples import example, example_names
from pyaf.data.files import read
from pyaf.errors import DataError, check_choice
from pyaf.plans.keys import Key, as_text, at, check_keys, refusal

EXAMPLE = "example:"
EVERY_COLUMN = "*"  # among the columns of `missing`
READER_KEYS = [name for name in inspect.signature(read).parameters if name not in ("path", "columns")]


@dataclass(frozen=True)
class DataFile:
    """`name` is the file as the plan writes it, and `keywords` are those of `pyaf.read`."""

    key: Key
    name: str
    path: Path | None  # None for an example
    keywords: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any, folder: Path, *key: str) -> DataFile:
        """From a file's name, or from a table with `file` and the reader's keywords."""
        keywords = dict(given) if isinstance(given, dict) else {"file": given}
        check_keys(keywords, ["file", *READER_KEYS], *key)
        if "file" not in keywords:
            raise refusal(key, 'Name the file, as in file = "cohort.csv".')
        name_key = (*key, "file") if isinstance(given, dict) else key
        name = as_text(keywords.pop("file"), *name_key)
        if name.startswith(EXAMPLE):
            if keywords:
                raise refusal((*key, next(iter(keywords))), "This does not apply to an example. Leave it out.")
            with at(*name_key):
                check_choice("The example", name.removeprefix(EXAMPLE), example_names())
            return cls(key, name, None)
        if isinstance(missing := keywords.get("missing"), dict):
            keywords["missing"] = {None if column == EVERY_COLUMN else column: one for column, one in missing.items()}
        if "catalog" in keywords:
            keywords["catalog"] = _located(as_text(keywords["catalog"], *key, "catalog"), folder, *key, "catalog")
        return cls(key, name, _located(name, folder, *name_key), keywords)

    def read(self, columns: Iterable[str] | None = None) -> pd.DataFrame:
        if self.path is None:
            return example(self.name.removeprefix(EXAMPLE))
        with at(*self.key):
            return read(self.path, columns=columns, **self.keywords)

    def hashes(self) -> dict[str, str]:
        """Those of the file and of its catalog. They do not depend on where the plan's folder is."""
        if self.path is None:
            content = self.read().to_csv(index=False, lineterminator="\n")
            return {self.name: hashlib.sha256(content.encode()).hexdigest()}
        found = {self.name: sha256(self.path)}
        if "catalog" in self.keywords:
            found[self.keywords["catalog"].name] = sha256(self.keywords["catalog"])
        return found


def _located(name: str, folder: Path, *key: str) -> Path:
    if any(character < " " for character in name):
        raise refusal(key, 'A backslash has a meaning of its own between " and ". Write the path with /.')
    path = folder / os.path.expanduser(name)
    for spelt in (path, folder / unicodedata.normalize("NFD", os.path.expanduser(name))):  # as a Mac writes accents
        if os.path.isfile(spelt) or os.path.isdir(spelt):
            return spelt
    if os.path.exists(path) or name == "-":
        raise refusal(key, "A plan needs a file that can be read again, which a pipe or a device cannot.")
    if name in example_names():
        raise refusal(key, f'There is no file {name!r}. For the example, write "{EXAMPLE}{name}".')
    raise refusal(key, f"There is no file {os.path.abspath(path)!r}. A path starts from the folder of the plan.")


def sha256(path: Path) -> str:
    """Of a file's bytes. For a folder of Parquet files, that of a list of their names and hashes."""
    if path.is_dir():
        files = sorted(one.relative_to(path).as_posix() for one in path.rglob("*") if one.is_file())
        lines = "".join(f"{sha256(path / name)}  {name}\n" for name in files)
        return hashlib.sha256(lines.encode("utf-8", "backslashreplace")).hexdigest()
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise DataError(f"Cannot read {str(path)!r}: {error.strerror}.") from None
