"""R's serialization format, read far enough to keep vectors and pass over everything else.

A workspace can only be read from end to end, so its code, environments and byte code must be
walked too. The rdata package stops at many of those. Nothing in a file is run.
"""

import codecs
import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlsgrowth.formula.numerals import format_number
from nlsgrowth.tables.limits import check_cells
from nlsgrowth.tables.memory import check_texts

# R's numbers for its types.
LOGICAL, INTEGER, DOUBLE, TEXT, LIST = 10, 13, 14, 16, 19
_SYMBOL, _PAIRS, _ENVIRONMENT, _CALL, _STRING, _COMPLEX, _EXPRESSIONS = 1, 2, 4, 6, 9, 15, 20
_BYTE_CODE, _POINTER, _WEAK_REFERENCE, _RAW, _S4 = 21, 22, 23, 24, 25
_COMPACT, _REPEAT, _TO_REPEAT, _NULL, _REFERENCE = 238, 243, 244, 254, 255
_LINKED = (_PAIRS, 3, 5, _CALL, 17)  # with functions, promises and dots
_PRIMITIVES = (7, 8)
_CODE_WITH_ATTRIBUTES = (239, 240)
_PACKAGES = (247, 248, 249)
_CONSTANTS = (241, 242, 250, 251, 252, 253, _NULL)  # such as the global environment

_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1 = 1 << 9, 1 << 10, 1 << 14
_NA_INTEGER = -(2**31)


@dataclass(eq=False)
class RObject:
    """`value` is an array, a list, or a pairlist's (name, object) pairs. None if not kept."""

    kind: int
    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def vector(self) -> Any:
        """Return the elements. Integers and logicals come as floats, with NaN for NA."""
        if self.kind in (LOGICAL, INTEGER):
            return np.where(self.value == _NA_INTEGER, np.nan, self.value)
        if self.kind != _COMPACT:
            return self.value
        form, state = self.value
        if form.startswith("compact_"):
            n, first, step = state.value
            check_cells(int(n))
            return first + step * np.arange(n)
        if form == "deferred_string":  # as.character() of numbers
            numbers = state.value[0][1]
            check_texts(len(values := numbers.vector()))
            if numbers.kind == INTEGER or (numbers.kind == _COMPACT and "int" in numbers.value[0]):
                return [None if np.isnan(x) else str(int(x)) for x in values]
            return [None if np.isnan(x) else format_number(x, 15) for x in values]
        return state.value[0][1].vector() if form.startswith("wrap_") else None

    def attribute(self, name: str) -> list[Any]:
        values = self.attributes[name].vector() if name in self.attributes else None
        return [] if values is None else list(values)


def unserialize(raw: bytes) -> RObject | dict[str, RObject]:
    """Return the object in an .rds file, or those of an .RData file by name."""
    if raw.startswith(b"RD"):
        return dict(_Reader(raw[5:]).read().value or ())
    return _Reader(raw).read()


