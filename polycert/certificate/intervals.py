"""Exact interval arithmetic: rules I1 to I3. An interval is a pair of ends, where None is a missing end."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import cast

from .contents import Interval, Monomial, Polynomial
from .polynomials import Budget, bits_of

_ZERO = cast(Fraction, 0)  # a plain integer, so that the search can use these functions on its own type of rational


def interval_power(interval: Interval, exponent: int) -> Interval:
    """Rule I1. An odd power rises everywhere. An even one falls until 0, where it is 0, and then rises."""
    if exponent == 1:
        return interval
    low, high = interval
    at_low = None if low is None else low**exponent
    at_high = None if high is None else high**exponent
    if exponent % 2 or (low is not None and low >= 0):
        return at_low, at_high
    if high is not None and high <= 0:
        return at_high, at_low
    return _ZERO, None if at_low is None or at_high is None else max(at_low, at_high)


def _is_nonnegative(interval: Interval) -> bool:
    """And has both its ends, in their order."""
    low, high = interval
    return low is not None and high is not None and 0 <= low <= high


def interval_product(a: Interval, b: Interval) -> Interval:
    """Rule I2. x * y is linear in each factor, so its extremes are at the corners, where infinity * 0 counts as 0."""
    if _is_nonnegative(a) and _is_nonnegative(b):  # the commonest case, in which the corners are in order
        return finite(a[0]) * finite(b[0]), finite(a[1]) * finite(b[1])
    corners = []
    infinite = set()  # the signs of the corners that are not finite
    for (x, x_side), (y, y_side) in itertools.product(zip(a, (-1, 1), strict=True), zip(b, (-1, 1), strict=True)):
        if x is not None and y is not None:
            corners.append(x * y)
        elif x == 0 or y == 0:
            corners.append(_ZERO)
        else:
            is_x_positive = (x_side if x is None else x) > 0
            is_y_positive = (y_side if y is None else y) > 0
            infinite.add(1 if is_x_positive == is_y_positive else -1)
    return None if -1 in infinite else min(corners), None if 1 in infinite else max(corners)


class Box:
    """An interval for each variable, and from these one for each monomial and polynomial."""

    def __init__(self, ends: Sequence[Interval], budget: Budget) -> None:
        """The caller may change `ends` later, so each monomial's interval is kept with the ends that gave it."""
        self.ends = ends
        self.budget = budget
        self._known: dict[Monomial, tuple[list[Interval], Interval]] = {(): ([], (_ZERO + 1, _ZERO + 1))}

    def monomial(self, m: Monomial) -> Interval:
        """Rule I2: the product of the intervals of its variables' powers."""
        if len(m) == 1:
            return self.ends[m[0]]
        ends = [self.ends[i] for i in m]
        if m not in self._known or self._known[m][0] != ends:
            self.budget.spend(60 * len(m), bits=sum(bits_of(end) for interval in ends for end in interval if end))
            powers = (interval_power(self.ends[i], m.count(i)) for i in set(m))
            self._known[m] = ends, reduce(interval_product, powers)
        return self._known[m][1]

    def least(self, p: Polynomial, sign: int = 1) -> Fraction | None:
        """Rule I3: the least value of sign * p, or None for minus infinity.

        Each term is at least its coefficient times one end of its monomial's interval, so p is at least the sum of
        these.
        """
        terms = []
        for m, c in p.items():
            c_top, c_bottom = c.as_integer_ratio()
            low, high = self.monomial(m)
            end = high if c_top * sign < 0 else low
            if end is None:
                return None
            end_top, end_bottom = end.as_integer_ratio()
            terms.append((sign * c_top * end_top, c_bottom * end_bottom))
        self.budget.spend(sum(map(len, p)) + 8 * len(p))
        return self.budget.total(terms)

    def greatest(self, p: Polynomial) -> Fraction | None:
        """Rule I3: the greatest value of p, or None for infinity."""
        least = self.least(p, -1)
        return None if least is None else -least

    def interval(self, p: Polynomial) -> Interval:
        return self.least(p), self.greatest(p)

    def size(self, p: Polynomial) -> Fraction:
        """Rule I3: a bound on |p|. The box must have all its ends."""
        return max(abs(finite(end)) for end in self.interval(p))


def finite(end: Fraction | None) -> Fraction:
    """An end that is known not to be missing."""
    assert end is not None
    return end


def narrow(ends: list[Interval], g: Polynomial) -> int | None:
    """Rule T3. If g is a * x + b, narrow the interval of x to where g >= 0, and return the index of x."""
    monomials = [m for m in g if m] if len(g) <= 2 else []
    if len(monomials) != 1 or len(monomials[0]) != 1:
        return None
    [i] = monomials[0]
    a, b = g[(i,)], g.get((), _ZERO)
    end = -b / a
    low, high = ends[i]
    if a > 0:
        ends[i] = end if low is None else max(low, end), high
    else:
        ends[i] = low, end if high is None else min(high, end)
    return i
