"""The equations t = f(a) of the transcendental variables. No polynomial says them, so their equalities are 0 = 0."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import fmpq

from ..exact.polynomials import Point, Poly, evaluate
from ..expressions.functions.transcendental import Transcendental

_DIGITS = 90  # of a residual, which Newton's method brings down to 60


class Graph(NamedTuple):
    """variable = function(argument), in the place of the constraint with the number `row`."""

    row: int
    variable: Poly
    function: Transcendental
    argument: Poly

    def substituted(self, substitution: Callable[[Poly], Poly]) -> "Graph":
        return self._replace(variable=substitution(self.variable), argument=substitution(self.argument))

    def holds_exactly(self, x: Point) -> bool:
        return self.function.rational(evaluate(self.argument, x)) == evaluate(self.variable, x)

    def residual(self, x: Point) -> fmpq:
        """To many digits. Raises Undefined or OverflowError."""
        return evaluate(self.variable, x) - self.function.approximately(evaluate(self.argument, x), digits=_DIGITS)


def values_at(constraints: Sequence[Poly], graphs: Sequence[Graph], x: Point) -> list[fmpq]:
    """Of the constraints, with the graphs in their places."""
    values = [evaluate(g, x) for g in constraints]
    for graph in graphs:
        values[graph.row] = graph.residual(x)
    return values
