"""A file's bytes: unpacked, within the limits, and recognised by their first few."""

from __future__ import annotations

import bz2
import difflib
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

from pyaf.errors import DataError, listing

MAX_BYTES = 4 * 2**30
MAX_CELLS = 500_000_000
MAX_COLUMNS = 50_000
# Tables compress about tenfold. Past FREE_BYTES, a file may unpack to MAX_EXPANSION times its size.
MAX_EXPANSION, FREE_BYTES = 200, 256 * 2**20
_FEWER = "Save only the rows and columns that you need, or name the columns with columns= in Python."


@dataclass(frozen=True)
class Format:
    """`reader` is the module that reads it, and `options` are the keywords that only some formats take."""

    name: str
    reader: str
    options: tuple[str, ...]


TEXT = Format("a text table", "delimited", ("encoding", "delimiter", "header_row"))
EXCEL = Format("an Excel workbook", "excel", ("sheet", "header_row"))
OLD_EXCEL = Format("an Excel workbook", "old_excel", ("sheet", "header_row"))
SAS = Format("a SAS data set", "readstat", ("encoding", "labels", "catalog"))
TRANSPORT = Format("a SAS transport file", "readstat", ("encoding", "labels", "catalog", "object"))
STATA = Format("a Stata file", "readstat", ("encoding", "labels"))
SPSS = Format("an SPSS file", "readstat", ("encoding", "labels"))
R = Format("an R data file", "r_data", ("encoding", "labels", "object"))
PARQUET = Format("a Parquet file", "parquet", ())

_FORMATS = {
    rb"\xd0\xcf\x11\xe0": OLD_EXCEL,
    rb"\0{12}\xc2\xea\x81\x60": SAS,
    rb"HEADER RECORD\*{7}LIB": TRANSPORT,
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": STATA,
    rb"\$FL[23]": SPSS,
    rb"RD[XA][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n": R,
    rb"PAR1[^\x20-\x7e]": PARQUET,
}
_REFUSED = {
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalog. Name the data set, and give this file with --catalog",
    rb".{40}ASCII SPSS PORT": "an SPSS portable file. Save it as sav",
    rb"\*\*COMPRESSED\*\*": "from PROC CPORT, which only SAS reads. Save it as sas7bdat",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "compressed with zstd, 7z or RAR. Unpack it first",
    rb"%PDF-|\x89PNG|\x80[\x02-\x05]|ARROW1|SQLite format|(?i:\s*<(?:\?xml|html|!doctype))": (
        "not in a format that pyaf reads. Save the table as CSV"
    ),
}
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, rb"\xfd7zXZ": lzma.open}
_FAILURES = (OSError, EOFError, RuntimeError, ValueError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)


@dataclass(frozen=True)
class Source:
    """`open` gives the unpacked bytes from their start, and `size` is that of the file. A folder has its `path`."""

    name: str
    open: Callable[[], IO[bytes]]
    format: Format
    size: int = 0
    path: str | None = None

    def contents(self) -> bytes:
        with self.open() as file:
            return _read_within(file, self.name)

    def check_shape(self, rows: int, columns: int) -> None:
        if columns > MAX_COLUMNS:
            raise DataError(f"{self.name} has {columns:,} columns; the limit is {MAX_COLUMNS:,}. {_FEWER}")
        if rows * columns > MAX_CELLS:
            raise DataError(f"{self.name} has more than {MAX_CELLS:,} cells, which is the limit. {_FEWER}")


def load(path: object, in_part: bool = False) -> Source:
    """A file that is needed only `in_part` is never held whole: it is unpacked anew each time that it is read."""
    name = _name_of(path)
    place = None if path == "-" else os.path.expanduser(os.fspath(path))  # type: ignore[call-overload]
    if place is not None and os.path.isdir(place):
        return Source(name, io.BytesIO, PARQUET, path=place)
    if in_part and place is not None and os.path.isfile(place) and os.access(place, os.R_OK):
        return _unpack(name, lambda: open(place, "rb"), os.path.getsize(place), held=False)
    contents = read_bytes(path)[1]
    return _unpack(name, partial(io.BytesIO, contents), len(contents), held=True)


