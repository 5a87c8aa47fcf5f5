"""A convex program in floats, as a conic solver takes it, and its solution in the program's own terms.

A power gets a column z of its own, with z >= |base|^p as a power cone. Both a cone a·b >= ‖v‖² and a convex constraint
a >= ‖v‖² become the second-order cone a + b >= ‖(a − b, 2v)‖, the latter with a constant for b. Each constraint, and
the objective, is divided by its largest coefficient.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from ..exact.polynomials import Poly, to_float
from ..limits import Clock
from ..solvers.with_clarabel import ConeSizes, ConicSolution, solve_conic
from ..tolerances.convex import LARGEST_SHIFTED, WIDEST_MARGIN
from .recognition import Cone, ConvexFunction, ConvexProgram
from .squares import Square

Row = dict[int, float]  # by columns, with the constant at CONSTANT
CONSTANT = -1


class ConeCut(NamedTuple):
    """The multipliers of a cone. They give α·a + β·b − 2 Σ w·u·ℓ >= 0, as long as α·β >= Σ w·u²."""

    alpha: float
    beta: float
    u: np.ndarray


class ConvexSolution(NamedTuple):
    x: np.ndarray
    multipliers: dict[int, float]  # of the linear and the curved constraints that are active, by their numbers
    cuts: list[ConeCut | None]  # for each cone that is active
    cost_of_tightening: float  # what the objective loses for each unit of `tighter`
    cost_of_loosening: float  # and what it gains for each unit of `looser`


def _row(p: Poly, factor: float = 1.0) -> Row:
    return {m[0] if m else CONSTANT: factor * to_float(c) for m, c in p.items()}


def _sum(first: Row, second: Row, sign: int) -> Row:
    return {j: first.get(j, 0) + sign * second.get(j, 0) for j in first.keys() | second.keys()}


def _times(row: Row, factor: float) -> Row:
    return {j: factor * c for j, c in row.items()}


def _largest(rows: Sequence[Row]) -> float:
    return max((abs(c) for row in rows for j, c in row.items() if j != CONSTANT), default=0.0) or 1.0


def _roots(squares: Sequence[Square]) -> list[Row]:
    return [_row(p, math.sqrt(to_float(weight))) for weight, p in squares]


class ConicForm:
    """Each inequality has a *head*: its row, or the first row of its cone. `_gains` say how the rows change if it is
    loosened by one unit."""

    def __init__(self, convex: ConvexProgram, exponentials: Sequence[tuple[Poly, Poly, Poly]] = ()) -> None:
        """Lay out the rows of the conic program.

        The order is the solver's: equations, linear inequalities, second-order cones, power cones and exponential
        cones. Each of the `exponentials` (a, b, c) is a further constraint b·exp(a/b) <= c, without multipliers.
        """
        self.convex = convex
        program = convex.program
        self._width = program.size
        self._rows: list[Row] = []
        self._gains: dict[int, float] = {}
        self._power_rows: list[Row] = []
        self._exponents: list[int] = []
        self._cone_sizes: list[int] = []
        self._places: dict[int, tuple[int, float, float]] = {}  # a constraint's first row, and the units of a and b
        objective = self._affine(convex.objective)

        count = len(program.inequalities)
        for k in (k for k in convex.linear if k >= count):
            self._add_linear(k, _row(program.constraints[k]))
        zero = len(self._rows)
        for k in (k for k in convex.linear if k < count):
            row = _row(program.constraints[k])
            if row.get(CONSTANT, 0) < LARGEST_SHIFTED * _largest([row]):  # any other stands for no bound
                self._add_linear(k, row)
        for k, _, function in convex.curved:
            if not function.squares:
                self._add_linear(k, _times(self._affine(function), -1))
        self._gains = dict.fromkeys(range(zero, len(self._rows)), 1.0)
        nonnegative = len(self._rows) - zero
        for k, _, function in convex.curved:
            if function.squares:
                self._add_convex(k, function)
        for cone in convex.cones:
            self._add_cone(cone)
        self._sizes = ConeSizes(zero, nonnegative, self._cone_sizes, self._exponents, len(exponentials))
        self._compile(objective, self._rows + self._power_rows + [_row(p) for cone in exponentials for p in cone])

    def _affine(self, function: ConvexFunction) -> Row:
        """With a new column for each power."""
        row = _row(function.affine)
        for power in function.powers:
            row[self._width] = to_float(power.weight)
            self._power_rows += [{self._width: 1.0}, {CONSTANT: 1.0}, _row(power.base)]
            self._exponents.append(power.exponent)
            self._width += 1
        return row

    def _add_linear(self, k: int, row: Row) -> None:
        unit = _largest([row])
        self._places[k] = len(self._rows), unit, 0.0
        self._rows.append(_times(row, 1 / unit))

    def _add_rotated(self, k: int, a: Row, b: Row, roots: list[Row], ratio: float) -> int:
        """(a/ratio)·(b·ratio) >= ‖roots‖². Returns its first row."""
        a, b = _times(a, 1 / ratio), _times(b, ratio)
        unit = _largest([a, b, *roots])
        first = len(self._rows)
        self._places[k] = first, unit * ratio, unit / ratio
        self._rows += [_times(row, 1 / unit) for row in (_sum(a, b, 1), _sum(a, b, -1))]
        self._rows += [_times(row, 2 / unit) for row in roots]
        self._cone_sizes.append(2 + len(roots))
        return first

    def _add_convex(self, k: int, function: ConvexFunction) -> None:
        """The square of a single variable is completed, which keeps a small ball far from the origin well scaled."""
        a, roots = _times(self._affine(function), -1), _roots(function.squares)
        for root in roots:
            if len(root) == 1 and (j := min(root)) in a:
                root[CONSTANT] = -a.pop(j) / (2 * root[j])
                a[CONSTANT] = a.get(CONSTANT, 0) + root[CONSTANT] ** 2
        size = max(map(abs, a.values()), default=0.0) or 1.0
        first = self._add_rotated(k, a, {CONSTANT: 1.0}, roots, math.sqrt(size))
        self._gains |= {first: 1.0, first + 1: 1.0}

    def _add_cone(self, cone: Cone) -> None:
        a = _row(cone.a)
        first = self._add_rotated(cone.number, a, _row(cone.b), _roots(cone.squares), math.sqrt(_largest([a])))
        self._gains[first] = 1.0

    def _compile(self, objective: Row, rows: list[Row]) -> None:
        def matrix(rows: list[Row]) -> tuple[csr_array, np.ndarray]:
            entries = [(k, j, c) for k, row in enumerate(rows) for j, c in row.items() if j != CONSTANT]
            owners, columns, data = np.array(entries).reshape(-1, 3).T
            sparse = csr_array((data, (owners.astype(int), columns.astype(int))), (len(rows), self._width))
            return sparse, np.array([row.get(CONSTANT, 0.0) for row in rows])

        self._matrix, self._constants = matrix(rows)
        roots, _ = matrix(_roots(self.convex.objective.squares))
        hessian, cost = 2 * roots.T @ roots, matrix([objective])[0].toarray()[0]
        self._unit = max(np.abs(hessian.data).max(initial=0), np.abs(cost).max()) or 1.0
        self._hessian, self._cost = hessian / self._unit, cost / self._unit
        self._shift = np.zeros(len(rows))
        self._shift[list(self._gains)] = list(self._gains.values())
        self._heads = np.array([self._places[cone.number][0] for cone in self.convex.cones], dtype=int)

    def solve(
        self, clock: Clock, tighter: float = 0.0, looser: float = 0.0, is_flat_kept: bool = True
    ) -> ConvexSolution | None:
        """With each inequality `tighter`, so that the point has room, or each cone `looser`, so that the cuts have."""
        shift = tighter * self._shift
        if is_flat_kept:
            flat = [self._places[k][0] for k in self.convex.linear if k in self._places]
            shift[flat] = 0
        factors = np.ones(len(shift))
        factors[self._heads] += min(looser, WIDEST_MARGIN)
        matrix, constants = diags_array(factors) @ self._matrix, factors * self._constants - shift
        found = solve_conic(self._hessian, self._cost, matrix, constants, self._sizes, clock)
        return found and self._solution(found, found.duals * factors * self._unit)

    def least_infeasible(self, clock: Clock) -> ConvexSolution | None:
        """Minimizes the amount by which all inequalities must be loosened. Its multipliers ignore the objective."""
        matrix = hstack([self._matrix, csr_array(self._shift[:, None])])
        cost = np.eye(1, self._width + 1, self._width)[0]
        found = solve_conic(csr_array((len(cost),) * 2), cost, matrix, self._constants, self._sizes, clock)
        return self._solution(found, found.duals) if found and found.x[-1] > 0 else None

    def _solution(self, found: ConicSolution, duals: np.ndarray) -> ConvexSolution:
        """A constraint is active if its multiplier is larger than its slack, each beside the largest of its kind."""
        x, slacks = found.x[: self.convex.program.size], found.slacks
        force = max(np.abs(duals).max(initial=0), self._unit * np.abs(self._cost).max()) or self._unit
        reach = max(1.0, np.abs(x).max())
        cones = {cone.number: cone for cone in self.convex.cones}
        sizes = iter(self._cone_sizes)
        multipliers: dict[int, float] = {}
        cuts: dict[int, ConeCut | None] = defaultdict(lambda: None)
        for k, (first, a_unit, b_unit) in self._places.items():
            end = first + (next(sizes) if b_unit else 1)
            head, tail = duals[first], duals[first + 1 : end]
            slack = slacks[first] - (np.linalg.norm(slacks[first + 1 : end]) if b_unit else 0)
            if first >= self._sizes.zero and head / force <= slack / reach:
                continue
            alpha = (head + (tail[0] if b_unit else 0)) / a_unit
            if k in cones:
                weights = np.sqrt([to_float(weight) for weight, _ in cones[k].squares])
                cuts[k] = ConeCut(alpha, (head - tail[0]) / b_unit, -tail[1:] / weights / math.sqrt(a_unit * b_unit))
            else:
                multipliers[k] = alpha
        loosening = float(duals[self._heads] @ slacks[self._heads])
        return ConvexSolution(x, multipliers, [cuts[k] for k in cones], float(duals @ self._shift), loosening)
