"""Text to syntax trees. Nothing that a user writes is ever evaluated as code.

A tree is one of ("number", Fraction), ("name", str), ("sum", trees), ("product", trees),
("power", base, exponent) and ("call", function, trees). Sums and products are flat, however long.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ..errors import InputError, quoted
from ..exact.rationals import UNSIGNED, exact
from ..limits import MAX_NESTING

Tree = tuple[Any, ...]
Relation = tuple[Tree, bool]  # the tree is 0 if the flag is set, else >= 0

MINUS_ONE: Tree = ("number", Fraction(-1))

_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "−": "-", "–": "-", "·": "*", "×": "*", "⋅": "*"}
_TOKEN = re.compile(
    rf"\s*(?:({UNSIGNED})|(\*\*|[<>=!]=|[-+*/^(),\[\]<>=≤≥⩽⩾−–·×⋅])|([^\s!-/:-@\[-^`{{-~≤≥⩽⩾−–·×⋅]+)|(\S))"
)


def difference(a: Tree, b: Tree) -> Tree:
    return ("sum", (a, ("product", (MINUS_ONE, b))))


def sides(tree: Tree) -> tuple[Tree, Tree]:
    """The inverse of `difference`."""
    return tree[1][0], tree[1][1][1][1]


def relation(left: Tree, operator: str, right: Tree) -> Relation:
    if operator in ("<", ">"):
        raise InputError(f"the strict inequality {operator!r} is not supported: write {operator}=")
    if operator not in ("<=", ">=", "=="):
        raise InputError(f"{operator!r} is not supported: a constraint uses <=, >= or ==")
    return (difference(right, left) if operator == "<=" else difference(left, right)), operator == "=="


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """(kind, text, position); the kind of an operator is the operator."""
    for match in _TOKEN.finditer(text.rstrip()):
        group = match.lastindex or 0
        word, at = match[group], match.start(group)
        if group == 1:
            yield "number", word, at
        elif group == 2:
            yield _SPELLINGS.get(word, word), word, at
        elif word.isidentifier():
            yield "name", word, at
        else:
            odd = next((c for c in word if not ("a" + c).isidentifier()), word[0])
            hint = ": write powers with ^" if odd in "²³¹⁴⁵⁶⁷⁸⁹" else ""
            if odd == "\ufffd":
                hint = ": save the file as UTF-8, or name its encoding"
            raise InputError(f"unexpected character {odd!r} at position {at + word.index(odd) + 1}{hint}")
    yield "end", "", len(text)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.depth = text, _tokens(text), 0
        self.kind, self.word, self.at = next(self.tokens)

    def take(self) -> str:
        word = self.word
        self.kind, self.word, self.at = next(self.tokens)
        return word

    def fail(self, wanted: str) -> InputError:
        found = "the end" if self.kind == "end" else quoted(self.word)
        near = quoted(self.text[max(0, self.at - 15) : self.at + 15])
        return InputError(f"expected {wanted} but found {found} at position {self.at + 1}, near {near}")

    def expect(self, kind: str) -> None:
        if self.kind != kind:
            if self.kind in ("name", "number", "("):
                raise self.fail("an operator (write products with *)")
            raise self.fail("an operator or the end" if kind == "end" else repr(kind))
        if kind != "end":
            self.take()

    def sum(self) -> Tree:
        terms = [self.product()]
        while self.kind in ("+", "-"):
            terms.append(self.product())
        return terms[0] if len(terms) == 1 else ("sum", tuple(terms))

    def product(self) -> Tree:
        factors = [self.signed()]
        while self.kind in ("*", "/"):
            factors.append(("power", self.signed(), MINUS_ONE) if self.take() == "/" else self.signed())
        return factors[0] if len(factors) == 1 else ("product", tuple(factors))

    def signed(self) -> Tree:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"brackets and powers exceed the limit of {MAX_NESTING} levels of nesting")
        negative = False
        while self.kind in ("+", "-"):
            negative ^= self.kind == "-"
            self.take()
        tree = self.atom()
        if self.kind == "^":
            self.take()
            tree = ("power", tree, self.signed())
        self.depth -= 1
        return ("product", (MINUS_ONE, tree)) if negative else tree

    def several(self, closing: str) -> tuple[Tree, ...]:
        self.take()
        items = [self.sum()]
        while self.kind == ",":
            self.take()
            items.append(self.sum())
        self.expect(closing)
        return tuple(items)

    def atom(self) -> Tree:
        if self.kind == "number":
            word = self.take()
            return ("number", Fraction(int(word)) if len(word) < 20 and word.isdigit() else exact(word))
        if self.kind == "name":
            name = self.take()
            return ("call", name, self.several(")")) if self.kind == "(" else ("name", name)
        if self.kind == "[":
            return ("call", "[]", self.several("]"))
        if self.kind != "(":
            raise self.fail("a number, a name or '('")
        self.take()
        tree = self.sum()
        self.expect(")")
        return tree


def parse_expression(text: str) -> Tree:
    parser = _Parser(text)
    tree = parser.sum()
    parser.expect("end")
    return tree


def parse_relations(text: str) -> list[Relation]:
    """A comparison, or a chain of them split left to right."""
    parser = _Parser(text)
    left, relations = parser.sum(), []
    while parser.kind in ("<=", ">=", "==", "<", ">", "=", "!="):
        operator = parser.kind
        parser.take()
        right = parser.sum()
        relations.append(relation(left, operator, right))
        left = right
    parser.expect("end")
    if not relations:
        raise InputError("a constraint needs <=, >= or ==")
    return relations


def names_in(tree: Tree) -> set[str]:
    if tree[0] in ("number", "name"):
        return {tree[1]} if tree[0] == "name" else set()
    return set().union(*map(names_in, tree[1:] if tree[0] == "power" else tree[-1]))
