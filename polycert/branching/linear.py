"""The linear relaxation on one box: scaled, solved from its parent's basis, and strengthened by cuts."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..limits import Clock
from ..solvers.highs import Simplex, WarmStart
from ..solvers.sparse import Rows
from ..tolerances.branching import DUAL_GRID, FIXED_WEIGHT, INTEGRALITY, ROW_FLOOR, ROW_NOISE
from .boxes import NodeBox
from .cuts.curves import Curves
from .cuts.functions import FunctionCuts
from .linearization import Linearization

_CUT_GAIN = 0.02  # the share of the node's gap that a round of cuts must close to be worth another
_NODE_ROUNDS, _MOST_ROUNDS = 4, 30
_ROOT_PATIENCE = 2  # rounds without that gain
_OLDEST = 2  # generations for which a cut that is not binding is handed down
_PROBE_ITERATIONS = 60


class Cut(NamedTuple):
    family: int
    key: tuple
    age: int = 0  # generations since it was binding


class Heritage(NamedTuple):
    """What a node's children start from."""

    cuts: tuple[Cut, ...] = ()  # by families
    basis: WarmStart | None = None


class LinearSolution(NamedTuple):
    y: np.ndarray | None  # a value for each column; None if the LP is infeasible
    duals: np.ndarray  # for each row, unscaled; or a Farkas ray
    value: float


