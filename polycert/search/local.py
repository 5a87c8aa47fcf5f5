"""When local search is run, and from where."""

from collections.abc import Iterator

from flint import fmpq

from ..model.program import Program
from ..points.pool import FeasiblePoint
from ..reductions.weakening import unproved
from .cases import is_univariate
from .knowledge import Bound, Findings, Knowledge, Step
from .levels import has_relaxed
from .stages import find_points, find_points_by_moments, improve_points
from .task import Task

BRIEF_SECONDS = 0.3  # for a first point, or for more minimizers once the gap is closed
BRIEF = Step(find_points, (BRIEF_SECONDS,))
_NEARLY_CLOSED = 100  # allowed gaps; then it is the bound that needs work, in a better scaling


def _lists_all_minimizers(known: Knowledge) -> bool:
    """Whether a flat truncation (Curto and Fialkow) shows that none is missing."""
    moments = known.solves[-1].moments if known.solves else None
    return bool(known.is_closed and moments and moments.flat and moments.rank <= len(known.pool.minimizers()))


def wants_points(task: Task, known: Knowledge) -> bool:
    is_asked = task.goal.seeks_optimum or task.is_open(known)
    return is_asked and has_relaxed(task, known) and not _lists_all_minimizers(known)


def wants_all_minimizers(task: Task, known: Knowledge) -> bool:
    return bool(task.program.objective) and wants_points(task, known) and not task.is_open(known)


def from_moments(task: Task, known: Knowledge) -> Iterator[Step]:
    """After the first solve of each relaxation, and after the one that closes the gap."""
    numbers = [number for number, solved in enumerate(known.solves) if solved.moments]
    structures = [known.solves[number].structure for number in numbers]
    if numbers and (known.is_closed or structures[-1] not in structures[:-1]):
        yield Step(find_points_by_moments, (numbers[-1],))


def from_all_over(task: Task, known: Knowledge) -> Iterator[Step]:
    """Only briefly if the bound shows that the incumbent is all but optimal, or root isolation is to come."""
    best = known.pool.incumbent
    is_near = best and known.bounds and best.value - known.bound <= _NEARLY_CLOSED * best.gap
    yield BRIEF if is_near or is_univariate(task, known) else Step(find_points)


def in_own_scaling(task: Task, known: Knowledge) -> Iterator[Step]:
    if known.scalings.around:
        yield Step(improve_points, (known.scalings.around,))


def constant_bound(program: Program) -> Bound:
    """A constant objective is its own bound, and the proof of that is empty."""
    return Bound(unproved(program, program.objective.get((), fmpq(0))), None)


def find_feasible_point(task: Task, known: Knowledge) -> Findings:
    """With a constant objective, any feasible point closes the gap."""
    for finding in find_points(task, known, BRIEF_SECONDS):
        yield finding
        if isinstance(finding, FeasiblePoint):
            yield constant_bound(task.program)
