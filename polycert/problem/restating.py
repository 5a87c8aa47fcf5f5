"""A claim's quotients, roots and the like, each as a polynomial in the lifted variables. Coq checks every one."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from ..errors import InputError
from ..exact.polynomials import ONE, Poly, combine, fractions, multiply, rational, scaled
from ..exact.program import Program
from ..export.coq_claims import Node, Restated
from .lifter import Lifter
from .parser import Tree


class _Restater:
    def __init__(self, program: Program, exponent: Callable[[Tree], Fraction]) -> None:
        self.program, self.exponent = program, exponent
        self.lifter, self.nodes = Lifter(program.own_size, program.lifting), dict[Tree, Node]()

    def _applied(self, function: str, parts: Sequence[tuple[Tree, Poly]], root: int = 0) -> tuple[Tree, Poly]:
        tree, value = (
            ("apply", function, tuple(t for t, _ in parts), root),
            self.lifter.define(function, [p for _, p in parts], root),
        )
        if len(self.lifter.definitions) > len(self.program.lifting):
            raise InputError("the claim is not lifted as its certificate is")
        if function != "inverse" or parts[0][0][0] != "number":
            self.nodes.setdefault(tree, Node([fractions(p) for _, p in parts], fractions(value)))
        return tree, value

    def _power(self, base: tuple[Tree, Poly], power: Fraction) -> tuple[Tree, Poly]:
        if power.denominator > 1:
            base = self._applied("root", [base], power.denominator)
        if power < 0:
            base = self._applied("inverse", [base])
        count = abs(power.numerator)
        return base if count == 1 else (("raise", base[0], count), multiply(*[base[1]] * count))

    def _call(self, function: str, parts: list[tuple[Tree, Poly]]) -> tuple[Tree, Poly]:
        if function == "sqrt":
            return self._power(parts[0], Fraction(1, 2))
        if function not in ("abs", "min", "max"):
            raise InputError(f"{function} is not restated")
        while len(parts) > 1:  # in pairs, as they are lifted
            pairs = [parts[k : k + 2] for k in range(0, len(parts), 2)]
            parts = [self._applied(function, pair) if len(pair) == 2 else pair[0] for pair in pairs]
        return self._applied(function, parts) if function == "abs" else parts[0]

    def value(self, tree: Tree) -> tuple[Tree, Poly]:
        match tree:
            case ("number", number):
                return tree, scaled(ONE, rational(number))
            case ("name", name):
                i = self.program.variables.index(name)
                return ("variable", i), {(i,): rational(1)}
            case ("sum" | "product" as kind, parts):
                trees, values = zip(*map(self.value, parts), strict=True)
                return (kind, trees), combine((1, p) for p in values) if kind == "sum" else multiply(*values)
            case ("power", base, exponent):
                return self._power(self.value(base), self.exponent(exponent))
        if tree[1] == "if":
            raise InputError("if is not restated")
        return self._call(tree[1], list(map(self.value, tree[2])))

    def relation(self, tree: Tree) -> Tree:
        """Each comparison gets the difference of its sides as a last part."""
        if tree[0] != "compare":
            return (tree[0], tuple(map(self.relation, tree[1])))
        (left, a), (right, b) = map(self.value, tree[2:])
        return ("compare", tree[1], left, right, fractions(combine([(1, a), (-1, b)])))


def restated(
    program: Program, hypotheses: Sequence[Tree], claim: Tree, exponent: Callable[[Tree], Fraction]
) -> Restated | None:
    """None for a claim with `if`."""
    restater = _Restater(program, exponent)
    try:
        *given, own = map(restater.relation, [*hypotheses, claim])
    except InputError:
        return None
    return Restated(given, own, restater.nodes)
