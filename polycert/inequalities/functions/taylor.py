"""Taylor polynomials below or above a function on a range, in the form that the verifier accepts."""

import math
from fractions import Fraction
from functools import lru_cache

from ...certificate.contents import Estimate, Interval
from ...certificate.estimates import margin
from ...certificate.intervals import interval_product
from ...certificate.series import coefficient, interval_times

_BITS = 70  # of a coefficient that is not exact
_CENTRE_BITS = 4  # of the place of a centre within its range


def rounded(x: Fraction, sign: int, bits: int = _BITS) -> Fraction:
    """Down to so many binary digits, or with the sign -1 up."""
    step = Fraction(2) ** (x.numerator.bit_length() - x.denominator.bit_length() - bits)
    return sign * math.floor(sign * x / step) * step


def exact_centre(function: str) -> Fraction:
    """Where all the Taylor coefficients are rational, so that a bound can be tight."""
    return Fraction(function == "log")


def _centre(function: str, span: Interval) -> Fraction:
    low, high = span
    exact = exact_centre(function)
    if (low is None or low <= exact) and (high is None or exact <= high):
        return exact
    if low is None or high is None or low == high:
        return low if low is not None and (low > 0 or function != "log") else high or exact
    step = rounded(high - low, 1, 2) / 2**_CENTRE_BITS
    return round((low + high) / 2 / step) * step


def _constant_bound(shape: Estimate) -> Estimate | None:
    """The function's least value on the span of `shape`, or its greatest."""
    end = coefficient(shape.function, 0, shape.span)[shape.is_upper]
    return None if end is None else shape._replace(coefficients=(rounded(end, -1 if shape.is_upper else 1, 30),))


@lru_cache(maxsize=4096)
def taylor_bound(shape: Estimate, order: int) -> Estimate | None:
    """The Taylor polynomial of an odd order, if it lies on its side. On a bounded range, the next power sees to that.

    Away from the exact centre its coefficients are rounded, and its constant pays for that. For exp they are a rounded
    multiple of the exact ones instead. The order 0 gives a constant.
    """
    if not order:
        return _constant_bound(shape)
    function, (low, high), sign = shape.function, shape.span, -1 if shape.is_upper else 1
    c = _centre(function, shape.span)
    d = (None if low is None else min(low - c, Fraction(0)), None if high is None else max(high - c, Fraction(0)))
    at, scale = c, Fraction(1)
    if function == "exp":
        at, scale = Fraction(0), coefficient("exp", 0, (c, c))[shape.is_upper] or Fraction(0)
        scale = rounded(scale, sign)
    ends = [coefficient(function, k, (at, at))[shape.is_upper] for k in range(order + 2)]
    if None in ends or not scale:
        return None
    q = [scale * (end if at == exact_centre(function) else rounded(end, sign)) for end in ends if end is not None]
    plain = shape._replace(centre=c, coefficients=tuple(q[:-1]))
    if d[0] is None or d[1] is None:
        return _paid_for(plain)
    between = (at + d[0], at + d[1])
    drift = interval_times(scale, interval_product(coefficient(function, order + 2, between), d))[shape.is_upper]
    return _paid_for(plain if drift is None else plain._replace(coefficients=(*q[:-1], rounded(q[-1] + drift, sign))))


def _paid_for(estimate: Estimate) -> Estimate | None:
    """With its constant moved, if that is needed and helps."""
    room = margin(estimate)
    is_rounded = estimate.function != "exp" and estimate.centre != exact_centre(estimate.function)
    if is_rounded and room is not None and room < 0:
        sign = -1 if estimate.is_upper else 1
        first, *rest = estimate.coefficients
        estimate = estimate._replace(coefficients=(rounded(first + 2 * sign * room, sign), *rest))
        room = margin(estimate)
    return estimate if room is not None and room >= 0 else None
