"""The points at which a goal is met exactly, as exact algebraic numbers. Every square of a proof vanishes there."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz_mat

from ..exact.polynomials import Poly, on_grid, rational, to_float
from ..exact.rationals import simplest_between
from ..exact.rings import Floating, sparse
from ..limits import Clock
from ..points.compiled import Compiled
from .chart import Chart

_BITS = 600  # to which an irrational point is computed
_MOST_DEGREE = 8  # of its number field
_MOST_POINTS = 40
_STARTS = 16
_CLEAR = 1e-9  # a relative value that is no rounding error


class Point(NamedTuple):
    """Its coordinates are polynomials in one root of `modulus`."""

    coordinates: list[Any]
    modulus: Any
    floats: np.ndarray

    def value(self, p: Poly) -> Any:
        terms = (math.prod((self.coordinates[i] for i in m), start=fmpq_poly([c])) for m, c in p.items())
        return sum(terms, fmpq_poly([])) % self.modulus

    def rows(self, basis: Sequence[Poly]) -> list[list[fmpq]]:
        """A rational combination of the basis vanishes here if it is orthogonal to these."""
        values = [self.value(p) for p in basis]
        return [[value[k] for value in values] for k in range(self.modulus.degree())]


class Survey(NamedTuple):
    inside: np.ndarray | None  # a point at which everything holds, so that there is no proof
    tight: list[Point]


def samples(chart: Chart, count: int) -> np.ndarray:
    """Points of length 1 at which the facts hold, near the middle and near the faces. The zeros are ignored."""
    random = np.random.default_rng(0)
    points = np.exp(random.normal(size=(count, len(chart.axes))) * random.choice([0.1, 0.5, 1.5, 4], (count, 1)))
    points[:, chart.free] *= random.choice([-1, 1], (count, len(chart.free)))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    for entry in chart.facts:
        points = points[Floating(entry.form).relative(points) > _CLEAR]
    return points


def sampled_inside(chart: Chart) -> np.ndarray | None:
    points = samples(chart, 0 if chart.zeros else 400)
    return next(iter(points[Floating(chart.goal.form).relative(points) > _CLEAR]), None)


def _normalized(form: fmpq_mpoly) -> fmpq_mpoly:
    return form / max(map(abs, form.coeffs()))


def _maximizers(chart: Chart, clock: Clock) -> Iterator[np.ndarray]:
    from scipy.optimize import minimize

    size, every = len(chart.axes), samples(chart, 300)
    goal, sphere = _normalized(chart.goal.form), sum(y * y for y in chart.ring.gens()) - 1
    parts = {"eq": [sphere, *(zero.form for zero in chart.zeros)], "ineq": [entry.form for entry in chart.facts]}
    compiled = {kind: Compiled([sparse(_normalized(p)) for p in part], size) for kind, part in parts.items() if part}
    constraints = [{"type": kind, "fun": own, "jac": own.jacobian} for kind, own in compiled.items()]
    bounds = [(-1 if fact is None else 0, 1) for fact in chart.signs]
    best = every[np.argsort(-Floating(goal).relative(every))[: _STARTS // 2]]
    cost = Compiled([sparse(-goal)], size)
    for start in [*best, *every[: _STARTS // 2], np.ones(size) / math.sqrt(size)]:
        clock.check()
        scale = 1e15 * cost.noise(start)[0] + 1e-300
        end = minimize(
            lambda y, scale: cost(y)[0] / scale,
            start,
            (scale,),
            "SLSQP",
            lambda y, scale: cost.jacobian(y)[0] / scale,
            bounds=bounds,
            constraints=constraints,
            options={"ftol": 1e-15, "maxiter": 80},
        ).x
        if np.isfinite(end).all() and np.abs(compiled["eq"](end)).max() < 1e-8:
            yield end


def _rational_point(chart: Chart, y: Sequence[fmpq]) -> Point | None:
    is_met = chart.goal.form(*y) == 0 and all(zero.form(*y) == 0 for zero in chart.zeros)
    if not (is_met and any(y) and all(entry.form(*y) >= 0 for entry in chart.facts)):
        return None
    floats = np.array([to_float(c) for c in y])
    return Point([fmpq_poly([c]) for c in y], fmpq_poly([0, 1]), floats / np.linalg.norm(floats))


def _refined(chart: Chart, y: np.ndarray) -> list[fmpq] | None:
    """Newton's method on the conditions of a maximum, with exact residuals. The greatest coordinate is +-1."""
    y = y / np.abs(y).max()
    moving = [i for i in range(len(y)) if abs(y[i]) > 1e-7 and i != np.abs(y).argmax()]
    active = [entry.form for entry in chart.facts if abs(Floating(entry.form).relative(y[None])[0]) < 1e-7]
    forms = [_normalized(p) for p in (chart.goal.form, *active, *(zero.form for zero in chart.zeros))]
    compiled, slopes = Compiled(list(map(sparse, forms)), len(y)), [[p.derivative(i) for p in forms] for i in moving]
    jacobian = compiled.jacobian(y)[:, moving]
    weights = [fmpq(1), *map(rational, np.linalg.lstsq(jacobian[1:].T, -jacobian[0], rcond=1e-9)[0].tolist())]
    x = [rational(float(c)) if abs(c) > 1e-7 else fmpq(0) for c in y]
    for _ in range(70 if moving else 0):
        rest = [sum(w * p(*x) for w, p in zip(weights, own, strict=True)) for own in slopes] + [
            p(*x) for p in forms[1:]
        ]
        top = max(map(abs, rest))
        if top < fmpq(1, 2**_BITS):
            return x if abs(forms[0](*x)) < fmpq(1, 2 ** (_BITS - 20)) else None
        if top > 1:
            return None
        at = np.array([to_float(c) for c in x])
        jacobian = compiled.jacobian(at)[1:, moving]
        hessian = compiled.hessian(at, np.array([to_float(w) for w in weights]))[np.ix_(moving, moving)]
        matrix = np.block([[hessian, jacobian.T], [jacobian, np.zeros((len(jacobian),) * 2)]])
        step = np.linalg.lstsq(matrix, [to_float(c / top) for c in rest], rcond=1e-10)[0].tolist()
        changes = [on_grid(rational(c) * top, fmpq(1, 2 ** (_BITS + 40))) for c in step]
        for i, change in zip(moving, changes, strict=False):
            x[i] -= change
        weights[1:] = [w - change for w, change in zip(weights[1:], changes[len(moving) :], strict=True)]
    return None


