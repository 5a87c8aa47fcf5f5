"""floor(a), and what is made of it: ceil(a) = -floor(-a) and mod(a, b) = a - b*floor(a/b).

floor(a) is the one integer k with k <= a < k + 1. A certificate can state that as it stands, so the verifier and the
exports need to know nothing of these functions.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Box
from ...certificate.contents import Interval, Polynomial
from ...exact.polynomials import ONE, Poly, combine, multiply, scaled
from ...exact.reals import Real, Reals, Undecided, ends, inverse, sign
from ..nodes import Compare, Expression
from .base import Function, NewVariables
from .inverse import INVERSE


class Floor(Function):
    name = "floor"
    spellings = ("floor",)
    is_integer = True
    jumps = True

    def value(self, reals: Reals, *a: Real) -> Real:
        low, high = (fmpq(end.floor()) for end in ends(a[0]))
        if high > low + 1:
            raise Undecided
        return low if low == high or sign(a[0] - high) < 0 else high

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return np.floor(a[0].real)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.zeros_like(a[0]),)

    def interval(self, box: Box, *a: Polynomial) -> Interval:
        low, high = (None if end is None else Fraction(math.floor(end)) for end in box.interval(a[0]))
        return low, high

    def lifted(self, new: NewVariables, *a: Poly) -> Poly:
        return new.helper_variable(self, *a)

    def constraints(self, k: Poly, *a: Poly) -> list[tuple[Poly, bool]]:
        return [(combine([(1, a[0]), (-1, k)]), False), (combine([(1, k), (1, ONE), (-1, a[0])]), True)]

    def latex(self, a: Sequence[str]) -> str:
        return rf"\lfloor {a[0]}\rfloor"


FLOOR = Floor()


class Ceiling(Function):
    name = "ceil"
    spellings = ("ceil", "ceiling")
    is_integer = True
    jumps = True

    def value(self, reals: Reals, *a: Real) -> Real:
        return -FLOOR.value(reals, -a[0])

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return -FLOOR.on_arrays(-a[0])

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return FLOOR.derivative(*a)

    def lifted(self, new: NewVariables, *a: Poly) -> Poly:
        return scaled(new.apply(FLOOR, scaled(a[0], -1)), -1)

    def latex(self, a: Sequence[str]) -> str:
        return rf"\lceil {a[0]}\rceil"


class Remainder(Function):
    name = "mod"
    spellings = ("mod",)
    arity = 2
    is_partial = True
    jumps = True

    def value(self, reals: Reals, *arguments: Real) -> Real:
        a, b = arguments
        return a - b * FLOOR.value(reals, a * inverse(b))

    def on_arrays(self, *arguments: np.ndarray) -> np.ndarray:
        a, b = arguments
        return a - b * FLOOR.on_arrays(a / b)

    def derivative(self, *arguments: np.ndarray) -> tuple[np.ndarray, ...]:
        a, b = arguments
        return np.ones_like(a), -FLOOR.on_arrays(a / b)

    def domain(self, *arguments: Expression) -> Compare:
        return INVERSE.domain(arguments[1])

    def lifted(self, new: NewVariables, *arguments: Poly) -> Poly:
        a, b = arguments
        quotient = new.apply(FLOOR, multiply(a, new.apply(INVERSE, b)))
        return combine([(1, a), (-1, multiply(b, quotient))])


HANDLERS = [FLOOR, Ceiling(), Remainder()]
