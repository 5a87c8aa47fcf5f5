"""Expressions as text that the parser reads back, with no more brackets than are needed."""

import math
from collections.abc import Sequence
from enum import IntEnum, auto
from fractions import Fraction
from itertools import pairwise
from typing import assert_never

from ..certificate.spelling import rational_text, safe_decimal
from . import nodes
from .nodes import MINUS_ONE, ONE, Expression

_DECIMAL_DIGITS = 40  # a number with more is written as a fraction
_PLAIN_DENOMINATOR = 8  # up to here a fraction reads better than a decimal


class Binding(IntEnum):
    """How tightly a piece of text holds together, the loosest first."""

    OR = auto()
    AND = auto()
    SUM = auto()
    PRODUCT = auto()
    POWER = auto()
    ATOM = auto()


Printed = tuple[str, Binding]


def plain_number(node: Expression) -> Fraction | None:
    """The value of a number, or of a product or quotient of numbers."""
    match node:
        case nodes.Number(value):
            return value
        case nodes.Power(base, exponent) if exponent == MINUS_ONE and (below := plain_number(base)):
            return 1 / below
        case nodes.Product(parts):
            values = [value for value in map(plain_number, parts) if value is not None]
            return math.prod(values, start=Fraction(1)) if len(values) == len(parts) else None
    return None


def signed_fraction(node: Expression) -> tuple[bool, list[Expression], list[Expression]]:
    """Whether a product is negated, and what stands above and below its bar."""
    is_negative = False
    above: list[Expression] = []
    below: list[Expression] = []
    for part in node.parts if isinstance(node, nodes.Product) else [node]:
        if isinstance(part, nodes.Product) and part.parts[:1] == (MINUS_ONE,):
            flips, more_above, more_below = signed_fraction(part)
            is_negative ^= flips
            above += more_above
            below += more_below
        elif isinstance(part, nodes.Number) and part.value < 0:
            is_negative = not is_negative
            above += [] if part == MINUS_ONE else [nodes.Number(-part.value)]
        elif isinstance(part, nodes.Power) and part.exponent == MINUS_ONE:
            below.append(part.base)
        else:
            above.append(part)
    return is_negative, above or [ONE], below


