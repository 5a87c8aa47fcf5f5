"""The paper's method: minimize f_N + epsilon * ||[x]_2d||, and Algorithm 3.1 to choose epsilon."""

from collections.abc import Iterator
from dataclasses import replace

from ..exact.polynomials import to_float
from ..exact.program import Program
from ..limits import Cause, Clock, Failure, interruptible
from ..sos.moments import scaling_of_moments
from ..sos.structure import Structure, dense_structure, refusal, size_of
from ..tolerances.results import allowed_gap
from .knowledge import Knowledge, Step
from .loop import run
from .point_first import point_first
from .stages import find_points, find_points_by_moments, measure_radius, prove_empty, simplify, solve_relaxation
from .strategies import empty
from .task import Options, Task

_SHRINKS = (1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-2)  # shares of epsilon that are given up, in turn, to rounding
_MOST_SHRINK = 1e-5  # once there is a bound: giving up more could not improve it
_MOST_SCALINGS = 6
_PRECISE_SECONDS = 5.0  # for proving in high precision that a set without known points is empty
_HIGHER_ORDERS, _HIGHER_SECONDS = 2, 5.0  # how far a gap with a shaped ball is pursued
_UNEXPLAINED = 4  # doublings after a failure above epsilon*, where the relaxation should have been bounded


def algorithm_3_1(task: Task) -> tuple[Task, Knowledge]:
    """Solve the perturbed relaxation, and double epsilon while that is unbounded.

    This ends: the relaxation is bounded above epsilon*, and an empty set is proved empty instead.
    """
    known, failures = run(task, perturbed), 0
    while not (known.bounds or known.emptiness or is_cut_short(known)):
        failures += not is_below_star(task, known)
        if failures > _UNEXPLAINED:
            break
        task = replace(task, epsilon=2 * task.epsilon)
        if not is_below_star(task, known):
            still_true = frozenset(step for step in known.done if step.stage in (prove_empty, measure_radius))
            known = run(task, perturbed, Knowledge(radius=known.radius, done=still_true))
    return task, known


def is_cut_short(known: Knowledge) -> bool:
    return known.failure is not None and known.failure.cause is not Cause.SOLVER


def is_below_star(task: Task, known: Knowledge) -> bool:
    """A solver's 'unbounded' is not to be trusted, nor its silence: epsilon* decides."""
    return known.radius is not None and known.radius.exceeds(to_float(task.epsilon), known.radius.value)


def perturbed(task: Task, known: Knowledge) -> Iterator[Step | Failure]:
    """The plan for epsilon > 0: one relaxation, solved again in a better frame or a smaller ball until it rounds."""
    yield Step(simplify)
    shape = replace(dense_structure(task.program, known.hierarchy.least), reduces=known.hierarchy.reduces)
    size = known.hierarchy.size(shape)
    if not known.solves:
        yield from point_first(task, known, shape)
        if known.settles(task):
            return
        yield from filter(None, [refusal(shape, size, task.clock.remaining)])
    yield Step(solve_relaxation, (shape, known.scaling, _SHRINKS[0]))
    if known.settles(task):
        return
    if not known.bounds:
        yield from empty(task, known, shape)
        yield Step(measure_radius, (shape.order,))
        if is_below_star(task, known):
            return
    yield from _solve_again(task, known, shape)
    if known.bounds:
        number = max((k for k, solved in enumerate(known.solves) if solved.moments), default=0)
        yield Step(find_points_by_moments, (number,))
    yield from empty(task, known, shape)
    if size.precise_seconds < min(_PRECISE_SECONDS, task.clock.remaining):
        yield from empty(task, known, shape, precise=True)
    for higher in known.hierarchy.shapes(_HIGHER_SECONDS) if task.program.ball and not task.order else ():
        is_cheap = (
            known.hierarchy.size(higher).seconds < _HIGHER_SECONDS and higher.order <= shape.order + _HIGHER_ORDERS
        )
        if is_cheap and len(higher.cliques) == 1 and not higher.denominator:  # a shaped ball is bound to no order
            yield Step(solve_relaxation, (higher, known.scalings.around or known.scaling, _SHRINKS[0]))
    for order in range(shape.order - 1, task.program.least_order - 1, -1) if not known.bounds else ():
        lower = dense_structure(task.program, order)  # Q(g) grows with the order, so its proof lies in ours too
        yield Step(solve_relaxation, (lower, known.scaling, _SHRINKS[0]))
        yield from _solve_again(task, known, lower)


def _solve_again(task: Task, known: Knowledge, shape: Structure) -> Iterator[Step]:
    solves = [solved for solved in known.solves if solved.shape == shape]
    sharp = [solved for solved in solves if solved.value is not None]
    if not solves:
        return
    best = min(sharp, key=lambda solved: solved.error, default=solves[-1])
    if (
        sharp
        and known.bounds
        and best.value + best.error - known.bound <= allowed_gap(known.bound, known.scaling.objective_scale)
    ):
        return
    if len({solved.scaling for solved in solves}) < _MOST_SCALINGS:
        suggested = scaling_of_moments(best.scaling, best.moments)
        if suggested and len(solves) != 2:  # the third turn goes to the points, in case the moments mislead
            yield Step(solve_relaxation, (shape, suggested, _SHRINKS[0]))
        yield Step(find_points)
        for scaling in filter(None, (known.scalings.around, suggested)):
            yield Step(solve_relaxation, (shape, scaling, _SHRINKS[0]))
    for shrink in _SHRINKS[1:] if best.moments else ():
        if not known.bounds or shrink <= _MOST_SHRINK:
            yield Step(solve_relaxation, (shape, best.scaling, shrink))


def radius_star(program: Program, options: Options, clock: Clock) -> float | Failure | None:
    """The paper's epsilon*, or what kept the solver from getting near it."""
    if program.lifting:
        return Failure(Cause.SOLVER, "in a lifted problem, the norm has no meaning")
    with interruptible(clock) as clock:
        task, shape = options.task(program, clock), dense_structure(program, options.order or program.least_order)
        refused = refusal(shape, size_of(program, shape, solver=options.solver), task.clock.remaining)
        known = run(task, lambda task, known: iter([refused or Step(measure_radius, (shape.order,))]))
    return float(known.radius.value) if known.radius else known.failure
