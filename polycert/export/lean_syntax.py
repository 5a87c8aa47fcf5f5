"""Formulas for Lean, each both as a person reads it and as data whose value unfolds to just that."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..certificate.contents import Polynomial
from ..certificate.spelling import digits, ordered
from ..expressions import nodes
from ..expressions.nodes import MINUS_ONE, Expression
from ..expressions.printing import Binding, signed_fraction
from ..model.theorem import Application
from . import lean_terms
from .lean_terms import Term, literal

_RELATIONS = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_OPERATIONS = {"+": "add", "-": "sub", "*": "mul"}


class Written(NamedTuple):
    """One expression in its two forms."""

    text: str
    binding: Binding
    data: Term
    has_variable: bool = False  # or else Lean must be told its type

    def at(self, level: Binding) -> str:
        return self.text if self.binding >= level else f"({self.text})"


def _whole(n: int) -> Written:
    return Written(digits(n), Binding.ATOM, lean_terms.number(n))


def _combined(a: Written, sign: str, b: Written, data: Term = "") -> Written:
    """Lean groups each of + - * / to the left."""
    level = Binding.SUM if sign in "+-" else Binding.PRODUCT
    text = f"{a.at(level)} {sign} {b.at(Binding(level + 1))}"
    return Written(text, level, data or f"({_OPERATIONS[sign]} {a.data} {b.data})", a.has_variable or b.has_variable)


def _over_whole(a: Written, n: int) -> Written:
    return a if n == 1 else _combined(a, "/", _whole(n), f"(div {a.data} {literal(n)})")


def _negative(a: Written) -> Written:
    return Written(f"-{a.at(Binding.POWER)}", Binding.SUM, f"(neg {a.data})", a.has_variable)


def tree_of(p: Polynomial, variable: Callable[[int], Expression] = nodes.Variable) -> Expression:
    """The polynomial as a person would write it."""
    terms: list[Expression] = []
    for m, c in ordered(p):
        powers = [
            variable(i) if e == 1 else nodes.Power(variable(i), nodes.Number(Fraction(e)))
            for i, e in Counter(m).items()
        ]
        terms.append(nodes.Product((*([] if c == 1 and m else [nodes.Number(c)]), *powers)))
    return nodes.Sum(tuple(terms)) if terms else nodes.ZERO


class LeanSyntax:
    """Sets restated expressions. A function other than a quotient stands as its variable.

    `hint` gives w and z for a divisor d, with d * w = 1 + z. With `types_exponents`, each exponent is marked as a
    natural number: finding that out for each of many takes Lean very long.
    """

    def __init__(
        self,
        names: Sequence[str],
        field: str,
        applications: Mapping[Expression, Application],
        hint: Callable[[Application], tuple[Term, Term]],
        types_exponents: bool,
    ) -> None:
        self.names, self.field = names, field
        self.applications, self.hint = applications, hint
        self.types_exponents = types_exponents

    def written(self, node: Expression) -> Written:
        match node:
            case nodes.Variable(i):
                return Written(self.names[i], Binding.ATOM, lean_terms.variable(i), True)
            case nodes.Number(value) if value >= 0:
                return _over_whole(_whole(value.numerator), value.denominator)
            case nodes.Sum(parts):
                return self._sum(parts)
            case nodes.Call() | nodes.Power() if node in self.applications and not is_quotient(node):
                return self.written(tree_of(self.applications[node].value))
            case nodes.Power(base, nodes.Number(exponent)) if exponent >= 0:
                return self._power(self.written(base), int(exponent))
        is_negative, size = self._product(node)
        if is_negative and "^" in size.text:  # or Lean takes the sign to mean an integer
            size = size._replace(text=f"({size.text} : {self.field})", binding=Binding.ATOM)
        return _negative(size) if is_negative else size

    def _power(self, base: Written, exponent: int) -> Written:
        raised = f"({exponent} : Nat)" if self.types_exponents else exponent
        data = f"(pow {base.data} {literal(exponent)})"
        return Written(f"{base.at(Binding.ATOM)} ^ {raised}", Binding.POWER, data, base.has_variable)

    def _product(self, node: Expression) -> tuple[bool, Written]:
        """Whether it is negated, and the rest of it."""
        is_negative, above, below = signed_fraction(node)
        found = self.written(above[0])
        for factor in above[1:]:
            found = _combined(found, "*", self.written(factor))
        for divisor in below:
            if isinstance(divisor, nodes.Number) and divisor.value.denominator == 1 and divisor.value > 0:
                found = _over_whole(found, int(divisor.value))
                continue
            bottom = self.written(divisor)
            w, z = self.hint(self.applications[nodes.Power(divisor, MINUS_ONE)])
            found = _combined(found, "/", bottom, f"(quot {found.data} {bottom.data} {w} {z})")
        return is_negative, found

    def _sum(self, parts: Sequence[Expression]) -> Written:
        found = self.written(parts[0])
        for part in parts[1:]:
            is_negative, size = self._product(part)
            found = _combined(found, "-" if is_negative else "+", size)
        return found

    def typed(self, node: Expression) -> str:
        """Its text, in a form that stands by itself."""
        return f"({self.written(node).text} : {self.field})"

    def formula(self, node: Expression, is_inner: bool = False) -> str:
        if isinstance(node, nodes.Compare):
            left, right = self.written(node.left), self.written(node.right)
            first = left.text if left.has_variable or right.has_variable else self.typed(node.left)
            return f"{first} {_RELATIONS.get(node.operator, node.operator)} {right.text}"
        is_and = isinstance(node, nodes.And)
        text = (" ∧ " if is_and else " ∨ ").join(self.formula(part, True) for part in nodes.children(node))
        if not text:
            return str(is_and)
        return f"({text})" if is_inner else text


def is_quotient(node: Expression) -> bool:
    return isinstance(node, nodes.Power) and node.exponent == MINUS_ONE
