"""Searches within a search: on the presolved program, and on each of its independent parts."""

from collections.abc import Callable
from dataclasses import replace

from flint import fmpq, fmpq_poly

from ..certificate.contents import UnverifiedCertificate
from ..exact.polynomials import Point
from ..points.pool import FeasiblePoint, exactly_at
from ..points.rays import Ray
from . import cases
from .direct import may_bypass
from .knowledge import Bound, Exhausted, Findings, Knowledge
from .loop import AT_ONCE, LAST
from .task import DEFAULT_TIME_LIMIT, Task

Search = Callable[[Task, str], Knowledge]  # runs all methods on a task, and logs this purpose

_PART_SHARES = 3  # a part may take so many times its even share of the time that is left


def _may_nest(task: Task, known: Knowledge) -> bool:
    """A claim is left as it was written: its proof is for reading, and the algebraic methods reduce it."""
    return may_bypass(task, known) and task.allows_cases and not task.goal.is_claim


def is_presolvable(task: Task, known: Knowledge) -> bool:
    """The relaxations of a polynomial problem use its equalities themselves, and prove it by one identity."""
    if not _may_nest(task, known):
        return False
    is_modelled = task.program.integers or task.program.lifting or task.shape.has_objective_variable
    return bool(is_modelled and task.shape.presolved)


def is_separable(task: Task, known: Knowledge) -> bool:
    return _may_nest(task, known) and bool(task.shape.parts)


def cost_of_parts(task: Task, known: Knowledge) -> float:
    """A sparse relaxation of a polynomial problem has a block for each part, so it gets its turn first."""
    if task.program.integers or task.program.lifting:
        return AT_ONCE
    return cases.cost(task, known) if known.prepared else LAST


def _proofs(inner: Task, found: Knowledge) -> list[Bound]:
    """The best, for the program as the inner task was given it."""
    best = [found.emptiness] if found.emptiness else found.bounds[:1]
    return [b if b.is_as_stated else b._replace(certificate=inner.epigraph.proof_back(b.certificate)) for b in best]


def _coordinates(inner: Task, point: FeasiblePoint) -> list[fmpq]:
    """Exactly feasible ones, if they are nearly as good."""
    x = point.exact.x if point.exact and point.exact.value <= point.value + point.gap / 20 else point.x
    return inner.program.completed(x) or x


def _confirmed(task: Task, x: Point) -> Findings:
    yield from filter(None, [exactly_at(task.program, x, is_refined=True)])


def on_presolved(task: Task, known: Knowledge, search: Search) -> Findings:
    """Run the whole search on the presolved program.

    Bounds, points and rays are carried back to the stated program. If that search ends with a gap, a search of the
    stated program would do no better, and so none is begun.
    """
    presolved = task.shape.presolved
    assert presolved
    inner = task.on(presolved.program, task.wanted)
    found = search(inner, "the same, after presolve")
    task.clock.say("round: back through the presolve")
    for bound in _proofs(inner, found):
        yield Bound(presolved.proof_back(bound.certificate), bound.structure, is_as_stated=True)
    for point in found.pool.minimizers():
        yield from _confirmed(task, presolved.point_back(_coordinates(inner, point)))
    if found.counterexample and (x := inner.program.completed(found.counterexample.x)):
        yield from _confirmed(task, presolved.point_back(x))
    if isinstance(found.ray, Ray):
        curve = presolved.point_back(list(map(fmpq_poly, found.ray.coordinates)))
        yield Ray([(fmpq_poly([]) + coordinate).coeffs() for coordinate in curve])
    yield from filter(None, [found.failure])
    if found.bounds and not inner.goal.is_settled(found):
        yield Exhausted()


def on_parts(task: Task, known: Knowledge, search: Search) -> Findings:
    """Each part is solved to its own optimum, the small ones first, and leaves time for those after it.

    The parts share no variable, so the sum of their bounds is a bound on the whole, and their points join to a point.
    One empty part proves that the whole is empty.
    """
    from ..reductions import parts as reduction

    parts = sorted(task.shape.parts, key=lambda part: len(part.variables))
    clock = task.clock if task.options.time_limit else task.clock.within(DEFAULT_TIME_LIMIT)
    certificates: list[UnverifiedCertificate] = []
    points = []
    for number, part in enumerate(parts):
        share = _PART_SHARES / (len(parts) - number - 1 + _PART_SHARES)
        inner = replace(task.on(part.program, None), clock=clock.within(share * clock.remaining))
        found = search(inner, f"solve part {number + 1} of {len(parts)}")
        proofs = _proofs(inner, found)
        if found.emptiness:
            yield Bound(part.proof_back(proofs[0].certificate), None, is_as_stated=True)
        if found.emptiness or not proofs:
            return
        certificates.append(proofs[0].certificate)
        points += [_coordinates(inner, point) for point in found.pool.points[:1]]
    yield Bound(reduction.proof_back(parts, certificates), None, is_as_stated=True)
    if len(points) == len(parts):
        yield from _confirmed(task, reduction.point_back(parts, points))
