"""A text file in any encoding, as blocks of whole lines in UTF-8."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from pyaf.data.files.settings import keyword
from pyaf.data.files.source import Source
from pyaf.errors import DataError, flag

BLOCK = 2**21
_ENCODING = f"Give its encoding, as in {keyword('encoding', 'cp1250')}."
_BETWEEN_WORDS = rb'[\s,;|:~^"]'
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class Text:
    source: Source
    encoding: str

    @classmethod
    def of(cls, source: Source, encoding: str | None) -> Text:
        with source.open() as file:
            start = file.read(2000)
        marked = next((codec for mark, codec in _MARKS.items() if start.startswith(mark)), None)
        if marked and encoding and not encoding.startswith(marked):
            raise DataError(f"{source.name} is marked as {marked}, not {encoding}. Leave out {keyword('encoding')}.")
        return cls(source, marked or encoding or _unmarked_utf16(start) or _utf8_or_western(source))

    def blocks(self, skipped: int = 0) -> Iterator[bytes]:
        """The lines after the first `skipped`, each ended by a line feed."""
        for block in self._lines():
            if skipped:
                lines = block.split(b"\n", skipped)
                skipped, block = skipped - (len(lines) - 1), lines[-1]
            if block:
                yield block

    def _lines(self) -> Iterator[bytes]:
        rest, number = b"", 0
        for number, piece in enumerate(self._pieces()):
            piece = rest + (piece if number else piece.removeprefix(codecs.BOM_UTF8))
            # A carriage return at the very end may have its line feed in the next piece.
            end = max(piece.rfind(b"\n"), piece.rfind(b"\r", 0, -1)) + 1
            block, rest = piece[:end], piece[end:]
            yield self._checked(block, number)
        if rest := rest.rstrip(b"\x1a\0"):
            yield self._checked(rest if rest.endswith(b"\r") else rest + b"\n", number + 1)

    def _checked(self, block: bytes, earlier: int) -> bytes:
        """`earlier` counts the blocks before this one. Their lines are counted only for a message."""
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if (at := block.find(b"\0")) >= 0:
            line = sum(one.count(b"\n") for one in islice(self._lines(), earlier)) + block.count(b"\n", 0, at) + 1
            raise _zero_byte(line, self.source)
        return block

    def _pieces(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        try:
            for piece in _raw(self.source):
                plain = self.encoding in ("utf-8", "cp1252") and piece.isascii() and not decoder.getstate()[0]
                yield piece if plain else decoder.decode(piece).encode()
            decoder.decode(b"", final=True)
        except UnicodeError:
            line, _ = _first_fault(self.source, self.encoding) or (1, "")
            raise _wrong_encoding(line, self.source, self.encoding) from None


def _raw(source: Source) -> Iterator[bytes]:
    with source.open() as file:
        while piece := file.read(BLOCK):
            yield piece


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = (start[first::2].count(0) > len(start) / 4 for first in (0, 1))
    return None if even == odd else "utf-16-le" if odd else "utf-16-be"


def _utf8_or_western(source: Source) -> str:
    if all(piece.isascii() for piece in _raw(source)) or (fault := _first_fault(source, "utf-8")) is None:
        return "utf-8"
    line, word = fault
    if any(b"\0" in piece for piece in _raw(source)):
        raise _zero_byte(1, source)
    # A code page changes only letters, never a number. Text that is partly UTF-8 has no right code page.
    if any(re.search(rb"\xc3[\xa0-\xbf]", piece) for piece in _raw(source)) or _first_fault(source, "cp1252"):
        raise _wrong_encoding(line, source, "utf-8")
    flag(
        "encoding-guessed",
        f"{source.name} is not Unicode and is read as Western Windows text. Is {word!r} (line {line}) wrong? "
        + _ENCODING,
    )
    return "cp1252"


def _first_fault(source: Source, encoding: str) -> tuple[int, str] | None:
    """The first line that is not in the encoding, and the word there as Western Windows text."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for piece in chain(_raw(source), [b""]):
        try:
            line += decoder.decode(piece, final=not piece).count("\n")
        except UnicodeDecodeError as error:
            before, after = error.object[: error.start], error.object[error.start :]
            word = re.split(_BETWEEN_WORDS, before[-20:])[-1] + re.split(_BETWEEN_WORDS, after[:20])[0]
            return line + before.count(b"\n"), word.decode("cp1252", "replace")
        except UnicodeError:  # UTF-16 without its mark
            return line, ""
    return None


def _wrong_encoding(line: int, source: Source, encoding: str) -> DataError:
    return DataError(f"Line {line} of {source.name} is not {encoding} text. {_ENCODING}")


def _zero_byte(line: int, source: Source) -> DataError:
    return DataError(
        f"Line {line} of {source.name} has a zero byte: the file is damaged, or in no format that pyaf reads. Save it "
        "as CSV."
    )
