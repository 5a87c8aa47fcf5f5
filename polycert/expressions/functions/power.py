"""a^b for any exponent. For a simple rational b, the expansion writes it as products, roots and inverses instead."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from ...errors import InputError
from ...exact.polynomials import ONE, Poly, combine, degree, exact_root, multiply, scaled
from ...exact.reals import Enclosed, Real, Reals, Undefined, approximate, ends, integer_power, sign
from .base import Function, NewVariables
from .inverse import INVERSE
from .root import SQRT
from .step import STEP
from .transcendental import EXP, LOG

_MOST_EXPONENT = 70_000  # a larger power would take too long
_MOST_BITS = 1_000
_MOST_INDEX = 1_000  # of a root that is treated as algebraic


class GeneralPower(Function):
    name = "power"
    arity = 2
    is_rational = False
    is_partial = True
    is_algebraic = False
    slopes = ("b*a^(b - 1)", "log(a)*a^b")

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

    def lifted(self, new: NewVariables, *arguments: Poly) -> Poly:
        """exp(b * log(a)), which needs a > 0. Where a or b is a number, the power has its whole domain."""
        a, b = arguments
        base, exponent = (None if degree(p) else p.get((), fmpq(0)) for p in arguments)
        if exponent is not None and exponent.q == 1 and abs(exponent) <= _MOST_INDEX:
            return multiply(*[a if exponent >= 0 else new.apply(INVERSE, a)] * abs(int(exponent)))
        if base is not None and base < 0:
            raise InputError(f"the base {base} is negative, so its powers cannot have a variable in the exponent")
        if base == 0:  # it is defined for b >= 0, as the root is, and is 1 only at b = 0
            new.apply(SQRT, b)
            return new.apply(STEP, scaled(b, -1))
        is_zero = new.apply(STEP, scaled(multiply(a, a), -1)) if exponent is not None and exponent > 0 else {}
        power = new.apply(EXP, multiply(b, new.apply(LOG, combine([(1, a), (1, is_zero)]))))
        return multiply(power, combine([(1, ONE), (-1, is_zero)]))

    def text(self, arguments: Sequence[str]) -> str:
        return f"(({arguments[0]})^({arguments[1]}))"


POWER = GeneralPower()
HANDLERS = [POWER]
