"""The helper variables of cvar and P. Their constraints hold them on one side of their true values only.

That is enough where no gain can come of the other side, which `model/monotony.py` checks. Any point of the program then
stays feasible, and gets no worse, when these variables are given their true values.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cmp_to_key, reduce

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Box
from ...certificate.contents import Interval, Polynomial
from ...exact.polynomials import Poly, combine, multiply
from ...exact.reals import Enclosed, Real, Reals, sign
from .base import Function, NewVariables
from .step import STEP


def _order(a: Real, b: Real) -> int:
    return sign(a - b)


class Quantile(Function):
    """The value at risk, at which t + mean(max(e − t, 0))/(1 − level) is least (Rockafellar and Uryasev).

    Its arguments are the level, and then each sample's share and value of e in turn. It has no constraint.
    """

    name = "quantile"
    arity = None

    def value(self, reals: Reals, *arguments: Real) -> Real:
        level, shares, values = arguments[0], arguments[1::2], arguments[2::2]
        keys: Sequence = values
        if any(isinstance(value, Enclosed) for value in values):
            keys = list(map(cmp_to_key(_order), values))
        below: Real = fmpq(0)
        for k in sorted(range(len(values)), key=keys.__getitem__):
            below += shares[k]
            if sign(below - level) >= 0:
                break
        return values[k]

    def _chosen(self, arguments: Sequence[np.ndarray]) -> np.ndarray:
        level, *others = np.broadcast_arrays(*arguments)
        order = np.argsort(np.array(others[1::2]), axis=0)
        below = np.take_along_axis(np.array(others[::2]), order, 0).cumsum(axis=0)
        return np.take_along_axis(order, np.minimum((below < level).sum(axis=0), len(order) - 1)[None], 0)

    def on_arrays(self, *arguments: np.ndarray) -> np.ndarray:
        return np.take_along_axis(np.array(np.broadcast_arrays(*arguments)[2::2]), self._chosen(arguments), 0)[0]

    def derivative(self, *arguments: np.ndarray) -> tuple[np.ndarray, ...]:
        [chosen] = self._chosen(arguments)
        return tuple((2 * chosen + 2 == k).astype(float) for k in range(len(arguments)))

    def interval(self, box: Box, *arguments: Polynomial) -> Interval:
        lows, highs = zip(*map(box.interval, arguments[2::2]), strict=True)
        return None if None in lows else min(lows), None if None in highs else max(highs)

    def lifted(self, new: NewVariables, *arguments: Poly) -> Poly:
        return new.helper_variable(self, *arguments)


class Excess(Function):
    """max(a, 0), which is only held from below."""

    name = "excess"

    def value(self, reals: Reals, *a: Real) -> Real:
        return a[0] if sign(a[0]) > 0 else fmpq(0)

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return np.maximum(a[0], 0)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return ((a[0] > 0).astype(float),)

    def interval(self, box: Box, *a: Polynomial) -> Interval:
        high = box.greatest(a[0])
        return Fraction(0), None if high is None else max(high, Fraction(0))

    def lifted(self, new: NewVariables, *a: Poly) -> Poly:
        return new.helper_variable(self, *a)

    def constraints(self, u: Poly, *a: Poly) -> list[tuple[Poly, bool]]:
        return [(combine([(1, u), (-1, a[0])]), False)]


class AllHold(Function):
    """1 where all its arguments are >= 0, and else 0. As a product of steps it is exact, and may stand anywhere."""

    name = "all_hold"
    arity = None
    is_symmetric = True
    homogeneity = 0
    is_integer = True
    jumps = True

    def value(self, reals: Reals, *arguments: Real) -> Real:
        return fmpq(int(all(sign(a) >= 0 for a in arguments)))

    def on_arrays(self, *arguments: np.ndarray) -> np.ndarray:
        return reduce(np.multiply, map(STEP.on_arrays, arguments))

    def derivative(self, *arguments: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(map(np.zeros_like, arguments))

    def lifted(self, new: NewVariables, *arguments: Poly) -> Poly:
        return multiply(*(new.apply(STEP, a) for a in arguments))


class Served(AllHold):
    """The same, as a binary z with z·a >= 0 for each argument a. So it may be 0 where they all hold."""

    name = "served"

    def interval(self, box: Box, *arguments: Polynomial) -> Interval:
        return Fraction(0), Fraction(1)

    def lifted(self, new: NewVariables, *arguments: Poly) -> Poly:
        return new.helper_variable(self, *arguments)

    def constraints(self, z: Poly, *arguments: Poly) -> list[tuple[Poly, bool]]:
        return [(multiply(z, a), False) for a in arguments]


QUANTILE, EXCESS, ALL_HOLD, SERVED = HANDLERS = [Quantile(), Excess(), AllHold(), Served()]
