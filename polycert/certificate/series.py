"""Intervals around exp, log, sin, cos and atan, and around their Taylor coefficients: rule E1."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache

from .contents import Interval
from .intervals import interval_power, interval_product

BITS = 200  # of each series
SERIES_STEPS = 2_500  # that the budget is charged for each value or Taylor coefficient
LARGEST_ARGUMENT = 1_000  # of exp, beyond which only its value here is used; and for sin and cos, this squared

_Ends = tuple[Fraction, Fraction]


def _series(first: Fraction, ratio: Callable[[int], Fraction]) -> _Ends:
    """The sum of the terms a_0 = first and a_(k+1) = a_k * ratio(k), where no ratio exceeds 1/2 in size.

    The terms are rounded down to units of 2^-BITS, so each is off by less than 2. The first that is left out is at
    most 1 unit as it was rounded, so all that are left out add up to at most 6.
    """
    term, total, count = math.floor(first * 2**BITS), 0, 0
    while abs(term) > 1:
        step = ratio(count)
        term, total, count = term * step.numerator // step.denominator, total + term, count + 1
    error = 2 * count + 6
    return Fraction(total - error, 2**BITS), Fraction(total + error, 2**BITS)


def _weighted(*parts: tuple[Fraction | int, _Ends]) -> _Ends:
    """The sum of number * interval."""
    products = [sorted((k * low, k * high)) for k, (low, high) in parts]
    return sum((low for low, _ in products), Fraction(0)), sum((high for _, high in products), Fraction(0))


def _exp(x: Fraction) -> _Ends:
    """exp(x) = exp(x / 2^s)^(2^s), with the squares rounded outwards."""
    if x < 0:
        low, high = _exp(-x)
        return 1 / high, 1 / low
    halvings = math.ceil(2 * x).bit_length()
    small = x / 2**halvings
    ends = _series(Fraction(1), lambda k: small / (k + 1))
    below, above = (int(end * 2**BITS) for end in ends)
    for _ in range(halvings):
        below, above = below**2 >> BITS, (above**2 >> BITS) + 1
    return Fraction(below, 2**BITS), Fraction(above, 2**BITS)


def _log_near_one(x: Fraction) -> _Ends:
    """log x = 2 (z + z^3/3 + z^5/5 + ...) with z = (x - 1)/(x + 1), for 1/2 <= x <= 2."""
    z = (x - 1) / (x + 1)
    square = z * z
    return _series(2 * z, lambda k: square * Fraction(2 * k + 1, 2 * k + 3))


def _log(x: Fraction) -> _Ends:
    power = x.numerator.bit_length() - x.denominator.bit_length()
    return _weighted((1, _log_near_one(x / Fraction(2) ** power)), (power, _log_of_two()))


@cache
def _log_of_two() -> _Ends:
    return _log_near_one(Fraction(2))


def _atan(x: Fraction) -> _Ends:
    """By Euler's series for |x| <= 1, and else by atan x = ±pi/2 - atan(1/x)."""
    if abs(x) > 1:
        return _weighted((1 if x > 0 else -1, _right_angle()), (-1, _atan(1 / x)))
    share = x * x / (1 + x * x)
    return _series(x / (1 + x * x), lambda k: share * Fraction(2 * k + 2, 2 * k + 3))


@cache
def _right_angle() -> _Ends:
    return _weighted((2, _atan(Fraction(1))))


def _sine(x: Fraction, turns: int) -> _Ends:
    """sin(x + turns * pi/2), from the sine or cosine of a rest below 0.8. The slope of each is at most 1."""
    nearest = round(x / _right_angle()[0])
    rest, far = _weighted((1, (x, x)), (-nearest, _right_angle()))
    turns, square = (turns + nearest) % 4, rest * rest
    first, start = (Fraction(1), 1) if turns % 2 else (rest, 2)
    ends = _series(first, lambda k: -square / ((2 * k + start) * (2 * k + start + 1))) if rest else (first, first)
    return _weighted((1 if turns < 2 else -1, ends), (far - rest, (Fraction(-1), Fraction(1))))


