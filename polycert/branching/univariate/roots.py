"""The roots of an irreducible polynomial, from FLINT's isolating balls, and where to cut an interval between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb, fmpq, fmpq_poly

from ...exact.polynomials import fraction, rational
from ...exact.rationals import simplest_between


def simplest(a: fmpq, b: fmpq) -> fmpq:
    """The rational with the least denominator between a and b, in either order."""
    return rational(simplest_between(fraction(min(a, b)), fraction(max(a, b))))


def _exact(number: arb) -> fmpq:
    mantissa, exponent = number.man_exp()
    return mantissa * fmpq(2) ** exponent


@dataclass
class RealRoot:
    """The only root in [low, high] of an irreducible polynomial of degree 2 or more. The interval shrinks on demand."""

    polynomial: fmpq_poly
    low: fmpq
    high: fmpq

    def is_above(self, number: fmpq) -> bool:
        if self.low < number < self.high:
            if (self.polynomial(number) > 0) == (self.polynomial(self.low) > 0):
                self.low = number
            else:
                self.high = number
        return bool(number <= self.low)

    def bisect(self) -> None:
        self.is_above((self.low + self.high) / 2)

    def to_bits(self, bits: int) -> fmpq:
        """The root, with a relative error below 2^-bits."""
        while (self.high - self.low) * 2**bits > abs(self.low):
            self.bisect()
        return self.low

    def separator(self, other: "RealRoot") -> fmpq:
        """A simple rational between this root and a different one."""
        while max(self.low - other.high, other.low - self.high) < max(self.high - self.low, other.high - other.low):
            self.bisect()
            other.bisect()
        return simplest(min(self.high, other.high), max(self.low, other.low))


class Roots:
    """Of one irreducible polynomial of degree 2 or more."""

    def __init__(self, polynomial: fmpq_poly) -> None:
        self.real: list[RealRoot] = []
        self.complex: list[tuple[fmpq, fmpq]] = []  # nearly the real and imaginary parts, in the upper half-plane
        for ball, _ in polynomial.complex_roots():
            middle = _exact(ball.real.mid())
            if ball.imag.is_zero():
                radius = _exact(ball.real.rad())
                self.real.append(RealRoot(polynomial, middle - radius, middle + radius))
            elif ball.imag.mid() > 0:
                self.complex.append((middle, _exact(ball.imag.mid())))
        self.real.sort(key=lambda root: root.low)

    def within(self, low: fmpq | None, high: fmpq | None) -> list[RealRoot]:
        above = [root for root in self.real if low is None or root.is_above(low)]
        return [root for root in above if high is None or not root.is_above(high)]

    def cut_past_complex(self, low: fmpq | None, high: fmpq | None) -> fmpq:
        """Where to cut an interval that holds no root, but on which the Bernstein coefficients differ in sign.

        By the one-circle theorem (Ostrowski, Obreshkoff), some root u + iv then lies in the disc over the interval,
        that is (u - low)(high - u) > v^2. Two cuts within v of u, one on each side, leave it outside all three discs.
        """
        for u, v in self.complex:
            left = math.inf if low is None else fraction((u - low) / v)
            right = math.inf if high is None else fraction((high - u) / v)
            if left > 0 and right > 0 and left > 1 / right:
                return simplest(u, u - v if left > right else u + v)
        return inside(low, high)


def inside(low: fmpq | None, high: fmpq | None) -> fmpq:
    """A simple rational well inside an interval, whose missing ends are infinite."""
    reach = 4 * (1 + abs(low or high or fmpq(0)))
    if low is None:
        low = (high or 0) - reach
    if high is None:
        high = low + 2 * reach
    return simplest((3 * low + high) / 4, (low + 3 * high) / 4)


def middle_cut(roots: Sequence[RealRoot]) -> fmpq:
    """A rational with about half of these roots, at least two, on each side."""
    return roots[len(roots) // 2 - 1].separator(roots[len(roots) // 2])
