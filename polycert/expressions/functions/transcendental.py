"""exp, log, sin and cos, of numbers and of data. No certificate can hold them with a variable inside."""

from typing import ClassVar

import numpy as np
from flint import fmpq

from ...exact.reals import Enclosed, Real, Reals, Undefined, approximate, sign
from .base import Curvature, Function


class Transcendental(Function):
    """NumPy and mpmath know it by its name."""

    is_rational = False
    takes_variables = False
    rational_point: ClassVar[tuple[int, int]]  # the one rational argument with a rational value (Lindemann)

    def value(self, reals: Reals, *a: Real) -> Real:
        argument, value = self.rational_point
        if not isinstance(a[0], Enclosed) and a[0] == argument:
            return fmpq(value)
        return reals.transcendental(self.name, a[0])

    def rational(self, *a: fmpq) -> fmpq | None:
        argument, value = self.rational_point
        return fmpq(value) if a[0] == argument else None

    def approximately(self, *a: fmpq) -> fmpq:
        return approximate(self.name, *a)

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return getattr(np, self.name)(a[0])


class Exponential(Transcendental):
    name = "exp"
    spellings = ("exp",)
    curvature = Curvature.CONVEX
    rational_point = (0, 1)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.exp(a[0]),)


class Logarithm(Transcendental):
    name = "log"
    spellings = ("log",)
    curvature = Curvature.CONCAVE
    is_partial = True
    rational_point = (1, 0)

    def value(self, reals: Reals, *a: Real) -> Real:
        if sign(a[0]) <= 0:
            raise Undefined
        return super().value(reals, *a)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (1 / a[0],)


class Sine(Transcendental):
    name = "sin"
    spellings = ("sin",)
    rational_point = (0, 0)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.cos(a[0]),)


class Cosine(Transcendental):
    name = "cos"
    spellings = ("cos",)
    rational_point = (0, 1)

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (-np.sin(a[0]),)


HANDLERS = [Exponential(), Logarithm(), Sine(), Cosine()]
