"""Whether a relation, as it is written, holds at a rational point. This is trusted: it accepts counterexamples.

Irrational values are intervals. One that is built from roots alone is 0 once it is smaller than any such number
can be (Burnikel, Funke, Mehlhorn, Schirra and Schmitt).
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from flint import fmpz

from ..exact.polynomials import exact_root, fraction, rational
from .parser import MINUS_ONE, Tree, difference
from .scope import COMPARE

_LARGEST, _MOST_EXPONENT = 10**300, 70_000  # of a constant; larger ones would take too long
_PRECISIONS = (200, 2_000, 20_000)  # bits


class Undefined(ArithmeticError):
    """A denominator is 0, or a negative number stands under a root."""


class Undecided(ArithmeticError):
    """A value is too close to 0 for its sign to be known."""


class _Real(NamedTuple):
    interval: Any
    top: float  # bits of bounds on the conjugates of its numerator and denominator; infinite if it is transcendental
    bottom: float
    roots: frozenset[tuple[Tree | Fraction, int]] = frozenset()


Number = Fraction | _Real


class _Evaluator:
    def __init__(self, point: Mapping[str, Fraction], bits: int) -> None:
        self.point, self.bits, self._context = point, bits, None

    @property
    def context(self) -> Any:
        if self._context is None:
            from mpmath.ctx_iv import MPIntervalContext

            self._context = context = MPIntervalContext()
            context.prec = self.bits
        return self._context

    def real(self, a: Number) -> _Real:
        if isinstance(a, _Real):
            return a
        return _Real(
            self.context.mpf(a.numerator) / a.denominator, a.numerator.bit_length(), a.denominator.bit_length()
        )

    def sign(self, a: Number) -> int:
        if isinstance(a, Fraction):
            return (a > 0) - (a < 0)
        if 0 not in a.interval:
            return 1 if a.interval.a > 0 else -1
        least = math.prod(k for _, k in a.roots) * a.top + a.bottom + 2
        if least < self.bits and abs(a.interval).b < self.context.mpf(2) ** -math.ceil(least):
            return 0
        raise Undecided

    def plus(self, a: Number, b: Number) -> Number:
        if isinstance(a, Fraction) and isinstance(b, Fraction):
            return a + b
        a, b = self.real(a), self.real(b)
        top = max(a.top + b.bottom, b.top + a.bottom) + 1
        return _Real(a.interval + b.interval, top, a.bottom + b.bottom, a.roots | b.roots)

    def times(self, a: Number, b: Number) -> Number:
        if isinstance(a, Fraction) and isinstance(b, Fraction):
            return a * b
        a, b = self.real(a), self.real(b)
        return _Real(a.interval * b.interval, a.top + b.top, a.bottom + b.bottom, a.roots | b.roots)

    def _root(self, interval: Any, k: int) -> Any:
        """Of a positive interval, whose ends are each a whole number times a power of 2."""
        ends = []
        for up, (_, whole, exponent, _) in enumerate(interval._mpi_):
            shift = k * self.bits + exponent % k
            root = int(fmpz(int(whole) << shift).root(k)) + up
            ends.append(self.context.mpf(root) * self.context.mpf(2) ** ((exponent - shift) // k))
        return self.context.mpf([ends[0].a, ends[1].b])

    def power(self, tree: Tree, exponent: Number) -> Number:
        base = self.value(tree)
        if (
            abs(exponent.interval).b if isinstance(exponent, _Real) else abs(exponent.numerator) / exponent.denominator
        ) > _MOST_EXPONENT:
            raise OverflowError
        if isinstance(exponent, Fraction) and exponent.denominator == 1 and exponent >= 0:
            return reduce(self.times, [Fraction(1), *[base] * exponent.numerator])
        sign, is_whole = self.sign(base), isinstance(exponent, Fraction) and exponent.denominator == 1
        if (sign < 0 and not is_whole) or (sign == 0 and self.sign(exponent) <= 0):
            raise Undefined
        if sign == 0:
            return Fraction(0)
        if isinstance(exponent, _Real) or exponent.denominator > 1_000:
            return _Real(self.real(base).interval ** self.real(exponent).interval, math.inf, 0)
        if (k := exponent.denominator) > 1:
            if isinstance(base, Fraction) and (exact := exact_root(rational(base), k)) is not None:
                base = fraction(exact)
            else:
                interval, top, bottom, roots = self.real(base)
                roots |= {(base if isinstance(base, Fraction) else tree, k)}
                base = _Real(self._root(interval, k), (top + (k - 1) * bottom) / k + 1, bottom, roots)
        if exponent < 0:
            base = (
                1 / base if isinstance(base, Fraction) else _Real(1 / base.interval, base.bottom, base.top, base.roots)
            )
        return reduce(self.times, [base] * abs(exponent.numerator))

    def _call(self, function: str, parts: tuple[Tree, ...]) -> Number:
        if function == "sqrt":
            return self.power(parts[0], Fraction(1, 2))
        if function == "if":
            return self.value(parts[1 if self.holds(parts[0]) else 2])
        if function == "abs":
            function, parts = "max", (parts[0], ("product", (MINUS_ONE, parts[0])))
        values = list(map(self.value, parts))
        if function in ("min", "max"):
            better = 1 if function == "max" else -1
            return reduce(
                lambda a, b: a if self.sign(self.plus(a, self.times(Fraction(-1), b))) == better else b, values
            )
        if not abs(self.real(values[0]).interval).b < _LARGEST:
            raise OverflowError
        if function == "log" and self.sign(values[0]) <= 0:
            raise Undefined
        return _Real(getattr(self.context, function)(self.real(values[0]).interval), math.inf, 0)

    def value(self, tree: Tree) -> Number:
        match tree:
            case ("number", number):
                return number
            case ("name", name):
                return self.point[name]
            case ("sum" | "product" as kind, parts):
                return reduce(self.plus if kind == "sum" else self.times, map(self.value, parts))
            case ("power", base, exponent):
                return self.power(base, self.value(exponent))
            case ("call", function, parts):
                return self._call(function, parts)
        return _Real(+self.context.pi, math.inf, 0)

    def holds(self, tree: Tree) -> bool:
        """Every part is evaluated, since every part must be defined."""
        if tree[0] == "compare":
            return COMPARE[tree[1]](self.sign(self.value(difference(*tree[2:]))), 0)
        return (all if tree[0] == "and" else any)(list(map(self.holds, tree[1])))


def holds(relation: Tree, point: Mapping[str, Fraction]) -> bool:
    for bits in _PRECISIONS[:-1]:
        try:
            return _Evaluator(point, bits).holds(relation)
        except Undecided:
            continue
    return _Evaluator(point, _PRECISIONS[-1]).holds(relation)


def enclosed(constant: Tree, digits: int) -> tuple[Fraction, Fraction]:
    """Two decimals with about so many digits, between which it lies."""
    from mpmath.libmp import to_rational

    evaluator = _Evaluator({}, _PRECISIONS[1])
    interval = evaluator.real(evaluator.value(constant)).interval
    if not abs(interval).b < _LARGEST:
        raise OverflowError
    interval += evaluator.context.mpf([-1, 1]) / 10**330
    low, high = (Fraction(*to_rational(end)) for end in interval._mpi_)
    step = Fraction(10) ** (math.floor(math.log10(max(abs(low), abs(high), Fraction(1, 10**digits)))) + 1 - digits)
    return math.floor(low / step) * step, math.ceil(high / step) * step
