"""From what is known to a result. This is the only place where a bound gets out, and it passes the verifier first."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from .. import __version__
from ..certificate.contents import CertificateError, UnverifiedCertificate
from ..certificate.writer import to_data
from ..exact.intervals import bounding_box
from ..exact.polynomials import degree, evaluate, fraction, rational, to_float
from ..exact.program import Program
from ..limits import Cause, Failure
from ..points.multistart import runs_off
from ..points.nlp import NonlinearProgram
from ..points.pool import FeasiblePoint, Pool, confirmed
from ..points.witnessing import witnessed
from ..problem.instance import Instance
from ..reductions.scaling_rules import scaling_around
from ..reductions.weakening import embedded, lowered, stated, unproved, used_constraints
from ..results.advice import Situation
from ..results.answer import Status
from ..results.certificate import Certificate
from ..results.listing import with_points
from ..results.result import Result
from ..solvers.conic import SolverStatus
from ..sos.structure import Structure
from ..tolerances.results import solver_gap
from .knowledge import Knowledge, Step
from .loop import run
from .psaa import is_below_star
from .stages import Findings, measure_radius, simplify
from .task import Task

_AGREES = 100  # gaps by which a solver's value may stray from what is proved and still be reported


def constant_bound(program: Program) -> UnverifiedCertificate:
    """A constant objective is its own bound, and the proof of that is empty."""
    return unproved(program, program.objective.get((), fmpq(0)))


def _with_witness(claim: UnverifiedCertificate, program: Program, pool: Pool) -> UnverifiedCertificate:
    """With a witness, unless that would put a wide interval beside `optimal`.

    This happens where the point that closes the gap is feasible to KNOWN_DIGITS digits only, and the provably feasible
    points are worse.
    """
    both, best, bound = witnessed(claim, program, pool), pool.incumbent, rational(claim.bound)
    if best and both.upper_bound is not None and best.value - bound <= best.gap < rational(both.upper_bound) - bound:
        return claim
    return both


def _verified(instance: Instance, task: Task, known: Knowledge) -> Certificate | Failure | None:
    claims, refused = [known.emptiness] if known.emptiness else [bound.claim for bound in known.bounds], None
    if not (degree(task.program.objective) or task.epsilon or known.emptiness) and (claims or known.pool.incumbent):
        claims = [constant_bound(task.program)]
    if task.wanted is not None and not known.emptiness:
        claims = [lowered(claim, fraction(task.wanted)) for claim in claims if claim.bound >= fraction(task.wanted)]
    for claim in claims:
        claim = stated(embedded(claim, instance.program, task.kept), instance.program, task.options.format)
        claim = claim._replace(order=max(claim.order, task.order or 0))
        if not known.emptiness and (claim.strict or all(d.function != "step" for d in claim.lifting)):
            claim = _with_witness(claim, instance.program, known.pool)
        try:
            certificate = Certificate(to_data(claim) | {"about": {"polycert": __version__} | instance.about})
            return certificate.read_as(instance.about, instance.written)
        except CertificateError as error:
            refused = Failure(Cause.REFUSED, str(error))
    return refused


def _is_unbounded(task: Task, known: Knowledge) -> bool:
    """Whether every relaxation that was tried is unbounded, or we only failed. A solver's word is not enough."""
    verdicts = {solved.verdict for solved in known.solves}
    if known.bounds or not verdicts or task.epsilon:
        return not known.bounds and is_below_star(task, known)
    scale = to_float(max(map(abs, task.program.objective.values()), default=0))
    is_claimed = verdicts <= {SolverStatus.UNBOUNDED, SolverStatus.PRUNED}
    if any(step.stage is measure_radius for step in known.done):
        return known.radius is not None and (is_claimed or known.radius.exceeds(0.0, scale))
    return is_claimed


def _evidence(task: Task, known: Knowledge, sign: int) -> dict[str, Any]:
    """From the best solve whose value agrees with the bound and the points; a poorly scaled one may be far off."""
    scale, best = known.scaling.objective_scale, known.pool.incumbent
    slack = _AGREES * solver_gap(known.bound, scale)
    fitting = [
        solved
        for solved in known.solves
        if solved.value is not None
        and solved.error <= _AGREES * slack
        and known.bound - slack <= solved.value <= (best.value + slack if best else solved.value)
    ]
    if not fitting:
        return {}
    solved = max(fitting, key=lambda solved: solved.value - solved.error)
    assert solved.moments
    moments, mean = solved.moments, solved.moments.mean
    return {
        "candidate": list(map(to_float, solved.scaling.user_point(mean)[: task.program.own_size]))
        if np.isfinite(mean).all()
        else None,
        # With a perturbation, the atoms of a flat matrix of higher rank need not be minimizers.
        "tight": moments.flat
        and (moments.rank == 1 or not task.epsilon)
        and bool(best and best.value <= solved.value + slack),
        "flat": moments.flat,
        "rank": moments.rank,
        "relaxation_value": sign * to_float(max(min(solved.value, best.value) if best else solved.value, known.bound)),
        "moment_objective": sign * to_float(solved.moment_objective),
    }


