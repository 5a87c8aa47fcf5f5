"""The plan for epsilon = 0: relaxations and strategies, least work first, until the gap closes."""

import itertools
import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ..branching.products import is_splittable
from ..exact.polynomials import degree
from ..exact.program import Program
from ..limits import Cause, Failure, OutOfTime
from ..points.simple import height
from ..solvers.conic import SolverStatus
from ..sos.structure import Structure, dense_structure, refusal
from ..tolerances.results import allowed_gap
from .knowledge import CLOSED, Bound, Knowledge, Step
from .point_first import point_first
from .stages import (
    Findings,
    find_all_minimizers,
    find_points,
    find_points_by_moments,
    find_ray,
    improve_points,
    measure_radius,
    prove_bound,
    simplify,
    solve_relaxation,
    split,
)
from .strategies import IN_DOUBLES, IN_HIGH_PRECISION, at_optimum, empty
from .task import PATIENCE, Task

_OVERHEAD = 0.05  # seconds that any step costs beside its solve
_PER_ORDER = 1.5  # a higher order is worse conditioned and gives a longer proof, which counts like this much more time
_PROMISE = 40.0  # how much more time goes to a relaxation that seems tight, and less to one that cannot close the gap
# A proof by cases is longer and needs version 2, so it waits for the relaxations whose turns cost less than this.
_SPLIT_TURN, _MODEL_SPLIT_TURN = 2.0, 0.3  # seconds; less where something is lifted or whole
_SPLIT_SHARE = 0.3  # but no longer than this share of the time
_FEW_TERMS = 100  # in a polynomial of high degree, for a linear relaxation of it to be worth a try
_GLANCE_SECONDS = 0.3  # for a first point, before the splits find better ones
_COSTLY_SECONDS = 4.0  # a sparse relaxation that takes longer is not solved twice unasked
_TIDY_SECONDS = 3.0  # for turning a closed gap into an exact optimum
_ROUND_BITS = 20  # a longer optimum is worth only the one likely attempt
_DIAGNOSIS_SECONDS = 5.0  # for asking epsilon* whether the relaxations are unbounded


def without_epsilon(task: Task, known: Knowledge) -> Iterator[Step | Failure]:
    yield Step(simplify)
    first = known.hierarchy.first
    if not known.solves:
        yield from point_first(task, known, first)
        if known.settles(task):
            return
        if _splits_first(task, known):
            yield Step(find_points, (_GLANCE_SECONDS,))
            yield from _splits(task, known)
            yield from _splits_again(known, 0.6)
        if refused := refusal(first, known.hierarchy.size(first), task.clock.remaining):
            yield from _splits(task, known)
            yield from _splits_again(known, 1.0)
            yield refused
        seconds = _until_splits(task, known) if _suits_splits(task.program) else math.inf
        if task.wanted is not None and first.reduces:
            yield Step(prove_bound, (first, known.scaling, task.wanted, False), seconds)
        yield Step(solve_relaxation, (first, known.scaling), seconds)
    if known.settles(task) and (task.wanted is not None or not known.is_closed or known.bounds[0].shape is None):
        return
    if known.solves and known.solves[-1].verdict is SolverStatus.EMPTY:
        yield from empty(task, known, known.solves[-1].shape)
    if not _lists_all_minimizers(known):
        yield from _points_by_moments(known)
        if _is_within_noise(task, known):
            yield Failure(Cause.NOISE)
        if task.program.lifting and known.bounds and not known.settles(task):
            yield from itertools.islice(_splits(task, known), 1)
        yield Step(find_points, (_GLANCE_SECONDS,)) if known.is_closed else Step(find_points)
    if known.settles(task):
        if task.program.objective and not _lists_all_minimizers(known):
            yield Step(find_all_minimizers)
        if known.optimum and known.optimum.value > known.bound and first.reduces:
            yield Step(prove_exact_optimum)
        return
    if not known.bounds:
        yield Step(find_ray)
    if first.by_terms:
        yield from point_first(task, known, replace(first, by_terms=False))
    if known.scalings.around:
        yield Step(improve_points, (known.scalings.around,))
    yield from _further(task, known)


def _splits(task: Task, known: Knowledge) -> Iterator[Step]:
    """With linear leaves, and then with semidefinite ones, each until its gap stalls."""
    if not task.order and task.options.format > 1 and is_splittable(task.program):
        yield from (Step(split, (has_squares,)) for has_squares in (False, True))


def _splits_again(known: Knowledge, share: float) -> Iterator[Step]:
    """Go on with the linear leaves, if they have proved anything at all."""
    if known.paused and min(case.bound for case in known.paused.waiting) > -math.inf:
        yield Step(split, (False, share))


def _until_splits(task: Task, known: Knowledge) -> float:
    """The seconds that relaxations may still take before it is the turn of the splits, as estimates can be off."""
    if all(step in known.done for step in _splits(task, known)):
        return math.inf
    seconds = task.began + _SPLIT_SHARE * min(task.options.time_limit or PATIENCE, PATIENCE) - time.monotonic()
    return seconds if seconds > _OVERHEAD else 0


def _suits_splits(program: Program) -> bool:
    return all(degree(p) <= 2 or len(p) < _FEW_TERMS for p in (program.objective, *program.constraints))


def _splits_first(task: Task, known: Knowledge) -> bool:
    """Where the first relaxation knows nothing of integers, or is costly and has a cheaper rival."""
    program, seconds = task.program, known.hierarchy.size(known.hierarchy.first).seconds
    if program.integers or _until_splits(task, known) <= 0:
        return True
    is_linear = all(degree(p) <= 1 for p in (program.objective, *program.constraints))
    is_awkward = program.lifting or is_linear or not known.hierarchy.reduces
    return _suits_splits(program) and seconds > (_MODEL_SPLIT_TURN if is_awkward else _COSTLY_SECONDS)


