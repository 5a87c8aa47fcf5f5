"""The lowest points of a feasible cell. The objective is monotone there, so they lie at one end."""

from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from ...exact.polynomials import evaluate, exact_root, root_below, to_float
from ...tolerances.branching import ALGEBRAIC_BITS, INFIMUM_SHARE
from ...tolerances.results import allowed_gap
from .cells import Cell
from .curve import univariate
from .decomposition import FeasibleCell
from .roots import inside, simplest

_NEAR_BITS = (64, 96, 128, 192, 256)  # an open end is approached to 2^-bits of the cell's size
_FAR_BITS = (0, 4, 8, 16, 32, 64, 128, 256)  # and an infinite one to 2^bits


class CurvePoint(NamedTuple):
    """A feasible point. Irrational coordinates are rounded, to about 90 digits."""

    x: list[fmpq]
    value: fmpq
    is_attained: bool = True  # False beside an open end, where the infimum is a little lower
    is_rounded: bool = False  # True at an irrational value of the parameter


class UnboundedEnd(NamedTuple):
    """The objective tends to minus infinity at an end of a feasible cell. It is reported as a `Ray` is."""

    path: str  # the user's variable, which is feasible for all large t
    descent: list[CurvePoint]  # feasible points, ever nearer to the end

    def points(self) -> Iterator[list[fmpq]]:
        return (point.x for point in self.descent)

    def text(self, count: int) -> str:
        return f"({self.path})"


def lowest_point(feasible: FeasibleCell, objective_scale: fmpq) -> CurvePoint | UnboundedEnd:
    """The cell's minimizer, or a point so near an open end that the objective has stopped falling noticeably.

    If it falls further on later, the next decomposition finds that part, since no bound can be proved there.
    """
    cell, downhill = feasible
    low, high = _ends(cell)
    if low is not None and low == high:
        return _point(cell, low)
    if not downhill:
        return _point(cell, fmpq(inside(low, high).floor()) if cell.curve.is_integer else inside(low, high))
    start, end = (low, high) if downhill > 0 else (high, low)
    rational_end = cell.high if downhill > 0 else cell.low
    if rational_end and rational_end.value == end and not rational_end.distance.is_nonzero:
        return _point(cell, end)
    first, *further = _approach(start, end, downhill)
    point = _point(cell, first)
    for parameter in further:
        previous, point = point, _point(cell, parameter)
        if previous.value - point.value <= INFIMUM_SHARE * allowed_gap(point.value, objective_scale):
            return previous._replace(is_attained=False)
        if _is_below_all_limits(cell, downhill, parameter):
            path = _path(cell, end, is_rising=point.x[0] > previous.x[0])
            return UnboundedEnd(path, [_point(cell, s) for s in further])
    return point._replace(is_attained=False)


def _ends(cell: Cell) -> tuple[fmpq | None, fmpq | None]:
    """An irrational end is rounded, far more finely than its distance from the other."""
    low, high = cell.interval
    if cell.root is None:
        return low, high
    root = cell.root.to_bits(ALGEBRAIC_BITS + sum(3 * end.height_bits() for end in (low, high) if end))
    return (low if cell.side < 0 else root), (high if cell.side > 0 else root)


def _approach(start: fmpq | None, end: fmpq | None, direction: int) -> list[fmpq]:
    """Rationals between the two, ever nearer to `end`."""
    if end is None:
        origin = start or fmpq(0)
        return [origin + direction * (1 + abs(origin)) * 2**bits for bits in _FAR_BITS]
    size = abs(end) or fmpq(1)
    step = -direction * (size if start is None else min(size, abs(end - start)))
    return [simplest(end + step / 2**bits, end + step / 2 ** (bits + 1)) for bits in _NEAR_BITS]


def _point(cell: Cell, parameter: fmpq) -> CurvePoint:
    """Each variable follows from its equation u * t^k = v on this cell, so no rounding can pick the wrong piece."""
    curve = cell.curve
    values = [fmpq(0)] * curve.program.size + [parameter]
    for place in sorted(curve.dependents, reverse=True):
        equation = cell.equation(place).polynomial
        v = -equation(*values)
        values[place] = fmpq(1)
        power = v / (equation(*values) + v)
        index = int(equation.degrees()[place])
        values[place] = power if index == 1 else exact_root(abs(power), index) or root_below(abs(power), index)
    x = [values[curve.order.index(i)] for i in range(curve.program.size)]
    is_rounded = cell.root is not None and not cell.side
    if is_rounded:  # some coordinates of an irrational point may be rational
        x = list(map(_snapped, x))
    return CurvePoint(x, evaluate(curve.program.objective, x), is_rounded=is_rounded)


def _snapped(number: fmpq) -> fmpq:
    error = number / 2 ** (ALGEBRAIC_BITS * 3 // 4)
    return simplest(number - error, number + error)


def _is_below_all_limits(cell: Cell, downhill: int, parameter: fmpq) -> bool:
    """Whether the objective here is below every finite limit that it could have at the downhill end, so has none.

    Resultants eliminate the dependent variables from y - objective, which leaves F(y, s) = 0 along the cell. A finite
    limit at s = infinity is a root of F's leading coefficient in s, and one at a root of q(s) is a root of the
    resultant of F and q. These are taken for each irreducible factor of F, so that they cannot vanish identically.
    """
    curve = cell.curve
    last = len(curve.variables) - 1
    graph = curve.variables[0] - curve.objective
    for place in sorted(curve.dependents):
        if graph.degrees()[place] > 0:
            graph = graph.resultant(cell.equation(place).polynomial, place)
    end = _minimal_polynomial(cell, downhill)
    floor = fmpq(-1)
    for factor, _ in graph.factor()[1]:
        degrees = factor.degrees()
        if degrees[0]:
            top = curve.by_powers(factor, last)[degrees[last]] / curve.parameter ** degrees[last]
            limits = univariate(top if end is None else factor.resultant(end, last))
            floor = min(floor, -1 - max(abs(c / limits.leading_coefficient()) for c in limits.coeffs()))  # Cauchy
    here = cell.bounded(parameter, is_upper=False, is_strict=False).bounded(parameter, is_upper=True, is_strict=False)
    return not graph.is_zero() and here.sign(curve.objective - floor).sign < 0


def _minimal_polynomial(cell: Cell, downhill: int) -> fmpq_mpoly | None:
    """Of the downhill end, if that is finite."""
    s = cell.curve.parameter
    if cell.root and cell.side == -downhill:
        return sum(c * s**e for e, c in enumerate(cell.root.polynomial.coeffs()))
    end = cell.high if downhill > 0 else cell.low
    return s - end.value if end else None


def _path(cell: Cell, end: fmpq | None, is_rising: bool) -> str:
    """The user's variable as a function of t that tends to this end."""
    if end is None:
        return "t" if is_rising else "-t"
    if cell.curve.start:  # the parameter is a root of a*x + b
        equation = cell.equation(len(cell.curve.variables) - 2).polynomial
        line = univariate(equation.subs({len(cell.curve.variables) - 1: end}))
        end = -line[0] / line[1]
    limit = _snapped(end)
    text = str(limit) if limit.height_bits() < ALGEBRAIC_BITS // 4 else f"{to_float(limit):.10g}..."
    if not limit:
        return "-1/t" if is_rising else "1/t"
    return f"{text} {'-' if is_rising else '+'} 1/t"
