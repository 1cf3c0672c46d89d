"""R's rds and RData files: their data frames, and the imputations of the package mice."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyaf.data.files import typed
from pyaf.data.files.r_columns import read_column, variable_label
from pyaf.data.files.r_objects import NA_INTEGER, Kind, Node, RFile
from pyaf.data.files.settings import Settings, choose, keyword
from pyaf.data.files.source import Source
from pyaf.errors import DataError, flag


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    with source.open() as stream:
        file = RFile(stream, settings.encoding)
        tables = dict(_tables(file, file.root, ""))
        if not tables:
            raise DataError(f"{source.name} holds no data frame. In R, save one with saveRDS(as.data.frame(x), file).")
        table = tables[_choose(file, tables, settings, source.name)]
        imputed = _is_a(file, table, "mids")
        frame = _parts(file, table)["data"] if imputed else table
        names, rows = file.texts(frame.attributes.get("names")), _rows(frame)
        wanted = settings.selection.among(names, source.name)
        chosen = [(name, node) for name, node in zip(names, frame.items, strict=True) if name in wanted]
        copies = int(file.values(_parts(file, table)["m"])[0]) if imputed else 1
        source.check_shape(rows * copies, len(chosen))
        columns = (read_column(file, node, name, rows) for name, node in chosen)
        if imputed:
            columns = _completed(file, table, list(columns), rows, copies)  # type: ignore[assignment]
        return typed.to_frame(columns, settings, {name: variable_label(file, node) for name, node in chosen})


def _is_a(file: RFile, node: Node, kind: str) -> bool:
    return node.kind is Kind.LIST and kind in file.texts(node.attributes.get("class"))


def _parts(file: RFile, node: Node) -> dict[str, Node]:
    return dict(zip(file.texts(node.attributes.get("names")), node.items, strict=False))


def _rows(frame: Node) -> int:
    """Row names that are just 1 to n are stored as NA and -n."""
    names = frame.attributes["row.names"]
    if names.kind is Kind.INTEGER and names.length == 2 and names.values is not None and names.values[0] == NA_INTEGER:
        return abs(int(names.values[1]))
    return names.length


def _tables(file: RFile, node: Node, name: str) -> Iterator[tuple[str, Node]]:
    """The tables of a workspace; or the saved object itself, or those in it if it is a plain list."""
    if _is_a(file, node, "data.frame") or _is_a(file, node, "mids"):
        yield name or "data", node
    elif node.kind is Kind.PAIRS and not name:
        for key, value in zip(node.tags, node.items, strict=True):
            yield from _tables(file, value, key or "data")
    elif node.kind is Kind.LIST and "class" not in node.attributes:
        keys = file.texts(node.attributes.get("names")) or [""] * len(node.items)
        for position, (key, value) in enumerate(zip(keys, node.items, strict=True), 1):
            yield from _tables(file, value, f"{name}${key or position}".lstrip("$"))


def _choose(file: RFile, tables: dict[str, Node], settings: Settings, source: str) -> str:
    """The only data frame needs no name, whatever is saved beside it."""
    frames = [name for name, node in tables.items() if not _is_a(file, node, "mids")]
    if settings.object is not None or len(frames) != 1:
        return choose(list(tables), settings.object, "object", source)
    for name, node in tables.items():
        if name != frames[0] and _parts(file, _parts(file, node)["data"]).keys() & _parts(file, tables[frames[0]]):
            flag(
                "imputations-not-used",
                f"{source} also holds the imputations {name!r}, but the data frame {frames[0]!r} is read. Say which "
                f"you mean with {keyword('object', 'NAME')}.",
            )
    return frames[0]


def _completed(file: RFile, mids: Node, columns: list[typed.Stored], rows: int, copies: int) -> Iterator[typed.Stored]:
    """The completed tables one below the other, numbered by `.imp`, with each person's row as `.id`."""
    parts = _parts(file, mids)
    names, imputations = list(_parts(file, parts["data"])), _parts(file, parts["imp"])
    where = file.values(parts["where"]).reshape(len(names), rows) == 1 if "where" in parts else None
    yield ".imp", pd.Series(np.repeat(np.arange(1, copies + 1), rows)), {}
    yield ".id", pd.Series(np.tile(np.arange(1, rows + 1), copies)), {}
    for name, column, labels in columns:
        filled = np.flatnonzero(column.isna() if where is None else where[names.index(name)])
        draws = imputations[name].items if name in imputations else []
        if len(filled) and draws:
            versions = [_filled_in(column, filled, read_column(file, draw, name, len(filled))[1]) for draw in draws]
        else:
            versions = [column] * copies
        if name not in (".imp", ".id"):
            yield name, pd.concat(versions, ignore_index=True), labels


def _filled_in(column: pd.Series, rows: np.ndarray, draws: pd.Series) -> pd.Series:
    """A column that mice left alone has only NA for its draws."""
    if draws.isna().all():
        return column.mask(np.isin(np.arange(len(column)), rows))
    completed = column.astype(float) if column.dtype.kind in "iu" and draws.dtype.kind == "f" else column.copy()
    if column.dtype.kind == "M" and draws.dtype.kind != "M":
        return typed.unusable(
            len(column), "The imputed dates of a mids object have no unit. In R, impute days instead."
        )
    completed.iloc[rows] = draws.astype(completed.dtype).array
    return completed