class Printer:
    """Decides where the brackets go. Another notation overrides the methods that spell each kind of node."""

    def at(self, level: Binding, node: Expression) -> str:
        """In brackets, unless it binds at least as tightly as `level`."""
        text, binding = self._printed(node)
        return text if binding >= level else self.group(text)

    def _printed(self, node: Expression) -> Printed:
        match node:
            case nodes.Number(value) if value >= 0:
                return self.number(value)
            case nodes.Power(base, exponent) if exponent != MINUS_ONE:
                return self.power(base, exponent), Binding.POWER
            case nodes.Product() | nodes.Power() | nodes.Number():
                is_negative, above, below = signed_fraction(node)
                text = self.product(above, below)
                return (f"-{text}", Binding.SUM) if is_negative else (text, Binding.PRODUCT)
            case nodes.Sum(parts):
                return self._sum(parts), Binding.SUM
            case nodes.Call(nodes.WHERE, (relation, condition)):
                return self.at(Binding.OR, relation) + self.word("where") + self.at(Binding.OR, condition), Binding.OR
            case nodes.Call():
                return self.call(node)
            case nodes.Compare() | nodes.And() | nodes.Or():
                return self._relation(node)
            case nodes.For(body, clauses):
                return self.at(Binding.OR, body) + self.clauses(clauses), Binding.OR
        return self._atom(node), Binding.ATOM

    def _atom(self, node: nodes.Atomic | nodes.Listing | nodes.Range | nodes.Index | nodes.FromZero) -> str:
        match node:
            case nodes.Name() | nodes.Pi() | nodes.Label() | nodes.Header():
                return self.name(node)
            case nodes.Variable() | nodes.Number():
                raise TypeError("only the scope knows a variable's name, and numbers are set by `number`")
            case nodes.FromZero(index):
                return self.at(Binding.SUM, index)
            case nodes.Listing(parts):
                return self.listing(self.listed(parts))
            case nodes.Range(first, last):
                return self.span(self.at(Binding.SUM, first), self.at(Binding.SUM, last))
            case nodes.Index(base, parts):
                return self.member(self.at(Binding.ATOM, base), self.listed(parts))
        assert_never(node)

    def _sum(self, parts: Sequence[Expression]) -> str:
        text = self.at(Binding.SUM, parts[0])
        for part in parts[1:]:
            term = self.at(Binding.PRODUCT if isinstance(part, nodes.Sum) else Binding.SUM, part)
            text += f" - {term[1:]}" if term.startswith("-") else f" + {term}"
        return text

    def _relation(self, node: nodes.Relation) -> Printed:
        is_or = isinstance(node, nodes.Or)
        parts = (node,) if isinstance(node, nodes.Compare) else node.parts
        if not parts:
            return f"0{self.word('!=' if is_or else '==')}0", Binding.SUM
        chain = [part for part in parts if isinstance(part, nodes.Compare)]
        if not is_or and len(chain) == len(parts) and all(a.right == b.left for a, b in pairwise(chain)):
            links = (self.word(link.operator) + self.at(Binding.SUM, link.right) for link in chain)
            return self.at(Binding.SUM, chain[0].left) + "".join(links), Binding.SUM
        texts = (self.at(Binding.SUM, part) for part in parts)
        return self.word("or" if is_or else "and").join(texts), Binding.OR if is_or else Binding.AND

    def listed(self, parts: Sequence[Expression]) -> str:
        return ", ".join(self.at(Binding.OR, part) for part in parts)

    def group(self, text: str) -> str:
        return f"({text})"

    def word(self, word: str) -> str:
        return f" {word} "

    def number(self, value: Fraction) -> Printed:
        decimal = safe_decimal(value, up=True, digits=_DECIMAL_DIGITS)
        if value.denominator > _PLAIN_DENOMINATOR and "e" not in decimal and Fraction(decimal) == value:
            return decimal, Binding.ATOM
        return self.fraction(value)

    def fraction(self, value: Fraction) -> Printed:
        return rational_text(value), Binding.ATOM if value.denominator == 1 else Binding.PRODUCT

    def name(self, node: nodes.Name | nodes.Pi | nodes.Label | nodes.Header) -> str:
        if isinstance(node, nodes.Label | nodes.Header):
            return f"`{node.text}`" if isinstance(node, nodes.Header) else repr(node.text)
        return node.name if isinstance(node, nodes.Name) else "pi"

    def product(self, above: Sequence[Expression], below: Sequence[Expression]) -> str:
        top = "*".join(self.at(Binding.PRODUCT, part) for part in above)
        return "/".join([top, *(self.at(Binding.POWER, part) for part in below)])

    def power(self, base: Expression, exponent: Expression) -> str:
        return f"{self.at(Binding.ATOM, base)}^{self.at(Binding.ATOM, exponent)}"

    def call(self, node: nodes.Call) -> Printed:
        return f"{node.function}({self.listed(node.parts)})", Binding.ATOM

    def clauses(self, clauses: Sequence[nodes.Clause]) -> str:
        heads = (f" for {clause.name} in " if clause.name else " if " for clause in clauses)
        return "".join(head + self.at(Binding.OR, clause.operand) for head, clause in zip(heads, clauses, strict=True))

    def listing(self, items: str) -> str:
        return f"[{items}]"

    def span(self, first: str, last: str) -> str:
        return f"{first}..{last}"

    def member(self, base: str, indices: str) -> str:
        return f"{base}[{indices}]"


def text_of(node: Expression) -> str:
    return Printer().at(Binding.OR, node)
