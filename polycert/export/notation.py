"""Numbers, polynomials and lifted functions in LaTeX.

Formulas are ragged-right paragraphs of inline mathematics, which TeX can break across lines and pages.
"""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_DOWN, Context, Decimal
from fractions import Fraction

from ..certificate.contents import Block, Definition, Monomial, Polynomial
from ..certificate.spelling import digits, ordered, safe_decimal
from ..expressions.functions import handler_of

DIGITS_ON_A_LINE = 24  # of a number that is not broken
SIGNS = {"<=": r"\le ", ">=": r"\ge ", "!=": r"\ne ", "==": "="}
_SHOWN_DIGITS = 7  # of a number that is cut
_LINE = 68  # characters, as `_width` counts them
_LONGEST_INLINE = 300  # characters of a function that is written out in place of its variable
_LONGEST_BOXED = 90  # characters under a root sign or a fraction bar, where no line can be broken
_NEEDS_DOT = re.compile(r"\{*(\d|\\t?frac|\\sqrt\[)").match


def in_groups(text: str) -> str:
    """A long run of characters, which may be broken after every eighth."""
    return r"\allowbreak ".join(text[k : k + 8] for k in range(0, len(text), 8))


def _integer(n: int) -> str:
    text = digits(n)
    return text if len(text) <= DIGITS_ON_A_LINE else in_groups(text)


