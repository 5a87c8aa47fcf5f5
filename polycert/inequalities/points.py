"""Rational points at which a claim fails, or holds with equality. Floats propose, and the caller decides."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly

from ..exact.polynomials import rational, to_float
from ..exact.rationals import simplest_between
from ..exact.rings import Floating, degree, grouped, in_ring, ring_of
from ..limits import Clock
from ..points.witness import on_equalities
from .target import Target

RationalPoint = list[fmpq]  # in the variables that are not lifted

_SIMPLE = "1 0 2 -1 1/2 3 -2 4 1/3 -1/2 3/2 1/4 -3 2/3 5 9 10 1/10 100 1/100 -10 1000 1/1000"
_GRID, _RANDOM = 4_000, 3_000  # points
_CLOSE = 1e-9  # a relative value that may be 0
_MOST_CHECKED = 60  # points of one batch that are checked exactly
_MOST_EQUAL, _MOST_TIGHT = 3, 30  # points of equality that are reported, and that bounds are fitted to
_FUNCTIONS: dict[str, Callable] = {
    "inverse": lambda a: 1 / a,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "step": lambda a: a >= 0,
}


def _height(x: Iterable[fmpq]) -> int:
    return sum(int(abs(c.p) + c.q) + (c < 0) for c in x)


class CandidatePoints:
    """Proposes counterexamples to a target, and its equality cases. The caller must judge each of them exactly."""

    def __init__(self, target: Target) -> None:
        self.target, self.program = target, target.program
        self.size, self.random = self.program.own_size, np.random.default_rng(0)
        self.fixed = target.enclosures
        self.free = [i for i in range(self.size) if i not in self.fixed]
        self.feasible: list[list[fmpq]] = []  # under the hypotheses, by floats
        self._ends: list[list[fmpq]] = []  # near the ends of local searches
        if not target.is_small:
            return
        program, own, self.ring = self.program, target.stated, ring_of(self.program.size)
        self.arguments = [[Floating(in_ring(p, self.ring)) for p in d.arguments] for d in program.lifting]
        places = [
            *range(len(own.inequalities)),
            *range(len(program.inequalities), len(program.inequalities) + len(own.equalities)),
        ]
        self.rules = [
            (in_ring(program.constraints[k], self.ring), k >= len(program.inequalities), k in target.denied)
            for k in places
        ]
        if target.bound is not None:
            self.rules.append((target.bound - in_ring(program.objective, self.ring), False, True))
        self.floating = [Floating(p) for p, _, _ in self.rules]
        self.plain = [p for p, is_zero, _ in self.rules if is_zero and not any(p.degrees()[self.size :])]

    def completed(self, points: np.ndarray) -> np.ndarray:
        x = np.pad(points, ((0, 0), (0, len(self.arguments))))
        for i, (definition, arguments) in enumerate(zip(self.program.lifting, self.arguments, strict=True), self.size):
            values = [a(x) for a in arguments]
            if definition.root:
                own = values[0] if np.iscomplexobj(x) else np.abs(values[0])
                x[:, i] = np.where(arguments[0].relative(x) < -_CLOSE, np.nan, own) ** (1 / definition.root)
            else:
                x[:, i] = _FUNCTIONS[definition.function](*values)
        return x

    def margins(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By how much the hypotheses hold, and by how much the denial does. NaN where something is undefined."""
        x, found = self.completed(points), [np.ones(len(points)), np.ones(len(points))]
        for (_, is_zero, is_denial), own in zip(self.rules, self.floating, strict=True):
            found[is_denial] = np.minimum(found[is_denial], -np.abs(own.relative(x)) if is_zero else own.relative(x))
        return np.where(np.isfinite(x).all(axis=1), found[0], np.nan), found[1]

    def _projected(self, x: np.ndarray) -> np.ndarray:
        """Onto the equalities by Newton's method, with steps in proportion to the coordinates."""
        zeros = [
            own for (_, is_zero, is_denial), own in zip(self.rules, self.floating, strict=True) if is_zero > is_denial
        ]
        for _ in range(20 if zeros else 0):
            for zero in zeros:
                value = zero(self.completed(x))
                slopes = (
                    np.array([zero(self.completed(x * (1 + 1e-7 * row))) - value for row in np.eye(self.size)]).T / 1e-7
                )
                x = x * (1 - np.clip(slopes * (value / (slopes**2).sum(axis=1))[:, None], -2, 0.7))
        return x

    def sample(self, count: int, tight: np.ndarray) -> np.ndarray:
        """Points under the hypotheses: all over, near the boundary, and at all distances from the tight ones."""
        random, seeds = self.random, np.vstack([tight, self.floats([*self.feasible[:20], [fmpq(1)] * self.size])])

        def moved(x: np.ndarray, spreads: list[float]) -> np.ndarray:
            x, spread = x[random.integers(len(x), size=count // 3)], random.choice(spreads, (count // 3, 1))
            noise = random.normal(size=x.shape) * spread * random.choice([0.1, 1, 1], x.shape)
            shifted = x + noise * np.abs(x).max(axis=1, keepdims=True)
            x = np.where(random.random((len(x), 1)) < 0.6, x * np.exp(noise), shifted)
            return self._projected(np.where(random.random((len(x), 1)) < 0.5, x, np.abs(x)))

        def kept(x: np.ndarray) -> np.ndarray:
            return x[self.margins(x)[0] >= -1e-14]

        found = kept(np.vstack([moved(seeds, [1e-3, 0.01, 0.1, 0.3]), moved(seeds, [0.3, 1, 3])]))
        for _ in range(2 if len(found) else 0):
            trial = moved(found, [0.3, 1, 3, 6])
            inner, outer = found[random.integers(len(found), size=len(trial) // 4)], trial[: len(trial) // 4]
            for _ in range(0 if self.plain else 16):
                is_inside = (self.margins(middle := (inner + outer) / 2)[0] >= 0)[:, None]
                inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
            found = np.vstack([found, kept(trial), inner])
        return found

    @cached_property
    def _scale(self) -> tuple[Floating, Floating, int] | None:
        """If the one equality is high + low = 0 with two forms, those and the difference of their degrees."""
        forms = (
            grouped(self.plain[0], sum) if len(self.plain) == sum(is_zero for _, is_zero, _ in self.rules) == 1 else {}
        )
        return (
            (Floating(forms[max(forms)]), Floating(forms[min(forms)]), max(forms) - min(forms))
            if len(forms) == 2
            else None
        )

    def scaled(self, x: np.ndarray) -> np.ndarray:
        """The multiples of these points that meet the one equality; NaN if there are none."""
        if self._scale is None:
            return x * np.nan
        (high, low, step), padded = self._scale, np.pad(x, ((0, 0), (0, len(self.arguments))))
        power = -low(padded) / high(padded)
        return x * np.where(power.real > 0, power ** (1 / step), np.nan)[:, None]

    def tight(self, by_rays: bool = False) -> list[list[fmpq]]:
        """Simple points, on the boundary too, at which floats say that the claim is only just true; or their rays."""
        points = [x for x in self._grid + self._ends if _height(x) < 60 * self.size and any(x)]
        given, denied = self.margins(self.scaled(self.floats(points)) if by_rays else self.floats(points))
        found: dict[tuple, list[fmpq]] = {}
        for x in (points[k] for k in np.flatnonzero((given > -1e-14) & (np.abs(denied) < 1e-14))):
            found.setdefault(tuple(c / max(map(abs, x)) if by_rays else c for c in x), x)
        return list(found.values())[:_MOST_TIGHT]

    def floats(self, points: Sequence[Sequence[fmpq]]) -> np.ndarray:
        found = np.array([[to_float(c) for c in x] for x in points]).reshape(-1, self.size)
        for i, (low, high) in self.fixed.items():
            found[:, i] = float(low + high) / 2
        return found

    def _solved(self, x: list[fmpq]) -> Iterator[list[fmpq]]:
        """Points on the equalities that differ from x in few coordinates, or lie on a line through a known one."""
        if all(p(*x, *[0] * len(self.arguments)) == 0 for p in self.plain):
            yield x
            return
        padded = [*x, *[fmpq(0)] * len(self.arguments)]
        if len(self.plain) > 1:
            yield from (
                y[: self.size] for y in [on_equalities(self.target.stated, padded, list(range(self.size)))] if y
            )
        steps = [[fmpq(int(i == k)) for k in range(self.size)] for i in reversed(range(self.size))]
        steps += [
            [a - b for a, b in zip(base, x, strict=True)] for base in self.feasible[:2] if degree(self.plain[0]) == 2
        ]
        for number, step in enumerate(steps):
            start = x if number < self.size else [a + b for a, b in zip(x, step, strict=True)]
            line = [fmpq_poly([a, b]) for a, b in zip(start, step, strict=True)]
            terms = zip(self.plain[0].monoms(), self.plain[0].coeffs(), strict=True)
            along: fmpq = sum(
                math.prod((own ** int(e) for own, e in zip(line, m, strict=False) if e), start=fmpq_poly([c]))
                for m, c in terms
            )
            yield from ([own(t) for own in line] for t, _ in (along.roots() if along.degree() > 0 else ()))

    @cached_property
    def _grid(self) -> list[list[fmpq]]:
        values = [rational(Fraction(text)) for text in _SIMPLE.split()]
        free = self.size - len(self.fixed)
        count = max(2, min(len(values), int(_GRID ** (1 / max(free, 1)))))
        grid = [list(x) for x in itertools.islice(itertools.product(values[:count], repeat=free), _GRID)]
        grid += [[value] * free for value in (*values, *(fmpq(1, k) for k in range(5, 9)))]
        grid += [
            [values[k] for k in row] for row in self.random.integers(len(values), size=(_GRID // 4, free)).tolist()
        ]
        for x, i in itertools.product(grid, sorted(self.fixed)):
            x.insert(i, rational(self.fixed[i][0]))
        grid.sort(key=_height)
        return grid + [
            y for x in grid[: min(_GRID // 20, 5 * _GRID // self.size**2)] if self.plain for y in self._solved(x)
        ]

    def among(self, points: list[RationalPoint]) -> Iterator[RationalPoint]:
        """Those that floats cannot rule out as counterexamples, the clear ones first."""
        if not self.target.is_small:
            return
        given, denied = self.margins(self.floats(points))
        self.feasible += [points[k] for k in np.flatnonzero(given >= -1e-14)[:50]]
        for chosen in (denied > _CLOSE, np.abs(denied) <= _CLOSE):
            places = np.flatnonzero(chosen & (given >= -_CLOSE)).tolist()
            inner = [k for k in places if given[k] > 0]
            yield from (points[k] for k in dict.fromkeys(places[:_MOST_CHECKED] + inner[:_MOST_CHECKED]))

    def simple(self) -> Iterator[RationalPoint]:
        """Possible counterexamples with simple coordinates."""
        if self.target.is_small:
            yield from self.among(self._grid)

    def around(self, x: Sequence[float]) -> Iterator[RationalPoint]:
        """Possible counterexamples near a point in floats."""
        if self.target.is_small:
            yield from self.among(self.near(np.array(x[: self.size])))

    def by_local_search(self, starts: int, clock: Clock) -> Iterator[RationalPoint]:
        """Possible counterexamples near the places where the target is least true."""
        if self.target.is_small:
            for points in self.climbs(starts, clock):
                self._ends += points
                yield from self.among(points)

    def under_hypotheses(self) -> list[RationalPoint]:
        """Some of the points seen so far that seem to meet the hypotheses."""
        return self.feasible[:: max(1, len(self.feasible) // 60)]

    def equality_cases(self, is_equality_case: Callable[[RationalPoint], bool]) -> list[RationalPoint]:
        """A few points that pass the caller's test, no two of which differ only in scale and order."""
        if not self.target.is_small:
            return []
        found: dict[tuple, RationalPoint] = {}
        for x in sorted(self.among(self._grid + self._ends), key=lambda x: not any(x[i] for i in self.free)):
            top = max((abs(x[i]) for i in self.free), default=0)
            shape = tuple(sorted(x[i] / (top or 1) for i in self.free))
            if shape not in found and (any(shape) or not found) and is_equality_case(x):
                found[shape] = x
            if len(found) == _MOST_EQUAL:
                break
        return list(found.values())

    def near(self, x: np.ndarray) -> list[list[fmpq]]:
        """Rational points, the simplest first."""
        found, exact = list[list[fmpq]](), [Fraction(c) for c in x.tolist()]
        for digits, is_relative in itertools.product((0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 11, 14), (False, True)):
            reaches = [Fraction(10.0**-digits) * (abs(c) if is_relative else 1) for c in exact]
            own = [rational(simplest_between(c - r, c + r)) for c, r in zip(exact, reaches, strict=True)]
            own = [fmpq(round(exact[i])) if i in self.program.integers else c for i, c in enumerate(own)]
            found += [] if own in found else self._solved(own)
        return sorted(found, key=_height)

    def _aims(self) -> list[tuple[fmpq_mpoly, list[int]]]:
        """What to maximize, each with the rules to keep."""
        steps = {i for i, d in enumerate(self.program.lifting, self.size) if d.function == "step"}
        smooth = [k for k, (p, _, _) in enumerate(self.rules) if not any(p.degrees()[i] > 0 for i in steps)]
        aims = [
            (self.rules[k][0], [j for j in smooth if j != k])
            for k in smooth
            if self.rules[k][2] and not self.rules[k][1]
        ]
        switches = (in_ring(self.program.lifting[i - self.size].arguments[0], self.ring) for i in steps)
        return [*aims[-2:], *((p * s, smooth) for p in switches for s in (1, -1))] or [(self.ring.constant(0), smooth)]

    def _climbed(self, start: np.ndarray, aim: Floating, kept: list[int], room: float) -> np.ndarray:
        from scipy.optimize import minimize

        scale, parts = np.maximum(np.abs(start), 0.1 * np.abs(start).max()), [aim, *(self.floating[k] for k in kept)]
        sizes = np.array([np.abs(p.terms(self.completed(start[None]))).sum() + 1e-300 for p in parts])
        is_zero, known = np.array([False] + [self.rules[k][1] for k in kept]), {}
        places = {"eq": np.flatnonzero(is_zero), "ineq": np.flatnonzero(~is_zero)[1:]}

        def values(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if u.tobytes() not in known:
                steps = 1e-6 * np.vstack([np.zeros(len(u)), np.eye(len(u)), -np.eye(len(u))])
                x = self.completed((u + steps) * scale)
                table = np.array([p(x) for p in parts]) / sizes[:, None]
                slopes = np.nan_to_num((table[:, 1 : len(u) + 1] - table[:, len(u) + 1 :]) / 2e-6)
                known[u.tobytes()] = np.nan_to_num(table[:, 0], nan=-1e6) - room * ~is_zero, slopes
            return known[u.tobytes()]

        constraints = [
            {"type": kind, "fun": lambda u, own=own: values(u)[0][own], "jac": lambda u, own=own: values(u)[1][own]}
            for kind, own in places.items()
            if len(own)
        ]
        return (
            scale
            * minimize(
                lambda u: (-values(u)[0][0], -values(u)[1][0]),
                start / scale,
                jac=True,
                method="SLSQP",
                bounds=[(-1e4, 1e4)] * len(start),
                constraints=constraints,
                options={"ftol": 1e-16, "maxiter": 60},
            ).x
        )

    def climbs(self, count: int, clock: Clock) -> Iterator[list[list[fmpq]]]:
        """Batches of points near the places where the claim is least true."""
        spread = self.random.choice([0.3, 1, 3, 8], (_RANDOM, 1))
        x = np.exp(self.random.normal(size=(_RANDOM, self.size)) * spread)
        x[::2] *= self.random.choice([-1, 1], x[::2].shape)
        for i, (low, high) in self.fixed.items():
            x[:, i] = float(low + high) / 2
        x = np.vstack(
            [x, self.floats(self.feasible) * (1 + 0.05 * self.random.normal(size=(len(self.feasible), self.size)))]
        )
        given, denied = self.margins(x)
        order = np.argsort(-np.nan_to_num(np.minimum(given, 0) * 10 + denied, nan=-np.inf))
        if given[order[0]] > 0 and denied[order[0]] > 0:
            yield self.near(x[order[0]])
        aims = [(Floating(p), kept) for p, kept in self._aims()]
        for number, k in enumerate(order[np.arange(count) ** 2 % (len(order) // 2)].tolist()):
            if clock.remaining <= 0:
                return
            end = self._climbed(x[k], *aims[number % len(aims)], (0, 1e-4, 0, 1e-8)[number // len(aims) % 4])
            if np.isfinite(end).all() and min(map(min, self.margins(end[None]))) > -1e-5:
                yield self.near(end)
