"""From the solution of a convex program in floats to rational points that meet its linear constraints exactly."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from flint import fmpq

from ..exact.elimination import Vector, solve_sparse
from ..exact.polynomials import Point, evaluate, gradient, on_grid, rational
from ..limits import Clock
from ..points.simple import height
from ..points.witness import simplified
from ..tolerances.convex import POINT_DIGITS, SIMPLE_REACHES
from .cones import ConvexSolution
from .recognition import ConvexProgram
from .vertex import linear_part

_MOST_TERMS = 3_000  # of a program whose exact optimum is looked for
_MOST_BITS = 200  # of a coordinate of that optimum; a longer one is of no use to a reader


def in_decimals(x: np.ndarray) -> list[fmpq]:
    """Each coordinate to POINT_DIGITS digits, where one that is tiny beside the largest counts as larger."""
    sizes = np.maximum(np.abs(x), np.abs(x).max() / 1000 or 1)
    steps = (fmpq(10) ** (math.floor(math.log10(size)) + 1 - POINT_DIGITS) for size in sizes.tolist())
    return list(map(on_grid, map(rational, x.tolist()), steps))


def active_rows(convex: ConvexProgram, solution: ConvexSolution) -> list[int]:
    return [k for k in convex.linear if k in solution.multipliers]


def on_rows(convex: ConvexProgram, rows: list[int], x: Point, clock: Clock) -> list[fmpq] | None:
    """x, moved a little so that these linear constraints are 0."""
    constraints = [convex.program.constraints[k] for k in rows]
    right = [-evaluate(g, x) for g in constraints]
    step = solve_sparse(list(map(linear_part, constraints)), right, clock, defaultdict(lambda: fmpq(1)))
    return None if step is None else [c + step.get(i, 0) for i, c in enumerate(x)]


def exact_candidates(convex: ConvexProgram, solution: ConvexSolution, clock: Clock) -> Iterator[list[fmpq]]:
    """Short points that may be the exact optimum of a small program: by its optimality equations, or by guessing."""
    program = convex.program
    if convex.cones or sum(map(len, (program.objective, *program.constraints))) > _MOST_TERMS:
        return
    rows, x = active_rows(convex, solution), list(map(rational, solution.x.tolist()))
    size = max(fmpq(1), *map(abs, x))
    is_quadratic = not convex.objective.powers and len(rows) == len(solution.multipliers)
    for reach in SIMPLE_REACHES:
        guess = simplified(x, [size * rational(reach)] * len(x))
        found = _stationary(convex, rows, guess, clock) if is_quadratic else on_rows(convex, rows, guess, clock)
        if found and height(found) <= _MOST_BITS:
            yield found


def _stationary(convex: ConvexProgram, rows: list[int], x: Point, clock: Clock) -> list[fmpq] | None:
    """For a quadratic objective f, the point x + d with ∇f(x + d) = Σ y_k ∇g_k and g_k(x + d) = 0 for these rows."""
    program = convex.program
    partials = gradient(program.objective)
    left = [partials.get(i, {}) for i in range(program.size)] + [program.constraints[k] for k in rows]
    equations: list[Vector] = list(map(linear_part, left))
    for k in rows:
        for i, c in linear_part(program.constraints[k]).items():
            equations[i][program.size + k] = -c
    step = solve_sparse(equations, [-evaluate(p, x) for p in left], clock)
    return None if step is None else [c + step.get(i, 0) for i, c in enumerate(x)]
