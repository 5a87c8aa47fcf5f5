"""Text to syntax trees. Nothing that a user writes is ever evaluated as code.

A tree is one of ("number", Fraction), ("name", str), ("sum", trees), ("product", trees),
("power", base, exponent), ("call", function, trees), ("list", trees), ("index", tree, trees), ("label", str),
("column", str), ("range", first, last), ("compare", operator, left, right), ("and", trees), ("or", trees) and
("for", tree, clauses), where a clause is ("in", name, tree) or ("if", tree). Sums and products are flat, however long.
No word is reserved: for, in, if, and, or are keywords only where an operator is expected.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ..errors import InputError, quoted
from ..exact.rationals import exact
from ..limits import MAX_NESTING

Tree = tuple[Any, ...]

MINUS_ONE: Tree = ("number", Fraction(-1))

_SPELLINGS = {
    "**": "^",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    "⩽": "<=",
    "⩾": ">=",
    "−": "-",
    "–": "-",
    "·": "*",
    "×": "*",
    "⋅": "*",
}
_NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"  # 1..5 is a range
_TOKEN = re.compile(
    rf"\s*(?:({_NUMBER})|(\*\*|\.\.|[<>=!]=|[-+*/^(),\[\]<>=≤≥≠⩽⩾−–·×⋅])|(`[^`]*`|'[^']*'|\"[^\"]*\")"
    r"|([^\s!-/:-@\[-^`{-~≤≥≠⩽⩾−–·×⋅]+)|(\S))"
)
_COMPARISONS = ("<=", ">=", "==", "<", ">", "!=")


def difference(a: Tree, b: Tree) -> Tree:
    return ("sum", (a, ("product", (MINUS_ONE, b))))


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """(kind, text, position); the kind of an operator is the operator."""
    for match in _TOKEN.finditer(text.rstrip()):
        group = match.lastindex or 0
        word, at = match[group], match.start(group)
        if group == 1:
            yield "number", word, at
        elif group == 2:
            yield _SPELLINGS.get(word, word), word, at
        elif group == 3:
            yield "column" if word[0] == "`" else "label", word[1:-1], at
        elif word.isidentifier():
            yield "name", word, at
        else:
            odd = next((c for c in word if not ("a" + c).isidentifier()), word[0])
            hint = ": write powers with ^" if odd in "²³¹⁴⁵⁶⁷⁸⁹" else ""
            if odd in "`'\"":
                hint = ": the quote is not closed"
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
            if self.kind == "=":
                raise self.fail("an operator (write an equality with ==)")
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
        while self.kind == "[":
            tree = ("index", tree, self.several("]"))
        if self.kind == "^":
            self.take()
            tree = ("power", tree, self.signed())
        self.depth -= 1
        return ("product", (MINUS_ONE, tree)) if negative else tree

    def takes(self, keyword: str) -> bool:
        return self.kind == "name" and self.word == keyword and bool(self.take())

    def span(self) -> Tree:
        first = self.sum()
        return ("range", first, self.sum()) if self.kind == ".." and self.take() else first

    def condition(self) -> Tree:
        """Comparisons joined by `and` and `or`, or just a value. A chain is split from left to right."""
        either, both = list[Tree](), list[Tree]()
        while True:
            left, count = self.span(), len(both)
            while self.kind in _COMPARISONS:
                operator, _, right = self.kind, self.take(), self.sum()
                both.append(("compare", operator, left, right))
                left = right
            if len(both) == count:
                both.append(left)
            if not self.takes("and"):
                either.append(both[0] if len(both) == 1 else ("and", tuple(both)))
                both = []
                if not self.takes("or"):
                    return either[0] if len(either) == 1 else ("or", tuple(either))

    def looped(self, tree: Tree) -> Tree:
        clauses: list[Tree] = []
        while True:
            if self.takes("for"):
                if self.kind != "name":
                    raise self.fail("a name after for")
                name = self.take()
                if not self.takes("in"):
                    raise self.fail("in, as in: for i in 1..n,")
                clauses.append(("in", name, self.span()))
            elif clauses and self.takes("if"):
                clauses.append(("if", self.condition()))
            else:
                return ("for", tree, tuple(clauses)) if clauses else tree

    def several(self, closing: str) -> tuple[Tree, ...]:
        self.take()
        items = [self.looped(self.condition())]
        while self.kind == ",":
            self.take()
            items.append(self.looped(self.condition()))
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
            return ("list", self.several("]"))
        if self.kind in ("label", "column"):
            return (self.kind, self.take())
        if self.kind != "(":
            raise self.fail("a number, a name or '('")
        self.take()
        tree = self.looped(self.condition())
        self.expect(")")
        return tree


def parse(text: str) -> Tree:
    parser = _Parser(text)
    try:
        tree = parser.looped(parser.condition())
    except RecursionError:
        raise InputError(f"brackets and powers exceed the limit of {MAX_NESTING} levels of nesting") from None
    parser.expect("end")
    return tree
