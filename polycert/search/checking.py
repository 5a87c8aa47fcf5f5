"""Whether the value of a solver's point is the optimum, to within a gap.

With f the problem's least value, the point is beaten if f < value − gap, and impossible if f > value + gap. A short
search for f itself settles most models. After it, the search asks only for the bound that would decide.
"""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from ..exact.polynomials import Point, fraction, rational, short_below, to_float
from ..model.instance import Instance
from ..points.pool import FeasiblePoint, exactly_at
from ..points.witness import guesses, on_equalities, with_equalities_in
from ..points.witnessing import witnessed
from ..problem.matching import with_admitted_witness
from ..reductions.weakening import stated, unproved
from ..results.certificate import Certificate
from ..results.judgement import PointStatus
from ..sampling.averages import ROUNDED
from . import cases
from .conclusion import verified
from .goals import ReachBound
from .knowledge import Findings, Knowledge, Step
from .loop import run, run_steps
from .methods import METHODS
from .task import Task

_FIRST_SHARE = 1 / 5  # of the time, for the optimum itself
_REPAIR_SHARE = 1 / 10  # likewise, for a feasible point beside the solver's
_PAST = fmpq(1, 100)  # of the gap: how far beyond it a bound is asked for that must exceed it


class Band(NamedTuple):
    """The values of the minimized objective that are within the gap of the point's."""

    low: fmpq
    high: fmpq


class Proofs(NamedTuple):
    """All of it has passed the verifier, but a point with transcendental functions is evaluated exactly instead."""

    certificate: Certificate | None
    reached: Fraction | None  # some feasible point does at least as well
    point: tuple[Fraction, ...] | None  # that point, or the centre of a box that holds it
    is_exact: bool
    known: Knowledge
    rounded_digits: int  # to which some values of the model were rounded first, or 0

    def status(self, band: Band) -> PointStatus:
        certificate = self.certificate
        if self.reached is not None and rational(self.reached) < band.low:
            return PointStatus.BEATEN
        if certificate is None:
            return PointStatus.OPEN
        bound = rational(certificate.bound)
        if certificate.proves_empty or bound > band.high:
            return PointStatus.IMPOSSIBLE
        is_reached = self.reached is not None and rational(self.reached) <= band.high
        return PointStatus.CONFIRMED if is_reached and bound >= band.low else PointStatus.OPEN


def repair(task: Task, known: Knowledge, x: Point) -> Findings:
    """The point itself if it is feasible, and else one nearby. The direct methods need no such start."""
    program = task.program
    if point := exactly_at(program, x):
        yield point
        return
    is_direct = not program.integers and (task.shape.is_linear or task.shape.convex)
    if not is_direct and cases.suits_branching(program) and (completed := program.completed(x)):
        from ..branching.heuristics import Heuristics
        from ..branching.linearization import Linearization

        heuristics = Heuristics(Linearization(program), task.best_scaling(known), task.clock)
        yield from heuristics.from_point(np.array(list(map(to_float, completed))), known.pool)


def _joined(known: Knowledge, found: Knowledge, task: Task) -> Knowledge:
    """A counterexample, such as a point on a ray, is one more feasible point."""
    refuting = found.counterexample and exactly_at(task.program, found.counterexample.x)
    for finding in filter(None, [*found.bounds, found.emptiness, *found.pool.points, refuting, found.failure]):
        known = known.plus(finding)
    return known


def _deciding_bound(known: Knowledge, band: Band) -> fmpq | None:
    """The one to prove or refute next, or None if what is known seems to decide."""
    best = known.pool.incumbent
    if known.emptiness or (known.bounds and known.bound > band.high) or (best and best.value < band.low):
        return None
    if best and best.value <= band.high:
        return None if known.bounds and known.bound >= band.low else band.low
    return band.high + _PAST * (band.high - band.low)


def _witnessed(task: Task, known: Knowledge, certificate: Certificate | None) -> UnverifiedCertificate:
    """What holds the best witness. Without a bound, that is a certificate with no proof."""
    program = task.instance.program
    if certificate and (certificate.upper_bound is not None or certificate.proves_empty):
        return certificate.claim
    claim = certificate.claim if certificate else stated(unproved(program, fmpq(0)), program, task.options.format)
    claim = witnessed(claim, program, known.pool)
    return with_admitted_witness(claim, task.instance) if task.instance.has_enclosed_means else claim


def _exactly_feasible(instance: Instance, best: FeasiblePoint) -> list[fmpq] | None:
    """In place of a witness, for transcendental functions: a rational point, which the model as written admits."""
    size = len(instance.names)
    plain = with_equalities_in(instance.program, size)
    for guess in guesses(best.nlp, best.u):
        x = on_equalities(plain, guess, [i for i in range(size) if i not in plain.integers])
        if x and instance.is_feasible(x) and instance.objective_between(x)[1] <= best.value + best.gap:
            return x[:size]
    return None


def _evidence(task: Task, known: Knowledge) -> Proofs:
    instance = task.instance
    digits = instance.about.get(ROUNDED, 0)
    with np.errstate(all="ignore"):
        found = verified(task, known, instance.about)
        certificate = found if isinstance(found, Certificate) else None
        claim = _witnessed(task, known, certificate)
    if certificate and claim is not certificate.claim:
        certificate = Certificate.written(claim, certificate.about)
    certificate = certificate and certificate.read_as(instance.about, instance.written, instance.as_written)
    if instance.program.graphs and (best := known.pool.incumbent) and (x := _exactly_feasible(instance, best)):
        reached = instance.objective_between(x)[1]
        shown = fraction(-short_below(-reached, best.gap / 100))
        return Proofs(certificate, shown, tuple(map(fraction, x)), True, known, digits)
    is_exact = bool(claim.witness and claim.witness.upper_bound == claim.upper_bound)
    return Proofs(certificate, claim.upper_bound, claim.witness_point, is_exact, known, digits)


def evidence_on(task: Task, x: Point, band: Band) -> Proofs:
    """Search until the point's value is confirmed or refuted, or the time is over."""

    def hurried(share: float) -> Task:
        return replace(task, clock=task.clock.within(share * task.clock.remaining))

    known = run_steps(hurried(_REPAIR_SHARE), "make the point feasible", [Step(repair, (tuple(x),))])
    known = Knowledge(pool=known.pool)
    known = _joined(known, run(hurried(_FIRST_SHARE), METHODS, known), task)
    asked: list[fmpq] = []
    while (bound := _deciding_bound(known, band)) is not None and task.clock.remaining > 0:
        if bound in asked and band.low in asked:
            break
        asked.append(band.low if bound in asked else bound)
        goal = ReachBound(task.instance, task.solver, asked[-1])
        known = _joined(known, run(replace(task, goal=goal), METHODS, Knowledge(pool=known.pool)), task)
    return _evidence(task, known)
