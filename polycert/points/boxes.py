"""Box witnesses: proofs that a feasible point lies beside a numerical one, where no rational point does.

The witness is a square system of equations and a box on which Krawczyk's test shows that the system has a zero. Every
constraint must then follow from the system, or hold on the whole box. The verifier does the test; this file proposes.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import fmpq

from ..certificate.arithmetic import Box, Budget
from ..certificate.contents import BoxWitness, Polynomial
from ..exact.ideal import Ideal
from ..exact.linear import best_columns
from ..exact.polynomials import (
    Point,
    Poly,
    combine,
    coordinate,
    degree,
    evaluate,
    fixing,
    fraction,
    fractions,
    gradient,
    log2,
    minus,
    on_grid,
    power_of_two,
    variables_of,
)
from ..expressions.functions import handler_of
from ..model.program import Program
from ..tolerances import points as tol
from .newton import Vector, float_step, newton
from .witness import roots_near

_NEWTON_STEPS = 8
_MOST_FREE = 1_500  # variables: the work is cubic


def box_witnesses(program: Program, x: Point, scale: Point) -> Iterator[BoxWitness]:
    """Unverified, with a bound on the objective alone: first on the active inequalities, then just inside them."""
    if len(program.equalities) > _MOST_FREE:
        return
    decimal = [fmpq(10) ** round(log2(s) * math.log10(2)) for s in scale]
    for keeps_active in (True, False):
        with suppress(np.linalg.LinAlgError, ArithmeticError, ValueError):
            yield _attempt(program, x, decimal, keeps_active)


def _attempt(program: Program, start: Point, scale: Point, keeps_active: bool) -> BoxWitness:
    """Choose the equations, fix all but as many variables at short decimals, and solve for those."""
    pinned = _pinned(program, start, scale, keeps_active)
    x = [pinned.get(i, on_grid(c, scale[i] * tol.BOX_RADIUS)) for i, c in enumerate(start)]
    equations = _independent(_equations(program, x, scale, pinned, keeps_active), x, scale)
    x = _on_zeros(equations, x, scale, [i for i in range(program.size) if i not in pinned])
    free = _free_variables(program, equations, x, scale)
    others = set(range(program.size)) - set(free)
    fixed = {i: pinned.get(i, on_grid(x[i], scale[i] * tol.BOX_DECIMALS)) for i in others}
    system = list(map(fixing(fixed, program.size), equations))
    x = _on_zeros(system, [fixed.get(i, c) for i, c in enumerate(x)], scale, free)

    radii = [fmpq(0) if i in fixed else scale[i] * tol.BOX_RADIUS for i in range(program.size)]
    ends = [(fraction(c - r), fraction(c + r)) for c, r in zip(x, radii, strict=True)]
    box = Box(ends, Budget())
    multiples = _multiples(program, system, fixed, box)
    upper_bound = -(box.least(fractions(program.objective), -1) or Fraction(0))
    return BoxWitness(ends, list(map(fractions, system)), _inverse(system, x, scale, free), multiples, upper_bound)


def _pinned(program: Program, x: Point, scale: Point, keeps_active: bool) -> dict[int, fmpq]:
    """The variables with a rational value: integers, those on a bound, and those that an equality fixes."""
    bounds = [g for k, g in enumerate(program.inequalities) if keeps_active and k not in program.strict]
    reach = [s * tol.BOX_ACTIVE for s in scale]
    return roots_near([*bounds, *program.equalities], x, reach) | {i: x[i] for i in program.integers}


def _equations(program: Program, x: Point, scale: Point, pinned: Mapping[int, fmpq], keeps_active: bool) -> list[Poly]:
    """The equalities and the active inequalities, with the pinned values put in.

    For a function such as abs, which is one of two pieces, the equation says that it is the piece that it is at x.
    """
    equalities = list(program.equalities)
    for i, definition in enumerate(program.lifting, program.own_size):
        if pieces := handler_of(definition).pieces(*definition.arguments):
            nearest = min(pieces, key=lambda p: abs(evaluate(p, x) - x[i]))
            equalities[i - program.size] = combine([(1, coordinate(i)), (-1, nearest)])
    held = fixing(pinned, program.size)
    equations = list(map(held, equalities))
    inequalities = list(map(held, program.inequalities))
    for k, (g, unit) in enumerate(zip(inequalities, _slopes(inequalities, x, scale)[1], strict=True)):
        if evaluate(g, x) < unit * tol.BOX_ACTIVE:
            equations.append(g if keeps_active and k not in program.strict else minus(g, unit * tol.BOX_ACTIVE))
    return [q for q in equations if degree(q)]


def _slopes(polynomials: Sequence[Poly], x: Point, scale: Point) -> tuple[np.ndarray, list[fmpq]]:
    """The Jacobian in scaled variables with rows of size 1, and what each row was divided by."""
    jacobian = np.zeros((len(polynomials), len(x)))
    units = []
    for row, p in zip(jacobian, polynomials, strict=True):
        slopes = {i: evaluate(partial, x) * scale[i] for i, partial in gradient(p).items()}
        unit = power_of_two(log2(max(map(abs, slopes.values()), default=0) or fmpq(1)))
        row[list(slopes)] = [float(slope / unit) for slope in slopes.values()]
        units.append(unit)
    return jacobian, units


def _independent(equations: Sequence[Poly], x: Point, scale: Point) -> list[Poly]:
    """Those whose gradients are independent of the ones before them, by Gram-Schmidt done twice."""
    basis = np.zeros((0, len(x)))
    chosen = []
    for q, row in zip(equations, _slopes(equations, x, scale)[0], strict=True):
        for _ in range(2):
            row = row - (basis @ row) @ basis
        length = np.linalg.norm(row)
        if length > tol.INDEPENDENT:
            basis = np.vstack([basis, row / length])
            chosen.append(q)
    return chosen


def _free_variables(program: Program, equations: Sequence[Poly], x: Point, scale: Point) -> list[int]:
    """One for each equation, by pivoting. Lifted ones are preferred, so that the user's are fixed where they can be."""
    if not equations:
        return []
    jacobian = _slopes(equations, x, scale)[0]
    jacobian[:, program.own_size :] *= 1 / tol.INDEPENDENT**0.5
    return sorted(best_columns(jacobian)[: len(equations)])


