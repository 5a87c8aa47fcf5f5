"""Interval arithmetic for the search, in floats and in rationals.

Floats are not rounded outwards, since they only guide: a missing end is infinite, and 0 * inf is 0. Rationals give the
numbers that go into a proof: a missing end is None, and the rules are the verifier's own, so the two agree exactly.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
from flint import fmpq

from ..certificate.arithmetic import Box, Budget, narrow
from ..certificate.contents import Monomial
from .polynomials import Poly, to_float

FloatInterval = tuple[float, float]
Ends = tuple[tuple[fmpq, fmpq], ...]  # the lower and the upper bound of each variable, or None


def float_product(a: FloatInterval, b: FloatInterval) -> FloatInterval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def float_power(interval: FloatInterval, exponent: int) -> FloatInterval:
    low, high = reduce(float_product, [interval] * exponent)
    return (low, high) if exponent % 2 else (max(low, 0.0), high)


def float_term(coefficient: float, m: Monomial, box: Sequence[FloatInterval]) -> FloatInterval:
    powers = (float_power(box[i], m.count(i)) for i in set(m))
    return reduce(float_product, powers, (coefficient, coefficient))


def factor_table(monomials: Sequence[Monomial]) -> tuple[np.ndarray, np.ndarray]:
    """The variables and the powers of each monomial's factors, as two arrays whose rows are padded with zeros."""
    factors = [list(Counter(m).items()) for m in monomials]
    width = max([1, *map(len, factors)])
    table = np.array([row + [(0, 0)] * (width - len(row)) for row in factors], dtype=np.intp).reshape(-1, width, 2)
    return table[:, :, 0].copy(), table[:, :, 1].copy()


def monomial_intervals(
    variables: np.ndarray, powers: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest value on the box [low, high] of all monomials of a `factor_table` at once.

    Each variable occurs in one factor, so the product of the factors' ranges is the monomial's range.
    """
    at_low = low[variables] ** powers
    at_high = high[variables] ** powers
    reaches_zero = (powers % 2 == 0) & (powers > 0) & ((low < 0) & (high > 0))[variables]
    lows = np.where(reaches_zero, 0, np.minimum(at_low, at_high))
    highs = np.maximum(at_low, at_high)
    least, most = lows[:, 0], highs[:, 0]
    for k in range(1, lows.shape[1]):
        corners = np.array([least * lows[:, k], least * highs[:, k], most * lows[:, k], most * highs[:, k]])
        corners[np.isnan(corners)] = 0
        least, most = corners.min(axis=0), corners.max(axis=0)
    return least, most


class _Unlimited(Budget):
    def spend(self, steps: float, words: float = 0, bits: int = 0) -> None:
        pass


class _RationalBox(Box):
    """The verifier's box, for FLINT's rationals and without its limit on work."""

    def least(self, p: Poly, sign: int = 1) -> fmpq | None:
        """The lower end of the interval of sign * p, or None if it has none."""
        total = fmpq(0)
        for m, c in p.items():
            low, high = self.monomial(m)
            end = high if (c < 0) == (sign > 0) else low
            if end is None:
                return None
            total += c * end
        return sign * total


def box_of(ends: Ends) -> Box:
    return _RationalBox(ends, _Unlimited())


def narrowed(ends: Ends, inequalities: Iterable[Poly]) -> Ends:
    """By those of the inequalities that bound one variable."""
    bounds = list(ends)
    for g in inequalities:
        narrow(bounds, g)
    return tuple(bounds)


def float_ends(ends: Ends) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper bounds, as arrays of floats."""
    lows = np.array([-math.inf if low is None else to_float(low) for low, _ in ends])
    highs = np.array([math.inf if high is None else to_float(high) for _, high in ends])
    return lows, highs
