"""1/a, of which every quotient is made."""

import numpy as np

from ...exact.polynomials import Poly, degree, factored, multiply, scaled
from ...exact.reals import Real, Reals, inverse
from ..nodes import ZERO, Compare, Expression
from .base import Function, NewVariables

_MOST_FACTORED = 200  # terms of a divisor that is split into factors


class Inverse(Function):
    name = "inverse"
    is_partial = True
    slopes = ("-1/a^2",)

    def value(self, reals: Reals, *a: Real) -> Real:
        return inverse(a[0])

    def on_arrays(self, *a: np.ndarray) -> np.ndarray:
        return 1 / a[0]

    def derivative(self, *a: np.ndarray) -> tuple[np.ndarray, ...]:
        return (-1 / a[0] ** 2,)

    def domain(self, *a: Expression) -> Compare:
        return Compare("!=", a[0], ZERO)

    def lifted(self, new: NewVariables, *a: Poly) -> Poly:
        """Each irreducible factor gets an inverse of its own, which keeps the degrees low.

        A factor is scaled to the leading coefficient 1 or -1, so that 1/(2*x) and 1/x share their variable.
        """
        if not degree(a[0]) or len(a[0]) > _MOST_FACTORED:
            return new.lifted_variable(self, a[0])
        number, factors = factored(a[0])
        inverses = []
        for factor, power in sorted(factors, key=lambda item: sorted(item[0])):
            lead = factor[max(factor, key=lambda m: (len(m), m))]
            unit = abs(lead) if (factor.get(()) or lead) > 0 else -abs(lead)
            inverses += [new.lifted_variable(self, scaled(factor, 1 / unit))] * power
            number *= unit**power
        return scaled(multiply(*inverses), 1 / number)


INVERSE = Inverse()
HANDLERS = [INVERSE]
