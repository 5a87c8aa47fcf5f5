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
from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz_mat

from ..exact.polynomials import on_grid, rational, to_float
from ..exact.rings import sparse
from ..limits import Clock
from ..points.compiled import Compiled
from ..sos.facial_reduction import AlgebraicPoint
from ..tolerances import inequalities as tol
from .coordinates import HomogeneousCoordinates
from .floats import relative, simplest_near, values

_BITS = 600  # to which an irrational point is computed
_GRID = fmpq(1, 2 ** (_BITS + 40))
_NEWTON_STEPS = 70  # each gains about a dozen digits, since its linear system is solved in floats
_MOST_DEGREE = 8  # of a number field
_MOST_TRIED, _MOST_SIMPLE = 4_000, 200  # points with the coordinates 0, 1 and 2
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
    from scipy.optimize import minimize

    sphere = sum(y * y for y in coords.ring.gens()) - 1
    cost = _compiled([-coords.goal.form], coords.size)
    equations = _compiled([sphere, *(h.form for h in coords.equations)], coords.size)
    constraints = [{"type": "eq", "fun": equations, "jac": equations.jacobian}]
    if coords.inequalities:
        inequalities = _compiled([g.form for g in coords.inequalities], coords.size)
        constraints.append({"type": "ineq", "fun": inequalities, "jac": inequalities.jacobian})
    bounds = [(0 if g else -1, 1) for g in coords.signs]
    every = samples(coords, 300)
    best = every[np.argsort(-relative(_normalized(coords.goal.form), every))]
    for start in [*best[:_STARTS], *every[:_STARTS], np.ones(coords.size) / math.sqrt(coords.size)]:
        clock.check()
        scale = 1e15 * cost.noise(start)[0] + tol.TINY
        end = minimize(
            lambda y, scale: cost(y)[0] / scale,
            start,
            (scale,),
            "SLSQP",
            lambda y, scale: cost.jacobian(y)[0] / scale,
            bounds=bounds,
            constraints=constraints,
            options={"ftol": tol.MAXIMIZER_PROGRESS, "maxiter": 80},
        ).x
        if np.isfinite(end).all() and np.abs(equations(end)).max() < tol.ON_EQUATIONS:
            yield end


def _rational_case(coords: HomogeneousCoordinates, y: Sequence[fmpq]) -> EqualityCase | None:
    is_met = coords.goal.form(*y) == 0 and all(h.form(*y) == 0 for h in coords.equations)
    if not (is_met and any(y) and all(g.form(*y) >= 0 for g in coords.inequalities)):
        return None
    floats = np.array([to_float(c) for c in y])
    return EqualityCase(AlgebraicPoint([fmpq_poly([c]) for c in y], fmpq_poly([0, 1])), floats / np.linalg.norm(floats))


def _stationary(forms: list[fmpq_mpoly], x: list[fmpq], moving: list[int]) -> list[fmpq] | None:
    """Newton's method on Lagrange's conditions for a maximum of the first form where the others vanish."""
    compiled = _compiled(forms, len(x))
    slopes = [[p.derivative(i) for p in forms] for i in moving]
    jacobian = compiled.jacobian(np.array([to_float(c) for c in x]))[:, moving]
    multipliers = np.linalg.lstsq(jacobian[1:].T, -jacobian[0], rcond=tol.MULTIPLIER_RANK)[0]
    weights = [fmpq(1), *map(rational, multipliers.tolist())]
    for _ in range(_NEWTON_STEPS):
        rest = [sum(w * p(*x) for w, p in zip(weights, row, strict=True)) for row in slopes]
        rest += [p(*x) for p in forms[1:]]
        top = max(map(abs, rest))
        if top < fmpq(1, 2**_BITS):
            return x
        if top > 1:
            return None
        at = np.array([to_float(c) for c in x])
        jacobian = compiled.jacobian(at)[1:, moving]
        hessian = compiled.hessian(at, np.array([to_float(w) for w in weights]))[np.ix_(moving, moving)]
        matrix = np.block([[hessian, jacobian.T], [jacobian, np.zeros((len(jacobian),) * 2)]])
        step = np.linalg.lstsq(matrix, [to_float(c / top) for c in rest], rcond=tol.NEWTON_RANK)[0].tolist()
        changes = [on_grid(rational(c) * top, _GRID) for c in step]
        for i, change in zip(moving, changes, strict=False):
            x[i] -= change
        weights[1:] = [w - change for w, change in zip(weights[1:], changes[len(moving) :], strict=True)]
    return None


def _refined(coords: HomogeneousCoordinates, y: np.ndarray) -> list[fmpq] | None:
    """The maximizer near y to `_BITS` bits, if the goal is 0 there. Its greatest coordinate is +-1, and zeros stay."""
    y = y / np.abs(y).max()
    y[np.abs(y) <= tol.ACTIVE] = 0
    moving = [i for i in np.flatnonzero(y).tolist() if i != np.abs(y).argmax()]
    if not moving:
        return None
    active = [g.form for g in coords.inequalities if abs(relative(g.form, y[None])[0]) < tol.ACTIVE]
    forms = list(map(_normalized, (coords.goal.form, *active, *(h.form for h in coords.equations))))
    x = _stationary(forms, list(map(rational, y.tolist())), moving)
    return x if x and abs(forms[0](*x)) < fmpq(1, 2 ** (_BITS - 20)) else None


def _relation(numbers: Sequence[fmpq]) -> list[int] | None:
    """Small integers c with Σ c[k] * numbers[k] = 0, by the lattice reduction of Lenstra, Lenstra and Lovász.

    Any n numbers of b bits have a relation with b/n bits in each coefficient, so only a clearly shorter one counts.
    """
    size = len(numbers)
    bits = _BITS - 60
    rows = [[int(k == j) for j in range(size)] + [(c * 2**bits).floor()] for k, c in enumerate(numbers)]
    shortest = [int(c) for c in fmpz_mat(rows).lll().tolist()[0]]
    return shortest[:size] if max(map(abs, shortest)).bit_length() * size < 0.8 * bits else None


def _in_field_of(x: Sequence[fmpq], generator: fmpq) -> AlgebraicPoint | None:
    """An approximate point as polynomials in an approximate number, with that number's minimal polynomial."""
    powers = [on_grid(generator**k, _GRID) for k in range(_MOST_DEGREE + 1)]
    modulus = next(filter(None, (_relation(powers[: k + 1]) for k in range(1, _MOST_DEGREE + 1))), None)
    if modulus is None:
        return None
    coordinates = []
    for c in x:
        line = _relation([c, *powers[: len(modulus) - 1]])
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
