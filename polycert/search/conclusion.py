"""From what is known to a result. This is the only place where a bound gets out, and it passes the verifier first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .. import __version__
from ..certificate.contents import CertificateError, UnverifiedCertificate
from ..exact.polynomials import degree, evaluate, fraction, rational, to_float
from ..limits import Cause, Failure
from ..model.instance import Instance
from ..model.program import Program
from ..points.multistart import runs_off
from ..points.pool import FeasiblePoint, Pool, exactly_at
from ..points.witnessing import witnessed
from ..problem.matching import with_admitted_witness
from ..reductions.implied_bounds import bounding_box
from ..reductions.weakening import lowered, stated, used_constraints
from ..results.advice import Situation
from ..results.answer import Status
from ..results.certificate import Certificate
from ..results.listing import with_points
from ..results.result import Result
from ..solvers.conic import SolverStatus
from . import log
from .evidence import with_evidence
from .knowledge import Bound, Knowledge, Step
from .local import constant_bound
from .loop import run_steps
from .perturbed import is_below_star
from .stages import confirm_points, measure_radius, prepare
from .task import Task


def _with_witness(certificate: UnverifiedCertificate, program: Program, pool: Pool) -> UnverifiedCertificate:
    """With a witness, unless that would put a wide interval beside `optimal`.

    This happens where the point that closes the gap is feasible to KNOWN_DIGITS digits only, and the provably feasible
    points are worse.
    """
    both = witnessed(certificate, program, pool)
    best = pool.incumbent
    bound = rational(certificate.bound)
    if best and both.upper_bound is not None and best.value - bound <= best.gap < rational(both.upper_bound) - bound:
        return certificate
    return both


def _candidates(task: Task, known: Knowledge) -> list[Bound]:
    """The proofs that would answer the task, the best first."""
    if known.emptiness:
        return [known.emptiness]
    bounds = list(known.bounds)
    if not (degree(task.program.objective) or task.epsilon) and (bounds or known.pool.incumbent):
        bounds.insert(0, constant_bound(task.program))
    return [bound for bound in bounds if task.wanted is None or rational(bound.certificate.bound) >= task.wanted]


def _for_the_user(task: Task, known: Knowledge, found: Bound) -> UnverifiedCertificate:
    """The proof, taken back to the program as it was stated, for exactly the bound that is wanted, with its witness."""
    program = task.instance.program
    certificate = found.certificate
    if task.wanted is not None and not known.emptiness and rational(certificate.bound) > task.wanted:
        certificate = lowered(certificate, fraction(task.wanted))
    if not found.is_as_stated:
        certificate = task.epigraph.proof_back(certificate)
    if not (found.is_as_stated and program.graphs):  # such a proof is stated already, with its auxiliary variables
        certificate = stated(certificate, program, task.options.format)
    certificate = certificate._replace(order=max(certificate.order, task.order or 0))
    # Version 1 cannot mark a step's inequality as strict, and rule L3 then allows no witness.
    can_have_witness = certificate.strict or all(d.function != "step" for d in certificate.lifting)
    if can_have_witness and known.pool.incumbent and not known.emptiness:
        certificate = _with_witness(certificate, program, known.pool)
    return with_admitted_witness(certificate, task.instance) if task.instance.has_enclosed_means else certificate


def verified(task: Task, known: Knowledge, about: Mapping[str, object]) -> Certificate | Failure | None:
    """The best proof that the verifier accepts, or else its reason for refusing the last one, if there was any."""
    task.clock.say("verify: the certificate")
    refused = None
    for found in _candidates(task, known):
        claim = _for_the_user(task, known, found)
        try:
            certificate = Certificate.written(claim, {"polycert": __version__, **about})
        except CertificateError as error:
            refused = Failure(Cause.REFUSED, str(error))
            log.LOGGER.info("The verifier refused a proof: %s", error)
        else:
            accepted = found._replace(certificate=certificate.claim)
            log.row(task, replace(known, bounds=(accepted,)), log.VERIFIER)
            return certificate
    return refused


def _is_unbounded(task: Task, known: Knowledge) -> bool:
    """Whether every relaxation that was tried is unbounded, or we only failed. A solver's word is not enough."""
    statuses = {solved.status for solved in known.solves}
    if known.bounds or not statuses or task.epsilon:
        return not known.bounds and is_below_star(task, known)
    scale = to_float(max(map(abs, task.program.objective.values()), default=0))
    is_claimed = statuses <= {SolverStatus.UNBOUNDED, SolverStatus.PRUNED}
    if any(step.function is measure_radius for step in known.done):
        return known.radius is not None and (is_claimed or known.radius.exceeds(0.0, scale))
    return is_claimed


def conclude(task: Task, known: Knowledge) -> Result:
    """The result of a search, however it ended. Time and a first signal stop only the search for a shorter proof."""
    instance = task.instance
    with np.errstate(all="ignore"):
        checked = verified(task, known, instance.about)
        if isinstance(checked, Certificate) and (instance.has_objective or known.pool.incumbent or known.emptiness):
            checked = checked if task.wanted is None else checked.shortened(task.clock.remaining)
            return judged(task, known, checked.read_as(instance.about, instance.written, instance.as_written))
        return _unproved(task, known.plus(checked) if isinstance(checked, Failure) else known)


