"""Columns of exact samples, and the functions of the random variables evaluated on them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from ..certificate.spelling import safe_decimal
from ..errors import InputError
from ..exact.rationals import exact
from ..limits import MAX_SAMPLE_DIGITS
from .terms import Atom, Sum, Term, term_text

DIGITS = 30  # significant decimal digits kept of each value of exp, log, sqrt, sin, cos, a root or a reciprocal
BATCH = 16_384  # rows held in memory at a time

GAPS = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "nat", "--", "."}  # what `missing = "drop"` drops

_PLAIN = re.compile(r"(-?[0-9]{1,40})\.?((?<=\.)[0-9]{0,40}|)(%?)").fullmatch
_TENS = [10**k for k in range(43)]


class Column(NamedTuple):
    """Python integers in an object array, over one denominator."""

    tops: np.ndarray
    bottom: int

    def floats(self) -> np.ndarray:
        return (self.tops / self.bottom).astype(float)


class Batch(NamedTuple):
    columns: dict[str, Column]
    size: int
    left_out: Sequence[tuple[int, str]] = ()  # rows that are no samples: how many came before each, and its kind

    def chosen(self, rows: Any) -> "Batch":
        """By a slice or a mask."""
        columns = {name: Column(column.tops[rows], column.bottom) for name, column in self.columns.items()}
        return Batch(columns, len(np.arange(self.size)[rows]))


def ratio_of(text: str) -> tuple[int, int]:
    """The number that `text` is written as, not in lowest terms."""
    if plain := plain_ratios([text])[0]:
        return plain
    number = text.removesuffix("%").rstrip() or text
    return (exact(number, MAX_SAMPLE_DIGITS) / (100 if text.endswith("%") else 1)).as_integer_ratio()


def plain_ratios(texts: Iterable[str]) -> list[Any]:
    """The same for many, quickly, with None for whatever is not just digits, a point and a percent sign."""
    return [
        match and (int(match[1] + match[2]), _TENS[len(match[2]) + 2 * len(match[3])]) for match in map(_PLAIN, texts)
    ]


def column_of(ratios: Sequence[tuple[int, int]]) -> Column:
    bottom, bottoms = 1, {b for _, b in ratios}
    for b in bottoms:
        bottom = math.lcm(bottom, b)
        if bottom.bit_length() > 10 * MAX_SAMPLE_DIGITS:
            raise InputError(f"the samples' common denominator exceeds the limit of {3 * MAX_SAMPLE_DIGITS:,} digits")
    factor = {b: bottom // b for b in bottoms}
    return Column(np.array([top * factor[b] for top, b in ratios], dtype=object), bottom)


def _aligned(columns: Iterable[Column]) -> tuple[list[np.ndarray], int]:
    parts = list(columns)
    bottom = math.lcm(*(part.bottom for part in parts))
    return [part.tops * (bottom // part.bottom) for part in parts], bottom


@cache
def _context() -> Any:
    """A context of our own, so that the caller's mpmath precision is neither used nor changed."""
    import mpmath

    context = mpmath.MPContext()
    context.dps = DIGITS + 30  # guard digits for arguments up to 1e25
    return context


def _rounded(function: str, arguments: Sequence[Fraction]) -> tuple[int, int]:
    """Raises ArithmeticError or ValueError where the function has no real value of a usable size."""
    mp = _context()
    numbers = [mp.mpf(a.numerator) / a.denominator for a in arguments]
    growth = numbers[1] * mp.log(abs(numbers[0])) if function == "power" and numbers[0] else 0
    if abs(numbers[0] if function == "exp" else growth) > 2 * MAX_SAMPLE_DIGITS:
        raise OverflowError
    if function in ("sin", "cos") and abs(numbers[0]) > 1e25:
        raise OverflowError
    value = 1 / numbers[0] if function == "reciprocal" else getattr(mp, function)(*numbers)
    if not isinstance(value, mp.mpf) or not mp.isfinite(value):
        raise ValueError
    return Decimal(mp.nstr(value, DIGITS)).as_integer_ratio()


def is_rounded(term: Term) -> bool:
    """Whether evaluating `term` rounds to DIGITS digits."""
    return any(
        power < 0
        or atom.function not in ("", "abs", "min", "max", "brackets", "step", "mean")
        or any(is_rounded(inner) for argument in atom.arguments for inner, _ in argument)
        for atom, power in term
    )


class Evaluator:
    """Evaluates terms on one batch, whose first row is sample number `start` + 1."""

    def __init__(self, batch: Batch, means: Mapping[Term, Fraction], start: int = 0) -> None:
        self.size, self.means, self.start = batch.size, means, start
        self.known = {Atom(name): column for name, column in batch.columns.items()}
        self._reciprocals: dict[Atom, Column] = {}

    def term(self, term: Term) -> Column:
        tops, bottom = np.ones(self.size, dtype=object), 1
        for atom, power in term:
            column = self._atom(atom)
            if power < 0:
                if atom not in self._reciprocals:
                    self._reciprocals[atom] = self._each("reciprocal", [column], term_text(((atom, power),)))
                column = self._reciprocals[atom]
            tops = tops * (column.tops if abs(power) == 1 else column.tops ** abs(power))
            bottom *= column.bottom ** abs(power)
        return Column(tops, bottom)

    def total(self, total: Sum) -> Column:
        parts = [(self.term(term), c) for term, c in total]
        tops, bottom = _aligned(Column(p.tops * c.numerator, p.bottom * c.denominator) for p, c in parts)
        return Column(sum(tops, np.zeros(self.size, dtype=object)), bottom)

    def _atom(self, atom: Atom) -> Column:
        if atom not in self.known and atom.function in ("mean", "pi"):
            value = (
                self.means[atom.arguments[0][0][0]]
                if atom.arguments
                else Fraction(_context().nstr(_context().pi, DIGITS))
            )
            self.known[atom] = Column(np.full(self.size, value.numerator, dtype=object), value.denominator)
        if atom not in self.known:
            arguments = [self.total(argument) for argument in atom.arguments]
            tops, bottom = _aligned(arguments)
            if atom.function in ("min", "max", "brackets"):
                self.known[atom] = Column(reduce(np.minimum if atom.function == "min" else np.maximum, tops), bottom)
            elif atom.function == "step":
                self.known[atom] = Column((tops[0] >= 0).astype(int).astype(object), 1)
            elif atom.function == "abs":
                self.known[atom] = Column(abs(tops[0]), bottom)
            else:
                self.known[atom] = self._each(atom.function, arguments, atom.text)
        return self.known[atom]

    def _each(self, function: str, columns: list[Column], text: str) -> Column:
        ratios = []
        for row in range(self.size):
            arguments = [Fraction(column.tops[row], column.bottom) for column in columns]
            try:
                ratios.append(_rounded(function, arguments))
            except (ArithmeticError, ValueError) as error:
                cause = "is out of range" if isinstance(error, OverflowError) else "has no real value"
                place = f" at sample {self.start + row + 1}" if self.size > 1 or self.start else ""
                shown = safe_decimal(arguments[0], up=False)
                raise InputError(f"{text[:80]} {cause}{place}, where its argument is {shown}") from None
        return column_of(ratios)


def constant_value(term: Term, means: Mapping[Term, Fraction]) -> Fraction:
    if not term:
        return Fraction(1)
    column = Evaluator(Batch({}, 1), means).term(term)
    return Fraction(column.tops[0], column.bottom)
