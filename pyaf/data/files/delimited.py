"""CSV, TSV and their relatives."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pyaf.data.files import grid
from pyaf.data.files.settings import Settings, flag
from pyaf.data.files.source import Source
from pyaf.data.files.spellings import usual_decimal_mark
from pyaf.errors import DataError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_QUOTATION = "Look for a quotation mark that is not closed."


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    name, contents = source.name, _as_utf8(source, settings.encoding)
    size = grid.SAMPLE_ROWS + (settings.header_row or 0)
    declared = re.match(rb'"?sep=([,;\t|])"?[,;\t|]*\n', contents)  # Excel's own hint
    delimiter = settings.delimiter or (declared[1].decode() if declared else _find_delimiter(contents, size, name))
    sample = _sample(contents, delimiter, size)
    source.check_shape(0, max((len(row) for _, row in sample), default=0))
    top = grid.find_header([row for _, row in sample], name, settings)
    (line, header), below = sample[top], [row for _, row in sample[top + 1 :] if any(row)]
    header = _align(header, below, name)
    lines = contents.count(b"\n")
    source.check_shape(lines, len(header))
    # Arrow is many times faster than the csv module, but needs even rows and no space before a quotation mark.
    columns = None
    if delimiter != " " and f'{delimiter} "'.encode() not in contents:
        with suppress(pa.ArrowInvalid):
            start = sum(map(len, islice(io.BytesIO(contents), line)))
            columns = _parse(pa.py_buffer(contents)[start:], delimiter, len(header))
    if columns is None:
        columns = _parse(_even_rows(contents, delimiter, line, len(header), name), ",", len(header))
    if len(columns[0]) < lines - line and b'"' in contents:
        _check_quotes(columns, delimiter, name)
    mark = usual_decimal_mark([cell for row in below for cell in row], "," if delimiter == ";" else ".")
    # Where commas separate the cells, a point is decimal whatever a quoted remark may hold.
    return grid.to_frame(header, columns, name, settings, mark or ("." if delimiter == "," else ""))


def _as_utf8(source: Source, encoding: str | None) -> bytes:
    """The text in UTF-8, each line ended by a line feed."""
    contents = source.contents
    marked = next((codec for mark, codec in _MARKS.items() if contents.startswith(mark)), None)
    if marked and encoding and not encoding.startswith(marked):
        raise DataError(f"{source.name} is marked as {marked}, not {encoding}. Leave out {flag('encoding')}.")
    encoding = marked or encoding or _unmarked_utf16(contents[:2000])
    if encoding or not contents.isascii():
        contents = _decode(contents, encoding, source.name).encode()
    contents = contents.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if (at := contents.find(b"\0")) >= 0:
        line = contents.count(b"\n", 0, at) + 1
        raise DataError(
            f"Line {line} of {source.name} has a zero byte: the file is damaged, or in no format that pyaf reads. Save "
            "it as CSV."
        )
    if b"\r" in contents:
        contents = contents.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return contents if contents.endswith(b"\n") else contents + b"\n"


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = (start[first::2].count(0) > len(start) / 4 for first in (0, 1))
    return None if even == odd else "utf-16-le" if odd else "utf-16-be"


def _decode(contents: bytes, encoding: str | None, name: str) -> str:
    try:
        return contents.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        at = error.start
    line, way_out = contents.count(b"\n", 0, at) + 1, f"Give its encoding, as in {flag('encoding', 'cp1250')}."
    if encoding is None and b"\0" in contents:
        return "\0"
    # A code page changes only letters, never a number. Text that is partly UTF-8 has no right code page.
    if encoding is None and not re.search(rb"\xc3[\xa0-\xbf]", contents):
        with suppress(UnicodeDecodeError):
            text = contents.decode("cp1252")
            word = (
                re.split(r'[,;\t\r\n"]', text[max(at - 20, 0) : at])[-1]
                + re.split(r'[,;\t\r\n"]', text[at : at + 20])[0]
            )
            warn(
                f"{name} is not Unicode and is read as Western Windows text. Is {word!r} (line {line}) wrong? {way_out}"
            )
            return text
    raise DataError(f"Line {line} of {name} is not {encoding or 'utf-8'} text. {way_out}")


def _rows(contents: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of its last line."""
    reader = csv.reader(map(bytes.decode, io.BytesIO(contents)), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _sample(contents: bytes, delimiter: str, size: int) -> list[tuple[int, list[str]]]:
    rows: list[tuple[int, list[str]]] = []
    with suppress(csv.Error):  # met again, and reported, when the whole file is parsed
        for row in islice(_rows(contents[: contents.rfind(b"\n", 0, 2**22) + 1], delimiter), size):
            rows.append(row)
    return rows


def _find_delimiter(contents: bytes, size: int, name: str) -> str:
    """The one that frees the most numbers, and then splits the most rows. Spaces are the last resort."""

    def score(delimiter: str) -> tuple[bool, int, int]:
        rows = [row for _, row in _sample(contents, delimiter, size) if any(row)]
        split = [row for row in rows if len(row) > 1]
        return len(split) > len(rows) / 3, sum(grid.figures(row[:100]) for row in split), len(split)

    for choices in ("\t;,|", " "):
        best = max(choices, key=score)
        if score(best)[0]:
            return best
    if not contents.strip():
        raise DataError(f"{name} is empty.")
    raise DataError(
        f"Found no columns in {name}. Save it as CSV, or name what separates them with {flag('delimiter')}."
    )


def _align(header: list[str], below: list[list[str]], name: str) -> list[str]:
    """The header as wide as the rows. R's write.table gives its row names no heading."""
    width = Counter(map(len, below)).most_common(1)[0][0] if below else 0
    rows = [row for row in below if len(row) == width]
    if not any(cell.strip() for row in rows for cell in row[len(header) :]):
        return header + [""] * (width - len(header))
    if width == len(header) + 1 and len({row[0] for row in rows}) == len(rows) == len(below):
        return ["", *header]
    raise DataError(
        f"{name} has {len(header)} column names, but rows of {width} cells. Name every column, and save decimal "
        "commas with semicolons between the cells."
    )


def _parse(contents: pa.Buffer | bytes, delimiter: str, width: int) -> list[pa.ChunkedArray]:
    names = [str(j) for j in range(width)]
    if not len(contents):
        return [pa.chunked_array([], pa.string()) for _ in names]
    return pyarrow.csv.read_csv(
        pa.BufferReader(contents),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**23),
        pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    ).columns