def _bare(task: Task, known: Knowledge, minimizers: Sequence[FeasiblePoint] = ()) -> tuple[Result, Situation]:
    """A result that claims nothing yet, with the points that were found."""
    instance = task.instance
    orders = [step.structure.order for step in known.done if step.structure]
    order = max([task.order or task.program.least_order, *orders])
    best = known.pool.incumbent
    result = Result(Status.UNCERTIFIED, "", instance.first_stage, fraction(task.epsilon), order, instance.maximizes)
    result = replace(
        result, about=instance.about, has_objective=instance.has_objective, warnings=list(instance.warnings)
    )
    if best and not known.ray:
        value = instance.sign * to_float(evaluate(task.program.objective, best.coordinates))
        result = replace(result, value=value, sample_objective=value if task.epsilon else None)
        result = with_points(result, instance, best, minimizers)

    def is_boxed() -> bool:
        box = bounding_box(task.program, may_cross=True)[: len(instance.names)]
        return all(math.isfinite(high - low) for low, high in box)

    return result, Situation(
        result, known.failure, task.order is not None, is_boxed, not (task.program.definitions or instance.has_recourse)
    )


def _unproved(task: Task, known: Knowledge) -> Result:
    instance = task.instance
    result, situation = _bare(task, known)
    if point := known.counterexample:
        counterexample = dict(zip(instance.first_stage, map(fraction, point.x), strict=False))
        return replace(result, message=situation.refuted(), counterexample=counterexample)
    if known.ray:
        return replace(
            result,
            status=Status.NO_BOUND,
            message=situation.unbounded(known.ray.text(len(instance.first_stage)), bool(task.program.integers)),
        )
    if not instance.has_objective:
        return replace(result, message=situation.undecided())
    if _is_unbounded(task, known):
        return replace(result, status=Status.NO_BOUND, message=situation.no_bound(known.radius and known.radius.value))
    return replace(result, message=situation.unproved(is_open_claim=task.wanted is not None and bool(known.bounds)))


def _unserved(instance: Instance, certificate: UnverifiedCertificate) -> list[int]:
    """The numbers of the samples whose constraints a proof of emptiness rests on, if nothing joins them to others."""
    scenarios = instance.scenarios
    if scenarios is None or instance.has_means_in_set:
        return []
    used = used_constraints(certificate)
    if any(not instance.sources[k] for k in used):  # the bounds of a lifted variable may come from any sample
        return []
    return sorted({scenarios.numbers[owner] for k in used if (owner := scenarios.owners[k]) is not None})


def judged(task: Task, known: Knowledge, certificate: Certificate) -> Result:
    """The result that goes with a verified certificate.

    It is `infeasible` if that proves the set empty. It is `optimal` if a point that is known to be feasible lies within
    the allowed gap of the bound, and else `bounded`.
    """
    instance = task.instance
    bound = rational(certificate.bound)
    reached = certificate.upper_bound
    attaining = [point for point in known.pool.minimizers() if point.value - bound <= point.gap]
    is_unattained = known.prepared and runs_off(known.scaling, known.pool)
    if is_unattained:
        attaining = attaining[:1]
    result, situation = _bare(task, known, attaining)
    lower, upper = certificate.statement.ends
    result = replace(result, certificate=certificate, order=certificate.order, lower_bound=lower, upper_bound=upper)
    if certificate.proves_empty:
        sources = instance.sources_of(used_constraints(certificate.claim), bool(certificate.claim.cases))
        is_inexact = instance.has_means_in_set or instance.has_rounded_set
        message = situation.empty(sources, is_inexact, _unserved(instance, certificate.claim))
        result = replace(result, best_point=None, minimizers=[], value=None, rounded=False, recourse=None)
        return replace(result, status=Status.INFEASIBLE, message=message, epsilon=Fraction(0))
    result = result if instance.has_recourse else with_evidence(result, task, known)
    if is_unattained:
        result = replace(result, warnings=[*result.warnings, situation.runs_off()])
    if not attaining:
        return replace(result, status=Status.BOUNDED, message=situation.gap(is_asked=task.wanted is not None))
    is_witnessed = reached is not None and rational(reached) - bound <= attaining[0].gap
    message = situation.optimal(is_exact=reached == certificate.bound, is_witnessed=is_witnessed)
    message = message if instance.has_objective else situation.feasible(is_witnessed)
    return replace(result, status=Status.OPTIMAL, message=message)


def confirming(task: Task, points: Sequence[Sequence[float]]) -> Knowledge:
    """What is known once points from elsewhere have been confirmed here."""
    exact = tuple(tuple(map(rational, point)) for point in points)
    return run_steps(task, "confirm the points of a worker", [Step(prepare), Step(confirm_points, (exact,))])


def from_witness(task: Task, certificate: Certificate) -> Knowledge:
    """What is known of a verified certificate's own feasible point."""
    point = certificate.claim.witness_point
    found = point and exactly_at(task.program, list(map(rational, point)), is_refined=True)
    return Knowledge(pool=Pool((found,) if found else ()))
