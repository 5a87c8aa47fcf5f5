"""Ways to get a bound out of one relaxation at epsilon = 0. Each lists its steps, given what is known."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

from flint import fmpq

from ..points.simple import Optimum
from ..sos.structure import Structure
from .knowledge import Knowledge, Step
from .stages import prove_bound, prove_empty, prove_on_cone, solve_relaxation
from .task import Task

Strategy = Callable[[Task, Knowledge, Structure], Iterator[Step]]


def _is_open(known: Knowledge, structure: Structure, bound: fmpq) -> bool:
    """Whether `bound` would be news, and no solver has put it beyond the relaxation."""
    reach = known.reach(structure)
    return (known.bound is None or bound > known.bound) and (reach is None or bound <= reach)


def greatest(task: Task, known: Knowledge, structure: Structure) -> Iterator[Step]:
    """Solve for the greatest bound, in one scaling after another."""
    if not structure.denominator and not known.is_pruned(structure):
        yield from (Step(solve_relaxation, (structure, scaling)) for scaling in known.scalings.for_solving())


def empty(task: Task, known: Knowledge, structure: Structure, precise: bool = False) -> Iterator[Step]:
    """While no feasible point is known, try to prove that there is none."""
    if not structure.denominator and structure.reduces and not known.pool.incumbent:
        yield Step(prove_empty, (structure, precise))


def _optimum(task: Task, known: Knowledge, structure: Structure) -> Optimum | None:
    optimum = known.optimum
    is_enough = optimum and (task.wanted is None or task.wanted <= optimum.value)
    return optimum if optimum and is_enough and _is_open(known, structure, optimum.value) else None


def at_optimum(task: Task, known: Knowledge, structure: Structure) -> Iterator[Step]:
    """Prove the value at simple minimizers, on the face that they give."""
    if optimum := _optimum(task, known, structure):
        for scaling in known.scalings.for_faces():
            yield Step(prove_bound, (structure, scaling, optimum.value, False, optimum.points))


def near_best(task: Task, known: Knowledge, structure: Structure, precise: bool = False) -> Iterator[Step]:
    """Prove a bound just below the best point, or the one that is wanted: either has room where the greatest has none.

    The first is tried even where less is wanted, so that asking for less never gives less.
    """
    wanted = task.wanted
    if wanted is not None and not precise and _is_open(known, structure, wanted):
        yield Step(prove_bound, (structure, known.scaling, wanted, False))
    aim = known.just_below_incumbent
    if aim is None or (wanted is not None and aim <= wanted) or not _is_open(known, structure, aim):
        aim = wanted
    if aim is not None and _is_open(known, structure, aim):
        for scaling in itertools.islice(known.scalings.for_margins(), 1 if precise else None):
            yield Step(prove_bound, (structure, scaling, aim, precise))


def on_cone(task: Task, known: Knowledge, structure: Structure) -> Iterator[Step]:
    """A face can be irrational on the set, and rational on a cone around it."""
    applies = (
        not structure.denominator
        and structure.products < 2
        and any(g.get((), 0) < 0 for g in task.program.inequalities)
    )
    if applies and (optimum := _optimum(task, known, structure)):
        yield Step(prove_on_cone, (structure, optimum))


# First the greatest bound, since that also tells what the relaxation can prove and where the minimizers are.
# Then given bounds, from the exact one downwards.
IN_DOUBLES: list[Strategy] = [greatest, empty, at_optimum, near_best, on_cone]
IN_HIGH_PRECISION: list[Strategy] = [partial(empty, precise=True), partial(near_best, precise=True)]
