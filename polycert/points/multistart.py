"""Local searches from many starts. Each yields the feasible points that it finds, and where it ran off."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..exact.polynomials import Point, coordinate, degree, fixing, minus, on_grid
from ..limits import Clock
from ..reductions.scaling import Scaling
from ..reductions.scaling_rules import scales, scaling_around
from ..tolerances import points as tol
from .nlp import NonlinearProgram, nlp_of
from .pool import FeasiblePoint, Pool, confirmed

_FEW_VARIABLES = 50  # up to here a descent is cheap enough for dozens of starts
_SPREADS = (1.0, 0.4, 1.0, 3.0)  # of starts, by turns
_GRACE = 1.0  # seconds past a deadline, for the points of the last solve
_ROUNDS = 4  # of the search for further minimizers
_ROUND_STARTS = 24
_ROUND_SECONDS = 1.5
_MOST_EXPLORED = 20  # variables, for that search
_MANY_POINTS = 24  # minimizers; with more they probably form a curve
_BEST_FEW = 4  # minimizers that are mirrored, or descended from again


class Escape(NamedTuple):
    """Where a descent ended far out, in its scaled variables."""

    scaling: Scaling
    end: np.ndarray


def _with_integers_fixed(
    nlp: NonlinearProgram, start: np.ndarray, clock: Clock | None
) -> tuple[NonlinearProgram, np.ndarray]:
    """The nonlinear program in which the integers are held at their nearest values, and a point of it.

    With a clock, that is where a descent from the start ends.
    """
    scaling = nlp.scaling
    program = scaling.user
    x = [on_grid(c, fmpq(1)) if i in program.integers else c for i, c in enumerate(scaling.point_back(start))]
    held = fixing({i: x[i] for i in program.integers}, program.size)
    inequalities = tuple(map(held, program.inequalities))
    equalities = [h for h in map(held, program.equalities) if h] + [{}] * len(program.graphs)
    equalities += [minus(coordinate(i), x[i]) for i in sorted(program.integers)]
    fixed = replace(program, inequalities=inequalities, equalities=tuple(equalities))
    continuous = NonlinearProgram(replace(scaling, user=fixed))
    u = scaling.own_floats(x)
    is_hopeless = any(not degree(g) and g.get((), 0) < 0 for g in inequalities)
    if clock is None or is_hopeless or len(program.integers) == program.size:
        return continuous, u
    return continuous, continuous.descend(u, clock)


def _polished_point(nlp: NonlinearProgram, start: np.ndarray, pool: Pool, clock: Clock | None) -> FeasiblePoint | None:
    if nlp.scaling.user.integers:
        nlp, start = _with_integers_fixed(nlp, start, clock)
    u = nlp.polished(start)
    return confirmed(nlp, u) if u is not None and pool.could_take(nlp, u) else None


def _finer_scaling(scaling: Scaling, x: Point) -> Scaling | None:
    """A scaling around x, if this one comes from a box that is far larger than x."""
    if all(scale < tol.COARSE_FOR_POINT * max(abs(c), 1) for scale, c in zip(scales(scaling), x, strict=True)):
        return None
    unscaled = Scaling.identity(scaling.user, scaling.epsilon, scaling.norm_degree)
    return scaling_around(replace(unscaled, objective_scale=scaling.objective_scale), [x])


def polished(
    nlp: NonlinearProgram, starts: Iterable[np.ndarray], pool: Pool, clock: Clock, descends: bool = True
) -> Iterator[FeasiblePoint]:
    """By Newton's method, from points that are nearly minimizers. Those that `pool` beats are left out.

    If there are integers, it rounds them, and then `descends` in the other variables first.
    """
    for start in starts:
        if not np.abs(start).max() < tol.FAR:
            continue
        found = _polished_point(nlp, start, pool, clock if descends else None)
        if found and (finer := _finer_scaling(nlp.scaling, found.x)):
            found = (
                _polished_point(nlp_of(finer), finer.own_floats(found.x), pool, clock if descends else None) or found
            )
        if found:
            pool = pool.plus(found)
            yield found
        if clock.extended(_GRACE).remaining < 0:
            return


def descents(
    scaling: Scaling, starts: Iterable[np.ndarray], pool: Pool, clock: Clock, seconds: float
) -> Iterator[FeasiblePoint | Escape]:
    """Descend from each start in turn and polish the end, until `seconds` have passed after the first.

    Yields the feasible points that `pool` could take, and the ends that lie far out, which may point at a ray.
    """
    nlp = nlp_of(scaling)
    allowed = None
    for start in starts:
        if not np.isfinite(start).all():
            continue
        end = nlp.descend(start, clock)
        if np.abs(end).max() > tol.ESCAPED:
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
        yield centre + spread * _SPREADS[k % len(_SPREADS)] * random.uniform(-1.3, 1.3, len(centre))


def _starts_around(minimizers: np.ndarray, seed: int) -> list[np.ndarray]:
    """Mirror images in their centre and in the origin, since further minimizers often come of a symmetry, and more."""
    centre = minimizers.mean(axis=0)
    reach = np.maximum(np.ptp(minimizers, axis=0), np.abs(minimizers).max(axis=0).clip(1))
    flips = (*np.eye(len(centre)), 1)  # of one coordinate, or of all
    mirrored = [x - 2 * (x - pivot) * flip for x in minimizers[:_BEST_FEW] for pivot in (centre, 0) for flip in flips]
    return [*mirrored, *scattered(centre, reach, _ROUND_STARTS, seed)]


def further_minimizers(scaling: Scaling, pool: Pool, clock: Clock) -> Iterator[FeasiblePoint]:
    """With no flat truncation to list them, look around the minimizers until a round finds no new one."""
    if scaling.user.size > _MOST_EXPLORED:
        return
    for seed in range(_ROUNDS):
        known = np.array([scaling.own_floats(point.x) for point in pool.minimizers()])
        if len(known) > _MANY_POINTS:
            return
        for found in descents(scaling, _starts_around(known, seed), pool, clock, _ROUND_SECONDS):
            if isinstance(found, FeasiblePoint):
                pool = pool.plus(found)
                yield found
        if len(pool.minimizers()) <= len(known):
            return


def runs_off(scaling: Scaling, pool: Pool) -> bool:
    """Whether the best points lie far out and at different distances, the further the better."""
    ties = pool.minimizers()
    reaches = np.array([np.abs(scaling.own_floats(point.x)).max() for point in ties])
    if len(ties) < 3 or reaches.min() < tol.ESCAPED / 4 or reaches.max() < 1.2 * reaches.min():
        return False
    return bool(reaches[0] >= np.median(reaches) and ties[0].value < ties[-1].value)


def improved(local: Scaling, natural: Scaling, pool: Pool, clock: Clock) -> Iterator[FeasiblePoint | Escape]:
    """Descend again from the best points, in the scaling `local` around them."""
    best = pool.points[0]
    points = [point.coordinates for point in pool.minimizers()[:_BEST_FEW]]
    if local.unit > tol.COARSE_FOR_GAP * best.gap:
        fine = scaling_around(natural, points[:1], max(abs(best.value), best.gap))
        yield from polished(NonlinearProgram(fine), [fine.own_floats(points[0])], pool, clock)
    yield from descents(local, map(local.own_floats, points), pool, clock, 1.0)
