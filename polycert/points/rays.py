"""Curves along which a problem is unbounded. Many are guessed, and each is checked exactly."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from ..certificate.spelling import polynomial_text
from ..exact.polynomials import Point, Poly, degree, fraction, homogeneous_part
from ..expressions.functions import handler_of
from ..expressions.functions.base import Curvature
from ..limits import Clock
from ..model.program import Program
from ..reductions.scaling import Scaling
from ..solvers.evaluation import Compiled
from ..tolerances import points as tol
from .multistart import Escape
from .pool import Pool
from .witness import on_equalities, simplified

Curve = list[fmpq_poly]  # for each variable, a polynomial in t

_MOST_WORK = 400_000  # terms evaluated along curves
_LEAST_CURVES = 20  # that are tried however long the program is
_MOST_ESCAPES = 12
_STEEPEST_STARTS = 4
_STEEPEST_STEPS = 60
_MOST_AXES = 50
_RANDOM_CURVES = 1500
_DOUBLINGS = 400  # of t, in the search for a point of the curve that is feasible


class Ray(NamedTuple):
    """x(t) is feasible for all large t, and the objective tends to minus infinity along it."""

    coordinates: list[list[fmpq]]  # for each variable, the coefficients of 1, t, t^2, ...

    def points(self) -> Iterator[list[fmpq]]:
        """At t = 1, 2, 4, ..."""
        return ([fmpq_poly(c)(fmpq(2) ** k) for c in self.coordinates] for k in range(_DOUBLINGS))

    def text(self, count: int) -> str:
        """Of the first `count` variables."""
        polynomials = ({(0,) * k: fraction(c) for k, c in enumerate(own) if c} for own in self.coordinates[:count])
        texts = (polynomial_text(p, ("t",)) for p in polynomials)
        return f"({', '.join(texts)})"


def _along(p: Poly, curve: Curve) -> fmpq_poly:
    return sum((math.prod((curve[i] for i in m), start=fmpq_poly([c])) for m, c in p.items()), fmpq_poly([]))


def _is_ray(program: Program, curve: Curve) -> bool:
    """For large t, a polynomial has the sign of its leading coefficient."""
    if any(_along(h, curve) != 0 for h in program.equalities):
        return False
    for k, g in enumerate(program.inequalities):
        leading = _along(g, curve).leading_coefficient()
        if leading < 0 or (leading == 0 and k in program.strict):
            return False
    if any(curve[i].denom() != 1 for i in program.integers):
        return False
    objective = _along(program.objective, curve)
    return objective.degree() > 0 and objective.leading_coefficient() < 0


def _completed(program: Program, curve: Curve) -> Curve:
    """With each function that is the greater or the lesser of two pieces at the one that it is for all large t."""
    curve = list(curve)
    for i, definition in enumerate(program.lifting, program.own_size):
        handler = handler_of(definition)
        if pieces := handler.pieces(*definition.arguments):
            a, b = (_along(p, curve) for p in pieces)
            is_greater = (a - b).leading_coefficient() > 0
            curve[i] = a if is_greater == (handler.curvature is Curvature.CONVEX) else b
    return curve


def _line(base: Point, direction: Point) -> Curve:
    return [fmpq_poly([a, d]) for a, d in zip(base, direction, strict=True)]


def _line_on_equalities(program: Program, line: Curve) -> Curve:
    """The line through two of its points, once they are moved onto the equalities."""
    a, b = (on_equalities(program, [c(t) for c in line], list(range(program.size))) for t in (0, 1))
    return _line(a, [q - p for p, q in zip(a, b, strict=True)]) if a and b else line


def _steepest(program: Program, random: np.random.Generator) -> np.ndarray:
    """A direction in which the objective's leading form is least, by projected descent on the sphere."""
    form = Compiled([homogeneous_part(program.objective, degree(program.objective))], program.size)
    u = random.normal(size=program.size)
    u /= np.linalg.norm(u)
    step = 0.5
    for _ in range(_STEEPEST_STEPS):
        slope = form.jacobian(u)[0]
        slope -= (slope @ u) * u
        trial = u - step * slope / (np.linalg.norm(slope) or 1)
        trial /= np.linalg.norm(trial)
        if form(trial) < form(u):
            u = trial
        else:
            step /= 2
    return u