def _lists_all_minimizers(known: Knowledge) -> bool:
    """Whether a flat truncation shows that none is missing."""
    moments = known.solves[-1].moments if known.solves else None
    return bool(known.is_closed and moments and moments.flat and moments.rank <= len(known.pool.minimizers()))


def _points_by_moments(known: Knowledge) -> Iterator[Step]:
    """After the first solve of each relaxation, and after the one that closes the gap."""
    useful = [(number, solved.shape) for number, solved in enumerate(known.solves) if solved.moments]
    if useful and (known.is_closed or all(shape != useful[-1][1] for _, shape in useful[:-1])):
        yield Step(find_points_by_moments, (useful[-1][0],))


def _is_within_noise(task: Task, known: Knowledge) -> bool:
    """Whether a costly sparse relaxation has closed the gap to the tolerance for each of its cliques."""
    best, shape = known.pool.incumbent, known.hierarchy.first
    if not (best and known.bounds) or known.is_closed or task.wanted is not None or task.options.time_limit:
        return False
    is_costly = known.hierarchy.size(shape).seconds > _COSTLY_SECONDS
    return is_costly and best.value - known.bound <= best.gap * len(shape.cliques)


def _promise(task: Task, known: Knowledge, shape: Structure) -> float:
    """0 for a relaxation that has nothing more to give."""
    reach, best = known.reach(shape), known.pool.incumbent
    if best and known.is_pruned(shape):  # without a point, it may still prove the set empty
        return 0
    if reach is None:
        return 1
    is_spent = known.bounds and reach <= known.bound + allowed_gap(known.bound, known.scaling.objective_scale) / 2
    if best and is_spent and (task.wanted is None or task.wanted > reach):
        return 0
    goal = task.wanted if task.wanted is not None or not best else best.value - best.gap * CLOSED
    if goal is not None and reach < goal:
        return 1 / _PROMISE
    return _PROMISE if any(s.shape == shape and s.value is not None for s in known.solves) else 1


def _further(task: Task, known: Knowledge) -> Iterator[Step | Failure]:
    """The turn goes to the relaxation that would then have had the least time, for what it promises."""
    hierarchy, seconds, turns, refused = known.hierarchy, task.clock.remaining, [], []
    steps_on = Counter(step.arguments[0] for step in known.done if step.arguments)
    for shape in hierarchy.shapes(seconds):
        size, promise = hierarchy.size(shape), _promise(task, known, shape)
        if promise and (failure := refusal(shape, size, seconds)):
            refused.append(failure)
        elif promise:
            weight = _PER_ORDER ** (shape.order - hierarchy.least) / promise
            each = size.seconds + _OVERHEAD
            costs = [(each, IN_DOUBLES), (size.precise_seconds, IN_HIGH_PRECISION)]
            for cost, strategies in costs if shape.reduces else [(each, IN_DOUBLES[:1])]:
                if strategies is not IN_HIGH_PRECISION or cost < seconds:
                    is_late = size.seconds > seconds  # such a relaxation waits until all else has been tried
                    turns.append((is_late, (steps_on[shape] * each + cost) * weight, shape, strategies))
    is_modelled = task.program.lifting or task.program.integers
    allowed = _until_splits(task, known)
    for is_late, cost, shape, strategies in sorted(turns, key=lambda turn: turn[:2]):
        if is_late or allowed <= 0 or cost > (_MODEL_SPLIT_TURN if is_modelled else _SPLIT_TURN):
            yield from _splits(task, known)
        if is_late or known.put_off or cost > _COSTLY_SECONDS:
            yield from _splits_again(known, 0.6)
        for strategy in strategies:
            yield from (replace(step, seconds=allowed) for step in strategy(task, known, shape))
    yield from _splits(task, known)
    yield from _splits_again(known, 1.0)
    highest = dense_structure(
        task.program, max((solved.shape.order for solved in known.solves), default=hierarchy.least)
    )
    is_open = not known.bounds and not known.failure and any(s.verdict is not SolverStatus.PRUNED for s in known.solves)
    if is_open and hierarchy.size(highest).seconds < _DIAGNOSIS_SECONDS:
        yield Step(measure_radius, (highest.order,))
    yield from refused[:1]


def prove_exact_optimum(task: Task, known: Knowledge) -> Findings:
    """With the gap closed, spend a moment on the minimum itself as the bound, where it is a simple rational."""
    task, shape, hierarchy = (
        replace(task, clock=task.clock.within(_TIDY_SECONDS)),
        known.bounds[0].shape,
        known.hierarchy,
    )
    if shape is None:
        return
    orders = [shape.order] if task.order else [shape.order, shape.order + 1]
    with suppress(OutOfTime, ArithmeticError):
        for other in dict.fromkeys(
            [shape, *(s for k in orders for s in hierarchy.at(k) if s.cliques == shape.cliques)]
        ):
            is_likely = other == shape and known.optimum and known.optimum.points  # tight, and with a known face
            is_round = known.optimum and height([known.optimum.value]) <= _ROUND_BITS
            if hierarchy.size(other).seconds < _TIDY_SECONDS / (6 if is_likely else 20) and (is_likely or is_round):
                for step in dict.fromkeys(at_optimum(task, known, other)):
                    for finding in step.stage(task, known, *step.arguments):
                        if isinstance(finding, Bound):
                            yield finding
                            return
