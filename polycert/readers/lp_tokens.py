"""The words of an LP or PIP file, and its sections."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from enum import Enum, auto
from typing import NamedTuple

from ..errors import InputError, quoted
from ..exact.rationals import UNSIGNED
from .rows import Lines


class Kind(Enum):
    SECTION = auto()
    LABEL = auto()
    NUMBER = auto()
    SIGN = auto()
    RELATION = auto()
    SYMBOL = auto()
    NAME = auto()
    END_OF_FILE = auto()


class Token(NamedTuple):
    kind: Kind
    text: str
    line: int


_SECTIONS = {
    "several objectives": r"m(?:in|ax)\w*\s+multi-objectives",
    "minimize": r"minimi[zs]e|minimum|min",
    "maximize": r"maximi[zs]e|maximum|max",
    "constraints": r"subject\s+to|such\s+that|st\.?|s\.t\.?|lazy\s+constraints",
    "general constraints": r"general\s+constr\w*|gencons|g\.c\.",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "semicontinuous variables": r"semi-continuous|semi-integer|semis?",
    "SOS constraints": r"sos[12]?",
    "user cuts": r"user\s+cuts",
    "piecewise linear objectives": r"pwlobj",
    "scenarios": r"scenario",
    "end": r"end",
}
_HEADING = re.compile(rf"\s*(?:{'|'.join(f'({words})' for words in _SECTIONS.values())})(?!\S|\s*[:<>=])", re.I).match
_LIKE_A_HEADING = re.compile("|".join([*_SECTIONS.values(), "ints?", r"semi_?cont\w*"]), re.I).fullmatch
_GUROBIS = "LP format - for model browsing"  # the comment with which Gurobi starts its files

_LETTER = r"[^\s\[\]\\:<>=+*^-]"
_NAME = rf"(?![0-9./]){_LETTER}+(?:\[\S*?\](?=[\s:<>=+*^\]-]|$){_LETTER}*|\[[^\s\]]*\]{_LETTER}*)*"  # as f[a,b-c]
_SPACED_NAME = r"[^\s\[\]\\:<>=+*^/0-9.-][^\s^]*?(?=\s|\^|:\s|:?$)"  # Gurobi's may hold a sign, as jet-A does


def _pattern(label: str, name: str) -> re.Pattern:
    """Each group is named for its kind of token."""
    signs = r"(?P<SYMBOL><?->|[\[\]*^/])|(?P<SIGN>[-+])|(?P<RELATION>[<>]=?|=[<>=]?)"
    return re.compile(rf"{label}|(?P<NUMBER>{UNSIGNED})|{signs}|(?P<NAME>{name})|(\S)")


_PLAIN = _pattern(rf"(?P<LABEL>{_NAME}|[0-9][\w.]*)\s*:", _NAME)
_SPACED = _pattern(rf"(?P<LABEL>{_SPACED_NAME}|[0-9]\S*):(?!\S)", _SPACED_NAME)


class Tokens:
    """The tokens in turn, with a look ahead. A heading starts its line, at the margin unless it stands alone."""

    def __init__(self, lines: Lines, variables: Collection[str]) -> None:
        self._lines = lines
        self._variables = variables
        self._pattern = _PLAIN
        self._waiting: deque[Token] = deque()
        self._source = self._all()
        self.last_line = 0  # of the token that was taken last

    def peek(self) -> Token:
        if not self._waiting:
            self._waiting.append(next(self._source, Token(Kind.END_OF_FILE, "", self._lines.number + 1)))
        return self._waiting[0]

    def take(self) -> Token:
        self.last_line = self.peek().line
        return self._waiting.popleft()

    def takes(self, kind: Kind, text: str | None = None) -> Token | None:
        token = self.peek()
        return self.take() if token.kind is kind and text in (None, token.text) else None

    def expect(self, kind: Kind, wanted: str, text: str | None = None) -> Token:
        if token := self.takes(kind, text):
            return token
        raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> InputError:
        token = self.peek()
        if token.kind is Kind.END_OF_FILE:
            return InputError("there is no End, so the file is cut short")
        if token.text in ("->", "<->"):
            return InputError("indicator constraints are not supported")
        found = f"the section of {token.text}" if token.kind is Kind.SECTION else quoted(token.text)
        return InputError(f"expected {wanted} but found {found}")

    def refuse_a_heading(self) -> None:
        """In a list of names, a new one that spells a heading is a heading to some solvers."""
        word = self.peek().text
        if word not in self._variables and _LIKE_A_HEADING(word):
            raise InputError(
                f"solvers read {quoted(word)} in different ways here: "
                "start a section with Generals or Binaries, on a line of its own"
            )

    def _all(self) -> Iterator[Token]:
        for whole in self._lines:
            line, _, comment = whole.partition("\\")
            if _GUROBIS in comment:
                self._pattern = _SPACED
            start = 0
            if (heading := _HEADING(line)) and self._is_heading(line, heading.end()):
                yield Token(Kind.SECTION, list(_SECTIONS)[(heading.lastindex or 1) - 1], self._lines.number)
                start = heading.end()
            yield from self._words(line.rstrip(), start)

    def _is_heading(self, line: str, end: int) -> bool:
        word, is_indented, is_alone = line[:end].strip(), line[0].isspace(), not line[end:].strip()
        if word in self._variables and is_indented == is_alone:
            raise InputError(f"{quoted(word)} is both a variable and a heading, which solvers read in different ways")
        return not is_indented or is_alone or not self.last_line or " " in word

    def _words(self, line: str, start: int) -> Iterator[Token]:
        for match in self._pattern.finditer(line, start):
            if not match.lastgroup:
                raise InputError(f"unexpected character {match[0]!r}")
            kind, text = Kind[match.lastgroup], match[match.lastgroup]
            if kind is Kind.NUMBER and "e" in text.lower() and line[match.end() : match.end() + 1].isalpha():
                word = line[match.start() :].split()[0]
                raise InputError(f"solvers read {quoted(word)} in different ways: put a blank before the name")
            yield Token(kind, text, self._lines.number)