def _decimal(c: Fraction) -> str | None:
    """For a number that is a decimal, unless it is plainly a fraction such as 3/4 or 5/1024."""
    if c.denominator % 5 or 10**DIGITS_ON_A_LINE % c.denominator:
        return None
    places = next(k for k in range(DIGITS_ON_A_LINE + 1) if 10**k % c.denominator == 0)
    integer, part = divmod(abs(c.numerator) * 10**places // c.denominator, 10**places)
    text = f"{'-' if c < 0 else ''}{digits(integer)}.{part:0{places}}"
    return text if len(text) <= DIGITS_ON_A_LINE + 3 else None


def _cut(c: Fraction) -> str:
    """Its first digits, and dots for the rest."""
    first = Context(_SHOWN_DIGITS, ROUND_DOWN, MIN_EMIN, MAX_EMAX).divide(Decimal(c.numerator), Decimal(c.denominator))
    mantissa, _, power = format(first, "f" if -5 < first.adjusted() < _SHOWN_DIGITS - 1 else "e").partition("e")
    return mantissa + r"\ldots" + (rf"\cdot 10^{{{int(power)}}}" if power else "")


def latex_number(c: Fraction, factor: bool = False) -> str:
    """Exactly c. A long fraction has a slash, and as a `factor` also brackets, since a/b x could be a/(b x)."""
    if decimal := _decimal(c):
        return decimal
    sign = "-" if c < 0 else ""
    top, bottom = _integer(abs(c.numerator)), _integer(c.denominator)
    if c.denominator == 1:
        return sign + top
    if max(len(top), len(bottom)) <= DIGITS_ON_A_LINE:
        return rf"{sign}\tfrac{{{top}}}{{{bottom}}}"
    return rf"{sign}({top}/\allowbreak {bottom})" if factor else rf"{sign}{top}/\allowbreak {bottom}"


def latex_product(factors: Sequence[str], gap: str = r"\,") -> str:
    """The factors with `gap` between them, but with a dot before one that could be read into its neighbour.

    Digits would join a number, a fraction would make a mixed number, and a root's index would pass for an exponent.
    """
    return "".join([*factors[:1], *((r"\cdot " if _NEEDS_DOT(factor) else gap) + factor for factor in factors[1:])])


def _set_off(lines: str) -> str:
    start = "\\begingroup\\par\\smallskip\\raggedright\\leftskip=1.5em\\lineskiplimit=2pt\\lineskip=3pt\n"
    return start + lines + "\\smallskip\\endgroup\n\\noindent "


def display(*formulas: str) -> str:
    return _set_off("".join(rf"\noindent\hangindent=2em ${formula}$\par" + "\n" for formula in formulas))


def _width(formula: str) -> int:
    """Roughly, in characters as they are set."""
    formula = re.sub(r"\\(m[ai][xn]|ldots|sqrt)", "....", formula)
    return len(re.sub(r"\\[a-zA-Z]+|[\\{}^_\s,]", "", formula)) + 2 * (formula.count("+") + formula.count("-"))


def aligned(left: str, terms: Sequence[str]) -> str:
    """left = the terms, which start with their signs, in lines that start under the first and break between terms."""
    is_narrow = _width(left) < _LINE / 3
    lines = [""]
    for term in terms or ["0"]:
        if lines[-1] and _width(lines[-1] + term) > _LINE - (_width(left) if is_narrow or len(lines) == 1 else 4):
            lines.append("")
        lines[-1] += term + "\n"
    indent = rf"\setbox0=\hbox{{${left}={{}}$}}\dimen0=\wd0 " if is_narrow else r"\dimen0=2em "
    start = r"\noindent\hangindent=\dimexpr\dimen0+1.5em\relax "
    first = f"{start}${left}={lines[0].removeprefix('+').rstrip()}$\\par\n"
    rest = (f"{start}\\hskip\\dimen0${{}}{line.rstrip()}$\\par\n" for line in lines[1:])
    return _set_off(indent + first + "".join(rest))


class Notation:
    """Sets polynomials in the variables whose symbols are `names`."""

    def __init__(self, names: Sequence[str], cuts: bool = False) -> None:
        """With `cuts`, a long number shows only its first digits."""
        self.names, self.cuts = list(names), cuts

    def number(self, c: Fraction, factor: bool = False) -> str:
        is_long = max(abs(c.numerator), c.denominator) > 10**5 and len(_decimal(c) or "") not in range(1, 13)
        is_cut = self.cuts and is_long and Fraction(safe_decimal(c, up=True, digits=_SHOWN_DIGITS)) != c
        return _cut(c) if is_cut else latex_number(c, factor)

    def _base(self, i: int) -> str:
        name = self.names[i]
        return rf"\bigl({name}\bigr)" if name.startswith((r"\tfrac", r"\sqrt", r"\bigl")) else name

    def monomial(self, m: Monomial) -> str:
        factors = [self.names[i] if e == 1 else f"{self._base(i)}^{{{e}}}" for i, e in Counter(m).items()]
        if any("\\mathit" in f or "\\mathtt" in f or "\\tfrac" in f for f in factors):
            return r"\cdot ".join(factors)
        return latex_product(factors, r"\allowbreak " if len(factors) > 6 else " ") or "1"

    def _term(self, m: Monomial, size: Fraction) -> str:
        if m and size == 1:
            return self.monomial(m)
        number = self.number(size, factor=True)
        gap = r"\allowbreak\," if "allowbreak" in number else r"\,"
        return latex_product([number, self.monomial(m)], gap) if m else number

    def terms(self, p: Polynomial) -> list[str]:
        """Each with its sign in front."""
        return [("-" if c < 0 else "+") + self._term(m, abs(c)) for m, c in ordered(p)]

    def polynomial(self, p: Polynomial) -> str:
        return "\n".join(self.terms(p)).removeprefix("+") or "0"

    def relation(self, p: Polynomial, sign: str) -> str:
        """p and 0, with the constant on the right, as in x >= 3."""
        left = {m: c for m, c in p.items() if m}
        right = -p.get((), Fraction(0))
        if left and all(c < 0 for c in left.values()):
            left, right = {m: -c for m, c in left.items()}, -right
            sign = sign.replace(">", "<")
        return f"{self.polynomial(left)}{SIGNS.get(sign, sign)}{self.number(right)}"

    def square_terms(self, block: Block) -> list[str]:
        def square(weight: Fraction, p: Polynomial) -> str:
            if p == {(): 1}:
                return latex_number(weight, factor=bool(block.constraints))
            is_bare = len(p) == 1 and len(next(iter(p))) == 1 and 1 in p.values()
            base = self.polynomial(p) if is_bare else rf"\bigl({self.polynomial(p)}\bigr)"
            return ("" if weight == 1 else latex_number(weight, factor=True) + r"\,") + base + "^{2}"

        return [f"+{square(*item)}" for item in block.squares]

    def function(self, definition: Definition) -> str:
        """What a lifted variable stands for.

        No line can be broken under a root sign or a fraction bar, so a long argument gets an exponent instead.
        """
        texts = [self.polynomial(p) for p in definition.arguments]
        a = texts[0]
        is_short = len(a) <= _LONGEST_BOXED and "allowbreak" not in a
        if definition.function == "inverse":
            return rf"\tfrac{{1}}{{{a}}}" if is_short else rf"\bigl({a}\bigr)^{{-1}}"
        if definition.root and not is_short:
            return rf"\bigl({a}\bigr)^{{1/{definition.root}}}"
        return handler_of(definition).latex(texts) or rf"\{definition.function}(" + r",\allowbreak ".join(texts) + ")"

    def substituted(self, definitions: Sequence[Definition]) -> tuple["Notation", list[str]]:
        """With each lifted variable written out, and the definitions of those that are too long for that."""
        own = Notation(self.names[: len(self.names) - len(definitions)], self.cuts)
        named = []
        for name, definition in zip(self.names[len(own.names) :], definitions, strict=True):
            text = own.function(definition)
            own.names.append(text if len(text) <= _LONGEST_INLINE else name)
            if len(text) > _LONGEST_INLINE:
                named.append(f"{name}={text}")
        return own, named