@lru_cache(maxsize=4096)
def _at(function: str, x: Fraction, turns: int = 0) -> _Ends:
    """It is exact at the one rational argument that has a rational value."""
    if function == "sin":
        return _sine(x, turns)
    if x == (function == "log"):
        return (Fraction(function == "exp"),) * 2
    return {"exp": _exp, "log": _log, "atan": _atan}[function](x)


def _range_of_sine(interval: Interval, turns: int) -> _Ends:
    """The values at the ends, and 1 or -1 if an odd multiple of pi/2 may lie between."""
    low, high = interval
    if low is None or high is None or max(-low, high) > LARGEST_ARGUMENT**2:
        return Fraction(-1), Fraction(1)
    values = [*_at("sin", low, turns), *_at("sin", high, turns)]
    first = math.ceil(min(low / end for end in _right_angle()))
    last = math.floor(max(high / end for end in _right_angle()))
    values += [Fraction(2 - (k + turns) % 4) for k in range(first, min(last, first + 3) + 1) if (k + turns) % 2]
    return max(min(values), Fraction(-1)), min(max(values), Fraction(1))


def _range_of_rising(function: str, interval: Interval) -> Interval:
    low, high = interval
    if function == "exp":
        far = Fraction(LARGEST_ARGUMENT)
        least = Fraction(0) if low is None or low < -far else _at("exp", min(low, far))[0]
        greatest = None if high is None or high > far else _at("exp", max(high, -far))[1]
        return least, greatest
    if function == "log":
        return _at("log", low)[0] if low and low > 0 else None, _at("log", high)[1] if high and high > 0 else None
    steepest = _right_angle()[1]
    return -steepest if low is None else _at("atan", low)[0], steepest if high is None else _at("atan", high)[1]


def interval_sum(*intervals: Interval) -> Interval:
    low, high = (None if None in ends else sum(ends, Fraction(0)) for ends in zip(*intervals, strict=True))
    return low, high


def interval_times(c: Fraction | int, interval: Interval) -> Interval:
    return interval_product((Fraction(c), Fraction(c)), interval)


def _reciprocal(interval: Interval) -> Interval:
    """Of the positive numbers in it."""
    low, high = interval
    return 1 / high if high and high > 0 else Fraction(0), 1 / low if low and low > 0 else None


def _atan_coefficient(k: int, x: Interval) -> Interval:
    """(-1)^(k - 1) Im((x + i)^k) / (k (1 + x^2)^k), which is at most 1/k in size."""
    powers = (interval_times((-1) ** (j // 2) * math.comb(k, j), _power(x, k - j)) for j in range(1, k + 1, 2))
    below = _power(_reciprocal(interval_sum(_power(x, 0), _power(x, 2))), k)
    low, high = interval_times((-1) ** (k - 1), interval_product(interval_sum(*powers), below))
    one = Fraction(1)
    return (-one if low is None else max(low, -one)) / k, (one if high is None else min(high, one)) / k


def _power(x: Interval, exponent: int) -> Interval:
    return interval_power(x, exponent) if exponent else (Fraction(1), Fraction(1))


def coefficient(function: str, k: int, x: Interval) -> Interval:
    """Holds the k-th derivative over k! at each number of the interval x at which the function is defined.

    `xlog` is the function x log x, and `pi` is a constant.
    """
    if function == "pi":
        return interval_times(0 if k else 2, _right_angle())
    if function in ("sin", "cos"):
        return interval_times(Fraction(1, math.factorial(k)), _range_of_sine(x, k + (function == "cos")))
    if function == "exp":
        return interval_times(Fraction(1, math.factorial(k)), _range_of_rising("exp", x))
    if function == "xlog":  # whose derivative is log x + 1
        if k > 1:
            return interval_times(Fraction(1, k), coefficient("log", k - 1, x))
        logarithm = coefficient("log", 0, x)
        return interval_sum(logarithm, _power(x, 0)) if k else interval_product(x, logarithm)
    if not k:
        return _range_of_rising(function, x)
    if function == "log":
        return interval_times(Fraction((-1) ** (k - 1), k), _power(_reciprocal(x), k))
    return _atan_coefficient(k, x)
