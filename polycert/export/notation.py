"""Numbers, polynomials and lifted functions in LaTeX.

Formulas are ragged-right paragraphs of inline mathematics, which TeX can break across lines and pages.
"""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from ..certificate.claim import Block, Definition, Monomial, Polynomial
from ..certificate.spelling import digits, ordered

DIGITS_ON_A_LINE = 24  # of a number that is not broken
_LONGEST_INLINE = 300  # characters of a function that is written out in place of its variable
_LONGEST_BOXED = 90  # characters under a root sign or a fraction bar, where no line can be broken


def _integer(n: int) -> str:
    text = digits(n)
    return (
        text if len(text) <= DIGITS_ON_A_LINE else r"\allowbreak ".join(text[k : k + 8] for k in range(0, len(text), 8))
    )


def latex_number(c: Fraction, factor: bool = False) -> str:
    sign, top, bottom = "-" if c < 0 else "", _integer(abs(c.numerator)), _integer(c.denominator)
    if c.denominator == 1:
        return sign + top
    if max(len(top), len(bottom)) <= DIGITS_ON_A_LINE:
        return rf"{sign}\tfrac{{{top}}}{{{bottom}}}"
    return rf"{sign}({top}/\allowbreak {bottom})" if factor else rf"{sign}{top}/\allowbreak {bottom}"


def display(*formulas: str) -> str:
    lines = "".join(rf"\noindent\hangindent=2em ${formula}$\par" + "\n" for formula in formulas)
    return (
        "\\begingroup\\par\\smallskip\\raggedright\\leftskip=1.5em\\lineskiplimit=2pt\\lineskip=3pt\n"
        + lines
        + "\\smallskip\\endgroup\n\\noindent "
    )


class Notation:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)

    def _base(self, i: int) -> str:
        name = self.names[i]
        return rf"\bigl({name}\bigr)" if name.startswith((r"\tfrac", r"\sqrt", r"\bigl")) else name

    def monomial(self, m: Monomial) -> str:
        factors = [self.names[i] if e == 1 else f"{self._base(i)}^{{{e}}}" for i, e in Counter(m).items()]
        is_wordy = any("\\mathit" in f or "\\mathtt" in f or "\\tfrac" in f for f in factors)
        return (r"\cdot " if is_wordy else r"\allowbreak " if len(factors) > 6 else " ").join(factors) or "1"

    def polynomial(self, p: Polynomial) -> str:
        terms = []
        for m, c in ordered(p):
            number = latex_number(abs(c), factor=True) if abs(c) != 1 or not m else ""
            glue = r"\allowbreak\," if len(number) > DIGITS_ON_A_LINE else r"\," if number else ""
            glue = r"\cdot " if number and m and self.names[m[0]].startswith(r"\tfrac") else glue
            terms.append(("-" if c < 0 else "+") + number + (glue + self.monomial(m) if m else ""))
        return "\n".join(terms).removeprefix("+") or "0"

    def squares(self, block: Block) -> str:
        def square(weight: Fraction, p: Polynomial) -> str:
            if p == {(): 1}:
                return latex_number(weight)
            is_bare = len(p) == 1 and len(next(iter(p))) == 1 and 1 in p.values()
            base = self.polynomial(p) if is_bare else rf"\bigl({self.polynomial(p)}\bigr)"
            return ("" if weight == 1 else latex_number(weight, factor=True) + r"\allowbreak\,") + base + "^{2}"

        return "\n+".join(square(*item) for item in block.squares) or "0"

    def function(self, definition: Definition) -> str:
        texts = [self.polynomial(p) for p in definition.arguments]
        a, is_short = texts[0], len(texts[0]) <= _LONGEST_BOXED and "allowbreak" not in texts[0]
        match definition.function:
            case "inverse":
                return rf"\tfrac{{1}}{{{a}}}" if is_short else rf"\bigl({a}\bigr)^{{-1}}"
            case "root" if is_short:
                return rf"\sqrt{{{a}}}" if definition.root == 2 else rf"\sqrt[{definition.root}]{{{a}}}"
            case "root":
                return rf"\bigl({a}\bigr)^{{1/{definition.root}}}"
            case "abs":
                return rf"\lvert {a}\rvert"
            case "step":
                return rf"[{a}\ge 0]"
        return rf"\{definition.function}(" + r",\allowbreak ".join(texts) + ")"

    def substituted(self, definitions: Sequence[Definition]) -> tuple["Notation", list[str]]:
        """With each lifted variable written out, and the definitions of those that are too long for that."""
        own, named = Notation(self.names[: len(self.names) - len(definitions)]), []
        for name, definition in zip(self.names[len(own.names) :], definitions, strict=True):
            text = own.function(definition)
            own.names.append(text if len(text) <= _LONGEST_INLINE else name)
            named += [] if own.names[-1] == text else [f"{name}={text}"]
        return own, named