def _on_zeros(system: Sequence[Poly], x: Point, scale: Point, free: list[int]) -> list[fmpq]:
    """x with its free coordinates moved onto the zeros of the system, to well within the radius of the box."""
    jacobian, units = _slopes(system, x, scale)

    def point(unknowns: Vector) -> Vector:
        moved = {i: c * scale[i] for i, c in zip(free, unknowns, strict=True)}
        return [moved.get(i, c) for i, c in enumerate(x)]

    def residuals(unknowns: Vector) -> Vector:
        at = point(unknowns)
        return [evaluate(q, at) / unit for q, unit in zip(system, units, strict=True)]

    def step(_: Vector, values: Vector) -> Vector:
        return float_step(jacobian[:, free], values)  # x is so near that its Jacobian serves throughout

    start = [x[i] / scale[i] for i in free]
    return point(newton(residuals, step, start, aim=tol.BOX_CENTRE, grid=tol.BOX_GRID, most_steps=_NEWTON_STEPS).x)


def _inverse(system: Sequence[Poly], x: Point, scale: Point, free: list[int]) -> list[dict[int, Fraction]]:
    """The sparse rows of an approximate inverse of the Jacobian, in the user's units and with short numbers."""
    jacobian, units = _slopes(system, x, scale)
    rows = []
    for i, row in zip(free, np.linalg.inv(jacobian[:, free]).tolist(), strict=True):
        entries = {j: c for j, c in enumerate(row) if abs(c) > tol.INVERSE_ENTRY}
        rows.append({j: fraction(scale[i] / units[j]) * Fraction(f"{c:.9g}") for j, c in entries.items()})
    return rows


def _multiples(
    program: Program, system: Sequence[Poly], fixed: Mapping[int, fmpq], box: Box
) -> dict[int, dict[int, Polynomial]]:
    """For each constraint that the box alone does not prove, the multiples of the system to take from it."""
    multiples = {}
    for k, g in enumerate(map(fixing(fixed, program.size), program.constraints)):
        if g and (k >= len(program.inequalities) or (box.least(fractions(g)) or 0) < 0):
            multiples[k] = {j: fractions(t) for j, t in _cofactors(g, system).items()}
    return multiples


def _cofactors(g: Poly, system: Sequence[Poly]) -> dict[int, Poly]:
    """t with g - sum of t[j] * system[j] as simple as division makes it, and 0 if g follows from the system."""
    names = variables_of(g)
    near = [j for j, q in enumerate(system) if variables_of(q) <= names]
    for chosen in ([j for j in near if system[j] == g], near, list(range(len(system)))):
        ideal = Ideal([system[j] for j in chosen], degree(g))
        if chosen and not ideal.reduce(g):
            break
    return {j: t for j, t in zip(chosen, ideal.cofactors(g), strict=True) if t}
