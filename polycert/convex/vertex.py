"""The exact optimum of a linear program: HiGHS finds a basis in floats, which is then solved in rationals.

The program is to minimize c·x where each a_k·x + b_k is >= 0, or is 0 for an equality. A basis names as many *active*
constraints as there are variables. They fix the point x, by a_k·x + b_k = 0, and the multipliers y, by
c = Σ y_k a_k. If x is feasible and no inequality has y_k < 0, then c·z − c·x = Σ y_k (a_k·z + b_k) >= 0 at every
feasible z, so x is optimal and y is the proof.

A basis that is optimal in floats may have a wrong sign in rationals. The program is then shifted to x and y, magnified
until that error is of size 1, and solved again. This is the iterative refinement of Gleixner, Steffy and Wolter.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..exact.elimination import Vector, solve_sparse
from ..exact.polynomials import Poly, power_below, to_float
from ..limits import Clock
from ..model.program import Program
from ..solvers.highs import LinearProgram, optimal_basis
from ..solvers.sparse import Rows
from ..tolerances.convex import LARGEST_SHIFTED

_REFINEMENTS = 8


class ExactVertex(NamedTuple):
    x: list[fmpq]
    multipliers: Vector  # by the numbers of the constraints


def linear_part(p: Poly) -> Vector:
    return {m[0]: c for m, c in p.items() if len(m) == 1}


def _unit(vector: Vector) -> fmpq:
    return power_below(max(map(abs, vector.values()), default=fmpq(1)))


def _clipped(values: list[fmpq]) -> np.ndarray:
    return np.clip(list(map(to_float, values)), -LARGEST_SHIFTED, LARGEST_SHIFTED)


class _Basis(NamedTuple):
    active: list[int]  # constraints
    resting: set[int]  # variables that no constraint holds, and that stay where they are


class _ExactSimplex:
    """HiGHS sees each constraint and the objective divided by a power of two, its `unit`."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.size = program.size
        self.clock = clock
        self.cost = linear_part(program.objective)
        self.rows = list(map(linear_part, program.constraints))
        self.constants = [g.get((), fmpq(0)) for g in program.constraints]
        self.is_equality = np.arange(len(self.rows)) >= len(program.inequalities)
        self.units = list(map(_unit, self.rows))
        pairs = zip(self.rows, self.units, strict=True)
        self.matrix = Rows.of([{j: float(c / unit) for j, c in row.items()} for row, unit in pairs])

    def first_basis(self) -> _Basis | None:
        """The simplex method's work grows with the rows, so a program with more rows than variables is dualized."""
        slacks = [b / unit for b, unit in zip(self.constants, self.units, strict=True)]
        unit = _unit(self.cost)
        cost = np.array([float(self.cost.get(j, 0) / unit) for j in range(self.size)])
        is_bound = (np.diff(self.matrix.indptr) == 1) & ~self.is_equality
        if np.count_nonzero(~is_bound) > self.size:
            return self._by_dual(_clipped(slacks), np.zeros(len(slacks)), cost)
        return self._by_primal(slacks, cost, is_bound)

    def _by_primal(self, slacks: list[fmpq], cost: np.ndarray, is_bound: np.ndarray) -> _Basis | None:
        sides: tuple[dict[int, tuple[fmpq, int]], ...] = ({}, {})  # the tightest bound, and its constraint
        for k in np.flatnonzero(is_bound).tolist():
            [(j, a)] = self.rows[k].items()
            room = (self.constants[k] / abs(a), k)
            sides[a < 0][j] = min(room, sides[a < 0].get(j, room))
        low, high = (
            np.array([to_float(side[j][0]) if j in side else np.inf for j in range(self.size)]) for side in sides
        )
        rows = np.flatnonzero(~is_bound)
        lower = -np.array(list(map(to_float, slacks)))[rows]
        upper = np.where(self.is_equality[rows], lower, np.inf)
        found = optimal_basis(LinearProgram(cost, self.matrix.chosen(rows), lower, upper, -low, high), self.clock)
        if found is None:
            return None
        basis = _Basis(rows[~found.is_basic_row].tolist(), set())
        for j in np.flatnonzero(~found.is_basic_column).tolist():
            side = sides[int(found.is_at_upper[j])]
            if j in side and min(abs(low[j]), abs(high[j])) < LARGEST_SHIFTED:
                basis.active.append(side[j][1])
            else:
                basis.resting.add(j)
        return basis

    def _by_dual(self, slacks: np.ndarray, least: np.ndarray, cost: np.ndarray) -> _Basis | None:
        """Minimize slacks·y where Σ y_k a_k = cost, and y_k >= least[k] for each inequality."""
        low = np.where(self.is_equality, -np.inf, least)
        dual = LinearProgram(slacks, self.matrix.transposed(self.size), cost, cost, low, np.full(len(low), np.inf))
        found = optimal_basis(dual, self.clock)
        if found is None:
            return None
        return _Basis(np.flatnonzero(found.is_basic_column).tolist(), set(np.flatnonzero(found.is_basic_row).tolist()))

    def slacks(self, x: list[fmpq]) -> list[fmpq]:
        return [sum((a * x[j] for j, a in row.items()), b) for row, b in zip(self.rows, self.constants, strict=True)]

    def solved(self, basis: _Basis, start: list[fmpq], slacks: list[fmpq]) -> ExactVertex | None:
        """The point, as a step from `start` with its `slacks`, and the multipliers. None if the basis is singular."""
        rows = {k: {j: a for j, a in self.rows[k].items() if j not in basis.resting} for k in basis.active}
        columns: dict[int, Vector] = defaultdict(dict)
        for k, row in rows.items():
            for j, a in row.items():
                columns[j][k] = a
        step = solve_sparse(list(rows.values()), [-slacks[k] for k in rows], self.clock)
        multipliers = solve_sparse(list(columns.values()), [self.cost.get(j, fmpq(0)) for j in columns], self.clock)
        if step is None or multipliers is None:
            return None
        return ExactVertex([c + step.get(j, 0) for j, c in enumerate(start)], multipliers)

    def errors(self, vertex: ExactVertex, slacks: list[fmpq]) -> tuple[fmpq, fmpq, list[fmpq]]:
        """By how much the point is infeasible, by how much the multipliers are, and the residual c − Σ y_k a_k."""
        residual = [self.cost.get(j, fmpq(0)) for j in range(self.size)]
        for k, y in vertex.multipliers.items():
            for j, a in self.rows[k].items():
                residual[j] -= y * a
        is_equality = self.is_equality.tolist()
        misses = (abs(s) / self.units[k] for k, s in enumerate(slacks) if s < 0 or (is_equality[k] and s))
        wrong = (-y * self.units[k] for k, y in vertex.multipliers.items() if y < 0 and not is_equality[k])
        return max(misses, default=fmpq(0)), max([fmpq(0), *wrong, *map(abs, residual)]), residual

    def optimum(self) -> ExactVertex | None:
        basis = self.first_basis()
        x, slacks = [fmpq(0)] * self.size, self.constants
        for _ in range(_REFINEMENTS):
            vertex = basis and self.solved(basis, x, slacks)
            if not vertex:
                return None
            x, slacks = vertex.x, self.slacks(vertex.x)
            primal_error, dual_error, residual = self.errors(vertex, slacks)
            if not primal_error and not dual_error:
                return vertex
            primal_unit, dual_unit = primal_error or fmpq(1), dual_error or _unit(self.cost)
            basis = self._by_dual(
                _clipped([s / unit / primal_unit for s, unit in zip(slacks, self.units, strict=True)]),
                _clipped([-vertex.multipliers.get(k, 0) * unit / dual_unit for k, unit in enumerate(self.units)]),
                _clipped([r / dual_unit for r in residual]),
            )
        return None


def optimal_vertex(program: Program, clock: Clock) -> ExactVertex | None:
    """None if the program is infeasible or unbounded, or if HiGHS fails. Integers and strictness are ignored."""
    if not program.constraints or not program.size:
        is_solved = not linear_part(program.objective) and program.contains([fmpq(0)] * program.size)
        return ExactVertex([fmpq(0)] * program.size, {}) if is_solved else None
    return _ExactSimplex(program, clock).optimum()
