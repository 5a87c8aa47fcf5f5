"""A number of which only -1 <= u <= 1 is known. A mean that is too long to write down is centre + radius * u."""

import numpy as np
from flint import fmpq

from ...certificate.arithmetic import Box
from ...certificate.contents import UNIT, Interval, Polynomial
from ...exact.reals import Real, Reals
from .base import Function


class Unknown(Function):
    """Its argument only tells one from another."""

    name = "unknown"
    is_rational = False

    def value(self, reals: Reals, *number: Real) -> Real:
        return reals.between(fmpq(-1), fmpq(1))

    def approximately(self, *number: fmpq) -> fmpq:
        return fmpq(0)

    def on_arrays(self, *number: np.ndarray) -> np.ndarray:
        return np.zeros_like(number[0])

    def derivative(self, *number: np.ndarray) -> tuple[np.ndarray, ...]:
        return (np.zeros_like(number[0]),)

    def interval(self, box: Box, *number: Polynomial) -> Interval:
        return -UNIT[()], UNIT[()]


UNKNOWN = Unknown()
HANDLERS = [UNKNOWN]
