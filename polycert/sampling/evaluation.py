"""The functions of the random variables, evaluated on a batch of samples.

A rational value stays exact, and an irrational one is rounded to DIGITS digits. Whatever is rounded, a comparison or
a floor is decided on the true value. Quotients are rational, but the denominator of their mean can have as many digits
as there are samples, so `Quotients` says what becomes of them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_UP, Context, Decimal
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
from flint import fmpq

from ..certificate.spelling import safe_decimal
from ..errors import InputError
from ..exact.polynomials import fraction, rational
from ..exact.reals import Enclosed, Real, Reals, Undecided, Undefined, decided, ends, integer_power
from ..expressions.functions.base import Function
from ..expressions.functions.inverse import INVERSE
from .columns import Batch, Column, column_of
from .terms import PI, Atom, Combination, Term, inner_terms, is_irrational, key_of, statistics_in, term_text

DIGITS = 30  # significant decimal digits of a value that is rounded
_SHORT_BITS = 200  # of a common denominator that is no longer than rounded values would need
_ROUNDING = Context(DIGITS, ROUND_HALF_UP, MIN_EMIN, MAX_EMAX)
_FAULTS = {
    Undefined: "has no real value",
    OverflowError: "is out of range",
    Undecided: "cannot be decided, since two irrational numbers in it agree to 6,000 digits",
}


class Quotients(Enum):
    EXACT = auto()  # for what decides a constraint or a comparison
    SHORT = auto()  # exact if a batch's common denominator is short, and else rounded
    ROUNDED = auto()  # always, as in some certificates of earlier releases


class EnclosedMean(Fraction):
    """A mean whose exact value would be too long. That lies within `radius` of this number."""

    radius: Fraction


def rounded_value(value: Real) -> fmpq:
    low = ends(value)[0]
    return fmpq(*_ROUNDING.divide(Decimal(int(low.p)), Decimal(int(low.q))).as_integer_ratio())


def holds_enclosed_mean(term: Term, means: Mapping[Term, Fraction]) -> bool:
    return any(isinstance(means.get(key), EnclosedMean) for key in statistics_in(term))


def _aligned(columns: Iterable[Column]) -> tuple[list[np.ndarray], int]:
    parts = list(columns)
    bottom = math.lcm(*(part.bottom for part in parts))
    return [part.tops * (bottom // part.bottom) for part in parts], bottom


def _has_short_denominator(values: Iterable[fmpq]) -> bool:
    common = 1
    for value in values:
        common = math.lcm(common, int(value.q))
        if common.bit_length() > _SHORT_BITS:
            return False
    return True


def _may_be_zero(column: Column) -> bool:
    """Whether rounding may have moved one of its values across the edge of a domain."""
    return bool(((column.tops != 0) & (abs(column.tops) * 10 ** (DIGITS // 2) < column.bottom)).any())


def _column(values: Sequence[fmpq]) -> Column:
    return column_of([(int(value.p), int(value.q)) for value in values])


def entries(column: Column) -> list[fmpq]:
    return [fmpq(top) / column.bottom for top in column.tops]


class TrueValues:
    """Of terms at one sample, with nothing rounded."""

    def __init__(self, sample: Mapping[str, fmpq], means: Mapping[Term, Fraction], reals: Reals) -> None:
        self.sample, self.means, self.reals = sample, means, reals
        self._known: dict[tuple, Real] = {}  # so that log(a) and log(2) are one number where a is 2, and cancel

    def total(self, total: Combination) -> Real:
        """Terms with the same irrational factors are gathered first."""
        gathered: dict[frozenset, fmpq] = defaultdict(fmpq)
        for term, c in total:
            coefficient, powers = rational(c), defaultdict[Enclosed, int](int)
            for atom, power in term:
                if isinstance(value := self.atom(atom), Enclosed):
                    powers[value] += power
                else:
                    coefficient *= integer_power(value, power)
            gathered[frozenset(powers.items())] += coefficient
        products = (math.prod((integer_power(*item) for item in key), start=c) for key, c in gathered.items() if c)
        return sum(products, fmpq(0))

    def mean(self, key: Term) -> Real:
        mean = self.means[key]
        if isinstance(mean, EnclosedMean):
            return self.reals.between(rational(mean - mean.radius), rational(mean + mean.radius))
        return rational(mean)

    def atom(self, atom: Atom) -> Real:
        if not atom.function:
            return self.sample[atom.text]
        arguments = () if atom.is_statistic else tuple(map(self.total, atom.arguments))
        key = (atom.function, *arguments) if arguments else (atom,)
        if key not in self._known:
            if atom.handler:
                self._known[key] = atom.handler.value(self.reals, *arguments)
            elif atom.is_statistic:
                self._known[key] = self.mean(key_of(atom))
            else:
                self._known[key] = self.reals.pi() if atom == PI else arguments[0]
        return self._known[key]


class Evaluator:
    """Evaluates terms on one batch. `means` has the statistics that stand inside them."""

    def __init__(
        self,
        batch: Batch,
        means: Mapping[Term, Fraction],
        quotients: Quotients = Quotients.SHORT,
        numbers: np.ndarray | None = None,
    ) -> None:
        """`numbers` are those of the batch's samples, for messages."""
        self.batch, self.means, self.quotients, self.numbers = batch, means, quotients, numbers
        self.has_rounded = False  # whether a rational value was rounded, because it was long
        self._known = {Atom(name): column for name, column in batch.columns.items()}
        self._reciprocals: dict[Atom, Column] = {}

    @cached_property
    def exactly(self) -> "Evaluator":
        if self.quotients is Quotients.EXACT:
            return self
        return Evaluator(self.batch, self.means, Quotients.EXACT, self.numbers)

    def term(self, term: Term) -> Column:
        tops, bottom = np.ones(self.batch.size, dtype=object), 1
        for atom, power in term:
            column = self._atom(atom) if power > 0 else self._reciprocal(atom, power)
            tops = tops * (column.tops if abs(power) == 1 else column.tops ** abs(power))
            bottom *= column.bottom ** abs(power)
        return Column(tops, bottom)

    def total(self, total: Combination) -> Column:
        parts = [(self.term(term), c) for term, c in total]
        tops, bottom = _aligned(Column(p.tops * c.numerator, p.bottom * c.denominator) for p, c in parts)
        return Column(sum(tops, np.zeros(self.batch.size, dtype=object)), bottom)

    def _reciprocal(self, atom: Atom, power: int) -> Column:
        if atom not in self._reciprocals:
            column, is_inexact = self._atom(atom), is_irrational(((atom, 1),))
            if is_inexact and _may_be_zero(column):
                self._reciprocals[atom] = self._decided(((atom, -1),))
            else:
                values = self._by_row(INVERSE.approximately, [column], term_text(((atom, power),)))
                self._reciprocals[atom] = self._of_rationals(values, is_inexact)
        return self._reciprocals[atom]

    def _of_rationals(self, values: list[fmpq], is_inexact: bool = False) -> Column:
        if self.quotients is not Quotients.ROUNDED and _has_short_denominator(values):
            return _column(values)
        if self.quotients is Quotients.EXACT and not is_inexact:
            return Column(np.array(values, dtype=object), 1)
        self.has_rounded = True
        return _column(list(map(rounded_value, values)))

    def _atom(self, atom: Atom) -> Column:
        if atom not in self._known:
            if atom.handler:
                self._known[atom] = self._applied(atom.handler, atom)
            elif atom.is_statistic or atom == PI:
                value = self.means[key_of(atom)] if atom.is_statistic else fraction(rounded_value(Reals().pi()))
                self.has_rounded |= isinstance(value, EnclosedMean)
                self._known[atom] = Column(np.full(self.batch.size, value.numerator, dtype=object), value.denominator)
            else:
                self._known[atom] = self.total(atom.arguments[0])
        return self._known[atom]

    def _applied(self, function: Function, atom: Atom) -> Column:
        """A jump needs exact arguments. Integers over one denominator are the quick way, where the function allows."""
        is_inexact = any(is_irrational(t) or holds_enclosed_mean(t, self.means) for t in inner_terms(atom))
        if function.jumps and is_inexact:
            return self._decided(((atom, 1),))
        arguments = list(map((self.exactly if function.jumps else self).total, atom.arguments))
        if function.is_partial and (is_inexact or self.has_rounded) and _may_be_zero(arguments[0]):
            return self._decided(((atom, 1),))
        if function.homogeneity is not None:
            tops, bottom = _aligned(arguments)
            return Column(function.on_arrays(*tops), bottom**function.homogeneity)
        if function.is_rational:
            return self._of_rationals(self._by_row(function.approximately, arguments, atom.text))
        return _column(self._by_row(partial(self._irrational, function), arguments, atom.text))

    def _irrational(self, function: Function, *arguments: fmpq) -> fmpq:
        value = None if self.quotients is Quotients.ROUNDED else function.rational(*arguments)
        return rounded_value(function.approximately(*arguments)) if value is None else value

    def _decided(self, term: Term) -> Column:
        """From its true value, which is slow."""

        def true_value(*row: fmpq) -> fmpq:
            sample = dict(zip(self.batch.columns, row, strict=True))
            value = decided(lambda reals: TrueValues(sample, self.means, reals).total(((term, Fraction(1)),)))
            return rounded_value(value) if isinstance(value, Enclosed) else value

        return self._of_rationals(self._by_row(true_value, list(self.batch.columns.values()), term_text(term), False))

    def _by_row(
        self, compute: Callable[..., fmpq], columns: list[Column], text: str, shows_argument: bool = True
    ) -> list[fmpq]:
        """Once for each distinct row. A fault is reported with its sample."""
        known: dict[tuple, fmpq] = {}
        rows = list(zip(*(column.tops for column in columns), strict=True)) or [()] * self.batch.size
        for place, row in enumerate(rows):
            if row in known:
                continue
            arguments = [fmpq(top) / column.bottom for top, column in zip(row, columns, strict=True)]
            try:
                known[row] = compute(*arguments)
            except (Undefined, OverflowError, Undecided) as error:
                message = f"{text[:80]} {_FAULTS[type(error)]}"
                message += "" if self.numbers is None else f" at sample {self.numbers[place]}"
                if shows_argument:
                    message += f", where its argument is {safe_decimal(fraction(arguments[0]), up=False)}"
                raise InputError(message) from None
        return [known[row] for row in rows]


def constant_value(term: Term, means: Mapping[Term, Fraction], quotients: Quotients = Quotients.EXACT) -> Fraction:
    if not term:
        return Fraction(1)
    [value] = entries(Evaluator(Batch({}, 1), means, quotients).term(term))
    return fraction(value)
