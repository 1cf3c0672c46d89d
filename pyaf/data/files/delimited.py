"""CSV, TSV and their relatives. The file is parsed a block at a time, and only the chosen columns are kept."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice, takewhile

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pyaf.data.files import grid, header
from pyaf.data.files.settings import Settings, keyword
from pyaf.data.files.source import Source
from pyaf.data.files.spellings import usual_decimal_mark
from pyaf.data.files.text import BLOCK, Text
from pyaf.errors import DataError, flag

_QUOTATION = "Look for a quotation mark that is not closed."
_HINT = rb'"?sep=([,;\t|])"?[,;\t|]*\n'  # Excel's own


class _Uneven(Exception):
    """Arrow is many times faster than the csv module, but needs even rows and no space before a quotation mark."""


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    name, text = source.name, Text.of(source, settings.encoding)
    lines = _first_lines(text, settings.header_row or 0)
    comments = _comments(lines, settings.header_row)
    start = b"\n" * comments + b"".join(lines[comments:])
    declared = re.match(_HINT, lines[0]) if lines else None
    size = header.SAMPLE_ROWS + comments + (settings.header_row or 0)
    delimiter = settings.delimiter or (declared[1].decode() if declared else _find_delimiter(start, size, name))
    if settings.header_row is None and comments and _names_columns(lines[comments - 1 :], delimiter):
        start = b"\n" * (comments - 1) + b"".join(lines[comments - 1 :])
    sample = _sample(start, delimiter, size)
    source.check_shape(0, max((len(row) for _, row in sample), default=0))
    top, titles = header.find([row for _, row in sample], name, settings)
    skipped, below = sample[top][0], [row for _, row in sample[top + 1 :] if any(row)]
    titles = _align(titles, below, name)
    mark = usual_decimal_mark([cell for row in below for cell in row], "," if delimiter == ";" else ".")
    # Where commas separate the cells, a point is decimal whatever a quoted remark may hold.
    mark = mark or ("." if delimiter == "," else "")
    del lines, start, sample, below
    with suppress(_Uneven):
        batches = partial(_even_batches, text, skipped, delimiter, len(titles))
        return grid.to_frame(titles, batches, source, name, settings, mark)
    short: set[int] = set()
    batches = partial(_uneven_batches, text, skipped, delimiter, len(titles), short)
    data = grid.to_frame(titles, batches, source, name, settings, mark)
    if short:
        more = f" and {len(short) - 1:,} more" if len(short) > 1 else ""
        flag(
            "short-rows",
            f"Line {min(short)}{more} of {name} lacks some of the {len(titles)} cells. The last ones are taken as "
            "missing.",
        )
    return data


def _first_lines(text: Text, header_row: int) -> list[bytes]:
    """Half a mebibyte, or more where the lines are so long that this would be too few of them."""
    lines, size = [], 0
    for line in (line for block in text.blocks() for line in io.BytesIO(block)):
        lines.append(line)
        size += len(line)
        if len(lines) > header_row + 5000 or (size > 2**19 and len(lines) > header_row + header.FEWEST_ROWS):
            break
    return lines


def _comments(lines: list[bytes], header_row: int | None) -> int:
    """How many lines at the top start with #, are empty or name the delimiter. They are not split into cells."""
    top = lines if header_row is None else lines[: header_row - 1]
    count = sum(1 for _ in takewhile(re.compile(rb'[ \t]*#|"#.*"[,;\t]*\n|[\s,;]*$|' + _HINT).match, top))
    return 0 if count == len(lines) else count


def _names_columns(lines: list[bytes], delimiter: str) -> bool:
    """Whether the first line, the last of the comments, is a header such as #id,age."""
    rows = [row for _, row in _sample(b"".join(lines[:5]), delimiter, 2)]
    if len(rows) < 2 or lines[0].count(b'"') % 2 or len(rows[0]) != len(rows[1]) or header.figures(rows[0]):
        return False
    if header.figures(rows[1]):
        return True
    table_of_words = not any(header.figures(row) for _, row in _sample(b"".join(lines[:20]), delimiter, 20))
    return table_of_words and re.match(rb'"?#\S', lines[0]) is not None


def _sample(start: bytes, delimiter: str, size: int) -> list[tuple[int, list[str]]]:
    """The first rows, each with the number of its last line."""
    reader = csv.reader(map(bytes.decode, io.BytesIO(start)), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[int, list[str]]] = []
    with suppress(csv.Error):  # met again, and reported, when the whole file is parsed
        for row in islice(reader, size):
            rows.append((reader.line_num, row))
    return rows


def _find_delimiter(start: bytes, size: int, name: str) -> str:
    """The one that frees the most numbers, and then splits the most rows. Spaces are the last resort."""

    def score(delimiter: str) -> tuple[bool, int, int]:
        rows = [row for _, row in _sample(start, delimiter, size) if any(row)]
        split = [row for row in rows if len(row) > 1]
        return len(split) > len(rows) / 3, sum(header.figures(row[:100]) for row in split), len(split)

    for choices in ("\t;,|", " "):
        best = max(choices, key=score)
        if score(best)[0]:
            return best
    if not start.strip():
        raise DataError(f"{name} is empty.")
    raise DataError(
        f"Found no columns in {name}. Save it as CSV, or name what separates them with {keyword('delimiter')}."
    )


