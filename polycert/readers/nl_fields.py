"""The fields of an .nl file below its header. The text form and the binary one have the same, in the same order."""

import struct
from collections.abc import Iterator
from typing import Protocol

from ..errors import InputError, quoted
from .rows import double

CUT_SHORT = "the file is cut short"


class Fields(Protocol):
    def letter(self) -> str:
        """The one that starts a segment, a node of a tree or a pair of bounds. It is empty at the end of the file."""

    def integer(self, is_short: bool = False) -> int: ...

    def real(self) -> float: ...

    def word(self) -> str: ...


def integer_in(text: str) -> int:
    if not (text.isascii() and text.removeprefix("-").isdigit() and len(text) < 20):
        raise InputError(f"{quoted(text)} is not an integer")
    return int(text)


class TextFields:
    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines
        self._fields: list[str] = []  # what is left of the line, from its end

    def _fill(self) -> bool:
        """A last line without its end may have lost digits."""
        while not self._fields:
            if (line := next(self._lines, None)) is None:
                return False
            data, has_comment, _ = line.partition("#")
            self._fields = data.split()[::-1]
            if self._fields and not (has_comment or data[-1].isspace()):
                raise InputError(f"the last line has no end, so {CUT_SHORT}")
        return True

    def letter(self) -> str:
        if self._fields:
            raise InputError(f"{quoted(self._fields[-1])} is a field too many")
        if not self._fill():
            return ""
        first = self._fields.pop()
        self._fields += [first[1:]] if first[1:] else []
        return first[0]

    def word(self) -> str:
        if not self._fill():
            raise InputError(CUT_SHORT)
        return self._fields.pop()

    def integer(self, is_short: bool = False) -> int:
        return integer_in(self.word())

    def real(self) -> float:
        return double(self.word())


class BinaryFields:
    def __init__(self, data: bytes, start: int, is_big_endian: bool) -> None:
        self._data = data
        self.offset = start
        self._order = ">" if is_big_endian else "<"

    def _take(self, count: int) -> bytes:
        taken = self._data[self.offset : self.offset + count]
        if len(taken) != count:
            raise InputError(CUT_SHORT)
        self.offset += count
        return taken

    def _unpack(self, code: str) -> int | float:
        return struct.unpack(self._order + code, self._take(struct.calcsize(self._order + code)))[0]

    def letter(self) -> str:
        return self._take(1).decode("latin-1") if self.offset < len(self._data) else ""

    def word(self) -> str:
        return self._take(self.integer()).decode(errors="replace")

    def integer(self, is_short: bool = False) -> int:
        return int(self._unpack("h" if is_short else "i"))

    def real(self) -> float:
        return self._unpack("d")
