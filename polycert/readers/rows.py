"""A model as solvers hold it: columns with bounds, and named rows between bounds. Their readers all build one."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from ..errors import InputError, quoted
from ..exact.rationals import UNSIGNED
from ..expressions import nodes
from ..expressions.functions import FUNCTIONS
from ..expressions.nodes import MINUS_ONE, ONE, ZERO, Compare, Expression, Name, Number
from ..files.reading import read_lines
from ..limits import MAX_DEGREE, MAX_PROBLEM_BYTES, MAX_VARIABLES
from ..model.model import Stated
from .loaded import Loaded, Origin

INFINITE = 1e20  # a bound of this size in an LP or MPS file is none, for every solver but CBC, which needs 1e30

_DOUBLE = re.compile(rf"[-+]?(?:{UNSIGNED}|inf|infinity)").fullmatch

End = float | Expression  # of a range; an infinite float is no end


def double(text: str) -> float:
    """A number as solvers read it. Fortran's 1D3 is 1E3."""
    plain = text.lower().replace("d", "e")
    if not _DOUBLE(plain):
        raise InputError(f"{quoted(text)} is not a number")
    return float(plain)


@lru_cache(maxsize=10_000)
def number(value: float) -> Number:
    """The shortest decimal that reads back as this double, so that 0.10000000000000001 is 1/10, as its author meant."""
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number")
    return Number(Fraction(*Decimal(repr(value)).as_integer_ratio()))


def bound(value: float) -> float:
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def total(parts: Iterable[Expression]) -> Expression:
    """Their sum, which is flat however they were nested."""
    flat: list[Expression] = []
    for part in parts:
        if isinstance(part, nodes.Sum):
            flat += part.parts
        elif not (isinstance(part, Number) and not part.value):
            flat.append(part)
    return nodes.Sum(tuple(flat)) if len(flat) > 1 else flat[0] if flat else ZERO


def times(*factors: Expression) -> Expression:
    kept = tuple(factor for factor in factors if not (isinstance(factor, Number) and factor.value == 1))
    return nodes.Product(kept) if len(kept) > 1 else kept[0] if kept else ONE


def negated(a: Expression) -> Expression:
    return Number(-a.value) if isinstance(a, Number) else times(MINUS_ONE, a)


def less(a: Expression, b: Expression) -> Expression:
    return total([a, negated(b)])


def over(a: Expression, b: Expression) -> Expression:
    return nodes.Product((a, nodes.Power(b, MINUS_ONE)))


def power(base: Expression, exponent: Expression) -> Expression:
    """An exponent that is the double nearest to a simple fraction, as that of x**(1/3) is, means the fraction."""
    if isinstance(exponent, Number) and abs(exponent.value) < MAX_DEGREE:
        simple = exponent.value.limit_denominator(MAX_DEGREE)
        exponent = Number(simple) if float(simple) == float(exponent.value) else exponent
    return nodes.Power(base, exponent)


def call(name: str, *arguments: Expression) -> Expression:
    if name not in FUNCTIONS:
        raise InputError(f"the function {name} is not supported")
    return arguments[0] if FUNCTIONS[name].arity is None and len(arguments) == 1 else nodes.Call(name, arguments)


def _end(given: End) -> Expression:
    return number(given) if isinstance(given, float | int) else given


def _relation(body: Expression, lower: End, upper: End) -> Expression | None:
    """None if it says nothing."""
    if lower == math.inf or upper == -math.inf:
        raise InputError("nothing lies beyond an infinite bound")
    if lower == upper:
        return Compare("==", body, _end(lower))
    if lower == -math.inf:
        return None if upper == math.inf else Compare("<=", body, _end(upper))
    if upper == math.inf:
        return Compare(">=", body, _end(lower))
    return nodes.And((Compare("<=", _end(lower), body), Compare("<=", body, _end(upper))))


class MatrixColumn:
    """A variable. Its name is kept as it is, whatever characters it holds."""

    def __init__(self, name: str, lower: End, upper: End) -> None:
        self.node = Name(name)
        self.lower = lower
        self.upper = upper
        self.is_integer = False


class RowModel:
    def __init__(self) -> None:
        self.columns: dict[str, MatrixColumn] = {}
        self.rows: list[Stated] = []
        self.objective: Expression | None = None
        self.maximizes = False
        self.warnings: list[str] = []
        self._definitions: dict[str, Expression] = {}

    def add_column(self, name: str, lower: End = 0.0, upper: End = math.inf) -> MatrixColumn:
        if name in self.columns:
            raise InputError(f"two variables have the name {quoted(name)}")
        if len(self.columns) == MAX_VARIABLES:
            raise InputError(f"the model exceeds the limit of {MAX_VARIABLES:,} variables")
        self.columns[name] = MatrixColumn(name, lower, upper)
        return self.columns[name]

    def add_row(self, name: str, body: Expression, lower: End, upper: End) -> None:
        self.rows += self._stated(name, body, lower, upper)

    def _stated(self, name: str, body: Expression, lower: End, upper: End) -> list[Stated]:
        source = name if name.isprintable() else repr(name)
        try:
            relation = _relation(body, lower, upper)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        return [] if relation is None else [Stated(relation, source)]

    def shared(self, expression: Expression) -> Expression:
        """A name for what may be used many times, so that it is expanded once. No variable is named like this."""
        name = f"polycert_part_{len(self._definitions) + 1}"
        self._definitions[name] = expression
        return Name(name)

    def loaded(self, origin: Origin, files: Iterable[str] = ()) -> Loaded:
        """The rows come first among the constraints, and then the bounds."""
        if not self.columns:
            raise InputError("the model has no variable")
        constraints = list(self.rows)
        for name, column in self.columns.items():
            constraints += self._stated(f"the bounds of {name}", column.node, column.lower, column.upper)
        declared = {name: Stated(column.node, "variables") for name, column in self.columns.items()}
        arguments = {
            "variables": list(declared.values()),
            "maximize" if self.maximizes else "minimize": self.objective,
            "subject_to": constraints,
            "integers": [declared[name] for name, column in self.columns.items() if column.is_integer],
            "define": self._definitions,
        }
        return Loaded(arguments, origin, self.warnings, list(files))


def term(coefficient: Fraction, *factors: Expression) -> Expression:
    return times(Number(coefficient), *factors)


class Lines:
    """The lines of a file in turn. An error that is raised while they are `located` gets the number of the last."""

    def __init__(self, path: str, encoding: str | None) -> None:
        self.path = path
        self.number = 0
        self._lines = read_lines(path, MAX_PROBLEM_BYTES, encoding)
        self._is_inside = False

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        self._is_inside = False
        line = next(self._lines)
        self.number += 1
        self._is_inside = True
        return line

    @contextmanager
    def located(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self.path in str(error):  # it is about the file as a whole
                raise
            raise InputError(f"{self.path}{f', line {self.number}' * self._is_inside}: {error}") from None
