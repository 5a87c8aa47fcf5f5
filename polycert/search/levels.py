"""The moment-SOS hierarchy at epsilon = 0 (Lasserre; Parrilo): its first relaxation, and the turns of the others."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..limits import Cause, Failure, OutOfTime
from ..points.simple import height
from ..solvers.conic import SolverStatus
from ..sos.structure import Structure, dense_structure, refusal
from ..tolerances.results import allowed_gap
from .cases import COSTLY_SECONDS, STEP_OVERHEAD, first_refusal, suits_branching, until_branching
from .knowledge import CLOSED, Bound, Findings, Knowledge, Step
from .loop import LAST, LATE
from .stages import give_up, measure_radius, prove_bound, solve_relaxation
from .strategies import IN_DOUBLES, IN_HIGH_PRECISION, Strategy, at_optimum, empty
from .task import Task

_PER_ORDER = 1.5  # a higher order is worse conditioned and gives a longer proof, which counts like this much more time
_PRIORITY = 40.0  # how much more time goes to a relaxation that seems tight, and less to one that cannot close the gap
_TIDY_SECONDS = 3.0  # for turning a closed gap into an exact optimum
_ROUND_BITS = 20  # a longer optimum is worth only the one likely attempt
_DIAGNOSIS_SECONDS = 5.0  # for asking epsilon* whether the relaxations are unbounded

STOP_AT_NOISE = Step(give_up, (Failure(Cause.NOISE),))


def is_opening(task: Task, known: Knowledge) -> bool:
    """Whether no relaxation has been solved yet."""
    return not task.epsilon and not known.solves and task.is_open(known)


def has_relaxed(task: Task, known: Knowledge) -> bool:
    """Whether the first relaxation has had its turn, even if nothing came of it."""
    if task.epsilon or not known.prepared:
        return False
    return bool(known.solves) or any(step.function is solve_relaxation for step in known.done)


def goes_on(task: Task, known: Knowledge) -> bool:
    return has_relaxed(task, known) and task.is_open(known)


def first_steps(task: Task, known: Knowledge) -> Iterator[Step]:
    first = known.hierarchy.first
    if refused := first_refusal(task, known):
        yield Step(give_up, (refused,), cost=LAST)
        return
    seconds = until_branching(task, known) if suits_branching(task.program) else math.inf
    if task.wanted is not None and first.reduces:
        yield Step(prove_bound, (first, known.scaling, task.wanted, False), seconds)
    yield Step(solve_relaxation, (first, known.scaling), seconds)


def seems_empty(task: Task, known: Knowledge) -> bool:
    return goes_on(task, known) and bool(known.solves) and known.solves[-1].status is SolverStatus.EMPTY


def emptiness_steps(task: Task, known: Knowledge) -> Iterator[Step]:
    return empty(task, known, known.solves[-1].structure)


def is_within_noise(task: Task, known: Knowledge) -> bool:
    """Whether a costly sparse relaxation has closed the gap to the tolerance for each of its cliques."""
    best = known.pool.incumbent
    if not (best and known.bounds and goes_on(task, known)) or not task.goal.seeks_optimum or task.options.time_limit:
        return False
    first = known.hierarchy.first
    is_costly = known.hierarchy.size(first).seconds > COSTLY_SECONDS
    return is_costly and best.value - known.bound <= best.gap * len(first.cliques)


def _priority(task: Task, known: Knowledge, structure: Structure) -> float:
    """High if a solver says that the relaxation can meet the goal, low if it cannot, 0 if it has nothing to give."""
    reach = known.reach(structure)
    best = known.pool.incumbent
    if best and known.is_pruned(structure):  # without a point, it may still prove the set empty
        return 0
    if reach is None:
        return 1
    is_spent = known.bounds and reach <= known.bound + allowed_gap(known.bound, known.scaling.objective_scale) / 2
    if best and is_spent and (task.wanted is None or task.wanted > reach):
        return 0
    needed = task.wanted if task.wanted is not None or not best else best.value - best.gap * CLOSED
    if needed is not None and reach < needed:
        return 1 / _PRIORITY
    is_solved = any(solved.structure == structure and solved.value is not None for solved in known.solves)
    return _PRIORITY if is_solved else 1


class _Turn(NamedTuple):
    cost: float
    structure: Structure
    strategies: Sequence[Strategy]


def _turns(task: Task, known: Knowledge, structure: Structure, priority: float, steps_done: int) -> Iterator[_Turn]:
    """One in double precision, and one in high precision if there is time for it."""
    size = known.hierarchy.size(structure)
    remaining = task.clock.remaining
    each = size.seconds + STEP_OVERHEAD
    weight = _PER_ORDER ** (structure.order - known.hierarchy.least) / priority
    delay = LATE if size.seconds > remaining else 0
    yield _Turn(
        delay + (steps_done + 1) * each * weight, structure, IN_DOUBLES if structure.reduces else IN_DOUBLES[:1]
    )
    if structure.reduces and size.precise_seconds < remaining:
        yield _Turn(delay + (steps_done * each + size.precise_seconds) * weight, structure, IN_HIGH_PRECISION)


def further_steps(task: Task, known: Knowledge) -> Iterator[Step]:
    """The turn goes to the relaxation that would then have had the least time, for what it promises.

    With k steps done on a relaxation that takes t seconds to solve, its next costs (k + 1) t 1.5^r / priority, where r
    is its order above the least. So no relaxation starves, and cheap ones are tried in several ways before dear ones.
    """
    remaining = task.clock.remaining
    steps_on = Counter(step.structure for step in known.done)
    turns: list[_Turn] = []
    refusals = []
    for structure in known.hierarchy.shapes(remaining):
        priority = _priority(task, known, structure)
        if priority and (refused := refusal(structure, known.hierarchy.size(structure), remaining)):
            refusals.append(Step(give_up, (refused,), cost=LAST))
        elif priority:
            turns += _turns(task, known, structure, priority, steps_on[structure])
    seconds = until_branching(task, known)
    for cost, structure, strategies in sorted(turns, key=lambda turn: turn.cost):
        for strategy in strategies:
            yield from (replace(step, seconds=seconds, cost=cost) for step in strategy(task, known, structure))
    yield from refusals[:1]


def is_undiagnosed(task: Task, known: Knowledge) -> bool:
    """Whether there is no bound, and it is unknown if the relaxations are unbounded or the solver only failed."""
    has_doubt = any(solved.status is not SolverStatus.PRUNED for solved in known.solves)
    return goes_on(task, known) and has_doubt and not known.bounds and not known.failure


def diagnosis_steps(task: Task, known: Knowledge) -> Iterator[Step]:
    order = max(solved.structure.order for solved in known.solves)
    if known.hierarchy.size(dense_structure(task.program, order)).seconds < _DIAGNOSIS_SECONDS:
        yield Step(measure_radius, (order,))


def has_simple_optimum(task: Task, known: Knowledge) -> bool:
    """Whether the gap is closed, and the minimum seems to be a simple rational above the bound."""
    if not (task.goal.seeks_optimum and has_relaxed(task, known) and known.is_closed):
        return False
    return bool(known.optimum and known.optimum.value > known.bound and known.hierarchy.first.reduces)


def _likely_exact(task: Task, known: Knowledge) -> Iterator[Structure]:
    """The relaxation that closed the gap, and quick ones like it, which might prove the optimum itself."""
    tight, optimum, hierarchy = known.bounds[0].structure, known.optimum, known.hierarchy
    assert tight and optimum
    if optimum.points and hierarchy.size(tight).seconds < _TIDY_SECONDS / 6:  # its face is known
        yield tight
    if height([optimum.value]) <= _ROUND_BITS:
        orders = [tight.order] if task.order else [tight.order, tight.order + 1]
        similar = [other for order in orders for other in hierarchy.at(order) if other.cliques == tight.cliques]
        yield from (other for other in (tight, *similar) if hierarchy.size(other).seconds < _TIDY_SECONDS / 20)


def prove_exact_optimum(task: Task, known: Knowledge) -> Findings:
    """With the gap closed, spend a moment on the minimum itself as the bound."""
    task = replace(task, clock=task.clock.within(_TIDY_SECONDS))
    tried = set()
    with suppress(OutOfTime, ArithmeticError):
        for structure in _likely_exact(task, known):
            for step in at_optimum(task, known, structure):
                findings = () if step in tried else step.function(task, known, *step.arguments)
                tried.add(step)
                if bound := next((finding for finding in findings if isinstance(finding, Bound)), None):
                    yield bound
                    return
