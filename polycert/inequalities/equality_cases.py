"""The points at which a goal is met with equality, as exact algebraic numbers. Every square of a proof vanishes there.

Local search finds the maxima of the goal on the unit sphere. One with the value 0 is rounded to simple rationals. If
that fails, Newton's method refines it to hundreds of bits, and lattice reduction finds its number field. Each point is
checked exactly against the goal and the equations; one that is missed only loses a proof.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly

from ..exact.linear import integer_relation
from ..exact.polynomials import on_grid, rational, simplest_near, to_float
from ..exact.rings import sparse
from ..limits import Clock
from ..points.newton import float_step, newton
from ..solvers.evaluation import Batched, Compiled
from ..solvers.local import Constraints, least_change, slsqp
from ..sos.facial_reduction import AlgebraicPoint
from ..tolerances import inequalities as tol
from .coordinates import HomogeneousCoordinates
from .floats import in_floats, relative, values

_BITS = 600  # to which an irrational point is computed
_SURE_BITS = _BITS - 60
_GRID = fmpq(1, 2 ** (_BITS + 40))
_NEWTON_STEPS = 70  # each gains about a dozen digits, since its linear system is solved in floats
_MOST_DEGREE = 8  # of a number field
_MOST_TRIED, _MOST_SIMPLE = 4_000, 200  # points with the coordinates 0, 1 and 2
_ITERATIONS = 80  # of one local search
_STARTS = 8  # of local searches from the best samples, and as many from arbitrary ones


class EqualityCase(NamedTuple):
    exact: AlgebraicPoint  # up to a positive factor
    floats: np.ndarray  # of length 1


class Survey(NamedTuple):
    inside: np.ndarray | None  # a point at which everything seems to hold, so that there is no proof
    equality_cases: list[EqualityCase]


def samples(coords: HomogeneousCoordinates, count: int) -> np.ndarray:
    """Points of length 1 at which the inequalities hold, near the middle and near the faces. Equations are ignored."""
    random = np.random.default_rng(0)
    points = np.exp(random.normal(size=(count, coords.size)) * random.choice([0.1, 0.5, 1.5, 4], (count, 1)))
    points[:, coords.free] *= random.choice([-1, 1], (count, len(coords.free)))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    for g in coords.inequalities:
        points = points[relative(g.form, points) > tol.CLEAR]
    return points


def sampled_inside(coords: HomogeneousCoordinates) -> np.ndarray | None:
    """A point at which everything holds, if sampling finds one."""
    if coords.equations:
        return None
    points = samples(coords, 400)
    return next(iter(points[relative(coords.goal.form, points) > tol.CLEAR]), None)


def simple_rays(ranges: Sequence[Sequence[int]], most: int) -> list[tuple[int, ...]]:
    """Among the first points of a grid, those with coprime coordinates."""
    return [y for y in itertools.islice(itertools.product(*ranges), most) if math.gcd(*y) == 1]


def _normalized(form: fmpq_mpoly) -> fmpq_mpoly:
    return form / max(map(abs, form.coeffs()))


def _compiled(forms: Sequence[fmpq_mpoly], size: int) -> Compiled:
    return Compiled([sparse(_normalized(form)) for form in forms], size)


def _maximizers(coords: HomogeneousCoordinates, clock: Clock) -> Iterator[np.ndarray]:
    """The ends of local searches for a maximum of the goal on the unit sphere."""
    equations = [sum(y * y for y in coords.ring.gens()) - 1, *(h.form for h in coords.equations)]
    compiled = _compiled([*equations, *(g.form for g in coords.inequalities)], coords.size)
    constraints = Constraints(compiled, compiled.jacobian, np.arange(compiled.count) < len(equations))
    goal = _compiled([coords.goal.form], coords.size)
    bounds = [(0 if g else -1, 1) for g in coords.signs]

    def maximized(start: np.ndarray, scale: float) -> np.ndarray:
        return slsqp(
            lambda y: -goal(y)[0] / scale,
            lambda y: -goal.jacobian(y)[0] / scale,
            constraints,
            start,
            tolerance=tol.MAXIMIZER_PROGRESS,
            iterations=_ITERATIONS,
            bounds=bounds,
        )

    batched = Batched(_normalized(coords.goal.form))
    every = samples(coords, 300)
    best = every[np.argsort(-batched.relative(every))]
    starts = np.vstack([best[:_STARTS], every[:_STARTS], np.ones(coords.size) / math.sqrt(coords.size)])
    for start, size in zip(starts, batched.sizes(starts), strict=True):
        clock.check()
        end = maximized(start, size + tol.TINY)
        if np.isfinite(end).all() and np.abs(compiled(end)[: len(equations)]).max() < tol.ON_EQUATIONS:
            yield end


def _rational_case(coords: HomogeneousCoordinates, y: Sequence[fmpq]) -> EqualityCase | None:
    is_met = coords.goal.form(*y) == 0 and all(h.form(*y) == 0 for h in coords.equations)
    if not (is_met and any(y) and all(g.form(*y) >= 0 for g in coords.inequalities)):
        return None
    floats = np.array([to_float(c) for c in y])
    return EqualityCase(AlgebraicPoint([fmpq_poly([c]) for c in y], fmpq_poly([0, 1])), floats / np.linalg.norm(floats))


def _stationary(forms: list[fmpq_mpoly], y: np.ndarray, moving: list[int]) -> list[fmpq] | None:
    """Newton's method on Lagrange's conditions for a maximum of the first form f where the others, h, vanish.

    The unknowns are the coordinates and then multipliers w. The conditions are ∇f + w · ∇h = 0 and h = 0.
    """
    size = len(y)
    compiled = _compiled(forms, size)
    slopes = [[p.derivative(i) for p in forms] for i in moving]

    def residuals(z: list[fmpq]) -> list[fmpq]:
        x, weights = z[:size], [1, *z[size:]]
        gradient = [sum(w * p(*x) for w, p in zip(weights, row, strict=True)) for row in slopes]
        return gradient + [h(*x) for h in forms[1:]]

    def step(z: list[fmpq], rest: list[fmpq]) -> list[fmpq] | None:
        if max(map(abs, rest)) > 1:
            return None
        x, weights = np.split(in_floats([z], len(z))[0], [size])
        jacobian = compiled.jacobian(x)[1:, moving]
        hessian = compiled.hessian(x, np.append(1, weights))[np.ix_(moving, moving)]
        matrix = np.block([[hessian, jacobian.T], [jacobian, np.zeros((len(jacobian),) * 2)]])
        changes = dict(zip([*moving, *range(size, len(z))], float_step(matrix, rest, tol.NEWTON_RANK), strict=True))
        return [changes.get(i, fmpq(0)) for i in range(len(z))]

    gradients = compiled.jacobian(y)[:, moving]
    start = np.append(y, least_change(gradients[1:].T, -gradients[0], tol.MULTIPLIER_RANK))
    exact = list(map(rational, start.tolist()))
    end = newton(residuals, step, exact, aim=fmpq(1, 2**_BITS), grid=_GRID, most_steps=_NEWTON_STEPS)
    return end.x[:size] if end.has_converged else None


def _refined(coords: HomogeneousCoordinates, y: np.ndarray) -> list[fmpq] | None:
    """The maximizer near y to `_BITS` bits, if the goal is 0 there. Its greatest coordinate is +-1, and zeros stay."""
    y = y / np.abs(y).max()
    y[np.abs(y) <= tol.ACTIVE] = 0
    moving = [i for i in np.flatnonzero(y).tolist() if i != np.abs(y).argmax()]
    if not moving:
        return None
    active = [g.form for g in coords.inequalities if abs(relative(g.form, y[None])[0]) < tol.ACTIVE]
    forms = list(map(_normalized, (coords.goal.form, *active, *(h.form for h in coords.equations))))
    x = _stationary(forms, y, moving)
    return x if x and abs(forms[0](*x)) < fmpq(1, 2 ** (_BITS - 20)) else None


def _in_field_of(x: Sequence[fmpq], generator: fmpq) -> AlgebraicPoint | None:
    """An approximate point as polynomials in an approximate number, with that number's minimal polynomial."""
    powers = [on_grid(generator**k, _GRID) for k in range(_MOST_DEGREE + 1)]
    relations = (integer_relation(powers[: k + 1], _SURE_BITS) for k in range(1, _MOST_DEGREE + 1))
    modulus = next(filter(None, relations), None)
    if modulus is None:
        return None
    coordinates = []
    for c in x:
        line = integer_relation([c, *powers[: len(modulus) - 1]], _SURE_BITS)
        if not line or not line[0]:
            return None
        coordinates.append(fmpq_poly(line[1:]) / -line[0])
    return AlgebraicPoint(coordinates, fmpq_poly(modulus))


