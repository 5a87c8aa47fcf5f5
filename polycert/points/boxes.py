"""Box witnesses: proofs that a feasible point lies beside a numerical one, where no rational point does."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import fmpq

from ..certificate.arithmetic import Box, Budget
from ..certificate.contents import BoxWitness
from ..exact.ideal import Ideal
from ..exact.linear import best_columns
from ..exact.polynomials import (
    ONE,
    Point,
    Poly,
    Substitution,
    combine,
    degree,
    evaluate,
    fraction,
    fractions,
    gradient,
    log2,
    minus,
    on_grid,
    power_of_two,
    rational,
    scaled,
    variables_of,
)
from ..exact.program import Program
from ..reductions.scaling import coordinate
from .newton import Vector, float_step, newton
from .witness import roots_near

_ACTIVE = 1e-9  # in scaled variables: an inequality that is nearer than this is met with equality
_PUSH = 1e-9  # how far inside it is moved where it cannot be kept as an equation
_INDEPENDENT = 1e-7  # what a gradient of length 1 must add to those before it
_PLACES = 10**13  # a fixed coordinate is rounded to this share of its scale
_RADIUS = fmpq(1, 10**22)  # of the box, likewise
_NEWTON_STEPS = 8
_MOST_FREE = 1_500  # variables: the work is cubic


def _equations(program: Program, x: Point) -> list[Poly]:
    """The equalities; for an abs, min or max, the factor that vanishes at x."""
    equations = list(program.equalities)
    for i, (function, arguments, _, _) in enumerate(program.lifting, program.own_size):
        if function in ("abs", "min", "max"):
            pair = [*arguments, scaled(arguments[0], -1)][:2]
            nearest = min(pair, key=lambda p: abs(evaluate(p, x) - x[i]))
            equations[i - program.size] = combine([(1, coordinate(i)), (-1, nearest)])
    return equations


def _pinned(program: Program, x: Point, scale: Point, keeps_active: bool) -> dict[int, fmpq]:
    """The variables with a rational value: integers, those on a bound, and those that an equality fixes."""
    bounds = [g for k, g in enumerate(program.inequalities) if keeps_active and k not in program.strict]
    reach = [s * rational(_ACTIVE) for s in scale]
    return roots_near([*bounds, *program.equalities], x, reach) | {i: x[i] for i in program.integers}


def _independent(rows: np.ndarray) -> list[int]:
    """Greedily, in the given order."""
    basis, chosen = np.zeros((0, rows.shape[1])), []
    for k, row in enumerate(rows):
        for _ in range(2):
            row = row - (basis @ row) @ basis
        if (length := np.linalg.norm(row)) > _INDEPENDENT:
            basis = np.vstack([basis, row / length])
            chosen.append(k)
    return chosen


def _slopes(polynomials: Sequence[Poly], x: Point, scale: Point) -> tuple[np.ndarray, list[fmpq]]:
    """The Jacobian in scaled variables with rows of size 1, and what each row was divided by."""
    jacobian, units = np.zeros((len(polynomials), len(x))), []
    for row, p in zip(jacobian, polynomials, strict=True):
        slopes = {i: evaluate(partial, x) * scale[i] for i, partial in gradient(p).items()}
        units.append(power_of_two(log2(max(map(abs, slopes.values()), default=0) or fmpq(1))))
        row[list(slopes)] = [float(slope / units[-1]) for slope in slopes.values()]
    return jacobian, units


def _on_zeros(system: Sequence[Poly], x: Point, scale: Point, free: list[int]) -> list[fmpq]:
    """x with its free coordinates moved onto the zeros of the system, to well within the radius of the box."""
    units = _slopes(system, x, scale)[1]

    def point(unknowns: Vector) -> Vector:
        moved = {i: c * scale[i] for i, c in zip(free, unknowns, strict=True)}
        return [moved.get(i, c) for i, c in enumerate(x)]

    def residuals(unknowns: Vector) -> Vector:
        at = point(unknowns)
        return [evaluate(q, at) / unit for q, unit in zip(system, units, strict=True)]

    def step(unknowns: Vector, values: Vector) -> Vector:
        jacobian, new_units = _slopes(system, point(unknowns), scale)
        return float_step(
            jacobian[:, free], [r * old / new for r, old, new in zip(values, units, new_units, strict=True)]
        )

    start = [x[i] / scale[i] for i in free]
    end = newton(residuals, step, start, aim=_RADIUS / 10**8, grid=_RADIUS / 10**10, most_steps=_NEWTON_STEPS)
    return point(end.x)


def _attempt(program: Program, start: Point, scale: Point, keeps_active: bool) -> BoxWitness:
    pinned = _pinned(program, start, scale, keeps_active)
    x = [pinned.get(i, on_grid(c, scale[i] * _RADIUS)) for i, c in enumerate(start)]

    def holding(values: Mapping[int, fmpq]) -> Substitution:
        return Substitution([scaled(ONE, values[i]) if i in values else coordinate(i) for i in range(program.size)])

    held, loose = holding(pinned), [i for i in range(program.size) if i not in pinned]
    targets, inequalities = list(map(held, _equations(program, start))), list(map(held, program.inequalities))
    for k, (g, unit) in enumerate(zip(inequalities, _slopes(inequalities, x, scale)[1], strict=True)):
        if evaluate(g, x) < unit * rational(_ACTIVE):
            targets.append(g if keeps_active and k not in program.strict else minus(g, unit * rational(_PUSH)))
    targets = [q for q in targets if degree(q)]
    targets = [targets[k] for k in _independent(_slopes(targets, x, scale)[0])]
    x = _on_zeros(targets, x, scale, loose)
    jacobian = _slopes(targets, x, scale)[0]
    jacobian[:, program.own_size :] *= 1 / _INDEPENDENT**0.5  # so that the user's variables are fixed where they can be
    free = sorted(best_columns(jacobian)[: len(targets)]) if targets else []
    fixed = {
        i: pinned[i] if i in pinned else on_grid(x[i], scale[i] / _PLACES) for i in set(range(program.size)) - set(free)
    }
    held = holding(fixed)
    system = list(map(held, targets))
    x = _on_zeros(system, [fixed.get(i, c) for i, c in enumerate(x)], scale, free)
    radii = [fmpq(0) if i in fixed else scale[i] * _RADIUS for i in range(program.size)]
    box = [(fraction(c - r), fraction(c + r)) for c, r in zip(x, radii, strict=True)]
    intervals, multiples = Box(box, Budget()), {}
    for k, g in enumerate(map(held, program.constraints)):
        if g and (k >= len(program.inequalities) or (intervals.least(fractions(g)) or 0) < 0):
            multiples[k] = {j: fractions(t) for j, t in _cofactors(g, system).items()}
    jacobian, units = _slopes(system, x, scale)
    inverse = [
        {j: fraction(scale[i] / units[j]) * Fraction(f"{c:.9g}") for j, c in enumerate(row) if abs(c) > 1e-12}
        for i, row in zip(free, np.linalg.inv(jacobian[:, free]).tolist(), strict=True)
    ]
    top = -(intervals.least(fractions(program.objective), -1) or Fraction(0))
    return BoxWitness(box, list(map(fractions, system)), inverse, multiples, top)


def _cofactors(g: Poly, system: Sequence[Poly]) -> dict[int, Poly]:
    """t with g - sum of t[j] * system[j] as simple as division makes it, and 0 if g follows from the system."""
    names = variables_of(g)
    near = [j for j, q in enumerate(system) if variables_of(q) <= names]
    for chosen in ([j for j in near if system[j] == g], near, list(range(len(system)))):
        ideal = Ideal([system[j] for j in chosen], degree(g))
        if chosen and not ideal.reduce(g):
            break
    return {j: t for j, t in zip(chosen, ideal.cofactors(g), strict=True) if t}


def box_witnesses(program: Program, x: Point, scale: Point) -> Iterator[BoxWitness]:
    """Unverified, with a bound on the objective alone: first on the active inequalities, then just inside them."""
    decimal = [fmpq(10) ** round(log2(s) * math.log10(2)) for s in scale]
    for keeps_active in (True, False) if len(program.equalities) <= _MOST_FREE else ():
        with suppress(np.linalg.LinAlgError, ArithmeticError, ValueError):
            yield _attempt(program, x, decimal, keeps_active)
