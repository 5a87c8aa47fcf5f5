"""MPS files, with names that hold no blank. What solvers read in different ways is refused."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction

from ..errors import InputError, quoted
from ..exact.rationals import exact
from ..expressions import nodes
from ..expressions.nodes import Expression, Number
from .loaded import Loaded, Origin
from .rows import End, Lines, MatrixColumn, RowModel, bound, double, number, term, times, total

_SENSES = {"MAX": True, "MAXIMIZE": True, "MIN": False, "MINIMIZE": False}
_PULP_MAXIMIZES = "*SENSE:MAXIMIZE"  # PuLP gives the sense only in this comment
_WITH_VALUE = {"LO", "UP", "FX", "LI", "UI"}
_WITHOUT_VALUE = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0)}
_UNSUPPORTED = {
    "SOS": "SOS constraints",
    "SETS": "SOS constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise linear objectives",
    "CSECTION": "cones",
    "USERCUTS": "user cuts",
}
_DIFFERENTLY = "and solvers read that in different ways"


class _Row:
    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.terms: list[Expression] = []
        self.values: dict[str, float] = {}  # from RHS and RANGES

    def ends(self) -> tuple[End, End]:
        """With a range r on the right side b: G is [b, b + |r|], L is [b − |r|, b], and E runs from b to b + r."""
        side = bound(self.values.get("RHS", 0.0))
        width = bound(self.values.get("RANGES", 0.0 if self.kind == "E" else math.inf))
        width = {"G": abs(width), "L": -abs(width), "E": width}[self.kind]
        other: End = width if math.isinf(width) else side
        if width and math.isfinite(side + width):
            other = Number(exact(side) + exact(width))
        return (other, side) if width < 0 else (side, other)


class _Matrix:
    """One quadratic section."""

    def __init__(self, section: str, row: str) -> None:
        self.section = section
        self.row = row
        self.entries: dict[tuple[str, str], Fraction] = defaultdict(Fraction)  # repeats are summed

    def coefficients(self) -> Iterator[tuple[Fraction, str, str]]:
        """Of x'Qx for QCMATRIX, and else of x'Qx/2. In one triangle, an entry off the diagonal counts twice."""
        has_both_triangles = self.section in ("QMATRIX", "QCMATRIX")
        for (a, b), entry in self.entries.items():
            mirrored = self.entries.get((b, a))
            if self.section == "QMATRIX" and entry != (mirrored or 0):
                raise InputError(f"{self.section} is not symmetric at {quoted(a)}, {quoted(b)}, {_DIFFERENTLY}")
            if not has_both_triangles and a != b and mirrored is not None:
                raise InputError(f"{self.section} has {quoted(a)}, {quoted(b)} in both triangles, {_DIFFERENTLY}")
            is_halved = self.section != "QCMATRIX" and (has_both_triangles or a == b)
            yield entry / 2 if is_halved else entry, a, b


class _MpsReader:
    """A method for each section, which takes the fields of one line."""

    def __init__(self) -> None:
        self.model = RowModel()
        self.section = ""
        self.rows: dict[str, _Row] = {}
        self.objective_name: str | None = None
        self.matrices: list[_Matrix] = []
        self._is_marked = False  # between the markers of integers
        self._column = ""
        self._rows_of_column: set[str] = set()
        self._sets: dict[str, str] = {}  # the name of the right sides, of the ranges and of the bounds
        self._bounds: dict[str, dict[bool, float]] = defaultdict(dict)  # of each column, by whether they are upper
        self._readers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._misplaced,
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective,
            "ROWS": self._row,
            "LAZYCONS": self._row,
            "COLUMNS": self._entries,
            "RHS": self._sides,
            "RANGES": self._sides,
            "BOUNDS": self._bound,
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), self._quadratic),
            "ENDATA": self._misplaced,
        }

    def take(self, line: str) -> None:
        fields = line.split()
        if not fields or (fields[0].startswith("*") and (line.startswith("*") or not self.section)):
            self.model.maximizes |= "".join(fields).upper() == _PULP_MAXIMIZES
        elif self._is_heading(line, fields):
            self._begin(fields[0].upper(), fields[1:])
        else:
            self._readers.get(self.section, self._misplaced)(fields)

    def _is_heading(self, line: str, fields: list[str]) -> bool:
        """A line of data may start at the margin too, and a set of right sides is often called RHS."""
        word = fields[0].upper()
        if self.section == "ENDATA" or (len(fields) > 1 and line[0].isspace() and self.section):
            return False
        if word == "NAME":
            return not self.rows
        is_known = word in self._readers or word in _UNSUPPORTED
        return len(fields) <= 2 if is_known else len(fields) == 1 and self.section not in ("OBJSENSE", "OBJNAME")

    def _begin(self, section: str, rest: list[str]) -> None:
        if section in _UNSUPPORTED:
            raise InputError(f"{_UNSUPPORTED[section]} are not supported")
        if section not in self._readers:
            raise InputError(f"{quoted(section)} is not a section of an MPS file")
        self.section = section
        if section in ("OBJSENSE", "OBJNAME") and rest:
            self._readers[section](rest)
        if section in ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"):
            row = rest[0] if rest else self.objective_name or ""
            if (row == self.objective_name) == (section == "QCMATRIX"):
                raise InputError(f"{section} cannot be about the row {quoted(row)}")
            self._known_row(row)
            self.matrices.append(_Matrix(section, row))

    def _misplaced(self, fields: list[str]) -> None:
        where = "after ENDATA" if self.section == "ENDATA" else "before ROWS: is this an MPS file?"
        raise InputError(f"{quoted(fields[0])} stands {where}")

    def _require_fields(self, fields: list[str], *counts: int) -> None:
        if len(fields) not in counts:
            raise InputError(
                f"a line of {self.section} cannot have {len(fields)} fields: "
                "is the file cut short, or does a name hold a blank?"
            )

    def _known_row(self, name: str) -> _Row:
        if name not in self.rows:
            raise InputError(f"ROWS has no {quoted(name)}")
        return self.rows[name]

    def _known_column(self, name: str) -> MatrixColumn:
        if name not in self.model.columns:
            advice = "Pyomo leaves out a variable that stands only in squares, so write an .nl file from there"
            raise InputError(f"COLUMNS has no {quoted(name)}. {advice}")
        return self.model.columns[name]

    def _require_one_set(self, name: str) -> None:
        if self._sets.setdefault(self.section, name) != name:
            raise InputError(f"{self.section} has a second set, {quoted(name)}, {_DIFFERENTLY}")

    def _sense(self, fields: list[str]) -> None:
        if len(fields) > 1 or fields[0].upper() not in _SENSES:
            raise InputError(f"OBJSENSE must be MAX or MIN, not {quoted(' '.join(fields))}")
        self.model.maximizes = _SENSES[fields[0].upper()]

    def _objective(self, fields: list[str]) -> None:
        self._require_fields(fields, 1)
        self.objective_name = fields[0]

    def _row(self, fields: list[str]) -> None:
        """The first N row is the objective, and later ones are ignored."""
        if fields[0].upper() == "N" and len(fields) == 6:
            raise InputError("several objectives are not supported")
        self._require_fields(fields, 2)
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "G", "L", "E"):
            raise InputError(f"the type of a row is N, G, L or E, not {quoted(fields[0])}")
        if name in self.rows:
            raise InputError(f"two rows have the name {quoted(name)}")
        self.rows[name] = _Row(kind)
        if kind == "N" and self.objective_name is None:
            self.objective_name = name

    def _entries(self, fields: list[str]) -> None:
        self._require_fields(fields, 3, 5)
        if fields[1] == "'MARKER'":
            if fields[2] not in ("'INTORG'", "'INTEND'"):
                raise InputError(f"the marker {quoted(fields[2])} is not supported")
            self._is_marked = fields[2] == "'INTORG'"
            return
        name = fields[0]
        if name != self._column:
            if name in self.model.columns:
                raise InputError(f"the lines of {quoted(name)} do not stand together, {_DIFFERENTLY}")
            self.model.add_column(name).is_integer = self._is_marked
            self._column, self._rows_of_column = name, set()
        for row, text in zip(fields[1::2], fields[2::2], strict=True):
            if row in self._rows_of_column:
                raise InputError(f"{quoted(name)} stands twice in the row {quoted(row)}, {_DIFFERENTLY}")
            self._rows_of_column.add(row)
            self._known_row(row).terms.append(times(number(double(text)), self.model.columns[name].node))

    def _sides(self, fields: list[str]) -> None:
        """The name of the set may be left out."""
        self._require_fields(fields, 2, 3, 4, 5)
        if len(fields) % 2:
            self._require_one_set(fields.pop(0))
        for name, text in zip(fields[::2], fields[1::2], strict=True):
            values = self._known_row(name).values
            if self.section in values:
                raise InputError(f"{quoted(name)} stands twice in {self.section}, {_DIFFERENTLY}")
            values[self.section] = double(text)

    def _bound(self, fields: list[str]) -> None:
        """The name of the set may be left out, and a type that needs no value may have one."""
        self._require_fields(fields, 2, 3, 4)
        kind, *rest = fields[0].upper(), *fields[1:]
        if kind in ("SC", "SI"):
            raise InputError(f"semicontinuous variables are not supported: {quoted(' '.join(rest))}")
        if kind not in _WITH_VALUE and kind not in _WITHOUT_VALUE:
            raise InputError(f"{quoted(fields[0])} is not a type of bound")
        if len(rest) == 3 or (len(rest) == 2 and kind in _WITHOUT_VALUE and rest[1] in self.model.columns):
            self._require_one_set(rest.pop(0))
        column = self._known_column(rest[0])
        column.is_integer |= kind in ("LI", "UI", "BV")
        ends: tuple[float | None, float | None]
        if kind in _WITH_VALUE:
            self._require_fields(fields, len(fields) - len(rest) + 2)
            value = bound(double(rest[1]))
            ends = None if kind in ("UP", "UI") else value, None if kind in ("LO", "LI") else value
        else:
            ends = _WITHOUT_VALUE[kind]
        for is_upper, end in zip((False, True), ends, strict=True):
            if end is not None and self._bounds[rest[0]].setdefault(is_upper, end) != end:
                raise InputError(f"a bound of {quoted(rest[0])} is given twice, {_DIFFERENTLY}")

    def _quadratic(self, fields: list[str]) -> None:
        self._require_fields(fields, 3)
        for name in fields[:2]:
            self._known_column(name)
        self.matrices[-1].entries[fields[0], fields[1]] += number(double(fields[2])).value

    def _set_bounds(self) -> None:
        """An integer with no line in BOUNDS is binary."""
        for name, column in self.model.columns.items():
            given = self._bounds.get(name, {True: 1.0} if column.is_integer else {})
            if False not in given and given.get(True, 0) < 0:
                raise InputError(
                    f"{quoted(name)} has a negative upper bound and no lower one, {_DIFFERENTLY}: "
                    "add a bound of the type MI or LO"
                )
            column.lower, column.upper = given.get(False, 0.0), given.get(True, math.inf)

    def finished(self) -> RowModel:
        """The right side of the objective is minus its constant."""
        if self.section != "ENDATA":
            raise InputError("there is no ENDATA, so the file is cut short")
        model = self.model
        self._set_bounds()
        for matrix in self.matrices:
            for c, a, b in matrix.coefficients():
                self.rows[matrix.row].terms.append(term(c, nodes.Name(a), nodes.Name(b)))
        if self.objective_name is not None:
            row = self._known_row(self.objective_name)
            if row.kind != "N":
                raise InputError(f"the objective {quoted(self.objective_name)} is not a row of the type N")
            model.objective = total([*row.terms, number(-row.values.get("RHS", 0.0))])
        for name, row in self.rows.items():
            if row.kind != "N":
                model.add_row(name, total(row.terms), *row.ends())
        return model


def read_mps(path: str, encoding: str | None) -> Loaded:
    reader, lines = _MpsReader(), Lines(path, encoding)
    with lines.located():
        for line in lines:
            reader.take(line)
        return reader.finished().loaded(Origin(".mps"))
