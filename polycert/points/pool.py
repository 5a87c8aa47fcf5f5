"""The best feasible points found so far."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..reductions.scaling_rules import scales
from ..tolerances.results import allowed_gap
from .nlp import NonlinearProgram
from .refining import refined
from .witness import exact_points, upper_value

_MOST_POINTS = 256
_WITNESS_TRIES = 8  # points
_SAME = 1e-5  # in a frame: closer points are one
_VALLEY = 0.1  # in a frame: closer points are one if no ridge lies between them


class Exact(NamedTuple):
    x: list[fmpq]
    value: fmpq


@dataclass(frozen=True, eq=False)
class FeasiblePoint:
    """A point x that is feasible exactly or to KNOWN_DIGITS digits. u is its place in the landscape's frame."""

    nlp: NonlinearProgram
    u: np.ndarray
    x: list[fmpq]
    value: fmpq

    @cached_property
    def gap(self) -> fmpq:
        return allowed_gap(self.value, self.nlp.scaling.objective_scale)

    @cached_property
    def exact(self) -> Exact | None:
        """The simplest exactly feasible point nearby that is nearly as good, or else the best one."""
        tried = []
        for x in exact_points(self.nlp, self.u):
            tried.append(Exact(x, upper_value(self.nlp.scaling, x)))
            if tried[-1].value <= self.value + self.gap / 1000:
                break
        least = min((point.value for point in tried), default=None)
        return next((point for point in tried if point.value <= least + self.gap / 1000), None)

    @property
    def coordinates(self) -> list[fmpq]:
        """The exact point where it is as good to working accuracy: 1/3 rather than 0.33333333333333326."""
        if self.exact and self.exact.value <= self.value + self.gap / 10**8:
            return self.exact.x
        # The scale may come from a huge box, so it counts only as far as it is below 1.
        noise = [min(s, fmpq(1)) / 10**20 for s in scales(self.nlp.scaling)]
        return [c if abs(c) > least else fmpq(0) for c, least in zip(self.x, noise, strict=True)]


def confirmed(nlp: NonlinearProgram, u: np.ndarray) -> FeasiblePoint | None:
    """A point that is known to be feasible, at or beside u."""
    scaling = nlp.scaling
    x: list[fmpq] | None = scaling.user_point(u)
    try:
        if x is not None and not scaling.user.contains(x):
            x = refined(nlp, u) or next(exact_points(nlp, u), None)
    except np.linalg.LinAlgError:
        return None
    return None if x is None else FeasiblePoint(nlp, u, x, upper_value(scaling, x))


@dataclass(frozen=True)
class Pool:
    """The best point and those that come within its gap, best first."""

    points: tuple[FeasiblePoint, ...] = ()

    @property
    def incumbent(self) -> FeasiblePoint | None:
        return self.points[0] if self.points else None

    def could_take(self, nlp: NonlinearProgram, u: np.ndarray) -> bool:
        """A test in floats, which spares the exact work on most local minimizers."""
        value = nlp.value(u) - 1e3 * nlp.noise(u)
        if not math.isfinite(value):
            return False
        if self.incumbent is None:
            return True
        own = nlp.scaling.user_value(value)
        is_known = own > self.incumbent.value - self.incumbent.gap / 1000 and any(
            p.nlp.scaling == nlp.scaling and np.abs(p.u - u).max() < _SAME**2 for p in self.points
        )
        return own <= self.incumbent.value + self.incumbent.gap and not is_known

    def plus(self, found: FeasiblePoint) -> "Pool":
        twins = [other for other in self.points if _coincide(found, other)]
        if any(twin.value <= found.value for twin in twins):
            return self
        kept = sorted([found, *(p for p in self.points if p not in twins)], key=lambda point: point.value)
        return Pool(tuple(p for p in kept[:_MOST_POINTS] if p.value <= kept[0].value + kept[0].gap))

    def above(self, bound: fmpq) -> "Pool":
        """A point below a proved bound only seemed feasible."""
        return Pool(tuple(point for point in self.points if point.value >= bound - point.gap / 2))

    def minimizers(self) -> list[FeasiblePoint]:
        """The points that tie with the best."""
        return [point for point in self.points if point.value <= self.points[0].value + point.gap / 10]

    def witness(self) -> Exact | None:
        found = [point.exact for point in self.points[:_WITNESS_TRIES] if point.exact]
        least = min((point.value for point in found), default=None)
        ties = [point for point in found if point.value <= least + self.points[0].gap / 1000]
        return min(ties, key=lambda point: point.value.height_bits(), default=None)


def _coincide(a: FeasiblePoint, b: FeasiblePoint) -> bool:
    nlp = a.nlp
    other = b.u if b.nlp.scaling is nlp.scaling else nlp.scaling.own_floats(b.x)
    distance = np.abs(a.u - other).max() / max(1.0, np.abs(a.u).max())
    if any(a.x[i] != b.x[i] for i in nlp.scaling.user.integers):
        return False
    if not _SAME < distance < _VALLEY:
        return bool(distance <= _SAME)
    ridge = max(nlp.value(a.u), nlp.value(other)) + 10 * nlp.noise(a.u)
    between = [a.u + share * (other - a.u) for share in (0.29, 0.5, 0.71)]
    return all(nlp.value(u) <= ridge and (nlp.distances(u) > -distance / 20).all() for u in between)
