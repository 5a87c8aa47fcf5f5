"""Expressions in LaTeX, as they were written."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from ..certificate.spelling import rational_text, safe_decimal
from ..expressions import nodes
from ..expressions.functions import FUNCTIONS
from ..expressions.functions.root import Root
from ..expressions.nodes import CHOICE, Expression
from ..expressions.printing import Binding, Printed, Printer, plain_number
from .layout import TEXT_WIDTH, width
from .names import latex_names
from .notation import SIGNS, latex_number, latex_product

_BIG_OPERATORS = ("sum", "prod", "min", "max")
_MOST_BOXED = 0.6  # of the width of a line, in a fraction, a root or brackets that grow: no line is broken there
_KNOWN_TO_LATEX = ("min", "max", "exp", "log", "sin", "cos", "ln", "tan", "sinh", "cosh", "tanh", "arctan")
PLAIN_LABEL = re.compile(r"[A-Za-z0-9]+( [A-Za-z0-9]+)*").fullmatch
_MANTISSA_DIGITS = 12


class _LatexPrinter(Printer):
    def __init__(self, symbols: Mapping[str, str], room: float) -> None:
        self.symbols, self.room = symbols, room

    def _fits(self, text: str) -> bool:
        return width(text) <= _MOST_BOXED * self.room

    def group(self, text: str) -> str:
        if r"\frac" not in text and r"\sum" not in text:
            return f"({text})"
        return rf"\left({text}\right)" if self._fits(text) else rf"\biggl({text}\biggr)"

    def word(self, word: str) -> str:
        return rf" \text{{ {word} }} " if word.isalpha() else f" {SIGNS.get(word, word)} "

    def fraction(self, value: Fraction) -> Printed:
        """A slash gets brackets, since 1/1000 x could be 1/(1000 x)."""
        mantissa, _, power = safe_decimal(value, up=True, digits=_MANTISSA_DIGITS).partition("e")
        if power and Fraction(Decimal(f"{mantissa}e{power}")) == value:
            return ("" if mantissa == "1" else rf"{mantissa} \cdot ") + f"10^{{{int(power)}}}", Binding.PRODUCT
        return latex_number(value), Binding.ATOM if value.denominator == 1 else Binding.PRODUCT

    def name(self, node: nodes.Name | nodes.Pi | nodes.Label | nodes.Header) -> str:
        if isinstance(node, nodes.Pi):
            return r"\pi"
        name = node.name if isinstance(node, nodes.Name) else node.text
        if isinstance(node, nodes.Label) and PLAIN_LABEL(name):
            return rf"\text{{{name}}}"
        if name in self.symbols:
            return self.symbols[name]
        [symbol], legend = latex_names([name], has_pi=True)
        return r"\ast" if legend else symbol

    def _joined(self, parts: Sequence[Expression], level: Binding) -> str:
        texts = [self.at(level if len(parts) == 1 else Binding.PRODUCT, part) for part in parts]
        return latex_product(texts)

    def product(self, above: Sequence[Expression], below: Sequence[Expression]) -> str:
        if not below:
            return self._joined(above, Binding.PRODUCT)
        top, bottom = self._joined(above, Binding.SUM), self._joined(below, Binding.SUM)
        if self._fits(top) and self._fits(bottom):
            return rf"\frac{{{top}}}{{{bottom}}}"
        return f"{self.group(top)}{self.group(bottom)}^{{-1}}"

    def power(self, base: Expression, exponent: Expression) -> str:
        number = plain_number(exponent)
        if number and number.numerator == 1 < number.denominator and self._fits(radicand := self.at(Binding.SUM, base)):
            return Root(number.denominator).latex([radicand])
        raised = self.at(Binding.SUM, exponent) if number is None else rational_text(number)
        return f"{self.at(Binding.ATOM, base)}^{{{raised}}}"

    def call(self, node: nodes.Call) -> Printed:
        name, first = node.function, node.parts[0]
        if name in _BIG_OPERATORS and isinstance(first, nodes.For) and len(node.parts) == 1:
            return rf"\{name}_{{{self._indices(first.clauses)}}} {self.at(Binding.PRODUCT, first.body)}", Binding.SUM
        texts = [self.at(Binding.OR, part) for part in node.parts]
        if name == "sum" and len(texts) == 1:
            return rf"\sum {self.at(Binding.PRODUCT, first)}", Binding.SUM
        if name == "sqrt" and not self._fits(texts[0]):
            return f"{self.group(texts[0])}^{{1/2}}", Binding.POWER
        if name == CHOICE and len(texts) == 3:
            return self.group(texts[1] + self.word("if") + texts[0] + self.word("else") + texts[2]), Binding.ATOM
        operator = name if name.isascii() and name.isalpha() else self.name(nodes.Name(name))
        own = FUNCTIONS[name].latex(texts) if name in FUNCTIONS else None
        operator = rf"\{name}" if name in _KNOWN_TO_LATEX else rf"\operatorname{{{operator}}}"
        return own or f"{operator}{self.group(', '.join(texts))}", Binding.ATOM

    def _indices(self, clauses: Sequence[nodes.Clause]) -> str:
        heads = (rf"{self.name(nodes.Name(clause.name))} \in " if clause.name else "" for clause in clauses)
        return r",\,".join(head + self.at(Binding.OR, c.operand) for head, c in zip(heads, clauses, strict=True))

    def clauses(self, clauses: Sequence[nodes.Clause]) -> str:
        return self.word("for") + self._indices(clauses)

    def listing(self, items: str) -> str:
        return rf"\{{{items}\}}"

    def span(self, first: str, last: str) -> str:
        return rf"\{{{first},\dots,{last}\}}"

    def member(self, base: str, indices: str) -> str:
        return (f"{{{base}}}" if "_{" in base else base) + f"_{{{indices.replace(', ', ',')}}}"


def latex_of(node: Expression, symbols: Mapping[str, str], room: float = TEXT_WIDTH) -> str:
    """`symbols` has those of the variables, and lines have `room` points."""
    return _LatexPrinter(symbols, room).at(Binding.OR, node)


def latex_condition(node: Expression, symbols: Mapping[str, str], room: float) -> str:
    """One of several that are listed with `and`, so an `or` gets brackets."""
    body = node.body if isinstance(node, nodes.For) else node
    text = latex_of(node, symbols, room)
    return f"({text})" if isinstance(body, nodes.Or) else text
