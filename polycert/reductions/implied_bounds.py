"""Bounds on the variables that the constraints imply. They only guide scaling and advice, so floats are enough."""

import math

from flint import fmpq

from ..exact.intervals import FloatInterval, float_term
from ..exact.polynomials import Poly, scaled
from ..model.program import Program

_ROUNDS = 4
_HUGE = 10**150  # a product of two such is still a float

Powers = dict[int, fmpq]  # the coefficient of each power of one variable


def _float(c: fmpq) -> float:
    return float(max(-_HUGE, min(c, _HUGE)))


def _peak(powers: Powers) -> fmpq | None:
    """Where a concave quadratic is greatest. None for anything else."""
    return -powers.get(1, 0) / (2 * powers[2]) if max(powers) == 2 and powers[2] < 0 else None


def _implied(powers: Powers, room: float) -> FloatInterval:
    """The x with q(x) + room >= 0, where q is one power, or a concave quadratic less its greatest value."""
    power = max(powers)
    c = _float(powers[power])
    if not c or not math.isfinite(room):
        return -math.inf, math.inf
    reach = abs(room / c) ** (1 / power)
    peak = _peak(powers)
    if len(powers) == 1 and power % 2:
        edge = math.copysign(reach, -room / c)
        return (edge, math.inf) if c > 0 else (-math.inf, edge)
    if (peak is not None or (len(powers) == 1 and c < 0)) and room >= 0:
        middle = _float(peak or 0)
        return middle - reach, middle + reach
    return -math.inf, math.inf


def _narrow(g: Poly, box: list[FloatInterval], may_cross: bool) -> None:
    """Narrow the box by g >= 0. Write g = Σ qᵢ(xᵢ) + rest; then qᵢ(xᵢ) >= -(the most that all else can give)."""
    separable: dict[int, Powers] = {}
    rest = 0.0
    for m, c in g.items():
        if m and m[0] == m[-1]:
            separable.setdefault(m[0], {})[len(m)] = c
        elif m:
            rest += float_term(_float(c), m, box)[1]
    # Completing the squares exactly keeps a small ball far from the origin visible.
    constant = g.get((), fmpq(0))
    tops = dict.fromkeys(separable, 0.0)
    for i, powers in separable.items():
        if (peak := _peak(powers)) is not None:
            constant -= powers[2] * peak**2
        else:
            tops[i] = sum(float_term(_float(c), (i,) * power, box)[1] for power, c in powers.items())
    bounded = {i: top for i, top in tops.items() if math.isfinite(top)}
    rest += _float(constant) + sum(bounded.values())
    for i, powers in separable.items():
        if len(tops) - len(bounded) > (i not in bounded):  # another variable can make up for anything
            continue
        low, high = _implied(powers, rest - bounded.get(i, 0.0))
        low, high = max(box[i][0], low), min(box[i][1], high)
        if low <= high or may_cross:
            box[i] = (low, high)


def bounding_box(program: Program, may_cross: bool = False) -> list[FloatInterval]:
    """Return an interval for each variable, by a few rounds of feasibility-based bound tightening.

    A bound that contradicts the opposite one is left out, unless `may_cross`.
    """
    box = [(-math.inf, math.inf)] * program.size
    inequalities = sorted((*program.constraints, *(scaled(h, -1) for h in program.equalities)), key=len)
    for _ in range(_ROUNDS):
        before = list(box)
        for g in inequalities:
            _narrow(g, box, may_cross)
        if box == before:
            break
    return box
