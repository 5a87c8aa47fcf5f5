"""Real numbers whose signs are decided exactly. This is trusted: it accepts counterexamples and feasible points.

A rational stays a rational. Any other number is an interval that holds it. A number E that is built from rationals by
+, -, *, / and roots is either 0 or at least 1 / (u^(D - 1) * l), where u and l bound the conjugates of its numerator
and denominator, and D is the product of the indices of its distinct roots (Burnikel, Funke, Mehlhorn, Schirra and
Schmitt). So a narrow enough interval around 0 proves E = 0. For a transcendental number there is no such bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias, TypeVar

from flint import fmpq, fmpz

from .polynomials import exact_root, fraction, rational
from .rationals import simplest_between

PRECISIONS = (200, 2_000, 20_000)  # bits, tried in turn
LARGEST = 10**300  # of the argument of a transcendental function; a larger one would take too long
APPROXIMATE_DIGITS = 60
_LARGEST_APPROXIMATED = 10**25  # an angle or an exponent, whose size comes off those digits
_MOST_MAGNITUDE = 2_900  # log2 of a value, or of its inverse

Answer = TypeVar("Answer")


class Undefined(ArithmeticError):
    """A denominator is 0, or a function's argument is outside its domain."""


class Undecided(ArithmeticError):
    """A value is too close to 0 for its sign to be known."""


@dataclass(frozen=True, eq=False)
class Enclosed:
    """A number that is not known to be rational."""

    reals: "Reals"
    interval: Any  # mpmath's, which has no type stubs
    top: float = math.inf  # log2 u; infinite unless the number is algebraic
    bottom: float = 0  # log2 l
    roots: frozenset[tuple["Real", int]] = frozenset()

    def __add__(self, other: "Real") -> "Enclosed":
        other = self.reals.enclosed(other)
        top = max(self.top + other.bottom, other.top + self.bottom) + 1
        bottom = self.bottom + other.bottom
        return Enclosed(self.reals, self.interval + other.interval, top, bottom, self.roots | other.roots)

    def __mul__(self, other: "Real") -> "Enclosed":
        other = self.reals.enclosed(other)
        top, bottom = self.top + other.top, self.bottom + other.bottom
        return Enclosed(self.reals, self.interval * other.interval, top, bottom, self.roots | other.roots)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Enclosed":
        return Enclosed(self.reals, -self.interval, self.top, self.bottom, self.roots)

    def __sub__(self, other: "Real") -> "Enclosed":
        return self + -other

    def __rsub__(self, other: "Real") -> "Enclosed":
        return -self + other


Real: TypeAlias = fmpq | Enclosed


def sign(a: Real) -> int:
    """-1, 0 or 1. Raises Undecided where the precision is not enough."""
    if not isinstance(a, Enclosed):
        return (a > 0) - (a < 0)
    if 0 not in a.interval:
        return 1 if a.interval.a > 0 else -1
    degree = min(math.prod(index for _, index in a.roots), a.reals.bits)
    least_bits = degree * max(a.top, 1) + a.bottom + 2
    if least_bits < a.reals.bits and abs(a.interval).b < a.reals.context.mpf(2) ** -math.ceil(least_bits):
        return 0
    raise Undecided


def ends(a: Real) -> tuple[fmpq, fmpq]:
    """Rationals below and above."""
    if not isinstance(a, Enclosed):
        return a, a
    from mpmath.libmp import to_rational

    low, high = (fmpq(*map(int, to_rational(end))) for end in a.interval._mpi_)
    return low, high


def recognized(a: Real) -> Real:
    """As a rational if it is provably a simple one, such as sqrt(2)*sqrt(2)."""
    if not isinstance(a, Enclosed) or math.isinf(a.top):
        return a
    guess = rational(simplest_between(*map(fraction, ends(a))))
    if guess.q.bit_length() > a.reals.bits // 4:
        return a
    try:
        return a if sign(a - guess) else guess
    except Undecided:
        if a.reals.bits < PRECISIONS[-1]:
            raise
        return a


def inverse(a: Real) -> Real:
    if sign(a) == 0:
        raise Undefined
    return Enclosed(a.reals, 1 / a.interval, a.bottom, a.top, a.roots) if isinstance(a, Enclosed) else 1 / a