def _relation(numbers: Sequence[fmpq]) -> list[int] | None:
    """Small integers c with sum of c[k] * numbers[k] = 0, by lattice reduction."""
    size, bits = len(numbers), _BITS - 60
    rows = [[int(k == j) for j in range(size)] + [(c * 2**bits).floor()] for k, c in enumerate(numbers)]
    first = [int(c) for c in fmpz_mat(rows).lll().tolist()[0]]
    return first[:size] if max(map(abs, first)).bit_length() * size < 0.8 * bits else None


def _algebraic_point(chart: Chart, y: np.ndarray) -> Point | None:
    if (x := _refined(chart, y)) is None:
        return None
    step = fmpq(1, 2 ** (_BITS + 40))
    for mixed in (*x, sum(c * (k + 1) for k, c in enumerate(x)), sum(c * (k * k + 1) for k, c in enumerate(x))):
        powers = [on_grid(mixed**k, step) for k in range(_MOST_DEGREE + 1)]
        modulus = next(filter(None, (_relation(powers[: k + 1]) for k in range(1, _MOST_DEGREE + 1))), None)
        lines = [_relation([c, *powers[: len(modulus) - 1]]) for c in x] if modulus else [None]
        if all(line and line[0] for line in lines):
            point = Point([fmpq_poly(line[1:]) / -line[0] for line in lines if line], fmpq_poly(modulus), y)
            if all(point.value(sparse(form)) == 0 for form in (chart.goal.form, *(zero.form for zero in chart.zeros))):
                return point
    return None


def _exact_point(chart: Chart, y: np.ndarray) -> Point | None:
    for reach in (Fraction(1, 10**k) for k in (1, 2, 3, 5, 7)):
        own = (Fraction(c) for c in (y / np.abs(y).max()).tolist())
        if point := _rational_point(chart, [rational(simplest_between(c - reach, c + reach)) for c in own]):
            return point
    return _algebraic_point(chart, y)


def _simple_points(chart: Chart) -> Iterator[Point]:
    values = [0, 1, 2] if len(chart.axes) <= 5 else [0, 1]
    axes = [values + [-v for v in values[1:] if fact is None] for fact in chart.signs]
    grid = np.array([y for y in itertools.islice(itertools.product(*axes), 4000) if math.gcd(*y) == 1])
    grid = grid[np.abs(Floating(chart.goal.form).relative(grid.astype(float))) < _CLEAR]
    return filter(None, (_rational_point(chart, list(map(fmpq, y))) for y in grid.tolist()))


def survey(chart: Chart, clock: Clock) -> Survey:
    tight, tried = list(itertools.islice(_simple_points(chart), 5 * _MOST_POINTS)), list[np.ndarray]()
    strict = [i for i, fact in enumerate(chart.signs) if fact and fact.is_strict]
    goal, facts = Floating(chart.goal.form), [(f.is_strict, Floating(form)) for f, form in chart.facts]
    size, unit = np.abs(goal.numbers).max(), chart.unit and Floating(chart.unit)
    for y in _maximizers(chart, clock):
        value = goal(y[None])[0] / size
        holds = all(own.relative(y[None])[0] > (_CLEAR if is_strict else -1e-12) for is_strict, own in facts)
        is_finite = not unit or unit.relative(y[None])[0] > 1e-4
        if value > 1e-7 and holds and is_finite and (not (chart.zeros or facts) or (y[strict] > 1e-4).all()):
            return Survey(y, [])
        is_new = all(np.abs(y - other).max() > 1e-4 for other in (*tried, *(point.floats for point in tight)))
        if abs(value) < 1e-9 and is_new:
            tried.append(y)
            tight += filter(None, [_exact_point(chart, y)])
    return Survey(None, tight)
