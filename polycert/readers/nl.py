"""AMPL's .nl files, in text or binary, with the names in the .col and .row files beside them."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ..errors import InputError, located, quoted
from ..expressions.nodes import Expression
from ..files.reading import read_bytes, read_text
from ..limits import MAX_PROBLEM_BYTES, MAX_ROUNDS, MAX_VARIABLES
from .loaded import Loaded, Origin
from .nl_fields import CUT_SHORT, BinaryFields, Fields, TextFields, integer_in
from .nl_operators import Operator, operator
from .rows import Lines, RowModel, number, times, total

_HEADER_LINES = 10
_BIG_ENDIAN = 2  # the header's number for that kind of arithmetic
_REAL_SUFFIX = 4  # a bit of a suffix's kind
_SOS_SUFFIXES = ("sosno", "sos")


class _Header(NamedTuple):
    variables: int
    constraints: int
    objectives: int
    integers: list[int]
    binaries: range
    entries: dict[str, int]  # of all J segments, and of all G segments
    is_big_endian: bool


def _header(lines: Iterable[str]) -> _Header:
    """Only its place says whether a variable is an integer.

    The variables come in groups: nonlinear in both constraints and objectives, in constraints only, in objectives only,
    and linear. Each group ends with its integers, and the linear ones are the binaries and then the others.
    """
    fields = [line.partition("#")[0].split() for line in islice(lines, _HEADER_LINES - 1)]
    if len(fields) < _HEADER_LINES - 1:
        raise InputError(CUT_SHORT)
    rows = [[*map(integer_in, row), *[0] * 6] for row in fields]  # later fields may be left out
    sizes, nonlinear, _, (in_constraints, in_objectives, in_both, *_), kinds, discrete, entries, *_ = rows
    variables, constraints, objectives = sizes[:3]
    if sizes[5] or nonlinear[2]:
        raise InputError(f"{'logical' if sizes[5] else 'complementarity'} constraints are not supported")
    if variables > MAX_VARIABLES or constraints + objectives > MAX_ROUNDS:
        raise InputError(f"the model exceeds the limit of {MAX_VARIABLES:,} variables or {MAX_ROUNDS:,} rows")
    binaries, linear, *ending = discrete[:5]
    ends = [0, in_both, in_constraints, max(in_constraints, in_objectives), variables]
    groups = list(zip(ends[:-1], ends[1:], [*ending, binaries + linear], strict=True))
    if min(map(min, rows)) < 0 or any(count > end - start for start, end, count in groups):
        raise InputError("the counts of the header do not fit together")
    integers = [i for _, end, count in groups for i in range(end - count, end)]
    places = range(variables - linear - binaries, variables - linear)
    counts = {"J": entries[0], "G": entries[1]}
    return _Header(variables, constraints, objectives, integers, places, counts, kinds[2] == _BIG_ENDIAN)


class _NlReader:
    """A row is its tree, from a C or O segment, plus its linear terms, from a J or G segment."""

    def __init__(self, header: _Header, fields: Fields, names: Sequence[str]) -> None:
        self.header = header
        self.fields = fields
        self.model = RowModel()
        self.columns = [self.model.add_column(name) for name in names]
        self.variables: dict[int, Expression] = {i: column.node for i, column in enumerate(self.columns)}
        self.parts: dict[tuple[str, int], Expression] = {}  # by their segments
        self.ranges: dict[str, list[tuple[float, float]]] = {}  # of the r and b segments
        self.entries = {"J": 0, "G": 0}

    def read(self) -> None:
        readers = dict.fromkeys("CO", self._row) | dict.fromkeys("JG", self._linear_part)
        readers |= dict.fromkeys("rb", self._ranges) | dict.fromkeys("xdk", self._hints)
        readers |= {"V": self._defined_variable, "S": self._suffix, "F": self._function}
        while letter := self.fields.letter():
            if letter not in readers:
                raise InputError(f"no segment starts with {letter!r}")
            readers[letter](letter)

    def _count(self) -> int:
        if (count := self.fields.integer()) < 0:
            raise InputError("a count is negative")
        return count

    def _new_part(self, letter: str) -> tuple[str, int]:
        key = letter, self._count()
        if key in self.parts or key[1] >= (self.header.constraints if letter in "CJ" else self.header.objectives):
            raise InputError(f"the segment {letter}{key[1]} is one too many")
        return key

    def _variable(self) -> Expression:
        if (i := self.fields.integer()) not in self.variables:
            raise InputError(f"there is no variable {i}")
        return self.variables[i]

    def _terms(self, count: int) -> Expression:
        """The coefficient 0 only says that the variable stands in the tree."""
        pairs = [(self._variable(), self.fields.real()) for _ in range(count)]
        return total(times(number(c), variable) for variable, c in pairs if c)

    def _leaf(self, letter: str) -> Expression:
        if letter == "v":
            return self._variable()
        if letter == "n":
            return number(self.fields.real())
        if letter in ("s", "l"):
            return number(self.fields.integer(is_short=letter == "s"))
        raise InputError(f"no expression starts with {letter!r}" if letter else CUT_SHORT)

    def _tree(self) -> Expression:
        """It is in prefix notation, and may be deeper than Python can recurse."""
        waiting: list[tuple[Operator, list[Expression]]] = []  # each with the arguments that it has so far
        while True:
            if (letter := self.fields.letter()) == "o":
                found = operator(self.fields.integer())
                waiting.append((found._replace(arity=found.arity or self._count()), []))
                if not waiting[-1][0].arity:
                    raise InputError("an operator has no argument")
                continue
            node = self._leaf(letter)
            while waiting and len(waiting[-1][1]) + 1 == waiting[-1][0].arity:
                found, arguments = waiting.pop()
                node = found.build(*arguments, node)
            if not waiting:
                return node
            waiting[-1][1].append(node)

    def _row(self, letter: str) -> None:
        key = self._new_part(letter)
        if letter == "O":
            maximizes = bool(self.fields.integer())
            self.model.maximizes |= maximizes and not key[1]
        self.parts[key] = self._tree()

    def _linear_part(self, letter: str) -> None:
        key, count = self._new_part(letter), self._count()
        self.entries[letter] += count
        self.parts[key] = self._terms(count)

    def _defined_variable(self, letter: str) -> None:
        i, count, _ = self._count(), self._count(), self._count()
        if i in self.variables:
            raise InputError(f"variable {i} is defined twice")
        self.variables[i] = self.model.shared(total([self._terms(count), self._tree()]))

    def _range(self) -> tuple[float, float]:
        kind, real = self.fields.letter(), self.fields.real
        if kind not in ("0", "1", "2", "3", "4"):
            raise InputError(f"{kind!r} is not a kind of bound" if kind else CUT_SHORT)
        lower = real() if kind in "024" else -math.inf
        return lower, lower if kind == "4" else real() if kind in "01" else math.inf

    def _ranges(self, letter: str) -> None:
        count = self.header.constraints if letter == "r" else self.header.variables
        self.ranges[letter] = [self._range() for _ in range(count)]

    def _hints(self, letter: str) -> None:
        """Starting values and the lengths of columns, which change nothing."""
        for _ in range(self._count()):
            self.fields.integer()
            if letter != "k":
                self.fields.real()

    def _suffix(self, letter: str) -> None:
        kind, count, name = self._count(), self._count(), self.fields.word()
        if name in _SOS_SUFFIXES and count:
            raise InputError("SOS constraints are not supported")
        for _ in range(count):
            self.fields.integer()
            (self.fields.real if kind & _REAL_SUFFIX else self.fields.integer)()

    def _function(self, letter: str) -> None:
        for _ in range(3):
            self.fields.integer()
        raise InputError(f"the external function {quoted(self.fields.word())} is not supported")

    def _missing(self) -> Iterator[str]:
        header = self.header
        for letter, count in (("C", header.constraints), ("O", header.objectives)):
            yield from (f"the segment {letter}{i}" for i in range(count) if (letter, i) not in self.parts)
        for letter, count in (("r", header.constraints), ("b", header.variables)):
            yield from [f"the segment {letter}"] if count and letter not in self.ranges else []
        yield from (f"a part of the {x} segments" for x, count in header.entries.items() if self.entries[x] != count)

    def _whole_row(self, letters: str, i: int) -> Expression:
        return total(self.parts[letter, i] for letter in letters if (letter, i) in self.parts)

    def finished(self, row_names: Sequence[str]) -> RowModel:
        if missing := next(self._missing(), None):
            raise InputError(f"{missing} is missing, so the file is damaged or cut short")
        model, header = self.model, self.header
        for i, (lower, upper) in enumerate(self.ranges.get("b", ())):
            column = self.columns[i]
            column.lower, column.upper = (max(lower, 0.0), min(upper, 1.0)) if i in header.binaries else (lower, upper)
        for i in header.integers:
            self.columns[i].is_integer = True
        for i, ends in enumerate(self.ranges.get("r", ())):
            model.add_row(row_names[i] if row_names else f"constraint {i + 1}", self._whole_row("CJ", i), *ends)
        if header.objectives:
            model.objective = self._whole_row("OG", 0)
        if header.objectives > 1:
            model.warnings.append(f"The file has {header.objectives} objectives. The first is taken, as solvers do.")
        return model


def _beside(path: str, suffix: str) -> str | None:
    stem = os.path.splitext(path[:-3] if path.lower().endswith(".gz") else path)[0]
    return next(filter(os.path.exists, (stem + suffix, stem + suffix.upper(), f"{stem}{suffix}.gz")), None)


def _names(path: str | None, count: int, encoding: str | None) -> list[str]:
    if path is None:
        return []
    names = [line.strip() for line in read_text(path, MAX_PROBLEM_BYTES, encoding).split("\n") if line.strip()]
    if len(names) != count:
        raise InputError(f"{path} has {len(names):,} names where the model needs {count:,}: is it another model's?")
    return names


def _read(path: str, header: _Header, fields: Fields, encoding: str | None) -> Loaded:
    files = [_beside(path, ".col"), _beside(path, ".row")]
    names = _names(files[0], header.variables, encoding)
    row_names = _names(files[1], header.constraints + header.objectives, encoding)
    reader = _NlReader(header, fields, names or [f"v{i}" for i in range(header.variables)])
    reader.read()
    return reader.finished(row_names).loaded(Origin(".nl", has_names=bool(names)), filter(None, files))


def read_nl(path: str, encoding: str | None) -> Loaded:
    """The first letter is g for text and b for binary. The header is text in both."""
    lines = Lines(path, encoding)
    with lines.located():
        first = next((line for line in lines if line.strip()), "").lstrip()
        if not first.startswith(("g", "b")):
            raise InputError("an .nl file starts with g or b")
        header = _header(line for line in lines if line.strip())
        if first.startswith("g"):
            return _read(path, header, TextFields(lines), encoding)
    data = read_bytes(path, MAX_PROBLEM_BYTES)
    start = len(data) - len(data.split(b"\n", _HEADER_LINES)[-1])
    with located(path):
        return _read(path, header, BinaryFields(data, start, header.is_big_endian), encoding)