def _even_rows(contents: bytes, delimiter: str, skipped: int, width: int, name: str) -> bytes:
    """The data again as plain CSV, with short rows filled up; a long row is an error."""
    even, short, last = io.TextIOWrapper(io.BytesIO(), "utf-8", newline=""), [], 0
    write = csv.writer(even, lineterminator="\n").writerow
    try:
        for line, row in _rows(contents, delimiter):
            first, last = last + 1, line
            if line <= skipped or not "".join(row).strip():
                continue
            if "".join(row[width:]).strip():
                raise DataError(
                    f"Line {first} of {name} has {len(row)} cells, but there are {width} columns. Look for a stray "
                    f"{delimiter!r} or quotation mark there."
                )
            if len(row) < width and row[-1].count(delimiter) >= width - 1 and "\n" in row[-1]:
                raise DataError(f"A cell on line {first} of {name} holds whole rows of the table. {_QUOTATION}")
            if len(row) < width:
                short.append(first)
            write(row[:width] + [""] * (width - len(row)))
    except csv.Error:
        raise DataError(f"A cell that starts on line {last + 1} of {name} is too long. {_QUOTATION}") from None
    if short:
        more = f" and {len(short) - 1:,} more" if len(short) > 1 else ""
        warn(f"Line {short[0]}{more} of {name} lacks some of the {width} cells. The last ones are taken as missing.")
    return even.detach().getvalue()  # type: ignore[attr-defined]


def _check_quotes(columns: list[pa.ChunkedArray], delimiter: str, name: str) -> None:
    """An open quotation mark swallows the rows after it into one cell."""
    for column in columns:
        broken = pc.match_substring(column, "\n")
        if pc.any(broken).as_py():
            swallowed = pc.and_(broken, pc.greater_equal(pc.count_substring(column, delimiter), len(columns) - 1))
            if (row := pc.index(swallowed, True).as_py()) >= 0:
                raise DataError(f"A cell in row {row + 1} of {name} holds whole rows of the table. {_QUOTATION}")