def integer_power(a: Real, exponent: int) -> Real:
    """By repeated squaring."""
    base, count = inverse(a) if exponent < 0 else a, abs(exponent)
    if not isinstance(base, Enclosed):
        return base**count
    if count < 2:
        return base if count else fmpq(1)
    half = integer_power(base, count // 2)
    return half * half * base if count % 2 else half * half


@cache
def _interval_context(bits: int) -> Any:
    """One of our own, so that the caller's precision in mpmath is neither used nor changed."""
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.prec = bits
    return context


@dataclass(frozen=True)
class Reals:
    """Makes irrational numbers, at one precision."""

    bits: int = PRECISIONS[0]

    @property
    def context(self) -> Any:
        return _interval_context(self.bits)

    def enclosed(self, a: Real) -> Enclosed:
        if isinstance(a, Enclosed):
            return a
        top, bottom = int(a.numerator), int(a.denominator)
        return Enclosed(self, self.context.mpf(top) / bottom, top.bit_length(), bottom.bit_length())

    def between(self, low: fmpq, high: fmpq) -> Enclosed:
        """A number of which only these bounds are known."""
        return Enclosed(self, self.context.mpf([self.enclosed(low).interval.a, self.enclosed(high).interval.b]))

    def pi(self) -> Enclosed:
        return Enclosed(self, +self.context.pi)

    def transcendental(self, name: str, *arguments: Real) -> Enclosed:
        """mpmath's function of that name, inside its domain."""
        if self.bits == PRECISIONS[-1]:  # this serves to prove that a number is 0, which only an algebraic one can be
            raise Undecided
        intervals = [self.enclosed(a).interval for a in arguments]
        if not all(abs(interval).b < LARGEST for interval in intervals):
            raise OverflowError
        return Enclosed(self, getattr(self.context, name)(*intervals))

    def root(self, a: Real, index: int) -> Real:
        """Of a >= 0, whatever the index."""
        if (side := sign(a)) < 0:
            raise Undefined
        if side == 0:
            return fmpq(0)
        if not isinstance(a, Enclosed) and (exact := exact_root(a, index)) is not None:
            return exact
        base = self.enclosed(a)
        top = (base.top + (index - 1) * base.bottom) / index + 1
        return Enclosed(self, self._root_of(base.interval, index), top, base.bottom, base.roots | {(a, index)})

    def _root_of(self, interval: Any, index: int) -> Any:
        """Of a positive interval, whose ends are each an integer times a power of 2."""
        found = []
        for is_upper, (_, mantissa, exponent, _) in enumerate(interval._mpi_):
            shift = index * self.bits + exponent % index
            root = int(fmpz(int(mantissa) << shift).root(index)) + is_upper
            found.append(self.context.mpf(root) * self.context.mpf(2) ** ((exponent - shift) // index))
        return self.context.mpf([found[0].a, found[1].b])


@cache
def _float_context(digits: int) -> Any:
    import mpmath

    context = mpmath.MPContext()
    context.dps = digits
    return context


def approximate(name: str, *arguments: fmpq, digits: int = APPROXIMATE_DIGITS) -> fmpq:
    """mpmath's function of that name, without an enclosure and so several times sooner."""
    from mpmath.libmp import to_rational

    context = _float_context(digits)
    if name != "log" and abs(arguments[-1]) > _LARGEST_APPROXIMATED:
        raise OverflowError
    try:
        value = getattr(context, name)(*(context.mpf(int(a.p)) / int(a.q) for a in arguments))
    except ZeroDivisionError:
        raise Undefined from None
    if not isinstance(value, context.mpf) or not context.isfinite(value):
        raise Undefined
    if value and abs(context.mag(value)) > _MOST_MAGNITUDE:
        raise OverflowError
    return fmpq(*map(int, to_rational(value._mpf_)))


def decided(compute: Callable[[Reals], Answer]) -> Answer:
    """At one precision after another, until every sign that it asks for is known."""
    for bits in PRECISIONS[:-1]:
        try:
            return compute(Reals(bits))
        except Undecided:
            continue
    return compute(Reals(PRECISIONS[-1]))
