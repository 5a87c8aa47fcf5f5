"""The proof of a claim for a terminal."""

import itertools
from collections.abc import Sequence
from fractions import Fraction

from ..certificate.contents import Leaf, Polynomial, UnverifiedCertificate
from ..certificate.spelling import polynomial_text, rational_text
from ..certificate.statement import Statement
from ..expressions.nodes import Pi
from ..expressions.printing import text_of
from .argument import Line, Thesis, argument, extent
from .goals import goal_of
from .identities import bare

_MOST_LINES, _MOST_CHARACTERS = 40, 4_000


class _PlainStyle:
    """Formulas as they would be typed."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self.symbols = symbols
        self._taken = {symbol.rstrip("0123456789") for symbol in symbols}

    def polynomial(self, p: Polynomial) -> str:
        return polynomial_text(p, self.symbols)

    def number(self, c: Fraction) -> str:
        return rational_text(c)

    def product(self, factors: Sequence[str]) -> str:
        return "*".join(factors)

    def quotient(self, top: str, bottom: str) -> str | None:
        return None

    def power(self, base: str, exponent: int) -> str:
        return f"{base}^{exponent}"

    def cyclic(self, term: str) -> str:
        return f"sum_cyc({bare(term)})"

    def letter(self, letter: str, number: int = 0) -> str:
        free = next(own for k in itertools.count() if (own := letter + "_" * k) not in self._taken)
        return free + (str(number) if number else "")

    def relation(self, left: str, sign: str, right: str) -> str:
        return f"{left} {sign} {right}"


def _text(line: Line) -> str:
    sentence = line.words.format(*line.formulas)
    return "  " * len(line.case) + (f"If {sentence}:" if line.is_heading else f"  {sentence}")


def argument_lines(certificate: UnverifiedCertificate, statement: Statement) -> list[str]:
    """The whole proof of a claim, however long."""
    symbols, named = statement.formulas()
    for constant in statement.theorem.constants:
        meaning = "" if constant.tree == Pi() and constant.name == "pi" else f" = {text_of(constant.tree)}"
        named.append("{1} <= {0} <= {2}".format(constant.name + meaning, *constant.ends()))
    for name, helper in statement.theorem.helpers:
        named.append(f"{name} = {helper.function}({', '.join(polynomial_text(p, symbols) for p in helper.arguments)})")
    lines = argument(certificate, goal_of(statement), _PlainStyle(symbols))
    return [*(f"  Here {line}." for line in named), *map(_text, lines)]


def printed_length(certificate: UnverifiedCertificate) -> int:
    """The characters in the formulas of its proof."""
    goal = Thesis("" if certificate.states_empty else "F")
    lines = argument(certificate, goal, _PlainStyle(certificate.variables))
    return sum(len(formula) for line in lines for formula in line.formulas)


def argument_text(certificate: UnverifiedCertificate, statement: Statement) -> list[str]:
    """The lines of the proof, or one sentence in their place if they would be too many."""
    lines = argument_lines(certificate, statement) if extent(certificate) <= _MOST_CHARACTERS else []
    if lines and len(lines) <= _MOST_LINES and sum(map(len, lines)) <= _MOST_CHARACTERS:
        return ["Proof:", *lines]
    count = sum(isinstance(entry, Leaf) for entry in certificate.proof)
    parts = "one identity" if count == 1 else f"{count:,} identities"
    return [f"The proof, of {parts}, was checked in exact arithmetic. It is too long to show here."]
