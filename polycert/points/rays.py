"""Curves along which a problem is unbounded, checked exactly."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from ..certificate.spelling import polynomial_text
from ..exact.polynomials import Poly, degree, fraction
from ..exact.program import Program
from ..limits import Clock
from ..reductions.scaling import Scaling
from ..solvers.evaluation import Compiled
from .multistart import Escape
from .pool import Pool
from .witness import on_equalities, simplified

_MOST_WORK = 400_000  # terms evaluated along curves


class Ray(NamedTuple):
    """x(t) is feasible for all large t, and the objective tends to minus infinity along it."""

    coordinates: list[list[fmpq]]  # for each variable, the coefficients of 1, t, t^2, ...

    def points(self) -> Iterator[list[fmpq]]:
        """At t = 1, 2, 4, ..."""
        return ([fmpq_poly(c)(fmpq(2) ** k) for c in self.coordinates] for k in range(400))

    def text(self, count: int) -> str:
        """Of the first `count` variables."""
        own = ({(0,) * k: fraction(c) for k, c in enumerate(own) if c} for own in self.coordinates[:count])
        texts = (polynomial_text(p, ("t",)) for p in own)
        return f"({', '.join(texts)})"


def _along(p: Poly, curve: list[fmpq_poly]) -> fmpq_poly:
    return sum((math.prod((curve[i] for i in m), start=fmpq_poly([c])) for m, c in p.items()), fmpq_poly([]))


def _escapes(program: Program, curve: list[fmpq_poly]) -> bool:
    if any(_along(h, curve) != 0 for h in program.equalities):
        return False
    if any((g := _along(p, curve)) != 0 and g[g.degree()] < 0 for p in program.inequalities):
        return False
    if any(_along(program.inequalities[k], curve) == 0 for k in program.strict):
        return False
    if any(curve[i].denom() != 1 for i in program.integers):
        return False
    f = _along(program.objective, curve)
    return f.degree() > 0 and f[f.degree()] < 0


def _completed(program: Program, curve: list[fmpq_poly]) -> list[fmpq_poly]:
    """With each abs, min and max at the value that it has for all large t."""
    curve = list(curve)
    for i, (function, arguments, _, _) in enumerate(program.lifting, program.own_size):
        if function in ("abs", "min", "max"):
            a = _along(arguments[0], curve)
            b = -a if function == "abs" else _along(arguments[1], curve)
            curve[i] = a if ((a - b).leading_coefficient() > 0) == (function != "min") else b
    return curve


def _simple_directions(vector: list[fmpq]) -> Iterator[list[fmpq]]:
    if top := max(map(abs, vector)):
        for digits in (1, 3, 6):
            yield simplified([c / top for c in vector], [fmpq(1, 10**digits)] * len(vector))


def _steepest(program: Program, random: np.random.Generator) -> np.ndarray:
    """A direction in which the leading form is least, by projected descent on the sphere."""
    top = degree(program.objective)
    form = Compiled([{m: c for m, c in program.objective.items() if len(m) == top}], program.size)
    u, step = random.normal(size=program.size), 0.5
    u /= np.linalg.norm(u)
    for _ in range(60):
        slope = form.jacobian(u)[0]
        slope -= (slope @ u) * u
        trial = u - step * slope / (np.linalg.norm(slope) or 1)
        trial /= np.linalg.norm(trial)
        u, step = (trial, step) if form(trial) < form(u) else (u, step / 2)
    return u


def _curves(scaling: Scaling, pool: Pool, escapes: Sequence[Escape]) -> Iterator[list[fmpq_poly]]:
    size, random = scaling.user.size, np.random.default_rng(0)
    origin = scaling.user_point([fmpq(0)] * size)
    bases = [[fmpq(0)] * size, *(point.exact.x for point in pool.points[:2] if point.exact), origin, [fmpq(1)] * size]
    ends = [*escapes[:12], *(Escape(scaling, 1e9 * _steepest(scaling.program, random)) for _ in range(4))]
    far = [own.user_point(end) for own, end in ends if np.isfinite(end).all()]
    for x in far:
        for direction in _simple_directions([c - o for c, o in zip(x, origin, strict=True)]):
            still = [
                fmpq(0) if d else simplified([c], [abs(c) / 100 + fmpq(1, 100)])[0]
                for c, d in zip(x, direction, strict=True)
            ]
            yield from ([fmpq_poly([a, d]) for a, d in zip(base, direction, strict=True)] for base in (*bases, still))
    for i, sign, base in itertools.product(range(min(size, 50)), (1, -1), bases):
        yield [fmpq_poly([a, sign * (i == k)]) for k, a in enumerate(base)]
    for count in range(1500):
        powers, leads = random.integers(0, 2 + count % 3, size), random.choice([-2, -1, -1, 1, 1, 2], size)
        own = [fmpq_poly([0] * int(e) + [int(c)]) for e, c in zip(powers, leads, strict=True)]
        yield [_along(p, own) for p in scaling.x_of_u] if count % 2 else own


def unbounded_ray(scaling: Scaling, pool: Pool, escapes: Sequence[Escape], clock: Clock) -> Ray | None:
    program = scaling.user
    terms = program.size + sum(map(len, (program.objective, *program.constraints)))
    for curve in itertools.islice(_curves(scaling, pool, escapes), max(20, _MOST_WORK // terms)):
        clock.check()
        if program.equalities and all(c.degree() < 2 for c in curve):  # move a line onto linear equalities
            a, b = (on_equalities(program, [c(t) for c in curve], list(range(program.size))) for t in (0, 1))
            curve = [fmpq_poly([p, q - p]) for p, q in zip(a, b, strict=True)] if a and b else curve
        if _escapes(program, curve := _completed(program, curve)):
            return Ray([c.coeffs() for c in curve])
    return None