def _of_the_point(task: Task, known: Knowledge, sign: int) -> dict[str, Any]:
    """Where squares prove the value at some points, the mean of their moments solves the relaxation."""
    best = known.pool.incumbent
    if not (best and known.is_closed and known.bounds[0].shape):
        return {}
    values = {"relaxation_value": best.value, "moment_objective": evaluate(task.program.objective, best.coordinates)}
    points, program = [found.coordinates for found in known.pool.minimizers()], task.program
    order, own = known.bounds[0].claim.order, [known.scaling.own_floats(x) for x in points]
    step = max([1, *((degree(g) + 1) // 2 for g in program.constraints)])
    products = 1 + np.array(own) @ np.array(own).T  # its powers have the ranks of the moment matrices
    rank, lower = (int(np.linalg.matrix_rank(products**k)) for k in (order, max(0, order - step)))
    mean = np.mean([list(map(to_float, x[: program.own_size])) for x in points], axis=0).tolist()
    found = {"candidate": mean, "tight": rank == lower, "flat": rank == lower, "rank": rank}
    return found | {key: sign * to_float(value) for key, value in values.items()}


def conclude(instance: Instance, task: Task, known: Knowledge) -> Result:
    task.clock.say("verify: the certificate")
    with np.errstate(all="ignore"):
        checked = _verified(instance, task, known)
        if isinstance(checked, Certificate) and (instance.has_objective or known.pool.incumbent or known.emptiness):
            return judged(instance, task, known, checked)
        return _unproved(instance, task, known.plus(checked) if isinstance(checked, Failure) else known)


def _bare(
    instance: Instance, task: Task, known: Knowledge, minimizers: Sequence[FeasiblePoint] = ()
) -> tuple[Result, Situation]:
    shapes = [step.arguments[0] for step in known.done if step.arguments and isinstance(step.arguments[0], Structure)]
    order, best = (
        max([task.order or task.program.least_order, *(shape.order for shape in shapes)]),
        known.pool.incumbent,
    )
    result = Result(Status.UNCERTIFIED, "", instance.names, fraction(task.epsilon), order, instance.maximizes)
    result = replace(result, about=instance.about, has_objective=instance.has_objective)
    if best and not known.ray:
        value = instance.sign * to_float(evaluate(task.program.objective, best.coordinates))
        result = replace(result, value=value, sample_objective=value if task.epsilon else None)
        result = with_points(result, instance, best, minimizers)
    box = bounding_box(task.program, may_cross=True)[: task.program.own_size]
    is_boxed = all(math.isfinite(high - low) for low, high in box)
    return result, Situation(result, known.failure, task.order is not None, is_boxed, not task.program.lifting)


def _unproved(instance: Instance, task: Task, known: Knowledge) -> Result:
    result, situation = _bare(instance, task, known)
    if point := known.counterexample(task):
        counterexample = dict(zip(instance.names, map(fraction, point.x), strict=False))
        return replace(result, message=situation.refuted(), counterexample=counterexample)
    if known.ray:
        return replace(
            result,
            status=Status.NO_BOUND,
            message=situation.unbounded(known.ray.text(len(instance.names)), bool(task.program.integers)),
        )
    if not instance.has_objective:
        return replace(result, message=situation.undecided())
    if _is_unbounded(task, known):
        return replace(result, status=Status.NO_BOUND, message=situation.no_bound(known.radius and known.radius.value))
    return replace(result, message=situation.unproved(is_open_claim=task.wanted is not None and bool(known.bounds)))


def judged(instance: Instance, task: Task, known: Knowledge, certificate: Certificate) -> Result:
    """`optimal` needs the verified bound, and within the gap of it a point that is known to be feasible."""
    bound, reached = rational(certificate.bound), certificate.upper_bound
    attaining = [point for point in known.pool.minimizers() if point.value - bound <= point.gap]
    is_unattained = known.simplified and runs_off(known.scaling, known.pool)
    if is_unattained:
        attaining = attaining[:1]
    result, situation = _bare(instance, task, known, attaining)
    lower, upper = certificate.statement.ends
    result = replace(result, certificate=certificate, order=certificate.order, lower_bound=lower, upper_bound=upper)
    if certificate.proves_empty:
        sources = instance.sources_of(used_constraints(certificate.claim), bool(certificate.claim.cases))
        message = situation.empty(sources, instance.has_inexact_set)
        result = replace(result, best_point=None, minimizers=[], value=None, rounded=False)
        return replace(result, status=Status.INFEASIBLE, message=message, epsilon=Fraction(0))
    result = replace(result, **(_evidence if known.solves else _of_the_point)(task, known, instance.sign))
    if is_unattained:
        result = replace(result, warnings=[situation.runs_off()])
    if not attaining:
        return replace(result, status=Status.BOUNDED, message=situation.gap(is_asked=task.wanted is not None))
    is_witnessed = reached is not None and rational(reached) - bound <= attaining[0].gap
    message = situation.optimal(is_exact=reached == certificate.bound, is_witnessed=is_witnessed)
    message = message if instance.has_objective else situation.feasible(is_witnessed)
    return replace(result, status=Status.OPTIMAL, message=message)


def confirming(task: Task, points: Sequence[Sequence[float]]) -> Knowledge:
    """What is known once points from elsewhere have been confirmed here."""

    def confirm(task: Task, known: Knowledge) -> Findings:
        for x in filter(None, (task.program.completed([rational(c) for c in point]) for point in points)):
            scaling = scaling_around(known.scaling, [x])
            yield from filter(None, [confirmed(NonlinearProgram(scaling), scaling.own_floats(x))])

    return run(task, lambda task, known: iter([Step(simplify), Step(confirm)]))
