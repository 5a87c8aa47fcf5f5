"""Bounds on the variables that the constraints imply. They only guide scaling, so floats are enough."""

import math
from functools import reduce

from flint import fmpq

from .polynomials import Poly, scaled
from .program import Program

FloatInterval = tuple[float, float]

_ROUNDS = 4
_HUGE = 10**150


def _float(c: fmpq) -> float:
    return float(max(-_HUGE, min(c, _HUGE)))


def float_product(a: FloatInterval, b: FloatInterval) -> FloatInterval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def float_power(interval: FloatInterval, exponent: int) -> FloatInterval:
    power = reduce(float_product, [interval] * exponent)
    return power if exponent % 2 else (max(power[0], 0.0), power[1])


def _most(c: float, m: tuple[int, ...], box: list[FloatInterval]) -> float:
    return reduce(float_product, (float_power(box[i], m.count(i)) for i in set(m)), (c, c))[1]


def _narrow(g: Poly, box: list[FloatInterval], may_cross: bool) -> None:
    """Use g >= 0 on each variable whose own terms are a concave quadratic or a single power."""
    own: dict[int, dict[int, fmpq]] = {}
    rest = 0.0
    for m, c in g.items():
        if m and m[0] == m[-1]:
            own.setdefault(m[0], {})[len(m)] = c
        elif m:
            rest += _most(_float(c), m, box)
    # Completing the squares exactly keeps a small ball far from the origin visible.
    peaks = {i: -t.get(1, 0) / (2 * t[2]) for i, t in own.items() if max(t) == 2 and t[2] < 0}
    rest += _float(g.get((), 0) - sum(own[i][2] * peak**2 for i, peak in peaks.items()))
    tops = {i: sum(_most(_float(c), (i,) * e, box) for e, c in t.items()) for i, t in own.items() if i not in peaks}
    unbounded = {i for i, top in tops.items() if not math.isfinite(top)}
    rest += sum(top for i, top in tops.items() if i not in unbounded)
    for i, terms in own.items():
        power = max(terms)
        c, (low, high) = _float(terms[power]), box[i]
        room = rest - (0.0 if i in unbounded else tops.get(i, 0.0))
        if len(unbounded) > (i in unbounded) or not math.isfinite(room) or not c:
            continue
        reach = abs(room / c) ** (1 / power)
        if (i in peaks or (len(terms) == 1 and power % 2 == 0 and c < 0)) and room >= 0:
            middle = _float(peaks.get(i, 0))
            low, high = max(low, middle - reach), min(high, middle + reach)
        elif len(terms) == 1 and power % 2:
            edge = math.copysign(reach, -room / c)
            low, high = (max(low, edge), high) if c > 0 else (low, min(high, edge))
        if low <= high or may_cross:
            box[i] = (low, high)


def bounding_box(program: Program, may_cross: bool = False) -> list[FloatInterval]:
    """A bound that contradicts the opposite one is left out, unless `may_cross`."""
    box = [(-math.inf, math.inf)] * program.size
    for _ in range(_ROUNDS):
        before = list(box)
        for g in sorted((*program.constraints, *(scaled(h, -1) for h in program.equalities)), key=len):
            _narrow(g, box, may_cross)
        if box == before:
            break
    return box
