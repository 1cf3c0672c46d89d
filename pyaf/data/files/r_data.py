"""R's rds and RData files. rdata parses them; only data frames are converted, and nothing is evaluated."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata import parser

from pyaf.data.files import typed
from pyaf.data.files.settings import Settings, choose
from pyaf.data.files.source import Source
from pyaf.errors import DataError

_TYPES = parser.RObjectType


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    def sequence(expand: Any, state: Any) -> Any:
        """R stores 1:n in a few bytes, whatever n."""
        source.check_shape(int(state.value[0]), 1)
        return expand(state)

    constructors = {
        kind: partial(sequence, expand) if kind.startswith(b"compact") else expand
        for kind, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's extension, which it is not told
        parsed = parser.parse_data(source.contents, altrep_constructor_dict=constructors)
    native = (parsed.extra.encoding or "").replace("unknown", "").replace("ANSI_X3.4-1968", "")
    objects = _Objects(settings.encoding or native or "utf-8")
    frames = dict(objects.frames(parsed.object, ""))
    if not frames:
        raise DataError(f"{source.name} holds no data frame. In R, save one with saveRDS(as.data.frame(x), file).")
    frame = frames[choose(list(frames), settings.object, "object", source.name)]
    return typed.to_frame(objects.columns(frame, source), settings)


def _resolved(node: Any) -> Any:
    return node.referenced_object if node.info.type is _TYPES.REF else node


class _Objects:
    """Walks rdata's parse tree. Its own conversion stops at any function or fitted model in a workspace."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding

    def text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        marked = "utf-8" if node.info.gp & parser.CharFlags.UTF8 else self.encoding
        return node.value.decode("cp1252" if node.info.gp & parser.CharFlags.LATIN1 else marked)

    def texts(self, node: Any) -> list[Any]:
        return [] if node is None else [self.text(item) for item in node.value]

    def pairs(self, node: Any) -> dict[str, Any]:
        """A pairlist, such as a workspace or an object's attributes, by name."""
        found = {}
        while node is not None and node.info.type is _TYPES.LIST:
            if node.tag is not None:
                found[str(self.text(_resolved(node.tag).value))] = _resolved(node.value[0])
            node = node.value[1]
        return found

    def frames(self, node: Any, name: str) -> Iterator[tuple[str, Any]]:
        """The data frames of a workspace; or the saved object itself, or those in it if it is a plain list."""
        attributes = self.pairs(node.attributes) if node.info.type is _TYPES.VEC else {}
        if "data.frame" in self.texts(attributes.get("class")):
            yield name or "data", node
        elif node.info.type is _TYPES.LIST and not name:
            for key, value in self.pairs(node).items():
                yield from self.frames(value, key)
        elif node.info.type is _TYPES.VEC and "class" not in attributes:
            keys = self.texts(attributes.get("names")) or [""] * len(node.value)
            for position, (key, value) in enumerate(zip(keys, node.value, strict=True), 1):
                yield from self.frames(value, f"{name}${key or position}".lstrip("$"))

    def columns(self, frame: Any, source: Source) -> Iterator[tuple[str, pd.Series, Mapping[Any, str]]]:
        attributes = self.pairs(frame.attributes)
        row_names = attributes["row.names"].value
        rows = abs(int(row_names[1])) if np.ma.is_masked(row_names) else len(row_names)
        source.check_shape(rows, len(frame.value))
        for name, node in zip(self.texts(attributes.get("names")), frame.value, strict=True):
            plain = node.info.type in (_TYPES.LGL, _TYPES.INT, _TYPES.REAL, _TYPES.STR) and len(node.value) == rows
            if plain:
                yield name, *self.column(node)
            else:
                problem = f"Column {name!r} is a list or a matrix in R. Save its parts as columns of their own."
                yield name, typed.unusable(rows, problem), {}

    def values(self, node: Any) -> pd.Series:
        if node.info.type is _TYPES.STR:
            return pd.Series(self.texts(node), dtype=object)
        if np.ma.is_masked(node.value) or node.info.type is _TYPES.REAL:
            numbers = np.ma.filled(node.value.astype(float), np.nan)
            column = pd.Series(np.where(np.isnan(numbers), np.nan, numbers))  # R's NA makes numpy warn in arithmetic
        else:
            column = pd.Series(np.asarray(node.value, np.int64))
        return column.astype("boolean") if node.info.type is _TYPES.LGL else column

    def column(self, node: Any) -> tuple[pd.Series, Mapping[Any, str]]:
        """The values, and the value labels that haven attaches."""
        attributes = self.pairs(node.attributes)
        classes = self.texts(attributes.get("class"))
        if "integer64" in classes:
            whole = np.asarray(node.value, float).view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)), {}
        column = self.values(node)
        if "factor" in classes:
            levels = ["NA" if level is None else level for level in self.texts(attributes["levels"])]
            codes = column.fillna(0).to_numpy(int) - 1
            return pd.Series(pd.Categorical.from_codes(codes, levels, "ordered" in classes)), {}
        if "Date" in classes or "POSIXct" in classes:
            return typed.to_dates(column.to_numpy(), typed.DAY if "Date" in classes else 1, "1970-01-01"), {}
        if "na_values" in attributes:
            column = column.mask(column.isin(self.values(attributes["na_values"])))
        if "na_range" in attributes:
            column = column.mask(column.between(*attributes["na_range"].value))
        if "labels" not in attributes or not {"haven_labelled", "labelled"} & set(classes):
            return column, {}
        texts = self.texts(self.pairs(attributes["labels"].attributes).get("names"))
        return column, dict(zip(self.values(attributes["labels"]), texts, strict=False))
