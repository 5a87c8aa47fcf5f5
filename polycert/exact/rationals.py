"""Exact numbers from what users write."""

import numbers
import re
from decimal import Decimal
from fractions import Fraction
from typing import SupportsFloat

from ..errors import InputError, located, quoted
from ..limits import MAX_DIGITS

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_DECIMAL = re.compile(r"[-+]?" + UNSIGNED)

Number = SupportsFloat | str  # text such as "1/3" is exact, and a float means the decimal that it prints as


def _decimal(text: str, max_digits: int) -> Fraction:
    if not _DECIMAL.fullmatch(text):
        raise InputError(f"{quoted(text)} is not a finite number")
    mantissa, _, exponent = text.lower().partition("e")
    if len(exponent) > 9 or len(mantissa) + abs(int(exponent or 0)) > max_digits:
        raise InputError(f"the number {quoted(text)} exceeds the limit of {max_digits:,} digits")
    return Fraction(Decimal(text))


def exact(value: object, max_digits: int = MAX_DIGITS) -> Fraction:
    """The decimal or fraction that `value` is written as: 0.1 is 1/10, as a string or as a float.

    A float means the shortest decimal that reads back as it, which is what its author typed. Raises InputError for
    anything but a finite number of at most `max_digits` digits.
    """
    if isinstance(value, bool) or not isinstance(value, str | Decimal | numbers.Real):
        raise InputError(f"{quoted(value)} is not a number")
    if isinstance(value, numbers.Rational):
        result = Fraction(int(value.numerator), int(value.denominator))
        if max(abs(result.numerator), result.denominator).bit_length() > 3.33 * max_digits:
            raise InputError(f"a number exceeds the limit of {max_digits:,} digits")
        return result
    if getattr(value, "_prec", None) == 53:  # a SymPy Float made from a Python float prints only 15 digits
        value = float(value)
    top, slash, bottom = str(value).replace("−", "-").partition("/")
    if slash and not (_DECIMAL.fullmatch(top.strip()) and _DECIMAL.fullmatch(bottom.strip())):
        raise InputError(f"{quoted(value)} is not a finite number")
    divisor = _decimal(bottom.strip(), max_digits) if slash else 1
    if not divisor:
        raise InputError(f"{quoted(value)} divides by zero")
    return _decimal(top.strip(), max_digits) / divisor


def allowance(value: object, name: str) -> Fraction:
    """A gap or a tolerance."""
    with located(name):
        if (found := exact(value)) < 0:
            raise InputError("it must not be negative")
    return found


def whole(value: object, name: str, least: int, most: int | None = None) -> int:
    """`value` as an integer in the given range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Rational) or value.denominator != 1:
        kind = "the text " if isinstance(value, str) else ""
        raise InputError(f"{name} must be an integer, not {kind}{quoted(value)}")
    number = int(value.numerator)
    if number < least or (most is not None and number > most):
        raise InputError(f"{name} must be at least {least}" + ("" if most is None else f" and at most {most:,}"))
    return number


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the least denominator in [low, high], by continued fractions."""
    if low <= 0 <= high:
        return Fraction(0)
    if high < 0:
        return -simplest_between(-high, -low)
    a, b, c, d = low.numerator, low.denominator, high.numerator, high.denominator
    p, q, last_p, last_q = 1, 0, 0, 1
    while (ceiling := -(-a // b)) * d > c:
        floor = ceiling - 1
        p, q, last_p, last_q = floor * p + last_p, floor * q + last_q, p, q
        a, b, c, d = d, c - floor * d, b, a - floor * b
    return Fraction(ceiling * p + last_p, ceiling * q + last_q)
