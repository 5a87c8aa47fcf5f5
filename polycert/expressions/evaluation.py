"""The exact value of an expression, as it is written, at a rational point. This is trusted: it accepts counterexamples.

It knows the nodes that a claim may have, and so no lists, indices or loops.
"""

import math
from collections.abc import Mapping
from fractions import Fraction

from flint import fmpq

from ..exact.polynomials import fraction, rational
from ..exact.reals import LARGEST, PRECISIONS, Real, Reals, decided, ends, sign
from .functions import FUNCTIONS
from .functions.power import POWER
from .nodes import CHOICE, COMPARISONS, And, Call, Compare, Expression, Name, Number, Power, Product, Sum, children

_PADDING = fmpq(1, 10**330)  # keeps the two ends of a constant apart, even where it is a short decimal


class _Valuation:
    def __init__(self, point: Mapping[str, Fraction], reals: Reals) -> None:
        self.point, self.reals = point, reals
        self._known: dict[Expression, Real] = {}  # so that a root which is written twice counts as one

    def value(self, node: Expression) -> Real:
        if node not in self._known:
            self._known[node] = self._computed(node)
        return self._known[node]

    def _computed(self, node: Expression) -> Real:
        match node:
            case Number(number):
                return rational(number)
            case Name(name):
                return rational(self.point[name])
            case Sum(parts):
                return sum(map(self.value, parts), fmpq(0))
            case Product(parts):
                return math.prod(map(self.value, parts), start=fmpq(1))
            case Power(base, exponent):
                return POWER.value(self.reals, self.value(base), self.value(exponent))
            case Call(function, parts) if function == CHOICE:
                return self.value(parts[1 if self.holds(parts[0]) else 2])
            case Call(function, parts):
                return FUNCTIONS[function].value(self.reals, *map(self.value, parts))
        return self.reals.pi()

    def holds(self, relation: Expression) -> bool:
        """Every part is evaluated, since every part must be defined."""
        if isinstance(relation, Compare):
            return COMPARISONS[relation.operator](sign(self.value(relation.left) - self.value(relation.right)), 0)
        truths = [self.holds(part) for part in children(relation)]
        return all(truths) if isinstance(relation, And) else any(truths)


def holds(relation: Expression, point: Mapping[str, Fraction]) -> bool:
    """Raises Undefined or Undecided, or OverflowError for a number that is too large to compute."""
    return decided(lambda reals: _Valuation(point, reals).holds(relation))


def enclosed(constant: Expression, digits: int) -> tuple[Fraction, Fraction]:
    """Two decimals with about so many digits, between which it lies."""
    reals = Reals(PRECISIONS[1])
    value = reals.enclosed(_Valuation({}, reals).value(constant))
    if not abs(value.interval).b < LARGEST:
        raise OverflowError
    low, high = map(fraction, ends(value + reals.between(-_PADDING, _PADDING)))
    size = max(abs(low), abs(high), Fraction(1, 10**digits))
    step = Fraction(10) ** (math.floor(math.log10(size)) + 1 - digits)
    return math.floor(low / step) * step, math.ceil(high / step) * step
