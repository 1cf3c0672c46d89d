"""Read a table from a delimited text file, as people and spreadsheets save it."""

from __future__ import annotations

import bz2
import codecs
import csv
import gzip
import io
import lzma
import os
import re
import sys
import warnings
import zlib
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyaf.errors import DataError, OptionError, check_choice

MAX_BYTES = 2**31
MISSING = ("", "NA", "NaN", "nan", ".", "#N/A", "N/A", "n/a", "NULL")
_DELIMITERS = ("\t", ";", ",", "|")
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_LOGICAL = {"true": True, "false": False}


def read(path: str | os.PathLike[str], *, encoding: str | None = None, decimal: str | None = None) -> pd.DataFrame:
    """Read a CSV or TSV file, which may be compressed; "-" is standard input.

    The delimiter, the header line and the decimal mark are detected. `encoding` and `decimal` settle the
    cases that a file leaves open.
    """
    if decimal is not None:
        check_choice("decimal", decimal, [".", ","])
    name = "standard input" if path == "-" else repr(os.fspath(path))
    raw = _as_utf8(_load(path, name), encoding, name)
    delimiter, skipped, header = _layout(raw, name)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            data = pd.read_csv(
                io.BytesIO(raw),
                sep=delimiter,
                skiprows=skipped + 1,
                header=None,
                names=range(len(header)),
                index_col=False,
                na_values=MISSING,
                keep_default_na=False,
                skipinitialspace=True,
                float_precision="round_trip",
                decimal="." if decimal is None and delimiter != ";" else "\0",  # otherwise decided by column
                low_memory=False,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        raise DataError(
            f"The rows of {name} do not fit its {len(header)} column names ({str(error).strip()}). Look for a "
            "stray delimiter or an open quotation mark."
        ) from None
    named = [j for j, column in enumerate(header) if column]
    columns = {j: _tidy(data[j], header[j], decimal, delimiter) for j in named}
    data = pd.DataFrame(columns).set_axis([header[j] for j in named], axis=1)
    return data.dropna(how="all").reset_index(drop=True)


def _load(path: str | os.PathLike[str], name: str) -> bytes:
    try:
        too_large = path != "-" and Path(path).stat().st_size > MAX_BYTES
        with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
            raw = b"" if too_large else _read_at_most(file)
        for magic, opener in _COMPRESSED.items():
            if raw.startswith(magic):
                raw = _read_at_most(opener(io.BytesIO(raw)))
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise DataError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.") from None
    if too_large or len(raw) > MAX_BYTES:
        raise DataError(f"{name} holds more than {MAX_BYTES / 2**30:g} GiB. Save only the columns that you need.")
    return raw


def _read_at_most(file: Any) -> bytes:
    pieces = islice(iter(lambda: file.read(2**24), b""), MAX_BYTES // 2**24 + 1)
    return b"".join(pieces)


def _as_utf8(raw: bytes, encoding: str | None, name: str) -> bytes:
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    if (encoding or marked) is None and (b"\0" in raw[:4096] or raw.startswith(b"PK\x03\x04")):
        raise DataError(f"{name} is not a text table. Save it as CSV, or for UTF-16 give --encoding utf-16-le.")
    if not (encoding or marked) and raw.isascii() and b"\r" not in raw:
        return raw
    try:
        text = raw.decode(encoding or marked or "utf-8")
    except LookupError:
        raise OptionError(f"{encoding!r} is not a known encoding. Try utf-8, cp1252 or latin-1.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise DataError(
            f"Line {line} of {name} is not {error.encoding} text. Give its encoding: Excel on Western Windows "
            "needs --encoding cp1252 (encoding='cp1252' in Python)."
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").encode()


def _layout(raw: bytes, name: str) -> tuple[str, int, list[str]]:
    """The delimiter, the number of lines above the header, and the column names."""
    lines = raw[: 2**20].decode(errors="ignore").split("\n")[:60]
    best: tuple[int, str, int, list[str]] | None = None
    for delimiter in _DELIMITERS:
        try:
            rows = [
                [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
                for line in lines
            ]
        except csv.Error:
            continue
        filled = [sum(map(bool, row)) for row in rows]
        widths = Counter(len(row) for row, count in zip(rows, filled, strict=True) if count and len(row) > 1)
        if not widths:
            continue
        width, agreeing = widths.most_common(1)[0]
        # A title above the header fills fewer cells than the rows below it do.
        usual = np.median([count for count in filled if count > 1] or [2])
        top = next(
            (i for i, count in enumerate(filled) if count >= max(2, usual / 2) and len(rows[i]) >= width - 1),
            None,
        )
        if top is not None and (best is None or agreeing > best[0]):
            unnamed = [""] * (width - len(rows[top]))  # R's write.table gives its row names no heading
            below = [row for row in rows[top + 1 :] if len(row) == width]
            trailing = not any(row[-1] for row in below)
            best = agreeing, delimiter, top, rows[top] + unnamed if trailing else unnamed + rows[top]
    if best is None:
        raise DataError(f"{name} has no columns separated by commas, semicolons or tabs. Save it as CSV.")
    return best[1:]


def _tidy(column: pd.Series, name: str, decimal: str | None, delimiter: str) -> pd.Series:
    """Trim text, and recognise the numbers and logicals that the parser left as text."""
    if column.dtype.kind in "iufb":
        return column
    codes, found = pd.factorize(column)
    texts = pd.Series([str(text).strip() for text in found], dtype=object)
    texts = texts.mask(texts.isin(MISSING))
    present = texts.dropna()
    values = texts
    if present.str.lower().isin(_LOGICAL).all() and len(present):
        values = texts.str.lower().map(_LOGICAL).astype("boolean")
    elif (numbers := _numbers(present, name, decimal, delimiter)).notna().all():
        values = numbers.reindex(texts.index)
    elif numbers.notna().sum() >= 10 and numbers.notna().mean() > 0.8:
        values = texts.mask(numbers.reindex(texts.index).notna(), numbers)  # refused, with its row, if it is used
    return pd.Series(values.array.take(codes, allow_fill=True), index=column.index)


def _numbers(texts: pd.Series, name: str, decimal: str | None, delimiter: str) -> pd.Series:
    """NaN where a text is not a number."""
    if decimal is None:
        commas = texts[texts.str.fullmatch(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?").astype(bool)]
        marked = commas if len(commas) else texts[texts.str.fullmatch(r"[-+]?\d*\.\d+").astype(bool)]
        thousands = len(marked) and marked.str.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}").all()
        if thousands and bool(len(commas)) != (delimiter == ";"):
            raise DataError(
                f"In column {name!r}, the mark in {marked.iloc[0]!r} could be decimal or separate thousands. Name "
                "the decimal mark with --decimal (decimal= in Python)."
            )
        decimal = "," if len(commas) else "."
    group = re.escape("." if decimal == "," else ",")
    grouped = re.compile(rf"[-+]?\d{{1,3}}(?:[{group} \u00a0\u202f]\d{{3}})+(?:{re.escape(decimal)}\d+)?")

    def number(text: str) -> float:
        text = text.replace("\u2212", "-")
        if grouped.fullmatch(text):
            text = re.sub(rf"[{group} \u00a0\u202f]", "", text)
        try:
            return np.nan if "_" in text or re.search(group, text) else float(text.replace(decimal, "."))
        except ValueError:
            return np.nan

    return texts.map(number).astype(float)
