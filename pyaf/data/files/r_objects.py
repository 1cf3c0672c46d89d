"""R's serialisation, as section 1.8 of "R Internals" describes it. Nothing is evaluated.

Functions, environments and byte code are stepped over, so a workspace can hold anything beside its data. The values of
a vector are read only when they are asked for, so a column that nobody needs takes no memory.
"""

from __future__ import annotations

import codecs
import io
import struct
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import IO, Any

import numpy as np

from pyaf.data.columns import label

NA_INTEGER = -(2**31)
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_IN_LATIN1, _IN_UTF8 = 1 << 14, 1 << 15
_INTEGER = struct.Struct(">i")


class Kind(IntEnum):
    """The codes of R's types, and from 238 those that only its files have."""

    SYMBOL = 1
    PAIRS = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    STRING = 9
    LOGICAL = 10
    INTEGER = 13
    REAL = 14
    COMPLEX = 15
    TEXT = 16
    DOTS = 17
    LIST = 19
    EXPRESSIONS = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    ALTERNATIVE = 238
    PAIRS_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    EMPTY_ENVIRONMENT = 241
    BASE_ENVIRONMENT = 242
    SHARED_CODE = 243
    SHARED_CODE_DEFINITION = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


_LINKED = {Kind.PAIRS, Kind.CLOSURE, Kind.PROMISE, Kind.CALL, Kind.DOTS}
_WITHOUT_CONTENTS = {Kind.EMPTY_ENVIRONMENT, Kind.BASE_ENVIRONMENT, *range(Kind.BASE_NAMESPACE, Kind.NULL + 1)}
_CODE_WITH_ATTRIBUTES = {Kind.PAIRS_WITH_ATTRIBUTES, Kind.CALL_WITH_ATTRIBUTES}
_WIDTHS = {Kind.LOGICAL: 4, Kind.INTEGER: 4, Kind.REAL: 8, Kind.COMPLEX: 16, Kind.RAW: 1}


@dataclass
class Node:
    """One R object. A list has `items`, a workspace also their `tags`, and a symbol its `name`.

    A vector has `values`, or the `offset` in the file at which they start, or a `sequence` of first value and step,
    or the `numbers` that it shows as text.
    """

    kind: Kind
    attributes: dict[str, Node] = field(default_factory=dict)
    items: list[Node] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    name: str = ""
    length: int = 0
    values: Any = None
    offset: int = 0
    sequence: tuple[float, float] | None = None
    numbers: Node | None = None


