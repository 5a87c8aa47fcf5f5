"""Expressions and relations as trees of frozen nodes.

a - b is a + (-1)*b, and a/b is a*b^-1. Sums and products are flat, however long. A chain a < b < c is an `And`.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction


@dataclass(frozen=True, slots=True)
class Number:
    value: Fraction


@dataclass(frozen=True, slots=True)
class Name:
    """A variable, a definition, a loop's index or a column of samples: the scope decides."""

    name: str


@dataclass(frozen=True, slots=True)
class Variable:
    """A decision variable, by its place in the model."""

    index: int


@dataclass(frozen=True, slots=True)
class Pi:
    """The constant, even where a variable has its name."""


@dataclass(frozen=True, slots=True)
class Label:
    """'Oil & Gas'"""

    text: str


@dataclass(frozen=True, slots=True)
class Header:
    """`10y bonds`: the column of samples with that header."""

    text: str


@dataclass(frozen=True, slots=True)
class Sum:
    parts: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Product:
    parts: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Power:
    base: "Expression"
    exponent: "Expression"


@dataclass(frozen=True, slots=True)
class Call:
    """Of a function, a statistic or a distribution, by the name that was written."""

    function: str
    parts: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Compare:
    operator: str  # a key of COMPARISONS
    left: "Expression"
    right: "Expression"


@dataclass(frozen=True, slots=True)
class And:
    parts: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Or:
    parts: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Listing:
    """[a, b, c]"""

    parts: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Range:
    """first..last, with both ends."""

    first: "Expression"
    last: "Expression"


@dataclass(frozen=True, slots=True)
class Index:
    """base[i, j]"""

    base: "Expression"
    parts: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class FromZero:
    """An index that counts a list from 0, as those of SymPy's matrices do."""

    index: "Expression"


@dataclass(frozen=True, slots=True)
class Clause:
    """`for name in operand`, or with no name the filter `if operand`."""

    name: str | None
    operand: "Expression"


@dataclass(frozen=True, slots=True)
class For:
    body: "Expression"
    clauses: tuple[Clause, ...]


Relation = Compare | And | Or
Atomic = Number | Name | Variable | Pi | Label | Header
Expression = Atomic | Sum | Product | Power | Call | Relation | Listing | Range | Index | FromZero | For

ZERO, ONE, MINUS_ONE = Number(Fraction(0)), Number(Fraction(1)), Number(Fraction(-1))
CHOICE = "if"  # if(condition, a, b) is written as a call, but only one of its branches has to be defined
WHERE = "where"  # relation where condition, which is held as a call with these two parts

COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
_OPPOSITE = {"<=": ">", "<": ">=", ">=": "<", ">": "<=", "==": "!=", "!=": "=="}


def difference(a: Expression, b: Expression) -> Expression:
    return Sum((a, Product((MINUS_ONE, b))))


def denial_of(relation: Expression) -> Expression:
    """Its negation, by De Morgan's laws."""
    if isinstance(relation, Compare):
        return replace(relation, operator=_OPPOSITE[relation.operator])
    return (Or if isinstance(relation, And) else And)(tuple(map(denial_of, children(relation))))


def children(node: Expression) -> tuple[Expression, ...]:
    match node:
        case Sum() | Product() | Call() | And() | Or() | Listing():
            return node.parts
        case Power(a, b) | Compare(_, a, b) | Range(a, b):
            return a, b
        case Index(base, parts):
            return base, *parts
        case FromZero(index):
            return (index,)
        case For(body, clauses):
            return body, *(clause.operand for clause in clauses)
    return ()


def descendants(node: Expression) -> Iterator[Expression]:
    """The node and all below it, in the order in which they are written."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting += reversed(children(node))


def names_in(node: Expression) -> set[str]:
    return {part.name for part in descendants(node) if isinstance(part, Name)}


def mapped(node: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """With each child changed. This is for trees without lists, indices and loops, as those of claims are."""
    match node:
        case Sum() | Product() | Call() | And() | Or():
            return replace(node, parts=tuple(map(change, node.parts)))
        case Power(base, exponent):
            return Power(change(base), change(exponent))
        case Compare(operator, left, right):
            return Compare(operator, change(left), change(right))
    return node