def _lines_towards(far: Point, origin: Point, bases: list[list[fmpq]]) -> Iterator[Curve]:
    """In simple directions near that of a far point: from each base, and from that point's bounded coordinates."""
    vector = [c - o for c, o in zip(far, origin, strict=True)]
    top = max(map(abs, vector))
    if not top:
        return
    rounded = simplified(far, [(abs(c) + 1) * tol.RAY_BASE for c in far])
    for reach in tol.RAY_DIRECTIONS:
        direction = simplified([c / top for c in vector], [reach] * len(vector))
        still = [fmpq(0) if d else c for c, d in zip(rounded, direction, strict=True)]
        yield from (_line(base, direction) for base in (*bases, still))


def _monomial_curves(scaling: Scaling, random: np.random.Generator) -> Iterator[Curve]:
    """Each coordinate is a small multiple of a low power of t, by turns in the user's variables and the scaled ones."""
    size = scaling.user.size
    for count in range(_RANDOM_CURVES):
        powers = random.integers(0, 2 + count % 3, size)
        leads = random.choice([-2, -1, -1, 1, 1, 2], size)
        curve = [fmpq_poly([0] * int(power) + [int(c)]) for power, c in zip(powers, leads, strict=True)]
        yield [_along(p, curve) for p in scaling.x_of_u] if count % 2 else curve


def _curves(scaling: Scaling, pool: Pool, escapes: Sequence[Escape]) -> Iterator[Curve]:
    """Lines towards where descents ran off or the objective falls fastest, lines along the axes, and random curves."""
    size = scaling.user.size
    random = np.random.default_rng(0)
    origin = scaling.point_back([fmpq(0)] * size)
    bases = [[fmpq(0)] * size, *(point.exact.x for point in pool.points[:2] if point.exact), origin, [fmpq(1)] * size]
    steepest = [Escape(scaling, tol.RAY_LENGTH * _steepest(scaling.program, random)) for _ in range(_STEEPEST_STARTS)]
    for own, end in (*escapes[:_MOST_ESCAPES], *steepest):
        if np.isfinite(end).all():
            yield from _lines_towards(own.point_back(end), origin, bases)
    for i, sign, base in itertools.product(range(min(size, _MOST_AXES)), (1, -1), bases):
        yield _line(base, [sign * (i == k) for k in range(size)])
    yield from _monomial_curves(scaling, random)


def ray_along(program: Program, base: Point, direction: Point) -> Ray | None:
    """If the line proves the program unbounded. Its speed is chosen so that integers move by whole steps."""
    speed = math.lcm(*(int(direction[i].q) for i in program.integers))
    curve = _completed(program, _line(base, [speed * c for c in direction]))
    return Ray([c.coeffs() for c in curve]) if _is_ray(program, curve) else None


def unbounded_ray(scaling: Scaling, pool: Pool, escapes: Sequence[Escape], clock: Clock) -> Ray | None:
    """A curve that proves the program unbounded, if one of the guesses does."""
    program = scaling.user
    terms = program.size + sum(map(len, (program.objective, *program.constraints)))
    for curve in itertools.islice(_curves(scaling, pool, escapes), max(_LEAST_CURVES, _MOST_WORK // terms)):
        clock.check()
        if program.equalities and all(c.degree() < 2 for c in curve):
            curve = _line_on_equalities(program, curve)
        curve = _completed(program, curve)
        if _is_ray(program, curve):
            return Ray([c.coeffs() for c in curve])
    return None
