"""The stages. Each takes the task and what is known, changes neither, and yields what it finds."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq

from ..branching.tree_search import PausedTree, TreeSearch
from ..exact.polynomials import fractions, minus, rational
from ..limits import Cause, Failure, OutOfTime
from ..points.multistart import descents, further_minimizers, improved, polished, scattered
from ..points.nlp import nlp_of
from ..points.pool import FeasiblePoint
from ..points.rays import unbounded_ray
from ..points.simple import Optimum
from ..reductions.scaling import Scaling
from ..reductions.weakening import embedded, tightened, used_constraints
from ..solvers.conic import Solution, SolverStatus
from ..sos.facial_reduction import pruned
from ..sos.hierarchy import Hierarchy
from ..sos.moments import moments_of
from ..sos.radius import least_radius
from ..sos.rounding.faces import Prover, at_bound
from ..sos.rounding.greatest import Relaxation
from ..sos.structure import Structure
from ..sos.system import build, to_conic
from ..tolerances.results import allowed_gap
from .knowledge import Bound, Finding, Knowledge, OutOfReach, Simplified, Solved
from .task import PATIENCE, Task

Findings = Iterator[Finding]

# By the number of moments, the share of the allowed error at which the solver stops: where iterations
# are cheap, a few more of them sharpen the candidate.
_STOPS = ((300, 1e-3), (1_000, 0.1), (math.inf, 0.5))
_SOLVER_SHARE = 0.9  # of the time that is left; the rest is for rounding
_NEAR = 1e-3  # a relative error below which a solver's value means something
_CLASH_SECONDS = 2.0  # for narrowing down the constraints that contradict each other


def simplify(task: Task, known: Knowledge) -> Findings:
    """Scale the program, and list its relaxations."""
    yield Simplified(task.scaling(), Hierarchy(task.program, task.order, task.clock, task.options.solver))


def find_points(task: Task, known: Knowledge, seconds: float = 2.0, hint: FeasiblePoint | None = None) -> Findings:
    """Descend from all over the frame."""
    task.clock.say("points: local search")
    origin, hints = np.zeros(task.program.size), [known.scaling.own_floats(hint.x)] if hint else []
    starts = [*hints, origin, *scattered(origin, 1.0, 40, 0)]
    yield from descents(known.scaling, starts, known.pool, task.clock, seconds)


def find_points_by_moments(task: Task, known: Knowledge, number: int) -> Findings:
    """Descend from where the moments of one solve point; at length if that is to complete the minimizers."""
    task.clock.say("points: local search")
    _, scaling, _, moments, *_ = known.solves[number]
    assert moments
    starts = [*moments.atoms()[:8], *scattered(np.nan_to_num(moments.mean), moments.spread, 12, number + 1)]
    yield from descents(scaling, starts, known.pool, task.clock, 1.0 if known.is_closed else 0.3)


def find_all_minimizers(task: Task, known: Knowledge) -> Findings:
    yield from further_minimizers(known.scaling, known.pool, task.clock)


def improve_points(task: Task, known: Knowledge, scaling: Scaling) -> Findings:
    """A point that was found in a poor frame improves in its own."""
    yield from improved(scaling, known.scaling, known.pool, task.clock)


def find_ray(task: Task, known: Knowledge) -> Findings:
    if ray := unbounded_ray(known.scaling, known.pool, known.escapes, task.clock):
        yield ray


def measure_radius(task: Task, known: Knowledge, order: int) -> Findings:
    if radius := least_radius(task.program, order, task.solver, task.clock):
        yield radius


def relax(task: Task, scaling: Scaling, shape: Structure) -> Relaxation | None:
    """None if the relaxation is unbounded by exact reasoning."""
    task.clock.say(f"build: {shape}")
    system = build(scaling, shape, task.clock)
    is_full = scaling.ball and not scaling.user.ball and scaling.norm_degree == 2 * shape.order
    smaller = system if is_full else pruned(system)
    return Relaxation(scaling, smaller, to_conic(smaller), shape.order, task.wanted) if smaller else None


def solve_relaxation(task: Task, known: Knowledge, shape: Structure, scaling: Scaling, shrink: float = 0.0) -> Findings:
    """Relax, solve for the greatest bound, and round. The ball is smaller by the share `shrink`, to leave room."""
    relaxation = relax(task, scaling, shape)
    if relaxation is None or not any(relaxation.system.free):  # the latter: the equalities imply 1 = 0
        yield Solved(shape, scaling, SolverStatus.PRUNED if relaxation is None else SolverStatus.EMPTY)
        return
    share = next(share for rows, share in _STOPS if len(relaxation.conic.f) <= rows)
    solution = task.solver(
        replace(relaxation.conic, radius=1 - shrink),
        lambda it: it.error <= share * relaxation.goal(it.lower),
        task.clock.within(_SOLVER_SHARE * task.clock.remaining),
    )
    yield from round_solution(task, known, shape, relaxation, solution)


def round_solution(
    task: Task, known: Knowledge, shape: Structure, relaxation: Relaxation, solution: Solution
) -> Findings:
    """Round the Gram matrices to a claim, and read points from the moments."""
    scaling, best = relaxation.scaling, solution.best
    if best is None or solution.verdict is not SolverStatus.STOPPED:
        yield Solved(shape, scaling, solution.verdict)
        if solution.failure:
            yield Failure(Cause.SOLVER, solution.failure)
        return
    moments = moments_of(scaling.program, shape, relaxation.system, solution)
    solved = Solved(shape, scaling, SolverStatus.STOPPED, moments)
    plain, penalty = relaxation.conic.f @ best.y, np.linalg.norm(relaxation.conic.N.T @ best.y)
    if best.error < _NEAR * max(1.0, abs(best.upper)):
        value, error = scaling.user_value(float(plain + penalty)), rational(best.error) * scaling.unit
        solved = solved._replace(value=value, error=error, moment_objective=scaling.user_value(float(plain)))
    yield solved
    for claim in itertools.islice(relaxation.claims(solution, task.clock), 1):
        yield Bound(claim, shape)
    task.clock.say("points: from the moments")
    yield from polished(nlp_of(scaling), moments.atoms(), known.pool, task.clock)


def prove_bound(
    task: Task,
    known: Knowledge,
    shape: Structure,
    scaling: Scaling,
    bound: fmpq,
    precise: bool = False,
    points: tuple = (),
) -> Findings:
    """Prove exactly `bound`. Every square must vanish at the `points` that attain it, which gives the face."""
    prover = Prover(None if precise else task.solver, task.clock)
    if claim := at_bound(scaling, shape, bound, prover, points):
        yield Bound(claim, shape)
    elif prover.refuted and not points and not shape.denominator:  # a large denominator can hide from the solver
        yield OutOfReach(shape, bound - allowed_gap(bound, scaling.objective_scale))


def prove_on_cone(task: Task, known: Knowledge, shape: Structure, optimum: Optimum) -> Findings:
    """Prove a simple optimum on the larger set where g >= c > 0 is loosened to g >= 0, and pruning is stronger."""
    program = task.program
    loose = replace(program, inequalities=tuple(minus(g, min(g.get((), 0), 0)) for g in program.inequalities))
    prover = Prover(task.solver, task.clock)
    if claim := at_bound(Scaling.identity(loose), replace(shape, products=0), optimum.value, prover, optimum.points):
        yield Bound(tightened(claim, list(map(fractions, program.inequalities))), shape)


def prove_empty(task: Task, known: Knowledge, shape: Structure, precise: bool = False) -> Findings:
    """Prove 0 >= 1 on the set, and then again without one constraint after another, to show which ones clash."""
    bare, clock = replace(task.program, objective={}), task.clock
    kept, waiting = list(range(len(bare.constraints))), [-1]
    with suppress(OutOfTime):
        while waiting:
            spared = waiting.pop()
            fewer = [k for k in kept if k != spared]
            scaling = Scaling(bare.keeping(fewer), known.scaling.x_of_u, known.scaling.u_of_x)
            if claim := at_bound(scaling, shape, fmpq(1), Prover(None if precise else task.solver, clock)):
                yield Bound(claim := embedded(claim, bare, fewer), shape)
                kept, clock = used_constraints(claim), clock.within(_CLASH_SECONDS)
                waiting = [k for k in kept if spared < 0 or k in waiting]


def split(task: Task, known: Knowledge, has_squares: bool, share: float | None = None) -> Findings:
    """Branch and bound until the gap stalls, or go on for a `share` of the time. The tree so far is always a proof."""
    clock = task.clock if math.isfinite(task.clock.remaining) else task.clock.within(PATIENCE)
    tree_search = TreeSearch(task.program, known.scaling, known.pool, task.wanted, clock, task.sign)
    ending: BaseException | None = None
    try:
        if share and known.paused:
            tree_search.resume(known.paused)
        else:
            yield from tree_search.start(task.solver if has_squares else None)
        for finding in tree_search.grow(task.options.executor, share and share * clock.remaining):
            if not (has_squares and isinstance(finding, PausedTree)):
                yield finding
    except (OutOfTime, KeyboardInterrupt, MemoryError, ArithmeticError) as error:
        ending = error
    if claim := tree_search.claim():
        yield Bound(claim, None)
    if ending:
        raise ending
