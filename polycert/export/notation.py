"""Numbers, polynomials and lifted functions in LaTeX."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_DOWN, Context, Decimal
from fractions import Fraction

from ..certificate.contents import Definition, Monomial, Polynomial
from ..certificate.spelling import digits, ordered, safe_decimal
from ..expressions.functions import handler_of
from .layout import TEXT_WIDTH, width

DIGITS_ON_A_LINE = 24  # of a number that is not broken
SIGNS = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "==": "="}
_SHOWN_DIGITS = 7  # of a number that is cut
_WIDEST_INLINE = 120  # points, of a function that is written out in place of its variable
_WIDEST_BOXED = 150  # points under a root sign or a fraction bar, where no line can be broken
_NEEDS_DOT = re.compile(r"\{*(\d|\\t?frac|\\sqrt\[)").match
_ENDS_IN_COMMAND = re.compile(r"\\[A-Za-z]+$").search


def _integer(n: int) -> str:
    """A very long one is in groups of ten digits, between which a line may be broken."""
    text = digits(n)
    return text if len(text) <= DIGITS_ON_A_LINE else r"\,".join(text[k : k + 10] for k in range(0, len(text), 10))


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
    return mantissa + r"\ldots" + (rf" \cdot 10^{{{int(power)}}}" if power else "")


def latex_number(c: Fraction) -> str:
    """Exactly c. A long fraction has a slash and brackets, since a/b x could be a/(b x)."""
    if decimal := _decimal(c):
        return decimal
    sign = "-" if c < 0 else ""
    top, bottom = _integer(abs(c.numerator)), _integer(c.denominator)
    if c.denominator == 1:
        return sign + top
    if max(len(top), len(bottom)) <= DIGITS_ON_A_LINE:
        return rf"{sign}\tfrac{{{top}}}{{{bottom}}}"
    return f"{sign}({top}/{bottom})"


def latex_product(factors: Sequence[str]) -> str:
    """The factors side by side, but with a dot before one that could be read into its neighbour.

    Digits would join a number, a fraction would make a mixed number, a root's index would pass for an exponent, and
    two words would run together. A bracket after a word would make that a function.
    """
    text, last = "", ""
    for factor in factors:
        is_word = last.startswith(r"\math") or (factor.startswith(r"\math") and not last[:1].isdigit())
        if last and (_NEEDS_DOT(factor) or is_word):
            text += r" \cdot "
        elif last and factor.startswith(r"\math"):
            text += r"\,"
        elif _ENDS_IN_COMMAND(last) and factor[0].isalpha():
            text += " "
        text, last = text + factor, factor
    return text


def latex_relation(left: str, sign: str, right: str) -> str:
    return f"{left} {SIGNS.get(sign, sign)} {right}"


class Notation:
    """Sets formulas in the variables whose symbols are `names`, for lines of `room` points."""

    def __init__(
        self, names: Sequence[str], room: float = TEXT_WIDTH, cuts: bool = False, others: Iterable[str] = ()
    ) -> None:
        """With `cuts`, a long number shows only its first digits. The symbols of `others` are in use as well."""
        self.names, self.room, self.cuts = list(names), room, cuts
        self._used = {name.strip("{}").split("_")[0].strip("{}") for name in (*names, *others)}

    product, relation = staticmethod(latex_product), staticmethod(latex_relation)

    def number(self, c: Fraction) -> str:
        is_long = max(abs(c.numerator), c.denominator) > 10**5 and len(_decimal(c) or "") not in range(1, 13)
        is_cut = self.cuts and is_long and Fraction(safe_decimal(c, up=True, digits=_SHOWN_DIGITS)) != c
        return _cut(c) if is_cut else latex_number(c)

    def letter(self, letter: str, number: int = 0) -> str:
        """One of our own, which is bold where a variable has the same one."""
        symbol = rf"\boldsymbol{{{letter}}}" if letter in self._used else letter
        return f"{symbol}_{{{number}}}" if number else symbol

    def power(self, base: str, exponent: int) -> str:
        is_compound = (
            base.startswith((r"\frac", r"\sqrt")) or "^" in base.rpartition(")")[2].partition(r"\lvert")[0][-8:]
        )
        return (rf"\bigl({base}\bigr)" if is_compound else base) + f"^{{{exponent}}}"

    def quotient(self, top: str, bottom: str) -> str | None:
        """None if it would not fit on a line."""
        text = rf"\frac{{{top}}}{{{bottom}}}"
        return text if width(text) < 0.95 * self.room else None

    def cyclic(self, term: str) -> str:
        return rf"\sum_{{\mathrm{{cyc}}}} {term}"

    def monomial(self, m: Monomial) -> str:
        return (
            latex_product([self.names[i] if e == 1 else self.power(self.names[i], e) for i, e in Counter(m).items()])
            or "1"
        )

    def _term(self, m: Monomial, size: Fraction) -> str:
        factors = [self.number(size)] if size != 1 or not m else []
        return latex_product(factors + ([self.monomial(m)] if m else []))

    def polynomial(self, p: Polynomial) -> str:
        text = "".join((" - " if c < 0 else " + ") + self._term(m, abs(c)) for m, c in ordered(p)) or " + 0"
        return text[3:] if text[1] == "+" else f"-{text[3:]}"

    def condition(self, p: Polynomial, sign: str) -> str:
        """p and 0, with the constant on the right, as in x >= 3."""
        left = {m: c for m, c in p.items() if m}
        right = -p.get((), Fraction(0))
        if left and all(c < 0 for c in left.values()):
            left, right = {m: -c for m, c in left.items()}, -right
            sign = sign.replace(">", "<")
        return latex_relation(self.polynomial(left), sign, self.number(right))

    def function(self, definition: Definition) -> str:
        """What a lifted variable stands for.

        No line can be broken under a root sign or a fraction bar, so a long argument gets an exponent instead.
        """
        texts = [self.polynomial(p) for p in definition.arguments]
        a = texts[0]
        is_short = width(a) <= _WIDEST_BOXED
        if definition.function == "inverse":
            return rf"\frac{{1}}{{{a}}}" if is_short else f"({a})^{{-1}}"
        if definition.root and not is_short:
            return f"({a})^{{1/{definition.root}}}"
        if definition.function in ("min", "max", "exp", "log", "sin", "cos"):
            return rf"\{definition.function}({', '.join(texts)})"
        return handler_of(definition).latex(texts) or rf"\operatorname{{{definition.function}}}({', '.join(texts)})"

    def substituted(self, definitions: Sequence[Definition]) -> tuple["Notation", list[str]]:
        """With each lifted variable written out, and the definitions of those that are too long for that."""
        size = len(self.names) - len(definitions)
        own = Notation(self.names, self.room, self.cuts, self._used)
        named = []
        for i, definition in enumerate(definitions, size):
            text = own.function(definition)
            if width(text) <= _WIDEST_INLINE:
                own.names[i] = text
            else:
                named.append(f"{self.names[i]} = {text}")
        return own, named
