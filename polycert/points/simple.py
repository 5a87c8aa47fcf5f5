"""Guessing the exact minimum, where it is a simple rational."""

from typing import NamedTuple

from flint import fmpq

from ..exact.polynomials import Point
from ..tolerances import points as tol
from .pool import Exact, FeasiblePoint, Pool
from .witness import simplified

_MOST_POINTS = 32
_SIMPLE_BITS = 40  # of a coordinate, for a point to be taken for an exact minimizer
_ROUND_BITS = 8  # so simple a point is believed even if it is slightly worse than the best
_ROUNDED_BITS = 12  # a longer point that is worse than the best is just the best one, rounded
_MOST_DENOMINATOR = 1000  # of a value that is guessed without a point


class Optimum(NamedTuple):
    value: fmpq
    points: tuple[tuple[fmpq, ...], ...]  # rational points that attain it, if any are known


def height(x: Point) -> int:
    """The bits of the longest numerator or denominator."""
    return max(c.height_bits() for c in x)


def _at_simple_points(best: FeasiblePoint, simple: list[Exact]) -> Optimum | None:
    x, value = min(simple, key=lambda point: point.value)
    is_rounded = value > best.value and min(height(point.x) for point in simple) > _ROUNDED_BITS
    share = tol.ROUND_POINT_SHARE if height(x) <= _ROUND_BITS else tol.SIMPLE_POINT_SHARE
    if is_rounded or value > best.value + share * best.gap or height([value]) > 3 * _SIMPLE_BITS:
        return None
    return Optimum(value, tuple(tuple(point.x) for point in simple if point.value == value))


def simple_optimum(pool: Pool) -> Optimum | None:
    """Guess the minimum from simple minimizers, or else from its own digits, since irrational ones may attain it."""
    ties = pool.minimizers()[:_MOST_POINTS]
    if not ties:
        return None
    best = ties[0]
    simple = [point.exact for point in ties if point.exact and height(point.exact.x) <= _SIMPLE_BITS]
    if simple and (optimum := _at_simple_points(best, simple)):
        return optimum
    [value] = simplified([best.value], [best.gap * tol.SIMPLE_VALUE_SHARE])
    return Optimum(value, ()) if value.q <= _MOST_DENOMINATOR and value.height_bits() <= _SIMPLE_BITS / 2 else None
