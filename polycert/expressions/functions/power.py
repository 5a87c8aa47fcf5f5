"""a^b for any exponent. With a variable in a, the expansion writes it as products, roots and inverses instead."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from ...exact.polynomials import exact_root
from ...exact.reals import Enclosed, Real, Reals, Undefined, approximate, ends, integer_power, sign
from .base import Function

_MOST_EXPONENT = 70_000  # a larger power would take too long
_MOST_BITS = 1_000
_MOST_INDEX = 1_000  # of a root that is treated as algebraic


class GeneralPower(Function):
    name = "power"
    arity = 2
    is_rational = False
    is_partial = True
    takes_variables = False

    def value(self, reals: Reals, *arguments: Real) -> Real:
        """Any base has integer powers, and 0^0 = 1. Other powers need a base >= 0."""
        base, exponent = arguments
        if max(map(abs, ends(exponent))) > _MOST_EXPONENT:
            raise OverflowError
        if not isinstance(exponent, Enclosed) and exponent.q <= _MOST_INDEX:
            root = base if exponent.q == 1 else reals.root(base, int(exponent.q))
            return integer_power(root, int(exponent.p))
        if sign(base) < 0 or (sign(base) == 0 and sign(exponent) <= 0):
            raise Undefined
        if sign(base) == 0:
            return fmpq(0)
        return Enclosed(reals, reals.enclosed(base).interval ** reals.enclosed(exponent).interval)

    def rational(self, *arguments: fmpq) -> fmpq | None:
        """None also for a value that is too long to be worth keeping exactly."""
        base, exponent = arguments
        if exponent.q > _MOST_INDEX or abs(exponent) * base.height_bits() > _MOST_BITS or base <= 0:
            return None
        root = exact_root(base, int(exponent.q))
        return root and root ** int(exponent.p)

    def approximately(self, *arguments: fmpq) -> fmpq:
        return approximate(self.name, *arguments)

    def on_arrays(self, *arguments: np.ndarray) -> np.ndarray:
        return arguments[0] ** arguments[1]

    def derivative(self, *arguments: np.ndarray) -> tuple[np.ndarray, ...]:
        a, b = arguments
        return b * a ** (b - 1), np.log(a) * a**b

    def text(self, arguments: Sequence[str]) -> str:
        return f"(({arguments[0]})^({arguments[1]}))"


POWER = GeneralPower()
HANDLERS = [POWER]
