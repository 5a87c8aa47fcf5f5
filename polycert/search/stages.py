"""What the numerical steps run. Each takes the task and what is known, changes neither, and yields what it finds."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from flint import fmpq

from ..exact.polynomials import fractions, minus, rational
from ..limits import Cause, Failure, OutOfTime
from ..points.multistart import descents, further_minimizers, improved, polished, scattered
from ..points.nlp import NonlinearProgram, nlp_of
from ..points.pool import FeasiblePoint, confirmed
from ..points.rays import unbounded_ray
from ..points.simple import Optimum
from ..reductions.scaling import Scaling
from ..reductions.scaling_rules import scaling_around
from ..reductions.weakening import embedded, tightened, used_constraints
from ..solvers.conic import Solution, SolverStatus
from ..sos.hierarchy import Hierarchy
from ..sos.structure import Structure
from ..tolerances.results import allowed_gap
from ..tolerances.search import MEANINGFUL_ERROR, SOLVER_STOPS
from .knowledge import Bound, Findings, Knowledge, OutOfReach, Prepared, Solved
from .task import DEFAULT_TIME_LIMIT, Task

if TYPE_CHECKING:
    from ..sos.rounding.greatest import Relaxation

_CLAIM_SHARE = 0.25  # of a claim's remaining time, for the numerical methods before the highest algebraic effort
_SOLVER_SHARE = 0.9  # of the time that is left; the rest is for rounding
_CLASH_SECONDS = 2.0  # for narrowing down the constraints that contradict each other


def prepare(task: Task, known: Knowledge) -> Findings:
    """Scale the program, and list its relaxations."""
    task.clock.say("build: the scaling")
    if task.goal.is_claim:
        began, seconds = time.monotonic(), _CLAIM_SHARE * task.clock.remaining
    else:
        began, seconds = task.began, task.options.time_limit or DEFAULT_TIME_LIMIT
    scaling = task.scaling()
    hierarchy = Hierarchy(task.program, task.order, task.clock, task.options.solver)
    yield Prepared(scaling, hierarchy, began, seconds)


def give_up(task: Task, known: Knowledge, failure: Failure) -> Findings:
    yield failure


def confirm_points(task: Task, known: Knowledge, points: Iterable[Sequence[fmpq]]) -> Findings:
    """Points from elsewhere, in the user's variables, as far as they prove to be feasible here."""
    for x in filter(None, map(task.program.completed, points)):
        scaling = scaling_around(known.scaling, [x])
        if point := confirmed(NonlinearProgram(scaling), scaling.own_floats(x)):
            yield point


def find_points(task: Task, known: Knowledge, seconds: float = 2.0, hint: FeasiblePoint | None = None) -> Findings:
    """Multistart local search, from the hint, the centre and points all over the scaled box."""
    task.clock.say("points: local search")
    origin = np.zeros(task.program.size)
    hints = [known.scaling.own_floats(hint.x)] if hint else []
    starts = [*hints, origin, *scattered(origin, 1.0, 40, 0)]
    yield from descents(known.scaling, starts, known.pool, task.clock, seconds)


def find_points_by_moments(task: Task, known: Knowledge, number: int) -> Findings:
    """Descend from where the moments of one solve point; at length if that is to complete the minimizers."""
    task.clock.say("points: local search")
    scaling, moments = known.solves[number].scaling, known.solves[number].moments
    assert moments
    starts = [*moments.atoms()[:8], *scattered(np.nan_to_num(moments.mean), moments.spread, 12, number + 1)]
    yield from descents(scaling, starts, known.pool, task.clock, 1.0 if known.is_closed else 0.3)


def find_all_minimizers(task: Task, known: Knowledge) -> Findings:
    yield from further_minimizers(known.scaling, known.pool, task.clock)


def improve_points(task: Task, known: Knowledge, scaling: Scaling) -> Findings:
    """A point that was found in a poor scaling improves in its own."""
    yield from improved(scaling, known.scaling, known.pool, task.clock)


def find_ray(task: Task, known: Knowledge) -> Findings:
    task.clock.say("points: looking for a ray")
    if ray := unbounded_ray(known.scaling, known.pool, known.escapes, task.clock):
        yield ray


def measure_radius(task: Task, known: Knowledge, order: int) -> Findings:
    from ..sos.radius import least_radius

    if radius := least_radius(task.program, order, task.solver, task.clock):
        yield radius


def relax(task: Task, scaling: Scaling, structure: Structure) -> Relaxation | None:
    """None if the relaxation is unbounded by exact reasoning."""
    from ..sos.facial_reduction import pruned
    from ..sos.rounding.greatest import Relaxation
    from ..sos.system import build, to_conic

    task.clock.say(f"build: {structure}")
    system = build(scaling, structure, task.clock)
    is_full = scaling.ball and not scaling.user.ball and scaling.norm_degree == 2 * structure.order
    smaller = system if is_full else pruned(system)
    return Relaxation(scaling, smaller, to_conic(smaller), structure.order, task.wanted) if smaller else None