class _Reader:
    def __init__(self, raw: bytes) -> None:
        self._stream = io.BytesIO(raw)
        self._ascii = self._stream.readline().startswith(b"A")
        self._seen: list[RObject] = []
        self._encoding = "cp1252"  # of text that is not UTF-8, unless the header names another
        if self._numbers("i4", 3)[0] == 3:
            native = self._string(self._integer()).decode()
            self._encoding = self._encoding if native.startswith(("UTF", "ANSI")) else native

    def read(self, flags: int | None = None) -> RObject:
        flags = self._integer() if flags is None else flags
        kind = flags & 0xFF
        if kind == _REFERENCE:
            return self._seen[(flags >> 8 or self._integer()) - 1]
        if kind in _LINKED:
            return self._pairs(flags)
        found = RObject(kind)
        if kind in (_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK_REFERENCE, *_PACKAGES):
            self._seen.append(found)
        found.value = self._value(kind, flags)
        if flags & _HAS_ATTRIBUTES or kind in (_ENVIRONMENT, _COMPACT):
            found.attributes = dict(self.read().value or ())
        return found

    def _value(self, kind: int, flags: int) -> Any:
        if kind == _STRING:
            return self._text(flags)
        if kind in (LOGICAL, INTEGER, DOUBLE):
            return self._numbers("f8" if kind == DOUBLE else "i4", self._integer())
        if kind == TEXT:
            return [self._text(self._integer()) for _ in range(self._integer())]
        if kind in (LIST, _EXPRESSIONS):
            return [self.read() for _ in range(self._integer())]
        if kind == _SYMBOL:
            return self.read().value
        if kind == _COMPACT:
            return self.read().value[0][1].value, self.read()
        self._pass_over(kind)
        return None

    def _pass_over(self, kind: int) -> None:
        if kind == _ENVIRONMENT:
            self._integer()  # whether it is locked
            self._skip(3)
        elif kind in _PACKAGES:
            self._skip(self._numbers("i4", 2)[1])
        elif kind == _POINTER:
            self._skip(2)
        elif kind in _PRIMITIVES:
            self._string(self._integer())
        elif kind == _COMPLEX:
            self._numbers("f8", 2 * self._integer())
        elif kind == _RAW:
            self._numbers("u1", self._integer())
        elif kind == _BYTE_CODE:
            self._integer()  # how many of its calls are repeated
            self._skip_code(_BYTE_CODE)
        elif kind not in (*_CONSTANTS, _WEAK_REFERENCE, _S4):
            raise ValueError(f"R has no type {kind}")

    def _skip(self, n: int) -> None:
        for _ in range(n):
            self.read()

    def _skip_code(self, kind: int) -> None:
        """Pass over byte code, whose calls are written in a form of their own."""
        while kind in (_PAIRS, _CALL, _TO_REPEAT, *_CODE_WITH_ATTRIBUTES):
            if kind == _TO_REPEAT:
                kind = self._numbers("i4", 2)[1]
            self._skip(2 if kind in _CODE_WITH_ATTRIBUTES else 1)
            self._skip_code(self._integer())
            kind = self._integer()
        if kind == _REPEAT:
            self._integer()
            return
        self.read()
        if kind == _BYTE_CODE:
            for _ in range(self._integer()):
                self._skip_code(self._integer())

    def _pairs(self, flags: int) -> RObject:
        found = RObject(flags & 0xFF, [])
        while flags & 0xFF in _LINKED:
            self._skip(1 if flags & _HAS_ATTRIBUTES else 0)
            name = self.read().value if flags & _HAS_TAG else None
            found.value.append((name, self.read()))
            flags = self._integer()
        self.read(flags)
        return found

    def _text(self, flags: int) -> str | None:
        if (n := self._integer()) == -1:
            return None
        raw = self._string(n)
        if flags & _LATIN1:
            return raw.decode("cp1252", "replace")  # which is what R means by latin1
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode(self._encoding, "backslashreplace")

    def _string(self, n: int) -> bytes:
        if not self._ascii:
            return self._bytes(n)
        escaped = self._line().replace(b"\\?", b"\\077")
        return codecs.decode(escaped, "unicode_escape").encode("latin1")

    def _integer(self) -> int:
        return int(self._line()) if self._ascii else int.from_bytes(self._bytes(4), signed=True)

    def _numbers(self, dtype: str, n: int) -> Any:
        if not self._ascii:
            return np.frombuffer(self._bytes(n * int(dtype[1])), f">{dtype}").astype(dtype)
        words = [self._line().decode() for _ in range(n)]
        if dtype == "f8":
            words = [word.replace("NA", "nan") for word in words]
            return np.array([float.fromhex(w) if "x" in w else float(w) for w in words])
        base = 16 if dtype == "u1" else 10
        return np.array([_NA_INTEGER if w == "NA" else int(w, base) for w in words], dtype)

    def _bytes(self, n: int) -> bytes:
        if len(raw := self._stream.read(n)) != n:
            raise EOFError("it ends within an object")
        return raw

    def _line(self) -> bytes:
        if not (line := self._stream.readline()):
            raise EOFError("it ends within an object")
        return line.rstrip(b"\r\n")
