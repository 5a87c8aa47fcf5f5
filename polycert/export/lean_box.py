"""Interval arithmetic as algebra. The Lean checker has no intervals, so each end of one comes with its own proof.

That proof is an expression in the facts of the case, which is not negative by its form. The ends are those that the
verifier finds, since both find the exact range of each monomial.
"""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from ..certificate.contents import Monomial, Polynomial
from .lean_terms import ONE, ZERO, Term, monomial, number, power, product, square, total


class End(NamedTuple):
    """v >= value, where `proof` expands to v - value."""

    value: Fraction
    proof: Term

    def above(self, value: Fraction) -> Term:
        """v - value, for a value that is no larger."""
        return total([self.proof, number(self.value - value)])


class _Range(NamedTuple):
    """A quantity v, with the lower ends of v and of -v."""

    term: Term
    low: End | None = None
    negated_low: End | None = None

    def negated(self) -> "_Range":
        return _Range(f"(neg {self.term})", self.negated_low, self.low)

    def times(self, c: Fraction) -> End | None:
        """The lower end of c * v."""
        if not c:
            return End(c, ZERO)
        end = self.low if c > 0 else self.negated_low
        return end and End(abs(c) * end.value, product(number(abs(c)), end.proof))


def _lower_product(u: _Range, v: _Range) -> End | None:
    """The lower end of u * v.

    If a <= u <= b, then (b - a) u v = (b - u) a v + (u - a) b v. If u has only the end a, then u v = a v + (u - a) v,
    and v must not be negative. If u = a, then 4 (u - a) v = (u - a)(v + 1)^2 + (a - u)(v - 1)^2.
    """
    if not (u.low or u.negated_low):
        return _lower_product(v, u) if v.low or v.negated_low else None
    if not u.low:
        return _lower_product(u.negated(), v.negated())
    a, above = u.low
    if not (at_a := v.times(a)):
        return None
    if not u.negated_low:
        if not v.low or v.low.value < 0:
            return None
        return End(at_a.value, total([at_a.proof, product(above, v.low.above(Fraction(0)))]))
    b, below = -u.negated_low.value, u.negated_low.proof
    if a == b:
        up, down = (power(total([v.term, number(step)]), 2) for step in (1, -1))
        rest = product(number(Fraction(1, 4)), total([product(above, up), product(below, down)]))
        return End(at_a.value, total([at_a.proof, rest]))
    if not (at_b := v.times(b)):
        return None
    least = min(at_a.value, at_b.value)
    mean = total([product(below, at_a.above(least)), product(above, at_b.above(least))])
    return End(least, product(number(1 / (b - a)), mean))


def _product(u: _Range, v: _Range) -> _Range:
    return _Range(product(u.term, v.term), _lower_product(u, v), _lower_product(u, v.negated()))


def _square(u: _Range) -> _Range:
    """u^2 - a^2 = (u - a)(u + a) where u >= a >= 0, and r^2 - u^2 = (r - u)(r + u) where |u| <= r."""
    term = power(u.term, 2)
    low, negated_low = End(Fraction(0), term), None
    for end in (u.low, u.negated_low):
        if end and end.value > 0:
            low = End(end.value**2, product(end.proof, end.above(-end.value)))
    if u.low and u.negated_low:
        r = max(abs(u.low.value), abs(u.negated_low.value))
        negated_low = End(-(r**2), product(u.low.above(-r), u.negated_low.above(-r)))
    return _Range(term, low, negated_low)


def _odd_power(i: int, sign: int, end: End | None, n: int) -> End | None:
    """The lower end of y^(2n + 1), where y = sign * x_i >= a.

    2 (y^(2n + 1) - a^(2n + 1)) = (y - a) (y^2n + a^2n + the sum over k < n of (y^k a^(n - 1 - k) (y + a))^2).
    """
    if not end:
        return None
    a, half = end.value, Fraction(1, 2)
    bases: list[Polynomial] = [{(i,) * n: Fraction(1)}, {(): a**n}]
    bases += [{(i,) * (k + 1): sign * a ** (n - 1 - k), (i,) * k: a ** (n - k)} for k in range(n)]
    squares = (square(half, {m: c for m, c in base.items() if c}) for base in bases)
    return End(a ** (2 * n + 1), product(end.proof, total(squares)))


class ProvedBox:
    """The box of one case, from those of its inequalities that bound one variable."""

    def __init__(self, inequalities: Iterable[tuple[Polynomial, Term]]) -> None:
        self._ends: dict[tuple[int, bool], End] = {}  # of x, and with True of -x
        self._ranges: dict[Monomial, _Range] = {(): _Range(ONE, End(Fraction(1), ZERO), End(Fraction(-1), ZERO))}
        for g, term in inequalities:
            monomials = [m for m in g if m]
            if [len(m) for m in monomials] == [1]:
                slope = g[monomials[0]]
                key = monomials[0][0], slope < 0
                end = End(-g.get((), Fraction(0)) / abs(slope), product(number(1 / abs(slope)), term))
                self._ends[key] = max(self._ends.get(key, end), end, key=lambda end: end.value)

    def crossed(self) -> Term | None:
        """If the ends of a variable cross, an expression that is positive by its form and expands to 0."""
        for (i, is_negated), end in self._ends.items():
            other = self._ends.get((i, not is_negated))
            if other and end.value + other.value > 0:
                return total([end.proof, other.proof, number(end.value + other.value)])
        return None

    def _power(self, i: int, exponent: int) -> _Range:
        if exponent % 2 == 0:
            return _square(self._power(i, exponent // 2))
        low, negated_low = self._ends.get((i, False)), self._ends.get((i, True))
        if n := exponent // 2:
            low, negated_low = _odd_power(i, 1, low, n), _odd_power(i, -1, negated_low, n)
        return _Range(monomial((i,) * exponent), low, negated_low)

    def _range(self, m: Monomial) -> _Range:
        if m not in self._ranges:
            self._ranges[m] = reduce(_product, (self._power(*item) for item in Counter(m).items()))
        return self._ranges[m]

    def nonnegative(self, p: Polynomial) -> End | None:
        """The least value of p term by term, if that is not negative."""
        ends = [end for m, c in p.items() if (end := self._range(m).times(c))]
        least = sum((end.value for end in ends), Fraction(0))
        return End(least, total(end.proof for end in ends)) if len(ends) == len(p) and least >= 0 else None
