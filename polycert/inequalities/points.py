"""Rational points at which a target fails, or holds with equality. Floats propose, and the caller decides."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly

from ..exact.polynomials import rational, simplest_near
from ..exact.rings import degree, terms_of
from ..limits import Clock
from ..points.witness import on_equalities
from ..tolerances import inequalities as tol
from .margins import Margins
from .target import Target

RationalPoint = list[fmpq]  # in the user's variables, and those that stand for constants

_SIMPLE = "1 0 2 -1 1/2 3 -2 4 1/3 -1/2 3/2 1/4 -3 2/3 5 9 10 1/10 100 1/100 -10 1000 1/1000"
_DIGITS = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 11, 14)  # to which a point in floats is rounded, in turn
_GRID = 4_000  # points
_MOST_CHECKED = 60  # points of one batch that the caller is asked to check
_MOST_REPORTED, _MOST_FITTED = 3, 30  # equality cases that are shown, and that bounds are fitted to


def _height(x: Iterable[fmpq]) -> int:
    """Smaller for simpler points."""
    return sum(int(abs(c.p) + c.q) + (c < 0) for c in x)


def zeros_on_line(p: fmpq_mpoly, start: Sequence[fmpq], direction: Sequence[fmpq]) -> list[RationalPoint]:
    """The rational zeros of p on a line, unless it vanishes all along it."""
    line = [fmpq_poly([a, b]) for a, b in zip(start, direction, strict=True)]
    along = fmpq_poly([])
    for m, c in terms_of(p).items():
        along += math.prod((line[i] ** e for i, e in enumerate(m) if e), start=fmpq_poly([c]))
    if along.degree() < 1:
        return []
    return [[coordinate(t) for coordinate in line] for t, _ in along.roots()]


class CandidatePoints:
    """Proposes counterexamples to a target, and its equality cases. The caller must judge each of them exactly.

    Unless the target is small, the searches yield nothing, and only points that the caller brings are looked at.
    """

    def __init__(self, target: Target) -> None:
        self.target = target
        self.size = target.size
        self.free = [i for i in range(self.size) if i not in target.enclosures]  # the variables that are no constants
        self.feasible: list[RationalPoint] = []  # under the hypotheses, by floats
        self._ends: list[RationalPoint] = []  # near the ends of local searches

    @cached_property
    def margins(self) -> Margins:
        return Margins(self.target)

    def among(self, points: list[RationalPoint]) -> Iterator[RationalPoint]:
        """Those that floats cannot rule out as counterexamples, the clear ones first."""
        hypotheses, denial = self.margins.at(self.margins.floats(points))
        self.feasible += [points[k] for k in np.flatnonzero(hypotheses >= -tol.ROUNDING)[:50]]
        for is_chosen in (denial > tol.CLEAR, np.abs(denial) <= tol.CLEAR):
            places = np.flatnonzero(is_chosen & (hypotheses >= -tol.CLEAR)).tolist()
            inner = [k for k in places if hypotheses[k] > 0]  # a strict hypothesis may rule out all the others
            yield from (points[k] for k in dict.fromkeys(places[:_MOST_CHECKED] + inner[:_MOST_CHECKED]))

    def simple(self) -> Iterator[RationalPoint]:
        """Possible counterexamples with simple coordinates."""
        if self.target.is_small:
            yield from self.among(self._grid)

    def around(self, x: Sequence[float]) -> Iterator[RationalPoint]:
        """Possible counterexamples near a point in floats."""
        return self.among(self._roundings(x[: self.size]))

    def by_local_search(self, starts: int, clock: Clock) -> Iterator[RationalPoint]:
        """Possible counterexamples near the places where the target is least true."""
        if not self.target.is_small:
            return
        for end in self.margins.least_true(starts, self.margins.floats(self.feasible), clock):
            points = self._roundings(end.tolist())
            self._ends += points
            yield from self.among(points)

    def under_hypotheses(self) -> list[RationalPoint]:
        """Some of the points seen so far that seem to meet the hypotheses."""
        return self.feasible[:: max(1, len(self.feasible) // _MOST_CHECKED)]

    def equality_cases(self, is_equality_case: Callable[[RationalPoint], bool]) -> list[RationalPoint]:
        """A few points that pass the caller's test, no two of which differ only in scale and order."""
        if not self.target.is_small:
            return []
        found: dict[tuple, RationalPoint] = {}
        for x in sorted(self.among(self._grid + self._ends), key=lambda x: not any(x[i] for i in self.free)):
            top = max((abs(x[i]) for i in self.free), default=0)
            shape = tuple(sorted(x[i] / (top or 1) for i in self.free))
            if shape not in found and (top or not found) and is_equality_case(x):  # the origin only if nothing else
                found[shape] = x
            if len(found) == _MOST_REPORTED:
                break
        return list(found.values())

    def apparent_equality_cases(self, by_rays: bool) -> list[RationalPoint]:
        """Simple points, on the boundary too, at which floats say that the target is only just true.

        With `by_rays`, it is not they but their multiples on the only equality, which may be irrational.
        """
        points = [x for x in self._grid + self._ends if _height(x) < 60 * self.size and any(x)]
        floats = self.margins.floats(points)
        hypotheses, denial = self.margins.at(self.margins.on_rays(floats) if by_rays else floats)
        found: dict[tuple, RationalPoint] = {}
        for k in np.flatnonzero((hypotheses > -tol.ROUNDING) & (np.abs(denial) < tol.ROUNDING)):
            scale = max(map(abs, points[k])) if by_rays else 1
            found.setdefault(tuple(c / scale for c in points[k]), points[k])
        return list(found.values())[:_MOST_FITTED]

    def _on_equalities(self, x: RationalPoint) -> Iterator[RationalPoint]:
        """x if it meets the polynomial equalities, or else rational points near it that meet at least the first.

        Those lie on lines through x along the axes. A line through a rational point of a quadric meets it in another,
        so for a quadric the lines from x to known points are tried too.
        """
        equalities = self.margins.polynomial_equalities
        padded = x + [fmpq(0)] * len(self.target.program.definitions)
        if all(h(*padded) == 0 for h in equalities):
            yield x
            return
        if len(equalities) > 1 and (solved := on_equalities(self.target.stated, padded, list(range(self.size)))):
            yield solved[: self.size]
        for axis in np.eye(self.size, dtype=int)[::-1].tolist():
            yield from zeros_on_line(equalities[0], x, axis)
        if degree(equalities[0]) == 2:
            for known in self.feasible[:2]:
                yield from zeros_on_line(equalities[0], known, [a - b for a, b in zip(known, x, strict=True)])

    @cached_property
    def _grid(self) -> list[RationalPoint]:
        """All points with the simplest coordinates, some with equal ones and some at random; the simplest first."""
        numbers = [rational(Fraction(text)) for text in _SIMPLE.split()]
        size = len(self.free)
        count = max(2, min(len(numbers), int(_GRID ** (1 / max(size, 1)))))
        grid = list(map(list, itertools.islice(itertools.product(numbers[:count], repeat=size), _GRID)))
        grid += [[c] * size for c in (*numbers, *(fmpq(1, k) for k in range(5, 9)))]
        for row in self.margins.random.integers(len(numbers), size=(_GRID // 4, size)).tolist():
            grid.append([numbers[k] for k in row])
        for x, (i, (low, _)) in itertools.product(grid, sorted(self.target.enclosures.items())):
            x.insert(i, rational(low))
        grid.sort(key=_height)
        if self.margins.polynomial_equalities:
            simplest = grid[: min(_GRID // 20, 5 * _GRID // self.size**2)]
            grid += [y for x in simplest for y in self._on_equalities(x)]
        return grid

    def _roundings(self, x: Sequence[float]) -> list[RationalPoint]:
        """Rational points near x, within absolute and relative distances of every size; the simplest first."""
        found: list[RationalPoint] = []
        for digits, is_relative in itertools.product(_DIGITS, (False, True)):
            rounded = []
            for i, c in enumerate(map(Fraction, x)):
                reach = Fraction(10.0**-digits) * (abs(c) if is_relative else 1)
                rounded.append(fmpq(round(c)) if i in self.target.program.integers else simplest_near(c, reach))
            if rounded not in found:
                found += self._on_equalities(rounded)
        return sorted(found, key=_height)
