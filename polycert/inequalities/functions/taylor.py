"""Taylor polynomials below or above a function on a range, in the form that the verifier accepts."""

import math
from fractions import Fraction
from functools import lru_cache

from ...certificate.contents import Estimate, Interval
from ...certificate.estimates import margin
from ...certificate.intervals import interval_product
from ...certificate.series import coefficient

_MOST_BITS = 70  # of a coefficient that is not exact
_SPARE_BITS = 6  # by which its rounding error is below the error of the whole polynomial
_CENTRE_BITS = 4  # of the place of a centre within its range


def rounded(x: Fraction, sign: int, bits: int) -> Fraction:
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
        if low is not None and (low > 0 or function != "log"):
            return low
        return high or exact
    step = rounded(high - low, 1, 2) / 2**_CENTRE_BITS
    return round((low + high) / 2 / step) * step


def _bits_for(value: Fraction, error: Fraction | None) -> int:
    """So that rounding the value adds little to an error that there is anyway."""
    if not error:
        return _MOST_BITS
    return min(max(math.ceil(abs(value) / abs(error)).bit_length() + _SPARE_BITS, _SPARE_BITS), _MOST_BITS)


def _constant_bound(shape: Estimate) -> Estimate | None:
    """The function's least value on the span of `shape`, or its greatest."""
    low, high = coefficient(shape.function, 0, shape.span)
    end, sign = (high, -1) if shape.is_upper else (low, 1)
    if end is None:
        return None
    bits = _bits_for(end, end / 64 if low is None or high is None else high - low)
    return shape._replace(coefficients=(rounded(end, sign, bits),))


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
    at = Fraction(0) if function == "exp" else c
    ends = [end for k in range(order + 2) if (end := coefficient(function, k, (at, at))[shape.is_upper]) is not None]
    scale = coefficient("exp", 0, (c, c))[shape.is_upper] if function == "exp" else Fraction(1)
    if len(ends) < order + 2 or not scale:
        return None
    drift, reach = None, Fraction(0)
    if low is not None and high is not None:
        d = min(low - c, Fraction(0)), max(high - c, Fraction(0))
        drift = interval_product(coefficient(function, order + 2, (at + d[0], at + d[1])), d)[shape.is_upper]
        reach = max(-d[0], d[1])
    error = drift and drift * reach ** (order + 1)
    if at != exact_centre(function):
        ends = [rounded(end, sign, _bits_for(end * reach**k, error)) for k, end in enumerate(ends)]
    *q, last = ends
    q += [] if drift is None else [rounded(last + drift, sign, _bits_for(last, drift))]
    scale = rounded(scale, sign, _bits_for(Fraction(1), error or Fraction(1, 2**20)))
    return _paid_for(shape._replace(centre=c, coefficients=tuple(scale * own for own in q)))


def _paid_for(estimate: Estimate) -> Estimate | None:
    """With its constant moved, if that is needed and helps."""
    room = margin(estimate)
    is_rounded = estimate.function != "exp" and estimate.centre != exact_centre(estimate.function)
    if is_rounded and room is not None and room < 0:
        sign = -1 if estimate.is_upper else 1
        first, *rest = estimate.coefficients
        estimate = estimate._replace(
            coefficients=(rounded(first + 2 * sign * room, sign, _bits_for(first, room)), *rest)
        )
        room = margin(estimate)
    return estimate if room is not None and room >= 0 else None
