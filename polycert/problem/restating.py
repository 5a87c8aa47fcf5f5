"""A claim's quotients, roots and the like, each as a polynomial in the lifted variables. Coq checks every one."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ..certificate.contents import Polynomial
from ..exact.polynomials import ONE, Poly, combine, fractions, multiply, rational, scaled
from ..expressions import nodes
from ..expressions.functions import FUNCTIONS
from ..expressions.functions.base import Function
from ..expressions.functions.extrema import in_pairs
from ..expressions.functions.inverse import INVERSE
from ..expressions.functions.root import Root
from ..expressions.nodes import Expression
from ..model.theorem import Application, Restated
from ..reductions.lifting import Lifter
from .claims import Claim, rational_value


class _Valued(NamedTuple):
    node: Expression
    value: Poly


class _NotRestated(Exception):
    pass


class _Restater:
    def __init__(self, claim: Claim) -> None:
        self.program = claim.instance.program
        self.lifter = Lifter(self.program.own_size, self.program.lifting)
        self.applications: dict[Expression, Application] = {}
        self.differences: dict[Expression, Polynomial] = {}

    def _applied(self, function: Function, node: Expression, *parts: _Valued) -> _Valued:
        value = self.lifter.apply(function, *(part.value for part in parts))
        if len(self.lifter.definitions) > len(self.program.lifting):
            raise _NotRestated
        definition = function.definition(*(fractions(part.value) for part in parts))
        self.applications.setdefault(
            node, Application(definition, tuple(part.node for part in parts), fractions(value))
        )
        return _Valued(node, value)

    def _power(self, base: _Valued, power: Fraction) -> _Valued:
        if (index := power.denominator) > 1:
            base = self._applied(Root(index), nodes.Power(base.node, nodes.Number(Fraction(1, index))), base)
        if power < 0:
            base = self._applied(INVERSE, nodes.Power(base.node, nodes.MINUS_ONE), base)
        if (count := abs(power.numerator)) == 1:
            return base
        return _Valued(nodes.Power(base.node, nodes.Number(Fraction(count))), multiply(*[base.value] * count))

    def _call(self, function: Function, parts: Sequence[_Valued]) -> _Valued:
        def applied(*own: _Valued) -> _Valued:
            return self._applied(function, nodes.Call(function.name, tuple(part.node for part in own)), *own)

        if isinstance(function, Root):
            return self._power(parts[0], Fraction(1, function.index))
        return applied(*parts) if function.arity else in_pairs(applied, parts)

    def valued(self, node: Expression) -> _Valued:
        match node:
            case nodes.Number(number):
                return _Valued(node, scaled(ONE, rational(number)))
            case nodes.Name(name):
                i = self.program.variables.index(name)
                return _Valued(nodes.Variable(i), {(i,): rational(1)})
            case nodes.Sum(parts) | nodes.Product(parts):
                own, values = zip(*map(self.valued, parts), strict=True)
                total = combine((1, p) for p in values) if isinstance(node, nodes.Sum) else multiply(*values)
                return _Valued(type(node)(own), total)
            case nodes.Power(base, exponent) if (power := rational_value(exponent)) is not None:
                return self._power(self.valued(base), power)
            case nodes.Call(name, parts) if name in FUNCTIONS and not FUNCTIONS[name].jumps:
                return self._call(FUNCTIONS[name], list(map(self.valued, parts)))
        raise _NotRestated

    def relation(self, node: Expression) -> Expression:
        if not isinstance(node, nodes.Compare):
            return nodes.mapped(node, self.relation)
        left, right = self.valued(node.left), self.valued(node.right)
        own = nodes.Compare(node.operator, left.node, right.node)
        self.differences[own] = fractions(combine([(1, left.value), (-1, right.value)]))
        return own


def restated(claim: Claim) -> Restated | None:
    """None for a claim with a jump, such as `if` or floor."""
    restater = _Restater(claim)
    try:
        given = list(map(restater.relation, [*claim.hypotheses, *(node for _, node in claim.assumed), *claim.ranges]))
        return Restated(given, restater.relation(claim.relation), restater.applications, restater.differences)
    except _NotRestated:
        return None