def _algebraic_case(coords: HomogeneousCoordinates, y: np.ndarray) -> EqualityCase | None:
    """The field of all coordinates is generated by one of them, or else by almost any combination."""
    if (x := _refined(coords, y)) is None:
        return None
    vanishing = [sparse(coords.goal.form), *(sparse(h.form) for h in coords.equations)]
    for generator in (*x, sum(c * (k + 1) for k, c in enumerate(x)), sum(c * (k * k + 1) for k, c in enumerate(x))):
        point = _in_field_of(x, generator)
        if point and all(point.value(p) == 0 for p in vanishing):
            return EqualityCase(point, y)
    return None


def _exact_case(coords: HomogeneousCoordinates, y: np.ndarray) -> EqualityCase | None:
    for digits in (1, 2, 3, 5, 7):
        rounded = [simplest_near(c, Fraction(1, 10**digits)) for c in (y / np.abs(y).max()).tolist()]
        if found := _rational_case(coords, rounded):
            return found
    return _algebraic_case(coords, y)


def _simple_cases(coords: HomogeneousCoordinates) -> Iterator[EqualityCase]:
    positive = [1, 2] if coords.size <= 5 else [1]
    negative = [-v for v in positive]
    grid = np.array(
        simple_rays([[0, *positive] if g else [0, *positive, *negative] for g in coords.signs], _MOST_TRIED)
    )
    grid = grid[np.abs(relative(coords.goal.form, grid.astype(float))) < tol.CLEAR]
    return filter(None, (_rational_case(coords, list(map(fmpq, y))) for y in grid.tolist()))


