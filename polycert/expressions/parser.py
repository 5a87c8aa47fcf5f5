"""Text to expressions, by recursive descent. Nothing that a user writes is ever evaluated as code.

    looped    = condition ["where" condition] {"for" name "in" span | "if" condition}
    condition = chains joined by "and", and those by "or"
    chain     = span {("<=" | ">=" | "==" | "<" | ">" | "!=") sum}
    span      = sum [".." sum]
    sum       = product {("+" | "-") product}
    product   = signed {("*" | "/") signed}
    signed    = {"+" | "-"} atom {"[" items "]"} ["^" signed]
    atom      = number | name ["(" items ")"] | "[" items "]" | 'label' | `header` | "(" looped ")"

No word is reserved: where, for, in, if, and, or are keywords only where an operator is expected.
"""

import re
from collections.abc import Iterator
from fractions import Fraction

from ..errors import InputError, quoted
from ..exact.rationals import exact
from ..limits import MAX_NESTING
from . import nodes
from .nodes import COMPARISONS, MINUS_ONE, Expression

_SPELLINGS = {"**": "^", "≠": "!=", "≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">="}
_SPELLINGS |= {"−": "-", "–": "-", "·": "*", "×": "*", "⋅": "*"}
_NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"  # 1..5 is a range
_TOKEN = re.compile(
    rf"\s*(?:({_NUMBER})|(\*\*|\.\.|[<>=!]=|[-+*/^(),\[\]<>=≤≥≠⩽⩾−–·×⋅])|(`[^`]*`|'[^']*'|\"[^\"]*\")"
    r"|([^\s!-/:-@\[-^`{-~≤≥≠⩽⩾−–·×⋅]+)|(\S))"
)
_HINTS = dict.fromkeys("²³¹⁴⁵⁶⁷⁸⁹", ": write powers with ^") | dict.fromkeys("`'\"", ": the quote is not closed")
_HINTS["%"] = ": write a share as a decimal, such as 0.95, and a remainder as mod(a, b)"
_HINTS["\ufffd"] = ": save the file as UTF-8, or name its encoding"
_TOO_DEEP = f"brackets and powers exceed the limit of {MAX_NESTING} levels of nesting"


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
            yield "header" if word[0] == "`" else "label", word[1:-1], at
        elif word.isidentifier():
            yield "name", word, at
        else:
            odd = next((c for c in word if not ("a" + c).isidentifier()), word[0])
            raise InputError(
                f"unexpected character {odd!r} at position {at + word.index(odd) + 1}{_HINTS.get(odd, '')}"
            )
    yield "end", "", len(text)


def _call(name: str, parts: tuple[Expression, ...]) -> nodes.Call:
    """A logarithm with a base is a function of its own."""
    return nodes.Call("logb" if name == "log" and len(parts) == 2 else name, parts)


class _Grammar:
    """A method for each rule, which reads from the current token on."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _tokens(text)
        self.depth = 0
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
            if (self.kind, self.word) == ("name", "in"):
                raise self.fail("a relation (write an interval as 0 <= x <= 1)")
            if self.kind == "," and kind == "end":
                raise self.fail("an operator or the end (write one relation for each name, joined by and)")
            if self.kind in ("name", "number", "("):
                raise self.fail("an operator (write products with *)")
            if self.kind == "=":
                raise self.fail("an operator (write an equality with ==)")
            raise self.fail("an operator or the end" if kind == "end" else repr(kind))
        if kind != "end":
            self.take()

    def takes(self, keyword: str) -> bool:
        return self.kind == "name" and self.word == keyword and bool(self.take())

    def looped(self) -> Expression:
        """An expression with its clauses, as in x[i] for i in 1..n if i != k."""
        body, clauses = self.condition(), []
        if self.takes(nodes.WHERE):
            body = nodes.Call(nodes.WHERE, (body, self.condition()))
        while True:
            if self.takes("for"):
                clauses.append(self.loop())
            elif clauses and self.takes("if"):
                clauses.append(nodes.Clause(None, self.condition()))
            else:
                return nodes.For(body, tuple(clauses)) if clauses else body

    def loop(self) -> nodes.Clause:
        if self.kind != "name":
            raise self.fail("a name after for")
        name = self.take()
        if not self.takes("in"):
            raise self.fail("in, as in: for i in 1..n,")
        return nodes.Clause(name, self.span())

    def condition(self) -> Expression:
        """Comparisons joined by `and` and `or`, or just a value."""
        either: list[Expression] = []
        while not either or self.takes("or"):
            both = self.chain()
            while self.takes("and"):
                both += self.chain()
            either.append(both[0] if len(both) == 1 else nodes.And(tuple(both)))
        return either[0] if len(either) == 1 else nodes.Or(tuple(either))

    def chain(self) -> list[Expression]:
        """Its comparisons from left to right, or just a value."""
        left = self.span()
        comparisons: list[Expression] = []
        while (operator := self.kind) in COMPARISONS:
            self.take()
            right = self.sum()
            comparisons.append(nodes.Compare(operator, left, right))
            left = right
        return comparisons or [left]

    def span(self) -> Expression:
        first = self.sum()
        return nodes.Range(first, self.sum()) if self.kind == ".." and self.take() else first

    def sum(self) -> Expression:
        terms = [self.product()]
        while self.kind in ("+", "-"):
            terms.append(self.product())
        return terms[0] if len(terms) == 1 else nodes.Sum(tuple(terms))

    def product(self) -> Expression:
        factors = [self.signed()]
        while self.kind in ("*", "/"):
            factors.append(nodes.Power(self.signed(), MINUS_ONE) if self.take() == "/" else self.signed())
        return factors[0] if len(factors) == 1 else nodes.Product(tuple(factors))

    def signed(self) -> Expression:
        """A power binds more tightly than the sign before it, and to the right: -a^b^c is -(a^(b^c))."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(_TOO_DEEP)
        is_negative = False
        while self.kind in ("+", "-"):
            is_negative ^= self.kind == "-"
            self.take()
        node = self.atom()
        while self.kind == "[":
            node = nodes.Index(node, self.items("]"))
        if self.kind == "^":
            self.take()
            node = nodes.Power(node, self.signed())
        self.depth -= 1
        return nodes.Product((MINUS_ONE, node)) if is_negative else node

    def items(self, closing: str) -> tuple[Expression, ...]:
        self.take()
        items = [self.looped()]
        while self.kind == ",":
            self.take()
            items.append(self.looped())
        self.expect(closing)
        return tuple(items)

    def atom(self) -> Expression:
        """What needs no brackets around it.

        A number means the decimal that it is written as.
        """
        if self.kind == "number":
            word = self.take()
            return nodes.Number(Fraction(int(word)) if len(word) < 20 and word.isdigit() else exact(word))
        if self.kind == "name":
            name = self.take()
            return _call(name, self.items(")")) if self.kind == "(" else nodes.Name(name)
        if self.kind == "[":
            return nodes.Listing(self.items("]"))
        if self.kind in ("label", "header"):
            return (nodes.Label if self.kind == "label" else nodes.Header)(self.take())
        if self.kind != "(":
            raise self.fail("a number, a name or '('")
        self.take()
        node = self.looped()
        self.expect(")")
        return node


def parse(text: str) -> Expression:
    grammar = _Grammar(text)
    try:
        node = grammar.looped()
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    grammar.expect("end")
    return node