def _unpack(name: str, opener: Callable[[], IO[bytes]], packed: int, held: bool) -> Source:
    try:
        for _ in range(4):
            with opener() as file:
                start = file.read(200)
            if start.startswith(b"PK\x03\x04"):
                with opener() as file, zipfile.ZipFile(file) as archive:
                    check_size(name, sum(member.file_size for member in archive.infolist()), packed, held)
                    if "xl/workbook.xml" in archive.namelist():
                        return Source(name, opener, EXCEL, packed)
                    unpack = partial(_open_member, _only_member(archive, name))
            elif (unpack := _matching(_COMPRESSED, start)) is None:
                if reason := _matching(_REFUSED, start):
                    raise DataError(f"{name} is {reason}.")
                return Source(name, opener, _matching(_FORMATS, start) or TEXT, packed)
            # Unpacking all of it shows at once whether it is whole and within the limits.
            with opener() as outer, unpack(outer) as inner:
                contents = _read_within(inner, name, outer, packed, held)
            opener = partial(io.BytesIO, contents) if held else partial(_Unpacked, opener, unpack)
    except DataError:
        raise
    except _FAILURES as error:
        raise DataError(f"Cannot unpack {name} ({error}). Unpack it yourself, or save it again.") from None
    raise DataError(f"{name} is compressed more than three times over. Unpack it first.")


def _open_member(member: str, file: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(file).open(member)


class _Unpacked(io.BufferedReader):
    """The inside of a compressed file. Closing it also closes that file."""

    def __init__(self, opener: Callable[[], IO[bytes]], unpack: Callable[[IO[bytes]], Any]) -> None:
        self._outer = opener()
        super().__init__(unpack(self._outer), 2**16)

    def close(self) -> None:
        super().close()
        self._outer.close()


def _name_of(path: object) -> str:
    """The file as messages name it. A table that was given in its place is not repeated."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give the name of a file, not {type(path).__name__}.")
    if "\n" in str(path).strip():
        raise DataError("Give the name of a file, not its contents.")
    return "standard input" if path == "-" else repr(os.fspath(path))


def read_bytes(path: Any) -> tuple[str, bytes]:
    """The file's name for messages, and its contents."""
    name = _name_of(path)
    try:
        if path == "-":
            if sys.stdin is None:
                raise DataError("Standard input is closed. Give the name of a file.")
            return name, _read_within(sys.stdin.buffer, name)
        with open(os.path.expanduser(path), "rb") as file:
            check_size(name, os.fstat(file.fileno()).st_size)
            return name, _read_within(file, name)
    except DataError:
        raise
    except FileNotFoundError:
        raise DataError(f"Cannot read {name}: there is no such file. {_where_else(os.fspath(path))}") from None
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.") from None


def _where_else(path: str) -> str:
    if "://" in path:
        return "pyaf downloads nothing: save the file first."
    folder, file = os.path.split(os.path.abspath(os.path.expanduser(path)))
    try:
        close = difflib.get_close_matches(file, os.listdir(folder)[:5000], n=1)
    except OSError:
        return f"Check the folder {folder!r}."
    return f"Did you mean {os.path.join(os.path.dirname(path), close[0])!r}?" if close else f"It is not in {folder!r}."


def check_size(name: str, size: int, packed: int | None = None, held: bool = True) -> None:
    """`packed` is the size of the file, where `size` is what it unpacks to. Only what is `held` must be small."""
    if held and size > MAX_BYTES:
        raise DataError(f"{name} holds more than {MAX_BYTES / 2**30:g} GiB, which is the limit. {_FEWER}")
    if packed is not None and size > max(FREE_BYTES, MAX_EXPANSION * packed):
        raise DataError(
            f"{name} unpacks to more than {MAX_EXPANSION} times its size, which is the limit. If it is a real "
            "table, save it without compression."
        )


def _read_within(file: Any, name: str, outer: IO[bytes] | None = None, packed: int = 0, held: bool = True) -> bytes:
    """`outer` is what `file` unpacks. Judging by the part read so far stops an endless file early."""
    contents, size = io.BytesIO(), 0
    while piece := file.read(2**22):
        size += len(piece)
        check_size(name, size, None if outer is None else min(packed, outer.tell()), held)
        if held:
            contents.write(piece)
    return contents.getvalue()


def _matching(patterns: dict[bytes, Any], contents: bytes) -> Any:
    return next((value for pattern, value in patterns.items() if re.match(pattern, contents[:200])), None)


def _only_member(archive: zipfile.ZipFile, name: str) -> str:
    members = [member for member in archive.namelist() if not re.search(r"^__MACOSX/|/$|\.DS_Store$", member)]
    if "mimetype" in members or "[Content_Types].xml" in members:
        raise DataError(f"{name} is an office document, but not an xlsx workbook. Save it as xlsx or CSV.")
    if len(members) != 1:
        raise DataError(f"{name} must hold one file, but holds {listing(members, 5) or 'none'}. Unpack it first.")
    return members[0]