def _is_admissible(coords: HomogeneousCoordinates, y: np.ndarray) -> bool:
    """Whether the end of a local search, or a point beside it, seems to meet the inequalities of the case."""
    for g, form in coords.inequalities:
        if not relative(form, y[None])[0] > (tol.CLEAR if g.is_strict else -tol.ON_BOUNDARY):
            return False
    if coords.unit is not None and not relative(coords.unit, y[None])[0] > tol.APART:  # it lies at infinity
        return False
    if not (coords.equations or coords.inequalities):  # nothing keeps it from moving off a face
        return True
    return all(c > tol.APART for c, g in zip(y, coords.signs, strict=True) if g and g.is_strict)


def survey(coords: HomogeneousCoordinates, clock: Clock) -> Survey:
    """Find a point that shows the case to be feasible, or else its equality cases.

    Simple points are tried first, since local search finds only a few where there is a curve of them.
    """
    found = list(itertools.islice(_simple_cases(coords), _MOST_SIMPLE))
    seen = [case.floats for case in found]
    goal = _normalized(coords.goal.form)
    for y in _maximizers(coords, clock):
        value = values(goal, y[None])[0]
        if value > tol.POSITIVE_GOAL and _is_admissible(coords, y):
            return Survey(y, [])
        if abs(value) < tol.ZERO_GOAL and all(np.abs(y - other).max() > tol.APART for other in seen):
            seen.append(y)
            if case := _exact_case(coords, y):
                found.append(case)
                seen.append(case.floats)
    return Survey(None, found)
