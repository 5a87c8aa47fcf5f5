"""The steps for epsilon > 0: minimize f_N + epsilon * ||[x]_2d|| by one relaxation, solved again until it rounds."""

from collections.abc import Iterator
from dataclasses import replace

from ..exact.polynomials import to_float
from ..reductions.scaling import Scaling
from ..sos.structure import Structure, dense_structure, refusal
from ..tolerances.results import allowed_gap
from ..tolerances.search import MOST_SHRINK, SHRINKS
from .knowledge import Knowledge, Solved, Step
from .loop import LAST
from .stages import find_points, find_points_by_moments, give_up, measure_radius, solve_relaxation
from .strategies import empty
from .task import Task

_QUICK_SECONDS = 0.3  # a slower relaxation is scaled around a good point from the start, to spare a second solve
_POINT_SECONDS = 0.1
_MOST_SCALINGS = 6
_PRECISE_SECONDS = 5.0  # for proving in high precision that a set without known points is empty
_HIGHER_ORDERS = 2  # how far a gap with a shaped ball is pursued
_HIGHER_SECONDS = 5.0


def structure_of(task: Task, known: Knowledge) -> Structure:
    """The paper's relaxation: the dense quadratic module of order d."""
    return replace(dense_structure(task.program, known.hierarchy.least), reduces=known.hierarchy.reduces)


def is_below_star(task: Task, known: Knowledge) -> bool:
    """Whether the relaxation is unbounded. A solver's word is not to be trusted, nor its silence: epsilon* decides."""
    return known.radius is not None and known.radius.exceeds(to_float(task.epsilon), known.radius.value)


def _solve(structure: Structure, scaling: Scaling, shrink: float = SHRINKS[0]) -> Step:
    return Step(solve_relaxation, (structure, scaling, shrink))


def steps(task: Task, known: Knowledge) -> Iterator[Step]:
    """Solve the relaxation. If that leaves the goal open, find out why, and solve it again or at another order.

    Without a bound, the set may be empty or epsilon may be below epsilon*, and then there is no more to do.
    """
    structure = structure_of(task, known)
    size = known.hierarchy.size(structure)
    if not known.solves and (refused := refusal(structure, size, task.clock.remaining)):
        yield Step(give_up, (refused,), cost=LAST)
    if not known.solves and size.seconds > _QUICK_SECONDS:
        yield Step(find_points, (_POINT_SECONDS,))
        yield _solve(structure, known.scalings.around or known.scaling)
    if not known.bounds:
        yield _solve(structure, known.scaling)
        yield from empty(task, known, structure)
        yield Step(measure_radius, (structure.order,))
        if is_below_star(task, known):
            return
    yield from _solve_again(task, known, structure)
    if known.bounds:
        last = max((number for number, solved in enumerate(known.solves) if solved.moments), default=0)
        yield Step(find_points_by_moments, (last,))
    yield from empty(task, known, structure)
    if size.precise_seconds < min(_PRECISE_SECONDS, task.clock.remaining):
        yield from empty(task, known, structure, precise=True)
    yield from _at_other_orders(task, known, structure.order)


def _at_other_orders(task: Task, known: Knowledge, order: int) -> Iterator[Step]:
    if task.program.ball and not task.order:  # a shaped ball is bound to no order
        for higher in known.hierarchy.shapes(_HIGHER_SECONDS):
            is_cheap = known.hierarchy.size(higher).seconds < _HIGHER_SECONDS and higher.order <= order + _HIGHER_ORDERS
            if is_cheap and len(higher.cliques) == 1 and not higher.denominator:
                yield _solve(higher, known.scalings.around or known.scaling)
    if not known.bounds:  # Q(g) grows with the order, so a proof of a lower order lies in ours too
        for lower_order in range(order - 1, task.program.least_order - 1, -1):
            lower = dense_structure(task.program, lower_order)
            yield _solve(lower, known.scaling)
            yield from _solve_again(task, known, lower)


def _solve_again(task: Task, known: Knowledge, structure: Structure) -> Iterator[Step]:
    """Unless the bound is as good as the solver's value: in better scalings, and then in smaller balls."""
    solves = [solved for solved in known.solves if solved.structure == structure]
    sharp = [solved for solved in solves if solved.value is not None]
    if not solves:
        return
    scale = known.scaling.objective_scale
    best = min(sharp, key=lambda solved: solved.error, default=solves[-1])
    if sharp and known.bounds and best.value + best.error - known.bound <= allowed_gap(known.bound, scale):
        return
    if len({solved.scaling for solved in solves}) < _MOST_SCALINGS:
        yield from _in_better_scalings(known, best, len(solves))
    if best.moments:
        shrinks = [shrink for shrink in SHRINKS[1:] if not known.bounds or shrink <= MOST_SHRINK]
        yield from (_solve(structure, best.scaling, shrink) for shrink in shrinks)


def _in_better_scalings(known: Knowledge, best: Solved, solves: int) -> Iterator[Step]:
    """Around the mean of the best solve's moments, and around the incumbent."""
    from ..sos.moments import scaling_of_moments

    suggested = scaling_of_moments(best.scaling, best.moments)
    if suggested and solves != 2:  # the third turn goes to the points, in case the moments mislead
        yield _solve(best.structure, suggested)
    yield Step(find_points)
    yield from (_solve(best.structure, scaling) for scaling in (known.scalings.around, suggested) if scaling)
