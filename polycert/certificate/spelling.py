"""Exact numbers and polynomials as text."""

from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from .contents import Monomial, Polynomial, spell

_LONG_BITS = 1900  # Python can be set to refuse str() of a longer integer


def digits(number: int) -> str:
    """str(number), which Python refuses for long integers."""
    return str(number if number.bit_length() < _LONG_BITS else Decimal(int(number)))


def rational_text(number: Fraction) -> str:
    """As rule F2 has it, in lowest terms."""
    top, bottom = number.numerator, number.denominator
    if top.bit_length() + bottom.bit_length() < _LONG_BITS:
        return str(top) if bottom == 1 else f"{top}/{bottom}"
    return digits(top) if bottom == 1 else f"{digits(top)}/{digits(bottom)}"


def ordered(polynomial: Polynomial) -> list[tuple[Monomial, Fraction]]:
    """The terms, highest degree first."""
    return sorted(polynomial.items(), key=lambda term: (-len(term[0]), term[0]))


def safe_decimal(value: Fraction, *, up: bool, digits: int = 10) -> str:
    """A decimal that is at least `value` if `up`, else at most `value`."""
    context = Context(digits, ROUND_CEILING if up else ROUND_FLOOR, MIN_EMIN, MAX_EMAX)
    rounded = context.normalize(context.divide(Decimal(value.numerator), Decimal(value.denominator)))
    return format(rounded, "f" if -6 <= rounded.adjusted() < 15 else "e")


def shown(value: Fraction, *, up: bool) -> str:
    """A short fraction as it is, else a decimal on the safe side."""
    text = safe_decimal(value, up=up)
    is_short = max(abs(value.numerator), value.denominator) < 10**5
    return str(value) if is_short and Fraction(Decimal(text)) != value else text


def polynomial_text(p: Polynomial, variables: Sequence[str]) -> str:
    def term(m: Monomial, c: Fraction) -> str:
        factor = "" if abs(c) == 1 else f"{rational_text(abs(c))}*"
        return ("- " if c < 0 else "+ ") + (factor + spell(m, variables) if m else rational_text(abs(c)))

    text = " ".join(term(m, c) for m, c in ordered(p)) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]
