"""The linear relaxation on one box: scaled, solved, strengthened by cuts, and made exact."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array

from ..certificate.contents import Side
from ..exact.intervals import Ends, box_of, float_ends
from ..exact.polynomials import minus, rational
from ..limits import Clock
from ..solvers.highs import Simplex
from ..tolerances.branching import DUAL_GRID, ROW_FLOOR, ROW_NOISE, TANGENT_VIOLATION, TINY
from .boxes import within_horizon
from .leaves import NodeProof, ValidRow, Weighted, certified
from .linearization import Linearization
from .triangles import Triangle

_TANGENT_BITS = 20  # of the place where a tangent touches
_MOST_TANGENTS = 60  # in a round
_CUT_GAIN = 0.02  # the share of the node's gap that a round of cuts must close to be worth another


class Tangent(NamedTuple):
    """(form - touch)^2 >= 0, for one of the linearization's directions."""

    direction: int
    touch: float


Cut = Tangent | Triangle


class LinearSolution(NamedTuple):
    y: np.ndarray | None  # a value for each column; None if the LP is infeasible
    duals: np.ndarray  # for each row, unscaled; or a Farkas ray
    value: float


class LinearRelaxation:
    """The solver sees each column as y = centre + radius * z with z in [-1, 1], and each row with entries near 1.

    Bounds beyond the `horizon` count as missing, so that they neither set this scaling nor enter a proof.
    """

    def __init__(
        self, linearization: Linearization, simplex: Simplex, box: Ends, cuts: Sequence[Cut], horizon: int | None = None
    ) -> None:
        """Load the rows and the inherited `cuts` into `simplex`, which is this relaxation's until it is loaded again.

        A column without both bounds is centred at the one it has, or at 0, and scaled by that bound's size.
        """
        self.linearization = linearization
        self.simplex = simplex
        self.horizon = horizon
        self.box = within_horizon(box, horizon)
        self.intervals = least, most = linearization.intervals(*float_ends(self.box))
        is_bounded = np.isfinite(most - least)
        corner = np.select([np.isfinite(least), np.isfinite(most)], [least, most], 0.0)
        self.centre = np.where(is_bounded, (least + most) / 2, corner)
        self.radius = np.where(is_bounded, (most - least) / 2, np.maximum(1.0, np.abs(corner)))
        unit = np.where(self.radius > 0, self.radius, 1.0)
        simplex.start((least - self.centre) / unit, (most - self.centre) / unit)
        self.rows: list[ValidRow | Cut | None] = []  # None is the objective cutoff
        self.row_scales = np.zeros(0)
        self.matrix = linearization.on(least, most)
        self._add(self.matrix, linearization.rows, linearization.is_equality)
        self._add_cuts(cuts)

    def _add(
        self, matrix: csr_array, rows: Sequence[ValidRow | Cut | None], is_equality: np.ndarray | bool = False
    ) -> None:
        """Each row is scaled by a power of two. One that needs a missing bound, or is only noise, gets the scale 0."""
        owner = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
        data = matrix.data * self.radius[matrix.indices]
        at_centre = matrix.data * self.centre[matrix.indices]
        constants = np.bincount(owner, at_centre, len(rows))
        size = np.bincount(owner, np.abs(at_centre), len(rows))
        reach = np.bincount(owner, np.abs(data), len(rows)).astype(float)
        is_usable = np.isfinite(reach + size) & (reach + np.abs(constants) > ROW_NOISE * size)
        largest = size * ROW_FLOOR
        np.maximum.at(largest, owner, np.abs(data))
        scales = np.where(is_usable, np.exp2(-np.rint(np.log2(np.where(is_usable, largest, 1.0)))), 0.0)
        data = np.where(is_usable[owner], data * scales[owner], 0.0)
        lower = -np.where(is_usable, constants * scales, 0.0)
        upper = np.where(is_equality, lower, np.inf)
        self.simplex.add_rows(csr_array((data, matrix.indices, matrix.indptr), matrix.shape), lower, upper)
        self.rows += rows
        self.row_scales = np.append(self.row_scales, scales)

    def _add_cuts(self, cuts: Sequence[Cut]) -> None:
        if triangles := [cut for cut in cuts if isinstance(cut, Triangle)]:
            self._add(self.linearization.triangles.on(triangles, *self.intervals), triangles)
        if tangents := [cut for cut in cuts if isinstance(cut, Tangent)]:
            directions, touch = map(np.array, zip(*tangents, strict=True))
            forms = self.linearization.forms[directions]
            forms.data *= np.repeat(2 * touch, np.diff(forms.indptr))
            constants = csr_array((touch**2, (np.arange(len(touch)), np.zeros(len(touch), dtype=int))), forms.shape)
            self._add(self.linearization.squares[directions] - forms + constants, tangents)

    def add_cutoff(self, cutoff: float) -> None:
        row = -self.linearization.cost
        row[0] += cutoff
        self._add(csr_array(row[None]), [None])

    def minimize(self, cost: np.ndarray, clock: Clock) -> LinearSolution | None:
        """None if the LP is unbounded, or was not solved."""
        scaled_cost = cost * self.radius
        unit = np.exp2(np.rint(np.log2(np.abs(scaled_cost).max() or 1)))
        if (vertex := self.simplex.solve(scaled_cost / unit, clock)) is None:
            return None
        if vertex.z is None:
            ray = vertex.duals / (np.abs(vertex.duals).max() or 1)
            return LinearSolution(None, np.rint(ray / DUAL_GRID) * DUAL_GRID * self.row_scales, math.inf)
        y = self.centre + self.radius * vertex.z
        duals = np.rint(vertex.duals / DUAL_GRID) * DUAL_GRID * self.row_scales * unit
        return LinearSolution(y, duals, float(cost @ y))

    def solve_with_cuts(self, rounds: int, cutoff: float, clock: Clock) -> LinearSolution | None:
        """Minimize the objective, and add violated cuts while that closes enough of the gap to the cutoff.

        A round whose LP is not solved leaves the solution before it.
        """
        solution = self.minimize(self.linearization.cost, clock)
        for _ in range(rounds):
            if solution is None or solution.y is None or solution.value > cutoff:
                break
            cuts = [
                *self._violated_tangents(solution.y),
                *self.linearization.triangles.violated(solution.y, *self.intervals),
            ]
            if not cuts:
                break
            self._add_cuts(cuts)
            before = solution.value
            solution = self.minimize(self.linearization.cost, clock) or solution
            if solution.value - before < _CUT_GAIN * min(cutoff - before, abs(before)):
                break
        return solution

    def _violated_tangents(self, y: np.ndarray) -> list[Cut]:
        """Where the columns of a square fall short of the square of its form."""
        forms = self.linearization.forms
        touch = forms @ y
        reach = abs(forms) @ self.radius
        violation = (touch**2 - self.linearization.squares @ y) / np.maximum(reach**2, TINY)
        tangents: list[Cut] = []
        for k in np.argsort(-violation)[:_MOST_TANGENTS].tolist():
            if violation[k] > TANGENT_VIOLATION and reach[k]:
                step = 2.0 ** (math.floor(math.log2(reach[k])) - _TANGENT_BITS)
                tangents.append(Tangent(k, round(touch[k] / step) * step))
        return tangents

    def binding_cuts(self, solution: LinearSolution) -> tuple[Cut, ...]:
        return tuple(row for row, dual in zip(self.rows, solution.duals, strict=False) if dual and isinstance(row, Cut))

    def proof(self, solution: LinearSolution, part: Ends | None = None) -> NodeProof | None:
        """What the duals prove on this box, or on a `part` that lies beyond the optimum of some other cost.

        On such a part the duals are a contradiction. If they use the objective cutoff, with the weight w, then
        dividing by w turns them into a proof that the objective exceeds the cutoff there.
        """
        program = self.linearization.program
        multipliers, cutoff_weight = self._multipliers(solution.duals)
        if part is None and solution.y is not None:
            return certified(program, self.box, multipliers)
        box = self.box
        if part is not None:
            box = within_horizon(part, self.horizon)
            multipliers += _for_moved_sides(multipliers, self.box, box)
        if not cutoff_weight:
            return certified(program, box, multipliers, is_empty=True)
        share = rational(float(1 / cutoff_weight))
        return certified(program, box, [(row, rational(float(weight * share))) for row, weight in multipliers])

    def _multipliers(self, duals: np.ndarray) -> tuple[list[tuple[ValidRow, fmpq]], fmpq]:
        """The duals of the right sign as exact weights of products, and that of the objective cutoff."""
        multipliers: list[tuple[ValidRow, fmpq]] = []
        cutoff_weight = fmpq(0)
        for k in np.flatnonzero(duals).tolist():
            row = self.rows[k]
            weight = rational(float(duals[k]))
            if row is None:
                cutoff_weight = max(weight, cutoff_weight)
            else:
                multipliers += [(own, weight) for own in self._products(row) if weight > 0 or own.equality is not None]
        return multipliers, cutoff_weight

    def _products(self, row: ValidRow | Cut) -> list[ValidRow]:
        if isinstance(row, Tangent):
            return [ValidRow(square=minus(self.linearization.directions[row.direction], rational(row.touch)))]
        return self.linearization.triangles.rows(row) if isinstance(row, Triangle) else [row]


def _for_moved_sides(multipliers: Weighted, old: Ends, new: Ends) -> Weighted:
    """What must be added for multipliers of the old box to mean the same on the new one.

    The distance from an old side is that from the new one plus a number, which leaves that number times the product's
    other factors. Where those are one side, the box's intervals account for it.
    """
    before, after = box_of(old), box_of(new)
    added = []
    for row, weight in multipliers:
        for k, side in enumerate(row.factors):
            others = row.factors[:k] + row.factors[k + 1 :]
            if isinstance(side, Side) and (len(others) > 1 or isinstance(others[0], int)):
                m, is_upper = side
                if moved := abs(rational(before.monomial(m)[is_upper]) - rational(after.monomial(m)[is_upper])):
                    added.append((ValidRow(others), weight * moved))
    return added
