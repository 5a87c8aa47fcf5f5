"""Splits the range of one variable until elimination closes each cell, or a point refutes the target."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly

from ...exact.polynomials import on_grid, power_below, rational, to_float
from ...exact.rings import constant_term, degree, in_ring, terms_of, variables
from ...limits import Clock, TooMuchWork
from ...tolerances import inequalities as tol
from ..case import Case
from ..clearing import cancelled
from ..floats import relative
from ..refutation import Dichotomy, Given, Inequality, Refutation, Term, cite, contradiction, halves
from .elimination import Elimination
from .taylor import exact_centre
from .variables import LiftedVariables

_MOST_CELLS = 600
_DEEPEST = 45  # splits
_STEPS = 150  # of the elimination on one cell
_SAMPLES = 49  # in a cell
_STRICT_SHARE = fmpq(1, 2**20)  # of a polynomial's value, which is set aside to show that it is positive


def _as_curve(p: fmpq_mpoly) -> fmpq_poly:
    """For a polynomial in one variable."""
    by_degree = {sum(m): c for m, c in terms_of(p).items()}
    return fmpq_poly([by_degree.get(k, 0) for k in range(degree(p) + 1)])


def _on_interval(curve: fmpq_poly, low: Inequality | None, high: Inequality | None) -> list[Term] | None:
    """The curve as a sum of products (x - low)^j (high - x)^k, if none has a negative weight.

    With both ends, j + k is the degree and this is Bernstein's basis. With one, it is Taylor's formula at that end.
    """
    n = curve.degree()
    if n < 1:
        terms = [Term((), curve[0])]
    elif low and high and (width := constant_term(low.poly + high.poly)) > 0:
        shifted = curve(fmpq_poly([-constant_term(low.poly), width])).coeffs()
        weights = (sum(shifted[k] * math.comb(n - k, j - k) for k in range(j + 1)) for j in range(n + 1))
        terms = [Term((low,) * j + (high,) * (n - j), weight / width**n) for j, weight in enumerate(weights)]
    elif end := low or high:
        shifted = curve(fmpq_poly([-constant_term(end.poly), 1]) * end.poly.leading_coefficient()).coeffs()
        terms = [Term((end,) * k, c) for k, c in enumerate(shifted)]
    else:
        return None
    return None if any(term.weight < 0 for term in terms) else [term for term in terms if term.weight]


class _OnCell(Elimination):
    """The cell is where the case's bounds put the variable x."""

    def __init__(self, lifted: LiftedVariables, case: Case, x: int, clock: Clock) -> None:
        super().__init__(lifted, replace(case, signs={}), np.empty(0), _STEPS, clock)
        self.x = x
        low, high = self.bound_on(x, 1), self.bound_on(x, -1)
        self.low = -constant_term(low.poly) if low else None
        self.high = constant_term(high.poly) if high else None
        samples = self._sampled()
        self.samples = lifted.moderate(samples)
        self.is_bounded = bool(low and high) and len(samples) == len(self.samples)

    def _sampled(self) -> np.ndarray:
        """All over the cell, but only where the linear constraints hold, such as x <= pi."""
        if self.low is not None and self.high is not None:
            places = np.linspace(to_float(self.low), to_float(self.high), _SAMPLES)
        else:
            end = to_float(self.low or self.high or fmpq(0))
            offsets = np.append(0, np.geomspace(1e-2, 1e3, _SAMPLES)) * max(1, abs(end))
            sides = [side for side, own in ((-1, self.low), (1, self.high)) if own is None]
            places = end + np.concatenate([side * offsets for side in sides])
        points = self.lifted.margins.completed(np.tile(places[:, None], self.lifted.margins.size))
        is_inside = np.ones(len(points), dtype=bool)
        for g in self.case.inequalities:
            if degree(g.poly) == 1:
                is_inside &= ~(relative(g.poly, points) < -tol.ROUNDING)
        return points[is_inside] if is_inside.any() else points

    def is_basic(self, i: int) -> bool:
        return i == self.x

    def refute_basic(self, goal: Inequality) -> Refutation | None:
        low, high = self.bound_on(self.x, 1), self.bound_on(self.x, -1)
        curve = -_as_curve(goal.poly)
        terms = _on_interval(curve, low, high)
        if terms is None:
            return None
        if goal.is_strict or any(term.is_strict for term in terms):
            return contradiction([Term((goal,)), *terms])
        if (simpler := cancelled(self.case.aiming(goal), goal, self.refute)) is not goal:
            return self.refute(self.case.aiming(simpler))
        share = curve(self.low or self.high or 0) * _STRICT_SHARE
        terms = _on_interval(curve - share, low, high) if share > 0 else None
        return None if terms is None else contradiction([Term((goal,)), Term((), share), *terms])


@dataclass
class _Cell:
    case: Case
    depth: int = 0
    proof: Refutation | None = None
    parts: tuple[tuple[Given, "_Cell"], ...] = ()

    def refutation(self) -> Refutation:
        if self.proof:
            return self.proof
        (above, first), (below, second) = self.parts
        return Dichotomy((above, below), (first.refutation(), second.refutation()))


def _marks(lifted: LiftedVariables, case: Case, x: int) -> set[fmpq]:
    """The rational places where a function's Taylor coefficients are exact, an argument turns, or a switch does."""
    curves = [_as_curve(piece.switch) for piece in case.pieces if variables(piece.switch) == {x}]
    for definition in lifted.definitions.values():
        if variables(argument := in_ring(definition.arguments[0], lifted.ring)) == {x}:
            curve = _as_curve(argument)
            curves += [curve, curve - rational(exact_centre(definition.function)), curve.derivative()]
    return {fmpq(0), *(root for curve in curves for root, _ in curve.roots())}


def _place_to_split(low: fmpq | None, high: fmpq | None, marks: set[fmpq]) -> fmpq | None:
    """At a mark, or else in the middle; far out, twice as far."""
    if inside := [c for c in marks if (low is None or low < c) and (high is None or c < high)]:
        return min(inside)
    if low is None or high is None:
        end = rational(high if low is None else low)
        return end + (-1 if low is None else 1) * max(abs(end), fmpq(1))
    return on_grid((low + high) / 2, power_below(high - low) / 8) if low < high else None


def by_cells(
    lifted: LiftedVariables, case: Case, x: int, gives_up_at: Callable[[fmpq], bool], clock: Clock
) -> Refutation | None:
    """Refute a case in which everything depends on x alone. In each cell, one goal or one constraint is refuted.

    The widest cells come first, so that a place where the target fails is met before any cell is very narrow.
    """
    constraints = [g for g in case.inequalities if any(lifted.stated[i] for i in variables(g.poly))]
    constraints += [half for h in case.equations for half in halves(h)]
    marks, cells = _marks(lifted, case, x), [_Cell(case)]
    for cell in cells:
        elimination = _OnCell(lifted, cell.case, x, clock)
        with suppress(TooMuchWork):
            cell.proof = elimination.refute_any([*case.goals, *filter(elimination.fails_at_all_samples, constraints)])
        if cell.proof:
            continue
        at = _place_to_split(elimination.low, elimination.high, marks)
        if at is None or gives_up_at(at) or len(cells) > _MOST_CELLS or cell.depth > _DEEPEST:
            return None
        distance = lifted.ring.gen(x) - at
        sides = Given(distance, False), Given(-distance, True)
        cell.parts = tuple((side, _Cell(cell.case.knowing(cite(side)), cell.depth + 1)) for side in sides)
        cells += [part for _, part in cell.parts]
    return cells[0].refutation()
