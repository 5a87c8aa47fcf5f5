"""The best feasible points found so far."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..exact.polynomials import Q, evaluate, rational
from ..limits import Clock
from ..relaxation.frame import Frame
from ..relaxation.tolerances import VIOLATION, allowed_gap
from .landscape import FAR, Landscape
from .witness import exact_points, upper_value

_MOST_POINTS = 256
_WITNESS_TRIES = 8  # points
_SAME = 1e-5  # in a frame: closer points are one
_VALLEY = 0.1  # in a frame: closer points are one if no ridge lies between them


class Exact(NamedTuple):
    x: list[Q]
    value: Q


@dataclass(frozen=True, eq=False)
class Found:
    """A point that is feasible to within the tolerances, with a value that does not profit from them."""

    landscape: Landscape
    u: np.ndarray
    x: list[Q]
    value: Q

    @cached_property
    def gap(self) -> Q:
        return allowed_gap(self.value, self.landscape.frame.objective_scale)

    @cached_property
    def exact(self) -> Exact | None:
        """The simplest exactly feasible point nearby that is nearly as good, or else the best one."""
        tried = []
        for x in exact_points(self.landscape, self.u):
            tried.append(Exact(x, upper_value(self.landscape.frame, x)))
            if tried[-1].value <= self.value + self.gap / 1000:
                break
        least = min((point.value for point in tried), default=None)
        return next((point for point in tried if point.value <= least + self.gap / 1000), None)

    @property
    def coordinates(self) -> list[Q]:
        """The exact point where it is as good to working accuracy: 1/3 rather than 0.33333333333333326."""
        return self.exact.x if self.exact and self.exact.value <= self.value + self.gap / 10**8 else self.x


class Pool:
    def __init__(self) -> None:
        self.points: list[Found] = []  # best first
        self.escapes: list[tuple[Frame, np.ndarray]] = []  # where descents ran off to infinity
        self._floor: Q | None = None
        self._landscapes: dict[Frame, Landscape] = {}
        self._random = np.random.default_rng(0)

    def landscape(self, frame: Frame) -> Landscape:
        if frame not in self._landscapes:
            self._landscapes[frame] = Landscape(frame)
        return self._landscapes[frame]

    @property
    def best(self) -> Found | None:
        return self.points[0] if self.points else None

    def set_floor(self, bound: Q) -> None:
        """A point below a proved bound only seemed feasible."""
        self._floor = bound - allowed_gap(bound) / 2
        self.points = [point for point in self.points if point.value >= self._floor]

    def polish(self, frame: Frame, starts: Iterable[np.ndarray]) -> None:
        landscape = self.landscape(frame)
        for start in starts:
            if np.abs(start).max() < FAR and (u := landscape.polished(start)) is not None:
                with suppress(np.linalg.LinAlgError):
                    self._add(landscape, u)

    def _add(self, landscape: Landscape, u: np.ndarray) -> None:
        frame, value = landscape.frame, landscape.value(u)
        if not math.isfinite(value):
            return
        if self.best and frame.user_value(rational(value - 1e3 * landscape.noise(u))) > self.best.value + self.best.gap:
            return
        x = frame.user_point([rational(c) for c in u.tolist()])
        found = Found(landscape, u, x, upper_value(frame, x))
        misses = [-evaluate(g, x) for g in frame.user.inequalities] + [
            abs(evaluate(h, x)) for h in frame.user.equalities
        ]
        if 0 < max(misses, default=0) <= rational(VIOLATION):
            own = np.array(
                [float(max(miss, 0) / unit) for miss, unit in zip(misses, frame.constraint_units, strict=True)]
            )
            found = replace(found, value=found.value + frame.unit * rational(landscape.advantage(u, own)))
        elif max(misses, default=0) > 0:
            if found.exact is None:
                return
            found = Found(landscape, u, *found.exact)
        if self._floor is None or found.value >= self._floor:
            twins = [other for other in self.points if _coincide(found, other)]
            if all(found.value < twin.value for twin in twins):
                kept = sorted([found, *(p for p in self.points if p not in twins)], key=lambda point: point.value)
                self.points = [p for p in kept if p.value <= kept[0].value + kept[0].gap][:_MOST_POINTS]

    def descend(self, frame: Frame, starts: Iterable[np.ndarray], clock: Clock, seconds: float) -> None:
        """From each start in turn, until `seconds` have passed."""
        landscape, began = self.landscape(frame), None
        for start in starts:
            end = landscape.descend(start, clock)
            if np.abs(end).max() > 100:
                self.escapes.append((frame, end))
            self.polish(frame, [end])
            began = began or time.monotonic()
            if time.monotonic() - began > seconds:
                return

    def scattered(self, centre: np.ndarray, spread: np.ndarray | float, count: int) -> Iterator[np.ndarray]:
        for k in range(count):
            yield centre + spread * (1.0, 0.4, 1.0, 3.0)[k % 4] * self._random.uniform(-1.3, 1.3, len(centre))

    def minimizers(self) -> list[Found]:
        """The points that tie with the best."""
        return [point for point in self.points if point.value <= self.points[0].value + point.gap / 10]

    def witness(self) -> Exact | None:
        found = [point.exact for point in self.points[:_WITNESS_TRIES] if point.exact]
        least = min((point.value for point in found), default=None)
        ties = [point for point in found if point.value <= least + self.points[0].gap / 1000]
        return min(ties, key=lambda point: point.value.height_bits(), default=None)


def _coincide(a: Found, b: Found) -> bool:
    landscape = a.landscape
    other = b.u if b.landscape is landscape else np.array([float(c) for c in landscape.frame.own_point(b.x)])
    distance = np.abs(a.u - other).max() / max(1.0, np.abs(a.u).max())
    if not _SAME < distance < _VALLEY:
        return bool(distance <= _SAME)
    ridge = max(landscape.value(a.u), landscape.value(other)) + 10 * landscape.noise(a.u)
    between = [a.u + share * (other - a.u) for share in (0.29, 0.5, 0.71)]
    return all(landscape.value(u) <= ridge and (landscape.distances(u) > -distance / 20).all() for u in between)