class LinearRelaxation:
    """The solver sees each column as y = centre + unit * z with z in [-1, 1], and each row with entries near 1.

    Bounds beyond the `horizon` count as missing, so that they neither set this scaling nor enter a proof. The
    linearization's rows come first, and then those of the `cuts`, among which None is the objective cutoff.
    """

    def __init__(
        self,
        linearization: Linearization,
        simplex: Simplex,
        box: NodeBox,
        heritage: Heritage,
        horizon: int | None = None,
        is_integral: bool = False,
    ) -> None:
        """Load the rows and the inherited cuts into `simplex`, which is this relaxation's until it is loaded again.

        A column without both bounds is centred at the one it has, or at 0, and scaled by that bound's size. A fixed
        column drops out of the rows, unless it is an integer: the parent's basis probably holds that. For
        `integer_point`, the relaxation must have `is_integral`: then the integer variables are not scaled.
        """
        self.linearization = linearization
        self.simplex = simplex
        self.horizon = horizon
        self.box = box.within(horizon)
        self.intervals = least, most = linearization.intervals(self.box.low, self.box.high)
        self._sides = linearization.sides(least, most)
        is_bounded = np.isfinite(most - least)
        corner = np.where(np.isfinite(least), least, np.where(np.isfinite(most), most, 0.0))
        self.centre = np.where(is_bounded, (least + most) / 2, corner)
        self.radius = np.where(is_bounded, (most - least) / 2, np.maximum(1.0, np.abs(corner)))
        self._unit = np.where(self.radius > 0, self.radius, FIXED_WEIGHT * linearization.is_integer)
        if is_integral:
            self.centre[linearization.integer_columns], self._unit[linearization.integer_columns] = 0, 1
        divisor = np.where(self._unit > 0, self._unit, 1.0)
        simplex.start((least - self.centre) / divisor, (most - self.centre) / divisor)
        self.cuts: list[Cut | None] = []
        self.row_scales = np.zeros(0)
        self.is_needed = np.zeros(0, dtype=bool)  # for each row, whether the box alone does not imply it
        self.matrix = linearization.on(*self._sides)
        self._add(self.matrix, linearization.is_equality)
        self._add_cuts(heritage.cuts)
        if heritage.basis:
            simplex.start_from(heritage.basis)

    def _add(self, matrix: Rows, is_equality: np.ndarray | bool = False) -> None:
        """Each row is scaled by a power of two. One that needs a missing bound, or is only noise, gets the scale 0."""
        owner, height = matrix.owners, matrix.height
        data = matrix.data * self._unit[matrix.indices]
        at_centre = matrix.data * self.centre[matrix.indices]
        constants = np.bincount(owner, at_centre, height)
        size = np.bincount(owner, np.abs(at_centre), height)
        reach = np.bincount(owner, np.abs(data), height)
        is_usable = np.isfinite(reach + size) & (reach + np.abs(constants) > ROW_NOISE * size)
        largest = size * ROW_FLOOR
        np.maximum.at(largest, owner, np.abs(data))
        scales = np.where(is_usable, np.exp2(-np.rint(np.log2(np.where(is_usable, largest, 1.0)))), 0.0)
        data = np.where(is_usable[owner], data * scales[owner], 0.0)
        lower = -np.where(is_usable, constants * scales, 0.0)
        self.simplex.add_rows(matrix._replace(data=data), lower, np.where(is_equality, lower, np.inf))
        self.row_scales = np.append(self.row_scales, scales)
        ends = np.where(matrix.data > 0, *(end[matrix.indices] for end in self.intervals))
        least = np.bincount(owner, np.where(matrix.data, matrix.data * ends, 0), height)
        self.is_needed = np.append(self.is_needed, is_equality | ~(least >= 0))

    def _add_cuts(self, cuts: Sequence[Cut]) -> None:
        for family, own in itertools.groupby(cuts, lambda cut: cut.family):
            self._add(self.linearization.families[family].on([cut.key for cut in own], *self._sides))
        self.cuts += cuts

    def add_cutoff(self, cutoff: float) -> None:
        row = -self.linearization.cost
        row[0] += cutoff
        self._add(Rows.of([{j: c for j, c in enumerate(row.tolist()) if c}]))
        self.cuts.append(None)

    def _scaled(self, cost: np.ndarray) -> tuple[np.ndarray, float]:
        """The cost as the solver sees it, and its unit."""
        scaled_cost = cost * self._unit
        unit = float(np.exp2(np.rint(np.log2(np.abs(scaled_cost).max() or 1))))
        return scaled_cost / unit, unit

    def minimize(self, cost: np.ndarray, clock: Clock) -> LinearSolution | None:
        """None if the LP is unbounded, or was not solved."""
        scaled_cost, unit = self._scaled(cost)
        if (vertex := self.simplex.solve(scaled_cost, clock)) is None:
            return None
        if vertex.z is None:
            ray = vertex.duals / (np.abs(vertex.duals).max() or 1)
            return LinearSolution(None, np.rint(ray / DUAL_GRID) * DUAL_GRID * self.row_scales, math.inf)
        y = self.centre + self._unit * vertex.z
        duals = np.rint(vertex.duals / DUAL_GRID) * DUAL_GRID * self.row_scales * unit
        return LinearSolution(y, duals, float(cost @ y))

    def probe(self, i: int, low: float, high: float) -> float:
        """About the least objective with these bounds on variable i, once it has been minimized: strong branching."""
        cost = self.linearization.cost
        centre, unit = self.centre[i + 1], self._unit[i + 1]
        value = self.simplex.probe(i + 1, ((low - centre) / unit, (high - centre) / unit), _PROBE_ITERATIONS)
        return float(cost @ self.centre + value * self._scaled(cost)[1])

    def integer_point(self, seconds: float) -> np.ndarray | None:
        """The variables at the best solution with whole integers that is found in the time."""
        linearization = self.linearization
        z = self.simplex.integer_point(self._scaled(linearization.cost)[0], linearization.integer_columns, seconds)
        return None if z is None else (self.centre + self._unit * z)[1 : linearization.program.size + 1]

    def add_tangents(self, count: int) -> None:
        for k, family in enumerate(self.linearization.families):
            if isinstance(family, Curves | FunctionCuts):
                self._add_cuts([Cut(k, key) for key in family.evenly(count, *self._sides)])

    def add_violated(self, y: np.ndarray) -> bool:
        """Add the cuts that these values of the columns break. False if there are none."""
        families = enumerate(self.linearization.families)
        cuts = [Cut(k, key) for k, family in families for key in family.violated(y, *self._sides)]
        self._add_cuts(cuts)
        return bool(cuts)

    def _has_whole_integers(self, y: np.ndarray) -> bool:
        integers = y[self.linearization.integer_columns]
        return len(integers) > 0 and np.abs(integers - np.rint(integers)).max() < INTEGRALITY

    def solve_with_cuts(self, cutoff: float, clock: Clock, is_root: bool) -> LinearSolution | None:
        """Minimize the objective, and add violated cuts while that closes enough of the gap to the cutoff.

        There are many rounds only at the root, and where no integer is left to branch on. A round whose LP is not
        solved leaves the solution before it.
        """
        linearization = self.linearization
        solution = self.minimize(linearization.cost, clock)
        has_curves = linearization.curves.curves or linearization.functions.curves
        if solution is None and has_curves:  # it may be unbounded for want of a tangent
            self.add_tangents(2)
            solution = self.minimize(linearization.cost, clock)
        idle = 0
        for count in range(_MOST_ROUNDS):
            if solution is None or solution.y is None or solution.value > cutoff:
                break
            may_go_on = count < _NODE_ROUNDS or is_root or self._has_whole_integers(solution.y)
            if not (may_go_on and self.add_violated(solution.y)):
                break
            before = solution.value
            solution = self.minimize(linearization.cost, clock) or solution
            is_idle = solution.value - before <= _CUT_GAIN * min(cutoff - before, abs(before) / (10 if is_root else 1))
            idle = idle + 1 if is_idle else 0
            if idle > is_root * _ROOT_PATIENCE:
                break
        return solution

    def heritage(self) -> Heritage:
        """The basis of the last solve, and the cuts that are binding in it or were so lately."""
        basis = self.simplex.warm_start()
        first = len(self.linearization.rows)
        if len(basis.rows) != first + len(self.cuts):
            return Heritage()
        aged = ((cut, k, cut.age + 1 if basis.is_basic_row(k) else 0) for k, cut in enumerate(self.cuts, first) if cut)
        kept = sorted((cut.family, k, cut.key, age) for cut, k, age in aged if age <= _OLDEST)
        rows = basis.rows[:first] + [basis.rows[k] for _, k, _, _ in kept]
        return Heritage(tuple(Cut(family, key, age) for family, _, key, age in kept), basis._replace(rows=rows))