class RFile:
    """An rds or RData file, binary or ASCII. `root` is the saved object, or the workspace as pairs."""

    def __init__(self, file: IO[bytes], encoding: str | None) -> None:
        self.file = file
        self._references: list[Node] = []
        start = file.readline()
        self.is_workspace = start.startswith(b"RD")
        self._ascii = (file.readline() if self.is_workspace else start).startswith(b"A")
        version, _, _ = self._integer(), self._integer(), self._integer()
        native = self._bytes(self._integer()).decode("ascii") if version == 3 else ""
        self.encoding = encoding or ("utf-8" if native in ("", "unknown", "ANSI_X3.4-1968") else native)
        self.root = self._object(eager=False)

    def values(self, node: Node) -> np.ndarray:
        """A vector's numbers as R stores them, or its texts with None for NA."""
        if node.sequence is not None:
            first, step = node.sequence
            return (first + step * np.arange(node.length)).astype(np.int32 if node.kind is Kind.INTEGER else float)
        if node.numbers is not None:
            numbers = self.values(node.numbers)
            return np.array([_as_text(number, node.numbers.kind) for number in numbers.tolist()], object)
        stored = node.values
        if stored is None:
            self.file.seek(node.offset)
            stored = self._vector(node.kind, node.length)
        if node.kind is not Kind.TEXT:
            return stored
        decoded = {string: self._decode(*string) for string in set(stored)}
        return np.array([decoded[string] for string in stored], object)

    def texts(self, node: Node | None) -> list[Any]:
        return [] if node is None or node.kind is not Kind.TEXT else self.values(node).tolist()

    def _decode(self, flags: int, contents: bytes | None) -> str | None:
        if contents is None:
            return None
        return contents.decode("cp1252" if flags & _IN_LATIN1 else "utf-8" if flags & _IN_UTF8 else self.encoding)

    def _read(self, size: int) -> bytes:
        contents = self.file.read(size) if size >= 0 else b""
        if len(contents) != size:
            raise EOFError("it ends too early")
        return contents

    def _line(self) -> bytes:
        line = self.file.readline()
        if not line.endswith(b"\n"):
            raise EOFError("it ends too early")
        return line.rstrip(b"\r\n")

    def _integer(self) -> int:
        if not self._ascii:
            return int(_INTEGER.unpack(self._read(4))[0])
        line = self._line()
        return NA_INTEGER if line == b"NA" else int(line)

    def _real(self) -> float:
        line = self._line().decode("ascii")
        return np.nan if line == "NA" else float.fromhex(line) if "x" in line else float(line)

    def _bytes(self, size: int) -> bytes:
        if not self._ascii:
            return self._read(size)
        escaped = self._line().replace(b"\\\\", b"\\134").replace(b"\\?", b"?")
        return codecs.decode(escaped, "unicode_escape").encode("latin-1")

    def _string(self) -> tuple[int, bytes | None]:
        flags, size = self._integer(), self._integer()
        return flags, None if size == -1 else self._bytes(size)

    def _length(self) -> int:
        length = self._integer()
        if length < 0:
            raise ValueError("it has a vector of more than 2,147,483,647 values, or is damaged")
        return length

    def _vector(self, kind: Kind, length: int) -> Any:
        if kind is Kind.TEXT:
            distinct: dict[Any, Any] = {}  # a text that many rows have is held once
            return [distinct.setdefault(string := self._string(), string) for _ in range(length)]
        dtype = np.dtype(float if kind is Kind.REAL else np.int32)
        if self._ascii:
            return np.array([self._real() if kind is Kind.REAL else self._integer() for _ in range(length)], dtype)
        return np.frombuffer(self._read(length * dtype.itemsize), dtype.newbyteorder(">")).astype(dtype)

    def _skip(self, kind: Kind, length: int) -> None:
        if kind is Kind.TEXT:
            for _ in range(length):
                self._string()
        elif self._ascii:
            for _ in range(2 * length if kind is Kind.COMPLEX else length):
                self._line()
        else:
            self.file.seek(length * _WIDTHS[kind], io.SEEK_CUR)

    def _object(self, eager: bool, flags: int | None = None) -> Node:
        """The next object. The values of its vectors are read at once if it is `eager`."""
        flags = self._integer() if flags is None else flags
        kind = Kind(flags & 0xFF)
        if kind is Kind.REFERENCE:
            return self._references[((flags >> 8) or self._integer()) - 1]
        if kind in _LINKED:
            return self._linked(flags, eager)
        if kind is Kind.ALTERNATIVE:
            return self._alternative(eager)
        node = Node(kind)
        if kind in _WITHOUT_CONTENTS:
            return node
        if kind in _WIDTHS or kind is Kind.TEXT:
            node.length, node.offset = self._length(), self.file.tell()
            if (eager or node.length <= 3) and kind not in (Kind.COMPLEX, Kind.RAW):
                node.values = self._vector(kind, node.length)
            else:
                self._skip(kind, node.length)
        elif kind in (Kind.LIST, Kind.EXPRESSIONS):
            node.items = [self._object(eager) for _ in range(self._length())]
        elif kind is Kind.SYMBOL:
            node.name = (self._string()[1] or b"").decode(self.encoding, "replace")
            self._references.append(node)
        else:
            self._step_over(node)
        if flags & _HAS_ATTRIBUTES:
            node.attributes = self._attributes()
        return node

    def _attributes(self) -> dict[str, Node]:
        pairs = self._object(eager=True)
        return dict(zip(pairs.tags, pairs.items, strict=True))

    def _linked(self, flags: int, eager: bool) -> Node:
        """A chain of pairs, followed in a loop since it can be long."""
        node = Node(Kind(flags & 0xFF))
        while flags & 0xFF in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                self._attributes()
            tag = self._object(eager=False).name if flags & _HAS_TAG else ""
            node.tags.append(tag)
            node.items.append(self._object(eager and tag != "row.names"))
            flags = self._integer()
        self._object(False, flags)
        return node

    def _alternative(self, eager: bool) -> Node:
        """A vector in one of R's short forms, such as 1:n."""
        form, state = self._object(eager=True).items[0].name, self._object(eager)
        node = Node(Kind.ALTERNATIVE)
        if form in ("compact_intseq", "compact_realseq"):
            length, first, step = state.values
            kind = Kind.INTEGER if form == "compact_intseq" else Kind.REAL
            node = Node(kind, length=int(length), sequence=(first, step))
        elif form == "deferred_string":
            node = Node(Kind.TEXT, length=state.items[0].length, numbers=state.items[0])
        elif form.startswith("wrap_"):
            node = state.items[0]
        return replace(node, attributes=self._attributes())

    def _step_over(self, node: Node) -> None:
        """What cannot be data. Later objects refer to earlier ones by number, so these must still be counted."""
        kind = node.kind
        if kind in (Kind.NAMESPACE, Kind.PACKAGE, Kind.PERSISTENT):
            self._integer()
            self._skip(Kind.TEXT, self._length())
            self._references.append(node)
        elif kind in (Kind.ENVIRONMENT, Kind.POINTER, Kind.WEAK_REFERENCE):
            self._references.append(node)
            if kind is Kind.ENVIRONMENT:
                self._integer()
            for _ in range({Kind.ENVIRONMENT: 4, Kind.POINTER: 2, Kind.WEAK_REFERENCE: 0}[kind]):
                self._object(eager=False)
        elif kind in (Kind.SPECIAL, Kind.BUILTIN, Kind.STRING):
            if (size := self._integer()) >= 0:
                self._bytes(size)
        elif kind is Kind.BYTE_CODE:
            self._integer()
            self._byte_code()
        elif kind is not Kind.S4:
            raise ValueError(f"it has an object of type {kind.value} out of place")

    def _byte_code(self) -> None:
        self._object(eager=False)
        for _ in range(self._length()):
            if (kind := self._integer()) == Kind.BYTE_CODE:
                self._byte_code()
            else:
                self._constant(kind)

    def _constant(self, kind: int) -> None:
        """A constant of byte code, in which calls have a form of their own."""
        while kind in (Kind.PAIRS, Kind.CALL, Kind.SHARED_CODE_DEFINITION, *_CODE_WITH_ATTRIBUTES):
            if kind == Kind.SHARED_CODE_DEFINITION:
                _, kind = self._integer(), self._integer()
            if kind in _CODE_WITH_ATTRIBUTES:
                self._object(eager=False)
            self._object(eager=False)
            self._constant(self._integer())
            kind = self._integer()
        if kind == Kind.SHARED_CODE:
            self._integer()
        else:
            self._object(eager=False)


def _as_text(number: float, kind: Kind) -> str | None:
    if np.isnan(number) or (kind is Kind.INTEGER and number == NA_INTEGER):
        return None
    return label(number)