def _align(titles: list[str], below: list[list[str]], name: str) -> list[str]:
    """The header as wide as the rows. R's write.table gives its row names no heading."""
    width = Counter(map(len, below)).most_common(1)[0][0] if below else 0
    rows = [row for row in below if len(row) == width]
    if not any(cell.strip() for row in rows for cell in row[len(titles) :]):
        return titles + [""] * (width - len(titles))
    if width == len(titles) + 1 and len({row[0] for row in rows}) == len(rows) == len(below):
        return ["", *titles]
    raise DataError(
        f"{name} has {len(titles)} column names, but rows of {width} cells. Name every column, and save decimal "
        "commas with semicolons between the cells."
    )


def _even_batches(
    text: Text, skipped: int, delimiter: str, width: int, chosen: set[int] | None
) -> Iterator[grid.Batch]:
    rows = 0
    for block in _whole_rows(text, skipped):
        quoted = b'"' in block
        if delimiter == " " or (quoted and f'{delimiter} "'.encode() in block):
            raise _Uneven
        batch = _parse(block, delimiter, width, None if chosen is None else sorted({0, *chosen}))
        broken = quoted and len(batch[0]) < block.count(b"\n")
        if len(batch) < width and (broken or not grid.filled(batch[0]).all()):
            batch = _parse(block, delimiter, width, None)
        if broken:
            _check_quotes(batch, rows, delimiter, text.source.name)
        rows += len(batch[0])
        yield batch


def _whole_rows(text: Text, skipped: int) -> Iterator[bytes]:
    """Blocks that do not end within quotation marks, where a cell can have several lines."""
    held = b""
    for block in text.blocks(skipped):
        held += block
        if b'"' not in held or held.count(b'"') % 2 == 0:
            yield held
            held = b""
        elif len(held) > 8 * BLOCK:  # the mark stands for inches, or is not closed
            raise _Uneven
    if held:
        yield held


def _parse(block: bytes, delimiter: str, width: int, positions: list[int] | None) -> grid.Batch:
    names = [str(j) for j in range(width)]
    kept = names if positions is None else [names[j] for j in positions]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(kept, pa.string()), include_columns=kept, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        raise _Uneven from None
    arrays = (cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks() for cells in table.columns)
    return dict(zip(map(int, kept), arrays, strict=True))


def _uneven_batches(
    text: Text, skipped: int, delimiter: str, width: int, short: set[int], chosen: set[int] | None
) -> Iterator[grid.Batch]:
    """Every column, through the csv module. `short` collects the lines that had to be filled up."""
    rows, done = _filled_up(text, skipped, delimiter, width, short), 0
    while some := list(islice(rows, max(200_000 // width, 1))):
        batch = {j: pa.array(cells, pa.string()) for j, cells in enumerate(zip(*some, strict=True))}
        if any("\n" in "".join(row) for row in some):
            _check_quotes(batch, done, delimiter, text.source.name)
        done += len(some)
        yield batch


def _filled_up(text: Text, skipped: int, delimiter: str, width: int, short: set[int]) -> Iterator[list[str]]:
    """The rows, all of one width. A long row is an error."""
    lines = (line.decode() for block in text.blocks(skipped) for line in io.BytesIO(block))
    reader, name, last = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), text.source.name, skipped
    try:
        for row in reader:
            first, last = last + 1, skipped + reader.line_num
            if not "".join(row).strip():
                continue
            if "".join(row[width:]).strip():
                raise DataError(
                    f"Line {first} of {name} has {len(row)} cells, but there are {width} columns. Look for a stray "
                    f"{delimiter!r} or quotation mark there."
                )
            if len(row) < width and row[-1].count(delimiter) >= width - 1 and "\n" in row[-1]:
                raise DataError(f"A cell on line {first} of {name} holds whole rows of the table. {_QUOTATION}")
            if len(row) < width:
                short.add(first)
            yield row[:width] + [""] * (width - len(row))
    except csv.Error:
        raise DataError(f"A cell that starts on line {last + 1} of {name} is too long. {_QUOTATION}") from None


def _check_quotes(batch: grid.Batch, earlier: int, delimiter: str, name: str) -> None:
    """An open quotation mark swallows the rows after it into one cell. `earlier` counts the rows before the batch."""
    for cells in batch.values():
        broken = pc.match_substring(cells, "\n")
        if pc.any(broken).as_py():
            swallowed = pc.and_(broken, pc.greater_equal(pc.count_substring(cells, delimiter), len(batch) - 1))
            if (row := pc.index(swallowed, True).as_py()) >= 0:
                raise DataError(
                    f"A cell in row {earlier + row + 1} of {name} holds whole rows of the table. {_QUOTATION}"
                )