def solve_relaxation(
    task: Task, known: Knowledge, structure: Structure, scaling: Scaling, shrink: float = 0.0
) -> Findings:
    """Relax, solve for the greatest bound, and round. The ball is smaller by the share `shrink`, to leave room."""
    relaxation = relax(task, scaling, structure)
    if relaxation is None or not any(relaxation.system.free):  # the latter: the equalities imply 1 = 0
        yield Solved(structure, scaling, SolverStatus.PRUNED if relaxation is None else SolverStatus.EMPTY)
        return
    share = next(share for rows, share in SOLVER_STOPS if len(relaxation.conic.f) <= rows)
    solution = task.solver(
        replace(relaxation.conic, radius=1 - shrink),
        lambda it: it.error <= share * relaxation.goal(it.lower),
        task.clock.within(_SOLVER_SHARE * task.clock.remaining),
    )
    yield from round_solution(task, known, structure, relaxation, solution)


def round_solution(
    task: Task, known: Knowledge, structure: Structure, relaxation: Relaxation, solution: Solution
) -> Findings:
    """Round the Gram matrices to a certificate, and read points from the moments.

    The solver's value is <f, y> + ||N'y|| at its moments y. It is kept as evidence only if its error is small.
    """
    from ..sos.moments import moments_of

    scaling, best = relaxation.scaling, solution.best
    if best is None or solution.verdict is not SolverStatus.STOPPED:
        yield Solved(structure, scaling, solution.verdict)
        if solution.failure:
            yield Failure(Cause.SOLVER, solution.failure)
        return
    moments = moments_of(scaling.program, structure, relaxation.system, solution)
    solved = Solved(structure, scaling, SolverStatus.STOPPED, moments)
    plain = relaxation.conic.f @ best.y
    penalty = np.linalg.norm(relaxation.conic.N.T @ best.y)
    if best.error < MEANINGFUL_ERROR * max(1.0, abs(best.upper)):
        value = scaling.user_value(float(plain + penalty))
        error = rational(best.error) * scaling.unit
        solved = solved._replace(value=value, error=error, moment_objective=scaling.user_value(float(plain)))
    yield solved
    for certificate in itertools.islice(relaxation.claims(solution, task.clock), 1):
        yield Bound(certificate, structure)
    task.clock.say("points: from the moments")
    yield from polished(nlp_of(scaling), moments.atoms(), known.pool, task.clock)


def prove_bound(
    task: Task,
    known: Knowledge,
    structure: Structure,
    scaling: Scaling,
    bound: fmpq,
    precise: bool = False,
    points: tuple = (),
) -> Findings:
    """Prove exactly `bound`. Every square must vanish at the `points` that attain it, which gives the face."""
    from ..sos.rounding.faces import Prover, at_bound

    prover = Prover(None if precise else task.solver, task.clock)
    if certificate := at_bound(scaling, structure, bound, prover, points):
        yield Bound(certificate, structure)
    elif prover.refuted and not points and not structure.denominator:  # a large denominator can hide from the solver
        yield OutOfReach(structure, bound - allowed_gap(bound, scaling.objective_scale))


def prove_on_cone(task: Task, known: Knowledge, structure: Structure, optimum: Optimum) -> Findings:
    """Prove a simple optimum on the larger set where g >= c > 0 is loosened to g >= 0, and the face is rational."""
    from ..sos.rounding.faces import Prover, at_bound

    program = task.program
    loose = replace(program, inequalities=tuple(minus(g, min(g.get((), 0), 0)) for g in program.inequalities))
    prover = Prover(task.solver, task.clock)
    if certificate := at_bound(
        Scaling.identity(loose), replace(structure, products=0), optimum.value, prover, optimum.points
    ):
        yield Bound(tightened(certificate, list(map(fractions, program.inequalities))), structure)


def prove_empty(task: Task, known: Knowledge, structure: Structure, precise: bool = False) -> Findings:
    """Prove 0 >= 1 on the set, and then again without one constraint after another, to show which ones clash.

    The latter is the deletion filter for an irreducible infeasible subset (Chinneck and Dravnieks), for a few seconds.
    """
    from ..sos.rounding.faces import Prover, at_bound

    bare = replace(task.program, objective={})
    clock = task.clock
    kept = list(range(len(bare.constraints)))
    waiting = [-1]  # the constraints to leave out; at first, none
    with suppress(OutOfTime):
        while waiting:
            spared = waiting.pop()
            fewer = [k for k in kept if k != spared]
            scaling = Scaling(bare.keeping(fewer), known.scaling.x_of_u, known.scaling.u_of_x)
            if certificate := at_bound(scaling, structure, fmpq(1), Prover(None if precise else task.solver, clock)):
                certificate = embedded(certificate, bare, fewer)
                yield Bound(certificate, structure)
                kept = used_constraints(certificate)
                clock = clock.within(_CLASH_SECONDS)
                waiting = [k for k in kept if spared < 0 or k in waiting]
