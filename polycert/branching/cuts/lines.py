"""Lines below or above a transcendental function on a range: in floats for a cut, and exactly for its proof.

A tangent is lowered by what the function can bend away from it, and a chord likewise. So both hold on any range, and
come within a multiple of its squared width.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from ...certificate.contents import Estimate, Monomial
from ...certificate.estimates import margin
from ...certificate.series import coefficient

_ROUNDING = 2.0**-50  # share of the numbers in a line by which it is moved away from the function
_LARGEST_EXPONENT = 60.0  # beyond which exp counts as infinite
_ATAN_BEND = (3**-0.5, 3**1.5 / 8)  # where the second derivative of atan is greatest in size, and that size


def value_at(function: str, u: float) -> float:
    if function == "pi":
        return math.pi
    if function in ("log", "xlog"):
        logarithm = math.log(u) if u > 0 else -math.inf
        return logarithm if function == "log" else u * logarithm if u > 0 else 0.0
    return math.inf if function == "exp" and u > _LARGEST_EXPONENT else getattr(math, function)(u)


def slope_at(function: str, u: float) -> float:
    match function:
        case "exp":
            return value_at("exp", u)
        case "log":
            return 1 / u if u > 0 else math.inf
        case "xlog":
            return 1 + value_at("log", u)
        case "atan":
            return 1 / (1 + u * u)
    return math.cos(u) if function == "sin" else -math.sin(u)


def values_on(function: str, low: float, high: float) -> tuple[float, float]:
    """The least and the greatest, for any function but xlog."""
    if function not in ("sin", "cos"):
        return value_at(function, low), value_at(function, high)
    if not high - low < 2 * math.pi:
        return -1.0, 1.0
    shift = 0.5 if function == "sin" else 0.0
    peaks = range(math.ceil(low / math.pi - shift), math.floor(high / math.pi - shift) + 1)
    values = [value_at(function, low), value_at(function, high), *(1.0 - 2 * (k % 2) for k in peaks)]
    return min(values), max(values)


def _bends(function: str, low: float, high: float) -> tuple[float, float]:
    """The least and the greatest second derivative. Where it has one sign, only that counts."""
    if function in ("sin", "cos"):
        least, most = values_on(function, low, high)
        return -most, -least
    if function == "atan":
        place, size = _ATAN_BEND
        values = [-2 * u / (1 + u * u) ** 2 if abs(u) < 1e50 else 0.0 for u in (low, high)]
        values += [-sign * size for sign in (1, -1) if low <= sign * place <= high]
        return min(values), max(values)
    return (-math.inf, 0.0) if function == "log" else (0.0, math.inf)


class BoundingLine(NamedTuple):
    """sign * (f(u) - intercept - slope * u) >= 0 for u between `low` and `high`."""

    function: str
    sign: int
    low: float
    high: float
    touch: float | None  # None for a chord, and for a constant
    intercept: float
    slope: float

    def at(self, u: float) -> float:
        return self.intercept + self.slope * u

    def exactly(self, variables: Monomial) -> Estimate | None:
        """An estimate that the verifier accepts, and that is nearly this line.

        The intercept is rounded away from the function. If the verifier's own margin is still negative, the line is
        moved by that much. The result is None if the margin is not finite on the range.
        """
        low, high = (Fraction(end) if math.isfinite(end) else None for end in (self.low, self.high))
        slope, centre = Fraction(self.slope), None if self.touch is None else Fraction(self.touch)
        if self.function == "log" and centre and self.sign < 0:
            centre = 1 / slope  # the tangent's own slope must be exact, if the range has no end
        if self.function == "exp" and centre is not None:
            slope = _rounded(coefficient("exp", 0, (centre, centre))[0] or Fraction(0), 1)
            return Estimate("exp", variables, False, (None, None), centre, (slope, slope))
        first = _rounded(Fraction(self.intercept) + slope * (centre or 0), self.sign)
        rest = (slope,) if slope or centre is not None else ()
        estimate = Estimate(self.function, variables, self.sign < 0, (low, high), centre, (first, *rest))
        if (room := margin(estimate)) is None:
            return None
        return (
            estimate
            if room >= 0
            else estimate._replace(coefficients=(_rounded(first + self.sign * room, self.sign), *rest))
        )


def _rounded(x: Fraction, sign: int) -> Fraction:
    """A float below x, or with the sign -1 above it."""
    near = Fraction(float(x))
    return near if sign * (x - near) >= 0 else Fraction(math.nextafter(float(x), -sign * math.inf))


def tangent(function: str, sign: int, low: float, high: float, u: float) -> BoundingLine:
    against = max(0.0, *(-sign * bend for bend in _bends(function, low, high)))
    if function in ("exp", "log") and not against:
        low, high = -math.inf, math.inf
    loss = against * max(u - low, high - u) ** 2 / 2 if against else 0.0
    slope = slope_at(function, u)
    return BoundingLine(function, sign, low, high, u, value_at(function, u) - slope * u - sign * loss, slope)


def chord(function: str, sign: int, low: float, high: float) -> BoundingLine | None:
    if not 0 < high - low < math.inf:
        return None
    against = max(0.0, *(sign * bend for bend in _bends(function, low, high)))
    first = value_at(function, low)
    slope = (value_at(function, high) - first) / (high - low)
    return BoundingLine(
        function, sign, low, high, None, first - slope * low - sign * against * (high - low) ** 2 / 8, slope
    )


def constant(function: str, sign: int, low: float, high: float) -> BoundingLine:
    return BoundingLine(function, sign, low, high, None, values_on(function, low, high)[sign < 0], 0.0)


def best_line(function: str, sign: int, low: float, high: float, u: float) -> BoundingLine | None:
    """The one that comes nearest to the function at u."""
    lines: list[BoundingLine | None] = [tangent(function, sign, low, high, u)]
    lines += [] if function == "xlog" else [chord(function, sign, low, high), constant(function, sign, low, high)]
    finite = (line for line in lines if line and math.isfinite(line.intercept) and math.isfinite(line.slope))
    return max(finite, key=lambda line: sign * line.at(u), default=None)
