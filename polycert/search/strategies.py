"""Ways to get a bound out of one relaxation at epsilon = 0. Each lists its steps, given what is known."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter

from flint import fmpq

from ..exact.polynomials import Q, short_below
from ..points.frames import Frames
from ..points.simple import Optimum
from ..relaxation.frame import Frame
from ..relaxation.shape import Shape
from ..relaxation.tolerances import allowed_gap
from .knowledge import Knowledge, Step
from .stages import prove_bound, prove_empty, prove_on_cone, solve_relaxation
from .task import Task

Strategy = Callable[[Task, Knowledge, Shape], Iterator[Step]]
View = Callable[[Frames], Frame | None]

NATURAL, LOCAL, CLOSE, ALIGNED, CORNER = map(attrgetter, ("natural", "around", "close", "aligned", "corner"))

_BELOW = fmpq(6, 10)  # the share of the gap by which a bound that is aimed at lies below the best point
_LOOSE = (10**2, 10**4, 10**6, 10**8)  # multiples of the gap


def can_prove(known: Knowledge, shape: Shape, bound: Q) -> bool:
    """Whether `bound` would be news, and no solver has put it beyond the relaxation."""
    reach = known.reach(shape)
    return (known.bound is None or bound > known.bound) and (reach is None or bound <= reach)


def greatest(view: View, task: Task, known: Knowledge, shape: Shape) -> Iterator[Step]:
    """Solve for the greatest bound."""
    if not shape.denominator and not known.is_pruned(shape) and (frame := view(known.frames)):
        yield Step(solve_relaxation, (shape, frame))


def near_best(view: View, task: Task, known: Knowledge, shape: Shape, precise: bool = False) -> Iterator[Step]:
    """Prove a bound just below the best point, or the one that is wanted: either has room where the greatest has none.

    The first is tried even where less is wanted, so that asking for less never gives less.
    """
    best, wanted = known.frames.best, task.wanted
    aims = [short_below(best.value - best.gap * _BELOW, best.gap / 5)] if best else []
    aims = [aim for aim in aims if (wanted is None or aim > wanted) and can_prove(known, shape, aim)]
    if wanted is not None and can_prove(known, shape, wanted) and (view is NATURAL or not aims):
        aims.insert(0, wanted)
    for aim in aims:
        if frame := view(known.frames):
            yield Step(prove_bound, (shape, frame, aim, precise))


def at_optimum(task: Task, known: Knowledge, shape: Shape) -> Iterator[Step]:
    """Prove the value at simple minimizers, on the face that they give."""
    optimum = _optimum(task, known, shape)
    for view in (NATURAL, ALIGNED, CORNER, LOCAL) if optimum else ():
        if optimum and (frame := view(known.frames)):
            yield Step(prove_bound, (shape, frame, optimum.value, False, optimum.points))


def on_cone(task: Task, known: Knowledge, shape: Shape) -> Iterator[Step]:
    """A face can be irrational on the set, and rational on a cone around it."""
    applies = not shape.denominator and shape.products < 2 and any(g.get((), 0) < 0 for g in task.program.inequalities)
    if applies and (optimum := _optimum(task, known, shape)):
        yield Step(prove_on_cone, (shape, optimum))


def _optimum(task: Task, known: Knowledge, shape: Shape) -> Optimum | None:
    optimum = known.optimum
    is_enough = optimum and (task.wanted is None or task.wanted <= optimum.value)
    return optimum if optimum and is_enough and can_prove(known, shape, optimum.value) else None


def empty(task: Task, known: Knowledge, shape: Shape, precise: bool = False) -> Iterator[Step]:
    if not shape.denominator and shape.reduces and not known.pool.best:
        yield Step(prove_empty, (shape, precise))


def loose(task: Task, known: Knowledge, shape: Shape) -> Iterator[Step]:
    """Where nothing better can be had, a loose bound is still worth having."""
    best = known.frames.best
    for slack in (allowed_gap(best.value) * share for share in _LOOSE) if best and task.wanted is None else ():
        if best and can_prove(known, shape, bound := short_below(best.value - slack, slack / 2)):
            yield Step(prove_bound, (shape, known.frames.aligned or known.frame, bound))


# First the greatest bound, frame by frame, since that also tells what the relaxation can prove and where the
# minimizers are. Then given bounds, from the exact one downwards.
GREATEST: dict[str, Strategy] = {
    "greatest": partial(greatest, NATURAL),
    "greatest, local": partial(greatest, LOCAL),
    "greatest, aligned": partial(greatest, ALIGNED),
    "greatest, corner": partial(greatest, CORNER),
}
IN_DOUBLES: dict[str, Strategy] = GREATEST | {
    "empty": empty,
    "at the optimum": at_optimum,
    "near the best, local": partial(near_best, LOCAL),
    "near the best": partial(near_best, NATURAL),
    "near the best, close": partial(near_best, CLOSE),
    "on a cone": on_cone,
}
IN_HIGH_PRECISION: dict[str, Strategy] = {
    "precisely empty": partial(empty, precise=True),
    "precisely near the best": partial(near_best, LOCAL, precise=True),
}
AS_A_LAST_RESORT: dict[str, Strategy] = {"loose": loose}
