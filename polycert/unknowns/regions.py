"""Points of a requirement's region: spread all over it, and where a gap is least. They are in the scaled variables."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from flint import fmpq

from ..exact.polynomials import rational, simplest_near
from ..exact.rings import degree, in_ring, ring_of, sparse
from ..inequalities.floats import relative
from ..inequalities.points import zeros_on_line
from ..limits import Clock
from ..model.program import Program
from ..model.unknowns import KNOWN, Requirement
from ..points.witness import on_equalities
from ..solvers.evaluation import Compiled
from ..solvers.local import Constraints, slsqp
from ..tolerances import unknowns as tol
from .cleared import ClearedRequirement

_SAMPLES = 3_000  # that are drawn
_KEPT = 400  # of those
_PROJECTIONS = 12  # of arbitrary points onto the region
_ITERATIONS = 100  # of a local search
_FARTHEST = 1e4  # that it goes
_BITS = 8  # of a coordinate of a sample
_EXTREME = 0.1  # the share of the coordinates whose scale is drawn from a wide range
_CORNERED = 0.3  # of Dirichlet's law: below 1, its mixtures lie near the faces
_GRID = (0, 1, -1, 2, -2, 0.5, -0.5)


def _short(x: np.ndarray) -> np.ndarray:
    """With a few binary digits, so that they are short rationals."""
    mantissa, exponent = np.frexp(x)
    return np.ldexp(np.round(mantissa * 2**_BITS), exponent - _BITS)


class Region:
    def __init__(self, requirement: Requirement, cleared: ClearedRequirement, clock: Clock) -> None:
        self.requirement, self.cleared, self.clock = requirement, cleared, clock
        self.size = len(requirement.names)
        self.random = np.random.default_rng(0)
        conditions = [p / max(map(abs, p.coeffs()), default=1) for p in (*cleared.equations, *cleared.inequalities)]
        compiled = Compiled(list(map(sparse, conditions)), self.size)
        self._constraints = Constraints(
            compiled, compiled.jacobian, np.arange(len(conditions)) < len(cleared.equations)
        )
        self.samples = self._sampled() if self.size else np.zeros((1, 0))

    def padded(self, points: np.ndarray) -> np.ndarray:
        return np.pad(points, ((0, 0), (0, self.cleared.ring.nvars() - self.size)))

    def inside(self, points: np.ndarray) -> np.ndarray:
        points = points[np.isfinite(points).all(axis=1)]
        for g in self.cleared.inequalities:
            points = points[relative(g, self.padded(points)) >= -tol.ON_REGION]
        for h in self.cleared.equations:
            points = points[np.abs(relative(h, self.padded(points))) <= tol.ON_REGION]
        return points

    def _descent(self, cost: Callable, slope: Callable, start: np.ndarray) -> np.ndarray:
        """Noise around 0 is removed: beside its own terms, x = -1e-16 misses x >= 0 by as much as x = -1 does."""
        self.clock.check()
        bounds = [(-_FARTHEST, _FARTHEST)] * self.size
        x = slsqp(cost, slope, self._constraints, start, tolerance=tol.PROGRESS, iterations=_ITERATIONS, bounds=bounds)
        return np.where(np.abs(x) < tol.AT_ZERO, 0.0, x)

    def _projected(self, x: np.ndarray) -> np.ndarray:
        return self._descent(lambda y: (y - x) @ (y - x), lambda y: 2 * (y - x), x)

    def _sampled(self) -> np.ndarray:
        """A grid, points of many scales, and for a thin region their projections and what lies between those."""
        random, shape = self.random, (_SAMPLES, self.size)
        grid = np.array(list(itertools.islice(itertools.product(_GRID, repeat=self.size), _KEPT // 4)), dtype=float)
        spreads = 10 ** np.where(
            random.random(shape) < _EXTREME, random.uniform(-3, 3, shape), random.uniform(-1.5, 1, (_SAMPLES, 1))
        )
        drawn = _short(random.normal(size=shape) * spreads)
        found = np.vstack([self.inside(grid), self.inside(drawn)[:_KEPT]])
        if len(found) < _KEPT // 2:
            ends = self.inside(np.array(list(map(self._projected, 2 * random.normal(size=(_PROJECTIONS, self.size))))))
            between = random.dirichlet([_CORNERED] * len(ends), _KEPT // 2) @ ends if len(ends) else ends
            found = np.vstack([found, ends, self.inside(_short(between))])
        return found

    def least(self, unknowns: np.ndarray, starts: int) -> np.ndarray:
        """Local minimizers of the gap over (1 + |x|²)^(degree/2), from the best samples and from arbitrary ones.

        Where the gap is negative, these points refute the `unknowns`. The divisor keeps the function bounded, so that a
        descent does not run off to infinity. Of points that nearly coincide, one is returned.
        """
        if not self.size or not len(self.samples):
            return self.samples[:0]
        columns = self.cleared.columns.items()
        gap = sum(
            (p * rational(1.0 if k == KNOWN else float(unknowns[k])) for k, p in columns), self.cleared.ring.constant(0)
        )
        if gap.is_constant():
            return self.samples[:0]
        gap, half = gap / max(map(abs, gap.coeffs())), degree(gap) / 2
        compiled = Compiled([sparse(gap)], self.size)

        def cost(x: np.ndarray) -> float:
            return compiled(x)[0] / (1 + x @ x) ** half

        def slope(x: np.ndarray) -> np.ndarray:
            return compiled.jacobian(x)[0] / (1 + x @ x) ** half - 2 * half * cost(x) * x / (1 + x @ x)

        order = np.argsort(relative(gap, self.padded(self.samples)))
        chosen = [*order[: starts // 3], *self.random.permutation(order)[: starts - starts // 3]]
        ends = self.inside(np.array([self._descent(cost, slope, self.samples[k]) for k in chosen]))
        _, firsts = np.unique(np.round(ends / (1 + np.abs(ends)) / tol.CLUSTER * 8), axis=0, return_index=True)
        return ends[firsts]

    def around(self, points: np.ndarray) -> np.ndarray:
        """Close by on each side, so that an irrational zero lies between rational points."""
        steps = tol.CLUSTER * np.vstack([np.eye(self.size), -np.eye(self.size)])
        near = [x + step * max(np.abs(x).max(), 0.1) for x in points for step in steps]
        return self.inside(np.array(near).reshape(-1, self.size))

    def _nearby(self, x: np.ndarray) -> Iterator[list[fmpq]]:
        """In the user's variables."""
        size = max(np.abs(x).max(initial=0), tol.TINY)
        pairs = list(zip(x.tolist(), self.cleared.scales, strict=True))
        if (x == _short(x)).all():
            yield [rational(c) * scale for c, scale in pairs]
        for reach in tol.SIMPLE_POINT:
            yield [simplest_near(c, reach * size) * scale for c, scale in pairs]
        for share, inner in itertools.product(tol.INWARDS, (self.samples.mean(axis=0), *self.samples[-3:])):
            moved = zip((x + share * (inner - x)).tolist(), self.cleared.scales, strict=True)
            yield [simplest_near(c, share * size / 100) * scale for c, scale in moved]

    @cached_property
    def _on_equations(self) -> Program:
        equations = tuple(own.left for own in self.requirement.region if own.operator == "==")
        return Program(self.requirement.names, {}, (), () if self.requirement.functions else equations)

    @cached_property
    def _anchors(self) -> list[list[fmpq]]:
        """Simple points of the region's equations."""
        grid = itertools.islice(itertools.product(map(rational, _GRID), repeat=self.size), _SAMPLES)
        points = ([c * scale for c, scale in zip(x, self.cleared.scales, strict=True)] for x in grid)
        return list(itertools.islice(filter(self._on_equations.contains, points), 2))

    def _moved(self, point: list[fmpq]) -> Iterator[list[fmpq]]:
        """Onto the equations: by a linear solve, or on a quadric along the line from one of its rational points."""
        program = self._on_equations
        yield from (
            filter(None, [on_equalities(program, point, list(range(self.size)))]) if program.equalities else [point]
        )
        for anchor in self._anchors if len(program.equalities) == 1 else ():
            direction = [a - b for a, b in zip(point, anchor, strict=True)]
            zeros = zeros_on_line(in_ring(program.equalities[0], ring_of(self.size)), anchor, direction)
            yield from (x for x in zeros if x != anchor)

    def exactly(self, x: np.ndarray) -> tuple[fmpq, ...] | None:
        """A rational point of the region at x or very near it."""
        points = (moved for point in self._nearby(x) for moved in self._moved(point))
        return next((tuple(point) for point in points if self.requirement.row(point) is not None), None)
