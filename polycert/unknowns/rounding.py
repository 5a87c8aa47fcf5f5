"""From the semidefinite program to exact values of the unknowns, with numbers that a person can copy.

At an equilibrium the derivative of a Lyapunov function must vanish exactly, with its gradient. Facial reduction finds
such conditions: the Gram matrices of every solution lie on one face of the cone. The unknowns whose gaps are in the
span of that face form an affine space, and within that they can be rounded.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from ..exact.linear import Span, best_columns
from ..exact.polynomials import Poly, accumulate, combine, multiply, on_grid, rational, to_float
from ..limits import Clock, TooMuchWork
from ..solvers.conic import Solver, SolverStatus
from ..sos.facial_reduction import pruned
from ..sos.rounding.faces import Prover
from ..sos.rounding.squares import Squares
from ..sos.system import System, to_conic
from ..tolerances import unknowns as tol
from .dominant import dominant_squares
from .relaxation import JointRelaxation

_MOST_PRECISE = 80  # equations of a system that is solved in high precision if doubles fail
_SHORT_BITS = 10  # of values that need no shortening
_DIGITS = (0, 1, 2, 3, 4, 6, 8, 10, 12)  # after the first of the largest value, to which all are rounded


class RelaxedOptimum(NamedTuple):
    """The least value of the objective in the relaxation, and the unknowns there."""

    value: float
    values: np.ndarray


def _fitted(relaxation: JointRelaxation, total: dict, count: int) -> np.ndarray:
    """Values whose columns add up to about this polynomial."""
    rows = sorted(set().union(*relaxation.columns.values()))
    table = np.array([[to_float(relaxation.columns.get(k, {}).get(m, 0)) for k in range(count)] for m in rows])
    table = table.reshape(len(rows), count)
    units = np.maximum(np.abs(table).max(axis=0, initial=0), tol.TINY)
    target = np.array([float(total.get(m, 0)) for m in rows])
    return np.linalg.lstsq(table / units, target, rcond=None)[0] / units


def optimum(relaxation: JointRelaxation, count: int, solver: Solver, clock: Clock) -> RelaxedOptimum | None:
    """None if the program seems infeasible or unbounded."""
    system = pruned(relaxation.system(None))
    if system is None or not system.free[0] or not system.blocks:
        return None
    conic = to_conic(system)
    solution = solver(conic, lambda iterate: iterate.error < tol.SOLVED * max(abs(iterate.lower), tol.SMALL), clock)
    best = solution.best
    if best is None or solution.verdict is not SolverStatus.STOPPED or best.error > tol.ROUGH * (1 + abs(best.lower)):
        return None
    total = {m: -c for m, c in relaxation.known_at(rational(-best.lower)).items()}
    plain = relaxation.with_unknowns(system.blocks)
    for block, gram in zip(plain.blocks, conic.matrices(best.x), strict=True):
        accumulate(total, block.apply(np.vectorize(rational, otypes=[object])(gram)))
    return RelaxedOptimum(-best.lower, _fitted(relaxation, total, count))


class _Affine:
    """The values with Σ value · column = right, as an echelon form whose pivots are chosen to be well conditioned."""

    def __init__(self, columns: list[Poly], right: Poly, near: np.ndarray) -> None:
        self.count = len(columns)
        rows = sorted(set().union(right, *columns))
        table = np.array([[to_float(column.get(m, 0)) for column in columns] for m in rows]).reshape(-1, self.count)
        sizes = np.abs(near) + tol.SMALL * np.abs(near).max(initial=0) + tol.TINY
        self.order = best_columns(table * sizes) if table.size else list(range(self.count))
        lines = [[*(columns[k].get(m, 0) for k in self.order), right.get(m, 0)] for m in rows]
        reduced, rank = fmpq_mat(lines or [[0] * (self.count + 1)]).rref()
        self.lines = {next(j for j, c in enumerate(line) if c): line for line in reduced.tolist()[:rank]}

    def through(self, free: list[fmpq]) -> list[fmpq] | None:
        """The solution that agrees with these values in all but the pivots."""
        if self.count in self.lines:
            return None
        values = list(free)
        others = [(j, k) for j, k in enumerate(self.order) if j not in self.lines]
        for pivot, line in self.lines.items():
            values[self.order[pivot]] = line[-1] - sum(line[j] * free[k] for j, k in others)
        return values


def _rounded(near: np.ndarray) -> Iterator[list[fmpq]]:
    """The coarsest first."""
    top = math.floor(math.log10(np.abs(near).max(initial=0) or 1))
    for digits in _DIGITS:
        yield [on_grid(rational(c), fmpq(10) ** (top - digits)) for c in near.tolist()]


def _sum_of(face: System, squares: Squares) -> Poly:
    total: Poly = {}
    for block, own in zip(face.blocks, squares, strict=True):
        for weight, vector in own:
            p = combine((c, block.basis[i]) for i, c in vector.items())
            accumulate(total, multiply(p, p, block.weight), weight)
    return total


def _on_face(system: System, solver: Solver, clock: Clock, may_be_precise: bool) -> tuple[System, Squares] | None:
    prover = Prover(solver, clock)
    found = next(prover.solutions(system), None)
    if found is None and may_be_precise and not prover.refuted and len(system.rows) <= _MOST_PRECISE:
        return next(Prover(None, clock).solutions(system), None)
    return found


def _values_for(
    relaxation: JointRelaxation, count: int, value: fmpq, face: System, squares: Squares
) -> list[fmpq] | None:
    """Those that give exactly these squares."""
    total = combine([(1, relaxation.ideal.reduce(_sum_of(face, squares))), (-1, relaxation.known_at(value))])
    columns = [relaxation.columns.get(k, {}) for k in range(count)]
    return _Affine(columns, total, np.ones(count)).through([fmpq(0)] * count)


def exact_values(
    relaxation: JointRelaxation, count: int, value: fmpq, solver: Solver, clock: Clock, may_be_precise: bool = False
) -> list[fmpq] | None:
    """Short values of the unknowns at which the objective has this value, and each gap is a sum of weighted squares.

    With `may_be_precise`, a small system that doubles cannot resolve is solved again in high precision.
    """
    if (system := pruned(relaxation.system(value))) is None:
        return None
    simple = None
    with suppress(TooMuchWork):
        squares = dominant_squares(system, clock)
        simple = None if squares is None else _values_for(relaxation, count, value, system, squares)
    if simple is not None and all(c.height_bits() <= _SHORT_BITS for c in simple):
        return simple
    if (found := _on_face(system, solver, clock, may_be_precise)) is None:
        return simple
    inner = _values_for(relaxation, count, value, *found)
    return inner and (_shortened(relaxation, value, found[0], inner, solver, clock) or inner)


def _shortened(
    relaxation: JointRelaxation, value: fmpq, system: System, inner: list[fmpq], solver: Solver, clock: Clock
) -> list[fmpq] | None:
    """Rounded within the affine space of the system's face, as coarsely as its Gram matrices allow."""
    known, columns = relaxation.known_at(value), [relaxation.columns.get(k, {}) for k in range(len(inner))]
    near = np.array(list(map(to_float, inner)))
    face, span = relaxation.with_unknowns(system.blocks), Span()
    for image in sorted((image for block in face.blocks for image in block.images), key=len):
        span.add(image)
    on_face = _Affine(list(map(span.rest, columns)), {m: -c for m, c in span.rest(known).items()}, near)
    tried = []
    for values in map(on_face.through, _rounded(near)):
        if values is None or values in tried:
            continue
        tried.append(values)
        fixed = pruned(replace(face, target=combine([(1, known), *zip(values, columns, strict=True)])))
        if fixed and next(Prover(solver, clock, solves_left=1).solutions(fixed), None):
            return values
    return None
