"""Guessing the exact minimum, where it is a simple rational."""

from typing import NamedTuple

from flint import fmpq

from ..exact.polynomials import Point
from .pool import Pool
from .witness import simplified

_SIMPLE_BITS = 40  # of a coordinate, for a point to be taken for an exact minimizer
_ROUND_BITS = 8  # so simple a point is believed even if it is slightly worse than the best
_ROUNDED_BITS = 12  # a longer point that is worse than the best is just the best one, rounded


class Optimum(NamedTuple):
    value: fmpq
    points: tuple[tuple[fmpq, ...], ...]  # rational points that attain it, if any are known


def height(x: Point) -> int:
    return max(c.height_bits() for c in x)


def simple_optimum(pool: Pool) -> Optimum | None:
    ties = pool.minimizers()[:32]
    if not ties:
        return None
    best, simple = ties[0], [p.exact for p in ties if p.exact and height(p.exact.x) <= _SIMPLE_BITS]
    if simple:
        x, value = min(simple, key=lambda point: point.value)
        is_rounded = value > best.value and min(height(point.x) for point in simple) > _ROUNDED_BITS
        allowed = best.gap / (5 if height(x) <= _ROUND_BITS else 10**5)
        if value <= best.value + allowed and height([value]) <= 3 * _SIMPLE_BITS and not is_rounded:
            return Optimum(value, tuple(tuple(point.x) for point in simple if point.value == value))
    [value] = simplified([best.value], [best.gap / 10**4])  # irrational minimizers may still have a simple value
    return Optimum(value, ()) if value.q <= 1000 and value.height_bits() <= _SIMPLE_BITS / 2 else None
