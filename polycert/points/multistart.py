"""Local searches from many starts. Each yields the feasible points that it finds, and where it ran off."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..exact.polynomials import ONE, Point, Substitution, degree, minus, on_grid, scaled
from ..limits import Clock
from ..reductions.scaling import Scaling, coordinate
from ..reductions.scaling_rules import scales, scaling_around
from ..tolerances.points import COARSE_FOR_POINT, FAR
from .nlp import NonlinearProgram, nlp_of
from .pool import FeasiblePoint, Pool, confirmed

_ESCAPED = 100  # in a frame: a descent that ends further out may be on its way to infinity
_FEW_VARIABLES = 50  # up to here a descent is cheap enough for dozens of starts
_COARSE = 10**24  # times the gap: an objective so large that a point in its frame cannot be placed well
_GRACE = 1.0  # seconds past a deadline, for the points of the last solve
_ROUNDS = 4  # of the search for further minimizers
_MANY_POINTS = 24  # minimizers; with more they probably form a curve


class Escape(NamedTuple):
    scaling: Scaling
    end: np.ndarray


def _with_whole_numbers(nlp: NonlinearProgram, start: np.ndarray, clock: Clock) -> tuple[NonlinearProgram, np.ndarray]:
    """The landscape in which the integers are held at their nearest values, and a local minimizer in it."""
    scaling, program = nlp.scaling, nlp.scaling.user
    x = scaling.user_point(start)
    x = [on_grid(c, fmpq(1)) if i in program.integers else c for i, c in enumerate(x)]
    held = Substitution([scaled(ONE, x[i]) if i in program.integers else coordinate(i) for i in range(program.size)])
    fixed = replace(
        program,
        inequalities=tuple(map(held, program.inequalities)),
        equalities=(
            *filter(None, map(held, program.equalities)),
            *(minus(coordinate(i), x[i]) for i in sorted(program.integers)),
        ),
    )
    own, u = NonlinearProgram(replace(scaling, user=fixed)), scaling.own_floats(x)
    is_hopeless = any(not degree(g) and g.get((), 0) < 0 for g in fixed.inequalities)
    return own, u if is_hopeless or len(program.integers) == program.size else own.descend(u, clock)


def _polished_point(nlp: NonlinearProgram, start: np.ndarray, pool: Pool, clock: Clock) -> FeasiblePoint | None:
    if nlp.scaling.user.integers:
        nlp, start = _with_whole_numbers(nlp, start, clock)
    u = nlp.polished(start)
    return confirmed(nlp, u) if u is not None and pool.could_take(nlp, u) else None


def _finer_scaling(scaling: Scaling, x: Point) -> Scaling | None:
    """A scaling around x, if this one comes from a box that is far larger than x."""
    if all(scale < COARSE_FOR_POINT * max(abs(c), 1) for scale, c in zip(scales(scaling), x, strict=True)):
        return None
    unscaled = Scaling.identity(scaling.user, scaling.epsilon, scaling.norm_degree)
    return scaling_around(replace(unscaled, objective_scale=scaling.objective_scale), [x])


def polished(nlp: NonlinearProgram, starts: Iterable[np.ndarray], pool: Pool, clock: Clock) -> Iterator[FeasiblePoint]:
    """By Newton's method, from points that are nearly minimizers. Those that `pool` beats are left out."""
    for start in (start for start in starts if np.abs(start).max() < FAR):
        found = _polished_point(nlp, start, pool, clock)
        if found and (finer := _finer_scaling(nlp.scaling, found.x)):
            found = _polished_point(nlp_of(finer), finer.own_floats(found.x), pool, clock) or found
        if found:
            pool = pool.plus(found)
            yield found
        if clock.extended(_GRACE).remaining < 0:
            return


def descents(
    scaling: Scaling, starts: Iterable[np.ndarray], pool: Pool, clock: Clock, seconds: float
) -> Iterator[FeasiblePoint | Escape]:
    """From each start in turn, until `seconds` have passed after the first."""
    nlp, allowed = nlp_of(scaling), None
    for start in (u for u in starts if np.isfinite(u).all()):
        end = nlp.descend(start, clock)
        if np.abs(end).max() > _ESCAPED:
            yield Escape(scaling, end)
        for found in polished(nlp, [end], pool, clock):
            pool = pool.plus(found)
            yield found
        allowed = allowed or Clock().within(seconds)
        if allowed.remaining < 0:
            return


def scattered(centre: np.ndarray, spread: np.ndarray | float, count: int, seed: int) -> Iterator[np.ndarray]:
    """Seeded starts at several distances from `centre`; far fewer where there are many variables."""
    random = np.random.default_rng(seed)
    for k in range(count if len(centre) <= _FEW_VARIABLES else 1 + count // 40):
        yield centre + spread * (1.0, 0.4, 1.0, 3.0)[k % 4] * random.uniform(-1.3, 1.3, len(centre))


def further_minimizers(scaling: Scaling, pool: Pool, clock: Clock) -> Iterator[FeasiblePoint]:
    """With no flat truncation to list them, look around the minimizers until a round finds no new one."""
    for seed in range(_ROUNDS if scaling.user.size <= 20 else 0):
        known = np.array([scaling.own_floats(point.x) for point in pool.minimizers()])
        if len(known) > _MANY_POINTS:
            return
        centre, reach = known.mean(axis=0), np.maximum(np.ptp(known, axis=0), np.abs(known).max(axis=0).clip(1))
        flips = (*np.eye(scaling.user.size), 1)
        mirrored = [x - 2 * (x - o) * flip for x in known[:4] for o in (centre, 0) for flip in flips]
        for found in descents(scaling, [*mirrored, *scattered(centre, reach, 24, seed)], pool, clock, 1.5):
            if isinstance(found, FeasiblePoint):
                pool = pool.plus(found)
                yield found
        if len(pool.minimizers()) <= len(known):
            return


def runs_off(scaling: Scaling, pool: Pool) -> bool:
    """Whether the best points lie far out and at different distances, the further the better."""
    ties = pool.minimizers()
    reaches = np.array([np.abs(scaling.own_floats(point.x)).max() for point in ties])
    if len(ties) < 3 or reaches.min() < _ESCAPED / 4 or reaches.max() < 1.2 * reaches.min():
        return False
    return bool(reaches[0] >= np.median(reaches) and ties[0].value < ties[-1].value)


def improved(local: Scaling, natural: Scaling, pool: Pool, clock: Clock) -> Iterator[FeasiblePoint | Escape]:
    """Descend again from the best points, in the frame around them."""
    best, points = pool.points[0], [point.coordinates for point in pool.minimizers()[:4]]
    if local.unit > _COARSE * best.gap:  # distant bounds have set a scale at which doubles see nothing
        fine = scaling_around(natural, points[:1], max(abs(best.value), best.gap))
        yield from polished(NonlinearProgram(fine), [fine.own_floats(points[0])], pool, clock)
    yield from descents(local, map(local.own_floats, points), pool, clock, 1.0)
