"""The best feasible points found so far."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..exact.polynomials import Point, evaluate, to_float
from ..exact.reals import Undefined
from ..model.program import Program
from ..reductions.scaling import Scaling
from ..reductions.scaling_rules import scales, unscaled
from ..tolerances import points as tol
from ..tolerances.results import allowed_gap
from .nlp import NonlinearProgram, nlp_of
from .refining import is_known_feasible, refined
from .witness import exact_points, upper_value

_MOST_POINTS = 256
_WITNESS_TRIES = 8  # points
_PROBES = (0.29, 0.5, 0.71)  # places between two points at which a ridge is looked for


class Exact(NamedTuple):
    """A rational point that is exactly feasible, and its value, rounded up if that is irrational."""

    x: list[fmpq]
    value: fmpq


@dataclass(frozen=True, eq=False)
class FeasiblePoint:
    """A point x that is feasible exactly or to KNOWN_DIGITS digits. u is its place in the scaled variables."""

    scaling: Scaling
    u: np.ndarray
    x: list[fmpq]
    value: fmpq
    is_final: bool = False  # whether x is exactly feasible, and no simpler point is to be looked for

    @property
    def nlp(self) -> NonlinearProgram:
        return nlp_of(self.scaling)

    @cached_property
    def gap(self) -> fmpq:
        """How far below this point a bound may lie for the point to be optimal."""
        return allowed_gap(self.value, self.scaling.objective_scale)

    @cached_property
    def exact(self) -> Exact | None:
        """The simplest exactly feasible point nearby that is nearly as good, or else the best one."""
        if self.is_final:
            return Exact(self.x, self.value)
        slack = self.gap * tol.SAME_VALUE
        tried = []
        for x in exact_points(self.nlp, self.u):
            tried.append(Exact(x, upper_value(self.scaling, x)))
            if tried[-1].value <= self.value + slack:
                break
        least = min((point.value for point in tried), default=None)
        return next((point for point in tried if point.value <= least + slack), None)

    @property
    def coordinates(self) -> list[fmpq]:
        """The exact point where it is as good to working accuracy: 1/3 rather than 0.33333333333333326."""
        if self.exact and self.exact.value <= self.value + self.gap * tol.SAME_IN_DOUBLES:
            return self.exact.x
        # The scale may come from a huge box, so it counts only as far as it is below 1.
        noise = [min(s, fmpq(1)) * tol.ZERO_COORDINATE for s in scales(self.scaling)]
        return [c if abs(c) > least else fmpq(0) for c, least in zip(self.x, noise, strict=True)]


def confirmed(nlp: NonlinearProgram, u: np.ndarray) -> FeasiblePoint | None:
    """A point that is known to be feasible, at or beside u."""
    scaling = nlp.scaling
    x: list[fmpq] | None = scaling.point_back(u)
    try:
        if x is not None and not scaling.user.contains(x):
            x = refined(nlp, u) or next(exact_points(nlp, u), None)
    except (np.linalg.LinAlgError, Undefined, OverflowError):
        return None
    scaling.derived.setdefault("nlp", nlp)
    return None if x is None else FeasiblePoint(scaling, u, x, upper_value(scaling, x))


def exactly_at(program: Program, start: Point, is_refined: bool = False) -> FeasiblePoint | None:
    """The point with these coordinates of the user's, if it is feasible. All others get their true values.

    KNOWN_DIGITS digits are enough if a root is among those, or if the coordinates are themselves `refined` ones.
    """
    x = program.completed(start)
    if x is None:
        return None
    is_exact = program.contains(x)
    is_irrational = is_refined or program.graphs or any(definition.root for definition in program.lifting)
    if not is_exact and not (is_irrational and is_known_feasible(program, x)):
        return None
    u = np.array(list(map(to_float, x)))
    return FeasiblePoint(unscaled(program), u, x, evaluate(program.objective, x), is_exact)


@dataclass(frozen=True)
class Pool:
    """The incumbent and the points that come within its gap, best first."""

    points: tuple[FeasiblePoint, ...] = ()

    @property
    def incumbent(self) -> FeasiblePoint | None:
        return self.points[0] if self.points else None

    def could_take(self, nlp: NonlinearProgram, u: np.ndarray) -> bool:
        """Whether u may be good enough and new. This test in floats spares the exact work on most local minimizers."""
        least = nlp.value(u) - tol.NOISE_MARGIN * nlp.noise(u)
        if not math.isfinite(least):
            return False
        best = self.incumbent
        if best is None:
            return True
        value = nlp.scaling.user_value(least)
        if value <= best.value - best.gap * tol.SAME_VALUE:
            return True
        is_known = any(p.scaling == nlp.scaling and np.abs(p.u - u).max() < tol.IDENTICAL for p in self.points)
        return value <= best.value + best.gap and not is_known

    def plus(self, found: FeasiblePoint) -> "Pool":
        """With this point, unless it coincides with one that is as good."""
        twins = [other for other in self.points if _coincide(found, other)]
        if any(twin.value <= found.value for twin in twins):
            return self
        kept = sorted([found, *(p for p in self.points if p not in twins)], key=lambda point: point.value)
        return Pool(tuple(p for p in kept[:_MOST_POINTS] if p.value <= kept[0].value + kept[0].gap))

    def above(self, bound: fmpq) -> "Pool":
        """Without the points below a proved bound, which only seemed feasible."""
        return Pool(tuple(point for point in self.points if point.value >= bound - point.gap / 2))

    def minimizers(self) -> list[FeasiblePoint]:
        """The points that tie with the best."""
        return [point for point in self.points if point.value <= self.points[0].value + point.gap * tol.TIE]

    def witness(self) -> Exact | None:
        """Of the best exactly feasible points, the one whose value is shortest."""
        found = [point.exact for point in self.points[:_WITNESS_TRIES] if point.exact]
        least = min((point.value for point in found), default=None)
        ties = [point for point in found if point.value <= least + self.points[0].gap * tol.SAME_VALUE]
        return min(ties, key=lambda point: point.value.height_bits(), default=None)


def _coincide(a: FeasiblePoint, b: FeasiblePoint) -> bool:
    """Whether they are very near, or fairly near and joined by a segment that is nearly feasible and no worse."""
    if any(a.x[i] != b.x[i] for i in a.scaling.user.integers):
        return False
    other = b.u if b.scaling is a.scaling else a.scaling.own_floats(b.x)
    distance = np.abs(a.u - other).max() / max(1.0, np.abs(a.u).max())
    if not tol.SAME_POINT < distance < tol.SAME_VALLEY:
        return bool(distance <= tol.SAME_POINT)
    nlp = a.nlp
    ridge = max(nlp.value(a.u), nlp.value(other)) + 10 * nlp.noise(a.u)
    between = [a.u + share * (other - a.u) for share in _PROBES]
    return all(nlp.value(u) <= ridge and (nlp.distances(u) > -distance * tol.CHORD).all() for u in between)
